"""GPS time as integer nanoseconds since 1980-01-06, and the ways in and out of it."""

from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gnsspos.arrays import Ints

MILLISECOND_NS = 1_000_000
SECOND_NS = 1000 * MILLISECOND_NS
HOUR_NS = 3600 * SECOND_NS
DAY_NS = 24 * HOUR_NS
WEEK_NS = 7 * DAY_NS
GPS_ORIGIN_MJD = 44_244  # the Modified Julian Date of 1980-01-06
BEIDOU_LAG_NS = 14 * SECOND_NS  # BeiDou time is GPS time less 14 s
BEIDOU_WEEK_ZERO = 1356  # the GPS week in which BeiDou's weeks start

_Time = TypeVar("_Time", int, Ints)
_SLOT_MS = 2**45  # a thousand years
_ORIGIN = np.datetime64("1980-01-06", "ns")

# The UTC months that began with one more leap second (IERS Bulletin C).
_LEAP_MONTHS = (
    "1981-07", "1982-07", "1983-07", "1985-07", "1988-01", "1990-01", "1991-01", "1992-07",
    "1993-07", "1994-07", "1996-01", "1997-07", "1999-01", "2006-01", "2009-01", "2012-07",
    "2015-07", "2017-01",
)  # fmt: skip


def from_datetime64(moment: ArrayLike) -> Ints:
    """Nanoseconds from calendar readings: datetime64 values or ISO 8601 text."""
    return np.asarray(np.asarray(moment, "datetime64[ns]") - _ORIGIN).astype(np.int64)


def to_datetime64(time_ns: ArrayLike) -> NDArray[np.datetime64]:
    """Calendar readings, in the same time scale."""
    return np.asarray(_ORIGIN + np.asarray(time_ns, np.int64).astype("timedelta64[ns]"))


def nearest(phase: _Time, period: int | _Time, near: _Time) -> _Time:
    """The value that equals `phase` modulo `period` and lies closest to `near`."""
    return near + (phase - near + period // 2) % period - period // 2  # type: ignore[return-value]


def iso(time_ns: ArrayLike) -> NDArray[np.str_]:
    """ISO 8601 text with no zone, and as many decimals as the finest of the times needs."""
    time = np.asarray(time_ns, np.int64)
    unit = next(name for name, step in _UNITS if not np.any(time % step))
    return np.asarray(to_datetime64(time).astype(f"datetime64[{unit}]").astype(str))


def utc_to_gps(utc_ns: ArrayLike) -> Ints:
    """GPS time from a UTC calendar reading."""
    utc = np.asarray(utc_ns, np.int64)
    return np.asarray(utc + np.searchsorted(_LEAPS_UTC, utc, "right") * SECOND_NS)


def gps_to_utc(time_ns: ArrayLike) -> Ints:
    """The UTC calendar reading of a GPS time."""
    time = np.asarray(time_ns, np.int64)
    return np.asarray(time - np.searchsorted(utc_to_gps(_LEAPS_UTC), time, "right") * SECOND_NS)


def timeline_key(owner: Ints, time_ns: Ints) -> Ints:
    """Keys that count milliseconds within each owner, so that one search serves all owners."""
    return owner.astype(np.int64, copy=False) * _SLOT_MS + time_ns // MILLISECOND_NS


_LEAPS_UTC = from_datetime64(_LEAP_MONTHS)
_UNITS = (("s", SECOND_NS), ("ms", 1_000_000), ("us", 1_000), ("ns", 1))
