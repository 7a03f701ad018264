"""Range residuals against time and elevation, a row for each constellation."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from gnsspos.arrays import Bools, Floats
from gnsspos.geodesy.satellites import GPS, SYSTEM_NAMES, system_of
from gnsspos.output.plots import marks
from gnsspos.output.plots.scene import Caption, Key, Kind, Scene
from gnsspos.output.plots.style import GREY, SYSTEM_COLOURS, time_axis
from gnsspos.tables.results import Result
from gnsspos.tables.rows import Reason

_DELETED = {
    Reason.OUTLIER: ("deleted as an outlier", {"marker": "x"}),
    Reason.DROPPED: ("dropped", {"color": GREY, "marker": "+"}),
}
_ROOM_FOR_DELETED = 2.0  # how far they may widen the scale that the used ones need


def draw(axes: Sequence[Axes], scene: Scene) -> Caption:
    """Pairs of axes are (time, elevation). With one pair, the constellations share it."""
    result = scene.runs[0].result
    rows, reason = result.rows, result.verdicts.reason
    residual, limit = result.verdicts.residual_m, _limit(result)
    abscissas = (marks.days(rows.time_ns)[rows.epoch], np.degrees(rows.elevation_rad))
    pairs = list(zip(axes[::2], axes[1::2], strict=True))
    keys: list[Key] = []
    for place, system in enumerate(_systems(result)):
        ours = (system_of(rows.satellite) == system) & np.isfinite(residual)
        used = ours & (reason == Reason.USED)
        for panel, x in zip(pairs[place % len(pairs)], abscissas, strict=True):
            marks.dots(panel, x[used], residual[used], color=SYSTEM_COLOURS[system], gid="used")
            _draw_deleted(panel, result, x, ours, limit)
        rms = f", RMS {np.sqrt(np.mean(residual[used] ** 2)):.2f} m" if used.any() else ""
        if len(pairs) > 1:
            pairs[place][0].set_title(SYSTEM_NAMES[system] + rms)
        else:
            keys.append((SYSTEM_NAMES[system] + rms, marks.system_keys([system])[0][1]))
    _label(pairs, result, limit)
    return Caption(f"{scene.subject}: range residuals", keys + _deleted_keys(result, limit))


def _systems(result: Result) -> list[int]:
    shown = np.isin(result.verdicts.reason, [Reason.USED, *_DELETED])
    return marks.systems_in(result.rows.satellite, shown) or [GPS]


def _limit(result: Result) -> float:
    size, reason = np.nan_to_num(abs(result.verdicts.residual_m)), result.verdicts.reason
    used = size[reason == Reason.USED].max(initial=0.01)
    deleted = size[np.isin(reason, list(_DELETED))].max(initial=0)
    return 1.08 * float(np.clip(deleted, used, _ROOM_FOR_DELETED * used))


def _draw_deleted(panel: Axes, result: Result, x: Floats, ours: Bools, limit: float) -> None:
    for reason, (_, style) in _DELETED.items():
        chosen = ours & (result.verdicts.reason == reason)
        if chosen.any():
            y = result.verdicts.residual_m[chosen].clip(-limit, limit)
            style = marks.crosses(chosen) | style
            marks.dots(panel, x[chosen], y, clip_on=False, gid=reason.label, **style)


def _deleted_keys(result: Result, limit: float) -> list[Key]:
    keys = []
    for reason, (name, style) in _DELETED.items():
        size = abs(result.verdicts.residual_m[result.verdicts.reason == reason])
        if len(size := size[np.isfinite(size)]):
            beyond = np.count_nonzero(size > limit)
            remark = f"; {beyond:,} at the edge, up to {size.max():,.0f} m" if beyond else ""
            keys.append(marks.key(f"{name} ({len(size):,}{remark})", **marks.OUTLIER | style))
    return keys


def _label(pairs: list[tuple[Axes, Axes]], result: Result, limit: float) -> None:
    for by_time, by_elevation in pairs:
        time_axis(by_time, result.rows.time_ns, most_ticks=7)
        by_time.set(ylim=(-limit, limit), ylabel="Residual (m)")
        by_elevation.set(ylim=(-limit, limit), xlim=(0, 90), xticks=range(0, 91, 15))
    for by_time, _ in pairs[:-1]:
        by_time.set_xlabel("")
    pairs[-1][1].set_xlabel("Elevation (°)")


def _lay_out(figure: FigureBase, scene: Scene) -> Sequence[Axes]:
    count = len(_systems(scene.runs[0].result))
    grid = figure.subplots(count, 2, sharex="col", sharey=True, width_ratios=(2, 1), squeeze=False)
    return list(grid.ravel())


def _height_in(scene: Scene) -> float:
    return max(4.6, 1.2 + 1.45 * len(_systems(scene.runs[0].result)))


KIND = Kind(draw, _lay_out, _height_in, panels=2, overlays=False)
