"""Find the steps of a receiver's clock in the series that a white-clock run gives.

A white clock absorbs any step, so no range is lost to one there. Each increment of the series is
compared with its neighbours' rate: whole milliseconds are known exactly and can be taken out,
and any other step restarts the clock.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation.order_statistics import MAD_TO_SIGMA
from gnsspos.frozen import frozen
from gnsspos.geodesy.constants import MILLISECOND_M, SPEED_OF_LIGHT
from gnsspos.geodesy.timescales import MILLISECOND_NS, SECOND_NS
from gnsspos.tables.results import Jump, Track

STEP_SIGMAS = 6.0
LEAST_STEP_M = 0.03  # a tenth of a nanosecond: the time scales themselves take smaller ones
WHOLE_WITHIN_M = 0.1 * MILLISECOND_M  # however long the gap, a step further off is not whole
LARGEST_TAG_STEP_MS = 100
TAG_JITTER_NS = 20_000
RATE_WINDOW = 11


@frozen
class Steps:
    """A log's clock steps, as a list and for each epoch."""

    jumps: tuple[Jump, ...]
    known_m: Floats
    """The sum of the whole-millisecond steps so far."""
    restart: Bools
    """Whether the clock owes nothing to the epoch before."""
    stray: Bools
    """Whether the estimate leaves its neighbours for this epoch alone."""

    @property
    def segment(self) -> Ints:
        """For each epoch, a number that rises at each restart."""
        return np.cumsum(self.restart, dtype=np.int64)


def middle(values: Floats | Ints) -> Floats:
    """The lower median along the last axis."""
    place = (values.shape[-1] - 1) // 2
    return np.asarray(np.partition(values, place, axis=-1)[..., place], float)


def local_rate(rates: Floats) -> Floats:
    """The running median of a clock's rates, which a step does not disturb."""
    half = RATE_WINDOW // 2
    if len(rates) <= RATE_WINDOW:
        return np.full(len(rates), middle(rates))
    return np.pad(middle(sliding_window_view(rates, RATE_WINDOW)), half, mode="edge")


def find_steps(track: Track, declared: Bools) -> Steps:
    """The steps in a white-clock track. `declared` marks the resets that the receiver reports."""
    return steps_of(track.time_ns, track.clock_m, track.sd_clock_m, track.ecef_m, declared)


def steps_of(all_ns: Ints, clock_m: Floats, sd_m: Floats, ecef_m: Floats, declared: Bools) -> Steps:
    """The steps of a clock that was estimated with these positions; NaN marks an unsolved epoch."""
    epochs = len(all_ns)
    solved = np.flatnonzero(np.isfinite(clock_m))
    known, restart, stray = np.zeros(epochs), declared.copy(), np.zeros(epochs, bool)
    if len(solved) < 2:
        return Steps((), known, restart, stray)
    time_ns, later = all_ns[solved], solved[1:]
    told = np.diff(np.cumsum(declared)[solved]) > 0
    step_m, rate, tolerance = _increments(time_ns, clock_m[solved], sd_m[solved])
    # A bad range moves the position with the clock. A true reset leaves it alone.
    tolerance = np.hypot(tolerance, STEP_SIGMAS * _lurches(time_ns, ecef_m[solved]))

    count = np.rint(step_m / MILLISECOND_M)
    # A receiver that steps its clock also samples that much earlier, so it drifts that much less.
    whole_m = count * (SPEED_OF_LIGHT - rate) / 1000
    rest_m = step_m - whole_m
    broken = np.abs(rest_m) > np.minimum(tolerance, WHOLE_WITHIN_M)
    spike = _spikes(step_m, broken & ~told, tolerance)
    stray[later[spike]] = True
    of_spike = spike | np.roll(spike, 1)
    reset = (broken & ~of_spike) | told
    count[broken] = whole_m[broken] = 0

    known[later] = whole_m
    restart[later[reset]] = True
    # An unsolved epoch beside a step could lie on either side of it.
    doubtful = np.concatenate([[True], reset | (count != 0), [True]])
    restart |= np.isnan(clock_m) & doubtful[np.searchsorted(solved, np.arange(epochs))]
    restart[later[(count != 0) & (np.diff(solved) > 1)]] = True

    tags = _tag_steps(time_ns)
    jumps = tuple(
        _reset_jump(int(time_ns[k + 1]), float(step_m[k]))
        if reset[k] and not count[k]
        else _whole_jump(int(time_ns[k + 1]), int(count[k]), int(tags[k]))
        for k in np.flatnonzero(reset | (count != 0) | (tags != 0))
    )
    return Steps(jumps, np.cumsum(known), restart, stray)


