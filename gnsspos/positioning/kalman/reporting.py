"""From the filter's passes to a run's tables: the track, and each row's verdict."""

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation.sequential import symmetric
from gnsspos.estimation.stacks import Runs
from gnsspos.geodesy.constants import EARTH_RADIUS
from gnsspos.geodesy.single_point import pdop
from gnsspos.positioning.alternatives import TAG_SHIFT
from gnsspos.positioning.alternatives.adapting import during
from gnsspos.positioning.alternatives.testing import unnoticed_m, unproven_m2
from gnsspos.positioning.blocks import ASLEEP
from gnsspos.positioning.chunk import Chunk
from gnsspos.positioning.closed_form import epoch_status
from gnsspos.positioning.error_blocks import MISJUDGED_STATES
from gnsspos.positioning.kalman.recursion import Pass
from gnsspos.positioning.kalman.system import System
from gnsspos.positioning.phase.carrier import ambiguity_label
from gnsspos.positioning.phase.fixing import NarrowLanes, WideLanes, are_whole, fix_stretch
from gnsspos.tables.by_satellite import Array
from gnsspos.tables.findings import Fault
from gnsspos.tables.results import PhaseUse, Run, Status, Track, Verdicts
from gnsspos.tables.rows import Reason
from gnsspos.tables.slicing import cut, joined

_UNKNOWNS, _BLIND_M = 4, 500.0
_SCALE_HEIGHT_M = 7400.0  # of the zenith delay


def wanted(chunk: Chunk, system: System) -> list[Hashable]:
    """The states whose covariances a pass must keep, beside the clock and the motion."""
    labels: list[Hashable] = ["zenith", *MISJUDGED_STATES]
    stretch, carrier = system.stretch, chunk.errors.carrier
    if carrier and chunk.model.options.phase == "auto":
        whole = are_whole(carrier, carrier.part(stretch.epochs))
        satellites = stretch.satellites_of(np.flatnonzero(stretch.measurements.phase)[whole])
        labels += map(ambiguity_label, satellites.tolist())
    for test, own in system.tests:
        labels += system.labels[own] if test.satellites is None else []
    return labels


