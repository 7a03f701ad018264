"""`gnsspos plot`: figures and reports from saved solutions."""

from typing import Any

import click

from gnsspos.cli.reporting import warn
from gnsspos.errors import GnssposError, OptionError
from gnsspos.output.kinds import CHOICES, ERROR_SCALES, TAKE_SATELLITES, THRESHOLD_M
from gnsspos.progress import progress_shown


@click.command("plot")
@click.argument("solutions", metavar="SOLUTION.nc [FILE]...", nargs=-1, required=True)
@click.option(
    "--kind",
    type=click.Choice(CHOICES, case_sensitive=False),
    metavar="KIND",
    help=f"What to draw: {', '.join(CHOICES)}.  [default: track if it moves, else convergence]",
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
    help="X,Y,Z or LAT,LON,HEIGHT or header, or a file with a point or a path.",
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
    "--error-scale",
    type=click.Choice(ERROR_SCALES, case_sensitive=False),
    default="auto",
    help="The convergence plot's axis of errors.  [default: log if they shrink a lot]",
)
@click.option(
    "--label",
    "labels",
    metavar="TEXT",
    multiple=True,
    help="A name for each solution, in order.  [default: how their options differ]",
)
@click.option(
    "--satellite",
    "satellites",
    metavar="G05,E11",
    multiple=True,
    help="Pick these out in the residuals, phase and strength plots.",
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
    """Plot saved solutions. Several are overlaid, or set side by side.

    Another program's .pos, NMEA or CSV file is laid beside them.
    """
    from gnsspos.output import files, plots
    from gnsspos.output.plots import style
    from gnsspos.output.plots.labels import differences
    from gnsspos.output.plots.scene import gather
    from gnsspos.output.reports import solution as report

    if not outputs and not show:
        raise OptionError("give -o PATH to save the plot, or --show to open it.")
    suffixes = (*files.FIGURE_SUFFIXES, ".html")
    files.check_outputs(outputs, [*solutions, *([reference] if reference else [])], suffixes)
    if not any(files.suffix_of(path) == ".html" for path in outputs):
        _warn_of_idle_options(kind, options)
    window = _window() if show else None
    loaded = _load(solutions)
    logs = [
        name for each in loaded if not isinstance(each, str) for name in files.input_names(each)
    ]
    files.check_outputs(outputs, logs, suffixes)
    results = gather(loaded, reference)

    options["labels"] = options["labels"] or differences(results, solutions)
    with progress_shown(True):  # the influence plot may filter again for each satellite
        figure = plots.plot(results, kind, axes=window, **options)
        for path in outputs:
            if files.suffix_of(path) == ".html":
                report.write_report(results, path, kind, **options)
            else:
                style.save_figure(figure, path)
    if show:
        from matplotlib import pyplot

        with style.styled():
            pyplot.show()


def _warn_of_idle_options(kind: str | None, options: dict[str, Any]) -> None:
    given = {
        "--satellite": (options["satellites"], TAKE_SATELLITES),
        "--log-time": (options["log_time"] and kind, ("convergence",)),
        "--error-scale": (options["error_scale"] != "auto" and kind, ("convergence",)),
        "--threshold": (options["threshold_m"] != THRESHOLD_M and kind, ("convergence",)),
    }
    for flag, (asked, kinds) in given.items():
        if asked and kind not in kinds:
            warn(f"{flag} has no effect on this plot. It is for --kind {' or '.join(kinds)}.")


def _load(paths: tuple[str, ...]) -> list[Any]:
    """The solutions, and the paths of the other files. With no solution, loading says why."""
    from gnsspos.output.netcdf.loading import is_solution, read

    ours = [is_solution(path) for path in paths]
    return [read(p) if own or not any(ours) else p for p, own in zip(paths, ours, strict=True)]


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
