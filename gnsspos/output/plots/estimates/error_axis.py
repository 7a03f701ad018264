"""An axis of errors that is linear near zero and logarithmic beyond."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

CONVERGES = 25.0  # times its settled size: a start this wide needs the logarithmic axis
SQUEEZED = 5.0  # and so does a linear axis that would be this much taller than the settled band
NOTE = "logarithmic beyond the first tick"

_MOST_DECADES = 4
_FEW_TICKS = 3


def logarithmic(panel: Axes, settled_m: float, low_m: float, high_m: float) -> None:
    """Scale y from `low_m` to `high_m`, with the linear part about as large as `settled_m`."""
    linear_m = 10.0 ** round(math.log10(max(settled_m, 1e-4)))
    most_m = linear_m * 10**_MOST_DECADES
    low_m, high_m = max(1.5 * low_m, -most_m), min(max(1.5 * high_m, 1.2 * linear_m), most_m)
    panel.set_yscale("symlog", linthresh=linear_m, linscale=0.9)
    decades = linear_m * 10.0 ** np.arange(_MOST_DECADES + 1)
    if np.sum(decades <= high_m) + np.sum(decades <= -low_m) <= _FEW_TICKS:
        decades = np.union1d(decades, 3 * decades)
    ticks = [tick for tick in (*-decades[::-1], 0.0, *decades) if low_m <= tick <= high_m]
    panel.set_yticks(ticks, [f"{tick:g}".replace("-", "\N{MINUS SIGN}") for tick in ticks])
    panel.yaxis.set_minor_locator(NullLocator())
    panel.set_ylim(low_m, high_m)
