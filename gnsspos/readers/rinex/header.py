"""The header lines that all RINEX files share: 60 columns of content, then a label."""

import re
from collections.abc import Collection, Iterable, Iterator
from datetime import date
from functools import lru_cache

from gnsspos.errors import GnssposError
from gnsspos.frozen import frozen
from gnsspos.geodesy.timescales import DAY_NS, SECOND_NS
from gnsspos.readers.columns import number
from gnsspos.readers.text import decode

VERSION = "RINEX VERSION / TYPE"
END = "END OF HEADER"
_NAMES = (b"MARKER NAME", b"REC # / TYPE", b"ANT # / TYPE")
_LABEL_COLUMN = 60
_LONGEST_HEADER = 100_000


@frozen
class Record:
    """One header line."""

    label: str
    content: str
    line: int

    def numbers(self, start: int = 0, stop: int | None = None) -> list[float]:
        """The numbers in some columns, whether or not spaces part them."""
        return [number(word.encode()) for word in _WORD.findall(self.content[start:stop])]


_WORD = re.compile(r"[-+]?[^\s+-]+(?:(?<=[DdEe])[-+]\d+|[-+]\d{3}(?![\d.]))?")


def records(lines: Iterable[bytes], first_line: int, labels: Collection[str]) -> Iterator[Record]:
    """The lines that bear one of the labels, even if it is shifted, cut or in lower case."""
    for line_number, line in enumerate(lines, first_line):
        text = decode(line).expandtabs().rstrip()
        if found := _label(text, dict.fromkeys((*labels, VERSION, END))):
            yield Record(found[0], text[: found[1]], line_number)


def _label(text: str, labels: Collection[str]) -> tuple[str, int] | None:
    """The label and its column. A label may be cut, as long as only one fits."""
    upper = text.encode("ascii", "replace").decode().upper()
    if upper.endswith("COMMENT"):
        return None
    for label in labels:
        if (column := upper.rfind(label)) >= 0 and (column >= 40 or upper.endswith(label)):
            return label, column
    stub = upper[_LABEL_COLUMN:].strip()
    fitting = [label for label in labels if len(stub) >= 6 and label.startswith(stub)]
    return (fitting[0], _LABEL_COLUMN) if len(fitting) == 1 else None


def with_decimal_points(block: bytes) -> bytes:
    """Whole lines with points for the commas that some locales write, but for those in names."""
    if b"," not in block:
        return block
    named = block.rfind(b"\n", 0, max(0, *map(block.rfind, _NAMES))) + 1
    end = block.find(b"\n", named) + 1 or len(block)
    lines = (
        line if any(label in line for label in _NAMES) else line.replace(b",", b".")
        for line in block[:end].split(b"\n")
    )
    return b"\n".join(lines) + block[end:].replace(b",", b".")


def split(blocks: Iterator[bytes], name: str) -> tuple[list[bytes], bytes]:
    """A header's lines, and the rest of the block in which it ends."""
    lines: list[bytes] = []
    for block in blocks:
        at = 0
        while at < len(block) and len(lines) < _LONGEST_HEADER:
            end = block.find(b"\n", at) + 1 or len(block)
            lines.append(block[at:end].rstrip())
            at = end
            if b"END OF" in lines[-1].upper() and _label(decode(lines[-1]), [END]):
                return lines, block[at:]
    raise GnssposError(
        f"{name} has no END OF HEADER line: it is cut off or damaged. Fetch it again."
    )


def version(record: Record, name: str) -> float:
    """The format's version, if it is one that we read."""
    value = (record.numbers(0, 20) or [0.0])[0]
    if not 1 <= value < 5:
        raise GnssposError(
            f"{name}, line {record.line}: the RINEX version is {value:g}, and gnsspos reads "
            "versions 2 to 4. Convert it to one of those."
        )
    return value


def minute_ns(year: int, month: int, day: int, hour: int, minute: int) -> int | None:
    """The start of a minute, in the file's time scale; None if there is no such minute."""
    midnight = _midnight_ns(year, month, day)
    if midnight is None or hour > 24 or minute > 60:
        return None
    return midnight + (60 * hour + minute) * 60 * SECOND_NS


@lru_cache(maxsize=64)
def _midnight_ns(year: int, month: int, day: int) -> int | None:
    if year < 100:
        year += 1900 if year >= 80 else 2000  # RINEX 2.11, section 6.5
    try:
        days = (date(year, month, day) - date(1980, 1, 6)).days
    except ValueError:
        return None
    return days * DAY_NS if 1980 <= year <= 2200 else None
