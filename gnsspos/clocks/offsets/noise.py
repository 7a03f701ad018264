"""Measure a clock series' errors from the range residuals, which hold no clock.

A series alone cannot tell its noise from a white clock, or its slow errors from a wandering one.
But its error is a sum over satellites, and each satellite's share shows in its residuals. If the
shares are independent, their variograms add up to the error's.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.clocks.series import Noise, correlation

ATMOSPHERE_TAU_S = 3 * 3600.0
LONGEST_LAG_S = 4 * 3600.0
LEAST_QUICK_M = 1e-3  # RINEX rounds to this
LEAST_QUICK_PHASE_M = 1e-4
_BANK = 12
LOCAL_EPOCHS = 41
LOCAL_SLACK = 1.5  # the local variance is itself uncertain by about this factor


class Atmosphere(NamedTuple):
    """What it adds to all phases alike. The ionosphere is smooth, and the troposphere is not."""

    sigma_m: float
    smooth: bool


def code_noise(time_s: Floats, shares_m: Floats, geometry: Floats, atmosphere_m: Floats) -> Noise:
    """The noise of a series, from each satellite's share of its error, (epochs, satellites).

    `geometry` is each epoch's sigma up to a common factor. A satellite out of view has no share.
    """
    scale = geometry * _local_factor(shares_m / geometry[:, None])
    lag_s, variogram = _variogram(time_s, shares_m / scale[:, None])
    quick, slow, tau_s, _ = _fit_variogram(lag_s, variogram, (False,))
    return Noise.of_codes(
        np.maximum(scale * np.sqrt(quick), LEAST_QUICK_M),
        np.column_stack([np.outer(scale, np.sqrt(slow)), atmosphere_m]),
        np.append(tau_s, ATMOSPHERE_TAU_S),
    )


def phase_noise(time_s: Floats, shares_m: Floats, arc: Ints, atmosphere: Atmosphere) -> Noise:
    """The same for a sum of phase changes, before it is levelled.

    The sigmas are the same at every epoch: a change in a slow one would be a step of its own.
    """
    quick, slow, tau_s, smooth = _fit_variogram(*_variogram(time_s, shares_m), (False, True))
    ones = np.ones(len(time_s))
    return Noise(
        ones * max(quick**0.5, LEAST_QUICK_PHASE_M),
        np.outer(ones, np.append(np.sqrt(slow), atmosphere.sigma_m)),
        np.append(tau_s, ATMOSPHERE_TAU_S),
        np.append(smooth, atmosphere.smooth),
        arc,
        0 * ones,
    )


def _local_factor(shares: Floats) -> Floats:
    """How much noisier than usual each stretch is, as in a street canyon: 1 unless it is clear."""
    if len(shares) <= LOCAL_EPOCHS:
        return np.ones(len(shares))
    power = (np.diff(shares, axis=0) ** 2).sum(axis=1)
    local = np.convolve(power, np.ones(LOCAL_EPOCHS - 1), "valid") + np.finfo(float).tiny
    ratio = np.pad(local / np.median(local), LOCAL_EPOCHS // 2, mode="edge").clip(1e-2, 1e4)
    return np.asarray(np.sqrt(ratio / ratio.clip(1 / LOCAL_SLACK, LOCAL_SLACK)))


def _variogram(time_s: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """Half the mean squared change of the error over each of a range of lags."""
    if len(time_s) < 2:
        return np.empty(0), np.empty(0)
    interval = float(np.median(np.diff(time_s)))
    longest = max(min(len(time_s) / 3, LONGEST_LAG_S / interval), 1)
    lags, values = [], []
    for lag in np.unique(np.geomspace(1, longest, 16).round().astype(int)):
        apart = time_s[lag:] - time_s[:-lag]
        change = shares[lag:] - shares[:-lag]
        alike = apart <= 1.5 * np.median(apart)
        lags.append(apart[alike].mean())
        values.append(np.einsum("ks,ks->k", change, change)[alike].mean() / 2)
    return np.array(lags), np.array(values)


def _fit_variogram(
    lag_s: Floats, variogram: Floats, kinds: tuple[bool, ...]
) -> tuple[float, Floats, Floats, Bools]:
    """A white variance and at most two slow ones, with their correlation times and smoothness."""
    if not len(lag_s) or not variogram.all():
        return 0.0, np.empty(0), np.empty(0), np.empty(0, bool)
    # Relative errors, with more weight at short lags, where more of the pairs are independent.
    weight = lag_s**-0.25 / variogram
    tau_s = np.tile(np.geomspace(lag_s[0], 2 * lag_s[-1], _BANK), len(kinds))
    smooth = np.repeat(kinds, _BANK)
    shapes = 1 - correlation(lag_s, tau_s, smooth)
    best: tuple[float, Floats, list[int]] = (np.inf, variogram[:1], [])
    for parts in range(min(3, len(lag_s))):
        for choice in map(list, combinations(range(len(tau_s)), parts)):
            A = np.column_stack([np.ones(len(lag_s)), shapes[:, choice]])
            variances = np.linalg.lstsq(A * weight[:, None], variogram * weight)[0]
            misfit = float(np.sum(((A @ variances - variogram) * weight) ** 2))
            if misfit < best[0] and (variances > 0).all():
                best = (misfit, variances, choice)
    return float(best[1][0]), best[1][1:], tau_s[best[2]], smooth[best[2]]
