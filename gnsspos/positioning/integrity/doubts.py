"""What a check finds, and how it tells a lasting contradiction from a stray epoch."""

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.frozen import frozen
from gnsspos.geodesy.timescales import SECOND_NS

CHECK_INPUTS = "Check that the navigation data belong to this log, and how it was converted."
FRESH_START = (
    "Earlier ranges may have misled the filter. Try --smooth, a later --start, or --motion free "
    "--errors white, which has no memory."
)
_REACH_S, _REACH_EPOCHS = 5, 2


@frozen
class Doubt:
    """The epochs whose sigmas the data contradict."""

    kind: str
    """Of its alert."""
    doubtful: Bools
    cause: str
    """It follows a colon, and ends with the way out."""


def around(time_ns: Ints, values: Floats | Ints | Bools) -> Floats:
    """For each epoch, the sum of `values` over the five epochs or ten seconds about it."""
    k, reach_ns = np.arange(len(time_ns)), _REACH_S * SECOND_NS
    first = np.minimum(np.searchsorted(time_ns, time_ns - reach_ns), k - _REACH_EPOCHS)
    stop = np.maximum(np.searchsorted(time_ns, time_ns + reach_ns, "right"), k + _REACH_EPOCHS + 1)
    total = np.append(0.0, np.cumsum(values))
    return np.asarray(total.take(stop, mode="clip") - total.take(first, mode="clip"))


def mostly(time_ns: Ints, part: Ints | Bools, whole: Ints | Bools) -> Bools:
    """The epochs about which `part` is over half of `whole`."""
    return np.asarray(2 * around(time_ns, part) > around(time_ns, whole))
