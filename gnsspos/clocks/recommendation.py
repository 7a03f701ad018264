"""Which model to use, by its score and its diagnostics, as the flags to type."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gnsspos.clocks.catalogue import FLAGS
from gnsspos.clocks.fitting import TIE, Fit
from gnsspos.clocks.misfit import symptoms
from gnsspos.clocks.pilot import Pilot
from gnsspos.clocks.prediction import Backtest
from gnsspos.clocks.wording import lead, listed
from gnsspos.options import CLOCK_FAMILIES, CLOCKS
from gnsspos.tables.results import Result, Track

LEAST_WHITENESS = 0.01  # the p-value: a model that is right fails once in a hundred logs
LEAST_INSIDE = 0.85  # of the held-out epochs, in their 95% bands
MOST_MISFIT = 1.25  # the factor by which the innovations' sigmas may be off, beyond chance
LEAST_GAIN = 0.02  # of the position's sigma: less is not worth a model's risk
NO_MODEL = "--clock white"


@dataclass(frozen=True)
class Trial:
    """One model's fit and, for a log, the run with it."""

    fit: Fit
    result: Result | None = None
    restarts: int | None = None
    """The epochs whose ranges rejected the model's prediction."""
    symptoms: tuple[str, ...] = ()
    """What shows the model to be too tight; empty if nothing does."""


@dataclass(frozen=True)
class Recommendation:
    """What to type, and why."""

    flags: str | None
    """Those of `solve`; None for a user's own model, which has none."""
    fits: bool
    """Whether that model passes every check."""
    text: str


def faults(fit: Fit) -> list[str]:
    """What the innovations hold against a model; empty if they are as it says they should be."""
    found = []
    most = MOST_MISFIT + 3 / np.sqrt(2 * len(fit.innovations))
    if not 1 / most < fit.consistency < most:
        found.append(f"its predictions miss by {fit.consistency:.2g} times their sigma")
    if fit.whiteness < LEAST_WHITENESS:
        found.append("its prediction errors follow a pattern")
    return found


def recommend(
    trials: Sequence[Trial], pilot: Pilot | None, tested: Backtest | None
) -> Recommendation:
    """The best model that does the position no harm or, of those tied with it, one that fits."""
    if not (safe := [trial for trial in trials if not trial.symptoms]):
        text = f"No model fits: even the best, {_too_tight(trials[0])} Use {NO_MODEL}, the default."
        return Recommendation(NO_MODEL, False, text)
    alike = [trial for trial in safe if trial.fit.score - safe[0].fit.score < TIE]
    chosen = next((trial for trial in alike if not faults(trial.fit)), safe[0])
    name, found, flags = chosen.fit.name, faults(chosen.fit), _flags(chosen.fit, trials, pilot)
    if tested and tested.inside < LEAST_INSIDE:
        found.append(f"only {tested.inside:.0%} of the held-out epochs are inside their 95%")
    use = flags or f"your model {name}"
    if found:
        sentences = [f"No model fits well. The nearest is {name}, but {listed(found)}."]
        safely = ", which passes the filter's own checks" * (pilot is not None)
        sentences.append(f"Use {use}{safely}.")
    else:
        sentences = [f"Use {use}.", lead([trial.fit for trial in trials])]
    if trials[0].symptoms:
        sentences.append(f"The best by score, {_too_tight(trials[0])}")
    elif chosen is not trials[0]:
        sentences.append(f"Of those, {name} passes the checks.")
    if pilot and chosen.result and not pilot.options.position and flags != NO_MODEL:
        gain = 1 - _sigma_m(chosen.result.track) / _sigma_m(pilot.run.track)
        if gain < LEAST_GAIN:
            sentences.append("It hardly sharpens the position, so the default serves as well.")
    return Recommendation(flags, not found, " ".join(sentences))


def spell_flags(name: str, parameters: Mapping[str, float]) -> str:
    """Such as `--clock random-walk --clock-h0 5.8e-24`."""
    values = (f" {FLAGS[key]} {float(f'{value:.3g}'):.10g}" for key, value in parameters.items())
    return f"--clock {name}{''.join(values)}"


def _flags(fit: Fit, trials: Sequence[Trial], pilot: Pilot | None) -> str | None:
    """For a log, those that give the trial's run, or one that is as free of symptoms."""
    if fit.name not in CLOCK_FAMILIES:
        return spell_flags(fit.name, {}) if fit.name in CLOCKS else None
    parameters = fit.dynamics.parameters
    if pilot is None:
        return spell_flags(fit.name, parameters)
    if fit.fitted and fit.name != "white":  # `solve` fits the rest, and adds the same margin
        given = {name: value for name, value in parameters.items() if name not in fit.fitted}
        return spell_flags(fit.name, given)
    # A model with all of its parameters runs with no margin, and a bare `white` is no model.
    if not symptoms(pilot, fit, pilot.run_with(fit.dynamics)):
        return spell_flags(fit.name, parameters)
    as_auto = fit is trials[0].fit and {t.fit.name for t in trials} >= set(CLOCK_FAMILIES)
    return "--clock auto" if as_auto else NO_MODEL


def _too_tight(trial: Trial) -> str:
    return f"{trial.fit.name}, is too tight, since {trial.symptoms[0]}."


def _sigma_m(track: Track) -> float:
    return float(np.sqrt(np.nanmedian(np.trace(track.covariance_m2, axis1=1, axis2=2))))
