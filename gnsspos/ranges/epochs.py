"""Which of a log's epochs a run uses."""

import numpy as np

from gnsspos.arrays import Bools, Ints
from gnsspos.errors import GnssposError
from gnsspos.estimation.order_statistics import median
from gnsspos.geodesy.satellites import SYSTEM_LETTERS
from gnsspos.geodesy.timescales import SECOND_NS, from_datetime64
from gnsspos.options import Options
from gnsspos.ranges.ephemeris_changes import PASS_GAP_NS
from gnsspos.ranges.messages import Log, span
from gnsspos.tables.observations import Observations


class Selection:
    """The `rows` of some `epochs`, after `lead_in` rows that tell which records were in use.

    With those, and with signals chosen from the whole log, a row does not depend on the cut.
    """

    def __init__(self, observations: Observations, options: Options, name: str) -> None:
        time_ns = observations.time_ns
        start, stop = _span(time_ns, options, name)
        kept = on_interval(time_ns, options.interval)
        self.epochs = start + np.flatnonzero(kept[start:stop])
        if not self.epochs.size:
            raise GnssposError(
                f"{name} has no epoch at a whole multiple of {options.interval:g} s in "
                f"{span(time_ns[start:stop])}. Give a shorter --interval."
            )
        self.since_ns = int(time_ns[start])
        earlier = np.searchsorted(time_ns, self.since_ns - PASS_GAP_NS)
        bounds = np.array([earlier, start, stop], observations.epoch.dtype)
        first, self.first_row, last = np.searchsorted(observations.epoch, bounds).tolist()
        self.rows: slice | Ints = slice(first, last)
        if not kept.all():
            self.rows = first + np.flatnonzero(kept[observations.epoch[first:last]])
        self.epoch = observations.epoch[self.rows]
        self.lead_in = int(np.searchsorted(self.epoch, bounds[1]))
        self.satellite = observations.satellite[self.rows].astype(np.int16, copy=False)
        seen = np.flatnonzero(np.bincount(self.satellite)).tolist()
        wanted = frozenset(one for one in seen if SYSTEM_LETTERS[one // 100] in options.systems)
        self.log = Log(name, time_ns[self.epochs], wanted)

    def counts(self, events_ns: tuple[int, ...]) -> Ints:
        """For each epoch: how many events there have been since the start, thinned away or not."""
        events = sorted(time for time in events_ns if time >= self.since_ns)
        return np.searchsorted(np.array(events, np.int64), self.log.time_ns, "right")

    def follows(self, events_ns: tuple[int, ...]) -> Bools:
        """Whether each epoch is the first at or after an event."""
        return np.diff(self.counts(events_ns), prepend=0) > 0


def on_interval(time_ns: Ints, interval_s: float | None) -> Bools:
    """Whether each epoch is the nearest to a whole multiple of the interval in GPS time.

    A multiple that falls in a gap has no epoch.
    """
    if interval_s is None or len(time_ns) < 2:
        return np.ones(len(time_ns), bool)
    steps, interval_ns = np.diff(time_ns), round(interval_s * SECOND_NS)
    usual = int(median(steps))
    steps = np.pad(np.where(steps > 1.5 * usual, usual, steps), 1, constant_values=usual)
    before, after = time_ns - (steps[:-1] + 1) // 2, time_ns + steps[1:] // 2
    return np.asarray(after // interval_ns > before // interval_ns)


def _span(time_ns: Ints, options: Options, name: str) -> tuple[int, int]:
    first = np.searchsorted(time_ns, from_datetime64(options.start)) if options.start else 0
    stop = np.searchsorted(time_ns, from_datetime64(options.end)) if options.end else len(time_ns)
    if first >= stop:
        raise GnssposError(
            f"{name} has observations for {span(time_ns)}, and none from "
            f"{options.start or 'its start'} to {options.end or 'its end'}. "
            "Change --start and --end, which are in GPS time."
        )
    return int(first), int(stop)
