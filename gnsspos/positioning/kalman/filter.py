"""The recursive filter over a whole log, a stretch at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation.sequential import symmetric
from gnsspos.estimation.snooping import critical_value
from gnsspos.estimation.stacks import Runs, by_columns, products
from gnsspos.geodesy.constants import EARTH_RADIUS
from gnsspos.geodesy.single_point import MAX_PDOP, Snapshots, pdop
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.options import Options
from gnsspos.positioning.blocks import Block, ClockPlan, Stretch
from gnsspos.positioning.bounds import Systematics
from gnsspos.positioning.closed_form import WhiteModel, epoch_status, gross_errors
from gnsspos.positioning.error_models import CorrelatedErrors, ErrorModel, WhiteErrors
from gnsspos.positioning.kalman.recursion import Pass
from gnsspos.positioning.kalman.smoothing import at_final_position, no_hindsight, smooth
from gnsspos.positioning.kalman.state import State
from gnsspos.positioning.kalman.system import System
from gnsspos.positioning.measurements import Kind, Measurements
from gnsspos.positioning.receiver_blocks import ACCELERATION_DENSITY, Clock, Motion, clock_rate
from gnsspos.positioning.reflections.mixture import find_reflections
from gnsspos.positioning.variance_factors import VarianceFactors
from gnsspos.positioning.white_ranges import WhiteRanges, is_obstructed, white_ranges
from gnsspos.progress import progress
from gnsspos.tables.results import PhaseUse, Run, Track, Verdicts
from gnsspos.tables.rows import Reason, Rows
from gnsspos.tables.slicing import joined, without

_SCALE_HEIGHT_M = 7400.0  # of the zenith delay
_FIRST_EPOCHS = 20  # these are filtered again until the noise factors fit them
_REHEARSALS = 4
_STRETCH_EPOCHS = 40
_STRETCH_NS = 1200 * SECOND_NS
_LINGER_NS = 300 * SECOND_NS  # a satellite unseen for this long has set


@dataclass(frozen=True)
class _Checkpoint:
    """All that a stretch starts from."""

    epochs: slice
    state: State
    factors: VarianceFactors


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

    def run(self) -> Run:
        """Filter forwards, and then backwards if the options ask for it."""
        verdicts = Verdicts.untried(self._errors.reason)
        if self._options.uses_phase and self._rows.phases:
            use, residual = np.zeros_like(verdicts.reason), verdicts.residual_m.copy()
            verdicts = replace(verdicts, phase_use=use, phase_residual_m=residual)
        backwards = self._options.smooth and (self._motion != "static" or self._plan is not None)
        parts, clock_covariance = [], []
        for filtered in self._backwards() if backwards else (one for _, one, _ in self._forwards()):
            parts.append(self._report(filtered, verdicts))
            clock_covariance.append(filtered.P[:, 0, 1:4])
        parts = parts[::-1] if backwards else parts
        track = joined([part.track for part in parts])
        self._mend_pdop(track, verdicts)
        if self._options.smooth and not backwards:
            track = at_final_position(track, np.concatenate(clock_covariance))
        if self._errors.reflections:
            track = track.widened(self._errors.reflections.widening)
        return replace(joined(parts), track=track)

    def _forwards(self) -> Iterator[tuple[_Checkpoint, Pass, State]]:
        """Each stretch's start, pass and end."""
        stretches = _stretches(self._rows.time_ns)
        state = State.empty(len(self._systematics.limits) if self._systematics else 0)
        factors = self._rehearsed(_Checkpoint(stretches[0], state, VarianceFactors()))
        for epochs in progress(stretches, "filtering"):
            start = _Checkpoint(epochs, state, factors)
            filtered = self._pass(start)
            state = filtered.run(state)
            factors = _learnt(factors, filtered, state)
            yield start, filtered, state

    def _backwards(self) -> Iterator[Pass]:
        """Smoothed passes, last first. Each is filtered again, so that few gains are in memory."""
        stretches = [(start, end) for start, _, end in self._forwards()]
        later = no_hindsight(stretches[-1][1])
        for start, _ in progress(stretches[::-1], "smoothing"):
            filtered = self._pass(start)
            filtered.run(start.state, record=True)
            later = smooth(filtered, later, start.state)
            yield filtered

    def _rehearsed(self, start: _Checkpoint) -> VarianceFactors:
        """Noise factors that fit the first stretch, so that a noisy receiver starts well."""
        for _ in range(_REHEARSALS if self._errors.learns else 0):
            rehearsal = self._pass(start)
            before, state = start.factors, rehearsal.run(start.state)
            start = replace(start, factors=_learnt(before, rehearsal, state).as_prior())
            if start.factors.close_to(before):
                break
        return start.factors

    def _pass(self, start: _Checkpoint) -> Pass:
        rows, epochs = self._rows, start.epochs
        measured = self._measure(epochs, start.factors)
        since = np.searchsorted(rows.time_ns, rows.time_ns[epochs.start] - _LINGER_NS)
        recent = self._errors.index[self._starts[since] : self._starts[epochs.stop]]
        satellites = np.flatnonzero(np.bincount(rows.satellite[recent]))
        stretch = Stretch(
            rows,
            epochs,
            slice(since, epochs.stop),
            self._dt[epochs],
            measured,
            satellites,
            start.factors,
        )
        system = System(stretch, [block(stretch) for block in self._blocks])
        G: Floats = np.zeros((len(measured.y), 0))
        if self._systematics:
            G = self._systematics.columns(measured.row, measured.geometry, measured.ionosphere)
        return Pass(system, self._critical, self._fixable[epochs], G, ["zenith"])

    def _measure(self, epochs: slice, factors: VarianceFactors) -> Measurements:
        rows, part = self._rows, slice(self._starts[epochs.start], self._starts[epochs.stop])
        parts = self._errors.measure(part, factors)
        if self._moving:
            parts.append(self._errors.rates(part, factors))
        if self._errors.carrier:
            parts.append(self._errors.carrier.measure(epochs, factors.noise[Kind.PHASE]))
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

    def _report(self, filtered: Pass, verdicts: Verdicts) -> Run:
        """One stretch's results. Its rows' verdicts go into the table for the whole log."""
        system, stretch = filtered.system, filtered.system.stretch
        ranges = np.flatnonzero(stretch.measurements.kind == Kind.RANGE)
        row, epoch = stretch.measurements.row[ranges], stretch.epoch[ranges]
        deleted = filtered.deleted[ranges]
        fitted = products(system.design, filtered.x * ~system.private, stretch.epoch)
        verdicts.residual_m[row] = (stretch.measurements.y - fitted)[ranges]
        verdicts.statistic[row] = filtered.statistic[ranges]
        verdicts.reason[row[deleted]] = Reason.OUTLIER
        verdicts.reason[row[np.isnan(filtered.x[epoch, 0])]] = Reason.EPOCH_UNSOLVED
        track = self._track(filtered, epoch[~deleted], epoch[deleted])
        track = self._with_phases(track, filtered, verdicts)
        restarts = stretch.epochs.start + np.flatnonzero(filtered.clock_restarted)
        return Run(track, verdicts, restarts, np.full(len(stretch.dt), stretch.factors.strained))

    def _with_phases(self, track: Track, filtered: Pass, verdicts: Verdicts) -> Track:
        """Count them, and enter their verdicts."""
        if verdicts.phase_use is None or verdicts.phase_residual_m is None:
            return track
        system, stretch, carrier = filtered.system, filtered.system.stretch, self._errors.carrier
        own = np.flatnonzero(stretch.measurements.phase)
        row, epoch, slipped = (
            stretch.measurements.row[own],
            stretch.epoch[own],
            filtered.deleted[own],
        )
        solved = np.isfinite(filtered.x[epoch, 0])
        if carrier:
            use = np.where(slipped, PhaseUse.SLIP, carrier.arcs.use[carrier.part(stretch.epochs)])
            verdicts.phase_use[row] = use * solved
            fitted = products(system.design[own], filtered.x, epoch)
            verdicts.phase_residual_m[row] = stretch.measurements.y[own] - fitted
        count = np.bincount(epoch[solved & ~slipped], minlength=len(stretch.dt))
        return replace(track, n_phase=count, n_fixed=0 * count)

    def _track(self, filtered: Pass, used: Ints, rejected: Ints) -> Track:
        """`used` and `rejected` give the epoch of each such range."""
        epochs, x, P = filtered.system.stretch.epochs, filtered.x[:, filtered.reported], filtered.P
        solved, n_used = np.isfinite(x[:, 0]), np.bincount(used, minlength=len(x))
        clock_known = np.where(filtered.clock_known, 1.0, np.nan)
        known_m = 0.0 if self._plan is None else self._plan.known_m[epochs]
        bounds = None
        if self._systematics:
            point = self._rows.point_ecef_m[epochs]
            bounds = self._systematics.radii_enu(filtered.sensitivity, point)
        zenith = sd_zenith = None
        if "zenith" in filtered.system.place and self._rows.zenith_delay_m is not None:
            place = 1 + len(filtered.system.motion)
            point = self._rows.point_ecef_m[epochs]
            rise = np.vecdot(self._errors.origin_ecef_m + x[:, 1:4] - point, point) / EARTH_RADIUS
            zenith = (
                self._rows.zenith_delay_m[epochs] * np.exp(-rise / _SCALE_HEIGHT_M) + x[:, place]
            )
            sd_zenith = np.sqrt(np.maximum(P[:, place, place], 0.0))
        return Track(
            time_ns=self._rows.time_ns[epochs],
            status=epoch_status(solved, n_used, filtered.inconsistent),
            ecef_m=self._errors.origin_ecef_m + x[:, 1:4],
            covariance_m2=symmetric(P[:, 1:4, 1:4]),
            clock_m=(x[:, 0] + known_m) * clock_known,
            sd_clock_m=np.sqrt(np.maximum(P[:, 0, 0], 0.0)) * clock_known,
            n_used=n_used * solved,
            n_rejected=np.bincount(rejected, minlength=len(x)),
            pdop=np.where(solved, self._pdop[epochs], np.nan),
            velocity_mps=x[:, 4:7] if self._moving else None,
            velocity_covariance=symmetric(P[:, 4:7, 4:7]) if self._moving else None,
            bounds_m=bounds,
            zenith_delay_m=zenith,
            sd_zenith_delay_m=sd_zenith,
        )

    def _mend_pdop(self, track: Track, verdicts: Verdicts) -> None:
        """For the epochs that lost a range."""
        places = np.flatnonzero(track.n_rejected[self._epoch])
        index, lost = self._errors.index[places], track.n_rejected > 0
        used = verdicts.reason[index] == Reason.USED
        runs = Runs(self._epoch[places], len(lost))
        track.pdop[lost] = pdop(self._rows.design[index], used, runs)[lost]


