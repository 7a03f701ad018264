"""The clock by carrier phase, two logs' difference, and clock RINEX."""

import csv
import json
import tarfile
from dataclasses import replace
from datetime import datetime
from functools import cache

import numpy as np
import pytest
from click.testing import CliRunner
from clock_series import series_of
from shared_data import case

import gnsspos
from gnsspos.cli import main
from gnsspos.clocks.catalogue import candidates
from gnsspos.clocks.fitting import Family, rank
from gnsspos.clocks.jumps import Steps, with_finer_steps
from gnsspos.clocks.likelihood import innovations, scored_epochs
from gnsspos.clocks.margins import with_margin
from gnsspos.clocks.models import PRESETS, GaussMarkov, RandomWalk, draw_clock, offset_density
from gnsspos.clocks.offsets.levelling import smoothed_walk
from gnsspos.clocks.prediction import predictor
from gnsspos.clocks.series import ClockSeries, Noise, NoiseScales
from gnsspos.options import Options
from gnsspos.readers import Request
from gnsspos.readers.inputs import read_each
from gnsspos.simulation import Scenario, simulate

C = 299_792_458.0


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    @cache
    def make(**settings):
        scenario = Scenario(**{"systems": "GE", "duration": "1h"} | settings)
        return simulate(tmp_path_factory.mktemp("log"), scenario)

    return make


def true_clock(log):
    with (log.directory / "truth-clock.csv").open() as file:
        rows = csv.DictReader(line for line in file if not line.startswith("#"))
        return {datetime.fromisoformat(row["time"]): float(row["clock_m"]) for row in rows}


def by_columns(path):
    """Clock RINEX 3.00: A2, 1X, A4, 1X, I4, 4I3, F10.6, I3, 3X, E19.12, 1X, E19.12."""
    header, body = path.read_text("ascii").split("END OF HEADER\n")
    assert header[60:80] == "RINEX VERSION / TYPE" and header[20] == "C"
    records = []
    for line in body.splitlines():
        assert (line[:3], line[34:37], len(line)) == ("AR ", "  2", 79)
        date = [int(line[8:12]), *(int(line[k : k + 3]) for k in range(12, 24, 3))]
        time = datetime(*date, *divmod(round(float(line[24:34]) * 1e6), 10**6))
        records.append((line[3:7], time, float(line[40:59]), float(line[60:79])))
    return records


def errors_and_sigmas(log, path, **keywords):
    comparison = gnsspos.compare_clocks(log.files, **keywords)
    comparison.save(path)
    truth = true_clock(log)
    error, sigma = np.array([(C * x - truth[t], C * s) for _, t, x, s in by_columns(path)]).T
    return comparison.summary(), error, sigma


@pytest.mark.parametrize(
    ("clock", "drift_ppm", "family", "parameter"),
    [
        ("rubidium", 1e-5, "drift", "h0"),
        ("caesium", 0, "random-walk", "h0"),
        ("ocxo", 0, "drift", "hm2"),
    ],
)
def test_an_oscillator_gets_its_family_and_level(
    simulated, tmp_path, clock, drift_ppm, family, parameter
):
    log = simulated(clock=clock, clock_drift_ppm=drift_ppm)
    summary, error, sigma = errors_and_sigmas(log, tmp_path / "site.clk", motion="static")
    best = summary["models"][0]
    assert (summary["source"], best["name"], best["too_tight"]) == ("phase", family, False)
    assert 0.5 < best["parameters"][parameter] / PRESETS[clock].parameters[parameter] < 2
    assert np.diff(error).std() < 0.005
    assert (np.abs(error) < 3 * sigma).all()
    assert summary["latest"]["clock_ns"] == pytest.approx(summary["latest"]["clock_m"] / C * 1e9)


