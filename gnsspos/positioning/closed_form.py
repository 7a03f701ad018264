"""The filter in closed form, for white errors and a white clock, standing still or free.

With each epoch's clocks eliminated, the filter's information form is a running sum of normal
equations, so all epochs are solved at once. A test holds it equal to the recursion.
"""

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation.order_statistics import median
from gnsspos.estimation.sequential import Estimate
from gnsspos.estimation.snooping import critical_value
from gnsspos.estimation.stacks import Normals, running_sums
from gnsspos.frozen import frozen
from gnsspos.geodesy.single_point import MAX_PDOP, Fit, Screening, pdop, screen_epochs
from gnsspos.options import Options
from gnsspos.positioning.bounds import Systematics
from gnsspos.positioning.white_ranges import WhiteRanges, white_ranges
from gnsspos.tables.results import Run, Status, Track, Verdicts
from gnsspos.tables.rows import Reason, Rows
from gnsspos.tables.slicing import restart_firsts, window_firsts

_GROSS = 1.5  # times the critical value: wild under any account of the errors
_LOOKS_BACK = 3
_MOVED = 0.25  # if looking back would delete this share of the ranges, the receiver was not still
_BOUNDS_ROWS = 100_000  # rows whose influence columns are in memory at once


@frozen
class WhiteModel:
    """A log's ranges, and which epochs each estimate draws on."""

    rows: Rows
    options: Options
    static: bool
    combined: WhiteRanges

    @classmethod
    def of(cls, rows: Rows, options: Options, motion: str) -> "WhiteModel":
        """For rows whose ranges have yet to be combined."""
        return cls(rows, options, motion == "static", white_ranges(rows, options.ionosphere))

    @property
    def first(self) -> Ints:
        """For each epoch, the first whose ranges count towards its position."""
        time_ns = self.rows.time_ns
        if not self.static:
            return np.arange(len(time_ns))
        if self.options.window:
            return window_firsts(time_ns, self.options.window)
        return restart_firsts(time_ns, self.options.restart)

    @property
    def last(self) -> Ints:
        """For each epoch, the one whose estimate is final for it.

        Sliding windows are laid end to end from the log's end, so the last is like a fresh run.
        """
        first = self.first
        if not self.options.window or not self.static:
            return np.searchsorted(first, first, "right") - 1
        last, k = np.empty_like(first), len(first) - 1
        while k >= 0:
            last[first[k] : k + 1], k = k, first[k] - 1
        return last

    def estimate(self, normals: Normals) -> Estimate:
        """The position at each epoch, from each epoch's own equations."""
        series = normals.since(self.first).estimate()
        # A static position's backward pass gives the final estimate at every epoch.
        return _at(series, self.last) if self.options.smooth else series


def run_white(model: WhiteModel) -> Run:
    """Screen, solve and report."""
    screening = screen_white(model)
    reason = np.where(screening.used, np.int8(Reason.USED), np.int8(Reason.OUTLIER))
    return report_white(model, screening, model.estimate(screening.normals), reason)


def screen_white(model: WhiteModel, leniency: float = 1.0) -> Screening:
    """Test each epoch by itself; then, if the receiver stands still, against the final position."""
    rows = model.combined.snapshots
    critical = critical_value(model.options.false_alarm) if model.options.reject else np.inf
    screening = model.combined.screened(critical)
    if not (model.static and model.options.reject):
        return screening
    # Start from the median, which an epoch with an unchecked blunder cannot drag away.
    known = _typical(screening.normals.estimate(), model.last)
    for look in range(_LOOKS_BACK):
        again = screen_epochs(rows, critical * leniency, known)
        if (~again.used).sum() > (~screening.used).sum() + _MOVED * len(rows.y):
            break
        if look and np.array_equal(again.used, screening.used):
            break
        screening = again
        known = _at(screening.normals.since(model.first).estimate(), model.last)
    return screening


def gross_errors(model: WhiteModel) -> tuple[Ints, Floats, Floats]:
    """The rows far from a static receiver's final position, their statistics and residuals."""
    found = screen_white(model, _GROSS)
    wild, (epochs, fit) = ~found.used, found.spoilt
    residual = fit.residuals(model.estimate(found.normals).x[model.last[epochs]])
    return model.combined.index[wild], found.statistic[wild], residual[fit.weight == 0]


