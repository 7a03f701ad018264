"""Residuals of codes or phases against time and elevation, a row for each constellation."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from gnsspos.arrays import Bools, Floats
from gnsspos.geodesy.satellites import GPS, SYSTEM_NAMES, satellite_name, system_of
from gnsspos.output.plots import marks
from gnsspos.output.plots.scene import Caption, Key, Kind, Scene
from gnsspos.output.plots.style import (
    BLUE,
    GREEN,
    ORANGE,
    PURPLE,
    VERMILION,
    time_axis,
)
from gnsspos.tables.results import Result
from gnsspos.tables.rows import Rows

_TAIL_PERCENT = 0.1  # of the residuals in use, at each end: those that may leave the scale
_ROOM_FOR_MARKED = 1.5  # how far marked ones may widen the scale that the used ones need
_WORST = 3
_OTHERS: dict[str, Any] = {"color": "#B4B4B4"}
_PICKED_COLOURS = (VERMILION, BLUE, GREEN, PURPLE, ORANGE)


@dataclass(frozen=True)
class Residuals:
    """What to draw, for each row."""

    subject: str
    unit: str
    values: Floats
    used: Bools
    marked: Mapping[str, tuple[str, Bools, dict[str, Any]]]
    """By a short name: the legend's words, the rows and their style."""

    @property
    def shown(self) -> Bools:
        """The rows that are drawn."""
        chosen = [self.used, *(rows for _, rows, _ in self.marked.values())]
        return np.asarray(np.any(chosen, axis=0) & np.isfinite(self.values))


def kind_of(residuals_of: Callable[[Result], Residuals]) -> Kind:
    """Pairs of axes are (time, elevation). With one pair, the constellations share it."""

    def count(scene: Scene) -> int:
        result = scene.runs[0].result
        return len(_systems(result.rows, residuals_of(result)))

    def lay_out(figure: FigureBase, scene: Scene) -> Sequence[Axes]:
        grid = figure.subplots(
            count(scene), 2, sharex="col", sharey="row", width_ratios=(2, 1), squeeze=False
        )
        return list(grid.ravel())

    def draw(axes: Sequence[Axes], scene: Scene) -> Caption:
        return _draw(axes, scene, residuals_of(scene.runs[0].result))

    return Kind(draw, lay_out, lambda s: max(4.6, 1.2 + 1.55 * count(s)), panels=2, overlays=False)


def _draw(axes: Sequence[Axes], scene: Scene, residuals: Residuals) -> Caption:
    rows = scene.runs[0].result.rows
    systems = _systems(rows, residuals)
    wanted = scene.picked(rows.satellite[residuals.shown], residuals.subject)
    pairs = list(zip(axes[::2], axes[1::2], strict=True))
    groups = [[system] for system in systems] if len(pairs) == len(systems) else [systems]
    beyond, keys = np.zeros(len(rows.epoch), bool), list[Key]()
    for pair, group in zip(pairs, groups, strict=True):
        ours = np.isin(system_of(rows.satellite), group) & residuals.shown
        low, high = _limits(residuals, ours)
        beyond |= ours & ((residuals.values < low) | (residuals.values > high))
        picked = _picked(rows, residuals, ours, wanted)
        _draw_pair(pair, rows, residuals, ours, picked, (low, high))
        names = ", ".join(SYSTEM_NAMES[system] for system in group)
        pair[0].set_title(names + _rms(residuals, ours, ", RMS "))
        picks = [
            marks.key(name + _rms(residuals, own, " "), color=colour, marker="o", markersize=4)
            for name, own, colour in picked
        ]
        if len(groups) == len(systems):
            marks.corner_legend(pair[1], picks)
        else:
            keys += picks
    _label(pairs, rows, residuals.unit)
    return Caption(f"{scene.subject}: {residuals.subject}", keys + _keys(scene, residuals, beyond))


def _systems(rows: Rows, residuals: Residuals) -> list[int]:
    return marks.systems_in(rows.satellite, residuals.shown) or [GPS]


