"""RTCM 3 logs: measurements from MSM4 to MSM7 and 1001 to 1012, and five systems' ephemerides."""

from collections import Counter
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from gnsspos.alerts import Alert
from gnsspos.arrays import Bools, Ints, Records
from gnsspos.errors import GnssposError
from gnsspos.readers.ephemeris_table import glonass_channels, merge
from gnsspos.readers.receivers import corrections
from gnsspos.readers.receivers.dating import Clock, date_warnings, set_clock
from gnsspos.readers.receivers.frames import Frames, skipped_warnings
from gnsspos.readers.receivers.locks import LastPhases
from gnsspos.readers.receivers.navigation.records import RecordBook
from gnsspos.readers.receivers.rtcm3 import legacy, measurements, msm
from gnsspos.readers.receivers.rtcm3 import messages as rtcm3_messages
from gnsspos.readers.receivers.rtcm3.cells import CELL, BitReader
from gnsspos.readers.receivers.rtcm3.messages import DATE, GLONASS_BIASES, STATION_NUMBERS
from gnsspos.readers.receivers.rtcm3.tags import Tags, stated_times
from gnsspos.readers.receivers.signal_table import channel_warnings, tabulate, unidentified_warnings
from gnsspos.readers.request import Parsed, Request
from gnsspos.tables.ephemerides import Ephemerides
from gnsspos.tables.observations import Station

_FRAME_HEADER_BYTES = 3
EPHEMERIDES = (*rtcm3_messages.KEPLER, rtcm3_messages.GLONASS_EPHEMERIS)
OF_A_STATION = (*STATION_NUMBERS, GLONASS_BIASES)
MEASUREMENTS = (*msm.NUMBERS, *legacy.NUMBERS)
COMPACT_MSM = tuple(10 * prefix + level for prefix in msm.SYSTEMS for level in (1, 2, 3))


class Stream:
    """The frames of a log, and the fields that lead each one."""

    def __init__(self, found: Frames) -> None:
        self.data, self.bits = found.data, BitReader(found.data)
        spans = [(start, end) for start, end in found.rtcm3 if end - start >= 3]  # no keep-alives
        self.start, self.end = np.array(spans, np.int64).reshape(-1, 2).T
        self.number = self.bits.unsigned(8 * self.start, 12)
        station = self.bits.unsigned(8 * self.start + 12, 12)
        self.measured = np.isin(self.number, MEASUREMENTS)
        self.station_id = int(np.bincount(station[self.measured], minlength=1).argmax())
        self.ours = station == self.station_id
        self.malformed: list[int] = []

    def tags(self, chosen: Bools) -> Tags:
        start = self.start[chosen]
        return Tags(start, self.number[chosen], self.bits.unsigned(8 * start + 24, 30))

    def messages(self) -> dict[int, Any]:
        """pyrtcm's messages by their offsets. Streams repeat them, so each is parsed once."""
        chosen = np.isin(self.number, (*EPHEMERIDES, DATE))
        chosen |= np.isin(self.number, OF_A_STATION) & self.ours
        parse, messages = cache(rtcm3_messages.parse), {}
        for start, end in zip(self.start[chosen].tolist(), self.end[chosen].tolist(), strict=True):
            if (message := parse(self.data[start:end])) is None:
                self.malformed.append(start)
            else:
                messages[start] = message
        return messages

    def cells(self, clock: Clock) -> Records:
        """The station's measurements, those of the finer messages first."""
        parts = [np.zeros(0, CELL)]
        for number in filter(set(self.number.tolist()).__contains__, MEASUREMENTS):
            if (these := self.ours & (self.number == number)).any():
                decode = legacy.decode if number in legacy.NUMBERS else msm.decode
                cells, malformed = decode(self.bits, number, self.start[these], self.end[these])
                message = np.searchsorted(self.start[these], cells["offset"])
                cells["time_ns"] = self.tags(these).exact(clock)[message]
                self.malformed += malformed.tolist()
                parts.append(cells)
        return measurements.without_repeats(np.concatenate(parts))


