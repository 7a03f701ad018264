"""The blocks of one stretch, assembled into each epoch's matrices."""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.estimation.kalman import Transition
from gnsspos.estimation.stacks import SparseDesign
from gnsspos.positioning.blocks import Own, States, Stretch, Test
from gnsspos.positioning.receiver_blocks import POSITION, VELOCITY, clock_label
from gnsspos.positioning.variance_factors import VarianceFactors


class Epoch(NamedTuple):
    """One epoch's measurements: `y = A x + noise`, whose covariance is `G`."""

    k: int
    own: slice
    """Their place among the stretch's."""
    y: Floats
    A: Floats
    G: Floats
    kind: Ints
    companion: Ints
    """For each range, the place of its row's geometry-free code, or -1."""
    slipping: Ints


class System:
    """One state vector. The states that mix come first, so that the rest need only be scaled.

    It is built before the variance factors are known, and is ready once `apply` has been called.
    """

    factors: VarianceFactors

    def __init__(self, stretch: Stretch, blocks: Sequence[States]) -> None:
        blocks = sorted(
            (own for own in blocks if own.labels), key=lambda states: -states.transition.ndim
        )
        self.stretch = stretch
        self.labels = [label for states in blocks for label in states.labels]
        self.place = {label: i for i, label in enumerate(self.labels)}
        self.families = {
            label: family
            for states in blocks
            for label, family in zip(states.labels, states.families or (), strict=False)
        }
        self.ceilings = np.array(
            [states.ceiling for states in blocks for _ in states.families or ()]
        )
        self.in_families = np.array(self.places(list(self.families)), np.intp)
        self._gather(blocks)
        self._gather_design(blocks)
        self.motion = self.places(POSITION + VELOCITY)
        self.clock = self.places([clock_label(i) for i in range(1 + self.mixing_noise.shape[1])])
        self.leader = np.arange(len(self.labels))
        """For each state: itself, or the position or clock that it starts again with."""
        for group in self.motion, self.clock:
            self.leader[group] = group[0]
        self._lay_out_epochs()

    def apply(self, factors: VarianceFactors) -> None:
        """Fill in, in place, all that depends on the variance factors."""
        self.factors = factors
        self._apply_to_noise(factors)
        self._apply_to_states(factors)
        for entries, learnt in self._learnt_designs:
            self.sparse_design.value[entries] = learnt(factors)
        vars(self).pop("design", None)

    @cached_property
    def design(self) -> Floats:
        """(measurements, states)."""
        return self.sparse_design.dense()

    def places(self, labels: Sequence[Hashable]) -> list[int]:
        """Where those of these states are that the system has."""
        return [self.place[label] for label in labels if label in self.place]

    def transition(self, k: int) -> Transition:
        """The step that arrives at epoch `k`."""
        if not self.mixing.size:
            return Transition(self.decay[k], self.noise[k], None, None)
        return Transition(self.decay[k], self.noise[k], self.mixing[k], self.mixing_noise[k])

    def epoch(self, k: int) -> Epoch:
        own, measured = slice(self.starts[k], self.starts[k + 1]), self.stretch.measurements
        G, companion = np.diag(self.variance[own]), self.companion[own]
        i = np.flatnonzero(companion >= 0)
        G[i, companion[i]] = G[companion[i], i] = self.shared[own][companion[i]]
        A, kind = self.design[own], measured.kind[own]
        return Epoch(k, own, measured.y[own], A, G, kind, companion, self.slipping[own])

    def _apply_to_noise(self, factors: VarianceFactors) -> None:
        measured, (ranges, differences) = self.stretch.measurements, self._pairs
        self.variance[:] = measured.variance * factors.noise.take(self.stretch.noise_group)
        self.variance += measured.extra_variance
        if len(ranges):
            lever = measured.lever[differences]
            self.shared[differences] = shared = -lever * self.variance[differences]
            self.variance[ranges] -= lever * shared

    def _apply_to_states(self, factors: VarianceFactors) -> None:
        noise, prior = self._nominal
        for own, learnt in self._learnt_processes:
            self.decay[:, own], noise[:, own], prior[own] = learnt(factors)
        factor = np.ones(len(prior))
        factor[self.in_families] = factors.of_states(self.families)
        self.noise[:], self.prior[:] = noise * factor, prior * factor
        self.noise[0, self.in_families] += [factors.rise.get(label, 0.0) for label in self.families]

    def _gather(self, blocks: Sequence[States]) -> None:
        epochs, size = len(self.stretch.dt), len(self.labels)
        lead = sum(len(states.labels) for states in blocks if states.transition.ndim == 3)
        self.prior, (self.private, self.ionospheric) = np.empty(size), np.empty((2, size), bool)
        self.tests: list[tuple[Test, slice]] = []
        """The alternatives, each with its states."""
        self.mean, self.shift, self.noise = np.zeros((3, epochs, size))
        self.restart, self.decay = np.empty((epochs, size), bool), np.ones((epochs, size))
        self.mixing, self.mixing_noise = np.zeros((2, epochs, lead, lead))
        own, self._learnt_processes = slice(0, 0), []
        for states in blocks:
            own = slice(own.stop, own.stop + len(states.labels))
            self.prior[own], self.private[own] = states.prior, states.private
            self.mean[:, own], self.shift[:, own] = states.mean, states.shift
            self.restart[:, own], self.ionospheric[own] = states.restart, states.ionospheric
            if states.test:
                self.tests.append((states.test, own))
            if states.transition.ndim == 3:
                self.mixing[:, own, own] = states.transition
                self.mixing_noise[:, own, own] = states.noise
            else:
                self.decay[:, own], self.noise[:, own] = states.transition, states.noise
            if states.learnt:
                self._learnt_processes.append((own, states.learnt))
        self._nominal = self.noise.copy(), self.prior.copy()

    def _gather_design(self, blocks: Sequence[States]) -> None:
        count, first = len(self.stretch.epoch), 0
        self.slipping = np.full(count, -1)
        """For each measurement: the state that starts again if it fails its test, or -1."""
        full_state: list[int] = []
        full, none = [], np.zeros(0, np.intp)
        entries: list[tuple[Ints, Ints, Floats]] = [(none, none, np.zeros(0))]
        self._learnt_designs: list[tuple[slice, Callable[[VarianceFactors], Floats]]] = []
        own = slice(0, 0)
        for states in blocks:
            design = states.design
            if isinstance(design, Own):
                own = slice(own.stop, own.stop + len(design.state))
                if design.learnt:
                    self._learnt_designs.append((own, design.learnt))
                entries.append((design.measurement, first + design.state, design.coefficient))
                if states.slips:
                    self.slipping[design.measurement] = first + design.state
            else:
                full_state += range(first, first + len(states.labels))
                full.append(design.T)
            first += len(states.labels)
        columns = np.concatenate(full, out=np.empty((len(full_state), count)))
        row, state, value = map(np.concatenate, zip(*entries, strict=True))
        self.sparse_design = SparseDesign(first, np.array(full_state), columns, row, state, value)

    def _lay_out_epochs(self) -> None:
        epoch, companion = self.stretch.epoch, self.stretch.measurements.companions()
        self.starts = np.searchsorted(epoch, np.arange(len(self.stretch.dt) + 1))
        self.companion = np.where(companion < 0, -1, companion - self.starts[epoch])
        """For each range: the place in its epoch of its row's geometry-free code, or -1."""
        self._pairs = np.flatnonzero(companion >= 0), companion[companion >= 0]
        self.variance, self.shared = np.zeros((2, len(epoch)))
        """Of each measurement's noise, and for a geometry-free code that with its range's."""