class Reporter:
    """For one chunk, whose passes it takes in either order."""

    def __init__(
        self, chunk: Chunk, memory: dict[str, Array], lanes: Mapping[int, WideLanes] = {}
    ) -> None:
        """A second sweep has the first one's `lanes`."""
        self._chunk, self._before, self._given = chunk, dict(memory), lanes
        self._memory, self._tracks = memory, dict[int, Track]()
        self._restarted, self._strained = np.zeros((2, len(chunk.timing.dt)), bool)
        self.lanes: dict[int, WideLanes] = {}
        """By the first epoch of each stretch."""
        blank = self._verdicts = Verdicts.untried(chunk.errors.reason)
        if chunk.model.options.uses_phase and chunk.rows.phases:
            use, residual = np.zeros_like(blank.reason), blank.residual_m.copy()
            self._verdicts = replace(blank, phase_use=use, phase_residual_m=residual)
        if not chunk.model.white and chunk.model.options.ionosphere != "free":
            self._verdicts = replace(self._verdicts, ionosphere_m=blank.residual_m.copy())

    def report(self, filtered: Pass, since: int = 0) -> None:
        """A stretch's results from its epoch `since` on. A fix changes the pass's estimates."""
        system, stretch, verdicts = filtered.system, filtered.system.stretch, self._verdicts
        measured, (residual_m, ionosphere_m) = stretch.measurements, filtered.explained()
        ranges = measured.ranges[np.searchsorted(stretch.epoch[measured.ranges], since) :]
        row, epoch, deleted = measured.row[ranges], stretch.epoch[ranges], filtered.deleted[ranges]
        verdicts.residual_m[row] = residual_m[ranges]
        verdicts.statistic[row] = filtered.statistic[ranges]
        verdicts.reason[row[deleted]] = Reason.OUTLIER
        verdicts.reason[row[np.isnan(filtered.x[:, 0])[epoch]]] = Reason.EPOCH_UNSOLVED
        if verdicts.ionosphere_m is not None:
            own = np.flatnonzero((measured.code_ionosphere != 0) & (stretch.epoch >= since))
            missed_m = ionosphere_m[own] / measured.ionosphere[own]
            verdicts.ionosphere_m[measured.row[own]] = (
                stretch.rows.ionosphere_m[measured.row[own]] + missed_m
            )
        unnoticed = (
            unnoticed_m(filtered) if self._chunk.model.tests_satellites and system.tests else None
        )
        unproven = unproven_m2(filtered)
        n_phase, n_fixed = self._phases(filtered, residual_m, since)
        filtered.P[:, 1:4, 1:4] += unproven
        if self._chunk.reflections and MISJUDGED_STATES[0] in system.place:
            _consider(filtered, self._chunk.reflections.epochs.misjudged_m2[stretch.epochs])
        track = self._track(filtered, epoch[~deleted])
        track = replace(track, n_phase=n_phase, n_fixed=n_fixed, unnoticed_m=unnoticed)
        if self._chunk.model.signals.one_frequency and not self._chunk.model.white:
            # Nothing measures a rough ionosphere's larger features, which grow with its small ones.
            track = track.widened(np.full(len(stretch.dt), system.factors.roughness.pace))
        self._tracks[stretch.epochs.start + since] = (
            cut(track, slice(since, None)) if since else track
        )
        shown = slice(stretch.epochs.start + since, stretch.epochs.stop)
        self._restarted[shown] = filtered.clock_restarted[since:]
        strained = system.factors.strained.take(stretch.constellation[ranges])
        self._strained[shown] = np.bincount(epoch, strained - 0.5, len(stretch.dt))[since:] > 0

    def run(self) -> Run:
        """Once every stretch has been reported."""
        chunk, rows, verdicts = self._chunk, self._chunk.rows, self._verdicts
        track = joined([self._tracks[first] for first in sorted(self._tracks)])
        deleted = verdicts.reason == Reason.OUTLIER
        if chunk.reflections:
            early = np.flatnonzero(deleted & np.isnan(verdicts.residual_m))
            verdicts.residual_m[early] = chunk.reflections.rows.residual_m[early]
            verdicts.statistic[early] = chunk.reflections.rows.statistic[early]
        track.n_rejected[:] = np.bincount(rows.epoch[deleted], minlength=len(rows.time_ns))
        lost, solved = track.n_rejected > 0, np.isfinite(track.ecef_m[:, 0])
        index = chunk.errors.index[lost[rows.epoch[chunk.errors.index]]]
        used, runs = verdicts.reason[index] == Reason.USED, Runs(rows.epoch[index], len(lost))
        track.pdop[lost & solved] = pdop(rows.design[index], used, runs)[lost & solved]
        # Those that are left agree only for want of a spare one. Walls may have cost the others,
        # unless one of those is too short, or any blunder at all could pass.
        short = np.bincount(rows.epoch[deleted & (verdicts.residual_m < 0)], minlength=len(lost))
        blind = False if track.unnoticed_m is None else track.unnoticed_m > _BLIND_M
        unchecked = (track.n_used <= _UNKNOWNS) & (track.n_rejected > 1) & ((short > 0) | blind)
        track.status[unchecked & (track.status == Status.OK)] = Status.DOUBTFUL
        for one in chunk.findings:
            if one.doubt and one.fault != Fault.TAGS:
                same_stay = (chunk.timing.start_ns <= one.time_ns) | bool(one.satellites)
                track.status[during(rows.time_ns, one) & solved & same_stay] = Status.DOUBTFUL
        return Run(track, verdicts, np.flatnonzero(self._restarted), self._strained)

    def _phases(
        self, filtered: Pass, residual_m: Floats, since: int
    ) -> tuple[Ints | None, Ints | None]:
        """Enter their verdicts, fix what can be, and count those used and those fixed."""
        uses, residuals = self._verdicts.phase_use, self._verdicts.phase_residual_m
        if uses is None or residuals is None:
            return None, None
        stretch, carrier = filtered.system.stretch, self._chunk.errors.carrier
        own = np.flatnonzero(stretch.measurements.phase)
        row, epoch = stretch.measurements.row[own], stretch.epoch[own]
        solved, shown = np.isfinite(filtered.x[epoch, 0]), epoch >= since
        used, fixed = solved & ~filtered.deleted[own], np.zeros(len(own), bool)
        if carrier:
            residuals[row[shown]] = residual_m[own[shown]]
            part = carrier.part(stretch.epochs)
            if self._chunk.model.options.phase == "auto" and are_whole(carrier, part).any():
                if since:  # the same epochs again
                    self._memory.clear()
                    self._memory.update(self._before)
                first = stretch.epochs.start
                wide = self._given.get(first) or WideLanes.of(carrier, part, ~used, self._memory)
                self.lanes[first], lanes = wide, NarrowLanes.of(carrier, part, wide)
                able = np.flatnonzero(used & np.isfinite(lanes.offset_m))
                fixed[able] = _fix(filtered, cut(lanes, able), own[able])
            use = np.where(used, carrier.arcs.use[part], PhaseUse.SLIP.value)
            uses[row[shown]] = (np.where(fixed, PhaseUse.FIXED.value, use) * solved)[shown]
        n_phase, n_fixed = (np.bincount(epoch[m], minlength=len(stretch.dt)) for m in (used, fixed))
        return n_phase, n_fixed

    def _track(self, filtered: Pass, used: Ints) -> Track:
        """`used` gives the epoch of each such range."""
        chunk, system, rows = self._chunk, filtered.system, self._chunk.rows
        epochs, x, P = system.stretch.epochs, filtered.x[:, filtered.reported], filtered.P
        solved, n_used = np.isfinite(x[:, 0]), np.bincount(used, minlength=len(x))
        clock_known = np.where(filtered.clock_known, 1.0, np.nan)
        point, moving = rows.point_ecef_m[epochs], len(system.motion) > 3
        status = epoch_status(solved, n_used, filtered.inconsistent)
        for i in system.places([TAG_SHIFT]):
            status[filtered.x[:, i] ** 2 > 9 * filtered.variance[:, i]] = Status.DOUBTFUL
        track = Track(
            time_ns=rows.time_ns[epochs],
            status=status,
            ecef_m=chunk.model.origin_ecef_m + x[:, 1:4],
            covariance_m2=symmetric(P[:, 1:4, 1:4]),
            clock_m=(x[:, 0] + chunk.known_clock_m[epochs]) * clock_known,
            sd_clock_m=np.sqrt(np.maximum(P[:, 0, 0], 0.0)) * clock_known,
            n_used=n_used * solved,
            n_rejected=np.zeros_like(n_used),
            pdop=np.where(solved, chunk.pdop[epochs], np.nan),
            velocity_mps=x[:, 4:7].copy() if moving else None,
            velocity_covariance=symmetric(P[:, 4:7, 4:7]) if moving else None,
            clock_states=filtered.x[:, system.clock] if chunk.plan else None,
            clock_rate_mps=_clock_rate(filtered) if moving else None,
            stay=system.stretch.timing.stay,
        )
        if chunk.systematics:
            # Ambiguities take up a range's constant bias, but not the antenna's or the frame's.
            floor = 2 * chunk.errors.carrier.floor_m if chunk.errors.carrier else 0.0
            radii = chunk.systematics.radii_enu(filtered.sensitivity, point)
            track = replace(track, bounds_m=radii + floor)
        if "zenith" not in system.place or rows.zenith_delay_m is None:
            return track
        # The model's delay is for the point of linearisation, which may be metres higher.
        place, rise = 1 + len(system.motion), np.vecdot(track.ecef_m - point, point)
        model = rows.zenith_delay_m[epochs] * np.exp(-rise / EARTH_RADIUS / _SCALE_HEIGHT_M)
        sigma = np.sqrt(np.maximum(P[:, place, place], 0.0))
        return replace(track, zenith_delay_m=model + x[:, place], sd_zenith_delay_m=sigma)


def _consider(filtered: Pass, variance: Floats) -> None:
    """Add to the clock's and the position's covariance what the misjudged reflections do."""
    first = int((filtered.reported == filtered.system.place[MISJUDGED_STATES[0]]).argmax())
    sensitivity = filtered.P[:, :4, first : first + 3] / ASLEEP
    filtered.P[:, :4, :4] += sensitivity * variance[:, None] @ sensitivity.mT


def _clock_rate(filtered: Pass) -> Floats:
    """NaN at the epochs with no Doppler shift."""
    place = filtered.system.place["clock rate"]
    return np.where(filtered.variance[:, place] > 0, filtered.x[:, place], np.nan)


def _fix(filtered: Pass, lanes: NarrowLanes, phases: Ints) -> Bools:
    """`phases` are the lanes' places among the pass's measurements."""
    system, reported = filtered.system, filtered.reported
    place = np.zeros(len(system.labels), np.intp)
    place[reported] = np.arange(len(reported))
    x, state = filtered.x[:, reported], place[system.slipping[phases]]
    time_s = np.cumsum(system.stretch.dt)
    fixed = fix_stretch(x, filtered.P, time_s, lanes, system.stretch.epoch[phases], state)
    filtered.x[:, reported] = x
    return fixed