@pytest.mark.parametrize("jumps_in", ["both", "codes"])
def test_slips_and_jumps_leave_no_trace(simulated, tmp_path, jumps_in):
    hardships = {"slips": 10, "hidden_slips": 20, "clock_jumps": True, "clock_drift_ppm": 2.0}
    log = simulated(clock="rubidium", jumps_in=jumps_in, **hardships)
    summary, error, _ = errors_and_sigmas(log, tmp_path / "site.clk", models="drift")
    assert [jump["kind"] for jump in summary["jumps"]] == ["ranges"] * len(log.truth["jumps"])
    assert len(error) == 120 and np.abs(np.diff(error)).max() < 0.02


def test_a_moving_receiver_has_a_phase_clock_too(simulated, tmp_path):
    log = simulated(clock="rubidium", motion="drive", duration="2min", interval="1s")
    summary, error, _ = errors_and_sigmas(log, tmp_path / "site.clk", models="drift")
    assert (summary["source"], summary["motion"]) == ("phase", "moving")
    assert np.diff(error).std() < 0.03


@pytest.mark.parametrize("keywords", [{"phase": "off"}, {"errors": "white"}, {"interval": "6min"}])
def test_without_linked_phases_the_codes_serve(simulated, keywords):
    files = simulated(clock="caesium", duration="2h", systems="G").files
    summary = gnsspos.compare_clocks(files, models="white", **keywords).summary()
    assert (summary["source"], summary["time_scale"]) == ("code", "GPS time, as broadcast")


def test_two_receivers_difference_matches_its_truth(simulated, tmp_path):
    one = simulated(clock="rubidium", seed=1, sky_seed=9)
    other = simulated(clock="ocxo", seed=2, sky_seed=9, interval="15s", position=(35.3, 137.1, 50))
    outputs = [f"-o{tmp_path}/both{suffix}" for suffix in (".clk", ".png")]
    arguments = [*map(str, one.files), f"--against={other.files[0]}", "--position=35.4,137.2,100"]
    arguments += ["--against-position=35.3,137.1,50", "--models=drift", "--json", *outputs]
    summary = json.loads(CliRunner().invoke(main, ["clocks", *arguments]).stdout)
    found, truths = summary["difference"], [true_clock(log) for log in (one, other)]
    truth = np.array(
        [truths[0][t] - truths[1][t] for t in map(datetime.fromisoformat, found["time"])]
    )
    error = found["clock_m"] - truth
    assert len(error) == 120 and error.std() < 0.05
    assert (np.abs(error) < 3 * np.array(found["sd_clock_m"])).all()
    allan = np.sqrt(np.mean(np.diff(truth, 2) ** 2) / 2) / C / 30
    assert found["stability"]["oadev"][0] == pytest.approx(allan, rel=0.02, abs=0)

    ((_, parsed),) = read_each([tmp_path / "both.clk"], Request(), print)[0]
    ours, theirs = parsed.product.nodes, by_columns(tmp_path / "both.clk")
    assert {*ours["receiver"]} == {"SIMU", "REF1"}
    times = (np.datetime64("1980-01-06") + ours["time_ns"].astype("m8[ns]")).astype("M8[us]")
    assert (
        list(zip(ours["receiver"], times.tolist(), ours["clock_s"], ours["sigma_s"], strict=True))
        == theirs
    )


def test_the_errors_of_one_sky_cancel_from_the_difference_and_from_its_sigmas(simulated):
    logs = [
        simulated(systems="G", clock="rubidium", noise_m=0.03, seed=n, sky_seed=9) for n in (1, 2)
    ]
    summary = gnsspos.compare_clocks(logs[0].files, against=logs[1].files, models="drift").summary()
    found, (one, other) = summary["difference"], (list(true_clock(log).values()) for log in logs)
    error, sigma = found["clock_m"] - np.subtract(one, other), np.array(found["sd_clock_m"])
    assert found["common_view"] and sigma.max() < summary["latest"]["sd_clock_m"] / 5
    assert (np.abs(error) < 3 * sigma).all()
    noise = np.sqrt(np.mean(np.diff(error, 2) ** 2) / 2) / C / 30
    assert found["stability"]["floor"][0] == pytest.approx(noise, rel=0.3, abs=0)


