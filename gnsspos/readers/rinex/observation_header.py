"""What an observation file's header, and each event after it, says about the records."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from gnsspos.arrays import Bools
from gnsspos.errors import GnssposError
from gnsspos.geodesy.satellites import SATELLITE_IDS, SYSTEM_LETTERS, satellite_id
from gnsspos.readers.notes import Notes
from gnsspos.readers.rinex import header as rinex_header
from gnsspos.readers.rinex.header import Record
from gnsspos.tables.observations import Station

_OWN_TIME = {"R": "GLO", "C": "BDT"}  # the default in a file of one system
_TIME_SCALES = {
    **dict.fromkeys(("GPS", "GAL", "QZS", "IRN"), "GPS"),  # these agree to tens of nanoseconds
    **dict.fromkeys(("GLO", "UTC"), "UTC"),
    **dict.fromkeys(("BDT", "BDS"), "BDT"),
}


@dataclass
class Header:
    """The state of the header, which events change as the file goes on."""

    notes: Notes
    version: float = 0.0
    time_scale: str = "GPS"
    station: Station = field(default_factory=Station)
    antenna_enu_m: tuple[float, float, float] = (0.0, 0.0, 0.0)
    types: dict[str, list[str]] = field(default_factory=dict)
    scales: dict[tuple[str, str], float] = field(default_factory=dict)
    """Divisors by system and type. The type "" stands for all of them."""
    glonass_channels: dict[int, int] = field(default_factory=dict)
    squared: Bools = field(default_factory=lambda: np.zeros((2, SATELLITE_IDS), bool))
    """For L1 and L2 of each satellite: whether RINEX 2's wavelength factor is 2."""

    def records(self, lines: Iterable[bytes], first_line: int) -> list[Record]:
        """Those of some header lines that bear on reading."""
        found = rinex_header.records(lines, first_line, _HANDLERS)
        return [record for record in found if record.label in _HANDLERS]

    def update(self, records: Iterable[Record]) -> None:
        """Take in header lines."""
        for record in _joined(records):
            _HANDLERS[record.label](self, record)

    def scale(self, system: str, code: str) -> float:
        """What a stored value is to be divided by."""
        return self.scales.get((system, code), self.scales.get((system, ""), 1.0))


def _joined(records: Iterable[Record]) -> list[Record]:
    """With each continuation line added to the line that it continues."""
    joined: list[Record] = []
    for record in records:
        continues = record.label in _CONTINUED and not record.content[:6].strip()
        if continues and joined and joined[-1].label == record.label:
            joined[-1] = replace(joined[-1], content=f"{joined[-1].content} {record.content}")
        else:
            joined.append(record)
    return joined


def _version(header: Header, record: Record) -> None:
    version = rinex_header.version(record, header.notes.name)
    if header.version and (version < 3) != (header.version < 3):
        raise _refusal(header, record, "a file of another RINEX version starts here. Part the two")
    header.version, header.scales = version, {}
    header.squared[:] = False
    header.time_scale = _TIME_SCALES[_OWN_TIME.get(record.content[40:41], "GPS")]


def _first_time(header: Header, record: Record) -> None:
    if found := re.search(r"[A-Z]{3}", record.content.upper()):
        if found[0] not in _TIME_SCALES:
            fault = f"the time system is {found[0]}. Give one of {', '.join(_TIME_SCALES)}"
            raise _refusal(header, record, fault)
        header.time_scale = _TIME_SCALES[found[0]]


def _types(header: Header, record: Record) -> None:
    found = re.match(r"\s*([A-Z]?)\s*(\d{0,6})(.*)", record.content.upper())
    assert found
    codes = found[3].split()
    if len(codes) > _MOST_TYPES:
        raise _refusal(header, record, f"over {_MOST_TYPES} types are listed. Correct the header")
    if found[2] and int(found[2]) != len(codes):
        cause = "the count of observation types disagrees with their list, which is used"
        header.notes.add(cause, record.line)
    shared = record.label.startswith("#")
    for system in SYSTEM_LETTERS if shared else found[1] or "G":
        if system in SYSTEM_LETTERS:
            header.types[system] = codes


