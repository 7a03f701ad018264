"""What the filter knows at one instant."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.estimation.sequential import symmetric
from gnsspos.positioning.kalman.system import System


@dataclass(slots=True)
class State:
    """The estimate of a system's states."""

    labels: Sequence[Hashable]
    x: Floats
    P: Floats
    unknown: set[int]
    """The states whose variance is infinite. `P` holds zeros for them."""
    sensitivity: Floats
    """(states, systematic errors): see `estimation.intervals`."""

    @classmethod
    def empty(cls, systematics: int) -> State:
        return cls([], np.zeros(0), np.zeros((0, 0)), set(), np.zeros((0, systematics)))

    def shared_with(self, system: System) -> tuple[Ints, Ints]:
        """The places, here and there, of the states that carry on into `system`."""
        places = np.array([system.place.get(label, -1) for label in self.labels], np.intp)
        old = np.flatnonzero(places >= 0)
        return old, places[old]

    def laid_out_for(self, system: System) -> State:
        """A copy with the system's states. Those that are new are unknown."""
        size, (old, new) = len(system.labels), self.shared_with(system)
        x, P = np.zeros(size), np.zeros((size, size))
        sensitivity = np.zeros((size, self.sensitivity.shape[1]))
        x[new], sensitivity[new], kept = self.x[old], self.sensitivity[old], self.P[old][:, old]
        P[np.ix_(new, new)] = symmetric(kept)
        known = {
            j for i, j in zip(old.tolist(), new.tolist(), strict=True) if i not in self.unknown
        }
        return State(system.labels, x, P, set(range(size)) - known, sensitivity)

    def copy(self) -> State:
        x, P, sensitivity = self.x.copy(), self.P.copy(), self.sensitivity.copy()
        return State(self.labels, x, P, self.unknown.copy(), sensitivity)

    def restart(self, which: set[int], mean: Floats, prior: Floats) -> None:
        """Start some states again from a mean and a prior variance."""
        for i in which:
            self.x[i] = mean[i]
            self.P[i] = self.P[:, i] = self.sensitivity[i] = 0.0
            if prior[i] == np.inf:
                self.unknown.add(i)
            else:
                self.unknown.discard(i)
                self.P[i, i] = prior[i]
