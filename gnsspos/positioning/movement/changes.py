"""Movement that shows in how each satellite's range changes, where its lasting errors cancel."""

from __future__ import annotations

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation.order_statistics import distinct, median
from gnsspos.estimation.stacks import by_columns, sums
from gnsspos.frozen import frozen
from gnsspos.geodesy.single_point import Fit, Snapshots
from gnsspos.geodesy.timescales import SECOND_NS, iso
from gnsspos.positioning.measurements import rates
from gnsspos.positioning.movement.places import Places, first_sustained
from gnsspos.positioning.weights import slant_factor
from gnsspos.positioning.white_ranges import WhiteRanges
from gnsspos.tables.rows import PhaseFlag, Phases, Reason, Rows
from gnsspos.tables.slicing import cut_rows

_EVIDENCE = 50.0  # a chi-square of three degrees of freedom, far above chance
_SPARE = 3  # changes beyond the unknowns, for one step to count by itself
_VAGUE = 25.0  # a change with this many times the usual variance checks nothing

_SLOWEST_MPS, _SPEED_EPOCHS = 0.2, 3
_WORST_RATE_MPS = 1.0  # Doppler shifts that disagree by more than this are not to be believed

_STRIDES_S = (30.0, 1.0)  # a creep adds up over the first, and a phone keeps its lock for the last
_LONGEST_STEP_S = 130.0
_AT_ONCE = 10_000  # epochs: a longer log is taken in spans, to save memory
_PHASE_SIGMA_M = 0.004  # of one phase's change, overhead
_CLOCK_WALK_M2_S = 1.6e-5  # of the noisiest satellite clocks
_IONOSPHERE_MPS = 0.01  # a storm's rate, overhead
_WORST_SCATTER = 4.0
_SHORTEST_STEP_M, _DRIFT_MPS = 0.05, 0.002  # a position 15 m off seems to drift this fast

_BLOCK_S, _BLOCK_EPOCHS, _FEWEST_BLOCKS = 300.0, 5, 8
_PRESENT = 0.7  # the share of a block's epochs that a satellite must have
_CHANGE_SHARE = 0.1  # of a range's variance: what is left in the change of its mean over a block


@frozen
class _Moves:
    """A move and a clock change, fitted to each epoch's changes of range."""

    fit: Fit
    size: Floats
    spare: Floats
    """NaN where there is none."""
    squares: Floats
    """Of each row's residual."""

    @classmethod
    def of(cls, changes: Snapshots) -> _Moves:
        fit = changes.whole
        spare = np.where(fit.spare > 0, fit.spare, np.nan)
        move = fit.positions.x
        return cls(fit, np.linalg.norm(move, axis=1), spare, fit.residuals(move) ** 2)

    def scatter(self, weight: Floats | float) -> Floats:
        return self.fit.rows.runs.sums(self.squares * weight) / self.spare

    def evidence(self, believed: Bools) -> Floats:
        """That each move is real, by the epoch's own scatter or the usual one if that is worse."""
        scatter = self.scatter(self.fit.weight)
        usual = median(scatter[believed]) if believed.any() else np.inf
        explained = np.vecdot(self.fit.positions.x, self.fit.normals.b)
        return np.where(believed, explained / np.maximum(scatter, max(1.0, 2 * usual)), np.nan)

    def first_step(self, shortest_m: Floats | float) -> int | None:
        """The first move that is beyond doubt. It changes most ranges, and slips only a few."""
        rows = self.fit.rows
        believed = (self.scatter(self.fit.weight) < _WORST_SCATTER) & (self.spare >= _SPARE)
        for k in np.flatnonzero((self.evidence(believed) > _EVIDENCE) & (self.size > shortest_m)):
            own = slice(*rows.runs.starts[k : k + 2])
            y, kind = rows.y[own].copy(), rows.kind[own]
            for each in distinct(kind):
                y[kind == each] -= median(y[kind == each])
            vague = rows.variance[own] > _VAGUE * median(rows.variance[own])
            if self.spare[k] - vague.sum() >= _SPARE and median(y**2 / rows.variance[own]) > 1:
                return int(k)
        return None


def doppler_speed(rows: Rows) -> str | None:
    """A speed that lasts for some epochs."""
    shifts = rates(rows, np.flatnonzero(rows.reason == Reason.USED))
    epoch, design = rows.epoch[shifts.row].astype(np.intp), by_columns(rows.design, shifts.row)
    kind = np.zeros(len(epoch), np.int8)
    moves = _Moves.of(Snapshots(len(rows.time_ns), epoch, kind, design, shifts.y, shifts.variance))
    believed = moves.scatter(1.0) < _WORST_RATE_MPS**2
    quick = (moves.evidence(believed) > _EVIDENCE) & (moves.size > _SLOWEST_MPS)
    if (last := first_sustained(quick[believed], _SPEED_EPOCHS)) is None:
        return None
    k = np.flatnonzero(believed)[last]
    return f"its Doppler shifts show {moves.size[k]:.1f} m/s at {iso(rows.time_ns[k])}"


