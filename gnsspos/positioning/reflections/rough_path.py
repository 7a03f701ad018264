"""A receiver's path from first codes and Doppler shifts, with no state for any satellite.

It is quick enough to be solved again and again with new weights.
"""

from __future__ import annotations

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation.paths import Dynamics, Path
from gnsspos.estimation.stacks import Normals, Runs, by_columns
from gnsspos.frozen import frozen
from gnsspos.geodesy.frames import local_axes_at
from gnsspos.geodesy.single_point import Screening
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.positioning.measurements import origin_of
from gnsspos.positioning.receiver_blocks import ACCELERATION_DENSITY, SPEED_SIGMA_MPS
from gnsspos.tables.rows import Rows
from gnsspos.tables.slicing import joined, whole_chunks

_POINT_SIGMA_M = 1000.0  # ties an epoch with too few ranges to its point of linearisation
_MOVES_ON_S, _SKY_TURNS_S = 10.0, 1800.0  # until other reflections, on the move and at rest
_SHORTEST_STEP_S = 0.005
# The densities that are tried (m²/s³): from a vessel under way to aerobatics.
_DENSITIES = 10.0 ** np.arange(-3.0, 2.1, 0.5)
_MARGIN = 2.0  # on the likeliest density, which is an average of turns and straights
_FEWEST_EPOCHS = 20
# An epoch whose own ranges agree, so many of them, overrules a path that is this far off.
_SOUND, _ASTRAY_CHI_SQUARE = 7, 1000.0
_BREAK = 1e-7  # on the weight of a step that the path may leap across


@frozen
class Piece:
    """Some whole epochs, whose temporary arrays stay in the cache. Its methods take and give a
    value for each of its `rows`."""

    rows: slice
    epochs: slice
    runs: Runs
    design: Floats

    @classmethod
    def of(cls, table: Rows, index: Ints, rows: slice) -> Piece:
        epoch = table.epoch[index[rows]]
        first = int(table.epoch[index[rows.start - 1]]) + 1 if rows.start else 0
        stop = int(epoch[-1]) + 1 if rows.stop < len(index) else len(table.time_ns)
        runs = Runs(epoch - first, stop - first)
        return cls(rows, slice(first, stop), runs, by_columns(table.design, index[rows]))

    def misfit(self, y: Floats, weight: Floats, x: Floats) -> Floats:
        """`y` less what the whole log's positions or velocities explain, and its epoch's mean."""
        return self.runs.centred(y - self.runs.products(self.design, x[self.epochs]), weight)

    def spread(self, weight: Floats, covariance: Floats | None) -> Floats:
        """The variance of what the fit gives for each range, from `RoughPath.covariance`."""
        if covariance is None:
            return np.zeros(len(weight), np.float32)
        runs, a = self.runs, np.array([self.runs.centred(axis, weight) for axis in self.design.T])
        of_clock = runs.spread(1 / np.maximum(runs.sums(weight), 1e-30))
        return (runs.quadratic_forms(a.T, covariance[self.epochs]) + of_clock).astype(np.float32)


@frozen
class Fitted:
    """For each epoch."""

    position_m: Floats
    velocity_mps: Floats
    astray: Bools
    """Whether the path is at fault, so that residuals say nothing of the rows."""


