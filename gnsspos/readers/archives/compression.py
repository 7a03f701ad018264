"""gzip, bzip2, xz, zstd, .Z and zip as streams.

A stream that is cut off gives all that it holds. One that is damaged is refused, since its
checksum cannot say which part is wrong.
"""

import bz2
import io
import lzma
import re
import struct
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from importlib import import_module
from typing import Any

from gnsspos.alerts import Alert
from gnsspos.errors import GnssposError
from gnsspos.readers.notes import Notes
from gnsspos.readers.request import CHUNK_BYTES

ARCHIVE_CUT = Alert(
    "cut_off", "its archive is cut off, as after a broken download; what is whole is kept"
)
_CUT = Alert(
    "cut_off",
    "the compressed data are cut off, as after a broken download; all that is whole is kept",
)
_CODEC_ERRORS = (zlib.error, lzma.LZMAError, OSError, EOFError, ValueError)
_ZIP_ERRORS = (*_CODEC_ERRORS, zipfile.BadZipFile, NotImplementedError, OverflowError, struct.error)
_ZSTD = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
_LOCAL_HEADER = struct.Struct("<4s2xHH16xHH")  # APPNOTE 4.3.7: flags, method and two lengths

Entry = tuple[Notes, int, Iterator[bytes]]
"""A file in an archive: its notes, its stated size and its content."""


class _Inflater:
    """zlib's decompressor, with the interface of those of bz2 and lzma."""

    def __init__(self, window_bits: int) -> None:
        self._zlib = zlib.decompressobj(window_bits)
        self.eof, self.needs_input, self.unused_data = False, True, b""

    def decompress(self, data: bytes, max_length: int) -> bytes:
        out = self._zlib.decompress(self._zlib.unconsumed_tail + data, max_length)
        self.eof, self.unused_data = self._zlib.eof, self._zlib.unused_data
        self.needs_input = len(out) < max_length
        return out


class _Zstandard:
    """Likewise for zstd, which is imported only when it is met, and has an error of its own."""

    def __init__(self) -> None:
        zstd = import_module(_ZSTD)
        # Any window that `--long` makes. Its pages are touched only as output comes, and the
        # limits bound that.
        window = zstd.DecompressionParameter.window_log_max
        self._codec = zstd.ZstdDecompressor(options={window: window.bounds()[1]})
        self._error = zstd.ZstdError

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codec, name)

    def decompress(self, data: bytes, max_length: int) -> bytes:
        try:
            return bytes(self._codec.decompress(data, max_length))
        except self._error as error:
            raise ValueError(error) from None


_CODECS: dict[bytes, Callable[[], Any]] = {
    b"\x1f\x8b": lambda: _Inflater(16 + zlib.MAX_WBITS),
    b"BZ": bz2.BZ2Decompressor,
    b"\xfd7": lambda: lzma.LZMADecompressor(memlimit=1 << 31),
    b"\x28\xb5": _Zstandard,
    b"\x50\x2a": _Zstandard,  # a skippable frame, which pzstd puts before each of the others
}


def decompress(
    head: bytes, chunks: Iterable[bytes], notes: Notes, check_size: Callable[[int], None]
) -> Iterator[bytes]:
    """The content of a compressed stream, or of several that were concatenated."""
    magic, rest = head[:2], _unpadded(chunks)
    if magic not in _CODECS:
        yield from _uncompress(b"".join(rest), notes.name, check_size)
        return
    codec, pending = _CODECS[magic](), b""
    magics = [other for other in _CODECS if _CODECS[other] is _CODECS[magic]]
    for chunk in rest:
        pending += chunk
        while pending:
            if codec.eof and not any(pending.startswith(m[: len(pending)]) for m in magics):
                notes.add("the bytes that follow the compressed data are ignored")
                return
            codec = _CODECS[magic]() if codec.eof else codec
            yield from _drain(codec, pending, notes.name)
            pending = codec.unused_data.lstrip(b"\0")
    if not codec.eof:
        notes.add(_CUT)


def zip_members(data: bytes, notes: Notes) -> Iterator[Entry]:
    """The files in an archive."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except _ZIP_ERRORS:
        yield from _salvage(data.rstrip(b"\0"), notes.name)
        return
    for entry in archive.infolist():
        if entry.filename.endswith("/") or entry.filename.startswith("__MACOSX/"):
            continue
        name = member_name(notes.name, entry.filename)
        if entry.flag_bits & 1:
            raise GnssposError(f"{name} is encrypted. Unpack it with its password first.")
        yield Notes(name), entry.file_size, _extract(archive, entry, name)


def _extract(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, name: str) -> Iterator[bytes]:
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        # zipfile puts no bound on what one read of the other methods unpacks to.
        raise GnssposError(f"{name} is zipped by a method other than Deflate. Unpack it first.")
    try:
        with archive.open(entry) as file:
            while chunk := file.read(CHUNK_BYTES):
                yield chunk
    except _ZIP_ERRORS as error:
        raise _damaged(name, error) from None


def _salvage(data: bytes, archive: str) -> Iterator[Entry]:
    """The deflated members of an archive that was cut off before its directory."""
    at = 0
    while (at := data.find(b"PK\x03\x04", at)) >= 0 and at + _LOCAL_HEADER.size < len(data):
        _, flags, method, name_length, extra_length = _LOCAL_HEADER.unpack_from(data, at)
        name_at = at + _LOCAL_HEADER.size
        at = name_at + name_length + extra_length
        if method == zipfile.ZIP_DEFLATED and not flags & 1:
            name = data[name_at : name_at + name_length].decode("cp437")
            notes, codec = Notes(member_name(archive, name)), _Inflater(-zlib.MAX_WBITS)
            notes.add(ARCHIVE_CUT)
            yield notes, 0, _drain(codec, data[at:], notes.name)
            at = len(data) - len(codec.unused_data) if codec.eof else at


def member_name(archive: str, member: str) -> str:
    """What messages call a file in an archive."""
    return archive + ":" + re.sub(r"[\x00-\x1f\x7f-\x9f]", "?", member[:200])


def _drain(codec: Any, data: bytes, name: str) -> Iterator[bytes]:
    try:
        yield codec.decompress(data, CHUNK_BYTES)
        while not (codec.eof or codec.needs_input):
            yield codec.decompress(b"", CHUNK_BYTES)
    except _CODEC_ERRORS as error:
        raise _damaged(name, error) from None


def _unpadded(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Without a long run of NULs at the end, which a codec would decode as data."""
    held = 0
    for chunk in chunks:
        if body := chunk.rstrip(b"\0"):
            yield from (
                bytes(min(CHUNK_BYTES, held - done)) for done in range(0, held, CHUNK_BYTES)
            )
            yield body
            held = 0
        held += len(chunk) - len(body)
    if held < 16:
        yield bytes(held)


class _Collector(io.BytesIO):
    """Where ncompress writes. It has no way to pause, so the limit is checked here."""

    def __init__(self, check_size: Callable[[int], None]) -> None:
        super().__init__()
        self._check_size = check_size

    def write(self, data: Any) -> int:
        self._check_size(self.tell() + len(data))
        return super().write(data)


def _uncompress(data: bytes, name: str, check_size: Callable[[int], None]) -> Iterator[bytes]:
    import ncompress

    content = _Collector(check_size)
    try:
        ncompress.decompress(data, content)
    except ValueError as error:
        raise _damaged(name, error) from None
    content.seek(0)
    return iter(lambda: content.read(CHUNK_BYTES), b"")


def _damaged(name: str, error: Exception) -> GnssposError:
    return GnssposError(f"{name} is damaged and cannot be unpacked ({error}). Fetch it again.")
