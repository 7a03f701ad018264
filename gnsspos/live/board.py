"""How a run stands, for the terminal and the page. Other threads read it, and never wait."""

import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from gnsspos.frozen import frozen
from gnsspos.geodesy.frames import local_axes_at
from gnsspos.geodesy.satellites import SYSTEM_NAMES, satellite_name
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.live.radius import radius_95_m
from gnsspos.live.rows import Row
from gnsspos.live.sources.inbox import Source
from gnsspos.live.stream import Stream
from gnsspos.output.columns import covariance_enu, sigmas
from gnsspos.output.quality import Grade, grades, solved
from gnsspos.output.reports.summary import plain
from gnsspos.output.text import brief_times, duration, printable
from gnsspos.tables.results import Result
from gnsspos.tables.rows import Reason

_MOST_POINTS = 600
_LEAST_SILENCE_S = 3.0


@frozen
class Standing:
    """Nothing in it changes once it is made."""

    last: Result | None = None
    row: Row | None = None
    """The last one that has a position."""
    radius_m: float = math.nan
    waiting_for: str | None = "data"
    epochs: int = 0
    elapsed_s: float = 0.0
    arrived_s: float = 0.0
    interval_s: float = 1.0
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


class Board:
    """The history is thinned by half whenever it is full, so it spans the whole run."""

    def __init__(self, stream: Stream, sources: Sequence[Source]) -> None:
        self._stream, self._sources, self.standing = stream, sources, Standing()
        self._history: list[list[float]] = []
        self._latest: list[list[float]] = []
        self._stride, self._count, self._first_ns, self._last_ns = 1, 0, 0, 0
        self.has_ended = False

    def add_result(self, result: Result) -> None:
        """For the page's plots: the time, X, Y and Z, three sigmas, the radius and the clock."""
        track, known = result.track, solved(result.track)
        if not self._last_ns or track.time_ns[0] < self._last_ns:  # a stream's time may step back
            self._history, self._latest, self._stride, self._count = [], [], 1, 0
            self._first_ns = int(track.time_ns[0])
        self._last_ns = int(track.time_ns[-1])
        elapsed_s = (track.time_ns - self._first_ns) / SECOND_NS
        spread = sigmas(covariance_enu(track)), radius_95_m(track.covariance_m2)
        for point in np.c_[elapsed_s, track.ecef_m, *spread, track.clock_m][known].tolist():
            if not self._count % self._stride:
                self._history.append(point)
            if len(self._history) > _MOST_POINTS:
                self._history, self._stride = self._history[::2], 2 * self._stride
            self._latest, self._count = [point], self._count + 1

    def update(self, rows: Sequence[Row]) -> None:
        """After any news."""
        stream, old = self._stream, self.standing
        tally, said = stream.tally, stream.messages
        row = next((row for row in reversed(rows) if not math.isnan(row["x_m"])), old.row)
        placed, last = tally.last_solved, tally.last
        self.standing = Standing(
            last,
            row,
            float(radius_95_m(placed.track.covariance_m2[0])) if rows and placed else old.radius_m,
            stream.waiting_for,
            tally.epochs,
            abs(int(last.track.time_ns[0]) - tally.first_ns) / SECOND_NS if last else 0.0,
            time.monotonic() if rows else old.arrived_s,
            max(stream.interval_s, stream.options.interval or 0),
            said.warnings,
            tuple(said.notes),
        )

    def state(self) -> tuple[str, str]:
        """One word, and a sentence."""
        now, name = self.standing, self._stream.receiver
        fault = next((own.fault for own in self._sources if own.name == name), "")
        silent_s = time.monotonic() - now.arrived_s
        if self.has_ended:
            return "ended", "The run has ended."
        if fault:
            return "lost", printable(f"Waiting for {name}: {fault}.")
        if now.epochs and silent_s > max(_LEAST_SILENCE_S, 2.5 * now.interval_s):
            return "lost", f"Waiting for data: no epoch for {duration(round(silent_s))}."
        if not (now.last and solved(now.last.track)[0]):
            return "waiting", f"Waiting for {now.waiting_for}."
        if now.row and now.row["status"] != "ok":
            return "waiting", f"The position is in doubt: {now.row['status'].replace('_', ' ')}."
        return "running", f"Waiting for {now.waiting_for}." if now.waiting_for else "Running."

    def model(self) -> str:
        """Such as `static, float, broadcast orbits`."""
        if not ((last := self.standing.last) and solved(last.track)[0]):
            return ""
        return f"{last.motion}, {Grade(grades(last.track)[0]).label}, {last.rows.orbits} orbits"

    def page(self) -> dict[str, Any]:
        """All that the page shows, in JSON's types."""
        now, (state, sentence) = self.standing, self.state()
        marker = now.last.station.marker.strip() if now.last else ""
        view = {
            "title": printable(marker or self._stream.receiver),
            "state": state,
            "sentence": sentence,
            "model": self.model(),
            "epochs": now.epochs,
            "elapsed": duration(round(now.elapsed_s)),
            "time": now.row and brief_times(now.row["time"]),
            "row": now.row,
            "radius_m": now.radius_m,
            "until_m": self._stream.until,
            "sources": [{"name": printable(own.name), "fault": own.fault} for own in self._sources],
            "satellites": _satellites(now.last) if now.last else [],
            "history": self._plotted(),
            "warnings": [printable(brief_times(text)) for text in now.warnings],
            "notes": [printable(brief_times(text)) for text in now.notes],
        }
        return dict(plain(view))

    def _plotted(self) -> dict[str, Any] | None:
        """The positions are east, north and up of the latest."""
        if not len(points := np.array([*self._history, *self._latest])):
            return None
        offset_m = (points[:, 1:4] - points[-1, 1:4]) @ local_axes_at(points[-1, 1:4]).T
        parts = points[:, 0], offset_m.T, points[:, 4:7].T, points[:, 7], points[:, 8]
        names = "elapsed_s", "offset_enu_m", "sd_enu_m", "radius_m", "clock_m"
        return {name: values.round(4) for name, values in zip(names, parts, strict=True)}


def _satellites(result: Result) -> list[dict[str, Any]]:
    rows, reason = result.rows, result.verdicts.reason
    return [
        {
            "name": satellite_name(satellite),
            "system": SYSTEM_NAMES[satellite // 100],
            "azimuth_deg": round(math.degrees(rows.azimuth_rad[k]), 1),
            "elevation_deg": round(math.degrees(rows.elevation_rad[k]), 1),
            "strength_dbhz": rows.strength_dbhz[k].astype(float).round(1),
            "fate": Reason(reason[k]).label.replace("_", " "),
        }
        for k, satellite in enumerate(rows.satellite.tolist())
        if reason[k] not in (Reason.NOT_SUPPORTED, Reason.SYSTEM_NOT_SELECTED)
    ]
