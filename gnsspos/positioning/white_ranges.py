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
from gnsspos.positioning.signals import MOSTLY_DUAL, SCALES, SOURCES, Signals
from gnsspos.tables.rows import Reason, Rows

_SAMPLED_EPOCHS = 24
_CRITICAL = 4.0
_NOISY = 1.4  # normalised residuals this large show a receiver noisier than the weights allow


@frozen
class WhiteChoices:
    """What the textbook filter takes from a whole log, for each of its chunks."""

    free: Bools
    """By constellation: whether its ranges are ionosphere-free."""
    clocks: Ints
    """By `_clock_keys`: which of an epoch's clocks a row sees."""
    origin_ecef_m: Floats
    widening: float = 1.0
    """How many times the nominal variances the ranges' are."""

    @classmethod
    def none(cls, origin_ecef_m: Floats) -> WhiteChoices:
        """For a stream that has yet to show its signals."""
        clocks = np.full(100 * SOURCES, -1, np.int8)
        return cls(np.zeros(len(weights.CONSTELLATIONS), bool), clocks, origin_ecef_m)

    def including(self, rows: Rows, signals: Signals, ionosphere: str) -> WhiteChoices:
        """With a clock for each kind of range that is new, in the order that they come."""
        dual = [len(signals.usual.get(one, ())) > 1 for one in range(len(self.free))]
        free = np.array(dual) & (ionosphere == "auto") | (ionosphere == "free")
        index, clocks = np.flatnonzero(rows.reason == Reason.USED), self.clocks.copy()
        keys = _clock_keys(rows, index, free[weights.constellation_of(rows, index)])
        for key in dict.fromkeys(keys[clocks[keys] < 0].tolist()):
            clocks[key] = clocks.max() + 1
        return replace(self, free=free, clocks=clocks)


@frozen
class WhiteRanges:
    """The rows that can be used, with the ionosphere taken out one way or the other."""

    index: Ints
    """Their places in `Rows`."""
    snapshots: Snapshots
    """Their equations, for the position less `origin_ecef_m`."""
    ionosphere_scale: Floats
    """How much of the ionosphere model's error at L1 is left in each."""
    reason: Ints
    """For all rows."""
    choices: WhiteChoices
    _screenings: dict[float, Screening] = field(default_factory=dict, init=False)

    @property
    def origin_ecef_m(self) -> Floats:
        return self.choices.origin_ecef_m

    def screened(self, critical: float) -> Screening:
        """Each epoch tested by itself, which is done once."""
        if critical not in self._screenings:
            self._screenings[critical] = screen_epochs(self.snapshots, critical)
        return self._screenings[critical]


def white_ranges(rows: Rows, ionosphere: str) -> WhiteRanges:
    """`combine`, with the variances widened if the receiver is noisy."""
    return _widened(combine(rows, ionosphere))


def combine(rows: Rows, ionosphere: str, choices: WhiteChoices | None = None) -> WhiteRanges:
    """The ionosphere-free range where `ionosphere` allows it, or else the first code."""
    usable = rows.reason == Reason.USED
    dual = np.isfinite(rows.misclosure_m[:, 1])
    goes_free = choices.free if choices else _goes_free(rows, usable, dual, ionosphere)
    free = goes_free[weights.constellations(rows)].take(rows.satellite)
    lacking = usable & free & ~dual
    index = np.flatnonzero(usable & ~lacking)
    free, epoch = free[index], rows.epoch[index].astype(np.intp)
    key = _clock_keys(rows, index, free)
    choices = choices or WhiteChoices(goes_free, _clocks(key), origin_of(rows))
    codes, noise = ionosphere_free(rows, index, free), code_variance(rows, index, blind=True)
    ranges = combination(rows, Kind.RANGE, index, codes, noise, choices.origin_ecef_m)

    # The errors that `error_blocks` gives states count as noise here.
    variance = ranges.variance + weights.orbit_sigma(rows, index) ** 2
    variance += (ranges.codes[:, 0] * weights.first_code_sigma(rows, index)) ** 2
    variance += weights.channel_bias(rows, index) ** 2 * np.vecdot(codes, codes)
    if not free.all():
        variance += (
            weights.INTER_FREQUENCY_SIGMA_M * ranges.ionosphere * ~rows.split_known[index]
        ) ** 2
        variance += (ranges.ionosphere * weights.ionosphere_sigma(rows, index)) ** 2

    variance *= choices.widening
    kind, design = choices.clocks[key], by_columns(rows.design, index)
    snapshots = Snapshots(len(rows.time_ns), epoch, kind, design, ranges.y, variance)
    reason = np.where(lacking, np.int8(Reason.NO_SECOND_FREQUENCY), rows.reason)
    return WhiteRanges(index, snapshots, ranges.ionosphere.astype(np.float32), reason, choices)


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
    choices = replace(combined.choices, widening=float(factor))
    return replace(
        combined, snapshots=replace(rows, variance=rows.variance * factor), choices=choices
    )


def _sample(rows: Snapshots) -> Snapshots:
    able = np.flatnonzero(rows.runs.counts > 4)
    return rows.of_epochs(able[:: 1 + len(able) // _SAMPLED_EPOCHS])


def _goes_free(rows: Rows, usable: Bools, dual: Bools, ionosphere: str) -> Bools:
    if ionosphere != "auto":
        return np.full(len(weights.CONSTELLATIONS), ionosphere == "free")
    constellation, size = (
        weights.constellations(rows)[rows.satellite],
        len(weights.CONSTELLATIONS),
    )
    count = np.bincount(constellation[usable], minlength=size)
    mostly = np.bincount(constellation[usable & dual], minlength=size) >= MOSTLY_DUAL * count
    return np.asarray(mostly)


def _clock_keys(rows: Rows, index: Ints, free: Bools) -> Ints:
    """Rows share a clock if they share a constellation, frequencies and a source of orbits."""
    bands = [
        [int(band) for band in re.findall(r"C(\d)", name)] or [0] for name in rows.signal_names
    ]
    pairs = np.array([(10 * band[0], 10 * band[0] + band[-1]) for band in bands])
    constellation = weights.constellation_of(rows, index)
    key = (SCALES * constellation + SCALES - 1 - rows.time_scale[index]) * 100
    return np.asarray(key + pairs[rows.signals[index], free.astype(np.intp)])


def _clocks(key: Ints) -> Ints:
    count = np.bincount(key, minlength=1)
    present = np.flatnonzero(count)
    # The first kind gives the reported clock: the first constellation's commonest.
    rank = np.zeros(len(count), np.int8)
    rank[present[np.lexsort((-count[present], present // (100 * SCALES)))]] = np.arange(
        len(present)
    )
    return rank
