"""Events that come in a file of their own: DJI's `.MRK`, and plain lists of times."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from gnsspos.errors import GnssposError, OptionError
from gnsspos.frozen import frozen
from gnsspos.geodesy.timescales import SECOND_NS, WEEK_NS, from_datetime64, iso, utc_to_gps
from gnsspos.options import parse_time
from gnsspos.readers import text
from gnsspos.readers.formats import DJI_MARK
from gnsspos.readers.notes import Notes
from gnsspos.readers.request import Limits, Parsed, Request
from gnsspos.readers.sources import Source
from gnsspos.tables.observations import Event, Station
from gnsspos.tables.products import of_kind

KIND = "events"
_SAME_MARK_NS = 2_000_000  # a receiver's clock may be a millisecond off
_LAST_WEEK = 9999
_MARK = re.compile(
    r"\s*(\d{1,9})\s+(-?\d{1,6}(?:\.\d*)?)\s+\[(-?\d{1,5})\]"
    r"\s+(-?\d{1,6}),N\s+(-?\d{1,6}),E\s+(-?\d{1,6}),V(?:\s|$)"
)
_APART, _EDGES = r"[\s,;]", " \t,;"
_TIME = re.compile(
    rf"(?:^|{_APART})(?:(\d{{4}}[-/]\d\d?[-/]\d\d?)(?:T|{_APART}+)(\d\d?:\d\d?:\d\d?(?:\.\d+)?)"
    r"(Z|[ ,;\t]UTC|[ ,;\t]GPST?)?"
    rf"|(\d{{4}}){_APART}+(\d{{1,6}}(?:\.\d*)?)(?={_APART}*$|{_APART}+[^\d\s,;]))(?:$|{_APART})",
    re.ASCII,
)


@frozen
class EventList:
    """One file's events, in its own order."""

    name: str
    events: tuple[Event, ...]

    def describe(self) -> dict[str, object]:
        """Its facts for `info`."""
        times = [event.time_ns for event in self.events]
        first, last = map(str, iso([min(times), max(times)]))
        return {"first": first, "last": last, "events": len(times)}


def read(data: bytes, name: str, request: Request) -> Parsed:
    """Read the normalised text of either kind of file."""
    notes, lines = Notes(name), text.decode(data).split("\n")
    events = _marks(lines, notes) if re.match(DJI_MARK, data) else _listed(lines, name)
    if not events:
        raise GnssposError(" ".join([f"{name} holds no event with a time.", *notes.warnings()]))
    return Parsed(KIND, product=EventList(name, tuple(events)), warnings=notes.warnings())


def read_named(path: str | os.PathLike[str]) -> tuple[EventList, str, tuple[str, ...]]:
    """A file that is known to be one of events: its content, checksum and warnings."""
    if not isinstance(path, str | os.PathLike):
        raise OptionError(f"events is of type {type(path).__name__}. Give the path of a file.")
    source = Source(path, limits := Limits.from_environment())
    data = b"".join(
        block for each in source.members() for block in text.blocks(each.chunks, each.notes, limits)
    )
    parsed = read(data, source.name, Request())
    assert isinstance(parsed.product, EventList)
    return parsed.product, source.checksum(), parsed.warnings


def with_lists(station: Station, products: Sequence[object]) -> Station:
    """With the lists' events. One takes the place of the log's own mark of the same instant.

    Each flight's file counts from 1, so names that several files share get their file's in front.
    """
    lists = list({each.events: each for each in of_kind(products, EventList)}.values())
    files_with = Counter(name for each in lists for name in {e.name for e in each.events} if name)
    is_shared = any(count > 1 for count in files_with.values())
    listed = [
        replace(event, name=f"{PurePath(each.name).stem} {event.name}") if is_shared else event
        for each in lists
        for event in each.events
    ]
    times = np.sort([event.time_ns for event in listed])
    own_ns = np.array([event.time_ns for event in station.events], np.int64)
    near = np.searchsorted(times, own_ns + _SAME_MARK_NS) - times.searchsorted(
        own_ns - _SAME_MARK_NS
    )
    own = [event for event, twins in zip(station.events, near, strict=True) if not twins]
    return replace(station, events=tuple(sorted([*own, *listed], key=lambda e: e.time_ns)))


def _marks(lines: Sequence[str], notes: Notes) -> list[Event]:
    """The photo's number, GPS seconds and week, then millimetres north, east and down from the
    antenna to the camera (Zenmuse P1 User Manual, "Image Log File")."""
    events = []
    for number, line in enumerate(lines, 1):
        if found := _MARK.match(line):
            north, east, down = (int(mm) / 1000 for mm in found.group(4, 5, 6))
            if (time_ns := _of_week(found[3], found[2])) is None:
                notes.add("a photo that has no GPS time is skipped", number)
            else:
                events.append(Event(time_ns, found[1], offset_enu_m=(east, north, -down)))
        elif line.strip():
            notes.add("a line that is damaged or cut short is skipped", number)
    return events


def _listed(lines: Sequence[str], name: str) -> list[Event]:
    """A line is a time, with any name before or after it. A line that is skipped would put the
    photos out of step, so none is, but for comments and headings."""
    events: list[Event] = []
    is_utc = False
    for number, written in enumerate(lines, 1):
        line = written.replace('"', "").strip(_EDGES)
        if ";" in line or "\t" in line:
            line = re.sub(r"(?<=\d),(?=\d)", ".", line)
        if not line or line.startswith(("#", "%")):
            continue
        found = _TIME.search(line)
        if found and (time_ns := _instant(found, is_utc)) is not None:
            before, after = line[: found.start()].strip(_EDGES), line[found.end() :].strip(_EDGES)
            events.append(Event(time_ns, before or re.split("[,;\t]", after)[0].strip()))
        elif events or re.search(r"\d\d", line):
            raise GnssposError(
                f"{name}, line {number}: {written.strip()!r:.80} has no valid time. Give each "
                "event a line, with any name, and a GPS time such as 2024-05-03T12:00:01.25 or as "
                "a week and seconds. A time that ends in Z is UTC."
            )
        else:
            is_utc |= bool(re.search("(?i)(?<![a-z])utc", line))
    return events


def _instant(found: re.Match[str], is_utc: bool) -> int | None:
    """None also for what could be misread: a zone, a 12-hour clock, or a decimal comma."""
    rest = found.string[found.end() - 1 :]
    if re.match(r"(?i) *(?:[-+]\d\d:?\d\d|[AP]M)\b", rest):
        return None
    if found[4]:
        return _of_week(found[4], found[5])
    if "." not in found[2] and re.match(r",\d+(?:$|\s)", rest):
        return None
    try:
        time_ns = from_datetime64(parse_time(f"{found[1]} {found[2]}"))
    except OptionError:
        return None
    scale = (found[3] or ("Z" if is_utc else "GPS")).strip(_EDGES)
    time_ns = time_ns if scale.startswith("GPS") else utc_to_gps(time_ns)
    return int(time_ns) if time_ns >= 0 else None


def _of_week(week: str, seconds: str) -> int | None:
    into_ns = round(float(seconds) * SECOND_NS)
    is_valid = 0 < int(week) <= _LAST_WEEK and 0 <= into_ns < WEEK_NS
    return int(week) * WEEK_NS + into_ns if is_valid else None
