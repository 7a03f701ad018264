"""Broadcast data across records: the merging of files, and the ionosphere's coefficients."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import fields

import numpy as np
from numpy.typing import ArrayLike

from gnsspos.arrays import Ints, Records
from gnsspos.geodesy.satellites import BEIDOU, GPS, QZSS
from gnsspos.geodesy.timescales import DAY_NS, HOUR_NS
from gnsspos.readers.notes import Notes
from gnsspos.readers.rinex.header import Record
from gnsspos.tables.ephemerides import KLOBUCHAR, Ephemerides

KLOBUCHAR_SYSTEMS = {"GPS": GPS, "QZS": QZSS, "BDS": BEIDOU}


def merge(parts: Sequence[Ephemerides]) -> Ephemerides:
    """All the records of several sources."""
    parts = [Ephemerides(), *parts]
    tables = [table.name for table in fields(Ephemerides)]
    return Ephemerides(*(np.concatenate([getattr(p, table) for p in parts]) for table in tables))


def reference_times(ephemerides: Ephemerides) -> Ints:
    """The reference times of all the orbits, sorted."""
    return np.sort(of_orbits(ephemerides, "toe_ns"))


def of_orbits(ephemerides: Ephemerides, name: str) -> Ints:
    """One field of the records of every kind."""
    tables = (ephemerides.kepler, ephemerides.glonass, ephemerides.cnav)
    return np.concatenate([table[name] for table in tables])


def glonass_channels(ephemerides: Ephemerides) -> dict[int, int]:
    """Each GLONASS satellite's frequency channel."""
    return dict(ephemerides.glonass[["satellite", "channel"]].tolist())


def header_klobuchar(header: Iterable[Record], middle_ns: int, notes: Notes) -> Records:
    """The header's sets of coefficients, timed by their hour's letter or else by `middle_ns`."""
    alphas: dict[tuple[str, str], list[float]] = {}
    sets = []
    for record in header:
        if record.label in ("ION ALPHA", "ION BETA"):
            system, half, mark, values = "GPS", record.label[4], "", record.numbers()
        elif record.label == "IONOSPHERIC CORR" and record.content[:3] in KLOBUCHAR_SYSTEMS:
            system, half = record.content[:3], record.content[3:4]
            mark, values = record.content[53:].strip(), record.numbers(4, 53)
        else:
            continue
        if half == "A":
            alphas[system, mark] = values
        elif (system, mark) in alphas:
            values = alphas[system, mark] + values
            if is_klobuchar(values, notes, record.line):
                sets.append(
                    (KLOBUCHAR_SYSTEMS[system], _sent_ns(mark, middle_ns), values[:4], values[4:])
                )
    return np.array(sets, KLOBUCHAR)


def is_klobuchar(values: ArrayLike, notes: Notes, line: int) -> bool:
    """Whether the four alphas and four betas are a usable set. If not, say why."""
    sizes = np.abs(np.asarray(values, float))
    if len(sizes) != 8 or not (np.all(sizes[:4] < 1e-3) and np.all(sizes[4:] < 1e9)):
        notes.add("damaged ionosphere coefficients are treated as absent", line)
        return False
    if not sizes[:4].any():
        notes.add("ionosphere coefficients of zero are treated as absent", line)
    return bool(sizes[:4].any())


def _sent_ns(mark: str, middle_ns: int) -> int:
    """From RINEX 3.04, the letters A to X mark the hour in which a set was sent."""
    if not re.match("[A-X]", mark):
        return middle_ns
    return middle_ns // DAY_NS * DAY_NS + (ord(mark[0]) - ord("A")) * HOUR_NS + HOUR_NS // 2
