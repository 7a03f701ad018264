"""The two signals of each system, and how each is delayed in its satellite."""

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.geodesy.constants import SPEED_OF_LIGHT
from gnsspos.geodesy.satellites import BEIDOU, GALILEO, GLONASS, SATELLITE_IDS, system_of
from gnsspos.geodesy.signals import frequency_hz
from gnsspos.simulation.constellations import CHANNELS

SIGNALS = {
    "G": ("1C", "2W"),
    "R": ("1C", "2C"),
    "E": ("1C", "7Q"),
    "C": ("2I", "6I"),
    "J": ("1C", "2L"),
}
BANDS = np.array([[int(signal[0]) for signal in pair] for pair in SIGNALS.values()])


def frequencies_hz(satellite: Ints) -> Floats:
    """(satellites, 2)."""
    system = system_of(satellite)
    channel = CHANNELS.take(satellite % 100 - 1, mode="clip") * (system == GLONASS)
    return frequency_hz(system[:, None], BANDS[system], channel[:, None])


def code_delays_m(system: Ints, group_delay_s: Floats, frequency: Floats) -> Floats:
    """Each code's delay in the satellite, against the signal that the broadcast clock refers to."""
    first = np.where(system == GALILEO, group_delay_s[:, 1], group_delay_s[:, 0])
    # BeiDou's clock refers to B3I. The others' refer to the ionosphere-free pair.
    second = np.where(system == BEIDOU, 0.0, first * (frequency[:, 0] / frequency[:, 1]) ** 2)
    return np.asarray(SPEED_OF_LIGHT * np.column_stack([first, second]))


def satellite_phase_cycles(satellite: Ints) -> Floats:
    """(satellites, 2): the phases' biases. Like the orbits, they are the same for any seed."""
    return np.asarray(np.random.default_rng(5).uniform(-0.5, 0.5, (SATELLITE_IDS, 2))[satellite])
