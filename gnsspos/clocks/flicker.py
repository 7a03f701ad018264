"""A clock with all five power-law noises, of which the two flickers need states of their own.

A 1/f spectrum has no finite state model, but a sum of Gauss-Markov processes of equal variance,
whose correlation times are in a constant ratio, follows it between the longest and the shortest.
"""

import math
from dataclasses import dataclass

import numpy as np

from gnsspos.arrays import Floats
from gnsspos.clocks.models import Drift
from gnsspos.geodesy.constants import SPEED_OF_LIGHT

_RATIO = 8.0  # between correlation times: the spectrum then ripples by 3%
_MARKOV_STATES = 4  # so it spans three and a half decades of frequency
_SERIES_BELOW = 1e-3  # of a correlation time: the closed form of an integral then cancels


@dataclass(frozen=True)
class Flicker:
    """`Drift`, with white and flicker noise of the phase and flicker noise of the frequency.

    The flickers last for up to `tau` seconds: beyond that, steering or the log's end hides them.
    The states are the offset, its whole rate, the white part of the offset, and the Markov parts
    of the rate. One such part serves both flickers, since an offset m that decays in a time t is
    a rate of -m/t that decays alike.
    """

    sigma_m: float
    h1: float
    h0: float
    hm1: float
    hm2: float
    tau: float
    name: str = "flicker"

    @property
    def parameters(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in ("sigma_m", "h1", "h0", "hm1", "hm2", "tau")}

    def transition(self, dt: Floats) -> Floats:
        tau_s, dt = self._times_s, dt[:, None]
        part = 3 + np.arange(len(tau_s))
        lost = -np.expm1(-dt / tau_s)
        S = np.zeros((len(dt), 3 + len(tau_s), 3 + len(tau_s)))
        S[:, :2, :2], S[:, 0, 2] = Drift(0, 0).transition(dt[:, 0]), -1
        S[:, 0, part], S[:, 1, part], S[:, part, part] = tau_s * lost - dt, -lost, 1 - lost
        return S

    def noise(self, dt: Floats) -> Floats:
        tau_s, (phase_m2, rate_m2) = self._times_s, self._variances
        part, lag = 3 + np.arange(len(tau_s)), dt[:, None] / tau_s
        lost, renewed = -np.expm1(-lag), -np.expm1(-2 * lag)
        series = lag**3 * (2 / 3 - lag / 2 + 7 * lag**2 / 30)
        integral = np.where(lag < _SERIES_BELOW, series, 2 * (lag - lost) - lost**2)
        offsets = rate_m2 * tau_s**2 * integral + phase_m2 * renewed
        both = rate_m2 * tau_s * lost**2 - phase_m2 * renewed / tau_s
        rates = (rate_m2 + phase_m2 / tau_s**2) * renewed
        Q = np.zeros((len(dt), 3 + len(tau_s), 3 + len(tau_s)))
        Q[:, :2, :2] = Drift(self.h0, self.hm2).noise(dt)
        Q[:, :3:2, :3:2] += self.sigma_m**2
        Q[:, 0, 0] += offsets.sum(axis=1)
        Q[:, 1, 1] += rates.sum(axis=1)
        Q[:, 0, 1] = Q[:, 1, 0] = Q[:, 0, 1] + both.sum(axis=1)
        Q[:, 0, part] = Q[:, part, 0] = both
        Q[:, 1, part] = Q[:, part, 1] = Q[:, part, part] = rates
        return Q

    def prior(self) -> Floats:
        phase_m2, rate_m2 = self._variances
        return np.array([np.inf, np.inf, self.sigma_m**2, *rate_m2 + phase_m2 / self._times_s**2])

    def flicker_covariance(self, lag_s: Floats) -> Floats:
        """The two flickers' share of the generalised covariance (m²)."""
        tau_s, (phase_m2, rate_m2) = self._times_s, self._variances
        lag = np.abs(lag_s)[..., None] / tau_s
        parts = phase_m2 * np.exp(-lag) - rate_m2 * tau_s**2 * (lag + np.expm1(-lag))
        return np.asarray(parts.sum(axis=-1))

    @property
    def _times_s(self) -> Floats:
        return self.tau / _RATIO ** np.arange(_MARKOV_STATES if self.h1 or self.hm1 else 0)

    @property
    def _variances(self) -> tuple[float, float]:
        """Of each part, in the offset (m²) and the rate (m²/s²): h/f summed over its band."""
        band = SPEED_OF_LIGHT**2 * math.log(_RATIO)
        return band * self.h1 / (2 * math.pi) ** 2, band * self.hm1
