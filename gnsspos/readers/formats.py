"""The table of formats: how each is recognised by its content, and the module that reads it."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from gnsspos.errors import GnssposError
from gnsspos.readers import text
from gnsspos.readers.request import Parsed, Request


class UnusableError(GnssposError):
    """A file is of no format that we read."""

    def __init__(self, name: str, what: str, remedy: str) -> None:
        super().__init__(name, what, remedy)
        self.what = what

    def __str__(self) -> str:
        return "{} {}. {}.".format(*self.args)


@dataclass(frozen=True)
class Format:
    """A module of this package with `read(data, name, request) -> Parsed`.

    A module that can work on a stream of blocks has `read_blocks` too, which is then used.
    """

    module: str
    matches: Callable[[bytes], object]
    """True for the first `unpack.HEAD_BYTES` of such a file."""
    text: bool = True
    """Text is normalised before it is matched and read: see `text.blocks`."""
    needs_week: bool = False
    """Read last, with `Request.near_ns` taken from the other files."""
    through_georinex: str | None = None
    """The function of `georinex_files` that reads it for `--reader georinex`."""

    def read(self, blocks: Iterable[bytes], name: str, request: Request) -> Parsed:
        """Parse a file, importing its reader only now."""
        other = self.through_georinex if request.reader == "georinex" else None
        module = import_module(
            f"gnsspos.readers.{'rinex.georinex_files' if other else self.module}"
        )
        streams = hasattr(module, "read_blocks")
        read: Callable[[Any, str, Request], Parsed] = getattr(
            module, other or ("read_blocks" if streams else "read")
        )
        return read(blocks if streams else b"".join(blocks), name, request)


def recognise(head: bytes, name: str) -> Format:
    """The format of a file that starts so, or an error that says what it is instead."""
    normalised = text.normalise(head)
    for candidate in FORMATS:
        if candidate.matches(normalised if candidate.text else head):
            return candidate
    for pattern, what, remedy in _UNUSABLE:
        if re.match(pattern, head) or re.match(pattern, normalised):
            raise UnusableError(name, what, remedy)
    raise UnusableError(name, "is not RINEX, nor any other format that gnsspos reads", _GIVE)


def _search(pattern: bytes) -> Callable[[bytes], object]:
    return lambda head: re.search(pattern, head)


def _first_line(pattern: bytes) -> Callable[[bytes], object]:
    return _search(rb"\A\s*+" + pattern)


def _rinex(file_type: bytes) -> Callable[[bytes], object]:
    return _search(rb"(?im)^[ \t]{0,12}\d(\.\d*)?[ \t]+" + file_type + rb".{0,80}RINEX VERS")


def _is_ubx(head: bytes) -> bool:
    """A frame whose length leads to another frame, to NMEA text or to the end."""
    for found in re.finditer(rb"\xb5\x62[\x01-\x29]...", head, re.DOTALL):
        end = found.end() + int.from_bytes(found[0][4:], "little") + 2
        if end == len(head) or head[end : end + 2] in (b"\xb5\x62", b"$G", b"$P", *_RTCM3_STARTS):
            return True
    return False


def _is_rtcm3(head: bytes) -> bool:
    """Three frames in a row, which are not just the corrections that a u-blox rover received."""
    if b"\xb5\x62\x02\x15" in head:
        return False
    for found in re.finditer(rb"\xd3[\x00-\x03]", head):
        at, frames = found.start(), 0
        while frames < 3 and head[at : at + 2] in _RTCM3_STARTS:
            at += 6 + int.from_bytes(head[at + 1 : at + 3], "big")
            frames += 1
        if frames == 3 or at == len(head):
            return True
    return False


_RTCM3_STARTS = (b"\xd3\x00", b"\xd3\x01", b"\xd3\x02", b"\xd3\x03")

FORMATS = (
    Format("rinex.observations", _rinex(rb"O"), through_georinex="read_observations"),
    Format("rinex.navigation", _rinex(rb"[NGHELJ]"), through_georinex="read_navigation"),
    Format("products.clock_rinex", _rinex(rb"C")),
    Format("products.sp3", _first_line(rb"#[a-d ][PV ]\d{4} ")),
    Format("products.antex", _first_line(rb".{0,80}ANTEX VERSION")),
    Format("products.bias_sinex", _first_line(rb"%=BIA")),
    Format("products.ionex", _first_line(rb".{0,80}IONEX VERSION")),
    Format("receivers.android.measurements", _search(rb'(?mi)^[ \t"]*(#[ \t]*)?Raw[ "]*[,;\t]')),
    Format("receivers.rtcm3.stream", _is_rtcm3, text=False, needs_week=True),
    Format("receivers.ubx", _is_ubx, text=False),
)

_GIVE = "Give a RINEX, u-blox, RTCM 3 or GnssLogger log, and navigation data"
_FETCH = "Fetch it again"
_UNUSABLE = (
    (rb"[\s\0]*\Z", "is empty", _FETCH),
    (
        rb"(?is)\s*+<.{0,2000}?(?<=[< ])(html|head|body|title|script)\b",
        "is a web page, such as a login page saved in place of the download",
        "Log in to the archive, and fetch it again",
    ),
    (rb"version https://git-lfs", "is a Git LFS pointer", "Fetch the file with `git lfs pull`"),
    (
        rb"\s*+[\d.]+ +M.{0,80}RINEX VERS",
        "is a RINEX meteorological file, which gnsspos does not use",
        "Leave it out",
    ),
    (rb"\s*+.{0,80}RINEX VERS", "is RINEX of a type that gnsspos does not use", _GIVE),
    (rb"\x89HDF|CDF[\x01\x02\x05]", "is NetCDF, such as a saved solution, and not a log", _GIVE),
    (rb"(?s).{257}ustar|7z\xbc\xaf|Rar!", "is a tar, 7z or RAR archive", "Unpack it first"),
    (rb"PK\x05\x06", "is an empty archive", _FETCH),
    (rb"\$@", "is a Septentrio SBF log", "Convert it to RINEX"),
    (
        rb"(.*\n)?\$G[A-Z]{4},",
        "is NMEA, which holds the receiver's positions and not its ranges",
        "Log raw measurements, such as RINEX or UBX-RXM-RAWX",
    ),
)
