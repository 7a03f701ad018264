"""What each input is, and which satellites and hours it covers. This runs on the workers."""

import base64
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gnsspos.arrays import Ints
from gnsspos.batch.files import Source
from gnsspos.errors import GnssposError
from gnsspos.fetch.needs import cells, served
from gnsspos.geodesy.satellites import GPS, SATELLITE_IDS
from gnsspos.geodesy.timescales import from_datetime64
from gnsspos.readers import Parsed, Request
from gnsspos.readers.formats import UnusableError, WeatherFileError
from gnsspos.readers.inputs import File, read_each
from gnsspos.tables.ephemerides import Ephemerides
from gnsspos.tables.observations import Observations

LOG, UNDATED_LOG, SUPPORT, OTHER = "log", "undated log", "support", "other"
UNDATED_CORRECTIONS = "undated corrections"
"""A kind of product whose span is right but for its week."""
_IONOSPHERE = 0  # there is no satellite G00, so its cells stand for the broadcast coefficients


@dataclass(frozen=True)
class Entry:
    """One input's facts, in values that JSON can hold."""

    role: str
    checksum: str = ""
    span_ns: list[int] = field(default_factory=list)
    """A log's first and last epochs."""
    cells: dict[str, str] = field(default_factory=dict)
    """By day: the satellites and hours that a log needs, or that navigation data serve."""
    products: list[tuple[str, int | None, int | None]] = field(default_factory=list)
    """Each precise product's kind and span; one with no span holds at all times."""
    marker: str = ""


def survey(task: tuple[Source, str | None]) -> Entry:
    """Read a file, without its measurements' values. The second item is the `--date`."""
    source, date = task
    if not Path(source.path).exists():
        raise GnssposError(
            f"{source.path} is not there for the worker. On a cluster, the files must be on "
            "storage that all machines share, under the same paths."
        )
    try:
        request = Request(wanted=lambda *_: (), date=date, any_week=True)
        contents, _ = read_each([source.path], request)
    except UnusableError as error:
        if isinstance(error, WeatherFileError) or not source.expected:
            return Entry(OTHER)
        raise
    return _entry(contents)


def _entry(contents: list[tuple[File, Parsed]]) -> Entry:
    checksum = contents[0][0].checksum
    if not all(parsed.is_dated for _, parsed in contents):
        if all(parsed.corrections and not parsed.observations for _, parsed in contents):
            return Entry(SUPPORT, checksum, products=_services(contents, UNDATED_CORRECTIONS))
        return Entry(UNDATED_LOG)
    if logs := [parsed.observations for _, parsed in contents if parsed.observations is not None]:
        span_ns = [min(log.time_ns[0] for log in logs), max(log.time_ns[-1] for log in logs)]
        needed, marker = _packed(map(_needed, logs)), logs[0].station.marker
        return Entry(LOG, checksum, list(map(int, span_ns)), needed, marker=marker)
    records = [parsed.ephemerides for _, parsed in contents if parsed.ephemerides is not None]
    covered = _packed(map(_served, records))
    products = [_product(parsed) for _, parsed in contents if parsed.product is not None]
    products += _services(contents, "corrections")
    if not covered and not products:
        warnings = [warning for _, parsed in contents for warning in parsed.warnings]
        if any(len(own.cnav) for own in records):
            warnings.append(
                f"{contents[0][0].name} has only CNAV records, and logs are paired by the legacy "
                "ones. Add a file of those, or give this one to `gnsspos solve`."
            )
        raise GnssposError(" ".join(warnings[-4:]))
    return Entry(SUPPORT, checksum, cells=covered, products=products)


def _services(
    contents: list[tuple[File, Parsed]], kind: str
) -> list[tuple[str, int | None, int | None]]:
    tables = (own.records for _, parsed in contents for own in parsed.corrections)
    return [(kind, int(t["heard_ns"].min()), int(t["expires_ns"].max())) for t in tables if len(t)]


def _product(parsed: Parsed) -> tuple[str, int | None, int | None]:
    product: Any = parsed.product
    facts = product.describe()
    if facts["first"] is None or (parsed.kind == "biases" and facts["first"] == facts["last"]):
        return parsed.kind, None, None
    return parsed.kind, int(from_datetime64(facts["first"])), int(from_datetime64(facts["last"]))


def _needed(log: Observations) -> Ints:
    satellites = cells(log.time_ns[log.epoch], log.satellite)
    return np.concatenate([satellites, cells(log.time_ns, _IONOSPHERE)])


def _served(ephemerides: Ephemerides) -> Ints:
    satellites = served(ephemerides)
    if not np.any(ephemerides.klobuchar["system"] == GPS):
        return satellites
    return np.concatenate([satellites, satellites // SATELLITE_IDS * SATELLITE_IDS + _IONOSPHERE])


def _packed(parts: Iterable[Ints]) -> dict[str, str]:
    """Each day's cells as compressed bits, which keeps a year of a network's files in memory."""
    every = np.unique(np.concatenate([np.zeros(0, np.int64), *parts]))
    day, place = np.divmod(every, 24 * SATELLITE_IDS)
    packed = {}
    for one in np.unique(day):
        bits = np.packbits(np.bincount(place[day == one], minlength=24 * SATELLITE_IDS))
        packed[str(one)] = base64.b64encode(zlib.compress(bits.tobytes())).decode()
    return packed


def unpacked(packed: str) -> int:
    """One day's cells as the bits of an integer."""
    return int.from_bytes(zlib.decompress(base64.b64decode(packed)), "big")
