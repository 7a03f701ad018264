"""Broadcast navigation records, in one form whichever file they came from.

Times are GPS time, angles are radians, and the rest is SI.
"""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from gnsspos.arrays import Records


class Message(IntEnum):
    """The navigation message of a Keplerian record, which fixes the signals of its clock."""

    LNAV = 0  # GPS and QZSS
    INAV = 1  # Galileo E1 with E5b
    FNAV = 2  # Galileo E1 with E5a
    D1D2 = 3  # BeiDou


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


@dataclass(frozen=True)
class Ephemerides:
    """Records in any order, with repeats: the choice among them is the orbit source's."""

    kepler: Records = field(default_factory=lambda: np.zeros(0, KEPLER))
    glonass: Records = field(default_factory=lambda: np.zeros(0, STATE_VECTOR))
    klobuchar: Records = field(default_factory=lambda: np.zeros(0, KLOBUCHAR))
