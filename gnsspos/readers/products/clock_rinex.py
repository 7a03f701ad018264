"""The satellite clocks of clock RINEX files, versions 2 to 3.04."""

import re
from collections.abc import Iterable

import numpy as np

from gnsspos.arrays import Floats, Ints, Records
from gnsspos.readers.columns import SPACE, Lines, number, numbers, satellite_ids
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
from gnsspos.tables.products import CLOCK_NODE, WIDE_LANE, ClockFile

_TIME_SYSTEM, _CENTRE, _REFERENCE = "TIME SYSTEM ID", "ANALYSIS CENTER", "ANALYSIS CLK REF"
_EPOCH_WIDTH = 26
_VALUE_COLUMN, _VALUE_WIDTH = 29, 22  # from the start of the epoch
_ANY_LAYOUT = re.compile(
    rb"AS +...((?: +[\d.]+){6}) +[1-6] *([-+]?\d*\.\d+[DdEe][-+]\d\d+)(?:$|[ -])"
)
_WIDE_LANE = re.compile(
    rb"WL ([A-Z]\d\d)((?: +[\d.]+){6}) +1 +([-+]?\d?\.\d+E[-+]0[0-4]) +0([1-9])0([1-9]) +COMMENT"
)
_LARGEST_S = 1.0


def read(data: bytes, name: str, request: Request) -> Parsed:
    """The `AS` records. Receivers' clocks, sigmas and rates are not needed."""
    notes = Notes(name)
    header_lines, rest = rinex_header.split(iter([data]), name)
    header = {r.label: r for r in rinex_header.records(header_lines, 1, (_TIME_SYSTEM, _CENTRE))}
    said = {label: (record.content.split() or [""])[0] for label, record in header.items()}
    lines = Lines(rest)

    rows = np.flatnonzero((lines.column(0) == ord("A")) & (lines.column(1) == ord("S")))
    nodes = np.zeros(len(rows), CLOCK_NODE)
    nodes["satellite"] = satellite_ids(lines.field(rows, 3, 3))
    nodes["time_ns"], nodes["clock_s"] = _times_and_clocks(lines, rows)
    good = (nodes["satellite"] >= 0) & (nodes["time_ns"] != NO_TIME)
    good &= np.abs(nodes["clock_s"]) < _LARGEST_S
    note_lines(notes, "a damaged record is skipped", len(header_lines) + rows[~good])
    nodes = nodes[good]
    if not len(nodes):
        raise nothing_usable(notes, "satellite clocks")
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
    details = {"version": said.get(rinex_header.VERSION, "")}
    return Parsed("clocks", product=product, warnings=notes.warnings(), details=details)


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
    clock_s = np.where(in_place, numbers(field), np.nan)
    for odd in np.flatnonzero(np.isnan(clock_s)).tolist():
        if found := _ANY_LAYOUT.match(lines[rows[odd]]):
            time_ns[odd], clock_s[odd] = calendar_ns(found[1]), number(found[2])
    return time_ns, clock_s
