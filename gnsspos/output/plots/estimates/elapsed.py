"""An axis of elapsed time, linear or logarithmic, and the moment of convergence on it."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator

from gnsspos.arrays import Floats
from gnsspos.output.text import duration

_LOG_TICKS_S = (1, 10, 30, 60, 180, 600, 1800, 3600, 10_800, 28_800, 86_400, 604_800, 2_592_000)


def unit_of(span_s: float, log: bool) -> tuple[str, float]:
    """The unit that the axis counts in, and its length in seconds."""
    for name, size, least in (("d", 86_400, 4), ("h", 3600, 3), ("min", 60, 3)):
        if span_s >= least * size and not log:
            return name, size
    return "s", 1


def elapsed_axis(axes: Axes, span_s: float, step_s: float, log: bool) -> None:
    """Scale x from 0. A logarithmic axis is linear over the first step, so as to show 0."""
    span_s = max(span_s, step_s)
    if log:
        axes.set_xscale("symlog", linthresh=step_s, linscale=0.3)
        ticks = [0, *(tick for tick in _LOG_TICKS_S if step_s * 0.99 <= tick <= span_s * 1.01)]
        axes.set_xticks(ticks, ["0", *map(duration, ticks[1:])])
        axes.xaxis.set_minor_locator(NullLocator())
    else:
        axes.xaxis.set_major_locator(MaxNLocator(10, steps=[1, 2, 3, 5, 10]))
    axes.set_xlim(0, (span_s + step_s * (span_s > 20 * step_s)) / unit_of(span_s, log)[1])


def settled_at(error_m: Floats, threshold_m: float) -> int | None:
    """The first place from which the error stays under the threshold, if there is one."""
    known = np.flatnonzero(np.isfinite(error_m))
    over = known[error_m[known] >= threshold_m]
    later = known[known > over[-1]] if len(over) else known
    return int(later[0]) if len(later) else None
