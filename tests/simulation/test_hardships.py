"""Streets, slips, rough air and shifted tags, each as a difference from a log without it."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gnsspos import readers
from gnsspos.geodesy.satellites import satellite_id
from gnsspos.geodesy.timescales import from_datetime64
from gnsspos.simulation import Scenario, simulate
from gnsspos.simulation.processes import Waves
from gnsspos.simulation.receiver import draw_receiver

C, L1, L2 = 299_792_458.0, 1575.42e6, 1227.60e6
GPS = Scenario(systems="G", errors="none", duration="150min")
DRIVE = replace(GPS, motion="drive", duration=150, interval=0.5, clock="constant")


def table(directory, scenario):
    """Each column as (epochs, satellites), from the text itself; `lost` is the loss-of-lock bit."""
    simulation = simulate(directory, scenario)
    values, k = np.full((scenario.epochs, 33, 9), np.nan), -1
    for line in simulation.files[0].read_text().split("END OF HEADER\n")[1].splitlines():
        if line[0] == ">":
            k += 1
        else:
            fields = [float(line[3 + 16 * i : 17 + 16 * i]) for i in range(8)]
            values[k, int(line[1:3])] = [*fields, line[33] == "1"]
    names = ["C1", "L1", "D1", "S1", "C2", "L2", "D2", "S2", "lost"]
    return dict(zip(names, np.moveaxis(values, -1, 0), strict=True)), simulation.truth


def place(scenario, entry):
    since_ns = from_datetime64(entry["time"]) - from_datetime64(scenario.start)
    return int(since_ns // scenario.interval_ns), satellite_id(entry["satellite"])


def rms(values):
    return np.sqrt(np.nanmean(values**2))


def test_a_canyon_lengthens_and_weakens_signals_until_its_exit(tmp_path):
    clear, _ = table(tmp_path, DRIVE)
    street, _ = table(tmp_path, replace(DRIVE, buildings_m=25, canyon_exit="2min"))
    excess = street["C1"] - clear["C1"]
    listed = np.zeros_like(excess)
    for entry in csv.DictReader((tmp_path / "truth-reflections.csv").read_text().splitlines()):
        listed[place(DRIVE, entry)] = entry["excess_m"]
    heard, reflected = np.isfinite(excess), listed > 0
    assert_allclose(excess[heard], listed[heard], atol=0.002)
    assert listed.min() == 0 and 0.2 < reflected[:240].sum() / heard[:240].sum() < 0.7
    assert 10 < np.median(listed[reflected]) < 60 and not reflected[240:].any()
    assert ((clear["S1"] - street["S1"])[reflected] > 4.5).all()
    lost = np.isfinite(clear["C1"]) & ~heard
    assert lost[:240].any() and not lost[240:].any()

    # While the lock holds, the phase and the Doppler shift follow the longer path.
    locked = (street["lost"][1:] == 0) & heard[:-1]
    phase = (street["L1"] - clear["L1"]) * C / L1
    assert np.abs(np.diff(phase - excess, axis=0))[locked].max() < 0.005
    rate = (clear["D1"] - street["D1"]) * C / L1
    misfit = np.diff(excess, axis=0) / 0.5 - (rate[1:] + rate[:-1]) / 2
    assert np.median(np.abs(misfit[locked & reflected[1:]])) < 0.05 and rms(rate[reflected]) > 1
    simulate(tmp_path, replace(DRIVE, duration=1))
    assert not (tmp_path / "truth-reflections.csv").exists()


def test_the_listed_slips_are_all_that_slips_change(tmp_path):
    clean, _ = table(tmp_path, GPS)
    slipped, truth = table(tmp_path, replace(GPS, slips=20, hidden_slips=40))
    steps, flags = np.zeros((2, *clean["L1"].shape)), np.zeros_like(clean["L1"])
    for slip in truth["slips"]:
        steps[:, *place(GPS, slip)] += slip["cycles"]
        flags[place(GPS, slip)] += slip["flagged"]
    seen = np.isfinite(clean["L1"])
    for name, step in zip(("L1", "L2"), steps, strict=True):
        assert_allclose((slipped[name] - clean[name])[seen], step.cumsum(0)[seen], atol=0.002)
    assert len(truth["slips"]) == 60 and flags.sum() == 20
    assert np.array_equal(slipped["lost"][seen], flags[seen] > 0)
    assert np.array_equal(slipped["C1"], clean["C1"], equal_nan=True)


@pytest.mark.parametrize(("jumps_in", "ms"), [("both", 0), ("codes", -1), ("phases", 1)])
def test_the_clock_jumps_where_it_is_told_to(tmp_path, jumps_in, ms):
    scenario = replace(GPS, duration="10min", clock_drift_ppm=5, clock_jumps=True)
    log, truth = table(tmp_path, replace(scenario, jumps_in=jumps_in))
    steps = np.rint(np.nanmean(np.diff(log["C1"] - log["L1"] * C / L1, axis=0), 1) / C * 1000)
    assert len(truth["jumps"]) == 3 and steps.sum() == 3 * ms == np.abs(steps).sum() * ms
    clock = np.loadtxt(tmp_path / "truth-clock.csv", delimiter=",", skiprows=1, usecols=1)
    assert (np.abs(clock).max() > C / 2000) == (jumps_in == "phases")


def test_a_rough_ionosphere_is_quick_and_a_smooth_one_is_not(tmp_path):
    def tec_units_a_minute(ionosphere):
        log, _ = table(tmp_path, replace(GPS, errors="correlated", ionosphere=ionosphere))
        delay = (log["L1"] * C / L1 - log["L2"] * C / L2) / ((L1 / L2) ** 2 - 1)
        return np.nanmedian(np.abs(np.diff(delay[::2], axis=0))) / 0.162

    assert tec_units_a_minute("smooth") < 0.4 and 1.5 < tec_units_a_minute("rough") < 5


def test_receivers_with_one_sky_seed_share_errors_that_are_smooth(tmp_path):
    def error(**settings):
        scenario = replace(GPS, noise_m=0, **settings)
        logs = [table(tmp_path, replace(scenario, errors=e))[0] for e in ("correlated", "none")]
        first, second = (logs[0][name] - logs[1][name] for name in ("C1", "C2"))
        return first + (first - second) / ((L1 / L2) ** 2 - 1)

    one = error(seed=1)
    later = error(seed=2, sky_seed=1, start="2024-05-03T01:00", duration="1h", interval=60)
    assert rms(later - one[120:240:2]) < 0.005 and rms(error(seed=2) - one) > 0.4
    change = np.diff(one, axis=0)
    assert 0.018 < rms(change[:, 1::2]) < 0.026  # 2.4e-12 of 30 light-seconds
    assert rms(change[:, ::2]) < 0.008


def test_waves_have_the_correlation_of_their_spectrum():
    lags = np.array([0, 0.1, 1, 2])
    for smooth in False, True:
        waves = Waves(5000, 100.0, smooth, np.random.default_rng(0))
        values = waves.at((1.4e18 + lags * 100e9).astype(np.int64), np.arange(5000))
        expected = (1 + smooth * lags) * np.exp(-lags)
        assert_allclose(values @ values[0] / 5000, expected, atol=0.05)


def test_shifted_tags_change_nothing_else(tmp_path):
    right, wrong = (
        readers.read(simulate(tmp_path, scenario).files, readers.Request()).observations
        for scenario in (replace(GPS, duration=90, tag_shift_s=shift) for shift in (0, -0.25))
    )
    assert (wrong.time_ns - right.time_ns == -250_000_000).all()
    assert np.array_equal(wrong.columns["C1C"], right.columns["C1C"])


@pytest.mark.parametrize(
    ("motion", "speed", "acceleration"),
    [("walk", (1.2, 2.5), (0, 0.2)), ("drive", (12, 24), (0.7, 2)), ("fly", (10, 21), (3, 7))],
)
def test_each_traveller_moves_like_one(motion, speed, acceleration):
    scenario = replace(DRIVE, motion=motion, duration=600, interval=0.1)
    receiver = draw_receiver(scenario, np.random.default_rng(0))
    velocity = np.gradient(receiver.ecef_m, 0.1, axis=0)[1:-1]
    assert_allclose(velocity, receiver.velocity_mps[1:-1], atol=0.01)
    assert speed[0] < np.linalg.norm(velocity, axis=1).max() < speed[1]
    most = np.linalg.norm(np.diff(velocity, axis=0), axis=1).max() / 0.1
    assert acceleration[0] < most < acceleration[1]
