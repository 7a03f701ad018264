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
    log_determinant: float
    """Of all the steps' weights."""

    @classmethod
    def of(cls, dt: Floats, density: Floats) -> Dynamics:
        """`dt` is (steps,), and the acceleration's `density` is (steps, 3, 3)."""
        inverse, one = np.linalg.inv(density), np.ones_like(dt)

        def blocks(*entries: Floats) -> Floats:
            pairs = np.reshape(entries, (2, 2, -1))
            return np.asarray(np.einsum("abk,kij->kaibj", pairs, inverse).reshape(-1, 6, 6))

        # With W the inverse of Q, these are W, S'WS and -WS.
        cube, square, plain = 12 / dt**3, 6 / dt**2, 2 * one / dt
        own, ahead = np.zeros((2, len(dt) + 1, _SIZE, _SIZE))
        ahead[:-1] = blocks(cube, square, square, 2 * plain)
        own[1:] = blocks(cube, -square, -square, 2 * plain)
        below = blocks(-cube, -square, square, plain)
        band = np.zeros((len(own), _SIZE, 2 * _SIZE))
        band[:, _COLUMN, _ROW - _COLUMN] = (own + ahead)[:, _ROW, _COLUMN]
        band[:-1, _ANY_COLUMN, _SIZE + _ANY_ROW - _ANY_COLUMN] = below[:, _ANY_ROW, _ANY_COLUMN]
        size = 3 * np.log(12 / dt**4) + 2 * np.linalg.slogdet(inverse)[1]
        return cls(band, ahead, float(size.sum()))


class Path:
    """The solution. Each epoch's own equations, with the earlier ones, must determine it."""

    def __init__(self, dynamics: Dynamics, positions: Normals, velocities: Normals) -> None:
        band, lower = dynamics.band.copy(), _ROW < 3
        row, column = _ROW[lower], _COLUMN[lower]
        band[:, column, row - column] += positions.N[:, row, column]
        band[:, 3 + column, row - column] += velocities.N[:, row, column]
        self._dynamics = dynamics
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
        fit = (self._reduced**2).sum() + self._dynamics.log_determinant
        return float(fit / 2 - np.log(self._root[0]).sum())
