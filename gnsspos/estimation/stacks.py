"""Many small least-squares problems at once, from one flat table of observations.

Design matrices are (rows, 3), and are quickest with their columns contiguous: see `by_columns`.
"""

from __future__ import annotations

from functools import cached_property
from typing import TypeVar, cast

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation import kernel
from gnsspos.estimation.sequential import Estimate
from gnsspos.frozen import frozen

# The least determinant of a normal matrix, over that of a multiple of I with the same trace.
_DETERMINED = 1e-9
_Values = TypeVar("_Values", Floats, Bools)
_TRIANGLE = [(i, j) for i in range(3) for j in range(i + 1)]


def by_columns(table: Floats, index: Ints) -> Floats:
    """Some rows of a table, laid out so that each column is contiguous."""
    return np.asfortranarray(table.take(index, axis=0))


def sums(index: Ints, values: Floats, size: int) -> Floats:
    """The sum of `values` for each index below `size`, and for any beyond."""
    return np.bincount(index, values, size).astype(float, copy=False)


class Runs:
    """Rows that are sorted by the problem that they belong to."""

    def __init__(self, problem: Ints, size: int) -> None:
        self.starts = np.searchsorted(problem, np.arange(size + 1))
        self.counts = np.diff(self.starts)
        self._filled = np.flatnonzero(self.counts)

    def sums(self, values: Floats) -> Floats:
        """For each problem."""
        total = np.zeros(len(self.counts))
        total[self._filled] = np.add.reduceat(values, self.starts[self._filled])
        return total

    def spread(self, values: _Values) -> _Values:
        """Each problem's value, for each of its rows."""
        return cast(_Values, np.repeat(values, self.counts))

    def centred(self, values: Floats, weight: Floats) -> Floats:
        """Less their problem's weighted mean."""
        if kernel.in_use():
            from gnsspos.estimation.kernel import compiled

            return compiled.centred(self.starts, *kernel.plain(values, weight))
        total = np.maximum(self.sums(weight), 1e-300)
        return values - self.spread(self.sums(values * weight) / total)

    def products(self, a: Floats, x: Floats) -> Floats:
        """`a x` for each row, with the `x` of its problem."""
        if kernel.in_use():
            from gnsspos.estimation.kernel import compiled

            return compiled.products(self.starts, *kernel.plain(a.T, x[:, : a.shape[1]]))
        total = a[:, 0] * self.spread(x[:, 0])
        for i in range(1, a.shape[1]):
            total += a[:, i] * self.spread(x[:, i])
        return total

    def quadratic_forms(self, a: Floats, P: Floats) -> Floats:
        """`a P a'` for each row, with the `P` of its problem."""
        total = np.zeros(len(a))
        for i in range(3):
            part = self.products(a[:, : i + 1], P[:, i] * np.where(np.arange(3) < i, 2, 1))
            total += np.multiply(part, a[:, i], out=part)
            del part
        return total


@frozen
class Centred:
    """Rows `y = a x + c`, with the offset `c` of each group eliminated by its weighted mean."""

    a: Floats
    y: Floats
    mean_a: Floats
    mean_y: Floats
    group_weight: Floats

    @classmethod
    def of(cls, a: Floats, y: Floats, weight: Floats, group: Ints) -> Centred:
        total = sums(group, weight, 0)
        inverse = 1 / np.where(total > 0, total, np.inf)
        means, centred = np.empty((4, len(total))), np.empty((4, len(y)))
        for i, column in enumerate([*a.T, y]):
            means[i] = sums(group, column * weight, len(total)) * inverse
            np.subtract(column, means[i].take(group), out=centred[i])
        return cls(centred[:3].T, centred[3], means[:3].T, means[3], total)


