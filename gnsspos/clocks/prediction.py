"""The clock at any instant, by collocation of a trend and a signal (Moritz 1973).

The trend is the model's unknown states, carried forward. The signal is its process noise, whose
covariance comes from the model's own `S` and `Q`, so a user's model needs nothing more.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.clocks.fitting import Family, Fit, can_fit, rank
from gnsspos.clocks.series import ClockSeries, Noise, correlation
from gnsspos.estimation.collocation import collocate
from gnsspos.estimation.order_statistics import SIGMAS_95
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.positioning.blocks import ClockDynamics

NEAR_EPOCHS = 64
FAR_EPOCHS = 150  # on each side, ever further apart
MOST_TARGETS = 256
MOST_SPANS = 48
FEWEST_TO_WIDEN = 100
CLEARLY_BETTER = 0.8  # of the RMS error
_REACH = 12  # predictions are rehearsed over one such part of the log at most
_ORIGINS = 120
_LATEST = 0.25  # of the time so far: a busy spell there is taken to go on
# Epochs so far off that the clock has wandered this many times the noise's variance add nothing,
# and would cost the factorisation its digits.
USELESS_WANDER = 1e8


@dataclass(frozen=True)
class Backtest:
    """How predictions of a log's second half fared, with the model fitted to its first."""

    spans: int
    inside: float
    """The share of the held-out epochs inside their 95% bands."""
    rms_m: float


