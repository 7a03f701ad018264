"""`solve`, `load`, and the `Solution` that they return."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from gnsspos import pipeline
from gnsspos.editing import resuming
from gnsspos.errors import GnssposError, OptionError
from gnsspos.options import CLOCKS, Options, parse_satellites, parse_time
from gnsspos.positioning.blocks import ClockDynamics
from gnsspos.tables.results import Result
from gnsspos.tables.rows import Reason

if TYPE_CHECKING:
    import xarray

    from gnsspos.editing.downdates import Selection
    from gnsspos.editing.influence import Influence

PathLike = str | os.PathLike[str]


class Solution(Result):
    """A position at each epoch, with all that is needed to plot, edit or resume it.

    It never changes: `drop` and `restore` return a new one.
    """

    def __repr__(self) -> str:
        epochs = len(self.track.time_ns)
        return f"<Solution: {epochs} epochs, {self.motion}, {self.options.errors} errors>"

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

    def save(self, *paths: PathLike) -> None:
        """Write files in the formats that their suffixes name, each whole or not at all."""
        from gnsspos.output.files import save_all

        save_all(self, paths)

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
        return self._edited(_selection(satellite, start, end, worst), Reason.DROPPED, clock)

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
        return self._edited(_selection(satellite, start, end, worst), Reason.USED, clock)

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
        note = f"{verb} {len(changed)} observations {how}."
        return _solution(result.noting(note))


def solve(
    files: Any,
    *,
    clock: str | ClockDynamics = "white",
    resume: PathLike | Solution | None = None,
    reference: Any = None,
    date: str | None = None,
    reader: str = "native",
    **options: Any,
) -> Solution:
    """Positions from a log, its navigation data and any precise products.

    `files` are paths or georinex Datasets, in any order. The other arguments are the command
    line's options: see docs/python.md.
    """
    own = None if isinstance(clock, str) else clock
    chosen = Options.from_keywords(clock=getattr(clock, "name", clock), **options)
    pipeline.check_clock(chosen, own)
    earlier = resume if resume is None or isinstance(resume, Result) else load(resume)
    if earlier is not None:
        resuming.check_options(earlier, chosen)
    log = pipeline.load_rows(files, chosen, date=date, reader=reader)
    truth = None
    if reference is not None:
        from gnsspos.readers.references.truth import read_reference

        truth = read_reference(reference, log.station)
    if earlier is None:
        result = pipeline.estimate(log, chosen, own)
    else:
        result = pipeline.resume(earlier, log, chosen, own)
    return _solution(pipeline.with_reference(result, truth))


def load(path: PathLike) -> Solution:
    """A solution that was saved as `.nc`."""
    from gnsspos.output.netcdf.loading import read

    return _solution(read(path))


def _solution(result: Result) -> Solution:
    return Solution(**{field.name: getattr(result, field.name) for field in fields(Result)})


def _selection(satellite: Any, start: object, end: object, worst: int | None) -> Selection:
    from gnsspos.editing.downdates import Selection

    span = (None if moment is None else parse_time(moment) for moment in (start, end))
    return Selection(parse_satellites(satellite or ()), next(span), next(span), worst)


def _own_clock(result: Result, clock: ClockDynamics | None) -> ClockDynamics | None:
    if clock is None and result.options.clock not in CLOCKS:
        raise GnssposError(
            f"this solution was made with a clock model of your own, {result.clock!r}, and a "
            "saved solution holds no code. Edit it from Python, and pass that model as `clock`."
        )
    return clock
