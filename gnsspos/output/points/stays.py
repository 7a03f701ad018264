"""Each stay of the antenna as one point."""

from collections import Counter
from typing import Any

import numpy as np

from gnsspos.arrays import Ints
from gnsspos.geodesy.timescales import iso
from gnsspos.output.points.rows import Point, points
from gnsspos.output.quality import Grade, grades, solved
from gnsspos.output.text import site_name
from gnsspos.tables.results import Result, Status, Track
from gnsspos.tables.slicing import cut


def stay_numbers(result: Result, track: Track) -> Ints:
    """For each epoch of one of a result's tracks: its stay, or 0."""
    if track.stay is not None:
        return track.stay
    return np.full(len(track.time_ns), int(result.motion == "static"))


def occupations(result: Result) -> list[Point]:
    """The estimate at each stay's last solved epoch, from the whole log."""
    track = result.smoothed or result.track
    stay, known = stay_numbers(result, track), solved(track)
    starts = np.flatnonzero(np.diff(stay, prepend=-1))
    spans = [np.arange(a, b) for a, b in zip(starts, [*starts[1:], len(stay)], strict=True)]
    spans = [span for span in spans if stay[span[0]]]
    ends = cut(
        track,
        np.array([(span[known[span]] if known[span].any() else span)[-1] for span in spans], int),
    )
    places = points(result, ends.ecef_m, ends.covariance_m2)
    return [
        {
            "marker": marker,
            "first": iso(track.time_ns[span[0]]),
            "last": iso(track.time_ns[span[-1]]),
            "epochs": len(span),
            "antenna_height_m": height_m,
            **place,
            "phase": Grade(grade).label if grade else "off",
            "status": Status(status).label,
        }
        for span, (marker, height_m), place, grade, status in zip(
            spans, _labels(result, spans), places, grades(ends), ends.status, strict=True
        )
    ]


def _labels(result: Result, spans: list[Ints]) -> list[tuple[str, Any]]:
    """Each stay's name and antenna height. One that the log does not tell of is a further part
    of the one that it is in: PT1, then PT1 (2)."""
    named, parts, labels = result.station.occupations, Counter[int](), []
    for number, span in enumerate(spans, 1):
        time_ns = result.track.time_ns[span[len(span) // 2]]
        at = next((k for k, one in enumerate(named) if one.first_ns <= time_ns <= one.last_ns), -1)
        parts[at] += 1
        name = named[at].marker if at >= 0 else "" if named else site_name(result)
        if name and parts[at] > 1:
            name += f" ({parts[at]})"
        is_own = at >= 0 and result.options.antenna_height_m is None
        height_m = named[at].antenna_height_m if is_own else result.rows.antenna_height_m
        labels.append((name or f"stay {number}", height_m))
    return labels
