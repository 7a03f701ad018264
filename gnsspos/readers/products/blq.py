"""The ocean loading coefficients of BLQ files, as Onsala's loading service writes them."""

import re

import numpy as np

from gnsspos.arrays import Floats
from gnsspos.errors import GnssposError
from gnsspos.geodesy.frames import ecef_from_geodetic
from gnsspos.readers.notes import Notes
from gnsspos.readers.products.fields import nothing_usable
from gnsspos.readers.request import Parsed, Request
from gnsspos.readers.text import decode
from gnsspos.tables.products import Loading, LoadingFile

_AMPLITUDES = re.compile(rb"(?:\s+0?\.\d{5}){11}")
_LAGS = re.compile(rb"(?:\s+-?\d{0,3}\.\d){11}")
_PLACE = re.compile(rb"lon/lat: *(-?\d{1,3}\.\d+) +(-?\d\d?\.\d+) ")
_NAME = re.compile(rb"\s*[A-Za-z\d\x80-\xff][^.]*")


def read(data: bytes, name: str, request: Request) -> Parsed:
    """Every whole site: a name, comments, three rows of amplitudes and three of lags."""
    if re.search(rb"(?m)^\$\$ *CMC: *YES", data):
        raise GnssposError(
            f"{name} includes the motion of the centre of mass (CMC: YES), which SP3 orbits hold "
            "already. Ask the loading service for coefficients without that correction."
        )
    notes, sites = Notes(name), []
    blocks: list[tuple[int, bytes, list[bytes]]] = []
    for line_number, line in enumerate(map(bytes.rstrip, data.split(b"\n")), 1):
        if _NAME.fullmatch(line):
            blocks.append((line_number, line, []))
        elif line and blocks:
            blocks[-1][2].append(line)
    for line_number, title, lines in blocks:
        if site := _site(decode(title).strip(), lines):
            sites.append(site)
        else:
            notes.add("a damaged site is skipped", line_number)
    if not sites:
        raise nothing_usable(notes, "ocean loading coefficients")
    return Parsed("loading", product=LoadingFile(name, tuple(sites)), warnings=notes.warnings())


def _site(name: str, lines: list[bytes]) -> Loading | None:
    rows = [b" " + row for line in lines if (row := line.partition(b"$$")[0].rstrip())]
    patterns = 3 * [_AMPLITUDES] + 3 * [_LAGS]
    if len(rows) != len(patterns) or not all(map(re.fullmatch, patterns, rows)):
        return None
    amplitude, lag = np.array(b"".join(rows).split(), float).reshape(2, 3, -1)
    return Loading(name, _place(lines), amplitude * np.exp(-1j * np.radians(lag)))


def _place(lines: list[bytes]) -> Floats | None:
    found = _PLACE.search(b" ".join(lines))
    if found is None:
        return None
    longitude, latitude = np.radians([float(found[1]), float(found[2])])
    return ecef_from_geodetic(latitude, longitude, np.zeros(()))
