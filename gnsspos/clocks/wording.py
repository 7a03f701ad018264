"""Clock models and their ranking in plain words."""

from collections.abc import Mapping, Sequence

import numpy as np

from gnsspos.clocks.fitting import Fit, tied
from gnsspos.clocks.models import PRESETS
from gnsspos.clocks.series import ClockSeries
from gnsspos.clocks.stability import Stability
from gnsspos.geodesy.constants import SPEED_OF_LIGHT
from gnsspos.positioning.blocks import ClockDynamics

NANOSECOND_M = SPEED_OF_LIGHT * 1e-9
_ABOVE_FLOOR = 1.5
_AS_ATOMIC = 2.0  # times the rubidium preset's Allan deviation
_TEMPLATES = {
    "sigma_m": "sigma {0:.3g} m = {1:.3g} ns",
    "tau": "tau {:.4g} s",
    "h1": "h1 {:.2g} s²",
    "h0": "h0 {:.2g} s",
    "hm1": "h-1 {:.2g}",
    "hm2": "h-2 {:.2g} /s",
}


def spell_parameters(parameters: Mapping[str, float], unsure: Sequence[str] = ()) -> str:
    """Such as `h0 2e-19 s, h-2 2e-20 /s`, with a question mark on each that is unsure."""
    return ", ".join(
        (
            _TEMPLATES[name].format(value, value / NANOSECOND_M)
            if name in _TEMPLATES
            else f"{name} {value:.3g}"
        )
        + " (?)" * (name in unsure)
        for name, value in parameters.items()
    )


def describe(dynamics: ClockDynamics) -> str:
    """A model's name, with its parameters if it has any."""
    parameters = spell_parameters(dynamics.parameters)
    return f"{dynamics.name} ({parameters})" if parameters else dynamics.name


def listed(words: Sequence[str], last: str = "and") -> str:
    """Such as `a, b and c`."""
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def lead(fits: Sequence[Fit]) -> str:
    """One sentence on how far the first of the ranked fits is ahead."""
    best, *alike = (fit.name for fit in tied(fits))
    if alike:
        return f"The data cannot tell {best}, which scores best, from {listed(alike, 'or')}."
    if len(fits) == 1:
        return f"Only {best} was tried, so there is nothing to rank it against."
    margin = fits[1].score - fits[0].score
    return f"The {best} model scores {margin:,.0f} better than the next, {fits[1].name}."


def character(family: str, series: ClockSeries, stability: Stability) -> str:
    """What kind of clock this is, from the family that fits best and its Allan deviation."""
    seen = stability.allan.low > _ABOVE_FLOOR * np.nan_to_num(stability.floor)
    joined = np.diff(series.segment) == 0
    rate = np.diff(series.offset_m)[joined].sum() / np.diff(series.time_s)[joined].sum()
    fine = series.source != "code"
    free = family == "drift" and not (fine and len(seen) and _held(rate, stability))
    if fine and len(seen) and not free:
        if (
            stability.allan.low < _AS_ATOMIC * PRESETS["rubidium"].allan_deviation(stability.tau_s)
        ).all():
            return "keeps the time scale's rate, and is as stable as an atomic clock"
        if seen.any():
            return "keeps the time scale's rate, with noise of its own: probably steered"
    if not free:
        if seen.any():
            return "keeps the rate of GPS time, with noise of its own: probably steered"
        return "keeps GPS time as closely as the ranges can show: atomic, or well steered"
    runs = f"runs free, {'fast' if rate > 0 else 'slow'} by {abs(rate) / SPEED_OF_LIGHT:.1e}"
    if not seen.any():
        return f"{runs}; its own noise is hidden by that of the ranges"
    tau_s, deviation = stability.tau_s[seen], stability.allan.value[seen]
    nearest = min(
        PRESETS.values(),
        key=lambda preset: float(np.sum(np.log(preset.allan_deviation(tau_s) / deviation) ** 2)),
    )
    return f"{runs}; its stability is nearest the {nearest.name} preset"


def _held(rate_mps: float, stability: Stability) -> bool:
    """Whether a clock that has a rate in the short term has none to speak of in the long."""
    allan = stability.allan
    falling = allan.low[-1] <= allan.high.min()
    return bool(falling and abs(rate_mps) / SPEED_OF_LIGHT < allan.high[-1])


def in_both_units(clock_m: float, sigma_m: float | None) -> str:
    """Such as `218.19 ± 0.15 ns (65.412 ± 0.045 m)`."""
    if sigma_m is None:
        return f"{clock_m / NANOSECOND_M:,.3f} ns ({clock_m:,.4f} m)"

    def spelt(value: float, sigma: float, unit: str) -> str:
        decimals = int(np.clip(1 - np.floor(np.log10(max(sigma, 1e-9))), 0, 4))
        return f"{value:,.{decimals}f} ± {sigma:,.{decimals}f} {unit}"

    in_ns = spelt(clock_m / NANOSECOND_M, sigma_m / NANOSECOND_M, "ns")
    return f"{in_ns} ({spelt(clock_m, sigma_m, 'm')})"
