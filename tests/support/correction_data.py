"""The shared streams of corrections, and their values as another decoder gives them."""

import csv
import gzip
from functools import cache

from shared_data import case, shared

from gnsspos.geodesy.satellites import satellite_id
from gnsspos.geodesy.timescales import SECOND_NS, WEEK_NS, from_datetime64
from gnsspos.readers import read
from gnsspos.readers.receivers.corrections.has import HasDecoder


def text_of(name):
    return gzip.decompress(shared(f"corrections/{name}.gz").read_bytes()).decode()


@cache
def has_pages():
    """An hour of C/NAV pages of 64 bytes, each with its time."""
    lines = (line.split() for line in text_of("has-pages.txt").splitlines())
    return [
        (bytes.fromhex(bits), int(week) * WEEK_NS + int(second) * SECOND_NS)
        for week, second, *_, bits in lines
    ]


def files_of(name):
    """All that a case is solved with."""
    own = case(name)
    return [own["obs"], *own["nav"], *(own["folder"] / file for file in own["corrections"])]


@cache
def stream(name):
    """A stream's corrections and its navigation data."""
    if name == "has-pages":
        decoder = HasDecoder()
        for page in has_pages():
            decoder.add(*page)
        return decoder.take()[0], read(shared("corrections/has-pages.nav.gz")).ephemerides
    if name == "has-internet":
        inputs = read([shared(f"corrections/{name}.{kind}.gz") for kind in ("rtcm3", "nav")])
    else:
        inputs = read(files_of(name)[:-1])
    return inputs.corrections[0], inputs.ephemerides


def decoded(name):
    """By time and satellite: cssrlib's values, by their kind or their signal."""
    values = {}
    for row in csv.DictReader(text_of(f"{name}-decoded.csv").splitlines()):
        key = int(from_datetime64(row["gps_time"])), satellite_id(row["sat"])
        values.setdefault(key, {})[row["signal"] or row["kind"]] = float(row["value"])
    return values
