"""A clock as columns of text: a time, an offset and perhaps its sigma.

A line of column names gives the units. Without one the offsets are seconds, as allantools and
Stable32 have them. What cannot be read for certain is refused.
"""

import math
import re
from dataclasses import dataclass
from decimal import Decimal
from pathlib import PurePath

import numpy as np

from gnsspos.alerts import Alert
from gnsspos.arrays import Ints
from gnsspos.errors import GnssposError
from gnsspos.geodesy.constants import SPEED_OF_LIGHT
from gnsspos.geodesy.timescales import DAY_NS, GPS_ORIGIN_MJD, SECOND_NS
from gnsspos.readers.notes import Notes
from gnsspos.readers.references.values import NO_VALUE, at_line, calendar_time
from gnsspos.tables.clock_readings import ClockReadings

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eEdD][-+]?\d{1,3})?", re.ASCII)
_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d+[T _]+\d+:")
_NAME = re.compile(r"#\s*clock:\s*(\S.*)")
_UNITS_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12, "m": 1 / SPEED_OF_LIGHT}
_UNIT = rf"(?:_({'|'.join(_UNITS_S)}|sec|seconds))?"
_OFFSET = re.compile(rf"(?:clock_?)?(?:clock|offset|phase|bias){_UNIT}")
_SIGMA = re.compile(rf"(?:sd_(?:clock|offset|phase|bias)|sd|sigma){_UNIT}")
_SECONDS = re.compile(r"(?:\w+_)?(?:s|sec|secs|seconds)")
_TIME = re.compile(r"t|(?:gps_?|utc_?)?(?:time|epoch|date|datetime|timestamp)|utc|mjd\w*")
_WANTED = "time, mjd or time_s, and then clock_s, clock_ns or clock_m"
_MJD_SPAN = (50_000, 88_069)  # from 1995 to 2100
_LEAST_SERIAL = 30_000  # from here to those, a number of days may be a spreadsheet's date
_LONGEST_MJD_STEP = 0.05  # over an hour as days, and faster than clocks are logged as seconds
_LARGEST_S = 1.0

_Row = tuple[int, list[str]]  # a line's number and its cells


@dataclass(frozen=True)
class _Columns:
    time: int | None
    time_name: str
    offset: int
    unit_s: float
    sigma: int | None
    sigma_unit_s: float
    stated: bool
    """Whether the file gives the offset's unit."""


def is_series(head: bytes) -> bool:
    """Whether a file starts with lines of times or numbers, under any comments and names."""
    lines = head.decode("latin-1").split("\n")
    _, rows = _split(lines[:-1] or lines)
    return bool(rows) and 2 * sum(_is_data(cells) for _, cells in rows) > len(rows)


def read(content: str, notes: Notes, name: str | None, interval_s: float | None) -> ClockReadings:
    """`interval_s` is the step of a file with one column."""
    lines = content.split("\n")
    headings, rows = _split(lines)
    if not rows:
        raise GnssposError(
            f"{notes.name} is neither clock RINEX nor a series of times and offsets."
        )
    width = len(rows[0][1])
    if not content.endswith("\n") and len(rows) > 1 and _is_cut(rows[-2][1], rows[-1][1]):
        notes.add(Alert("cut_off", "the last line is cut short, and is skipped"), rows.pop()[0])
    columns = _columns(headings, width, notes.name)
    values = np.array([_values(row, columns, width, notes.name) for row in rows])
    time_ns, how = _times(rows, columns, interval_s, notes.name)
    if len(back := np.flatnonzero(np.diff(time_ns) <= 0)):
        with at_line(notes.name, rows[back[0] + 1][0]):
            raise ValueError("the time is no later than the one before. Sort the lines by time")
    if not (known := np.isfinite(values[:, 0])).any():
        raise GnssposError(f"{notes.name} has no line with an offset. Give a series that has.")
    assumed = [*how, *["offsets as seconds"] * (not columns.stated)]
    note = f"{notes.name} does not state its units, so it is read with {' and '.join(assumed)}."
    named = next(filter(None, map(_NAME.match, lines[: rows[0][0]])), None)
    name = name or (named[1].strip() if named else PurePath(notes.name).name.split(".")[0])
    offset_s, sigma_s = values[known].T
    return ClockReadings(name, time_ns[known], offset_s, sigma_s, notes=(note,) * bool(assumed))


