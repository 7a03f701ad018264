"""Gaussian random processes of unit variance."""

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.geodesy.timescales import SECOND_NS

_WAVES_AN_OCTAVE = 8
_SLOWEST = 0.02  # of the corner frequency
_QUICKEST_SMOOTH = 100.0  # likewise
_QUICKEST_RAD_S = 10.0


class Markov:
    """Independent first-order Markov processes, drawn some epochs at a time."""

    def __init__(self, shape: tuple[int, ...], steps: float, rng: np.random.Generator) -> None:
        self._decay, self._rng = np.exp(-1 / steps), rng
        self._state = rng.standard_normal(shape)

    def draw(self, epochs: int) -> Floats:
        series = self._rng.standard_normal((epochs, *self._state.shape))
        series *= np.sqrt(1 - self._decay**2)
        for row in series:
            row += self._decay * self._state
            self._state = row
        return np.asarray(series)


class Waves:
    """Independent processes that are functions of GPS time, so that any two logs sample the same.

    Each is a sum of sinusoids with the spectrum `1 / (1 + (w tau)²)`, a first-order Markov
    process's. A `smooth` one has the square of that, and so a finite rate.
    """

    def __init__(self, count: int, tau_s: float, smooth: bool, rng: np.random.Generator) -> None:
        quickest = _QUICKEST_SMOOTH if smooth else _QUICKEST_RAD_S * tau_s
        octaves = np.arange(np.log2(_SLOWEST), np.log2(quickest), 1 / _WAVES_AN_OCTAVE)
        w_tau = 2 ** (octaves + rng.random(len(octaves)) / _WAVES_AN_OCTAVE)
        power = w_tau / (1 + w_tau**2) ** (1 + smooth)
        self._rad_s = w_tau / tau_s
        self._amplitudes = rng.standard_normal((count, 2, len(power))) * np.sqrt(
            power / power.sum()
        )

    def at(self, time_ns: Ints, which: Ints) -> Floats:
        """(times, which): the values of some of the processes."""
        angle = (time_ns / SECOND_NS)[:, None] * self._rad_s
        cosines, sines = self._amplitudes[which].transpose(1, 2, 0)
        return np.asarray(np.cos(angle) @ cosines + np.sin(angle) @ sines)