def test_a_marker_held_in_the_wrong_place_is_named_as_the_cause(simulated):
    files = simulated(duration="10min", systems="G", start="2024-05-03T00:00").files
    with pytest.raises(gnsspos.GnssposError, match=r"--against-position is 55,\d+ m from"):
        gnsspos.compare_clocks(files, against=files, against_position="35.9,137.2,100")


def test_the_clock_file_that_was_written_gives_the_same_stability(simulated, tmp_path):
    log = simulated(clock="rubidium", clock_jumps=True, clock_drift_ppm=2.0, systems="G")
    first = gnsspos.compare_clocks(log.files, models="drift")
    first.save(tmp_path / "site.clk")
    again = gnsspos.compare_clocks(tmp_path / "site.clk", models="drift").summary()
    assert again["jumps"] == first.summary()["jumps"] != []
    np.testing.assert_allclose(
        again["stability"]["oadev"], first.summary()["stability"]["oadev"], 1e-3
    )


def test_the_second_log_shares_navigation_data_that_is_in_an_archive(simulated, tmp_path):
    one, other = (simulated(duration="30min", systems="G", seed=n, sky_seed=9) for n in (1, 2))
    with tarfile.open(tmp_path / "nav.tar", "w") as archive:
        archive.add(one.files[1], "site.nav")
    packed, plain = (
        gnsspos.compare_clocks(
            [one.files[0], nav], against=other.files[0], models="drift"
        ).summary()
        for nav in (tmp_path / "nav.tar", one.files[1])
    )
    assert packed["difference"]["clock_m"] == plain["difference"]["clock_m"]


def test_logs_of_different_spans_are_refused(simulated):
    one, other = (
        simulated(duration="10min", systems="G", start=f"2024-05-03T0{h}:00") for h in "01"
    )
    with pytest.raises(gnsspos.GnssposError, match="0 epochs in common"):
        gnsspos.compare_clocks(one.files, against=other.files)
    with pytest.raises(gnsspos.OptionError, match="--against"):
        gnsspos.compare_clocks(one.files, against_position="35,137,0")


def test_the_likelihood_equals_that_of_the_full_covariance():
    time_s, arc = np.cumsum(np.tile([30.0, 45.0], 15)), np.repeat([0, 1], [12, 18])
    slow, tau, level = (
        np.tile([0.02, 0.1, 0.03], (30, 1)),
        np.array([100, 600, 1e4]),
        0.1 + 0.2 * arc,
    )
    noise = Noise(np.full(30, 0.005), slow, tau, np.array([False, True, False]), arc, level)
    y, model = 0.05 * np.random.default_rng(0).standard_normal(30), RandomWalk(1e-22)
    series = ClockSeries((time_s * 1e9).astype(np.int64), y, 0 * arc, noise)
    found = innovations(series, [(model, NoiseScales())], scored_epochs(series))

    lag = np.abs(time_s[:, None] - time_s)
    Q = 1e4 + offset_density(1e-22) * np.minimum.outer(time_s, time_s) + 0.005**2 * np.eye(30)
    Q += 0.02**2 * np.exp(-lag / 100) + 0.03**2 * np.exp(-lag / 1e4)
    Q += 0.1**2 * (1 + lag / 600) * np.exp(-lag / 600) + np.outer(level, level) * (
        arc[:, None] == arc
    )
    whitened = np.linalg.solve(np.linalg.cholesky(Q), y)
    np.testing.assert_allclose(found.normalised[:, 0], whitened[2:], atol=1e-3)


