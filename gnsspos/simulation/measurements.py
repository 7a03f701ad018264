"""Code, phase, Doppler and strength from the true signals, with the scenario's errors."""

from dataclasses import dataclass

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints, Records
from gnsspos.geodesy.code_variations import gps_variation_m
from gnsspos.geodesy.constants import MILLISECOND_M, SPEED_OF_LIGHT
from gnsspos.geodesy.satellites import GPS, SATELLITE_IDS, SYSTEM_LETTERS, system_of
from gnsspos.geodesy.signals import ionosphere_scale
from gnsspos.simulation.carrier import Carrier
from gnsspos.simulation.faults import Faults, as_logged, satellite_error
from gnsspos.simulation.processes import Markov
from gnsspos.simulation.propagation import Arrivals
from gnsspos.simulation.receiver import Receiver
from gnsspos.simulation.scenario import Scenario
from gnsspos.simulation.signals import (
    BANDS,
    SIGNALS,
    code_delays_m,
    frequencies_hz,
    satellite_phase_cycles,
)
from gnsspos.simulation.sky_errors import SkyErrors
from gnsspos.simulation.street import LOST, reflections
from gnsspos.tables.slicing import cut

KINDS = "CLDS"
BLUNDER = np.dtype([("epoch", "i8"), ("satellite", "i2"), ("size_m", "f8")])

_PHASE_M, _DOPPLER_MPS, _STRENGTH_DB = 0.002, 0.02, 0.5
_MULTIPATH_S, _FADING_S = 120.0, 60.0
_BLUNDER_M = (30.0, 100_000.0)


@dataclass(frozen=True)
class Measured:
    """The rows of some epochs. `values` is (rows, frequencies, kinds), in RINEX's units."""

    epoch: Ints
    satellite: Ints
    values: Floats
    lost_lock: Bools
    reflection_m: Floats


