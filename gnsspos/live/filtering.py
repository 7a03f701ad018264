"""The engine on a stream: when it starts, when it starts afresh, and the epochs before a fix."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gnsspos.errors import GnssposError, OptionError
from gnsspos.frozen import frozen
from gnsspos.geodesy.constants import EARTH_RADIUS
from gnsspos.geodesy.timescales import iso
from gnsspos.live.doubts import Doubts, has_true_tags
from gnsspos.live.messages import Messages
from gnsspos.options import Options, flag_of
from gnsspos.positioning.blocks import ClockDynamics
from gnsspos.positioning.kalman.stretches import EPOCHS
from gnsspos.positioning.signals import MOSTLY_DUAL
from gnsspos.positioning.streaming import Engine
from gnsspos.ranges.first_fix import coarse_positions
from gnsspos.ranges.linearise import linearise
from gnsspos.ranges.signals import NO_CODE
from gnsspos.ranges.stage import cut_ranges
from gnsspos.ranges.transmission import Ranges
from gnsspos.tables.by_satellite import Array
from gnsspos.tables.findings import Finding
from gnsspos.tables.results import Status, Track, Verdicts
from gnsspos.tables.rows import Reason, Rows

# A first fix depends in its last digits on how many are found at once. On a grid, it does not.
_GRID_M = 4.0
_NEED_THE_WHOLE_LOG = "smooth", "window", "bounds"


@frozen
class Filtered:
    """Some epochs of one run of the filter."""

    rows: Rows
    track: Track
    verdicts: Verdicts
    findings: tuple[Finding, ...]
    motion: str
    since_ns: int | None
    """When that run began; None before it has."""


def clock_of(options: Options, custom: ClockDynamics | None) -> ClockDynamics | None:
    """The clock's model, or `OptionError` for any option that needs the whole log."""
    later = "Add --record FILE, and give that to `gnsspos solve` afterwards."
    for name in _NEED_THE_WHOLE_LOG:
        if getattr(options, name):
            raise OptionError(f"{flag_of(name, True)} needs the whole log. {later}")
    if options.fetch == "precise":
        raise OptionError(f"precise products come a day late, so use --fetch broadcast. {later}")
    if options.plain_clock and custom is None:
        return None
    from gnsspos.clocks import catalogue

    catalogue.check_clock(options, custom)
    if options.clock == "auto" or (own := catalogue.family(custom or options.clock, options)).free:
        raise OptionError(
            f"--clock {options.clock} is fitted to the whole log. Give all of a model's "
            "parameters, or a preset such as tcxo."
        )
    return own.build(**own.given)