def with_finer_steps(
    steps: Steps, all_ns: Ints, time_ns: Ints, clock_m: Floats, sd_m: Floats, caution: float = 1.0
) -> Steps:
    """With the resets that only a quieter series of the same clock shows, at some of `all_ns`.

    `caution` is a factor on the least step that counts.
    """
    step_m, _, tolerance = _increments(time_ns, clock_m, sd_m)
    tolerance *= caution
    at = np.searchsorted(all_ns, time_ns)
    broken = (np.abs(step_m) > tolerance) & (np.diff(steps.segment[at]) == 0)
    broken &= np.abs(step_m) > LEAST_STEP_M
    spike = _spikes(step_m, broken, tolerance)
    reset = np.flatnonzero(broken & ~spike & ~np.roll(spike, 1))
    restart, stray = steps.restart.copy(), steps.stray.copy()
    restart[at[reset + 1]] = stray[at[1:][spike]] = True
    found = (_reset_jump(int(time_ns[k + 1]), float(step_m[k])) for k in reset)
    jumps = sorted([*steps.jumps, *found], key=lambda jump: jump.time_ns)
    return Steps(tuple(jumps), steps.known_m, restart, stray)


def _reset_jump(time_ns: int, step_m: float) -> Jump:
    return Jump(time_ns, step_m / SPEED_OF_LIGHT, "reset")


def _whole_jump(time_ns: int, ranges_ms: int, tags_ms: int) -> Jump:
    kind = "both" if ranges_ms and tags_ms else "ranges" if ranges_ms else "tags"
    return Jump(time_ns, (ranges_ms or tags_ms) / 1000, kind)


def _increments(time_ns: Ints, clock_m: Floats, sd_m: Floats) -> tuple[Floats, Floats, Floats]:
    """Each increment less the clock's drift, that drift's rate, and what noise could explain."""
    dt, change = np.diff(time_ns) / SECOND_NS, np.diff(clock_m)
    interval = middle(dt)
    # A fast clock steps at so many epochs that a short median needs them out first.
    steps = np.rint((change - middle(change / dt) * dt) / MILLISECOND_M)
    rates = (change - steps * MILLISECOND_M) / dt
    rate = local_rate(rates)
    if len(dt) < 4:  # too few to tell a step from the clock's own noise
        return change - rate * dt, rate, np.full(len(dt), np.inf)
    wander = MAD_TO_SIGMA * middle(np.abs(np.diff(rates))) * interval
    # Over a gap, the offset wanders at worst as random-walk frequency noise does.
    variance = wander**2 * np.maximum(dt / interval, 1) ** 3 + sd_m[1:] ** 2 + sd_m[:-1] ** 2
    tolerance = STEP_SIGMAS * np.sqrt(variance)
    # A rate that wanders strays from the running median too, but not from both its neighbours.
    apart = np.pad(np.abs(np.diff(rates)), 1, constant_values=np.inf)
    alone = np.minimum(apart[:-1], apart[1:]) * dt > tolerance
    return change - rate * dt, rate, np.where(alone, tolerance, np.inf)


def _lurches(time_ns: Ints, ecef_m: Floats) -> Floats:
    """How far each step of the position is from what the steps on either side would give."""
    dt = np.diff(time_ns)[:, None] / SECOND_NS
    velocity = np.pad(np.diff(ecef_m, axis=0) / dt, ((1, 1), (0, 0)), mode="edge")
    before, own, after = velocity[:-2], velocity[1:-1], velocity[2:]
    usual = own.clip(np.minimum(before, after), np.maximum(before, after))
    return np.asarray(np.linalg.norm((own - usual) * dt, axis=1))


def _spikes(step_m: Floats, broken: Bools, tolerance: Floats) -> Bools:
    """The steps that the next one undoes."""
    undone = np.abs(step_m[:-1] + step_m[1:]) < np.minimum(tolerance[1:], WHOLE_WITHIN_M)
    return np.append(broken[:-1] & broken[1:] & undone, False)


def _tag_steps(time_ns: Ints) -> Ints:
    """The whole milliseconds by which each time step differs from a multiple of the interval."""
    dt = np.diff(time_ns)
    interval = int(middle(dt))
    intervals = np.rint(dt / interval).astype(np.int64)
    excess = dt - intervals * interval
    count = np.rint(excess / MILLISECOND_NS).astype(np.int64)
    whole = np.abs(excess - count * MILLISECOND_NS) < TAG_JITTER_NS
    small = (np.abs(count) < LARGEST_TAG_STEP_MS) & (np.abs(excess) < interval / 10)
    regular = np.mean(np.abs(excess) < TAG_JITTER_NS) >= 0.5
    return np.asarray(np.where(whole & small & (intervals > 0) & regular, count, 0))
