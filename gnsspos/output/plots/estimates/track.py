"""The path from above, in metres."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.ticker import LogLocator, NullFormatter

from gnsspos.arrays import Floats
from gnsspos.geodesy.frames import geodetic
from gnsspos.output.columns import covariance_enu, sigmas
from gnsspos.output.plots import marks
from gnsspos.output.plots.estimates import plan, trust
from gnsspos.output.plots.labels import truth_name
from gnsspos.output.plots.scene import Caption, Key, Kind, Run, Scene, stacked
from gnsspos.output.plots.style import INK, PALE
from gnsspos.output.quality import solved
from gnsspos.output.reference_errors import offsets_enu
from gnsspos.output.text import place_name
from gnsspos.tables.results import Reference

_ENDS: dict[str, Any] = {"color": "white", "markeredgecolor": INK}
_LEAST_SPREAD = 2  # of the sigmas, for colour to be worth a bar


def draw(axes: Sequence[Axes], scene: Scene) -> Caption:
    """Each run's path and the reference. A lone path is coloured by its sigma, if that varies."""
    panel, first = axes[0], scene.runs[0]
    reference = first.result.reference
    origin = reference.ecef_m if reference and reference.time_ns is None else first.final_ecef_m
    keys = [
        key for run in scene.runs for key in _draw_run(panel, run, origin, len(scene.runs) == 1)
    ]
    if reference:
        keys.append(_draw_reference(panel, reference, origin))
    keys += [marks.key("start", marker="o", **_ENDS), marks.key("end", marker="s", **_ENDS)]
    plan.equal_axes(panel)
    latitude, longitude, _ = geodetic(origin)
    where = place_name(float(np.degrees(latitude)), float(np.degrees(longitude)), 6)
    return Caption(f"{scene.subject}: track, in metres from {where}", keys)


def _draw_run(panel: Axes, run: Run, origin: Floats, alone: bool) -> list[Key]:
    track = run.track
    offsets = offsets_enu(track.ecef_m, origin)[:, :2]
    sigma = np.hypot(*sigmas(covariance_enu(track))[:, :2].T)
    stated = sigma[np.isfinite(sigma) & (sigma > 0)]
    low, middle, high = np.percentile(stated, [5, 50, 95]) if len(stated) else (0, 0, 0)
    coloured = alone and high > _LEAST_SPREAD * low
    (path,) = marks.broken(track.time_ns, offsets)
    panel.plot(*path.T, color=PALE if coloured else run.colour, linewidth=0.8, gid="track")
    if coloured:
        _colour_by_sigma(panel, offsets, sigma)
    else:
        marks.dots(panel, *offsets.T, color=run.colour, markersize=2.2)
    known = offsets[solved(track)]
    for end, marker in ((known[:1], "o"), (known[-1:], "s")):
        panel.plot(*end.T, marker, markersize=7, zorder=3, **_ENDS)
    about = f", horizontal sigma about {float(f'{middle:.2g}'):g} m" * bool(alone and middle)
    keys = [] if coloured else [marks.key((run.label or "estimate") + about, color=run.colour)]
    return keys + trust.from_above(panel, run, offsets, alone)


def _colour_by_sigma(panel: Axes, offsets: Floats, sigma: Floats) -> None:
    known = np.isfinite(sigma) & (sigma > 0)
    low, high = np.percentile(sigma[known], [1, 99])
    scale = LogNorm(low, high)
    east, north = offsets[known].T
    bar = marks.coloured_dots(panel, east, north, sigma[known], "Horizontal sigma (m)", scale, 10)
    bar.ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5) if high < 300 * low else (1,)))
    bar.ax.yaxis.set_major_formatter("{x:g}")
    bar.ax.yaxis.set_minor_formatter(NullFormatter())


def _draw_reference(panel: Axes, reference: Reference, origin: Floats) -> Key:
    if reference.time_ns is None:
        return plan.mark_origin(panel, truth_name(reference))
    (path,) = marks.broken(reference.time_ns, offsets_enu(reference.ecef_m, origin)[:, :2])
    panel.plot(*path.T, color=INK, linewidth=0.7, zorder=2.5, gid="reference")
    return marks.key("truth", color=INK, linewidth=0.7)


KIND = Kind(draw, stacked(1), lambda _: plan.HEIGHT_IN, panels=1, overlays=True)
