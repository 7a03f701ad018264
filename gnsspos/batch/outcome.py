"""A batch's outcome: a row for each log, and the summary table of those rows."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gnsspos.output.spreadsheet import spreadsheet_text, write_rows
from gnsspos.output.text import counted, labelled, printable

SUMMARY, SOLUTIONS, STATIONS = "summary.csv", "solutions", "stations"
INDEX = "index.html"

_DECIMALS = {
    **dict.fromkeys(("x_m", "y_m", "z_m"), 4),
    **dict.fromkeys(("lat_deg", "lon_deg"), 9),
    **dict.fromkeys(("height_m", "sd_east_m", "sd_north_m", "sd_up_m", "error_3d_m"), 4),
}
COLUMNS = (
    *("log", "station", "status", "first", "last", "epochs", "solved", "motion", "orbits"),
    *_DECIMALS,
    *("solution", "inputs", "message"),
)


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

    def cells(self) -> dict[str, Any]:
        """The row's values by column; None where there is none."""
        cells = self.facts | {"log": self.log, "station": self.station}
        cells |= zip(("x_m", "y_m", "z_m"), cells.get("ecef_m", ()), strict=False)
        cells |= zip(
            ("sd_east_m", "sd_north_m", "sd_up_m"), cells.get("sd_enu_m", ()), strict=False
        )
        cells["status"] = "ok" if self.facts else "failed"
        cells["solution"] = self.solutions[0] if self.facts else None
        cells["inputs"] = "; ".join(self.companions)
        cells["message"] = self.error or " ".join(self.facts.get("warnings", ()))
        return {name: cells.get(name) for name in COLUMNS}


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

    def summary(self) -> dict[str, Any]:
        """The counts and the rows, for JSON."""
        return {
            "logs": len(self.rows),
            "solved": sum(bool(row.facts) and not row.unchanged for row in self.rows),
            "skipped": sum(row.unchanged for row in self.rows),
            "failed": sum(not row.facts for row in self.rows),
            "stations": self.stations,
            "ignored": self.ignored,
            "rows": [row.cells() | {"inputs": row.companions} for row in self.rows],
        }

    def __str__(self) -> str:
        counts = "{solved:,} solved, {skipped:,} skipped as unchanged, {failed:,} failed"
        facts = [("Logs", counts.format(**self.summary())), ("Summary", f"{self.folder / SUMMARY}")]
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


def write_table(rows: Iterable[Row], path: Path) -> None:
    """Write the summary as CSV."""
    write_rows(path, [COLUMNS, *([_cell(*item) for item in row.cells().items()] for row in rows)])


def _cell(column: str, value: Any) -> str:
    if value is None:
        return ""
    if column in _DECIMALS:
        return f"{value:.{_DECIMALS[column]}f}"
    return spreadsheet_text(str(value))
