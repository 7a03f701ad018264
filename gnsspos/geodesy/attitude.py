"""How satellites are turned, and the phase wind-up that follows. Vectors are (3, n)."""

from typing import NamedTuple

import numpy as np

from gnsspos.arrays import Bools, Floats
from gnsspos.geodesy.constants import EARTH_RADIUS, EARTH_ROTATION
from gnsspos.geodesy.frames import cross, dot, unit


class Turns(NamedTuple):
    """Where a kind of satellite leaves the nominal attitude."""

    beta_deg: float
    """At noon and midnight, if the Sun is within this of the orbit's plane:"""
    before_deg: float
    """from this far along the orbit before,"""
    after_deg: float
    """to this far after."""
    shadow_radii: float = 0.0
    """And within this many of the Earth's radii of its shadow's axis."""


# By the start of ANTEX's name for the block; the first that fits. A system's letter stands for a
# block that is not known. The windows follow from each block's yaw rate or steering law.
_TURNS = {
    "BLOCK IIR": Turns(2.4, 2, 8),
    "BLOCK IIF": Turns(4.4, 3, 14, 1.05),
    "BLOCK III": Turns(5.8, 10, 14),
    "BLOCK": Turns(14.0, 3, 29, 1.05),  # II and IIA take half an hour to recover from the shadow
    "GLONASS": Turns(2.0, 4, 4, 1.05),
    "GALILEO-2": Turns(4.1, 10, 10),
    "BEIDOU-3M-SECM": Turns(3.0, 30, 30),
    "BEIDOU-3": Turns(3.0, 7, 7),
    "QZSS-": Turns(5.0, 8, 8),
    "QZSS": Turns(20.0, 90, 90),
    "G:": Turns(5.8, 10, 14, 1.05),
    "R:": Turns(2.0, 4, 4, 1.05),
    "E:": Turns(4.1, 15, 15),
    "J:": Turns(5.0, 8, 8),
}
_OTHER_TURNS = Turns(4.0, 90, 90)  # BeiDou-2 stops steering while the Sun is near its plane
_EQUATORIAL = np.cos(np.radians(20))


def orbit_normal(sat_ecef: Floats, velocity: Floats) -> Floats:
    """The pole of each orbit, from a velocity relative to the Earth."""
    x, y, _ = sat = sat_ecef.astype(np.float32)
    moving = np.array([velocity[0] - EARTH_ROTATION * y, velocity[1] + EARTH_ROTATION * x])
    return unit(cross(unit(sat), np.array([*moving, velocity[2]], np.float32)))


def is_geostationary(normal: Floats) -> Bools:
    """Whether each orbit is near the equator's plane, as no other navigation satellite's is."""
    return np.asarray(normal[2] > _EQUATORIAL)


def body_axes(sat_ecef: Floats, normal: Floats, sun_ecef: Floats) -> Floats:
    """The nominal x, y and z, (3, 3, n), as the IGS defines them: z points to the Earth's centre,
    and x to the side of the Sun, or along a geostationary orbit."""
    z = unit(-sat_ecef.astype(np.float32))
    y = np.where(is_geostationary(normal), -normal, unit(cross(z, sun_ecef.astype(np.float32))))
    return np.array([cross(y, z), y, z])


def turns_of(block: str, letter: str) -> Turns:
    """The turns of a block as ANTEX names it, or the widest of a system's."""
    names = (name for start in (block, f"{letter}:") for name in _TURNS if start.startswith(name))
    return _TURNS.get(next(names, ""), _OTHER_TURNS)


def is_turning(turns: Floats, sat_ecef: Floats, normal: Floats, sun_ecef: Floats) -> Bools:
    """Whether satellites with `Turns` (4, n) may be away from their nominal attitude."""
    sat, sun = sat_ecef.astype(np.float32), unit(sun_ecef).astype(np.float32)
    beta, before, after = np.radians(turns[:3])
    sunward = dot(sat, sun)
    past = np.arctan2(dot(sat, cross(normal, sun)) * np.sign(sunward), np.abs(sunward))
    yawing = (np.abs(dot(normal, sun)) < np.sin(beta)) & (past >= -before) & (past <= after)
    shaded = (sunward < 0) & (dot(sat, sat) - sunward**2 < (turns[3] * EARTH_RADIUS) ** 2)
    return np.asarray((yawing | shaded) & ~is_geostationary(normal))


def wind_up_cycles(body: Floats, local: Floats, sight: Floats) -> Floats:
    """What the turn between two antennas adds to a phase, but for whole cycles (Wu et al. 1993).

    `body` holds a satellite's axes, `local` the east, north and up of an antenna that faces
    north, and `sight` points from that antenna to the satellite.
    """
    sending = body[0] - sight * dot(sight, body[0]) + cross(sight, body[1])
    receiving = local[1] - sight * dot(sight, local[1]) + cross(sight, local[0])
    turn = np.arctan2(dot(sight, cross(receiving, sending)), dot(sending, receiving))
    return np.asarray(turn / np.float32(2 * np.pi))
