"""What a receiver's clock is measured against."""

import numpy as np

from gnsspos.geodesy.satellites import SYSTEM_NAMES, system_of
from gnsspos.positioning.weights import constellations
from gnsspos.tables.results import Result
from gnsspos.tables.rows import Reason


def time_scale(result: Result) -> str:
    """That of the first constellation's satellite clocks: the others have biases of their own."""
    rows = result.rows
    used = np.flatnonzero(result.verdicts.reason == Reason.USED)
    constellation = constellations(rows)[rows.satellite[used]]
    own = used[constellation == constellation.min()]
    if 2 * rows.precise[own].sum() <= len(own):
        system = system_of(rows.satellite[own])[0]
        return f"{SYSTEM_NAMES[system]} time, as broadcast"
    clocks = f"{rows.clock_centre}'s precise clocks" if rows.clock_centre else "the precise clocks"
    return f"{clocks}, referred to {rows.clock_reference}" if rows.clock_reference else clocks
