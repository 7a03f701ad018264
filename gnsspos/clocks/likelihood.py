"""The innovations of a clock series under many candidate models at once.

One Kalman recursion carries all the candidates side by side, so that NumPy's cost for each call
is shared. The states are the clock's, the level that a stationary clock varies about, and the
slow errors of the series.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.clocks.series import ClockSeries, Noise, NoiseScales
from gnsspos.positioning.blocks import ClockDynamics

# An unknown state starts at the first observations' value with this many times their variance:
# enough to be as good as infinite, and little enough to leave ten digits.
DIFFUSE = 1e6

Candidate = tuple[ClockDynamics, NoiseScales]


@dataclass(frozen=True)
class Innovations:
    """Each scored epoch less its prediction, and that difference's variance: (epochs, models)."""

    value_m: Floats
    variance_m2: Floats

    @property
    def normalised(self) -> Floats:
        return np.asarray(self.value_m / np.sqrt(self.variance_m2))

    @property
    def deviance(self) -> Floats:
        """Minus twice each candidate's log-likelihood."""
        return np.asarray((np.log(2 * np.pi * self.variance_m2) + self.normalised**2).sum(axis=0))


def scored_epochs(series: ClockSeries, states: int = 2) -> Bools:
    """All but the first few epochs after each start, which only fix the unknown states.

    Every model is scored on the same epochs, however many unknown states it has.
    """
    first = np.searchsorted(series.segment, series.segment)
    return np.asarray(np.arange(len(first)) - first >= max(states, 2))


def innovations(series: ClockSeries, candidates: Sequence[Candidate], scored: Bools) -> Innovations:
    """Filter the series with each candidate."""
    dt = np.diff(series.time_s)
    steps, which = np.unique(np.append(dt, series.interval_s).round(9), return_inverse=True)
    S, Q, prior = _system(series, candidates, steps)
    St = np.ascontiguousarray(S.swapaxes(-1, -2))
    noise = series.noise
    level = S.shape[-1] - len(noise.tau_s) - int(noise.smooth.sum()) - 1
    H = np.zeros((len(series), S.shape[-1]))
    H[:, [0, level]] = 1
    H[:, level + 1 : level + 1 + len(noise.tau_s)] = noise.slow_m
    relevelled_m2 = noise.relevelling_m2
    variance = np.outer(noise.quick_m**2, [scales.quick for _, scales in candidates])
    value = np.empty_like(variance)
    starts = np.diff(series.segment, prepend=-1) != 0
    x: Floats = np.empty(0)
    P: Floats = np.empty(0)
    for k, (h, y) in enumerate(zip(H, series.offset_m, strict=True)):
        if starts[k]:
            x, P = _start(series, k, prior, Q[which[k], :, 0, 0], level)
        else:
            step = which[k - 1]
            x = np.einsum("cij,cj->ci", S[step], x)
            P = S[step] @ P @ St[step] + Q[step]
            if relevelled_m2[k - 1]:
                P[:, level, level] += relevelled_m2[k - 1]
        Ph = (P.reshape(-1, len(h)) @ h).reshape(x.shape)
        variance[k] += Ph @ h
        value[k] = y - x @ h
        gain = Ph / variance[k, :, None]
        x += gain * value[k, :, None]
        P -= np.einsum("ci,cj->cij", gain, Ph)
    return Innovations(value[scored], variance[scored])


def _system(
    series: ClockSeries, candidates: Sequence[Candidate], dt: Floats
) -> tuple[Floats, Floats, Floats]:
    """`S` and `Q` as (steps, candidates, n, n), and the prior variances as (candidates, n)."""
    level = max(len(dynamics.prior()) for dynamics, _ in candidates)
    decay, part = _slow_transition(series.noise, dt)
    slow, size = slice(level + 1, None), level + 1 + len(part)
    renewal = np.eye(len(part)) - decay @ decay.mT
    S = np.zeros((len(dt), len(candidates), size, size))
    Q, prior = np.zeros_like(S), np.zeros((len(candidates), size))
    for c, (dynamics, scales) in enumerate(candidates):
        n = len(dynamics.prior())
        S[:, c, :n, :n], Q[:, c, :n, :n] = dynamics.transition(dt), dynamics.noise(dt)
        prior[c, :n] = dynamics.prior()
        prior[c, level] = np.inf if np.isfinite(prior[c, 0]) else 0
        prior[c, slow] = scales.of_slow(series.noise)[part]
    S[:, :, level, level] = 1
    S[:, :, slow, slow] = decay[:, None]
    Q[:, :, slow, slow] = renewal[:, None] * prior[:, slow, None]
    return S, Q, prior


def _slow_transition(noise: Noise, dt: Floats) -> tuple[Floats, Ints]:
    """That of the slow errors' states, which have unit variance, and the part that each is of.

    After the parts come the smooth ones' rates, times their correlation times.
    """
    smooth = np.flatnonzero(noise.smooth)
    part = np.append(np.arange(len(noise.tau_s)), smooth)
    rate, lag = len(noise.tau_s) + np.arange(len(smooth)), dt[:, None] / noise.tau_s[smooth]
    S = np.tile(np.eye(len(part)), (len(dt), 1, 1))
    S[:, smooth, smooth], S[:, smooth, rate] = 1 + lag, lag
    S[:, rate, smooth], S[:, rate, rate] = -lag, 1 - lag
    return S * np.exp(-dt[:, None] / noise.tau_s[part])[..., None], part


def _start(
    series: ClockSeries, k: int, prior: Floats, first_noise_m2: Floats, level: int
) -> tuple[Floats, Floats]:
    """Each candidate's state and covariance before the first epoch of a segment."""
    after = min(k + 1, len(series) - 1)
    dt = float(series.time_s[after] - series.time_s[k]) or 1.0
    guess, per_second = np.zeros(prior.shape[1]), np.ones(prior.shape[1])
    per_second[:level] = dt ** -np.arange(level, dtype=float)
    guess[[0, level]] = series.offset_m[k]
    if level > 1:
        guess[1] = (series.offset_m[after] - series.offset_m[k]) / dt
    unknown = np.isinf(prior)
    spread = series.noise.total_m[k] ** 2 + first_noise_m2 + np.where(unknown, 0, prior)[:, 0]
    diagonal = np.where(unknown, DIFFUSE * np.outer(spread, per_second**2), prior)
    return np.where(unknown, guess, 0.0), diagonal[:, :, None] * np.eye(len(guess))
