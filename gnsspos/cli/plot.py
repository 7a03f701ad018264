"""`gnsspos plot`: figures and reports from saved solutions."""

from typing import Any

import click

from gnsspos.errors import GnssposError, OptionError
from gnsspos.output.kinds import KINDS, THRESHOLD_M
from gnsspos.progress import progress_shown


@click.command("plot")
@click.argument("solutions", metavar="SOLUTION.nc...", nargs=-1, required=True)
@click.option(
    "--kind",
    type=click.Choice(KINDS, case_sensitive=False),
    help="What to draw.  [default: convergence]",
)
@click.option(
    "-o",
    "--output",
    "outputs",
    metavar="PATH",
    multiple=True,
    help="A .png, .svg or .pdf figure, or the .html report. May be repeated.",
)
@click.option(
    "--reference",
    metavar="TRUTH",
    help="X,Y,Z or LAT,LON,HEIGHT or header, or a CSV or .pos trajectory.",
)
@click.option(
    "--threshold",
    "threshold_m",
    metavar="METRES",
    type=float,
    default=THRESHOLD_M,
    show_default=True,
    help="Mark when the 3D error stays under this.",
)
@click.option("--log-time", is_flag=True, help="Give the convergence plot a logarithmic time axis.")
@click.option(
    "--label",
    "labels",
    metavar="TEXT",
    multiple=True,
    help="A name for each solution, in order.  [default: how their options differ]",
)
@click.option("--show", is_flag=True, help="Open the figure in a window.")
def command(
    solutions: tuple[str, ...],
    kind: str | None,
    outputs: tuple[str, ...],
    reference: str | None,
    show: bool,
    **options: Any,
) -> None:
    """Plot saved solutions. Several are overlaid, or set side by side."""
    from gnsspos.output import files, plots
    from gnsspos.output.netcdf import dataset as netcdf
    from gnsspos.output.plots import style
    from gnsspos.output.plots.scene import differences, with_references
    from gnsspos.output.reports import solution as report

    if not outputs and not show:
        raise OptionError("give -o PATH to save the plot, or --show to open it.")
    suffixes = (*files.FIGURE_SUFFIXES, ".html")
    files.check_outputs(outputs, [*solutions, *([reference] if reference else [])], suffixes)
    window = _window() if show else None
    results = with_references([netcdf.read(path) for path in solutions], reference)
    files.check_outputs(outputs, [n for r in results for n in files.input_names(r)], suffixes)

    options["labels"] = options["labels"] or differences(results, solutions)
    with progress_shown(True):  # the influence plot may filter again for each satellite
        figure = plots.plot(results, kind or KINDS[0], axes=window, **options)
        for path in outputs:
            if files.suffix_of(path) == ".html":
                report.write_report(results, path, kind, **options)
            else:
                style.save_figure(figure, path)
    if show:
        from matplotlib import pyplot

        with style.styled():
            pyplot.show()


def _window() -> Any:
    from matplotlib import pyplot

    try:
        figure = pyplot.figure("gnsspos")
    except ImportError:  # the chosen backend finds no display, or is not installed
        figure = None
    if figure is None or figure.canvas.required_interactive_framework is None:
        raise GnssposError(
            "--show cannot open a window: there is no display, or Python has neither Tk nor Qt. "
            "Save the plot with -o PATH instead."
        )
    return figure
