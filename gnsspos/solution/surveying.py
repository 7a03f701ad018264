"""What a run needs before and after the filter, for its datum, its stays and its events."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from gnsspos import pipeline
from gnsspos.alerts import Alert, without_kinds
from gnsspos.output.text import EVENT_LIST, counted
from gnsspos.solution.proportion import in_proportion
from gnsspos.tables.results import InputFile, Result
from gnsspos.tables.rows import Reason

if TYPE_CHECKING:
    from gnsspos.options import Options
    from gnsspos.output.atomic import PathLike
    from gnsspos.positioning.blocks import ClockDynamics
    from gnsspos.readers.event_lists import EventList
    from gnsspos.tables.observations import Station

_MADE_HERE = (
    "events_without_position", "events_in_gaps", "one_antenna_height", "crs_outside_area",
    "crs_better_grid", "crs_epoch_unchecked", "geoid_without_datum", "plate_model_not_enough",
    "ground_moves", "crs_outside_grid",
)  # fmt: skip


class Survey:
    """The part of `solve` that is not the filter's. Each step refuses what it can, early."""

    def __init__(self, options: Options, events: PathLike | None) -> None:
        self._options = options
        self._events: tuple[EventList, str, tuple[str, ...]] | None = None
        if options.converts:
            from gnsspos.geodesy.datums.conversion import check_system

            check_system(options.crs, options.geoid)
        if events is not None:
            from gnsspos.readers.event_lists import read_named

            self._events = read_named(events)

    def prepared(self, log: pipeline.Log, earlier: Result | None) -> pipeline.Log:
        """A log with the events that were named, and those and the stays of an earlier one."""
        if self._options.converts:
            from gnsspos.output.points.datum import conversion

            conversion(log.rows, self._options)
        if earlier is not None:
            log = replace(log, station=_carried_on(earlier.station, log.station))
        if self._events is None:
            return log
        from gnsspos.readers.event_lists import with_lists

        listed, checksum, warnings = self._events
        return replace(
            log,
            station=with_lists(log.station, [listed]),
            inputs=(*log.inputs, InputFile(listed.name, EVENT_LIST, checksum)),
            warnings=(*log.warnings, *warnings),
        )


def finished(result: Result, clock: ClockDynamics | None) -> Result:
    """With a smoothed track if its events or earlier stays need one, and with their warnings."""
    warnings = without_kinds(result.warnings, *_MADE_HERE)
    result = in_proportion(replace(result, smoothed=None, warnings=warnings))
    stay = result.track.stay
    if result.station.events or (stay is not None and ((stay > 0) & (stay != stay[-1])).any()):
        result = smoothed(result, clock)
    return result.warning(*_of_stays(result), *_of_events(result), *_of_datum(result))


def smoothed(result: Result, clock: ClockDynamics | None) -> Result:
    """With a smoothed track, from its stored rows unless it has one."""
    if result.options.smooth or result.smoothed:
        return result
    asked = replace(result, options=replace(result.options, smooth=True, bounds=False))
    again = pipeline.estimate_again(asked, result.verdicts.reason == Reason.DROPPED, clock)
    return replace(result, smoothed=again.track)


def _carried_on(earlier: Station, later: Station) -> Station:
    """The later log may be the same file, or that file grown longer."""
    since_ns = min((stay.first_ns for stay in later.occupations), default=float("inf"))
    stays = [stay for stay in earlier.occupations if stay.last_ns < since_ns]
    events = sorted(dict.fromkeys(earlier.events + later.events), key=lambda event: event.time_ns)
    return replace(later, occupations=(*stays, *later.occupations), events=tuple(events))


def _of_stays(result: Result) -> Iterator[Alert]:
    first_ns, last_ns = result.track.time_ns[[0, -1]]
    stays = (
        s for s in result.station.occupations if s.first_ns <= last_ns and s.last_ns >= first_ns
    )
    heights_m = sorted({stay.antenna_height_m for stay in stays})
    if result.options.antenna_height_m is not None and len(heights_m) > 1:
        yield Alert(
            "one_antenna_height",
            f"--antenna-height replaces the height of every stay, though the log gives them from "
            f"{heights_m[0]:g} to {heights_m[-1]:g} m.",
        )


def _of_events(result: Result) -> Iterator[Alert]:
    if not result.station.events:
        return
    from gnsspos.output.points.between import GAP, OUTSIDE
    from gnsspos.output.points.events import events

    found = events(result)
    counts, every = Counter(event["status"] for event in found), counted(len(found), "event")
    if outside := counts[OUTSIDE]:
        yield Alert(
            "events_without_position",
            f"The solved epochs do not reach {outside:,} of {every}. Check that those are of this "
            "log, and in GPS time.",
            events=outside,
        )
    if in_gaps := counts[GAP]:
        yield Alert(
            "events_in_gaps",
            f"Gaps in the solution hold {in_gaps:,} of {every}. Those have the status gap, and a "
            "wide sigma or no position.",
            events=in_gaps,
        )


def _of_datum(result: Result) -> Iterator[Alert]:
    if result.options.converts:
        from gnsspos.output.points.datum import warnings

        yield from warnings(result)
