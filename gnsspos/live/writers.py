"""What a run writes as it goes: rows, and the raw bytes. A full disk costs only what is to come."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from gnsspos.alerts import Alert
from gnsspos.errors import GnssposError, OptionError
from gnsspos.live.messages import Messages
from gnsspos.live.rows import Columns, Row
from gnsspos.live.tally import epochs_of
from gnsspos.output.atomic import check_writable, print_text
from gnsspos.output.files import STANDARD_OUTPUT, check_outputs, suffix_of
from gnsspos.tables.results import Result

BY_ROW = (".csv", ".nmea")


class Appender:
    """Each piece goes to the system at once. The file is opened for the first."""

    def __init__(self, path: str, said: Messages, is_raw: bool) -> None:
        """Raw bytes are added to what a file holds. Rows replace it, and are only ever whole."""
        self.path, self._said, self._is_raw = path, said, is_raw
        self._descriptor: int | None = None
        self.size, self.has_failed = 0, False

    def write(self, data: bytes) -> None:
        """After a failure, which is told once, nothing more is written."""
        if self.has_failed:
            return
        done = 0
        try:
            if self._descriptor is None:
                flags = os.O_WRONLY | os.O_CREAT | (os.O_APPEND if self._is_raw else os.O_TRUNC)
                self._descriptor = os.open(self.path, flags | getattr(os, "O_BINARY", 0), 0o666)
            while done < len(data):
                done += os.write(self._descriptor, data[done:])
        except OSError as error:
            self._fail(error, data[:done])
        self.size += done

    def close(self) -> None:
        """Some disks tell only now that they are full."""
        descriptor, self._descriptor = self._descriptor, None
        try:
            if descriptor is not None:
                os.close(descriptor)
        except OSError as error:
            self._fail(error, b"")

    def _fail(self, error: OSError, written: bytes) -> None:
        if self._descriptor is not None and not self._is_raw:
            with suppress(OSError):
                os.ftruncate(self._descriptor, self.size + written.rfind(b"\n") + 1)
        self.has_failed = True
        text = (
            f"cannot write {self.path}: {str(error.strerror).lower()}. What it holds is kept, and "
            "the run goes on without it."
        )
        self._said.warn(Alert("write_failed", text[0].upper() + text[1:], file=self.path))


class RowWriter:
    """CSV and NMEA, to files and to standard output."""

    def __init__(self, paths: Sequence[str], nmea: bool, columns: Columns, said: Messages) -> None:
        self.files = [Appender(path, said, False) for path in paths if suffix_of(path) in BY_ROW]
        self._printed = BY_ROW[nmea] if STANDARD_OUTPUT in paths else None
        self._columns, self._has_header = columns, False
        self._formats = {self._printed, *(suffix_of(file.path) for file in self.files)}
        self._sentences: list[str] = []

    def add_result(self, result: Result) -> None:
        """NMEA's talker and times are worked out for each epoch by itself."""
        if ".nmea" in self._formats:
            from gnsspos.output.formats.nmea import sentences

            for k in range(len(result.track.time_ns)):
                self._sentences += sentences(epochs_of(result, slice(k, k + 1)))

    def write(self, rows: Sequence[Row]) -> None:
        """Those of the results that have been added. The reader of a pipe may have gone."""
        if not rows:
            return
        lines = [] if self._has_header else [",".join(rows[0]) + "\n"]
        lines += map(self._columns.line, rows if ".csv" in self._formats else ())
        texts = {".csv": "".join(lines), ".nmea": "".join(self._sentences)}
        self._has_header, self._sentences = True, []
        for file in self.files:
            file.write(texts[suffix_of(file.path)].encode())
        if self._printed:
            printed, self._printed = self._printed, None
            print_text(texts[printed])
            self._printed = printed


def record_paths(record: str | None, count: int) -> list[str]:
    """A file for each source: `base.ubx`, then `base.2.ubx` and so on."""
    if record is None:
        return []
    if record == STANDARD_OUTPUT or not Path(record).name:
        raise OptionError("give --record a file's name.")
    path = Path(record)
    return [record, *(str(path.with_suffix(f".{n + 1}{path.suffix}")) for n in range(1, count))]


def check_places(
    outputs: Sequence[str], records: Sequence[str], inputs: Sequence[str], is_kept: bool
) -> None:
    """Refuse, before the run, what could not be written during it or after it."""
    check_outputs(outputs, inputs)
    taken = {Path(os.path.realpath(path)): path for path in (*inputs, *outputs)}
    for path in (*records, *(own for own in outputs if own in inputs)):
        if (target := check_writable(path)) in taken:
            raise GnssposError(
                f"cannot write {path}: it is {taken[target]} too. Choose another name."
            )
    if (whole := needing_the_log(outputs)) and not is_kept:
        raise OptionError(
            f"{whole[0]} is made from the whole log, which a live run does not keep. Add "
            "--record FILE, or write .csv, .nmea or .json."
        )


def needing_the_log(outputs: Sequence[str]) -> list[str]:
    """The outputs that `solve` makes at the end."""
    as_it_goes = (*BY_ROW, ".json")
    return [own for own in outputs if own != STANDARD_OUTPUT and suffix_of(own) not in as_it_goes]
