"""Plots of one result or several. Each kind's module lays out its axes and draws on them."""

import math
from collections.abc import Iterable, Sequence
from importlib import import_module
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from gnsspos.errors import OptionError
from gnsspos.options import parse_satellites
from gnsspos.output.atomic import PathLike
from gnsspos.output.geometry import travels
from gnsspos.output.kinds import (
    ERROR_SCALES,
    MODULES,
    SHEET,
    TAKE_TRAJECTORIES,
    THRESHOLD_M,
    check_kind,
)
from gnsspos.output.plots.fonts import add_fallbacks
from gnsspos.output.plots.scene import Caption, Kind, Scene, Source, gather, make_runs
from gnsspos.output.plots.style import WIDTH_IN, literal, new_figure, save_figure, styled
from gnsspos.tables.results import Result

__all__ = ["plot", "write"]

_LETTERS_PER_INCH = 14  # of a legend
_HANDLE_LETTERS = 9


def plot(
    results: Result | Sequence[Source | PathLike],
    kind: str | None = "convergence",
    *,
    axes: Any = None,
    reference: Any = None,
    threshold_m: float = THRESHOLD_M,
    log_time: bool = False,
    labels: Sequence[str] | None = None,
    satellites: str | Iterable[str] = (),
    width_in: float = WIDTH_IN,
    error_scale: str = "auto",
) -> Figure:
    """Draw one solution or several, and return the figure. No display is needed.

    Paths of `.pos`, NMEA or CSV files in the list are laid beside the solutions. docs/plots.md has
    the kinds; None is the track of a log that travels, and else the convergence. `axes` are the
    Axes to draw on, or an empty Figure to fill. `reference` is what `solve` takes, and replaces the
    solutions' own. The convergence plot marks when the 3D error stays under `threshold_m`, and
    `log_time` stretches its first minutes. `labels` name the solutions; without them, each is named
    by how its options differ. `satellites` are picked out among residuals and strengths. A smaller
    `width_in` makes the lettering larger on a page. `error_scale` is `linear` or `log` for the
    convergence plot's errors; `auto` chooses by how much they shrink.
    """
    check_kind(kind)
    if kind == SHEET:
        from gnsspos.output.reports.sheet import sheet

        return sheet(gather(results, reference))
    if not (isinstance(threshold_m, int | float) and 0 < threshold_m < math.inf):
        raise OptionError(f"the threshold is {threshold_m!r}; give a distance in metres above 0.")
    if not (isinstance(width_in, int | float) and 4 <= width_in <= 100):
        raise OptionError(f"the width is {width_in!r}; give from 4 to 100 inches.")
    if error_scale not in ERROR_SCALES:
        raise OptionError(f"error_scale is {error_scale!r}; choose from {', '.join(ERROR_SCALES)}.")
    runs = make_runs(gather(results, reference), labels)
    if kind is None:
        converging = log_time or threshold_m != THRESHOLD_M or error_scale != "auto"
        kind = "track" if any(travels(r.result) for r in runs) and not converging else "convergence"
    if kind not in TAKE_TRAJECTORIES and (others := [run.label for run in runs if run.foreign]):
        raise OptionError(
            f"{others[0]} has positions only, so it has no {kind} plot. "
            f"Choose from {', '.join(TAKE_TRAJECTORIES)}."
        )
    picked = parse_satellites(satellites or ())
    scene = Scene(runs, threshold_m, log_time, picked, width_in, error_scale)
    return _figure(kind, scene, axes)


def write(result: Result, path: PathLike, kind: str | None = None) -> None:
    """Save a plot of a solution: without a `kind`, its main one."""
    save_figure(plot(result, kind), path)


def _figure(kind: str, scene: Scene, axes: Any) -> Figure:
    drawer: Kind = import_module(f"gnsspos.output.plots.{MODULES[kind]}").KIND
    scenes = [scene] if drawer.overlays else scene.apart()
    with styled():
        if axes is None or isinstance(axes, Figure):
            figure = _fill(axes or new_figure(1), drawer, scenes)
        else:
            figure = _draw_on(list(np.ravel(axes, order="F")), drawer, scenes, kind)
        add_fallbacks(figure)
    return figure


def _fill(figure: Figure, drawer: Kind, scenes: list[Scene]) -> Figure:
    width_in = scenes[0].width_in
    figure.set_layout_engine("constrained")
    figure.set_size_inches(width_in * len(scenes), max(map(drawer.height_in, scenes)))
    parts: Any = [figure] if len(scenes) == 1 else figure.subfigures(1, len(scenes))
    for part, scene in zip(parts, scenes, strict=True):
        _caption_figure(part, drawer.draw(drawer.lay_out(part, scene), scene), width_in)
        part.align_ylabels()
    return figure


def _caption_figure(figure: FigureBase, caption: Caption, width_in: float) -> None:
    figure.suptitle(literal(caption.title), wrap=True)
    if caption.keys:
        names = [literal(name) for name, _ in caption.keys]
        handles = [handle for _, handle in caption.keys]
        figure.legend(handles, names, loc="outside lower center", ncols=_columns(names, width_in))


def _columns(names: list[str], width_in: float) -> int:
    """As many legend columns as fit across the figure."""
    for lines in range(1, len(names)):
        columns = np.array_split([len(name) for name in names], math.ceil(len(names) / lines))
        if (
            sum(column.max() + _HANDLE_LETTERS for column in columns)
            <= _LETTERS_PER_INCH * width_in
        ):
            return len(columns)
    return 1


def _draw_on(axes: list[Any], drawer: Kind, scenes: list[Scene], kind: str) -> Figure:
    wanted = drawer.panels * len(scenes)
    if len(axes) != wanted or not all(isinstance(panel, Axes) for panel in axes):
        raise OptionError(f"this {kind} plot takes {wanted} Axes, or an empty Figure.")
    for place, scene in enumerate(scenes):
        panels = axes[place * drawer.panels :][: drawer.panels]
        caption = drawer.draw(panels, scene)
        panels[0].set_title(literal(caption.title), loc="left", wrap=True)
        if caption.keys:
            names = [literal(name) for name, _ in caption.keys]
            panels[0].legend([handle for _, handle in caption.keys], names, fontsize="x-small")
    figure: Figure = axes[0].figure.figure
    return figure
