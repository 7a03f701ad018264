"""`--errors`: the measurements that a log gives, their noise, and their errors' states."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Protocol

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation.order_statistics import distinct, median
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.options import Options
from gnsspos.positioning import error_blocks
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
    rates,
)
from gnsspos.positioning.phase.carrier import Carrier
from gnsspos.positioning.phase.slips import find_arcs
from gnsspos.positioning.receiver_biases import ReceiverBiases
from gnsspos.positioning.receiver_blocks import epoch_parameters
from gnsspos.positioning.reflections.weighting import Reflections
from gnsspos.positioning.white_ranges import WhiteRanges
from gnsspos.tables.rows import Reason, Rows

_GEOMETRY_FREE_INTERVAL_NS = 30 * SECOND_NS
_CLOSE_SAMPLES_NS = 22 * SECOND_NS
_FEW, _AT_ONCE = 13, 8
_UNSHARED = 0.01  # of a reflection's variance, what differs between two frequencies
# How likely a signal must be to be direct, for its phase to be used and to tell of the noise.
_SURE_ENOUGH, _SURE = 0.5, 0.9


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
    reflections: Reflections | None
    carrier: Carrier | None
    one_frequency: bool
    """Whether most ranges rest on an ionosphere that has states, and that nothing measures."""
    learns: bool
    """Whether it takes its noise factors from the residuals as it goes."""

    def measure(self, part: slice) -> list[Measurements]:
        """The ranges of `index[part]`, then any geometry-free codes."""

    def rates(self, part: slice) -> Measurements:
        """Their Doppler shifts."""


class WhiteErrors:
    """Independent errors, with a free bias at each epoch between one kind of range and another."""

    learns = one_frequency = False
    carrier: Carrier | None = None
    reflections: Reflections | None = None

    def __init__(self, rows: Rows, combined: WhiteRanges) -> None:
        self._rows, self._combined = rows, combined
        self.index, self.reason = combined.index, combined.reason
        self.origin_ecef_m, self.clock_kind = combined.origin_ecef_m, combined.snapshots.kind
        self.blocks: list[Block] = [self._biases]

    def measure(self, part: slice) -> list[Measurements]:
        rows = self._combined.snapshots
        ranges = Measurements.of(Kind.RANGE, self.index[part], rows.y[part], rows.variance[part])
        ionosphere = self._combined.ionosphere_scale[part].astype(float)
        return [replace(ranges, ionosphere=ionosphere).known(ranges.variance)]

    def rates(self, part: slice) -> Measurements:
        return rates(self._rows, self.index[part])

    def _biases(self, stretch: Stretch) -> States:
        measured = stretch.measurements
        kind = self.clock_kind[np.searchsorted(self.index, measured.row)]
        # The first kind that an epoch has stands for its clock.
        first = np.full(len(stretch.dt), np.iinfo(kind.dtype).max)
        np.minimum.at(first, stretch.epoch, kind)
        biased = measured.geometry * (kind > first[stretch.epoch])
        kinds = distinct(kind[biased > 0])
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

    def __init__(
        self, rows: Rows, options: Options, reflections: Reflections | None = None
    ) -> None:
        ionosphere = options.ionosphere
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
        self.reflections, direct = reflections, self.index
        if reflections:
            direct = self.index[reflections.direct[self.index] > _SURE_ENOUGH]
        self.carrier = _carrier(rows, options, direct, self.origin_ecef_m)
        self.blocks.append(error_blocks.orbit_beside_phase if self.carrier else error_blocks.orbit)
        self.blocks += self.carrier.blocks() if self.carrier else []
        if not self._free:
            self.blocks += error_blocks.OF_IONOSPHERE
        self.one_frequency = bool(2 * self._dual.sum() < len(self.index))
        if self.one_frequency:
            self.blocks.append(error_blocks.ionosphere_lasting)
        # Samples far apart share too little multipath to be worth a state for each satellite.
        interval = median(np.diff(rows.time_ns)) if len(rows.time_ns) > 1 else np.inf
        self._slow_share = 0.0
        if interval < _CLOSE_SAMPLES_NS:
            self.blocks.append(error_blocks.Multipath(reflections))
            self._slow_share = error_blocks.MULTIPATH_SHARE

    def measure(self, part: slice) -> list[Measurements]:
        rows, index, giving = self._rows, self.index[part], self._giving[part]
        dual, origin = self._dual[part], self.origin_ecef_m
        codes = ionosphere_free(rows, index, dual)
        if not self._free:
            codes[dual] = MEAN
        noise = code_variance(rows, index)
        variance = noise * (codes[:, 0] ** 2 + codes[:, 1] ** 2) * (1 - self._slow_share)
        reflected, typical = 0 * noise, noise > 0
        if self.reflections:
            reflected = self.reflections.variance_m2[index].astype(float)
            typical = self.reflections.direct[index] > _SURE
        differences = []
        if len(some := index[giving]):
            signals = geometry_free(rows, some)
            free = combination(rows, Kind.GEOMETRY_FREE, some, signals, noise[giving], origin)
            unshared = _UNSHARED * reflected[giving] * np.vecdot(signals, signals)
            lever = rows.ionosphere_scale.take(some, axis=0) @ MEAN
            codes[giving] -= lever[:, None] * signals
            differences = [
                replace(free, extra_variance=unshared, lever=lever, typical=typical[giving])
            ]
        ranges = combination(rows, Kind.RANGE, index, codes, noise, origin)
        ranges = replace(ranges, variance=variance, extra_variance=reflected, typical=typical)
        return [ranges, *differences]

    def rates(self, part: slice) -> Measurements:
        shifts = rates(self._rows, self.index[part])
        if not self.reflections:
            return shifts
        return shifts.known(self.reflections.rate_variance[shifts.row].astype(float))


def _carrier(rows: Rows, options: Options, index: Ints, origin_ecef_m: Floats) -> Carrier | None:
    if not (rows.phases and options.uses_phase):
        return None
    arcs = find_arcs(rows, rows.phases, index, options.ionosphere)
    return Carrier(rows, rows.phases, arcs, origin_ecef_m) if len(arcs.index) else None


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
