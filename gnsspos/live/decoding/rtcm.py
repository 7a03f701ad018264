"""RTCM 3, in which an epoch is several messages, and a time has no week."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gnsspos.alerts import Alert
from gnsspos.frozen import frozen
from gnsspos.geodesy.satellites import GLONASS, GPS
from gnsspos.geodesy.timescales import SECOND_NS, WEEK_NS, nearest, utc_to_gps
from gnsspos.live.decoding.broadcasts import Broadcasts, frames_of
from gnsspos.live.decoding.epochs import Epoch
from gnsspos.live.messages import Messages
from gnsspos.readers.receivers.corrections import SSR_NUMBERS
from gnsspos.readers.receivers.dating import Clock, date_warnings, set_clock
from gnsspos.readers.receivers.locks import LastPhases
from gnsspos.readers.receivers.rtcm3 import legacy, msm
from gnsspos.readers.receivers.rtcm3 import messages as rtcm3
from gnsspos.readers.receivers.rtcm3 import stream as log
from gnsspos.readers.receivers.rtcm3.tags import Tags, stated_times
from gnsspos.readers.request import Request
from gnsspos.tables.observations import Observations, Station

_UNIX_AT_GPS_ORIGIN_NS = 315_964_800 * SECOND_NS
_ERA_NS = 1024 * WEEK_NS
_REAL_TIME_NS = 120 * SECOND_NS  # a stream this near the computer's time of week is of this week
_PATIENCE = 100  # messages, in which the stream may yet state its own week
_GLONASS_ALONE = 10  # messages, after which no other system is expected
_MOST_UNDATED = 5000
_MOST_IN_AN_EPOCH = 100
_MOST_FOREIGN = 100  # messages in a row, after which another station has taken the stream over
_LEGACY_UNUSED_NS = 60 * SECOND_NS
_MEASUREMENTS = frozenset(log.MEASUREMENTS)


class Calendar:
    """What tells a stream's week. All of a run's sources share it."""

    def __init__(self, request: Request, is_fetching: bool) -> None:
        self._request, self._patience = request, 0 if is_fetching else _PATIENCE
        self._dated: dict[int, Any] = {}

    def add(self, message: Any) -> None:
        """A message that may state a week. The latest of each number is kept."""
        self._dated[message.DF002] = message

    def time_ns(self, tags: Tags, waited: int, name: str, said: Messages) -> int | None:
        """That of one message, after `waited` others, if anything tells its week.

        After `--date`, the streams and the files, the computer's clock is asked.
        """
        if tags.glonass.all() and waited < _GLONASS_ALONE:  # its tag may not tell the day
            return None
        request, stated = self._request, stated_times(tags, self._dated)
        if request.date is None and request.near_ns is None and not stated.full:
            now_ns = int(utc_to_gps(time.time_ns() - _UNIX_AT_GPS_ORIGIN_NS))
            reading_ns = int(stated.clock.time_ns[0])
            late_ns = now_ns - nearest(reading_ns, stated.clock.period_ns, now_ns)
            if waited < self._patience:
                return None
            if stated.modulo_era:  # the latest era that is not to come
                now_ns += WEEK_NS - _ERA_NS // 2
            elif abs(late_ns) > _REAL_TIME_NS:
                return None
            request = replace(request, near_ns=now_ns)
        clock = set_clock(stated, name, "an RTCM 3 stream", request)
        said.warn(*date_warnings(clock, name, request))
        return int(tags.exact(clock)[0])


@frozen
class _Setting:
    station: Station
    height_m: float


class _Station:
    """What one station has said of itself, and the phases that it has held."""

    kind = "rtcm3"

    def __init__(self, number: int, name: str, said: Messages) -> None:
        self.number, self._name, self._said = number, name, said
        self.setting = _Setting(Station(), 0.0)
        self._described: dict[int, tuple[bytes, Any]] = {}
        self._last = LastPhases()

    def describe(self, number: int, payload: bytes) -> None:
        if self._described.get(number, (None,))[0] == payload or not (new := rtcm3.parse(payload)):
            return
        self._described.pop(number, None)
        self._described = {number: (payload, new)} | self._described  # the first has its way
        self.setting = _Setting(*rtcm3.station(message for _, message in self._described.values()))

    def tabulate(self, epochs: Sequence[Epoch], request: Request) -> Observations | None:
        stream = log.Stream(frames_of([payload for one in epochs for payload in one.content]))
        tags_ns = np.repeat([one.time_ns for one in epochs], [len(one.content) for one in epochs])
        cells, own = stream.cells(Clock(stream.start, tags_ns)), epochs[0].setting
        # GLONASS's ambiguities take up message 1230's biases, whose arrival would be a slip.
        parsed = log.observations(
            cells, own.station, own.height_m, {}, self._name, request, self._last
        )
        # A channel comes with its satellite's ephemeris, so it is only late.
        self._said.warn(*(w for w in parsed.warnings if Alert.of(w).kind != "no_glonass_channels"))
        return parsed.observations


class Rtcm:
    """An epoch is whole at the message that says that no more follow, or else at the next epoch."""

    def __init__(
        self, name: str, broadcasts: Broadcasts, calendar: Calendar, said: Messages
    ) -> None:
        self._name, self._broadcasts, self._calendar, self._said = name, broadcasts, calendar, said
        self._numbers: set[int] = set()
        self._undated: deque[bytes] = deque(maxlen=_MOST_UNDATED)
        self._station: _Station | None = None
        self._foreign = self._time_ns = 0
        self._open: list[bytes] = []
        self._closed: set[int] = set()  # the numbers of the last epoch
        self._has_stragglers = False
        self._msm_ns: dict[int, int] = {}

    @property
    def measures(self) -> bool:
        """Whether it has sent measurements of any kind."""
        return not self._numbers.isdisjoint({*_MEASUREMENTS, *log.COMPACT_MSM})

    def add(self, payload: bytes) -> Iterator[Epoch]:
        """One message."""
        if len(payload) < 4:
            return
        self._numbers.add(number := _number(payload))
        if number in log.EPHEMERIDES:
            self._broadcasts.add_ephemeris(payload)
        elif number in SSR_NUMBERS:
            self._broadcasts.add_ssr(payload)
        elif number == rtcm3.DATE and not self._time_ns and (message := rtcm3.parse(payload)):
            self._calendar.add(message)
        elif number in rtcm3.STATION_NUMBERS and self._station and self._is_ours(payload):
            self._station.describe(number, payload)
        elif (number in _MEASUREMENTS or number in log.COMPACT_MSM) and len(payload) >= 7:
            self._undated.append(payload)
            waited = len(self._undated), self._name, self._said
            self._time_ns = self._time_ns or self._calendar.time_ns(_tags(payload), *waited) or 0
            self._station = self._station or _Station(_sender(payload), self._name, self._said)
            while self._time_ns and self._undated:
                yield from self._measure(self._undated.popleft())

    def finish(self) -> Iterator[Epoch]:
        """Close the open epoch."""
        payloads, self._open = self._open, []
        if payloads and self._station:
            self._closed = set(map(_number, payloads))
            if wanted := [payload for payload in payloads if self._is_read(_number(payload))]:
                yield Epoch(self._time_ns, wanted, self._station, self._station.setting)

    def lack(self) -> Alert:
        """Why it has given no epoch."""
        kind, kinds = "no_measurements", ", ".join(map(str, sorted(self._numbers)[:20])) or "none"
        cause = (
            f"sends RTCM 3 with no measurements that are read (its messages: {kinds}). "
            "Turn on MSM4 or MSM7, such as 1077, 1087, 1097 and 1127."
        )
        if not self._time_ns and self._numbers & _MEASUREMENTS:
            kind, cause = "week_unknown", "has not said which week it is from. Give --date."
        return Alert(kind, f"{self._name} {cause}", file=self._name)

    def _measure(self, payload: bytes) -> Iterator[Epoch]:
        self._foreign = 0 if self._is_ours(payload) else self._foreign + 1
        if self._foreign > _MOST_FOREIGN:
            yield from self.finish()
            self._station, self._foreign = _Station(_sender(payload), self._name, self._said), 0
        if self._foreign:
            text = f"{self._name} mixes stations. The first is read, for as long as it is sent."
            self._said.warn(Alert("stations_mixed", text, file=self._name))
            return
        near = Clock(np.zeros(1, np.int64), np.full(1, self._time_ns))
        if (time_ns := int(_tags(payload).exact(near)[0])) != self._time_ns:
            yield from self.finish()
            self._time_ns = time_ns
        elif self._closed and not self._open:
            # Some senders say of each message that it is the last. Then all are waited for.
            self._has_stragglers |= _number(payload) not in self._closed
            self._closed.add(_number(payload))
            return
        self._open.append(payload)
        numbers = set(map(_number, self._open))
        is_last = not _is_followed(payload) and (
            numbers >= self._closed or not self._has_stragglers
        )
        if is_last or len(self._open) >= _MOST_IN_AN_EPOCH:
            yield from self.finish()

    def _is_ours(self, payload: bytes) -> bool:
        return self._station is not None and _sender(payload) == self._station.number

    def _is_read(self, number: int) -> bool:
        """While a system comes as MSM, its legacy messages are other names for the same phases."""
        for own in self._closed.intersection(msm.NUMBERS):
            self._msm_ns[msm.SYSTEMS[own // 10][0]] = self._time_ns
        if number not in legacy.NUMBERS:
            return number in _MEASUREMENTS
        last_ns = self._msm_ns.get(GLONASS if number in legacy.GLONASS else GPS, 0)
        return abs(self._time_ns - last_ns) > _LEGACY_UNUSED_NS


def _number(payload: bytes) -> int:
    return payload[0] << 4 | payload[1] >> 4


def _sender(payload: bytes) -> int:
    return int.from_bytes(payload[1:3]) & 0xFFF


def _tags(payload: bytes) -> Tags:
    fields = 0, _number(payload), int.from_bytes(payload[3:7]) >> 2
    return Tags(*np.array(fields, np.int64)[:, None])


def _is_followed(payload: bytes) -> bool:
    """The flag after the tag, which is three bits shorter in GLONASS's legacy messages."""
    return bool(payload[6] & (0x10 if _number(payload) in legacy.GLONASS else 0x02))
