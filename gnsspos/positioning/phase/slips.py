"""Cut each satellite's phase into arcs, within which its ambiguity is constant.

The receiver's flags and two combinations that hold no geometry find most cycle slips. They are
tuned to cry wolf seldom, since the filter's own residual test finds what they miss.
"""

from __future__ import annotations

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation.order_statistics import MAD_TO_SIGMA, median, medians
from gnsspos.frozen import frozen
from gnsspos.geodesy.constants import MILLISECOND_M
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.positioning.weights import rate_variance
from gnsspos.tables.results import PhaseUse
from gnsspos.tables.rows import PhaseFlag, Phases, Rows
from gnsspos.tables.slicing import chunks, whole_chunks

_LONGEST_GAP_S = 310.0
_MOSTLY_DUAL = 0.75  # a satellite with this share of second phases waits for them to come back
_NEIGHBOURS = np.array([-5, -4, -3, -2, -1, 1, 2, 3, 4, 5])
_GEOMETRY_FREE_M, _WIDE_LANE_CYCLES, _SIGMAS = 0.04, 1.5, 7.0
_DOPPLER_M, _DOPPLER_SIGMAS, _DOPPLER_REACH_S = 0.1, 5.0, 2.5
_PROBATION = 3  # epochs
_JUMP_M, _JUMP_SIGMA_M = 10.0, 30.0
_RESTLESS = 0.002  # a share of the epochs
_DRIFT_LAG = 30  # epochs over which the phases' clock is compared with the codes'


@frozen
class Arcs:
    """The rows whose phase is used, in the order of `Rows`."""

    index: Ints
    dual: Bools
    """Whether both of the row's phases are used, or else the first."""
    use: Ints
    """`FIRST` or `SLIP` where an arc starts, and else `FLOAT`."""
    arc: Ints
    """A number for each arc."""
    cycles: Floats
    """(arcs, 2): whole cycles that bring each arc's phases near its codes."""
    jumps_m: Floats
    """For each epoch: how far the phases' clock has jumped from the codes' so far."""
    jump_variance: Floats
    """For each epoch: that of the change between the two clocks, beyond `jumps_m`."""

    def phases_m(self, phases: Phases, epoch: Ints, part: slice | Ints) -> Floats:
        """Some of these rows' phases, (n, 2), less the whole cycles and the jumps."""
        index = self.index[part]
        whole = self.cycles.take(self.arc[part], 0) * phases.wavelength_m.take(index, 0)
        whole += self.jumps_m.take(epoch[index])[:, None]
        return np.asarray(phases.misclosure_m.take(index, 0) - whole)


def find_arcs(rows: Rows, phases: Phases, index: Ints, ionosphere: str) -> Arcs:
    """For these rows, with `--ionosphere` saying how many of their phases may be used."""
    index, dual = _usable(rows, phases, index, ionosphere)
    order = np.argsort(rows.satellite[index], kind="stable")
    own, dual = index[order], dual[order]
    epoch, time_s = rows.epoch[own], (rows.time_ns - rows.time_ns[0])[rows.epoch[own]] / SECOND_NS
    first = _changed(rows.satellite[own]) | _changed(dual) | _changed(rows.precise[own])
    # One frequency has no combination to vouch for it across a gap.
    first[1:] |= (np.diff(time_s) > _LONGEST_GAP_S) | ((np.diff(epoch) > 1) & ~dual[1:])
    first |= _changed(phases.wavelength_m[own, 0]) | dual & _changed(phases.wavelength_m[own, 1])
    starts = first | _flagged(rows, phases, own, dual)

    phase = phases.misclosure_m[own, 0]
    jumps, variance = _clock_jumps(rows, epoch, phase - rows.misclosure_m[own, 0], starts)
    phase -= jumps[epoch]
    satellites = whole_chunks(rows.satellite[own])

    def signals(some: slice) -> tuple[Floats, Floats, Floats]:
        """Phases less the jumps, codes and wavelengths."""
        tables = phases.misclosure_m, rows.misclosure_m, phases.wavelength_m
        phase, code, wavelength = (table.take(own[some], 0) for table in tables)
        return phase - jumps[epoch[some], None], code, wavelength

    for some in satellites if dual.any() else ():
        apart = np.where(dual[some], -np.diff(signals(some)[0])[:, 0], 0.0)
        starts[some] |= _geometry_free_steps(apart, time_s[some], starts[some])
    unlocked = _unlike_doppler(rows, own, phase, time_s, starts)
    starts |= unlocked
    # A loop that has lost lock may go on giving phases, with no flag: they must prove themselves.
    for lag in range(1, _PROBATION):
        starts[lag:] |= unlocked[:-lag] & ~_changed(rows.satellite[own])[lag:]
    with np.errstate(all="ignore"):
        cycles = [_wide_lane_arcs(*signals(some), dual[some], starts[some]) for some in satellites]

    back = np.empty_like(order)
    back[order] = np.arange(len(order))
    use = np.where(starts, np.int8(PhaseUse.SLIP), np.int8(PhaseUse.FLOAT))
    use[first] = PhaseUse.FIRST
    arc = np.cumsum(starts, dtype=np.int32) - 1
    columns = dual[back], use[back], arc[back], np.concatenate(cycles)
    return Arcs(index, *columns, jumps, variance)


