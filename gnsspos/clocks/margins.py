"""A clock model as the filter takes it: about an unknown level, and with room to spare."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from gnsspos.arrays import Floats
from gnsspos.clocks.fitting import Family, Fit, rank
from gnsspos.clocks.models import GaussMarkov, offset_density
from gnsspos.clocks.series import ClockSeries, NoiseScales
from gnsspos.positioning.blocks import ClockDynamics

# A fit gives the clock's average noise, but a clock has busy hours. A filter that lags it then
# bends the height, which costs far more than a loose model does: so twice the sigma is allowed.
_MARGIN = 4.0
_POWER_LAWS = ("h1", "h0", "hm1", "hm2")
_SLOW_LAGS_S = np.array([720.0, 7200.0])


@dataclass(frozen=True)
class _Adapted:
    model: ClockDynamics

    @property
    def name(self) -> str:
        return self.model.name

    @property
    def parameters(self) -> Mapping[str, float]:
        return self.model.parameters


@dataclass(frozen=True)
class _Levelled(_Adapted):
    """A stationary model about an unknown level. The states are their sum, then the model's."""

    def transition(self, dt: Floats) -> Floats:
        S = np.pad(self.model.transition(dt), ((0, 0), (1, 0), (1, 0))).astype(float)
        S[:, 0] = S[:, 1]
        S[:, 0, :2] += [1, -1]  # the level, which is the first state less the second, stays
        return S

    def noise(self, dt: Floats) -> Floats:
        return np.pad(self.model.noise(dt), ((0, 0), (1, 0), (1, 0)), mode="edge")

    def prior(self) -> Floats:
        return np.append(np.inf, self.model.prior())


def levelled(model: ClockDynamics) -> ClockDynamics:
    """The model with an unknown offset: no receiver's clock varies about exactly zero."""
    return model if np.isinf(model.prior()[0]) else _Levelled(model)


@dataclass(frozen=True)
class _Wandering(_Adapted):
    """A model whose offset also takes a random walk."""

    density: float
    """m²/s"""

    def transition(self, dt: Floats) -> Floats:
        return self.model.transition(dt)

    def noise(self, dt: Floats) -> Floats:
        Q = np.array(self.model.noise(dt), float)
        Q[:, 0, 0] += self.density * dt
        return Q

    def prior(self) -> Floats:
        return self.model.prior()


def own_states(dynamics: ClockDynamics) -> list[int]:
    """The places, in `levelled(dynamics)`, of the offset and of the model's further states."""
    model = levelled(dynamics)
    inner = model.model if isinstance(model, _Wandering) else model
    return [0, *range(1 + isinstance(inner, _Levelled), len(model.prior()))]


def with_margin(fit: Fit, series: ClockSeries) -> ClockDynamics:
    """A model that the data chose, loosened for what the data could not show.

    A wander as small as the series' own slow errors passes for them, so that much is allowed too.
    """
    model: Any = fit.dynamics
    factors = dict.fromkeys(_POWER_LAWS, _MARGIN)
    if isinstance(model, GaussMarkov):  # a shorter memory is its way to change faster
        factors["tau"] = 1 / _MARGIN
    if looser := {n: model.parameters[n] * factors[n] for n in fit.fitted if n in factors}:
        model = replace(model, **looser)
    noise = series.noise.scaled(NoiseScales(*(max(scale, 1.0) for scale in fit.scales)))
    near, far = noise.autocovariance(_SLOW_LAGS_S)
    density = float(2 * (near - far) / np.ptp(_SLOW_LAGS_S))
    if series.source == "phase" and "h0" not in model.parameters:
        density += _MARGIN * _own_wander(fit.dynamics, series)
    return _Wandering(levelled(model), density)


def _own_wander(model: ClockDynamics, series: ClockSeries) -> float:
    """The random walk (m²/s) that a stationary model leaves out.

    A steered clock's level wanders over hours, which costs the likelihood little and the height
    much. In a series of codes, the slow errors take that wander up.
    """
    family = Family(model.name, lambda h0: _Wandering(levelled(model), offset_density(h0)), ("h0",))
    return cast(_Wandering, rank(series, [family])[0].dynamics).density
