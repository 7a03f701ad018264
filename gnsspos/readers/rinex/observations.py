"""RINEX 2, 3 and 4 observation files, read block by block so that the text is never held whole."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import chain, pairwise

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.errors import GnssposError
from gnsspos.geodesy.satellites import SYSTEM_LETTERS, system_of
from gnsspos.geodesy.timescales import BEIDOU_LAG_NS, utc_to_gps
from gnsspos.readers.columns import SPACE, Chars, Lines, is_blank, is_digit, numbers
from gnsspos.readers.notes import Notes
from gnsspos.readers.observation_table import TableBuilder, column_type, same_marker
from gnsspos.readers.phase_flags import Slips
from gnsspos.readers.request import Parsed, Request
from gnsspos.readers.rinex import epochs as rinex_epochs
from gnsspos.readers.rinex import header as rinex_header
from gnsspos.readers.rinex.codes import modern_codes, wanted_places
from gnsspos.readers.rinex.epochs import (
    EXTERNAL_EVENT,
    FIELD,
    MOVING,
    NEW_FILE,
    NEW_SITE,
    POWER_FAILURE,
    SLIPS,
    Block,
    Epoch,
    Rows,
)
from gnsspos.readers.rinex.observation_header import Header
from gnsspos.readers.rinex.version2_rows import FIELDS_ON_LINE, rinex2_rows
from gnsspos.tables.observations import HALF_CYCLE, LOST_LOCK, Event, Observations, SiteChange
from gnsspos.threads import Worker

KIND = "observation"
_VALUE = 14
_LONGEST_RECORD = 1 << 22


def read(data: bytes, name: str, request: Request) -> Parsed:
    """Read normalised text."""
    return read_blocks([data], name, request)


def read_blocks(blocks: Iterable[bytes], name: str, request: Request) -> Parsed:
    """Read normalised text that comes in blocks of whole lines."""
    blocks = iter(blocks)
    lines, rest = rinex_header.split(blocks, name)
    header = read_header(lines, Notes(name))
    reader = Reader(header, request)
    station = header.station
    records = _whole_records(chain([rest], blocks), len(lines) + 1, header)
    with Worker(request.packed) as worker:  # parses one block while the next is unpacked
        for _ in worker.ahead(lambda record: reader.add(*record), records):
            pass
    station = replace(station, events=tuple(sorted(reader.events, key=lambda e: e.time_ns)))
    reader.change_site(reader.last_ns + 1)  # for the file that carries on from this one
    observations = reader.table.finish(station, header.glonass_channels, header.notes)
    details = {"format": f"RINEX {header.version:.2f}", "time_scale": header.time_scale}
    return Parsed(KIND, observations, warnings=header.notes.warnings(), details=details)


def read_header(lines: Iterable[bytes], notes: Notes) -> Header:
    """The header, if it says enough for the records to be read."""
    header = Header(notes)
    header.update(header.records(lines, 1))
    if not header.version or not any(header.types.values()):
        lacking = "observation types" if header.version else "RINEX version"
        raise GnssposError(
            f"{notes.name} does not give its {lacking} in its header, so its columns have no "
            "meaning. Fetch or convert it again."
        )
    return header


def in_gps_time(minute_ns: Ints, second_ns: Ints, time_scale: str) -> Ints:
    """The minute is converted first, so that a leap second keeps its place."""
    if time_scale == "UTC":
        return utc_to_gps(minute_ns) + second_ns
    return minute_ns + second_ns + (BEIDOU_LAG_NS if time_scale == "BDT" else 0)


def _whole_records(
    blocks: Iterator[bytes], first_line: int, header: Header
) -> Iterator[tuple[Block, list[int]]]:
    """Blocks with the bounds of their records. The last record waits for the next block."""
    carry = b""
    for text, following in pairwise(chain(blocks, [None])):
        assert text is not None
        lines = Lines(carry + text)
        bounds = rinex_epochs.record_starts(lines, header.version).tolist()
        waits = bounds and len(lines.data) - lines.start[bounds[-1]] < _LONGEST_RECORD
        if following is not None and waits:
            carry = lines.data[lines.start[bounds[-1]] :]
        else:
            carry, bounds = b"", [*bounds, len(lines)]
        yield Block(lines, first_line, header.notes, following is None), bounds
        first_line += bounds[-1]


class Reader:
    """Puts records into its `table`, and follows the events among them."""

    def __init__(self, header: Header, request: Request) -> None:
        self.header, self.table = header, TableBuilder()
        self._wanted = cache(partial(wanted_places, request))
        self.events: dict[Event, None] = {}
        self.last_ns = 0
        self._has_moved, self._is_moving = False, False
        self._marker = header.station.marker  # of this stay, or on the move of the next

    def change_site(self, time_ns: int) -> None:
        """Date what the events since the last epoch have said of the antenna."""
        if self._has_moved:
            marker = None if self._is_moving else self._marker
            self.table.site_changes[time_ns] = SiteChange(time_ns, marker)
        self._has_moved = False

    def add(self, block: Block, bounds: list[int]) -> None:
        """Parse the epochs together, except where an event changes the header between them."""
        leading = np.flatnonzero(block.lines.length[: bounds[0]]).tolist()
        block.note_text("a line that belongs to no epoch is skipped", leading)
        epochs: list[Epoch] = []
        for line, stop in pairwise(bounds):
            epoch = rinex_epochs.parse_epoch(block.lines[line], line, stop)
            if epoch is None and block.is_last and line == len(block.lines) - 1:
                block.note_cut()
            elif epoch is None:
                block.note("an unreadable epoch line is skipped with its record", line)
            elif epoch.flag in (0, POWER_FAILURE, SLIPS):
                epochs.append(epoch)
            else:
                if epoch.flag == EXTERNAL_EVENT:
                    self._add_event(block, epoch)
                records = self._event_records(block, epoch)
                if records or epoch.flag in (MOVING, NEW_SITE):
                    self._add_records(block, epochs)
                    self._apply(records, epoch)
                    epochs = []
        self._add_records(block, epochs)

    def _add_event(self, block: Block, event: Epoch) -> None:
        """Its time is on the scale of the epochs' tags (RINEX 3.05, table A3)."""
        if event.minute_ns:
            self.events[Event(int(self._times([event])[0]), on_receiver_clock=True)] = None
        else:
            block.note("an external event with no time is skipped", event.line)

    def _event_records(self, block: Block, event: Epoch) -> list[rinex_header.Record]:
        first = event.line if event.flag == NEW_FILE else event.line + 1
        texts = [block.lines[line] for line in range(first, event.stop)]
        data = [line for line, text in enumerate(texts, first) if not _has_label(text)]
        block.note_text("a line of an event that is no header line is skipped", data)
        return self.header.records(texts, block.first_line + first)

    def _apply(self, records: list[rinex_header.Record], event: Epoch) -> None:
        if event.flag in (MOVING, NEW_SITE):
            has_stood = self.last_ns and not self._has_moved
            if not self._is_moving and (has_stood or event.flag == MOVING):
                self._marker = ""  # the name was that of the point which is now left
            self._has_moved, self._is_moving = True, event.flag == MOVING
        if not records:
            return
        old = self.header.station.marker
        self.header.update(records)
        new, line = self.header.station.marker, records[0].line
        if not same_marker(old, new) and event.flag == NEW_FILE:
            raise GnssposError(
                f"{self.header.notes.name}, line {line}: a log of {new!r} follows that of "
                f"{old!r}. Give each station its own file and its own run."
            )
        if event.flag not in (NEW_FILE, MOVING) and any(r.label == "MARKER NAME" for r in records):
            self._name_stay(new)

    def _name_stay(self, marker: str) -> None:
        """Another name is another point, with or without an event that says so."""
        changes = self.table.site_changes
        if not (self._is_moving or same_marker(self._marker, marker)):
            self._has_moved = True
        elif changes and not (self._is_moving or self._has_moved):
            since_ns = next(reversed(changes))
            changes[since_ns] = SiteChange(since_ns, marker)
        self._marker = marker

    def _add_records(self, block: Block, records: Sequence[Epoch]) -> None:
        if epochs := [record for record in records if record.flag != SLIPS]:
            self._add_epochs(block, epochs)
        if slips := [record for record in records if record.flag == SLIPS and record.minute_ns]:
            self._add_slips(block, slips)

    def _add_epochs(self, block: Block, epochs: Sequence[Epoch]) -> None:
        rows, time = self._rows(block, epochs), self._times(epochs)
        columns = self._columns(block, rows)
        restarted = np.array([epoch.flag == POWER_FAILURE for epoch in epochs])
        after_failure = restarted[rows.epoch]
        for code in [code for code in columns if code[0] == "F"]:
            flags, lacks_phase = columns[code], np.isnan(columns[f"L{code[1:]}"])
            untold = lacks_phase & ((flags == LOST_LOCK) | (flags == LOST_LOCK + HALF_CYCLE))
            self._slip(code, rows, time, untold | after_failure)
            flags[lacks_phase] = np.nan
        piece = Observations(
            time_ns=time,
            antenna_enu_m=np.tile(self.header.antenna_enu_m, (len(time), 1)),
            epoch=rows.epoch,
            satellite=rows.satellite,
            columns=columns,
            station=self.header.station,
            clock_resets_ns=tuple(time[restarted].tolist()),
        )
        self.change_site(int(time[0]))
        self.last_ns = int(time[-1])
        self.table.add(piece, [block.first_line + epoch.line for epoch in epochs])

    def _add_slips(self, block: Block, records: Sequence[Epoch]) -> None:
        """Such records have a slip in place of each phase that slipped, repaired or not."""
        block = block._replace(notes=Notes(""))  # writers are free with their format
        rows, time = self._rows(block, records), self._times(records)
        for code, slips in self._columns(block, rows).items():
            if code[0] == "L":
                self._slip(f"F{code[1:]}", rows, time, ~np.isnan(slips))

    def _slip(self, code: str, rows: Rows, time: Ints, which: Bools) -> None:
        if which.any():
            self.table.slips.append(Slips(code, rows.satellite[which], time[rows.epoch[which]]))

    def _times(self, epochs: Sequence[Epoch]) -> Ints:
        minute, second = np.array([(e.minute_ns, e.second_ns) for e in epochs]).T
        return in_gps_time(minute, second, self.header.time_scale)

    def _rows(self, block: Block, epochs: Sequence[Epoch]) -> Rows:
        if self.header.version < 3:
            rows = rinex2_rows(block, epochs, max(self.header.types.values(), key=len))
        else:
            rows = rinex_epochs.rinex3_rows(block, epochs)
        return rows.take(np.lexsort((rows.satellite, rows.epoch)))

    def _columns(self, block: Block, rows: Rows) -> dict[str, Floats]:
        systems = system_of(rows.satellite)
        columns: dict[str, Floats] = {}
        for system in np.flatnonzero(np.bincount(systems)):
            own = np.flatnonzero(systems == system)
            for code, values in self._values(block, rows.take(own), SYSTEM_LETTERS[system]).items():
                if code not in columns:
                    columns[code] = np.full(len(systems), np.nan, column_type(code))
                columns[code][own] = values
        return columns

    def _values(self, block: Block, rows: Rows, system: str) -> dict[str, Floats]:
        """The wanted columns of one system's rows."""
        declared = tuple(self.header.types.get(system, ()))
        self._check_ends(block, rows.lines, len(declared))
        codes = modern_codes(system, declared, self.header.version)
        places = np.flatnonzero(self._wanted(system, codes))
        columns: dict[str, Floats] = {}
        if not len(places):
            return columns
        parsed = _parse(block, rows.lines, *self._position(places))
        for place, values, indicators in zip(places, *parsed, strict=True):
            code = codes[place]
            if (scale := self.header.scale(system, declared[place])) != 1:
                values /= scale
            found = {code: values}
            if code[0] == "L":
                found[f"F{code[1:]}"] = self._flags(indicators, rows.satellite, code[1])
            if code in columns:  # two declared types may have one modern name
                has = ~np.isnan(columns[code])
                found = {name: np.where(has, columns[name], new) for name, new in found.items()}
            columns |= found
        return columns

    def _flags(self, indicators: Chars, satellite: Ints, band: str) -> Floats:
        """In RINEX 2, the second bit means the opposite of the header's wavelength factor."""
        flags = (indicators & (LOST_LOCK | HALF_CYCLE)) * is_digit(indicators)
        if self.header.version < 3 and band in "12":
            flags[self.header.squared[int(band) - 1, satellite]] ^= HALF_CYCLE
        return np.asarray(flags, np.float32)

    def _position(self, place: Ints) -> tuple[Ints, Ints]:
        """The line within its row, and the column, of each of a row's fields."""
        if self.header.version < 3:
            return place // FIELDS_ON_LINE, FIELD * (place % FIELDS_ON_LINE)
        return np.zeros_like(place), 3 + FIELD * place

    def _check_ends(self, block: Block, lines: Ints, types: int) -> None:
        """Report what the wanted columns may not show: surplus values, and a cut in the last."""
        line, column = self._position(np.array([0, max(types - 1, 0)]))
        last = lines[lines[:, line[1]] >= 0, line[1]]
        end = column[1] + FIELD * bool(types)
        long = last[block.lines.length[last] > end]
        surplus = long[~is_blank(block.lines.field(long, end, FIELD))]
        if len(surplus):
            cause = "values for which the header declares no type are skipped"
            block.note(cause, surplus.min(), len(surplus))
        final = len(block.lines) - 1
        unended = block.is_last and not block.lines.data.endswith(b"\n") and final in lines
        if unended and 0 < (len(block.lines[final].rstrip()) - column[0]) % FIELD < _VALUE:
            block.note_cut()


