"""The steps that a range's model takes at a new broadcast record, or a lapse of corrections."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.frozen import frozen
from gnsspos.geodesy.orbits.broadcast import NO_RECORD
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.ranges.sources import Query, Transmitters
from gnsspos.tables.rows import OrbitSource, Reason
from gnsspos.tables.slicing import cut

PASS_GAP_NS = 1800 * SECOND_NS
"""After a satellite has been this long unseen, its old record is too old to compare."""


@frozen
class RecordChanges:
    """The rows at which there is a step, and the new values less the old."""

    row: Ints
    ecef_m: Floats
    clock_m: Floats
    group_delay_m: Floats

    @classmethod
    def between(cls, before: Transmitters, sent: Transmitters, new: Ints) -> "RecordChanges":
        """Those at some `new` rows, given what their satellites' earlier records say of them."""
        clock_m = sent.clock_m[new] + sent.relativity_m[new] - before.clock_m - before.relativity_m
        delay_m = sent.group_delay_m[new, 0] - before.group_delay_m[:, 0]
        return cls(new, sent.ecef_m[new] - before.ecef_m, clock_m, delay_m)

    def since(self, first_row: int) -> "RecordChanges":
        """The changes of a table whose first rows are cut off."""
        keep = np.flatnonzero(self.row >= first_row)
        return replace(cut(self, keep), row=self.row[keep] - first_row)


def find_changes(
    satellite: Ints,
    sent: Transmitters,
    query: Callable[[Ints], Query],
    as_before: Callable[[Transmitters, Query], Transmitters],
) -> RecordChanges:
    """Compare each row with its satellite's previous usable one on the same time scale.

    One correction after another is no step, whichever records they name: each is of the same orbit.
    """
    order = np.flatnonzero((sent.reason == Reason.USED) & (sent.record != NO_RECORD))
    series = 2 * satellite + sent.precise
    order = order[np.argsort(series[order], kind="stable")]
    corrected = sent.source[order] == OrbitSource.CORRECTED
    differs = (np.diff(sent.record[order]) | np.diff(sent.correction[order])) != 0
    change = np.flatnonzero(np.diff(corrected) | differs & ~corrected[1:])
    old, new = order[change], order[change + 1]
    if not (keep := series[old] == series[new]).any():
        return RecordChanges(new[:0], np.zeros((0, 3)), np.zeros(0), np.zeros(0))
    keep &= query(new).time_ns - query(old).time_ns <= PASS_GAP_NS
    old, new = old[keep], new[keep]
    return RecordChanges.between(as_before(cut(sent, old), query(new)), sent, new)
