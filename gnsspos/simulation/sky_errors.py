"""What the satellites and the air do beyond the broadcast models.

All are functions of GPS time and of the sky's seed, so two receivers can see the same ones. Phase
measures their changes to a millimetre, so they are as smooth as the real ones.
"""

from dataclasses import replace

import numpy as np

from gnsspos.arrays import Floats, Ints, Records
from gnsspos.geodesy.constants import SPEED_OF_LIGHT
from gnsspos.geodesy.satellites import GPS, SATELLITE_IDS, system_of
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.positioning.weights import slant_factor
from gnsspos.simulation.processes import Waves
from gnsspos.simulation.propagation import Arrivals
from gnsspos.simulation.scenario import Scenario
from gnsspos.tables.ephemerides import Ephemerides

_SMOOTH_S, _WALK_S = 2 * 3600.0, 4 * 3600.0
# By system: G, R, E, C and J.
_ORBIT_M = np.array([0.55, 1.9, 0.25, 0.8, 0.8])
_RECORD_M = np.array([0.1, 0.4, 0.03, 0.1, 0.1])
_ALLAN_AT_30_S = np.array([3e-13, 1.8e-12, 2e-13, 4e-13, 5e-13])
_OLDER_GPS_ALLAN = 2.4e-12  # every other GPS satellite has a clock like Block IIR's
_ZENITH_M, _ZENITH_S, _ZENITH_WALK_M = 0.05, 8 * 3600.0, 0.007
_IONOSPHERE_SHARED, _IONOSPHERE_OWN = 0.25, 0.08  # of the logarithm of the delay
_PATCH_M, _PATCH_SPREAD, _PATCH_S = 3.0, 0.4, 180.0
_FIRST = np.zeros(1, np.intp)


class SkyErrors:
    """The satellites' errors are the same everywhere, and the air's within a square degree."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        seed = scenario.seed if scenario.sky_seed is None else scenario.sky_seed
        square = [round(angle) % 360 for angle in scenario.position[:2]]
        space, air = np.random.default_rng([2, seed]), np.random.default_rng([3, seed, *square])
        self._orbit = Waves(SATELLITE_IDS, _SMOOTH_S, True, space)
        self._clock = Waves(SATELLITE_IDS, _WALK_S, False, space)
        self._zenith = Waves(1, _ZENITH_S, True, air)
        self._turbulence = Waves(1, _WALK_S, False, air)
        self._shared = Waves(1, _SMOOTH_S, True, air)
        self._own = Waves(SATELLITE_IDS, _SMOOTH_S, True, air)
        self._patches = Waves(SATELLITE_IDS, _PATCH_S, True, air)

    def range_m(self, time_ns: Ints, arrivals: Arrivals) -> Floats:
        """The errors of orbit, satellite clock and troposphere, which all signals share."""
        if self._scenario.errors != "correlated":
            return np.zeros(len(arrivals.epoch))
        satellites, column = np.unique(arrivals.satellite, return_inverse=True)
        own = self.of_satellites_m(time_ns, satellites)[arrivals.epoch, column]
        zenith = _ZENITH_M * self._zenith.at(time_ns, _FIRST)
        zenith += _ZENITH_WALK_M * self._turbulence.at(time_ns, _FIRST)
        return np.asarray(own + zenith[arrivals.epoch, 0] * arrivals.wet_mapping)

    def of_satellites_m(self, time_ns: Ints, satellites: Ints) -> Floats:
        """(times, satellites): what the errors of orbit and clock add to a range."""
        if self._scenario.errors != "correlated":
            return np.zeros((len(time_ns), len(satellites)))
        orbit = _ORBIT_M[system_of(satellites)] * self._orbit.at(time_ns, satellites)
        return np.asarray(orbit + _clock_sigma_m(satellites) * self._clock.at(time_ns, satellites))

    def ionosphere_m(self, time_ns: Ints, arrivals: Arrivals) -> Floats:
        """The true delay at L1."""
        delay = arrivals.ionosphere_m
        if self._scenario.errors == "correlated":
            shared = _IONOSPHERE_SHARED * self._shared.at(time_ns, _FIRST)[arrivals.epoch, 0]
            delay = delay * np.exp(shared + _IONOSPHERE_OWN * _by_row(self._own, time_ns, arrivals))
        if self._scenario.ionosphere == "rough":
            vertical = _PATCH_M * np.exp(_PATCH_SPREAD * _by_row(self._patches, time_ns, arrivals))
            delay = delay + vertical * slant_factor(np.arcsin(arrivals.sin_elevation))
        return delay


def with_record_errors(ephemerides: Ephemerides) -> Ephemerides:
    """Each record with a clock error of its own, so that a new one is a step in the model.

    It depends on the satellite and the time alone, so all simulations' records still agree.
    """

    def spoilt(records: Records, clock: str) -> Records:
        keys = zip(records["satellite"].tolist(), records["toe_ns"] // SECOND_NS, strict=True)
        draws = np.array([np.random.default_rng(key).standard_normal() for key in keys])
        records = records.copy()
        records[clock] += draws * _RECORD_M[system_of(records["satellite"])] / SPEED_OF_LIGHT
        return records

    kepler, glonass = spoilt(ephemerides.kepler, "af0"), spoilt(ephemerides.glonass, "clock_s")
    return replace(ephemerides, kepler=kepler, glonass=glonass)


def _by_row(waves: Waves, time_ns: Ints, arrivals: Arrivals) -> Floats:
    satellites, column = np.unique(arrivals.satellite, return_inverse=True)
    return np.asarray(waves.at(time_ns, satellites)[arrivals.epoch, column])


def _clock_sigma_m(satellite: Ints) -> Floats:
    """Over short spans, a Markov process is white frequency noise of density `2 sigma² / tau`."""
    system = system_of(satellite)
    older = (system == GPS) & (satellite % 2 == 1)
    allan = np.where(older, _OLDER_GPS_ALLAN, _ALLAN_AT_30_S[system])
    return np.asarray(SPEED_OF_LIGHT * allan * np.sqrt(30.0 * _WALK_S / 2))
