"""The recursive filter over a whole log, a stretch at a time."""

from dataclasses import replace
from functools import partial

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation.snooping import critical_value
from gnsspos.estimation.stacks import Runs, by_columns
from gnsspos.geodesy.single_point import MAX_PDOP, Snapshots, pdop
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.options import Options
from gnsspos.positioning.blocks import Block, ClockPlan, Stretch
from gnsspos.positioning.bounds import Systematics
from gnsspos.positioning.closed_form import WhiteModel, gross_errors
from gnsspos.positioning.error_models import CorrelatedErrors, ErrorModel, WhiteErrors
from gnsspos.positioning.kalman import sweeps
from gnsspos.positioning.kalman.recursion import Pass
from gnsspos.positioning.kalman.reporting import Reporter
from gnsspos.positioning.kalman.smoothing import at_final_position
from gnsspos.positioning.kalman.state import State
from gnsspos.positioning.kalman.stretches import Measurer, stretches_of
from gnsspos.positioning.kalman.system import System
from gnsspos.positioning.measurements import Measurements
from gnsspos.positioning.receiver_blocks import ACCELERATION_DENSITY, Clock, Motion, clock_rate
from gnsspos.positioning.reflections.weighting import find_reflections
from gnsspos.positioning.variance_factors import VarianceFactors
from gnsspos.positioning.white_ranges import WhiteRanges, is_obstructed, white_ranges
from gnsspos.tables.results import Run, Track, Verdicts
from gnsspos.tables.rows import Reason, Rows
from gnsspos.tables.slicing import joined, without

_LINGER_NS = 300 * SECOND_NS  # a satellite unseen for this long has set


def run_filter(
    rows: Rows, ranges: WhiteRanges, options: Options, motion: str, plan: ClockPlan | None
) -> Run:
    """One run from the first epoch to the last."""
    reflections = None
    wild: tuple[Ints, Floats, Floats] = np.zeros(0, np.intp), np.zeros(0), np.zeros(0)
    robust = options.errors != "white" and options.reject and len(ranges.index) > 0
    if robust and (motion == "moving" or is_obstructed(ranges)):
        reflections = find_reflections(rows, ranges, options, motion)
    # What a whole path shows to be wild never enters the recursion, where it would linger.
    if reflections:
        wild = reflections.wild
    elif options.reject and motion == "static":
        wild = gross_errors(WhiteModel(rows, options, True, ranges))
    ranges.forget_fits()
    index, statistic, residual = wild
    kept = without(rows, index, Reason.OUTLIER)
    errors: ErrorModel
    if options.errors == "white":
        errors = WhiteErrors(kept, white_ranges(kept, options.ionosphere) if len(index) else ranges)
    else:
        errors = CorrelatedErrors(kept, options, reflections)
    result = Filter(kept, options, motion, errors, plan).run()
    result.verdicts.statistic[index], result.verdicts.residual_m[index] = statistic, residual
    np.add.at(result.track.n_rejected, rows.epoch[index], 1)
    return result


