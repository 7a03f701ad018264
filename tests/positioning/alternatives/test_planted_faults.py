"""Faults that scripts/planted-faults puts into a real station's rows, with precise products."""

import runpy
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from shared_data import ROOT, case, shared

script = SimpleNamespace(**runpy.run_path(str(ROOT / "scripts/planted-faults")))


def fujisawa(systems):
    return script.load("fujisawa", case("fujisawa"), shared("logs"), True, systems)


@pytest.fixture(scope="module")
def cut():
    return fujisawa("")


@pytest.mark.parametrize("along", ["east", "up"])
@pytest.mark.parametrize(("kind", "size_m"), [("drift", 0.3), ("step in a gap", 0.2)])
def test_decimetres_are_caught(cut, kind, size_m, along):
    outcome = script.solved(script.KINDS[kind].plant(cut, size_m, along))
    assert outcome.caught and not outcome.other_causes and outcome.beyond.mean() <= 0.05


def test_a_drift_that_is_not_proven_widens_the_sigmas():
    broadcast = script.load("fujisawa", case("fujisawa"), shared("logs"), False, "")
    outcome = script.solved(script.drift(broadcast, 2.0, "east"))
    assert not outcome.caught and outcome.beyond.mean() <= 0.05


def test_a_gap_alone_is_no_step(cut):
    outcome = script.solved(script.step_in_a_gap(cut, 0.0, "up"))
    assert not outcome.caught and outcome.ok.all() and not outcome.beyond.any()


def test_a_blunder_that_outvotes_two_healthy_satellites_is_not_called_ok():
    cut = fujisawa("G")
    cut = replace(cut, options=replace(cut.options, motion="moving"))
    outcome = script.solved(script.faulty_satellite(cut, 100.0, "low", ramp=False))
    assert outcome.caught and outcome.beyond.mean() <= 0.05
    assert np.linalg.norm(outcome.error_enu_m[-1]) < 2
