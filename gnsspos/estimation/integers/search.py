"""The integer vectors nearest to some floats, in the metric of their covariance.

The search is breadth first, so one pass solves the problem of every leading subset too.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gnsspos.arrays import Floats, Ints
from gnsspos.estimation import kernel
from gnsspos.estimation.integers.decorrelation import Decorrelation, decorrelate


@dataclass(frozen=True, eq=False)
class Candidates:
    """Integer vectors, nearest first."""

    integers: Ints
    """(candidates, n)"""
    distances: Floats
    """Squared: `(a - integers)' Q^-1 (a - integers)`."""
    bound: float
    """No vector that was left out is nearer than this."""

    @property
    def exact(self) -> bool:
        """Whether these are proven to be the nearest."""
        return bool((self.distances <= self.bound).all())


class Winners(NamedTuple):
    """A row for each leading subset of some floats."""

    integers: Floats
    """The nearest vector, padded with zeros."""
    distance: Floats
    runner_up: Floats
    """No other vector's squared distance is less."""


def search_integers(
    floats: ArrayLike, covariance: ArrayLike, count: int = 2, *, width: int = 10_000
) -> Candidates:
    """The `count` nearest integer vectors. At most `width` partial ones are kept at each step."""
    decorrelation = decorrelate(covariance)
    a = np.asarray(floats, float)
    if a.shape != decorrelation.variances.shape or not a.size or not np.isfinite(a).all():
        raise ValueError(f"the floats are {a.shape}; give a finite one for each row of covariance.")
    if not 1 <= count <= width:
        raise ValueError(f"count is {count}; give one from 1 to the width, {width}.")
    whole = np.rint(a)
    z = decorrelation.Z @ (a - whole)
    *_, rough = leading_candidates(decorrelation, z, math.inf, count)
    *_, found = leading_candidates(decorrelation, z, rough.distances[-1] * (1 + 1e-9), width)
    if len(found.distances) < count:  # the narrow pass was luckier than the wide one
        found = Candidates(rough.integers, rough.distances, found.bound)
    integers = found.integers[:count] @ decorrelation.inverse.T + whole.astype(np.int64)
    return Candidates(integers, found.distances[:count], found.bound)


def leading_winners(decorrelation: Decorrelation, z: Floats, radius: float, width: int) -> Winners:
    """The best of `leading_candidates`."""
    if kernel.in_use():
        from gnsspos.estimation.kernel import compiled

        L, variances, z = kernel.plain(decorrelation.L, decorrelation.variances, z)
        return Winners(*compiled.leading_winners(L, variances, z, radius, width))
    each = list(leading_candidates(decorrelation, z, radius, width))
    winners = Winners(np.zeros((len(each), len(z))), *np.empty((2, len(each))))
    for k, found in enumerate(each):
        winners.integers[k, : k + 1], winners.distance[k] = found.integers[0], found.distances[0]
        winners.runner_up[k] = min([found.bound, *found.distances[1:2]])
    return winners


def leading_candidates(
    decorrelation: Decorrelation, z: Floats, radius: float, width: int
) -> Iterator[Candidates]:
    """For the first one, two, ... of the decorrelated floats `z`: the candidates whose squared
    distance is within `radius`, and `width` at most. It ends when there are none."""
    # A candidate's row holds its integers so far, then the other floats given those.
    rows, distances, bound = z[None, :], np.zeros(1), radius
    for k, variance in enumerate(decorrelation.variances[: len(z)].tolist()):
        reach = int(min(math.sqrt(radius * variance) + 0.5, width // 2 + 1))
        gaps = (np.rint(rows[:, k]) - rows[:, k])[:, None] + np.arange(-reach, reach + 1)
        bound = min(bound, distances[0] + (reach + 0.5) ** 2 / variance)
        longer = (distances[:, None] + gaps * gaps / variance).ravel()
        kept = (longer <= radius).nonzero()[0]
        kept = kept[longer[kept].argsort()]
        if len(kept) > width:
            bound, kept = min(bound, longer[kept[width]]), kept[:width]
        if not len(kept):
            return
        rows = rows[kept // gaps.shape[1]] + gaps.take(kept)[:, None] * decorrelation.L[: len(z), k]
        distances = longer[kept]
        yield Candidates(np.rint(rows[:, : k + 1]).astype(np.int64), distances, float(bound))
