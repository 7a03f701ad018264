"""Fix ambiguities to integers: wide lanes by rounding their means, then narrow lanes by a search.

A fix is a condition on what is reported. The float filter never hears of it, so a wrong one lasts
only until the next search. Satellites are differenced within groups that share a receiver bias.
"""

from __future__ import annotations

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation import Estimate, fix_integers
from gnsspos.estimation.stacks import running_sums, sums
from gnsspos.frozen import frozen
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.positioning import weights
from gnsspos.positioning.measurements import code_variance, ionosphere_free
from gnsspos.positioning.phase.carrier import Carrier
from gnsspos.positioning.phase.slips import wide_lane
from gnsspos.tables.rows import PhaseFlag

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
    def of(cls, carrier: Carrier, whole_arcs: bool) -> NarrowLanes | None:
        """For all of a log's, if the products allow any fix. A smoother may use `whole_arcs`."""
        rows, phases, arcs = carrier.rows, carrier.phases, carrier.arcs
        flags = phases.flags[arcs.index] & (PhaseFlag.INTEGER | PhaseFlag.HALF_CYCLE).value
        able = np.flatnonzero(arcs.dual & (flags == PhaseFlag.INTEGER.value).all(axis=1))
        if not len(able):
            return None
        group = weights.constellation_of(rows, arcs.index)
        shares = ionosphere_free(rows, arcs.index, arcs.dual) * phases.wavelength_m[arcs.index]
        offset = np.full(len(group), np.nan)
        mean, variance = _wide_lane_means(carrier, able, whole_arcs)
        bias = rows.epoch[arcs.index[able]] * len(weights.CONSTELLATIONS) + group[able]
        offset[able] = -shares[able, 1] * _rounded(mean, variance, bias)
        return cls(offset, shares.sum(axis=1), group, arcs.arc)


def _wide_lane_means(carrier: Carrier, able: Ints, whole_arcs: bool) -> tuple[Floats, Floats]:
    """Each phase's weighted mean over its arc so far, and its variance."""
    rows, phases, arcs = carrier.rows, carrier.phases, carrier.arcs
    order = np.argsort(arcs.arc[able], kind="stable")
    part = able[order]
    index, arc = arcs.index[part], arcs.arc[part]
    wavelength = phases.wavelength_m[index]
    cycles = wide_lane(
        arcs.phases_m(phases, rows.epoch, part), rows.misclosure_m[index], wavelength
    )
    per_metre = 1 / wavelength[:, 0] - 1 / wavelength[:, 1]
    weight = 2 / (code_variance(rows, index) * per_metre**2)
    terms = np.column_stack([weight, weight * cycles, weight * cycles**2, np.ones(len(arc))])
    first = np.searchsorted(arc, arc)
    last = np.searchsorted(arc, arc, "right") - 1 if whole_arcs else np.arange(len(arc))
    total, mean, square, count = running_sums(terms, first)[last].T
    mean = mean / total
    # The noise is the nominal one until the arc's own scatter says otherwise.
    factor = (3 + square - total * mean**2) / (2 + count)
    time_s = (rows.time_ns - rows.time_ns[0])[rows.epoch[index]] / SECOND_NS
    independent = np.minimum(count, 1 + (time_s[last] - time_s[first]) / _INDEPENDENT_S)
    means = np.empty((2, len(order)))
    means[:, order] = mean, factor / total * count / independent + SLACK_CYCLES**2
    return means[0], means[1]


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
            # Once the integers fail for good, search again.
            lasted = np.flatnonzero(fixed[held].any(axis=1)).max(initial=0)
            held = slice(k, k + int(lasted) + 1)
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
    """Take the floats' `misfit` (epochs, chosen) out of the epochs where it passes its test.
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
    change[~passed] = 0.0
    x -= change[..., 0]
    P[:, :count, :count] -= change[..., 1:]
    return np.asarray(valid & passed[:, None])
