"""RTCM 3 logs: measurements from MSM4 to MSM7, and the ephemerides of five systems."""

from collections import Counter
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from gnsspos.arrays import Bools, Ints
from gnsspos.errors import GnssposError
from gnsspos.geodesy.satellites import GLONASS, system_of
from gnsspos.readers.receivers import frames
from gnsspos.readers.receivers.navigation.records import RecordBook
from gnsspos.readers.receivers.rtcm3 import messages as rtcm3_messages
from gnsspos.readers.receivers.rtcm3 import msm
from gnsspos.readers.receivers.rtcm3.dating import Clock, Tags, date_warnings, set_clock
from gnsspos.readers.receivers.signal_table import Signals, tabulate, wavelengths_m
from gnsspos.readers.request import Parsed, Request
from gnsspos.tables.ephemerides import Ephemerides
from gnsspos.tables.observations import Observations

_EPHEMERIDES = (*rtcm3_messages.KEPLER, rtcm3_messages.GLONASS_EPHEMERIS)
_PARSED = (*_EPHEMERIDES, *rtcm3_messages.STATION_NUMBERS, rtcm3_messages.DATE)
_OLDER_MEASUREMENTS = (*range(1001, 1005), *range(1009, 1013))
_OLDER_MEASUREMENTS += tuple(10 * prefix + level for prefix in msm.SYSTEMS for level in (1, 2, 3))


class _Stream:
    """The frames of a log, and the fields that lead each one."""

    def __init__(self, data: bytes, spans: list[tuple[int, int]]) -> None:
        self.data, self.bits = data, msm.BitReader(data)
        spans = [(start, end) for start, end in spans if end - start >= 3]  # not keep-alives
        self.start, self.end = np.array(spans, np.int64).reshape(-1, 2).T
        self.number = self.bits.unsigned(8 * self.start, 12)
        self.station = self.bits.unsigned(8 * self.start + 12, 12)
        self.malformed: list[int] = []

    def tags(self, chosen: Bools) -> Tags:
        start = self.start[chosen]
        return Tags(start, self.number[chosen], self.bits.unsigned(8 * start + 24, 30))

    def parse(self, chosen: Bools) -> dict[int, Any]:
        """pyrtcm's messages by their offsets. Streams repeat them, so each is parsed once."""
        parse, messages = cache(rtcm3_messages.parse), {}
        for start, end in zip(self.start[chosen].tolist(), self.end[chosen].tolist(), strict=True):
            if (message := parse(self.data[start:end])) is None:
                self.malformed.append(start)
            else:
                messages[start] = message
        return messages


def read(data: bytes, name: str, request: Request) -> Parsed:
    """The observations and ephemerides of a log, either of which may be absent."""
    found = frames.split(data)
    stream = _Stream(data, found.rtcm3)
    measured = np.isin(stream.number, msm.NUMBERS)
    if not measured.any() and not np.isin(stream.number, _EPHEMERIDES).any():
        raise _nothing_to_read(name, stream.number)
    station_id = int(np.bincount(stream.station[measured], minlength=1).argmax())
    ours = stream.station == station_id
    described = np.isin(stream.number, rtcm3_messages.STATION_NUMBERS)
    messages = stream.parse(np.isin(stream.number, _PARSED) & (ours | ~described))
    clock = set_clock(stream.tags(measured & ours), messages, name, request)
    book = _records(messages, clock)
    ephemerides = book.ephemerides()
    signals, channels, unknown = _signals(stream, measured & ours, clock, ephemerides)
    if signals is None and ephemerides is None:
        raise _nothing_to_read(name, stream.number)
    observations = _described(tabulate(signals, request), messages, channels) if signals else None
    warnings = found.warnings(name) + date_warnings(clock, name, request) + book.warnings(name)
    warnings += _skipped(name, stream, measured & ~ours, station_id)
    if unknown:
        warnings.append(f"{name}: skipped {unknown} measurement(s) of unidentified signals.")
    counts = dict(Counter(str(number) for number in np.sort(stream.number).tolist()))
    return Parsed(
        "rtcm3", observations, ephemerides, warnings=tuple(warnings), details={"messages": counts}
    )


