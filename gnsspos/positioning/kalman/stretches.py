"""Cut epochs into stretches, by their times alone, so that no chunk's size can matter."""

import numpy as np

from gnsspos.arrays import Ints
from gnsspos.geodesy.timescales import SECOND_NS

# Long enough to spread the cost of building matrices, short enough to hold few idle states.
EPOCHS, _FEWEST, _GRID_NS = 60, 4, 1800 * SECOND_NS
OPENING = 16  # the first is short, since it is filtered several times


def stretches_of(time_ns: Ints, most: int, length: int) -> tuple[list[slice], bool]:
    """The first `most` stretches, and whether they are whole. If not, there is just one, which
    epochs yet to come may lengthen."""
    found: list[slice] = []
    start = 0
    while start < len(time_ns) and len(found) < most:
        on_grid = int(np.searchsorted(time_ns, (time_ns[start] // _GRID_NS + 1) * _GRID_NS))
        stop = max(on_grid, start + _FEWEST)
        if stop >= len(time_ns) < start + length:
            return found or [slice(0, len(time_ns))], bool(found)
        found.append(slice(start, start := min(stop, start + length)))
    return found, True