def _limits(residuals: Residuals, ours: Bools) -> tuple[float, float]:
    used = residuals.values[ours & residuals.used]
    if not len(used):
        used = np.append(residuals.values[ours], 0)
    tails = np.percentile(used, [_TAIL_PERCENT, 100 - _TAIL_PERCENT], method="nearest")
    core = np.array([min(tails[0], 0), max(tails[1], 0)])
    room = (_ROOM_FOR_MARKED - 1) / 2 * np.ptp(core)
    everything = residuals.values[ours]
    low = max(everything.min(initial=0), core[0] - room)
    high = min(everything.max(initial=0), core[1] + room)
    margin = 0.05 * (high - low) or 0.01
    return float(low - margin), float(high + margin)


def _picked(
    rows: Rows, residuals: Residuals, ours: Bools, wanted: list[int]
) -> list[tuple[str, Bools, str]]:
    """The satellites asked for, or else those of the largest RMS: names, rows and colours."""
    used = ours & residuals.used
    counts = np.bincount(rows.satellite[used])
    squares = np.bincount(rows.satellite[used], residuals.values[used] ** 2) / counts.clip(min=1)
    worst = [each for each in np.argsort(-squares).tolist() if counts[each]][:_WORST]
    owns = {satellite: ours & (rows.satellite == satellite) for satellite in wanted or worst}
    present = [satellite for satellite, own in owns.items() if own.any()]
    return [
        (satellite_name(satellite), owns[satellite], _PICKED_COLOURS[place % len(_PICKED_COLOURS)])
        for place, satellite in enumerate(present)
    ]


def _draw_pair(
    pair: tuple[Axes, Axes],
    rows: Rows,
    residuals: Residuals,
    ours: Bools,
    picked: list[tuple[str, Bools, str]],
    limits: tuple[float, float],
) -> None:
    y = residuals.values.clip(*limits)
    layers: list[tuple[Bools, dict[str, Any]]] = [
        (ours & residuals.used, {**_OTHERS, "gid": "used"})
    ]
    for gid, (_, chosen, style) in residuals.marked.items():
        layers.append((ours & chosen, marks.crosses(ours & chosen) | style | {"gid": gid}))
    for name, own, colour in reversed(picked):
        layers.append((own & residuals.used, {"color": colour, "zorder": 2.2, "gid": name}))
        if (others := own & ~residuals.used).any():
            layers.append((others, marks.crosses(others) | {"color": colour, "zorder": 2.6}))
    abscissas = marks.days(rows.time_ns)[rows.epoch], np.degrees(rows.elevation_rad)
    size = 1.6 if np.count_nonzero(ours) > 3000 else 3
    for panel, x in zip(pair, abscissas, strict=True):
        for chosen, style in layers:
            if chosen.any():
                marks.dots(
                    panel, x[chosen], y[chosen], clip_on=False, **{"markersize": size} | style
                )
        panel.set_ylim(limits)


def _rms(residuals: Residuals, chosen: Bools, before: str) -> str:
    used = residuals.values[chosen & residuals.used]
    if not len(used):
        return ""
    return before + _length(np.sqrt(np.mean(used**2)), residuals.unit)


def _length(size: float, unit: str) -> str:
    if unit == "mm" and size >= 1000:
        size, unit = size / 1000, "m"
    return f"{size:,.{2 if size < 1 else 1 if size < 20 else 0}f} {unit}"


def _keys(scene: Scene, residuals: Residuals, beyond: Bools) -> list[Key]:
    used = "used, with the worst satellites in colour" if not scene.satellites else "used"
    kinds = [(used, residuals.used, _OTHERS | {"marker": "o"}), *residuals.marked.values()]
    keys = []
    for name, chosen, style in kinds:
        if count := np.count_nonzero(chosen & residuals.shown):
            remark = ""
            if len(far := abs(residuals.values[chosen & beyond])):
                remark = f"; {len(far):,} at the edge, up to {_length(far.max(), residuals.unit)}"
            keys.append(marks.key(f"{name} ({count:,}{remark})", **marks.OUTLIER | style))
    return keys


def _label(pairs: list[tuple[Axes, Axes]], rows: Rows, unit: str) -> None:
    for by_time, by_elevation in pairs:
        time_axis(by_time, rows.time_ns, most_ticks=7)
        by_time.set_ylabel(f"Residual ({unit})")
        by_elevation.set(xlim=(0, 90), xticks=range(0, 91, 15))
    for by_time, _ in pairs[:-1]:
        by_time.set_xlabel("")
    pairs[-1][1].set_xlabel("Elevation (°)")
