"""What dropping each satellite would do to the position."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from gnsspos.editing.influence import influence, influence_note
from gnsspos.geodesy.satellites import SYSTEM_LETTERS
from gnsspos.output.plots import marks
from gnsspos.output.plots.scene import Caption, Kind, Scene
from gnsspos.output.plots.style import GREY, INK, SYSTEM_COLOURS

_MOST = 36
_COMPONENTS = (("east", ">"), ("north", "^"), ("up", "o"))


def draw(axes: Sequence[Axes], scene: Scene) -> Caption:
    """The axes are the shift and the growth of sigma. The largest shifts come first."""
    result = scene.runs[0].result
    found = influence(result)
    shown, places = found[:_MOST], np.arange(min(len(found), _MOST))
    shifts = np.reshape([each.shift_enu_m for each in shown], (-1, 3))
    systems = [SYSTEM_LETTERS.index(each.satellite[0]) for each in shown]
    colours = [SYSTEM_COLOURS[system] for system in systems]

    axes[0].bar(places, np.linalg.norm(shifts, axis=1), color=colours, gid="shift")
    axes[1].bar(places, [each.sigma_growth_m for each in shown], color=colours, gid="growth")
    keys = marks.system_keys(sorted(set(systems)))
    for (name, marker), shift in zip(_COMPONENTS, shifts.T, strict=True):
        style: dict[str, Any] = {
            "marker": marker,
            "markersize": 4.5,
            "color": INK,
            "markerfacecolor": "white",
        }
        axes[0].plot(places, shift, linestyle="none", markeredgewidth=0.7, gid=name, **style)
        keys.append(marks.key(name, **style))
    for place in places[np.isnan(shifts).any(axis=1)]:
        axes[0].text(place, 0, " no position without it", rotation=90, ha="center", va="bottom")

    axes[0].set_ylabel("Shift (m); bars are 3D")
    axes[1].set_ylabel("Growth of 3D sigma (m)")
    for panel in axes:
        panel.set_xticks(places, [each.satellite for each in shown], rotation=90, fontsize=8)
        panel.set_xlim(-0.7, len(shown) - 0.3)
        panel.grid(False, axis="x")
    what = "final position's shift" if result.motion == "static" else "largest shift of any epoch"
    part = f" (top {_MOST} of {len(found)})" if len(found) > _MOST else ""
    axes[1].set_xlabel(f"Satellite left out{part}")
    axes[1].set_title(influence_note(result), loc="right", fontsize=8, color=GREY)
    return Caption(f"{scene.subject}: the {what} without each satellite", keys)


def _lay_out(figure: FigureBase, _: Scene) -> Sequence[Axes]:
    return list(figure.subplots(2, sharex=True, height_ratios=(3, 2)))


KIND = Kind(draw, _lay_out, lambda _: 5.4, panels=2, overlays=False)
