"""A whole path under white acceleration, as one banded system of normal equations.

The unknowns are three positions and three velocities at each epoch. Cholesky's elimination, taken
in order of time, is the information filter, and the back substitution is its smoother.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from gnsspos.arrays import Floats
from gnsspos.estimation import kernel
from gnsspos.estimation.stacks import Normals
from gnsspos.frozen import frozen

_SIZE = 6
_ROW, _COLUMN = np.tril_indices(_SIZE)
_ANY_ROW, _ANY_COLUMN = np.indices((_SIZE, _SIZE)).reshape(2, -1)


@frozen
class Dynamics:
    """The steps between epochs."""

    dt: Floats
    """(steps,)."""
    inverse: Floats
    """(steps, 3, 3): that of the acceleration's density."""

    @cached_property
    def equations(self) -> tuple[Floats, Floats]:
        """What they add to the normal equations: each unknown's column from the diagonal down,
        (epochs, 6, 12), and the part of each diagonal block that comes from the next step."""
        dt, inverse = self.dt, self.inverse

        def blocks(*entries: Floats) -> Floats:
            pairs = np.reshape(entries, (2, 2, -1))
            return np.asarray(np.einsum("abk,kij->kaibj", pairs, inverse).reshape(-1, 6, 6))

        # With W the inverse of Q, these are W, S'WS and -WS.
        cube, square, plain = 12 / dt**3, 6 / dt**2, 2 / dt
        own, ahead = np.zeros((2, len(dt) + 1, _SIZE, _SIZE))
        ahead[:-1] = blocks(cube, square, square, 2 * plain)
        own[1:] = blocks(cube, -square, -square, 2 * plain)
        below = blocks(-cube, -square, square, plain)
        band = np.zeros((len(own), _SIZE, 2 * _SIZE))
        band[:, _COLUMN, _ROW - _COLUMN] = (own + ahead)[:, _ROW, _COLUMN]
        band[:-1, _ANY_COLUMN, _SIZE + _ANY_ROW - _ANY_COLUMN] = below[:, _ANY_ROW, _ANY_COLUMN]
        return band, ahead

    def log_density(self, x: Floats) -> float:
        """Of a path's steps, but for a constant."""
        dt, change = self.dt[:, None], np.diff(x[:, 3:], axis=0)
        # A step's two independent parts: the change of velocity, and the bend of the path.
        bend = np.diff(x[:, :3], axis=0) - dt * (x[:-1, 3:] + change / 2)
        parts = np.stack([change / np.sqrt(dt), bend * np.sqrt(12 / dt**3)], axis=-1)
        squares = (parts * (self.inverse @ parts)).sum()
        first, second, third = self.inverse.transpose(1, 0, 2)
        return float(np.log(np.vecdot(first, np.cross(second, third))).sum() - squares / 2)


class Path:
    """The solution. Each epoch's own equations must be regular, if only by a vague prior."""

    def __init__(self, dynamics: Dynamics, positions: Normals, velocities: Normals) -> None:
        self._dynamics, self._normals = dynamics, (positions, velocities)
        if kernel.in_use():
            from gnsspos.estimation.kernel import compiled

            equations = positions.N, positions.b, velocities.N, velocities.b
            solved = compiled.solve_path(*kernel.plain(dynamics.dt, dynamics.inverse, *equations))
        else:
            solved = _solve(dynamics, positions, velocities)
        self._filtered, self._smoothed, self._log_determinant = solved
        if not self._log_determinant > -np.inf:
            raise np.linalg.LinAlgError("the equations do not determine the path")

    def smoothed(self) -> Floats:
        """(epochs, 6), from all the equations."""
        return self._smoothed

    def filtered(self) -> Floats:
        """(epochs, 6), each from the equations up to its epoch."""
        return self._filtered

    def log_likelihood(self) -> float:
        """Of the observations, but for a constant that the dynamics do not change."""
        misfit = self._log_determinant
        for normals, own in zip(self._normals, np.hsplit(self._smoothed, 2), strict=True):
            offset = own - normals.solutions
            misfit += np.einsum("ki,kij,kj->", offset, normals.N, offset)
        return float(self._dynamics.log_density(self._smoothed) - misfit / 2)


def _solve(
    dynamics: Dynamics, positions: Normals, velocities: Normals
) -> tuple[Floats, Floats, float]:
    """Filtered, smoothed, and the logarithm of the equations' determinant."""
    from scipy.linalg.lapack import dpbtrf, dtbtrs  # slow to import

    band, ahead = dynamics.equations
    band, lower = band.copy(), _ROW < 3
    row, column = _ROW[lower], _COLUMN[lower]
    band[:, column, row - column] += positions.N[:, row, column]
    band[:, 3 + column, row - column] += velocities.N[:, row, column]
    factor, fault = dpbtrf(band.reshape(-1, 2 * _SIZE).T, lower=1, overwrite_ab=1)
    b = np.hstack([positions.b, velocities.b])
    if fault:
        return b, b, -np.inf
    reduced = dtbtrs(factor, b.reshape(-1, 1), uplo="L")[0]
    smoothed = dtbtrs(factor, reduced, uplo="L", trans="T")[0].reshape(-1, _SIZE)
    root = np.zeros((len(band), _SIZE, _SIZE))
    root[:, _ROW, _COLUMN] = factor.T.reshape(band.shape)[:, _COLUMN, _ROW - _COLUMN]
    filtered = np.linalg.solve(root @ root.mT - ahead, root @ reduced.reshape(-1, _SIZE, 1))
    return filtered[..., 0], smoothed, 2 * float(np.log(factor[0]).sum())
