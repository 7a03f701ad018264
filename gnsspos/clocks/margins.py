"""A clock model as the filter takes it: about an unknown level, and with room to spare."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gnsspos.arrays import Floats
from gnsspos.clocks.series import Noise
from gnsspos.positioning.blocks import ClockDynamics

# A fit gives the clock's average noise, but a clock has busy hours. A filter that lags it then
# bends the height, which costs far more than a loose model does: so twice the sigma is allowed.
_MARGINS = {"h0": 4.0, "hm2": 4.0, "tau": 0.25, "sigma_m": 1.0}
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


def with_margin(model: Any, fitted: Sequence[str], noise: Noise) -> ClockDynamics:
    """A model that the data chose, loosened for what the data could not show.

    A wander as small as the series' own slow errors passes for them, so that much is allowed too.
    """
    if fitted:
        model = replace(model, **{name: model.parameters[name] * _MARGINS[name] for name in fitted})
    near, far = noise.autocovariance(_SLOW_LAGS_S)
    return _Wandering(levelled(model), float(2 * (near - far) / np.ptp(_SLOW_LAGS_S)))
