"""The `Solution` that `solve` and `load` return."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import fields
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from gnsspos import pipeline
from gnsspos.arrays import Floats
from gnsspos.errors import GnssposError, OptionError
from gnsspos.geodesy.timescales import iso
from gnsspos.options import CLOCKS, named, parse_satellites
from gnsspos.options.times import dated, parse_limit
from gnsspos.positioning.blocks import ClockDynamics
from gnsspos.solution.surveying import finished, smoothed
from gnsspos.tables.results import Result
from gnsspos.tables.rows import Reason

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.figure import Figure

    from gnsspos.editing.downdates import Selection
    from gnsspos.editing.influence import Influence

PathLike = str | os.PathLike[str]


class Position(NamedTuple):
    """A place, with its height above the ellipsoid. `reference` and `position` take one."""

    lat_deg: float
    lon_deg: float
    height_m: float


class Solution(Result):
    """A position at each epoch, with all that is needed to plot, edit or resume it.

    It never changes: `drop` and `restore` return a new one.
    """

    @property
    def position(self) -> Position:
        """The marker, as in the summary: at the last epoch that was solved."""
        summary = self.summary()
        return Position(*(summary[name] for name in Position._fields))

    @property
    def ecef_m(self) -> Floats:
        """That position, Earth-fixed."""
        return np.array(self.summary()["ecef_m"], float)

    @property
    def sd_enu_m(self) -> Floats:
        """Its east, north and up sigmas."""
        return np.array(self.summary()["sd_enu_m"], float)

    def __repr__(self) -> str:
        from gnsspos.solution.display import one_line

        return one_line(self)

    def _repr_html_(self) -> str:
        from gnsspos.solution.display import html_table

        return html_table(self)

    def __str__(self) -> str:
        from gnsspos.output.reports.summary import summary_text

        return summary_text(self)

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        from gnsspos.output.reports.summary import summarise

        return summarise(self)

    def to_xarray(self) -> xarray.Dataset:
        """Every epoch's estimate and every observation's effects and fate, labelled."""
        from gnsspos.output.netcdf.dataset import to_dataset

        return to_dataset(self)

    def to_dataframe(self, table: Literal["epochs", "observations"] = "epochs") -> pandas.DataFrame:
        """The CSV's table and any clock states, or a row for each satellite at each epoch."""
        from gnsspos.solution import frames

        if table not in ("epochs", "observations"):
            raise OptionError(f"table is {table!r}; choose from epochs, observations.")
        return frames.epochs(self) if table == "epochs" else frames.observations(self)

    def plot(self, kind: str | None = None, **options: Any) -> Figure:
        """A figure, as `gnsspos.plot` draws it."""
        from gnsspos.output.plots import plot

        return plot(self, kind, **options)

    def at(self, times: Any, *, clock: ClockDynamics | None = None) -> pandas.DataFrame:
        """The smoothed position and its sigmas at GPS times, with the columns of `--events-csv`.

        A solution that is not smoothed is filtered again for each call, and then `clock` is needed
        if it was made with a clock model of your own.
        """
        from gnsspos.solution import frames

        marks = frames.as_events(times)
        is_smooth = self.options.smooth or self.smoothed
        return frames.at(self if is_smooth else smoothed(self, _own_clock(self, clock)), marks)

    def save(
        self,
        *paths: PathLike,
        kind: str | None = None,
        occupations_csv: PathLike | None = None,
        events_csv: PathLike | None = None,
    ) -> None:
        """Write files in the formats that their suffixes name, each whole or not at all.

        `kind` is that of the plots among them. The two tables have a row for each stay and event.
        """
        from gnsspos.output.files import save_all

        save_all(self, paths, kind, occupations_csv, events_csv)

    def drop(
        self,
        satellite: str | Iterable[str] = (),
        *,
        start: object = None,
        end: object = None,
        worst: int | None = None,
        clock: ClockDynamics | None = None,
    ) -> Solution:
        """Without the observations that meet every condition given.

        `worst` takes so many of them, by their normalised residuals. `clock` is needed only if
        the solution was made with a clock model of your own.
        """
        return self._edited(_selection(self, satellite, start, end, worst), Reason.DROPPED, clock)

    def restore(
        self,
        satellite: str | Iterable[str] = (),
        *,
        start: object = None,
        end: object = None,
        worst: int | None = None,
        clock: ClockDynamics | None = None,
    ) -> Solution:
        """With dropped observations back in: those that meet the conditions, or else all."""
        return self._edited(_selection(self, satellite, start, end, worst), Reason.USED, clock)

    def influence(self) -> list[Influence]:
        """What leaving out each satellite would do, the largest move first."""
        from gnsspos.editing.influence import influence

        return influence(self)

    def _edited(self, selection: Selection, to: Reason, clock: ClockDynamics | None) -> Solution:
        from gnsspos.editing import downdates as editing

        reason = self.verdicts.reason
        dropped = reason == Reason.DROPPED
        if to == Reason.USED:
            changed, verb = selection.among(self, dropped, "restore"), "Restored"
        elif selection == editing.Selection():
            raise OptionError(
                "say what to drop: a satellite, a start or end, or the worst so many."
            )
        else:
            changed, verb = (
                selection.among(self, editing.droppable(self, selection), "drop"),
                "Dropped",
            )
        if editing.edits_exactly(self):
            result: Result = pipeline.edit_exactly(self, changed, to)
            how = "by update" if to == Reason.USED else "by downdate"
        else:
            dropped[changed] = to == Reason.DROPPED
            result = pipeline.estimate_again(self, dropped, _own_clock(self, clock))
            how = "by filtering the stored rows again"
        note = f"{verb} {len(changed)} observation{'s' * (len(changed) != 1)} {how}."
        return as_solution(finished(result.noting(note), clock))


def load(path: PathLike) -> Solution:
    """A solution that was saved as `.nc`."""
    from gnsspos.output.netcdf.loading import read

    return as_solution(read(path))


def as_solution(result: Result) -> Solution:
    """A result, with the public methods."""
    return Solution(**{field.name: getattr(result, field.name) for field in fields(Result)})


def _selection(
    result: Result, satellite: Any, start: object, end: object, worst: int | None
) -> Selection:
    from gnsspos.editing.downdates import Selection

    first, last = map(str, iso(result.track.time_ns[[0, -1]]))
    since, until = (
        None if limit is None else named(name, parse_limit, limit)
        for name, limit in (("start", start), ("end", end))
    )
    satellites = named("satellite", parse_satellites, satellite or ())
    return Selection(satellites, *dated(since, until, first, last), worst)


def _own_clock(result: Result, clock: ClockDynamics | None) -> ClockDynamics | None:
    if clock is None and result.options.clock not in CLOCKS:
        raise GnssposError(
            f"this solution was made with a clock model of your own, {result.clock!r}, and a "
            "saved solution holds no code. Edit it from Python, and pass that model as `clock`."
        )
    return clock
