"""Fix ambiguities to integers: wide lanes by rounding their means, then narrow lanes by a search.

A fix is a condition on what is reported. The float filter never hears of it, so a wrong one lasts
only until the next search. Satellites are differenced within groups that share a receiver bias.
"""

from __future__ import annotations

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation import Estimate, fix_integers
from gnsspos.estimation.stacks import sums
from gnsspos.frozen import frozen
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.positioning import weights
from gnsspos.positioning.measurements import code_variance, ionosphere_free
from gnsspos.positioning.phase.carrier import Carrier
from gnsspos.positioning.phase.slips import wide_lane
from gnsspos.tables.by_satellite import Array, BySatellite
from gnsspos.tables.results import PhaseUse
from gnsspos.tables.rows import PhaseFlag
from gnsspos.tables.slicing import cut

FAILURE_RATE = 1e-3
SLACK_CYCLES = 0.04  # how far from whole the products' biases leave a lane
_WIDE_LANE_SIGMA, _WIDE_LANE_OFF = 0.2, 0.3  # the most, in cycles, for one to be rounded
_INDEPENDENT_S = 100.0  # the codes' multipath is new after this long
_RETRY_S, _HOLD_S = 60.0, 300.0  # until the next search, without a fix and with one
_FEWEST_DIFFERENCES = 4
_SHARES = (1.0, 0.7, 0.45)  # of the satellites, the best known first, that a search tries
_VAGUE = 1e4  # cycles²


@frozen
class NarrowLanes:
    """For some phases: the first signal's ambiguity is `(the state - offset_m) / wavelength_m`."""

    offset_m: Floats
    """NaN where the wide lane is not settled."""
    wavelength_m: Floats
    group: Ints
    arc: Ints

    @classmethod
    def of(cls, carrier: Carrier, part: slice, wide: WideLanes) -> NarrowLanes:
        """For some of a chunk's phases."""
        rows, index, dual = carrier.rows, carrier.arcs.index[part], carrier.arcs.dual[part]
        group, offset = weights.constellation_of(rows, index), np.full(len(index), np.nan)
        shares = ionosphere_free(rows, index, dual) * carrier.phases.wavelength_m[index]
        if len(able := np.flatnonzero(np.isfinite(wide.mean))):
            epoch = rows.epoch[index[able]] - rows.epoch[index[0]]
            bias = epoch * len(weights.CONSTELLATIONS) + group[able]
            offset[able] = -shares[able, 1] * _rounded(wide.mean[able], wide.variance[able], bias)
        return cls(offset, shares.sum(axis=1), group, wide.arc)


@frozen
class WideLanes:
    """For some phases: the weighted mean over its arc so far, in cycles; NaN if it is not whole."""

    mean: Floats
    variance: Floats
    arc: Ints

    @classmethod
    def of(
        cls, carrier: Carrier, part: slice, slipped: Bools, memory: dict[str, Array]
    ) -> WideLanes:
        """`slipped` are those that the filter deleted, after which an arc starts too."""
        rows, phases, arcs = carrier.rows, carrier.phases, carrier.arcs
        along = BySatellite(rows.satellite, arcs.index[part], memory)
        index, place = along.index, part.start + along.order
        starts = (arcs.use[place] != PhaseUse.FLOAT.value) | slipped[along.order]
        able, wavelength = are_whole(carrier, place), phases.wavelength_m[index]
        signals = arcs.phases_m(phases, rows.epoch, place), rows.misclosure_m[index]
        cycles = np.where(able, wide_lane(*signals, wavelength), 0.0)
        per_metre = 1 / wavelength[:, 0] - 1 / wavelength[:, 1]
        weight = np.where(able, 2 / (code_variance(rows, index) * per_metre**2), 1.0)
        terms = np.column_stack([weight, weight * cycles, weight * cycles**2, np.ones(len(index))])
        total, mean, square, count = along.running("wide lanes", terms, starts).T
        time_ns = rows.time_ns[rows.epoch[index]]
        first_ns, mean = along.held("arc's start", time_ns, starts), mean / total
        # The noise is the nominal one until the arc's own scatter says otherwise.
        factor = (3 + square - total * mean**2) / (2 + count)
        independent = np.minimum(count, 1 + (time_ns - first_ns) / SECOND_NS / _INDEPENDENT_S)
        variance = factor / total * count / independent + SLACK_CYCLES**2
        arc = along.running("wide arcs", starts.astype(np.int64)) * 1024 + along.satellite
        return cls(*map(along.in_time, (np.where(able, mean, np.nan), variance, arc)))

    def of_whole_arcs(self) -> WideLanes:
        """With each phase given its arc's last."""
        arcs, last = np.unique(self.arc[::-1], return_index=True)
        return cut(self, (len(self.arc) - 1 - last)[arcs.searchsorted(self.arc)])


def are_whole(carrier: Carrier, part: slice | Ints) -> Bools:
    """Whether the products leave each of some phases' ambiguities a whole number."""
    flags = carrier.phases.flags.take(carrier.arcs.index[part], axis=0)
    whole = flags & (PhaseFlag.INTEGER | PhaseFlag.HALF_CYCLE).value == PhaseFlag.INTEGER.value
    return np.asarray(carrier.arcs.dual[part] & whole[:, 0] & whole[:, 1])


