"""BeiDou's two generations, and the signals of each that can be used."""

import numpy as np

from gnsspos.arrays import Bools, Ints, Records
from gnsspos.geodesy.satellites import BEIDOU, SATELLITE_IDS, satellite_id, system_of
from gnsspos.geodesy.timescales import from_datetime64
from gnsspos.ranges.signals import B2A_B2B, BANDS

_RENUMBERED_NS = from_datetime64("2026-04-01")  # BeiDou-3 took over low numbers in this month
_LOW_NUMBERS = range(satellite_id("C01"), satellite_id("C18") + 1)


def allowed_codes(beidou_2: tuple[int, ...], delay_known: Bools) -> Bools:
    """By satellite and code. B2a and B2b need a group delay, since its lack would cost more than
    the ionosphere does. What a receiver calls B2I on BeiDou-3 is B2b or a false lock."""
    satellite = np.arange(SATELLITE_IDS)
    barred = B2A_B2B & ~delay_known
    barred |= ~np.isin(satellite, beidou_2)[:, None] & (BANDS == 7) & ~B2A_B2B
    return np.asarray(~(barred & (system_of(satellite) == BEIDOU)[:, None]))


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
