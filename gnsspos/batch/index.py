"""The page that leads to all that a batch wrote. It is written on a worker."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from gnsspos.batch.jobs import WRITING
from gnsspos.batch.outcome import COMBINED, INDEX, STATIONS, SUMMARY, Combined, Row
from gnsspos.errors import GnssposError
from gnsspos.output.text import brief_times, counted, place_name

if TYPE_CHECKING:
    from gnsspos.output.reports.page import Block, Link

_MOST_LOGS = 1000
_MOST_PICTURES = 12
_SIGNATURE = b"Made by gnsspos"


@dataclass(frozen=True)
class Index:
    """What the page shows: no more than it can, however large the network."""

    folder: str
    logs: int
    failures: int
    latest: list[Row]
    """Solved logs, the latest first."""
    failed: list[Row]
    stations: dict[str, tuple[int, Row]]
    """How many logs each has, and its last."""
    combined: list[Combined]
    warnings: list[str]
    """Those about whole stations."""

    @cached_property
    def compared(self) -> bool:
        """Whether any log had a reference."""
        return any(row.facts["error_3d_m"] is not None for row in self.latest)

    @classmethod
    def of(
        cls,
        folder: Path,
        rows: Sequence[Row],
        by_station: Mapping[str, list[Row]],
        combined: list[Combined],
        warnings: Sequence[str],
    ) -> Index:
        """That of a batch's rows."""
        solved = sorted((row for row in rows if row.facts), key=lambda row: row.facts["first"])
        failed = [row for row in rows if not row.facts]
        stations = {name: (len(logs), logs[-1]) for name, logs in sorted(by_station.items())}
        latest = solved[::-1][:_MOST_LOGS]
        counts, said = (len(rows), len(failed)), list(map(str, warnings[:_MOST_LOGS]))
        return cls(str(folder), *counts, latest, failed[:_MOST_LOGS], stations, combined, said)


def write_index(index: Index) -> None:
    """Write the page, but never over one that is not ours."""
    from gnsspos.output.reports import page  # matplotlib, which the parent process does without

    path = Path(index.folder) / INDEX
    if path.is_file() and _SIGNATURE not in path.read_bytes():
        raise GnssposError(f"{path} is not a page of ours, and is left as it is. Move it away.")
    counts = f"{index.logs - index.failures:,} solved, {index.failures:,} failed"
    failures = [f"{row.log}: {row.error}" for row in index.failed]
    sections = [
        page.Section("Failed", [page.Items(failures, warning=True)] if failures else []),
        page.Section("Combined", _combined(index)),
        page.Section("Stations", _stations(index)),
        page.Section("Logs", _logs(index)),
    ]
    title = f"{counted(index.logs, 'log')}, {counted(len(index.stations), 'station')}"
    with WRITING:
        page.write_page(path, title, counts, sections)


def _combined(index: Index) -> list[Block]:
    from gnsspos.output.reports import page

    def millimetres(values: list[float] | None) -> str:
        return " ".join(f"{1000 * value:z.1f}" for value in values or ())

    header = ["Station", "Logs", "Frame", "Position", "Sigma E N U (mm)"]
    keys = ["sd_enu_m"]
    if any(row["velocity_enu_m_per_year"] for row in index.combined):
        header += ["Velocity (mm a year)", "Its sigma"]
        keys += ["velocity_enu_m_per_year", "sd_velocity_enu_m_per_year"]
    rows = [
        [
            row["station"],
            f"{row['logs']:,}",
            f"{row['frame']} at {row['epoch']:.2f}",
            f"{place_name(row['lat_deg'], row['lon_deg'], 8)}, {row['height_m']:.3f} m",
            *(millimetres(row[key]) for key in keys),
        ]
        for row in index.combined
        if row["logs"] > 1
    ]
    blocks: list[Block] = [page.Items(index.warnings, warning=True)] if index.warnings else []
    return blocks + (
        [page.Table(header, rows, "Each station's static logs together")] if rows else []
    )


def _stations(index: Index) -> list[Block]:
    from gnsspos.output.reports import page

    plots = {name: f"{STATIONS}/{name}.png" for name in index.stations}
    rows: list[list[str | Link]] = [
        [page.Link(name, plots[name]), _place(last, count), *_quality(last, index)]
        for name, (count, last) in index.stations.items()
    ]
    header = ["Station", "Position", *_quality_header(index)]
    blocks: list[Block] = (
        [page.Table(header, rows, "Heights are above the ellipsoid")] if rows else []
    )
    for name, plot in plots.items() if len(plots) <= _MOST_PICTURES else ():
        if index.stations[name][0] > 1 and (path := Path(index.folder) / plot).is_file():
            blocks.append(page.Picture(path.read_bytes(), f"The position of {name}, log by log."))
    return blocks


def _logs(index: Index) -> list[Block]:
    from gnsspos.output.reports import page

    rows: list[list[str | Link]] = [
        [
            page.Link(row.log, min(row.solutions, key=lambda name: not name.endswith(".html"))),
            row.facts["first"][:16].replace("T", " "),
            row.facts["frame"],
            row.facts["phase"],
            *_quality(row, index),
        ]
        for row in index.latest
    ]
    header = ["Log", "Start (GPS time)", "Frame", "Phase", *_quality_header(index)]
    blocks: list[Block] = [page.Table(header, rows, "The latest first")] if rows else []
    warned = defaultdict(list)
    for row in index.latest:
        for warning in row.warnings:
            warned[brief_times(warning)].append(row.log)
    if said := [(_some_of(logs), warning) for warning, logs in warned.items()]:
        blocks.append(page.Table(["Log", "Warning"], said, "Warnings"))
    tables = [
        (page.Link(SUMMARY, SUMMARY), "Every log, with its position, inputs and warnings"),
        (page.Link(COMBINED, COMBINED), "Every station's coordinate, and any velocity"),
    ]
    return [*blocks, page.Table(["File", "Content"], tables, "The whole tables")]


def _some_of(logs: list[str]) -> str:
    return logs[0] + f" and {len(logs) - 1:,} more" * (len(logs) > 1)


def _place(last: Row, logs: int) -> str:
    place = place_name(last.facts["lat_deg"], last.facts["lon_deg"], 7)
    which = f"Last of {logs:,} logs" if logs > 1 else "One log"
    return f"{which}: {place}, {last.facts['height_m']:.2f} m"


def _quality_header(index: Index) -> list[str]:
    return ["3D sigma (m)", "3D error (m)"][: 1 + index.compared]


def _quality(row: Row, index: Index) -> list[str]:
    sigmas = row.facts["sd_enu_m"]
    values = None if None in sigmas else sum(sd**2 for sd in sigmas) ** 0.5, row.facts["error_3d_m"]
    return ["" if value is None else f"{value:.3f}" for value in values[: 1 + index.compared]]
