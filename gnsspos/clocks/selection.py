"""Fit or choose a clock model from a white-clock run, and run the filter with it."""

from dataclasses import replace

from gnsspos.alerts import Alert
from gnsspos.clocks.catalogue import FLAGS, candidates, family
from gnsspos.clocks.fitting import TOO_SHORT, Family, can_fit, rank
from gnsspos.clocks.misfit import symptoms, warning
from gnsspos.clocks.pilot import Pilot
from gnsspos.clocks.wording import describe, lead, listed
from gnsspos.positioning.blocks import ClockDynamics
from gnsspos.tables.results import Result

KIND = "clock_model"
"""That of the warnings and notes made here, which each new run gives anew."""


def with_clock_model(
    white: Result, pilot: Pilot, custom: ClockDynamics | None, as_auto: bool = False
) -> Result:
    """The white clock's result, run again with the model that its options ask for.

    `as_auto` says that `auto` chose that model earlier, so that it keeps its margin.
    """
    white = replace(white, jumps=pilot.steps.jumps)
    if custom is None and pilot.options.clock == "auto":
        return _best(white, pilot)
    model = family(pilot.options.clock if custom is None else custom, pilot.options)
    return _chosen(white, pilot, model, as_auto or bool(model.free))


def _best(white: Result, pilot: Pilot) -> Result:
    if not can_fit(pilot.series):
        return white.noting(Alert(KIND, f"Clock: white, since {TOO_SHORT} to compare models."))
    fits = rank(pilot.series, candidates(None, pilot.options))
    best = fits[0]
    planned = pilot.run_with_margin(best)
    if found := symptoms(pilot, best, planned):
        why = warning(pilot, best.name, planned, found)
        text = f"{why} It scored best, but the white clock is used instead."
        return white.warning(Alert(KIND, text, model=best.name))
    result = white.rerun(planned, best.name, best.dynamics.parameters)
    return result.noting(Alert(KIND, f"Clock: {describe(best.dynamics)}. {lead(fits)}"))


def _chosen(white: Result, pilot: Pilot, model: Family, roomy: bool) -> Result:
    fit = rank(pilot.series, [model])[0] if can_fit(pilot.series) else None
    if fit is None and model.free:
        flags = listed([FLAGS[name] for name in model.free])
        why = f"{TOO_SHORT} to fit the {model.name} clock, so the white one is used. Give {flags}."
        return white.warning(Alert(KIND, why[0].upper() + why[1:], model=model.name))
    dynamics = fit.dynamics if fit else model.build(**model.given)
    planned = pilot.run_with_margin(fit) if fit and roomy else pilot.run_with(dynamics)
    result = white.rerun(planned, dynamics.name, dynamics.parameters)
    if found := symptoms(pilot, fit, planned):
        why = warning(pilot, dynamics.name, planned, found)
        result = result.warning(Alert(KIND, f"{why} Try --clock auto.", model=dynamics.name))
    if model.free:
        result = result.noting(Alert(KIND, f"Clock: {describe(dynamics)}, by maximum likelihood."))
    return result
