"""The `F` columns: losses of lock and unresolved half cycles, from whatever a format tells."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gnsspos.arrays import Bools, Ints
from gnsspos.tables.observations import LOST_LOCK, Observations


class Slips(NamedTuple):
    """Losses of lock on one signal that are told apart from any phase."""

    code: str
    """Of the flags, such as `F1C`."""
    satellite: Ints
    time_ns: Ints


class Unmarked:
    """The slips of a stream that no phase has followed yet, one for each signal."""

    def __init__(self) -> None:
        self._satellites: dict[str, Ints] = {}

    def mark(self, log: Observations | None, slips: Iterable[Slips]) -> None:
        """Flag the next piece for the earlier slips and for its own."""
        earlier = [Slips(code, own, np.zeros_like(own)) for code, own in self._satellites.items()]
        self._satellites = {}
        for some in (*earlier, *slips):
            if len(left := some.satellite[mark(log, some)] if log else some.satellite):
                both = np.append(self._satellites.get(some.code, left), left)
                self._satellites[some.code] = np.unique(both).astype(np.int64)


def mark(log: Observations, slips: Slips) -> Bools:
    """Flag each satellite's first phase at or after its slip. Returns which slips have none."""
    left = np.ones(len(slips.satellite), bool)
    if (flags := log.columns.get(slips.code)) is None:
        return left
    rows = np.flatnonzero(~np.isnan(flags) & np.isin(log.satellite, slips.satellite))
    rows = rows[np.argsort(log.satellite[rows], kind="stable")]
    span = np.int64(len(log.time_ns) + 1)
    told = slips.satellite * span + np.searchsorted(log.time_ns, slips.time_ns)
    place = np.searchsorted(log.satellite[rows] * span + log.epoch[rows], told)
    inside = place < len(rows)
    later = rows[place[inside]]
    left[inside] = log.satellite[later] != slips.satellite[inside]
    later = later[~left[inside]]
    flags[later] = flags[later].astype(np.int8) | LOST_LOCK
    return left