def clock_at(series: ClockSeries, fit: Fit, time_ns: Ints) -> tuple[Floats, Floats]:
    """The offset and its sigma at any times, from the stretch between resets that each is in."""
    series = series.scaled(fit.scales)
    offset, sigma = np.full((2, len(time_ns)), np.nan)
    before = (np.searchsorted(series.time_ns, time_ns, "right") - 1).clip(0)
    group = series.segment[before] * len(series) + before // NEAR_EPOCHS
    # The signal grows from a group's first instant, so one long before the log must stand apart.
    early_s = (series.time_ns[0] - time_ns) / SECOND_NS
    group = np.where(early_s > 0, -1 - np.log2(early_s.clip(1)).astype(np.int64), group)
    for label in np.unique(group):
        members = np.flatnonzero(group == label)
        support = _support(series, fit.dynamics, before[members].min(), before[members].max())
        for some in np.array_split(members, -(-len(members) // MOST_TARGETS)):
            offset[some], sigma[some] = _collocate(support, fit.dynamics, time_ns[some])
    lead_s = lead_times(series, time_ns)
    level_m2 = np.minimum(series.noise.level_m[before], sigma) ** 2  # no lead time changes this
    widened_m2 = sigma**2 - level_m2
    if lead_s.any():
        widened_m2 *= _Rehearsal.of(series, fit.dynamics).widening(lead_s, series.time_s[-1]) ** 2
    return offset, np.sqrt(level_m2.clip(series.noise.least_level_m**2) + widened_m2)


def lead_times(series: ClockSeries, time_ns: Ints) -> Floats:
    """How far (s) each time is from the nearest epoch."""
    after = np.searchsorted(series.time_ns, time_ns)
    neighbours = series.time_ns[np.clip([after - 1, after], 0, len(series) - 1)]
    return np.asarray(np.abs(neighbours - time_ns).min(axis=0) / SECOND_NS)


def predictor(series: ClockSeries, fits: Sequence[Fit], lead_s: float) -> Fit:
    """The best fit, or the second if that predicted the log clearly better this far ahead.

    Phase ranks models by the next epoch, where a steered clock has a rate that does not last.
    """
    far = lead_s > series.interval_s and len(series) >= FEWEST_TO_WIDEN
    if series.source == "code" or len(fits) < 2 or not far:
        return fits[0]
    step = np.array([int(min(lead_s / series.interval_s, len(series) // _REACH))])
    tried = (_rehearse(series.scaled(f.scales), f.dynamics, step, MOST_SPANS) for f in fits[:2])
    best, second = (np.sum(error**2) for _, error, _, _ in tried)
    return fits[1] if second < CLEARLY_BETTER**2 * best else fits[0]


def backtest(series: ClockSeries, families: Sequence[Family], horizon_s: float) -> Backtest | None:
    """Predict each span of the second half from the epochs before it; None if no span fits.

    `families` are the whole log's best two. Their parameters come from the first half, and each
    span's widening from all that was known at its start, as it would at a log's end.
    """
    half = series.time_s[-1] / 2
    early = series.time_s <= half
    if horizon_s > half + series.interval_s or not can_fit(series.take(early)):
        return None
    fits = rank(series.take(early), families[:1] if series.source == "code" else families)
    fit = predictor(series.take(early), fits, horizon_s)
    series = series.scaled(fit.scales)
    spans = int((half + series.interval_s) // horizon_s)
    rehearsal, results = _Rehearsal.of(series, fit.dynamics), []
    for span in np.unique(np.linspace(0, spans - 1, MOST_SPANS).round()):
        edges_s = half + horizon_s * np.array([span, span + 1])
        known, end = np.searchsorted(series.time_s, edges_s, "right")
        ahead = np.arange(known, end, 1 + (end - known) // MOST_TARGETS)
        lead_s, error, sigma, _ = _held_out(series, fit.dynamics, known, ahead)
        results.append(np.array([error, sigma * rehearsal.widening(lead_s, edges_s[0])]))
    error, sigma = np.concatenate(results, axis=1)
    if not len(error):
        return None
    inside = float(np.mean(np.abs(error) <= SIGMAS_95 * sigma))
    return Backtest(sum(r.size > 0 for r in results), inside, float(np.sqrt(np.mean(error**2))))


@dataclass(frozen=True)
class _Rehearsal:
    """How a model fared when it predicted the log's own epochs, from origins all through it.

    A fit follows the average noise between neighbouring epochs. Over hours, a real clock also ages,
    feels the temperature and has busy spells, so its sigmas are widened by what they fell short.
    """

    steps_s: Floats
    step: Ints
    """For each prediction: the nearest of those lead times."""
    time_s: Floats
    """That of the epoch which it predicted."""
    normalised: Floats

    @classmethod
    def of(cls, series: ClockSeries, dynamics: ClockDynamics) -> "_Rehearsal":
        steps = np.geomspace(1, max(len(series) // _REACH, 1), 8).round().astype(np.int64)
        steps_s = np.unique(steps) * series.interval_s
        lead_s, error, sigma, time_s = _rehearse(series, dynamics, np.unique(steps), _ORIGINS)
        nearest = np.abs(np.log(lead_s[:, None] / steps_s)).argmin(axis=1)
        return cls(steps_s, nearest, time_s, error / sigma)

    def widening(self, lead_s: Floats, now_s: float) -> Floats:
        """The factor on the sigmas, from what was known by then: all of it, or its latest part."""
        power, size = np.ones(len(self.steps_s)), len(self.steps_s)
        for since_s in (0, (1 - _LATEST) * now_s):
            known = (self.time_s > since_s) & (self.time_s <= now_s)
            total = np.bincount(self.step[known], self.normalised[known] ** 2, size)
            power = np.maximum(power, total / np.bincount(self.step[known], minlength=size).clip(1))
        return np.asarray(np.interp(lead_s, np.append(0, self.steps_s), np.append(1, power**0.5)))


def _rehearse(series: ClockSeries, dynamics: ClockDynamics, steps: Ints, most: int) -> Floats:
    """`_held_out`, so many epochs ahead of at most so many origins. A short log has none."""
    if len(series) < FEWEST_TO_WIDEN:
        return np.empty((4, 0))
    origins = np.unique(np.linspace(len(series) // _REACH, len(series) - 1, most).astype(np.int64))
    aheads = (known - 1 + steps[known + steps <= len(series)] for known in origins)
    pairs = zip(origins, aheads, strict=True)
    return np.hstack([_held_out(series, dynamics, known, ahead) for known, ahead in pairs])


def _held_out(series: ClockSeries, dynamics: ClockDynamics, known: int, ahead: Ints) -> Floats:
    """Predict the measurements `ahead` from the first `known`.

    The rows are their lead times, errors, sigmas and times.
    """
    held = series.take(ahead[series.segment[ahead] == series.segment[known - 1]])
    if not len(held):
        return np.empty((4, 0))
    support = _support(series.take(slice(known)), dynamics, known - 1, known - 1)
    offset, sigma = _collocate(support, dynamics, held.time_ns, held.noise)
    lead_s = (held.time_ns - support.time_ns[-1]) / SECOND_NS
    time_s = (held.time_ns - series.time_ns[0]) / SECOND_NS
    return np.array([lead_s, held.offset_m - offset, sigma, time_s])[:, np.isfinite(offset)]


def _support(series: ClockSeries, dynamics: ClockDynamics, first: int, last: int) -> ClockSeries:
    """The epochs to collocate from: all from `first` to the one after `last`, and fewer beyond."""
    after = min(last + 1, len(series) - 1)
    away = np.unique(np.geomspace(1, len(series), FAR_EPOCHS).astype(np.int64))
    near = np.arange(first, after + 1)
    far = np.concatenate([first - away[away <= first], after + away[after + away < len(series)]])
    distance_s = np.abs(series.time_s[far] - series.time_s[far.clip(first, after)])
    wander = dynamics.noise(np.append(distance_s, series.interval_s))[:, 0, 0]
    useful = wander[:-1] <= USELESS_WANDER * (wander[-1] + series.noise.quick_m[last] ** 2)
    chosen = np.union1d(near, far[useful])
    return series.take(chosen[series.segment[chosen] == series.segment[last]])


def _collocate(
    support: ClockSeries, dynamics: ClockDynamics, time_ns: Ints, noise: Noise | None = None
) -> tuple[Floats, Floats]:
    """The clock at `time_ns` and its sigma; or, given their `noise`, the measurements there."""
    n = len(support)
    all_ns = np.concatenate([support.time_ns, time_ns])
    instants, where = np.unique(all_ns, return_inverse=True)
    time_s = (instants - instants[0]) / SECOND_NS
    A, C = _trend_and_signal(dynamics, time_s)
    A, C = A[where], C[np.ix_(where, where)]
    noises = [support.noise] if noise is None else [support.noise, noise]
    errors = _error_covariance(noises, time_s[where])
    C[: len(errors), : len(errors)] += errors
    C_yy = C[:n, :n] + 1e-13 * np.diag(np.diag(C)[:n])  # what rounding may have taken
    level = support.offset_m[-1] if np.all(A[:, :1] == 1) else 0.0
    try:
        result = collocate(A[:n], support.offset_m - level, C_yy, C[n:, :n], C[n:, n:])
    except np.linalg.LinAlgError:  # too few epochs since the last reset to fix the trend
        return np.full(len(time_ns), np.nan), np.full(len(time_ns), np.nan)
    total = result.total(A[n:])
    return total.x + level, np.sqrt(np.diag(total.P).clip(0))


def _trend_and_signal(dynamics: ClockDynamics, time_s: Floats) -> tuple[Floats, Floats]:
    """The offset's design by the unknown first states, and its covariance given them."""
    prior = dynamics.prior()
    unknown = np.isinf(prior)
    S, Q = dynamics.transition(np.diff(time_s)), dynamics.noise(np.diff(time_s))
    P, carried = np.diag(np.where(unknown, 0.0, prior)), np.eye(len(prior))[:, unknown]
    with_offsets = np.zeros((len(prior), len(time_s)))  # the state's covariance with each so far
    A, C = np.empty((len(time_s), unknown.sum())), np.empty((len(time_s), len(time_s)))
    for k in range(len(time_s)):
        if k:
            P = S[k - 1] @ P @ S[k - 1].T + Q[k - 1]
            carried, with_offsets = S[k - 1] @ carried, S[k - 1] @ with_offsets
        with_offsets[:, k] = P[:, 0]
        A[k], C[k] = carried[0], with_offsets[0]
    if not unknown[0]:  # a stationary clock varies about a level
        A = np.column_stack([np.ones(len(time_s)), A])
    return A, C + np.tril(C, -1).T


def _error_covariance(noises: list[Noise], time_s: Floats) -> Floats:
    """The covariance of the errors of several groups of epochs, which come first in `time_s`."""
    quick, slow = np.hstack([n.quick_m for n in noises]), np.vstack([n.slow_m for n in noises])
    lag_s = np.abs(np.subtract.outer(time_s[: len(quick)], time_s[: len(quick)]))
    arc, level = np.hstack([n.arc for n in noises]), np.hstack([n.level_m for n in noises])
    covariance = np.diag(quick**2) + np.outer(level, level) * np.equal.outer(arc, arc)
    for sigma, tau_s, smooth in zip(slow.T, noises[0].tau_s, noises[0].smooth, strict=True):
        covariance += np.outer(sigma, sigma) * correlation(lag_s, tau_s, smooth)[..., 0]
    return covariance
