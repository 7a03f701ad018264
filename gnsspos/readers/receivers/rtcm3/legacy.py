"""RTCM 3's first measurement messages: 1001 to 1004 for GPS, and 1009 to 1012 for GLONASS."""

from typing import NamedTuple

import numpy as np

from gnsspos.arrays import Ints, Records
from gnsspos.geodesy import satellites
from gnsspos.geodesy.constants import MILLISECOND_M, SPEED_OF_LIGHT
from gnsspos.geodesy.orbits.broadcast import BroadcastOrbits
from gnsspos.readers.receivers.rtcm3.cells import CELL, NO_CHANNEL, BitReader, set_locks, signed
from gnsspos.tables.ephemerides import Ephemerides

GPS, GLONASS = (1004, 1002, 1003, 1001), (1012, 1010, 1011, 1009)
NUMBERS = (*GPS, *GLONASS)
"""Fullest first, which is the order of preference where a stream holds several."""
PHASE_WRAP_CYCLES = 1500
"""A phase is given less its range, and is moved by this much when that would overflow (DF012)."""

_FIRST_SBAS = 40  # PRN 120
_TRAVEL_S = 0.075
_LOCKS_S = [*np.cumsum([0, *np.repeat([1, 2, 4, 8, 16, 32], 24)])[:127], 937]  # DF013


class _System(NamedTuple):
    count_at: int
    first: dict[str, int]
    """The widths of the fields that each satellite has in every message."""
    whole_bits: int
    modulus_m: float
    codes: tuple[list[str], list[str]]


_PHASE = {"phase1": 20, "lock1": 7}
_GPS = _System(
    55,
    {"id": 6, "code1": 1, "range": 24} | _PHASE,
    8,
    MILLISECOND_M,
    (["1C", "1P"], ["2X", "2P", "2D", "2W"]),
)
_GLONASS = _System(
    52,
    {"id": 6, "code1": 1, "channel": 5, "range": 25} | _PHASE,
    7,
    2 * MILLISECOND_M,
    (["1C", "1P"], ["2C", "2P", "", ""]),
)


def decode(bits: BitReader, number: int, start: Ints, end: Ints) -> tuple[Records, Ints]:
    """The cells of the messages of one type, and the offsets of those that are too short."""
    system = _GPS if number in GPS else _GLONASS
    widths = _widths(system, number)
    size, count = sum(widths.values()), bits.unsigned(8 * start + system.count_at, 5)
    body = 8 * start + system.count_at + 9
    whole = body + count * size <= 8 * end
    message = np.repeat(np.arange(len(start)), count * whole)
    at = body[message] + size * (np.arange(len(message)) - np.searchsorted(message, message))
    raw = {}
    for name, width in widths.items():
        raw[name], at = bits.unsigned(at, width), at + width
    bands = [_band(system, raw, band) for band in "12" if f"code{band}" in raw]
    for cells in bands:
        cells["offset"] = start[message]
    return np.concatenate(bands), start[~whole]


def _widths(system: _System, number: int) -> dict[str, int]:
    is_extended, has_l2 = number % 2 == 0, number in (1003, 1004, 1011, 1012)
    widths = system.first | ({"whole": system.whole_bits, "cn01": 8} if is_extended else {})
    if has_l2:
        widths |= {"code2": 2, "range2": 14, "phase2": 20, "lock2": 7}
    return widths | ({"cn02": 8} if has_l2 and is_extended else {})


def _band(system: _System, raw: dict[str, Ints], band: str) -> Records:
    cells, prn = np.zeros(len(raw["id"]), CELL), raw["id"]
    codes = np.array(system.codes[band == "2"], "S2")[raw[f"code{band}"]]
    cells["code"] = np.where(prn > 0, codes, b"")
    if system is _GPS:
        cells["satellite"] = np.where(prn < _FIRST_SBAS, prn, 100 * satellites.SBAS + prn - 20)
        cells["channel"] = NO_CHANNEL
    else:
        cells["satellite"] = 100 * satellites.GLONASS + prn
        cells["channel"] = np.where(raw["channel"] <= 20, raw["channel"] - 7, NO_CHANNEL)
    first_m = 0.02 * raw["range"] + system.modulus_m * raw.get("whole", 0)
    first_m[(raw["range"] == 0x80000) & (raw["phase1"] == 0x80000)] = np.nan
    cells["range_m"] = first_m + (0.02 * signed(raw["range2"], 14) if band == "2" else 0)
    cells["phase_m"] = first_m + 0.0005 * signed(raw[f"phase{band}"], 20)
    cn0 = raw.get(f"cn0{band}", 0)
    cells["rate_mps"], cells["cn0_dbhz"] = np.nan, np.where(cn0, cn0 / 4, np.nan)
    cells["is_legacy"], cells["modulus_m"] = True, 0 if "whole" in raw else system.modulus_m
    set_locks(cells, raw[f"lock{band}"], _LOCKS_S)
    return cells


def complete_ranges(
    cells: Records, ephemerides: Ephemerides, station_ecef_m: tuple[float, float, float] | None
) -> None:
    """Add the light-milliseconds that the basic messages leave out, as the orbits tell them.

    They are 300 km apart, so a rough range will do. The standard has the receiver's clock taken
    out of the ranges, and what is left of it is common to a message. With no orbit, or no station,
    a range becomes NaN.
    """
    rows = np.flatnonzero((cells["modulus_m"] > 0) & np.isfinite(cells["range_m"]))
    own = cells[rows]
    whole_m = np.full(len(rows), np.nan)
    if station_ecef_m is not None and len(rows):
        orbits, time_ns = BroadcastOrbits(ephemerides), own["time_ns"]
        record = orbits.select(own["satellite"], time_ns)
        states = orbits.states(record, time_ns, np.full(len(rows), -_TRAVEL_S))
        distance_m = np.linalg.norm(states.ecef_m.T - station_ecef_m, axis=1)
        turns = (distance_m - SPEED_OF_LIGHT * states.clock_s - own["range_m"]) / own["modulus_m"]
        message = np.unique(own["offset"], return_inverse=True)[1]
        sums = (np.bincount(message, np.nan_to_num(f(2 * np.pi * turns))) for f in (np.sin, np.cos))
        clock_turns = np.arctan2(*sums) / (2 * np.pi)
        whole_m = np.rint(turns - clock_turns[message]) * own["modulus_m"]
    cells["range_m"][rows] += whole_m
    cells["phase_m"][rows] += whole_m
