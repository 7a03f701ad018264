"""Which of BeiDou's satellites are of its second generation."""

import numpy as np

from gnsspos.arrays import Ints, Records
from gnsspos.geodesy.satellites import satellite_id
from gnsspos.geodesy.timescales import from_datetime64

_RENUMBERED_NS = from_datetime64("2026-04-01")  # BeiDou-3 took over low numbers in this month
_LOW_NUMBERS = range(satellite_id("C01"), satellite_id("C18") + 1)


def second_generation(records: Records, time_ns: Ints) -> tuple[int, ...]:
    """By number before the renumbering, and since then by the records nearest to the log.

    Only BeiDou-2 sends B2I. In place of its group delay, BeiDou-3 repeats that of B1I.
    """
    if time_ns[-1] < _RENUMBERED_NS:
        return tuple(_LOW_NUMBERS)
    low = records[np.isin(records["satellite"], _LOW_NUMBERS)]
    low = low[np.argsort(-np.abs(low["toe_ns"] - time_ns[len(time_ns) // 2]), kind="stable")]
    first, second = low["group_delay_s"].T
    has_b2i = dict(zip(low["satellite"].tolist(), (first != second) & (second != 0), strict=True))
    return tuple(sorted(satellite for satellite, has in has_b2i.items() if has))