def _split(lines: list[str]) -> tuple[list[list[str]], list[_Row]]:
    """The cells of the lines before the data, and the rows of data without their comments."""
    headings, rows = [], list[_Row]()
    for count, line in enumerate(map(str.strip, lines), 1):
        comment = line.startswith(("#", "%"))
        if not line.strip(",;\t") or (comment and rows):
            continue
        cells = _cells(line.lstrip("#% ") if comment else line.partition("#")[0])
        if rows or (not comment and _is_data(cells)):
            rows.append((count, cells))
        else:
            headings.append(cells)
    return headings, rows


def _cells(line: str) -> list[str]:
    """Commas part the cells, unless semicolons or tabs do: then they are decimal."""
    if ";" in line or ("\t" in line and ",\t" not in line):
        cells = re.split("[;\t]", line.replace(",", "."))
    elif "," in line:
        cells = line.split(",")
    else:
        cells = re.findall(r"\d+[-/.]\d+[-/.]\d+ +\d+:\S+|\S+(?: +[(\[]\S+)?", line)
    return [cell.strip(' "') for cell in cells]


def _is_data(cells: list[str]) -> bool:
    return bool(cells and (_NUMBER.fullmatch(cells[0]) or _DATE.match(cells[0])))


def _is_cut(before: list[str], last: list[str]) -> bool:
    """A number that has lost its exponent would pass for another."""
    exponents = [len(re.findall(r"[eEdD][-+]?\d\d", cells[-1])) for cells in (before, last)]
    return len(last) < len(before) or exponents[1] < exponents[0]


def _columns(headings: list[list[str]], width: int, file: str) -> _Columns:
    """By the last heading that has a name for each column, or else by their order."""
    for cells in (cells for cells in reversed(headings) if len(cells) == width):
        names = [re.sub(r"\W+", "_", cell.lower().replace("µ", "u")).strip("_") for cell in cells]
        times = [k for k, n in enumerate(names) if _TIME.fullmatch(n) or _SECONDS.fullmatch(n)]
        offsets, sigmas = (
            [(k, found[1]) for k, n in enumerate(names) if (found := pattern.fullmatch(n))]
            for pattern in (_OFFSET, _SIGMA)
        )
        times = [k for k in times if k not in dict(offsets + sigmas)]
        if offsets and (times or width == 1):
            (offset, unit), (sigma, sigma_unit) = offsets[0], sigmas[0] if sigmas else (None, None)
            time, time_name = (times[0], names[times[0]]) if times else (None, "")
            units_s = [_UNITS_S.get(each, 1.0) for each in (unit, sigma_unit or unit)]
            return _Columns(time, time_name, offset, units_s[0], sigma, units_s[1], bool(unit))
        if times and times[0] == 0:
            raise GnssposError(
                f"{file}: none of the columns {', '.join(cells):.200} is known as a clock's "
                f"offset. Name them {_WANTED}."
            )
    if width > 2:
        raise GnssposError(
            f"{file} has {width} columns, and no line names them. Give a time and an offset in "
            f"seconds, or name the columns {_WANTED}."
        )
    return _Columns(0 if width == 2 else None, "", width - 1, 1.0, None, 1.0, False)


def _values(row: _Row, columns: _Columns, width: int, file: str) -> tuple[float, float]:
    """The offset and its sigma (s); NaN for none."""
    line, cells = row
    with at_line(file, line):
        if len(cells) != width:
            raise ValueError(f"it has {len(cells)} cells, and the first has {width}. Correct it")
        offset, sigma = (
            math.nan if k is None or cells[k].lower() in NO_VALUE else float(_number(cells[k]))
            for k in (columns.offset, columns.sigma)
        )
        if abs(offset * columns.unit_s) >= _LARGEST_S:
            raise ValueError(
                f"an offset of {offset * columns.unit_s:g} s is too large. If the unit is another, "
                f"name the columns {_WANTED}"
            )
    sigma_s = sigma * columns.sigma_unit_s
    return offset * columns.unit_s, sigma_s if 0 <= sigma_s < _LARGEST_S else math.nan


