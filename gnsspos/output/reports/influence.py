"""Each satellite's influence, as `drop` lists it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gnsspos.editing.influence import Influence, influence, influence_note
from gnsspos.output.atomic import PathLike
from gnsspos.output.reports.summary import plain
from gnsspos.output.spreadsheet import write_rows
from gnsspos.tables.results import Result

_COLUMNS = (
    "satellite", "observations", "shift_m", "shift_east_m", "shift_north_m", "shift_up_m",
    "sigma_growth_m",
)  # fmt: skip


@dataclass(frozen=True)
class InfluenceTable:
    """A row for each satellite, and a sentence on the method."""

    rows: list[Influence]
    method: str

    @classmethod
    def of(cls, result: Result) -> "InfluenceTable":
        what = "final position" if result.motion == "static" else "epoch that would move most"
        method = f"The change in the {what}, without each satellite. {influence_note(result)}"
        return cls(influence(result), method)

    def summary(self) -> dict[str, Any]:
        rows = [dict(zip(_COLUMNS, _values(row), strict=True)) for row in self.rows]
        return {"method": self.method, "influence": plain(rows)}

    def write_csv(self, path: PathLike) -> None:
        write_rows(path, self._lines(""))

    def __str__(self) -> str:
        lines = (
            "  ".join(cell.rjust(len(name)) for cell, name in zip(line, _COLUMNS, strict=True))
            for line in self._lines("needed")
        )
        return "\n".join([self.method, *lines])

    def _lines(self, missing: str) -> list[list[str]]:
        lines = [list(_COLUMNS)]
        for name, count, *metres in map(_values, self.rows):
            numbers = [f"{value:.4f}" if np.isfinite(value) else missing for value in metres]
            lines.append([name, str(count), *numbers])
        return lines


def _values(row: Influence) -> list[Any]:
    shift = row.shift_enu_m
    return [row.satellite, row.observations, np.linalg.norm(shift), *shift, row.sigma_growth_m]