def _nothing_to_read(name: str, numbers: Ints) -> GnssposError:
    kinds = ", ".join(map(str, np.unique(numbers)[:20])) or "none"
    return GnssposError(
        f"{name} is an RTCM 3 log with no usable MSM4 to MSM7 measurements or ephemerides "
        f"(its message types: {kinds}). Log a stream that has them, or convert this one to RINEX."
    )


def _records(messages: dict[int, Any], clock: Clock) -> RecordBook:
    book, booked = RecordBook(), set()
    for offset, message in messages.items():
        if message.DF002 in _EPHEMERIDES and id(message) not in booked:
            booked.add(id(message))
            rtcm3_messages.add_ephemeris(book, message, int(clock.at(offset)))
    return book


def _signals(
    stream: _Stream, chosen: Bools, clock: Clock, ephemerides: Ephemerides | None
) -> tuple[Signals | None, dict[int, int], int]:
    """The measurements, the GLONASS channels, and the number of cells of unknown signals."""
    records = (ephemerides or Ephemerides()).glonass
    channels = dict(zip(records["satellite"].tolist(), records["channel"].tolist(), strict=True))
    parts, unknown = [], 0
    for number in msm.NUMBERS:
        if not (these := chosen & (stream.number == number)).any():
            continue
        cells = msm.decode(stream.bits, number, stream.start[these], stream.end[these])
        stream.malformed += stream.start[these][cells.malformed].tolist()
        told = (system_of(cells.satellite) == GLONASS) & (cells.info <= 13)
        channels |= zip(
            cells.satellite[told].tolist(), (cells.info[told] - 7).tolist(), strict=True
        )
        unknown += int(np.sum(cells.code == b""))
        keep = (cells.code != b"") & np.isfinite(cells.range_m)
        time_ns = clock.exact(stream.tags(these))[cells.message]
        values = (cells.range_m, cells.phase_m, cells.rate_mps, cells.cn0_dbhz)
        parts.append([column[keep] for column in (time_ns, cells.satellite, cells.code, *values)])
    if not any(len(part[0]) for part in parts):
        return None, channels, unknown
    time_ns, satellite, code, range_m, phase_m, rate_mps, cn0_dbhz = map(
        np.concatenate, zip(*parts, strict=True)
    )
    wavelength_m = wavelengths_m(satellite, code, channels)
    by_letter = {"C": range_m, "L": phase_m / wavelength_m, "D": -rate_mps / wavelength_m}
    return Signals(time_ns, satellite, code, by_letter | {"S": cn0_dbhz}), channels, unknown


def _described(
    table: Observations, messages: dict[int, Any], channels: dict[int, int]
) -> Observations:
    distinct = {id(m): m for m in messages.values() if m.DF002 in rtcm3_messages.STATION_NUMBERS}
    station, height_m = rtcm3_messages.station(distinct.values())
    antenna_enu_m = np.tile([0.0, 0.0, height_m], (len(table.time_ns), 1))
    return replace(table, station=station, antenna_enu_m=antenna_enu_m, glonass_channels=channels)


def _skipped(name: str, stream: _Stream, foreign: Bools, station_id: int) -> list[str]:
    warnings = []
    if stream.malformed:
        warnings.append(
            f"{name}: skipped {len(stream.malformed)} message(s) too short for their type, "
            f"the first at byte {min(stream.malformed) - 3}."
        )
    if foreign.any():
        warnings.append(
            f"{name} mixes stations. Read station {station_id}, which has the most messages, and "
            f"skipped {foreign.sum()} of others, the first at byte {stream.start[foreign][0] - 3}."
        )
    if (older := np.isin(stream.number, _OLDER_MEASUREMENTS)).any():
        kinds = ", ".join(map(str, np.unique(stream.number[older])))
        warnings.append(
            f"{name}: skipped {older.sum()} measurement message(s) of types {kinds}. "
            "Only MSM4 to MSM7 are read."
        )
    return warnings