def _scale(header: Header, record: Record) -> None:
    shared = record.label.startswith("OBS")
    found = re.match(r"\s*([A-Z]?)\s*0*(1|10|100|1000)(?!\d)\s*\d*(.*)", record.content)
    if not found:
        fault = "the scale factor is not 1, 10, 100 or 1000. Correct the header"
        raise _refusal(header, record, fault)
    for system in SYSTEM_LETTERS if shared else found[1] or "G":
        for code in found[3].split() or [""]:
            header.scales[system, code] = float(found[2])


def _antenna_offset(header: Header, record: Record) -> None:
    values = record.numbers()
    if len(values) > 3 or not all(abs(value) < 1e4 for value in values):
        header.notes.add("the antenna offset is unreadable, and is ignored", record.line)
        return
    if len(values) < 3:  # a blank field is zero
        values = [(record.numbers(at, at + 14) or [0.0])[0] for at in (0, 14, 28)]
    up, east, north = (value if math.isfinite(value) else 0.0 for value in values)
    header.antenna_enu_m = (east, north, up)


def _position(header: Header, record: Record) -> None:
    values = record.numbers()
    if len(values) == 3 and 0 < math.hypot(*values) < 1e9:
        header.station = replace(
            header.station, approximate_ecef_m=(values[0], values[1], values[2])
        )


def _marker(header: Header, record: Record) -> None:
    header.station = replace(header.station, marker=record.content.strip())


def _marker_type(header: Header, record: Record) -> None:
    header.station = replace(header.station, marker_type=record.content[:20].strip())


def _receiver(header: Header, record: Record) -> None:
    header.station = replace(header.station, receiver=_field(record, 20).strip())


def _antenna(header: Header, record: Record) -> None:
    serial, antenna = _field(record, 0).strip(), _field(record, 20).rstrip()
    header.station = replace(header.station, antenna=antenna, antenna_serial=serial)


def _field(record: Record, start: int) -> str:
    """Twenty columns, which some writers count in letters and others in UTF-8 bytes."""
    encoded, columns = record.content.encode(), slice(start, start + 20)
    if len(encoded) == 60:
        return encoded[columns].decode(errors="ignore")
    return record.content[columns]


def _wavelength_factors(header: Header, record: Record) -> None:
    """They are GPS's alone. A line that lists no satellite gives the default."""
    listed = [int(prn) for prn in re.findall(r"[G ]([ \d]\d)\b", record.content[18:], re.ASCII)]
    for band, factor in enumerate(record.content[:12].split()[:2]):
        header.squared[band, listed or slice(100)] = factor == "2"


def _channels(header: Header, record: Record) -> None:
    for slot, channel in re.findall(r"R([ \d]\d) *([-+]?\d\d?)", record.content, re.ASCII):
        if -7 <= int(channel) <= 13:
            header.glonass_channels[satellite_id(f"R{slot}")] = int(channel)


def _refusal(header: Header, record: Record, fault: str) -> GnssposError:
    return GnssposError(f"{header.notes.name}, line {record.line}: {fault}.")


_MOST_TYPES = 999
_CONTINUED = ("SYS / # / OBS TYPES", "# / TYPES OF OBSERV", "SYS / SCALE FACTOR")
_HANDLERS: dict[str, Callable[[Header, Record], None]] = {
    rinex_header.VERSION: _version,
    "SYS / # / OBS TYPES": _types,
    "# / TYPES OF OBSERV": _types,
    "SYS / SCALE FACTOR": _scale,
    "OBS SCALE FACTOR": _scale,
    "TIME OF FIRST OBS": _first_time,
    "ANTENNA: DELTA H/E/N": _antenna_offset,
    "APPROX POSITION XYZ": _position,
    "MARKER NAME": _marker,
    "MARKER TYPE": _marker_type,
    "REC # / TYPE / VERS": _receiver,
    "ANT # / TYPE": _antenna,
    "WAVELENGTH FACT L1/2": _wavelength_factors,
    "GLONASS SLOT / FRQ #": _channels,
}
