"""The epochs one at a time, as the exchange formats take them."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.geodesy.timescales import gps_to_utc, to_datetime64
from gnsspos.output.columns import epoch_columns
from gnsspos.output.quality import Grade, grades, solved
from gnsspos.output.reference_errors import gaps, reception_ns
from gnsspos.tables.results import Result, Status, Track

Fix = dict[str, Any]

_AT_ONCE = 4096


def fixes(
    result: Result, more: Mapping[str, Floats] | None = None, unsolved: bool = False
) -> Iterator[Fix]:
    """Each solved epoch's CSV columns and `more`, with `gps` and `utc` times to a millisecond.

    The times are those of reception, not the tags. `stretch` numbers the runs of solved epochs
    that no gap interrupts.
    """
    track = result.track
    time_ns = (reception_ns(track) + 500_000) // 1_000_000 * 1_000_000
    columns: dict[str, Any] = {
        **epoch_columns(result),
        **(more or {}),
        "gps": np.datetime_as_string(to_datetime64(time_ns), "ms"),
        "utc": np.datetime_as_string(to_datetime64(gps_to_utc(time_ns)), "ms"),
        "status": np.array(list(Status), object)[track.status],
        "grade": np.array(list(Grade), object)[grades(track)],
        "stretch": stretches(track),
    }
    columns["geoid_m"] = columns["height_m"] - columns["altitude_m"]
    epochs = np.flatnonzero(solved(track) | unsolved)
    for start in range(0, len(epochs), _AT_ONCE):
        block = [values[epochs[start : start + _AT_ONCE]].tolist() for values in columns.values()]
        for row in zip(*block, strict=True):
            yield dict(zip(columns, row, strict=True))


def stretches(track: Track) -> Ints:
    """For each epoch, a number that changes wherever a line through the positions must break."""
    return np.cumsum(np.append(False, gaps(track.time_ns) | ~solved(track)[:-1]))


def fixed(value: float, decimals: int) -> str:
    """A number, or an empty field for none."""
    return f"{value:z.{decimals}f}" if math.isfinite(value) else ""
