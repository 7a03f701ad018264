"""`drop`, `restore`, influence and `resume`, each against a new run."""

from dataclasses import replace

import numpy as np
import pytest
from made_rows import AXES, circling, made_rows, with_errors

import gnsspos
from gnsspos import GnssposError, OptionError, pipeline
from gnsspos.geodesy.satellites import satellite_id
from gnsspos.options import Options
from gnsspos.simulation import Scenario, simulate
from gnsspos.tables.observations import Station
from gnsspos.tables.results import Status
from gnsspos.tables.rows import Reason
from gnsspos.tables.slicing import cut_rows, without

ROWS = made_rows(0, 60)
MODELS = [
    {"errors": "white", "motion": "static"},
    {"errors": "white", "motion": "static", "smooth": True, "bounds": True},
    {"errors": "white", "motion": "static", "window": "10min"},
    {"errors": "white", "motion": "static", "restart": "10min"},
    {"errors": "white", "motion": "free"},
    {"errors": "white", "motion": "moving"},
    {"errors": "white", "motion": "static", "clock": "tcxo"},
    {"errors": "correlated", "motion": "static"},
    {"errors": "correlated", "motion": "free", "smooth": True},
]
every_model = pytest.mark.parametrize("model", MODELS, ids=lambda m: " ".join(map(str, m.values())))


def log_of(rows, marker="SITE"):
    return pipeline.Log(rows, Station(marker), (), ())


def solved(rows=ROWS, **model):
    return gnsspos.Solution(**vars(pipeline.estimate(log_of(rows), Options(**model))))


def assert_same(one, other):
    np.testing.assert_array_equal(one.track.status, other.track.status)
    for name in "ecef_m", "covariance_m2", "clock_m", "n_used", "pdop":
        np.testing.assert_allclose(getattr(one.track, name), getattr(other.track, name), 0, 1e-5)


@every_model
def test_drop_is_a_run_without_the_satellite_and_restore_undoes_it(model, tmp_path):
    start = solved(reject=False, **model)
    start.drop("G05").save(tmp_path / "dropped.nc")
    dropped = gnsspos.load(tmp_path / "dropped.nc")
    gone = ROWS.satellite == satellite_id("G05")
    assert_same(dropped, solved(without(ROWS, gone), reject=False, **model))
    np.testing.assert_array_equal(dropped.verdicts.reason == Reason.DROPPED, gone)
    assert np.abs(dropped.track.ecef_m - start.track.ecef_m).max() > 0.01
    assert_same(dropped.restore("G05"), start)
    closed = model["errors"] == "white" and model["motion"] != "moving" and "clock" not in model
    assert ("by downdate" if closed else "filtering the stored rows again") in dropped.notes[-1]


@pytest.mark.parametrize("motion", ["static", "free"])
def test_whole_epochs_can_go_and_come_back(motion):
    model = {"errors": "white", "motion": motion}
    start = solved(**model)
    dropped = start.drop(end="2024-01-01T00:02:00").drop(
        ["G01", "G02,E03"], start="2024-01-01T00:10"
    )
    gone = (ROWS.epoch < 4) | (np.isin(ROWS.satellite, [1, 2, 203]) & (ROWS.epoch >= 20))
    assert_same(dropped, solved(without(ROWS, gone), **model))
    assert (dropped.track.status[:4] == Status.TOO_FEW_SATELLITES).all()
    assert_same(dropped.restore(), start)


@pytest.mark.parametrize("errors", ["white", "correlated"])
def test_worst_takes_the_largest_residuals(errors):
    rows = with_errors(ROWS, [100, 400], [[30.0], [15.0]])
    dropped = solved(rows, errors=errors, motion="static", reject=False).drop(worst=2)
    assert np.flatnonzero(dropped.verdicts.reason == Reason.DROPPED).tolist() == [100, 400]
    assert np.flatnonzero(dropped.restore(worst=1).verdicts.reason).tolist() == [400]


def test_edits_that_make_no_sense_are_refused():
    start = solved(errors="white")
    with pytest.raises(GnssposError, match="no observations of G30 to drop"):
        start.drop("G30")
    with pytest.raises(GnssposError, match=r"covers 2024-01-01T00:00:00 .* no such observations"):
        start.drop(start="2025-01-01")
    with pytest.raises(GnssposError, match="to restore"):
        start.restore()
    with pytest.raises(GnssposError, match="too few satellites"):
        start.drop(start="2024-01-01")
    for wrong in {}, {"worst": 0}, {"satellite": "five"}:
        with pytest.raises(OptionError):
            start.drop(**wrong)


