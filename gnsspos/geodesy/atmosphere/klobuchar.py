"""Slant ionospheric delays at L1 from the broadcast models."""

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.frozen import frozen
from gnsspos.geodesy.constants import EARTH_RADIUS, L1_HZ, SPEED_OF_LIGHT
from gnsspos.geodesy.timescales import BEIDOU_LAG_NS, DAY_NS, SECOND_NS

_NIGHT_S = 5e-9
_PEAK_S = 50_400.0  # 14:00 local time
_BEIDOU_SHELL_M = 375e3
_B1I_HZ = 1_561.098e6


@frozen
class Sight:
    """Lines of sight: when, from where and in which direction."""

    time_ns: Ints
    latitude: Floats
    longitude: Floats
    elevation: Floats
    azimuth: Floats


def klobuchar_m(alpha: Floats, beta: Floats, sight: Sight) -> Floats:
    """GPS's model (IS-GPS-200 figure 20-4). The coefficients are (4,) or (4, n)."""
    elevation = np.maximum(sight.elevation, 0) / np.pi  # the model works in semicircles
    reach = 0.0137 / (elevation + 0.11) - 0.022
    latitude = np.clip(sight.latitude / np.pi + reach * np.cos(sight.azimuth), -0.416, 0.416)
    longitude = sight.longitude / np.pi + reach * np.sin(sight.azimuth) / np.cos(latitude * np.pi)
    magnetic = latitude + 0.064 * np.cos((longitude - 1.617) * np.pi)
    period = np.maximum(_cubic(beta, magnetic), 72_000)
    x2 = (2 * np.pi * _since_peak_s(sight.time_ns, longitude) / period) ** 2
    day = np.maximum(_cubic(alpha, magnetic), 0) * (1 - x2 / 2 + x2 * x2 / 24) * (x2 < 1.57**2)
    low = 0.53 - elevation
    return np.asarray(SPEED_OF_LIGHT * (1 + 16 * low * low * low) * (_NIGHT_S + day))


def beidou_klobuchar_m(alpha: Floats, beta: Floats, sight: Sight) -> Floats:
    """BeiDou's variant, in geographic latitude (BDS-SIS-ICD-B1I 5.2.4.7), scaled to L1."""
    latitude, longitude, obliquity = pierce(sight, EARTH_RADIUS / (EARTH_RADIUS + _BEIDOU_SHELL_M))
    semicircles = np.abs(latitude) / np.pi
    period = np.clip(_cubic(beta, semicircles), 72_000, 172_800)
    x = 2 * np.pi * _since_peak_s(sight.time_ns - BEIDOU_LAG_NS, longitude / np.pi) / period
    day = np.maximum(_cubic(alpha, semicircles), 0) * np.cos(x) * (np.abs(x) < np.pi / 2)
    return np.asarray(SPEED_OF_LIGHT * (_B1I_HZ / L1_HZ) ** 2 * obliquity * (_NIGHT_S + day))


def pierce(sight: Sight, radius_ratio: float) -> tuple[Floats, Floats, Floats]:
    """Latitude and longitude where each line crosses a thin shell, and its obliquity there.

    `radius_ratio` is the Earth's radius over the shell's.
    """
    elevation = np.maximum(sight.elevation, 0)
    sin_zenith = radius_ratio * np.cos(elevation)
    reach = np.pi / 2 - elevation - np.arcsin(sin_zenith)
    sin_site, cos_site = np.sin(sight.latitude), np.cos(sight.latitude)
    north, up = np.sin(reach) * np.cos(sight.azimuth), np.cos(reach)
    latitude = np.arcsin(np.clip(sin_site * up + cos_site * north, -1, 1))
    turn = np.arctan2(np.sin(reach) * np.sin(sight.azimuth), cos_site * up - sin_site * north)
    return latitude, sight.longitude + turn, 1 / np.sqrt(1 - sin_zenith**2)


def _cubic(coefficients: Floats, x: Floats) -> Floats:
    c0, c1, c2, c3 = coefficients
    return np.asarray(c0 + x * (c1 + x * (c2 + x * c3)))


def _since_peak_s(time_ns: Ints, longitude_semicircles: Floats) -> Floats:
    days = (time_ns % DAY_NS / SECOND_NS + 43_200 * longitude_semicircles) / 86_400
    return np.asarray((days - np.floor(days)) * 86_400 - _PEAK_S)
