"""The `F` columns: losses of lock and unresolved half cycles, from whatever a format tells."""

from typing import NamedTuple

import numpy as np

from gnsspos.arrays import Ints
from gnsspos.tables.observations import LOST_LOCK, Observations


class Slips(NamedTuple):
    """Losses of lock on one signal that are told apart from any phase."""

    code: str
    """Of the flags, such as `F1C`."""
    satellite: Ints
    time_ns: Ints


def mark(log: Observations, slips: Slips) -> None:
    """Flag each satellite's first phase at or after its slip."""
    if (flags := log.columns.get(slips.code)) is None:
        return
    rows = np.flatnonzero(~np.isnan(flags) & np.isin(log.satellite, slips.satellite))
    rows = rows[np.argsort(log.satellite[rows], kind="stable")]
    span = np.int64(len(log.time_ns) + 1)
    told = slips.satellite * span + np.searchsorted(log.time_ns, slips.time_ns)
    place = np.searchsorted(log.satellite[rows] * span + log.epoch[rows], told)
    inside = place < len(rows)
    later = rows[place[inside]]
    later = later[log.satellite[later] == slips.satellite[inside]]
    flags[later] = flags[later].astype(np.int8) | LOST_LOCK