@pytest.mark.parametrize("model", [MODELS[0], MODELS[4], MODELS[7]], ids=str)
def test_influence_is_what_drop_does(model):
    start = solved(cut_rows(ROWS, slice(0, 25)), reject=False, **model)
    listed = start.influence()
    sizes = [np.linalg.norm(one.shift_enu_m) for one in listed]
    assert sizes == sorted(sizes, reverse=True)
    assert len(listed) == len(np.unique(start.rows.satellite))
    after = start.drop(listed[0].satellite).track
    shift = (after.ecef_m - start.track.ecef_m) @ AXES.T
    k = -1 if model["motion"] == "static" else np.linalg.norm(shift, axis=1).argmax()
    np.testing.assert_allclose(listed[0].shift_enu_m, shift[k], atol=1e-5)
    growth = np.trace(after.covariance_m2[k]) ** 0.5 - np.trace(start.track.covariance_m2[k]) ** 0.5
    assert listed[0].sigma_growth_m == pytest.approx(growth, abs=1e-5)


FIRST, SECOND = cut_rows(ROWS, slice(0, 25)), cut_rows(ROWS, slice(25, 60))


@every_model
def test_resuming_is_one_run(model):
    resumed = pipeline.resume(solved(FIRST, **model), log_of(SECOND), Options(**model), None)
    assert_same(resumed, solved(**model))


def test_resuming_keeps_what_was_dropped():
    earlier = solved(FIRST, errors="white").drop("G05")
    resumed = pipeline.resume(earlier, log_of(SECOND), earlier.options, None)
    gone = (ROWS.satellite == 5) & (ROWS.epoch < 25)
    assert_same(resumed, solved(without(ROWS, gone), errors="white"))
    assert_same(gnsspos.Solution(**vars(resumed)).restore(), solved(errors="white"))


@pytest.mark.parametrize(
    ("log", "message"),
    [
        (log_of(SECOND, "ELSE"), "of station 'SITE', but this log is of 'ELSE'"),
        (log_of(cut_rows(ROWS, slice(24, 60))), "overlap"),
        (log_of(replace(SECOND, point_ecef_m=SECOND.point_ecef_m + 900)), "m from the station"),
        (log_of(replace(SECOND, ionosphere_model="map")), "ionosphere model"),
    ],
)
def test_resuming_refuses_another_log(log, message):
    earlier = solved(FIRST, errors="white")
    with pytest.raises(GnssposError, match=message):
        pipeline.resume(earlier, log, earlier.options, None)


def test_resuming_refuses_other_options_before_reading():
    earlier = solved(FIRST, errors="white", reject=False, mask_deg=15)
    with pytest.raises(GnssposError, match=r"--errors white, --mask 15, --no-reject\."):
        gnsspos.solve("absent.obs", resume=earlier)


@pytest.mark.parametrize("errors", ["white", "correlated"])
def test_an_edit_keeps_the_motion_that_auto_chose(errors):
    rows = made_rows(1, 40, 1.0, path=lambda t: circling(np.maximum(t - 25, 0)), doppler=True)
    start = solved(rows, errors=errors)
    standing = start.drop(start="2024-01-01T00:00:25")
    assert (standing.motion, standing.options.motion) == ("moving", "auto")
    assert standing.notes[0] == start.notes[0]
    assert_same(standing.restore(), start)


@pytest.mark.parametrize("truth", ["white", "constant", "tcxo"])
def test_an_edit_keeps_the_clock_that_auto_chose(truth, tmp_path):
    files = simulate(tmp_path, Scenario(systems="G", duration="1h", clock=truth)).files
    start = gnsspos.solve(files, clock="auto", errors="white")
    cut = start.drop(start="2024-05-03T00:30")
    assert start.clock_parameters or start.clock == "constant"
    assert (cut.clock, cut.options.clock) == (start.clock, "auto")
    assert_same(cut.restore(), start)


def test_a_clock_models_warning_is_about_the_latest_run_alone():
    model = {"errors": "white", "motion": "free", "clock": "caesium"}
    earlier = solved(FIRST, **model)
    resumed = pipeline.resume(earlier, log_of(SECOND), earlier.options, None)
    for result in earlier.drop("G05"), resumed:
        [warning] = result.warnings
        assert "too tight" in warning and warning not in earlier.warnings
    brief = solved(cut_rows(ROWS, slice(0, 4)), errors="white", clock="drift")
    assert "white one is used" in brief.drop(worst=1).warnings[0]
    later = log_of(cut_rows(ROWS, slice(4, 60)))
    assert not pipeline.resume(brief, later, brief.options, None).warnings
