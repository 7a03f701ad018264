"""Overlapping Allan, modified Allan and time deviations, with gaps and confidence intervals.

The estimators are those of NIST Special Publication 1065. A term that needs a missing epoch or
spans a reset or a new level is left out. The degrees of freedom follow from the terms that remain
and their correlation under a model of the series, so they hold for any noises and any gaps.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.clocks.jumps import local_rate
from gnsspos.clocks.series import ClockSeries
from gnsspos.geodesy.constants import SPEED_OF_LIGHT

CONFIDENCE = 0.95
OFF_GRID = 0.1  # of the interval: an epoch further from the grid is left out
LONGEST_GRID = 2_000_000
FEWEST_TERMS = 3

Covariance = Callable[[Floats], Floats]
"""The series' generalised autocovariance (m²) at lags (s): one that holds for its differences."""


@dataclass(frozen=True)
class Deviation:
    """A deviation at each averaging time with its 95% interval; NaN where the gaps leave none."""

    value: Floats
    low: Floats
    high: Floats
    degrees_of_freedom: Floats


@dataclass(frozen=True)
class Stability:
    """A clock's stability as its ranges show it."""

    tau_s: Floats
    allan: Deviation
    modified: Deviation
    time_s: Deviation
    floor: Floats
    """The Allan deviation that the ranges' errors would give a perfect clock; NaN if unknown."""


def stability(series: ClockSeries, clock: Covariance) -> Stability:
    """The deviations at each octave of the interval. `clock` serves only the intervals."""
    phase_s, segment, interval = on_grid(series)
    factors = 2 ** np.arange(max((len(phase_s) // 3).bit_length(), 1))
    tau_s = factors * interval

    def covariance(lag: Floats) -> Floats:
        return clock(lag * interval) + series.noise.autocovariance(lag * interval)

    table = np.array([_variances(phase_s, segment, int(m), covariance) for m in factors])
    kept = np.isfinite(table[:, 0])
    tau_s, (allan, allan_dof, modified, modified_dof) = tau_s[kept], table[kept].T
    floor_m2 = _of_second_difference(series.noise.autocovariance, np.zeros(len(tau_s)), tau_s)
    return Stability(
        tau_s,
        _with_interval(np.sqrt(allan / 2) / tau_s, allan_dof),
        _with_interval(np.sqrt(modified / 2) / tau_s, modified_dof),
        _with_interval(np.sqrt(modified / 6), modified_dof),
        np.sqrt(floor_m2 / 2) / tau_s / SPEED_OF_LIGHT * (np.nan if series.source == "file" else 1),
    )


def on_grid(series: ClockSeries) -> tuple[Floats, Ints, float]:
    """The phase (s) less its first, and the segment, at each multiple of the interval.

    The phase is NaN in the gaps.
    """
    dt = np.diff(series.time_s)
    interval = series.interval_s
    # Tags that creep, as a phone's do, are followed: each is placed from the one before it.
    place = np.append(0, np.cumsum(np.rint(dt / interval))).astype(np.int64)
    late_s = series.time_s - place * interval
    if np.median(np.abs(np.diff(late_s))) > OFF_GRID * interval / 10 or (np.diff(place) == 0).any():
        place = np.rint(series.time_s / interval).astype(np.int64)
        late_s = series.time_s - place * interval
    near = (np.abs(late_s - np.median(late_s)) <= OFF_GRID * interval) & (place < LONGEST_GRID)
    rate = local_rate(np.diff(series.offset_m) / dt)
    offset_m = series.offset_m - np.append(0, np.cumsum(rate * np.diff(late_s)))
    size = min(int(place[-1]) + 1, LONGEST_GRID)
    phase_s, segment = np.full(size, np.nan), np.zeros(size, np.int64)
    phase_s[place[near]] = (offset_m - offset_m[0])[near] / SPEED_OF_LIGHT
    segment[place[near]] = (series.segment + series.noise.arc)[near]
    return phase_s, segment, interval


def _variances(phase: Floats, segment: Ints, m: int, covariance: Covariance) -> list[float]:
    """The mean square of second differences, and of their means, with degrees of freedom."""
    second = phase[2 * m :] - 2 * phase[m:-m] + phase[: -2 * m]
    whole = np.isfinite(second) & (segment[2 * m :] == segment[: -2 * m])
    second = np.where(whole, second, 0)
    all_whole = _sums(whole.astype(float), m) == m
    lag = np.arange(-m + 1, len(second) + m - 1, dtype=float)
    of_second = _of_second_difference(covariance, lag, float(m))
    of_means = _sums(_sums(of_second, m), m)
    return [
        *_mean_square(second, whole, of_second[m - 1 :]),
        *_mean_square(_sums(second, m) / m, all_whole, of_means),
    ]


def _sums(values: Floats, m: int) -> Floats:
    total = np.append(0, np.cumsum(values))
    return np.asarray(total[m:] - total[:-m])


def _of_second_difference(covariance: Covariance, lag: Floats, m: Floats | float) -> Floats:
    """The covariance of two second differences over `m`, `lag` apart."""
    terms = np.array([w * covariance(lag + j * m) for j, w in enumerate((1, -4, 6, -4, 1), -2)])
    total = terms.sum(axis=0)
    # A power law's terms grow as the lag cubed and cancel exactly, but not in floating point.
    return np.where(np.abs(total) > 1e-13 * np.abs(terms).max(axis=0, initial=0), total, 0.0)


def _mean_square(terms: Floats, whole: Bools, covariance: Floats) -> tuple[float, float]:
    """The mean square of the whole terms, and its equivalent chi-square degrees of freedom."""
    count, n = int(whole.sum()), len(whole)
    if count < FEWEST_TERMS:
        return np.nan, np.nan
    size = 1 << (2 * n).bit_length()
    pairs = np.fft.irfft(np.abs(np.fft.rfft(whole, size)) ** 2, size)[:n].round()
    correlation = covariance[:n] / covariance[0]
    dof = count**2 / (2 * pairs @ correlation**2 - count)
    return float(np.mean(terms[whole] ** 2)), float(dof)


def _with_interval(value: Floats, dof: Floats) -> Deviation:
    from scipy.special import chdtri

    tail = (1 - CONFIDENCE) / 2
    low, high = (value * np.sqrt(dof / chdtri(dof, p)) for p in (tail, 1 - tail))
    return Deviation(value, low, high, dof)
