"""Each satellite's arcs of unbroken phase: where they slip, and where they are fixed."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.patches import Patch

from gnsspos.arrays import Bools, Ints
from gnsspos.output.plots import marks
from gnsspos.output.plots.observations import lanes
from gnsspos.output.plots.observations.phase import phase_of
from gnsspos.output.plots.scene import Caption, Key, Kind, Scene
from gnsspos.output.plots.style import GREEN, INK, PALE, SKY, SYSTEM_COLOURS, VERMILION, time_axis
from gnsspos.tables.results import PhaseUse, Result
from gnsspos.tables.rows import Reason

_STARTS = {PhaseUse.FIRST: ("arc starts", INK), PhaseUse.SLIP: ("cycle slip", VERMILION)}


def draw(axes: Sequence[Axes], scene: Scene) -> Caption:
    """The axes are the arcs and their count."""
    result = scene.runs[0].result
    rows, (use, _), satellites = result.rows, phase_of(result), _listed(result)
    taken, fixed = use != PhaseUse.NONE, use == PhaseUse.FIXED
    keys: list[Key] = []
    for name, chosen, colour in (
        ("code alone", _in_use(result) & ~taken, PALE),
        ("float", taken & ~fixed, SKY),
        ("fixed", fixed, GREEN),
    ):
        if chosen.any():
            lanes.bars(axes[0], rows, satellites, chosen, [colour] * len(SYSTEM_COLOURS), name)
            keys.append((name, Patch(color=colour)))
    for start, (name, colour) in _STARTS.items():
        if count := np.count_nonzero(use == start):
            style: dict[str, Any] = {"color": colour, "marker": "|", "markersize": 5.5}
            width = 1.1 if count < 500 else 0.4
            lanes.events(
                axes[0],
                rows,
                satellites,
                use == start,
                markeredgewidth=width,
                gid=start.label,
                **style,
            )
            keys.append(marks.key(f"{name} ({count:,})", **style))
    lanes.name(axes[0], satellites)
    lanes.counts(axes[1], rows, [(taken, INK), (fixed, GREEN)][: 1 + fixed.any()], "With phase")
    for panel in axes:
        time_axis(panel, rows.time_ns)
    axes[0].set_xlabel("")
    return Caption(f"{scene.subject}: carrier phase arcs", keys)


def _in_use(result: Result) -> Bools:
    return np.asarray(
        (result.verdicts.reason == Reason.USED) | (phase_of(result)[0] != PhaseUse.NONE)
    )


def _listed(result: Result) -> Ints:
    return lanes.listed(result.rows, _in_use(result))


def _lanes_in(scene: Scene) -> float:
    return lanes.height_in(_listed(scene.runs[0].result))


def _lay_out(figure: FigureBase, scene: Scene) -> Sequence[Axes]:
    return list(figure.subplots(2, sharex=True, height_ratios=(_lanes_in(scene), lanes.PANEL_IN)))


KIND = Kind(draw, _lay_out, lambda scene: _lanes_in(scene) + 2.8, panels=2, overlays=False)