def _parse(block: Block, rows: Ints, line: Ints, columns: Ints) -> tuple[Floats, Chars]:
    """Values and their loss-of-lock indicators, by field and row.

    `rows` has each row's lines, and `line` is each field's among them. Blank, zero, damaged and
    cut short are all missing.
    """
    parts = [
        block.lines.fixed(rows[:, nth], columns[line == nth], _VALUE, 3)
        for nth in sorted(set(line.tolist()))
    ]
    values, indicators = (
        parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
    )
    is_odd = np.isnan(values)
    if is_odd.any():
        odd = np.nonzero(is_odd)
        values[odd] = _parse_odd(block, rows[odd[1], line[odd[0]]], columns[odd[0]])
    values[values == 0] = np.nan
    return values, indicators


def _parse_odd(block: Block, lines: Ints, columns: Ints) -> Floats:
    """Fields that are not F14.3 are read if their number plainly lies within them."""
    chars = block.lines.field(lines, columns, FIELD)
    values = numbers(chars[:, :_VALUE])
    read = (chars[:, 0] == SPACE) & is_blank(chars[:, _VALUE:]) & (np.abs(values) < 1e10)
    read &= (chars[:, : _VALUE - 1] == ord(".")).any(axis=1)
    for cause, which in (
        ("a value that is not in the format F14.3 is read as it stands", read),
        ("a value that is damaged, cut short or out of its columns is skipped", ~read),
    ):
        if which.any():
            block.note(cause, lines[which].min(), which.sum())
    return np.where(read, values, np.nan)


def _has_label(text: bytes) -> bool:
    return any(letter.isalpha() for letter in text[40:].decode("latin-1"))
