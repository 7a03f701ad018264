"""Receiver clock models: each gives its exact transition and process noise for any time step.

The states are the offset (m) and, for `Drift`, its rate (m/s). Parameters carry the names of the
options that set them, less the `clock_`.
"""

import math
from dataclasses import dataclass

import numpy as np

from gnsspos.arrays import Floats
from gnsspos.geodesy.constants import SPEED_OF_LIGHT
from gnsspos.positioning.blocks import ClockDynamics


def offset_density(h0: float) -> float:
    """The offset's random walk (m²/s) under white frequency noise of Allan coefficient h0."""
    return SPEED_OF_LIGHT**2 * h0 / 2


def rate_density(hm2: float) -> float:
    """The rate's random walk (m²/s³) under random-walk frequency noise of coefficient h-2."""
    return SPEED_OF_LIGHT**2 * 2 * math.pi**2 * hm2


def _one_state(values: Floats) -> Floats:
    return np.asarray(values, float).reshape(-1, 1, 1)


@dataclass(frozen=True)
class White:
    """An offset that owes nothing to the epoch before."""

    sigma_m: float = math.inf
    name: str = "white"

    @property
    def parameters(self) -> dict[str, float]:
        return {"sigma_m": self.sigma_m} if math.isfinite(self.sigma_m) else {}

    def transition(self, dt: Floats) -> Floats:
        return _one_state(np.zeros(len(dt)))

    def noise(self, dt: Floats) -> Floats:
        return _one_state(np.full(len(dt), self.sigma_m**2))

    def prior(self) -> Floats:
        return np.array([self.sigma_m**2])


@dataclass(frozen=True)
class Constant:
    """One unknown offset for the whole log."""

    name: str = "constant"

    @property
    def parameters(self) -> dict[str, float]:
        return {}

    def transition(self, dt: Floats) -> Floats:
        return _one_state(np.ones(len(dt)))

    def noise(self, dt: Floats) -> Floats:
        return _one_state(np.zeros(len(dt)))

    def prior(self) -> Floats:
        return np.array([np.inf])


@dataclass(frozen=True)
class RandomWalk:
    """White frequency noise about the right frequency."""

    h0: float
    name: str = "random-walk"

    @property
    def parameters(self) -> dict[str, float]:
        return {"h0": self.h0}

    def transition(self, dt: Floats) -> Floats:
        return _one_state(np.ones(len(dt)))

    def noise(self, dt: Floats) -> Floats:
        return _one_state(offset_density(self.h0) * dt)

    def prior(self) -> Floats:
        return np.array([np.inf])


@dataclass(frozen=True)
class GaussMarkov:
    """An offset that is pulled back to its mean within about `tau` seconds: a steered clock."""

    sigma_m: float
    tau: float
    name: str = "gauss-markov"

    @property
    def parameters(self) -> dict[str, float]:
        return {"sigma_m": self.sigma_m, "tau": self.tau}

    def transition(self, dt: Floats) -> Floats:
        return _one_state(np.exp(-dt / self.tau))

    def noise(self, dt: Floats) -> Floats:
        return _one_state(-(self.sigma_m**2) * np.expm1(-2 * dt / self.tau))

    def prior(self) -> Floats:
        return np.array([self.sigma_m**2])


@dataclass(frozen=True)
class Drift:
    """An offset and its rate, with white and random-walk frequency noise: a free oscillator."""

    h0: float
    hm2: float
    name: str = "drift"

    @property
    def parameters(self) -> dict[str, float]:
        return {"h0": self.h0, "hm2": self.hm2}

    def transition(self, dt: Floats) -> Floats:
        S = np.tile(np.eye(2), (len(dt), 1, 1))
        S[:, 0, 1] = dt
        return S

    def noise(self, dt: Floats) -> Floats:
        q1, q2 = offset_density(self.h0), rate_density(self.hm2)
        Q = np.empty((len(dt), 2, 2))
        Q[:, 0, 0] = q1 * dt + q2 * dt**3 / 3
        Q[:, 0, 1] = Q[:, 1, 0] = q2 * dt**2 / 2
        Q[:, 1, 1] = q2 * dt
        return Q

    def prior(self) -> Floats:
        return np.array([np.inf, np.inf])

    def allan_deviation(self, tau: Floats) -> Floats:
        """The model's own Allan deviation at averaging times `tau` (s)."""
        return np.sqrt(self.h0 / (2 * tau) + 2 * math.pi**2 / 3 * self.hm2 * tau)


# The first four are Brown and Hwang's (Introduction to Random Signals and Applied Kalman
# Filtering, 4th ed., section 9.3) as the navtools package quotes them; tcxo is the low-quality
# one. The maser meets the US Naval Observatory's specification, an Allan deviation of 3e-15,
# by each noise alone: white at 1,000 s and random-walk at 10,000 s.
PRESETS = {
    preset.name: preset
    for preset in (
        Drift(2e-19, 2e-20, "tcxo"),
        Drift(2e-25, 6e-25, "ocxo"),
        Drift(2e-22, 1e-30, "rubidium"),
        Drift(2e-22, 1.5e-33, "caesium"),
        Drift(1.8e-26, 1.4e-34, "maser"),
    )
}


def generalised_covariance(model: ClockDynamics, lag_s: Floats) -> Floats:
    """What serves as the autocovariance (m²) of a built-in model's second differences."""
    lag, values = np.abs(lag_s), model.parameters
    walks = rate_density(values.get("hm2", 0)) * lag**3 / 12
    walks -= offset_density(values.get("h0", 0)) * lag / 2
    if hasattr(model, "flicker_covariance"):
        return np.asarray(
            walks + values["sigma_m"] ** 2 * (lag == 0) + model.flicker_covariance(lag)
        )
    decay = np.exp(-lag / values["tau"]) if "tau" in values else lag == 0
    return np.asarray(walks + values.get("sigma_m", 0) ** 2 * decay)


def draw_clock(dynamics: ClockDynamics, time_s: Floats, rng: np.random.Generator) -> Floats:
    """One realisation of the states, (epochs, n). A state with no prior starts at zero."""
    dt = np.diff(np.asarray(time_s, float))
    prior = dynamics.prior()
    S, Q = dynamics.transition(dt), dynamics.noise(dt)
    if not np.isfinite(Q).all():
        raise ValueError(f"the {dynamics.name} clock needs a finite noise to be drawn from")
    values, vectors = np.linalg.eigh(Q)  # unlike Cholesky's, this root takes a singular Q
    unit = rng.standard_normal((len(time_s), len(prior)))
    steps = np.einsum("kij,kj->ki", vectors, np.sqrt(values.clip(0)) * unit[1:])
    states = np.empty_like(unit)
    states[:1] = np.sqrt(np.where(np.isfinite(prior), prior, 0)) * unit[:1]
    for k in range(len(dt)):
        states[k + 1] = S[k] @ states[k] + steps[k]
    return states
