"""`gnsspos batch`: many logs."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gnsspos.batch.workers import LocalWorkers, Workers, cores
from gnsspos.cli.help import GroupedCommand
from gnsspos.cli.reporting import print_summary, warn
from gnsspos.cli.solve_options import coordinate_options, solve_options
from gnsspos.errors import GnssposError, OptionError

if TYPE_CHECKING:
    from gnsspos.batch.outcome import Outcome

_MOST_LISTED = 20


@click.command(
    "batch", cls=GroupedCommand, short_help="Solve many logs, on this machine or on a cluster."
)
@click.argument("inputs", nargs=-1, required=True, metavar="DIR_OR_FILE...")
@click.option("-o", "--output", required=True, metavar="DIR", help="The folder to write in.")
@click.option(
    "--format",
    "formats",
    multiple=True,
    metavar="SUFFIX",
    help="The solutions' format, such as nc or html. Repeat it for more.  [default: csv]",
)
@click.option(
    "--jobs",
    type=click.IntRange(min=1),
    metavar="N",
    help="Local processes.  [default: one a core]",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option("--force", is_flag=True, help="Solve the unchanged logs too.")
@solve_options()
@coordinate_options()
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option("--quiet", "-q", is_flag=True, help="Print only errors.")
def command(inputs: tuple[str, ...], output: str, as_json: bool, quiet: bool, **rest: Any) -> None:
    """Solve each log in the folders and files given, with the navigation data that cover it.

    Writes DIR/index.html, DIR/summary.csv, DIR/solutions, each station's coordinate and velocity
    in DIR/combined.csv, and its plot in DIR/stations. A second run skips the logs whose inputs and
    options are unchanged. If any log fails, the others are still solved, and the exit status is 1.

    --reference also takes a CSV with a row for each station: station,x_m,y_m,z_m or
    station,lat_deg,lon_deg,height_m.
    """
    from tqdm import tqdm

    from gnsspos.batch.order import Order
    from gnsspos.batch.run import run

    def progress(outcomes: Iterable[Any], stage: str, total: int) -> Any:
        # With `disable=None`, the bar shows only on a terminal.
        return tqdm(outcomes, stage, total, leave=False, unit="file", disable=quiet or None)

    jobs, scheduler, formats = rest.pop("jobs"), rest.pop("scheduler"), rest.pop("formats")
    suffixes = [f".{name.lower().lstrip('.')}" for text in formats for name in text.split(",")]
    order = Order(inputs, Path(output), suffixes or [".csv"], rest.pop("force"), keywords=rest)
    with closing(_workers(jobs, scheduler)) as workers:
        outcome = run(order, workers, progress)
    if not quiet:
        _warn_about(outcome)
    print_summary(outcome, as_json, quiet)
    if errors := outcome.errors():
        raise GnssposError("\n".join(_listed(errors)))


def _workers(jobs: int | None, scheduler: str | None) -> Workers:
    if scheduler is None:
        return LocalWorkers(jobs or cores())
    if jobs is not None:
        raise OptionError("--jobs is for local processes, and a cluster has its own. Choose one.")
    from gnsspos.batch.cluster import ClusterWorkers

    return ClusterWorkers(scheduler, warn)


def _warn_about(outcome: Outcome) -> None:
    from gnsspos.output.text import counted

    if ignored := outcome.ignored:
        names = ", ".join(ignored[:3]) + ", ..." * (len(ignored) > 3)
        warn(f"left out {counted(len(ignored), 'file')} of other kinds: {names}")
    if outcome.index_fault:
        warn(f"there is no index page: {outcome.index_fault}")
    for warning in _listed(list(outcome.warnings), "--json"):
        warn(warning)
    if warned := sum(bool(row.warnings) for row in outcome.rows):
        warn(f"see the summary's `message` column for warnings on {counted(warned, 'log')}.")


def _listed(lines: list[str], place: str = "the summary") -> list[str]:
    more = len(lines) - _MOST_LISTED
    return lines[:_MOST_LISTED] + [f"And {more} more, which {place} lists."] * (more > 0)
