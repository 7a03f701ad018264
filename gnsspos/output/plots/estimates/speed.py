"""A journey's speed over the ground and its height above sea level."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from gnsspos.arrays import Floats, Ints
from gnsspos.geodesy.frames import geodetic, local_axes_at
from gnsspos.geodesy.geoid import geoid_height
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.output.columns import covariance_enu, sigmas
from gnsspos.output.plots import marks
from gnsspos.output.plots.estimates import trust
from gnsspos.output.plots.scene import Caption, Key, Kind, Run, Scene
from gnsspos.output.plots.style import GREY, INK, time_axis
from gnsspos.output.reference_errors import gap_ns

_KMH = 3.6  # in 1 m/s


def draw(axes: Sequence[Axes], scene: Scene) -> Caption:
    """The axes are speed and altitude."""
    keys = [_draw_run(axes, run) for run in scene.runs]
    keys.append(marks.band_key("stated 95% band", scene.runs[0].colour if len(keys) == 1 else GREY))
    reference = scene.runs[0].result.reference
    if reference and reference.time_ns is not None:
        style: dict[str, Any] = {"color": INK, "linewidth": 0.7}
        _draw_path(axes, reference.time_ns, reference.ecef_m, None, gid="reference", **style)
        keys.append(marks.key("truth", **style))
    for panel in axes:
        time_axis(panel, np.concatenate([run.track.time_ns[[0, -1]] for run in scene.runs]))
    axes[0].set(xlabel="", ylabel="Speed (m/s)", ylim=(0, None))
    marks.second_scale(axes[0], "Speed (km/h)", 1 / _KMH)
    axes[1].set_ylabel("Above sea level, EGM96 (m)")
    keys += trust.along_time(axes, scene.runs)
    return Caption(f"{scene.subject}: speed over the ground, and height", keys)


def _draw_run(axes: Sequence[Axes], run: Run) -> Key:
    track = run.track
    style: dict[str, Any] = {"color": run.colour, "linewidth": 0.9, "gid": "estimate"}
    altitude = _draw_path(axes, track.time_ns, track.ecef_m, track.velocity_mps, **style)
    radius = marks.Z_95 * sigmas(covariance_enu(track))[:, 2]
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
        marks.line(panel, *marks.broken(time_ns, marks.days(time_ns), values), **style)
    return altitude


def _differenced(time_ns: Ints, ecef_m: Floats) -> Floats:
    """Central differences, and none beside a gap."""
    steps = np.diff(time_ns)
    rates = np.diff(ecef_m, axis=0) / (steps / SECOND_NS)[:, None]
    rates[steps > gap_ns(time_ns)] = np.nan
    rates = np.pad(rates, ((1, 1), (0, 0)), constant_values=np.nan)
    return np.asarray((rates[1:] + rates[:-1]) / 2)


def _lay_out(figure: FigureBase, _: Scene) -> Sequence[Axes]:
    return list(figure.subplots(2, sharex=True))


KIND = Kind(draw, _lay_out, lambda _: 5.2, panels=2, overlays=True)
