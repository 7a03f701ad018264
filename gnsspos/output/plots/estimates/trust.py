"""Marks for the epochs that are doubtful, and for those whose ambiguities are fixed."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.output.plots import marks
from gnsspos.output.plots.scene import Key, Run
from gnsspos.output.plots.style import GREEN, INK, ORANGE, VERMILION
from gnsspos.output.quality import Grade, doubtful, grades, solved

_STRIP = 0.045  # of a panel's height
_SHADE: dict[str, Any] = {"color": ORANGE, "alpha": 0.25, "linewidth": 0}


def along_time(
    axes: Sequence[Axes], runs: Sequence[Run], x_of: Callable[[Ints], Floats] = marks.days
) -> list[Key]:
    """Shade doubt on every panel, and put a strip over the first for what is fixed."""
    keys, strips = list[Key](), 0
    for run in runs:
        time_ns = run.track.time_ns
        if (doubt := doubtful(run.track)).any():
            spans = marks.spans(time_ns[doubt], time_ns, x_of)
            for panel in axes:
                _bars(panel, spans, 0, 1, zorder=0.6, gid="doubtful", **_SHADE)
            keys.append((run.named(f"doubtful ({_share(run, doubt)})"), Patch(**_SHADE)))
        if (fixed := grades(run.track) == Grade.FIXED).any():
            style: dict[str, Any] = {
                "color": GREEN if len(runs) == 1 else run.colour,
                "linewidth": 0,
            }
            spans, strips = marks.spans(time_ns[fixed], time_ns, x_of), strips + 1
            _bars(axes[0], spans, 1 - strips * _STRIP, 0.8 * _STRIP, zorder=3, gid="fixed", **style)
            keys.append((run.named(f"fixed ({_share(run, fixed)})"), Patch(**style)))
    return keys


def from_above(panel: Axes, run: Run, offsets: Floats, alone: bool) -> list[Key]:
    """Cross the doubtful positions, and set the fixed ones apart."""
    crossed = {"color": VERMILION if alone else INK, "marker": "x", "markeredgewidth": 0.7}
    cored = {"color": GREEN if alone else INK, "marker": "o"}
    keys = []
    for name, chosen, size, style in (
        ("fixed", grades(run.track) == Grade.FIXED, 3 if alone else 1.2, cored),
        ("doubtful", doubtful(run.track), 4, crossed),
    ):
        if (shown := chosen & np.isfinite(offsets[:, 0])).any():
            marks.dots(panel, *offsets[shown].T, markersize=size, zorder=2.4, gid=name, **style)
            keys.append(
                marks.key(run.named(f"{name} ({_share(run, chosen)})"), markersize=4, **style)
            )
    return keys


def in_words(runs: Sequence[Run]) -> list[Key]:
    """For a plot that has no place for single epochs."""
    return [
        marks.remark(run.named(f"{_share(run, chosen)} of the epochs are {name}"))
        for run in runs
        for name, chosen in (
            ("doubtful", doubtful(run.track)),
            ("fixed", grades(run.track) == Grade.FIXED),
        )
        if chosen.any()
    ]


def of_smoothing(runs: Sequence[Run]) -> list[Key]:
    """What is shown of the static runs that were smoothed."""
    return [
        marks.remark(run.named(text))
        for run in runs
        for text, holds in (
            ("the forward run, before smoothing", run.is_forward),
            ("smoothed, so each epoch has the final estimate", run.flat),
        )
        if holds
    ]


def _bars(
    panel: Axes, spans: list[tuple[float, float]], bottom: float, height: float, **style: Any
) -> None:
    limits = panel.get_xlim(), panel.get_ylim()
    panel.broken_barh(spans, (bottom, height), transform=panel.get_xaxis_transform(), **style)
    panel.set(xlim=limits[0], ylim=limits[1])


def _share(run: Run, chosen: Bools) -> str:
    share = np.count_nonzero(chosen) / np.count_nonzero(solved(run.track))
    return "under 1%" if share < 0.01 else "over 99%" if 0.99 < share < 1 else f"{share:.0%}"
