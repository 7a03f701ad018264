"""What the filter made of the ranges: how many it deleted, and how far off the others are."""

import numpy as np

from gnsspos.arrays import Bools, Ints
from gnsspos.estimation.order_statistics import distinct, median
from gnsspos.geodesy.satellites import SATELLITE_IDS, SYSTEM_LETTERS, SYSTEM_NAMES, system_of
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.positioning.integrity.doubts import (
    CHECK_INPUTS,
    Doubt,
    around,
    mostly,
)
from gnsspos.tables.results import Result, Status
from gnsspos.tables.rows import Reason
from gnsspos.tables.slicing import restart_firsts, window_firsts

_WILD_M = 500.0  # no reflection, ionosphere or orbit error is this large,
_LARGE_M = 100.0  # and most of an epoch's are never this large
_REFLECTED_M, _LASTING_SHARE = 10.0, 0.2  # white noise of 15 m gives a smaller share
_SHORT_SHARE, _ONE_SYSTEM = 0.25, 0.9
_BLOCK_NS, _SEVERAL, _TOO_MANY = 120 * SECOND_NS, 5, 0.06
_WILD_SHARE, _FEWEST_WILD = 0.05, 10


def wild_in_use(result: Result) -> Doubt | None:
    """Ranges that nothing physical could put so far from the solution, and that it draws on."""
    wild = _beyond(result, _WILD_M, Reason.USED)
    # One with no test statistic went wholly into a state of its own, and moved nothing.
    if not len(wild := wild[result.verdicts.statistic[wild] != 0]):
        return None
    # An inconsistent epoch already says that it holds a wild range.
    spoilt = (_by_epoch(result, wild) > 0) & (result.track.status != Status.INCONSISTENT)
    counts = np.bincount(system_of(result.rows.satellite[wild]))
    system, way_out = int(counts.argmax()), CHECK_INPUTS
    if not result.options.reject:
        way_out = "Leave out --no-reject."
    elif counts[system] > _ONE_SYSTEM * len(wild) and (others := _without(result, system)):
        way_out = f"They are {SYSTEM_NAMES[system]}'s: leave it out with {others}."
    worst = np.abs(result.verdicts.residual_m[wild]).max()
    return Doubt(
        "wild_ranges_used",
        _lasting(result, spoilt) if result.motion == "static" else spoilt,
        f"ranges in use are up to {worst:,.0f} m off, which is beyond any real error. {way_out}",
    )


def mostly_large(result: Result) -> Doubt:
    """Residuals of a size that one reflection may have, but not most of the sky."""
    large = _by_epoch(result, _beyond(result, _LARGE_M, Reason.USED))
    return Doubt(
        "large_residuals",
        mostly(result.track.time_ns, large, result.track.n_used),
        f"most of the ranges in use are over {_LARGE_M:.0f} m off. {CHECK_INPUTS}",
    )


def not_white(result: Result) -> Doubt:
    """Large errors that last from one epoch to the next, which a white filter averages as noise."""
    rows, residual = result.rows, result.verdicts.residual_m
    large = np.flatnonzero(np.abs(residual) > _REFLECTED_M)
    large = large[np.argsort(rows.satellite[large], kind="stable")]
    same = (np.diff(rows.satellite[large]) == 0) & (np.diff(rows.epoch[large]) == 1)
    lasting = large[1:][same & (residual[large[1:]] * residual[large[:-1]] > 0)]
    lasting = lasting[result.verdicts.reason[lasting] != Reason.DROPPED]
    count = around(rows.time_ns, _by_epoch(result, lasting))
    return Doubt(
        "reflections",
        count
        > _LASTING_SHARE * around(rows.time_ns, result.track.n_used + result.track.n_rejected),
        f"many ranges stay over {_REFLECTED_M:.0f} m off from one epoch to the next, as "
        "reflections do. --errors white takes them for noise, so its sigmas mean nothing there. "
        "Leave that option out: the default error model allows for them.",
    )


def many_too_short(result: Result) -> Doubt | None:
    """A street may cost most of the ranges, but those are all too long. One faulty satellite may
    be too short, but not several at once."""
    track, verdicts, rows = result.track, result.verdicts, result.rows
    short = np.flatnonzero((verdicts.reason == Reason.OUTLIER) & (verdicts.residual_m < 0))
    block = (track.time_ns - track.time_ns[0]) // _BLOCK_NS
    size, where = int(block[-1]) + 1, block[rows.epoch[short]]
    deleted, used = (np.bincount(block, count) for count in (track.n_rejected, track.n_used))
    count = np.bincount(where, minlength=size)
    satellites = distinct(where * SATELLITE_IDS + rows.satellite[short]) // SATELLITE_IDS
    doubtful = np.bincount(satellites, minlength=size) >= _SEVERAL
    doubtful &= (count > _SHORT_SHARE * deleted) & (count > _TOO_MANY * (deleted + used))
    if not doubtful.any():
        return None
    share = deleted[doubtful].sum() / (deleted + used)[doubtful].sum()
    return Doubt(
        "ranges_too_short",
        doubtful[block],
        f"{share:.0%} of the ranges there were deleted, many as too short, which no reflection "
        f"explains. The solution may be what is wrong. {CHECK_INPUTS}",
    )


def wild_systems(result: Result) -> list[str]:
    """A sentence for each system that had many wild ranges deleted."""
    rows, verdicts = result.rows, result.verdicts
    if len(wild := _beyond(result, _WILD_M, Reason.OUTLIER)) < _FEWEST_WILD:
        return []
    system, tried = system_of(rows.satellite), np.isfinite(verdicts.residual_m)
    sentences = []
    for each in distinct(system[wild]).tolist():
        own, total = wild[system[wild] == each], np.count_nonzero(tried & (system == each))
        if len(own) < max(_FEWEST_WILD, _WILD_SHARE * total):
            continue
        others = _without(result, each)
        sentences.append(
            f"{len(own):,} of {SYSTEM_NAMES[each]}'s {total:,} are about "
            f"{median(np.abs(verdicts.residual_m[own])):,.0f} m off, and were deleted. The log "
            "may mix two signals under one name, or have a fault in that system's timing. "
            + (f"To leave it out, give {others}." if others else CHECK_INPUTS)
        )
    return sentences


def _beyond(result: Result, size_m: float, reason: Reason) -> Ints:
    index = np.flatnonzero(np.abs(result.verdicts.residual_m) > size_m)
    return np.asarray(index[result.verdicts.reason[index] == reason])


def _by_epoch(result: Result, index: Ints) -> Ints:
    return np.bincount(result.rows.epoch[index], minlength=len(result.rows.time_ns))


def _lasting(result: Result, spoilt: Bools) -> Bools:
    """The epochs whose static position draws on a spoilt one."""
    time_ns, options = result.rows.time_ns, result.options
    first = restart_firsts(time_ns, options.restart)
    last = np.searchsorted(first, first, "right") - 1 if options.smooth else np.arange(len(first))
    if options.window:
        first = window_firsts(time_ns, options.window)
    total = np.append(0, np.cumsum(spoilt))
    return np.asarray(total[last + 1] > total[first])


def _without(result: Result, system: int) -> str:
    """The option that leaves a system out; empty if it is the only one."""
    present = np.bincount(system_of(result.rows.satellite[result.verdicts.reason == Reason.USED]))
    letters = "".join(SYSTEM_LETTERS[k] for k in np.flatnonzero(present) if k != system)
    return letters and f"--systems {letters}"
