"""A whole path under white acceleration, as one banded system of normal equations.

The unknowns are three positions and three velocities at each epoch. Cholesky's elimination, taken
in order of time, is the information filter, and the back substitution is its smoother.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpbtrf, dtbtrs

from gnsspos.arrays import Floats
from gnsspos.estimation.stacks import Normals

_SIZE = 6
_ROW, _COLUMN = np.tril_indices(_SIZE)
_ANY_ROW, _ANY_COLUMN = np.indices((_SIZE, _SIZE)).reshape(2, -1)


@dataclass(frozen=True)
class Dynamics:
    """What the steps between epochs add to the normal equations."""

    band: Floats
    """(epochs, 6, 12): each unknown's column, from the diagonal down."""
    ahead: Floats
    """(epochs, 6, 6): the part of each diagonal block that comes from the next step."""
    dt: Floats
    inverse: Floats

    @classmethod
    def of(cls, dt: Floats, inverse: Floats) -> Dynamics:
        """`dt` is (steps,), and the `inverse` of the acceleration's density is (steps, 3, 3)."""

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
        return cls(band, ahead, dt, inverse)

    def log_density(self, x: Floats) -> float:
        """Of a path's steps, but for a constant."""
        dt, change = self.dt[:, None], np.diff(x[:, 3:], axis=0)
        # A step's two independent parts: the change of velocity, and the bend of the path.
        bend = np.diff(x[:, :3], axis=0) - dt * (x[:-1, 3:] + change / 2)
        parts = np.stack([change / np.sqrt(dt), bend * np.sqrt(12 / dt**3)], axis=-1)
        squares = (parts * (self.inverse @ parts)).sum()
        return float(np.log(np.linalg.det(self.inverse)).sum() - squares / 2)


class Path:
    """The solution. Each epoch's own equations must be regular, if only by a vague prior."""

    def __init__(self, dynamics: Dynamics, positions: Normals, velocities: Normals) -> None:
        band, lower = dynamics.band.copy(), _ROW < 3
        row, column = _ROW[lower], _COLUMN[lower]
        band[:, column, row - column] += positions.N[:, row, column]
        band[:, 3 + column, row - column] += velocities.N[:, row, column]
        self._dynamics, self._normals = dynamics, (positions, velocities)
        self._root, fault = dpbtrf(band.reshape(-1, 2 * _SIZE).T, lower=1, overwrite_ab=1)
        if fault:
            raise np.linalg.LinAlgError("the equations do not determine the path")
        b = np.hstack([positions.b, velocities.b]).reshape(-1, 1)
        self._reduced = dtbtrs(self._root, b, uplo="L")[0]

    def smoothed(self) -> Floats:
        """(epochs, 6), from all the equations."""
        x = dtbtrs(self._root, self._reduced, uplo="L", trans="T")[0]
        return np.asarray(x.reshape(-1, _SIZE))

    def filtered(self) -> Floats:
        """(epochs, 6), each from the equations up to its epoch."""
        band = self._root.T.reshape(-1, _SIZE, 2 * _SIZE)
        root = np.zeros((len(band), _SIZE, _SIZE))
        root[:, _ROW, _COLUMN] = band[:, _COLUMN, _ROW - _COLUMN]
        b = root @ self._reduced.reshape(-1, _SIZE, 1)
        return np.asarray(np.linalg.solve(root @ root.mT - self._dynamics.ahead, b)[..., 0])

    def log_likelihood(self) -> float:
        """Of the observations, but for a constant that the dynamics do not change."""
        x, misfit = self.smoothed(), 0.0
        for normals, own in zip(self._normals, np.hsplit(x, 2), strict=True):
            pull = normals.b - (normals.N @ own[..., None])[..., 0]
            misfit += (pull * np.linalg.solve(normals.N, pull[..., None])[..., 0]).sum()
        return float(self._dynamics.log_density(x) - misfit / 2 - np.log(self._root[0]).sum())
