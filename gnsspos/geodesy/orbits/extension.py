"""One more node at the end of precise orbits, whose files stop a step short of their clocks."""

import numpy as np

from gnsspos.arrays import Floats, Records
from gnsspos.estimation.order_statistics import distinct
from gnsspos.geodesy.constants import EARTH_ROTATION
from gnsspos.geodesy.orbits.kepler import GM
from gnsspos.geodesy.orbits.precise import in_order, turned
from gnsspos.geodesy.sun_and_moon import moon_ecef, sun_ecef
from gnsspos.geodesy.timescales import SECOND_NS

_NODES, _DEGREE = 7, 5
_SUBSTEPS = 4
_LONGEST_STEP_S = 900
_J2_M5_S2 = 1.5 * 1.08263e-3 * GM * 6_378_136.6**2
_GM_MOON, _GM_SUN = 4.9028e12, 1.32712e20


def next_nodes(nodes: Records) -> Records:
    """A node one step after the last epoch, for each satellite that is whole up to it.

    A polynomial alone would be decimetres off. So an orbit is integrated under the largest
    forces, and the polynomial carries only the nodes' small departure from that orbit.
    """
    times = distinct(nodes["time_ns"])[-_NODES:]
    steps = set(np.diff(times).tolist())
    if len(times) < _NODES or len(steps) > 1 or max(steps) > _LONGEST_STEP_S * SECOND_NS:
        return nodes[:0]
    last = in_order(nodes[nodes["time_ns"] >= times[0]])
    last = last[np.isfinite(last["ecef_m"][:, 0]) & ~last["manoeuvre"]]
    last = last[np.bincount(last["satellite"])[last["satellite"]] == _NODES].reshape(-1, _NODES)
    step_s, place = max(steps) / SECOND_NS, np.arange(_NODES + 1) - _NODES // 2
    angle = EARTH_ROTATION * step_s * place[:, None]
    known = turned(last["ecef_m"].transpose(1, 2, 0), angle[:-1])
    slope = np.polyfit(place[:-1], np.eye(_NODES), _NODES - 1)[-2] / step_s
    start = np.array([known[_NODES // 2], np.tensordot(slope, known, 1)])
    back, ahead = (
        _integrate(start, int(times[_NODES // 2]), sign * step_s, count)
        for sign, count in ((-1, -place[0]), (1, place[-1]))
    )
    orbit = np.array([*back[::-1], start[0], *ahead])
    weights = np.polyval(np.polyfit(place[:-1], np.eye(_NODES), _DEGREE), place[-1])
    position = orbit[-1] + np.tensordot(weights, known - orbit[:-1], 1)
    added = last[:, -1].copy()
    added["ecef_m"], added["clock_s"] = turned(position[None], -angle[-1])[0].T, np.nan
    added["time_ns"] += max(steps)
    return np.asarray(added)


def _integrate(state: Floats, time_ns: int, step_s: float, count: int) -> list[Floats]:
    """The positions after each of some steps, by Runge and Kutta's rule, in the frame that is
    Earth-fixed at the start and does not turn."""
    h = step_s / _SUBSTEPS
    t = np.arange(2 * _SUBSTEPS * count + 1) * h / 2
    moments = time_ns + np.rint(t * SECOND_NS).astype(np.int64)
    bodies = turned(np.array([moon_ecef(moments).T, sun_ecef(moments).T]), EARTH_ROTATION * t)
    positions = []
    for k in range(0, len(t) - 1, 2):
        a = _rates(state, bodies[..., k])
        b = _rates(state + h / 2 * a, bodies[..., k + 1])
        c = _rates(state + h / 2 * b, bodies[..., k + 1])
        state = state + h / 6 * (a + 2 * b + 2 * c + _rates(state + h * c, bodies[..., k + 2]))
        positions.append(state[0])
    return positions[_SUBSTEPS - 1 :: _SUBSTEPS]


def _rates(state: Floats, bodies: Floats) -> Floats:
    """Velocity, and the pull of the flattened Earth, the Moon and the Sun."""
    r, velocity = state
    squared = (r * r).sum(axis=0)
    flattening = _J2_M5_S2 / squared**2.5
    pull = r * (flattening * (5 * r[2] ** 2 / squared - 1) - GM / squared**1.5)
    pull[2] -= 2 * flattening * r[2]
    for body, gm in zip(bodies[..., None], (_GM_MOON, _GM_SUN), strict=True):
        toward = body - r
        pull += gm * (toward / (toward**2).sum(axis=0) ** 1.5 - body / (body**2).sum() ** 1.5)
    return np.array([velocity, pull])
