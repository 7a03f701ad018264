"""What a faultless service would send: the truth less the broadcast records."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.geodesy.constants import SPEED_OF_LIGHT
from gnsspos.geodesy.orbits.broadcast import NO_RECORD, BroadcastOrbits
from gnsspos.geodesy.satellites import GLONASS, system_of
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.simulation.products.analysis import ANTENNA_OFFSET_M, Analysis
from gnsspos.simulation.scenario import Scenario
from gnsspos.tables.ephemerides import Ephemerides

STEP_S, ORBIT_STEP_S = 10, 50
_ORBIT_ERROR_M = 0.7  # along the track, and across it
_UPDATES_AT_ONCE = 240


@dataclass(frozen=True)
class Update:
    """The corrections of one epoch, as they are added to the records that `issue` names."""

    time_ns: int
    satellite: Ints
    issue: Ints
    orbit_m: Floats
    """(satellites, 3): radial, along and across the track."""
    orbit_rate_mps: Floats
    clock_m: Floats
    code_bias_m: Floats
    """(satellites, 2), as they are added to the codes."""


def with_orbit_errors(ephemerides: Ephemerides) -> Ephemerides:
    """Each Keplerian record a little ahead of its satellite and beside it, so that there is an
    orbit to correct."""
    records = ephemerides.kepler.copy()
    keys = zip(records["satellite"].tolist(), records["toe_ns"] // SECOND_NS, strict=True)
    draws = np.array([np.random.default_rng([1, *key]).standard_normal(2) for key in keys])
    for name, draw in zip(("m0", "i0"), draws.reshape(-1, 2).T, strict=True):
        records[name] += draw * _ORBIT_ERROR_M / records["sqrt_a"] ** 2
    return replace(ephemerides, kepler=records)


def updates(
    scenario: Scenario, analysis: Analysis, heard: Ephemerides, first_ns: int, last_ns: int
) -> Iterator[Update]:
    """One every ten seconds from just before the log, but for any outage. The records are chosen
    anew only every `ORBIT_STEP_S`, since HAS names them no more often."""
    orbit_step_ns = ORBIT_STEP_S * SECOND_NS
    start_ns = (first_ns // orbit_step_ns - 1) * orbit_step_ns
    times_ns = np.arange(start_ns, last_ns + 1, STEP_S * SECOND_NS)
    if scenario.corrections_gap:
        since_ns = times_ns - (first_ns + last_ns) // 2
        times_ns = times_ns[
            (since_ns < 0) | (since_ns >= float(scenario.corrections_gap) * SECOND_NS)
        ]
    orbits, count = BroadcastOrbits(heard), len(analysis.satellites)
    for first in range(0, len(times_ns), _UPDATES_AT_ONCE):
        some = times_ns[first : first + _UPDATES_AT_ONCE]
        satellite, named_ns = np.tile(analysis.satellites, len(some)), some - some % orbit_step_ns
        record = orbits.select(satellite, np.repeat(named_ns, count), False)
        (orbit_m, clock_m), (later_m, _) = (
            _differences(analysis, orbits, record, some + shift, scenario.corrections == "igs")
            for shift in (0, SECOND_NS)
        )
        for k, time_ns in enumerate(some.tolist()):
            rows = k * count + np.flatnonzero(record[k * count :][:count] != NO_RECORD)
            yield Update(
                time_ns=time_ns,
                satellite=satellite[rows],
                issue=orbits.issues[record[rows]],
                orbit_m=orbit_m[rows],
                orbit_rate_mps=later_m[rows] - orbit_m[rows],
                clock_m=clock_m[rows],
                code_bias_m=-analysis.code_bias_m[rows % count],
            )


def _differences(
    analysis: Analysis, orbits: BroadcastOrbits, record: Ints, time_ns: Ints, of_mass: bool
) -> tuple[Floats, Floats]:
    true_m, true_s = analysis.at(time_ns)
    true_m, system = true_m.reshape(-1, 3), system_of(np.tile(analysis.satellites, len(time_ns)))
    if not of_mass:
        true_m *= 1 - (ANTENNA_OFFSET_M[system] / np.linalg.norm(true_m, axis=1))[:, None]
    sent = orbits.states(
        record, np.repeat(time_ns, len(analysis.satellites)), np.zeros(len(record))
    )
    r, v = sent.ecef_m.T, sent.velocity_mps.T
    across = np.cross(r, v)
    axes = (
        axis / np.linalg.norm(axis, axis=1)[:, None] for axis in (np.cross(v, across), v, across)
    )
    # GLONASS's clocks hold the periodic relativistic term, corrected or not.
    periodic_m = -2 * np.vecdot(r, v) / SPEED_OF_LIGHT * (system == GLONASS)
    clock_m = SPEED_OF_LIGHT * (true_s.ravel() - sent.clock_s) + periodic_m
    return np.column_stack([np.vecdot(true_m - r, axis) for axis in axes]), clock_m
