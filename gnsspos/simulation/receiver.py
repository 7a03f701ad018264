"""The true path and clock of the simulated receiver."""

from dataclasses import dataclass

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.clocks.catalogue import check_clock, family, given_parameters
from gnsspos.clocks.models import PRESETS, draw_clock
from gnsspos.errors import OptionError
from gnsspos.geodesy.constants import MILLISECOND_M, SPEED_OF_LIGHT
from gnsspos.geodesy.frames import ecef_from_geodetic, local_axes
from gnsspos.geodesy.timescales import SECOND_NS, from_datetime64
from gnsspos.positioning.blocks import ClockDynamics
from gnsspos.simulation.paths import CAR, TRAVELLERS
from gnsspos.simulation.scenario import Scenario

_LARGEST_CLOCK_S = 0.25  # beyond this, a negative phase could overflow its RINEX field
_CLOCK_DEFAULTS = {"sigma_m": 10.0, "tau": 600.0, **PRESETS["tcxo"].parameters}


@dataclass(frozen=True)
class Receiver:
    """The truth at each epoch. `time_ns` is the receiver's own reading of GPS time."""

    time_ns: Ints
    ecef_m: Floats
    velocity_mps: Floats
    local_m: Floats
    """East, north and up of the start."""
    local_mps: Floats
    heading: Floats
    clock_m: Floats
    clock_rate_mps: Floats
    jump_ms: Ints
    """The jump since the epoch before, in the codes, the phases or both."""
    phase_ahead_ms: Ints
    """The phases' clock less the codes'."""


def draw_receiver(scenario: Scenario, rng: np.random.Generator) -> Receiver:
    """One realisation of the scenario's path and clock."""
    elapsed_ns = np.arange(scenario.epochs) * scenario.interval_ns
    t = elapsed_ns / SECOND_NS
    path_rng, clock_rng = rng.spawn(2)
    latitude, longitude = np.radians(scenario.position[:2])
    origin = ecef_from_geodetic(latitude, longitude, np.array(scenario.position[2]))
    departure = {"static": np.inf, "drive-off": float(scenario.duration) / 2}
    since = np.maximum(t - departure.get(scenario.motion, 0.0), 0)
    offset, velocity, heading = TRAVELLERS.get(scenario.motion, CAR).path(since, path_rng)
    axes = local_axes(latitude, longitude)
    time_ns = from_datetime64(scenario.start) + elapsed_ns
    path = origin + offset @ axes, velocity @ axes, offset, velocity, heading
    return Receiver(time_ns, *path, *_clock(scenario, t, clock_rng))


def clock_model(scenario: Scenario) -> ClockDynamics:
    """The scenario's clock, with a default for each parameter that it leaves open."""
    options = scenario.as_options()
    check_clock(options)
    model = family(scenario.clock, options)
    defaults = {name: _CLOCK_DEFAULTS[name] for name in model.free}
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
