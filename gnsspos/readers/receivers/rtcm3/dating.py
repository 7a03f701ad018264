"""Place an RTCM 3 stream in time: its measurements carry a time of week, but no week."""

from dataclasses import dataclass
from statistics import median_low, mode
from typing import Any

import numpy as np

from gnsspos.arrays import Bools, Ints
from gnsspos.errors import GnssposError
from gnsspos.geodesy.timescales import (
    BEIDOU_LAG_NS,
    DAY_NS,
    SECOND_NS,
    WEEK_NS,
    from_datetime64,
    gps_to_utc,
    iso,
    nearest,
    utc_to_gps,
)
from gnsspos.options import parse_time
from gnsspos.readers.receivers import UnknownWeekError
from gnsspos.readers.receivers.navigation.records import MOSCOW_NS, WEEK_ZERO
from gnsspos.readers.receivers.rtcm3 import messages as rtcm3_messages
from gnsspos.readers.receivers.signal_table import END_NS
from gnsspos.readers.request import Request

_MILLISECOND_NS = SECOND_NS // 1000
_GLONASS, _BEIDOU = 108, 112  # the first three digits of their MSM numbers
_UNKNOWN_DAY = 7
_ERA_NS = 1024 * WEEK_NS  # GPS week numbers repeat after this


