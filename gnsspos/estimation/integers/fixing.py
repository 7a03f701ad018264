"""Fix as many integers as the data can vouch for."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation.integers.decorrelation import Decorrelation, decorrelate
from gnsspos.estimation.integers.search import leading_winners
from gnsspos.estimation.sequential import Estimate, delete_block, update

_WIDTH = 48
_KEPT = 1e-6  # of the floats' covariance: an exact condition could never be deleted
_MISFIT_SIGMAS = 3.09  # a right fix fits worse than this once in a thousand times


@dataclass(frozen=True, eq=False)
class Fix:
    """The condition `A x = y` on an estimate. It has no rows if nothing could be fixed."""

    A: Floats
    y: Ints
    covariance: Floats
    """How exactly it holds."""
    success_rate: float
    """A lower bound on the chance that it is right, from the covariance alone."""
    distance: float
    """The floats' squared distance from it: chi-square, with a degree of freedom for each row."""
    runner_up: float
    """No other candidate's squared distance is less."""
    decorrelation: Decorrelation
    """Of all the floats. Its first combinations are the fixed ones."""

    def __len__(self) -> int:
        return len(self.y)

    @property
    def determined(self) -> Bools:
        """For each float, whether the fixed combinations settle it entirely."""
        return np.asarray(~self.decorrelation.inverse[:, len(self) :].any(axis=1))

    def add_to(self, estimate: Estimate) -> Estimate:
        """The estimate under this condition."""
        return update(estimate, self.A, self.y, covariance=self.covariance)

    def delete_from(self, estimate: Estimate) -> Estimate:
        """The estimate without it, whatever else has been added since."""
        return delete_block(estimate, self.A, self.y, covariance=self.covariance)


def fix_integers(
    estimate: Estimate,
    A: ArrayLike | None = None,
    *,
    failure_rate: float = 1e-3,
    coincidence: float = 0.05,
    slack: ArrayLike = 0.0,
    start: Decorrelation | None = None,
) -> Fix:
    """Fix the largest set of decorrelated combinations of `A x` that passes four tests.

    1. Its success rate is at least `1 - failure_rate`.
    2. Its best candidate fits: the squared distance is within chi-square's 99.9%.
    3. The odds on the runner-up are at most `failure_rate`, with the covariance scaled up to fit.
    4. Floats that had nothing to do with integers would fit some set as well only by a chance
       of `coincidence`.

    `A x` should be whole numbers; by default they are the states. `slack` is how far from whole
    they may truly be: a variance, one for each, or a covariance. `start` is as for `decorrelate`.
    """
    A = np.eye(len(estimate.x)) if A is None else np.asarray(A, float)
    floats, slack = A @ estimate.x, np.asarray(slack, float)
    if not (0 < failure_rate < 1 and coincidence > 0):
        raise ValueError("failure_rate must lie between 0 and 1, and coincidence above 0.")
    if not np.isfinite(floats).all():
        raise ValueError("the floats to fix are not all finite.")
    G = slack if slack.ndim == 2 else slack * np.eye(len(A))
    Q = A @ estimate.P @ A.T
    decorrelation = decorrelate(Q + G, start)
    rates = decorrelation.success_rates
    Z, whole = decorrelation.Z[rates >= 1 - failure_rate], np.rint(floats).astype(np.int64)
    z = np.asarray(Z @ (floats - whole), float)
    integers, distance, runner_up = _largest_subset(decorrelation, z, failure_rate, coincidence)
    Z = Z[: len(integers)]
    return Fix(
        Z @ A,
        integers + Z @ whole,
        Z @ (G + _KEPT * Q) @ Z.T,
        float(rates[len(Z) - 1]) if len(Z) else 1.0,
        distance,
        runner_up,
        decorrelation,
    )


def _largest_subset(
    decorrelation: Decorrelation, z: Floats, failure_rate: float, coincidence: float
) -> tuple[Ints, float, float]:
    """Its integers, their squared distance, and the runner-up's."""
    margin = -2 * math.log(failure_rate)
    radius = max((_limit(n) * (1 + margin / n) for n in (1, len(z)) if n), default=0.0)
    log_volumes = np.log(decorrelation.variances).cumsum() / 2
    winners = leading_winners(decorrelation, z, radius, _WIDTH)
    for n in range(len(winners.distance), 0, -1):
        best, runner_up = winners.distance.item(n - 1), winners.runner_up.item(n - 1)
        clear = runner_up - best >= margin * max(best / n, 1)
        # A unit cube holds one integer vector, so the chance is the volume of the ellipsoid.
        log_ball = n / 2 * math.log(math.pi * max(best, 1e-300)) - math.lgamma(n / 2 + 1)
        telling = log_ball + log_volumes[n - 1] <= math.log(coincidence / len(z))
        if best <= _limit(n) and clear and telling:
            return winners.integers[n - 1, :n].astype(np.int64), best, runner_up
    return np.zeros(0, np.int64), 0.0, math.inf


def _limit(n: int) -> float:
    """Chi-square's quantile, by Wilson and Hilferty's cube root. SciPy is slow to import."""
    return n * (1 - 2 / (9 * n) + _MISFIT_SIGMAS * math.sqrt(2 / (9 * n))) ** 3
