"""The codes that precise clocks refer to, which have changed with the years."""

from collections.abc import Mapping, Sequence

import numpy as np

from gnsspos.arrays import Ints
from gnsspos.geodesy.satellites import BEIDOU, QZSS, satellite_id, system_of
from gnsspos.geodesy.timescales import from_datetime64
from gnsspos.ranges.code_biases import CLOCK_CODES, code_places
from gnsspos.ranges.signals import B2A_B2B
from gnsspos.tables.products import OrbitFile, centre_of

_B1C_B2A_NS = from_datetime64("2026-02-08")  # IGSMAIL-8666
_CODE_QZSS_L5_NS = from_datetime64(
    "2026-01-01"
)  # CODE's bias files say so in that month, and may before
_FIRST_BEIDOU_3 = satellite_id("C19")


def usual_clock_codes(orbits: Sequence[OrbitFile], time_ns: Ints) -> Mapping[int, tuple[str, str]]:
    """By system, where they are not `CLOCK_CODES`: for a log's products, if no bias file says."""
    middle_ns, codes = time_ns[len(time_ns) // 2], {}
    satellite = np.concatenate([file.nodes["satellite"] for file in orbits])
    if middle_ns >= _B1C_B2A_NS:
        codes[BEIDOU] = "C1P", "C5P"
    elif not ((satellite >= _FIRST_BEIDOU_3) & (system_of(satellite) == BEIDOU)).any():
        codes[BEIDOU] = "C2I", "C7I"  # before BeiDou-3, which does not send B2I
    if middle_ns >= _CODE_QZSS_L5_NS and centre_of(orbits[-1]) == "COD":
        codes[QZSS] = "C1L", "C5Q"
    return codes


def by_satellite(codes: Mapping[int, tuple[str, str]], beidou_2: Sequence[int]) -> Ints:
    """Places in `CODES`. BeiDou-2 has neither B1C nor B2a, so its clocks stay on older signals."""
    places = np.repeat(code_places(CLOCK_CODES | dict(codes)), 100, axis=0)
    if B2A_B2B[places[100 * BEIDOU]].any():
        places[list(beidou_2)] = code_places(CLOCK_CODES)[BEIDOU]
    return places
