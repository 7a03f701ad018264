"""Least squares on each epoch by itself, and each row's share of its clock's error."""

from dataclasses import dataclass

import numpy as np

from gnsspos.arrays import Floats, Ints

MOST_LEVERAGE = 0.9


@dataclass(frozen=True)
class Epochs:
    """Rows sorted by epoch, of which none is empty. The first unknown is the clock."""

    epoch: Ints
    A: Floats
    gains: Floats
    """(rows, unknowns): what each row adds to its epoch's estimate, for each metre."""

    @classmethod
    def of(cls, epoch: Ints, A: Floats, variance: Floats) -> "Epochs":
        weighted = A / variance[:, None]
        normal = np.stack([_by_epoch(epoch, weighted * a[:, None]) for a in A.T], axis=1)
        inverse = np.linalg.inv(normal + 1e-12 * normal[:, :1, :1] * np.eye(A.shape[1]))
        gains = [np.vecdot(weighted, inverse[epoch, j]) for j in range(A.shape[1])]
        return cls(epoch, A, np.column_stack(gains))

    def clocks(self, y: Floats) -> Floats:
        return _by_epoch(self.epoch, self.gains[:, 0] * y)

    def clock_variances(self, variance: Floats) -> Floats:
        """For each epoch, from the variances that the rows were weighted by."""
        return self.clocks(self.gains[:, 0] * variance)

    def residuals(self, y: Floats) -> Floats:
        x = _by_epoch(self.epoch, self.gains * y[:, None])
        return np.asarray(y - np.vecdot(self.A, x[self.epoch]))

    @property
    def redundancy(self) -> Floats:
        """The share of each row's variance that its residual has."""
        return np.asarray(1 - np.minimum(np.einsum("ri,ri->r", self.A, self.gains), MOST_LEVERAGE))

    def shares(self, y: Floats) -> Floats:
        """Each row's share of its epoch's clock error, as far as its residual shows it."""
        return np.asarray(self.gains[:, 0] * self.residuals(y) / np.sqrt(self.redundancy))


def _by_epoch(epoch: Ints, values: Floats) -> Floats:
    return np.add.reduceat(values, np.flatnonzero(np.diff(epoch, prepend=-1)))
