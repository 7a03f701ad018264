"""How satellites are turned, and the phase wind-up that follows. Vectors are (3, n)."""

import numpy as np

from gnsspos.arrays import Floats
from gnsspos.geodesy.frames import cross, dot, unit


def nominal_axes(sat_ecef: Floats, sun_ecef: Floats) -> Floats:
    """The body's x, y and z, (3, 3, n), as the IGS defines them: z points to the Earth's centre,
    and x to the side of the Sun (Montenbruck et al. 2015)."""
    z = unit(-sat_ecef.astype(np.float32))
    y = unit(cross(z, sun_ecef.astype(np.float32)))
    return np.array([cross(y, z), y, z])


def wind_up_cycles(body: Floats, local: Floats, sight: Floats) -> Floats:
    """What the turn between two antennas adds to a phase, but for whole cycles (Wu et al. 1993).

    `body` holds a satellite's axes, `local` the east, north and up of an antenna that faces
    north, and `sight` points from that antenna to the satellite.
    """
    sending = body[0] - sight * dot(sight, body[0]) + cross(sight, body[1])
    receiving = local[1] - sight * dot(sight, local[1]) + cross(sight, local[0])
    turn = np.arctan2(dot(sight, cross(receiving, sending)), dot(sending, receiving))
    return np.asarray(turn / np.float32(2 * np.pi))
