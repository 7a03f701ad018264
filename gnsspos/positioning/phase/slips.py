"""Cut each satellite's phase into arcs, within which its ambiguity is constant.

The receiver's flags, the geometry-free phase and the Doppler shifts find most cycle slips, each
from the epochs so far. They cry wolf seldom, since the filter's own test finds what they miss.
"""

from __future__ import annotations

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation.order_statistics import MAD_TO_SIGMA, medians
from gnsspos.frozen import frozen
from gnsspos.geodesy.constants import MILLISECOND_M
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.positioning.phase.trust import unnoticed_jumps
from gnsspos.positioning.screening.doppler import scale_of
from gnsspos.positioning.signals import MOSTLY_DUAL
from gnsspos.positioning.weights import rate_variance
from gnsspos.tables.by_satellite import Array, BySatellite, running
from gnsspos.tables.results import PhaseUse
from gnsspos.tables.rows import PhaseFlag, Phases, Rows

LONGEST_GAP_S = 310.0
HISTORY, _FEWEST = 10, 3  # the steps before one that tell the ionosphere's rate and roughness
GEOMETRY_FREE_M, SIGMAS = 0.04, 7.0
_STORM_MPS = 0.01  # the geometry-free phase's rate, until an arc has shown its own
DOPPLER_M, DOPPLER_SIGMAS, _QUICK_S = 0.1, 5.0, 2.5
PROBATION = 3  # epochs
_JUMP_M, JUMP_SIGMA_M = 10.0, 30.0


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
    whole_m: Floats
    """(rows, 2): whole cycles that brought the arc's first phases near their codes."""
    hidden_m2: Floats
    """The variance of a jump since the satellite's last phase that no test may find."""
    jumps_m: Floats
    """For each epoch: how far the phases' clock has jumped from the codes' so far."""
    jumped: Bools
    scale: Floats
    """For each epoch whose phases are left out as a whole: their rates over the true ones."""

    def phases_m(self, phases: Phases, epoch: Ints, part: slice | Ints) -> Floats:
        """Some of these rows' phases, (n, 2), less the whole cycles and the jumps."""
        index = self.index[part]
        whole = self.whole_m[part] + self.jumps_m.take(epoch[index])[:, None]
        return np.asarray(phases.misclosure_m.take(index, 0) - whole)


def find_arcs(
    rows: Rows, phases: Phases, index: Ints, ionosphere: str, memory: dict[str, Array] | None = None
) -> Arcs:
    """For these rows, with `--ionosphere` saying how many of their phases may be used."""
    memory = {} if memory is None else memory
    index, dual = _usable(rows, phases, index, ionosphere, memory)
    along = BySatellite(rows.satellite, index, memory)
    own, dual = along.index, dual[along.order]
    epoch, count = rows.epoch[own], len(rows.time_ns)
    number = running(memory, "phase epochs", np.ones(count, np.intp))[epoch]
    phase, code = phases.misclosure_m.take(own, 0), rows.misclosure_m.take(own, 0)
    wavelength, time_ns = phases.wavelength_m.take(own, 0), rows.time_ns[epoch]
    dt = (time_ns - along.previous("phase time", time_ns)) / SECOND_NS
    next_epoch = number - along.previous("phase epoch", number) == 1
    # One frequency has no combination to vouch for it across a gap.
    first = (dt > LONGEST_GAP_S) | ~(next_epoch | dual)
    first |= along.changed("phase source", dual + 2 * rows.time_scale[own])
    first |= along.changed("wavelength", wavelength[:, 0] + np.where(dual, wavelength[:, 1], 0.0))
    starts = first | _flagged(rows, phases, along, dual, memory)

    apart = phase[:, 0] - code[:, 0]
    apart -= along.previous("phase less code", apart)
    steady = np.flatnonzero(~starts & next_epoch)
    jumps, jumped, scale = _against_codes(rows, own[steady], apart[steady], dt[steady])
    jumps = running(memory, "jumps", jumps)
    phase -= jumps[epoch, None]
    starts |= _geometry_free_steps(along, np.where(dual, phase[:, 0] - phase[:, 1], 0), dt, starts)
    unlocked, hidden = _quick_changes(rows, along, phase[:, 0], dt, starts, memory)
    # A loop that has lost lock may go on giving phases, with no flag: they must prove themselves.
    proven = along.running("proven", np.ones(len(own), np.int32), unlocked)
    starts |= (proven <= PROBATION) & (along.running("unlocked", unlocked.astype(np.int32)) > 0)
    wrong = np.isfinite(scale)[epoch]
    starts |= along.previous("wrong scale", wrong)

    at, whole = np.flatnonzero(starts), np.zeros_like(phase)
    whole[at] = np.nan_to_num(np.rint((phase[at] - code[at]) / wavelength[at]) * wavelength[at])
    use = np.where(starts, np.int8(PhaseUse.SLIP), np.int8(PhaseUse.FLOAT))
    use[first] = PhaseUse.FIRST
    arc = along.running("arc", starts.astype(np.int64)) * 1024 + along.satellite
    columns = [
        along.in_time(a) for a in (dual, use, arc, along.held("cycles", whole, starts), hidden)
    ]
    if wrong.any():
        index, *columns = (column[~along.in_time(wrong)] for column in (index, *columns))
    return Arcs(
        index, columns[0], columns[1], columns[2], columns[3], columns[4], jumps, jumped, scale
    )


