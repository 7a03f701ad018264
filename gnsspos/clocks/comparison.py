"""Rank clock models on one clock and, for a log, run each to see what it does to the position."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.clocks.difference import Difference
from gnsspos.clocks.fitting import Family, Fit, rank
from gnsspos.clocks.misfit import symptoms
from gnsspos.clocks.models import generalised_covariance
from gnsspos.clocks.pilot import Pilot
from gnsspos.clocks.prediction import Backtest, backtest, clock_at, lead_times, predictor
from gnsspos.clocks.recommendation import Recommendation, Trial, recommend
from gnsspos.clocks.record import QUICK_FAMILIES, Record
from gnsspos.clocks.series import ClockSeries
from gnsspos.clocks.stability import Stability, stability
from gnsspos.clocks.wording import character
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.options import CLOCK_FAMILIES
from gnsspos.progress import progress
from gnsspos.tables.results import Result

MOST_PREDICTED = 120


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
    """All that is known of one clock."""

    record: Record
    trials: tuple[Trial, ...]
    """Best first."""
    recommendation: Recommendation
    character: str
    """What kind of clock it is, in words."""
    stability: Stability
    prediction: Prediction | None = None
    difference: Difference | None = None

    @property
    def series(self) -> ClockSeries:
        return self.record.series

    @property
    def fits(self) -> list[Fit]:
        return [trial.fit for trial in self.trials]

    @property
    def input_names(self) -> list[str]:
        """The files that it was made from, which no output may replace."""
        baseline, names = self.record.baseline, [file.name for file in self.record.inputs]
        return [*names, baseline.reference.label] if baseline and baseline.reference else names


def compare(
    record: Record,
    pilot: Pilot | None,
    families: Sequence[Family],
    horizon_s: float | None,
    at_ns: Ints,
) -> Comparison:
    """Fit and rank each family, run it if the clock is a log's, and predict what is asked for."""
    usual = [(each.name, each.given) for each in families] == [(n, {}) for n in CLOCK_FAMILIES]
    rest = [each for each in families if not (usual and each.name in QUICK_FAMILIES)]
    fits = sorted([*record.fits * usual, *rank(record.series, rest)], key=lambda fit: fit.score)
    likeliest = fits[0] if usual else record.fits[0]
    trials = tuple(_trial(pilot, record.baseline, fit) for fit in progress(fits, "models"))
    prediction = _prediction(record, fits, families, horizon_s, at_ns)
    deviations = stability(record.rescaled, partial(generalised_covariance, likeliest.dynamics))
    return Comparison(
        record,
        trials,
        recommend(trials, pilot, prediction.backtest if prediction else None),
        character(record.fits[0].name, record.series, deviations),
        deviations,
        prediction,
    )


def predict(record: Record, fits: Sequence[Fit], time_ns: Ints) -> Prediction:
    """The clock at any times. Steps still to come are not foreseen."""
    fit = predictor(record.series, fits, lead_times(record.series, time_ns).max(initial=0))
    offset_m, sigma_m = clock_at(record.series, fit, time_ns)
    return Prediction(fit.name, time_ns, offset_m + record.steps_at(time_ns), sigma_m, len(time_ns))


def _prediction(
    record: Record,
    fits: Sequence[Fit],
    families: Sequence[Family],
    horizon_s: float | None,
    at_ns: Ints,
) -> Prediction | None:
    """The clock at given instants, and over a span after the record's end."""
    if horizon_s is None:
        return predict(record, fits, at_ns) if len(at_ns) else None
    count = int(np.clip(horizon_s // record.series.interval_s, 1, MOST_PREDICTED))
    ahead_ms = np.rint(np.arange(1, count + 1) * (1000 * horizon_s / count)).astype(np.int64)
    ahead_ns = record.time_ns[-1] + ahead_ms * (SECOND_NS // 1000)
    prediction = predict(record, fits, np.concatenate([at_ns, ahead_ns]))
    named = {family.name: family for family in families}
    tested = backtest(record.series, [named[fit.name] for fit in fits[:2]], horizon_s)
    return replace(prediction, asked=len(at_ns), horizon_s=horizon_s, backtest=tested)


def _trial(pilot: Pilot | None, baseline: Result | None, fit: Fit) -> Trial:
    if pilot is None or baseline is None:
        return Trial(fit)
    roomy = fit.name in CLOCK_FAMILIES  # as `--clock auto` would run it
    run = pilot.run_with_margin(fit) if roomy else pilot.run_with(fit.dynamics)
    result = baseline.rerun(run, fit.name, fit.dynamics.parameters)
    return Trial(fit, result, pilot.restarts_in(run), tuple(symptoms(pilot, fit, run)))
