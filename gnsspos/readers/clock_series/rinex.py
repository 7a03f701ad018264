"""One station's `AR` records, or one satellite's `AS` records, from a clock RINEX file."""

import re
from collections.abc import Collection, Iterator
from itertools import chain

import numpy as np

from gnsspos.alerts import Alert
from gnsspos.errors import GnssposError
from gnsspos.readers.columns import number
from gnsspos.readers.notes import Notes
from gnsspos.readers.products.fields import NO_TIME, calendar_ns, to_gps_time
from gnsspos.readers.rinex import header as rinex_header
from gnsspos.tables.clock_readings import ClockReadings

_TIME_SYSTEM, _CENTRE, _REFERENCE = "TIME SYSTEM ID", "ANALYSIS CENTER", "ANALYSIS CLK REF"
_NAME = re.compile(rb"(?m)^A[RS] +(\S{1,9}) +\d{4} ")
_VALUE = rb" *([-+]?\d*\.\d+[DdEe][-+]\d\d)"
_RECORD = re.compile(rb"A[RS] +\S+((?: +[\d.]+){6}) +[1-6]%b(?:%b)? *" % (_VALUE, _VALUE))
_LARGEST_S = 1.0
_MOST_LISTED = 12


class AbsentError(GnssposError):
    """A file lacks the clock that was named."""

    def __init__(self, message: str, alert: Alert) -> None:
        super().__init__(message)
        self.alert = alert
        """What to say if another file has it."""


def read(blocks: Iterator[bytes], notes: Notes, name: str | None, flag: str) -> ClockReadings:
    """The clock of this name. Case does not count, and four letters stand for a name of nine."""
    header_lines, rest = rinex_header.split(blocks, notes.name)
    body = b"".join(chain([rest], blocks))
    chosen = _chosen(
        sorted({n.decode("latin-1") for n in set(_NAME.findall(body))}), name, notes, flag
    )
    records, line, at = {}, len(header_lines) + 1, 0
    for match in re.finditer(rb"(?m)^A[RS] +%b .*" % re.escape(chosen.encode("latin-1")), body):
        line, at = line + body.count(b"\n", at, match.start()), match.start()
        found = _RECORD.fullmatch(match[0])
        time_ns = calendar_ns(found[1]) if found else NO_TIME
        if not found or time_ns == NO_TIME or not abs(number(found[2])) < _LARGEST_S:
            notes.add("a damaged record is skipped", line)
        elif time_ns in records:
            notes.add("a second record of one time is skipped", line)
        else:
            records[time_ns] = number(found[2]), number(found[3]) if found[3] else np.nan
    if not records:
        raise GnssposError(f"{notes.name} has no whole record of {chosen}. Fetch it again.")
    said: dict[str, list[str]] = {_TIME_SYSTEM: [], _CENTRE: [], _REFERENCE: []}
    for record in rinex_header.records(header_lines, 1, said):
        said.get(record.label, []).extend(record.content[:9].split()[:1])
    times_ns = to_gps_time(np.array(list(records)), "".join(said[_TIME_SYSTEM][:1]), notes.name)
    offset_s, sigma_s = np.array(list(records.values())).T
    return ClockReadings(chosen, times_ns, offset_s, sigma_s, _time_scale(said))


def _chosen(names: list[str], name: str | None, notes: Notes, flag: str) -> str:
    if not names:
        raise GnssposError(f"{notes.name} has no station's or satellite's clock. Fetch it again.")
    wanted = (name or "").strip().upper()
    alike = [own for own in names if own.upper() == wanted] or [
        own for own in names if not wanted or wanted == own[:4].upper() or wanted[:4] == own.upper()
    ]
    if len(alike) == 1:
        return alike[0]
    if alike:
        raise GnssposError(
            f"{notes.name} holds {len(alike)} clocks. Choose one with {flag}: {_listed(alike)}."
        )
    fault = f"{notes.name} has no clock named {name}."
    alert = Alert("file_not_used", fault, file=notes.name)
    raise AbsentError(f"{fault} Give {flag} one of {_listed(names)}.", alert)


def _listed(names: Collection[str]) -> str:
    """All the stations, and the satellites as spans if they are many."""
    satellites = [name for name in names if re.fullmatch(r"[A-Z]\d\d", name)]
    if len(satellites) <= _MOST_LISTED:
        return ", ".join(names)
    systems = [
        [s for s in satellites if s[0] == c] for c in dict.fromkeys(s[0] for s in satellites)
    ]
    spans = [" to ".join(dict.fromkeys([some[0], some[-1]])) for some in systems]
    return ", ".join([*spans, *(name for name in names if name not in satellites)])


def _time_scale(said: dict[str, list[str]]) -> str:
    centre = "".join(said[_CENTRE][:1])
    clocks = f"{centre[:3]}'s clocks" if len(centre) == 3 else "that of the file"
    references = ", ".join(dict.fromkeys(said[_REFERENCE]))
    return f"{clocks}, referred to {references}" if references else clocks
