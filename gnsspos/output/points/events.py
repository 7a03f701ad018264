"""Positions at a log's events, or at any other instants."""

from collections.abc import Sequence

import numpy as np

from gnsspos.arrays import Ints
from gnsspos.geodesy.frames import local_axes_at
from gnsspos.geodesy.timescales import iso
from gnsspos.output.points.between import at_instants
from gnsspos.output.points.rows import Point, points
from gnsspos.output.points.stays import stay_numbers
from gnsspos.output.reference_errors import reception_ns
from gnsspos.tables.observations import Event
from gnsspos.tables.results import Result, Track


def events(result: Result, marks: Sequence[Event] | None = None) -> list[Point]:
    """The marker at each, or the camera where the event says where that is."""
    marks = result.station.events if marks is None else marks
    if not marks:
        return []
    track = result.smoothed or result.track
    time_ns = _in_gps_time(marks, track)
    found = at_instants(track, stay_numbers(result, track), time_ns)
    antenna_m = (0.0, 0.0, result.rows.antenna_height_m or 0.0)
    offsets = [np.add(m.offset_enu_m, antenna_m) if m.offset_enu_m else (0, 0, 0) for m in marks]
    ecef_m = found.ecef_m + np.einsum("kij,ki->kj", local_axes_at(found.ecef_m), np.array(offsets))
    return [
        {"name": name, "time": time, **place, "status": status}
        for name, time, place, status in zip(
            _names(marks),
            iso(time_ns),
            points(result, ecef_m, found.covariance_m2),
            found.status,
            strict=True,
        )
    ]


def _in_gps_time(marks: Sequence[Event], track: Track) -> Ints:
    """To a microsecond. A receiver's own mark loses the clock offset of the epoch before it."""
    time_ns = np.array([mark.time_ns for mark in marks], np.int64)
    before = (np.searchsorted(track.time_ns, time_ns, "right") - 1).clip(min=0)
    offset_ns = (track.time_ns - reception_ns(track))[before]
    time_ns -= offset_ns * [mark.on_receiver_clock for mark in marks]
    return (time_ns + 500) // 1000 * 1000


def _names(marks: Sequence[Event]) -> list[str]:
    """Those that have none are counted from 1, apart from any that are named by numbers."""
    prefix = "mark " * any(mark.name for mark in marks)
    numbers = np.cumsum([not mark.name for mark in marks])
    return [mark.name or f"{prefix}{number}" for mark, number in zip(marks, numbers, strict=True)]
