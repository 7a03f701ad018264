"""From the filter's passes to a run's tables: the track, and each row's verdict."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation.sequential import symmetric
from gnsspos.geodesy.constants import EARTH_RADIUS
from gnsspos.options import Options
from gnsspos.positioning.blocks import Stretch
from gnsspos.positioning.bounds import Systematics
from gnsspos.positioning.closed_form import epoch_status
from gnsspos.positioning.error_models import ErrorModel
from gnsspos.positioning.kalman.recursion import Pass
from gnsspos.positioning.phase.carrier import ambiguity_label
from gnsspos.positioning.phase.fixing import NarrowLanes, fix_stretch
from gnsspos.tables.results import PhaseUse, Run, Track, Verdicts
from gnsspos.tables.rows import Reason, Rows
from gnsspos.tables.slicing import cut

_SCALE_HEIGHT_M = 7400.0  # of the zenith delay


class Reporter:
    """For one log. `verdicts` fills as its passes are reported, in any order."""

    def __init__(
        self, rows: Rows, options: Options, errors: ErrorModel, systematics: Systematics | None,
        known_clock_m: Floats,
    ) -> None:  # fmt: skip
        self._rows, self._errors, self._systematics = rows, errors, systematics
        self._known_clock_m, self.verdicts = known_clock_m, Verdicts.untried(errors.reason)
        if options.uses_phase and rows.phases:
            use, residual = np.zeros_like(self.verdicts.reason), self.verdicts.residual_m.copy()
            self.verdicts = replace(self.verdicts, phase_use=use, phase_residual_m=residual)
        self._lanes = None
        if errors.carrier and options.phase == "auto":
            self._lanes = NarrowLanes.of(errors.carrier, whole_arcs=options.smooth)

    def wanted(self, stretch: Stretch) -> list[Hashable]:
        """The states whose covariances a pass must keep, beside the clock and the motion."""
        if not (self._lanes and self._errors.carrier):
            return ["zenith"]
        settled = np.isfinite(self._lanes.offset_m[self._errors.carrier.part(stretch.epochs)])
        satellites = stretch.satellites_of(np.flatnonzero(stretch.measurements.phase)[settled])
        return ["zenith", *map(ambiguity_label, satellites.tolist())]

    def report(self, filtered: Pass, pdop: Floats) -> Run:
        """One stretch's results. A fix changes the pass's estimates."""
        system, stretch, verdicts = filtered.system, filtered.system.stretch, self.verdicts
        ranges = stretch.measurements.ranges
        row, epoch = stretch.measurements.row[ranges], stretch.epoch[ranges]
        deleted, residual_m = filtered.deleted[ranges], system.residuals(filtered.x)
        verdicts.residual_m[row] = residual_m[ranges]
        verdicts.statistic[row] = filtered.statistic[ranges]
        verdicts.reason[row[deleted]] = Reason.OUTLIER
        verdicts.reason[row[np.isnan(filtered.x[:, 0])[epoch]]] = Reason.EPOCH_UNSOLVED
        n_phase, n_fixed = self._phases(filtered, residual_m)
        track = self._track(filtered, epoch[~deleted], epoch[deleted], pdop)
        if self._errors.one_frequency:
            # Nothing measures a rough ionosphere's larger features, which grow with its small ones.
            track = track.widened(np.full(len(pdop), system.factors.roughness.pace))
        restarts = stretch.epochs.start + np.flatnonzero(filtered.clock_restarted)
        strained = np.full(len(stretch.dt), system.factors.strained)
        return Run(replace(track, n_phase=n_phase, n_fixed=n_fixed), verdicts, restarts, strained)

    def _phases(self, filtered: Pass, residual_m: Floats) -> tuple[Ints | None, Ints | None]:
        """Enter their verdicts, fix what can be, and count those used and those fixed."""
        uses, residuals = self.verdicts.phase_use, self.verdicts.phase_residual_m
        if uses is None or residuals is None:
            return None, None
        stretch, carrier = filtered.system.stretch, self._errors.carrier
        own = np.flatnonzero(stretch.measurements.phase)
        row, epoch = stretch.measurements.row[own], stretch.epoch[own]
        solved = np.isfinite(filtered.x[epoch, 0])
        used, fixed = solved & ~filtered.deleted[own], np.zeros(len(own), bool)
        if carrier:
            residuals[row] = residual_m[own]
            part = carrier.part(stretch.epochs)
            if self._lanes:
                lanes = cut(self._lanes, part)
                able = np.flatnonzero(used & np.isfinite(lanes.offset_m))
                fixed[able] = _fix(filtered, cut(lanes, able), own[able])
            use = np.where(used, carrier.arcs.use[part], PhaseUse.SLIP.value)
            uses[row] = np.where(fixed, PhaseUse.FIXED.value, use) * solved
        n_phase, n_fixed = (np.bincount(epoch[m], minlength=len(stretch.dt)) for m in (used, fixed))
        return n_phase, n_fixed

    def _track(self, filtered: Pass, used: Ints, rejected: Ints, pdop: Floats) -> Track:
        """`used` and `rejected` give the epoch of each such range."""
        epochs, x, P = filtered.system.stretch.epochs, filtered.x[:, filtered.reported], filtered.P
        solved, n_used = np.isfinite(x[:, 0]), np.bincount(used, minlength=len(x))
        clock_known = np.where(filtered.clock_known, 1.0, np.nan)
        point, moving = self._rows.point_ecef_m[epochs], len(filtered.system.motion) > 3
        track = Track(
            time_ns=self._rows.time_ns[epochs],
            status=epoch_status(solved, n_used, filtered.inconsistent),
            ecef_m=self._errors.origin_ecef_m + x[:, 1:4],
            covariance_m2=symmetric(P[:, 1:4, 1:4]),
            clock_m=(x[:, 0] + self._known_clock_m[epochs]) * clock_known,
            sd_clock_m=np.sqrt(np.maximum(P[:, 0, 0], 0.0)) * clock_known,
            n_used=n_used * solved,
            n_rejected=np.bincount(rejected, minlength=len(x)),
            pdop=np.where(solved, pdop, np.nan),
            velocity_mps=x[:, 4:7] if moving else None,
            velocity_covariance=symmetric(P[:, 4:7, 4:7]) if moving else None,
        )
        if self._systematics:
            # Ambiguities take up a range's constant bias, but not the antenna's or the frame's.
            floor = 2 * self._errors.carrier.floor_m if self._errors.carrier else 0.0
            radii = self._systematics.radii_enu(filtered.sensitivity, point)
            track = replace(track, bounds_m=radii + floor)
        if "zenith" not in filtered.system.place or self._rows.zenith_delay_m is None:
            return track
        # The model's delay is for the point of linearisation, which may be metres higher.
        place, rise = 1 + len(filtered.system.motion), np.vecdot(track.ecef_m - point, point)
        model = self._rows.zenith_delay_m[epochs] * np.exp(-rise / EARTH_RADIUS / _SCALE_HEIGHT_M)
        sigma = np.sqrt(np.maximum(P[:, place, place], 0.0))
        return replace(track, zenith_delay_m=model + x[:, place], sd_zenith_delay_m=sigma)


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
