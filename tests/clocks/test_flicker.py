"""The flicker model against its power laws, and against allantools' noise."""

import allantools
import numpy as np
import pytest
from clock_series import series_of
from scipy.linalg import expm

from gnsspos.clocks.catalogue import candidates
from gnsspos.clocks.fitting import rank
from gnsspos.clocks.flicker import Flicker
from gnsspos.clocks.models import Drift, generalised_covariance
from gnsspos.options import Options

C = 299_792_458.0
ALL = Flicker(0.002, 1e-21, 1e-23, 1e-25, 1e-29, 3000.0)


def second_difference_m2(model, tau):
    """The variance of x(2 tau) - 2 x(tau) + x(0), from the model's own S and Q."""
    S, Q = model.transition(np.array([tau]))[0], model.noise(np.array([tau]))[0]
    h, prior = np.eye(len(S))[0], np.nan_to_num(model.prior(), posinf=0)
    first, second = h @ (S @ S - 2 * S + np.eye(len(S))), h @ (S - 2 * np.eye(len(S)))
    return first**2 @ prior + second @ Q @ second + Q[0, 0]


@pytest.mark.parametrize("tau", [100.0, 300.0, 1000.0, 3000.0])
def test_flicker_frequency_noise_has_a_flat_allan_deviation(tau):
    variance = second_difference_m2(Flicker(0, 0, 0, 1e-26, 0, 1e4), tau) / (2 * tau**2 * C**2)
    assert variance == pytest.approx(2 * np.log(2) * 1e-26, rel=0.15, abs=0)  # NIST SP 1065


def test_flicker_phase_noise_has_the_spectrum_of_its_h1():
    lag_s = np.arange(2**18) * 0.5
    covariance = Flicker(0, 1e-20, 0, 0, 0, 1e4).flicker_covariance(lag_s) / C**2
    for f in (1e-4, 3e-4, 1e-3, 3e-3):
        density = 4 * np.trapezoid(covariance * np.cos(2 * np.pi * f * lag_s), lag_s)
        assert density == pytest.approx(1e-20 / (4 * np.pi**2 * f), rel=0.12, abs=0)


@pytest.mark.parametrize("dt", [0.001, 30.0, 20_000.0])
def test_two_steps_make_one_and_agree_with_the_covariance_function(dt):
    (S, both), (Q, Q_both) = (f(np.array([dt, 2 * dt])) for f in (ALL.transition, ALL.noise))
    np.testing.assert_allclose(S @ S, both, atol=1e-9)
    np.testing.assert_allclose(S @ Q @ S.T + Q, Q_both, rtol=1e-6, atol=1e-9 * Q.max())
    terms = generalised_covariance(ALL, dt * np.arange(-2.0, 3)) @ [1, -4, 6, -4, 1]
    assert second_difference_m2(ALL, dt) == pytest.approx(terms, rel=1e-6)


def test_with_no_flicker_it_is_a_drifting_clock():
    model, dt = Flicker(0, 0, 1e-20, 0, 1e-24, 100.0), np.array([30.0])
    np.testing.assert_allclose(model.transition(dt)[0, :2, :2], expm(np.eye(2, k=1) * 30))
    np.testing.assert_allclose(model.noise(dt)[:, :2, :2], Drift(1e-20, 1e-24).noise(dt))
    assert len(model.prior()) == 3


def test_it_wins_on_kasdins_flicker_noise_and_finds_its_level():
    np.random.seed(0)  # allantools draws from this
    noise = allantools.Noise(512, qd=1e-20, b=-3)
    noise.generateNoise()
    series = series_of(30.0 * np.arange(512), C * noise.time_series, quick_m=1e-3, slow_m=1e-4)
    best, second = rank(series, candidates("drift,flicker", Options()))
    assert (best.name, best.whiteness > 0.01, second.whiteness < 0.01) == ("flicker", True, True)
    for tau in (120.0, 960.0):
        fitted = np.sqrt(second_difference_m2(best.dynamics, tau) / 2) / tau / C
        assert fitted == pytest.approx(noise.adev(30.0, tau), rel=0.25, abs=0)
