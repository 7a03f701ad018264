"""Clock models in the filter and the `clocks` command, on simulated and real logs."""

import csv
import json
from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest
from click.testing import CliRunner
from shared_data import case

import gnsspos
from gnsspos.cli import main
from gnsspos.clocks.margins import levelled
from gnsspos.clocks.models import GaussMarkov
from gnsspos.simulation import Scenario, simulate

FREE = {"motion": "free", "errors": "white"}


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    @cache
    def make(**settings):
        scenario = Scenario(**{"systems": "G", "duration": "1h"} | settings)
        return simulate(tmp_path_factory.mktemp("log"), scenario)

    return make


def true_clock(log):
    with (log.directory / "truth-clock.csv").open() as file:
        rows = list(csv.DictReader(line for line in file if not line.startswith("#")))
    return [row["time"] for row in rows], np.array([float(row["clock_m"]) for row in rows])


def error_m(solution):
    return solution.summary()["reference"]["rms_3d_m"]


def clocks(*arguments):
    return CliRunner().invoke(main, ["clocks", *map(str, arguments)], catch_exceptions=False)


@dataclass
class Wander:
    name: str = "wander"

    @property
    def parameters(self):
        return {"q": 1e-4}

    def transition(self, dt):
        return np.ones((len(dt), 1, 1))

    def noise(self, dt):
        return 1e-4 * dt.reshape(-1, 1, 1)

    def prior(self):
        return np.array([np.inf])


def test_a_levelled_model_is_the_model_plus_a_constant():
    model, dt = GaussMarkov(2.0, 100.0), np.array([40.0])
    T = np.array([[1.0, 1.0], [0.0, 1.0]])  # from (level, deviation) to (offset, deviation)
    S, Q = np.diag([1, np.exp(-0.4)]), np.diag([0, 4 * (1 - np.exp(-0.8))])
    np.testing.assert_allclose(levelled(model).transition(dt)[0], T @ S @ np.linalg.inv(T))
    np.testing.assert_allclose(levelled(model).noise(dt)[0], T @ Q @ T.T)


@pytest.mark.parametrize("clock", ["white", "constant", "random-walk", "gauss-markov", "drift"])
def test_the_true_family_wins_from_rinex(simulated, clock):
    tau = {"clock_tau": 100} if clock == "gauss-markov" else {}
    log = simulated(clock=clock, duration="2h", **tau)
    summary = gnsspos.compare_clocks(log.files, errors="white").summary()
    assert clock in [summary["best"], *summary["tied"]]
    assert not summary["models"][0]["too_tight"]


@pytest.mark.parametrize("errors", ["white", "correlated"])
@pytest.mark.parametrize("motion", ["static", "moving", "free"])
def test_a_free_oscillator_with_jumps_costs_nothing(simulated, motion, errors):
    log = simulated(clock="tcxo", clock_drift_ppm=2.0, clock_jumps=True)
    keywords = {"motion": motion, "errors": errors, "reference": log.reference}
    white, drift = (gnsspos.solve(log.files, clock=c, **keywords) for c in ("white", "drift"))
    assert len(drift.jumps) == len(log.truth["jumps"]) > 5
    assert drift.warnings == white.warnings
    assert error_m(drift) < 1.05 * error_m(white)
    assert np.abs(drift.track.clock_m - true_clock(log)[1]).max() < 20


def test_an_atomic_clock_steadies_the_height(simulated):
    log = simulated(clock="maser")
    white, auto = (
        gnsspos.solve(log.files, clock=c, motion="free", phase="off") for c in ("white", "auto")
    )
    steps = [np.diff(np.linalg.norm(s.track.ecef_m, axis=1))[20:].std() for s in (white, auto)]
    assert steps[1] < 0.6 * steps[0]
    assert any(note.startswith(f"Clock: {auto.clock}") for note in auto.notes)


@pytest.mark.parametrize(
    "settings",
    [
        {"clock": "tcxo"},
        {"clock": "constant", "clock_drift_ppm": 1e-5},  # 9 cm an epoch: no one epoch shows it
        {"clock": "constant", "clock_drift_ppm": 1e-5, "systems": "GE", "frequencies": 1},
    ],
)
def test_a_model_that_is_too_tight_gets_a_warning(simulated, settings):
    solution = gnsspos.solve(simulated(**settings).files, clock="constant", **FREE)
    assert any("constant clock is too tight" in warning for warning in solution.warnings)


