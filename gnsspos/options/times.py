"""Durations, instants and spans, as people type them."""

import math
import re
from datetime import datetime, time, timedelta

from gnsspos.errors import OptionError

_SECONDS = {"s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "hr": 3600, "d": 86400}
_LONGEST_S = 100 * 365 * 86400
_DAY = timedelta(days=1)
_LATE_START = timedelta(minutes=1)  # a log of the hour may have its first epoch a little after it
TIME_OF_DAY = re.compile(r"\d\d?:\d\d?(:\d\d?(\.\d+)?)?", re.ASCII)


def parse_duration(value: str | float | timedelta) -> float:
    """Seconds from `30min`, `1h`, `90s`, `1d`, a number of seconds or a timedelta."""
    if isinstance(value, timedelta):
        value = value.total_seconds()
    match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*([a-z]*)\s*", str(value).lower())
    seconds = float(match[1]) * _SECONDS.get(match[2] or "s", math.nan) if match else math.nan
    if not 1e-3 <= seconds <= _LONGEST_S:
        raise OptionError(f"{value!r} is not a positive duration, such as 90s, 30min, 1h or 1d.")
    return seconds


def parse_time(value: object) -> str:
    """An instant of GPS time in ISO 8601, from that, RTKLIB's form, a datetime or a datetime64."""
    text = re.sub(r"^(\d{4})/(\d\d?)/(\d\d?)\b", r"\1-\2-\3", str(value).strip())
    try:
        moment = datetime.fromisoformat(_padded(re.sub(r"\s+", " ", text)))
    except ValueError:
        raise OptionError(
            f"{value!r} is not a date and time, such as 2020-06-25T12:00 or '2020/06/25 12:00'."
        ) from None
    if moment.tzinfo is not None:
        raise OptionError(f"{value!r} has a time zone. Give GPS time, which has none.")
    if not 1980 <= moment.year <= 2200:
        raise OptionError(f"{value!r} is outside GPS time, which starts in 1980.")
    return moment.isoformat()


def parse_limit(value: object) -> str:
    """The start or end of a span: as `parse_time`, or a time of day that `dated` later places."""
    text = str(value).strip()
    if not TIME_OF_DAY.fullmatch(text):
        return parse_time(value)
    try:
        return time.fromisoformat(re.sub("^24(?=[:0]*$)", "00", _padded(text))).isoformat()
    except ValueError:
        raise OptionError(f"{value!r} is not a time of day, such as 12:30 or 12:30:15.") from None


def dated(
    start: str | None, end: str | None, first: str, last: str
) -> tuple[str | None, str | None]:
    """A span's limits, each time of day being the first such in a log from `first` to `last`."""
    begins, ends = datetime.fromisoformat(first), datetime.fromisoformat(last)
    if start and not has_date(start):
        moment = datetime.combine(begins, time.fromisoformat(start))
        passed = moment < begins - _LATE_START and moment + _DAY <= ends
        start = (moment + _DAY * passed).isoformat()
    if end and not has_date(end):
        begins = max(begins, datetime.fromisoformat(start or first))
        moment = datetime.combine(begins, time.fromisoformat(end))
        passed = moment <= begins and (ends.date() > moment.date() or moment.time() == time())
        end = (moment + _DAY * passed).isoformat()
    return start, end


def has_date(limit: str) -> bool:
    """Whether a result of `parse_limit` is more than a time of day."""
    return "T" in limit


def _padded(text: str) -> str:
    """With two digits in each field of one, but for the decimals of a second."""
    return re.sub(r"(?<![\d.,])(\d)(?=[-: T.]|$)", r"0\1", text) if "W" not in text else text