class RoughPath:
    """For some rows. With `causal`, a moving receiver's estimates use no later epoch."""

    def __init__(
        self, rows: Rows, index: Ints, fixes: Screening, motion: str, causal: bool
    ) -> None:
        """`fixes` are the epochs' own, each from its ranges alone."""
        self._motion, self._causal, self._fixes = motion, causal, fixes.normals
        self._own = self._fixes.estimate().x
        runs = fixes.rows.runs
        self._sound = (
            runs.sums(fixes.used * 1.0) >= np.maximum(_SOUND, 0.9 * runs.counts)
        ) & ~fixes.inconsistent
        self._broken = np.zeros(len(rows.time_ns) - 1, bool)
        self._astray = np.zeros(len(rows.time_ns), bool)
        self._density = ACCELERATION_DENSITY
        self.pieces = [Piece.of(rows, index, some) for some in whole_chunks(rows.epoch[index])]
        self._point = np.where(np.isnan(self._own), rows.point_ecef_m - origin_of(rows), self._own)
        self._dt = np.maximum(np.diff(rows.time_ns) / SECOND_NS, _SHORTEST_STEP_S)
        lasts_s = _MOVES_ON_S if motion == "moving" else _SKY_TURNS_S
        self.independence = float(np.minimum(self._dt / lasts_s, 1.0).sum() + 1) / len(self._point)
        """What one epoch is worth as evidence of reflections."""
        if motion == "moving":
            self._up = local_axes_at(rows.point_ecef_m[1:])[:, 2]
            self._dynamics = self._under(self._density)

    def about_points(self, y: Floats, weight: Floats) -> Floats:
        """Ranges less what the epochs' own positions explain, and then less their mean."""
        return self._misfit(y, weight, self._point)

    def rate_misfit(self, rate: Floats, weight: Floats) -> Floats:
        """The Doppler shifts' residuals against their own epoch's velocity."""
        own = self._without_clock(rate, weight, 0 * self._point, SPEED_SIGMA_MPS)
        return self._misfit(rate, weight, own.solutions)

    def fit(self, y: Floats, weight: Floats, rate: Floats, rate_weight: Floats) -> Fitted:
        """Weighted least squares."""
        x = self._solved(*self._normals(y, weight, rate, rate_weight))
        return Fitted(x[:, :3], x[:, 3:], self._astray)

    def covariance(self, weight: Floats) -> Floats | None:
        """Of each epoch's position. Epochs that are close in time count as one, since their
        reflections are the same. A moving receiver's path is taken as known."""
        if self._motion == "moving":
            return None
        N = self._without_clock(weight, weight, self._point, np.inf).N
        if self._motion == "static":
            turns = np.minimum(self._dt, _SKY_TURNS_S).sum() / _SKY_TURNS_S
            N = N.mean(axis=0, keepdims=True) * max(1.0, turns)
        P = np.linalg.inv(N + np.eye(3) / _POINT_SIGMA_M**2)
        return np.broadcast_to(P, (len(self._point), 3, 3))

    def learn_acceleration(
        self, y: Floats, weight: Floats, rate: Floats, rate_weight: Floats
    ) -> Floats:
        """The density, east, north and up, by maximum likelihood. Later fits use it."""
        density = ACCELERATION_DENSITY.copy()
        if len(self._dt) < _FEWEST_EPOCHS:
            return density
        normals = self._normals(y, weight, rate, rate_weight)

        def likelihood(axes: slice, place: int) -> float:
            density[axes] = _DENSITIES[place]
            return Path(self._under(density), *normals).log_likelihood()

        for axes in slice(0, 2), slice(2, 3):
            place = int(np.abs(_DENSITIES - density[axes][0]).argmin())
            best = likelihood(axes, place)
            for step in 1, -1:  # only on clear evidence
                while 0 <= place + step < len(_DENSITIES):
                    if (other := likelihood(axes, place + step)) < best + 1:
                        break
                    place, best = place + step, other
            density[axes] = _DENSITIES[place]
        self._density = _MARGIN * density
        self._dynamics = self._under(self._density)
        return np.asarray(self._density)

    def _under(self, density: Floats) -> Dynamics:
        vertical = self._up[:, :, None] * self._up[:, None]
        inverse = (np.eye(3) - vertical) / density[0] + vertical / density[2]
        return Dynamics(self._dt, inverse * np.where(self._broken, _BREAK, 1.0)[:, None, None])

    def _normals(
        self, y: Floats, weight: Floats, rate: Floats, rate_weight: Floats
    ) -> tuple[Normals, Normals]:
        return (
            self._without_clock(y, weight, self._point, _POINT_SIGMA_M),
            self._without_clock(rate, rate_weight, 0 * self._point, SPEED_SIGMA_MPS),
        )

    def _without_clock(self, y: Floats, weight: Floats, mean: Floats, sigma: float) -> Normals:
        own = joined(
            [Normals.of(p.design, y[p.rows], weight[p.rows], p.runs, True) for p in self.pieces]
        )
        return Normals(own.N + np.eye(3) / sigma**2, own.b + mean / sigma**2)

    def _break_where_astray(self, position: Floats) -> None:
        """From the next fit on, the path forgets its past where it first goes astray."""
        offset = position - self._own
        far = np.vecdot(offset, np.einsum("kij,kj->ki", self._fixes.N, offset)) > _ASTRAY_CHI_SQUARE
        self._astray = far & self._sound
        sound = np.flatnonzero(self._sound)
        first = sound[np.diff(far[sound].astype(int), prepend=0) > 0]
        if not self._broken[first[first > 0] - 1].all():
            self._broken[first[first > 0] - 1] = True
            self._dynamics = self._under(self._density)

    def _misfit(self, y: Floats, weight: Floats, x: Floats) -> Floats:
        return np.concatenate([p.misfit(y[p.rows], weight[p.rows], x) for p in self.pieces])

    def _solved(self, positions: Normals, velocities: Normals) -> Floats:
        if self._motion == "moving":
            path = Path(self._dynamics, positions, velocities)
            forward = path.filtered()
            self._break_where_astray(forward[:, :3])
            return forward if self._causal else path.smoothed()
        if self._motion == "free":
            return np.hstack([positions.solutions, velocities.solutions])
        x = np.zeros((len(self._point), 6))
        x[:, :3] = np.linalg.solve(positions.N.sum(axis=0), positions.b.sum(axis=0))
        return x
