"""How far each epoch can be trusted: what it rests on, and whether it is in doubt."""

import numpy as np

from gnsspos.arrays import Bools, Ints
from gnsspos.tables.results import Status, Track
from gnsspos.tables.rows import Labelled


class Grade(Labelled):
    """What an epoch's position rests on."""

    CODE = 0
    FLOAT = 1
    FIXED = 2


def solved(track: Track) -> Bools:
    """Which epochs have a position."""
    return np.asarray(np.isfinite(track.ecef_m).all(axis=1))


def doubtful(track: Track) -> Bools:
    """Which epochs have a position whose sigmas the data contradict."""
    return np.asarray(solved(track) & (track.status == Status.DOUBTFUL))


def grades(track: Track) -> Ints:
    """Each epoch's `Grade`."""
    grade = np.full(len(track.time_ns), Grade.CODE, np.int8)
    for count, reached in (track.n_phase, Grade.FLOAT), (track.n_fixed, Grade.FIXED):
        if count is not None:
            grade[solved(track) & (count > 0)] = reached
    return grade


def doubt_notice(track: Track) -> str:
    """A sentence for the head of a file, or none."""
    count = np.count_nonzero(doubtful(track))
    whole = f"{count:,} of {np.count_nonzero(solved(track)):,} positions are doubtful"
    return f"{whole}: the data contradict their sigmas." if count else ""
