"""The rows of a trajectory in CSV, or in RTKLIB's `.pos` format."""

import csv
import math
import re

from gnsspos.errors import GnssposError
from gnsspos.frozen import frozen
from gnsspos.readers.references.values import (
    NO_VALUE,
    Sample,
    at_line,
    calendar_time,
    decimal_mark,
    number,
    week_time,
)

_HEADER_LINES = 100

# A column's name counts without its case, spaces or punctuation.
_COLUMNS = {
    "time": r"(gps)?(date)?time(stamp)?(gpst?)?|gpst",
    "utc": r"utc(date)?(time)?|(date)?time(stamp)?utc",
    "date": r"(gps|utc)?date",
    "week": r"(gps)?week",
    "seconds": r"(gps)?(tow|sow|secondsofweek)s?",
    **{axis: rf"(ecef)?{axis}(ecef)?m?" for axis in "xyz"},
    "lat": r"lat(itude)?(deg(rees)?)?",
    "lon": r"lon(g|gitude)?(deg(rees)?)?",
    "height": r"(ell(ipsoid(al)?)?)?(h|height)(ell)?m?",
    "altitude": r"(alt(itude)?|ele(v|vation)?)(msl)?m?",
}
_TIME_COLUMNS = (("date", "time"), ("date", "utc"), ("week", "seconds"), ("time",), ("utc",))
_POSITION_COLUMNS = (("x", "y", "z"), ("lat", "lon", "height"))
_WANTED = "time, and either x_m, y_m, z_m or lat_deg, lon_deg, height_m"

_POS_HEADER = re.compile(r"%\s*(GPST|UTC|JST)\W+(x-ecef|latitude\(deg|latitude\(d'|e-baseline)")
_POS_UTC_OFFSET_H = {"GPST": None, "UTC": 0, "JST": 9}


@frozen
class _Header:
    line: int
    delimiter: str
    width: int
    time: dict[str, int]
    position: dict[str, int]


def is_pos(lines: list[str]) -> bool:
    """Whether the text has the column line of RTKLIB's solutions."""
    return any(_POS_HEADER.match(line) for line in lines[:_HEADER_LINES])


def pos_samples(lines: list[str], name: str) -> tuple[bool, list[Sample]]:
    """Whether the positions are geodetic, and the rows."""
    scale, form = next(filter(None, map(_POS_HEADER.match, lines))).groups()
    samples = []
    for count, line in enumerate(lines, 1):
        with at_line(name, count):
            if line.startswith("%"):
                scale = _pos_comment(line, form) or scale
            elif words := re.findall(r"[^\s,;]+", line):
                samples.append(Sample(count, *_pos_row(words, scale, form)))
    return form != "x-ecef", samples


