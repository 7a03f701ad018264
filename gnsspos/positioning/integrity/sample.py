"""Some epochs of a log, each solved by itself, for the checks that need no filter."""

from __future__ import annotations

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.frozen import frozen
from gnsspos.geodesy.single_point import Snapshots
from gnsspos.positioning.white_ranges import WhiteRanges, white_ranges
from gnsspos.tables.rows import Rows
from gnsspos.tables.slicing import thin_rows

_MOST_EPOCHS = 400


@frozen
class Sample:
    """Evenly spread epochs, so that a check costs the same on any log."""

    epochs: Ints
    time_ns: Ints
    index: Ints
    """The places of `snapshots` in `Rows`."""
    snapshots: Snapshots
    origin_ecef_m: Floats
    widening: float
    nearest: Ints
    """For each epoch of the log, the place of the nearest of these."""

    @classmethod
    def of(cls, rows: Rows, ionosphere: str, ranges: WhiteRanges | None = None) -> Sample:
        """`ranges` are all the rows', from a caller that has them already."""
        count = len(rows.time_ns)
        step = -(-count // _MOST_EPOCHS)
        epochs = np.arange((min(step, count) - 1) // 2, count, step)
        nearest = np.minimum(np.arange(count) // step, len(epochs) - 1)
        if ranges:
            index = ranges.index[ranges.snapshots.rows_of(epochs)]
            own = ranges.snapshots.of_epochs(epochs)
        else:
            ranges = white_ranges(thin_rows(rows, epochs), ionosphere)
            index = np.flatnonzero(np.isin(rows.epoch, epochs, kind="table"))[ranges.index]
            own = ranges.snapshots
        return cls(
            epochs,
            rows.time_ns[epochs],
            index,
            own,
            ranges.origin_ecef_m,
            ranges.choices.widening,
            nearest,
        )

    def spread(self, chosen: Bools) -> Bools:
        """From these epochs to all of the log's."""
        return np.asarray(chosen[self.nearest])
