"""The receiver clock, and what is left of it without its jumps and its steady drift."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gnsspos.arrays import Floats
from gnsspos.estimation.order_statistics import SIGMAS_95
from gnsspos.geodesy.constants import MILLISECOND_M, SPEED_OF_LIGHT
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.output.plots import marks
from gnsspos.output.plots.estimates import trust
from gnsspos.output.plots.scene import Caption, Key, Kind, Run, Scene, stacked
from gnsspos.output.plots.style import INK, time_axis
from gnsspos.tables.results import Result

_UNITS = (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9))


def draw(axes: Sequence[Axes], scene: Scene) -> Caption:
    """The axes are the offset and the remainder. Both are in metres, with time on the right."""
    keys = [_draw_run(axes, run) for run in scene.runs]
    keys.append(marks.band_key("stated 95% band", scene.colour))
    jumps = np.unique([jump.time_ns for run in scene.runs for jump in run.result.jumps])
    if len(jumps):
        top: dict[str, Any] = {
            "transform": axes[0].get_xaxis_transform(),
            "clip_on": False,
            "gid": "jumps",
        }
        axes[0].plot(marks.days(jumps), np.ones(len(jumps)), "|", color=INK, **top)
        keys.append(marks.key(f"jumps ({len(jumps):,})", color=INK, marker="|"))
    for panel, name in zip(axes, ("Offset", "Less jumps and drift"), strict=True):
        time_axis(panel, scene.ends_ns)
        panel.set_ylabel(f"{name} (m)")
        _time_scale(panel, name)
    axes[0].set_xlabel("")
    keys += trust.along_time(axes, scene.runs)
    return Caption(f"{scene.subject}: receiver clock", keys)


def remainder(result: Result) -> tuple[Floats, float]:
    """The clock less its jumps and a straight line, and that line's slope in m/s."""
    track = result.track
    known = np.isfinite(track.clock_m)
    time_ns, clock = track.time_ns[known], track.clock_m[known]
    left = np.full(len(known), np.nan)
    if len(clock) < 2:
        return left, 0.0
    seconds = (time_ns - time_ns[0]) / SECOND_NS
    surprise = np.diff(clock) - np.median(np.diff(clock) / np.diff(seconds)) * np.diff(seconds)
    steps = np.zeros(len(clock))
    for jump in result.jumps:
        if 0 < (place := np.searchsorted(time_ns, jump.time_ns)) < len(clock):
            whole = np.rint(surprise[place - 1] / MILLISECOND_M) * MILLISECOND_M
            steps[place] = surprise[place - 1] if jump.kind == "reset" else whole
    smooth = clock - np.cumsum(steps)
    slope, start = np.polyfit(seconds, smooth, 1)
    left[known] = smooth - start - slope * seconds
    return left, float(slope)


def _draw_run(axes: Sequence[Axes], run: Run) -> Key:
    track = run.track
    left, slope = remainder(run.result)
    series = marks.days(track.time_ns), track.clock_m, left, SIGMAS_95 * track.sd_clock_m
    x, offset, left, radius = marks.broken(track.time_ns, *series)
    marks.line(axes[0], x, offset, color=run.colour, linewidth=0.9, gid="offset")
    marks.band(axes[1], x, left, radius, color=run.colour, gid="band")
    marks.line(axes[1], x, left, color=run.colour, linewidth=0.6, gid="remainder")
    drift = f"drift {slope:.3g} m/s ({slope / SPEED_OF_LIGHT:.2g} s/s)"
    return marks.key(run.named(drift), color=run.colour)


def _time_scale(panel: Axes, name: str) -> None:
    largest_s = max(map(abs, panel.get_ylim())) / SPEED_OF_LIGHT
    unit, size = next((each for each in _UNITS if largest_s >= each[1]), _UNITS[-1])
    marks.second_scale(panel, f"{name} ({unit})", size * SPEED_OF_LIGHT)


KIND = Kind(draw, stacked(2), lambda _: 5.2, panels=2, overlays=True)
