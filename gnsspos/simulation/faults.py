"""Which observations a number of faults fall on."""

import numpy as np

from gnsspos.arrays import Bools, Ints
from gnsspos.simulation.propagation import Arrivals

_LOWEST_SINE = np.sin(np.radians(15.0))  # high enough that a usual mask does not hide the fault


class Faults:
    """So many faults, spread at random over some epochs."""

    def __init__(self, count: int, epochs: range, rng: np.random.Generator) -> None:
        self.rng = rng
        self._due = np.sort(rng.integers(epochs.start, epochs.stop, count) if epochs else [])

    def rows(self, arrivals: Arrivals, eligible: Bools, epochs: range) -> Ints:
        """The rows that go wrong in the next `epochs`. One may have too few rows for its share."""
        due = np.diff(np.searchsorted(self._due, range(epochs.start, epochs.stop + 1)))
        high = arrivals.sin_elevation > _LOWEST_SINE
        rows = np.flatnonzero((due[arrivals.epoch] > 0) & high & eligible)
        epoch = arrivals.epoch[rows]
        shuffled = rows[np.lexsort((self.rng.random(len(rows)), epoch))]
        return np.sort(shuffled[np.arange(len(rows)) - np.searchsorted(epoch, epoch) < due[epoch]])
