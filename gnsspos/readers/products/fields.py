"""The fields that several formats of precise products share."""

import re

import numpy as np

from gnsspos.arrays import Ints
from gnsspos.errors import GnssposError
from gnsspos.geodesy.satellites import SYSTEM_LETTERS, satellite_id
from gnsspos.geodesy.timescales import BEIDOU_LAG_NS, SECOND_NS, utc_to_gps
from gnsspos.readers.notes import Notes
from gnsspos.readers.rinex.header import minute_ns

NO_TIME = -1

_CALENDAR = re.compile(rb" *(\d{4})" + rb" +(\d\d?)" * 4 + rb" +(\d\d?(?:\.\d*)?|\.\d+)\s*")
_SATELLITE = re.compile(rf"[{SYSTEM_LETTERS}](0[1-9]|[1-9]\d)")
_AHEAD_OF_GPS_NS = {"BDT": -BEIDOU_LAG_NS, "BDS": -BEIDOU_LAG_NS, "TAI": 19 * SECOND_NS}
_AS_GPS = ("GPS", "GAL", "QZS", "IRN", "CCC", "")


def calendar_ns(text: bytes) -> int:
    """A time from year, month, day, hour, minute and second, or `NO_TIME`."""
    found = _CALENDAR.fullmatch(text)
    minute = minute_ns(*map(int, found.groups()[:5])) if found else None
    if found is None or minute is None or minute < 0 or float(found[6]) > 60:
        return NO_TIME
    return minute + round(float(found[6]) * SECOND_NS)


def to_gps_time(time_ns: Ints, system: str, name: str) -> Ints:
    """GPS time from readings in the time system that a header names."""
    system = system.strip().upper()
    if system in ("UTC", "GLO"):
        return utc_to_gps(time_ns)
    if system not in (*_AS_GPS, *_AHEAD_OF_GPS_NS):
        raise GnssposError(
            f"{name} is in the time system {system!r}, which gnsspos does not know. "
            "Give a product in GPS time."
        )
    return time_ns - _AHEAD_OF_GPS_NS.get(system, 0)


def satellite_or_none(text: str) -> int | None:
    """The integer for a name such as `G05`."""
    return satellite_id(text) if _SATELLITE.fullmatch(text) else None


def note_lines(notes: Notes, cause: str, lines: Ints) -> None:
    """Count a cause at some lines, which are counted from 0."""
    if len(lines):
        notes.add(cause, int(np.min(lines)) + 1, len(lines))


def nothing_usable(notes: Notes, what: str) -> GnssposError:
    """The error for a product with no record that is of use."""
    cause = f"{notes.name} holds no {what}. Fetch it again, or leave it out."
    return GnssposError(" ".join([*notes.warnings()[:3], cause]))
