"""Where the two ends of each signal's path are, and how they are turned."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.geodesy.atmosphere.troposphere import Troposphere
from gnsspos.geodesy.attitude import body_axes, orbit_normal
from gnsspos.geodesy.frames import dot, geodetic, local_axes
from gnsspos.geodesy.sun_and_moon import sun_ecef
from gnsspos.ranges.sources import Transmitters
from gnsspos.ranges.transmission import Ranges


class Sites:
    """What is common to the rows of an epoch. The last axis of each array is the epoch."""

    def __init__(self, ranges: Ranges, point: Floats) -> None:
        latitude, longitude, height = np.nan_to_num(geodetic(point))
        axes = local_axes(latitude, longitude)
        self.ecef = np.ascontiguousarray(point.T, np.float64)
        self.axes = np.ascontiguousarray(axes.transpose(1, 2, 0), np.float32)
        self.angles = np.array([latitude, longitude], np.float32)
        self.antenna_enu = np.ascontiguousarray(ranges.antenna_enu_m.T, np.float32)
        self.moves_enu = ranges.site_motion.enu_m(point, self.angles, axes, ranges.time_ns)
        self.sun = np.ascontiguousarray(sun_ecef(ranges.time_ns).T, np.float32)
        self.troposphere = Troposphere(latitude, height + self.antenna_enu[2], ranges.time_ns)


@dataclass
class Lines:
    """From markers to satellites. Vectors are (3, n)."""

    sites: Sites
    epoch: Ints
    sent: Transmitters

    def __post_init__(self) -> None:
        self.site = self.sites.ecef.take(self.epoch, axis=1)
        self.sat = np.ascontiguousarray(self.sent.ecef_m.T)
        line = self.sat - self.site
        self.distance = np.sqrt(dot(line, line))
        self.unit = line / self.distance
        self.rough_unit = self.unit.astype(np.float32)
        self.axes = self.sites.axes.take(self.epoch, axis=2)
        self.enu = east, north, up = np.array([dot(axis, self.rough_unit) for axis in self.axes])
        """The unit vector in the local frame."""
        self.up = self.axes[2]
        self.elevation = np.arctan2(up, np.sqrt(east * east + north * north))
        self.azimuth = np.arctan2(-east, -north) + np.float32(np.pi)

    @cached_property
    def sun(self) -> Floats:
        """The Sun's position."""
        return self.sites.sun.take(self.epoch, axis=1)

    @cached_property
    def normal(self) -> Floats:
        """The pole of the satellite's orbit."""
        return orbit_normal(self.sat, self.sent.velocity_mps.T)

    @cached_property
    def body(self) -> Floats:
        """The satellite's axes, (3, 3, n)."""
        return body_axes(self.sat, self.normal, self.sun)

    @cached_property
    def in_body(self) -> Floats:
        """The unit vector in the satellite's frame."""
        return np.array([dot(axis, self.rough_unit) for axis in self.body])
