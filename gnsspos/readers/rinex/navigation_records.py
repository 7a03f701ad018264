"""Ephemerides from the numbers of RINEX navigation records, taken in the order of the file."""

from typing import NamedTuple

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints, Records
from gnsspos.geodesy.satellites import BEIDOU, GALILEO, system_of
from gnsspos.geodesy.timescales import (
    BEIDOU_LAG_NS,
    DAY_NS,
    SECOND_NS,
    WEEK_NS,
    nearest,
    utc_to_gps,
)
from gnsspos.tables.ephemerides import KEPLER, STATE_VECTOR, Message

# A record's numbers, a line of the file to a line here (RINEX 3.05, tables A6 to A14).
KEPLER_FIELDS = (
    "af0", "af1", "af2",
    "issue", "crs", "delta_n", "m0",
    "cuc", "e", "cus", "sqrt_a",
    "toe", "cic", "omega0", "cis",
    "i0", "crc", "omega", "omega_dot",
    "idot", "sources", "week", "spare",
    "accuracy_m", "health", "delay", "second_delay",
    "sent",
)  # fmt: skip
GLONASS_FIELDS = (
    "clock_s", "clock_rate", "frame_time",
    "x", "vx", "ax", "health",
    "y", "vy", "ay", "channel",
    "z", "vz", "az", "age",
    "status", "l2_delay_s",
)  # fmt: skip

# Magnitudes well beyond what the navigation messages can encode.
_KEPLER_BOUNDS = {
    "af0": 1.0, "af1": 1e-6, "af2": 1e-10, "issue": 1e6, "health": 1e6, "accuracy_m": 1e10,
    "delay": 1e-4, "e": 0.9, "sqrt_a": 1e4, "toe": 604_801.0,
    **dict.fromkeys(("crs", "crc"), 1e5),
    **dict.fromkeys(("cuc", "cus", "cic", "cis"), 1e-2),
    **dict.fromkeys(("delta_n", "omega_dot", "idot"), 1e-4),
    **dict.fromkeys(("m0", "omega0", "omega", "i0"), 7.0),
}  # fmt: skip
_GLONASS_BOUNDS = {
    "clock_s": 1.0, "clock_rate": 1e-6, "health": 1e6, "channel": 256.0,
    **dict.fromkeys(("x", "y", "z"), 1e5),
    **dict.fromkeys(("vx", "vy", "vz"), 10.0),
    **dict.fromkeys(("ax", "ay", "az"), 1e-5),
}  # fmt: skip
_MAY_BE_BLANK = ("af2", "issue", "sources", "accuracy_m", "delay", "second_delay")


class Numbers(NamedTuple):
    """Records of one layout."""

    satellite: Ints
    time_ns: Ints
    """The time on the record's first line, in its system's own scale."""
    values: Floats
    """(records, fields): NaN where blank, and infinite where damaged."""


def kepler_records(numbers: Numbers) -> tuple[Records, Bools]:
    """The records that are whole and possible, and which of those given they are."""
    system = system_of(numbers.satellite)
    field = _named(numbers.values, KEPLER_FIELDS)
    two_delays = (system == GALILEO) | (system == BEIDOU)  # GPS has its IODC there
    second_delay = np.where(two_delays, field["second_delay"], 0.0)
    toe_ns, toe_is_near = _near(field["toe"], numbers.time_ns)
    good = _within(field, _KEPLER_BOUNDS) & toe_is_near & (np.abs(second_delay) < 1e-4)
    good &= (field["sqrt_a"] > 2500) & (field["e"] >= 0)
    good &= (system != GALILEO) | (np.abs(field["sources"]) < 1e6)

    records = np.zeros(good.sum(), KEPLER)
    for name in set(KEPLER_FIELDS) & set(KEPLER.names or ()):
        records[name] = field[name][good]
    lag_ns = np.where(system == BEIDOU, BEIDOU_LAG_NS, 0)
    sent_ns, sent_is_near = _near(field["sent"], numbers.time_ns)
    records["satellite"] = numbers.satellite[good]
    records["message"] = _message(system[good], field["sources"][good])
    records["toc_ns"] = (numbers.time_ns + lag_ns)[good]
    records["toe_ns"] = (toe_ns + lag_ns)[good]
    records["sent_ns"] = np.where(sent_is_near, sent_ns + lag_ns, 0)[good]
    records["group_delay_s"] = np.column_stack([field["delay"], second_delay])[good]
    return records, good


def glonass_records(numbers: Numbers) -> tuple[Records, Bools]:
    """The records that are whole and possible, and which of those given they are."""
    field = _named(numbers.values, GLONASS_FIELDS)
    radius_km = np.hypot(np.hypot(field["x"], field["y"]), field["z"])
    channel = np.where(field["channel"] > 128, field["channel"] - 256, field["channel"])
    good = _within(field, _GLONASS_BOUNDS) & (np.abs(radius_km - 25_500) < 2_000)
    good &= (channel >= -7) & (channel <= 24)
    good &= (field["x"] != field["y"]) & (field["y"] != field["z"])  # a line that is there twice

    records = np.zeros(good.sum(), STATE_VECTOR)
    for name in ("clock_s", "clock_rate", "health"):
        records[name] = field[name][good]
    for name, prefix in (("position_m", ""), ("velocity_mps", "v"), ("acceleration_mps2", "a")):
        records[name] = 1e3 * np.column_stack([field[prefix + axis][good] for axis in "xyz"])
    records["satellite"] = numbers.satellite[good]
    records["toe_ns"] = utc_to_gps(numbers.time_ns[good])
    records["channel"] = channel[good]
    delay_s = field["l2_delay_s"][good]  # 0.999999999999e9 if it is not known
    records["l2_delay_s"] = np.where(np.abs(delay_s) < 1e-7, delay_s, np.nan)
    return records, good


def _named(values: Floats, names: tuple[str, ...]) -> dict[str, Floats]:
    return {
        name: np.where(np.isnan(column), 0.0, column) if name in _MAY_BE_BLANK else column
        for name, column in zip(names, np.clip(values, -1e30, 1e30).T, strict=True)
    }


def _within(field: dict[str, Floats], bounds: dict[str, float]) -> Bools:
    return np.asarray(np.all([np.abs(field[name]) < bound for name, bound in bounds.items()], 0))


def _near(of_week_s: Floats, toc_ns: Ints) -> tuple[Ints, Bools]:
    """A time of week in the week that puts it nearest the clock's time, and whether it is near.

    The record's week number is not needed, and writers get it wrong in several ways.
    """
    known = np.abs(of_week_s) < 2 * WEEK_NS / SECOND_NS
    of_week_ns = np.round(np.where(known, of_week_s, 0) * SECOND_NS).astype(np.int64)
    time_ns = nearest(of_week_ns, WEEK_NS, toc_ns)
    return time_ns, known & (np.abs(time_ns - toc_ns) <= DAY_NS)


def _message(system: Ints, sources: Floats) -> Ints:
    """Galileo's bits 8 and 9 name the clock's signals; failing those, bit 1 means F/NAV."""
    bits = np.where(system == GALILEO, sources, 0).astype(np.int64)
    fnav = np.where(bits & 0x300, (bits & 0x300) == 0x100, (bits & 0x7) == 0x2)
    return np.select(
        [fnav, system == GALILEO, system == BEIDOU],
        [Message.FNAV, Message.INAV, Message.D1D2],
        Message.LNAV,
    )
