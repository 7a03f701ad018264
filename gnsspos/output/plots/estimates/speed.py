"""A journey's speed over the ground and its height above sea level."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gnsspos.arrays import Floats, Ints
from gnsspos.geodesy.frames import geodetic, local_axes_at
from gnsspos.geodesy.geoid import geoid_height
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.output.plots import marks
from gnsspos.output.plots.estimates import trust
from gnsspos.output.plots.scene import Caption, Key, Kind, Run, Scene, stacked
from gnsspos.output.plots.style import INK, time_axis
from gnsspos.output.reference_errors import gaps

_KMH = 3.6  # in 1 m/s


def draw(axes: Sequence[Axes], scene: Scene) -> Caption:
    """The axes are speed and altitude."""
    keys = [_draw_run(axes, run) for run in scene.runs]
    keys.append(marks.band_key("stated 95% band", scene.colour))
    reference = scene.runs[0].result.reference
    if reference and reference.time_ns is not None:
        style: dict[str, Any] = {"color": INK, "linewidth": 0.7}
        _draw_path(axes, reference.time_ns, reference.ecef_m, None, gid="reference", **style)
        keys.append(marks.key("truth", **style))
    for panel in axes:
        time_axis(panel, scene.ends_ns)
    axes[0].set(xlabel="", ylabel="Speed (m/s)", ylim=(0, None))
    marks.second_scale(axes[0], "Speed (km/h)", 1 / _KMH)
    axes[1].set_ylabel("Above sea level, EGM96 (m)")
    keys += trust.along_time(axes, scene.runs)
    return Caption(f"{scene.subject}: speed over the ground, and height", keys)


def _draw_run(axes: Sequence[Axes], run: Run) -> Key:
    track = run.track
    style: dict[str, Any] = {"color": run.colour, "linewidth": 0.9, "gid": "estimate"}
    altitude = _draw_path(axes, track.time_ns, track.ecef_m, track.velocity_mps, **style)
    radius = marks.radii_95(track)[:, 2]
    series = marks.broken(track.time_ns, marks.days(track.time_ns), altitude, radius)
    marks.fitted_band(axes[1], *series, color=run.colour, gid="band")
    differenced = " (speed from its positions)" if track.velocity_mps is None else ""
    return marks.key((run.label or "estimate") + differenced, color=run.colour)


def _draw_path(
    axes: Sequence[Axes], time_ns: Ints, ecef_m: Floats, velocity: Floats | None, **style: Any
) -> Floats:
    """Gives the altitudes."""
    velocity = _differenced(time_ns, ecef_m) if velocity is None else velocity
    east, north, _ = np.einsum("kij,kj->ik", local_axes_at(ecef_m), velocity)
    latitude, longitude, height = geodetic(ecef_m)
    altitude = height - geoid_height(latitude, longitude)
    for panel, values in zip(axes, (np.hypot(east, north), altitude), strict=True):
        marks.line_in_time(panel, time_ns, values, **style)
    return altitude


def _differenced(time_ns: Ints, ecef_m: Floats) -> Floats:
    """Central differences, and none beside a gap."""
    rates = np.diff(ecef_m, axis=0) / (np.diff(time_ns) / SECOND_NS)[:, None]
    rates[gaps(time_ns)] = np.nan
    rates = np.pad(rates, ((1, 1), (0, 0)), constant_values=np.nan)
    return np.asarray((rates[1:] + rates[:-1]) / 2)


KIND = Kind(draw, stacked(2), lambda _: 5.2, panels=2, overlays=True)
