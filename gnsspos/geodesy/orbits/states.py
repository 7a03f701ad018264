"""Where satellites are and what their clocks read, whichever source says so."""

import numpy as np

from gnsspos.arrays import Floats
from gnsspos.frozen import frozen


@frozen
class States:
    """One column for each satellite and instant. Clocks are ahead of system time when positive."""

    ecef_m: Floats
    """(3, n), in the Earth-fixed frame of that instant."""
    velocity_mps: Floats
    """(3, n), relative to the Earth."""
    clock_s: Floats
    """Without the periodic relativistic term."""
    relativity_s: Floats
    clock_rate: Floats
    """The rate of the two together."""

    @classmethod
    def unknown(cls, count: int) -> "States":
        """States that are NaN throughout, to be filled in."""
        block = np.full((9, count), np.nan)
        return cls(block[:3], block[3:6], block[6], block[7], block[8])
