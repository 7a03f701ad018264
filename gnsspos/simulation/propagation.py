"""The signals that reach the receiver, before any error.

This works forward from the true time of arrival, by iterating the light time. The solver works
back from the measured range, so the two check each other's geometry.
"""

from dataclasses import dataclass

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.geodesy.atmosphere.klobuchar import Sight, klobuchar_m
from gnsspos.geodesy.atmosphere.troposphere import Troposphere
from gnsspos.geodesy.attitude import body_axes, orbit_normal
from gnsspos.geodesy.constants import EARTH_ROTATION, SPEED_OF_LIGHT
from gnsspos.geodesy.frames import geodetic, local_axes
from gnsspos.geodesy.orbits.broadcast import BroadcastOrbits
from gnsspos.geodesy.orbits.kepler import GM
from gnsspos.geodesy.sun_and_moon import sun_ecef
from gnsspos.geodesy.tides import solid_tide_ecef
from gnsspos.simulation.receiver import Receiver
from gnsspos.tables.ephemerides import Ephemerides

_LOWEST_SINE = np.sin(np.radians(5.0))
_TYPICAL_TRAVEL_S = 0.08
_HALF_STEP_S = 0.25  # of the central difference that gives the Doppler shift


@dataclass(frozen=True)
class Arrivals:
    """A row for each epoch and satellite in view, in that order."""

    epoch: Ints
    satellite: Ints
    record: Ints
    range_m: Floats
    """All that the signals of a satellite share: the path, the troposphere and both clocks."""
    rate_mps: Floats
    sin_elevation: Floats
    azimuth: Floats
    wet_mapping: Floats
    ionosphere_m: Floats
    """At L1, by the broadcast model."""
    wind_up_cycles: Floats
    """Within half a cycle of zero."""


class Sky:
    """The satellites of some broadcast records. The antenna faces north, unless it is `turning`."""

    def __init__(self, ephemerides: Ephemerides, turning: bool) -> None:
        self._turning = turning
        self.orbits = BroadcastOrbits(ephemerides)
        self.satellites = np.unique(self.orbits.records["satellite"])
        self._klobuchar = ephemerides.klobuchar[0]

    def arrivals(self, receiver: Receiver) -> Arrivals:
        """What the receiver sees at each of its epochs."""
        latitude, longitude, height = geodetic(receiver.ecef_m)
        axes = local_axes(latitude, longitude)
        late_s = receiver.clock_m / SPEED_OF_LIGHT
        site = receiver.ecef_m - receiver.velocity_mps * late_s[:, None]
        site += solid_tide_ecef(receiver.ecef_m, receiver.time_ns)
        epoch, record, travel_s = self._in_view(receiver.time_ns, site, axes[:, 2])
        time_ns, axes, site = receiver.time_ns[epoch], axes[epoch], site[epoch].T
        sent = self.orbits.states(record, time_ns, -late_s[epoch] - travel_s)
        troposphere = Troposphere(latitude, height, receiver.time_ns)

        def path(shift_s: float) -> tuple[Floats, Floats, Floats]:
            """The delay, direction and wet mapping of a signal that arrives a little later."""
            here = site + shift_s * receiver.velocity_mps[epoch].T
            there = sent.ecef_m + shift_s * sent.velocity_mps
            line, distance = _light_path(there, sent.velocity_mps, travel_s, here)
            enu = np.einsum("nij,jn->in", axes, line / distance)
            slant = troposphere.slant(epoch, enu[2])
            bending = _gravitational_delay_m(here, there, distance)
            return distance + bending + slant.delay_m, enu, slant.wet_mapping

        delay_m, (east, north, up), wet_mapping = path(0.0)
        rate_mps = (path(_HALF_STEP_S)[0] - path(-_HALF_STEP_S)[0]) / (2 * _HALF_STEP_S)
        angles = np.arctan2(up, np.hypot(east, north)), np.arctan2(east, north)
        sight = Sight(time_ns, latitude[epoch], longitude[epoch], *angles)
        satellite_clock_m = SPEED_OF_LIGHT * (sent.clock_s + sent.relativity_s)
        normal = orbit_normal(sent.ecef_m, sent.velocity_mps)
        body = body_axes(sent.ecef_m, normal, sun_ecef(receiver.time_ns)[epoch].T)
        facing = receiver.heading[epoch] * self._turning
        return Arrivals(
            epoch=epoch,
            satellite=self.orbits.records["satellite"][record],
            record=record,
            range_m=delay_m + receiver.clock_m[epoch] - satellite_clock_m,
            rate_mps=rate_mps + receiver.clock_rate_mps[epoch] - SPEED_OF_LIGHT * sent.clock_rate,
            sin_elevation=up,
            azimuth=angles[1],
            wet_mapping=wet_mapping,
            ionosphere_m=klobuchar_m(self._klobuchar["alpha"], self._klobuchar["beta"], sight),
            wind_up_cycles=_wind_up((site - sent.ecef_m).T, body, axes, facing),
        )

    def _in_view(self, time_ns: Ints, site: Floats, up: Floats) -> tuple[Ints, Ints, Floats]:
        """The epoch, record and rough travel time of each signal from above the horizon mask."""
        epoch = np.repeat(np.arange(len(time_ns)), len(self.satellites))
        record = self.orbits.select(np.tile(self.satellites, len(time_ns)), time_ns[epoch], False)
        sent = self.orbits.states(record, time_ns[epoch], np.full(len(epoch), -_TYPICAL_TRAVEL_S))
        line = sent.ecef_m.T - site[epoch]
        distance = np.linalg.norm(line, axis=1)
        seen = np.vecdot(line, up[epoch]) > _LOWEST_SINE * distance
        return epoch[seen], record[seen], distance[seen] / SPEED_OF_LIGHT


def _light_path(
    sat: Floats, velocity: Floats, ago_s: Floats, site: Floats
) -> tuple[Floats, Floats]:
    """The line to where the signal left, and its length, for a satellite at `sat`, `ago_s` ago."""
    travel_s = ago_s
    for _ in range(3):  # each pass gains five digits
        x, y, z = sat + velocity * (ago_s - travel_s)
        sin, cos = np.sin(EARTH_ROTATION * travel_s), np.cos(EARTH_ROTATION * travel_s)
        line = np.array([cos * x + sin * y, cos * y - sin * x, z]) - site
        distance = np.linalg.norm(line, axis=0)
        travel_s = distance / SPEED_OF_LIGHT
    return line, distance


def _wind_up(path: Floats, body: Floats, axes: Floats, heading: Floats) -> Floats:
    """The angle between the satellite's and the antenna's effective dipoles (Wu et al. 1993)."""
    k = path / np.linalg.norm(path, axis=1, keepdims=True)
    ahead = np.sin(heading)[:, None] * axes[:, 0] + np.cos(heading)[:, None] * axes[:, 1]
    sent, received = (
        x - k * np.vecdot(k, x)[:, None] + np.cross(k, y)
        for x, y in ((body[0].T, -body[1].T), (ahead, np.cross(axes[:, 2], ahead)))
    )
    angle = np.arctan2(np.vecdot(k, np.cross(sent, received)), np.vecdot(sent, received))
    return np.asarray(angle / (2 * np.pi))


def _gravitational_delay_m(site: Floats, sat: Floats, distance: Floats) -> Floats:
    radii = np.linalg.norm(site, axis=0) + np.linalg.norm(sat, axis=0)
    return np.asarray(4 * GM / SPEED_OF_LIGHT**2 * np.arctanh(distance / radii))
