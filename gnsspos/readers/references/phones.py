"""A phone's path: GnssLogger's `Fix` lines, and the truths of Google's Decimeter Challenge."""

import re
from contextlib import suppress
from typing import NamedTuple

from gnsspos.alerts import Alert
from gnsspos.errors import GnssposError
from gnsspos.geodesy.timescales import MILLISECOND_NS, from_datetime64, utc_to_gps
from gnsspos.readers.references.values import NO_VALUE, Sample, at_line, number

_HEADER_LINES = 200
_UNIX_ORIGIN_NS = int(from_datetime64("1970-01-01"))
_LATEST_MS = 7e12  # in 2190 or so
# Android's altitude is above the ellipsoid. A name counts without its case or punctuation.
_COLUMNS = (
    r"latitude(degrees)?|latdeg",
    r"longitude(degrees)?|lngdeg",
    r"altitude(meters)?|heightabovewgs84ellipsoidm",
    r"unixtimemillis|utctimeinms|millissincegpsepoch",
)
_FIX = re.compile(r'[ "]*Fix\b', re.IGNORECASE)
_OF_2021 = "millissincegpsepoch"
# Ground truth, the GNSS chip, the fused location and the network: their paths must not be mixed.
_PROVIDERS = ("gt", "gps", "flp", "fused", "nlp", "network")


class Header(NamedTuple):
    """The line that names the columns."""

    place: int
    delimiter: str
    names: list[str]


def phone_header(lines: list[str]) -> Header | None:
    """None if the text is of another kind."""
    for place, line in enumerate(lines[:_HEADER_LINES]):
        delimiter = max(",;\t", key=line.count)
        names = [re.sub(r"[\W_]", "", cell.lower()) for cell in line.split(delimiter)]
        if all(any(re.fullmatch(column, name) for name in names) for column in _COLUMNS):
            return Header(place, delimiter, names)
    return None


def phone_samples(lines: list[str], name: str, header: Header) -> list[Sample]:
    """The rows that have a position, of the best provider: latitude, longitude and height."""
    start, delimiter, names = header
    places = [next(k for k, n in enumerate(names) if re.fullmatch(c, n)) for c in _COLUMNS]
    is_mixed = names[0] == "fix"  # with a logger's other kinds of line
    paths: dict[str, dict[int, Sample]] = {}
    for count, line in enumerate(lines[start + 1 :], start + 2):
        if not line.strip() or (is_mixed and not _FIX.match(line)) or line == lines[start]:
            continue
        cells = [cell.strip(' "') for cell in line.split(delimiter)]
        with at_line(name, count):
            if len(cells) < len(names) and count == len(lines):
                break  # the logger was stopped in mid-line
            if len(cells) <= max(places):
                raise ValueError("the row is cut short. Complete or remove it")
            if all(cells[place].lower() not in NO_VALUE for place in places):
                *position, time_ms = (number(cells[place].replace(",", ".")) for place in places)
                sample = Sample(count, _time_ns(time_ms, _OF_2021 in names), tuple(position))
                provider = cells[names.index("provider")] if "provider" in names else ""
                paths.setdefault(provider.lower(), {}).setdefault(sample.time_ns, sample)
    if not paths:
        raise GnssposError(
            f"{name} has no Fix line or other row with a position. In GnssLogger, log the "
            "location too."
        )
    return list(paths[min(paths, key=_rank)].values())


def phone_caveats(name: str, header: Header) -> tuple[str, ...]:
    """What is known to be wrong with a file of this layout."""
    text = (
        f"{name} is laid out as the Decimeter Challenge's truths of 2021, whose published heights "
        "are about 61 m too high. They are taken as they stand, so trust only the horizontal "
        "errors unless you have corrected them."
    )
    return (Alert("reference_heights", text),) if _OF_2021 in header.names else ()


def _rank(provider: str) -> int:
    with suppress(ValueError):
        return _PROVIDERS.index(provider)
    return len(_PROVIDERS)


def _time_ns(time_ms: float, is_gps: bool) -> int:
    origin_ns = 0 if is_gps else _UNIX_ORIGIN_NS
    if not -origin_ns / MILLISECOND_NS <= time_ms < _LATEST_MS:
        raise ValueError(f"{time_ms:g} ms is no instant of GPS time. Correct it")
    time_ns = origin_ns + round(time_ms) * MILLISECOND_NS
    return time_ns if is_gps else int(utc_to_gps(time_ns))