def csv_samples(lines: list[str], name: str) -> tuple[bool, list[Sample]]:
    """Whether the positions are geodetic, and the rows that have one."""
    header = _header(lines, name)
    rows = []
    reader = csv.reader(lines[header.line :], delimiter=header.delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            with at_line(name, header.line + reader.line_num):
                if _has_position(cells, header):
                    rows.append((header.line + reader.line_num, cells))
    except csv.Error:
        with at_line(name, header.line + reader.line_num):
            raise ValueError("a quotation mark before here is never closed. Remove it") from None
    places = header.position.values()
    mark = decimal_mark(cells[place] for _, cells in rows for place in places)
    samples = []
    for line, cells in rows:
        with at_line(name, line):
            position = tuple(number(cells[place], mark) for place in places)
            samples.append(Sample(line, _csv_time(cells, header, mark), position))
    return "lat" in header.position, samples


def _pos_comment(line: str, form: str) -> str | None:
    """The time scale, if this is a column line."""
    if re.search(r"height=(Tokyo|WGS84/geodetic)", line):
        raise ValueError("it is not in WGS 84 with ellipsoidal heights. Write it again with those")
    header = _POS_HEADER.match(line)
    if header and header[2] == "e-baseline":
        raise ValueError("it holds baselines. Write it again as latitude and longitude, or ECEF")
    if header and header[2] != form:
        raise ValueError("the kind of coordinates changes here. Give one solution")
    return header[1] if header else None


def _pos_row(words: list[str], scale: str, form: str) -> tuple[int, tuple[float, ...]]:
    size = 7 if form == "latitude(d'" else 3
    if len(words) <= 2 + size:  # the quality flag follows, so the last number is whole
        raise ValueError("the row is cut short. Remove it")
    offset_h = _POS_UTC_OFFSET_H[scale]
    if ":" in words[1]:
        time_ns = calendar_time(" ".join(words[:2]), offset_h)
    else:
        time_ns = week_time(number(words[0]), number(words[1]), offset_h)
    values = [number(word) for word in words[2 : 2 + size]]
    if size == 7:
        values = [_degrees(*values[:3]), _degrees(*values[3:6]), values[6]]
    return time_ns, tuple(values)


def _degrees(degrees: float, minutes: float, seconds: float) -> float:
    return math.copysign(abs(degrees) + minutes / 60 + seconds / 3600, degrees)


def _header(lines: list[str], name: str) -> _Header:
    """The first line that names all the columns, under whichever delimiter it does."""
    closest: tuple[int, dict[str, list[int]]] = (0, {})
    for count, line in enumerate(lines[:_HEADER_LINES], 1):
        for delimiter in ",;\t| ":
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            found = _known_columns(cells)
            time = next((names for names in _TIME_COLUMNS if set(names) <= set(found)), ())
            position = next((names for names in _POSITION_COLUMNS if set(names) <= set(found)), ())
            if time and position:
                with at_line(name, count):
                    places = _only_places(time, found), _only_places(position, found)
                return _Header(count, delimiter, len(cells), *places)
            if len(found) > len(closest[1]):
                closest = count, found
    raise _no_header(name, *closest)


def _known_columns(cells: list[str]) -> dict[str, list[int]]:
    names = [re.sub(r"[\W_]", "", cell.lower()) for cell in cells]
    found = {
        column: [place for place, name in enumerate(names) if re.fullmatch(pattern, name)]
        for column, pattern in _COLUMNS.items()
    }
    return {column: places for column, places in found.items() if places}


def _only_places(columns: tuple[str, ...], found: dict[str, list[int]]) -> dict[str, int]:
    for column in columns:
        if len(found[column]) > 1:
            raise ValueError(f"more than one column could be the {column}. Keep one")
    return {column: found[column][0] for column in columns}


def _no_header(name: str, line: int, found: dict[str, list[int]]) -> GnssposError:
    if "altitude" in found and "height" not in found and "lat" in found:
        return GnssposError(
            f"{name}, line {line}: an altitude may be above sea level, which is tens of metres "
            "from the ellipsoid. If its heights are ellipsoidal, name the column height_m."
        )
    if len(found) > 1:
        return GnssposError(
            f"{name}, line {line}: the columns give only {', '.join(found)}. Name them {_WANTED}."
        )
    return GnssposError(
        f"{name} is not a trajectory: no line names its columns. Give an RTKLIB .pos file with "
        f"its header, an NMEA log, or a CSV with the columns {_WANTED}."
    )


def _has_position(cells: list[str], header: _Header) -> bool:
    """False for blank lines, comments, a header repeated by joining files, and unsolved epochs."""
    if not "".join(cells).strip() or cells[0].startswith(("#", "%")):
        return False
    if "".join(cells[header.width :]).strip():
        raise ValueError(
            f"it has {len(cells)} cells under {header.width} column names. If its numbers have "
            "decimal commas, save it with semicolons between the cells"
        )
    last = max(*header.time.values(), *header.position.values())
    if len(cells) <= last + (last + 1 < header.width):
        raise ValueError("the row is cut short. Complete or remove it")
    position = [cells[place].strip() for place in header.position.values()]
    if all(cell[:1].isalpha() for cell in position) and len(_known_columns(position)) == 3:
        return False
    return not any(cell.lower() in NO_VALUE for cell in position)


def _csv_time(cells: list[str], header: _Header, mark: str) -> int:
    parts = [cells[place].strip() for place in header.time.values()]
    if "week" in header.time:
        return week_time(number(parts[0], mark), number(parts[1], mark))
    whole = parts[-1] if re.match(r"\d+[-/.]\d+[-/.]", parts[-1]) else " ".join(parts)
    return calendar_time(whole, 0 if "utc" in header.time else None)
