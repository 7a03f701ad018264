"""`gnsspos solve`."""

from typing import Any

import click

import gnsspos
from gnsspos.cli.help import GroupedCommand, GroupedOption, Words
from gnsspos.cli.reporting import deliver, output_options, warn
from gnsspos.cli.solve_options import solve_options
from gnsspos.output.kinds import KINDS
from gnsspos.progress import progress_shown


@click.command("solve", cls=GroupedCommand)
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@output_options()
@click.option(
    "--kind",
    type=Words("kind", KINDS),
    metavar="PLOT",
    help=f"What a picture shows: {', '.join(KINDS)}. The default is the track of a moving "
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

    check_outputs(outputs, [*files, *filter(None, [options["resume"], options["reference"]])])
    if kind and not quiet and not {*map(suffix_of, outputs)} & {*FIGURE_SUFFIXES, ".html"}:
        warn("--kind has no effect: no -o names a .png, .svg, .pdf or .html file.")
    with progress_shown(not quiet):
        deliver(gnsspos.solve(files, **options), outputs, as_json, quiet, kind=kind)
