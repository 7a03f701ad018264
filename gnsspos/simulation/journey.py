"""Where the antenna and its marker are at any time: the motion, the stays and the mishaps."""

from dataclasses import dataclass, replace

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.geodesy.frames import ecef_from_geodetic, local_axes, local_axes_at
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.simulation.paths import CAR, TRAVELLERS
from gnsspos.simulation.scenario import Scenario

NO_STAY = -1
_UP = np.array([0.0, 0.0, 1.0])
_POLES_M = (1.5, 1.8, 2.0)
_PACE_MPS, _LONGEST_LEG_M = 0.6, 200.0
_SLOPE, _LIFT_M = 0.02, 0.2


@dataclass(frozen=True)
class Journey:
    """The truth at some instants."""

    ecef_m: Floats
    """The antenna."""
    velocity_mps: Floats
    local_m: Floats
    """East, north and up of the start."""
    local_mps: Floats
    heading: Floats
    marker_ecef_m: Floats
    antenna_height_m: Floats
    """Above the marker, as the log states it."""
    stay: Ints
    """The number of the named stay, from zero, or `NO_STAY`."""


@dataclass(frozen=True)
class _Course:
    local_m: Floats
    local_mps: Floats
    heading: Floats
    height_m: Floats
    stay: Ints


def follow(scenario: Scenario, elapsed_ns: Ints, rng: np.random.Generator) -> Journey:
    """The draws do not depend on the instants, so equal generators give points of one path."""
    course_of = _round if scenario.motion == "stop-and-go" else _travel
    course = _with_mishaps(scenario, elapsed_ns, course_of(scenario, elapsed_ns, rng))
    latitude, longitude = np.radians(scenario.position[:2])
    origin = ecef_from_geodetic(latitude, longitude, np.array(scenario.position[2]))
    axes = local_axes(latitude, longitude)
    antenna = origin + course.local_m @ axes
    return Journey(
        ecef_m=antenna,
        velocity_mps=course.local_mps @ axes,
        local_m=course.local_m,
        local_mps=course.local_mps,
        heading=course.heading,
        marker_ecef_m=antenna - course.height_m[:, None] * local_axes_at(antenna)[:, 2],
        antenna_height_m=course.height_m,
        stay=course.stay,
    )


def stay_name(stay: int) -> str:
    """The name of its marker."""
    return f"PT{stay + 1}"


def _travel(scenario: Scenario, elapsed_ns: Ints, rng: np.random.Generator) -> _Course:
    departure = {"static": np.inf, "drive-off": float(scenario.duration) / 2}
    since = np.maximum(elapsed_ns / SECOND_NS - departure.get(scenario.motion, 0.0), 0)
    offset, velocity, heading = TRAVELLERS.get(scenario.motion, CAR).path(since, rng)
    height = np.full(len(since), scenario.antenna_height_m)
    offset += height[:, None] * _UP
    return _Course(offset, velocity, heading, height, np.full(len(since), NO_STAY))


def _round(scenario: Scenario, elapsed_ns: Ints, rng: np.random.Generator) -> _Course:
    """Stays and walks in turn. On a walk the pole is lifted, and set to its next height."""
    stay_ns, walk_ns = scenario.stay_ns, scenario.walk_ns
    count = scenario.epochs * scenario.interval_ns // (stay_ns + walk_ns) + 2
    bearing, slope, pole, facing = rng.random((count, 4)).T
    walk_s = walk_ns / SECOND_NS
    legs = np.column_stack(
        [np.sin(2 * np.pi * bearing), np.cos(2 * np.pi * bearing), _SLOPE * (2 * slope - 1)]
    )
    points = (np.cumsum(legs, axis=0) - legs[0]) * min(_PACE_MPS * walk_s, _LONGEST_LEG_M)
    poles = np.take(_POLES_M, (pole * len(_POLES_M)).astype(int))
    places = np.column_stack([points + poles[:, None] * _UP, 2 * np.pi * facing])

    stay, since_ns = np.divmod(elapsed_ns, stay_ns + walk_ns)
    angle = 2 * np.pi * np.maximum(since_ns - stay_ns, 0) / walk_ns
    progress, pace = (angle - np.sin(angle)) / (2 * np.pi), (1 - np.cos(angle)) / walk_s
    leg = places[stay + 1] - places[stay]
    place, rate = places[stay] + leg * progress[:, None], leg * pace[:, None]
    place[:, 2] += _LIFT_M * (1 - np.cos(angle)) / 2
    rate[:, 2] += _LIFT_M * np.sin(angle) * np.pi / walk_s
    named = np.where(since_ns < stay_ns, stay, NO_STAY)
    return _Course(place[:, :3], rate[:, :3], place[:, 3], poles[stay], named)


def _with_mishaps(scenario: Scenario, elapsed_ns: Ints, course: _Course) -> _Course:
    since_s = (elapsed_ns - scenario.onset_ns)[:, None] / SECOND_NS
    drift_mps = np.divide(scenario.antenna_drift_m_per_h, 3600) * (since_s >= 0)
    after, height = elapsed_ns >= scenario.step_ns, course.height_m
    offset = drift_mps * since_s + after[:, None] * scenario.antenna_step_m
    if scenario.new_height_m is not None:
        height = np.where(after, scenario.new_height_m, height)
        if scenario.height_moves == "antenna":
            offset += (height - course.height_m)[:, None] * _UP
    moved = {"local_m": course.local_m + offset, "local_mps": course.local_mps + drift_mps}
    return replace(course, height_m=height, **moved)
