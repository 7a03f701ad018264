"""Faults of the observations: which they fall on, and what they do."""

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.errors import OptionError
from gnsspos.geodesy.constants import SPEED_OF_LIGHT
from gnsspos.geodesy.satellites import satellite_id, satellite_name
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.simulation.propagation import Arrivals, Sky
from gnsspos.simulation.receiver import Receiver
from gnsspos.simulation.scenario import Scenario
from gnsspos.tables.slicing import cut

_LOWEST_SINE = np.sin(np.radians(15.0))  # high enough that a usual mask does not hide the fault
_LOOK_EVERY_NS = 600 * SECOND_NS


class Faults:
    """So many faults, spread at random over some epochs."""

    def __init__(self, count: int, epochs: range, rng: np.random.Generator) -> None:
        self.rng = rng
        self._due = np.sort(rng.integers(epochs.start, epochs.stop, count) if epochs else [])

    def rows(self, arrivals: Arrivals, eligible: Bools, epochs: range) -> Ints:
        """The rows that go wrong in the next `epochs`. One may have too few rows for its share."""
        due = np.diff(np.searchsorted(self._due, range(epochs.start, epochs.stop + 1)))
        high = arrivals.sin_elevation > _LOWEST_SINE
        rows = np.flatnonzero((due[arrivals.epoch] > 0) & high & eligible)
        epoch = arrivals.epoch[rows]
        shuffled = rows[np.lexsort((self.rng.random(len(rows)), epoch))]
        return np.sort(shuffled[np.arange(len(rows)) - np.searchsorted(epoch, epoch) < due[epoch]])


def faulty_satellite(scenario: Scenario, sky: Sky, receiver: Receiver) -> int | None:
    """The one that the scenario names, or else the highest in the middle of its fault."""
    if not (scenario.satellite_bias_m or scenario.satellite_ramp_mps):
        return None
    first = -(-scenario.onset_ns // scenario.interval_ns)
    if scenario.faulty_satellite is None:
        middle = (first + scenario.epochs) // 2
        seen = sky.arrivals(cut(receiver, slice(middle, middle + 1)))
        return int(seen.satellite[seen.sin_elevation.argmax()]) if len(seen.epoch) else None
    step = max(1, _LOOK_EVERY_NS // scenario.interval_ns)
    seen = sky.arrivals(cut(receiver, slice(first, None, step)))
    if (named := satellite_id(scenario.faulty_satellite)) not in seen.satellite:
        names = ", ".join(map(satellite_name, np.unique(seen.satellite).tolist())) or "none"
        raise OptionError(
            f"{scenario.faulty_satellite} is not in view during its fault. In view are: {names}."
        )
    return named


def satellite_error(scenario: Scenario, elapsed_ns: Ints) -> tuple[Floats, Floats]:
    """What the faulty satellite's clock adds to its ranges, and to their rates."""
    since_s = (elapsed_ns - scenario.onset_ns) / SECOND_NS
    rate = scenario.satellite_ramp_mps * (since_s >= 0)
    return scenario.satellite_bias_m * (since_s >= 0) + rate * since_s, rate


def as_logged(
    scenario: Scenario, cycles: Floats, doppler_hz: Floats, frequency: Floats
) -> tuple[Floats, Floats]:
    """Phase and Doppler, with the mistakes that converters make."""
    if scenario.phase_fault == "reversed":
        cycles = -cycles
    elif scenario.phase_fault == "metres":
        cycles = cycles * SPEED_OF_LIGHT / frequency
    elif scenario.phase_fault == "half-cycles":
        cycles = np.rint(2 * cycles) / 2
    return cycles, -doppler_hz if scenario.doppler_reversed else doppler_hz
