"""The positions of an NMEA 0183 log: GGA sentences, dated by RMC or ZDA."""

import re
from collections.abc import Iterator
from functools import reduce
from operator import xor

import numpy as np

from gnsspos.errors import GnssposError
from gnsspos.geodesy.geoid import geoid_height
from gnsspos.geodesy.timescales import DAY_NS, SECOND_NS, from_datetime64, nearest, utc_to_gps
from gnsspos.readers.references.values import Sample, at_line, number

_SENTENCE = re.compile(r"\$([A-Z]{2}(?:GGA|RMC|ZDA),[ -#%-)+-~]*)\*([0-9A-Fa-f]{2})")
_HEADER_LINES = 1000


def is_nmea(lines: list[str]) -> bool:
    """Whether a sentence comes early in the text."""
    return any(map(_SENTENCE.search, lines[:_HEADER_LINES]))


def nmea_samples(lines: list[str], name: str, near_ns: int | None) -> list[Sample]:
    """The first valid fix of each time. A log with no date is taken to start near `near_ns`."""
    sentences = list(_sentences(lines))
    dated = {line: utc_ns for line, fields in sentences if (utc_ns := _dated(fields))}
    latest_ns = next(iter(dated.values()), near_ns)
    if latest_ns is None:
        raise GnssposError(f"{name} has no date. Log RMC or ZDA sentences beside GGA.")
    samples: dict[int, Sample] = {}
    for line, fields in sentences:
        latest_ns = dated.get(line, latest_ns)
        if fields[0][2:] == "GGA" and len(fields) > 11 and fields[6] not in ("", "0") and fields[2]:
            with at_line(name, line):
                latest_ns = nearest(_time_of_day_ns(fields[1]), DAY_NS, latest_ns)
                sample = Sample(line, int(utc_to_gps(latest_ns)), _position(fields))
            samples.setdefault(latest_ns, sample)
    return list(samples.values())


def _sentences(lines: list[str]) -> Iterator[tuple[int, list[str]]]:
    """Those whose checksums hold, with their lines."""
    for count, line in enumerate(lines, 1):
        for body, checksum in _SENTENCE.findall(line):
            if reduce(xor, body.encode()) == int(checksum, 16):
                yield count, body.split(",")


def _dated(fields: list[str]) -> int | None:
    """A sentence's UTC. A receiver that has no fix yet may state any date, or none."""
    try:
        if fields[0][2:] == "ZDA":
            day, month, year = map(int, fields[2:5])
        elif fields[0][2:] == "RMC" and fields[3]:
            day, month, year = (int(fields[9][place : place + 2]) for place in (0, 2, 4))
            year += 1900 if year >= 80 else 2000
        else:
            return None
        midnight_ns = int(from_datetime64(f"{year}-{month:02}-{day:02}"))
        return midnight_ns + _time_of_day_ns(fields[1]) if 1980 < year < 2200 else None
    except (ValueError, IndexError):
        return None


def _time_of_day_ns(field: str) -> int:
    if not re.fullmatch(r"([01]\d|2[0-3])[0-5]\d([0-5]\d|60)(\.\d*)?", field):
        raise ValueError(f"{field!r:.40} is not a time of day")
    minutes = 60 * int(field[:2]) + int(field[2:4])
    return 60 * minutes * SECOND_NS + round(float(field[4:]) * SECOND_NS)


def _position(fields: list[str]) -> tuple[float, float, float]:
    latitude = _angle(fields[2], fields[3], "NS", 90)
    longitude = _angle(fields[4], fields[5], "EW", 180)
    if not fields[9]:
        raise ValueError("this GGA sentence has no altitude. Give a log that has")
    if fields[11]:
        return latitude, longitude, number(fields[9]) + number(fields[11])
    geoid_m = geoid_height(np.radians(latitude), np.radians(longitude))
    return latitude, longitude, number(fields[9]) + float(geoid_m)


def _angle(field: str, hemisphere: str, hemispheres: str, most: int) -> float:
    degrees, minutes = divmod(number(field), 100)
    if hemisphere not in tuple(hemispheres) or minutes > 60 or not 0 <= number(field) <= 100 * most:
        raise ValueError(f"{field:.20},{hemisphere:.5} is not an angle in degrees and minutes")
    return (degrees + minutes / 60) * (1 if hemisphere == hemispheres[0] else -1)
