"""Earth-fixed, geodetic (WGS 84) and local east-north-up coordinates.

Importing pymap3d would cost every run 30 ms, so it is the tests' oracle instead.
"""

import numpy as np

from gnsspos.arrays import Floats
from gnsspos.geodesy.constants import EARTH_FLATTENING

_SEMI_MAJOR_M = 6_378_137.0
_E2 = EARTH_FLATTENING * (2 - EARTH_FLATTENING)


def geodetic(ecef: Floats) -> tuple[Floats, Floats, Floats]:
    """Latitude, longitude and ellipsoidal height of points (..., 3); NaN stays NaN."""
    x, y, z = np.moveaxis(np.asarray(ecef, float), -1, 0)
    axial, squeeze = np.hypot(x, y), 1 - EARTH_FLATTENING
    # Bowring's iteration on the reduced latitude. Two rounds are exact out to the satellites.
    reduced = np.arctan2(z, squeeze * axial)
    for _ in range(2):
        rise = z + _E2 / squeeze * _SEMI_MAJOR_M * np.sin(reduced) ** 3
        latitude = np.arctan2(rise, np.abs(axial - _E2 * _SEMI_MAJOR_M * np.cos(reduced) ** 3))
        reduced = np.arctan2(squeeze * np.sin(latitude), np.cos(latitude))
    sine = np.sin(latitude)
    height = axial * np.cos(latitude) + z * sine - _SEMI_MAJOR_M * np.sqrt(1 - _E2 * sine**2)
    return latitude, np.arctan2(y, x) + 0 * z, height


def ecef_from_geodetic(latitude: Floats, longitude: Floats, height: Floats) -> Floats:
    """Points (..., 3) from latitude, longitude and ellipsoidal height."""
    normal = _SEMI_MAJOR_M / np.sqrt(1 - _E2 * np.sin(latitude) ** 2)
    axial, z = (
        (normal + height) * np.cos(latitude),
        (normal * (1 - _E2) + height) * np.sin(latitude),
    )
    parts = axial * np.cos(longitude), axial * np.sin(longitude), z
    return np.stack(np.broadcast_arrays(*parts), axis=-1)


def local_axes(latitude: Floats, longitude: Floats) -> Floats:
    """Rotations (..., 3, 3) whose rows are east, north and up: `enu = axes @ ecef_offset`."""
    sin_lat, cos_lat = np.sin(latitude), np.cos(latitude)
    sin_lon, cos_lon = np.sin(longitude), np.cos(longitude)
    east = np.stack([-sin_lon, cos_lon, np.zeros_like(sin_lon)], axis=-1)
    north = np.stack([-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat], axis=-1)
    up = np.stack([cos_lat * cos_lon, cos_lat * sin_lon, sin_lat], axis=-1)
    return np.stack([east, north, up], axis=-2)


def local_axes_at(ecef: Floats) -> Floats:
    """`local_axes` at Earth-fixed points."""
    latitude, longitude, _ = geodetic(ecef)
    return local_axes(latitude, longitude)


def dot(a: Floats, b: Floats) -> Floats:
    """The scalar products of vectors (3, n)."""
    return np.asarray(a[0] * b[0] + a[1] * b[1] + a[2] * b[2])


def cross(a: Floats, b: Floats) -> Floats:
    """The vector products of vectors (3, n)."""
    return np.array([a[j] * b[k] - a[k] * b[j] for j, k in ((1, 2), (2, 0), (0, 1))])


def unit(a: Floats) -> Floats:
    """Vectors (3, n) scaled to a length of one."""
    return np.asarray(a / np.sqrt(dot(a, a)))