def _number(cell: str) -> Decimal:
    if not _NUMBER.fullmatch(cell):
        raise ValueError(f"{cell!r:.40} is not a number. Correct it")
    return Decimal(cell.lower().replace("d", "e"))


def _times(
    rows: list[_Row], columns: _Columns, interval_s: float | None, file: str
) -> tuple[Ints, list[str]]:
    """Each row's time, and what had to be assumed of them."""
    undated = "counted from 1980-01-06"
    if columns.time is None:
        if interval_s is None:
            raise GnssposError(f"{file} has offsets and no times. Give their step with --interval.")
        return _as_ns([k * Decimal(interval_s) for k in range(len(rows))], SECOND_NS, file), [
            f"times {undated}"
        ]
    dated, utc = _DATE.match(rows[0][1][columns.time]), 0 if "utc" in columns.time_name else None
    dates, values = [], []
    for line, cells in rows:
        with at_line(file, line):
            if dated:
                dates.append(calendar_time(cells[columns.time], utc))
            else:
                values.append(_number(cells[columns.time]))
    if dated:
        return np.array(dates, np.int64), []
    stated = "mjd" in columns.time_name or _SECONDS.fullmatch(columns.time_name)
    in_days = "mjd" in columns.time_name if stated else _look_like_days(values, file)
    unit_ns, origin = (DAY_NS, GPS_ORIGIN_MJD) if in_days else (SECOND_NS, 0)
    time_ns = _as_ns([value - origin for value in values], unit_ns, file)
    if in_days:
        digit = 10.0 ** min(int(value.as_tuple().exponent) for value in values)
        time_ns = _evened(time_ns, max(digit, 1e-11) * DAY_NS)  # a double holds no more digits
    how = "times as Modified Julian Dates" if in_days else f"times as seconds, {undated}"
    return time_ns, [how] * (not stated)


def _as_ns(values: list[Decimal], unit_ns: int, file: str) -> Ints:
    if not 0 <= min(values) <= max(values) < 200 * 365 * DAY_NS // unit_ns:
        raise GnssposError(
            f"{file} has times outside the years 1980 to 2180. Give dates, Modified Julian Dates, "
            "or seconds from 0 on."
        )
    return np.array([round(value * unit_ns) for value in values], np.int64)


def _look_like_days(values: list[Decimal], file: str) -> bool:
    is_fine = len(values) < 2 or np.median(np.diff(np.array(values, float))) <= _LONGEST_MJD_STEP
    if not (_LEAST_SERIAL if is_fine else GPS_ORIGIN_MJD) <= min(values) < _MJD_SPAN[1]:
        return False
    if not is_fine or min(values) < _MJD_SPAN[0]:
        raise GnssposError(
            f"{file} has times such as {values[0]}, which could be Modified Julian Dates, seconds "
            f"or a spreadsheet's dates. Write dates as text, or name the columns {_WANTED}."
        )
    return True


def _evened(time_ns: Ints, rounding_ns: float) -> Ints:
    """The even times that rounded ones stand for, since no decimal of a day is a whole second."""
    steps_ns = np.diff(time_ns)
    if not len(steps_ns) or steps_ns.min() <= 0:
        return time_ns
    usual_ns = steps_ns[steps_ns < 1.5 * np.median(steps_ns)].mean()
    for decade in range(15, 2, -1):
        if not (step_ns := int(round(usual_ns, -decade))):
            continue
        counts = np.rint((time_ns - time_ns[0]) / step_ns).astype(np.int64)
        firsts_ns = time_ns - counts * step_ns
        if np.ptp(firsts_ns) <= 1.1 * rounding_ns and np.diff(counts).min() > 0:
            first_ns = int(firsts_ns.min() + firsts_ns.max()) // 2
            round_ns = (round(first_ns, -digits) for digits in (9, 6, 3, 0))
            first_ns = next(t for t in round_ns if abs(t - first_ns) <= rounding_ns)
            return np.asarray(first_ns + counts * step_ns)
    return time_ns
