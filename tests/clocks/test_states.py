"""The clock's rate and states, and the estimated ionosphere, in the tables and the saved file."""

import csv

import numpy as np
import pytest
from scipy.linalg import expm

import gnsspos
from gnsspos.simulation import Scenario, simulate


class Ageing:
    """Offset, rate, and the rate's own rate."""

    name, parameters = "ageing", {}

    def transition(self, dt):
        return np.array([expm(np.eye(3, k=1) * step) for step in dt])

    def noise(self, dt):
        return np.array([np.diag([1e-2, 1e-5, 1e-12]) * step for step in dt])

    def prior(self):
        return np.array([np.inf, np.inf, 1e-6])


def simulated(folder, **settings):
    """The files, and the clock's true rate."""
    log = simulate(folder, Scenario(**{"systems": "G", "duration": "10min"} | settings))
    with (folder / "truth-clock.csv").open() as file:
        return log.files, np.array([float(row["clock_rate_mps"]) for row in csv.DictReader(file)])


@pytest.mark.parametrize(("clock", "states"), [("ocxo", 2), (Ageing(), 3)])
def test_a_models_rate_and_states(tmp_path, clock, states):
    files, rate_mps = simulated(tmp_path, clock="ocxo", clock_drift_ppm=2.0, clock_jumps=True)
    gnsspos.solve(files, clock=clock).save(tmp_path / "site.nc")
    frame = gnsspos.load(tmp_path / "site.nc").to_dataframe()
    np.testing.assert_allclose(frame["clock_rate_mps"][3:], rate_mps[3:], rtol=0, atol=0.05)
    assert list(frame.filter(like="clock_state")) == [f"clock_state_{k}" for k in range(states)]
    np.testing.assert_array_equal(frame["clock_state_0"], frame["clock_m"])


def test_the_level_of_a_stationary_model_is_not_taken_for_a_rate(tmp_path):
    files, _ = simulated(tmp_path, clock="gauss-markov")
    frame = gnsspos.solve(
        files, clock="gauss-markov", clock_sigma_m=10, clock_tau=600
    ).to_dataframe()
    assert frame["clock_rate_mps"].isna().all()
    assert list(frame.filter(like="clock_state")) == ["clock_state_0"]


def test_without_a_model_the_doppler_shifts_give_the_rate(tmp_path):
    settings = {"motion": "drive", "duration": "20s", "interval": "1s", "clock_drift_ppm": 1.0}
    files, rate_mps = simulated(tmp_path, **settings)
    frame = gnsspos.solve(files, motion="moving").to_dataframe()
    np.testing.assert_allclose(frame["clock_rate_mps"], rate_mps, rtol=0, atol=0.3)


def test_the_estimated_ionosphere_follows_the_delay_between_the_codes(tmp_path):
    files, _ = simulated(tmp_path, ionosphere="rough", noise_m=0.03)
    rows = gnsspos.solve(files).to_dataframe("observations").query("reason == 'used'")
    between_m = rows["misclosure_m_second"] - rows["misclosure_m_first"]
    measured_m = between_m / (rows["ionosphere_scale_second"] - rows["ionosphere_scale_first"])
    last = rows["time"] == rows["time"].max()  # what its rows share may be the receiver's bias
    ours, model = (
        (rows[n] - measured_m)[last].std() for n in ("estimated_ionosphere_m", "ionosphere_m")
    )
    assert ours < model / 3
