"""Time tags that are all early or late. A tag that is `s` late shortens a misclosure by `s` times
its range rate, which no position or clock can imitate."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.geodesy.constants import EARTH_RADIUS, EARTH_ROTATION, SPEED_OF_LIGHT
from gnsspos.geodesy.single_point import Snapshots
from gnsspos.geodesy.timescales import BEIDOU_LAG_NS, SECOND_NS, gps_to_utc
from gnsspos.positioning.integrity.findings import Finding, mostly
from gnsspos.positioning.integrity.sample import Sample
from gnsspos.tables.rows import Rows

_EVIDENCE = 30.0  # the chi-square of one epoch's shift
_EXPLAINED = 0.9  # of what the epoch's own shift explains, the log's must explain this share
_ROUGH_SIGMA_M, _ROUGH_STEPS = 50.0, 10


@dataclass(frozen=True)
class _Shifts:
    """Each epoch's own estimate of how late its tag is."""

    late_s: Floats
    weight: Floats
    """The inverse of its variance, by the residuals that it leaves."""
    significant: Bools
    tested: Bools

    @classmethod
    def of(cls, ranges: Snapshots, rate_mps: Floats) -> _Shifts:
        fit, rates, runs = ranges.whole, replace(ranges, y=-rate_mps).whole, ranges.runs
        misfit, pattern = fit.residuals(fit.positions.x), rates.residuals(rates.positions.x)
        weight = runs.sums(pattern**2 * fit.weight)
        tested = (fit.spare >= 2) & (weight > 0)
        late_s = runs.sums(pattern * misfit * fit.weight) / np.where(tested, weight, np.nan)
        explained = late_s**2 * weight
        left = runs.sums(misfit**2 * fit.weight) - explained
        scatter = np.maximum(left / np.maximum(fit.spare - 1, 1), 1.0)
        # One wild range must not explain the residuals as well as the shift does.
        worst = np.zeros(ranges.epochs)
        np.maximum.at(worst, ranges.epoch, np.nan_to_num(fit.normalised(fit.positions)) ** 2)
        significant = (explained > _EVIDENCE * scatter) & (explained > worst + 4 * scatter)
        return cls(late_s, weight / scatter, significant, tested)

    def common(self) -> tuple[float, Bools]:
        """The median of the significant shifts, and the epochs that bear it out."""
        late_s = float(np.median(self.late_s[self.significant]))
        agrees = (self.late_s - late_s) ** 2 < (1 - _EXPLAINED) * self.late_s**2
        return late_s, agrees


def shifted_tags(rows: Rows, sample: Sample) -> Finding | None:
    """In the whole log, or in a part of it."""
    if rows.range_rate_mps is None:
        return None
    shifts = _Shifts.of(sample.snapshots, rows.range_rate_mps[sample.index].astype(float))
    if not shifts.significant.any():
        return None
    late_s, agrees = shifts.common()
    shown = mostly(sample.time_ns, agrees & shifts.significant, shifts.tested)
    if not shown.any():
        return None
    # Epochs that are too weak to show it have it too, unless they show that they do not.
    contrary = (shifts.late_s - late_s) ** 2 * shifts.weight > _EVIDENCE
    contrary &= np.abs(shifts.late_s) < abs(late_s) / 2
    if 2 * agrees.sum() > shifts.tested.sum():
        shown |= ~mostly(sample.time_ns, contrary, shifts.tested)
    return Finding(sample.spread(shown), advice(late_s, int(rows.time_ns[0])))


def rough_shift(epoch: Ints, sat_ecef: Floats, velocity: Floats, range_m: Floats) -> float | None:
    """How late the tags are, where that is so much that the ranges give no first position."""
    epochs, kind = int(epoch.max(initial=0)) + 1, np.zeros(len(epoch), np.int8)
    point, late_s = np.zeros((epochs, 3)), 0.0
    np.add.at(point, epoch, sat_ecef)
    point *= EARTH_RADIUS / np.maximum(np.linalg.norm(point, axis=1, keepdims=True), 1.0)
    variance, shifts = np.full(len(epoch), _ROUGH_SIGMA_M**2), None
    for _ in range(_ROUGH_STEPS):
        here, sat = point[epoch], sat_ecef - late_s * velocity
        distance = np.linalg.norm(here - sat, axis=1)
        away = (here - sat) / distance[:, None]
        y = range_m - distance - np.cross(sat, here)[:, 2] * EARTH_ROTATION / SPEED_OF_LIGHT
        rate_mps = -np.vecdot(away, velocity)
        # Each pass tests the whole shift, about the geometry that the last one found.
        ranges = Snapshots(epochs, epoch, kind, away, y - late_s * rate_mps, variance)
        if not (shifts := _Shifts.of(ranges, rate_mps)).tested.any():
            return None
        late_s = float(np.nanmedian(shifts.late_s))
        step = replace(ranges, y=ranges.y + late_s * rate_mps).whole.positions.x
        point += np.nan_to_num(step)
    if shifts is None or 2 * shifts.significant.sum() <= shifts.tested.sum():
        return None
    return shifts.common()[0]


def advice(late_s: float, time_ns: int) -> str:
    """The cause and the way out."""
    rounded = float(f"{abs(late_s):.2g}")
    size = f"{rounded:g} s" if rounded >= 0.1 else f"{1000 * rounded:g} ms"
    cause = f"the time tags seem to be about {size} {'late' if late_s > 0 else 'early'}"
    lags_ns = {"GLO": time_ns - int(gps_to_utc(time_ns)), "BDT": BEIDOU_LAG_NS}
    for code, scale in ("GLO", "UTC"), ("BDT", "BeiDou time"):
        if abs(late_s + lags_ns[code] / SECOND_NS) < 0.5:
            return (
                f"{cause}, as if they were in {scale} and not GPS time. In RINEX, write {code} as "
                "the time system of TIME OF FIRST OBS; or convert the receiver's log again."
            )
    change = f"{size} {'earlier' if late_s > 0 else 'later'}"
    return f"{cause}: the ranges would fit tags {change}. Mend them, or convert the log again."
