"""The table of formats: how each is recognised by its content, and the module that reads it."""

import re
from collections.abc import Callable, Iterable
from importlib import import_module
from typing import Any

from gnsspos.errors import GnssposError
from gnsspos.frozen import frozen
from gnsspos.readers import text
from gnsspos.readers.request import Parsed, Request
from gnsspos.readers.rinex.header import with_decimal_points


class UnusableError(GnssposError):
    """A file is of no format that we read."""

    def __init__(self, name: str, what: str, remedy: str) -> None:
        super().__init__(name, what, remedy)
        self.name, self.what = name, what

    def __str__(self) -> str:
        return "{} {}. {}".format(*self.args)


class WeatherFileError(UnusableError):
    """A meteorological file, which is sound, and lies beside a station's logs under a like name."""


@frozen
class Format:
    """A module of this package with `read(data, name, request) -> Parsed`.

    A module that can work on a stream of blocks has `read_blocks` too, which is then used.
    """

    module: str
    matches: Callable[[bytes], object]
    """True for the first `unpack.HEAD_BYTES` of such a file."""
    text: bool = True
    """Text is normalised before it is matched and read: see `text.blocks`."""
    needs_others: bool = False
    """Whether it may have to be read again, with `Request.near_ns` and `known` from other files."""
    through_georinex: str | None = None
    """The function of `georinex_files` that reads it for `--reader georinex`."""

    def read(self, blocks: Iterable[bytes], name: str, request: Request) -> Parsed:
        """Parse a file, importing its reader only now."""
        other = self.through_georinex if request.reader == "georinex" else None
        module = import_module(
            f"gnsspos.readers.{'rinex.georinex_files' if other else self.module}"
        )
        if self.module.startswith("rinex."):
            blocks = map(with_decimal_points, blocks)
        streams = hasattr(module, "read_blocks")
        read: Callable[[Any, str, Request], Parsed] = getattr(
            module, other or ("read_blocks" if streams else "read")
        )
        return read(blocks if streams else b"".join(blocks), name, request)


def recognise(head: bytes) -> Format:
    """The format of a file that starts so. The reader of binary logs judges all that is left."""
    normalised = text.normalise(head)
    return next(kind for kind in FORMATS if kind.matches(normalised if kind.text else head))


def _search(pattern: bytes) -> Callable[[bytes], object]:
    return lambda head: re.search(pattern, head)


def _first_line(pattern: bytes) -> Callable[[bytes], object]:
    return _search(rb"\A\s*+" + pattern)


def _rinex(file_type: bytes) -> Callable[[bytes], object]:
    return _search(rb"(?im)^[ \t]{0,12}\d([.,]\d*)?[ \t]+" + file_type + rb".{0,80}RINEX VERS")


_ANDROID = _search(rb'(?mi)^[ \t"]*(#[ \t]*)?Raw[ "]*[,;\t]|[,;\t][ "]*FullBiasNanos')
DJI_MARK = rb"\A\s*\d+\s+-?[\d.]+\s+\[-?\d+\]\s+-?\d+,N\s"

FORMATS = (
    Format("rinex.observations", _rinex(rb"O"), through_georinex="read_observations"),
    Format("rinex.navigation", _rinex(rb"[NGHELJ]"), through_georinex="read_navigation"),
    Format("products.clock_rinex", _rinex(rb"C")),
    Format("products.sp3", _first_line(rb"#[a-d ][PV ]\d{4} ")),
    Format("products.antex", _first_line(rb".{0,80}ANTEX VERSION")),
    Format("products.bias_sinex", _first_line(rb"%=BIA")),
    Format("products.ionex", _first_line(rb".{0,80}IONEX VERSION")),
    Format(
        "products.blq", _search(rb"(?m)^\$\$ Ocean loading displacement|^(?: +0?\.\d{5}){11} *$")
    ),
    Format("products.erp", _first_line(rb"(?is:version +2\b.{0,2000}?\bMJD +X)")),
    Format("event_lists", _search(DJI_MARK)),
    Format("receivers.android.measurements", _ANDROID, needs_others=True),
    Format("receivers.binary", lambda _: True, text=False, needs_others=True),
)