class Filtering:
    """It starts afresh when told to, and when the stream turns out better than it began."""

    def __init__(self, options: Options, clock: ClockDynamics | None, said: Messages) -> None:
        self._options, self._clock, self._said = options, clock, said
        self._may_gain_a_band = options.ionosphere in ("auto", "free")
        self._traits: tuple[object, ...] = ()
        self._offset_m, self._is_calibrated = np.zeros(3), False
        self.start_afresh()

    def start_afresh(self, cause: str = "") -> None:
        """Forget all that has been learnt."""
        if cause and self.since_ns:
            self._said.note(f"The filter starts afresh {cause}.")
        self._engine, self._doubts = Engine(self._options, self._clock), Doubts(self._said)
        self._memory: dict[str, Array] = {}
        self.since_ns: int | None = None
        self._singly = 0

    @property
    def has_one_frequency(self) -> bool:
        """Whether it rests on a model of the ionosphere."""
        model = self._engine.model
        return bool(self.since_ns and model and model.signals.one_frequency)

    def push(self, ranges: Ranges) -> Iterator[Filtered]:
        """The epochs' results, in one piece or more."""
        self._follow_station(ranges)
        start, count, dual = 0, len(ranges.time_ns), self._dual_epochs(ranges)
        while start < count:
            gains = self._may_gain_a_band and self.has_one_frequency
            if gains and start in dual:
                self._may_gain_a_band = False
                self.start_afresh(f"at {iso(ranges.time_ns[start])}, with a second frequency")
            stop = min([count, *(k for k in dual if k > start and gains)])
            if self._singly or not self.since_ns:
                stop, self._singly = start + 1, max(self._singly - 1, 0)
            yield self._filter(
                ranges if stop - start == count else cut_ranges(ranges, slice(start, stop))
            )
            start = stop

    def _follow_station(self, ranges: Ranges) -> None:
        """RTCM and SBF describe the antenna only now and then. What came before was of another
        point."""
        offset_m, is_calibrated = ranges.antenna_enu_m[0], ranges.receiver_antenna is not None
        is_raised = offset_m.any() and not (self._offset_m.any() or ranges.new_site[0])
        if is_raised or (is_calibrated > self._is_calibrated and not ranges.antenna[0]):
            self.start_afresh(f"at {iso(ranges.time_ns[0])}, now that the antenna is described")
        self._offset_m, self._is_calibrated = ranges.antenna_enu_m[-1], is_calibrated
        # What holds for a whole table of rows is taken up by the next stretch, and no later.
        model = ranges.ionosphere.name(np.zeros(1, bool))
        if self._traits != (traits := (model, ranges.beidou_2, is_calibrated)):
            self._traits, self._singly = traits, EPOCHS if self.since_ns else 0

    def _dual_epochs(self, ranges: Ranges) -> set[int]:
        used, count = ranges.reason == Reason.USED, len(ranges.time_ns)
        dual = used & (ranges.signals.code[:, 1] != NO_CODE)
        some, every = (np.bincount(ranges.epoch[own], minlength=count) for own in (dual, used))
        return set(np.flatnonzero(some > MOSTLY_DUAL * every).tolist())

    def _filter(self, ranges: Ranges) -> Filtered:
        if not (self.since_ns or has_true_tags(ranges, self._said)):
            return self._unsolved(ranges)
        try:
            point = _GRID_M * np.rint(coarse_positions(ranges, self._memory) / _GRID_M)
        except GnssposError:
            return self._unsolved(ranges)
        rows = linearise(ranges, point, self._options, self._memory)
        if not self.since_ns and np.count_nonzero(rows.reason == Reason.USED) < 4:
            return self._unsolved(ranges, rows)
        self.since_ns = self.since_ns or int(rows.time_ns[0])
        run, model = self._engine.push(rows), self._engine.model
        assert model
        track = self._doubts.checked(rows, run)
        if self._clock:
            from gnsspos.clocks.pilot import with_own_states

            track = with_own_states(track, self._clock)
        found = self._engine.findings
        return Filtered(rows, track, run.verdicts, found, model.motion, self.since_ns)

    def _unsolved(self, ranges: Ranges, rows: Rows | None = None) -> Filtered:
        """One epoch before the filter starts. With no fix, the sky is not known either."""
        if rows is None:
            rows = linearise(ranges, np.array([[EARTH_RADIUS, 0.0, 0.0]]), self._options)
            unknown = np.full_like(rows.elevation_rad, np.nan)
            rows = replace(rows, reason=ranges.reason, elevation_rad=unknown, azimuth_rad=unknown)
        usable, none, zero = rows.reason == Reason.USED, np.full(1, np.nan), np.zeros(1, np.int16)
        status = Status.POOR_GEOMETRY if usable.sum() >= 4 else Status.TOO_FEW_SATELLITES
        where = np.full((1, 3), np.nan), np.full((1, 3, 3), np.nan)
        track = Track(
            rows.time_ns, np.full(1, status, np.int8), *where, none, none, zero, zero, none
        )
        verdicts = Verdicts.untried(np.where(usable, Reason.EPOCH_UNSOLVED, rows.reason))
        motion = self._options.motion.replace("auto", "static")
        return Filtered(rows, track, verdicts, (), motion, None)
