"""RINEX observations and GnssLogger's text, a line at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gnsspos.alerts import Alert
from gnsspos.arrays import Records
from gnsspos.errors import GnssposError
from gnsspos.live.decoding.epochs import Epoch
from gnsspos.live.messages import Messages
from gnsspos.readers import text
from gnsspos.readers.columns import Lines
from gnsspos.readers.notes import Notes
from gnsspos.readers.observation_table import TableBuilder
from gnsspos.readers.phase_flags import Unmarked
from gnsspos.readers.receivers.android import measurements as android
from gnsspos.readers.receivers.android.lines import read_lines
from gnsspos.readers.request import Request
from gnsspos.readers.rinex import epochs as records
from gnsspos.readers.rinex import header as rinex_header
from gnsspos.readers.rinex.observations import Reader, in_gps_time, read_header
from gnsspos.readers.rinex.version2_rows import FIELDS_ON_LINE
from gnsspos.tables.observations import Observations

_MOST_LINES = 10_000  # of a header, or of an epoch
_NAMES_ON_LINE = 12


class Text:
    """Whole lines, out of bytes that are cut anywhere."""

    def __init__(self, name: str, request: Request, said: Messages) -> None:
        self._name, self._request, self._said = name, request, said
        self._rest, self.marker = b"", ""
        self._lines: list[bytes] = []
        self._ends_open = False

    def feed(self, data: bytes) -> Iterator[Epoch]:
        """The epochs that these bytes complete."""
        block, end, rest = (self._rest + data).rpartition(b"\n")
        self._rest = rest[: self._request.limits.line_length]
        if end:
            yield from self._add(text.normalise(block + end))

    def finish(self) -> Iterator[Epoch]:
        """A last line with no end may be cut short, which the readers can tell."""
        if rest := text.normalise(self._rest).strip(b"\n"):
            self._ends_open = True
            yield from self._add(rest + b"\n")
        yield from self._close()

    def lack(self) -> Alert:
        """Why it has given no epoch."""
        return Alert("no_measurements", f"{self._name} has no whole epoch yet.", file=self._name)

    def _add(self, block: bytes) -> Iterator[Epoch]:
        raise NotImplementedError

    def _close(self) -> Iterator[Epoch]:
        raise NotImplementedError


class Rinex(Text):
    """A record is whole when it has the lines that it states, or else when the next one opens."""

    kind = "observation"

    def __init__(self, name: str, request: Request, said: Messages) -> None:
        super().__init__(name, request, said)
        self._reader: Reader | None = None
        self._unmarked, self._setting = Unmarked(), object()
        self._record: records.Epoch | None = None
        self._needed = self._line = self._first_line = 0
        self._events: list[bytes] = []

    def tabulate(self, epochs: Sequence[Epoch], request: Request) -> Observations | None:
        """As `Receiver` has it."""
        reader = self._reader
        assert reader
        header, lines = reader.header, Lines(b"".join(one.content[1] for one in epochs))
        reader.table, reader.events, header.notes = TableBuilder(), {}, Notes(self._name)
        is_last = not lines.data.endswith(b"\n")
        bounds = [*records.record_starts(lines, header.version).tolist(), len(lines)]
        reader.add(records.Block(lines, epochs[0].content[0], header.notes, is_last), bounds)
        slips, reader.table.slips = reader.table.slips, []
        table = reader.table.finish(header.station, header.glonass_channels, header.notes)
        self._unmarked.mark(table, slips)
        self._said.warn(*header.notes.warnings())
        return table and replace(table, station=header.station)

    def _add(self, block: bytes) -> Iterator[Epoch]:
        block = rinex_header.with_decimal_points(block)
        if self._reader is None and not (block := self._after_header(block)):
            return
        assert self._reader
        starts = set(records.record_starts(Lines(block), self._reader.header.version).tolist())
        for place, line in enumerate(block.split(b"\n")[:-1]):
            self._line += 1
            if place in starts:
                yield from self._close()
                self._open(line)
            if self._record:
                self._lines.append(line)
                self._needed -= bool(line) or self._reader.header.version < 3
                if self._needed <= 0 or len(self._lines) >= _MOST_LINES:
                    yield from self._close()
            elif line.strip():
                cause = f"{self._name}, line {self._line}: a line of no readable epoch is skipped."
                self._said.warn(Alert("file_damaged", cause, file=self._name))

    def _after_header(self, block: bytes) -> bytes:
        self._lines.append(block)
        self._line += block.count(b"\n")
        if b"END OF HEADER" not in block.upper() and self._line < _MOST_LINES:
            return b""
        lines, rest = rinex_header.split(iter([b"".join(self._lines)]), self._name)
        header = read_header(lines, Notes(self._name))
        self._said.warn(*header.notes.warnings())
        self._reader, self._lines, self._line = Reader(header, self._request), [], len(lines)
        self.marker = header.station.marker
        return rest

    def _open(self, line: bytes) -> None:
        assert self._reader
        self._record = record = records.parse_epoch(line, 0, 0)
        self._first_line, self._needed, header = self._line, _MOST_LINES, self._reader.header
        if record and record.flag in (0, records.POWER_FAILURE):
            self._needed = 1 + record.stated
            if header.version < 3:
                height = -(-max(map(len, header.types.values())) // FIELDS_ON_LINE)
                self._needed = max(-(-record.stated // _NAMES_ON_LINE), 1) + record.stated * height

    def _close(self) -> Iterator[Epoch]:
        """Events go with the next epoch, which then starts a batch."""
        record, lines, self._record, self._lines = self._record, self._lines, None, []
        if not (record and self._reader):
            return
        if record.flag not in (0, records.POWER_FAILURE):
            self._events = (self._events + lines)[-_MOST_LINES:]
            self._setting = self._setting if record.flag == records.EXTERNAL_EVENT else object()
            return
        times = np.array([record.minute_ns]), np.array([record.second_ns])
        time_ns = int(in_gps_time(*times, self._reader.header.time_scale)[0])
        whole = b"\n".join([*self._events, *lines]) + b"\n" * (not self._ends_open)
        content = self._first_line - len(self._events), whole
        self._events = []
        yield Epoch(time_ns, content, self, self._setting)


class Android(Text):
    """Nothing marks an epoch's last line, so it is whole when the next one begins."""

    kind = "android"

    def __init__(self, name: str, request: Request, said: Messages) -> None:
        super().__init__(name, request, said)
        self._carried, self._head, self._header = android.Carried(), b"", b""
        self._open: Records | None = None
        self._fault = ""

    def tabulate(self, epochs: Sequence[Epoch], request: Request) -> Observations | None:
        """Each epoch is decoded as it closes, since only that gives its time."""
        table, channels = TableBuilder(), dict[int, int]()
        for one in epochs:
            table.add(one.content)
            channels |= one.content.glonass_channels
        return table.finish(epochs[0].content.station, channels, Notes(""))

    def lack(self) -> Alert:
        """Why it has given no epoch."""
        fault = f"{self._name} has no Raw lines yet. Turn on 'Measurements' in the app."
        return Alert("no_measurements", self._fault or fault, file=self._name)

    def _add(self, block: bytes) -> Iterator[Epoch]:
        self._head += block[: 4096 - len(self._head)]
        try:
            more = b"" if self._ends_open else b"#\n"  # the reader suspects a last line of a cut
            raw, warnings = read_lines(self._header + block + more, self._name)
        except GnssposError:
            raw, warnings = None, [Alert("file_damaged", "")]
        if warnings:
            cause = f"{self._name}: damaged Raw lines are skipped, and the rest is read."
            self._said.warn(Alert("file_damaged", cause, file=self._name))
        if (at := block.rfind(b"ReceivedSvTimeNanos")) >= 0:
            self._header = block[block.rfind(b"\n", 0, at) + 1 : block.find(b"\n", at) + 1]
        if raw is None or not len(raw):
            return
        raw = raw if self._open is None else np.concatenate([self._open, raw])
        *whole, last = np.split(raw, np.flatnonzero(np.diff(raw["clock_ns"])) + 1)
        for self._open in whole:
            yield from self._close()
        self._open = last[:_MOST_LINES]

    def _close(self) -> Iterator[Epoch]:
        lines, self._open = self._open, None
        if lines is None:
            return
        given = android.phone(self._head), self._name, self._request, self._carried
        try:
            table = android.measured(lines, *given).observations
        except GnssposError as error:
            self._fault = str(error)
            return
        assert table
        yield Epoch(int(table.time_ns[0]), table, self)
