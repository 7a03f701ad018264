"""Standard input, pipes, and files that are whole or still grow."""

import errno
import io
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from gnsspos.alerts import Alert
from gnsspos.errors import GnssposError
from gnsspos.live.decoding import BINARY, TEXTS
from gnsspos.live.decoding.binary import Binary
from gnsspos.live.decoding.rtcm import Calendar
from gnsspos.live.messages import Messages
from gnsspos.live.sources.inbox import PIECE_BYTES, Source
from gnsspos.readers import formats, sources
from gnsspos.readers.archives.unpack import Member
from gnsspos.readers.request import Limits, Request

_LOOK_S = 0.01


class Device(Source):
    """Standard input, a named pipe, or a terminal line at the speed that it is set to."""

    def __init__(self, word: str) -> None:
        super().__init__("standard input" if word == "-" else word)
        self._word = word
        if word == "-" and (sys.stdin is None or _is_keyboard()):
            raise GnssposError("nothing is piped to standard input. Pipe a stream in, or name one.")

    def read(self) -> Iterator[bytes]:
        """By its descriptor, since a thread that waits in a buffer would hold up the exit."""
        try:
            descriptor = self._opened()
            while data := os.read(descriptor, PIECE_BYTES):
                yield data
        except io.UnsupportedOperation:  # the program that runs us has put an object in its place
            yield from iter(lambda: sys.stdin.buffer.read(PIECE_BYTES), b"")
        except OSError as error:
            if error.errno != errno.EIO:  # which is a terminal's way to end
                raise _unreadable(self.name, error) from None

    def _opened(self) -> int:
        if self._word == "-":
            descriptor = sys.stdin.fileno()
        else:
            descriptor = os.open(self._word, os.O_RDONLY | getattr(os, "O_NOCTTY", 0))
        if os.isatty(descriptor) and sys.platform != "win32":
            import termios
            import tty

            with suppress(termios.error):  # or it would change the bytes, and echo them back
                tty.setraw(descriptor, termios.TCSANOW)
        return descriptor


class WholeFile(Source):
    """A finished log, which may be compressed."""

    def __init__(self, path: str) -> None:
        super().__init__(path)
        self.path = path

    def read(self) -> Iterator[bytes]:
        """As fast as it is taken."""
        for chunk in _member(self.name).chunks:
            yield from (chunk[at : at + PIECE_BYTES] for at in range(0, len(chunk), PIECE_BYTES))


class GrowingFile(Source):
    """From its start, and then as `tail -F` does."""

    def __init__(self, path: str) -> None:
        super().__init__(path)
        self.path = path

    def read(self) -> Iterator[bytes | str]:
        """It may not be there yet, and may be replaced or emptied."""
        path = Path(self.name)
        try:
            if not path.exists():
                self.fault, text = "it is not there yet", "does not exist yet. Waiting for it."
                yield Alert("source_absent", f"{self.name} {text}", file=self.name)
            while not self.stopping.is_set():
                if path.exists():
                    self.fault = ""
                    yield from self._follow(path)
                self.stopping.wait(10 * _LOOK_S)
        except OSError as error:
            raise _unreadable(self.name, error) from None

    def _follow(self, path: Path) -> Iterator[bytes | str]:
        with path.open("rb", buffering=0) as file:
            while not self.stopping.is_set():
                is_replaced = False
                with suppress(FileNotFoundError):
                    now, own = path.stat(), os.fstat(file.fileno())
                    is_replaced = not os.path.samestat(now, own) or now.st_size < file.tell()
                if data := file.read(PIECE_BYTES):
                    yield data
                elif is_replaced:
                    self.path = None
                    yield f"{self.name} has been replaced or emptied, and is read from its start."
                    return
                else:
                    self.stopping.wait(_LOOK_S)


def role_of(path: str) -> str:
    """With --follow: `stream` for a log or a file that is yet to be written, `navigation` for RINEX
    navigation data, and nothing for what cannot grow."""
    if not os.path.lexists(path) or (Path(path).is_file() and not Path(path).stat().st_size):
        return "stream"
    if Path(path).is_dir() or (member := _member(path)).packed or member.archived:
        return ""
    module = formats.recognise(member.head).module
    return "stream" if module in (*TEXTS, BINARY) else "navigation" * module.endswith("navigation")


def has_measurements(path: str) -> bool:
    """Whether a file starts as a receiver's log does."""
    if os.path.isdir(path):  # noqa: PTH112 (Path's may raise)
        return False
    head = _member(path).head
    if (module := formats.recognise(head).module) != BINARY:
        return module in TEXTS
    decoder = Binary(path, Calendar(Request(), False), Messages())
    return any(True for _ in decoder.feed(head)) or decoder.measures


def _member(path: str) -> Member:
    if member := next(sources.Source(path, Limits.from_environment()).members(), None):
        return member
    raise GnssposError(f"{path} is an archive with no file in it. Fetch it again.")


def _is_keyboard() -> bool:
    """A receiver's line is a terminal too, but not the one that controls this program."""
    try:
        return sys.stdin.isatty() and (sys.platform == "win32" or os.tcgetpgrp(0) > 0)
    except OSError:
        return False


def _unreadable(name: str, error: OSError) -> GnssposError:
    return GnssposError(f"{name} cannot be read: {error.strerror}. Check its name and rights.")
