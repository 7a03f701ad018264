"""RINEX 2, 3 and 4 navigation files. Each record is cut by column, and stands or falls alone."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gnsspos.arrays import Bools, Floats, Ints, Records
from gnsspos.errors import GnssposError
from gnsspos.geodesy.satellites import (
    BEIDOU,
    GALILEO,
    GLONASS,
    GPS,
    NAVIC,
    QZSS,
    SBAS,
    SYSTEM_LETTERS,
    system_of,
)
from gnsspos.geodesy.timescales import BEIDOU_LAG_NS, SECOND_NS
from gnsspos.readers.columns import Lines, is_blank, is_digit, numbers, satellite_ids
from gnsspos.readers.ephemeris_table import header_klobuchar, is_klobuchar, merge, reference_times
from gnsspos.readers.notes import Notes
from gnsspos.readers.request import Parsed, Request
from gnsspos.readers.rinex import header as rinex_header
from gnsspos.readers.rinex.cnav_records import LAYOUTS, cnav_records
from gnsspos.readers.rinex.header import Record
from gnsspos.readers.rinex.navigation_records import (
    GLONASS_FIELDS,
    KEPLER_FIELDS,
    Numbers,
    glonass_records,
    kepler_records,
)
from gnsspos.tables.ephemerides import KLOBUCHAR, Ephemerides

KIND = "navigation"
_LABELS = ("ION ALPHA", "ION BETA", "IONOSPHERIC CORR", "LEAP SECONDS")
_WIDTH = 19
_TIME = re.compile(rb" +(\d{4}|\d\d?) +(\d\d?) +(\d\d?) +(\d\d?) +(\d\d?) +(\d\d?(?:\.\d*)?) *")
_NO_TIME = -(2**62)
_RINEX2_SYSTEMS = {"G": "R", "H": "S", "E": "E", "L": "E", "J": "J"}  # by the file's type
_ANNOUNCEMENT = re.compile(rb"> *(EPH|ION|STO|EOP) ([A-Z])[ \d]{0,2} ([A-Z\d]+)(.*)")
_LEGACY = "legacy"
_LEGACY_ORBITS = (
    "EPH G LNAV", "EPH J LNAV", "EPH E INAV", "EPH E FNAV", "EPH C D1", "EPH C D2", "EPH R FDMA",
)  # fmt: skip
_USED_IONOSPHERES = ("ION G LNAV", "ION J LNAV", "ION C D1D2", "ION G CNVX", "ION J CNVX")
_JAPAN_ONLY = 1  # the region of a set of QZSS's; from RINEX 4.01 its announcement says JAPN
_SKIPPED = "a record that is damaged or incomplete is skipped"
_IMPOSSIBLE = "a record with a missing, damaged or impossible value is skipped"


def read(data: bytes, name: str, request: Request) -> Parsed:
    """Read normalised text, which may be several files end to end."""
    notes, unused = Notes(name), Counter[str]()
    parts, header, first_line = [], list[Record](), 1
    for text in _files(data):
        lines, rest = rinex_header.split(iter([text]), name)
        records = list(rinex_header.records(lines, first_line, _LABELS))
        body = _Body(Lines(rest), first_line + len(lines), notes, unused)
        parts.append(_with_header(body.read(records), records, notes))
        header, first_line = header or records, body.first_line + len(body.lines)
    ephemerides = merge(parts)
    leaps = [r.numbers(0, 6) for r in header if r.label == "LEAP SECONDS"]
    details = {
        "format": f"RINEX {_version(header, name)[0]:.2f}",
        "leap_seconds": next((int(x[0]) for x in leaps if x and 0 < x[0] < 100), None),
        "unused_records": dict(sorted(unused.items())),
    }
    return Parsed(KIND, ephemerides=ephemerides, warnings=notes.warnings(), details=details)


def _with_header(found: Ephemerides, header: Sequence[Record], notes: Notes) -> Ephemerides:
    """The records of a file, and the ionosphere coefficients of its header."""
    times = reference_times(found)
    if not len(times):
        return found
    klobuchar = header_klobuchar(header, int(times[len(times) // 2]), notes)
    return merge([found, Ephemerides(klobuchar=klobuchar)])


def _files(data: bytes) -> Iterator[bytes]:
    labels = re.finditer(rb"RINEX VERSION / TYPE *\n", data)
    starts = [data.rfind(b"\n", 0, label.start()) + 1 for label in labels]
    return (data[start:stop] for start, stop in pairwise([0, *starts[1:], len(data)]))


def _version(header: Iterable[Record], name: str) -> tuple[float, str]:
    """The version, and the system of records that name none."""
    for record in header:
        if record.label == rinex_header.VERSION:
            version = rinex_header.version(record, name)
            kind = re.sub(r"^[\s\d.]*", "", record.content.upper())
            if version < 3 and kind[:1] in _RINEX2_SYSTEMS and not kind.startswith("GPS"):
                return version, _RINEX2_SYSTEMS[kind[:1]]
            return version, kind[20] if re.match(r".{20}[RECJSI](:|\s|$)", kind) else "G"
    raise GnssposError(f"{name} does not give its RINEX version. Fetch or convert it again.")


class _Starts(NamedTuple):
    """Some records: the first of their filled lines, how many they have, and what that one says."""

    first: Ints
    size: Ints
    satellite: Ints
    indent: Ints
    time_ns: Ints

    def take(self, which: Bools) -> "_Starts":
        return _Starts(*(column[which] for column in self))


@dataclass
class _Body:
    lines: Lines
    first_line: int
    notes: Notes
    unused: Counter[str]
    filled: Ints = field(init=False)
    """The lines that are not blank."""

    def __post_init__(self) -> None:
        self.filled = self.lines.filled()

    def read(self, header: Sequence[Record]) -> Ephemerides:
        version, system = _version(header, self.notes.name)
        index, size = self._extents()
        kinds, klobuchar = np.full(len(index), _LEGACY), np.zeros(0, KLOBUCHAR)
        if version >= 4:
            kinds, klobuchar = self._announcements(index, size)
        used = kinds != ""
        starts = _Starts(index[used], size[used], *self._first_lines(index[used], system))
        parts = [self._legacy(starts.take(kinds[used] == _LEGACY))]
        for kind, layout in LAYOUTS.items():
            if len((own := starts.take(kinds[used] == kind)).first):
                whole = (own.size == layout.lines) & (own.time_ns != _NO_TIME)
                whole &= system_of(own.satellite) == SYSTEM_LETTERS.index(kind[4])
                self._note(_SKIPPED, own.first[~whole])
                build = partial(cnav_records, layout)
                parts.append(Ephemerides(cnav=self._records(own.take(whole), layout.fields, build)))
        return merge([*parts, Ephemerides(klobuchar=klobuchar)])

    def _legacy(self, starts: _Starts) -> Ephemerides:
        """The kinds of record that RINEX 2 and 3 have too."""
        systems, dated = system_of(starts.satellite), starts.time_ns != _NO_TIME
        others = (systems == SBAS) | (systems == NAVIC)
        self.unused.update(f"EPH {SYSTEM_LETTERS[other]}" for other in systems[others].tolist())
        glonass = (systems == GLONASS) & np.isin(starts.size, (4, 5)) & dated
        kepler = np.isin(systems, (GPS, GALILEO, BEIDOU, QZSS)) & (starts.size == 8) & dated
        self._note(_SKIPPED, starts.first[~(kepler | glonass | others)])
        return Ephemerides(
            self._records(starts.take(kepler), KEPLER_FIELDS, kepler_records),
            self._records(starts.take(glonass), GLONASS_FIELDS, glonass_records),
        )

    def _records(
        self,
        starts: _Starts,
        fields: Sequence[str],
        build: Callable[[Numbers], tuple[Records, Bools]],
    ) -> Records:
        values = self._values(starts.first, starts.indent, len(fields))
        values[np.arange(1, len(fields) + 1) // 4 >= starts.size[:, None]] = np.nan
        records, good = build(Numbers(starts.satellite, starts.time_ns, values))
        self._note(_IMPOSSIBLE, starts.first[~good])
        return records

    def _extents(self) -> tuple[Ints, Ints]:
        """Each record's first filled line, and its size. Its other lines are indented."""
        opens = ~is_blank(self.lines.field(self.filled, 0, 3))
        opens[:1] = True
        index = np.flatnonzero(opens)
        return index, np.diff(index, append=len(self.filled))

    def _first_lines(self, index: Ints, system: str) -> tuple[Ints, Ints, Ints]:
        """Each record's satellite, the indent of its numbers, and its time."""
        lines = self.filled[index]
        chars = self.lines.field(lines, 0, 8)
        indent = np.where((chars[:, 0] >= ord("A")) | is_digit(chars[:, 4:]).all(axis=1), 4, 3)
        names = np.where(indent[:, None] == 4, chars[:, :3], chars[:, [2, 0, 1]])
        texts = self.lines.field(lines, indent - 1, _WIDTH + 1).view(f"S{_WIDTH + 1}")[:, 0]
        distinct, place = np.unique(texts, return_inverse=True)
        times = np.array([_time_ns(text) for text in distinct.tolist()], np.int64)
        return satellite_ids(names, system), indent, times[place]

    def _announcements(self, index: Ints, size: Ints) -> tuple[NDArray[np.str_], Records]:
        """RINEX 4 gives each record's kind on a line before it. Only used orbits get one here."""
        announces = self.lines.column(0)[self.filled[index]] == ord(">")
        kinds, klobuchar = np.zeros(len(index) + 1, "U10"), []
        for place in np.flatnonzero(announces).tolist():
            found = _ANNOUNCEMENT.fullmatch(self.lines[self.filled[index[place]]])
            kind = b" ".join(found.group(1, 2, 3)).decode() if found else ""
            if not found or (found[1] == b"EPH" and size[place] > 1):
                self._note(_SKIPPED, index[place : place + 1])
            elif kind in _LEGACY_ORBITS or kind in LAYOUTS:
                kinds[place + 1] = kind if kind in LAYOUTS else _LEGACY
            elif kind in _USED_IONOSPHERES and b"JAPN" not in found[4]:
                klobuchar += self._klobuchar(kind[4], index[place : place + 1], size[place])
            else:
                self.unused[kind] += 1
        self._note(_SKIPPED, index[~announces & ~np.append(False, announces)[:-1]])
        self._note(_SKIPPED, index[(kinds[1:] != "") & np.append(announces, True)[1:]])
        return np.where(announces, "", kinds[:-1]), np.array(klobuchar, KLOBUCHAR)

    def _klobuchar(self, system: str, index: Ints, size: int) -> list[tuple[object, ...]]:
        line = int(self.filled[index[0]])
        time = _time_ns(self.lines[self.filled[index[0] + 1]][:23]) if size == 4 else _NO_TIME
        if time == _NO_TIME:
            self._note(_SKIPPED, index)
            return []
        *values, region = self._values(index + 1, np.array([4]), 9)[0]
        if system == "J" and region == _JAPAN_ONLY:
            self.unused["ION J JAPN"] += 1
            return []
        if not is_klobuchar(values, self.notes, self.first_line + line):
            return []
        time += BEIDOU_LAG_NS if system == "C" else 0
        return [(SYSTEM_LETTERS.index(system), time, values[:4], values[4:])]

    def _values(self, index: Ints, indent: Ints, count: int) -> Floats:
        """The first numbers of some records: four to a line, of which the time is the first."""
        line, place = np.divmod(np.arange(1, count + 1), 4)
        lines = self.filled.take(index[:, None] + line, mode="clip")
        chars = self.lines.field(lines, indent[:, None] + _WIDTH * place, _WIDTH)
        values = numbers(chars)
        return np.where(np.isnan(values) & ~is_blank(chars), np.inf, values)

    def _note(self, cause: str, index: Ints) -> None:
        if len(index):
            self.notes.add(cause, self.first_line + int(self.filled[index[0]]), len(index))


def _time_ns(text: bytes) -> int:
    found = _TIME.fullmatch(text)
    if not found or float(found[6]) >= 61:
        return _NO_TIME
    minute = rinex_header.minute_ns(*map(int, found.groups()[:5]))
    return _NO_TIME if minute is None else minute + round(float(found[6]) * SECOND_NS)
