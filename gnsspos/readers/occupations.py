"""A log's named stays, from the events that say when its antenna sets off and arrives."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.tables.observations import Occupation, SiteChange, Station

# RINEX 3.05, table A2: the marker types that travel.
_TRAVELLING = (
    "SPACEBORNE", "AIRBORNE", "WATER_CRAFT", "GROUND_CRAFT", "FLOATING_BUOY", "FLOATING_ICE",
    "BALLISTIC", "ANIMAL", "HUMAN",
)  # fmt: skip


def occupations(
    changes: Sequence[SiteChange], station: Station, time_ns: Ints, height_m: Floats
) -> tuple[Occupation, ...]:
    """The stays between some changes, which are in order, at epochs with those antenna heights.

    Until its first change a log is on the header's marker. But an arrival also ends a journey,
    so before one that holds only if the header names a marker, of a type that does not travel.
    """
    if not changes:
        return ()
    stands = station.marker and station.marker_type.upper() not in _TRAVELLING
    first = station.marker if stands or changes[0].marker is None else None
    markers = [first, *(change.marker for change in changes)]
    bounds = [0, *np.searchsorted(time_ns, [change.time_ns for change in changes]), len(time_ns)]
    return tuple(
        Occupation(marker, int(time_ns[start]), int(time_ns[stop - 1]), float(height_m[stop - 1]))
        for marker, (start, stop) in zip(markers, pairwise(bounds), strict=True)
        if marker is not None and start < stop
    )
