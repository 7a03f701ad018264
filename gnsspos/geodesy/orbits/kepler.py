"""Orbits from the Keplerian records of GPS, Galileo, BeiDou and QZSS."""

import numpy as np

from gnsspos.arrays import Floats, Ints, Records
from gnsspos.geodesy.constants import EARTH_ROTATION, SPEED_OF_LIGHT
from gnsspos.geodesy.satellites import BEIDOU, GALILEO, system_of
from gnsspos.geodesy.timescales import BEIDOU_LAG_NS, SECOND_NS, WEEK_NS

GM_GPS = 3.986005e14  # m3/s2, IS-GPS-200, which QZSS follows
GM = 3.986004418e14  # Galileo and BeiDou
BEIDOU_ROTATION = 7.292115e-5  # rad/s, CGCS2000
GEOSTATIONARY_TILT = np.radians(-5.0)
_GEOSTATIONARY_BELOW = np.radians(20.0)  # BeiDou gives those orbits in a tilted frame
_AS_BROADCAST = ("e", "m0", "idot", "cuc", "cus", "crc", "crs", "cic", "cis")


class KeplerOrbits:
    """IS-GPS-200 table 20-IV and its time derivative, for a table of records."""

    def __init__(self, records: Records) -> None:
        system = system_of(records["satellite"])
        beidou = system == BEIDOU
        gm = np.where(beidou | (system == GALILEO), GM, GM_GPS)
        rotation = np.where(beidou, BEIDOU_ROTATION, EARTH_ROTATION)
        of_week_s = (records["toe_ns"] - beidou * BEIDOU_LAG_NS) % WEEK_NS / SECOND_NS
        a = records["sqrt_a"] ** 2
        self._tilted = beidou & (np.abs(records["i0"]) < _GEOSTATIONARY_BELOW)
        derived = [
            *(trig(records[name]) for name in ("omega", "i0") for trig in (np.sin, np.cos)),
            a,
            np.sqrt(gm / a**3) + records["delta_n"],
            records["omega0"] - rotation * of_week_s,
            records["omega_dot"] - np.where(self._tilted, 0.0, rotation),
            -2 * np.sqrt(gm * a) * records["e"] / SPEED_OF_LIGHT**2,
        ]
        self._elements = np.array([*(records[name] for name in _AS_BROADCAST), *derived])
        modern = "a_dot" in (records.dtype.names or ())
        self._drifts = np.array([records["a_dot"], records["delta_n_dot"]]) if modern else None

    def at(self, record: Ints, t: Floats) -> tuple[Floats, Floats, Floats]:
        """Earth-fixed position and velocity, each (3, n), `t` seconds after each record's toe.

        The third array, (2, n), is the clock's periodic relativistic term (s) and its rate.
        """
        elements = self._elements.take(record, axis=1)
        e, m0, idot, cuc, cus, crc, crs, cic, cis = elements[: len(_AS_BROADCAST)]
        sin_w, cos_w, sin_i0, cos_i0 = elements[len(_AS_BROADCAST) : -5]
        a, motion, node0, node_rate, relativity = elements[-5:]
        mean, growth = m0 + motion * t, 0.0
        if self._drifts is not None:  # table 30-II
            growth, speeding = self._drifts.take(record, axis=1)
            a, mean, motion = a + growth * t, mean + speeding * t * t / 2, motion + speeding * t

        sin_e, cos_e = _eccentric_anomaly(mean, e)
        nearness = 1 / (1 - e * cos_e)
        root = np.sqrt(1 - e * e)
        e_rate = motion * nearness
        sin_true, cos_true = root * sin_e * nearness, (cos_e - e) * nearness
        latitude_rate = e_rate * root * nearness

        sin, cos = sin_true * cos_w + cos_true * sin_w, cos_true * cos_w - sin_true * sin_w
        sin2, cos2 = 2 * sin * cos, 1 - 2 * sin * sin
        sin_u, cos_u = _turn(sin, cos, cus * sin2 + cuc * cos2)
        r = a / nearness + crs * sin2 + crc * cos2
        sin_i, cos_i = _turn(sin_i0, cos_i0, idot * t + cis * sin2 + cic * cos2)
        u_rate = latitude_rate * (1 + 2 * (cus * cos2 - cuc * sin2))
        r_rate = a * e * sin_e * e_rate + 2 * latitude_rate * (crs * cos2 - crc * sin2)
        r_rate += growth / nearness
        i_rate = idot + 2 * latitude_rate * (cis * cos2 - cic * sin2)

        x, y = r * cos_u, r * sin_u
        vx, vy = r_rate * cos_u - y * u_rate, r_rate * sin_u + x * u_rate
        position, velocity = _about_pole(
            (x, y * cos_i, y * sin_i),
            (vx, vy * cos_i - y * sin_i * i_rate, vy * sin_i + y * cos_i * i_rate),
            node0 + node_rate * t,
            node_rate,
        )
        tilted = np.flatnonzero(self._tilted[record])
        if tilted.size:
            position[:, tilted], velocity[:, tilted] = _about_pole(
                _untilt(position[:, tilted]),
                _untilt(velocity[:, tilted]),
                -BEIDOU_ROTATION * t[tilted],
                -BEIDOU_ROTATION,
            )
        return position, velocity, np.array([relativity * sin_e, relativity * cos_e * e_rate])


_Vector = tuple[Floats, Floats, Floats]


def _eccentric_anomaly(mean: Floats, e: Floats) -> tuple[Floats, Floats]:
    """The sine and cosine of the root of Kepler's equation, to 0.1 mm for e up to 0.25."""
    rough_mean, rough_e = mean.astype(np.float32), e.astype(np.float32)
    rough = rough_mean + rough_e * np.sin(rough_mean)
    for _ in range(2):  # Newton's method, in single precision while that is enough
        rough -= (rough - rough_e * np.sin(rough) - rough_mean) / (1 - rough_e * np.cos(rough))
    anomaly = rough.astype(np.float64)
    sin, cos = np.sin(anomaly), np.cos(anomaly)
    return _turn(sin, cos, (mean + e * sin - anomaly) / (1 - e * cos))


def _turn(sin: Floats, cos: Floats, small: Floats) -> tuple[Floats, Floats]:
    """The sine and cosine of an angle that has grown by less than 1e-4 rad."""
    shrink = 1 - 0.5 * small * small
    return sin * shrink + cos * small, cos * shrink - sin * small


def _about_pole(
    position: _Vector, velocity: _Vector, angle: Floats, rate: Floats | float
) -> tuple[Floats, Floats]:
    """A state turned about the z axis by an angle that changes at `rate`."""
    sin, cos = np.sin(angle), np.cos(angle)
    x, y = position[0] * cos - position[1] * sin, position[0] * sin + position[1] * cos
    vx, vy = velocity[0] * cos - velocity[1] * sin, velocity[0] * sin + velocity[1] * cos
    return np.array([x, y, position[2]]), np.array([vx - rate * y, vy + rate * x, velocity[2]])


def _untilt(vector: Floats) -> _Vector:
    sin, cos = np.sin(GEOSTATIONARY_TILT), np.cos(GEOSTATIONARY_TILT)
    return vector[0], cos * vector[1] + sin * vector[2], cos * vector[2] - sin * vector[1]
