"""RTCM 3 multiple signal messages, MSM4 to MSM7, decoded a whole message type at a time.

pyrtcm takes about 4 s for a megabyte of these. Tests compare the two decoders.
"""

import numpy as np
from pyrtcm import rtcmtables

from gnsspos.arrays import Bools, Ints, Records
from gnsspos.geodesy.constants import MILLISECOND_M
from gnsspos.geodesy.satellites import BEIDOU, GALILEO, GLONASS, GPS, NAVIC, QZSS, SBAS
from gnsspos.readers.receivers.rtcm3.cells import CELL, NO_CHANNEL, BitReader, set_locks, signed

# The standard has no number for QZSS's L1C/B yet. These two are in use, as RTKLIB-EX has them.
_L1CB = {3: ("L1", "1E"), 5: ("L1", "1E")}
# By the message number's first three digits: the system, its first PRN, and its signals.
SYSTEMS = {
    107: (GPS, 1, rtcmtables.GPS_SIG_MAP),
    108: (GLONASS, 1, rtcmtables.GLONASS_SIG_MAP),
    109: (GALILEO, 1, rtcmtables.GALILEO_SIG_MAP),
    110: (SBAS, 20, rtcmtables.SBAS_SIG_MAP),
    111: (QZSS, 1, _L1CB | rtcmtables.QZSS_SIG_MAP),
    112: (BEIDOU, 1, rtcmtables.BEIDOU_SIG_MAP),
    113: (NAVIC, 1, rtcmtables.IRNSS_SIG_MAP),
}
NUMBERS = [10 * prefix + level for level in (7, 6, 5, 4) for prefix in SYSTEMS]
"""Finest first, which is the order of preference where a stream holds several levels."""

_SATELLITE_MASK, _SIGNAL_MASK, _CELL_MASK = 73, 137, 169

# The widths of each satellite's and each cell's fields. MSM4 and MSM6 lack `info` and the rates.
_SATELLITE_FIELDS = {"whole_ms": 8, "info": 4, "part_ms": 10, "rough_rate": 14}
_COARSE_FIELDS = {"range": 15, "phase": 22, "lock": 4, "half": 1, "cn0": 6, "fine_rate": 15}
_FINE_FIELDS = {"range": 20, "phase": 24, "lock": 10, "half": 1, "cn0": 10, "fine_rate": 15}
_ODD_LEVELS_ONLY = ("info", "rough_rate", "fine_rate")
# The least lock time for each indicator: DF402 doubles at each step, and DF407 at every 32nd.
_COARSE_LOCKS_S = [0.0, *(2 ** (n + 4) / 1000 for n in range(1, 16))]
_FINE_LOCKS_S = [(n if n < 64 else (n % 32 + 32) << (n // 32 - 1)) / 1000 for n in range(705)]


def decode(bits: BitReader, number: int, start: Ints, end: Ints) -> tuple[Records, Ints]:
    """The cells of the messages of one type, and the offsets of those that are too short."""
    system, first_prn, signal_names = SYSTEMS[number // 10]
    fine = number % 10 >= 6
    satellite_widths = _present(_SATELLITE_FIELDS, number)
    cell_widths = _present(_FINE_FIELDS if fine else _COARSE_FIELDS, number)

    satellites = bits.mask(8 * start + _SATELLITE_MASK, 64)
    signals = bits.mask(8 * start + _SIGNAL_MASK, 32)
    n_satellites, n_signals = satellites.sum(axis=1), signals.sum(axis=1)
    grid = n_satellites * n_signals
    cells = bits.mask(8 * start + _CELL_MASK, 64) & (np.arange(64) < grid[:, None])
    n_cells = cells.sum(axis=1)
    satellite_data = 8 * start + _CELL_MASK + grid
    cell_data = satellite_data + n_satellites * sum(satellite_widths.values())
    whole = (grid <= 64) & (cell_data + n_cells * sum(cell_widths.values()) <= 8 * end)

    message, place = np.nonzero(cells & whole[:, None])
    nth_satellite, nth_signal = np.divmod(place, n_signals[message])
    nth_cell = np.arange(len(message)) - np.searchsorted(message, message)
    raw = _fields(
        bits, satellite_widths, satellite_data[message], n_satellites[message], nth_satellite
    )
    raw |= _fields(bits, cell_widths, cell_data[message], n_cells[message], nth_cell)

    found = _measured(raw, cell_widths)
    codes = np.array([signal_names.get(n, ("", ""))[1] for n in range(1, 33)], "S2")
    found["offset"], found["code"] = start[message], codes[_nth_set(signals, message, nth_signal)]
    found["satellite"] = 100 * system + first_prn + _nth_set(satellites, message, nth_satellite)
    return found, start[~whole]


def _measured(raw: dict[str, Ints], widths: dict[str, int]) -> Records:
    cells, fine = np.zeros(len(raw["range"]), CELL), widths["range"] == _FINE_FIELDS["range"]
    rough_ms = np.where(raw["whole_ms"] == 255, np.nan, raw["whole_ms"] + raw["part_ms"] / 1024)
    range_ms = signed(raw["range"], widths["range"]) * 2.0 ** (-29 if fine else -24)
    phase_ms = signed(raw["phase"], widths["phase"]) * 2.0 ** (-31 if fine else -29)
    cells["range_m"] = (rough_ms + range_ms) * MILLISECOND_M
    cells["phase_m"] = (rough_ms + phase_ms) * MILLISECOND_M
    cells["rate_mps"], cells["channel"] = np.nan, NO_CHANNEL
    if "info" in raw:
        cells["rate_mps"] = signed(raw["rough_rate"], 14) + signed(raw["fine_rate"], 15) * 1e-4
        cells["channel"] = np.where(raw["info"] <= 13, raw["info"] - 7, NO_CHANNEL)
    cells["cn0_dbhz"] = np.where(raw["cn0"] > 0, raw["cn0"] / (16 if fine else 1), np.nan)
    cells["half_cycle"] = raw["half"]
    set_locks(cells, raw["lock"], _FINE_LOCKS_S if fine else _COARSE_LOCKS_S)
    return cells


def _present(widths: dict[str, int], number: int) -> dict[str, int]:
    return {name: n for name, n in widths.items() if number % 2 or name not in _ODD_LEVELS_ONLY}


def _fields(
    bits: BitReader, widths: dict[str, int], start: Ints, count: Ints, nth: Ints
) -> dict[str, Ints]:
    """The nth value of each field, where all `count` values of a field precede the next field."""
    values = {}
    for name, width in widths.items():
        values[name] = bits.unsigned(start + nth * width, width)
        start = start + count * width
    return values


def _nth_set(masks: Bools, row: Ints, nth: Ints) -> Ints:
    """The column of the nth flag that is set in each given row."""
    counts = masks.sum(axis=1)
    return np.asarray(np.nonzero(masks)[1][(np.cumsum(counts) - counts)[row] + nth])
