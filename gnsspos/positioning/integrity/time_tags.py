"""Time tags that are all early or late. A tag that is `s` late shortens a misclosure by `s` times
its range rate, which no position or clock can imitate."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.estimation.order_statistics import median
from gnsspos.frozen import frozen
from gnsspos.geodesy.constants import EARTH_RADIUS, EARTH_ROTATION, SPEED_OF_LIGHT
from gnsspos.geodesy.single_point import Snapshots
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.positioning.integrity.doubts import Doubt, mostly
from gnsspos.positioning.integrity.sample import Sample
from gnsspos.positioning.wording import late_tags
from gnsspos.tables.findings import Fault
from gnsspos.tables.rows import Rows

# Chi-squares of one degree of freedom: of one epoch's shift, and of the whole log's.
_EVIDENCE, _COMMON_EVIDENCE = 30.0, 16.0
_FEWEST_SPARE = 3  # ranges, in all, to measure the scatter by
_INDEPENDENT_S = 3600.0  # after this long, other satellites with other errors tell of the shift
_ALIKE = 0.3  # an epoch bears a shift out if its own is within this share of it
_ROUGH_SIGMA_M, _ROUGH_STEPS, _SETTLED_M = 50.0, 10, 20e3
_GROSS_S, _NEARLY_ALL = 0.5, 0.85


@frozen
class _Shifts:
    """Each epoch's own estimate of how late its tag is; NaN if it has too few ranges."""

    late_s: Floats
    sigma_s: Floats
    """By the residuals that the shift leaves."""
    rival: Floats
    """The chi-square that one wild range would explain instead."""

    @classmethod
    def of(cls, ranges: Snapshots, rate_mps: Floats) -> _Shifts:
        fit, rates, runs = ranges.whole, replace(ranges, y=-rate_mps).whole, ranges.runs
        misfit, pattern = fit.residuals(fit.positions.x), rates.residuals(rates.positions.x)
        weight = runs.sums(pattern**2 * fit.weight)
        weight[(fit.spare < 2) | (weight == 0)] = np.nan
        late_s = runs.sums(pattern * misfit * fit.weight) / weight
        left = runs.sums(misfit**2 * fit.weight) - late_s**2 * weight
        scatter = left / np.maximum(fit.spare - 1, 1)
        if (tested := np.isfinite(scatter)).any():
            scatter = np.maximum(scatter, max(1.0, float(median(scatter[tested]))))
        if (fit.spare - 1)[tested].sum() < _FEWEST_SPARE:
            late_s[:] = np.nan
        worst = np.zeros(ranges.epochs)
        np.maximum.at(worst, ranges.epoch, np.nan_to_num(fit.normalised(fit.positions)) ** 2)
        return cls(late_s, np.sqrt(scatter / weight), worst / scatter)

    def common(self, span_s: float) -> float | None:
        """The shift that most of the log shows, if any."""
        if not (tested := np.isfinite(self.late_s)).any():
            return None
        evidence = median((self.late_s / self.sigma_s)[tested]) ** 2
        evidence *= 1 + span_s / _INDEPENDENT_S
        real = evidence > max(_COMMON_EVIDENCE, float(median(self.rival[tested])))
        return float(median(self.late_s[tested])) if real else None


def shifted_tags(rows: Rows, sample: Sample, slight: bool = True) -> Doubt | None:
    """In the whole log, or in a part of it. A `slight` one shows only in many epochs together."""
    if rows.range_rate_mps is None:
        return None
    # With their nominal variances, since the widening takes a shift for noise.
    ranges = replace(sample.snapshots, variance=sample.snapshots.variance / sample.widening)
    shifts = _Shifts.of(ranges, rows.range_rate_mps[sample.index].astype(float))
    own_s, sigma_s, tested = shifts.late_s, shifts.sigma_s, np.isfinite(shifts.late_s)
    span_s = float(np.ptp(sample.time_ns)) / SECOND_NS
    if (late_s := shifts.common(span_s * slight)) is not None:
        right = ((own_s - late_s) / sigma_s) ** 2 > _EVIDENCE + (own_s / sigma_s) ** 2
        shown = ~mostly(sample.time_ns, right & (np.abs(own_s) < _ALIKE * abs(late_s)), tested)
    elif (clear := (own_s / sigma_s) ** 2 > np.maximum(_EVIDENCE, shifts.rival + 4)).any():
        late_s = float(median(own_s[clear]))
        alike = clear & (np.abs(own_s - late_s) < _ALIKE * abs(late_s))
        shown = mostly(sample.time_ns, alike, np.ones(len(alike), bool))
    else:
        return None
    cause = late_tags(late_s, int(rows.time_ns[0]))
    return Doubt(Fault.TAGS, sample.spread(shown), cause) if shown.any() else None


def gross_shift(epoch: Ints, sat_ecef: Floats, velocity: Floats, range_m: Floats) -> float | None:
    """How late nearly all tags are, if by half a second or more. It needs no position."""
    epochs, kind = int(epoch.max(initial=0)) + 1, np.zeros(len(epoch), np.int8)
    point, late_s = np.zeros((epochs, 3)), 0.0
    np.add.at(point, epoch, sat_ecef)
    point *= EARTH_RADIUS / np.maximum(np.linalg.norm(point, axis=1, keepdims=True), 1.0)
    variance = np.full(len(epoch), _ROUGH_SIGMA_M**2)
    for _ in range(_ROUGH_STEPS):
        here, sat = point[epoch], sat_ecef - late_s * velocity
        distance = np.linalg.norm(here - sat, axis=1)
        away = (here - sat) / distance[:, None]
        y = range_m - distance - np.cross(sat, here)[:, 2] * EARTH_ROTATION / SPEED_OF_LIGHT
        rate_mps = -np.vecdot(away, velocity)
        # Each pass tests the whole shift, about the geometry that the last one found.
        ranges = Snapshots(epochs, epoch, kind, away, y - late_s * rate_mps, variance)
        if np.isnan((shifts := _Shifts.of(ranges, rate_mps)).late_s).all():
            return None
        late_s = float(median(shifts.late_s[~np.isnan(shifts.late_s)]))
        step = replace(ranges, y=ranges.y + late_s * rate_mps).whole.positions.x
        point += np.nan_to_num(step)
        if not (np.abs(step) > _SETTLED_M).any():
            break
    own_s = shifts.late_s[np.isfinite(shifts.late_s)]
    alike = np.mean(np.abs(own_s - late_s) < _ALIKE * abs(late_s))
    return shifts.common(0.0) if abs(late_s) >= _GROSS_S and alike >= _NEARLY_ALL else None
