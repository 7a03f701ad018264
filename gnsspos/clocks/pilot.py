"""The white-clock run that comes before any other."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gnsspos.clocks.fitting import Fit
from gnsspos.clocks.jumps import Steps
from gnsspos.clocks.margins import levelled, own_states, with_margin
from gnsspos.clocks.offsets import measure_clock
from gnsspos.clocks.series import ClockSeries
from gnsspos.geodesy.timescales import DAY_NS, SECOND_NS
from gnsspos.options import Options
from gnsspos.positioning.blocks import ClockDynamics, ClockPlan
from gnsspos.positioning.movement import movement
from gnsspos.positioning.run import run
from gnsspos.positioning.white_ranges import WhiteRanges
from gnsspos.tables.results import Run, Track
from gnsspos.tables.rows import Rows

NO_HELP_M = 1000.0  # a model that predicts no better than this gives the white clock's run


@dataclass(frozen=True)
class Pilot:
    """A log as the white clock sees it."""

    rows: Rows
    ranges: WhiteRanges
    options: Options
    motion: str
    run: Run
    coarse_steps: Steps
    """Those that the run's own track shows."""

    @cached_property
    def still(self) -> bool:
        """Whether the data show no movement, whatever the motion model assumes."""
        return bool(self.options.position) or not movement(self.rows, self.ranges, self.options)

    @cached_property
    def _measured(self) -> tuple[ClockSeries, Steps]:
        options, white = self.options, self.run
        whole = self.motion == "static" and not (options.restart or options.window)
        if white.verdicts.phase_use is not None and self.still and not whole:
            # A free height trades with the troposphere, whose error would pass for the clock's.
            options = replace(options, restart=None, window=None, smooth=False, bounds=False)
            white = run(self.rows, options, "static", ranges=self.ranges)
        return measure_clock(self.rows, options.ionosphere, white, self.coarse_steps, self.still)

    @property
    def series(self) -> ClockSeries:
        return self._measured[0]

    @property
    def steps(self) -> Steps:
        return self._measured[1]

    def run_with(self, dynamics: ClockDynamics) -> Run:
        """The same run with a clock model."""
        shortest_s = np.diff(self.rows.time_ns).min(initial=DAY_NS) / SECOND_NS
        if dynamics.noise(np.array([shortest_s]))[0, 0, 0] > NO_HELP_M**2:
            return self.run
        plan = ClockPlan(levelled(dynamics), self.steps.known_m, self.steps.restart)
        planned = run(self.rows, self.options, self.motion, plan, self.ranges)
        return replace(planned, track=with_own_states(planned.track, dynamics))

    def run_with_margin(self, fit: Fit) -> Run:
        """The same run with a model that was fitted or chosen from this log."""
        return self.run_with(with_margin(fit, self.series))

    def restarts_in(self, planned: Run) -> int:
        """How often the ranges rejected a model's prediction where the clock had no reset."""
        return int(np.sum(~self.steps.restart[planned.clock_restarts]))


def with_own_states(track: Track, dynamics: ClockDynamics) -> Track:
    """With the states as the model names them, and its rate in place of the Doppler shifts'."""
    if track.clock_states is None:
        return track
    states = track.clock_states[:, own_states(dynamics)]
    states[:, 0] = track.clock_m  # with its whole-millisecond steps
    rate_mps = states[:, 1] if states.shape[1] > 1 else track.clock_rate_mps
    return replace(track, clock_states=states, clock_rate_mps=rate_mps)
