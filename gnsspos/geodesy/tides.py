"""How tides move a site (IERS Conventions 2010, section 7.1), each to a millimetre or two."""

import numpy as np
from numpy.typing import NDArray

from gnsspos.arrays import Floats, Ints
from gnsspos.geodesy.frames import dot
from gnsspos.geodesy.sun_and_moon import days_since_j2000, doodson_arguments, moon_ecef, sun_ecef

_RADIUS = 6_378_136.6
_MOON_MASS, _SUN_MASS = 0.0123000371, 332_946.0482  # in Earth masses
_LOVE, _SHIDA = 0.6078, 0.0847
_LOVE_3, _SHIDA_3 = 0.292, 0.015
_DIURNAL_LAG, _SEMIDIURNAL_LAG = -0.0025, -0.0022  # the Love numbers' imaginary parts

# Table 7.3a: the resonance of the core alters the diurnal tides. Doodson's multipliers, then
# millimetres: radial in phase, radial out of phase, and transverse.
_RESONANCE = np.array(
    [
        (1, -1, 0, 0, 0, 0, -0.51, 0.0, -0.02),  # O1
        (1, 1, -2, 0, 0, 0, -1.23, 0.07, 0.06),  # P1
        (1, 1, 0, 0, -1, 0, -0.22, 0.01, 0.01),
        (1, 1, 0, 0, 0, 0, 12.00, -0.78, -0.67),  # K1
        (1, 1, 0, 0, 1, 0, 1.73, -0.12, -0.10),
        (1, 1, 1, 0, 0, -1, -0.50, -0.01, 0.03),
    ]
)
# Doodson's multipliers and the Cartwright-Edden amplitude of BLQ's constituents: M2, S2, N2, K2,
# K1, O1, P1, Q1, Mf, Mm and Ssa. The lesser waves after each load the crust as it does.
_OCEAN_WAVES = (
    ((2, 0, 0, 0, 0, 0, 0.6322), (2, 0, 0, 0, -1, 0, -0.0236), (2, 1, 0, -1, 0, 0, -0.0179)),
    ((2, 2, -2, 0, 0, 0, 0.2941), (2, 2, -3, 0, 0, 1, 0.0172)),
    (
        (2, -1, 0, 1, 0, 0, 0.1210),
        (2, -1, 0, 1, -1, 0, -0.0045),
        (2, -1, 2, -1, 0, 0, 0.0230),
        (2, -2, 2, 0, 0, 0, 0.0193),
        (2, -2, 0, 2, 0, 0, 0.0160),
    ),
    ((2, 2, 0, 0, 0, 0, 0.0799), (2, 2, 0, 0, 1, 0, 0.0238)),
    ((1, 1, 0, 0, 0, 0, 0.3686), (1, 1, 0, 0, 1, 0, 0.0500), (1, 2, 0, -1, 0, 0, 0.0206)),
    ((1, -1, 0, 0, 0, 0, -0.2622), (1, -1, 0, 0, -1, 0, -0.0495)),
    ((1, 1, -2, 0, 0, 0, -0.1220),),
    ((1, -2, 0, 1, 0, 0, -0.0502), (1, -2, 0, 1, -1, 0, -0.0095)),
    ((0, 2, 0, 0, 0, 0, -0.0666), (0, 2, 0, 0, 1, 0, -0.0276)),
    ((0, 1, 0, -1, 0, 0, -0.0352),),
    ((0, 0, 2, 0, 0, 0, -0.0310),),
)
_ARCSECOND = np.radians(1 / 3600)
_SECULAR_POLE = np.array([(0.0550, 0.001677), (0.3205, 0.003460)])  # arcseconds in 2000, a year


def solid_tide_ecef(site_ecef: Floats, time_ns: Ints) -> Floats:
    """How far sites (n, 3) are from their conventional tide-free positions, as in the ITRF."""
    return tide_of_bodies(site_ecef, sun_ecef(time_ns), moon_ecef(time_ns), time_ns)


