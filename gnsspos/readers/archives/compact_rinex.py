"""Hatanaka's compact RINEX, expanded by the `crx2rnx` that the hatanaka package ships.

The package's own function holds the whole text in memory, and gives nothing of a file that is
cut off. So its program runs here as a pipe.
"""

import os
import re
import subprocess
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from importlib.util import find_spec
from itertools import chain
from pathlib import Path
from typing import IO

from gnsspos.alerts import Alert
from gnsspos.errors import GnssposError
from gnsspos.readers.notes import Notes
from gnsspos.readers.request import CHUNK_BYTES
from gnsspos.readers.text import HOLE, peek

_COUNT_END = 35  # of an epoch line's count, which follows its flag


def expand(blocks: Iterable[bytes], notes: Notes) -> Iterator[bytes]:
    """RINEX from normalised compact RINEX, up to the first damage."""
    pipe = subprocess.PIPE
    with (
        subprocess.Popen([_program(), "-"], stdin=pipe, stdout=pipe, stderr=pipe) as process,
        ThreadPoolExecutor(2) as pool,
    ):
        assert process.stdin and process.stdout and process.stderr
        feeding = pool.submit(_feed, blocks, process.stdin, notes)
        complaint = pool.submit(process.stderr.read)
        try:
            while chunk := process.stdout.read(CHUNK_BYTES):
                yield chunk
            process.wait()
        finally:
            process.kill()
        feeding.result()
    if process.returncode:
        cause = "the compact RINEX is cut off or damaged, and is read only up to there"
        notes.add(Alert("cut_off", f"{cause} (crx2rnx: {_summary(complaint.result())})"))


def _feed(blocks: Iterable[bytes], pipe: IO[bytes], notes: Notes) -> None:
    # The program stops at damage. A write then fails with EPIPE, or on Windows with EINVAL.
    with suppress(OSError), pipe:
        for whole in _as_version_3(blocks):
            block, hole, _ = whole.partition(HOLE)
            if block and not block.endswith(b"\n"):
                block = _ended(block, notes)
            pipe.write(re.sub(rb"(?<! ) +\n", b"\n", block) if b" \n" in block else block)
            if hole:
                notes.add("its values are differences, so all that follows the NUL bytes is lost")
                return


def _as_version_3(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """The program does not know version 3.1, which adds picoseconds to each epoch's clock line."""
    head, blocks = peek(blocks, 20)
    if not re.match(rb" *3\.1", head):
        return blocks
    clock_lines = _ClockLines()
    first = next(blocks).replace(b"3.1", b"3.0", 1)
    return map(clock_lines.emptied, chain([first], blocks))


class _ClockLines:
    """Follows the records, to find the line after each epoch's. Nothing that is on it is used."""

    def __init__(self) -> None:
        self._in_header, self._is_next, self._to_pass = True, False, 0
        self._epoch = bytearray()

    def emptied(self, block: bytes) -> bytes:
        block, hole, _ = block.partition(HOLE)
        lines, at = block.splitlines(keepends=True), 0
        while at < len(lines):
            step = 1
            if self._in_header:
                self._in_header = b"END OF HEADER" not in lines[at][60:]
            elif self._is_next:
                lines[at], self._is_next = b"\n", False
            elif self._to_pass:
                step = min(self._to_pass, len(lines) - at)
                self._to_pass -= step
            elif not lines[at].startswith(b"&"):  # a comment
                self._open_record(lines[at].rstrip(b"\n")[:_COUNT_END])
            at += step
        return b"".join(lines) + hole

    def _open_record(self, changes: bytes) -> None:
        """A line that starts with `>` is whole. In others a space is no change, and & a space."""
        if changes.startswith(b">"):
            self._epoch = bytearray(changes.ljust(_COUNT_END))
        for column, letter in enumerate(changes[: len(self._epoch)]):
            if letter != ord(" "):
                self._epoch[column] = ord(" ") if letter == ord("&") else letter
        count = self._epoch[_COUNT_END - 3 :].strip()
        self._to_pass = int(count) if count.isdigit() else 0
        self._is_next = bytes(self._epoch[_COUNT_END - 4 : _COUNT_END - 3]) in (b"0", b"1")


def _ended(block: bytes, notes: Notes) -> bytes:
    """Numbers have no fixed width here, so nothing shows whether one that ends a file is whole."""
    last = max(block.rfind(b" "), block.rfind(b"\n")) + 1
    if re.fullmatch(rb"(\d&)?-?\d*", block[last:]) and block[last:]:
        notes.add("the last line has no end, so its last value is left out")
        block = block[:last]
    return block + b"\n"


def _summary(complaint: bytes) -> str:
    words = re.sub(rb"(?s)start>.*|ERROR *:?|[^ -~]", b" ", complaint).decode().split()
    return " ".join(words)[:160].rstrip(". :") or "no reason given"


def _program() -> Path:
    package = find_spec("hatanaka")
    name = "crx2rnx.exe" if os.name == "nt" else "crx2rnx"
    if package and package.origin and (path := Path(package.origin).parent / "bin" / name).exists():
        return path
    raise GnssposError("compact RINEX needs the hatanaka package's crx2rnx. Install hatanaka.")