def read(found: Frames, name: str, request: Request) -> Parsed:
    """The observations, ephemerides and corrections of a log, any of which may be absent."""
    stream = Stream(found)
    own_clock = None if stream.measured.any() else corrections.clock_of(found)
    if not (stream.measured.any() or np.isin(stream.number, EPHEMERIDES).any() or own_clock):
        raise _nothing_to_read(name, stream.number)
    messages = stream.messages()
    stated = stated_times(stream.tags(stream.measured & stream.ours), messages, own_clock)
    clock = set_clock(stated, name, "an RTCM 3 log", request)
    book = _records(messages, clock)
    ephemerides = book.ephemerides()
    known = merge([request.known, ephemerides or Ephemerides()])
    parsed = _observations(stream.cells(clock), messages, name, replace(request, known=known))
    if log := parsed.observations:
        log = replace(log, antennas=rtcm3_messages.antennas(messages, clock))
        parsed = replace(parsed, observations=log)
    parsed = corrections.added(parsed, found, name, clock)
    if not (log or ephemerides or parsed.lacks_orbits or own_clock):
        raise _nothing_to_read(name, stream.number)
    warnings = found.warnings(name) + date_warnings(clock, name, request) + book.warnings(name)
    return replace(
        parsed,
        ephemerides=ephemerides,
        warnings=(*warnings, *_skipped(name, stream), *parsed.warnings),
        details={"messages": dict(Counter(map(str, np.sort(stream.number).tolist())))},
    )


def _nothing_to_read(name: str, numbers: Ints) -> GnssposError:
    kinds = ", ".join(map(str, np.unique(numbers)[:20])) or "none"
    return GnssposError(
        f"{name} is an RTCM 3 log with no usable measurements or ephemerides (its message types: "
        f"{kinds}). Log a stream that has MSM4 to MSM7, or 1004 and 1012."
    )


def _records(messages: dict[int, Any], clock: Clock) -> RecordBook:
    book, booked = RecordBook(), set()
    for offset, message in messages.items():
        if message.DF002 in EPHEMERIDES and id(message) not in booked:
            booked.add(id(message))
            rtcm3_messages.add_ephemeris(book, message, int(clock.at(offset)))
    return book


def _observations(cells: Records, messages: dict[int, Any], name: str, request: Request) -> Parsed:
    distinct = {id(m): m for m in messages.values() if m.DF002 in STATION_NUMBERS}
    biases = {at: m for at, m in messages.items() if m.DF002 == GLONASS_BIASES}
    return observations(cells, *rtcm3_messages.station(distinct.values()), biases, name, request)


def observations(
    cells: Records, station: Station, height_m: float, biases: dict[int, Any], name: str,
    request: Request, last: LastPhases | None = None,
) -> Parsed:  # fmt: skip
    """The table of some cells. `biases` are the messages 1230, by their offsets."""
    warnings = unidentified_warnings(name, int(np.sum(cells["code"] == b"")))
    cells = cells[(cells["code"] != b"") & np.isfinite(cells["range_m"])]
    legacy.complete_ranges(cells, request.known, station.approximate_ecef_m)
    if incomplete := int(np.isnan(cells["range_m"]).sum()):
        cells = cells[np.isfinite(cells["range_m"])]
        warnings.append(
            Alert(
                "ranges_incomplete",
                f"{name}: skipped {incomplete} range(s) of messages 1001, 1003, 1009 or 1011, "
                "whose whole milliseconds take a message 1005 or 1006 and the satellite's "
                "ephemeris.",
                file=name,
                count=incomplete,
            )
        )
    if not len(cells):
        return Parsed("rtcm3", warnings=tuple(warnings), lacks_orbits=incomplete > 0)
    channels = glonass_channels(request.known) | measurements.channels_of(cells)
    table = tabulate(measurements.signals_of(cells, channels, biases, last), request)
    antenna_enu_m = np.tile([0.0, 0.0, height_m], (len(table.time_ns), 1))
    table = replace(table, station=station, antenna_enu_m=antenna_enu_m, glonass_channels=channels)
    untuned = channel_warnings(name, cells["satellite"], channels)
    lacks_orbits = bool(incomplete or untuned)
    return Parsed("rtcm3", table, warnings=(*warnings, *untuned), lacks_orbits=lacks_orbits)


def _skipped(name: str, stream: Stream) -> list[str]:
    malformed = [start - _FRAME_HEADER_BYTES for start in stream.malformed]
    warnings = skipped_warnings(name, malformed, "message(s) too short for their type")
    if len(foreign := stream.start[stream.measured & ~stream.ours] - _FRAME_HEADER_BYTES):
        warnings.append(
            Alert(
                "stations_mixed",
                f"{name} mixes stations. Read station {stream.station_id}, which has the most "
                f"messages, and skipped {len(foreign)} of others, the first at byte {foreign[0]}.",
                file=name,
            )
        )
    if (compact := np.isin(stream.number, COMPACT_MSM)).any():
        kinds = ", ".join(map(str, np.unique(stream.number[compact])))
        warnings.append(
            Alert(
                "messages_not_read",
                f"{name}: skipped {compact.sum()} measurement message(s) of types {kinds}. "
                "MSM1 to MSM3 are not read.",
                file=name,
            )
        )
    return warnings