@frozen
class Normals:
    """A stack of normal equations `N x = b`: the information form, in which updates are sums."""

    N: Floats
    b: Floats

    @classmethod
    def of(cls, a: Floats, y: Floats, weight: Floats, runs: Runs, offset: bool = False) -> Normals:
        """With `offset`, each problem's rows share one more unknown, which is eliminated."""
        if kernel.in_use():
            from gnsspos.estimation.kernel import compiled

            columns, y, weight = kernel.plain(a.T, y, weight)
            return cls(*compiled.normals(runs.starts, columns, y, weight, offset))
        if offset:
            a = np.array([runs.centred(column, weight) for column in a.T]).T
            y = runs.centred(y, weight)
        weighted, N = a.T * weight, np.empty((len(runs.counts), 3, 3))
        for i, j in _TRIANGLE:
            N[:, i, j] = N[:, j, i] = runs.sums(weighted[i] * a[:, j])
        return cls(N, np.column_stack([runs.sums(column * y) for column in weighted]))

    def since(self, first: Ints) -> Normals:
        """For each problem `k`, the equations of problems `first[k]` to `k` together."""
        return Normals(running_sums(self.N, first), running_sums(self.b, first))

    @cached_property
    def solutions(self) -> Floats:
        """Of equations that are known to be regular, however badly they are conditioned."""
        return np.asarray(np.linalg.solve(self.N, self.b[..., None])[..., 0])

    def determined(self) -> Bools:
        return np.isfinite(self.estimate().x[:, 0])

    def estimate(self) -> Estimate:
        """The solutions, NaN where the rows do not determine them."""
        # By cofactors, which for thousands of 3 by 3 matrices is five times as quick as LAPACK.
        N, P = self.N.T, np.empty_like(self.N)
        for i, j in _TRIANGLE:
            cofactor = N[i - 2, j - 2] * N[i - 1, j - 1] - N[i - 2, j - 1] * N[i - 1, j - 2]
            P[:, i, j] = P[:, j, i] = cofactor
        determinant, size = (N[0] * P[:, 0].T).sum(axis=0), N.trace() / 3
        determined = (size > 1e-12) & (determinant > _DETERMINED * size**3)
        P /= np.where(determined, determinant, np.nan)[:, None, None]
        return Estimate(np.einsum("kij,kj->ki", P, self.b), P)

    def as_rows(self) -> tuple[Floats, Floats]:
        """For each problem, three rows `A`, `y` of unit variance that have these equations."""
        values, vectors = np.linalg.eigh(self.N)
        root = np.sqrt(np.where(values > 1e-13 * np.abs(values[:, -1:]), values, 0.0))
        y = (vectors.mT @ self.b[..., None])[..., 0] / np.where(root > 0, root, np.inf)
        return vectors.mT * root[..., None], y


@frozen
class SparseDesign:
    """A design matrix as a few full columns, and single entries in the others."""

    states: int
    full_state: Ints
    full: Floats
    """(those states, rows)."""
    row: Ints
    state: Ints
    value: Floats

    def dense(self) -> Floats:
        """(rows, states)."""
        A = np.zeros((self.full.shape[1], self.states))
        A[:, self.full_state] = self.full.T
        A[self.row, self.state] = self.value
        return A

    def products(self, x: Floats, problem: Ints, part: Ints) -> Floats:
        """(rows, 4): `a x` for each row, with the `x` of its problem, in four parts. `part` says
        which each state adds to. The rows are sorted by their problem."""
        single = self.value * x.take(problem.take(self.row) * self.states + self.state)
        total = sums(4 * self.row + part[self.state], single, 4 * len(problem)).reshape(-1, 4)
        full = self.full.T * x[:, self.full_state].take(problem, axis=0)
        return np.asarray(total + full @ (part[self.full_state, None] == np.arange(4)))


def running_sums(values: Floats, first: Ints) -> Floats:
    """For each `k`, the sum of `values[first[k] : k + 1]`.

    Each entry is added at one end and deleted at the other (Gainer 1962, eqs. 7 and 37). Both
    ends read one running sum, so what is deleted is exactly what was added, and nothing drifts.
    """
    if np.array_equal(first, np.arange(len(values))):
        return values
    total = np.concatenate([np.zeros_like(values[:1]), np.cumsum(values, axis=0)])
    return np.asarray(total[1:] - total[first])


def products(a: Floats, x: Floats, problem: Ints) -> Floats:
    """`a x` for each row, with the `x` of its problem. For rows of any length, in any order."""
    return np.asarray(np.einsum("ij,ij->i", a, x.take(problem, axis=0)))