def tide_of_bodies(site_ecef: Floats, sun: Floats, moon: Floats, time_ns: Ints) -> Floats:
    """The same, for given Earth-fixed positions of the Sun and the Moon."""
    up = np.ascontiguousarray(site_ecef.T) / np.maximum(np.linalg.norm(site_ecef, axis=-1), 1.0)
    tide = _pull(up, moon.T, _MOON_MASS) + _pull(up, sun.T, _SUN_MASS) + _resonance(up, time_ns)
    return np.asarray(tide.T)


def ocean_loading_enu(waves_m: NDArray[np.complex128], time_ns: Ints) -> Floats:
    """The displacement (3, n) of a site with BLQ's coefficients, (3, 11)."""
    angles, forcing = doodson_arguments(time_ns), []
    for waves in map(np.array, _OCEAN_WAVES):
        quarters = 2 - waves[0, 0]  # the potential is a cosine, a sine or a negated cosine
        phasors = np.exp(1j * (waves[:, :6] @ angles + quarters * np.pi / 2))
        forcing.append(waves[:, 6] @ phasors / abs(waves[0, 6]))
    up, west, south = (waves_m @ np.array(forcing)).real
    return np.array([-west, -south, up])


def pole_tide_enu(latitude: Floats, longitude: Floats, pole: Floats, time_ns: Ints) -> Floats:
    """The displacement (3, n) as the pole (2, n) wobbles about its secular path of 2018
    (equation 7.26)."""
    years = days_since_j2000(time_ns) / 365.25
    x, y = pole / _ARCSECOND - _SECULAR_POLE[:, :1] - _SECULAR_POLE[:, 1:] * years
    along = x * np.cos(longitude) - y * np.sin(longitude)
    across = x * np.sin(longitude) + y * np.cos(longitude)
    east, north = 0.009 * np.sin(latitude) * across, -0.009 * np.cos(2 * latitude) * along
    return np.array([east, north, -0.033 * np.sin(2 * latitude) * along])


def _pull(up: Floats, body_ecef: Floats, mass: float) -> Floats:
    """Equations 7.5 and 7.6, and the radial parts of 7.10 and 7.11."""
    distance = np.sqrt(dot(body_ecef, body_ecef))
    toward, parallax = body_ecef / distance, _RADIUS / distance
    cos = dot(toward, up)
    love = _LOVE - 0.0006 * (1.5 * up[2] ** 2 - 0.5)
    radial = love * (1.5 * cos**2 - 0.5) + parallax * _LOVE_3 * cos * (2.5 * cos**2 - 1.5)
    sideways = 3 * _SHIDA * cos + parallax * _SHIDA_3 * (7.5 * cos**2 - 1.5)
    polar, ahead = up[2] * toward[2], up[1] * toward[0] - up[0] * toward[1]
    radial -= ahead * (3 * _DIURNAL_LAG * polar + 1.5 * _SEMIDIURNAL_LAG * (cos - polar))
    shape = (radial - sideways * cos) * up + sideways * toward
    return np.asarray(mass * _RADIUS * parallax**3 * shape)


def _resonance(up: Floats, time_ns: Ints) -> Floats:
    """Equation 7.12."""
    longitude, sin_lat, cos_lat = np.arctan2(up[1], up[0]), up[2], np.hypot(up[0], up[1])
    angle = (_RESONANCE[:, :6] @ doodson_arguments(time_ns) + longitude).astype(np.float32)
    sin, cos = np.sin(angle), np.cos(angle)
    in_phase, out_of_phase, transverse = _RESONANCE[:, 6:].T / 1e3
    radial = 2 * sin_lat * cos_lat * (in_phase @ sin + out_of_phase @ cos)
    east, north = sin_lat * (transverse @ cos), (1 - 2 * sin_lat**2) * (transverse @ sin)
    outward = (radial * cos_lat - north * sin_lat + 1j * east) * np.exp(1j * longitude)
    return np.array([outward.real, outward.imag, radial * sin_lat + north * cos_lat])
