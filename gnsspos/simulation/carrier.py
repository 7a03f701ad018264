"""The cycles that a phase holds beyond its path: the ambiguity, its slips, and the wind-up."""

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints, Records
from gnsspos.geodesy.satellites import SATELLITE_IDS
from gnsspos.simulation.faults import Faults
from gnsspos.simulation.propagation import Arrivals
from gnsspos.simulation.scenario import Scenario
from gnsspos.simulation.street import DIRECT, LOST

SLIP = np.dtype([("epoch", "i8"), ("satellite", "i2"), ("cycles", "i8", 2), ("flagged", "?")])

# On GPS, (1, 1) hides from the wide lane, and the next three from the geometry-free phase.
_HARD_SLIPS = np.array([(1, 1), (9, 7), (5, 4), (77, 60), (1, 0), (0, 1)])
_MOST_CYCLES = 1000
# The chance of a jump at each epoch, by strength: like a phone's in a car.
_WEAK_DBHZ, _WEAK_CHANCE = (27.5, 32.5, 35.0), (0.34, 0.12, 0.0)
_WEAK_CYCLES = (6, 60)


class Carrier:
    """Counts cycles through successive spans of epochs."""

    def __init__(self, scenario: Scenario, ambiguity: Ints, rng: np.random.Generator) -> None:
        self._rng, flagged, hidden, self._weak = rng.spawn(4)
        self._jumps_when_weak = scenario.weak_jumps
        self._frequencies, self._ambiguity = scenario.frequencies, ambiguity
        self._faults = {
            True: Faults(scenario.slips, range(1, scenario.epochs), flagged),
            False: Faults(scenario.hidden_slips, range(1, scenario.epochs), hidden),
        }
        self._route = np.full(SATELLITE_IDS, DIRECT)
        self._wind_up = np.zeros(SATELLITE_IDS)

    def count(
        self, arrivals: Arrivals, route: Ints, strength_dbhz: Floats, epochs: range
    ) -> tuple[Floats, Bools, Records]:
        """Each row's cycles on its two signals, whether it reports a lost lock, and the slips."""
        step, lost_lock = np.zeros((len(route), 2), np.int64), np.zeros(len(route), bool)
        slips = []
        for flagged, faults in self._faults.items():
            rows = faults.rows(arrivals, route == DIRECT, epochs)
            slips.append(self._slips(arrivals, rows, epochs, flagged))
            step[rows] += slips[-1]["cycles"]
            lost_lock[rows] |= flagged
        if self._jumps_when_weak:
            chance = np.interp(strength_dbhz, _WEAK_DBHZ, _WEAK_CHANCE) * (route != LOST)
            rows = np.flatnonzero(self._weak.random(len(route)) < chance)
            size = self._weak.integers(*_WEAK_CYCLES, (len(rows), 2))
            size *= self._weak.choice([-1, 1], size.shape)
            slips.append(_listed(arrivals, rows, epochs, size, flagged=False))
            step[rows] += size
        cycles = np.empty((len(route), 2))
        for satellite in np.unique(arrivals.satellite).tolist():
            own = np.flatnonzero(arrivals.satellite == satellite)
            anew = own[np.diff(route[own], prepend=self._route[satellite]) != 0]
            lost_lock[anew] = True
            step[anew] += self._rng.integers(-_MOST_CYCLES, _MOST_CYCLES, (len(anew), 2))
            whole = self._ambiguity[satellite] + np.cumsum(step[own], axis=0)
            wind_up = np.append(self._wind_up[satellite], arrivals.wind_up_cycles[own])
            turns = np.unwrap(wind_up, period=1)
            cycles[own] = whole + turns[1:, None]
            self._route[satellite], self._wind_up[satellite] = route[own[-1]], turns[-1]
            self._ambiguity[satellite] = whole[-1]
        return cycles, lost_lock, np.sort(np.concatenate(slips), order=["epoch", "satellite"])

    def _slips(self, arrivals: Arrivals, rows: Ints, epochs: range, flagged: bool) -> Records:
        """Half are of the sizes that are hardest to find."""
        count, rng = len(rows), self._rng
        hard = rng.choice(_HARD_SLIPS, count)
        cycles = np.where(rng.random((count, 1)) < 0.5, hard, rng.integers(1, 100, (count, 2)))
        if self._frequencies == 1:
            cycles = np.maximum(cycles, 1) * (1, 0)
        return _listed(arrivals, rows, epochs, cycles * rng.choice([-1, 1], (count, 1)), flagged)


def _listed(arrivals: Arrivals, rows: Ints, epochs: range, cycles: Ints, flagged: bool) -> Records:
    slips = np.zeros(len(rows), SLIP)
    slips["epoch"] = arrivals.epoch[rows] + epochs.start
    slips["satellite"], slips["flagged"] = arrivals.satellite[rows], flagged
    slips["cycles"] = cycles
    return slips
