"""Sums and differences along each satellite's rows, which carry on from one chunk to the next."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.geodesy.satellites import SATELLITE_IDS

Array = NDArray[Any]
Memory = Mapping[str, Array]
"""What the earlier chunks left, by name. Its arrays are replaced, and never changed."""


class BySatellite:
    """Some rows of a chunk, sorted by satellite and then by time, as `index` lists them.

    Each method takes and gives a value for each of those. It reads what the earlier chunks left
    in `memory` under a name, and leaves this chunk's there.
    """

    def __init__(self, satellite: Ints, index: Ints, memory: dict[str, Array]) -> None:
        """`satellite` is for all the chunk's rows, and `index` is in order of time."""
        self.order = np.argsort(satellite.take(index).astype(np.int16), kind="stable")
        self.index, self._memory = index.take(self.order), memory
        self.satellite = satellite.take(self.index)
        self._first = np.flatnonzero(np.diff(self.satellite, prepend=-1))
        self._last = np.append(self._first, len(index))[1:] - 1
        self._seen = self.satellite[self._first]

    def in_time(self, values: Array) -> Array:
        """Back in the order that the rows were given in."""
        ordered = np.empty_like(values)
        ordered[self.order] = values
        return ordered

    def previous(self, name: str, values: Array, blank: float = 0) -> Array:
        """The value of the satellite's row before, or `blank`."""
        before = np.empty_like(values)
        before[1:] = values[:-1]
        before[self._first] = self._swap(name, values[self._last], blank)
        return before

    def changed(self, name: str, values: Array) -> Bools:
        """Whether it differs from the satellite's row before. One with none had zero."""
        return np.asarray(values != self.previous(name, values))

    def running(self, name: str, values: Array, starts: Bools | None = None) -> Array:
        """The sum of the satellite's values so far, or since the last of `starts`."""
        total = np.cumsum(values, axis=0)
        base = total - values
        base[self._first] -= self._table(name, total, 0)[self._seen]
        if starts is not None:
            base[starts] = total[starts] - values[starts]
        total -= base.take(self._latest(starts), axis=0)
        self._swap(name, total[self._last], 0)
        return total

    def held(self, name: str, values: Array, starts: Bools) -> Array:
        """The value at the last of `starts`."""
        values, carried = values.copy(), self._first[~starts[self._first]]
        values[carried] = self._table(name, values, 0)[self.satellite[carried]]
        values = values.take(self._latest(starts), axis=0)
        self._swap(name, values[self._last], 0)
        return values

    def history(self, name: str, values: Floats, length: int, at: Ints) -> Floats:
        """For the rows `at`: the satellite's last `length` values before, or NaN."""
        rank = np.repeat(np.arange(len(self._first)), self._last + 1 - self._first)
        place, lags = np.arange(len(values)) + length * (rank + 1), np.arange(-length, 0)
        table = self._table(name, np.zeros((0, length)), np.nan)
        whole = np.empty(len(values) + length * len(self._first))
        whole[place], whole[place[self._first, None] + lags] = values, table[self._seen]
        self._swap(name, whole[place[self._last, None] + lags + 1], np.nan)
        return np.asarray(whole[place[at, None] + lags])

    def _latest(self, starts: Bools | None) -> Ints:
        """The place of the last start, or of the satellite's first row here."""
        place = np.zeros(len(self.index), np.intp)
        some = self._first if starts is None else np.append(self._first, np.flatnonzero(starts))
        place[some] = some
        return np.maximum.accumulate(place)

    def _table(self, name: str, like: Array, blank: float) -> Array:
        if name not in self._memory:
            self._memory[name] = np.full((SATELLITE_IDS, *like.shape[1:]), blank, like.dtype)
        return self._memory[name]

    def _swap(self, name: str, last: Array, blank: float) -> Array:
        old = self._table(name, last, blank)
        self._memory[name] = new = old.copy()
        new[self._seen] = last
        return np.asarray(old[self._seen])


def running(memory: dict[str, Array], name: str, values: Array) -> Array:
    """The sum so far of a value of each epoch."""
    total = np.cumsum(values, axis=0) + memory.get(name, 0)
    if len(total):
        memory[name] = total[-1].copy()
    return np.asarray(total)


def previous(memory: dict[str, Array], name: str, values: Array) -> Array:
    """The value of the epoch before. The very first has its own."""
    before = np.concatenate([memory.get(name, values[:1]), values])
    memory[name] = before[-1:].copy()
    return before[:-1]
