"""Slant ionospheric delays at L1 from maps of vertical electron content (IONEX 1.0)."""

from dataclasses import replace

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.geodesy.atmosphere.klobuchar import Sight, pierce
from gnsspos.geodesy.constants import EARTH_FLATTENING, EARTH_RADIUS, L1_HZ
from gnsspos.geodesy.timescales import DAY_NS, SECOND_NS
from gnsspos.tables.products import IonosphereFile

_METRES_PER_TECU = 40.3e16 / L1_HZ**2
_MARGIN_NS = 60 * SECOND_NS  # maps are in UTC, so a GPS day starts just before the first
_LONGEST_STEP_NS = DAY_NS // 4
# CODE's modified single-layer mapping, which imitates a thick ionosphere.
_MAPPING_HEIGHT_M, _MAPPING_FACTOR = 506.7e3, 0.9782


def map_delay_m(maps: IonosphereFile, sight: Sight) -> Floats:
    """The delay between maps that turn with the Sun (equation 3); NaN where there is none."""
    geocentric = sight.latitude - EARTH_FLATTENING * np.sin(2 * sight.latitude)
    ratio = EARTH_RADIUS / maps.shell_radius_m
    latitude, longitude, _ = pierce(replace(sight, latitude=geocentric), ratio)
    times = maps.time_ns
    later = np.searchsorted(times, sight.time_ns).clip(0, len(times) - 1)
    earlier = np.maximum(later - 1, 0)
    step = times[later] - times[earlier]
    share = ((sight.time_ns - times[earlier]) / np.maximum(step, 1)).clip(0, 1)
    before, after = (
        _bilinear(maps, k, latitude, longitude + 2 * np.pi * (sight.time_ns - times[k]) / DAY_NS)
        for k in (earlier, later)
    )
    zenith = _MAPPING_FACTOR * (np.pi / 2 - np.maximum(sight.elevation, 0))
    sine = EARTH_RADIUS / (EARTH_RADIUS + _MAPPING_HEIGHT_M) * np.sin(zenith)
    delay = _METRES_PER_TECU * (before + share * (after - before)) / np.sqrt(1 - sine**2)
    return np.where(covers(maps, sight.time_ns), delay, np.nan)


def covers(maps: IonosphereFile, time_ns: Ints) -> Bools:
    """Whether each time lies between two maps that are close enough."""
    times = maps.time_ns
    step = np.diff(times, prepend=times[0], append=times[-1])[np.searchsorted(times, time_ns)]
    within = (time_ns >= times[0] - _MARGIN_NS) & (time_ns <= times[-1] + _MARGIN_NS)
    return np.asarray(within & (step <= _LONGEST_STEP_NS))


def _bilinear(maps: IonosphereFile, which: Ints, latitude: Floats, longitude: Floats) -> Floats:
    north, east, grid = maps.latitudes, maps.longitudes, maps.electrons_tecu
    row = (latitude - north[0]) / (north[1] - north[0])
    column = (longitude - east[0]) % (2 * np.pi) / (east[1] - east[0])
    closes = east[-1] + 1.01 * (east[1] - east[0]) - east[0] >= 2 * np.pi
    # A global map stops one row short of each pole.
    inside = (row >= -1) & (row <= len(north)) & (column <= len(east) - (not closes))
    row, column = np.where(inside, row, 0).clip(0, len(north) - 1), np.where(inside, column, 0)
    i = np.minimum(row.astype(np.intp), len(north) - 2)
    j = np.minimum(column.astype(np.intp), len(east) - 1)
    p, q, k = row - i, column - j, (j + 1) % len(east)
    south = (1 - q) * grid[which, i, j] + q * grid[which, i, k]
    above = (1 - q) * grid[which, i + 1, j] + q * grid[which, i + 1, k]
    return np.where(inside, (1 - p) * south + p * above, np.nan)