class Instrument:
    """Measures successive spans of epochs, and carries the errors from one to the next."""

    def __init__(
        self, scenario: Scenario, satellites: Ints, faulty: int | None, rng: np.random.Generator
    ) -> None:
        # Separate streams, so that blunders or another error model leave the other draws alone.
        fixed, self._noise, faults, cycles, quick, fading, biases = rng.spawn(7)
        self._scenario, self._satellites = scenario, satellites
        self._frequency, self.faulty = frequencies_hz(satellites), faulty
        of_receiver = biases.uniform(-0.5, 0.5, BANDS.shape)[system_of(satellites)]
        self._phase_bias = (satellite_phase_cycles(satellites) + of_receiver) * scenario.products
        self._carrier = Carrier(scenario, fixed.integers(-1000, 1000, (SATELLITE_IDS, 2)), cycles)
        self.system_bias_m = np.round(fixed.normal(0, scenario.system_bias_m, len(SIGNALS)), 3)
        self.system_bias_m[SYSTEM_LETTERS.index(scenario.systems[0])] = 0.0
        self._faults = Faults(scenario.blunders, range(scenario.epochs), faults)
        self._sky = SkyErrors(scenario)
        self._multipath = Markov(
            (len(satellites), 2), _MULTIPATH_S / float(scenario.interval), quick
        )
        self._fading = Markov((len(satellites),), _FADING_S / float(scenario.interval), fading)
        self.blunders: list[Records] = []
        self.slips: list[Records] = []

    def measure(
        self, receiver: Receiver, arrivals: Arrivals, group_delay_s: Floats, epochs: range
    ) -> Measured:
        """The observations of the next `epochs`, given each row's broadcast group delays."""
        scenario, system = self._scenario, system_of(arrivals.satellite)
        column = np.searchsorted(self._satellites, arrivals.satellite)
        frequency = self._frequency[column]
        street = reflections(scenario, receiver, arrivals)
        heard = street.route != LOST
        elapsed_ns = (epochs.start + arrivals.epoch) * scenario.interval_ns
        faulty = arrivals.satellite == self.faulty
        fault_m, fault_mps = (faulty * part for part in satellite_error(scenario, elapsed_ns))
        shared = arrivals.range_m + self.system_bias_m[system] + street.excess_m + fault_m
        shared = (shared + self._sky.range_m(receiver.time_ns, arrivals))[:, None]
        delay = self._sky.ionosphere_m(receiver.time_ns, arrivals)[:, None]
        delay = delay * ionosphere_scale(frequency)
        loss_db = street.loss_db
        if scenario.fading_db:
            depth = (1 + np.tanh(self._fading.draw(len(epochs)))) / 2
            loss_db = loss_db + scenario.fading_db * depth[arrivals.epoch, column]
        noise, strength = self._noise_and_strength(arrivals, loss_db, len(epochs))

        code = shared + delay + code_delays_m(system, group_delay_s, frequency) + noise[0]
        variation = gps_variation_m(BANDS[system], np.arcsin(arrivals.sin_elevation)[:, None])
        code += variation * (system == GPS)[:, None] + self._blunders(arrivals, heard, epochs)
        cycles, lost_lock, slips = self._carrier.count(
            arrivals, street.route, strength[:, 0], epochs
        )
        self.slips.append(slips)
        cycles += self._phase_bias[column]
        ahead_m = MILLISECOND_M * receiver.phase_ahead_ms[arrivals.epoch, None]
        phase = cycles + (shared + ahead_m - delay + noise[1]) * frequency / SPEED_OF_LIGHT
        rate = (arrivals.rate_mps + street.rate_mps + fault_mps)[:, None] + noise[2]
        phase, doppler = as_logged(scenario, phase, -rate * frequency / SPEED_OF_LIGHT, frequency)
        values = np.stack([code, phase, doppler, strength], axis=-1)
        values = values[:, : scenario.frequencies]
        whole = Measured(arrivals.epoch, arrivals.satellite, values, lost_lock, street.excess_m)
        return cut(whole, np.flatnonzero(heard))

    def _noise_and_strength(
        self, arrivals: Arrivals, loss_db: Floats, epochs: int
    ) -> tuple[Floats, Floats]:
        """The noise of code (with multipath), phase and Doppler, (3, rows, 2); and C/N0."""
        scenario, spread = self._scenario, np.sqrt((1 + arrivals.sin_elevation**-2) / 2)[:, None]
        noise = self._noise.standard_normal((4, len(spread), 2)) * (scenario.errors != "none")
        if scenario.errors == "correlated":
            column = np.searchsorted(self._satellites, arrivals.satellite)
            noise[0] += self._multipath.draw(epochs)[arrivals.epoch, column]
        strength = np.array([50.0, 47.0]) - 15 * np.log10(spread) - loss_db[:, None]
        strength = np.round(4 * (strength + _STRENGTH_DB * noise[3])) / 4
        sigma = np.array([scenario.noise_m, _PHASE_M, _DOPPLER_MPS])[:, None, None]
        return noise[:3] * sigma * spread * 10 ** (loss_db[:, None] / 20), strength

    def _blunders(self, arrivals: Arrivals, heard: Bools, epochs: range) -> Floats:
        """What they add to each row's codes, (rows, 1). They are also listed."""
        rows, rng = self._faults.rows(arrivals, heard, epochs), self._faults.rng
        blunders = np.zeros(len(rows), BLUNDER)
        blunders["epoch"] = arrivals.epoch[rows] + epochs.start
        blunders["satellite"] = arrivals.satellite[rows]
        low, high = np.log(_BLUNDER_M)
        size = np.exp(rng.uniform(low, high, len(rows)))
        blunders["size_m"] = np.round(size, 3) * rng.choice([-1, 1], len(rows))
        self.blunders.append(blunders)
        return np.bincount(rows, blunders["size_m"], len(heard))[:, None].astype(float)