def test_the_smoothed_walk_is_least_squares():
    rng = np.random.default_rng(1)
    values, variance, steps = rng.standard_normal(9), rng.uniform(1, 2, 9), rng.uniform(0.1, 1, 8)
    steps[4] = np.inf
    A = np.vstack([np.diag(variance**-0.5), np.diff(np.eye(9), axis=0) / np.sqrt(steps[:, None])])
    expected = np.linalg.lstsq(A, np.append(values / np.sqrt(variance), np.zeros(8)))[0]
    np.testing.assert_allclose(smoothed_walk(values, variance, steps), expected)


def test_phase_shows_a_step_of_a_nanosecond_and_a_spike():
    time_ns, none = np.arange(200) * 30 * 10**9, np.zeros(200, bool)
    clock_m = np.cumsum(0.01 * np.random.default_rng(2).standard_normal(200))
    clock_m[80:] += 0.3
    clock_m[150] += 0.3
    coarse = Steps((), np.zeros(200), none, none)
    steps = with_finer_steps(coarse, time_ns, time_ns, clock_m, np.full(200, 0.002))
    assert [(j.time_ns, round(j.size_s * 1e9)) for j in steps.jumps] == [(time_ns[80], 1)]
    assert np.flatnonzero(steps.stray).tolist() == [150]


def test_a_steered_clock_is_run_with_the_wander_that_its_model_lacks():
    rng, time_s, model = np.random.default_rng(3), 30.0 * np.arange(1000), GaussMarkov(0.3, 30.0)
    offset_m = (
        draw_clock(model, time_s, rng)[:, 0] + draw_clock(RandomWalk(1e-21), time_s, rng)[:, 0]
    )
    series = replace(series_of(time_s, offset_m, 0.002, 0.005), source="phase")
    fit = rank(series, [Family(model.name, lambda: model)])[0]
    walk = with_margin(fit, series).noise(np.array([1e5]))[0, 0, 0] / 1e5
    assert 1.5 < walk / offset_density(1e-21) < 10


def test_nist_is_fifty_times_finer_than_by_its_codes():
    log = case("nist")
    summary = gnsspos.compare_clocks([log["obs"], *log["nav"]], models="constant").summary()
    assert summary["stability"]["oadev"][0] < 2.2e-11 / 50
    assert summary["models"][0]["height_scatter_m"] < 0.8 * summary["baseline"]["height_scatter_m"]


def test_a_rate_that_does_not_last_is_not_carried_far():
    rng, time_s = np.random.default_rng(4), 30.0 * np.arange(600)
    offset_m = np.cumsum(30 * draw_clock(GaussMarkov(2e-3, 300.0), time_s, rng)[:, 0])
    series = replace(series_of(time_s, offset_m, 0.002, 0.002), source="phase")
    fits = rank(series, candidates("drift,random-walk", Options()))
    assert [predictor(series, fits, s).name for s in (60, 3600)] == ["drift", "random-walk"]


def test_arcs_do_not_average_the_level_away(simulated, tmp_path):
    log = simulated(clock="caesium", clock_drift_ppm=0)
    header, *epochs = log.files[0].read_text().split("\n> ")
    kept = [epoch for k, epoch in enumerate(epochs) if k % 30 < 15]
    (tmp_path / "gaps.obs").write_text("\n> ".join([header, *kept]) + "\n")
    comparison = gnsspos.compare_clocks([tmp_path / "gaps.obs", log.files[1]], models="random-walk")
    summary, truth = comparison.summary(), true_clock(log)
    assert (summary["source"], summary["jumps"]) == ("phase", [])
    clock_m, sigma_m = comparison.clock_at(list(truth))
    assert sigma_m.min() > 0.8 * summary["latest"]["sd_clock_m"]
    assert (np.abs(clock_m - list(truth.values())) < 3 * sigma_m).all()


@pytest.mark.parametrize("drift_ppm", [0, 2e-6])
def test_a_bent_height_gets_a_warning(simulated, drift_ppm):
    log = simulated(clock="constant", clock_drift_ppm=drift_ppm)
    solution = gnsspos.solve(log.files, motion="free", clock="constant")
    assert any("it moves the height by" in text for text in solution.warnings) == bool(drift_ppm)
