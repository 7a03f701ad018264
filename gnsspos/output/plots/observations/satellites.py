"""Which satellites were tracked and used, how many, and the dilution of precision."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from gnsspos.arrays import Bools
from gnsspos.geodesy.satellites import system_of
from gnsspos.output.geometry import horizontal_dop
from gnsspos.output.plots import marks
from gnsspos.output.plots.observations import lanes
from gnsspos.output.plots.scene import Caption, Kind, Scene
from gnsspos.output.plots.style import GREY, INK, PALE, SYSTEM_COLOURS, time_axis
from gnsspos.tables.results import Result
from gnsspos.tables.rows import Reason

_LOG_DOP = 20  # above this, a linear scale would flatten the ordinary epochs


def draw(axes: Sequence[Axes], scene: Scene) -> Caption:
    """The axes are visibility, count and DOP."""
    result = scene.runs[0].result
    reason = result.verdicts.reason
    systems = marks.systems_in(result.rows.satellite, reason == Reason.USED)
    _draw_visibility(axes[0], result)
    _draw_counts(axes[1], result, systems)
    _draw_dop(axes[2], result)
    for panel in axes:
        time_axis(panel, result.rows.time_ns)
    for panel in axes[:-1]:
        panel.set_xlabel("")
    keys = [*marks.system_keys(systems), *[marks.key("all used", color=INK)] * (len(systems) > 1)]
    if np.any(_tracked(result) & (reason != Reason.USED)):
        keys.append(marks.key("tracked, not used", color=PALE, linewidth=4))
    if np.any(reason == Reason.OUTLIER):
        keys.append(marks.key("outlier", **marks.OUTLIER))
    return Caption(f"{scene.subject}: satellites tracked and used", keys)


def _tracked(result: Result) -> Bools:
    return ~np.isin(result.verdicts.reason, [Reason.SYSTEM_NOT_SELECTED, Reason.NOT_SUPPORTED])


def _draw_visibility(panel: Axes, result: Result) -> None:
    rows, reason, tracked = result.rows, result.verdicts.reason, _tracked(result)
    listed, outlier = lanes.listed(rows, tracked), reason == Reason.OUTLIER
    lanes.bars(panel, rows, listed, tracked, [PALE] * len(SYSTEM_COLOURS), "tracked")
    lanes.bars(panel, rows, listed, reason == Reason.USED, SYSTEM_COLOURS, "used")
    lanes.events(panel, rows, listed, outlier, gid="outlier", **marks.crosses(outlier))
    lanes.name(panel, listed)


def _draw_counts(panel: Axes, result: Result, systems: list[int]) -> None:
    rows, used = result.rows, result.verdicts.reason == Reason.USED
    groups = [(used & (system_of(rows.satellite) == s), SYSTEM_COLOURS[s]) for s in systems]
    lanes.counts(panel, rows, groups + [(used, INK)] * (len(systems) > 1), "Number used")


def _draw_dop(panel: Axes, result: Result) -> None:
    track = result.track
    for name, dop, colour in (("PDOP", track.pdop, INK), ("HDOP", horizontal_dop(result), GREY)):
        marks.line_in_time(
            panel, track.time_ns, dop, color=colour, linewidth=0.9, label=name, gid=name
        )
    if np.any(track.pdop[np.isfinite(track.pdop)] > _LOG_DOP):
        panel.set_yscale("log")
        panel.yaxis.set_major_formatter("{x:g}")
    else:
        panel.set_ylim(bottom=0)
    panel.set_ylabel("DOP (ratio)")
    panel.legend(loc="lower right", bbox_to_anchor=(1, 0.92), ncols=2, borderpad=0)


def _bars_in(scene: Scene) -> float:
    result = scene.runs[0].result
    return lanes.height_in(lanes.listed(result.rows, _tracked(result)))


def _lay_out(figure: FigureBase, scene: Scene) -> Sequence[Axes]:
    return list(
        figure.subplots(3, sharex=True, height_ratios=(_bars_in(scene), *[lanes.PANEL_IN] * 2))
    )


KIND = Kind(draw, _lay_out, lambda scene: _bars_in(scene) + 4.4, panels=3, overlays=False)
