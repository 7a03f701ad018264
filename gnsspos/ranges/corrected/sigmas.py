"""The errors to expect of corrected orbits and clocks, in metres, for G, R, E, C and J."""

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.frozen import frozen
from gnsspos.ranges.precise.sigmas import (
    GEOSTATIONARY_M,
    L5_DRIFT_M,
    PHASE_GEOSTATIONARY_M,
    PHASE_SHARE,
    RECEIVER_M,
)

# The first row is Galileo HAS against CODE's final products, from scripts/fit-corrections, and
# serves any service that is not known to be better. The second is for the IGS's. The manual
# says which numbers are measured.
STEADY_M = np.array([[0.4, 0.8, 0.07, 0.55, 0.7], [0.45, 0.8, 0.22, 0.55, 0.7]])
SLOW_M = np.array([[0.05, 0.1, 0.04, 0.1, 0.1], [0.01, 0.04, 0.01, 0.04, 0.06]])
QUICK_M = np.array([[0.022, 0.04, 0.011, 0.025, 0.025], [0.005, 0.02, 0.005, 0.012, 0.012]])
WALK_M2_S = np.array([1.8e-5, 5e-5, 1.6e-6, 1.8e-5, 1.8e-5])
"""What a correction's error gains in variance each second."""

# A broadcast orbit and clock, with the doubt of the service's time scale; and its changing part.
_LAPSED_M = np.array([0.55, 1.7, 0.4, 0.9, 0.8])
_LAPSED_SLOW_M = np.array([0.35, 1.1, 0.3, 0.45, 0.5])
_ROUTINE_ACCURACY_M, _ACCURACY_TO_SIGMA = 5.8, 0.3  # a URA or SISA beyond this means something
_NO_BIASES_M = 0.4


@frozen
class Doubts:
    """What bears on the errors of some rows."""

    system: Ints
    grade: Ints
    """The row of the tables."""
    lapsed: Bools
    age_s: Floats
    stated_m: Floats
    """The service's accuracy, or where it has lapsed the broadcast record's."""
    geostationary: Bools
    antenna_m: Floats

    def quick_m(self) -> Floats:
        """What is new with each correction: its own noise, and the clock's walk since.

        It stays as it was through a lapse, since the step is from the stale correction.
        """
        walk_m = np.sqrt(WALK_M2_S[self.system] * np.abs(self.age_s))
        return np.asarray(np.hypot(QUICK_M[self.grade, self.system], walk_m))

    def of_codes_m(self, lacks_biases: Bools) -> Floats:
        """With the biases that no service holds."""
        system = self.system
        stated = np.nan_to_num(self.stated_m)
        degraded = np.where(stated > _ROUTINE_ACCURACY_M, _ACCURACY_TO_SIGMA * stated, 0.0)
        own = np.where(
            self.lapsed,
            np.maximum(_LAPSED_M[system], degraded),
            np.maximum(STEADY_M[self.grade, system], stated),
        )
        return _root_sum(
            own,
            self.quick_m(),
            RECEIVER_M[system],
            self.antenna_m,
            GEOSTATIONARY_M * self.geostationary,
            _NO_BIASES_M * lacks_biases,
        )

    def of_phases_m(self, drifting: Bools) -> Floats:
        """The part that changes slowly during a pass."""
        return _root_sum(
            np.where(self.lapsed, _LAPSED_SLOW_M[self.system], SLOW_M[self.grade, self.system]),
            PHASE_SHARE * self.antenna_m,
            PHASE_GEOSTATIONARY_M * self.geostationary,
            L5_DRIFT_M * drifting,
        )


def _root_sum(*terms: Floats) -> Floats:
    return np.asarray(np.sqrt(sum(map(np.square, terms))))
