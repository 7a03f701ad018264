"""The path from above, in metres."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from gnsspos.arrays import Floats
from gnsspos.geodesy.frames import geodetic
from gnsspos.output.plots import marks, plan
from gnsspos.output.plots.scene import Caption, Key, Kind, Run, Scene, truth_name
from gnsspos.output.plots.style import INK
from gnsspos.output.quality import solved
from gnsspos.output.reference_errors import offsets_enu
from gnsspos.output.text import place_name
from gnsspos.tables.results import Reference


def draw(axes: Sequence[Axes], scene: Scene) -> Caption:
    """Each run's path and the reference, from the reference point or the first run's end."""
    panel, first = axes[0], scene.runs[0]
    reference = first.result.reference
    origin = reference.ecef_m if reference and reference.time_ns is None else first.final_ecef_m
    keys = [_draw_run(panel, run, origin) for run in scene.runs]
    if reference:
        keys.append(_draw_reference(panel, reference, origin))
    ends = {"color": "white", "markeredgecolor": INK}
    keys += [marks.key("start", marker="o", **ends), marks.key("end", marker="s", **ends)]
    plan.equal_axes(panel)
    latitude, longitude, _ = geodetic(origin)
    where = place_name(float(np.degrees(latitude)), float(np.degrees(longitude)), 6)
    return Caption(f"{scene.subject}: track, in metres from {where}", keys)


def _draw_run(panel: Axes, run: Run, origin: Floats) -> Key:
    track = run.result.track
    offsets = offsets_enu(track.ecef_m, origin)[:, :2]
    (path,) = marks.broken(track.time_ns, offsets)
    panel.plot(*path.T, color=run.colour, linewidth=0.8, gid="track")
    marks.dots(panel, *offsets.T, color=run.colour, markersize=2.2)
    known = offsets[solved(track)]
    for end, marker in ((known[:1], "o"), (known[-1:], "s")):
        panel.plot(*end.T, marker, color=run.colour, markeredgecolor=INK, markersize=8, zorder=3)
    return marks.key(run.label or "estimate", color=run.colour)


def _draw_reference(panel: Axes, reference: Reference, origin: Floats) -> Key:
    if reference.time_ns is None:
        return plan.mark_origin(panel, truth_name(reference))
    (path,) = marks.broken(reference.time_ns, offsets_enu(reference.ecef_m, origin)[:, :2])
    panel.plot(*path.T, color=INK, linewidth=1, zorder=2.5, gid="reference")
    return marks.key("truth", color=INK, linewidth=1)


KIND = Kind(draw, plan.lay_out, lambda _: plan.HEIGHT_IN, panels=1, overlays=True)
