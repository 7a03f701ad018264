"""Clock RINEX files, versions 2 to 3.04."""

import re
from collections.abc import Iterable
from itertools import chain

import numpy as np

from gnsspos.alerts import Alert
from gnsspos.arrays import Floats, Ints, Records
from gnsspos.readers.columns import SPACE, Lines, is_blank, number, numbers, satellite_ids
from gnsspos.readers.notes import Notes
from gnsspos.readers.products.fields import (
    NO_TIME,
    calendar_ns,
    note_lines,
    nothing_usable,
    satellite_or_none,
    to_gps_time,
)
from gnsspos.readers.request import Parsed, Request
from gnsspos.readers.rinex import header as rinex_header
from gnsspos.tables.products import (
    CLOCK_NODE,
    RECEIVER_CLOCK_NODE,
    WIDE_LANE,
    ClockFile,
    ReceiverClockFile,
)

_TIME_SYSTEM, _CENTRE, _REFERENCE = "TIME SYSTEM ID", "ANALYSIS CENTER", "ANALYSIS CLK REF"
_TYPES = "# / TYPES OF DATA"
_EPOCH_WIDTH = 26
_VALUE_COLUMN, _VALUE_WIDTH = 29, 22  # from the start of the epoch
_ANY_LAYOUT = re.compile(
    rb"AS +...((?: +[\d.]+){6}) +[1-6] *([-+]?\d*\.\d+[DdEe][-+]\d\d+)(?:$|[ -])"
)
_VALUE = rb" *([-+]?\d?\.\d+[DdEe][-+]\d\d)"
_RECEIVER = re.compile(rb"AR (\S{1,9})((?: +[\d.]+){6}) +[1-6]%b(?:%b)?" % (_VALUE, _VALUE))
_WIDE_LANE = re.compile(
    rb"WL ([A-Z]\d\d)((?: +[\d.]+){6}) +1 +([-+]?\d?\.\d+E[-+]0[0-4]) +0([1-9])0([1-9]) +COMMENT"
)
_LARGEST_S = 1.0


def read(data: bytes, name: str, request: Request) -> Parsed:
    """Read normalised text."""
    return read_blocks([data], name, request)


def read_blocks(blocks: Iterable[bytes], name: str, request: Request) -> Parsed:
    """The satellites' clocks, or the receivers' if the file has no others. Rates are left out."""
    notes, own_notes, blocks = Notes(name), Notes(name), iter(blocks)
    header_lines, rest = rinex_header.split(blocks, name)
    labels = (_TIME_SYSTEM, _CENTRE, _TYPES)
    header = {r.label: r for r in rinex_header.records(header_lines, 1, labels)}
    said = {label: (record.content.split() or [""])[0] for label, record in header.items()}
    details = {"version": said.get(rinex_header.VERSION, "")}
    of_receivers = _TYPES in header and "AS" not in header[_TYPES].content.split()

    satellites, receivers, line = [], [], len(header_lines)
    for lines in map(Lines, chain([rest], blocks)):
        rows = _of_type(lines, b"AS")
        satellites.append(_satellites(lines, rows, notes, line))
        if of_receivers := of_receivers and not len(rows):
            receivers.append(_receivers(lines, own_notes, line))
        line += len(lines)
    if of_receivers and len(own := np.concatenate(receivers)):
        own["time_ns"] = to_gps_time(own["time_ns"], said.get(_TIME_SYSTEM, ""), name)
        idle = Alert(
            "file_not_used",
            f"{name} has receivers' clocks alone, which no solution uses.",
            file=name,
        )
        clocks, warnings = ReceiverClockFile(name, own), (*own_notes.warnings(), idle)
        return Parsed("receiver clocks", product=clocks, warnings=warnings, details=details)
    if not len(nodes := np.concatenate(satellites)):
        raise nothing_usable(own_notes if of_receivers else notes, "satellite clocks")
    nodes["time_ns"] = to_gps_time(nodes["time_ns"], said.get(_TIME_SYSTEM, ""), name)
    references = rinex_header.records(header_lines, 1, (_REFERENCE,))
    named = [r.content[:9].split()[:1] for r in references if r.label == _REFERENCE]
    product = ClockFile(
        name=name,
        agency=said.get(_CENTRE, "")[:3],
        nodes=nodes,
        wide_lanes=_wide_lanes(header_lines),
        references=tuple(dict.fromkeys(word for words in named for word in words)),
    )
    return Parsed("clocks", product=product, warnings=notes.warnings(), details=details)


