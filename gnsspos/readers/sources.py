"""Where a run's bytes come from: files, the files in a folder, and standard input."""

import hashlib
import os
import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import BinaryIO

from gnsspos.errors import GnssposError
from gnsspos.readers.archives.unpack import Member, Unpacker
from gnsspos.readers.request import CHUNK_BYTES, Limits
from gnsspos.threads import Worker

STANDARD_INPUT = "-"
_UNHASHED_CHUNKS = 2


class Source:
    """One input, which can be read once."""

    def __init__(self, path: str | os.PathLike[str], limits: Limits) -> None:
        self._is_piped = isinstance(path, str) and path == STANDARD_INPUT
        self.name = "standard input" if self._is_piped else os.fspath(path)
        self.unpacker = Unpacker(self.name, limits)
        self._digest = hashlib.sha256()
        self._chunks = self._read()

    def members(self) -> Iterator[Member]:
        """The plain files that it unpacks to."""
        return self.unpacker.members(self._chunks)

    def checksum(self) -> str:
        """Of all its bytes, those that the readers left unread too."""
        for _ in self._chunks:
            pass
        return f"sha256:{self._digest.hexdigest()}"

    def _read(self) -> Iterator[bytes]:
        try:
            with self._opened() as file, Worker() as worker:
                hashing: deque[Callable[[], None]] = deque()
                while chunk := file.read(CHUNK_BYTES):
                    hashing.append(worker.begin(self._digest.update, chunk))  # while it is parsed
                    yield chunk
                    if len(hashing) > _UNHASHED_CHUNKS:
                        hashing.popleft()()
        except FileNotFoundError:
            fault = f"{self.name} does not exist. Check its name and its folder."
            raise GnssposError(fault) from None
        except (OSError, ValueError) as error:
            raise _unreadable(self.name, error) from None

    def _opened(self) -> AbstractContextManager[BinaryIO]:
        if not self._is_piped:
            self.unpacker.check_size(Path(self.name).stat().st_size)
            return Path(self.name).open("rb")
        if not hasattr(sys.stdin, "buffer") or sys.stdin.isatty():
            raise GnssposError("nothing is piped to standard input. Pipe a file in, or name it.")
        return nullcontext(sys.stdin.buffer)


def folder_files(path: str | os.PathLike[str], limits: Limits) -> list[str] | None:
    """The files in a folder, but for hidden ones and those of its folders. None if it is none."""
    if path == STANDARD_INPUT or not os.path.isdir(path):  # noqa: PTH112 (Path's may raise)
        return None
    name = os.fspath(path)
    try:
        with os.scandir(name) as entries:
            files = sorted(e.path for e in entries if e.is_file() and not e.name.startswith("."))
    except OSError as error:
        raise _unreadable(name, error) from None
    if len(files) > limits.members:
        raise limits.exceeded("members", f"{name} holds more than {limits.members} files")
    return files


def _unreadable(name: str, error: Exception) -> GnssposError:
    cause = getattr(error, "strerror", None) or error
    return GnssposError(f"{name} cannot be read: {cause}. Check its name and rights.")
