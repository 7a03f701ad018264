"""The order of a receiver's epochs: which are repeats, which are astray, and which are in use."""

from collections.abc import Iterator
from dataclasses import replace

from gnsspos.alerts import Alert
from gnsspos.frozen import frozen
from gnsspos.geodesy.timescales import DAY_NS, HOUR_NS, SECOND_NS, WEEK_NS, from_datetime64, iso
from gnsspos.live.decoding.epochs import Epoch
from gnsspos.live.messages import Messages
from gnsspos.options import Options

_FIRST_STEP_NS = SECOND_NS // 20  # stands for the sampling until there have been two epochs


@frozen
class Step:
    """An epoch in its place."""

    epoch: Epoch
    is_kept: bool
    """Whether `--start` and `--interval` leave it in."""
    restart: str | None = None
    """If the filter starts afresh here: why, or nothing where it was asked to."""


class Sequence:
    """An epoch that is far out of line waits for the next to bear it out."""

    def __init__(self, options: Options, said: Messages) -> None:
        self._options, self._said = options, said
        self._last: Epoch | None = None
        self._doubted: Epoch | None = None
        self._since_ns = self._multiple = 0  # the first epoch after the last leap
        self._steps_ns = _FIRST_STEP_NS, _FIRST_STEP_NS
        self._start_ns, self._end_ns = 0, 0
        self.has_ended = False

    @property
    def interval_s(self) -> float:
        """The sampling, as the last two steps show it."""
        return min(self._steps_ns) / SECOND_NS

    def add(self, epoch: Epoch, name: str) -> Iterator[Step]:
        """The epochs that can now be taken."""
        last, doubted, self._doubted = self._last, self._doubted, None
        if last is None:
            self._since_ns = epoch.time_ns
            self._set_span(epoch.time_ns)
        elif not self._since_ns <= epoch.time_ns <= last.time_ns + HOUR_NS:
            if not (doubted and 0 < epoch.time_ns - doubted.time_ns <= HOUR_NS):
                self._doubted = epoch
                return
            self._since_ns = doubted.time_ns
            yield from self._take(doubted, name)
        elif doubted or (epoch.time_ns <= last.time_ns and epoch.receiver is last.receiver):
            text = f"{name}: epochs that are repeated or out of order are skipped."
            self._said.warn(Alert("epochs_disordered", text, file=name))
        if self._last is None or epoch.time_ns > self._last.time_ns:
            yield from self._take(epoch, name)

    def _set_span(self, first_ns: int) -> None:
        """A time of day is the next such, unless the stream has already passed its start."""
        options, now = self._options, str(iso(first_ns))
        start = replace(options, end=None).for_log(now, now).start if options.start else None
        self._start_ns = int(from_datetime64(start)) if start else 0
        if options.end:
            since_ns = max(first_ns, self._start_ns)
            day = map(str, iso([since_ns, since_ns + DAY_NS - SECOND_NS]))
            end = replace(options, start=None).for_log(*day).end
            self._end_ns = int(from_datetime64(str(end)))

    def _take(self, epoch: Epoch, name: str) -> Iterator[Step]:
        last, time_ns, restart = self._last or epoch, epoch.time_ns, None
        self.has_ended |= bool(self._end_ns) and time_ns >= self._end_ns
        if self.has_ended:
            return
        if time_ns < last.time_ns:
            restart = f"at {iso(time_ns)}"
            text = f"The time of {name} steps back from {iso(last.time_ns)} to {iso(time_ns)}."
            self._said.warn(Alert("time_steps_back", text, time=str(iso(time_ns))), again=True)
        elif epoch.receiver is not last.receiver:
            restart = f"at {iso(time_ns)}, since the measurements are of another station or format"
        elif time_ns // WEEK_NS != last.time_ns // WEEK_NS:
            self._said.note(f"GPS week {time_ns // WEEK_NS} has begun. The filter carries on.")
        if restart is None and (every := round((self._options.restart or 0) * SECOND_NS)):
            restart = "" if time_ns // every != last.time_ns // every else None
        if step_ns := abs(time_ns - last.time_ns):
            is_first = self._steps_ns == (_FIRST_STEP_NS,) * 2
            self._steps_ns = step_ns if is_first else self._steps_ns[1], step_ns
        self._last = epoch
        yield Step(epoch, time_ns >= self._start_ns and self._is_on_interval(time_ns), restart)

    def _is_on_interval(self, time_ns: int) -> bool:
        """Whether it is the nearest to a whole multiple of `--interval`."""
        if not (every := round((self._options.interval or 0) * SECOND_NS)):
            return True
        half_ns = min(self._steps_ns) // 2
        multiple = (time_ns + half_ns) // every
        if multiple == self._multiple or multiple == (time_ns - half_ns) // every:
            return False
        self._multiple = multiple
        return True
