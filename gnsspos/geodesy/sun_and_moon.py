"""The Sun and the Moon in the Earth-fixed frame, to about 0.2 degrees.

These are the Astronomical Almanac's low-precision series, of date. GPS time stands in for
dynamical time, and UTC for universal time.
"""

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.geodesy.timescales import DAY_NS, gps_to_utc

_J2000_DAYS = 7300.5  # from the start of GPS time
_ASTRONOMICAL_UNIT = 1.495978707e11
_EQUATORIAL_RADIUS = 6_378_140.0

# Degrees at J2000, and degrees in a century.
_MEAN_LONGITUDES = (
    (218.3166, 481267.8812),
    (280.4665, 36000.7697),
    (83.3532, 4069.0137),
    (234.9554, 1934.1363),
    (282.9373, 1.7195),
)
# Amplitude, phase and rate: degrees, and degrees in a century.
_MOON_LONGITUDE = (
    (6.29, 135.0, 477198.87),
    (-1.27, 259.3, -413335.36),
    (0.66, 235.7, 890534.22),
    (0.21, 269.9, 954397.74),
    (-0.19, 357.5, 35999.05),
    (-0.11, 186.5, 966404.03),
)
_MOON_LATITUDE = (
    (5.13, 93.3, 483202.02),
    (0.28, 228.2, 960400.89),
    (-0.28, 318.3, 6003.15),
    (-0.17, 217.6, -407332.21),
)
_MOON_PARALLAX = (
    (0.0518, 225.0, 477198.87),
    (0.0095, 349.3, -413335.36),
    (0.0078, 325.7, 890534.22),
    (0.0028, 359.9, 954397.74),
)


def days_since_j2000(time_ns: Ints) -> Floats:
    """From noon on 2000-01-01, in the same time scale."""
    return time_ns / DAY_NS - _J2000_DAYS


def sidereal_angle(time_ns: Ints) -> Floats:
    """Greenwich mean sidereal time, in radians."""
    days = days_since_j2000(gps_to_utc(time_ns))
    return np.asarray(np.radians((280.46061837 + 360.98564736629 * days) % 360))


def doodson_arguments(time_ns: Ints) -> Floats:
    """The six angles of the tides, (6, n): lunar time, and the mean longitudes of the Moon, the
    Sun, the Moon's perigee, its node (negated) and the Sun's perigee."""
    start, rate = np.radians(_MEAN_LONGITUDES).T[:, :, None]
    longitudes = start + rate * (days_since_j2000(time_ns) / 36525)
    return np.vstack([sidereal_angle(time_ns) + np.pi - longitudes[0], longitudes])


def sun_ecef(time_ns: Ints) -> Floats:
    """The Sun's position, (n, 3)."""
    days = days_since_j2000(time_ns)
    anomaly = np.radians(357.528 + 0.9856003 * days)
    longitude = 280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly)
    distance = _ASTRONOMICAL_UNIT * (1.00014 - 0.01671 * np.cos(anomaly))
    return _from_ecliptic(np.radians(longitude), np.zeros_like(days), distance, time_ns)


def moon_ecef(time_ns: Ints) -> Floats:
    """The Moon's position, (n, 3)."""
    centuries = days_since_j2000(time_ns) / 36525
    longitude = np.radians(218.32 + 481267.881 * centuries) + _series(_MOON_LONGITUDE, centuries)
    parallax = np.radians(0.9508) + _series(_MOON_PARALLAX, centuries)
    distance = _EQUATORIAL_RADIUS / np.sin(parallax)
    return _from_ecliptic(longitude, _series(_MOON_LATITUDE, centuries), distance, time_ns)


def _series(terms: tuple[tuple[float, float, float], ...], centuries: Floats) -> Floats:
    amplitude, phase, rate = np.radians(terms).T[:, :, None]
    return np.asarray((amplitude * np.sin(phase + rate * centuries)).sum(axis=0))


def _from_ecliptic(longitude: Floats, latitude: Floats, distance: Floats, time_ns: Ints) -> Floats:
    obliquity = np.radians(23.439 - 4e-7 * days_since_j2000(time_ns))
    x, along = np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude)
    y = np.cos(obliquity) * along - np.sin(obliquity) * np.sin(latitude)
    z = np.sin(obliquity) * along + np.cos(obliquity) * np.sin(latitude)
    angle = sidereal_angle(time_ns)
    sin, cos = np.sin(angle), np.cos(angle)
    return np.stack([distance * c for c in (cos * x + sin * y, cos * y - sin * x, z)], axis=-1)
