"""The true path and clock of the simulated receiver."""

from dataclasses import dataclass

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.clocks.catalogue import check_clock, family, given_parameters
from gnsspos.clocks.models import PRESETS, draw_clock
from gnsspos.errors import OptionError
from gnsspos.geodesy.constants import MILLISECOND_M, SPEED_OF_LIGHT
from gnsspos.geodesy.timescales import SECOND_NS, from_datetime64
from gnsspos.positioning.blocks import ClockDynamics
from gnsspos.simulation.journey import Journey, follow
from gnsspos.simulation.scenario import Scenario

_LARGEST_CLOCK_S = 0.25  # beyond this, a negative phase could overflow its RINEX field
_TICK_NS = 100  # of a RINEX time tag
_CLOCK_DEFAULTS = {"sigma_m": 10.0, "tau": 600.0, **PRESETS["tcxo"].parameters}
_FLICKER_DEFAULTS = {"sigma_m": 0.0, "h1": 0.0, "hm1": 7e-19}  # an Allan floor of 1e-9


@dataclass(frozen=True)
class Receiver(Journey):
    """The truth at each epoch. `time_ns` is the receiver's own reading of GPS time."""

    time_ns: Ints
    logged: Bools
    """False in a gap."""
    clock_m: Floats
    clock_rate_mps: Floats
    jump_ms: Ints
    """The jump since the epoch before, in the codes, the phases or both."""
    phase_ahead_ms: Ints
    """The phases' clock less the codes'."""


@dataclass(frozen=True)
class Marks:
    """External events, such as a camera's exposures. Their times are true GPS time."""

    time_ns: Ints
    marker_ecef_m: Floats


def draw_receiver(scenario: Scenario, rng: np.random.Generator) -> Receiver:
    """One realisation of the scenario's path and clock."""
    elapsed_ns = np.arange(scenario.epochs) * scenario.interval_ns
    path_rng, clock_rng = rng.spawn(2)
    clock, rate, jump, ahead = _clock(scenario, elapsed_ns / SECOND_NS, clock_rng)
    return Receiver(
        **vars(follow(scenario, elapsed_ns, path_rng)),
        time_ns=from_datetime64(scenario.start) + elapsed_ns,
        logged=(elapsed_ns < scenario.step_ns) | (elapsed_ns >= scenario.step_ns + scenario.gap_ns),
        clock_m=clock,
        clock_rate_mps=rate,
        jump_ms=jump,
        phase_ahead_ms=ahead,
    )


def draw_marks(scenario: Scenario, rng: np.random.Generator) -> Marks:
    """One in each equal share of the log, on the path that `draw_receiver` gets from this seed."""
    path_rng, _, own = rng.spawn(3)
    shares = (np.arange(scenario.events) + own.random(scenario.events)) / max(scenario.events, 1)
    epoch, part = np.divmod(shares * (scenario.epochs - 1), 1)
    ticks = 1 + (part * (scenario.interval_ns // _TICK_NS - 1)).astype(np.int64)  # never an epoch
    elapsed_ns = epoch.astype(np.int64) * scenario.interval_ns + ticks * _TICK_NS
    places = follow(scenario, elapsed_ns, path_rng).marker_ecef_m
    return Marks(from_datetime64(scenario.start) + elapsed_ns, places)


def clock_model(scenario: Scenario) -> ClockDynamics:
    """The scenario's clock, with a default for each parameter that it leaves open."""
    options = scenario.as_options()
    check_clock(options)
    model = family(scenario.clock, options)
    usual = _CLOCK_DEFAULTS | (_FLICKER_DEFAULTS if scenario.clock == "flicker" else {})
    defaults = {name: usual[name] for name in model.free}
    return model.build(**defaults, **given_parameters(options))


def _clock(
    scenario: Scenario, t: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats, Ints, Ints]:
    model = clock_model(scenario)
    start_m = rng.uniform(-0.1, 0.1) * MILLISECOND_M if np.isinf(model.prior()[0]) else 0.0
    states = draw_clock(model, t, rng)
    drift_mps = scenario.clock_drift_ppm * 1e-6 * SPEED_OF_LIGHT
    offset = start_m + states[:, 0] + drift_mps * t
    rate = drift_mps + (states[:, 1] if states.shape[1] > 1 else np.zeros(len(t)))
    taken_ms = np.rint(offset / MILLISECOND_M).astype(np.int64) * scenario.clock_jumps
    in_codes = taken_ms * (scenario.jumps_in != "phases")
    in_phases = taken_ms * (scenario.jumps_in != "codes")
    worst_m = max(np.abs(offset - ms * MILLISECOND_M).max() for ms in (in_codes, in_phases))
    if (worst_s := worst_m / SPEED_OF_LIGHT) > _LARGEST_CLOCK_S:
        raise OptionError(
            f"this clock strays {worst_s:.2g} s from GPS time, and the limit is "
            f"{_LARGEST_CLOCK_S} s. Add --clock-jumps, in both, or choose a steadier clock."
        )
    jump_ms = -np.diff(taken_ms, prepend=taken_ms[0])
    return offset - in_codes * MILLISECOND_M, rate, jump_ms, in_codes - in_phases
