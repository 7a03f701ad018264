"""One clock less another, with the errors that the two do not share.

Receivers under one sky have the same errors of orbits, satellite clocks and atmosphere, which
cancel. So the difference's errors are measured as one clock's are, from the satellites' shares:
here, from the differences of their shares in the two. Its level comes from the codes of the
satellites that both see, where that is better than the two clocks' own.
"""

from dataclasses import dataclass, replace

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.clocks.fitting import FEWEST_EPOCHS
from gnsspos.clocks.jumps import local_rate
from gnsspos.clocks.offsets.common_view import common_view
from gnsspos.clocks.offsets.noise import Atmosphere, code_noise, phase_noise
from gnsspos.clocks.record import Record
from gnsspos.clocks.series import ClockSeries, Noise
from gnsspos.clocks.stability import Stability, stability
from gnsspos.errors import GnssposError
from gnsspos.geodesy.timescales import SECOND_NS, iso

SAME_EPOCH_S = 0.1
# What is the same for all of one receiver's satellites shows in no residual. That part of the
# atmosphere's error is taken to decorrelate over about the size of a weather system.
_SAME_AIR_M = 500e3


@dataclass(frozen=True)
class Difference:
    """One clock less an `other`, at the epochs that they share."""

    other: Record
    series: ClockSeries
    clock_m: Floats
    """The series, with both clocks' whole-millisecond steps."""
    sd_clock_m: Floats
    stability: Stability
    common_view: bool
    """Whether its level is from the satellites that both see, so that their errors cancel."""


def difference(one: Record, other: Record) -> Difference:
    """The errors of a clock from a file, or of two that were measured unalike, are independent."""
    first, second = _shared_epochs(one.series, other.series)
    a, b = one.rescaled.take(first), other.rescaled.take(second)
    rate = local_rate(np.diff(other.series.offset_m) / np.diff(other.series.time_s))
    carried_m = rate[(second - 1).clip(0)] * (a.time_ns - b.time_ns) / SECOND_NS
    source = next(each for each in ("code", "phase", "file") if each in (a.source, b.source))
    noise, shift_m = _independent(a.noise, b.noise), None
    sd_m = np.hypot(one.sd_clock_m[first], other.sd_clock_m[second])
    if one.baseline and other.baseline and a.source == b.source:
        logs = one.baseline, other.baseline
        places = [np.nanmedian(log.track.ecef_m, axis=0) for log in logs]
        apart = np.sqrt(-np.expm1(-np.linalg.norm(places[0] - places[1]) / _SAME_AIR_M))
        noise, level = _unshared(a, b, noise, apart), common_view(a, b, apart)
        if level and level.sigma_m < _level_sigma_m(one, other):
            # Several arcs each have a level of their own, about that of the whole.
            level_m, shift_m = noise.level_m * (np.ptp(noise.arc) > 0), level.shift_m
            noise = replace(noise, level_m=level_m, least_level_m=level.sigma_m)
        sd_m = noise.total_m
    offset_m = a.offset_m - b.offset_m - carried_m + (shift_m or 0.0)
    series = ClockSeries(a.time_ns, offset_m, a.segment + b.segment, noise, source)
    return Difference(
        other,
        series,
        offset_m + one.steps_at(a.time_ns) - other.steps_at(b.time_ns),
        sd_m,
        stability(series, lambda lag_s: one.covariance(lag_s) + other.covariance(lag_s)),
        shift_m is not None,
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
            f"the two clocks have {len(shared)} epochs in common, to within {SAME_EPOCH_S:g} s: "
            f"they cover {', and '.join(spans)}. Give files of the same span and epochs."
        )
    return shared, nearest[shared]


def _independent(a: Noise, b: Noise) -> Noise:
    return Noise(
        np.hypot(a.quick_m, b.quick_m),
        np.hstack([a.slow_m, b.slow_m]),
        np.append(a.tau_s, b.tau_s),
        np.append(a.smooth, b.smooth),
        a.arc + b.arc,
        np.hypot(a.level_m, b.level_m),
        float(np.hypot(a.least_level_m, b.least_level_m)),
    )


def _unshared(a: ClockSeries, b: ClockSeries, both: Noise, apart: float) -> Noise:
    """`apart` is the factor on the sigma of the atmosphere, which residuals cannot show."""
    assert a.shares and b.shares
    satellite = np.union1d(a.shares.satellite, b.shares.satellite)
    shares_m = a.shares.at(a.time_ns, satellite) - b.shares.at(b.time_ns, satellite)
    atmosphere_m = apart * np.hypot(a.noise.slow_m[:, -1], b.noise.slow_m[:, -1])
    if a.source == "code":
        return code_noise(a.time_s, shares_m, both.quick_m, atmosphere_m)
    smooth = bool(a.noise.smooth[-1] or b.noise.smooth[-1])
    noise = phase_noise(a.time_s, shares_m, both.arc, Atmosphere(atmosphere_m[0], smooth))
    return replace(noise, level_m=both.level_m, least_level_m=both.least_level_m)


def _level_sigma_m(*records: Record) -> float:
    """That of the difference, if each clock keeps the level that its own filter gave it."""
    tracks = [record.baseline.track for record in records if record.baseline]
    return float(np.linalg.norm([np.nanmedian(track.sd_clock_m) for track in tracks]))
