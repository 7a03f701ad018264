"""Orbits from GLONASS's state vectors (GLONASS ICD 5.1, appendix 3.1.2)."""

import numpy as np

from gnsspos.arrays import Floats, Ints, Records
from gnsspos.geodesy.orbits.kepler import GM
from gnsspos.geodesy.timescales import HOUR_NS

MOSCOW_NS = 3 * HOUR_NS  # GLONASS time is UTC plus three hours
REACH_S = 1920.0
"""How far from its reference time a record is integrated."""

_STEP_S = 120.0
_STEPS = round(REACH_S / _STEP_S)
# PZ-90
J2 = 1.08262575e-3
J2_RADIUS = 6_378_136.0
_ROTATION = 7.292115e-5


class GlonassOrbits:
    """Each record is integrated once, to nodes; cubics between the nodes are good to 0.1 mm."""

    def __init__(self, records: Records) -> None:
        start = np.concatenate([records["position_m"].T, records["velocity_mps"].T])
        lunisolar = records["acceleration_mps2"].T[:, None]
        step = np.array([[-_STEP_S], [_STEP_S]])
        nodes = np.empty((6, 2 * _STEPS + 1, len(records)))
        nodes[:, _STEPS] = start
        state = np.stack([start, start], axis=1)
        for k in range(1, _STEPS + 1):
            state = _runge_kutta(state, lunisolar, step)
            nodes[:, _STEPS - k], nodes[:, _STEPS + k] = state[:, 0], state[:, 1]
        self._count = len(records)
        self._nodes = nodes.reshape(6, -1)

    def at(self, record: Ints, t: Floats) -> tuple[Floats, Floats]:
        """Earth-fixed position and velocity, each (3, n), `t` seconds after each record's time."""
        place = t / _STEP_S + _STEPS
        node = np.clip(np.floor(place), 0, 2 * _STEPS - 1)
        s = place - node
        index = node.astype(np.intp) * self._count + record
        before = self._nodes.take(index, axis=1)
        after = self._nodes.take(index + self._count, axis=1)
        # Hermite's cubic through both positions and velocities.
        chord = (after[:3] - before[:3]) / _STEP_S
        v0, v1 = before[3:], after[3:]
        square, cube = 3 * chord - 2 * v0 - v1, v0 + v1 - 2 * chord
        position = before[:3] + _STEP_S * s * (v0 + s * (square + s * cube))
        return position, v0 + s * (2 * square + 3 * s * cube)


def _runge_kutta(state: Floats, lunisolar: Floats, step: Floats) -> Floats:
    k1 = _derivative(state, lunisolar)
    k2 = _derivative(state + step / 2 * k1, lunisolar)
    k3 = _derivative(state + step / 2 * k2, lunisolar)
    k4 = _derivative(state + step * k3, lunisolar)
    return np.asarray(state + step / 6 * (k1 + 2 * (k2 + k3) + k4))


def _derivative(state: Floats, lunisolar: Floats) -> Floats:
    """The equations of motion in the rotating frame, with the Earth's flattening."""
    x, y, z, vx, vy, vz = state
    r2 = x * x + y * y + z * z
    central = GM / (r2 * np.sqrt(r2))
    oblate = 1.5 * J2 * J2_RADIUS**2 * central / r2
    pull = -central - oblate * (1 - 5 * z * z / r2)
    ax = (pull + _ROTATION**2) * x + 2 * _ROTATION * vy + lunisolar[0]
    ay = (pull + _ROTATION**2) * y - 2 * _ROTATION * vx + lunisolar[1]
    az = (pull - 2 * oblate) * z + lunisolar[2]
    return np.array([vx, vy, vz, ax, ay, az])
