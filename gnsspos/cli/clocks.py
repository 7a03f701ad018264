"""`gnsspos clocks`: compare receiver clock models."""

from typing import Any

import click

from gnsspos.cli.help import GroupedCommand
from gnsspos.cli.reporting import deliver, output_options
from gnsspos.cli.solve_options import solve_options
from gnsspos.options import CLOCK_FAMILIES, CLOCK_PRESETS
from gnsspos.progress import progress_shown

_OF_NO_USE = ("--clock", "--bounds", "--bound-range", "--bound-zenith", "--bound-ionosphere")


@click.command(
    "clocks", cls=GroupedCommand, short_help="Say which clock model a receiver deserves."
)
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@output_options(".csv (the table) .json .png .svg .pdf .html .clk (the clock)")
@click.option(
    "--models",
    multiple=True,
    metavar="NAME,...",
    help=f"The candidates, by default {', '.join(CLOCK_FAMILIES)}. "
    f"The presets are {', '.join(CLOCK_PRESETS)}.",
)
@click.option("--predict", metavar="DURATION", help="Predict the clock this far ahead, such as 1h.")
@click.option("--at", multiple=True, metavar="TIME", help="Give the clock at this GPS time too.")
@click.option(
    "--against",
    multiple=True,
    metavar="FILE",
    help="A second receiver's log, whose clock is subtracted.",
)
@click.option("--against-position", metavar="X,Y,Z", help="Hold that receiver's marker here.")
@solve_options(hidden=_OF_NO_USE)
def command(
    files: tuple[str, ...], outputs: tuple[str, ...], as_json: bool, quiet: bool, **options: Any
) -> None:
    """Fit receiver clock models to a log, rank them, and show what each does to the position.

    FILE... are the log, its navigation data and any precise products, in any order.
    """
    from gnsspos.comparison import SUFFIXES, compare_clocks
    from gnsspos.output.files import check_outputs

    inputs = [*files, *options["against"], *filter(None, [options["reference"]])]
    check_outputs(outputs, inputs, SUFFIXES)
    options["models"] = options["models"] or None
    with progress_shown(not quiet):
        deliver(compare_clocks(files, **options), outputs, as_json, quiet)
