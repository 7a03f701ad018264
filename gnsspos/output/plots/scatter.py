"""Horizontal errors from above, with 95% ellipses."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gnsspos.arrays import Floats
from gnsspos.output.columns import covariance_enu
from gnsspos.output.geometry import error_ellipse
from gnsspos.output.plots import marks, plan
from gnsspos.output.plots.scene import Caption, Kind, Run, Scene, reference_name, truth_name
from gnsspos.output.plots.style import GREY, INK
from gnsspos.tables.results import Reference

_SCALE_95 = np.sqrt(-2 * np.log(0.05))  # of a two-dimensional normal law


def draw(axes: Sequence[Axes], scene: Scene) -> Caption:
    """Each epoch, the last one's stated ellipse and, unless static, the cloud's own ellipse."""
    panel, references, several = axes[0], scene.references, len(scene.runs) > 1
    origins = references or [Reference("", scene.runs[0].final_ecef_m)] * len(scene.runs)
    clouds = [_draw_run(panel, *each) for each in zip(scene.runs, origins, strict=True)]
    plan.equal_axes(panel, " error" if references else "")

    colour = GREY if several else scene.runs[0].colour
    final = f"final estimate of {scene.runs[0].label}" if several else "final estimate"
    keys = [marks.key(run.label or "epochs", color=run.colour, marker=".") for run in scene.runs]
    keys.append(marks.key("last epoch", color=colour, marker="o", markeredgecolor=INK))
    keys.append(marks.key("its stated 95% ellipse", color=colour))
    if any(clouds):
        keys.append(marks.key("95% ellipse of the scatter", color=colour, linestyle="--"))
    keys.append(plan.mark_origin(panel, truth_name(references[0]) if references else final))
    if references:
        return Caption(
            f"{scene.subject}: horizontal error against {reference_name(references)}", keys
        )
    return Caption(f"{scene.subject}: offset from the {final} (no reference given)", keys)


def _draw_run(panel: Axes, run: Run, origin: Reference) -> bool:
    """Says whether the cloud got an ellipse."""
    errors = run.errors(origin)[:, :2]
    known = np.isfinite(errors).all(axis=1)
    errors = errors[known]
    if not len(errors):
        return False
    marks.dots(panel, *errors.T, color=run.colour, alpha=0.55, markersize=3, gid="epochs")
    panel.plot(*errors[-1], "o", color=run.colour, markeredgecolor=INK, zorder=3, gid="last")
    stated = covariance_enu(run.result.track)[known][-1]
    _ellipse(panel, errors[-1], stated, color=run.colour, gid="stated")
    if run.result.motion == "static" or len(errors) < 3:
        return False  # a static run's epochs are one estimate on its way, not a sample
    spread = np.cov(errors.T)
    _ellipse(panel, errors.mean(axis=0), spread, color=run.colour, linestyle="--", gid="spread")
    return True


def _ellipse(panel: Axes, centre: Floats, covariance: Floats, **style: Any) -> None:
    major, minor, azimuth = error_ellipse(covariance)
    turn = np.linspace(0, 2 * np.pi, 181)
    along, across = _SCALE_95 * major * np.cos(turn), _SCALE_95 * minor * np.sin(turn)
    east = centre[0] + along * np.sin(azimuth) + across * np.cos(azimuth)
    north = centre[1] + along * np.cos(azimuth) - across * np.sin(azimuth)
    panel.plot(east, north, color="white", linewidth=3, zorder=2.5)  # to stand out from the dots
    panel.plot(east, north, linewidth=1.5, zorder=2.6, **style)


KIND = Kind(draw, plan.lay_out, lambda _: plan.HEIGHT_IN, panels=1, overlays=True)
