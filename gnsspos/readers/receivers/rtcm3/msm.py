"""RTCM 3 multiple signal messages, MSM4 to MSM7, decoded a whole message type at a time.

pyrtcm takes about 4 s for a megabyte of these. Tests compare the two decoders.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from pyrtcm import rtcmtables

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.geodesy.constants import MILLISECOND_M
from gnsspos.geodesy.satellites import BEIDOU, GALILEO, GLONASS, GPS, NAVIC, QZSS, SBAS

# By the message number's first three digits: the system, its first PRN, and its signals.
SYSTEMS = {
    107: (GPS, 1, rtcmtables.GPS_SIG_MAP),
    108: (GLONASS, 1, rtcmtables.GLONASS_SIG_MAP),
    109: (GALILEO, 1, rtcmtables.GALILEO_SIG_MAP),
    110: (SBAS, 20, rtcmtables.SBAS_SIG_MAP),
    111: (QZSS, 1, rtcmtables.QZSS_SIG_MAP),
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


class BitReader:
    """Fields of up to 56 bits, at any bit offsets of one buffer."""

    def __init__(self, data: bytes) -> None:
        padded = data + bytes(64)
        self._words = np.ndarray((len(padded) - 7,), ">u8", padded, strides=(1,))

    def unsigned(self, offset: Ints, width: int) -> Ints:
        """The field that starts at each offset."""
        aligned = self._words[offset >> 3] << (offset & 7).astype(np.uint64)
        return np.asarray(aligned >> np.uint64(64 - width)).astype(np.int64)

    def mask(self, offset: Ints, width: int) -> Bools:
        """A row of `width` flags for each offset; `width` is a multiple of 8."""
        octets = self.unsigned(offset[:, None] + np.arange(0, width, 8), 8).astype(np.uint8)
        return np.unpackbits(octets, axis=1).astype(bool)


@dataclass(frozen=True)
class Cells:
    """A row for each signal of each message. Missing values are NaN."""

    message: Ints
    """The place among the messages given."""
    satellite: Ints
    code: NDArray[np.bytes_]
    """Empty for a signal that the standard has not assigned."""
    range_m: Floats
    phase_m: Floats
    rate_mps: Floats
    cn0_dbhz: Floats
    info: Ints
    """For GLONASS, the frequency channel plus 7; 15 if it is not given."""
    malformed: Ints
    """The places of the messages that are shorter than their masks say."""


def decode(bits: BitReader, number: int, start: Ints, end: Ints) -> Cells:
    """The cells of the messages of one type that lie between these byte offsets."""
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

    rough_ms = np.where(raw["whole_ms"] == 255, np.nan, raw["whole_ms"] + raw["part_ms"] / 1024)
    range_ms = _signed(raw["range"], cell_widths["range"]) * 2.0 ** (-29 if fine else -24)
    phase_ms = _signed(raw["phase"], cell_widths["phase"]) * 2.0 ** (-31 if fine else -29)
    rate_mps = np.full(len(message), np.nan)
    if "fine_rate" in raw:
        rate_mps = _signed(raw["rough_rate"], 14) + _signed(raw["fine_rate"], 15) * 1e-4
    codes = np.array([signal_names.get(n, ("", ""))[1] for n in range(1, 33)], "S2")
    return Cells(
        message=message,
        satellite=100 * system + first_prn + _nth_set(satellites, message, nth_satellite),
        code=codes[_nth_set(signals, message, nth_signal)],
        range_m=(rough_ms + range_ms) * MILLISECOND_M,
        phase_m=(rough_ms + phase_ms) * MILLISECOND_M,
        rate_mps=rate_mps,
        cn0_dbhz=np.where(raw["cn0"] > 0, raw["cn0"] / (16 if fine else 1), np.nan),
        info=raw.get("info", np.full(len(message), 15)),
        malformed=np.flatnonzero(~whole),
    )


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


def _signed(raw: Ints, width: int) -> Floats:
    """Two's complement, in which the most negative number means no value."""
    sign = 1 << (width - 1)
    return np.where(raw == sign, np.nan, (raw ^ sign) - sign)


def _nth_set(masks: Bools, row: Ints, nth: Ints) -> Ints:
    """The column of the nth flag that is set in each given row."""
    counts = masks.sum(axis=1)
    return np.asarray(np.nonzero(masks)[1][(np.cumsum(counts) - counts)[row] + nth])
