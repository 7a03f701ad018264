"""Horizontal errors from above, with 95% ellipses."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gnsspos.arrays import Floats
from gnsspos.output.columns import covariance_enu
from gnsspos.output.geometry import error_ellipse
from gnsspos.output.plots import marks
from gnsspos.output.plots.estimates import plan, trust
from gnsspos.output.plots.labels import reference_name, truth_name
from gnsspos.output.plots.scene import Caption, Key, Kind, Run, Scene, stacked
from gnsspos.output.plots.style import INK
from gnsspos.output.text import counted
from gnsspos.tables.results import Reference

_SCALE_95 = np.sqrt(-2 * np.log(0.05))  # of a two-dimensional normal law
_SETTLED = 2.0  # times the median sigma


def draw(axes: Sequence[Axes], scene: Scene) -> Caption:
    """Each epoch, the last one's stated ellipse and, unless static, the cloud's own ellipse."""
    scene = scene.forward()
    panel, references, several = axes[0], scene.references, len(scene.runs) > 1
    first = next(run for run in scene.runs if not run.foreign)
    origins = references or [Reference("", first.final_ecef_m)] * len(scene.runs)
    flags = [
        key
        for each in zip(scene.runs, origins, strict=True)
        for key in _draw_run(panel, *each, not several)
    ]
    plan.equal_axes(panel, " error" if references else "")

    colour = scene.colour
    final = f"final estimate of {first.label}" if several else "final estimate"
    drawn = {line.get_gid() for line in panel.lines}
    keys = [marks.key(run.label or "epochs", color=run.colour, marker=".") for run in scene.runs]
    keys += [*flags, marks.key("last epoch", color=colour, marker="o", markeredgecolor=INK)]
    if "stated" in drawn:
        keys.append(marks.key("its stated 95% ellipse", color=colour))
    if "spread" in drawn:
        keys.append(marks.key("95% ellipse of the scatter", color=colour, linestyle="--"))
    keys.append(plan.mark_origin(panel, truth_name(references[0]) if references else final))
    keys += trust.of_smoothing(scene.runs)
    if references:
        return Caption(
            f"{scene.subject}: horizontal error against {reference_name(references)}", keys
        )
    return Caption(f"{scene.subject}: offset from the {final} (no reference given)", keys)


def _draw_run(panel: Axes, run: Run, origin: Reference, alone: bool) -> list[Key]:
    offsets = run.errors(origin)[:, :2]
    known = np.isfinite(offsets).all(axis=1)
    errors = offsets[known]
    if not len(errors):
        return []
    covariance, limits = covariance_enu(run.track)[known], panel.dataLim.frozen()
    marks.dots(panel, *errors.T, color=run.colour, alpha=0.55, markersize=3, gid="epochs")
    keys = trust.from_above(panel, run, offsets, alone)
    if early := _converging(run, covariance):
        errors = errors[early:]
        panel.dataLim.set(limits)
        panel.update_datalim(errors)
        first = counted(early, "epoch") if early > 1 else "epoch"
        keys.append(marks.remark(run.named(f"scaled without the first {first}")))
    panel.plot(*errors[-1], "o", color=run.colour, markeredgecolor=INK, zorder=3, gid="last")
    if (stated := covariance[-1])[0, 0] > 0:
        _ellipse(panel, errors[-1], stated, color=run.colour, gid="stated")
    if not run.static and len(errors) > 2:
        spread = np.cov(errors.T)
        _ellipse(panel, errors.mean(axis=0), spread, color=run.colour, linestyle="--", gid="spread")
    return keys


def _converging(run: Run, covariance: Floats) -> int:
    """How many epochs come before the sigma first nears its usual size."""
    variance = covariance[:, 0, 0] + covariance[:, 1, 1]
    if run.foreign or not np.isfinite(variance).all():
        return 0
    return int(np.argmax(variance <= _SETTLED**2 * np.median(variance)))


def _ellipse(panel: Axes, centre: Floats, covariance: Floats, **style: Any) -> None:
    major, minor, azimuth = error_ellipse(covariance)
    turn = np.linspace(0, 2 * np.pi, 181)
    along, across = _SCALE_95 * major * np.cos(turn), _SCALE_95 * minor * np.sin(turn)
    east = centre[0] + along * np.sin(azimuth) + across * np.cos(azimuth)
    north = centre[1] + along * np.cos(azimuth) - across * np.sin(azimuth)
    panel.plot(east, north, color="white", linewidth=3, zorder=2.5)  # to stand out from the dots
    panel.plot(east, north, linewidth=1.5, zorder=2.6, **style)


KIND = Kind(draw, stacked(1), lambda _: plan.HEIGHT_IN, panels=1, overlays=True)
