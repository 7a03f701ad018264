"""The closed form, the recursion and the smoother, each against one dense solution."""

from dataclasses import replace

import numpy as np
import pytest
from batch_solution import collocation, recorded_systems
from made_rows import AXES, circling, made_rows, with_errors

from gnsspos.clocks.models import Drift, GaussMarkov, White
from gnsspos.options import Options
from gnsspos.positioning import sweeps
from gnsspos.positioning.blocks import ClockPlan
from gnsspos.positioning.kalman import filter as filtering
from gnsspos.positioning.run import run
from gnsspos.positioning.white_ranges import combine
from gnsspos.tables.slicing import cut_rows

WHITE = Options(errors="white", reject=False)


def batch(rows):
    """Least squares for one position, with a clock for each epoch and system."""
    first, second = rows.misclosure_m.T
    scale = rows.ionosphere_scale[:, 1]
    y = (scale * first - second) / (scale - 1)
    y += np.vecdot(rows.design, (rows.point_ecef_m - rows.point_ecef_m[0])[rows.epoch])
    clocks, clock = np.unique(rows.epoch * 10 + rows.satellite // 100, return_inverse=True)
    sigma = np.sqrt(combine(rows, "auto").snapshots.variance)
    A = np.c_[rows.design, np.eye(len(clocks))[clock]] / sigma[:, None]
    x, P = np.linalg.lstsq(A, y / sigma)[0], np.linalg.inv(A.T @ A)
    gps = 3 + np.flatnonzero(clocks % 10 == 0)
    return rows.point_ecef_m[0] + x[:3], P[:3, :3], x[gps], np.sqrt(P[gps, gps])


@pytest.mark.parametrize("epochs", [1, 7, 50])
def test_the_static_filter_is_batch_least_squares_at_every_epoch(epochs):
    rows = made_rows()
    track, k = run(rows, WHITE, "static").track, epochs - 1
    position, covariance, clock, sigma = batch(cut_rows(rows, slice(0, epochs)))
    np.testing.assert_allclose(track.ecef_m[k], position, rtol=0, atol=1e-6)
    np.testing.assert_allclose(track.covariance_m2[k], covariance, rtol=1e-8)
    np.testing.assert_allclose([track.clock_m[k], track.sd_clock_m[k]], [clock[k], sigma[k]], 1e-9)


def test_the_smoothed_static_filter_has_the_batch_clocks():
    rows = made_rows()
    track, (position, _, clock, _) = (
        run(rows, replace(WHITE, smooth=True), "static").track,
        batch(rows),
    )
    np.testing.assert_allclose(track.ecef_m - position, 0, atol=1e-6)
    np.testing.assert_allclose(track.clock_m, clock, rtol=0, atol=1e-6)


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("motion", ["static", "free"])
def test_the_closed_form_is_the_recursion(motion, smooth):
    rows, options = made_rows(1), replace(WHITE, bounds=True, smooth=smooth)
    closed = run(rows, options, motion).track
    model = sweeps.model_of(rows, options, motion, combine(rows, "auto").choices)
    recursive = sweeps.sweep(model, rows, None).track
    for name in "ecef_m", "covariance_m2", "clock_m", "sd_clock_m", "pdop", "n_used":
        np.testing.assert_allclose(getattr(recursive, name), getattr(closed, name), 0, 1e-6)
    np.testing.assert_allclose(recursive.bounds_m, closed.bounds_m, rtol=1e-4)


def test_a_huge_finite_clock_variance_is_nearly_the_infinite_one():
    rows = made_rows(2)
    plan = ClockPlan(White(3e5), np.zeros(50), np.zeros(50, bool))
    finite, infinite = run(rows, WHITE, "static", plan).track, run(rows, WHITE, "static").track
    np.testing.assert_allclose(finite.ecef_m, infinite.ecef_m, rtol=0, atol=1e-3)
    np.testing.assert_allclose(finite.covariance_m2, infinite.covariance_m2, rtol=0, atol=1e-3)


@pytest.mark.parametrize(
    ("motion", "step_s", "clock"),
    [
        ("static", 600.0, None),
        ("free", 600.0, None),
        ("free", 30.0, Drift(2e-19, 2e-20)),
        ("moving", 2.0, None),
        ("static", 30.0, GaussMarkov(2e5, 1e9)),
    ],
)
def test_the_correlated_filter_and_smoother_are_collocation(motion, step_s, clock, monkeypatch):
    systems = recorded_systems(monkeypatch)
    moving = motion == "moving"
    rows = made_rows(3, 14, step_s, path=circling if moving else None, doppler=moving)
    rows = replace(rows, orbit_step_m=0.4 * (np.arange(len(rows.epoch)) % 37 == 36))
    plan = clock and ClockPlan(clock, np.zeros(14), np.zeros(14, bool))
    filtered = run(rows, Options(reject=False), motion, plan)
    smoothed = run(rows, Options(reject=False, smooth=True), motion, plan).track
    assert len(systems) > 1
    assert not len(filtered.clock_restarts)
    x, P = collocation(list(systems.values()))
    position = x[:, 1:] + rows.point_ecef_m[0]
    np.testing.assert_allclose(smoothed.ecef_m, position, rtol=0, atol=5e-4)
    np.testing.assert_allclose(smoothed.clock_m, x[:, 0], rtol=0, atol=1e-3)
    np.testing.assert_allclose(smoothed.covariance_m2, P[:, 1:, 1:], rtol=0, atol=1e-3)
    np.testing.assert_allclose(filtered.track.ecef_m[-1], position[-1], rtol=0, atol=5e-4)


@pytest.mark.parametrize("errors", ["white", "correlated"])
def test_a_corner_of_the_box_attains_the_bounds(errors, monkeypatch):
    # The bounds are for the gains in use, so hold those still while the ranges are shifted.
    monkeypatch.setattr(filtering, "learnt_factors", lambda filtered, _: filtered.system.factors)
    rows = made_rows(4, 25)
    options = Options(errors=errors, reject=False, bounds=True, ionosphere="broadcast")
    base = run(rows, options, "static").track
    shifts = [options.bound_range_m * (rows.satellite == s) for s in np.unique(rows.satellite)]
    shifts += [options.bound_zenith_m * rows.wet_mapping]
    shifts += [options.bound_ionosphere * rows.ionosphere_m]
    moved = [run(with_errors(rows, slice(None), s[:, None]), options, "static") for s in shifts]
    worst = sum(np.abs((one.track.ecef_m - base.ecef_m) @ AXES.T) for one in moved)
    np.testing.assert_allclose(base.bounds_m, worst, rtol=1e-4)
    assert base.bounds_m[-1].min() > 0.5 * base.bounds_m[0].min()


@pytest.mark.parametrize("errors", ["white", "correlated"])
def test_restarts_and_the_last_window_are_fresh_runs(errors):
    rows, options = made_rows(5, 100), Options(errors=errors)
    restarted = run(rows, replace(options, restart=1200), "static").track
    fresh = run(cut_rows(rows, slice(40, 80)), options, "static").track
    np.testing.assert_allclose(restarted.ecef_m[40:80], fresh.ecef_m, rtol=0, atol=1e-6)
    sliding = run(rows, replace(options, window=600), "static").track
    fresh = run(cut_rows(rows, slice(80, 100)), options, "static").track
    np.testing.assert_allclose(sliding.ecef_m[-1], fresh.ecef_m[-1], rtol=0, atol=1e-6)
    assert len(sliding.ecef_m) == 100