def test_a_given_parameter_is_kept_and_the_other_fitted(simulated):
    solution = gnsspos.solve(simulated(clock="tcxo").files, clock="drift", clock_h0=2e-19, **FREE)
    assert solution.clock_parameters["h0"] == 2e-19
    assert 1e-20 < solution.clock_parameters["hm2"] < 4e-20


def test_a_users_model_runs_and_is_ranked(simulated):
    log = simulated(clock="maser")
    assert gnsspos.solve(log.files, clock=Wander(), **FREE).clock == "wander"
    comparison = gnsspos.compare_clocks(log.files, models=["tcxo", Wander("=a<b>$")], **FREE)
    assert comparison.best == "=a<b>$"
    comparison.save(log.directory / "own.csv", log.directory / "own.html")
    assert "\n'=a<b>$," in (log.directory / "own.csv").read_text()
    assert "<b>" not in (log.directory / "own.html").read_text()


def test_a_prediction_holds_the_true_clock(simulated):
    log = simulated(clock="tcxo", clock_drift_ppm=2.0, clock_jumps=True)
    times, truth = true_clock(log)
    comparison = gnsspos.compare_clocks(log.files, models="drift", end=times[-4], **FREE)
    clock_m, sd_m = comparison.clock_at(times[-8:])
    assert sd_m[3] < 2 < sd_m[4] < sd_m[7]
    assert (np.abs(clock_m - truth[-8:]) < 3 * sd_m + 5).all()


def test_a_reference_with_no_date_takes_the_logs(simulated, tmp_path):
    log, dated, undated = simulated(), tmp_path / "dated.nmea", tmp_path / "undated.nmea"
    gnsspos.solve(log.files, errors="white").save(dated)
    undated.write_text("\n".join(line for line in dated.read_text().split() if "GGA," in line))
    expected, found = (
        gnsspos.compare_clocks(log.files, models="white", reference=path, **FREE).summary()
        for path in (dated, undated)
    )
    assert found["baseline"]["rms_3d_m"] == expected["baseline"]["rms_3d_m"] > 0


def test_a_log_too_short_to_fit(simulated):
    files = simulated(duration="3min").files
    assert gnsspos.solve(files, clock="auto").clock == "white"
    assert "Give --clock-h0 and --clock-hm2" in gnsspos.solve(files, clock="drift").warnings[-1]
    assert gnsspos.solve(files, clock="tcxo").clock == "tcxo"
    result = clocks(*files)
    assert (result.exit_code, "Give a longer log" in result.output) == (1, True)


def test_the_command_writes_each_format(simulated, tmp_path):
    log = simulated(clock="tcxo")
    outputs = [f"-o{tmp_path}/c{suffix}" for suffix in (".csv", ".json", ".png")]
    result = clocks(*log.files, "--errors=white", "--predict=5min", "--json", *outputs)
    summary = json.loads(result.stdout)
    assert summary == json.loads((tmp_path / "c.json").read_text())
    assert (summary["best"], summary["jumps"]) == ("drift", [])
    assert "nearest the tcxo" in summary["clock"]
    assert summary["prediction"]["time"][-1] == "2024-05-03T01:04:30"
    rows = list(csv.DictReader((tmp_path / "c.csv").read_text().splitlines()))
    assert [row["name"] for row in rows] == [model["name"] for model in summary["models"]]
    assert float(rows[0]["clock_hm2"]) == pytest.approx(summary["models"][0]["parameters"]["hm2"])
    assert (tmp_path / "c.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "wrong", ["--models=quartz", "--clock=drift", "--predict=soon", "--at=noon", "-oc.nc"]
)
def test_a_wrong_call_is_refused_before_any_file_is_read(wrong):
    assert clocks("absent.obs", wrong).exit_code == 2


@pytest.mark.parametrize(("name", "count", "kind"), [("delf", 64, "ranges"), ("geonet", 5, "tags")])
def test_real_jumps(name, count, kind):
    log = case(name)
    jumps = gnsspos.solve([log["obs"], *log["nav"]], **FREE).jumps
    assert [(jump.kind, jump.size_s) for jump in jumps] == [(kind, 0.001)] * count
