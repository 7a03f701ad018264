"""Whether orbits are those of the centres of mass, or of the antennas. No format says which."""

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.geodesy.satellites import SYSTEM_LETTERS, system_of

# A broadcast orbit is the antenna's, so the centre of mass is above it: by 0 to 1.6 m for GPS's
# blocks, 2 to 2.5 m for GLONASS and 0.7 to 0.8 m for Galileo. For each: a height between the two
# cases, and the chance that a satellite's orbit is higher if it is of the mass, or of the antenna.
# BeiDou has changed its convention, and QZSS has too few satellites.
_WITNESSES = {"G": (0.7, 0.6, 0.2), "R": (1.1, 0.95, 0.05), "E": (0.4, 0.95, 0.05)}
_HEIGHT_M, _OF_MASS, _OF_ANTENNA = np.array(
    [_WITNESSES.get(letter, (0.0, 0.5, 0.5)) for letter in SYSTEM_LETTERS]
).T


def antenna_odds(satellite: Ints, above_broadcast_m: Floats) -> float:
    """The logarithm of the odds that some orbits are the antennas', from one height for each."""
    known = np.isfinite(above_broadcast_m)
    system = system_of(satellite[known])
    high = above_broadcast_m[known] > _HEIGHT_M[system]
    ratio = np.where(
        high, (_OF_ANTENNA / _OF_MASS)[system], ((1 - _OF_ANTENNA) / (1 - _OF_MASS))[system]
    )
    return float(np.log(ratio).sum())
