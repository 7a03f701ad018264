"""What the filter knows at one instant."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation.sequential import symmetric
from gnsspos.positioning.kalman.system import System

_VAGUE_M2 = 1e4  # what a woken state keeps of a prior, in case nothing has seen it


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

    def laid_out_for(self, system: System) -> State:
        """A copy with the system's states. Those that are new are unknown."""
        size, (old, new) = len(system.labels), shared(self.labels, system)
        x, unknown = np.zeros(size), np.ones(size, bool)
        sensitivity = np.zeros((size, self.sensitivity.shape[1]))
        x[new], unknown[new] = self.x[old], self.unknown[old]
        sensitivity[new] = self.sensitivity[old]
        return State(system.labels, x, moved(self.P, old, new, size), unknown, sensitivity)

    def copy(self) -> State:
        x, P, sensitivity = self.x.copy(), self.P.copy(), self.sensitivity.copy()
        return State(self.labels, x, P, self.unknown.copy(), sensitivity)

    def woken(self, labels: Sequence[Hashable], prior: float, into: Sequence[Hashable]) -> State:
        """Accept an alternative: take its states' prior back out (Gainer 1962, eq. 45), add them
        to the states `into`, if there are any, and let them go."""
        own, new = [*map(self.labels.index, labels)], [s for s in into if s not in self.labels]
        every, size = [*self.labels, *new], len(self.x)
        lost = (prior + prior**2 / _VAGUE_M2) * np.eye(len(own)) - self.P[np.ix_(own, own)]
        gain = self.P[:, own] @ np.linalg.inv(lost)
        kept = [i for i in range(len(every)) if i not in own]
        S = np.eye(len(every), size)
        S[[*map(every.index, into)], own[: len(into)]] = 1.0
        S = S[kept]
        x, sensitivity = (S @ (a + gain @ a[own]) for a in (self.x, self.sensitivity))
        P = symmetric(S @ (self.P + gain @ self.P[own]) @ S.T)
        unknown = np.append(self.unknown, np.zeros(len(new), bool))[kept]
        return State([every[i] for i in kept], x, P, unknown, sensitivity)

    def without(self, labels: Collection[Hashable]) -> State:
        """These states will start again."""
        kept = [i for i, label in enumerate(self.labels) if label not in labels]
        own = self.x[kept], self.P[np.ix_(kept, kept)], self.unknown[kept], self.sensitivity[kept]
        return State([self.labels[i] for i in kept], *own)

    def restart(self, which: Ints | list[int], mean: Floats, prior: Floats) -> None:
        """Start some states again from a mean and a prior variance."""
        for i in which:
            self.x[i] = mean[i]
            self.P[i] = self.P[:, i] = self.sensitivity[i] = 0.0
            self.unknown[i] = prior[i] == np.inf
            if not self.unknown[i]:
                self.P[i, i] = prior[i]


def shared(labels: Sequence[Hashable], system: System) -> tuple[Ints, Ints]:
    """The places, among the labels and in the system, of the states that both have."""
    places = np.array([system.place.get(label, -1) for label in labels], np.intp)
    old = np.flatnonzero(places >= 0)
    return old, places[old]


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