def report_white(model: WhiteModel, screening: Screening, estimate: Estimate, reason: Ints) -> Run:
    """The run's tables. `reason` is for the combined rows, in use or not."""
    rows, combined, snapshots = model.rows, model.combined, screening.rows
    epochs, used, fit = snapshots.epochs, screening.used, screening.fit
    dilution = pdop(snapshots.design, used, snapshots.runs)
    n_used = np.bincount(snapshots.epoch[used], minlength=epochs)
    solved = np.isfinite(estimate.x[:, 0])
    if not model.static:
        solved &= dilution <= MAX_PDOP
    status = epoch_status(solved, n_used, screening.inconsistent)
    estimate = _where(solved, estimate)
    clock, sd_clock = fit.clocks(estimate)
    track = Track(
        time_ns=rows.time_ns,
        status=status,
        ecef_m=combined.origin_ecef_m + estimate.x,
        covariance_m2=estimate.P,
        clock_m=clock,
        sd_clock_m=sd_clock,
        n_used=np.where(solved, n_used, 0),
        n_rejected=np.bincount(snapshots.epoch[reason == Reason.OUTLIER], minlength=epochs),
        pdop=np.where(solved, dilution, np.nan),
        bounds_m=_bounds(model, fit, estimate) if model.options.bounds else None,
    )
    final = _at(estimate, model.last)
    verdicts = Verdicts.untried(combined.reason)
    lost = used & np.isnan(final.x[:, 0])[snapshots.epoch]
    verdicts.reason[combined.index] = np.where(lost, np.int8(Reason.EPOCH_UNSOLVED), reason)
    verdicts.residual_m[combined.index] = fit.residuals(final.x)
    verdicts.statistic[combined.index] = np.where(used, fit.normalised(final), screening.statistic)
    return Run(track, verdicts, np.zeros(0, np.intp))


def epoch_status(solved: Bools, n_used: Ints, inconsistent: Bools) -> Ints:
    """Why each epoch has no position, or what is wrong with the one that it has."""
    few = n_used < 4
    status = np.full(len(few), Status.OK.value, np.int8)
    status[few] = Status.FEW_SATELLITES.value
    status[inconsistent] = Status.INCONSISTENT.value
    status[~solved] = Status.POOR_GEOMETRY.value
    status[~solved & few] = Status.TOO_FEW_SATELLITES.value
    return status


def _bounds(model: WhiteModel, fit: Fit, estimate: Estimate) -> Floats:
    """Kutterer and Neumann's `abs(Q M) s_r`, with `M` summed like the normal equations."""
    combined, snapshots = model.combined, fit.rows
    systematics = Systematics.of(model.rows, model.options)
    M: Floats = np.zeros((snapshots.epochs, 3, len(systematics.limits)))
    weighted = fit.centred.a * fit.weight[:, None]
    for start in range(0, len(weighted), _BOUNDS_ROWS):
        part = slice(start, start + _BOUNDS_ROWS)
        index, epoch = combined.index[part], snapshots.epoch[part]
        G = systematics.columns(index, np.ones(len(index)), combined.ionosphere_scale[part])
        starts = np.flatnonzero(np.diff(epoch, prepend=-1))
        for axis in range(3):
            M[epoch[starts], axis] += np.add.reduceat(G * weighted[part, axis, None], starts)
    M = running_sums(M, model.first)
    sensitivity = estimate.P @ (M[model.last] if model.options.smooth else M)
    return systematics.radii_enu(sensitivity, model.rows.point_ecef_m)


def _typical(series: Estimate, last: Ints) -> Estimate:
    """For each span that shares a `last`, the median position and the covariance of one epoch."""
    x, P = np.full_like(series.x, np.nan), np.full_like(series.P, np.nan)
    ends = np.flatnonzero(np.diff(last, append=-1)) + 1
    for span in map(slice, [0, *ends[:-1]], ends):
        fixed = np.isfinite(series.x[span, 0])
        if fixed.any():
            sizes = np.trace(series.P[span][fixed], axis1=1, axis2=2)
            x[span] = median(series.x[span][fixed])
            P[span] = series.P[span][fixed][np.argsort(sizes)[(len(sizes) - 1) // 2]]
    return Estimate(x, P)


def _at(series: Estimate, epochs: Ints) -> Estimate:
    return Estimate(series.x[epochs], series.P[epochs])


def _where(solved: Bools, series: Estimate) -> Estimate:
    blank = np.where(solved, 0.0, np.nan)
    return Estimate(series.x + blank[:, None], series.P + blank[:, None, None])
