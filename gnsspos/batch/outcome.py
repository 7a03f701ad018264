"""A batch's outcome: a row for each log, and the summary table of those rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gnsspos.alerts import Alert
from gnsspos.output.points.datum import ANGLES
from gnsspos.output.points.datum import COLUMNS as _CRS
from gnsspos.output.spreadsheet import spreadsheet_text, write_rows
from gnsspos.output.text import counted, labelled, printable

SUMMARY, SOLUTIONS, STATIONS = "summary.csv", "solutions", "stations"
INDEX, COMBINED = "index.html", "combined.csv"

_AXES = ("east", "north", "up")
_SPREAD = {
    "ecef_m": ("x_m", "y_m", "z_m"),
    "sd_enu_m": tuple(f"sd_{axis}_m" for axis in _AXES),
    "velocity_enu_m_per_year": tuple(f"vel_{axis}_m_per_year" for axis in _AXES),
    "sd_velocity_enu_m_per_year": tuple(f"sd_vel_{axis}_m_per_year" for axis in _AXES),
}
_PLACE = (*_SPREAD["ecef_m"], "lat_deg", "lon_deg", "height_m", *_SPREAD["sd_enu_m"])
COLUMNS = (
    *("log", "station", "status", "first", "last", "epochs", "solved", "motion", "orbits"),
    *(*_PLACE, "error_3d_m", "solution", "inputs", "message"),
    *("frame", "phase", "zenith_delay_m", "sd_zenith_delay_m"),
)
_OF_CRS = (*_CRS, "crs_name", "crs_epoch")
_COMBINED_COLUMNS = (
    *("station", "frame", "epoch", "logs", "first", "last", *_PLACE),
    *(*_SPREAD["velocity_enu_m_per_year"], *_SPREAD["sd_velocity_enu_m_per_year"], "scatter"),
)

Combined = dict[str, Any]
"""A station's coordinate in one frame, as JSON values."""


@dataclass
class Row:
    """What became of one log, or of a file that could not be read."""

    log: str
    inputs: list[str] = field(default_factory=list)
    """The navigation data and products that it was paired with."""
    solutions: list[str] = field(default_factory=list)
    """The files written, from the output folder."""
    facts: dict[str, Any] = field(default_factory=dict)
    """Empty if it failed."""
    error: str = ""
    unchanged: bool = False
    station: str = ""

    @property
    def companions(self) -> list[str]:
        """Its inputs, and those that were fetched for it."""
        return [*self.inputs, *self.facts.get("fetched", ())]

    @property
    def warnings(self) -> list[Alert]:
        """The solution's."""
        return [Alert(**alert) for alert in self.facts.get("alerts", ())]

    def cells(self) -> dict[str, Any]:
        """The row's values by column; None where there is none."""
        cells = self.facts | {"log": self.log, "station": self.station}
        cells["status"] = "ok" if self.facts else "failed"
        cells["solution"] = self.solutions[0] if self.facts else None
        cells["inputs"] = "; ".join(self.companions)
        cells["message"] = self.error or " ".join(self.warnings)
        return _in_columns(cells, COLUMNS)


@dataclass(frozen=True)
class Outcome:
    """A whole batch. `ignored` are the files that are of no use to it."""

    folder: Path
    rows: list[Row]
    stations: list[str]
    ignored: list[str]
    plot_errors: list[str]
    index_fault: str = ""
    """Why there is no index page."""
    combined: list[Combined] = field(default_factory=list)
    warnings: list[Alert] = field(default_factory=list)
    """Those about whole stations."""

    def summary(self) -> dict[str, Any]:
        """The counts and the rows, for JSON."""
        return {
            "logs": len(self.rows),
            "solved": sum(bool(row.facts) and not row.unchanged for row in self.rows),
            "skipped": sum(row.unchanged for row in self.rows),
            "failed": sum(not row.facts for row in self.rows),
            "stations": self.stations,
            "ignored": self.ignored,
            "rows": [
                row.cells() | {"inputs": row.companions, "alerts": row.facts.get("alerts", [])}
                for row in self.rows
            ],
            "combined": self.combined,
            "warnings": self.warnings,
            "alerts": [warning.as_json() for warning in self.warnings],
        }

    def __str__(self) -> str:
        counts = "{solved:,} solved, {skipped:,} skipped as unchanged, {failed:,} failed"
        facts = [("Logs", counts.format(**self.summary())), ("Summary", f"{self.folder / SUMMARY}")]
        if self.combined:
            facts.append(("Combined", f"{self.folder / COMBINED}"))
        if self.stations:
            plots = f"{self.folder / STATIONS} ({counted(len(self.stations), 'station')})"
            facts += [("Solutions", f"{self.folder / SOLUTIONS}"), ("Plots", plots)]
        if not self.index_fault:
            facts.append(("Index", f"{self.folder / INDEX}"))
        return labelled(facts)

    def errors(self) -> list[str]:
        """A line for each thing that failed."""
        failed = [f"{row.log} failed: {row.error}" for row in self.rows if not row.facts]
        return [printable(line) for line in (*failed, *self.plot_errors)]


def write_table(rows: Sequence[Row], path: Path) -> None:
    """Write the summary as CSV."""
    _write([(row.cells(), row.facts.get("crs")) for row in rows], COLUMNS, path)


def write_combined(rows: Sequence[Combined], path: Path) -> None:
    """Write the stations' coordinates as CSV."""
    cells = [(_in_columns(row, _COMBINED_COLUMNS), row["crs"]) for row in rows]
    _write(cells, _COMBINED_COLUMNS, path)


def _in_columns(values: dict[str, Any], names: Sequence[str]) -> dict[str, Any]:
    """With lists of three spread out, and any coordinate system last."""
    cells = dict(values)
    for key, parts in _SPREAD.items():
        cells |= zip(parts, values.get(key) or (), strict=False)
    row = {name: cells.get(name) for name in names}
    if crs := values.get("crs"):
        row |= zip(_OF_CRS, (*crs["coordinates"], crs["name"], crs["epoch"]), strict=True)
    return row


def _write(rows: Sequence[tuple[dict[str, Any], Any]], names: Sequence[str], path: Path) -> None:
    """Each row is its cells and its `crs`."""
    names = (*names, *(_OF_CRS if any(crs for _, crs in rows) else ()))
    lines = [names]
    for cells, crs in rows:
        angles = (
            [name for name, unit in zip(_CRS, crs["units"], strict=True) if unit in ANGLES]
            if crs
            else []
        )
        lines.append(tuple(_cell(name, cells.get(name), name in angles) for name in names))
    write_rows(path, lines)


def _cell(column: str, value: Any, is_angle: bool) -> str:
    if isinstance(value, float):
        decimals = 9 if is_angle or column.endswith("_deg") else 5 if "vel_" in column else 4
        return f"{value:.{decimals}f}"
    return "" if value is None else spreadsheet_text(str(value))
