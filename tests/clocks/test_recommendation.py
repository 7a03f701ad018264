"""The recommendation heeds the diagnostics, and its flags do what it says."""

import json
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

import gnsspos
from gnsspos.cli import main
from gnsspos.clocks.fitting import Fit
from gnsspos.clocks.models import PRESETS, Constant, GaussMarkov, RandomWalk
from gnsspos.clocks.prediction import Backtest
from gnsspos.clocks.recommendation import Trial, recommend
from gnsspos.clocks.series import NoiseScales
from gnsspos.simulation import Scenario, simulate

WHITE = np.random.default_rng(0).standard_normal(500)
PATTERNED = (WHITE + np.roll(WHITE, 1)) / 2**0.5


def trial(model, score, innovations=WHITE, symptoms=()):
    return Trial(Fit(model, (), (), NoiseScales(), score, innovations), symptoms=symptoms)


GOOD = trial(RandomWalk(5.812e-24), 0)


def test_a_model_that_passes_is_given_as_flags():
    found = recommend([GOOD, trial(Constant(), 50)], None, Backtest(12, 0.93, 1.0))
    assert (found.flags, found.fits) == ("--clock random-walk --clock-h0 5.81e-24", True)
    assert found.text.startswith(f"Use {found.flags}.")


@pytest.mark.parametrize(
    ("innovations", "inside", "words"),
    [(PATTERNED, 0.95, "follow a pattern"), (WHITE / 9, 0.95, "0.11 times"), (WHITE, 0.56, "56%")],
)
def test_it_says_when_no_model_fits(innovations, inside, words):
    found = recommend([trial(PRESETS["tcxo"], 0, innovations)], None, Backtest(12, inside, 1.0))
    assert (found.flags, found.fits) == ("--clock tcxo", False)
    assert found.text.startswith("No model fits") and words in found.text


def test_a_tie_goes_to_the_model_that_passes_and_a_tight_one_is_passed_over():
    first, second = trial(GaussMarkov(1.0, 60.0), -1, PATTERNED), GOOD
    assert recommend([first, second], None, None).flags.startswith("--clock random-walk")
    tight = replace(trial(Constant(), -50), symptoms=("it bends the height",))
    found = recommend([tight, second], None, None)
    assert found.flags.startswith("--clock random-walk") and "bends the height" in found.text
    assert recommend([tight], None, None).flags == "--clock white"


@pytest.mark.parametrize("clock", ["white", "random-walk"])
def test_solve_with_the_flags_runs_the_model_that_was_fitted(tmp_path, clock):
    log = simulate(tmp_path, Scenario(systems="G", duration="30min", clock=clock))
    found = gnsspos.compare_clocks(log.files, models=[clock, "constant"], errors="white")
    words = ["solve", *map(str, log.files), "--errors=white", "--motion=free", "--json"]
    solved = json.loads(CliRunner().invoke(main, words + found.flags.split()).stdout)
    assert (solved["clock"], solved["warnings"]) == (clock, [])
    fitted = found.summary()["models"][0]["parameters"]
    assert fitted and solved["clock_parameters"] == pytest.approx(fitted, rel=0.005, abs=0)
