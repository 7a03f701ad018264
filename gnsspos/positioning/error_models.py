"""`--errors`: the measurements that a chunk gives, their noise, and their errors' states."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Protocol

import numpy as np

from gnsspos.arrays import Bools, Ints
from gnsspos.estimation.order_statistics import distinct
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
    rates,
)
from gnsspos.positioning.model import Model
from gnsspos.positioning.phase.carrier import Carrier
from gnsspos.positioning.phase.slips import LONGEST_GAP_S, find_arcs
from gnsspos.positioning.receiver_biases import ReceiverBiases
from gnsspos.positioning.receiver_blocks import epoch_parameters
from gnsspos.positioning.screening.reflections import Reflections
from gnsspos.positioning.signals import is_dual
from gnsspos.positioning.variance_factors import MULTIPATH_SHARE
from gnsspos.positioning.white_ranges import WhiteChoices, combine
from gnsspos.tables.by_satellite import Array, BySatellite
from gnsspos.tables.rows import Reason, Rows

_GEOMETRY_FREE_INTERVAL_NS = 30 * SECOND_NS
_FEW, _AT_ONCE = 13, 8
_UNSHARED = 0.01  # of a reflection's variance, what differs between two frequencies
# How likely a signal must be to be direct, for its phase to be used and to tell of the noise.
SURE_ENOUGH, _SURE = 0.5, 0.9
_WILD_STEP_M = 100.0


class ErrorModel(Protocol):
    """One account of the ranges' errors."""

    index: Ints
    """The rows that it uses."""
    reason: Ints
    """For all rows."""
    clock_kind: Ints
    """For each row in use: which of its epoch's free clocks it sees."""
    blocks: list[Block]
    carrier: Carrier | None

    def ranges(self) -> list[Measurements]:
        """Those of `index`, then any geometry-free codes."""

    def rates(self) -> Measurements:
        """Their Doppler shifts."""


