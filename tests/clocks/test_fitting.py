import numpy as np
import pytest
from clock_series import QUICK_M, SLOW_M, SLOW_TAU_S, measured, series_of
from scipy.optimize import minimize

from gnsspos.clocks.catalogue import candidates
from gnsspos.clocks.fitting import rank, tied
from gnsspos.clocks.likelihood import innovations, scored_epochs
from gnsspos.clocks.models import Constant, Drift, GaussMarkov, RandomWalk, White, draw_clock
from gnsspos.clocks.offsets.noise import code_noise
from gnsspos.clocks.record import QUICK_FAMILIES
from gnsspos.clocks.series import NoiseScales
from gnsspos.options import Options

C = 299_792_458.0
TRUTHS = [White(3.0), Constant(), RandomWalk(1e-19), GaussMarkov(3.0, 200.0), Drift(1e-18, 1e-22)]
TIME_S = np.arange(400) * 30.0


def dense_deviance(t, y, model):
    """-2 log p(y[2:] | y[:2]) from the whole covariance matrix, with a flat prior on the trend."""
    lag, early = np.abs(t[:, None] - t), np.minimum(t[:, None], t)
    p = model.parameters
    K = QUICK_M**2 * np.eye(len(t)) + SLOW_M**2 * np.exp(-lag / SLOW_TAU_S)
    K += p.get("sigma_m", 0) ** 2 * np.exp(-lag / p.get("tau", 1e-9))
    K += C**2 * p.get("h0", 0) / 2 * early
    K += C**2 * 2 * np.pi**2 * p.get("hm2", 0) * (early**3 / 3 + early**2 * lag / 2)
    A = np.vander(t, len(model.prior()))

    def restricted(n):
        W = np.linalg.inv(np.linalg.cholesky(K[:n, :n]))
        B, z = W @ A[:n], W @ (y[:n] - y[0])
        r = z - B @ np.linalg.lstsq(B, z)[0]
        logs = np.linalg.slogdet(K[:n, :n])[1] + np.linalg.slogdet(B.T @ B)[1]
        return n * np.log(2 * np.pi) + logs + r @ r

    return restricted(len(t)) - restricted(2)


@pytest.mark.parametrize("model", TRUTHS, ids=lambda model: model.name)
def test_the_recursion_gives_the_dense_likelihood_across_gaps(model):
    time_s = np.sort(np.random.default_rng(0).choice(TIME_S, 120, replace=False))
    series, _ = measured(model, time_s - time_s[0], seed=1)
    result = innovations(series, [(m, NoiseScales()) for m in TRUTHS], scored_epochs(series))
    expected = dense_deviance(series.time_s, series.offset_m, model)
    assert result.deviance[TRUTHS.index(model)] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("model", TRUTHS, ids=lambda model: model.name)
def test_the_true_family_wins_and_its_noise_is_found(model):
    for seed in range(3):
        families = candidates(QUICK_FAMILIES if seed else None, Options())
        fits = rank(measured(model, TIME_S, seed)[0], families)
        (own,) = (fit for fit in tied(fits) if fit.name == model.name)
        assert len(tied(fits)) <= 3
        assert own.consistency == pytest.approx(1, abs=0.1)
        for name, value in model.parameters.items():
            assert 0.5 < own.dynamics.parameters[name] / value < 2


def test_scoring_finds_the_maximum_that_scipy_finds():
    series, _ = measured(TRUTHS[4], TIME_S[:120], seed=5)
    (fit,) = rank(series, candidates("drift", Options()))
    best = minimize(
        lambda x: dense_deviance(series.time_s, series.offset_m, Drift(*np.exp(x))),
        np.log([1e-18, 1e-22]),
        method="Nelder-Mead",
    )
    assert fit.score - 4 * np.log(np.log(118)) == pytest.approx(best.fun, abs=0.3)


def test_a_reset_costs_no_model_anything():
    series, _ = measured(TRUTHS[2], TIME_S, seed=0)
    segment = (TIME_S > 5000).astype(int)
    scores = [
        [fit.score for fit in rank(stepped, candidates("constant,random-walk", Options()))]
        for size_m in (0, 1e7)
        for stepped in [series_of(TIME_S, series.offset_m + size_m * segment, segment=segment)]
    ]
    assert scores[1] == pytest.approx(scores[0], abs=0.5)


def test_a_wrong_model_has_large_innovations_with_a_pattern():
    right, wrong = rank(measured(TRUTHS[2], TIME_S, 0)[0], candidates("constant,drift", Options()))
    assert (wrong.name, wrong.whiteness < 1e-6, right.whiteness > 0.01) == ("constant", True, True)


def test_a_day_at_one_hertz_is_thinned_and_still_fitted():
    time_s = np.arange(86_400.0)
    rng = np.random.default_rng(0)
    walk = np.cumsum(rng.standard_normal(86_400)) * C * np.sqrt(1e-19 / 2)
    series = series_of(time_s, walk + QUICK_M * rng.standard_normal(86_400), slow_m=0.01)
    (fit,) = rank(series, candidates("random-walk", Options()))
    assert len(fit.innovations) < 4000
    assert fit.dynamics.parameters["h0"] == pytest.approx(1e-19, rel=0.25)


def test_the_satellites_shares_give_the_noise_of_their_sum():
    rng, time_s = np.random.default_rng(0), np.arange(1500) * 30.0
    slow = np.hstack([draw_clock(GaussMarkov(0.2, 600.0), time_s, rng) for _ in range(9)])
    shares = slow + 0.1 * rng.standard_normal(slow.shape) + rng.standard_normal(9)
    noise = code_noise(time_s, shares, np.ones(1500), np.zeros(1500))
    lag_s = np.array([30.0, 300.0, 3000.0])
    variogram = noise.autocovariance(np.zeros(1)) - noise.autocovariance(lag_s)
    np.testing.assert_allclose(variogram, 9 * (0.01 - 0.04 * np.expm1(-lag_s / 600)), rtol=0.1)
