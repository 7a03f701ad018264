"""A checksum of a whole `.nc` file, kept after the end that HDF5 knows of.

HDF5 does not check all of its own structures, and loops for ever on some damage to them. So the
seal is checked before the library sees the file. Other programs ignore the seal, and drop it if
they change the file.
"""

import os
import zlib
from pathlib import Path
from typing import BinaryIO

SIGNATURE = b"\x89HDF\r\n\x1a\n"

_TAG = b"gnsspos crc "
_SEAL_BYTES = len(_TAG) + 4
_END_ADDRESS_AT = {0: 40, 1: 44, 2: 28, 3: 28}  # in the superblock, by its version
_CHUNK = 1 << 22


def seal(path: Path) -> None:
    """Add the seal to a closed file."""
    with path.open("r+b") as file:
        file.write(_seal_of(file, path.stat().st_size))


def fault(file: BinaryIO) -> str | None:
    """What has happened to an HDF5 file since it was written, if anything can be told."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    superblock = file.read(64).ljust(64, b"\xff")
    at = _END_ADDRESS_AT.get(superblock[len(SIGNATURE)], 56)
    end = int.from_bytes(superblock[at : at + 8], "little")
    if size < end:
        return "it is cut short"
    file.seek(end)
    sealed = size - end == _SEAL_BYTES or file.read(len(_TAG)) == _TAG
    if sealed and _seal_of(file, end) != file.read(_SEAL_BYTES):
        return "some of its bytes have changed"
    return None


def _seal_of(file: BinaryIO, end: int) -> bytes:
    """Leaves the file at `end`."""
    file.seek(0)
    checksum = 0
    for start in range(0, end, _CHUNK):
        checksum = zlib.crc32(file.read(min(_CHUNK, end - start)), checksum)
    return _TAG + checksum.to_bytes(4, "little")
