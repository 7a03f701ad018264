from dataclasses import replace

import numpy as np
import pytest
from made_rows import AXES, TRUTH, auto_motion, circling, made_rows, normalised_squares

from gnsspos.options import Options
from gnsspos.positioning.run import run
from gnsspos.tables.results import Status
from gnsspos.tables.rows import Reason
from gnsspos.tables.slicing import thin_rows, without

T = np.arange(120.0)


def error(track, path, t=T):
    return np.linalg.norm(track.ecef_m - TRUTH - path(t), axis=1)


@pytest.mark.parametrize("errors", ["white", "correlated"])
def test_doppler_gives_the_velocity_and_smoothing_helps(errors):
    rows = made_rows(0, 120, 1.0, noise_m=2.0, path=circling, doppler=True)
    filtered = run(rows, Options(errors=errors), "moving").track
    smoothed = run(rows, Options(errors=errors, smooth=True), "moving").track
    velocity = (circling(T + 1e-3) - circling(T - 1e-3)) / 2e-3
    assert np.abs(filtered.velocity_mps - velocity).max() < 0.2
    free = run(rows, Options(errors=errors), "free").track
    jitter = [np.diff(t.ecef_m - circling(T), axis=0).std() for t in (smoothed, filtered, free)]
    assert jitter[0] < 0.7 * jitter[1] < 0.2 * jitter[2]
    assert normalised_squares(smoothed, TRUTH + circling(T)).max() < 16.3  # the 99.9% point


def test_it_carries_on_through_epochs_with_few_satellites():
    rows = made_rows(1, 120, 1.0, path=circling, doppler=True)
    rank = np.arange(len(rows.epoch)) - np.searchsorted(rows.epoch, rows.epoch)
    hidden = ((rows.epoch // 5 == 12) & (rank >= 3)) | (rows.epoch == 90)
    track = run(without(rows, hidden), Options(), "moving").track
    few = [60, 61, 62, 63, 64, 90]
    assert np.flatnonzero(track.status).tolist() == few
    assert (track.status[few] == Status.FEW_SATELLITES).all()
    assert error(track, circling).max() < 6
    assert np.trace(track.covariance_m2[90]) > np.trace(track.covariance_m2[89])
    free = run(without(rows, hidden), Options(), "free")
    assert (free.track.status[few] == Status.TOO_FEW_SATELLITES).all()
    assert np.isnan(free.track.ecef_m[few]).all()
    assert (free.verdicts.reason[(rows.epoch == 60) & ~hidden] == Reason.EPOCH_UNSOLVED).all()


@pytest.mark.parametrize("gap", [60, 400])
@pytest.mark.parametrize("smooth", [False, True])
def test_it_recovers_after_a_gap(gap, smooth):
    kept = np.r_[0:30, 30 + gap : 60 + gap]
    rows = thin_rows(made_rows(2, 60 + gap, 1.0, path=circling, doppler=True), kept)
    track = run(rows, Options(smooth=smooth), "moving").track
    assert error(track, circling, kept * 1.0).max() < 3
    assert track.n_rejected[30:].sum() <= 1


def leaping(t):
    return circling(t) + (t[:, None] > 60.5) * AXES[0] * 400


def swerving(t):
    return circling(t) + np.maximum(t[:, None] - 60.5, 0) * (AXES[1] * 20 + AXES[2] * 5)


@pytest.mark.parametrize("errors", ["white", "correlated"])
@pytest.mark.parametrize("path", [leaping, swerving])
def test_it_recovers_at_once_when_the_prediction_is_wrong(errors, path):
    rows = made_rows(3, 120, 1.0, path=path, doppler=True)
    track = run(rows, Options(errors=errors), "moving").track
    assert error(track, path).max() < 4


def driving_off(t):
    return np.maximum(t[:, None] - 985, 0) * AXES[0] * 5


@pytest.mark.parametrize("doppler", [False, True])
def test_a_long_stand_and_a_short_drive_is_movement(doppler):
    assert auto_motion(made_rows(4, 1000, 1.0, doppler=doppler)).model == "static"
    evidence = auto_motion(made_rows(4, 1000, 1.0, path=driving_off, doppler=doppler)).notes[0]
    assert evidence.startswith("Motion: moving") and "2024-01-01T00:16:2" in evidence
    evidence = auto_motion(
        made_rows(4, 1000, 1.0, path=driving_off, doppler=doppler), errors="white"
    ).notes[0]
    assert ("5.0 m/s" if doppler else "from its median position") in evidence


def test_doppler_shifts_of_the_wrong_sign_are_no_sign_of_movement():
    rows = made_rows(5, 100, doppler=True)
    wrong = np.random.default_rng(5).uniform(-1500, 1500, 700)[rows.satellite]
    rows = replace(rows, rate_misclosure_mps=wrong)
    assert auto_motion(rows).model == "static"
    assert error(run(rows, Options(), "moving").track, lambda t: 0).max() < 5
