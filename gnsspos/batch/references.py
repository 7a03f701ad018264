"""A reference for each station: a CSV of names and positions."""

import csv
import re
from dataclasses import dataclass
from itertools import islice
from pathlib import Path, PurePosixPath

from gnsspos.errors import GnssposError, OptionError
from gnsspos.options import parse_position
from gnsspos.readers.notes import Notes
from gnsspos.readers.observation_table import same_marker
from gnsspos.readers.references.values import at_line, decimal_mark, number
from gnsspos.readers.request import Limits
from gnsspos.readers.text import blocks, decode

Point = tuple[float, float, float]

_HEADER_LINES = 20
_MOST_BYTES = 1 << 25  # a hundred times all the world's stations
# A column's name counts without its case, spaces or punctuation.
_NAME, _TIME = r"(station|marker|site)(name|id)?|name", r".*time.*|utc|gpst|(gps)?week"
_AXES = (
    ("xm?", "ym?", "zm?"),
    ("lat(itude)?(deg)?", "lon(g|gitude)?(deg)?", "(ellipsoidal)?(h|height)m?"),
)


@dataclass(frozen=True)
class StationTable:
    """Earth-fixed positions, by name in upper case."""

    name: str
    points: dict[str, Point]

    def point_of(self, label: str, marker: str) -> Point | None:
        """A log's, by its path, its file's name, or its marker of four or nine characters."""
        file, marker = PurePosixPath(label).name, marker.strip()
        for name in label, file, marker, file.split(".")[0]:
            if name.upper() in self.points:
                return self.points[name.upper()]
        alike = [at for name, at in self.points.items() if marker and same_marker(name, marker)]
        return alike[0] if len(alike) == 1 else None


def read_station_table(reference: object) -> StationTable | None:
    """The table that `--reference` names; None if it names anything else, such as a trajectory."""
    name = str(reference)
    lines = _lines(name)
    for delimiter in ",;\t":
        rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            for row in islice(rows, _HEADER_LINES):
                if _is_header(header := [re.sub(r"[\W_]", "", cell.lower()) for cell in row]):
                    cells = [(rows.line_num, row) for row in rows if any(row)]
                    return StationTable(name, _points(name, header, dict(cells)))
        except csv.Error:
            return None  # the reader of trajectories says what is wrong
    return None


def _lines(name: str) -> list[str]:
    try:
        if not Path(name).is_file() or Path(name).stat().st_size > _MOST_BYTES:
            return []
        content = b"".join(blocks([Path(name).read_bytes()], Notes(name), Limits()))
    except (OSError, ValueError, GnssposError):
        return []
    return decode(content).split("\n")


def _is_header(cells: list[str]) -> bool:
    name, axis, time = (_place(each, cells) for each in (_NAME, f"{_AXES[0][0]}|lat.*", _TIME))
    return name is not None and axis is not None and time is None


def _place(pattern: str, header: list[str]) -> int | None:
    return next((at for at, cell in enumerate(header) if re.fullmatch(pattern, cell)), None)


def _points(name: str, header: list[str], rows: dict[int, list[str]]) -> dict[str, Point]:
    places = _columns(name, header)
    for line, row in rows.items():
        if len(row) <= max(places) or any(row[len(header) :]):
            raise GnssposError(
                f"{name}, line {line}: it has {len(row)} cells, and the header {len(header)}. "
                "Correct it."
            )
    cells = {line: [row[place].strip() for place in places] for line, row in rows.items()}
    mark = decimal_mark(cell for _, *position in cells.values() for cell in position)
    points: dict[str, Point] = {}
    for line, (station, *position) in cells.items():
        if station and any(position):
            with at_line(name, line):
                point = _point([number(cell, mark) for cell in position])
                if points.setdefault(station.upper(), point) != point:
                    raise ValueError(f"{station!r:.40} has a second position. Keep one")
    if not points:
        raise GnssposError(f"{name} has no row with a station and its position. Add one.")
    return points


def _columns(name: str, header: list[str]) -> list[int]:
    for axes in _AXES:
        places = [_place(pattern, header) for pattern in (_NAME, *axes)]
        if None not in places:
            return [place for place in places if place is not None]
    raise GnssposError(
        f"{name} names stations, but has no columns for their positions. Give x_m, y_m, z_m or "
        "lat_deg, lon_deg, height_m, with heights above the ellipsoid."
    )


def _point(numbers: list[float]) -> Point:
    try:
        return parse_position(numbers)
    except OptionError as error:
        raise ValueError(str(error).removesuffix(".")) from None
