"""A receiver's clock as its ranges measure it, with a model of that measurement's errors."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.geodesy.timescales import SECOND_NS

BURST = 16


def correlation(lag_s: Floats, tau_s: Floats, smooth: Bools) -> Floats:
    """That of each slow part, along a new last axis."""
    lag = np.abs(lag_s)[..., None] / tau_s
    return np.asarray(np.exp(-lag) * (1 + lag * smooth))


@dataclass(frozen=True)
class Noise:
    """The errors of a series: a white part, slow parts of unit variance times a sigma, and a level.

    A slow part is Gauss-Markov, of the first order or, if it is smooth, of the second. The last is
    the atmosphere's, which the ranges share and so cannot measure.
    """

    quick_m: Floats
    """(epochs,)"""
    slow_m: Floats
    """(epochs, parts)"""
    tau_s: Floats
    """(parts,)"""
    smooth: Bools
    """(parts,)"""
    arc: Ints
    """(epochs,): rises where no phase carries the clock on, so that it is levelled afresh."""
    level_m: Floats
    """(epochs,): the sigma of the error that the whole arc shares."""
    least_level_m: float = 0.0
    """No number of arcs gives the level better than this."""

    @classmethod
    def of_codes(cls, quick_m: Floats, slow_m: Floats, tau_s: Floats) -> Noise:
        """Codes need no levelling, and are too noisy to show which errors are smooth."""
        zeros = np.zeros(len(quick_m))
        return cls(quick_m, slow_m, tau_s, np.zeros(len(tau_s), bool), zeros.astype(int), zeros)

    @cached_property
    def total_m(self) -> Floats:
        level_m = self.level_m.clip(self.least_level_m)
        return np.asarray(np.sqrt(self.quick_m**2 + (self.slow_m**2).sum(axis=1) + level_m**2))

    @property
    def relevelling_m2(self) -> Floats:
        """The variance that a new arc's level adds to each change from one epoch to the next."""
        both_m2 = self.level_m[1:] ** 2 + self.level_m[:-1] ** 2
        return np.asarray((np.diff(self.arc) != 0) * both_m2)

    def scaled(self, scales: NoiseScales) -> Noise:
        slow_m = self.slow_m * np.sqrt(scales.of_slow(self))
        return replace(self, quick_m=self.quick_m * np.sqrt(scales.quick), slow_m=slow_m)

    def take(self, keep: Bools | Ints | slice) -> Noise:
        """Of some of the epochs."""
        names = ("quick_m", "slow_m", "arc", "level_m")
        return replace(self, **{name: getattr(self, name)[keep] for name in names})

    def autocovariance(self, lag_s: Floats) -> Floats:
        """The covariance (m²) at each lag, averaged over the series, less the level's."""
        slow = correlation(lag_s, self.tau_s, self.smooth) @ (self.slow_m**2).mean(axis=0)
        return np.asarray(slow + (lag_s == 0) * np.mean(self.quick_m**2))


class NoiseScales(NamedTuple):
    """Factors on the variances of a `Noise`, which is itself only an estimate."""

    quick: float = 1.0
    slow: float = 1.0
    atmosphere: float = 1.0

    def of_slow(self, noise: Noise) -> Floats:
        return np.append(np.full(len(noise.tau_s) - 1, self.slow), self.atmosphere)


@dataclass(frozen=True)
class Shares:
    """Each satellite's share of a series' error, as far as its residuals show it."""

    time_ns: Ints
    satellite: Ints
    error_m: Floats
    """(epochs, satellites)"""

    def at(self, time_ns: Ints, satellite: Ints) -> Floats:
        """At some of its epochs, for all of its satellites and any others."""
        error_m = np.zeros((len(time_ns), len(satellite)))
        own = self.error_m[np.searchsorted(self.time_ns, time_ns)]
        error_m[:, np.searchsorted(satellite, self.satellite)] = own
        return error_m


@dataclass(frozen=True)
class Views:
    """A still receiver's clock as each code of the time scale's own system sees it."""

    time_ns: Ints
    satellite: Ints
    excess_m: Floats
    """Over the series' value, with the troposphere as its model has it."""
    variance_m2: Floats
    design: Floats
    """(views, 3): the derivative by the position."""
    atmosphere_m: Floats
    """The sigma of what the models of troposphere and ionosphere miss."""
    ionosphere_free: bool
    position_m2: tuple[Floats, ...]
    """The rows of the covariance of the position that they assume."""


@dataclass(frozen=True)
class ClockSeries:
    """One clock value for each epoch that has one, each owing nothing to a clock model."""

    time_ns: Ints
    offset_m: Floats
    """The clock less its whole-millisecond steps."""
    segment: Ints
    """Rises at each reset."""
    noise: Noise
    source: str = "code"
    """Or `phase`, or `file` for a clock that another program measured."""
    shares: Shares | None = None
    views: Views | None = None

    def __len__(self) -> int:
        return len(self.time_ns)

    @cached_property
    def time_s(self) -> Floats:
        return np.asarray((self.time_ns - self.time_ns[:1]) / SECOND_NS)

    @cached_property
    def interval_s(self) -> float:
        return float(np.median(np.diff(self.time_s))) if len(self) > 1 else 1.0

    @cached_property
    def next_epoch_m2(self) -> float:
        """Half the variance of the error's change from one epoch to the next, within an arc."""
        same, next_epoch = self.noise.autocovariance(np.array([0, self.interval_s]))
        return float(same - next_epoch)

    @cached_property
    def white_share(self) -> float:
        """How much of the error's change from one epoch to the next is its white part's."""
        return float(np.mean(self.noise.quick_m**2) / self.next_epoch_m2)

    def scaled(self, scales: NoiseScales) -> ClockSeries:
        """With its noise as a fit found it."""
        return replace(self, noise=self.noise.scaled(scales))

    def take(self, keep: Bools | Ints | slice) -> ClockSeries:
        """Some of the epochs."""
        arrays = {name: getattr(self, name)[keep] for name in ("time_ns", "offset_m", "segment")}
        return replace(self, noise=self.noise.take(keep), **arrays)

    def thinned(self, most: int) -> ClockSeries:
        """At most so many epochs, in bursts, so that both short and long lags are still seen."""
        if len(self) <= most:
            return self
        firsts = np.linspace(0, len(self) - BURST, most // BURST).astype(np.int64)
        return self.take((firsts[:, None] + np.arange(BURST)).ravel())