def wide_lane(phase_m: Floats, code_m: Floats, wavelength_m: Floats) -> Floats:
    """Melbourne and Wübbena's combination, in cycles: the first ambiguity less the second."""
    first, second = 1 / wavelength_m.T
    narrow = (first * code_m[:, 0] + second * code_m[:, 1]) / (first + second)
    return np.asarray(first * (phase_m[:, 0] - narrow) - second * (phase_m[:, 1] - narrow))


def _usable(
    rows: Rows, phases: Phases, index: Ints, ionosphere: str, memory: dict[str, Array]
) -> tuple[Ints, Bools]:
    """A satellite that has mostly had two phases waits for the second to come back."""
    index = index[np.isfinite(phases.misclosure_m[:, 0].take(index))]
    dual = np.isfinite(phases.misclosure_m[:, 1].take(index) + rows.misclosure_m[:, 1].take(index))
    dual &= ionosphere in ("auto", "free")
    along = BySatellite(rows.satellite, index, memory)
    waits = along.in_time(along.running("dual", dual[along.order] - MOSTLY_DUAL)) >= 0
    kept = dual | ~(waits | (ionosphere == "free"))
    return index[kept], dual[kept]


def _flagged(
    rows: Rows, phases: Phases, along: BySatellite, dual: Bools, memory: dict[str, Array]
) -> Bools:
    """A loss of lock counts even if its own row is left out. So does a half cycle's resolution."""
    every = BySatellite(rows.satellite, np.arange(len(rows.epoch)), memory)
    found = np.zeros(len(dual), bool)
    for side, counts in enumerate((dual | True, dual)):
        flags = phases.flags[:, side].astype(np.int32)
        lost = every.running(f"losses {side}", flags[every.index] & PhaseFlag.LOST_LOCK.value)
        halves = flags[along.index] & (PhaseFlag.HALF_CYCLE | PhaseFlag.INTEGER).value
        found |= counts & along.changed(
            f"lock {side}", 8 * every.in_time(lost)[along.index] + halves
        )
    return found


