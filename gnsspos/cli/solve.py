"""`gnsspos solve`."""

from collections.abc import Iterator
from typing import Any

import click

import gnsspos
from gnsspos.cli.help import GroupedCommand, GroupedOption, Words
from gnsspos.cli.reporting import deliver, output_options, warn
from gnsspos.cli.solve_options import SURVEY, coordinate_options, solve_options
from gnsspos.cli.stacking import Decorator
from gnsspos.output.kinds import CHOICES
from gnsspos.progress import progress_shown


def _file_option(flag: str, text: str) -> Decorator:
    return click.option(flag, cls=GroupedOption, heading=SURVEY, metavar="FILE", help=text)


@click.command("solve", cls=GroupedCommand)
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@output_options()
@click.option(
    "--kind",
    type=Words("kind", CHOICES),
    metavar="PLOT",
    help=f"What a picture shows: {', '.join(CHOICES)}. The default is the track of a moving "
    "receiver, and else the convergence.",
)
@solve_options()
@click.option(
    "--resume",
    cls=GroupedOption,
    heading="The filter",
    metavar="OLD.nc",
    help="Carry on from a saved solution.",
)
@coordinate_options()
@_file_option("--occupations-csv", "Write a row for each stay of the antenna.")
@_file_option("--events", "Instants that want a position: DJI's .MRK, or a list of GPS times.")
@_file_option("--events-csv", "Write a row for each of those, and for the log's own event marks.")
def command(
    files: tuple[str, ...],
    outputs: tuple[str, ...],
    kind: str | None,
    as_json: bool,
    quiet: bool,
    **options: Any,
) -> None:
    """Find a receiver's position from its log.

    FILE... are the log, its navigation data and any precise products, in any order. A folder
    stands for the files in it, and - for standard input.
    """
    from gnsspos.output.files import FIGURE_SUFFIXES, check_outputs, suffix_of

    tables = {name: options.pop(name) for name in ("occupations_csv", "events_csv")}
    others = (options[name] for name in ("resume", "reference", "events", "geoid"))
    check_outputs(outputs, [*files, *filter(None, others)], tables=tables.values())
    if kind and not quiet and not {*map(suffix_of, outputs)} & {*FIGURE_SUFFIXES, ".html"}:
        warn("--kind has no effect: no -o names a .png, .svg, .pdf or .html file.")
    with progress_shown(not quiet):
        solution = gnsspos.solve(files, **options)
        for warning in () if quiet else _empty_tables(solution, **tables):
            warn(warning)
        deliver(solution, outputs, as_json, quiet, kind=kind, **tables)


def _empty_tables(solution: Any, occupations_csv: Any, events_csv: Any) -> Iterator[str]:
    if occupations_csv and not solution.summary()["occupations"]:
        yield (
            f"{occupations_csv} has no rows: the antenna was solved as {solution.motion} "
            "throughout. Choose a stay by --start and --end, with --motion static."
        )
    if events_csv and not solution.station.events:
        yield (
            f"{events_csv} has no rows: the log has no event marks. Give DJI's .MRK file or a list "
            "of times as --events."
        )
