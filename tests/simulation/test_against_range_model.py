"""The simulator works forward from the arrival and the range model back from the range."""

from dataclasses import replace

import numpy as np
import pytest

from gnsspos import readers
from gnsspos.options import Options
from gnsspos.ranges.linearise import linearise
from gnsspos.ranges.transmission import prepare
from gnsspos.simulation import Scenario, measurements, simulate, sky_errors
from gnsspos.tables.rows import Reason


def test_at_the_truth_only_the_clock_and_the_biases_are_left(tmp_path):
    scenario = Scenario(errors="none", interval="5min", clock_drift_ppm=0.3, clock_jumps=True)
    simulation = simulate(tmp_path, scenario)
    ranges = prepare(readers.read(simulation.files, readers.Request()), Options())
    rows = linearise(ranges, np.tile(simulation.reference, (scenario.epochs, 1)), Options())
    series = np.loadtxt(tmp_path / "truth-clock.csv", delimiter=",", skiprows=1, usecols=(1, 2))
    clock, rate = series[rows.epoch].T
    bias = np.array(list(simulation.truth["system_bias_m"].values()))[rows.satellite // 100]
    left = rows.misclosure_m - rows.ionosphere_m[:, None] * rows.ionosphere_scale
    used = rows.reason == Reason.USED
    assert set(rows.reason[~used]) == {Reason.BELOW_MASK}
    assert np.abs(left - (clock + bias)[:, None])[used].max() < 0.005
    assert np.abs(rows.rate_misclosure_mps - rate)[used].max() < 0.002


def test_at_the_truth_the_phases_are_left_with_whole_cycles(tmp_path):
    scenario = Scenario(errors="none", interval="2min", duration="3h", system_bias_m=0)
    simulation = simulate(tmp_path, scenario)
    ranges = prepare(readers.read(simulation.files, readers.Request()), Options())
    rows = linearise(ranges, np.tile(simulation.reference, (scenario.epochs, 1)), Options())
    clock = np.loadtxt(tmp_path / "truth-clock.csv", delimiter=",", skiprows=1, usecols=1)
    left = rows.phases.misclosure_m + rows.ionosphere_m[:, None] * rows.ionosphere_scale
    cycles = (left - clock[rows.epoch, None]) / rows.phases.wavelength_m
    cycles = cycles[rows.reason == Reason.USED]
    assert np.isfinite(cycles).mean() > 0.95
    assert np.nanmax(np.abs(cycles - np.rint(cycles))) < 0.02


def test_with_the_products_no_satellites_error_is_left_and_cycles_are_whole(tmp_path):
    scenario = Scenario(products=True, duration="150min", interval="5min", system_bias_m=0)
    with pytest.MonkeyPatch.context() as patch:  # no noise and no wet delay
        patch.setattr(measurements, "_PHASE_M", 0.0)
        patch.setattr(sky_errors, "_ZENITH_M", 0.0)
        patch.setattr(sky_errors, "_ZENITH_WALK_M", 0.0)
        simulation = simulate(tmp_path, replace(scenario, noise_m=0))
    inputs = readers.read(simulation.files + simulation.products, readers.Request())
    ranges = prepare(inputs, Options())
    rows = linearise(ranges, np.tile(simulation.reference, (scenario.epochs, 1)), Options())
    assert not inputs.warnings and not ranges.warnings
    clock = np.loadtxt(tmp_path / "truth-clock.csv", delimiter=",", skiprows=1, usecols=1)
    used, system, scale = rows.reason == Reason.USED, rows.satellite // 100, rows.ionosphere_scale
    assert rows.precise[used].all()
    codes = rows.misclosure_m - clock[rows.epoch, None]
    ionosphere = np.diff(codes) / np.diff(scale)
    left = np.abs(codes - ionosphere * scale)[:, 0]
    assert left[used].max() < 0.005

    phases = rows.phases.misclosure_m - clock[rows.epoch, None] + ionosphere * scale
    turns = np.exp(2j * np.pi * phases / rows.phases.wavelength_m)
    for one in 0, 2, 3, 4:  # the receiver has a bias for each system and signal
        own = turns[used & (system == one) & np.isfinite(turns).all(axis=1)]
        assert np.abs(np.angle(own / own.mean(axis=0))).max() < 2 * np.pi * 0.07
