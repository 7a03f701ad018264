"""Edits of solutions that use carrier phase, and of saved ones from before there was any."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from shared_data import ROOT

import gnsspos
from gnsspos.editing import influence
from gnsspos.geodesy.frames import local_axes_at
from gnsspos.geodesy.satellites import satellite_id
from gnsspos.geodesy.timescales import iso
from gnsspos.positioning.run import run
from gnsspos.simulation import Scenario, simulate
from gnsspos.tables.results import PhaseUse
from gnsspos.tables.slicing import thin_rows

MIDDLE = "2024-05-03T00:10:00"
both_motions = pytest.mark.parametrize("motion", ["static", "free"])


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    scenario = Scenario(systems="G", duration="20min", slips=2, hidden_slips=2, seed=3)
    return simulate(tmp_path_factory.mktemp("log"), scenario).files


def reopened(solution, directory):
    solution.save(directory / "saved.nc")
    return gnsspos.load(directory / "saved.nc")


def assert_same(one, other, atol=1e-4):
    assert_allclose(one.track.ecef_m, other.track.ecef_m, rtol=0, atol=atol)
    assert_array_equal(one.track.n_phase, other.track.n_phase)
    assert_array_equal(one.verdicts.phase_use, other.verdicts.phase_use)


@both_motions
def test_drop_takes_the_phase_too_and_restore_brings_it_back(files, motion, tmp_path):
    start = gnsspos.solve(files, motion=motion)
    name = start.influence()[0].satellite
    dropped = reopened(reopened(start, tmp_path).drop(name), tmp_path)
    own = start.rows.satellite == satellite_id(name)
    assert start.verdicts.phase_use[own].any() and not dropped.verdicts.phase_use[own].any()
    assert_same(dropped, gnsspos.solve(files, motion=motion, exclude=name), atol=2e-3)
    assert_same(dropped.restore(), start)


def test_a_slip_that_is_flagged_in_a_dropped_row_still_starts_an_arc(files):
    start = gnsspos.solve(files)
    flagged = (start.rows.phases.flags[:, 0] & 1 > 0) & (start.verdicts.phase_use == PhaseUse.SLIP)
    row = np.flatnonzero(flagged)[0]
    k, satellite = start.rows.epoch[row], start.rows.satellite[row]
    since, until = iso(start.rows.time_ns[k : k + 2])
    after = start.drop(f"G{satellite}", start=since, end=until)
    following = (start.rows.satellite == satellite) & (start.rows.epoch == k + 1)
    assert after.verdicts.phase_use[following] == PhaseUse.SLIP


def test_influence_is_what_drop_does(files):
    start = gnsspos.solve(files)
    axes = local_axes_at(start.track.ecef_m[-1])
    for one in start.influence()[:3]:
        shift = axes @ (start.drop(one.satellite).track.ecef_m[-1] - start.track.ecef_m[-1])
        assert_allclose(one.shift_enu_m, shift, atol=1e-4)


def test_thinned_epochs_keep_their_slips_and_new_records(tmp_path):
    scenario = Scenario(systems="E", duration="1h", slips=4, hidden_slips=4)
    start = gnsspos.solve(simulate(tmp_path, scenario).files)
    epochs = np.arange(3, 120, 4)
    thin = thin_rows(influence._handed_on(start.rows, start.verdicts.phase_use, epochs), epochs)
    careful, careless = (
        np.linalg.norm(
            run(rows, replace(start.options, reject=False), "static").track.ecef_m[-1]
            - start.track.ecef_m[-1]
        )
        for rows in (thin, thin_rows(start.rows, epochs))
    )
    assert careful < careless / 2
    longest = np.bincount(start.rows.satellite).argmax()
    steps = [rows.orbit_step_m[rows.satellite == longest].sum() for rows in (thin, start.rows)]
    assert steps[0] == pytest.approx(steps[1], abs=1e-4) and steps[1] != 0
    assert np.count_nonzero(thin.phases.flags[:, 0] & 1) >= 8


@both_motions
def test_resuming_carries_the_arcs_on(files, motion, tmp_path):
    earlier = reopened(gnsspos.solve(files, motion=motion, end=MIDDLE), tmp_path)
    resumed = gnsspos.solve(files, motion=motion, start=MIDDLE, resume=earlier)
    assert_same(resumed, gnsspos.solve(files, motion=motion), atol=2e-3)


@pytest.mark.parametrize("phase", ["auto", "off"])
def test_a_file_of_format_1_resumes_with_a_log_that_has_phase(tmp_path, phase):
    old = gnsspos.load(ROOT / "tests/promises/saved/version-1.nc")
    assert old.rows.phases is None
    drive = Scenario(systems="GE", motion="drive", duration=30, interval=1)
    later = simulate(tmp_path, replace(drive, start="2024-05-03T00:00:20"))
    resumed = reopened(gnsspos.solve(later.files, resume=old, phase=phase), tmp_path)
    assert_allclose(resumed.track.ecef_m[:12], old.track.ecef_m, rtol=0, atol=2.0)
    assert resumed.summary()["observations"]["dropped"] == 3
    assert np.isfinite(resumed.restore().track.ecef_m).all() and old.influence()
    if phase == "auto":
        assert not resumed.track.n_phase[:12].any() and resumed.track.n_phase[12:].min() > 8
    else:
        assert resumed.track.n_phase is None
