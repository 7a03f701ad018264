"""The times and numbers of a trajectory, in the spellings that people and spreadsheets use.

What cannot be read for certain raises a ValueError that says why; the caller adds the line.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from gnsspos.arrays import Floats
from gnsspos.errors import GnssposError
from gnsspos.geodesy.constants import NEAR_EARTH_M
from gnsspos.geodesy.frames import ecef_from_geodetic
from gnsspos.geodesy.timescales import SECOND_NS, WEEK_NS, utc_to_gps

NO_VALUE = {"", "nan", "na", "n/a", "#n/a", "null", "-"}

_GPS_ORIGIN = datetime(1980, 1, 6)
_CLOCK = (
    r"[T\s_]+(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d?)(?:[.,](?P<part>\d+))?)?"
    r"\s*(?P<half>[AP]M)?\s*(?P<zone>Z|UTC|GPST?|[+-]\d\d(?::?\d\d)?)?"
)
_DATES = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})",
    # With slashes or dashes, only a day past the 12th shows which comes first.
    r"(?P<day>1[3-9]|[23]\d)[-/](?P<month>\d\d?)[-/](?P<year>\d{4})",
    r"(?P<month>\d\d?)[-/](?P<day>1[3-9]|[23]\d)[-/](?P<year>\d{4})",
)
_TIMES = [re.compile(date + _CLOCK, re.ASCII) for date in _DATES]
_GROUPS = "[ '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{RIGHT SINGLE QUOTATION MARK}%s]"
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}({_GROUPS % other}\d{{3}})+)([{mark}]\d*)?([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}


class Sample(NamedTuple):
    """One row: X, Y and Z, or else latitude, longitude and height."""

    line: int
    time_ns: int
    position: tuple[float, ...]


@contextmanager
def at_line(name: str, line: int) -> Iterator[None]:
    """Give a ValueError its file and line."""
    try:
        yield
    except ValueError as error:
        raise GnssposError(f"{name}, line {line}: {error}.") from None


def ecef_or_nan(positions: Floats, geodetic: bool) -> Floats:
    """Earth-fixed points (n, 3), NaN for any that is no place on or near the Earth."""
    with np.errstate(all="ignore"):
        sound = np.isfinite(positions).all(axis=1)
        if geodetic:
            sound &= (abs(positions) <= (90, 360, 2e6)).all(axis=1)
            latitude, longitude, height = np.where(sound, positions.T, 0.0)
            positions = ecef_from_geodetic(np.radians(latitude), np.radians(longitude), height)
        radius = np.linalg.norm(positions := positions.reshape(-1, 3), axis=1)
    sound &= (radius > NEAR_EARTH_M[0]) & (radius < NEAR_EARTH_M[1])
    return np.where(sound[:, None], positions, np.nan)


def calendar_time(cell: str, utc_offset_h: int | None = None) -> int:
    """GPS time from a date and time. It is UTC, or ahead of UTC, only where the file says so."""
    cell = cell.strip().upper()
    match = next(filter(None, (form.fullmatch(cell) for form in _TIMES)), None)
    if not match:
        doubt = re.match(r"\d\d?[/-]\d\d?[/-]\d\d", cell)
        fault = (
            "could have its day or its month first"
            if doubt
            else "is not a date and time in a known form"
        )
        raise ValueError(f"{cell!r:.40} {fault}. Write times as 2021-09-22T06:30:00.000")
    hour = int(match["hour"])
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "PM")
    second = int(match["second"] or 0)
    year, month, day = map(int, match.group("year", "month", "day"))
    try:
        minute = datetime(year, month, day, hour, int(match["minute"]))
    except ValueError:
        minute = datetime.min
    if not (_GPS_ORIGIN <= minute < datetime(2200, 1, 1) and second <= 60):
        raise ValueError(f"{cell!r:.40} is no instant of GPS time. Correct it")
    minute_ns = (minute - _GPS_ORIGIN) // timedelta(seconds=1) * SECOND_NS
    if (offset_s := _utc_offset_s(match["zone"], utc_offset_h)) is not None:
        minute_ns = int(utc_to_gps(minute_ns - offset_s * SECOND_NS))
    return minute_ns + second * SECOND_NS + int((match["part"] or "")[:9].ljust(9, "0"))


def week_time(week: float, seconds: float, utc_offset_h: int | None = None) -> int:
    """GPS time from a full week number and the seconds of that week."""
    if not (week.is_integer() and 0 <= week < 11_000 and 0 <= seconds <= WEEK_NS / SECOND_NS):
        raise ValueError(f"{week:g} and {seconds:g} are not a GPS week and its seconds. Correct it")
    time_ns = int(week) * WEEK_NS + round(seconds * SECOND_NS)
    if utc_offset_h is None:
        return time_ns
    return int(utc_to_gps(time_ns - utc_offset_h * 3600 * SECOND_NS))


def decimal_mark(cells: Iterable[str]) -> str:
    """The mark of the first number that only one of the point and the comma can explain."""
    seen = ""
    for cell in cells:
        marks = [mark for mark, form in _NUMBERS.items() if form.fullmatch(_bare(cell))]
        if len(marks) == 1:
            return marks[0]
        seen = seen or "," * ("," in cell) or "." * ("." in cell)
    return seen or "."


def number(cell: str, mark: str = ".") -> float:
    """A number with this decimal mark, and perhaps with its thousands set apart."""
    bare = _bare(cell)
    if not (_NUMBERS[mark].fullmatch(bare) and re.match(r"[+-]?[.,]?\d", bare)):
        raise ValueError(
            f"{cell!r:.40} is not a number like the file's others, such as 12{mark}345. Correct it"
        )
    return float(re.sub(rf"[^\d{mark}eE+-]", "", bare).replace(",", "."))


def _bare(cell: str) -> str:
    return cell.strip().replace("\N{MINUS SIGN}", "-")


def _utc_offset_s(zone: str | None, utc_offset_h: int | None) -> int | None:
    if zone is None:
        return None if utc_offset_h is None else 3600 * utc_offset_h
    if zone.startswith("GPS"):
        return None
    if zone[0] not in "+-":
        return 0
    digits = zone[1:].replace(":", "").ljust(4, "0")
    return int(f"{zone[0]}1") * (3600 * int(digits[:2]) + 60 * int(digits[2:]))
