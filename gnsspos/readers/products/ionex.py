"""IONEX 1 files of two-dimensional maps."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from gnsspos.alerts import Alert
from gnsspos.arrays import Floats
from gnsspos.errors import GnssposError
from gnsspos.geodesy.constants import SPEED_OF_LIGHT
from gnsspos.geodesy.timescales import utc_to_gps
from gnsspos.readers.columns import number, numbers
from gnsspos.readers.notes import Notes
from gnsspos.readers.products.fields import NO_TIME, calendar_ns, nothing_usable, satellite_or_none
from gnsspos.readers.request import Parsed, Request
from gnsspos.readers.rinex import header as rinex_header
from gnsspos.readers.rinex.header import Record
from gnsspos.tables.products import IonosphereFile

_RADIUS, _HEIGHTS, _EXPONENT, _BIAS = "BASE RADIUS", "HGT1 / HGT2", "EXPONENT", "PRN / BIAS"
_LATITUDES, _LONGITUDES, _COUNT = "LAT1 / LAT2", "LON1 / LON2", "# OF MAPS IN FILE"
_NO_VALUE = 9999
_MOST_NODES = 3601
_BROKEN_MAP = Alert("cut_off", "a map that is damaged or cut off is skipped")


def read(data: bytes, name: str, request: Request) -> Parsed:
    """The whole maps of electron content, and the satellites' code biases."""
    notes = Notes(name)
    header_lines, rest = rinex_header.split(iter([data]), name)
    labels = (_RADIUS, _HEIGHTS, _EXPONENT, _BIAS, _LATITUDES, _LONGITUDES, _COUNT)
    records = list(rinex_header.records(header_lines, 1, labels))
    header = {record.label: record.numbers() for record in records}
    latitudes, longitudes = (_axis(header, label, name) for label in (_LATITUDES, _LONGITUDES))
    shell_radius_m = _shell_radius_m(header, name)

    maps, exponent = {}, (header.get(_EXPONENT) or [-1.0])[0]
    lines = rest.split(b"\n")
    for start, body in _map_texts(lines):
        time_ns = calendar_ns(body[0][:60]) if body else NO_TIME
        values, exponent = _map(body[1:], latitudes, len(longitudes), exponent)
        if values is None or time_ns == NO_TIME:
            notes.add(_BROKEN_MAP, len(header_lines) + start + 1)
        else:
            maps[time_ns] = values
    if not maps:
        raise nothing_usable(notes, "whole map")
    if len(maps) < (header.get(_COUNT) or [0])[0]:
        notes.add(f"it has {len(maps)} of the {header[_COUNT][0]:g} maps that its header lists")
    times = sorted(maps)
    north, east = np.argsort(latitudes), np.argsort(longitudes)
    product = IonosphereFile(
        name=name,
        time_ns=utc_to_gps(times),
        latitudes=np.radians(latitudes[north]),
        longitudes=np.radians(longitudes[east]),
        electrons_tecu=np.array([maps[time][north][:, east] for time in times], np.float32),
        shell_radius_m=shell_radius_m,
        p1_less_p2_m=dict(_biases(record for record in records if record.label == _BIAS)),
    )
    return Parsed("ionosphere", product=product, warnings=notes.warnings())


def _axis(header: dict[str, list[float]], label: str, name: str) -> Floats:
    first, last, step = (*header.get(label, []), np.nan, np.nan, np.nan)[:3]
    steps = (last - first) / step if step else np.nan
    if not (1 <= steps < _MOST_NODES and max(abs(first), abs(last)) <= 360 and abs(step) > 1e-3):
        raise GnssposError(f"{name} has no usable {label} line: it is damaged. Fetch it again.")
    return first + step * np.arange(round(steps) + 1)


def _shell_radius_m(header: dict[str, list[float]], name: str) -> float:
    base = (header.get(_RADIUS) or [6371.0])[0]
    low, high = (*header.get(_HEIGHTS, []), np.nan, np.nan)[:2]
    if not (low == high and 6450 < base + low < 9000):
        raise GnssposError(
            f"{name} does not give one shell height in its {_HEIGHTS} line. "
            "Give a file of two-dimensional maps, as the IGS's are."
        )
    return 1e3 * (base + low)


def _map_texts(lines: list[bytes]) -> Iterator[tuple[int, list[bytes]]]:
    """Each map's first line and its body, which is empty if the map has no end."""
    start = None
    for at, line in enumerate(lines):
        if line.startswith(b"START OF", 60) and start is not None:
            yield start, []
            start = None
        if line.startswith(b"START OF TEC MAP", 60):
            start = at
        elif line.startswith(b"END OF TEC MAP", 60) and start is not None:
            yield start, [text for text in lines[start + 1 : at] if text.strip()]
            start = None
    if start is not None:
        yield start, []


def _map(
    body: list[bytes], latitudes: Floats, width: int, exponent: float
) -> tuple[Floats | None, float]:
    """A map, or None if it is damaged; and the exponent, which holds until it is changed."""
    rows: list[bytes] = []
    found, exponents = [], []
    for line in body:
        if line.startswith(b"EXPONENT", 60):
            exponent = number(line[:60])
        elif line.startswith(b"LAT/LON1", 60):
            rows.append(b"")
            found.append(number(line[2:8]))
            exponents.append(exponent)
        elif rows and not line.startswith(b"COMMENT", 60) and len(rows[-1]) <= 5 * width:
            rows[-1] += line.rstrip()
    whole = len(rows) == len(latitudes) and all(len(row) == 5 * width for row in rows)
    if not (whole and np.allclose(found, latitudes) and (np.abs(exponents) < 9).all()):
        return None, exponent
    values = numbers(np.frombuffer(b"".join(rows), np.uint8).reshape(len(rows), width, 5))
    if not (np.abs(values) < 1e5).all():
        return None, exponent
    values[values == _NO_VALUE] = np.nan
    return values * 10.0 ** np.array(exponents)[:, None], exponent


def _biases(records: Iterable[Record]) -> Iterator[tuple[int, float]]:
    """GPS's and GLONASS's: the format does not say which codes another system's are for."""
    for record in records:
        found = re.match(r"   ([GR ])([ \d]\d) +(\S+)", record.content, re.ASCII)
        if found:
            satellite = satellite_or_none(f"{found[1].strip() or 'G'}{int(found[2]):02d}")
            bias_ns = number(found[3].encode())
            if satellite is not None and abs(bias_ns) < 1e3:
                yield satellite, bias_ns * SPEED_OF_LIGHT / 1e9