def wide_lane(phase_m: Floats, code_m: Floats, wavelength_m: Floats) -> Floats:
    """Melbourne and Wübbena's combination, in cycles: the first ambiguity less the second."""
    first, second = 1 / wavelength_m.T
    narrow = (first * code_m[:, 0] + second * code_m[:, 1]) / (first + second)
    return np.asarray(first * (phase_m[:, 0] - narrow) - second * (phase_m[:, 1] - narrow))


def _usable(rows: Rows, phases: Phases, index: Ints, ionosphere: str) -> tuple[Ints, Bools]:
    index = index[np.isfinite(phases.misclosure_m[index, 0])]
    dual = np.isfinite(phases.misclosure_m[index, 1] + rows.misclosure_m[index, 1])
    dual &= ionosphere in ("auto", "free")
    satellite = rows.satellite[index]
    waits = np.bincount(satellite, dual) >= _MOSTLY_DUAL * np.bincount(satellite)
    kept = dual | ~(waits[satellite] | (ionosphere == "free"))
    return index[kept], dual[kept]


def _changed(values: Floats | Ints | Bools) -> Bools:
    return np.append(True, values[1:] != values[:-1])[: len(values)]


def _flagged(rows: Rows, phases: Phases, own: Ints, dual: Bools) -> Bools:
    """A loss of lock counts even if its own row is left out. So does a half cycle's resolution."""
    order = np.argsort(rows.satellite, kind="stable")
    found, losses = np.zeros(len(own), bool), np.empty(len(order), np.int32)
    for flags, counts in zip(phases.flags.T, (dual | True, dual), strict=True):
        losses[order] = np.cumsum(flags[order] & PhaseFlag.LOST_LOCK.value)
        halves = flags[own] & (PhaseFlag.HALF_CYCLE | PhaseFlag.INTEGER).value
        found |= counts & (_changed(losses[own]) | _changed(halves))
    return found


def _clock_jumps(rows: Rows, epoch: Ints, apart_m: Floats, starts: Bools) -> tuple[Floats, Floats]:
    """Receivers step the codes' clock and not the phases', or the reverse. Some let them drift."""
    epochs, on = len(rows.time_ns), np.flatnonzero(~starts)
    on = on[epoch[on] - epoch[on - 1] == 1]
    change = apart_m[on] - apart_m[on - 1]
    on, change = (a[np.isin(epoch[on], epoch[on][np.abs(change) > _JUMP_M])] for a in (on, change))
    step = np.nan_to_num(medians(epoch[on], change, epochs))
    scatter = np.nan_to_num(medians(epoch[on], np.abs(change - step[epoch[on]]), epochs))
    jumped = np.abs(step) > np.maximum(_JUMP_M, _SIGMAS * scatter)
    whole = np.rint(step / MILLISECOND_M) * MILLISECOND_M
    odd = jumped & (np.abs(step - whole) > _JUMP_M)
    jumps = np.cumsum(np.where(odd, step, whole) * jumped)
    if odd.sum() > 2 + _RESTLESS * epochs:  # then there are more, too small to be seen
        jumped[:] = True
    dt = np.diff(rows.time_ns, prepend=rows.time_ns[0]) / SECOND_NS
    drift = _drift_density(np.cumsum(dt), epoch, apart_m - jumps[epoch], starts)
    return jumps, jumped * _JUMP_SIGMA_M**2 + drift * dt


