"""What the filter knows at one instant."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.positioning.kalman.system import System


@dataclass(slots=True)
class State:
    """The estimate of a system's states."""

    labels: Sequence[Hashable]
    x: Floats
    P: Floats
    unknown: Bools
    """Which states have an infinite variance. `P` holds zeros for them."""
    sensitivity: Floats
    """(states, systematic errors): see `estimation.intervals`."""

    @classmethod
    def empty(cls, systematics: int) -> State:
        return cls([], np.zeros(0), np.zeros((0, 0)), np.zeros(0, bool), np.zeros((0, systematics)))

    def shared_with(self, system: System) -> tuple[Ints, Ints]:
        """The places, here and there, of the states that carry on into `system`."""
        places = np.array([system.place.get(label, -1) for label in self.labels], np.intp)
        old = np.flatnonzero(places >= 0)
        return old, places[old]

    def laid_out_for(self, system: System) -> State:
        """A copy with the system's states. Those that are new are unknown."""
        size, (old, new) = len(system.labels), self.shared_with(system)
        x, unknown = np.zeros(size), np.ones(size, bool)
        sensitivity = np.zeros((size, self.sensitivity.shape[1]))
        x[new], unknown[new] = self.x[old], self.unknown[old]
        sensitivity[new] = self.sensitivity[old]
        return State(system.labels, x, moved(self.P, old, new, size), unknown, sensitivity)

    def copy(self) -> State:
        x, P, sensitivity = self.x.copy(), self.P.copy(), self.sensitivity.copy()
        return State(self.labels, x, P, self.unknown.copy(), sensitivity)

    def restart(self, which: Ints | list[int], mean: Floats, prior: Floats) -> None:
        """Start some states again from a mean and a prior variance."""
        for i in which:
            self.x[i] = mean[i]
            self.P[i] = self.P[:, i] = self.sensitivity[i] = 0.0
            self.unknown[i] = prior[i] == np.inf
            if not self.unknown[i]:
                self.P[i, i] = prior[i]


def moved(square: Floats, old: Ints, new: Ints, size: int) -> Floats:
    """A matrix whose rows and columns `new` are the `old` ones of this. The rest is zero."""
    if not len(old):
        return np.zeros((size, size))
    if size == len(square) == len(old) and (old == new).all():
        return square.copy()
    source = np.full(size, -1)
    source[new] = old
    result = square.take(source, axis=0).take(source, axis=1)
    result[source < 0] = result[:, source < 0] = 0.0
    return result
