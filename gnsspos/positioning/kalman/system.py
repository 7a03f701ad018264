"""The blocks of one stretch, assembled into each epoch's matrices."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.estimation.kalman import Transition
from gnsspos.positioning.blocks import Own, States, Stretch
from gnsspos.positioning.measurements import Kind
from gnsspos.positioning.receiver_blocks import POSITION, VELOCITY, clock_label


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
    """One state vector. The states that mix come first, so that the rest need only be scaled."""

    def __init__(self, stretch: Stretch, blocks: Sequence[States]) -> None:
        blocks = sorted(blocks, key=lambda states: -states.transition.ndim)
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
        self._gather(blocks)
        self.motion = self.places(POSITION + VELOCITY)
        self.clock = self.places([clock_label(i) for i in range(1 + self.mixing_noise.shape[1])])
        self._repeats = [False, *(self.decay[1:] == self.decay[:-1]).all(axis=1).tolist()]
        self._outer = np.zeros(0)
        self._lay_out_noise()

    def places(self, labels: Sequence[Hashable]) -> list[int]:
        """Where those of these states are that the system has."""
        return [self.place[label] for label in labels if label in self.place]

    def transition(self, k: int) -> Transition:
        """The step that arrives at epoch `k`. Ask for the epochs in order."""
        decay = self.decay[k]
        if not self._repeats[k]:
            self._outer = decay[:, None] * decay
        if not self._mixing.size:
            return Transition(decay, self._outer, self._noise[k], None, None)
        return Transition(decay, self._outer, self._noise[k], self._mixing[k], self.mixing_noise[k])

    def epoch(self, k: int) -> Epoch:
        own, measured = slice(self.starts[k], self.starts[k + 1]), self.stretch.measurements
        count = own.stop - own.start
        G = self._noises[self._noise_starts[k] : self._noise_starts[k + 1]].reshape(count, count)
        A, kind = self.design[own], measured.kind[own]
        return Epoch(k, own, measured.y[own], A, G, kind, self._companion[own], self.slipping[own])

    def geometry_free_noise(self, epoch: Epoch) -> tuple[slice, Floats]:
        """The epoch's geometry-free codes among the stretch's, and where their noise falls."""
        first, stop = self._geometry_free_starts[epoch.k], self._geometry_free_stops[epoch.k]
        return slice(first, stop), epoch.G[first - epoch.own.start : stop - epoch.own.start]

    def _gather(self, blocks: Sequence[States]) -> None:
        epochs, size = len(self.stretch.dt), len(self.labels)
        lead = sum(len(states.labels) for states in blocks if states.transition.ndim == 3)
        self.design = np.zeros((len(self.stretch.epoch), size))
        self.prior, self.private = np.empty(size), np.empty(size, bool)
        self.mean, self.shift, self._noise = np.zeros((3, epochs, size))
        self.restart, self.decay = np.empty((epochs, size), bool), np.ones((epochs, size))
        self._mixing, self.mixing_noise = np.zeros((2, epochs, lead, lead))
        self.slipping = np.full(len(self.design), -1)
        """For each measurement: the state that starts again if it fails its test, or -1."""
        own = slice(0, 0)
        for states in blocks:
            own, design = slice(own.stop, own.stop + len(states.labels)), states.design
            if isinstance(design, Own):
                self.design[design.measurement, own.start + design.state] = design.coefficient
                if states.slips:
                    self.slipping[design.measurement] = own.start + design.state
            else:
                self.design[:, own] = design
            self.prior[own], self.private[own] = states.prior, states.private
            self.mean[:, own], self.shift[:, own] = states.mean, states.shift
            self.restart[:, own] = states.restart
            if states.transition.ndim == 3:
                self._mixing[:, own, own] = states.transition
                self.mixing_noise[:, own, own] = states.noise
            else:
                self.decay[:, own], self._noise[:, own] = states.transition, states.noise

    def _lay_out_noise(self) -> None:
        """All epochs' covariance matrices, end to end."""
        measured, epoch = self.stretch.measurements, self.stretch.epoch
        order, firsts = epoch * len(Kind) + measured.kind, np.arange(len(self.stretch.dt) + 1)
        starts, differences, stops, _ = (
            np.searchsorted(order, firsts * len(Kind) + kind) for kind in Kind
        )
        self.starts: list[int] = starts.tolist()
        self._geometry_free_starts, self._geometry_free_stops = differences.tolist(), stops.tolist()
        own, companion = np.arange(len(epoch)) - starts[epoch], measured.companions()
        self._companion = np.where(companion < 0, -1, companion - starts[epoch])

        counts = np.diff(starts)
        offsets = np.append(0, np.cumsum(counts**2))
        flat, offset, count = np.zeros(offsets[-1]), offsets[epoch], counts[epoch]
        flat[offset + own * count + own] = measured.variance
        paired = np.flatnonzero(companion >= 0)
        i, j, offset, count = own[paired], self._companion[paired], offset[paired], count[paired]
        shared = measured.shared[companion[paired]]
        flat[offset + i * count + j] = flat[offset + j * count + i] = shared
        self._noises, self._noise_starts = flat, offsets.tolist()
