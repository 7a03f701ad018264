"""How much later each code leaves a satellite than its broadcast clock says."""

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints, Records
from gnsspos.geodesy.constants import SPEED_OF_LIGHT
from gnsspos.geodesy.satellites import (
    BEIDOU,
    GALILEO,
    GLONASS,
    GPS,
    QZSS,
    SYSTEM_LETTERS,
    system_of,
)
from gnsspos.geodesy.timescales import timeline_key
from gnsspos.ranges.signals import B2A_B2B, BANDS, CODES, SCALES
from gnsspos.tables.ephemerides import CNAV_SIGNALS, Ephemerides, Message

_LARGEST_M = 999.0
_LARGEST_CORRECTION_S = 1e-6
# The codes that take each modern signal's correction. One that tracks data and pilot follows the
# pilot. GPS's for C/A is left out: it explains next to nothing of the biases that receivers see.
_CORRECTED = {"1C": "", "2L": "2L 2S 2X", "5Q": "5Q 5X", "1L": "1L 1X", "1P": "1P 1X"}
_CORRECTED |= {"5P": "5P 5X", "7D": "7D 7P 7Z"}


def group_delays(records: Records, ephemerides: Ephemerides) -> tuple[Floats, Bools]:
    """By record and code: the delay or NaN, and whether a message is meant for that code.

    A last row stands for `NO_RECORD`.
    """
    system = system_of(records["satellite"])
    delay, known = _legacy(records), _CLOCK_SIGNALS[system]
    known &= ~((records["message"] == Message.FNAV)[:, None] & (BANDS == 7))
    glonass = ephemerides.glonass
    on_l2 = _nearest_m(records, glonass, glonass["l2_delay_s"])
    delay += np.nan_to_num(on_l2)[:, None] * (BANDS == 2)
    modern = ephemerides.cnav
    for signal, column in zip(CNAV_SIGNALS, modern["code_delay_s"].T, strict=True):
        sent = _nearest_m(records, modern, column)
        places = np.isin(CODES, [f"C{one}" for one in _CORRECTED.get(signal, signal).split()])
        own = np.ix_(np.isfinite(sent), places)
        delay[own], known[own] = sent[own[0]], True
    # B-CNAV has no delay for B1I or B2I. That of B1C, which is next to B1I, stands in.
    bare = (system == BEIDOU) & (records["message"] != Message.D1D2)
    delay[np.ix_(bare, (BANDS == 7) & ~B2A_B2B)] = np.nan
    delay[np.ix_(bare, BANDS == 1)] += np.where(known[np.ix_(bare, BANDS == 1)], 0, np.nan)
    delay[np.ix_(bare, BANDS == 2)] = delay[bare, CODES.index("C1P"), None]
    known[np.ix_(bare, BANDS == 2)] = False
    last = ((0, 1), (0, 0))
    return np.pad(delay.astype(np.float32), last, constant_values=np.nan), np.pad(known, last)


def meant_for_clock(system: Ints, code: Ints) -> Bools:
    """Whether each code is one that clocks and group delays are meant for, to a few centimetres."""
    return np.asarray(_CLOCK_SIGNALS[system, code])


def _legacy(records: Records) -> Floats:
    system = system_of(records["satellite"])[:, None]
    delays = SPEED_OF_LIGHT * records["group_delay_s"].T[:, :, None]
    first, second = delays.clip(-_LARGEST_M, _LARGEST_M)
    scale = SCALES[system[:, 0]]
    # Galileo ICD 5.1.5. F/NAV has no BGD for E5b, so E5a's, which is close, stands in.
    on_e1 = np.where((records["message"] == Message.FNAV)[:, None], first, second)
    galileo = on_e1 + (scale - 1) * np.where(BANDS == 5, first, on_e1)
    # BeiDou's clock refers to B3I. B1C borrows the delay of B1I, which is next to it.
    beidou = np.select([B2A_B2B, BANDS == 6, BANDS == 7], [np.nan, 0.0, second], first)
    choices = [system == GALILEO, system == BEIDOU], [galileo, beidou]
    return np.asarray(np.select(*choices, scale * first))


def _nearest_m(records: Records, table: Records, delay_s: Floats) -> Floats:
    """For each record: its satellite's latest delay in a table, or else its next, or NaN."""
    found = np.full(len(records), np.nan)
    given = np.flatnonzero(np.abs(delay_s) < _LARGEST_CORRECTION_S)
    if given.size:
        keys = timeline_key(table["satellite"][given], table["toe_ns"][given])
        order = np.lexsort((delay_s[given], keys))
        asked = timeline_key(records["satellite"], records["toe_ns"])
        after = np.searchsorted(keys[order], asked, "right")
        for place in (after, after - 1):
            one = given[order.take(place, mode="clip")]
            found = np.where(table["satellite"][one] == records["satellite"], delay_s[one], found)
    return np.asarray(SPEED_OF_LIGHT * found)


_NAMES = {
    GPS: "C1W C1P C1Y C2W C2P C2Y",
    GLONASS: "C1P C2P",
    GALILEO: "C1C C1X C1B C5Q C5X C5I C7Q C7X C7I",
    BEIDOU: "C2I C2X C2Q C6I C6X C6Q C7I C7X C7Q",
    QZSS: "C1C C1E C2L C2X C2S",
}
_CLOCK_SIGNALS = np.array(
    [np.isin(CODES, _NAMES.get(system, "?").split()) for system in range(len(SYSTEM_LETTERS))]
)
