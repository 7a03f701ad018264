"""Take observations out of a finished run, or put them back."""

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.errors import GnssposError, OptionError
from gnsspos.estimation import Estimate, NotRedundantError, delete_block, reduce_rows
from gnsspos.estimation import update_information as add_block
from gnsspos.estimation.stacks import Normals, Runs
from gnsspos.frozen import frozen
from gnsspos.geodesy.satellites import satellite_id
from gnsspos.geodesy.single_point import Screening
from gnsspos.geodesy.timescales import from_datetime64, iso
from gnsspos.positioning.closed_form import WhiteModel, report_white, screen_white
from gnsspos.positioning.run import has_closed_form
from gnsspos.tables.results import Result, Run, Status
from gnsspos.tables.rows import Reason


@frozen
class Selection:
    """Which observations to edit: those that meet every condition given."""

    satellites: tuple[str, ...] = ()
    start: str | None = None
    end: str | None = None
    worst: int | None = None
    """So many with the largest normalised residuals."""

    def __post_init__(self) -> None:
        if self.worst is not None and not (isinstance(self.worst, int) and self.worst > 0):
            raise OptionError(f"worst is {self.worst!r}; give a whole number above 0.")
        if self.start and self.end and self.start >= self.end:
            raise OptionError(f"the start, {self.start}, is not before the end, {self.end}.")

    def among(self, result: Result, candidates: Bools, verb: str) -> Ints:
        """The places of the candidates that are selected."""
        rows, chosen = result.rows, candidates.copy()
        if self.satellites:
            ids = [satellite_id(name) for name in self.satellites]
            chosen &= np.isin(rows.satellite, ids)
            for name in np.array(self.satellites)[~np.isin(ids, rows.satellite[chosen])]:
                raise GnssposError(f"the solution has no observations of {name} to {verb}.")
        if self.start:
            chosen &= (rows.time_ns >= from_datetime64(self.start))[rows.epoch]
        if self.end:
            chosen &= (rows.time_ns < from_datetime64(self.end))[rows.epoch]
        index = np.flatnonzero(chosen)
        if not len(index):
            first, last = iso(rows.time_ns[[0, -1]])
            raise GnssposError(
                f"the solution covers {first} to {last}, and has no such observations to {verb}."
            )
        if self.worst is None:
            return index
        size = np.nan_to_num(np.abs(result.verdicts.statistic[index]))
        return np.sort(index[np.argsort(-size, kind="stable")[: self.worst]])


def edits_exactly(result: Result) -> bool:
    """Whether the downdate and update formulas apply, so that no new run is needed."""
    return has_closed_form(result.options, result.motion, has_white_clock(result))


def has_white_clock(result: Result) -> bool:
    """Whether it ended with no clock model, whatever was asked for."""
    return result.clock == "white" and not result.clock_parameters


def in_use(reason: Ints) -> Bools:
    """The rows that the filter took, whether or not their epoch had enough of them."""
    return np.asarray((reason == Reason.USED) | (reason == Reason.EPOCH_UNSOLVED))


def droppable(result: Result, selection: Selection) -> Bools:
    """The rows in use. A new run tests the outliers anew, so it must be told of those too."""
    chosen = in_use(result.verdicts.reason)
    if edits_exactly(result) or selection.worst:
        return chosen
    return np.asarray(chosen | (result.verdicts.reason == Reason.OUTLIER))


def edit_white(result: Result, changed: Ints, to: Reason) -> Run:
    """Delete rows by downdate or add them by update, at every epoch that they counted for."""
    model = WhiteModel.of(result.rows, result.options, result.motion)
    rows, index = model.combined.snapshots, model.combined.index
    reason = result.verdicts.reason.copy()
    reason[changed] = to
    reason, chosen = reason[index], np.isin(index, changed, kind="table")
    used = in_use(reason)
    touched = np.zeros(rows.epochs * rows.kinds, bool)
    touched[rows.group[chosen]] = True
    near = np.flatnonzero(touched[rows.group] & (used | chosen))
    reduced = reduce_rows(
        rows.design[near], rows.y[near], rows.variance[near], rows.group[near], chosen[near]
    )
    inconsistent = _inconsistent(result, model)
    screening = Screening(rows, used, result.verdicts.statistic[index], inconsistent)
    try:
        before = series_of(result, model)
        if to == Reason.USED and np.isnan(before.x).any():
            raise NotRedundantError  # an epoch with no estimate has none to update
        estimate = edited(model, before, reduced, rows.epoch[chosen], to == Reason.DROPPED)
    except NotRedundantError:
        estimate = model.estimate(screening.fit.normals)
    return report_white(model, screening, estimate, np.where(used, np.int8(Reason.USED), reason))


def _inconsistent(result: Result, model: WhiteModel) -> Bools:
    """The epochs that were so, including those whose status says only that they are doubtful."""
    status = result.track.status
    if (hidden := status == Status.DOUBTFUL).any():
        hidden &= screen_white(model).inconsistent
    return np.asarray(hidden | (status == Status.INCONSISTENT))


def series_of(result: Result, model: WhiteModel) -> Estimate:
    """A result's positions, as the model's states."""
    return Estimate(result.track.ecef_m - model.combined.origin_ecef_m, result.track.covariance_m2)


def edited(
    model: WhiteModel,
    series: Estimate,
    reduced: tuple[Floats, Floats, Floats],
    epoch: Ints,
    deleting: bool,
) -> Estimate:
    """A series with reduced rows deleted (Gainer 1962, eqs. 44 and 45, as a block) or added.

    All the rows that count for an epoch are first gathered into three that say the same.
    """
    a, y, variance = reduced
    change = Normals.of(a, y, 1 / variance, Runs(epoch, len(series.x))).since(model.first)
    if model.options.smooth:
        change = Normals(change.N[model.last], change.b[model.last])
    at = np.flatnonzero(change.N.any(axis=(1, 2)) & np.isfinite(series.x[:, 0]))
    A, y = Normals(change.N[at], change.b[at]).as_rows()
    after = (delete_block if deleting else add_block)(
        Estimate(series.x[at], series.P[at]), A, y, 1.0
    )
    x, P = series.x.copy(), series.P.copy()
    x[at], P[at] = after.x, after.P
    return Estimate(x, P)
