import gzip
import json
from dataclasses import replace

import georinex
import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from shared_data import ROOT

from gnsspos import readers
from gnsspos.cli.demo import SAMPLE
from gnsspos.cli.simulate import command
from gnsspos.errors import GnssposError, OptionError
from gnsspos.geodesy.orbits.broadcast import BroadcastOrbits
from gnsspos.geodesy.satellites import satellite_name
from gnsspos.geodesy.timescales import DAY_NS, from_datetime64, iso
from gnsspos.simulation import Scenario, simulate
from gnsspos.simulation.constellations import broadcast
from gnsspos.simulation.rinex import fixed_point
from gnsspos.simulation.scenario import CHOICES

C, L1, L2 = 299_792_458.0, 1575.42e6, 1227.60e6
GPS = Scenario(systems="G", errors="none", duration="3h")
BRIEF = replace(GPS, duration="2min")


def observe(directory, scenario):
    simulation = simulate(directory, scenario)
    inputs = readers.read(simulation.files, readers.Request())
    assert not inputs.warnings
    return inputs.observations, simulation.truth


def contents(directory):
    return {path.name: path.read_bytes() for path in directory.iterdir()}


@given(st.lists(st.integers(-(10**12) + 1, 10**13 - 1), min_size=1))
def test_the_fixed_point_text_is_printfs(thousandths):
    values = np.array(thousandths) / 1000
    assert fixed_point(values).tobytes().decode() == "".join(f"{v:14.3f}" for v in values)


@pytest.mark.parametrize("value", [1e10, -1e9])
def test_a_value_too_long_for_its_field_is_not_cut(value):
    with pytest.raises(ValueError, match="too long"):
        fixed_point(np.array([value]))


@pytest.mark.filterwarnings("ignore")
def test_georinex_reads_what_our_reader_does(tmp_path):
    ours, _ = observe(tmp_path, Scenario(duration="1s", interval="0.5s"))
    theirs = georinex.load(tmp_path / "site.obs")
    names = [satellite_name(satellite) for satellite in ours.satellite[ours.epoch == 1]]
    assert {name[0] for name in names} == set("GRECJ") and "C01" in names
    for code, column in theirs.items():
        assert_allclose(column.sel(sv=names)[1], ours.columns[code][ours.epoch == 1], rtol=1e-7)


