"""The errors to expect of precise products. Tables are in metres, for G, R, E, C and J."""

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.frozen import frozen
from gnsspos.geodesy.satellites import BEIDOU

_FINAL_M = np.array([0.03, 0.06, 0.03, 0.08, 0.15, 0.0, 0.0])
# Each receiver sees each satellite's code a little differently from the network that made the
# clocks: GLONASS's most, since its channels pass through different parts of the filters.
RECEIVER_M = np.array([0.12, 1.3, 0.08, 0.7, 0.12, 0.0, 0.0])
_NO_GROUP_DELAY_M = np.array([2.0, 2.0, 1.5, 5.0, 2.0, 0.0, 0.0])
GEOSTATIONARY_M = 0.5
TWO_SOLUTIONS_M, EXTENDED_M, PREDICTED_M = 0.05, 0.01, 1.0

# For a phase, whose ambiguity takes up all that is constant.
_PHASE_FINAL_M = np.array([0.01, 0.02, 0.01, 0.02, 0.03, 0.0, 0.0])
PHASE_GEOSTATIONARY_M = 0.1
PHASE_SHARE = 0.1  # of an antenna offset's error: what changes with the angle from the nadir
_PHASE_STAND_IN_M = np.array([0.04, 0.06, 0.02, 0.04, 0.03, 0.0, 0.0])  # the sideways offset, too
L5_DRIFT_M = 0.04  # block IIF's L5 wanders against its L1 and L2 as the Sun heats it


@frozen
class Doubts:
    """What bears on both the codes and the phases of some rows."""

    system: Ints
    geostationary: Bools
    antenna_m: Floats
    shared_m: tuple[Floats | float, ...]

    def of_codes_m(self, clock_m: Floats, lacks_group_delay: Bools) -> Floats:
        """With the clock's interpolation, and the biases that no file holds."""
        system = self.system
        return self._with(
            np.where(self.geostationary & (system == BEIDOU), GEOSTATIONARY_M, _FINAL_M[system]),
            RECEIVER_M[system],
            clock_m,
            self.antenna_m,
            _NO_GROUP_DELAY_M[system] * lacks_group_delay,
        )

    def of_phases_m(self, stand_in: Bools, drifting: Bools) -> Floats:
        """The part that changes slowly during a pass."""
        return self._with(
            np.where(self.geostationary, PHASE_GEOSTATIONARY_M, _PHASE_FINAL_M[self.system]),
            np.where(stand_in, _PHASE_STAND_IN_M[self.system], PHASE_SHARE * self.antenna_m),
            L5_DRIFT_M * drifting,
        )

    def _with(self, *terms: Floats) -> Floats:
        return np.asarray(np.sqrt(sum(np.square(term) for term in (*self.shared_m, *terms))))