def _of_type(lines: Lines, letters: bytes) -> Ints:
    return np.flatnonzero((lines.column(0) == letters[0]) & (lines.column(1) == letters[1]))


def _satellites(lines: Lines, rows: Ints, notes: Notes, first_line: int) -> Records:
    """The `AS` records, which are at these rows."""
    nodes = np.zeros(len(rows), CLOCK_NODE)
    nodes["satellite"] = satellite_ids(lines.field(rows, 3, 3))
    nodes["time_ns"], nodes["clock_s"] = _times_and_clocks(lines, rows)
    good = (nodes["satellite"] >= 0) & (nodes["time_ns"] != NO_TIME)
    good &= np.abs(nodes["clock_s"]) < _LARGEST_S
    note_lines(notes, "a damaged record is skipped", first_line + rows[~good])
    return nodes.compress(good)


def _receivers(lines: Lines, notes: Notes, first_line: int) -> Records:
    """The `AR` records. A sigma that is not given is NaN."""
    nodes, damaged = [], []
    for row in _of_type(lines, b"AR").tolist():
        found = _RECEIVER.fullmatch(lines[row].rstrip())
        if found and (time_ns := calendar_ns(found[2])) != NO_TIME:
            sigma_s = number(found[4]) if found[4] else np.nan
            nodes.append((found[1].decode("latin-1"), time_ns, number(found[3]), sigma_s))
        else:
            damaged.append(first_line + row)
    note_lines(notes, "a damaged record is skipped", np.array(damaged, int))
    return np.array(nodes, RECEIVER_CLOCK_NODE)


def _wide_lanes(header_lines: Iterable[bytes]) -> Records:
    """The daily biases that CNES-CLS writes as comments."""
    biases = [
        (satellite, time_ns, (int(found[4]), int(found[5])), float(found[3]))
        for found in filter(None, map(_WIDE_LANE.match, header_lines))
        if (satellite := satellite_or_none(found[1].decode())) is not None
        and (time_ns := calendar_ns(found[2])) != NO_TIME
    ]
    return np.array(biases, WIDE_LANE)


def _times_and_clocks(lines: Lines, rows: Ints) -> tuple[Ints, Floats]:
    # Version 3.04 widens the name from 4 columns to 9.
    column = np.where(lines.column(8)[rows] == SPACE, 13, 8)
    epochs = lines.field(rows, column, _EPOCH_WIDTH).view(f"S{_EPOCH_WIDTH}")[:, 0]
    fresh = np.append(True, epochs[1:] != epochs[:-1])[: len(rows)]
    parsed = {text: calendar_ns(text) for text in set(epochs[fresh].tolist())}
    times = np.array([parsed[text] for text in epochs[fresh].tolist()], np.int64)
    time_ns = times[np.cumsum(fresh) - 1]

    field = lines.field(rows, column + _VALUE_COLUMN, _VALUE_WIDTH)
    in_place = np.isin(field[:, -4], list(b"DdEe")) & (time_ns != NO_TIME)
    narrow = is_blank(field[:, :3]).all()  # `numbers` is quickest on 19 columns
    clock_s = np.where(in_place, numbers(field[:, 3:] if narrow else field), np.nan)
    for odd in np.flatnonzero(np.isnan(clock_s)).tolist():
        if found := _ANY_LAYOUT.match(lines[rows[odd]]):
            time_ns[odd], clock_s[odd] = calendar_ns(found[1]), number(found[2])
    return time_ns, clock_s