def phase_step(rows: Rows, usual_ecef_m: Floats) -> str | None:
    """A move of a decimetre or more, while the receiver keeps its lock."""
    time_ns, count = rows.time_ns, len(rows.time_ns)
    edges = np.linspace(0, count, 2 + count // _AT_ONCE).astype(int)
    # Spans overlap by the longest step, so that none is lost between two.
    firsts = time_ns.searchsorted(time_ns[edges[:-1]] - round(_LONGEST_STEP_S * SECOND_NS))
    spans = map(slice, firsts.tolist(), edges[1:].tolist())
    return next(filter(None, (_phase_step(cut_rows(rows, s), usual_ecef_m) for s in spans)), None)


def _phase_step(rows: Rows, usual_ecef_m: Floats) -> str | None:
    if rows.phases is None:
        return None
    taken = 0
    for stride_s in _STRIDES_S:
        tick = np.rint((rows.time_ns - rows.time_ns[0]) / SECOND_NS * 10) // (10 * stride_s)
        epochs = np.flatnonzero(np.diff(tick, prepend=-1))
        if len(epochs) == taken:
            break
        taken, dt = len(epochs), np.diff(rows.time_ns[epochs], prepend=rows.time_ns[0]) / SECOND_NS
        moves = _Moves.of(_phase_changes(rows, rows.phases, epochs, dt, usual_ecef_m))
        if (k := moves.first_step(_SHORTEST_STEP_M + _DRIFT_MPS * dt)) is not None:
            when = iso(rows.time_ns[epochs[k]])
            return f"its phases show a move of {moves.size[k]:.2f} m just before {when}"
    return None


def _phase_changes(
    rows: Rows, phases: Phases, epochs: Ints, dt: Floats, usual_ecef_m: Floats
) -> Snapshots:
    """From each of some epochs to the next, free of the ionosphere where there are two phases."""
    place = np.full(len(rows.time_ns), -1)
    place[epochs] = np.arange(len(epochs))
    index = np.flatnonzero((rows.reason == Reason.USED) & (place[rows.epoch] >= 0))
    order = index[np.argsort(rows.satellite[index], kind="stable")]
    previous = np.zeros(len(rows.epoch), np.intp)
    previous[order] = np.roll(order, 1)
    old, k = previous[index], place[rows.epoch[index]]
    paired = (rows.satellite[old] == rows.satellite[index]) & (place[rows.epoch[old]] == k - 1)
    paired &= (dt[k] < _LONGEST_STEP_S) & (rows.signals[old] == rows.signals[index])
    paired &= (rows.orbit_step_m[index] == 0) & ~(phases.flags[index, 0] & PhaseFlag.LOST_LOCK > 0)
    first, second = (phases.misclosure_m.take(index, 0) - phases.misclosure_m.take(old, 0)).T
    paired &= np.isfinite(first)
    new, old, k, first, second = (column[paired] for column in (index, old, k, first, second))

    dual = np.isfinite(second) & ~(phases.flags[new, 1] & PhaseFlag.LOST_LOCK > 0)
    near, far = rows.ionosphere_scale.take(new, axis=0).T
    y = first + np.where(dual, near / (near - far) * (second - first), 0.0)
    for sight, offset in zip(rows.design.T, (rows.point_ecef_m - usual_ecef_m).T, strict=True):
        y += sight[new] * offset[rows.epoch[new]] - sight[old] * offset[rows.epoch[old]]
    design = by_columns(rows.design, new)
    slant = slant_factor(rows.elevation_rad[new])
    own = np.where(dual, 3 * _PHASE_SIGMA_M, np.hypot(_PHASE_SIGMA_M, _IONOSPHERE_MPS * dt[k]))
    variance = (own * slant) ** 2 + _CLOCK_WALK_M2_S * dt[k]
    return Snapshots(len(epochs), k, np.zeros(len(k), np.int8), design, y, variance)


def code_step(rows: Rows, ranges: WhiteRanges, places: Places) -> str | None:
    """A move of a few metres: each satellite's mean over a block of epochs, less that two back."""
    t = (rows.time_ns - rows.time_ns[0]) / SECOND_NS
    if len(t) < 3 * _BLOCK_EPOCHS:
        return None
    length = max(min(_BLOCK_S, t[-1] / _FEWEST_BLOCKS), _BLOCK_EPOCHS * median(np.diff(t)))
    _, starts, block = np.unique(t // length, return_index=True, return_inverse=True)
    if len(starts) < 3:
        return None
    moves = _Moves.of(_block_changes(rows, ranges, places, block))
    if (k := moves.first_step(0.0)) is None:
        return None
    k += int(moves.size[k : k + 2].argmax())  # the first may hold only part of the move
    when = iso(rows.time_ns[starts[k + 1]])
    return f"its ranges show a move of {moves.size[k]:.1f} m at about {when}"


def _block_changes(rows: Rows, ranges: WhiteRanges, places: Places, block: Ints) -> Snapshots:
    own, passed = ranges.snapshots, places.passed
    residual = own.y - own.design @ places.median
    clock = sums(own.group, residual * passed / own.variance, 0)
    clock /= np.maximum(sums(own.group, passed / own.variance, 0), 1e-30)
    stream = rows.satellite[ranges.index].astype(np.intp) * own.kinds + own.kind
    streams = np.flatnonzero(present := np.bincount(stream) > 0)
    size = np.bincount(block)
    cell = block[own.epoch] * len(streams) + (np.cumsum(present) - 1)[stream]
    columns: list[Floats | float] = [1.0, residual - clock[own.group], own.variance, *own.design.T]
    count, y, variance, *design = (
        sums(cell, values * passed, len(size) * len(streams)).reshape(len(size), -1)
        for values in columns
    )
    whole = count >= np.maximum(_PRESENT * size, 3)[:, None]
    k, column = old = np.nonzero(whole[:-2] & whole[2:])
    new = k + 2, column
    return Snapshots(
        len(size) - 2,
        k,
        streams[column] % own.kinds,
        np.array([axis[new] / count[new] for axis in design]).T,
        y[new] / count[new] - y[old] / count[old],
        _CHANGE_SHARE * (variance[new] / count[new] + variance[old] / count[old]),
    )
