"""Code biases, which carry the observed codes to those that the clocks refer to."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints, Records
from gnsspos.geodesy.satellites import (
    BEIDOU,
    GALILEO,
    GLONASS,
    GPS,
    QZSS,
    SATELLITE_IDS,
    SYSTEM_LETTERS,
)
from gnsspos.geodesy.signals import frequency_hz
from gnsspos.geodesy.timescales import timeline_key
from gnsspos.ranges.signals import CODES
from gnsspos.tables.products import BiasFile

CLOCK_CODES = {
    GPS: ("C1W", "C2W"),
    GLONASS: ("C1P", "C2P"),
    GALILEO: ("C1C", "C5Q"),
    BEIDOU: ("C2I", "C6I"),
    QZSS: ("C1C", "C2L"),
}
"""The IGS's conventions: clocks refer to the ionosphere-free combination of these."""

Bias = tuple[int, str, int, int, float]


class BiasTable:
    """Biases by satellite, code and time."""

    def __init__(self, biases: Sequence[Bias]) -> None:
        rows = sorted(
            (satellite * len(CODES) + CODES.index(code), start, end, bias)
            for satellite, code, start, end, bias in biases
            if code in CODES
        )
        # A first row that matches nothing spares the search a special case.
        table = np.array([(-1, 0, 0, np.nan), *rows], "i8,i8,i8,f8")
        self._signal, start_ns, self._end_ns, self._bias_m = (table[f"f{k}"] for k in range(4))
        self._keys = timeline_key(self._signal, start_ns)

    def __len__(self) -> int:
        return len(self._keys) - 1

    def has_any(self) -> Bools:
        """By satellite and code: whether there is a bias at any time."""
        found = np.zeros(SATELLITE_IDS * len(CODES), bool)
        found[self._signal[(self._signal >= 0) & (self._signal < len(found))]] = True
        return found.reshape(SATELLITE_IDS, -1)

    def at(self, satellite: Ints, code: Ints, time_ns: Ints) -> Floats:
        """The biases (n, m) of codes (n, m); NaN where there is none."""
        if not len(self):
            return np.full(code.shape, np.nan)
        signal, time_ns = satellite[:, None] * len(CODES) + code, time_ns[:, None]
        found = np.searchsorted(self._keys, timeline_key(signal, time_ns), "right") - 1
        valid = (self._signal[found] == signal) & (time_ns <= self._end_ns[found])
        return np.where(valid, self._bias_m[found], np.nan)


class CodeBiases:
    """What some bias files say, with differential biases made observable-specific."""

    def __init__(self, files: Sequence[BiasFile], marker: str) -> None:
        self.declared: dict[int, tuple[str, str]] = {}
        for file in files:
            self.declared |= {s: c for s, c in file.clock_codes.items() if _is_pair(s, c)}
        general: list[Bias] = []
        own: list[Bias] = []
        for file in files:
            station, absolute = file.biases["station"], file.biases["minus"] == ""
            general += listed(file.biases[(station == "") & absolute])
            differences = file.biases[(station == "") & ~absolute]
            general += _from_differences(differences, CLOCK_CODES | self.declared)
            if len(marker) >= 4:
                own += listed(file.biases[(station.astype("U4") == marker[:4].upper()) & absolute])
        self.of_satellites, self.of_this_station = BiasTable(general), BiasTable(own)
        self.per_band_antennas = bool(files) and all(file.per_band_antennas for file in files)


def code_places(pairs: Mapping[int, tuple[str, str]]) -> Ints:
    """By system: a pair of codes as places in `CODES`."""
    systems = range(len(SYSTEM_LETTERS))
    return np.array([[CODES.index(code) for code in pairs.get(s, ("", ""))] for s in systems])


def _is_pair(system: int, codes: tuple[str, str]) -> bool:
    return all(code in CODES for code in codes) and _squared_ratio(system, codes) > 1


def _squared_ratio(system: int, codes: tuple[str, str]) -> float:
    first, second = (float(frequency_hz(system, int(code[1]))) for code in codes)
    return (first / second) ** 2


def listed(biases: Records) -> list[Bias]:
    """Some of a file's biases, as `BiasTable` takes them."""
    return list(biases[["satellite", "code", "start_ns", "end_ns", "bias_m"]].tolist())


def _from_differences(
    biases: Records, clock_codes: Mapping[int, tuple[str, str]]
) -> Iterator[Bias]:
    """Biases under the usual condition that the clock's own combination has none."""
    rows = biases[["satellite", "start_ns", "end_ns", "code", "minus", "bias_m"]].tolist()
    for (satellite, start, end), group in groupby(sorted(rows), lambda row: row[:3]):
        if (pair := clock_codes.get(satellite // 100)) is None:
            continue
        links = [row[3:] for row in group]
        values = _linked(pair[0], links)
        if pair[1] in values:
            first = values[pair[1]] / (_squared_ratio(satellite // 100, pair) - 1)
            values = {code: value + first for code, value in values.items()}
        else:  # zero for both says that their difference is not known
            values |= _linked(pair[1], links)
        yield from ((satellite, code, start, end, value) for code, value in values.items())


def _linked(root: str, links: Sequence[tuple[str, str, float]]) -> dict[str, float]:
    """Each code's bias less the root's, by the shortest chain of differences."""
    values = {root: 0.0}
    while True:
        reached = {b: values[a] - d for a, b, d in links if a in values and b not in values}
        reached |= {a: values[b] + d for a, b, d in links if b in values and a not in values}
        if not reached:
            return values
        values |= reached
