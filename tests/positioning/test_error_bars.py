"""Under the filter's own model, the normalised errors follow their chi-square law."""

from dataclasses import replace

import numpy as np
import pytest
from batch_solution import recorded_systems
from made_rows import SCALES, made_rows, normalised_squares, with_errors
from scipy import stats

from gnsspos.options import Options
from gnsspos.positioning import receiver_biases
from gnsspos.positioning.kalman import filter as filtering
from gnsspos.positioning.measurements import Kind
from gnsspos.positioning.receiver_blocks import POSITION
from gnsspos.positioning.run import run

RUNS = 120


def systems_of(rows, motion, monkeypatch):
    """The model's matrices at their nominal variance factors."""
    with monkeypatch.context() as patch:
        patch.setattr(receiver_biases, "BIAS_SIGMA_M", 1.0)  # the rows drawn hold them only in part
        patch.setattr(filtering, "learnt_factors", lambda filtered, _: filtered.system.factors)
        systems = recorded_systems(patch)
        run(rows, Options(reject=False), motion)
    return list(systems.values())


def drawn(rows, systems, rng):
    """Rows whose states and noise are drawn from the model, and the true path."""
    origin, known, path = rows.point_ecef_m[0], {}, []
    codes, rate = np.zeros_like(rows.misclosure_m), rows.rate_misclosure_mps.copy()
    for system in systems:
        measured, size = system.stretch.measurements, len(system.labels)
        y, first_ns = np.zeros(len(measured.y)), system.stretch.rows.time_ns[0]
        row = measured.row + rows.epoch.searchsorted(rows.time_ns.searchsorted(first_ns))
        for k in range(len(system.starts) - 1):
            step = system.transition(k)
            x = step.forward(np.array([known.get(label, 0.0) for label in system.labels]))
            Q = step.covariance(np.zeros((size, size))) + 1e-14 * np.eye(size)
            x += np.linalg.cholesky(Q) @ rng.normal(size=size)
            fresh = system.restart[k] | [label not in known for label in system.labels]
            x[fresh] = rng.normal(0, np.sqrt(np.nan_to_num(system.prior[fresh], posinf=100.0)))
            known, own = dict(zip(system.labels, x, strict=True)), slice(*system.starts[k : k + 2])
            root = np.linalg.cholesky(system.epoch(k).G)
            y[own] = system.design[own] @ x + root @ rng.normal(size=len(root))
            path.append(origin + [known[label] for label in POSITION])
        y += measured.ionosphere * rows.ionosphere_m[row]
        ranges, splits, rates, _ = (measured.kind == kind for kind in Kind)
        codes[row[ranges]] = y[ranges, None]
        codes[row[splits]] += y[splits, None] * SCALES
        rate[row[rates]] = y[rates]
    codes -= np.vecdot(rows.design, (rows.point_ecef_m - origin)[rows.epoch])[:, None]
    return replace(rows, misclosure_m=codes, rate_misclosure_mps=rate), np.array(path)


@pytest.mark.parametrize(
    ("motion", "step_s", "smooth"),
    [("static", 120, False), ("free", 30, False), ("moving", 1, True)],
)
def test_normalised_errors_follow_chi_square(motion, step_s, smooth, monkeypatch):
    rng, squares = np.random.default_rng(11), []
    rows = made_rows(0, 30, step_s, doppler=motion == "moving")
    systems = systems_of(rows, motion, monkeypatch)
    for _ in range(RUNS):
        made, path = drawn(rows, systems, rng)
        track = run(made, Options(smooth=smooth), motion).track
        squares.append(normalised_squares(track, path)[10 if smooth else -1])
    assert stats.kstest(squares, stats.chi2(3).cdf).pvalue > 0.01
    assert 2.4 < np.mean(squares) < 3.6


@pytest.mark.parametrize("errors", ["white", "correlated"])
def test_a_noisy_receiver_gets_wide_sigmas_and_keeps_its_ranges(errors):
    track = run(made_rows(1, 100, noise_m=8.0), Options(errors=errors), "free").track
    assert 0.5 < normalised_squares(track).mean() / 3 < 2.0
    assert track.n_rejected.sum() < 0.02 * track.n_used.sum()


@pytest.mark.parametrize("strength", [7.0, 18.0, 200.0])
def test_strengths_that_are_not_decibels_carry_no_weight(strength):
    rows = made_rows(3, 5)
    odd = replace(rows, strength_dbhz=np.full_like(rows.strength_dbhz, strength))
    expected, found = (run(one, Options(), "free").track.covariance_m2 for one in (rows, odd))
    np.testing.assert_array_equal(found, expected)


def test_a_weak_signal_counts_for_less():
    rows = made_rows(3, 5)
    weak = rows.satellite == rows.satellite[rows.elevation_rad.argmax()]
    told = replace(rows, strength_dbhz=np.where(weak, 22.0, 48.0)[:, None] * [1, 1])
    options = Options(errors="white", reject=False)

    def pull(rows):
        moved = run(with_errors(rows, weak, 10.0), options, "free").track.ecef_m
        return np.abs(moved - run(rows, options, "free").track.ecef_m).max()

    assert pull(told) < 0.02 * pull(rows)


def test_fast_sampling_does_not_shrink_the_sigmas_much():
    def sigma(step_s):
        rows = made_rows(2, round(300 / step_s) + 1, step_s)
        return np.sqrt(np.trace(run(rows, Options(), "static").track.covariance_m2[-1]))

    assert sigma(1.0) > 0.75 * sigma(30.0)
