"""Movement that shows in how each satellite's range changes, where its lasting errors cancel."""

from __future__ import annotations

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation.order_statistics import distinct, median
from gnsspos.estimation.stacks import sums
from gnsspos.frozen import frozen
from gnsspos.geodesy.single_point import Fit, Snapshots
from gnsspos.geodesy.timescales import SECOND_NS, iso
from gnsspos.positioning.movement.places import Places
from gnsspos.positioning.screening.doppler import Velocities
from gnsspos.positioning.white_ranges import WhiteRanges
from gnsspos.tables.rows import Rows
from gnsspos.tables.slicing import thin_rows

_EVIDENCE = 50.0  # a chi-square of three degrees of freedom, far above chance
_SPARE = 3  # changes beyond the unknowns, for one step to count by itself
_VAGUE = 25.0  # a change with this many times the usual variance checks nothing

_GLANCES, _GLANCED = 20, 6  # spans, and their epochs
_WORST_SCATTER = 4.0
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

    def first_step(self) -> int | None:
        """The first move that is beyond doubt. It changes most ranges, and blunders only a few."""
        rows = self.fit.rows
        believed = (self.scatter(self.fit.weight) < _WORST_SCATTER) & (self.spare >= _SPARE)
        for k in np.flatnonzero(self.evidence(believed) > _EVIDENCE):
            own = slice(*rows.runs.starts[k : k + 2])
            y, kind = rows.y[own].copy(), rows.kind[own]
            for each in distinct(kind):
                y[kind == each] -= median(y[kind == each])
            vague = rows.variance[own] > _VAGUE * median(rows.variance[own])
            if self.spare[k] - vague.sum() >= _SPARE and median(y**2 / rows.variance[own]) > 1:
                return int(k)
        return None


def doppler_speed(rows: Rows, glance: bool = False) -> str | None:
    """A speed that lasts for some epochs. A `glance` takes only some spans of the log."""
    count = len(rows.time_ns)
    if glance and count > _GLANCES * _GLANCED:
        firsts = np.arange(_GLANCES) * (count // _GLANCES)
        rows = thin_rows(rows, (firsts[:, None] + np.arange(_GLANCED)).ravel())
    speed_mps = Velocities.of(rows, {}).speed_mps
    for k in np.flatnonzero(speed_mps)[:1]:
        return f"its Doppler shifts show {speed_mps[k]:.1f} m/s at {iso(rows.time_ns[k])}"
    return None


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
    if (k := moves.first_step()) is None:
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
