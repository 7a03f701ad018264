"""Simulated logs that contradict the model are doubtful, for the right reason, and no others."""

import re
from dataclasses import replace

import numpy as np
import pytest
from made_rows import AXES, TRUTH, circling, made_rows, with_errors

import gnsspos
from gnsspos import GnssposError, pipeline
from gnsspos.options import Options
from gnsspos.positioning import integrity
from gnsspos.positioning.white_ranges import white_ranges
from gnsspos.simulation import Scenario, simulate
from gnsspos.tables.observations import Station
from gnsspos.tables.results import Reference, Status
from gnsspos.tables.rows import Reason

BRIEF = Scenario(systems="GE", duration="5min")
ROWS = made_rows(0, 60)
both_error_models = pytest.mark.parametrize("errors", ["white", "correlated"])


def solved(rows, **options):
    log = pipeline.Log(rows, Station(), (), ())
    return gnsspos.Solution(**vars(pipeline.estimate(log, Options(**options))))


def doubtful(result):
    return result.track.status == Status.DOUBTFUL


def doubt(result):
    [warning] = [text for text in result.warnings if text.startswith("Doubtful")]
    return warning


def stated_shift_s(message):
    size, unit, way = re.search(r"tags seem to be about (\S+) (m?s) (late|early)", message).groups()
    return float(size) * {"s": 1, "ms": 1e-3}[unit] * {"late": 1, "early": -1}[way]


def rechecked(result, strained=None, **changes):
    ranges = white_ranges(result.rows, "auto")
    return integrity.checked(replace(result, **changes), result.rows, ranges, strained)


def complaint(files, **options):
    """The refusal, or else the one warning of a result that is doubtful wherever it is solved."""
    try:
        result = gnsspos.solve(files, **options)
    except GnssposError as refusal:
        return str(refusal)
    assert np.array_equal(doubtful(result), np.isfinite(result.track.ecef_m[:, 0]))
    [warning] = result.warnings
    return warning


@both_error_models
@pytest.mark.parametrize("shift_s", [-18, 1, -0.1, 0.02])
def test_shifted_tags_are_doubtful_and_their_shift_is_stated(tmp_path, shift_s, errors):
    files = simulate(tmp_path, replace(BRIEF, tag_shift_s=shift_s)).files
    message = complaint(files, errors=errors)
    assert stated_shift_s(message) == pytest.approx(shift_s, rel=0.02, abs=0.003)
    assert ("UTC" in message) == (shift_s == -18)


@pytest.mark.parametrize(("shift_s", "code"), [(-18, "GLO"), (-14, "BDT")])
def test_the_way_out_of_another_time_scale_works(tmp_path, shift_s, code):
    simulation = simulate(tmp_path, replace(BRIEF, duration=60, tag_shift_s=shift_s))
    assert f"write {code} as the time system" in complaint(simulation.files)
    log = simulation.files[0]
    log.write_text(log.read_text().replace("     GPS    ", f"     {code}    "))
    result = gnsspos.solve(simulation.files)
    assert not result.warnings
    assert np.linalg.norm(result.track.ecef_m[-1] - simulation.reference) < 5


def test_a_small_shift_is_not_taken_for_a_noisy_receiver(tmp_path):
    files = simulate(tmp_path, replace(BRIEF, systems="G", tag_shift_s=0.03)).files
    assert stated_shift_s(complaint(files)) == pytest.approx(0.03, rel=0.1)


def test_a_shift_of_minutes_is_refused_with_its_size(tmp_path):
    files = simulate(tmp_path, replace(BRIEF, systems="G", duration=60, tag_shift_s=-600)).files
    with pytest.raises(GnssposError, match="no epoch's ranges agree") as refusal:
        gnsspos.solve(files)
    assert stated_shift_s(str(refusal.value)) == pytest.approx(-600, rel=0.1)


@both_error_models
def test_tags_that_go_wrong_part_way_are_named_from_there(tmp_path, errors):
    sound = simulate(tmp_path / "a", replace(BRIEF, duration="20min"))
    late = simulate(tmp_path / "b", replace(BRIEF, start="2024-05-03T00:20", tag_shift_s=1))
    result = gnsspos.solve(sound.files + late.files, motion="free", errors=errors)
    assert np.flatnonzero(result.track.status != Status.OK).tolist() == list(range(40, 50))
    [warning] = result.warnings
    assert "2024-05-03T00:2" in warning and stated_shift_s(warning) == 1


@pytest.mark.parametrize(
    "settings",
    [
        {"duration": "1h", "blunders": 60, "hidden_slips": 30},
        {"duration": "1h", "systems": "G", "frequencies": 1, "noise_m": 5},
        {"duration": "1h", "clock_drift_ppm": 2, "clock_jumps": True, "jumps_in": "codes"},
        {"duration": 60, "interval": 1, "motion": "fly"},
        {"duration": 1},
    ],
    ids=str,
)
@both_error_models
def test_a_sound_log_gets_no_doubt(tmp_path, settings, errors):
    result = gnsspos.solve(simulate(tmp_path, replace(BRIEF, **settings)).files, errors=errors)
    assert not doubtful(result).any() and not result.warnings


