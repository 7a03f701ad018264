"""Which satellites were tracked and used, how many, and the dilution of precision."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.ticker import MaxNLocator

from gnsspos.arrays import Bools, Ints
from gnsspos.geodesy.satellites import satellite_name, system_of
from gnsspos.output.geometry import horizontal_dop
from gnsspos.output.plots import marks
from gnsspos.output.plots.scene import Caption, Kind, Scene
from gnsspos.output.plots.style import GREY, INK, PALE, SYSTEM_COLOURS, time_axis
from gnsspos.output.reference_errors import gap_ns, usual_step_ns
from gnsspos.tables.results import Result
from gnsspos.tables.rows import Reason

_PANEL_IN = 1.3
_LOG_DOP = 20  # above this, a linear scale would flatten the ordinary epochs


def draw(axes: Sequence[Axes], scene: Scene) -> Caption:
    """The axes are visibility, count and DOP."""
    result = scene.runs[0].result
    systems = marks.systems_in(result.rows.satellite, result.verdicts.reason == Reason.USED)
    _draw_visibility(axes[0], result)
    _draw_counts(axes[1], result, systems)
    _draw_dop(axes[2], result)
    for panel in axes:
        time_axis(panel, result.rows.time_ns)
    for panel in axes[:-1]:
        panel.set_xlabel("")
    keys = [*marks.system_keys(systems), marks.key("all used", color=INK)]
    keys.append(marks.key("tracked, not used", color=PALE, linewidth=4))
    if np.any(result.verdicts.reason == Reason.OUTLIER):
        keys.append(marks.key("outlier", **marks.OUTLIER))
    return Caption(f"{scene.subject}: satellites tracked and used", keys)


def _tracked(result: Result) -> Bools:
    return np.asarray(result.verdicts.reason != Reason.SYSTEM_NOT_SELECTED)


def _listed(result: Result) -> Ints:
    return np.flatnonzero(np.bincount(result.rows.satellite[_tracked(result)]))


def _draw_visibility(panel: Axes, result: Result) -> None:
    rows, reason, listed = result.rows, result.verdicts.reason, _listed(result)
    for level, satellite in enumerate(listed.tolist()):
        own = np.flatnonzero(rows.satellite == satellite)
        time_ns = rows.time_ns[rows.epoch[own]]
        for times, colour, name in (
            (time_ns, PALE, "tracked"),
            (time_ns[reason[own] == Reason.USED], SYSTEM_COLOURS[satellite // 100], "used"),
        ):
            spans = _spans(times, rows.time_ns)
            panel.broken_barh(spans, (level - 0.36, 0.72), color=colour, linewidth=0, gid=name)
    outlier = reason == Reason.OUTLIER
    levels = np.searchsorted(listed, rows.satellite[outlier]).astype(float)
    when = marks.days(rows.time_ns)[rows.epoch[outlier]]
    marks.dots(panel, when, levels, gid="outlier", **marks.crosses(outlier))
    names = [satellite_name(satellite) for satellite in listed.tolist()]
    panel.set_yticks(range(len(names)), names, fontsize=6 if len(names) > 45 else 8)
    panel.set(ylim=(len(names), -1), ylabel="Satellite")
    panel.tick_params(axis="y", length=0)
    panel.grid(False, axis="y")


def _spans(time_ns: Ints, epochs_ns: Ints) -> list[tuple[float, float]]:
    """The start and length, in days, of each unbroken stretch of these times."""
    if not len(time_ns):
        return []
    half_ns = round(usual_step_ns(epochs_ns) / 2) or 500_000_000
    gap = np.diff(time_ns) > gap_ns(epochs_ns)
    starts = marks.days(time_ns[np.append(True, gap)] - half_ns)
    ends = marks.days(time_ns[np.append(gap, True)] + half_ns)
    return list(zip(starts.tolist(), (ends - starts).tolist(), strict=True))


def _draw_counts(panel: Axes, result: Result, systems: list[int]) -> None:
    rows, used = result.rows, result.verdicts.reason == Reason.USED
    groups = [(used & (system_of(rows.satellite) == s), SYSTEM_COLOURS[s]) for s in systems]
    for chosen, colour in [*groups, (used, INK)]:
        count = np.bincount(rows.epoch[chosen], minlength=len(rows.time_ns)).astype(float)
        x, y = marks.broken(rows.time_ns, marks.days(rows.time_ns), count)
        marks.line(panel, x, y, color=colour, linewidth=0.9, drawstyle="steps-mid", gid="count")
    panel.set(ylim=(0, None), ylabel="Number used")
    panel.yaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))


def _draw_dop(panel: Axes, result: Result) -> None:
    track = result.track
    for name, dop, colour in (("PDOP", track.pdop, INK), ("HDOP", horizontal_dop(result), GREY)):
        x, y = marks.broken(track.time_ns, marks.days(track.time_ns), dop)
        marks.line(panel, x, y, color=colour, linewidth=0.9, label=name, gid=name)
    if np.any(track.pdop[np.isfinite(track.pdop)] > _LOG_DOP):
        panel.set_yscale("log")
        panel.yaxis.set_major_formatter("{x:g}")
    else:
        panel.set_ylim(bottom=0)
    panel.set_ylabel("DOP (ratio)")
    panel.legend(loc="lower right", bbox_to_anchor=(1, 0.92), ncols=2, borderpad=0)


def _bars_in(scene: Scene) -> float:
    count = len(_listed(scene.runs[0].result))
    return max(_PANEL_IN, count * (0.085 if count > 45 else 0.125))


def _lay_out(figure: FigureBase, scene: Scene) -> Sequence[Axes]:
    return list(figure.subplots(3, sharex=True, height_ratios=(_bars_in(scene), *[_PANEL_IN] * 2)))


KIND = Kind(draw, _lay_out, lambda scene: _bars_in(scene) + 4.4, panels=3, overlays=False)
