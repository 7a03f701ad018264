"""Rank clock models on one log, and run each to see what it does to the position."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.clocks.fitting import Family, Fit, rank
from gnsspos.clocks.misfit import symptoms
from gnsspos.clocks.pilot import Pilot
from gnsspos.clocks.prediction import Backtest, backtest, clock_at, lead_times, predictor
from gnsspos.clocks.record import Difference, Record
from gnsspos.clocks.series import ClockSeries
from gnsspos.clocks.stability import Stability, stability
from gnsspos.clocks.wording import character
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.options import CLOCK_FAMILIES
from gnsspos.progress import progress
from gnsspos.tables.results import Result

MOST_PREDICTED = 120


@dataclass(frozen=True)
class Trial:
    """One model's fit, and the run with it."""

    fit: Fit
    result: Result
    restarts: int
    """The epochs whose ranges rejected the model's prediction."""
    symptoms: tuple[str, ...]
    """What shows the model to be too tight; empty if nothing does."""


@dataclass(frozen=True)
class Prediction:
    """The clock at instants that were asked for."""

    model: str
    time_ns: Ints
    clock_m: Floats
    sd_clock_m: Floats
    asked: int
    """How many of the instants were named. The rest follow the log's end, up to the horizon."""
    horizon_s: float | None = None
    backtest: Backtest | None = None


@dataclass(frozen=True)
class Comparison:
    """All that is known of one log's clock."""

    record: Record
    trials: tuple[Trial, ...]
    """Best first."""
    character: str
    """What kind of clock it is, in words."""
    stability: Stability
    prediction: Prediction | None = None
    difference: Difference | None = None

    @property
    def baseline(self) -> Result:
        return self.record.baseline

    @property
    def series(self) -> ClockSeries:
        return self.record.series

    def clock_at(self, time_ns: Ints) -> Prediction:
        """The clock at any times. Steps still to come are not foreseen."""
        lead_s = lead_times(self.series, time_ns).max(initial=0)
        fit = predictor(self.series, [trial.fit for trial in self.trials], lead_s)
        offset_m, sigma_m = clock_at(self.series, fit, time_ns)
        clock_m = offset_m + self.record.steps_at(time_ns)
        return Prediction(fit.name, time_ns, clock_m, sigma_m, len(time_ns))


def compare(pilot: Pilot, record: Record, families: Sequence[Family]) -> Comparison:
    """Fit, rank and run each family."""
    usual = [(each.name, each.given) for each in families] == [(n, {}) for n in CLOCK_FAMILIES]
    fits = record.fits if usual else rank(record.series, families)
    deviations = stability(record.rescaled, record.covariance)
    return Comparison(
        record,
        tuple(_trial(pilot, record.baseline, fit) for fit in progress(fits, "models")),
        character(record.fits[0].name, record.series, deviations),
        deviations,
    )


def with_prediction(
    comparison: Comparison, families: Sequence[Family], horizon_s: float | None, at_ns: Ints
) -> Comparison:
    """Add the clock at given instants, and over a span after the log's end."""
    if horizon_s is None:
        return (
            replace(comparison, prediction=comparison.clock_at(at_ns)) if len(at_ns) else comparison
        )
    count = int(np.clip(horizon_s // comparison.series.interval_s, 1, MOST_PREDICTED))
    ahead_ms = np.rint(np.arange(1, count + 1) * (1000 * horizon_s / count)).astype(np.int64)
    ahead_ns = comparison.baseline.track.time_ns[-1] + ahead_ms * (SECOND_NS // 1000)
    prediction = comparison.clock_at(np.concatenate([at_ns, ahead_ns]))
    named = {family.name: family for family in families}
    best = [named[trial.fit.name] for trial in comparison.trials[:2]]
    tested = backtest(comparison.series, best, horizon_s)
    prediction = replace(prediction, asked=len(at_ns), horizon_s=horizon_s, backtest=tested)
    return replace(comparison, prediction=prediction)


def _trial(pilot: Pilot, baseline: Result, fit: Fit) -> Trial:
    roomy = fit.name in CLOCK_FAMILIES  # as `--clock auto` would run it
    run = pilot.run_with_margin(fit) if roomy else pilot.run_with(fit.dynamics)
    result = baseline.rerun(run, fit.name, fit.dynamics.parameters)
    return Trial(fit, result, pilot.restarts_in(run), tuple(symptoms(pilot, fit, run)))
