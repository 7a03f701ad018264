"""Place a stream in time, when its messages carry a time of week and seldom a week."""

from dataclasses import dataclass, field
from statistics import median_low, mode

import numpy as np

from gnsspos.alerts import Alert
from gnsspos.arrays import Ints
from gnsspos.errors import GnssposError
from gnsspos.frozen import frozen
from gnsspos.geodesy.timescales import DAY_NS, WEEK_NS, from_datetime64, iso, nearest
from gnsspos.options import parse_time
from gnsspos.readers.receivers import UnknownWeekError
from gnsspos.readers.receivers.signal_table import END_NS
from gnsspos.readers.request import Request

_ERA_NS = 1024 * WEEK_NS  # GPS week numbers repeat after this


@frozen
class Clock:
    """The stream's time at some of its byte offsets, right but for a whole number of periods."""

    offset: Ints
    time_ns: Ints
    period_ns: int = WEEK_NS

    def at(self, offset: Ints | int) -> Ints:
        """The time of the first reading at or after each offset, or else of the last."""
        return np.asarray(self.time_ns[np.searchsorted(self.offset[:-1], offset)])


@dataclass
class Stated:
    """What a stream's dated messages would add to its clock: in full, and modulo 1024 weeks."""

    clock: Clock
    full: list[int] = field(default_factory=list)
    modulo_era: list[int] = field(default_factory=list)

    def add(self, offset: int, time_ns: int, *, is_full: bool) -> None:
        """Take in the time that one message states."""
        if time_ns > 0:
            shift_ns = nearest(0, self.clock.period_ns, time_ns - int(self.clock.at(offset)))
            (self.full if is_full else self.modulo_era).append(shift_ns)


def running_clock(offset: Ints, reading_ns: Ints, period_ns: int) -> Clock:
    """Run on across the ends of periods. With no reading, the clock stands at noon."""
    if not len(offset):
        return Clock(np.zeros(1, np.int64), np.full(1, DAY_NS // 2), DAY_NS)
    turns = np.cumsum(np.rint(np.diff(reading_ns, prepend=reading_ns[0]) / period_ns))
    limit = END_NS // WEEK_NS // 4  # keeps nonsense within 64 bits
    turns = np.clip(turns, -limit, limit).astype(np.int64)
    return Clock(offset, reading_ns - turns * period_ns, period_ns)


def set_clock(stated: Stated, name: str, kind: str, request: Request) -> Clock:
    """The stream's clock in GPS time.

    The week that the stream itself states comes first. The date, or else the other files, settle
    what that leaves open.
    """
    clock = stated.clock
    if request.date is not None:
        shift_ns = _noon_ns(request.date) - int(clock.time_ns[0])
    elif stated.full:
        shift_ns = median_low(stated.full)
    elif request.near_ns is not None:
        shift_ns = request.near_ns - int(clock.time_ns[len(clock.time_ns) // 2])
    else:
        raise UnknownWeekError(
            f"{name} is {kind} that does not say which week it is from. Give the day on "
            "which it starts with --date YYYY-MM-DD, or give that day's navigation file."
        )
    shift_ns = nearest(0, clock.period_ns, shift_ns)
    if shifts := stated.full + stated.modulo_era:
        shift_ns = nearest(mode(shift % _ERA_NS for shift in shifts), _ERA_NS, shift_ns)
    first_ns, last_ns = (int(end) + shift_ns for end in (clock.time_ns.min(), clock.time_ns.max()))
    if not 0 <= first_ns <= last_ns < END_NS:
        raise GnssposError(f"{name} would lie outside the years 1980 to 2170. Check --date.")
    return Clock(clock.offset, clock.time_ns + shift_ns, clock.period_ns)


def date_warnings(clock: Clock, name: str, request: Request) -> list[str]:
    """A warning if the log turns out to be from another day than the one given."""
    first_ns, last_ns = clock.time_ns.min(), clock.time_ns.max()
    if request.date is None or first_ns - DAY_NS <= _noon_ns(request.date) <= last_ns + DAY_NS:
        return []
    return [
        Alert(
            "date_differs",
            f"{name} starts on {str(iso(first_ns))[:10]} by its own time tags, not {request.date}.",
            file=name,
        )
    ]


def _noon_ns(date: str) -> int:
    return int(from_datetime64(parse_time(date)[:10])) + DAY_NS // 2
