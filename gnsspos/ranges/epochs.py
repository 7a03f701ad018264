"""Which of a log's epochs a run uses."""

import numpy as np

from gnsspos.arrays import Bools, Ints
from gnsspos.errors import GnssposError
from gnsspos.geodesy.timescales import SECOND_NS, from_datetime64
from gnsspos.options import Options
from gnsspos.ranges.messages import span


def select_span(time_ns: Ints, options: Options, name: str) -> slice:
    """The epochs from the start to the end."""
    first = np.searchsorted(time_ns, from_datetime64(options.start)) if options.start else 0
    stop = np.searchsorted(time_ns, from_datetime64(options.end)) if options.end else len(time_ns)
    if first >= stop:
        raise GnssposError(
            f"{name} has observations for {span(time_ns)}, and none from "
            f"{options.start or 'its start'} to {options.end or 'its end'}. "
            "Change --start and --end, which are in GPS time."
        )
    if not on_interval(time_ns, options.interval)[first:stop].any():
        raise GnssposError(
            f"{name} has no epoch at a whole multiple of {options.interval:g} s in "
            f"{span(time_ns[first:stop])}. Give a shorter --interval."
        )
    return slice(int(first), int(stop))


def on_interval(time_ns: Ints, interval_s: float | None) -> Bools:
    """Whether each epoch is the nearest to a whole multiple of the interval in GPS time.

    A multiple that falls in a gap has no epoch.
    """
    if interval_s is None or len(time_ns) < 2:
        return np.ones(len(time_ns), bool)
    steps, interval_ns = np.diff(time_ns), round(interval_s * SECOND_NS)
    usual = int(np.median(steps))
    steps = np.pad(np.where(steps > 1.5 * usual, usual, steps), 1, constant_values=usual)
    before, after = time_ns - (steps[:-1] + 1) // 2, time_ns + steps[1:] // 2
    return np.asarray(after // interval_ns > before // interval_ns)


def carried_to(kept_ns: Ints, events_ns: tuple[int, ...], since_ns: int) -> Bools:
    """Whether each kept epoch is the first at or after an event, of those since some time."""
    events = np.array([time for time in events_ns if time >= since_ns], np.int64)
    return np.isin(np.arange(len(kept_ns)), np.searchsorted(kept_ns, events))
