"""One coordinate's mean and rate from many logs, whose errors are partly the same.

A station's errors are close to flicker noise, which has equal variance at every time scale
(Williams and others 2004, JGR 109). So a log's variance is shared out equally: to its own span,
to hours, to weeks, and to for ever, as an antenna's calibration is. The seasons add theirs.
"""

import numpy as np

from gnsspos.arrays import Bools, Floats
from gnsspos.frozen import frozen

_LASTING_YEARS = (0.25 / 365, 30 / 365, np.inf)
_PLATE_M = 0.1  # a year: the sigma of a rate that the logs are too close together to show
_MOST_LOGS = 400  # more are averaged in runs first, which the lasting errors make harmless
_WILD_SIGMAS, _MOST_WILD = 5.0, 0.1


@frozen
class Series:
    """For each log, in the order of time: its middle and length in years, its value and sigma."""

    year: Floats
    length: Floats
    value_m: Floats
    sigma_m: Floats

    def only(self, these: Bools) -> "Series":
        """Some of the logs."""
        return Series(*(each[these] for each in vars(self).values()))


@frozen
class Trend:
    """The value at the chosen epoch, and its change in a year."""

    value_m: float
    sigma_m: float
    rate_m: float
    sigma_rate_m: float
    scatter: float
    """The logs' disagreement over what their sigmas allow. Above 1, it has widened these."""


def fit(series: Series, epoch: float, seasons_m: float, free_rate: bool) -> Trend:
    """Generalised least squares. `seasons_m` is the sigma of a yearly wave."""
    series = _in_runs(series)
    design = np.column_stack([np.ones(len(series.year)), series.year - epoch])
    lower = np.linalg.cholesky(_covariance(series, seasons_m))
    a, y = np.linalg.solve(lower, design), np.linalg.solve(lower, series.value_m)
    if not free_rate:
        a, y = np.vstack([a, [0, 1 / _PLATE_M]]), np.append(y, 0)
    covariance = np.linalg.inv(a.T @ a)
    value, rate = estimate = covariance @ a.T @ y
    scatter = float(np.linalg.norm(y - a @ estimate)) / max(len(y) - 2, 1) ** 0.5
    sigma, sigma_rate = np.sqrt(np.diag(covariance)) * max(scatter, 1.0)
    return Trend(float(value), float(sigma), float(rate), float(sigma_rate), scatter)


def wild(axes: list[Series]) -> Bools:
    """The few logs that are far from a line through the others, on any axis."""
    count = len(axes[0].year)
    out = np.zeros(count, bool)
    for _ in range(max(int(_MOST_WILD * count), count > 3)):
        misses = np.max([_misses(series, ~out) for series in axes], axis=0)
        if misses.max() < _WILD_SIGMAS:
            break
        out[misses.argmax()] = True
    return out


def _misses(series: Series, kept: Bools) -> Floats:
    """Each kept log's normalised residual, as if the logs were independent."""
    weight = kept / series.sigma_m
    a = np.column_stack([weight, weight * (series.year - series.year.mean())])
    gain = np.linalg.solve(a.T @ a + np.diag([0, _PLATE_M**-2]), a.T)
    y = weight * series.value_m
    redundancy = 1 - np.einsum("ij,ji->i", a, gain)
    return np.asarray(abs(y - a @ (gain @ y)) / np.sqrt(redundancy.clip(min=1e-9)))


def _covariance(series: Series, seasons_m: float) -> Floats:
    """Two logs share no more than the better one has. One that is given twice counts once."""
    apart, length = abs(series.year[:, None] - series.year), series.length
    overlap = np.minimum(np.add.outer(length, length) / 2 - apart, np.minimum.outer(length, length))
    own = overlap.clip(min=0) / np.sqrt(np.outer(length, length))
    parts = [own, *(np.exp(-apart / years) for years in _LASTING_YEARS)]
    correlation = np.mean(parts, axis=0) + 1e-3 * np.eye(len(length))
    shared = np.minimum.outer(series.sigma_m, series.sigma_m) ** 2
    return np.asarray(shared * correlation + seasons_m**2 * np.cos(2 * np.pi * apart))


def _in_runs(series: Series) -> Series:
    run = np.arange(len(series.year)) // -(-len(series.year) // _MOST_LOGS)
    weight = series.sigma_m**-2
    total = np.bincount(run, weight)
    year, length, value_m, sigma_m = (
        np.bincount(run, weight * each) / total for each in vars(series).values()
    )
    return Series(year, length, value_m, sigma_m)
