"""The `Raw` lines of a GnssLogger file as an array, with columns found by their names."""

import math
import re
from collections.abc import Callable
from decimal import Decimal, InvalidOperation

import numpy as np

from gnsspos.alerts import Alert
from gnsspos.arrays import Records
from gnsspos.errors import GnssposError
from gnsspos.frozen import frozen
from gnsspos.readers.text import decode

_RAW_LINE = re.compile(rb'(?mi)^[ \t"]*(#[ \t]*)?Raw[ "]*([,;\t])(.*)')
_TABLE_HEADER = re.compile(rb'(?mi)^(?![ \t"]*(?:#|Raw\b))(?=.*([,;\t])).*ReceivedSvTimeNanos')
_LARGEST = 1 << 62  # sums of two such counts of nanoseconds still fit in 64 bits
_CHUNK = 20_000


def _whole(text: bytes) -> int:
    """An integer, kept exact. Floating point is refused where it has lost digits."""
    try:
        value = int(text)
    except ValueError:
        try:
            exact = Decimal(text.decode("ascii"))
        except InvalidOperation:
            raise ValueError from None
        if not exact.is_finite() or int(exact.as_tuple().exponent) > 0 or exact.adjusted() > 19:
            raise ValueError from None
        value = round(exact)
    if abs(value) >= _LARGEST:
        raise ValueError
    return value


def _whole_or_zero(text: bytes) -> int:
    return _whole(text) if text.strip() else 0


def _real(text: bytes) -> float:
    value = float(text) if text.strip() else math.nan
    return value if abs(value) < 1e15 else math.nan


def _letter(text: bytes) -> int:
    return ord(text.strip().upper()) if len(text.strip()) == 1 else 0


# Android's name for each column, our name, and its parser. The first six must be present.
_COLUMNS: tuple[tuple[str, str, Callable[[bytes], float]], ...] = (
    ("TimeNanos", "clock_ns", _whole),
    ("FullBiasNanos", "full_bias_ns", _whole_or_zero),
    ("ConstellationType", "constellation", _whole),
    ("Svid", "svid", _whole),
    ("State", "state", _whole),
    ("ReceivedSvTimeNanos", "sent_ns", _whole),
    ("HardwareClockDiscontinuityCount", "discontinuities", _whole_or_zero),
    ("BiasNanos", "bias_ns", _real),
    ("BiasUncertaintyNanos", "bias_sigma_ns", _real),
    ("TimeOffsetNanos", "offset_ns", _real),
    ("ReceivedSvTimeUncertaintyNanos", "sigma_ns", _real),
    ("Cn0DbHz", "cn0_dbhz", _real),
    ("PseudorangeRateMetersPerSecond", "rate_mps", _real),
    ("AccumulatedDeltaRangeState", "phase_state", _whole_or_zero),
    ("AccumulatedDeltaRangeMeters", "phase_m", _real),
    ("AccumulatedDeltaRangeUncertaintyMeters", "phase_sigma_m", _real),
    ("CarrierFrequencyHz", "carrier_hz", _real),
    ("CodeType", "attribute", _letter),
)
_REQUIRED = 6
RAW = np.dtype([(ours, "f8" if parse is _real else "i8") for _, ours, parse in _COLUMNS])


@frozen
class _Header:
    width: int
    places: tuple[int, ...]
    """Where each of `_COLUMNS` is; a column that is absent points at a blank past the end."""

    def parse(self, line: bytes, cut_off: bool) -> tuple[float, ...]:
        """One line's values, or a ValueError that says what is wrong."""
        fields = line.replace(b'"', b"").split(b",")
        too_few = len(fields) < (self.width if cut_off else max(self.places[:_REQUIRED]) + 1)
        if too_few or any(field.strip() for field in fields[self.width :]):
            raise ValueError(f"{len(fields) + 1} fields where the header has {self.width + 1}")
        fields += [b""] * (self.width + 1 - len(fields))
        values = []
        for place, (column, _, parse) in zip(self.places, _COLUMNS, strict=True):
            try:
                values.append(parse(fields[place]))
            except ValueError:
                shown = decode(fields[place][:30])
                raise ValueError(f"{column} is {shown!r}, which is not an exact number") from None
        return tuple(values)


def _header(line: bytes) -> _Header:
    names = [name.strip(b' \t"').lower() for name in line.rstrip(b", \t\r").split(b",")]
    wanted = [column.lower().encode() for column, _, _ in _COLUMNS]
    for (column, _, _), name in zip(_COLUMNS[:_REQUIRED], wanted, strict=False):
        if name not in names:
            raise ValueError(f"the Raw header has no {column} column")
    return _Header(len(names), tuple(names.index(n) if n in names else len(names) for n in wanted))


def read_lines(data: bytes, name: str) -> tuple[Records, list[str]]:
    """The sound `Raw` lines as `RAW` records, and a warning about the others."""
    data, header, first_fault, faults = _as_raw_lines(data), None, "", 0
    rows: list[tuple[float, ...]] = []
    chunks = []
    end = len(data.rstrip())
    for found in _RAW_LINE.finditer(data):
        separator, line = found[2], found[3]
        if separator != b",":  # saved again as a table, perhaps with decimal commas
            line = line.replace(b",", b".").replace(separator, b",")
        try:
            if b"nanos" in line.lower():
                header = None  # if this header is damaged, the one before must not stand in
                header = _header(line)
            elif not found[1] and header is None:
                raise ValueError("no '# Raw,...' header above it names its columns")
            elif not found[1] and header:
                rows.append(header.parse(line, cut_off=found.end() >= end))
        except ValueError as fault:
            faults += 1
            first_fault = first_fault or f"line {_line_number(data, found.start())}: {fault}"
        if len(rows) == _CHUNK:
            chunks.append(np.array(rows, RAW))
            rows = []
    raw = np.concatenate([*chunks, np.array(rows, RAW)])
    if faults and not len(raw):
        raise GnssposError(
            f"{name}, {first_fault}. No Raw line can be read. Give the file as GnssLogger wrote "
            "it, header included, and not as a spreadsheet saves it."
        )
    warning = Alert(
        "file_damaged",
        f"{name}: skipped {faults} damaged Raw line(s), the first at {first_fault}.",
        file=name,
    )
    return raw, [warning] if faults else []


def _as_raw_lines(data: bytes) -> bytes:
    """A plain table of the same columns, such as the Decimeter Challenge's, becomes such lines."""
    if not (found := _TABLE_HEADER.search(data, 0, 1 << 16)):
        return data
    rows = re.sub(rb"(?mi)^(?=.*(?:\d|nanos))", b"Raw" + found[1], data[found.start() :])
    return data[: found.start()] + rows


def _line_number(data: bytes, offset: int) -> int:
    return data.count(b"\n", 0, offset) + 1
