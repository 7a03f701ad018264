"""The simulator works forward from the arrival and the range model back from the range."""

import numpy as np

from gnsspos import readers
from gnsspos.options import Options
from gnsspos.ranges.linearise import linearise
from gnsspos.ranges.transmission import prepare
from gnsspos.simulation import Scenario, simulate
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
