"""How a long log is cut up, to save memory and time, does not change its solution."""

import numpy as np
import pytest
from made_rows import circling, made_rows, with_errors, with_phases

from gnsspos.options import Options
from gnsspos.positioning.kalman import stretches, sweeps
from gnsspos.positioning.kalman.system import System
from gnsspos.positioning.movement import changes
from gnsspos.positioning.run import run
from gnsspos.tables import slicing


def reflected_rows(path=circling):
    rows = with_phases(made_rows(1, 230, 1.0, path=path, doppler=True), 2, path)
    return with_errors(rows, (rows.satellite == rows.satellite[0]) & (rows.epoch > 90), 40.0)


@pytest.mark.parametrize("motion", ["moving", "static", "free"])
def test_small_chunks_give_the_same_track(motion, monkeypatch):
    rows = reflected_rows(circling if motion == "moving" else None)
    whole = run(rows, Options(), motion).track
    monkeypatch.setattr(slicing, "_CHUNK", 150)
    assert len(slicing.whole_chunks(rows.epoch)) > 10
    cut = run(rows, Options(), motion).track
    np.testing.assert_allclose(cut.ecef_m, whole.ecef_m, 0, 1e-3)
    np.testing.assert_array_equal(cut.n_phase, whole.n_phase)


@pytest.mark.parametrize("most", [1, 3, 6])
def test_fewer_checkpoints_give_the_same_smoothed_track(most, monkeypatch):
    rows, options = reflected_rows(), Options(smooth=True)
    every = run(rows, options, "moving").track
    monkeypatch.setattr(sweeps, "_MOST_CHECKPOINTS", most)
    np.testing.assert_allclose(run(rows, options, "moving").track.ecef_m, every.ecef_m, 0, 1e-8)


@pytest.mark.parametrize("epoch", [100, 114, 115, 116, 200])
def test_a_step_is_found_wherever_the_spans_meet(epoch, monkeypatch):
    def path(t):
        return np.outer(t >= epoch, [0.5, 0.0, 0.0])

    rows = with_phases(made_rows(1, 230, 1.0), 2, path)
    monkeypatch.setattr(changes, "_AT_ONCE", 200)
    assert "move of 0.5" in changes.phase_step(rows, np.median(rows.point_ecef_m, axis=0))


def test_a_creep_is_found_where_the_spans_of_a_quick_log_meet(monkeypatch):
    def path(t):  # too slow for one second to show
        return np.outer(np.clip(t - 66, 0, 8), [0.03, 0.0, 0.0])

    rows = with_phases(made_rows(1, 1700, 0.1), 2, path)
    usual = np.median(rows.point_ecef_m, axis=0)
    assert "move of 0.2" in changes.phase_step(rows, usual)
    monkeypatch.setattr(changes, "_AT_ONCE", 1000)
    assert "move of 0.2" in (changes.phase_step(rows, usual) or "")


def test_a_stretch_is_built_again_when_the_receiver_turns_out_noisy(monkeypatch):
    rows, seen, apply = made_rows(3, 200), [], System.apply
    noise_m = np.random.default_rng(4).normal(0, 2.0, rows.misclosure_m.shape)
    rows = with_errors(rows, slice(None), noise_m * (rows.epoch > 60)[:, None])

    def checked(system, factors):
        seen.append(bool(factors.noisy.any()))
        np.testing.assert_array_equal(system.stretch.noisy, factors.noisy)
        apply(system, factors)

    monkeypatch.setattr(System, "apply", checked)
    run(rows, Options(reject=False), "static")
    assert not seen[0] and seen[-1]


@pytest.mark.parametrize("together", [1, 2, 4])
@pytest.mark.parametrize("smooth", [False, True])
def test_stretches_may_be_measured_in_any_groups(together, smooth, monkeypatch):
    rows, options = reflected_rows(), Options(smooth=smooth)
    assert 4 < len(stretches.stretches_of(rows.time_ns)) <= stretches._AT_ONCE
    at_once = run(rows, options, "moving").track
    monkeypatch.setattr(stretches, "_AT_ONCE", together)
    np.testing.assert_allclose(run(rows, options, "moving").track.ecef_m, at_once.ecef_m, 0, 1e-8)
