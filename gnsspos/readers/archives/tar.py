"""tar archives as streams. `tarfile` parses the headers: its own reading loses a cut file's end."""

import tarfile
from collections.abc import Iterable, Iterator

from gnsspos.alerts import Alert
from gnsspos.readers.archives.compression import ARCHIVE_CUT, Entry, member_name
from gnsspos.readers.notes import Notes

_BLOCK = tarfile.BLOCKSIZE


class _Stream:
    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks, self._held = iter(chunks), memoryview(b"")

    def take(self, size: int, notes: Notes | None = None) -> Iterator[bytes]:
        """The next bytes, or as many as there are."""
        while size > 0:
            if not self._held:
                if (chunk := next(self._chunks, None)) is None:
                    if notes:
                        notes.add(ARCHIVE_CUT)
                    return
                self._held = memoryview(chunk)
            piece, self._held = self._held[:size], self._held[size:]
            size -= len(piece)
            yield bytes(piece)


def tar_members(chunks: Iterable[bytes], notes: Notes) -> Iterator[Entry]:
    """The plain files in an archive. Links, folders and extended headers are passed over."""
    stream = _Stream(chunks)
    while (header := b"".join(stream.take(_BLOCK))) != bytes(_BLOCK):
        try:
            entry = tarfile.TarInfo.frombuf(header, "utf-8", "replace")
        except tarfile.HeaderError:
            cause = "the archive is cut off or damaged, and is read only up to there"
            notes.add(Alert("cut_off", cause))
            break
        own = Notes(member_name(notes.name, entry.name))
        content = stream.take(entry.size, own)
        is_apple_metadata = entry.name.rpartition("/")[2].startswith("._")
        if entry.isreg() and not entry.issparse() and not is_apple_metadata:
            yield own, entry.size, content
        _pass_over(content)
        _pass_over(stream.take(-entry.size % _BLOCK))
    _pass_over(stream.take(1 << 62))  # a compression's checksum comes last


def _pass_over(chunks: Iterator[bytes]) -> None:
    for _ in chunks:
        pass
