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
from pathlib import Path
from typing import IO

from gnsspos.errors import GnssposError
from gnsspos.readers.notes import Notes
from gnsspos.readers.request import CHUNK_BYTES
from gnsspos.readers.text import HOLE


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
        notes.add(
            "the compact RINEX is cut off or damaged, and is read only up to there "
            f"(crx2rnx: {_summary(complaint.result())})"
        )


def _feed(blocks: Iterable[bytes], pipe: IO[bytes], notes: Notes) -> None:
    with suppress(BrokenPipeError), pipe:
        for whole in blocks:
            block, hole, _ = whole.partition(HOLE)
            if block and not block.endswith(b"\n"):
                block = _ended(block, notes)
            pipe.write(re.sub(rb"(?<! ) +\n", b"\n", block) if b" \n" in block else block)
            if hole:
                notes.add("its values are differences, so all that follows the NUL bytes is lost")
                return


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
