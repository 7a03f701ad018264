"""A first position for each epoch, from the ranges alone, to linearise about."""

from dataclasses import replace

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.errors import GnssposError
from gnsspos.estimation.stacks import by_columns
from gnsspos.frozen import frozen
from gnsspos.geodesy.constants import EARTH_RADIUS, EARTH_ROTATION, SPEED_OF_LIGHT
from gnsspos.geodesy.satellites import system_of
from gnsspos.geodesy.single_point import MAX_PDOP, Snapshots, screen_epochs
from gnsspos.ranges.transmission import Ranges
from gnsspos.tables.by_satellite import Array
from gnsspos.tables.rows import Reason

_SIGMA_M = 50.0  # the unmodelled atmosphere near the horizon
_CRITICAL = 5.0
_SETTLED_M = 2000.0  # after a step this long, the next would be a tenth of a metre
_SEEDS = 64
_HEIGHTS_M = (-5e4, 3e6)  # from the mean sphere: the other root of four ranges lies outside


@frozen
class _Geometry:
    time_ns: Ints
    epoch: Ints
    kind: Ints
    sat_ecef: Floats
    range_m: Floats

    def at(self, chosen: Bools) -> "_Geometry":
        rows = chosen[self.epoch]
        epoch = (np.cumsum(chosen) - 1)[self.epoch[rows]]
        own = self.kind[rows], self.sat_ecef[rows], self.range_m[rows]
        return _Geometry(self.time_ns[chosen], epoch, *own)

    def about(self, point: Floats) -> Snapshots:
        here, sat = point.T.take(self.epoch, axis=1).T, self.sat_ecef
        away = here - sat
        distance = np.sqrt(sum(axis**2 for axis in away.T))
        turn = (sat[:, 0] * here[:, 1] - sat[:, 1] * here[:, 0]) * (EARTH_ROTATION / SPEED_OF_LIGHT)
        away /= distance[:, None]
        y, variance = self.range_m - distance - turn, np.full(len(sat), _SIGMA_M**2)
        return Snapshots(len(point), self.epoch, self.kind, away, y, variance)


def coarse_positions(ranges: Ranges, memory: dict[str, Array] | None = None) -> Floats:
    """A point for every epoch, within some 50 m. An epoch with no fix keeps the last one, which
    `memory` carries from the chunk before.

    That is near enough: the design rows carry the troposphere's change with height, so what the
    linearisation leaves out is under a millimetre.
    """
    usable = np.flatnonzero(ranges.reason == Reason.USED)
    geometry = _Geometry(
        ranges.time_ns,
        ranges.epoch[usable].astype(np.intp),
        system_of(ranges.satellite[usable]),
        by_columns(ranges.sat_ecef, usable),
        ranges.corrected_m[usable],
    )
    count = np.bincount(geometry.epoch, minlength=len(geometry.time_ns))
    memory = {} if memory is None else memory
    last = memory.get("point")
    if count.max() < 4 and last is None:
        raise GnssposError(too_few_satellites(ranges.reason, int(count.max())))
    one_clock = replace(geometry, kind=np.zeros_like(geometry.kind))
    near = last is not None and (len(count) == 1 or count.max() < 4)
    point = np.tile(last, (len(count), 1)) if near else _seeded(one_clock, count)  # type: ignore[arg-type]
    good = np.zeros(len(count), bool)
    if count.max() >= 4:
        point, good = _iterate(geometry, point, steps=3, robust=False)
    # Try again without the blunders, and then without a clock for each system.
    for attempt in geometry, one_clock:
        if (again := ~good & (count >= 4)).any():
            start = _held(point, good, last) if good.any() or last is not None else point
            point[again], good[again] = _iterate(attempt.at(again), start[again], 8, robust=True)
    if not good.any() and last is None:
        raise GnssposError(_NO_FIX)
    point = _held(point, good, last)
    memory["point"] = point[-1]
    return point


def too_few_satellites(reason: Ints, most: int) -> str:
    """The message for a log in which no epoch can be solved."""
    counts = np.bincount(reason, minlength=len(Reason))
    lost = ", ".join(f"{counts[why]} {why.label}" for why in Reason if why and counts[why])
    return (
        f"too few satellites: no epoch has more than {most} usable, and a position needs 4, or "
        f"more from several systems. Observations left out: {lost or 'none'}. "
        "Check --systems, --exclude, --mask and the navigation files."
    )


_NO_FIX = (
    "no epoch's ranges agree on a position near the Earth. Check that the navigation data "
    "belongs to this log, and that the log's time tags are right."
)


def _seeded(geometry: _Geometry, count: Ints) -> Floats:
    """Starting points from a few epochs, which alone pay for the way from the Earth's centre."""
    able = np.flatnonzero(count >= min(6, count.max()))
    chosen = np.zeros(len(count), bool)
    chosen[able[:: 1 + len(able) // _SEEDS]] = True
    few = geometry.at(chosen)
    seed, good = _iterate(few, np.zeros((len(few.time_ns), 3)), steps=10, robust=False)
    if not good.all():
        seed, good = _iterate(few, seed, steps=8, robust=True)
    point = np.zeros((len(count), 3))
    point[chosen], chosen[chosen] = seed, good
    return _filled(geometry.time_ns, point, chosen) if good.any() else point


def _iterate(geometry: _Geometry, point: Floats, steps: int, robust: bool) -> tuple[Floats, Bools]:
    """Gauss-Newton steps at all epochs. Also says which have settled, with ranges that agree."""
    for _ in range(steps):
        rows = geometry.about(point)
        fit = screen_epochs(rows, _CRITICAL).fit if robust else rows.whole
        estimate = fit.positions
        step = estimate.x
        length = np.linalg.norm(step, axis=1)
        point = point + np.where(length[:, None] < 1e8, step, 0.0)
        if not (length > _SETTLED_M).any():
            break
    wild = (np.abs(fit.residuals(step)) > _CRITICAL * _SIGMA_M) & (fit.weight > 0)
    height = np.linalg.norm(point, axis=1) - EARTH_RADIUS
    good = (length <= _SETTLED_M) & (_HEIGHTS_M[0] < height) & (height < _HEIGHTS_M[1])
    good &= np.trace(estimate.P, axis1=1, axis2=2) < (2 * MAX_PDOP * _SIGMA_M) ** 2
    good[rows.epoch[wild]] = False
    return point, good


def _held(point: Floats, known: Bools, last: Floats | None) -> Floats:
    """Epochs before the very first fix cannot be solved, so they may as well take that one."""
    latest = np.maximum.accumulate(np.where(known, np.arange(len(known)), -1))
    first = point[known.argmax()] if last is None else last
    return np.where(latest[:, None] < 0, first, point[latest])


def _filled(time_ns: Ints, point: Floats, known: Bools) -> Floats:
    t = (time_ns - time_ns[0]).astype(float)
    return np.stack([np.interp(t, t[known], column[known]) for column in point.T], axis=-1)