class Filter:
    """One model, set up for one log."""

    def __init__(
        self, rows: Rows, options: Options, motion: str, errors: ErrorModel, plan: ClockPlan | None
    ) -> None:
        self._rows, self._options, self._errors, self._plan = rows, options, errors, plan
        self._motion, self._moving = motion, motion == "moving"
        acceleration = (
            errors.reflections.acceleration if errors.reflections else ACCELERATION_DENSITY
        )
        self._blocks: list[Block] = [
            Motion(motion, errors.origin_ecef_m, acceleration, options.position),
            Clock(plan),
        ]
        self._blocks += [clock_rate, *errors.blocks] if self._moving else errors.blocks
        self._critical = critical_value(options.false_alarm) if options.reject else np.inf
        self._systematics = Systematics.of(rows, options) if options.bounds else None
        self._epoch = rows.epoch[errors.index].astype(np.intp)
        self._starts = np.searchsorted(self._epoch, np.arange(len(rows.time_ns) + 1))
        self._dt = np.diff(rows.time_ns, prepend=rows.time_ns[0]) / SECOND_NS
        self._pdop, self._fixable = self._geometry()
        known_m = 0 * self._dt if plan is None else plan.known_m
        self._reporter = Reporter(rows, options, errors, self._systematics, known_m)

    def run(self) -> Run:
        """Filter forwards, and then backwards if the options ask for it."""
        verdicts = self._reporter.verdicts
        backwards = self._options.smooth and (self._motion != "static" or self._plan is not None)
        parts, clock_covariance = [], []

        def report(filtered: Pass) -> None:
            pdop = self._pdop[filtered.system.stretch.epochs]
            parts.append(self._reporter.report(filtered, pdop))
            clock_covariance.append(filtered.P[:, 0, 1:4].copy())

        stretches, systematics = stretches_of(self._rows.time_ns), self._systematics
        build = partial(self._pass, Measurer(self._measure, self._rows.epoch, stretches))
        state = State.empty(len(systematics.limits) if systematics else 0)
        start = sweeps.Checkpoint(state, VarianceFactors())
        if self._errors.learns:
            start = sweeps.rehearsed(build, stretches[0], start)
        (sweeps.backwards if backwards else sweeps.forwards)(build, stretches, start, report)
        parts = parts[::-1] if backwards else parts
        track = joined([part.track for part in parts])
        self._mend_pdop(track, verdicts)
        if self._options.smooth and not backwards:
            track = at_final_position(track, np.concatenate(clock_covariance))
            if track.n_fixed is not None and (solved := np.isfinite(track.ecef_m[:, 0])).any():
                track.n_fixed[solved] = track.n_fixed[solved][-1]  # they all have that position
        if self._errors.reflections:
            track = track.widened(self._errors.reflections.widening)
        return replace(joined(parts), track=track)

    def _pass(self, measure: Measurer, epochs: slice, noisy: Bools, recorded: bool) -> Pass:
        rows, measured = self._rows, measure(epochs)
        since = np.searchsorted(rows.time_ns, rows.time_ns[epochs.start] - _LINGER_NS)
        recent = self._errors.index[self._starts[since] : self._starts[epochs.stop]]
        satellites = np.flatnonzero(np.bincount(rows.satellite[recent]))
        lately = slice(since, epochs.stop)
        stretch = Stretch(rows, epochs, lately, self._dt[epochs], measured, satellites, noisy)
        system = System(stretch, [block(stretch) for block in self._blocks])
        G: Floats = np.zeros((len(measured.y), 0))
        if self._systematics:
            G = self._systematics.columns(measured.row, measured.geometry, measured.ionosphere)
        extra = self._reporter.wanted(stretch)
        return Pass(system, self._critical, self._fixable[epochs], G, extra, recorded)

    def _measure(self, epochs: slice) -> Measurements:
        rows, part = self._rows, slice(self._starts[epochs.start], self._starts[epochs.stop])
        parts = self._errors.measure(part)
        if self._moving:
            parts.append(self._errors.rates(part))
        if self._errors.carrier:
            parts.append(self._errors.carrier.measure(epochs))
        measured = Measurements.merged(rows, parts)
        if self._plan is None:
            return measured
        known_m = self._plan.known_m[rows.epoch[measured.row]] * measured.geometry
        return replace(measured, y=measured.y - known_m)

    def _geometry(self) -> tuple[Floats, Bools]:
        """Each epoch's PDOP, and whether its own ranges determine a position."""
        epochs, design = len(self._dt), by_columns(self._rows.design, self._errors.index)
        one = np.ones(len(design))
        dilution = pdop(design, one > 0, Runs(self._epoch, epochs))
        fixable = dilution <= MAX_PDOP
        if self._errors.clock_kind.any():
            geometry = Snapshots(epochs, self._epoch, self._errors.clock_kind, design, one, one)
            fixable &= geometry.whole.normals.determined()
        return dilution, fixable

    def _mend_pdop(self, track: Track, verdicts: Verdicts) -> None:
        """For the epochs that lost a range."""
        places = np.flatnonzero(track.n_rejected[self._epoch])
        index, lost = self._errors.index[places], track.n_rejected > 0
        used = verdicts.reason[index] == Reason.USED
        runs = Runs(self._epoch[places], len(lost))
        track.pdop[lost] = pdop(self._rows.design[index], used, runs)[lost]