def test_successive_records_agree_and_geostationary_satellites_stay_put():
    first = int(from_datetime64("2016-12-31T12:00"))  # A week ends, and a leap second falls.
    orbits = BroadcastOrbits(broadcast("GRECJ", first, first + DAY_NS))
    satellite, toe = orbits.records["satellite"], orbits.records["toe_ns"]
    record = np.flatnonzero(np.diff(satellite) == 0)
    midway, zero = toe[record] + np.diff(toe)[record] // 2, np.zeros(len(record))
    old, new = orbits.states(record, midway, zero), orbits.states(record + 1, midway, zero)
    step = np.linalg.norm(new.ecef_m - old.ecef_m, axis=0) + C * np.abs(new.clock_s - old.clock_s)
    assert (step < np.where(satellite[record] // 100 == 1, 0.03, 0.001)).all()
    x, y, _ = old.ecef_m[:, satellite[record] == 303]
    assert_allclose(np.degrees(np.arctan2(y, x)), 110.5, atol=0.1)


def test_phase_follows_code_and_doppler_follows_phase(tmp_path):
    scenario = replace(GPS, duration=300, interval=1, motion="drive", clock="rubidium")
    observations, _ = observe(tmp_path, replace(scenario, clock_drift_ppm=1))
    rows = observations.satellite == np.bincount(observations.satellite).argmax()
    column = {code: values[rows] for code, values in observations.columns.items()}
    phase_1, phase_2 = column["L1C"] * C / L1, column["L2W"] * C / L2
    # The multipath combination leaves only constants when the ionosphere has opposite signs.
    assert np.ptp(column["C1C"] - phase_1 - 2 * (phase_1 - phase_2) / ((L1 / L2) ** 2 - 1)) < 0.005
    mean_doppler = (column["D1C"][1:] + column["D1C"][:-1]) / 2
    assert np.abs(np.diff(column["L1C"]) + mean_doppler).max() * C / L1 < 0.05


def test_at_rest_every_systems_doppler_is_the_rate_of_its_phase(tmp_path):
    scenario = Scenario(errors="none", clock="constant", duration=20, interval=10, frequencies=1)
    observations, _ = observe(tmp_path, scenario)
    phase, doppler = (
        np.fmax(*(observations.columns[kind + signal] for signal in ("1C", "2I"))).reshape(2, -1)
        for kind in "LD"
    )
    assert np.abs(np.diff(phase, axis=0) / 10 + doppler.mean(axis=0)).max() * C / L1 < 0.003


def test_the_listed_blunders_are_all_that_blunders_change(tmp_path):
    clean, _ = observe(tmp_path, replace(GPS, errors="correlated"))
    wild, truth = observe(tmp_path, replace(GPS, errors="correlated", blunders=200))
    change = wild.columns["C1C"] - clean.columns["C1C"]
    rows = np.flatnonzero(change)
    assert len(rows) == 200
    assert truth["blunders"] == [
        {"time": time, "satellite": satellite_name(satellite), "size_m": pytest.approx(size)}
        for time, satellite, size in zip(
            iso(wild.time_ns[wild.epoch[rows]]), wild.satellite[rows], change[rows], strict=True
        )
    ]


def test_white_errors_have_the_stated_sigma_and_correlated_ones_persist(tmp_path):
    exact, _ = observe(tmp_path, GPS)
    spread = 10 ** ((50 - exact.columns["S1C"]) / 15)
    order = np.argsort(exact.satellite, kind="stable")
    white, lasting = (
        observe(tmp_path, replace(GPS, errors=errors, noise_m=0.2))[0].columns["C1C"]
        - exact.columns["C1C"]
        for errors in ("white", "correlated")
    )
    assert np.std(white / spread) == pytest.approx(0.2, rel=0.05)
    assert abs(np.corrcoef(white[order][1:], white[order][:-1])[0, 1]) < 0.1
    assert np.corrcoef(lasting[order][1:], lasting[order][:-1])[0, 1] > 0.7


@pytest.mark.parametrize("clock", CHOICES["clock"])
def test_the_ranges_hold_the_true_clock_with_its_jumps(tmp_path, clock):
    def ranges_and_clock(**settings):
        observations, truth = observe(tmp_path, replace(GPS, duration="10min", **settings))
        series = np.loadtxt(tmp_path / "truth-clock.csv", delimiter=",", skiprows=1, usecols=1)
        return observations.columns["C1C"] - series[observations.epoch], series, truth

    steady, _, _ = ranges_and_clock(clock="constant")
    ranges, series, truth = ranges_and_clock(clock=clock, clock_drift_ppm=5, clock_jumps=True)
    assert np.abs(ranges - steady).max() < 0.6  # A satellite recedes this far in 0.6 ms.
    assert np.abs(series).max() <= C / 2000
    assert [jump["size_ms"] for jump in truth["jumps"]] == [-1, -1, -1]


def test_the_command_writes_what_python_does_and_the_seed_matters(tmp_path):
    flags = "--duration 2min --systems g --position -33,-70.5,900 --clock gauss-markov"
    flags += " --clock-tau 5min --clock-sigma 2 --noise 1 --seed 7"
    result = CliRunner().invoke(command, ["-o", str(tmp_path / "a"), *flags.split()])
    assert result.exit_code == 0 and "4 epochs of G" in result.output
    scenario = Scenario(**json.loads((tmp_path / "a/truth.json").read_text())["scenario"])
    assert (scenario.position, scenario.clock_tau) == ((-33, -70.5, 900), 300)
    simulate(tmp_path / "b", scenario)
    assert contents(tmp_path / "a") == contents(tmp_path / "b")
    simulate(tmp_path / "b", replace(scenario, seed=8))
    assert contents(tmp_path / "a")["site.obs"] != contents(tmp_path / "b")["site.obs"]


def test_the_sample_is_small_labelled_and_what_the_simulator_makes(tmp_path):
    fresh, truth = observe(tmp_path, SAMPLE)
    data = ROOT / "data"
    assert sum(path.stat().st_size for path in data.iterdir()) < 1_000_000
    assert json.loads((data / "truth.json").read_text()) == truth
    for name in ("site.obs.gz", "site.nav.gz"):
        assert b"SIMULATED DATA" in gzip.decompress((data / name).read_bytes())[:400]
    kept = readers.read([data / "site.obs.gz"], readers.Request()).observations
    assert_allclose(kept.columns["C1C"], fresh.columns["C1C"], rtol=0, atol=0.005)


def test_one_epoch_is_a_log(tmp_path):
    observations, _ = observe(tmp_path, Scenario(duration="1s", motion="drive", blunders=99))
    assert len(observations.time_ns) == 1


def test_an_earlier_simulation_is_replaced_but_a_users_file_is_not(tmp_path):
    simulate(tmp_path, replace(BRIEF, motion="drive"))
    simulate(tmp_path, BRIEF)
    assert set(contents(tmp_path)) == {"site.obs", "site.nav", "truth.json", "truth-clock.csv"}
    (tmp_path / "reference.csv").write_text("a survey")
    before = contents(tmp_path)
    with pytest.raises(GnssposError, match=r"reference\.csv exists"):
        simulate(tmp_path, replace(BRIEF, motion="drive"))
    with pytest.raises(GnssposError, match="no satellite of J rises"):
        simulate(tmp_path, replace(BRIEF, systems="J", position=(0, -45, 0)))
    with pytest.raises(GnssposError, match="as a folder"):
        simulate(tmp_path / "reference.csv", BRIEF)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"position": (3582105.0, 532589.0, 5232754.0)}, "latitude and longitude"),
        ({"position": "1,2"}, "latitude and longitude"),
        ({"noise_m": float("nan")}, "noise_m is nan"),
        ({"blunders": 1.5}, "whole number"),
        ({"seed": -1}, "seed is -1"),
        ({"clock": "auto"}, "choose from"),
        ({"clock": "maser", "clock_tau": 60}, "--clock-tau"),
        ({"clock_drift_ppm": 100, "duration": "1h"}, "--clock-jumps"),
        ({"start": "1999-01-01"}, "from 2006"),
        ({"duration": "30d", "interval": 0.1}, "longer interval"),
    ],
)
def test_a_wrong_scenario_is_refused_before_anything_is_written(tmp_path, settings, message):
    with pytest.raises(OptionError, match=message):
        simulate(tmp_path / "new", Scenario(**settings))
    assert not (tmp_path / "new").exists()
