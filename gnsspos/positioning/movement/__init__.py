"""Does the receiver move? Its log, Doppler shifts, phases and codes are asked in turn."""

import numpy as np

from gnsspos.frozen import frozen
from gnsspos.geodesy.timescales import iso
from gnsspos.options import Options
from gnsspos.positioning.movement.changes import code_step, doppler_speed, phase_step
from gnsspos.positioning.movement.places import Places, far_from_median, two_places
from gnsspos.positioning.white_ranges import WhiteRanges
from gnsspos.tables.rows import Rows


@frozen
class MotionChoice:
    """The motion model, which is never `auto`, and what there is to say of it."""

    model: str
    notes: tuple[str, ...] = ()


def choose_motion(rows: Rows, ranges: WhiteRanges, options: Options) -> MotionChoice:
    """Decide `auto` from the data."""
    if options.motion != "auto":
        return MotionChoice(options.motion)
    if options.position:
        return MotionChoice("static", ("Motion: static, since --position holds the marker.",))
    if evidence := movement(rows, ranges, options):
        return MotionChoice("moving", (f"Motion: moving, since {evidence}.",))
    return MotionChoice("static", ("Motion: static, since nothing in the log shows movement.",))


def movement(rows: Rows, ranges: WhiteRanges, options: Options) -> str | None:
    """What shows that the receiver moves, or None if it stands still."""
    if rows.new_site is not None and len(moved := np.flatnonzero(rows.new_site[1:])):
        return f"its log says that the antenna was moved at {iso(rows.time_ns[moved[0] + 1])}"
    if evidence := doppler_speed(rows):
        return evidence
    if (places := Places.of(rows, ranges, options)) is None:
        return None
    return (
        far_from_median(places)
        or phase_step(rows, ranges.origin_ecef_m + places.median)
        or code_step(rows, ranges, places)
        or two_places(places)
    )
