"""What a faultless analysis centre would find, under the IGS's conventions.

Orbits are of the centres of mass. Clocks refer to the ionosphere-free combination of each system's
two codes, and leave out the periodic relativistic term. A bias is what an observation holds.
"""

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.geodesy.constants import SPEED_OF_LIGHT
from gnsspos.geodesy.orbits.broadcast import BroadcastOrbits
from gnsspos.geodesy.satellites import system_of
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.simulation.constellations import broadcast
from gnsspos.simulation.scenario import Scenario
from gnsspos.simulation.signals import code_delays_m, frequencies_hz, satellite_phase_cycles
from gnsspos.simulation.sky_errors import SkyErrors

ORBIT_STEP_S, CLOCK_STEP_S = 300, 30
# By system: how far the antenna is from the centre of mass, toward the Earth.
ANTENNA_OFFSET_M = np.array([0.9, 2.3, 0.8, 1.1, 3.0])
_ORBIT_MARGIN, _CLOCK_MARGIN = 6, 2  # nodes beyond each end of the log


class Analysis:
    """The products of some satellites, for a log from `first_ns` to `last_ns`."""

    def __init__(self, scenario: Scenario, satellites: Ints, first_ns: int, last_ns: int) -> None:
        self.satellites = satellites
        self.orbit_times_ns = _grid(first_ns, last_ns, ORBIT_STEP_S, _ORBIT_MARGIN)
        self.clock_times_ns = _grid(first_ns, last_ns, CLOCK_STEP_S, _CLOCK_MARGIN)
        ends = self.orbit_times_ns[[0, -1]].tolist()
        self._orbits = BroadcastOrbits(broadcast(scenario.systems, *ends))
        self._errors = SkyErrors(scenario)

        record = self._orbits.nearest(satellites, np.full(len(satellites), first_ns))
        frequency = frequencies_hz(satellites)
        sent_s = self._orbits.records["group_delay_s"][record]
        delay = code_delays_m(system_of(satellites), sent_s, frequency)
        ratio = (frequency[:, 0] / frequency[:, 1]) ** 2
        self._in_clock_m = delay[:, 0] - (delay[:, 1] - delay[:, 0]) / (ratio - 1)
        phase = satellite_phase_cycles(satellites) * SPEED_OF_LIGHT / frequency
        self.code_bias_m = delay - self._in_clock_m[:, None]
        self.phase_bias_m = phase - self._in_clock_m[:, None]

    def at(self, time_ns: Ints) -> tuple[Floats, Floats]:
        """Positions (times, satellites, 3), and clocks (times, satellites) in seconds."""
        shape = len(time_ns), len(self.satellites)
        satellite, when = np.tile(self.satellites, shape[0]), np.repeat(time_ns, shape[1])
        record = self._orbits.select(satellite, when, False)
        states = self._orbits.states(record, when, np.zeros(len(when)))
        antenna = states.ecef_m
        outward = ANTENNA_OFFSET_M[system_of(satellite)] / np.linalg.norm(antenna, axis=0)
        periodic_s = -2 * (antenna * states.velocity_mps).sum(axis=0) / SPEED_OF_LIGHT**2
        clock_s = (states.clock_s + states.relativity_s - periodic_s).reshape(shape)
        # The broadcast orbit's error is simulated along the range, so it goes into the clock too.
        late_m = self._errors.of_satellites_m(time_ns, self.satellites) + self._in_clock_m
        return (antenna * (1 + outward)).T.reshape(*shape, 3), clock_s - late_m / SPEED_OF_LIGHT


def _grid(first_ns: int, last_ns: int, step_s: int, margin: int) -> Ints:
    step = step_s * SECOND_NS
    return np.arange(first_ns // step - margin, -(-last_ns // step) + margin + 1) * step
