from dataclasses import replace

import allantools
import numpy as np
import pytest
from scipy.linalg import expm

from gnsspos.clocks.catalogue import candidates, check_clock
from gnsspos.clocks.models import PRESETS, Constant, Drift, GaussMarkov, RandomWalk, draw_clock
from gnsspos.errors import OptionError
from gnsspos.options import CLOCK_PRESETS, Options

C = 299_792_458.0


@pytest.mark.parametrize(
    ("model", "F", "density"),
    [
        (Constant(), [[0]], [0]),
        (RandomWalk(2e-19), [[0]], [C**2 * 1e-19]),
        (GaussMarkov(3.0, 600.0), [[-1 / 600]], [2 * 9 / 600]),
        (Drift(2e-19, 2e-20), [[0, 1], [0, 0]], [C**2 * 1e-19, C**2 * 4e-20 * np.pi**2]),
    ],
)
@pytest.mark.parametrize("dt", [0.05, 30.0, 4000.0])
def test_any_step_matches_van_loan(model, F, density, dt):
    F, n = np.array(F, float), len(F)
    block = expm(np.block([[-F, np.diag(density)], [np.zeros((n, n)), F.T]]) * dt)
    S = block[n:, n:].T
    np.testing.assert_allclose(model.transition(np.array([dt]))[0], S, rtol=1e-8, atol=1e-12)
    np.testing.assert_allclose(model.noise(np.array([dt]))[0], S @ block[:n, n:], rtol=1e-7)


@pytest.mark.parametrize("name", CLOCK_PRESETS)
def test_a_drawn_preset_has_its_allan_deviation_by_allantools(name):
    phase = draw_clock(PRESETS[name], np.arange(8000) * 30.0, np.random.default_rng(1))[:, 0] / C
    tau, deviation, *_ = allantools.oadev(phase, rate=1 / 30, taus=[30, 120, 480])
    np.testing.assert_allclose(deviation, PRESETS[name].allan_deviation(tau), rtol=0.1)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"clock": "quartz"}, "choose from white"),
        (
            {"clock": "drift", "clock_sigma_m": 1.0},
            "--clock-sigma.*white, gauss-markov and flicker",
        ),
        ({"clock": "tcxo", "clock_h0": 1e-19}, "--clock-h0.*not of tcxo"),
        ({"clock": "auto", "clock_tau": 60}, "--clock-tau"),
    ],
)
def test_a_wrong_model_or_parameter_is_refused(keywords, words):
    with pytest.raises(OptionError, match=words):
        check_clock(Options(**keywords))


def test_candidates_come_as_text_lists_or_objects():
    own = replace(RandomWalk(1e-19), name="mine")
    families = candidates(["White, drift", own], Options(clock_h0=1e-20))
    assert [(f.name, f.free) for f in families] == [
        ("white", ("sigma_m",)),
        ("drift", ("hm2",)),
        ("mine", ()),
    ]
    for wrong in ("auto", "", ["drift", "drift"], [3]):
        with pytest.raises(OptionError):
            candidates(wrong, Options())


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ({"noise": lambda self, dt: np.ones(len(dt))}, r"noise\(dt\) has shape \(5,\)"),
        ({"noise": lambda self, dt: -np.ones((len(dt), 1, 1))}, "must be a covariance"),
        ({"transition": lambda self, dt: np.full((len(dt), 1, 1), np.nan)}, "not finite"),
        ({"prior": lambda self: np.array([np.nan])}, "one variance"),
        ({"prior": lambda self: [1.0]}, "NumPy arrays"),
        ({"parameters": {"q": "large"}}, "names to numbers"),
    ],
)
def test_a_users_model_is_checked(members, words):
    with pytest.raises(OptionError, match=words):
        check_clock(Options(), type("Mine", (Constant,), members)("mine"))
