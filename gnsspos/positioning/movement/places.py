"""Movement that shows in the epochs' own positions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation.order_statistics import median
from gnsspos.estimation.snooping import critical_value
from gnsspos.estimation.stacks import Normals
from gnsspos.frozen import frozen
from gnsspos.geodesy.timescales import iso
from gnsspos.options import Options
from gnsspos.positioning.weights import ionosphere_sigma
from gnsspos.positioning.white_ranges import WhiteRanges
from gnsspos.tables.rows import Rows

# Evidence is a chi-square of three degrees of freedom that stays above a level for some epochs.
# Errors persist, so the levels are far above those that independent epochs would call for.
_FAR = ((100.0, 3), (40.0, 20))
_APART = 10.0  # of two means, each taken to be no better than one epoch
_SHORTEST_STAY = 10  # epochs
_STORM = 3.0  # an ionosphere this many times worse than usual must not look like movement


@frozen
class Places:
    """The epochs whose own ranges give a position that can be trusted."""

    time_ns: Ints
    normals: Normals
    median: Floats
    """Less the ranges' origin."""
    distance_m: Floats
    evidence: Floats
    """That each is not at the median."""
    passed: Bools
    """For each of the log's ranges: whether it is no outlier."""

    @classmethod
    def of(cls, table: Rows, ranges: WhiteRanges, options: Options) -> Places | None:
        if ranges.ionosphere_scale.any():
            storm = _STORM * ranges.ionosphere_scale * ionosphere_sigma(table, ranges.index)
            variance = ranges.snapshots.variance + storm**2
            ranges = replace(ranges, snapshots=replace(ranges.snapshots, variance=variance))
        rows, screening = ranges.snapshots, ranges.screened(critical_value(options.false_alarm))
        position = screening.normals.estimate().x
        trusted = np.isfinite(position[:, 0]) & ~screening.inconsistent
        # An epoch with no spare range may hide a blunder, so it counts only where most are such.
        checked = trusted & (rows.runs.sums(screening.used * screening.statistic**2) > 0)
        if 2 * checked.sum() > trusted.sum():
            trusted = checked
        if not trusted.any():
            return None
        normals = Normals(screening.normals.N[trusted], screening.normals.b[trusted])
        middle = median(position[trusted])
        offset = position[trusted] - middle
        evidence = np.einsum("ki,kij,kj->k", offset, normals.N, offset)
        distance = np.linalg.norm(offset, axis=1)
        return cls(table.time_ns[trusted], normals, middle, distance, evidence, screening.used)


def far_from_median(places: Places) -> str | None:
    """A journey, or a stay far from the usual place."""
    for level, length in _FAR:
        if (k := first_sustained(places.evidence > level, length)) is not None:
            when = iso(places.time_ns[k])
            return f"it is {places.distance_m[k]:.0f} m from its median position at {when}"
    return None


def two_places(places: Places) -> str | None:
    """Two stays, with any gap between: the mean before some epoch is not that after it."""
    sane = np.flatnonzero(places.evidence < _FAR[0][0])
    count = np.arange(_SHORTEST_STAY, len(sane) - _SHORTEST_STAY + 1)
    if not len(count):
        return None
    N, b = np.cumsum(places.normals.N[sane], axis=0), np.cumsum(places.normals.b[sane], axis=0)
    before = Normals(N[count - 1], b[count - 1]).estimate()
    after = Normals(N[-1] - N[count - 1], b[-1] - b[count - 1]).estimate()
    P = before.P * count[:, None, None] + after.P * (len(sane) - count)[:, None, None]
    step = after.x - before.x
    evidence = np.nan_to_num(np.vecdot(step, Normals(P, step).estimate().x))
    if evidence.max() < _APART:
        return None
    size = np.nan_to_num(np.linalg.norm(step, axis=1))
    # The likeliest epoch for a step is where the two means account for the most.
    k = int(np.argmax(evidence * count * (len(sane) - count) * (evidence >= _APART)))
    when = iso(places.time_ns[sane[count[k]]])
    return f"its mean positions before and after {when} are {size[k]:.1f} m apart"


def first_sustained(above: Bools, length: int) -> int | None:
    """The last place of the first run of `length` that are all true."""
    total = np.append(0, np.cumsum(above))
    runs = np.flatnonzero(total[length:] - total[:-length] == length)
    return int(runs[0]) + length - 1 if len(runs) else None
