"""The solid Earth tide (IERS Conventions 2010, section 7.1.1), to a few millimetres."""

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.geodesy.sun_and_moon import moon_ecef, sidereal_angle, sun_ecef

_RADIUS = 6_378_136.6
_MOON_MASS, _SUN_MASS = 0.0123000371, 332_946.0482  # in Earth masses
_LOVE, _SHIDA = 0.6078, 0.0847
_K1_M = -0.012  # the resonance of the core weakens the largest diurnal tide


def solid_tide_ecef(site_ecef: Floats, time_ns: Ints) -> Floats:
    """How far sites (n, 3) are from their conventional tide-free positions, as in the ITRF."""
    return tide_of_bodies(site_ecef, sun_ecef(time_ns), moon_ecef(time_ns), time_ns)


def tide_of_bodies(site_ecef: Floats, sun: Floats, moon: Floats, time_ns: Ints) -> Floats:
    """The same, for given Earth-fixed positions of the Sun and the Moon."""
    up = site_ecef / np.maximum(np.linalg.norm(site_ecef, axis=-1, keepdims=True), 1.0)
    elastic = _degree_two(up, moon, _MOON_MASS) + _degree_two(up, sun, _SUN_MASS)
    angle = sidereal_angle(time_ns)
    k1 = 2 * _K1_M * up[:, 2] * (up[:, 0] * np.sin(angle) + up[:, 1] * np.cos(angle))
    return np.asarray(elastic + k1[:, None] * up)


def _degree_two(up: Floats, body_ecef: Floats, mass: float) -> Floats:
    """Equation 7.5."""
    distance = np.linalg.norm(body_ecef, axis=-1, keepdims=True)
    toward = body_ecef / distance
    cos = np.sum(toward * up, axis=-1, keepdims=True)
    shape = _LOVE * up * (1.5 * cos**2 - 0.5) + 3 * _SHIDA * cos * (toward - cos * up)
    return np.asarray(mass * _RADIUS**4 / distance**3 * shape)
