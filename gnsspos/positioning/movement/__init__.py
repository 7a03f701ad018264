"""`--motion auto`: whether the antenna moves, and where it stays."""

import numpy as np

from gnsspos.arrays import Ints
from gnsspos.frozen import frozen
from gnsspos.geodesy.timescales import iso
from gnsspos.options import Options
from gnsspos.positioning.movement.changes import code_step, doppler_speed
from gnsspos.positioning.movement.places import Places, far_from_median, two_places
from gnsspos.positioning.run import run
from gnsspos.positioning.white_ranges import WhiteRanges, white_ranges
from gnsspos.positioning.wording import what_moves
from gnsspos.tables.findings import Fault, MovesError
from gnsspos.tables.observations import Station
from gnsspos.tables.results import Run
from gnsspos.tables.rows import Rows

# RINEX's marker types that are not fixed to the ground.
_MOBILE = {"SPACEBORNE", "AIRBORNE", "WATER_CRAFT", "GROUND_CRAFT", "FLOATING_BUOY", "FLOATING_ICE"}
_MOBILE |= {"GLACIER", "BALLISTIC", "ANIMAL", "HUMAN"}


@frozen
class MotionChoice:
    """The motion model, which is never `auto`, and what there is to say of it."""

    model: str
    notes: tuple[str, ...] = ()
    stay: Ints | None = None
    """For `Rows.stay`."""
    run: Run | None = None
    """The model's run, if the choice has made it already."""


def choose_motion(
    rows: Rows, ranges: WhiteRanges | None, options: Options, station: Station | None = None
) -> MotionChoice:
    """Decide `auto` from the log's own words, or else by a static run that tests itself."""
    named = _named_stays(rows, station) if rows.stay is None else None
    if options.motion != "auto":
        return MotionChoice(options.motion, stay=named if options.motion == "moving" else None)
    if options.position:
        return MotionChoice("static", ("Motion: static, since --position holds the marker.",))
    if evidence := _stated(rows, station):
        return MotionChoice("moving", (f"Motion: moving, since {evidence}.",), named)
    evidence, stay, static = _seen(rows, ranges, options)
    if evidence:
        return MotionChoice("moving", (f"Motion: moving, since {evidence}.",), stay)
    note = "Motion: static, since nothing in the log shows movement."
    return MotionChoice("static", (note,), run=static)


def movement(rows: Rows, ranges: WhiteRanges | None, options: Options) -> str | None:
    """What shows that the receiver moves, or None if it stands still."""
    return _stated(rows, None) or _seen(rows, ranges, options)[0]


def textbook_movement(rows: Rows, ranges: WhiteRanges, options: Options) -> str | None:
    """The same from the epochs' own fixes, as white errors leave a filter nothing to test by."""
    if evidence := _stated(rows, None) or doppler_speed(rows):
        return evidence
    if (places := Places.of(rows, ranges, options)) is None:
        return None
    return far_from_median(places) or code_step(rows, ranges, places) or two_places(places)


def _seen(
    rows: Rows, ranges: WhiteRanges | None, options: Options
) -> tuple[str | None, Ints | None, Run | None]:
    """The evidence, with the stays if the antenna only steps; or else the static run."""
    if options.errors == "white":
        ranges = ranges or white_ranges(rows, options.ionosphere)
        return textbook_movement(rows, ranges, options), None, None
    if evidence := doppler_speed(rows, glance=True):  # which spares a drive the static run
        return evidence, None, None
    try:
        static = run(rows, options, "auto")
    except MovesError as error:
        return what_moves(error.finding), None, None
    if not (steps := {one.onset_ns: one for one in static.findings if one.fault == Fault.STEP}):
        return None, None, static
    stay = np.searchsorted(sorted(steps), rows.time_ns, "right").astype(np.int32) + 1
    between = f"; it stands still in each of {len(steps) + 1} stays"
    return what_moves(steps[min(steps)]) + between, stay, None


def _stated(rows: Rows, station: Station | None) -> str | None:
    if rows.new_site is not None and len(moved := np.flatnonzero(rows.new_site[1:])):
        return f"its log says that the antenna was moved at {iso(rows.time_ns[moved[0] + 1])}"
    kind = station.marker_type.strip().upper().replace(" ", "_") if station else ""
    return (
        f"its MARKER TYPE is {kind}"
        if kind in _MOBILE and not _on_one_point(rows, station)
        else None
    )


def _on_one_point(rows: Rows, station: Station | None) -> bool:
    return (stay := _named_stays(rows, station)) is not None and bool(stay.all())


def _named_stays(rows: Rows, station: Station | None) -> Ints | None:
    stay = np.zeros(len(rows.time_ns), np.int32)
    for number, one in enumerate(station.occupations if station else (), 1):
        stay[(one.first_ns <= rows.time_ns) & (rows.time_ns <= one.last_ns)] = number
    return stay if stay.any() else None
