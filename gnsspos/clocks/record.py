"""One log's measured clock, and the difference of two."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.clocks.catalogue import candidates
from gnsspos.clocks.fitting import FEWEST_EPOCHS, TOO_SHORT, Fit, can_fit, rank
from gnsspos.clocks.jumps import local_rate
from gnsspos.clocks.models import generalised_covariance
from gnsspos.clocks.pilot import Pilot
from gnsspos.clocks.series import ClockSeries, Noise
from gnsspos.clocks.stability import Stability, stability
from gnsspos.errors import GnssposError
from gnsspos.geodesy.timescales import SECOND_NS, iso
from gnsspos.options import Options
from gnsspos.tables.results import Result

SAME_EPOCH_S = 0.1


@dataclass(frozen=True)
class Record:
    """A clock as it was measured, owing nothing to the models that were asked for."""

    baseline: Result
    """The run with no clock model: a white clock of infinite variance."""
    series: ClockSeries
    known_m: Floats
    """For each of the baseline's epochs, the sum of the whole-millisecond steps so far."""
    fits: tuple[Fit, ...]
    """Of the five families, best first."""

    @classmethod
    def of(cls, pilot: Pilot, baseline: Result) -> "Record":
        """`baseline` is the pilot's run."""
        if not can_fit(pilot.series):
            names = ", ".join(file.name for file in baseline.inputs)
            raise GnssposError(
                f"{names}: {TOO_SHORT}, so clock models cannot be compared. Give a longer log, or "
                "use more of this one."
            )
        fits = tuple(rank(pilot.series, candidates(None, Options())))
        baseline = replace(baseline, jumps=pilot.steps.jumps)
        return cls(baseline, pilot.series, pilot.steps.known_m, fits)

    def steps_at(self, time_ns: Ints) -> Floats:
        """The sum of the whole-millisecond steps seen by each time."""
        before = np.searchsorted(self.baseline.track.time_ns, time_ns, "right") - 1
        return np.asarray(self.known_m[before.clip(0)])

    @property
    def clock_m(self) -> Floats:
        """The series, with its whole-millisecond steps."""
        return self.series.offset_m + self.steps_at(self.series.time_ns)

    @property
    def rescaled(self) -> ClockSeries:
        """The series, with its noise as the best fit found it."""
        return self.series.scaled(self.fits[0].scales)

    @property
    def covariance(self) -> Callable[[Floats], Floats]:
        return partial(generalised_covariance, self.fits[0].dynamics)


@dataclass(frozen=True)
class Difference:
    """One clock less an `other`, at the epochs that they share."""

    other: Record
    series: ClockSeries
    clock_m: Floats
    """The series, with both clocks' whole-millisecond steps."""
    sd_clock_m: Floats
    stability: Stability


def difference(one: Record, other: Record) -> Difference:
    """Their errors count as independent, which overstates those of receivers that share a sky."""
    first, second = _shared_epochs(one.series, other.series)
    a, b = one.rescaled.take(first), other.rescaled.take(second)
    rate = local_rate(np.diff(other.series.offset_m) / np.diff(other.series.time_s))
    carried_m = rate[(second - 1).clip(0)] * (a.time_ns - b.time_ns) / SECOND_NS
    source = "phase" if a.source == b.source == "phase" else "code"
    offset_m, noise = a.offset_m - b.offset_m - carried_m, _both(a.noise, b.noise)
    series = ClockSeries(a.time_ns, offset_m, a.segment + b.segment, noise, source)
    return Difference(
        other,
        series,
        offset_m + one.steps_at(a.time_ns) - other.steps_at(b.time_ns),
        np.hypot(one.series.noise.total_m[first], other.series.noise.total_m[second]),
        stability(series, lambda lag_s: one.covariance(lag_s) + other.covariance(lag_s)),
    )


def _shared_epochs(one: ClockSeries, other: ClockSeries) -> tuple[Ints, Ints]:
    """Their places in each. Receivers' tags may be some milliseconds apart."""
    middles_ns = other.time_ns[:-1] + np.diff(other.time_ns) // 2
    nearest = np.searchsorted(middles_ns, one.time_ns)
    apart_s = np.abs(one.time_ns - other.time_ns[nearest]) / SECOND_NS
    shared = np.flatnonzero(apart_s < min(SAME_EPOCH_S, one.interval_s / 2))
    if len(shared) < FEWEST_EPOCHS:
        spans = (" to ".join(iso(each.time_ns[[0, -1]]).tolist()) for each in (one, other))
        raise GnssposError(
            f"the two logs have {len(shared)} epochs in common, to within {SAME_EPOCH_S:g} s: "
            f"they cover {', and '.join(spans)}. Give logs of the same span and epochs."
        )
    return shared, nearest[shared]


def _both(a: Noise, b: Noise) -> Noise:
    return Noise(
        np.hypot(a.quick_m, b.quick_m),
        np.hstack([a.slow_m, b.slow_m]),
        np.append(a.tau_s, b.tau_s),
        np.append(a.smooth, b.smooth),
        a.arc + b.arc,
        np.hypot(a.level_m, b.level_m),
    )