class WhiteErrors:
    """Independent errors, with a free bias at each epoch between one kind of range and another."""

    carrier: Carrier | None = None

    def __init__(self, model: Model, rows: Rows, choices: WhiteChoices) -> None:
        combined = combine(rows, model.options.ionosphere, choices)
        self._rows, self._combined, self.clock_kind = rows, combined, combined.snapshots.kind
        self.index, self.reason = combined.index, combined.reason
        self.blocks: list[Block] = [self._biases]

    def ranges(self) -> list[Measurements]:
        rows = self._combined.snapshots
        ranges = Measurements.of(Kind.RANGE, self.index, rows.y, rows.variance)
        ionosphere = self._combined.ionosphere_scale.astype(float)
        return [replace(ranges, ionosphere=ionosphere).known(ranges.variance)]

    def rates(self) -> Measurements:
        return rates(self._rows, self.index)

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

    def __init__(
        self, model: Model, rows: Rows, reflections: Reflections | None,
        loose: Bools, memory: dict[str, Array],
    ) -> None:  # fmt: skip
        """`loose` says for each epoch whether the phases' clock is free of the codes'."""
        self._model, self._rows, self._reflections = model, rows, reflections
        self._free, signals = model.options.ionosphere == "free", model.signals
        self.reason = rows.reason
        if self._free:
            lacking = (rows.reason == Reason.USED) & np.isnan(rows.misclosure_m[:, 1])
            self.reason = np.where(lacking, np.int8(Reason.NO_SECOND_FREQUENCY), rows.reason)
        index = self.index = np.flatnonzero(self.reason == Reason.USED)
        self.clock_kind, self._dual = (
            np.zeros(len(index), np.int8),
            is_dual(rows, index, model.options),
        )
        self._giving = _giving_geometry_free(rows, index, self._dual & (not self._free), memory)
        biases = ReceiverBiases.of(signals, rows.signal_names)
        odd = biases.odd_codes(rows, index)
        odd[~self._dual, 1] = 0
        memory["odd codes"] = distinct(np.append(odd[odd > 0], memory.get("odd codes", odd[:0])))
        along, renewed = BySatellite(rows.satellite, index, memory), np.zeros(len(rows.epoch), bool)
        renewed[along.index] = along.changed("time scale", rows.time_scale[along.index])
        self.carrier = self._carrier(along, renewed, loose, memory)
        self.blocks = [*biases.blocks(memory["odd codes"]), *error_blocks.OF_RANGES]
        self.blocks.append(error_blocks.Orbits(renewed, self.carrier is not None))
        self.blocks += self.carrier.blocks() if self.carrier else []
        self.blocks += [] if self._free else error_blocks.OF_IONOSPHERE
        self.blocks += [error_blocks.ionosphere_lasting] if signals.one_frequency else []
        self.blocks += [error_blocks.Multipath(reflections)] if signals.close_samples else []
        self.blocks += [error_blocks.Misjudged(reflections)] if reflections else []
        if reflections and self.carrier and model.motion == "moving":
            self.blocks.append(error_blocks.PhaseDrift(reflections))

    def ranges(self) -> list[Measurements]:
        rows, index, giving, dual = self._rows, self.index, self._giving, self._dual
        codes, origin = ionosphere_free(rows, index, dual), self._model.origin_ecef_m
        if not self._free:
            codes[dual] = MEAN
        noise = code_variance(rows, index)
        variance = noise * (codes[:, 0] ** 2 + codes[:, 1] ** 2)
        variance *= 1 - MULTIPATH_SHARE * self._model.signals.close_samples
        reflected, typical = 0 * noise, noise > 0
        if self._reflections:
            reflected = self._reflections.rows.variance_m2[index].astype(float)
            typical = self._reflections.rows.direct[index] > _SURE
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

    def rates(self) -> Measurements:
        shifts = rates(self._rows, self.index)
        if not self._reflections:
            return shifts
        return shifts.known(self._reflections.rows.rate_variance[shifts.row].astype(float))

    def _carrier(
        self, along: BySatellite, renewed: Bools, loose: Bools, memory: dict[str, Array]
    ) -> Carrier | None:
        model, rows, direct = self._model, self._rows, self.index
        if not (rows.phases and model.signals.phase):
            return None
        if self._reflections:
            direct = direct[self._reflections.rows.direct[direct] > SURE_ENOUGH]
        arcs = find_arcs(rows, rows.phases, direct, model.options.ionosphere, memory)
        every = BySatellite(rows.satellite, np.arange(len(rows.epoch)), memory)
        steps_m, own = np.nan_to_num(rows.orbit_step_m).astype(float), along.index
        total = every.in_time(every.running("record steps", steps_m[every.index]))[own]
        steps_m[own] = total - along.previous("record steps used", total)
        # After an absence, or a record that was wild, nothing is known of the new record's error.
        time_ns = rows.time_ns[rows.epoch[own]]
        lost = time_ns - along.previous("last used", time_ns) > LONGEST_GAP_S * SECOND_NS
        anew = own[(lost & (steps_m[own] != 0)) | (np.abs(steps_m[own]) > _WILD_STEP_M)]
        # An orbit that has become far worse, as when its correction lapses, errs anew.
        variance, share = weights.orbit_sigma(rows, own) ** 2, renewed.astype(float)
        kept = along.previous("orbit variance", variance, np.inf) / variance
        share[own] = np.maximum(share[own], np.where(kept < 0.5, 1 - kept, 0.0))
        steps_m[anew], share[anew] = 0.0, 1.0
        return Carrier(rows, rows.phases, arcs, model, steps_m, share, loose)


def _giving_geometry_free(
    rows: Rows, index: Ints, eligible: Bools, memory: dict[str, Array]
) -> Bools:
    """Its multipath has no state, so a satellite gives one in each interval at most.

    Where many are in view they take turns: together they still follow the ionosphere, and the
    filter's cost grows with the cube of an epoch's measurements.
    """
    along, giving = BySatellite(rows.satellite, index[eligible], memory), eligible.copy()
    epoch = rows.epoch[along.index]
    # A tenth of a second early still counts, for receivers whose time tags wander.
    interval = ((rows.time_ns + SECOND_NS // 10) // _GEOMETRY_FREE_INTERVAL_NS)[epoch]
    count = np.bincount(epoch)
    turns = np.where(count > _FEW, -(-count // _AT_ONCE), 1)[epoch]
    elapsed = interval - along.previous("geometry-free code", interval)
    # Whether the satellite's turn has come since it was last seen.
    giving[eligible] = along.in_time((interval + along.satellite) % turns < elapsed)
    return giving
