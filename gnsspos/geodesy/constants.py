"""Physical constants that every constellation shares."""

SPEED_OF_LIGHT = 299_792_458.0  # m/s, exact
MILLISECOND_M = SPEED_OF_LIGHT / 1000
EARTH_ROTATION = 7.2921151467e-5  # rad/s, IS-GPS-200 table 20-IV
NEAR_EARTH_M = (6.3e6, 8.4e6)  # from the centre: below any sea floor, to above any low orbit
EARTH_RADIUS = 6_371_000.0  # m, mean
EARTH_FLATTENING = 1 / 298.257223563  # WGS 84
L1_HZ = 1_575.42e6  # ionospheric delays are stated at this frequency
