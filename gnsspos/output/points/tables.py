"""The CSV files of stays and of events."""

from collections.abc import Sequence
from typing import Any

from gnsspos.output.atomic import PathLike
from gnsspos.output.formats.fixes import fixed
from gnsspos.output.points import datum
from gnsspos.output.points.events import events
from gnsspos.output.points.rows import EVENT_COLUMNS, STAY_COLUMNS, Point, in_columns
from gnsspos.output.points.stays import occupations
from gnsspos.output.spreadsheet import spreadsheet_text, write_rows
from gnsspos.tables.results import Result

_DECIMALS = {"lat_deg": 10, "lon_deg": 10, "epochs": 0}
_METRE_DECIMALS = 4


def write_events(result: Result, path: PathLike) -> None:
    """A row for each event, with a position or without."""
    _write(result, events(result), EVENT_COLUMNS, path)


def write_occupations(result: Result, path: PathLike) -> None:
    """A row for each stay."""
    _write(result, occupations(result), STAY_COLUMNS, path)


def _write(result: Result, rows: list[Point], names: Sequence[str], path: PathLike) -> None:
    own = datum.decimals(datum.conversion(result.rows, result.options))
    names, decimals = (*names, *own), _DECIMALS | own

    def cell(name: str, value: Any) -> str:
        if isinstance(value, int | float):
            return fixed(value, decimals.get(name, _METRE_DECIMALS))
        return spreadsheet_text(str(value))

    write_rows(path, [names, *(map(cell, names, row) for row in in_columns(rows, names))])