def _learnt(factors: VarianceFactors, filtered: Pass, state: State) -> VarianceFactors:
    """The factors after a stretch, which ended in `state`."""
    system, stretch = filtered.system, filtered.system.stretch
    measured, statistic = stretch.measurements, filtered.own_statistic
    phase = measured.kind == Kind.PHASE
    squares = statistic**2 * (measured.typical & ~phase)
    factors = factors.with_residuals(measured.kind, stretch.constellation, squares)
    if phase.any():
        factors = factors.with_phases(stretch.satellite, stretch.constellation, statistic * phase)
    if local := [label for label, family in system.families.items() if family == "ionosphere"]:
        own = system.places(local)
        model = system.decay[:, own].prod(axis=0), system.prior[own]
        roughness = factors.roughness.after(
            stretch.dt.sum(), local, *model, state.x[own], state.P.diagonal()[own]
        )
        factors = replace(factors, roughness=roughness)
    labels, families = list(system.families), list(system.families.values())
    places = system.places(labels)
    x, variance = state.x[places], state.P.diagonal()[places]
    return factors.with_states(labels, families, system.ceilings, x, variance)


def _stretches(time_ns: Ints) -> list[slice]:
    """Long enough to spread the cost of building matrices, short enough to hold few idle states."""
    edges = [0]
    while (start := edges[-1]) < len(time_ns):
        in_time = max(int(np.searchsorted(time_ns, time_ns[start] + _STRETCH_NS)), start + 4)
        most = _STRETCH_EPOCHS if start else _FIRST_EPOCHS
        edges.append(min(in_time, start + most, len(time_ns)))
    return list(map(slice, edges[:-1], edges[1:]))