def _rounded(mean: Floats, variance: Floats, bias: Ints) -> Floats:
    """Whole wide lanes, or NaN. Those with the same `bias` share a fraction, the receiver's."""
    east, north = (sums(bias, f(2 * np.pi * mean) / variance, 0) for f in (np.cos, np.sin))
    fraction = np.arctan2(north, east).reshape(-1) / (2 * np.pi)
    # A fraction near a half must not flip between epochs, or every integer would step with it.
    for group in range(len(weights.CONSTELLATIONS)):
        own = fraction[group :: len(weights.CONSTELLATIONS)]
        own[:] = np.unwrap(own, period=1.0)
    mean = mean - fraction[bias]
    sure = (variance < _WIDE_LANE_SIGMA**2) & (np.abs(mean - np.rint(mean)) < _WIDE_LANE_OFF)
    return np.where(sure, np.rint(mean), np.nan)


def fix_stretch(
    x: Floats, P: Floats, time_s: Floats, lanes: NarrowLanes, epoch: Ints, state: Ints
) -> Bools:
    """Condition a stretch's estimates in place, and say which of its phases were fixed.

    `x` and `P` are each epoch's. The phases' `lanes` are at these places in them, and only the
    states that come before all of those are changed.
    """
    offset, arc = np.full(x.shape, np.nan), np.full(x.shape, -1)
    offset[epoch, state], arc[epoch, state] = lanes.offset_m, lanes.arc
    wavelength, group = np.ones(x.shape), np.zeros(x.shape[1], np.intp)
    wavelength[epoch, state], group[state] = lanes.wavelength_m, lanes.group
    floats, fixed, k = (x - offset) / wavelength, np.zeros(x.shape, bool), 0
    first = int(state.min(initial=x.shape[1]))
    while k < len(x):
        chosen, whole = _search(floats[k], P[k] / (wavelength[k, :, None] * wavelength[k]), group)
        wait_s = _HOLD_S if len(chosen) else _RETRY_S
        held = slice(k, int(np.searchsorted(time_s, time_s[k] + wait_s - 0.5)))
        if len(chosen):
            same = (arc[held] == arc[k]) & (offset[held] == offset[k])
            misfit = np.where(same, floats[held], np.nan)[:, chosen] - whole
            lanes_now = wavelength[k, chosen], group[chosen]
            fixed[held, chosen] = _condition(x[held, :first], P[held], chosen, misfit, *lanes_now)
            if (lasted := int(fixed[held].any(axis=1).sum())) > 0:  # search again where they fail
                held = slice(k, k + lasted)
            else:
                held = slice(k, int(np.searchsorted(time_s, time_s[k] + _RETRY_S - 0.5)))
        k = held.stop
    return np.asarray(fixed[epoch, state])


def _search(floats: Floats, covariance: Floats, group: Ints) -> tuple[Ints, Floats]:
    """The states that can be fixed, and their integers, each but for its group's bias."""
    known = np.flatnonzero(np.isfinite(floats))
    same = group[known, None] == group[known]
    Q = covariance.take(known, 0).take(known, 1)
    apart = Q.diagonal()[:, None] + Q.diagonal() - 2 * Q
    ranked = known[np.argsort((np.sqrt(np.abs(apart)) * same).sum(axis=1) / same.sum(axis=1))]
    for share in _SHARES:
        some = ranked[: round(share * len(ranked))]
        reference = (group[some, None] == group[some]).argmax(axis=1) if len(some) else some
        others = np.flatnonzero(reference != np.arange(len(some)))
        if len(others) < _FEWEST_DIFFERENCES:
            break
        one = np.eye(len(some))
        D = one[others] - one[reference[others]]
        estimate = Estimate(floats[some], covariance.take(some, 0).take(some, 1))
        fix = fix_integers(estimate, D, failure_rate=FAILURE_RATE, slack=SLACK_CYCLES**2 * D @ D.T)
        if (settled := fix.determined).sum() >= _FEWEST_DIFFERENCES:
            whole = np.zeros(len(some))
            whole[others] = fix.decorrelation.inverse[:, : len(fix)] @ fix.y
            kept = np.zeros(len(some), bool)
            kept[others[settled]] = kept[reference[others[settled]]] = True
            return some[kept], whole[kept]
    return known[:0], np.zeros(0)


def _condition(
    x: Floats, P: Floats, chosen: Ints, misfit: Floats, wavelength_m: Floats, group: Ints
) -> Bools:
    """Take the floats' `misfit` (epochs, chosen) out of the epochs until it fails its test.
    `x` has only the leading states of `P`."""
    valid, same = np.isfinite(misfit), group[:, None] == group
    members = valid @ (same * 1.0)
    valid &= members > 1
    misfit = np.where(valid, misfit, 0.0)
    misfit = valid * (misfit - misfit @ same / np.maximum(members, 1))
    count, per_m = x.shape[1], valid / wavelength_m
    columns = P.take(chosen, axis=2)
    columns[np.isnan(columns[:, 0, 0])] = 0.0
    across = columns[:, :count] * per_m[:, None]
    S = columns.take(chosen, axis=1) + _VAGUE * same * (wavelength_m[:, None] * wavelength_m)
    S = S * per_m[:, None] * per_m[:, :, None] + SLACK_CYCLES**2 * np.eye(len(chosen))
    solved = np.linalg.solve(S, np.concatenate([misfit[:, None], across], axis=1).mT)
    pull, change = solved[..., 0], across @ solved
    freedom = (valid * (1 - 1 / np.maximum(members, 1))).sum(axis=1)
    limit = freedom + 4.5 * np.sqrt(2 * freedom)  # about chi-square's 99.9%
    passed = (freedom > _FEWEST_DIFFERENCES - 0.5) & (np.vecdot(pull, misfit) < limit)
    passed = np.logical_and.accumulate(passed)
    change[~passed] = 0.0
    x -= change[..., 0]
    P[:, :count, :count] -= change[..., 1:]
    return np.asarray(valid & passed[:, None])
