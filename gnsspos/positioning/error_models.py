"""`--errors`: the measurements that a log gives, their noise, and their errors' states."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Protocol

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.positioning import error_blocks, weights
from gnsspos.positioning.blocks import Block, Own, States, Stretch
from gnsspos.positioning.measurements import (
    MEAN,
    Kind,
    Measurements,
    code_variance,
    combination,
    geometry_free,
    ionosphere_free,
    origin_of,
)
from gnsspos.positioning.receiver_biases import ReceiverBiases
from gnsspos.positioning.receiver_blocks import epoch_parameters
from gnsspos.positioning.variance_factors import VarianceFactors
from gnsspos.positioning.white_ranges import WhiteRanges
from gnsspos.tables.rows import Reason, Rows

_GEOMETRY_FREE_INTERVAL_NS = 30 * SECOND_NS
_FEW, _AT_ONCE = 13, 8


class ErrorModel(Protocol):
    """One account of the ranges' errors."""

    index: Ints
    """The rows that it uses."""
    reason: Ints
    """For all rows."""
    origin_ecef_m: Floats
    clock_kind: Ints
    """For each row in use: which of its epoch's free clocks it sees."""
    blocks: list[Block]
    learns: bool
    """Whether it takes its noise factors from the residuals as it goes."""

    def measure(self, part: slice, factors: VarianceFactors) -> list[Measurements]:
        """The ranges of `index[part]`, then any geometry-free codes."""


class WhiteErrors:
    """Independent errors, with a free bias at each epoch between one kind of range and another."""

    learns = False

    def __init__(self, combined: WhiteRanges) -> None:
        self._combined = combined
        self.index, self.reason = combined.index, combined.reason
        self.origin_ecef_m, self.clock_kind = combined.origin_ecef_m, combined.snapshots.kind
        self.blocks: list[Block] = [self._biases]

    def measure(self, part: slice, factors: VarianceFactors) -> list[Measurements]:
        rows = self._combined.snapshots
        ranges = Measurements.of(Kind.RANGE, self.index[part], rows.y[part], rows.variance[part])
        return [replace(ranges, ionosphere=self._combined.ionosphere_scale[part].astype(float))]

    def _biases(self, stretch: Stretch) -> States:
        measured = stretch.measurements
        kind = self.clock_kind[np.searchsorted(self.index, measured.row)]
        # The first kind that an epoch has stands for its clock.
        first = np.full(len(stretch.dt), np.iinfo(kind.dtype).max)
        np.minimum.at(first, stretch.epoch, kind)
        biased = measured.geometry * (kind > first[stretch.epoch])
        kinds = np.unique(kind[biased > 0])
        labels: list[Hashable] = [("bias", int(k)) for k in kinds]
        mean = np.zeros((len(stretch.dt), len(kinds)))
        return epoch_parameters(labels, Own.of(kinds, kind, biased), mean)


class CorrelatedErrors:
    """Errors that persist: Moritz's signal, as Markov states.

    Two codes are taken as their mean, which is quiet but holds the ionosphere, and their
    geometry-free combination, which measures it. The two have independent noise. Where both are
    taken, the mean is made ionosphere-free, so that deleting the other leaves just that range.
    """

    learns = True

    def __init__(self, rows: Rows, ionosphere: str) -> None:
        dual = np.isfinite(rows.misclosure_m[:, 1]) & (ionosphere in ("auto", "free"))
        lacking = (rows.reason == Reason.USED) & ~dual & (ionosphere == "free")
        self.reason = np.where(lacking, np.int8(Reason.NO_SECOND_FREQUENCY), rows.reason)
        self.index = np.flatnonzero(self.reason == Reason.USED)
        self.origin_ecef_m = origin_of(rows)
        self.clock_kind = np.zeros(len(self.index), np.int8)
        self._rows, self._dual, self._free = rows, dual[self.index], ionosphere == "free"
        self._giving = _giving_geometry_free(rows, self.index, self._dual & (not self._free))
        self.blocks = ReceiverBiases.of(rows, self.index, self._dual).blocks()
        self.blocks += error_blocks.OF_RANGES
        if not self._free:
            self.blocks += error_blocks.OF_IONOSPHERE
            if 2 * self._dual.sum() < len(self.index):
                self.blocks.append(error_blocks.ionosphere_lasting)
        # Samples far apart share too little multipath to be worth a state for each satellite.
        interval = np.median(np.diff(rows.time_ns)) if len(rows.time_ns) > 1 else np.inf
        self._slow_share = 0.0
        if interval < error_blocks.MULTIPATH_TAU / 2 * SECOND_NS:
            self.blocks.append(error_blocks.multipath)
            self._slow_share = error_blocks.MULTIPATH_SHARE

    def measure(self, part: slice, factors: VarianceFactors) -> list[Measurements]:
        rows, index, giving = self._rows, self.index[part], self._giving[part]
        factor = factors.noise[:, weights.CONSTELLATION_OF[rows.satellite[index]]]
        dual, origin = self._dual[part], self.origin_ecef_m
        codes = ionosphere_free(rows, index, dual)
        if not self._free:
            codes[dual] = MEAN
        own = code_variance(rows, index) * (codes**2).sum(axis=1)
        variance = own * factor[Kind.RANGE] * (1 - self._slow_share)

        differences = combination(
            rows, Kind.GEOMETRY_FREE, index[giving], geometry_free(rows, index[giving]), origin
        ).scaled(factor[Kind.GEOMETRY_FREE, giving])
        lever = rows.ionosphere_scale[index[giving]].mean(axis=1, dtype=float)
        codes[giving] -= lever[:, None] * differences.codes
        variance[giving] += lever**2 * differences.variance

        ranges = combination(rows, Kind.RANGE, index, codes, origin)
        return [
            replace(ranges, variance=variance, multipath=np.sqrt(own * self._slow_share)),
            replace(differences, shared=-lever * differences.variance),
        ]


def _giving_geometry_free(rows: Rows, index: Ints, eligible: Bools) -> Bools:
    """Its multipath has no state, so a satellite gives one in each interval at most.

    Where many are in view they take turns: together they still follow the ionosphere, and the
    filter's cost grows with the cube of an epoch's measurements.
    """
    places = np.flatnonzero(eligible)
    places = places[np.argsort(rows.satellite[index[places]], kind="stable")]
    epoch, satellite = rows.epoch[index[places]], rows.satellite[index[places]]
    # A tenth of a second early still counts, for receivers whose time tags wander.
    interval = ((rows.time_ns + SECOND_NS // 10) // _GEOMETRY_FREE_INTERVAL_NS)[epoch]
    count = np.bincount(epoch)
    turns = np.where(count > _FEW, -(-count // _AT_ONCE), 1)
    elapsed = np.diff(interval, prepend=0)
    overdue = (elapsed >= turns[epoch]) | (np.diff(satellite, prepend=-1) != 0)
    # Whether the satellite's turn has come since it was last seen.
    due = (interval + satellite) % turns[epoch] < elapsed
    giving = np.zeros(len(index), bool)
    giving[places] = overdue | due
    return giving