def _against_codes(
    rows: Rows, index: Ints, change_m: Floats, dt: Floats
) -> tuple[Floats, Bools, Floats]:
    """From the steps of phase less code, for each epoch: a jump of one clock without the other,
    whether there is one, and any wrong scale of the phases."""
    epochs, epoch = len(rows.time_ns), rows.epoch[index]
    suspect = np.bincount(epoch[np.abs(change_m) > _JUMP_M], minlength=epochs) > 0
    if not len(some := np.flatnonzero(suspect[epoch])):
        return np.zeros(epochs), suspect, np.full(epochs, np.nan)
    some = some[np.argsort(index[some])]
    epoch, change_m = epoch[some], change_m[some]
    scale = scale_of(rows, index[some], change_m / dt[some])
    step = np.nan_to_num(medians(epoch, change_m, epochs))
    scatter = np.nan_to_num(medians(epoch, np.abs(change_m - step[epoch]), epochs))
    jumped = np.abs(step) > np.maximum(_JUMP_M, SIGMAS * scatter)
    whole = np.rint(step / MILLISECOND_M) * MILLISECOND_M
    return np.where(np.abs(step - whole) > _JUMP_M, step, whole) * jumped, jumped, scale


def _quick_changes(
    rows: Rows, along: BySatellite, phase_m: Floats, dt: Floats, starts: Bools,
    memory: dict[str, Array],
) -> tuple[Bools, Floats]:  # fmt: skip
    """From phases that are seconds apart at most: those whose change the Doppler shifts at both
    ends deny, and the variance of the jumps that the others may hide."""
    own, epochs = along.index, len(rows.time_ns)
    now = np.column_stack(
        [phase_m, rows.rate_misclosure_mps[own], rows.point_ecef_m.take(rows.epoch[own], 0)]
    )
    before, denied, hidden = along.previous("last phase", now), np.zeros(len(own), bool), 0 * dt
    places = along.in_time(np.arange(len(own)))
    if not len(at := places[(~starts & (dt < _QUICK_S))[places]]):
        return denied, hidden
    row, now, before, dt = own[at], now.take(at, 0), before.take(at, 0), dt[at]
    change = now[:, 0] - before[:, 0] + np.nan_to_num(rows.orbit_step_m[row])
    change += np.einsum("ij,ij->i", rows.design.take(row, 0), now[:, 2:] - before[:, 2:])
    misfit = change - (now[:, 1] + before[:, 1]) * dt / 2
    sigma, epoch = np.sqrt(rate_variance(rows, row)) * dt, rows.epoch[row]
    strong = np.isfinite(misfit) & (sigma <= medians(epoch, sigma, epochs)[epoch])
    misfit -= medians(epoch[strong], misfit[strong], epochs)[epoch]
    denied[at] = np.abs(misfit) > DOPPLER_M + DOPPLER_SIGMAS * sigma
    kept = np.flatnonzero(~denied[at])
    hidden[at[kept]] = unnoticed_jumps(rows, row[kept], change[kept], dt[kept], memory)
    return denied, hidden


def _geometry_free_steps(along: BySatellite, values: Floats, dt: Floats, starts: Bools) -> Bools:
    """A step that the ionosphere's rate and roughness just before do not explain."""
    change = np.where(starts, np.nan, values - along.previous("geometry-free", values))
    rates = change / np.where(starts, 1.0, dt)
    last = along.previous("geometry-free rate", rates, np.nan)
    # A quick sieve, which a step that is like the one before passes too.
    alike = np.abs(change - last * dt) < GEOMETRY_FREE_M / 2
    at = np.flatnonzero(~starts & ~alike & ((np.abs(change) > GEOMETRY_FREE_M / 2) | (dt > 20)))
    before = along.history("geometry-free rates", rates, HISTORY, at)
    rate, known = _middle(before), np.isfinite(before).sum(axis=1) >= _FEWEST
    limit = np.where(
        known, SIGMAS * MAD_TO_SIGMA * _middle(np.abs(before - rate[:, None])), _STORM_MPS
    )
    found = np.zeros(len(values), bool)
    found[at] = np.abs(rates[at] - rate) > np.maximum(GEOMETRY_FREE_M / dt[at], limit)
    return found


def _middle(values: Floats) -> Floats:
    """Each line's median, leaving out NaN; zero if it has nothing else."""
    count = np.isfinite(values).sum(axis=1)
    ranked, line = np.sort(values, axis=1), np.arange(len(values))
    return np.asarray(np.nan_to_num(ranked[line, (count - 1) // 2] + ranked[line, count // 2]) / 2)
