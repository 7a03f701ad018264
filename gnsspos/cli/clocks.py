"""`gnsspos clocks`: compare the models of a clock."""

from pathlib import Path
from typing import Any

import click

from gnsspos.cli.help import GroupedCommand
from gnsspos.cli.reporting import deliver, output_options
from gnsspos.cli.solve_options import solve_options
from gnsspos.errors import OptionError
from gnsspos.options import CLOCK_FAMILIES, CLOCK_PRESETS
from gnsspos.progress import progress_shown

_OF_NO_USE = ("--clock", "--bounds", "--bound-range", "--bound-zenith", "--bound-ionosphere")


@click.command(
    "clocks", cls=GroupedCommand, short_help="Measure a clock, and say which model suits it."
)
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@output_options(".csv (the table) .json .png .svg .pdf .html .clk (the clock)")
@click.option(
    "--series",
    metavar="FILE",
    help="Write the measured clock as plain columns, for allantools or Stable32.",
)
@click.option("--name", metavar="NAME", help="The station or satellite, in a clock RINEX file.")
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
    help="A second log or file, whose clock is subtracted.",
)
@click.option("--against-position", metavar="X,Y,Z", help="Hold that receiver's marker here.")
@click.option(
    "--against-name", metavar="NAME", help="The clock to subtract, in a clock RINEX file."
)
@solve_options(hidden=_OF_NO_USE)
def command(
    files: tuple[str, ...], outputs: tuple[str, ...], as_json: bool, quiet: bool, **options: Any
) -> None:
    """Fit models to a clock, rank them, and show what each does to a receiver's position.

    FILE... are a log, its navigation data and any precise products, in any order. Or they are
    clock RINEX files alone, or a plain series of times and offsets in seconds.
    """
    from gnsspos.comparison import SUFFIXES, compare_clocks
    from gnsspos.output.files import check_outputs, suffix_of

    inputs = [*files, *options["against"], *filter(None, [options["reference"]])]
    check_outputs(outputs, inputs, SUFFIXES)
    if (series := options.pop("series")) is not None:
        if series == "-" or any(Path(series).resolve() == Path(path).resolve() for path in outputs):
            raise OptionError(f"--series needs a file of its own, and {series} is none.")
        check_outputs([series], inputs, [suffix_of(series)])
    options["models"] = options["models"] or None
    with progress_shown(not quiet):
        comparison = compare_clocks(files, **options)
        if series is not None:
            comparison.save_series(series)
        deliver(comparison, outputs, as_json, quiet)
