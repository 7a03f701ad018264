import numpy as np
import pytest
from clock_series import measured, series_of

from gnsspos.clocks.catalogue import candidates
from gnsspos.clocks.fitting import Fit
from gnsspos.clocks.likelihood import innovations, scored_epochs
from gnsspos.clocks.models import PRESETS, Constant, Drift, GaussMarkov, RandomWalk, White
from gnsspos.clocks.prediction import backtest, clock_at
from gnsspos.clocks.series import NoiseScales
from gnsspos.options import Options

MODELS = [White(3.0), Constant(), RandomWalk(1e-19), GaussMarkov(3.0, 600.0), Drift(1e-18, 1e-22)]
TIME_S = np.arange(240) * 30.0


def as_fit(model):
    return Fit(model, (), (), NoiseScales(), 0.0, np.empty(0))


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_collocation_predicts_what_the_kalman_filter_does(model):
    time_s = np.append(TIME_S[:25], 4000)
    series = series_of(time_s, measured(model, time_s, 0)[0].offset_m, slow_m=0)
    step = innovations(series, [(model, NoiseScales())], scored_epochs(series))
    offset, sigma = clock_at(series.take(np.arange(25)), as_fit(model), series.time_ns[25:])
    assert offset[0] == pytest.approx(series.offset_m[25] - step.value_m[-1, 0], abs=1e-3)
    assert sigma[0] ** 2 + 0.3**2 == pytest.approx(step.variance_m2[-1, 0], rel=1e-4)


@pytest.mark.parametrize("model", [*MODELS[2:], PRESETS["tcxo"]], ids=lambda model: model.name)
def test_sigmas_are_true_at_epochs_in_gaps_and_ahead(model):
    seen = (TIME_S < 2000) | ((TIME_S > 3000) & (TIME_S < 3900))
    wanted = np.array([60, 85, 239])
    errors = []
    for seed in range(30):
        series, truth = measured(model, TIME_S, seed)
        offset, sigma = clock_at(series.take(seen), as_fit(model), series.time_ns[wanted])
        errors.append((offset - truth[wanted]) / sigma)
    assert sigma[0] < sigma[1] < sigma[2]
    np.testing.assert_allclose(np.sqrt(np.mean(np.square(errors), axis=0)), 1, atol=0.35)


def test_an_instant_long_ago_does_not_disturb_the_others():
    series, fit = measured(PRESETS["tcxo"], TIME_S[:20], 0)[0], as_fit(PRESETS["tcxo"])
    time_ns = np.array([600, -30, -(10**9)]) * 10**9
    alone = [clock_at(series, fit, time_ns[k : k + 1]) for k in range(3)]
    np.testing.assert_allclose(clock_at(series, fit, time_ns), np.hstack(alone))


def test_each_stretch_between_resets_stands_alone():
    segment = np.searchsorted([3000, 7160], TIME_S)
    series = series_of(TIME_S, 5000.0 * segment + 2 * TIME_S, segment=segment)
    offset, _ = clock_at(series, as_fit(MODELS[4]), np.array([-60, 3010, 3040, 8000]) * 10**9)
    np.testing.assert_allclose(offset, [-120, 6020, 11080, np.nan], atol=0.01)


def test_the_backtest_passes_a_steady_clock_and_fails_one_that_changes():
    time_s, (drift,) = np.arange(1200) * 30.0, candidates("drift", Options())
    steady, _ = measured(MODELS[4], time_s, seed=0)
    wilder = (
        np.exp((time_s - 18_000).clip(0) / 1500) * 100 * np.sin(time_s / 300) * (time_s > 18_000)
    )
    right = backtest(steady, [drift], 600)
    assert (right.spans, right.inside > 0.88) == (30, True)
    assert backtest(series_of(time_s, steady.offset_m + wilder), [drift], 600).inside < 0.5
    assert backtest(steady, [drift], 30_000) is None


def test_sigmas_follow_a_busy_spell_that_goes_on_to_the_end():
    time_s = np.arange(800) * 30.0
    calm, rng = measured(MODELS[2], time_s, seed=0)[0], np.random.default_rng(1)
    sigmas = []
    for busy in (time_s < 0, (time_s > 6000) & (time_s < 12_000), time_s > 18_000):
        series = series_of(time_s, calm.offset_m + np.cumsum(busy * 2 * rng.standard_normal(800)))
        sigmas += [clock_at(series, as_fit(MODELS[2]), series.time_ns[-1:] + 150 * 10**9)[1][0]]
    own = np.sqrt(5 * 2**2 + sigmas[0] ** 2)
    assert sigmas[1] < 0.75 * own and sigmas[2] == pytest.approx(own, rel=0.25)


def test_sigmas_widen_for_a_model_that_has_been_too_sure():
    series, _ = measured(MODELS[4], np.arange(600) * 30.0, seed=0)
    ahead_ns = series.time_ns[-1:] + 900 * 10**9
    right, tight = (clock_at(series, as_fit(Drift(1e-18, h)), ahead_ns)[1] for h in (1e-22, 1e-24))
    assert 0.7 < tight[0] / right[0] < 3  # its own sigma is a seventh of the right one's