@both_error_models
def test_a_static_position_of_a_moving_receiver_is_doubtful(errors):
    result = solved(made_rows(1, 60, 1.0, path=circling), motion="static", errors=errors)
    assert doubtful(result).all() and "seems to move" in doubt(result)


@pytest.mark.parametrize(("limit", "stop"), [("restart", 40), ("window", 60)])
def test_only_the_static_spans_that_hold_a_move_are_doubtful(limit, stop):
    rows = made_rows(1, 100, path=lambda t: (t[:, None] > 890) * AXES[0] * 30)
    result = solved(rows, motion="static", errors="white", **{limit: "10min"})
    assert np.flatnonzero(doubtful(result)).tolist() == list(range(20, stop))


@both_error_models
def test_a_wild_system_is_deleted_and_named(errors):
    flipped = ROWS.satellite == np.random.default_rng(2).integers(201, 206, 60)[ROWS.epoch]
    result = solved(with_errors(ROWS, flipped, 1874.0), errors=errors)
    assert (result.verdicts.reason[flipped] == Reason.OUTLIER).all() and not doubtful(result).any()
    [warning] = result.warnings
    assert re.search(rf"{flipped.sum()} of Galileo's .* 1,87\d m off.* --systems G\.", warning)


@pytest.mark.parametrize(("motion", "stop"), [("free", 31), ("static", 60)])
def test_a_wild_range_in_use_is_doubtful_until_it_is_dropped(motion, stop):
    rows = with_errors(ROWS, np.flatnonzero(ROWS.epoch == 30)[3], 5000.0)
    result = solved(rows, motion=motion, errors="white", reject=False)
    assert np.flatnonzero(doubtful(result)).tolist() == list(range(30, stop))
    assert "--no-reject" in doubt(result)
    mended = result.drop(worst=1)
    assert not doubtful(mended).any() and not mended.warnings
    assert np.array_equal(mended.restore().track.status, result.track.status)


@pytest.mark.parametrize(("sigma_m", "count"), [(1, 20), (30, 0)])
def test_a_track_far_from_its_own_ranges_is_doubtful_unless_its_sigmas_say_so(sigma_m, count):
    result = solved(ROWS, motion="free", errors="white")
    ecef = result.track.ecef_m + (np.arange(60) >= 40)[:, None] * AXES[0] * 50
    P = np.tile(sigma_m**2 * np.eye(3), (60, 1, 1))
    result = rechecked(result, track=replace(result.track, ecef_m=ecef, covariance_m2=P))
    assert doubtful(result).sum() == doubtful(result)[40:].sum() == count
    assert not count or "agree on a position 50 m from" in doubt(result)


@pytest.mark.parametrize("long_only", [False, True])
def test_most_ranges_deleted_is_doubtful_unless_all_are_long(long_only):
    result = solved(ROWS, motion="free", errors="white")
    gone = (np.arange(len(ROWS.epoch)) + ROWS.epoch // 2) % 3 > 0
    residual = np.where(long_only | ((ROWS.satellite + ROWS.epoch) % 2 > 0), 40.0, -40.0) * gone
    verdicts = replace(result.verdicts, reason=gone * Reason.OUTLIER, residual_m=residual)
    n_used, n_rejected = (np.bincount(ROWS.epoch[which]) for which in (~gone, gone))
    track = replace(result.track, n_used=n_used, n_rejected=n_rejected)
    result = rechecked(result, track=track, verdicts=verdicts)
    assert not doubtful(result).any() if long_only else doubtful(result).all()
    assert long_only or "% of the ranges there were deleted" in doubt(result)


@pytest.mark.parametrize("lasting", [False, True])
def test_large_errors_make_a_white_path_doubtful_only_if_they_last(lasting):
    rows, rng = made_rows(1, 60, 1.0, path=circling, doppler=True), np.random.default_rng(4)
    error = (
        rng.uniform(0, 50, 700)[rows.satellite] if lasting else rng.normal(0, 8, len(rows.epoch))
    )
    result = solved(with_errors(rows, slice(None), error[:, None]), errors="white", motion="moving")
    assert (doubtful(result) == lasting).all()
    assert not lasting or "the default error model" in doubt(result)


def test_a_strained_filter_is_doubtful():
    strained = np.arange(60) >= 50
    assert not doubtful(rechecked(solved(ROWS, errors="white"), strained)).any()
    result = rechecked(solved(ROWS), strained)
    assert np.array_equal(doubtful(result), strained) and "error model" in doubt(result)


def test_a_reference_kilometres_away_gets_a_warning_until_it_is_replaced():
    result = solved(ROWS, errors="white")
    far = pipeline.with_reference(result, Reference("far", TRUTH + 2500 * AXES[1]))
    assert len(far.warnings) == 1 and far.warnings[0].startswith("The reference is 2.5 km from")
    assert not pipeline.with_reference(far, Reference("near", TRUTH + 300 * AXES[1])).warnings
    elsewhen = Reference("path", np.tile(-TRUTH, (2, 1)), np.array([0, 10**9]))
    assert not pipeline.with_reference(result, elsewhen).warnings
