"""Reflections, the receiver's dynamics and a rough ionosphere, on simulated and real logs."""

import numpy as np
import pytest
from made_rows import normalised_squares
from shared_data import shared

import gnsspos
from gnsspos import pipeline
from gnsspos.geodesy.frames import local_axes_at
from gnsspos.options import Options
from gnsspos.output.reference_errors import reference_at
from gnsspos.positioning.run import run
from gnsspos.positioning.screening.reflections import in_hindsight
from gnsspos.positioning.sweeps import model_of
from gnsspos.readers.references.truth import read_reference
from gnsspos.simulation import Scenario, simulate
from gnsspos.tables.results import Status


def simulated(folder, **scenario):
    """Its rows, and the true position at each epoch."""
    made = simulate(folder, Scenario(**scenario))
    rows = pipeline.load_rows(made.files, Options()).rows
    return rows, reference_at(read_reference(made.reference, None), rows.time_ns)


def scores(track, truth):
    """Each epoch's horizontal error, the share inside the 95%, and the sigma over the error."""
    error = track.ecef_m - truth
    known = np.isfinite(truth + 0 * track.time_ns[:, None])[:, 0]
    enu = error[known] @ local_axes_at(track.ecef_m[known][0]).T
    variance = np.trace(track.covariance_m2[known], axis1=1, axis2=2).mean()
    inside = np.mean(normalised_squares(track, truth)[known] < 7.815)
    return np.hypot(enu[:, 0], enu[:, 1]), inside, np.sqrt(variance / (enu**2).sum(axis=1).mean())


@pytest.mark.parametrize("seed", range(3))
def test_a_drive_through_a_canyon_and_out_of_it(seed, tmp_path):
    street = {"buildings_m": 30, "canyon_exit": "3min", "frequencies": 1, "systems": "GEC"}
    rows, truth = simulated(tmp_path, motion="drive", duration=270, interval=1, seed=seed, **street)
    textbook = scores(run(rows, Options(errors="white"), "moving").track, truth)[0]
    for smooth in False, True:
        horizontal, inside, _ = scores(run(rows, Options(smooth=smooth), "moving").track, truth)
        assert inside >= 0.85
        assert np.mean(horizontal[:180] ** 2) < (0.25 if smooth else 0.33) * np.mean(
            textbook[:180] ** 2
        )
        assert horizontal[240:].max() < 4


@pytest.mark.parametrize("seed", range(3))
def test_a_receiver_that_stands_among_walls(seed, tmp_path):
    street = {"buildings_m": 20, "systems": "GE", "frequencies": 1 + seed % 2}
    rows, truth = simulated(tmp_path, duration="20min", interval=10, seed=seed, **street)
    horizontal, inside, _ = scores(run(rows, Options(), "static").track, truth)
    assert inside >= 0.85
    assert horizontal[-1] < 3


def test_the_acceleration_noise_follows_the_log(tmp_path):
    densities = []
    for motion in "walk", "drive", "fly":
        rows, _ = simulated(tmp_path, motion=motion, duration=200, interval=1, systems="GE")
        found = in_hindsight(model_of(rows, Options(), "moving"), rows)
        densities.append(found.epochs.acceleration[-1, 0])
    walker, car, drone = densities
    assert 3 * walker < car < drone / 3


def test_a_rough_ionosphere_widens_the_sigmas(tmp_path):
    sigmas, inside = {}, {}
    for kind in "rough", Scenario.ionosphere:
        polar = {"position": (70, 20, 0), "systems": "GE", "ionosphere": kind}
        rows, truth = simulated(tmp_path, duration="6h", **polar)
        track = run(rows, Options(phase="off"), "free").track
        inside[kind] = scores(track, truth)[1]
        sigmas[kind == "rough"] = np.median(np.trace(track.covariance_m2, axis1=1, axis2=2)) ** 0.5
    assert inside["rough"] >= 0.88
    assert sigmas[True] > 1.3 * sigmas[False]


def test_the_filter_recovers_after_a_real_canyon():
    files = [shared("faults/after-canyon.obs.gz"), shared("faults/after-canyon.nav")]
    ours = gnsspos.solve(files).track
    own = gnsspos.solve(files, errors="white", motion="free").track
    clear = ours.time_ns % (86_400 * 10**9) >= (20 * 60 + 26) * 60 * 10**9
    enu = (ours.ecef_m - own.ecef_m)[clear] @ local_axes_at(ours.ecef_m[-1]).T
    assert np.nanmedian(np.hypot(enu[:, 0], enu[:, 1])) <= 8
    assert np.nanmedian(np.abs(enu[:, 2])) <= 15


def test_codes_that_keep_drifting_from_their_phases_raise_a_doubt():
    log = shared("formats/nav-solutions/16dBatt_no_interference_coldstart.ubx.gz")
    assert gnsspos.solve([log]).track.status[-1] == Status.DOUBTFUL
