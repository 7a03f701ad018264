"""One range for each row, as the white error model takes it."""

from __future__ import annotations

import re
from dataclasses import field, replace

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation.stacks import by_columns
from gnsspos.frozen import frozen
from gnsspos.geodesy.single_point import Screening, Snapshots, screen_epochs
from gnsspos.positioning import weights
from gnsspos.positioning.measurements import (
    Kind,
    code_variance,
    combination,
    ionosphere_free,
    origin_of,
)
from gnsspos.tables.rows import Reason, Rows

_MOSTLY_DUAL = (
    0.75  # below this share, the combination would cost a constellation too many satellites
)
_SAMPLED_EPOCHS = 24
_CRITICAL = 4.0
_OBSTRUCTED = 0.02  # a share of outliers that no open site has
_NOISY = 1.4  # normalised residuals this large show a receiver noisier than the weights allow


@frozen
class WhiteRanges:
    """The rows that can be used, with the ionosphere taken out one way or the other."""

    index: Ints
    """Their places in `Rows`."""
    snapshots: Snapshots
    """Their equations, for the position less `origin_ecef_m`."""
    ionosphere_scale: Floats
    """How much of the ionosphere model's error at L1 is left in each."""
    origin_ecef_m: Floats
    reason: Ints
    """For all rows."""
    widening: float = 1.0
    """How many times the nominal variances these are."""
    _screenings: dict[float, Screening] = field(default_factory=dict, init=False)

    def screened(self, critical: float) -> Screening:
        """Each epoch tested by itself, which is done once."""
        if critical not in self._screenings:
            self._screenings[critical] = screen_epochs(self.snapshots, critical)
        return self._screenings[critical]

    def forget_fits(self) -> None:
        """Free what the epochs' own fits hold: a third as much memory as the rows."""
        self._screenings.clear()
        vars(self.snapshots).pop("whole", None)


def white_ranges(rows: Rows, ionosphere: str) -> WhiteRanges:
    """`combine`, with the variances widened if the receiver is noisy."""
    return _widened(combine(rows, ionosphere))


def is_obstructed(ranges: WhiteRanges) -> bool:
    """Whether the epochs fit so badly that reflections are worth looking for."""
    if ranges.widening > 1:
        return True
    sample = _sample(ranges.snapshots)
    return bool(np.sum(~screen_epochs(sample, _CRITICAL).used) > _OBSTRUCTED * len(sample.y))


def combine(rows: Rows, ionosphere: str) -> WhiteRanges:
    """The ionosphere-free range where `ionosphere` allows it, or else the first code."""
    usable = rows.reason == Reason.USED
    dual = np.isfinite(rows.misclosure_m[:, 1])
    free = _goes_free(rows, usable, dual, ionosphere)
    lacking = usable & free & ~dual
    index, origin = np.flatnonzero(usable & ~lacking), origin_of(rows)
    free, epoch = free[index], rows.epoch[index].astype(np.intp)
    codes, noise = ionosphere_free(rows, index, free), code_variance(rows, index, blind=True)
    ranges = combination(rows, Kind.RANGE, index, codes, noise, origin)

    # The errors that `error_blocks` gives states count as noise here.
    variance = ranges.variance + weights.orbit_sigma(rows, index) ** 2
    variance += (ranges.codes[:, 0] * weights.first_code_sigma(rows, index)) ** 2
    if not free.all():
        variance += (ranges.ionosphere * weights.ionosphere_sigma(rows, index)) ** 2

    kind, design = _kinds(rows, index, free), by_columns(rows.design, index)
    snapshots = Snapshots(len(rows.time_ns), epoch, kind, design, ranges.y, variance)
    reason = np.where(lacking, np.int8(Reason.NO_SECOND_FREQUENCY), rows.reason)
    return WhiteRanges(index, snapshots, ranges.ionosphere.astype(np.float32), origin, reason)


def _widened(combined: WhiteRanges) -> WhiteRanges:
    """With all variances raised by powers of two, until a sample of epochs fits them."""
    rows = combined.snapshots
    sample = _sample(rows)
    for factor in 2.0 ** np.arange(13):
        found = screen_epochs(replace(sample, variance=sample.variance * factor), _CRITICAL)
        w = found.statistic[found.used & ~found.inconsistent[sample.epoch] & (found.statistic != 0)]
        if len(w) < _SAMPLED_EPOCHS or np.mean(w**2) < _NOISY**2:
            break
    if factor == 1:
        return combined
    return replace(
        combined, snapshots=replace(rows, variance=rows.variance * factor), widening=float(factor)
    )


def _sample(rows: Snapshots) -> Snapshots:
    able = np.flatnonzero(rows.runs.counts > 4)
    return rows.of_epochs(able[:: 1 + len(able) // _SAMPLED_EPOCHS])


def _goes_free(rows: Rows, usable: Bools, dual: Bools, ionosphere: str) -> Bools:
    if ionosphere != "auto":
        return np.full(len(dual), ionosphere == "free")
    constellation, size = (
        weights.constellations(rows)[rows.satellite],
        len(weights.CONSTELLATIONS),
    )
    count = np.bincount(constellation[usable], minlength=size)
    mostly = np.bincount(constellation[usable & dual], minlength=size) >= _MOSTLY_DUAL * count
    return np.asarray(mostly[constellation])


def _kinds(rows: Rows, index: Ints, free: Bools) -> Ints:
    """Rows share a clock if they share a constellation, frequencies and a source of orbits."""
    bands = [
        [int(band) for band in re.findall(r"C(\d)", name)] or [0] for name in rows.signal_names
    ]
    pairs = np.array([(10 * band[0], 10 * band[0] + band[-1]) for band in bands])
    constellation = weights.constellation_of(rows, index)
    key = (2 * constellation + ~rows.precise[index]) * 100
    key += pairs[rows.signals[index], free.astype(np.intp)]
    count = np.bincount(key, minlength=1)
    present = np.flatnonzero(count)
    # The first kind gives the reported clock: the first constellation's commonest.
    rank = np.zeros(len(count), np.int8)
    rank[present[np.lexsort((-count[present], present // 200))]] = np.arange(len(present))
    return rank[key]