def _drift_density(time_s: Floats, epoch: Ints, apart_m: Floats, starts: Bools) -> float:
    """The random walk (m²/s) of phase less code, as far as the satellites agree on one."""
    arc, lag = np.cumsum(starts), min(_DRIFT_LAG, len(time_s) // 4 + 1)
    on = np.flatnonzero(epoch % lag == 0)
    paired = (np.diff(arc[on]) == 0) & (np.diff(epoch[on]) == lag)
    earlier, later = on[:-1][paired], on[1:][paired]
    change, at = apart_m[later] - apart_m[earlier], epoch[later]
    common = medians(at, change, len(time_s))
    scatter = medians(at, np.abs(change - common[at]), len(time_s))
    many = np.flatnonzero(np.bincount(at, minlength=len(time_s)) > 3)
    if not len(many):
        return 0.0
    excess = (common**2 - (2 * scatter) ** 2)[many] / (time_s[many] - time_s[many - lag])
    return max(4 * float(median(excess)), 0.0)


def _unlike_doppler(rows: Rows, own: Ints, phase_m: Floats, time_s: Floats, starts: Bools) -> Bools:
    """A change of phase that the Doppler shifts at both ends deny, with the clocks taken out."""
    misfit, sigma = np.full((2, len(own)), np.nan)
    for some in chunks(len(own)):
        at = some.start + np.flatnonzero(~starts[some])
        at = at[time_s[at] - time_s[at - 1] < _DOPPLER_REACH_S]
        row, dt = own[at], time_s[at] - time_s[at - 1]
        rate = rows.rate_misclosure_mps[own[at - 1]].astype(float) + rows.rate_misclosure_mps[row]
        points = (rows.point_ecef_m.take(rows.epoch[each], 0) for each in (row, own[at - 1]))
        moved = np.einsum("ij,ij->i", rows.design.take(row, 0), np.subtract(*points))
        misfit[at] = phase_m[at] - phase_m[at - 1] - rate * dt / 2 + moved
        sigma[at] = np.sqrt(rate_variance(rows, row)) * dt
    at = np.flatnonzero(~np.isnan(misfit))
    misfit, sigma, epoch, epochs = misfit[at], sigma[at], rows.epoch[own[at]], len(rows.time_ns)
    strong = sigma <= medians(epoch, sigma, epochs)[epoch]
    misfit -= medians(epoch[strong], misfit[strong], epochs)[epoch]
    found = np.zeros(len(own), bool)
    found[at] = np.abs(misfit) > _DOPPLER_M + _DOPPLER_SIGMAS * sigma
    return found


def _around(at: Ints, values: Floats, arc: Ints) -> Floats:
    """The neighbours of some places, NaN beyond their arcs."""
    near = (at[:, None] + _NEIGHBOURS).clip(0, len(arc) - 1)
    return np.where((arc[near] == arc[at, None]) & (near != at[:, None]), values[near], np.nan)


def _middle(values: Floats) -> Floats:
    """Each line's median, leaving out NaN; zero if it has nothing else."""
    count = np.isfinite(values).sum(axis=1)
    ranked, line = np.sort(values, axis=1), np.arange(len(values))
    return np.asarray(np.nan_to_num(ranked[line, (count - 1) // 2] + ranked[line, count // 2]) / 2)


def _geometry_free_steps(values: Floats, time_s: Floats, starts: Bools) -> Bools:
    """A step that the ionosphere's rate and roughness at the time do not explain."""
    change = np.where(starts, np.nan, np.diff(values, prepend=0.0))
    dt = np.where(starts, 1.0, np.diff(time_s, prepend=0.0))
    at = np.flatnonzero((np.abs(change) > _GEOMETRY_FREE_M / 2) | (dt > 20) & ~starts)
    at = at[_may_stand_out(change / dt, dt, starts)[at]]
    rates = _around(at, change / dt, np.cumsum(starts))
    rate = _middle(rates)
    scatter = MAD_TO_SIGMA * _middle(np.abs(rates - rate[:, None])) * dt[at]
    found = np.zeros(len(values), bool)
    found[at] = np.abs(change[at] - rate * dt[at]) > np.maximum(_GEOMETRY_FREE_M, _SIGMAS * scatter)
    return found


def _may_stand_out(rates: Floats, dt: Floats, starts: Bools) -> Bools:
    """A quick sieve: a rate is close to its neighbours' median if it is close to most of them."""
    arc, least, lead = np.cumsum(starts), _GEOMETRY_FREE_M / dt, np.zeros(len(rates), np.int8)
    for lag in _NEIGHBOURS[_NEIGHBOURS > 0]:
        apart = np.where(arc[lag:] == arc[:-lag], np.abs(rates[lag:] - rates[:-lag]), np.nan)
        for side in slice(lag, None), slice(-lag):
            lead[side] += apart < least[side]
            lead[side] -= apart >= least[side]
    return lead <= 0


def _wide_lane_arcs(
    phase_m: Floats, code_m: Floats, wavelength_m: Floats, dual: Bools, starts: Bools
) -> Floats:
    """Add the wide lanes' steps to `starts`, and return each arc's `Arcs.cycles`."""
    if dual.any():
        lanes = np.where(dual, wide_lane(phase_m, code_m, wavelength_m), 0.0)
        starts |= _wide_lane_steps(lanes, starts)
    return np.asarray(np.nan_to_num(np.rint((phase_m - code_m)[starts] / wavelength_m[starts])))


def _wide_lane_steps(values: Floats, starts: Bools) -> Bools:
    """A step that lasts, and stands clear of the codes' noise on either side."""
    change = np.where(starts, 0.0, np.diff(values, prepend=0.0))
    at = np.flatnonzero(np.abs(change) > _WIDE_LANE_CYCLES)
    near = _around(at, values, np.cumsum(starts))
    sides = np.split(near, 2, axis=1)
    before, after = map(_middle, sides)
    spread = np.abs(np.hstack([sides[0] - before[:, None], sides[1] - after[:, None]]))
    step = (after - before) * np.sign(change[at]) * np.isfinite(near).all(axis=1)
    found = np.zeros(len(values), bool)
    limit = np.maximum(_WIDE_LANE_CYCLES, _SIGMAS * MAD_TO_SIGMA * _middle(spread))
    found[at] = (step > limit) & (np.abs(change[at]) > limit)
    return found
