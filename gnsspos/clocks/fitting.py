"""Fit clock models to a series by maximum likelihood, and rank them.

The search is Fisher scoring on the innovations (Harvey's form of the information matrix), with
derivatives by finite differences. All the models advance together, one filter pass for each step.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from gnsspos.arrays import Bools, Floats
from gnsspos.clocks.likelihood import Candidate, Innovations, innovations, scored_epochs
from gnsspos.clocks.models import offset_density, rate_density
from gnsspos.clocks.series import ClockSeries, NoiseScales
from gnsspos.positioning.blocks import ClockDynamics

MOST_EPOCHS = 4000
FEWEST_EPOCHS = 10
TOO_SHORT = f"too few solved epochs (under {FEWEST_EPOCHS + 2}) come without a clock reset between"
TIE = 3.0  # a little under the price of one parameter
UNSURE = 0.5  # a parameter with a larger relative sigma is not known to a factor of two
WHITENESS_LAGS = 10

_MOST_PASSES = 20
_SETTLED = 0.05  # of the deviance
_NUDGE = 1e-3
_LEAST_STEP, _MOST_TAU_STEP = -0.95, 4.0
# The measured variances are trusted to these shares: that from one epoch to the next, and the slow
# ones. The atmosphere's sigma has a half-normal prior. Every model has the same freedom and price.
_NEXT_EPOCH_TRUST, _SLOW_TRUST = 0.1, 0.5
# Phase sees a real clock's flicker, which most models lack, and which must not pass for its errors.
_SCALE_LIMITS = {
    "code": [(0.25, 4.0), (0.01, 16.0), (1e-4, 9.0)],
    "phase": [(0.25, 2.0), (0.25, 2.0), (1e-4, 1.0)],
    "file": [(1.0, 1.0)] * 3,  # it tells nothing of its errors, so all of its noise is the clock's
}
_SCALE_START = (1.0, 1.0, 0.1)


@dataclass(frozen=True)
class Family:
    """A clock model, some of whose parameters may be left to fit."""

    name: str
    build: Callable[..., ClockDynamics]
    free: tuple[str, ...] = ()
    given: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Fit:
    """A model with its best parameters, and how well it predicts the series."""

    dynamics: ClockDynamics
    fitted: tuple[str, ...]
    undetermined: tuple[str, ...]
    """The fitted parameters that the series hardly fixes."""
    scales: NoiseScales
    score: float
    """Hannan and Quinn's information criterion: lower is better."""
    innovations: Floats
    """Each scored epoch's prediction error over its sigma."""

    @property
    def name(self) -> str:
        return self.dynamics.name

    @property
    def consistency(self) -> float:
        """The innovations' RMS: 1 for the right model, more for one that is too tight."""
        return float(np.sqrt(np.mean(self.innovations**2)))

    @property
    def whiteness(self) -> float:
        """The Ljung-Box p-value of the innovations: small if they follow a pattern."""
        from scipy.special import chdtrc

        v, n = self.innovations, len(self.innovations)
        lags = range(1, min(WHITENESS_LAGS, n // 4) + 1)
        power = max(float(v @ v), np.finfo(float).tiny)
        statistic = n * (n + 2) * sum((v[lag:] @ v[:-lag] / power) ** 2 / (n - lag) for lag in lags)
        return float(chdtrc(len(lags), statistic))


def can_fit(series: ClockSeries) -> bool:
    """Whether enough epochs follow others without a reset."""
    return int(scored_epochs(series.thinned(MOST_EPOCHS)).sum()) >= FEWEST_EPOCHS


def rank(series: ClockSeries, families: Sequence[Family]) -> list[Fit]:
    """Each family's fit, best first."""
    series = series.thinned(MOST_EPOCHS)
    searches = [
        _Search(family, series, tau_s)
        for family in families
        for tau_s in _first_taus(family, series)
    ]
    priors = [search.candidate(search.trials[0])[0].prior() for search in searches]
    scored = scored_epochs(series, max(int(np.isinf(prior).sum()) for prior in priors))
    for large in (False, True):  # a pass pads every model to the size of its largest
        group = [s for s, p in zip(searches, priors, strict=True) if (len(p) > 3) == large]
        for _ in range(_MOST_PASSES):
            if active := [search for search in group if search.trials]:
                _advance(active, series, scored)
    best: dict[str, Fit] = {}
    for fit in sorted((search.fit() for search in searches), key=lambda fit: fit.score):
        best.setdefault(fit.name, fit)
    return list(best.values())


def tied(fits: Sequence[Fit]) -> list[Fit]:
    """The ranked fits that the data cannot tell from the first, the first included."""
    return [fit for fit in fits if fit.score - fits[0].score < TIE]


def _advance(searches: Sequence["_Search"], series: ClockSeries, scored: Bools) -> None:
    """One filter pass over every search's trial points and their nudged neighbours."""
    stencils = [(s, s.stencil(point)) for s in searches for point in s.trials]
    result = innovations(series, [s.candidate(p) for s, points in stencils for p in points], scored)
    first = 0
    for search, points in stencils:
        own = slice(first, first := first + len(points))
        search.consider(points[0], Innovations(result.value_m[:, own], result.variance_m2[:, own]))
    for search in searches:
        search.propose()


class _Search:
    """One family's climb. A point is its free parameters, then the noise scales.

    `sigma_m` is held squared: scoring converges from afar on a parameter that is a variance.
    """

    def __init__(self, family: Family, series: ClockSeries, tau_s: float) -> None:
        self.family = family
        self.trust = np.array([_NEXT_EPOCH_TRUST / series.white_share, _SLOW_TRUST])
        starts, limits = _starts(series) | {"tau": [tau_s]}, _limits(series)
        bounds = [limits[name] for name in family.free] + _SCALE_LIMITS[series.source]
        self.low, self.high = np.array(bounds).T
        self.trials = [
            np.clip([*values, *_SCALE_START], self.low, self.high)
            for values in product(*(starts[name] for name in family.free))
        ]
        self.point: Floats = self.trials[0]
        self.step: Floats = np.zeros(len(self.low))
        self.cost = self.previous_cost = math.inf
        self.expected_gain, self.reach = math.inf, 1.0
        self.normalised: Floats = np.empty(0)
        self.information: Floats = np.eye(len(self.low))

    def candidate(self, point: Floats) -> Candidate:
        values = dict(zip(self.family.free, map(float, point), strict=False))
        if "sigma_m" in values:
            values["sigma_m"] **= 0.5
        return self.family.build(**self.family.given, **values), NoiseScales(*point[-3:].tolist())

    def stencil(self, point: Floats) -> Floats:
        return np.vstack([point, point * (1 + _NUDGE * np.eye(len(point)))])

    def consider(self, point: Floats, result: Innovations) -> None:
        """Move to the point if it is the best so far, and work out the step from there."""
        penalty, gradient, information = _scale_prior(point, self.trust)
        cost = float(result.deviance[0]) + penalty
        if not cost < self.cost:
            return
        v, F = result.value_m[:, :1], result.variance_m2[:, :1]
        dv = (result.value_m[:, 1:] - v) / np.sqrt(F) / _NUDGE
        dF = (result.variance_m2[:, 1:] / F - 1) / _NUDGE
        gradient += (dF * (1 - v**2 / F) + 2 * dv * v / np.sqrt(F)).sum(axis=0)
        information += dF.T @ dF + 2 * dv.T @ dv
        self.point, self.cost, self.normalised = point, cost, result.normalised[:, 0]
        self.information = information
        self.step = _bounded_step(gradient, information, *self._room())
        self.expected_gain = -float(gradient @ self.step) / 2

    def propose(self) -> None:
        """The next trial points: a long step and a short one, or none once settled."""
        gain, self.previous_cost = self.previous_cost - self.cost, self.cost
        self.reach = 1.0 if gain > 0 else self.reach / 10
        settled = 0 < gain < _SETTLED or abs(self.expected_gain) < _SETTLED or self.reach < 0.005
        shares = () if settled else (self.reach, self.reach / 3)
        self.trials = [self.point * (1 + share * self.step) for share in shares]

    def fit(self) -> Fit:
        dynamics, scales = self.candidate(self.point)
        free = self.family.free
        score = self.cost + 2 * len(free) * math.log(math.log(max(len(self.normalised), 3)))
        spread = np.sqrt(
            2 * np.diag(np.linalg.inv(self.information + 1e-6 * np.eye(len(free) + 3)))
        )
        unsure = [
            name
            for name, relative in zip(free, spread, strict=False)
            if relative > UNSURE * (2 if name == "sigma_m" else 1)
        ]
        return Fit(dynamics, free, tuple(unsure), scales, score, self.normalised)

    def _room(self) -> tuple[Floats, Floats]:
        """The least and greatest relative step of each parameter."""
        low = np.maximum(self.low / self.point - 1, _LEAST_STEP)
        high = self.high / self.point - 1
        if "tau" in self.family.free:
            tau = self.family.free.index("tau")
            low[tau] = max(low[tau], 1 / _MOST_TAU_STEP - 1)
            high[tau] = min(high[tau], _MOST_TAU_STEP - 1)
        return low, high


def _bounded_step(gradient: Floats, information: Floats, low: Floats, high: Floats) -> Floats:
    """The minimum of the quadratic model inside a box, by coordinate descent."""
    step = np.zeros(len(gradient))
    curvature = np.maximum(np.diag(information), 1e-30)
    for _ in range(60):
        for j in range(len(step)):
            best = step[j] - (gradient[j] + information[j] @ step) / curvature[j]
            step[j] = min(max(best, low[j]), high[j])
    return step


def _scale_prior(point: Floats, trust: Floats) -> tuple[float, Floats, Floats]:
    """The noise scales' share of the deviance, with its relative gradient and curvature."""
    z, atmosphere = np.log(point[-3:-1]) / trust, point[-1]
    gradient, curvature = np.zeros((2, len(point)))
    gradient[-3:] = [*(2 * z / trust), atmosphere]
    curvature[-3:-1] = 2 / trust**2
    return float(z @ z + atmosphere), gradient, np.diag(curvature)


def _first_taus(family: Family, series: ClockSeries) -> tuple[float, ...]:
    """The likelihood has a maximum for a short memory, and another for a long one."""
    if "tau" not in family.free:
        return (series.interval_s,)
    if family.name == "flicker":
        return 3 * series.interval_s, float(series.time_s[-1]) / 10
    return series.interval_s, float(series.time_s[-1]) / 30


def _starts(series: ClockSeries) -> dict[str, list[float]]:
    """Rough first values, from the series' differences inside its segments."""
    dt = series.interval_s
    joined = np.diff(series.segment) == 0
    change = np.diff(series.offset_m)[joined]
    rate = change / np.diff(series.time_s)[joined]
    first, second = float(np.mean(change**2)), float(np.median(np.diff(rate * dt) ** 2))
    about_start = series.offset_m - series.offset_m[np.searchsorted(series.segment, series.segment)]
    return {
        "sigma_m": [float(np.var(about_start)), first / 10],
        "h0": [second / dt / offset_density(1), first / dt / offset_density(1) / 100],
        "h1": [second / offset_density(1)],
        "hm1": [second / dt**2 / offset_density(1) / 100],
        "hm2": [second / dt**3 / rate_density(1) / 1e4],
    }


def _limits(series: ClockSeries) -> dict[str, tuple[float, float]]:
    """From less than any log can see to the most that the options take."""
    return {
        "sigma_m": (1e-6 if series.source == "code" else 1e-10, 1e18),
        "tau": (max(series.interval_s / 10, 1e-3), 100 * float(series.time_s[-1])),
        "h0": (1e-28, 1e-6),
        "h1": (1e-28, 1e-6),
        "hm1": (1e-34, 1e-6),
        "hm2": (1e-38, 1e-6),
    }
