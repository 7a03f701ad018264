"""From the names and options that users give to the models that they mean."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gnsspos.clocks.fitting import Family
from gnsspos.clocks.flicker import Flicker
from gnsspos.clocks.models import PRESETS, Constant, Drift, GaussMarkov, RandomWalk, White
from gnsspos.clocks.wording import listed
from gnsspos.errors import OptionError
from gnsspos.options import CLOCK_FAMILIES, CLOCKS, Options
from gnsspos.options.values import one_or_several, our_word
from gnsspos.positioning.blocks import ClockDynamics

FLAGS = {
    name: f"--clock-{name.removesuffix('_m')}"
    for name in ("sigma_m", "tau", "h0", "hm2", "h1", "hm1")
}

_FAMILIES: dict[str, tuple[Callable[..., ClockDynamics], tuple[str, ...]]] = {
    "white": (White, ("sigma_m",)),
    "constant": (Constant, ()),
    "random-walk": (RandomWalk, ("h0",)),
    "gauss-markov": (GaussMarkov, ("sigma_m", "tau")),
    "drift": (Drift, ("h0", "hm2")),
    "flicker": (Flicker, ("sigma_m", "h1", "h0", "hm1", "hm2", "tau")),
}


def given_parameters(options: Options) -> dict[str, float]:
    """The clock parameters that the options set."""
    values = {name: getattr(options, f"clock_{name}") for name in FLAGS}
    return {name: float(value) for name, value in values.items() if value is not None}


def check_clock(options: Options, custom: ClockDynamics | None = None) -> None:
    """Raise `OptionError` for a clock model that does not exist or cannot take its parameters."""
    if custom is None and options.clock not in CLOCKS:
        raise OptionError(f"clock is {options.clock!r}; choose from {', '.join(CLOCKS)}.")
    if custom is not None:
        _check_custom(custom)
    _check_parameters(options, [options.clock] if custom is None else [])


def family(model: str | ClockDynamics, options: Options) -> Family:
    """A model, with the parameters that the options leave open marked as free."""
    if isinstance(model, str) and model in _FAMILIES:
        build, names = _FAMILIES[model]
        given = {name: value for name, value in given_parameters(options).items() if name in names}
        return Family(model, build, tuple(name for name in names if name not in given), given)
    dynamics = PRESETS[model] if isinstance(model, str) else model
    return Family(dynamics.name, lambda: dynamics)


def candidates(models: Any, options: Options) -> list[Family]:
    """The families to compare: names, with or without commas, and users' own models."""
    chosen: list[Any] = []
    for model in one_or_several(CLOCK_FAMILIES if models is None else models):
        if isinstance(model, str):
            chosen += [our_word("clock", name) for name in model.replace(",", " ").split()]
        else:
            chosen.append(model)
    known = [name for name in CLOCKS if name != "auto"]
    for model in chosen:
        if not isinstance(model, str):
            _check_custom(model)
        elif model not in known:
            raise OptionError(f"there is no clock model {model!r}; choose from {', '.join(known)}.")
    if not chosen:
        raise OptionError(f"no clock model is named; choose from {', '.join(known)}.")
    _check_parameters(options, [model for model in chosen if isinstance(model, str)])
    families = [family(model, options) for model in chosen]
    names = [each.name for each in families]
    if twice := [name for name in names if names.count(name) > 1]:
        raise OptionError(f"the clock model {twice[0]!r} is named twice. Give each one once.")
    return families


def _check_parameters(options: Options, models: list[str]) -> None:
    for name in given_parameters(options):
        owners = [model for model, (_, names) in _FAMILIES.items() if name in names]
        if not set(owners) & set(models):
            raise OptionError(
                f"{FLAGS[name]} (clock_{name}) is a parameter of the {listed(owners)} "
                f"clock{'s' * (len(owners) > 1)}, not of {', '.join(models) or 'your own model'}. "
                "Leave it out, or choose a model that has it."
            )


def _check_custom(model: Any) -> None:
    """Try a user's model on a few time steps."""
    members = ("name", "parameters", "transition", "noise", "prior")
    if isinstance(model, type):
        raise OptionError(f"the clock model {model.__name__} is a class. Give an instance of it.")
    if missing := [member for member in members if not hasattr(model, member)]:
        raise OptionError(
            f"the clock model {model!r} has no {', '.join(missing)}. See gnsspos.ClockModel."
        )
    if fault := _custom_fault(model):
        raise OptionError(f"the clock model {model.name!r}: {fault}. See gnsspos.ClockModel.")


def _custom_fault(model: Any) -> str | None:
    dt = np.array([0.1, 1.0, 30.0, 3600.0, 86400.0])
    prior, S, Q = model.prior(), model.transition(dt), model.noise(dt)
    if not isinstance(model.name, str) or not model.name.strip():
        return "its name must be text"
    if model.name in CLOCKS:
        return "a built-in model has that name, so give yours another"
    try:
        [float(value) for value in model.parameters.values()]
    except (AttributeError, TypeError, ValueError):
        return "its parameters must be a mapping from names to numbers"
    if not all(isinstance(a, np.ndarray) and a.dtype.kind in "fi" for a in (prior, S, Q)):
        return "prior, transition and noise must return NumPy arrays of numbers"
    if prior.ndim != 1 or not prior.size or not (prior >= 0).all():
        return "prior() must give one variance, zero or more, for each state"
    shape = (len(dt), len(prior), len(prior))
    for name, matrices in (("transition", S), ("noise", Q)):
        if matrices.shape != shape:
            return f"{name}(dt) has shape {matrices.shape} for {len(dt)} steps, not {shape}"
        if not np.isfinite(matrices).all():
            return f"{name}(dt) is not finite"
    values = np.linalg.eigvalsh(Q)
    if not np.allclose(Q, Q.swapaxes(1, 2), atol=0) or (values[:, 0] < -1e-9 * values[:, -1]).any():
        return "noise(dt) must be a covariance: symmetric, with no negative eigenvalue"
    return None
