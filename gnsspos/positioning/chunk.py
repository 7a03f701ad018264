"""A chunk of epochs, screened and measured, from which the filter's stretches are cut."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation.stacks import Runs, by_columns
from gnsspos.geodesy.satellites import SATELLITE_IDS
from gnsspos.geodesy.single_point import MAX_PDOP, Snapshots, pdop
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.positioning import alternatives
from gnsspos.positioning.blocks import Block, ClockPlan, Stretch
from gnsspos.positioning.bounds import Systematics
from gnsspos.positioning.error_models import ErrorModel
from gnsspos.positioning.measurements import Measurements
from gnsspos.positioning.model import Model
from gnsspos.positioning.phase.carrier import NEGLIGIBLE_M
from gnsspos.positioning.receiver_blocks import ACCELERATION_DENSITY, Clock, Motion, clock_rate
from gnsspos.positioning.screening.reflections import Reflections
from gnsspos.positioning.screening.timing import Timing
from gnsspos.tables.by_satellite import Array
from gnsspos.tables.findings import Fault, Finding
from gnsspos.tables.rows import Rows
from gnsspos.tables.slicing import cut

_LINGER_NS = 300 * SECOND_NS  # a satellite unseen for this long has set


class Chunk:
    """It is not changed once it is made, so any thread may cut a stretch from it."""

    def __init__(
        self, model: Model, rows: Rows, timing: Timing, errors: ErrorModel,
        reflections: Reflections | None, plan: ClockPlan | None, findings: Sequence[Finding],
        stretches: Sequence[slice], memory: dict[str, Array],
    ) -> None:  # fmt: skip
        self.model, self.rows, self.timing, self.errors = model, rows, timing, errors
        self.reflections, self.findings, self.stretches = reflections, findings, stretches
        self.plan, count, options = plan, len(rows.time_ns), model.options
        self.known_clock_m = np.zeros(count) if plan is None else plan.known_m
        self.systematics = Systematics.of(rows, options, model.bounded) if model.bounded else None
        self._measurements = self._measured()
        self._starts = rows.epoch[self._measurements.row].searchsorted(np.arange(count + 1))
        self._epoch = rows.epoch[errors.index].astype(np.intp)
        self.pdop, self.fixable = self._geometry()
        self._satellites = self._in_sight(memory)
        drift: Floats = np.zeros((count, 3))
        density = drift + ACCELERATION_DENSITY
        if reflections:
            density, drift = reflections.epochs.acceleration, reflections.epochs.drift
        anew = np.isin(rows.time_ns, [f.time_ns for f in findings if f.fault == Fault.FALSE_START])
        self.blocks: list[Block] = [
            Motion(model, rows.point_ecef_m, timing, anew, density, drift),
            Clock(plan),
            *([clock_rate] if model.motion == "moving" else []),
            *errors.blocks,
            partial(alternatives.tag_shift, findings=findings),
        ]
        self.alternatives = alternatives.blocks(model, findings, errors.carrier is not None)

    def stretch(self, number: int, noisy: Bools, stop: int | None = None) -> Stretch:
        """One of `stretches`, or its epochs before `stop`."""
        epochs = slice(self.stretches[number].start, stop or self.stretches[number].stop)
        measured = cut(self._measurements, slice(*self._starts[[epochs.start, epochs.stop]]))
        timing, (ranges, phases, interpolated) = cut(self.timing, epochs), self._satellites[number]
        return Stretch(self.rows, epochs, timing, measured, ranges, phases, interpolated, noisy)

    def _measured(self) -> Measurements:
        parts = self.errors.ranges()
        if self.model.motion == "moving":
            parts.append(self.errors.rates())
        if self.errors.carrier:
            parts.append(self.errors.carrier.measure())
        measured = Measurements.merged(self.rows, parts)
        if self.plan is None:
            return measured
        known_m = self.known_clock_m[self.rows.epoch[measured.row]] * measured.geometry
        return replace(measured, y=measured.y - known_m)

    def _geometry(self) -> tuple[Floats, Bools]:
        """Each epoch's PDOP, and whether its own ranges determine a position."""
        epochs, design = len(self.timing.dt), by_columns(self.rows.design, self.errors.index)
        one = np.ones(len(design))
        dilution = pdop(design, one > 0, Runs(self._epoch, epochs))
        fixable = dilution <= MAX_PDOP
        if self.errors.clock_kind.any():
            geometry = Snapshots(epochs, self._epoch, self.errors.clock_kind, design, one, one)
            fixable &= geometry.whole.normals.determined()
        return dilution, fixable

    def _in_sight(self, memory: dict[str, Array]) -> list[list[Ints]]:
        """For each stretch: who has had ranges, phases and coarse clocks, there or lately."""
        rows, index, carrier = self.rows, self.errors.index, self.errors.carrier
        kinds = [index, index[:0], index[:0]]
        if carrier:
            coarse = carrier.phases.interpolation_sigma_m.take(index) > NEGLIGIBLE_M
            kinds[1:] = carrier.arcs.index, index[coarse]
        last_ns = memory.get("last seen", np.zeros((3, SATELLITE_IDS), np.int64)).copy()
        edges, found = [0, *(epochs.stop for epochs in self.stretches)], []
        epochs = [rows.epoch.take(own) for own in kinds]
        bounds = [own.searchsorted(edges).tolist() for own in epochs]
        for number, first in enumerate(edges[:-1]):
            for seen_ns, own, epoch, places in zip(last_ns, kinds, epochs, bounds, strict=True):
                some = slice(*places[number : number + 2])
                np.maximum.at(seen_ns, rows.satellite[own[some]], rows.time_ns[epoch[some]])
            found.append(
                [*map(np.flatnonzero, last_ns > self.timing.before_ns[first] - _LINGER_NS)]
            )
        memory["last seen"] = last_ns
        return found
