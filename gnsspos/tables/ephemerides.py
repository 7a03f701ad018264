"""Broadcast navigation records, in one form whichever file they came from.

Times are GPS time, angles are radians, and the rest is SI.
"""

from dataclasses import field
from enum import IntEnum

import numpy as np

from gnsspos.arrays import Records
from gnsspos.frozen import frozen


class Message(IntEnum):
    """The navigation message of a Keplerian record, which fixes the signals of its clock."""

    LNAV = 0  # GPS and QZSS
    INAV = 1  # Galileo E1 with E5b
    FNAV = 2  # Galileo E1 with E5a
    D1D2 = 3  # BeiDou
    CNAV = 4  # GPS and QZSS, on L2C and L5
    CNAV2 = 5  # GPS and QZSS, on L1C
    BCNAV1 = 6  # BeiDou, on B1C
    BCNAV2 = 7  # on B2a
    BCNAV3 = 8  # on B2b


KEPLER = np.dtype(
    [
        ("satellite", "i2"),
        ("message", "i1"),
        ("toc_ns", "i8"),
        ("toe_ns", "i8"),
        ("sent_ns", "i8"),  # when it was first heard; 0 if unknown
        ("issue", "i4"),
        ("health", "i4"),  # the system's own bit field, laid out as in RINEX
        ("accuracy_m", "f8"),  # URA or SISA as RINEX gives it
        # GPS, QZSS: TGD, 0. Galileo: BGD E5a/E1, BGD E5b/E1. BeiDou: TGD1, TGD2.
        ("group_delay_s", "f8", 2),
        *((name, "f8") for name in ("af0", "af1", "af2", "sqrt_a", "e", "m0", "delta_n")),
        *((name, "f8") for name in ("omega0", "omega_dot", "omega", "i0", "idot")),
        *((name, "f8") for name in ("cuc", "cus", "crc", "crs", "cic", "cis")),
    ]
)

CNAV_SIGNALS = ("1C", "2L", "5I", "5Q", "1S", "1L", "1D", "1P", "5D", "5P", "7D")
"""RINEX's band and attribute: six of GPS and QZSS, then five of BeiDou. `2L` is all of L2C."""

# The modern messages. Their clocks refer to the same signals as LNAV's and D1's. `health` has a bit
# each for L1 (4), L2 (2) and L5 (1) in CNAV, and is of the message's own signal in the others.
# BeiDou's have NaN for `accuracy_m`, and zeros for `group_delay_s`.
CNAV = np.dtype(
    [
        *KEPLER.descr,
        ("a_dot", "f8"),  # of the semi-major axis
        ("delta_n_dot", "f8"),
        # For each of CNAV_SIGNALS: its clock is the record's less this. NaN if not given.
        ("code_delay_s", "f8", len(CNAV_SIGNALS)),
    ]
)

STATE_VECTOR = np.dtype(
    [
        ("satellite", "i2"),
        ("toe_ns", "i8"),
        ("health", "i4"),  # Bn's top bit: 0 is healthy
        ("channel", "i1"),
        ("clock_s", "f8"),  # -TauN
        ("clock_rate", "f8"),  # GammaN
        ("position_m", "f8", 3),
        ("velocity_mps", "f8", 3),
        ("acceleration_mps2", "f8", 3),
        ("l2_delay_s", "f8"),  # DeltaTauN, L2's delay in the satellite less L1's; NaN if not given
    ]
)

KLOBUCHAR = np.dtype(
    [
        ("system", "i1"),
        ("time_ns", "i8"),  # when it was sent, or else the middle of its file's records
        ("alpha", "f8", 4),  # as broadcast, in seconds and semicircles
        ("beta", "f8", 4),
    ]
)


@frozen
class Ephemerides:
    """Records in any order, with repeats: the choice among them is the orbit source's."""

    kepler: Records = field(default_factory=lambda: np.zeros(0, KEPLER))
    glonass: Records = field(default_factory=lambda: np.zeros(0, STATE_VECTOR))
    klobuchar: Records = field(default_factory=lambda: np.zeros(0, KLOBUCHAR))
    """Of QZSS's sets, only those for its wide area."""
    cnav: Records = field(default_factory=lambda: np.zeros(0, CNAV))
