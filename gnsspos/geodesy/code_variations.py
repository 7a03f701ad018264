"""Code errors that vary with elevation, as the signal leaves another part of the antenna."""

import numpy as np

from gnsspos.arrays import Floats, Ints

# Wanninger and Beer (2015): metres to add to the code at 0, 10, ... 90 degrees, by RINEX band.
_INCLINED = {
    2: (-0.55, -0.40, -0.34, -0.23, -0.15, -0.04, 0.09, 0.19, 0.27, 0.35),
    7: (-0.71, -0.36, -0.33, -0.19, -0.14, -0.03, 0.08, 0.17, 0.24, 0.33),
    6: (-0.27, -0.23, -0.21, -0.15, -0.11, -0.04, 0.05, 0.14, 0.19, 0.32),
}
_MEDIUM = {
    2: (-0.47, -0.38, -0.32, -0.23, -0.11, 0.06, 0.34, 0.69, 0.97, 1.05),
    7: (-0.40, -0.31, -0.26, -0.18, -0.06, 0.09, 0.28, 0.48, 0.64, 0.69),
    6: (-0.22, -0.15, -0.13, -0.10, -0.04, 0.05, 0.14, 0.27, 0.36, 0.47),
}
_TABLE = np.array(
    [[orbit.get(band, (0,) * 10) for band in range(10)] for orbit in (_INCLINED, _MEDIUM)]
)
_MEDIUM_BELOW_M = 3.5e7

# Metres that the code is too long, by RINEX band. They are the mean of five stations' curves of
# code less phase, from scripts/fit-code-variation, which uses no surveyed position.
GPS_ELEVATIONS_DEG = (10, 17, 25, 35, 45, 60, 75, 90)
_GPS = {
    1: (0.052, 0.050, 0.025, 0.019, 0.0, -0.024, -0.010, 0.011),
    2: (-0.019, -0.031, -0.033, -0.016, 0.0, 0.007, 0.009, -0.025),
}
_GPS_TABLE = np.array(
    [np.interp(np.arange(901) / 10, GPS_ELEVATIONS_DEG, _GPS.get(b, (0,) * 8)) for b in range(10)]
)


def beidou_2_variation_m(band: Ints, elevation: Floats, orbit_radius_m: Floats) -> Floats:
    """What a satellite that is not geostationary adds to its code."""
    place = np.clip(np.degrees(elevation) / 10, 0, 9)
    node = np.minimum(place.astype(np.intp), 8)
    orbit = (orbit_radius_m < _MEDIUM_BELOW_M).astype(np.intp)
    low, high = _TABLE[orbit, band, node], _TABLE[orbit, band, node + 1]
    return np.asarray(-(low + (place - node) * (high - low)))


def gps_variation_m(band: Ints, elevation: Floats) -> Floats:
    """What a typical satellite and antenna add to a code."""
    tenths = np.rint(np.clip(elevation * (1800 / np.pi), 0, 900)).astype(np.intp)
    return np.asarray(_GPS_TABLE[band, tenths])
