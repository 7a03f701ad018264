"""The records of an observation file: where each starts, and which lines hold which satellite.

A record runs from its epoch line to the next one. Its stated count is only checked, so one
wrong count or lost line never puts later records out of step.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gnsspos.alerts import Alert
from gnsspos.arrays import Ints
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.readers.columns import SPACE, Lines, is_digit, satellite_ids
from gnsspos.readers.notes import Notes
from gnsspos.readers.rinex.header import minute_ns

FIELD = 16  # F14.3, then a column each for the loss of lock and the signal strength
POWER_FAILURE, MOVING, NEW_SITE, EXTERNAL_EVENT, SLIPS = 1, 2, 3, 5, 6  # an epoch line's flags
NEW_FILE = -1  # in place of a flag: the header of a concatenated file

_TIME = rb"(\d{4}|\d\d?) +(\d\d?) +(\d\d?) +(\d\d?) +(\d\d?) +(\d{0,2}) ?(?:\.(\d*))?"
_EPOCH = re.compile(rb">? *(?:" + _TIME + rb" +)?(\d) *(\d{1,3})(?![\d.])")
COUNT_DIFFERS = "an epoch's count of satellites disagrees with what follows"


class Block(NamedTuple):
    """Some lines of a file."""

    lines: Lines
    first_line: int
    notes: Notes
    is_last: bool

    def note(self, cause: str, line: int, count: int = 1) -> None:
        """Count a cause at one of the block's lines."""
        self.notes.add(cause, self.first_line + int(line), int(count))

    def note_text(self, cause: str, lines: Sequence[int]) -> None:
        """Count a cause at those of some lines that are not blank."""
        if filled := [line for line in lines if self.lines[line].strip()]:
            self.note(cause, filled[0], len(filled))

    def note_cut(self) -> None:
        """Say where the file ends."""
        self.note(
            Alert("cut_off", "the file ends in mid-record; all that is whole is kept"),
            len(self.lines) - 1,
        )


class Epoch(NamedTuple):
    """An epoch line, and the extent of its record."""

    line: int
    stop: int
    flag: int
    stated: int
    minute_ns: int = 0
    second_ns: int = 0


class Rows(NamedTuple):
    """For each satellite of some epochs: its epoch's place among them, and its lines."""

    epoch: Ints
    satellite: Ints
    lines: Ints
    """(rows, lines of a row); -1 for a line that the file was cut off before."""

    def take(self, which: Ints) -> "Rows":
        """Some of the rows."""
        return Rows(self.epoch[which], self.satellite[which], self.lines[which])


def record_starts(lines: Lines, version: float) -> Ints:
    """The lines that open a record, readable or not."""
    label = lines.column(60)
    opens = lines.column(0) == ord(">")
    if version < 3:  # a data line with a digit in column 29 has its decimal point in column 27
        spaces = (lines.column(26) == SPACE) & (lines.column(27) == SPACE)
        opens |= spaces & is_digit(lines.column(28)) & is_digit(lines.column(31))
    opens &= (label == SPACE) | is_digit(label)
    for line in np.flatnonzero(label == ord("R")).tolist():
        opens[line] = lines[line].startswith(b"RINEX VERS", 60)
    return np.flatnonzero(opens)


def parse_epoch(text: bytes, line: int, stop: int) -> Epoch | None:
    """An epoch line, or None if it is damaged. An event needs no date: its minute is then 0."""
    if text.startswith(b"RINEX VERS", 60):
        return Epoch(line, stop, NEW_FILE, 0)
    found = _EPOCH.match(text if text.startswith(b">") else text[:32])
    if not found or (not found[1] and text[found.end() : 36].strip()):
        return None
    flag, stated = int(found[8]), int(found[9])
    if 2 <= flag < EXTERNAL_EVENT or (flag in (EXTERNAL_EVENT, SLIPS) and not found[1]):
        return Epoch(line, stop, flag, stated)
    if flag > 6 or not (found[6] or found[7]):
        return None
    minute = minute_ns(*map(int, found.group(1, 2, 3, 4, 5)))
    second = int(found[6] + (found[7] or b"")[:9].ljust(9, b"0"))
    if minute is None or second >= 61 * SECOND_NS:
        return None
    return Epoch(line, stop, flag, stated, minute, second)


def rinex3_rows(block: Block, epochs: Sequence[Epoch]) -> Rows:
    """From version 3, each line names its satellite."""
    first, stop, stated = np.array([(e.line + 1, e.stop, e.stated) for e in epochs]).T
    sizes = stop - first
    offsets = np.cumsum(sizes) - sizes
    epoch = np.repeat(np.arange(len(epochs)), sizes)
    line = np.arange(len(epoch)) + (first - offsets)[epoch]
    satellite = satellite_ids(block.lines.field(line, 0, 3))
    keep = satellite > 0
    if not keep.all():
        block.note_text("a line that names no known satellite is skipped", line[~keep].tolist())
    miscounted = np.bincount(epoch[keep], minlength=len(epochs)) != stated
    for index in np.flatnonzero(miscounted).tolist():
        rows = slice(offsets[index], offsets[index] + sizes[index])
        keep[rows][_trusted_lines(block, epochs[index], satellite[rows].tolist()) :] = False
    return Rows(epoch[keep], satellite[keep], line[keep, None])


def _trusted_lines(block: Block, epoch: Epoch, satellites: list[int]) -> int:
    """How many lines of a miscounted record are its own, and not those of a lost epoch line."""
    texts = [block.lines[line].rstrip() for line in range(epoch.line + 1, epoch.stop)]
    filled = sum(map(bool, texts))
    if block.is_last and epoch.stop == len(block.lines) and filled < epoch.stated:
        block.note_cut()
    elif filled != epoch.stated:
        block.note(COUNT_DIFFERS, epoch.line)
    seen: dict[int, bytes] = {}
    for index, (satellite, text) in enumerate(zip(satellites, texts, strict=True)):
        if text and filled != epoch.stated and seen.setdefault(satellite, text) != text:
            trusted = epoch.stated if index >= epoch.stated else 0
        elif text and filled > epoch.stated and satellite < 0 and index >= epoch.stated:
            trusted = index
        else:
            continue
        cause = "a line that may belong to another epoch is skipped"
        block.note_text(cause, range(epoch.line + 1 + trusted, epoch.stop))
        return trusted
    return len(texts)
