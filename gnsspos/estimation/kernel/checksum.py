"""What ties a build of the kernel to its source. setup.py runs this file, so it imports little."""

import zlib
from pathlib import Path

_SUFFIXES = (".pyx", ".pxi", ".h")


def sources(folder: Path) -> list[Path]:
    return sorted((path for path in folder.iterdir() if path.suffix in _SUFFIXES), key=str)


def checksum(paths: list[Path]) -> int:
    return zlib.crc32(b"".join(path.read_bytes() for path in paths).replace(b"\r", b""))
