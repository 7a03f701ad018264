"""One clock as it was measured: from a receiver's log, or as a file gives it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.clocks.catalogue import candidates
from gnsspos.clocks.fitting import FEWEST_EPOCHS, TOO_SHORT, Fit, can_fit, rank
from gnsspos.clocks.jumps import Steps, steps_of
from gnsspos.clocks.models import generalised_covariance
from gnsspos.clocks.offsets import with_own_steps, with_true_sizes
from gnsspos.clocks.pilot import Pilot
from gnsspos.clocks.series import ClockSeries, Noise
from gnsspos.clocks.time_scales import time_scale
from gnsspos.errors import GnssposError
from gnsspos.geodesy.constants import SPEED_OF_LIGHT
from gnsspos.geodesy.timescales import iso
from gnsspos.options import CLOCK_FAMILIES, Options
from gnsspos.tables.clock_readings import ClockReadings
from gnsspos.tables.results import InputFile, Result

QUICK_FAMILIES = tuple(name for name in CLOCK_FAMILIES if name != "flicker")
_EXACT_M = 1e-6  # a file's noise: none, but that the likelihood's variances must be above zero
_COARSE_M = 1.0  # as a code's sigma, so that the first search is for steps of milliseconds alone


@dataclass(frozen=True)
class Record:
    """A clock as it was measured, owing nothing to the models that were asked for."""

    name: str
    time_scale: str
    series: ClockSeries
    sd_clock_m: Floats
    """Of each of the series' values; NaN where a file gives none."""
    time_ns: Ints
    """All the epochs, also those that the series lacks."""
    steps: Steps
    """For each of those."""
    inputs: tuple[InputFile, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    baseline: Result | None = None
    """A log's run with no clock model: a white clock of infinite variance."""

    def __post_init__(self) -> None:
        if can_fit(self.series):
            return
        names, epochs = ", ".join(file.name for file in self.inputs), len(self.time_ns)
        why = f"{TOO_SHORT}, so clock models cannot be compared."
        if len(self.series) < FEWEST_EPOCHS + 2 <= epochs / 2:
            raise GnssposError(
                f"{names}: only {len(self.series)} of {epochs:,} epochs have ranges to spare that "
                "agree, so the clock cannot be measured. `gnsspos solve` shows what became of them."
            )
        raise GnssposError(f"{names}: {why} Give a longer log, or use more of this one.")

    @classmethod
    def of_log(cls, name: str, pilot: Pilot, baseline: Result) -> "Record":
        """`baseline` is the pilot's run."""
        baseline, series = replace(baseline, jumps=pilot.steps.jumps), pilot.series
        measured = series, series.noise.total_m, baseline.track.time_ns, pilot.steps
        origins = baseline.inputs, baseline.warnings, baseline.notes
        return cls(name, time_scale(baseline), *measured, *origins, baseline)

    @classmethod
    def of_file(cls, given: ClockReadings) -> "Record":
        """A file's sigmas are of the level: they say nothing of the change between epochs."""
        time_ns, count = given.time_ns, len(given.time_ns)
        clock_m, sd_m = given.offset_s * SPEED_OF_LIGHT, given.sigma_s * SPEED_OF_LIGHT
        level_m = float(np.nanmedian(sd_m)) if np.isfinite(sd_m).any() else 0.0
        noise = Noise.of_codes(np.full(count, _EXACT_M), np.zeros((count, 1)), np.ones(1))
        noise = replace(noise, least_level_m=level_m)
        coarse_m, still_m = np.full(count, _COARSE_M), np.zeros((count, 3))
        steps = steps_of(time_ns, clock_m, coarse_m, still_m, np.zeros(count, bool))
        series = ClockSeries(time_ns, clock_m - steps.known_m, steps.segment, noise, "file")
        if count > FEWEST_EPOCHS:
            series, steps = with_own_steps(*with_true_sizes(series, steps, time_ns), time_ns)
        notes, strays = given.notes, iso(time_ns[steps.stray]).tolist()
        if strays:
            more = f" and at {len(strays) - 1:,} more epochs" * (len(strays) > 1)
            notes += (f"{given.name} has a spike at {strays[0]}{more}, which is left out.",)
        measured = series, sd_m[np.searchsorted(time_ns, series.time_ns)], time_ns, steps
        return cls(given.name, given.time_scale, *measured, given.inputs, given.warnings, notes)

    @cached_property
    def fits(self) -> tuple[Fit, ...]:
        """Of the families that are quick to fit, best first."""
        return tuple(rank(self.series, candidates(QUICK_FAMILIES, Options())))

    def steps_at(self, time_ns: Ints) -> Floats:
        """The sum of the whole-millisecond steps seen by each time."""
        before = np.searchsorted(self.time_ns, time_ns, "right") - 1
        return np.asarray(self.steps.known_m[before.clip(0)])

    @property
    def clock_m(self) -> Floats:
        """The series, with its whole-millisecond steps."""
        return self.series.offset_m + self.steps_at(self.series.time_ns)

    @property
    def rescaled(self) -> ClockSeries:
        """The series, with its noise as the best fit found it."""
        return self.series.scaled(self.fits[0].scales)

    @property
    def covariance(self) -> Callable[[Floats], Floats]:
        return partial(generalised_covariance, self.fits[0].dynamics)
