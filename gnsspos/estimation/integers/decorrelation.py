"""Integer combinations that are nearly independent, by the reduction of Lenstra, Lenstra and
Lovász, as in Teunissen's LAMBDA method."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gnsspos.arrays import Floats, Ints
from gnsspos.estimation import kernel

_WORTH_A_SWAP = 0.9  # Lovász's constant: nearer 1 costs more swaps, and gains next to nothing
_LARGEST_FACTOR = 1e3  # an entry of L beyond this is reduced at once, before it costs digits


@dataclass(frozen=True, eq=False)
class Decorrelation:
    """`z = Z a` is whole just when `a` is. Its covariance is `L diag(variances) L'`."""

    Z: Ints
    L: Floats
    """Lower triangular, with a unit diagonal."""
    variances: Floats
    """Of each combination given those before it. The best known come first, roughly."""

    @property
    def success_rates(self) -> Floats:
        """The chance that rounding in turn gets the first one, two, ... combinations right.

        This is the bootstrapped rate, a lower bound on that of integer least squares.
        """
        return np.cumprod([math.erf((8 * v) ** -0.5) for v in self.variances.tolist()])

    @cached_property
    def inverse(self) -> Ints:
        """The integer matrix that gives `a` from `z`."""
        return np.rint(np.linalg.inv(self.Z)).astype(np.int64)


def decorrelate(covariance: ArrayLike, start: Decorrelation | None = None) -> Decorrelation:
    """Decorrelate floats of this covariance.

    `start`, from a like covariance, saves most of the work. One of another size is ignored.
    """
    Q = np.asarray(covariance, float)
    if Q.ndim != 2 or len(Q) != Q.shape[1] or not np.isfinite(Q).all():
        raise ValueError(f"the covariance is {Q.shape}; give a square matrix of finite numbers.")
    if start is not None and len(start.Z) == len(Q):
        Z = start.Z.astype(float, "C")
    else:
        Z = np.eye(len(Q))[Q.diagonal().argsort()]
    finished = False
    while not finished:
        L, variances = _factors(Z @ Q @ Z.T)
        finished = _swap_and_reduce(L, variances, Z)
    return Decorrelation(Z.astype(np.int64), L, variances)


def _factors(Q: Floats) -> tuple[Floats, Floats]:
    try:
        root = np.linalg.cholesky(Q)
    except np.linalg.LinAlgError:
        raise ValueError("the covariance of the floats is not positive definite.") from None
    return np.ascontiguousarray(root / root.diagonal()), root.diagonal() ** 2


def _swap_and_reduce(L: Floats, variances: Floats, Z: Floats) -> bool:
    if kernel.in_use():
        from gnsspos.estimation.kernel import compiled

        return compiled.swap_and_reduce(L, variances, Z, _WORTH_A_SWAP, _LARGEST_FACTOR)
    finished = _swap(L, variances, Z)
    _reduce(L, Z)
    return finished


def _swap(L: Floats, variances: Floats, Z: Floats) -> bool:
    """Swap neighbours, in place, while that lowers the first one's variance.

    False if it stopped early, since the factors grew. The rows are lists, for speed.
    """
    rows = [row[:k] for k, row in enumerate(L.tolist())]
    d, combinations = variances.tolist(), list(Z.copy())
    k, grown = 1, False
    while k < len(d) and not grown:
        whole = round(rows[k][-1])
        part = rows[k][-1] - whole
        first = d[k] + part * part * d[k - 1]
        if first >= _WORTH_A_SWAP * d[k - 1]:
            k += 1
            continue
        upper, lower = rows[k - 1], rows[k][:-1]
        if whole:
            lower = [b - whole * a for a, b in zip(upper, lower, strict=True)]
            combinations[k] = combinations[k] - whole * combinations[k - 1]
            grown = k > 1 and abs(lower[0]) + abs(lower[-1]) > _LARGEST_FACTOR
        back = part * d[k - 1] / first
        rows[k - 1], rows[k] = lower, [*upper, back]
        for row in rows[k + 1 :]:
            row[k] = row[k - 1] - part * (old := row[k])
            row[k - 1] = old + back * row[k]
        d[k - 1], d[k] = first, d[k - 1] * d[k] / first
        combinations[k - 1], combinations[k] = combinations[k], combinations[k - 1]
        k = max(k - 1, 1)
    for k, row in enumerate(rows):
        L[k, :k], variances[k], Z[k] = row, d[k], combinations[k]
    return not grown


def _reduce(L: Floats, Z: Floats) -> None:
    """Bring each entry of L below the diagonal to a half at most, in place."""
    both = np.hstack([L, Z])
    for k in range(len(L) - 2, -1, -1):
        both[k + 1 :] -= np.rint(both[k + 1 :, k, None]) * both[k]
    L[:], Z[:] = both[:, : len(L)], both[:, len(L) :]
