"""A track's east, north and up errors against a reference."""

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.geodesy.constants import SPEED_OF_LIGHT
from gnsspos.geodesy.frames import local_axes_at
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.tables.results import Reference, Track

SAME_INSTANT_NS = SECOND_NS // 50  # receivers' tags stray some milliseconds from the whole second
LONGEST_STEP_NS = 5 * SECOND_NS  # beyond this a straight line says little of a vehicle's path
GAP_STEPS = 1.5  # a step this many times the usual one has lost a sample


def errors_enu(track: Track, reference: Reference) -> Floats:
    """Estimate less reference, (epochs, 3); NaN where either has no position."""
    time_ns = reception_ns(track) if reference.clock_removed else track.time_ns
    return offsets_enu(track.ecef_m, reference_at(reference, time_ns))


def reception_ns(track: Track) -> Ints:
    """The GPS time of each position: its tag less the clock's offset, or the last known one."""
    known = np.flatnonzero(np.isfinite(track.clock_m))
    if not len(known):
        return track.time_ns
    latest = (np.searchsorted(known, np.arange(len(track.time_ns)), "right") - 1).clip(min=0)
    offset_ns = np.rint(track.clock_m[known[latest]] / SPEED_OF_LIGHT * SECOND_NS)
    return np.asarray(track.time_ns - offset_ns.astype(np.int64))


def offsets_enu(ecef_m: Floats, origin_ecef_m: Floats) -> Floats:
    """Points less one origin, or less an origin each, on the origin's local axes."""
    axes = local_axes_at(origin_ecef_m)
    return np.asarray(np.einsum("...ij,...j->...i", axes, ecef_m - origin_ecef_m))


def reference_at(reference: Reference, time_ns: Ints) -> Floats:
    """The fixed point, or the trajectory at each time; NaN outside it and in its gaps."""
    known_ns, path = reference.time_ns, reference.ecef_m
    if known_ns is None:
        return path
    after = np.searchsorted(known_ns, time_ns).clip(max=len(known_ns) - 1)
    before = (after - 1).clip(min=0)
    since, until = time_ns - known_ns[before], known_ns[after] - time_ns
    step = since + until

    nearest = np.where(abs(since) < abs(until), before, after)
    same_instant = abs(known_ns[nearest] - time_ns) <= SAME_INSTANT_NS
    between = (since >= 0) & (until >= 0) & (step <= min(gap_ns(known_ns), LONGEST_STEP_NS))

    line = path[before] + (since / step.clip(min=1))[:, None] * (path[after] - path[before])
    return np.where(between[:, None], line, np.where(same_instant[:, None], path[nearest], np.nan))


def gaps(time_ns: Ints) -> Bools:
    """Which of the steps between these times have lost a sample."""
    return np.diff(time_ns) > gap_ns(time_ns)


def gap_ns(time_ns: Ints) -> float:
    """The longest step between these times that is not a gap."""
    return GAP_STEPS * usual_step_ns(time_ns)


def usual_step_ns(time_ns: Ints) -> float:
    """The sampling interval; zero for a single time."""
    return float(np.median(np.diff(time_ns))) if len(time_ns) > 1 else 0.0
