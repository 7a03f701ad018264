"""Carrier phase: against a dense batch solution, and with slips and jumps put into real logs."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from batch_solution import collocation, recorded_systems
from made_rows import TRUTH, circling, made_rows, normalised_squares, with_phases
from shared_data import case

from gnsspos import pipeline
from gnsspos.geodesy.constants import MILLISECOND_M
from gnsspos.options import Options
from gnsspos.positioning.run import run
from gnsspos.tables.results import PhaseUse
from gnsspos.tables.rows import PhaseFlag, Reason
from gnsspos.tables.slicing import cut_rows

FLOAT = Options(phase="float")
SIZES = [(1, 1), (9, 7), (1, 0), (0, 1), (5, 4), (77, 60), (-1, -1), (4, 3), (100_000, -3)]


@cache
def precise_rows(name):
    entry = case(name)
    files = [entry["obs"], *entry["nav"], *(entry["folder"] / file for file in entry["ppp"])]
    return pipeline.load_rows(files, Options(systems="GE")).rows


def marker(name):
    return np.array(case(name)["truth"]["marker_ecef_m"])


def shifted(rows, where, size_m):
    misclosure = rows.phases.misclosure_m + where[:, None] * size_m
    return replace(rows, phases=replace(rows.phases, misclosure_m=misclosure))


def slipped(rows, row, cycles):
    later = (rows.satellite == rows.satellite[row]) & (rows.epoch >= rows.epoch[row])
    return shifted(rows, later, np.nan_to_num(rows.phases.wavelength_m) * cycles)


@pytest.mark.parametrize(
    ("motion", "step_s", "ionosphere"),
    [("static", 300.0, "auto"), ("free", 30.0, "auto"), ("moving", 2.0, "broadcast")],
)
def test_the_filter_and_smoother_are_a_batch_solution(motion, step_s, ionosphere, monkeypatch):
    systems, moving = recorded_systems(monkeypatch), motion == "moving"
    rows = made_rows(3, 12, step_s, path=circling if moving else None, doppler=moving)
    rows = with_phases(rows, 3, circling if moving else None)
    rows.phases.flags[40] = PhaseFlag.LOST_LOCK
    options = Options(reject=False, ionosphere=ionosphere)
    filtered = run(rows, options, motion)
    smoothed = run(rows, replace(options, smooth=True), motion).track
    assert filtered.verdicts.phase_use[40] == PhaseUse.SLIP
    x, P = collocation(list(systems.values()))
    position = x[:, 1:] + rows.point_ecef_m[0]
    np.testing.assert_allclose(smoothed.ecef_m, position, rtol=0, atol=5e-4)
    np.testing.assert_allclose(smoothed.covariance_m2, P[:, 1:, 1:], rtol=0, atol=1e-3)
    np.testing.assert_allclose(filtered.track.ecef_m[-1], position[-1], rtol=0, atol=5e-4)


def test_phase_makes_a_path_smooth():
    rows = with_phases(made_rows(1, 60, 1.0, path=circling, doppler=True), 1, circling)

    def roughness(phase):
        track = run(rows, Options(phase=phase), "free").track
        error = track.ecef_m - TRUTH - circling(np.arange(60.0))
        return np.median(np.linalg.norm(np.diff(error[30:], axis=0), axis=1))

    assert roughness("auto") < roughness("off") / 4


def test_slips_of_every_size_are_found_and_cost_nothing():
    rows, rng = precise_rows("esbc"), np.random.default_rng(0)
    clean = run(rows, FLOAT, "static")
    steady = (clean.verdicts.phase_use == PhaseUse.FLOAT) & (rows.elevation_rad > 0.35)
    places = rng.choice(np.flatnonzero(steady), 5 * len(SIZES), replace=False)
    for row, cycles in zip(places, 5 * SIZES, strict=True):
        rows = slipped(rows, row, cycles)
    spoilt = run(rows, FLOAT, "static")
    assert (spoilt.verdicts.phase_use[places] == PhaseUse.SLIP).all()
    assert (spoilt.verdicts.reason == Reason.USED).sum() >= clean.track.n_used.sum() - 5
    assert np.linalg.norm(spoilt.track.ecef_m[-1] - clean.track.ecef_m[-1]) < 0.01
    assert np.linalg.norm(clean.track.ecef_m[-1] - marker("esbc")) < 0.02


@pytest.mark.parametrize("size_m", [MILLISECOND_M, -1234.5])
@pytest.mark.parametrize("jumping", ["codes", "phases", "both"])
def test_a_clock_jump_costs_nothing(jumping, size_m):
    rows = cut_rows(precise_rows("fujisawa"), slice(0, 80))
    clean, later = run(rows, FLOAT, "free"), rows.epoch >= 60
    if jumping != "phases":
        rows = replace(rows, misclosure_m=rows.misclosure_m + later[:, None] * size_m)
    if jumping != "codes":
        rows = shifted(rows, later, size_m)
    jumped = run(rows, FLOAT, "free")
    assert np.array_equal(jumped.verdicts.phase_use, clean.verdicts.phase_use)
    assert np.abs(jumped.track.ecef_m - clean.track.ecef_m).max() < 0.01


def test_hours_end_fixed_within_millimetres_and_within_their_sigmas():
    rows, truth = precise_rows("esbc"), marker("esbc")
    track = run(cut_rows(rows, slice(0, 1440)), Options(restart=3600), "static").track
    fixed, last = track.n_fixed > 0, np.arange(119, 1440, 120)
    up = truth / np.linalg.norm(truth)
    horizontal = np.linalg.norm(np.cross(track.ecef_m - truth, up), axis=1)
    assert fixed[last].mean() >= 0.85
    assert np.sqrt(np.mean(horizontal[last[fixed[last]]] ** 2)) < 0.012
    assert np.mean(horizontal[fixed] > 0.1) < 0.005
    assert np.mean(normalised_squares(track, truth)[fixed] < 7.815) > 0.85


def test_a_fix_leaves_the_float_filter_alone():
    rows = precise_rows("fujisawa")
    floating, fixing = run(rows, FLOAT, "static"), run(rows, Options(), "static")
    fixed = fixing.track.n_fixed > 0
    assert fixed[-1] and not fixed[:5].any() and not floating.track.n_fixed.any()
    assert np.linalg.norm(fixing.track.ecef_m[-1] - marker("fujisawa")) < 0.025
    np.testing.assert_allclose(fixing.track.ecef_m[~fixed], floating.track.ecef_m[~fixed], 0, 1e-6)
    np.testing.assert_allclose(
        fixing.verdicts.phase_residual_m, floating.verdicts.phase_residual_m, 0, 1e-6
    )


def test_ambiguities_that_are_not_whole_are_seldom_fixed():
    rows = precise_rows("fujisawa")
    fraction = np.random.default_rng(2).uniform(0, 1, (rows.satellite.max() + 1, 1))
    everywhere = np.ones(len(rows.epoch), bool)
    rows = shifted(rows, everywhere, fraction[rows.satellite] * rows.phases.wavelength_m)
    assert np.mean(run(rows, Options(), "static").track.n_fixed > 0) < 0.1


def test_a_held_marker_stays_and_sharpens_the_clock():
    rows, truth = cut_rows(precise_rows("fujisawa"), slice(0, 20)), marker("fujisawa")
    held = run(rows, Options(position=tuple(truth)), "static").track
    np.testing.assert_allclose(held.ecef_m - truth, 0, atol=1e-5)
    assert held.sd_clock_m[0] < 0.7 * run(rows, Options(), "static").track.sd_clock_m[0]