@dataclass(frozen=True)
class Tags:
    """The epoch fields of the measurement messages, in the order of the file."""

    offset: Ints
    number: Ints
    field: Ints

    @property
    def glonass(self) -> Bools:
        """Which tags are a day of the week and a time of day in Moscow, and not a time of week."""
        return np.asarray(self.number // 10 == _GLONASS)

    @property
    def reading_ns(self) -> Ints:
        """GPS time of week, or for GLONASS the UTC time of day."""
        of_day_ns = (self.field & (1 << 27) - 1) * _MILLISECOND_NS - MOSCOW_NS
        of_week_ns = self.field * _MILLISECOND_NS + (self.number // 10 == _BEIDOU) * BEIDOU_LAG_NS
        return np.where(self.glonass, of_day_ns, of_week_ns)


@dataclass(frozen=True)
class Clock:
    """The stream's time at some of its byte offsets, right but for a whole number of periods."""

    offset: Ints
    time_ns: Ints
    period_ns: int = WEEK_NS

    def at(self, offset: Ints | int) -> Ints:
        """The time of the first reading at or after each offset, or else of the last."""
        return np.asarray(self.time_ns[np.searchsorted(self.offset[:-1], offset)])

    def exact(self, tags: Tags) -> Ints:
        """The GPS time of each measurement message, once the clock is set."""
        near_ns = self.at(tags.offset)
        glonass_ns = utc_to_gps(nearest(tags.reading_ns, DAY_NS, gps_to_utc(near_ns)))
        return np.where(tags.glonass, glonass_ns, nearest(tags.reading_ns, WEEK_NS, near_ns))


def set_clock(tags: Tags, messages: dict[int, Any], name: str, request: Request) -> Clock:
    """The stream's clock in GPS time. `messages` are the parsed ones, by their offsets.

    The week that the stream itself states comes first. The date, or else the navigation files,
    settle what that leaves open.
    """
    clock = _follow(tags, messages)
    full, modulo_era = _stated_shifts(clock, messages)
    if request.date is not None:
        shift_ns = _noon_ns(request.date) - int(clock.time_ns[0])
    elif full:
        shift_ns = median_low(full)
    elif request.near_ns is not None:
        shift_ns = request.near_ns - int(clock.time_ns[len(clock.time_ns) // 2])
    else:
        raise UnknownWeekError(
            f"{name} is an RTCM 3 log that does not say which week it is from. Give the day on "
            "which it starts with --date YYYY-MM-DD, or give that day's navigation file."
        )
    shift_ns = nearest(0, clock.period_ns, shift_ns)
    if stated := full + modulo_era:
        shift_ns = nearest(mode(shift % _ERA_NS for shift in stated), _ERA_NS, shift_ns)
    first_ns, last_ns = (int(end) + shift_ns for end in (clock.time_ns.min(), clock.time_ns.max()))
    if not 0 <= first_ns <= last_ns < END_NS:
        raise GnssposError(f"{name} would lie outside the years 1980 to 2170. Check --date.")
    return Clock(clock.offset, clock.time_ns + shift_ns, clock.period_ns)


def date_warnings(clock: Clock, name: str, request: Request) -> list[str]:
    """A warning if the log turns out to be from another day than the one given."""
    first_ns, last_ns = clock.time_ns.min(), clock.time_ns.max()
    if request.date is None or first_ns - DAY_NS <= _noon_ns(request.date) <= last_ns + DAY_NS:
        return []
    return [f"{name} starts on {str(iso(first_ns))[:10]} by its own time tags, not {request.date}."]


def _noon_ns(date: str) -> int:
    return int(from_datetime64(parse_time(date)[:10])) + DAY_NS // 2


def _follow(tags: Tags, messages: dict[int, Any]) -> Clock:
    """Run on across the ends of weeks, by the best time tags that the stream has."""
    if not tags.glonass.all():
        return _unwrapped(tags.offset[~tags.glonass], tags.reading_ns[~tags.glonass], WEEK_NS)
    if len(tags.offset):
        day = tags.field >> 27
        period_ns = DAY_NS if np.any(day == _UNKNOWN_DAY) else WEEK_NS
        return _unwrapped(tags.offset, day * DAY_NS + tags.reading_ns, period_ns)
    # A stream of ephemerides alone. Those of GPS are the ones that are never stale.
    kepler = {at: m for at, m in messages.items() if m.DF002 in rtcm3_messages.KEPLER}
    kepler = {at: m for at, m in kepler.items() if m.DF002 == 1019} or kepler
    if kepler:
        toe_s = np.array([rtcm3_messages.kepler_fields(m)["toe"] for m in kepler.values()], int)
        return _unwrapped(np.array(list(kepler)), toe_s * SECOND_NS, WEEK_NS)
    return Clock(np.zeros(1, np.int64), np.full(1, DAY_NS // 2), DAY_NS)


def _unwrapped(offset: Ints, reading_ns: Ints, period_ns: int) -> Clock:
    turns = np.cumsum(np.rint(np.diff(reading_ns, prepend=reading_ns[0]) / period_ns))
    limit = END_NS // WEEK_NS // 4  # keeps nonsense within 64 bits
    turns = np.clip(turns, -limit, limit).astype(np.int64)
    return Clock(offset, reading_ns - turns * period_ns, period_ns)


def _stated_shifts(clock: Clock, messages: dict[int, Any]) -> tuple[list[int], list[int]]:
    """What each dated message would add to the clock: in full, and modulo 1024 weeks."""
    full: list[int] = []
    modulo_era: list[int] = []
    for offset, message in messages.items():
        now_ns = int(clock.at(offset))
        if message.DF002 == rtcm3_messages.DATE:
            stated_ns, shifts = rtcm3_messages.stated_utc_ns(message), full
        elif kind := rtcm3_messages.KEPLER.get(message.DF002):
            fields = rtcm3_messages.kepler_fields(message)
            if not 3 * 3600 <= fields["toe"] <= 604_800 - 3 * 3600:
                continue  # near a week's end, senders differ on which week to state
            week = int(fields["week"]) + WEEK_ZERO[kind.message]
            stated_ns = week * WEEK_NS + int(fields["toe"]) * SECOND_NS
            shifts = full if WEEK_ZERO[kind.message] else modulo_era
        else:
            continue
        if stated_ns > 0:
            shifts.append(nearest(0, clock.period_ns, stated_ns - now_ns))
    return full, modulo_era
