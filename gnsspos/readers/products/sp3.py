"""SP3 orbit files, versions a to d."""

import re

import numpy as np

from gnsspos.alerts import Alert
from gnsspos.arrays import Ints, Records
from gnsspos.readers.columns import Lines, fixed, is_blank, numbers, satellite_ids
from gnsspos.readers.notes import Notes
from gnsspos.readers.products.fields import (
    NO_TIME,
    calendar_ns,
    note_lines,
    nothing_usable,
    to_gps_time,
)
from gnsspos.readers.request import Parsed, Request
from gnsspos.readers.text import decode
from gnsspos.tables.products import NODE, OrbitFile

_NO_CLOCK_US = 999_999.0
_ORBIT_RADII_M = (6.4e6, 1e8)
_FLAGS = {"clock_event": (74, "E"), "manoeuvre": (78, "M")}
_PREDICTED_COLUMNS = (75, 79)


def read(data: bytes, name: str, request: Request) -> Parsed:
    """The positions and clocks. The header's list of satellites is not needed."""
    lines, notes = Lines(data), Notes(name)
    nodes = _nodes(lines, notes)
    if not np.isfinite(nodes["ecef_m"]).any():
        raise nothing_usable(notes, "satellite positions")
    if not lines.data.rstrip().endswith(b"EOF"):
        notes.add(Alert("cut_off", "it ends here with no EOF line, and may be cut off"), len(lines))
    header = lines.data[: lines.data.find(b"\n*")]
    first = decode(header.lstrip().split(b"\n")[0]).ljust(60)
    system = re.search(rb"(?m)^%c.{7}(...)", header)
    model = re.search(rb"PCV:(IGS(?:\d\d|R3))(?:_(\d{4}))?", header)
    nodes["time_ns"] = to_gps_time(nodes["time_ns"], decode(system[1]) if system else "", name)
    product = OrbitFile(
        name=name,
        agency=first[56:60].strip(),
        frame=first[46:51].strip(),
        antenna_model=model[1].decode() if model else "",
        nodes=nodes,
        antenna_release=int(model[2]) if model and model[2] else None,
    )
    version = first[1].strip() or "a"
    return Parsed(
        "orbits", product=product, warnings=notes.warnings(), details={"version": version}
    )


def _nodes(lines: Lines, notes: Notes) -> Records:
    rows = np.flatnonzero(lines.column(0) == ord("P"))
    satellite = satellite_ids(lines.field(rows, 1, 3))
    ours = lines.column(1)[rows] != ord("L")  # low Earth orbiters send no signals
    rows, satellite = rows[ours], satellite[ours]
    time_ns = _times(lines, rows, satellite, notes)
    fields = lines.field(rows[:, None], 4 + 14 * np.arange(4), 14)
    values = fixed(fields, 6)
    odd = np.isnan(values) & (fields[..., 7] == ord("."))
    values[odd] = numbers(fields[odd])
    position, clock_us = 1e3 * values[:, :3].clip(-1e9, 1e9), values[:, 3]

    radius = np.linalg.norm(position, axis=1)
    absent = (position == 0).all(axis=1) | (np.abs(values[:, :3]) >= _NO_CLOCK_US).all(axis=1)
    in_orbit = (radius > _ORBIT_RADII_M[0]) & (radius < _ORBIT_RADII_M[1])
    good = (satellite >= 0) & (in_orbit | absent)
    note_lines(notes, "a damaged record is skipped", rows[~good])
    damaged_clock = good & np.isnan(clock_us) & ~is_blank(fields[:, 3])
    note_lines(notes, "a damaged clock is skipped", rows[damaged_clock])

    nodes = np.zeros(len(rows), NODE)
    nodes["satellite"], nodes["time_ns"] = satellite, time_ns
    nodes["ecef_m"] = np.where(in_orbit[:, None], position, np.nan)
    # Some writers put zero for a clock that they do not have.
    known = (np.abs(clock_us) < _NO_CLOCK_US) & (clock_us != 0)
    nodes["clock_s"] = np.where(known, 1e-6 * clock_us, np.nan)
    for flag, (column, letter) in _FLAGS.items():
        nodes[flag] = lines.column(column)[rows] == ord(letter)
    for column in _PREDICTED_COLUMNS:
        nodes["predicted"] |= lines.column(column)[rows] == ord("P")
    return np.asarray(nodes[good & (time_ns != NO_TIME)])


def _times(lines: Lines, rows: Ints, satellite: Ints, notes: Notes) -> Ints:
    """Each record's time: `NO_TIME` wherever its epoch's line may have been lost."""
    opens = np.flatnonzero(~np.isin(lines.column(0), list(b"PVE ")))
    texts = (lines[at] for at in opens.tolist())
    times = [calendar_ns(text[1:31]) if text[:1] == b"*" else NO_TIME for text in texts]
    block = np.searchsorted(opens, rows)
    time_ns = np.array([NO_TIME, *times], np.int64)[block]

    # A satellite that comes twice shows that the next epoch has begun.
    repeat = satellite >= 0
    repeat[np.unique(block * 1000 + satellite, return_index=True)[1]] = False
    first_repeat = np.full(len(opens) + 1, len(lines))
    np.minimum.at(first_repeat, block[repeat], rows[repeat])
    time_ns[rows >= first_repeat[block]] = NO_TIME
    note_lines(notes, "a record with no readable epoch is skipped", rows[time_ns == NO_TIME])
    return time_ns
