"""Find the wild observations of one update: test, delete the worst by downdate, and repeat."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation.kalman import Innovations

# Two suspects cannot be told apart if their tests are this correlated...
TWIN_CORRELATION = 0.9
# ...and deleting either lowers the sum of squares by the same amount, to within this.
TWIN_MARGIN = 1.0
ROUNDING = 1e-6  # relative, in a correlation or a square


@dataclass(slots=True)
class Screened:
    """An update with its outliers gone."""

    innovations: Innovations
    deleted: list[int]
    statistic: Floats
    """Each observation's normalised residual, with the other outliers left out."""
    inconsistent: bool = False
    """Whether another choice of outliers would have fitted as well."""
    unresolved: bool = False
    """Whether the observations still disagree, with too little redundancy to say why."""

    def delete(self, row: int) -> None:
        self.deleted.append(row)
        self.innovations = self.innovations.without(row)
        self.statistic = self.innovations.normalised()


def critical_value(false_alarm: float) -> float:
    """The normalised residual that a good observation exceeds with this probability."""
    return -NormalDist().inv_cdf(false_alarm / 2)


def screen(
    whole: Innovations,
    critical: float,
    companion: Ints | None = None,
    expendable: Bools | None = None,
) -> Screened:
    """Delete outliers until every normalised residual is below `critical`.

    `companion` gives, for each observation, one that must go with it, or -1. Those that are
    `expendable` cost little to lose, so all of them go that might be the one at fault.
    """
    found = Screened(whole, [], whole.normalised())
    suspects, given_up = 0, np.zeros(len(whole.v), bool)
    while np.count_nonzero(np.abs(w := found.statistic) > critical):
        tests = _Tests(found.innovations.weight, w)
        suspect = tests.suspect(critical)
        twins = tests.twins(suspect, companion)
        if twins and expendable is not None and expendable[suspect]:
            given_up[[suspect, *(twin for twin in twins if expendable[twin])]] = True
            for row in np.flatnonzero(given_up).tolist():
                if found.statistic[row]:
                    found.delete(row)
            suspects += 2
            continue
        found.inconsistent |= len(twins) > 0
        if len(twins) > 1:
            found.unresolved = True
            break
        suspects, last = suspects + 1, w[suspect]
        found.delete(suspect)
        other = -1 if companion is None else int(companion[suspect])
        if other >= 0 and found.statistic[other]:
            found.delete(other)
    if suspects > 1:
        return _reviewed(whole, found, critical, companion, given_up)
    if suspects:
        found.statistic[found.deleted[0]] = last
    return found


class _Tests:
    """The tests of one update's observations, and how they are correlated."""

    def __init__(self, weight: Floats, w: Floats) -> None:
        self._weight, self._w = weight, w
        self._scale = 1 / np.sqrt(np.where(w != 0, weight.diagonal(), np.inf))

    def suspect(self, critical: float) -> int:
        """The worst observation, or the worse of the worst pair if one does not explain it all.

        Two outliers can make a good observation look the worst, so the pairs are searched in full.
        """
        w = self._w
        worst = _first_largest(np.abs(w))
        if self._explained_next(slice(worst, worst + 1)).max() <= critical**2:
            return worst
        pairs = w[:, None] ** 2 + self._explained_next(slice(None))
        i, j = divmod(_first_largest(pairs), len(w))
        return i if abs(w[i]) >= (1 - ROUNDING) * abs(w[j]) else j

    def twins(self, suspect: int, companion: Ints | None) -> list[int]:
        """The other observations that would explain the misfit as well as the suspect."""
        alike = np.abs(self._correlations(slice(suspect, suspect + 1))[0]) > TWIN_CORRELATION
        square = self._w[suspect] ** 2
        alike &= np.abs(square - self._w**2) < TWIN_MARGIN + ROUNDING * square
        alike[suspect] = False
        if companion is not None and alike.any():
            alike[companion[companion >= 0]] = False
            alike[companion == suspect] = False
        return [int(row) for row in np.flatnonzero(alike)]

    def _correlations(self, rows: slice) -> Floats:
        return np.asarray(self._weight[rows] * self._scale * self._scale[rows, None])

    def _explained_next(self, rows: slice) -> Floats:
        """The square of each normalised residual once one of `rows` has gone."""
        rho = self._correlations(rows)
        apart = np.where(np.abs(rho) < 1 - ROUNDING, 1 - rho**2, np.inf)
        return np.asarray((self._w - rho * self._w[rows, None]) ** 2 / apart)


def _first_largest(values: Floats) -> int:
    """Rounding does not decide between equals, so that every machine deletes the same."""
    return int((values >= (1 - ROUNDING) * values.max()).argmax())


def _reviewed(
    whole: Innovations, found: Screened, critical: float, companion: Ints | None, given_up: Bools
) -> Screened:
    """Take back whatever looked wild only while the real outliers were still in."""
    deleted = np.array(found.deleted)
    while True:
        covariance = np.linalg.inv(whole.weight[deleted][:, deleted])
        statistic = covariance @ whole.pull[deleted] / np.sqrt(np.abs(covariance.diagonal()))
        guilt = np.where(given_up[deleted], np.inf, np.abs(statistic))
        if companion is not None:
            guilt[(deleted[:, None] == companion[deleted]).any(axis=1)] = np.inf
        if len(deleted) == 1 or guilt.min() > critical:
            break
        deleted = np.delete(deleted, guilt.argmin())
    if len(deleted) < len(found.deleted):
        found.deleted, found.innovations = [], whole
        for row in deleted.tolist():
            found.delete(row)
    found.statistic[deleted] = statistic
    return found
