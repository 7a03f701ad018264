from dataclasses import replace

import numpy as np
import pytest
from made_rows import SKY, TRUTH, made_rows, with_errors

from gnsspos.options import Options
from gnsspos.positioning.run import run
from gnsspos.positioning.white_ranges import combine
from gnsspos.tables.results import Status
from gnsspos.tables.rows import Reason
from gnsspos.tables.slicing import without

every_model = pytest.mark.parametrize(
    ("errors", "motion"),
    [
        (errors, motion)
        for errors in ("white", "correlated")
        for motion in ("static", "free", "moving")
    ],
)


def outliers(result):
    return np.flatnonzero(result.verdicts.reason == Reason.OUTLIER)


@every_model
def test_two_blunders_of_any_size_in_every_epoch_are_deleted(errors, motion):
    rng, rows = np.random.default_rng(0), made_rows(0, 40, 5.0, (*SKY, "E06", "E07", "E08"))
    high = rows.elevation_rad > 0.3
    wild = np.sort(
        [rng.choice(np.flatnonzero(high & (rows.epoch == k)), 2, False) for k in range(40)], None
    )
    size = rng.choice([-1, 1], 80) * 10 ** rng.uniform(1.5, 5.7, 80)
    result = run(with_errors(rows, wild, size[:, None]), Options(errors=errors), motion)
    assert set(wild) <= set(outliers(result))
    assert len(outliers(result)) <= 82
    assert (np.abs(result.verdicts.statistic[wild]) > 3.8).all()
    np.testing.assert_allclose(result.verdicts.residual_m[wild], size, rtol=0, atol=8)
    assert result.track.n_rejected.sum() == len(outliers(result))
    assert np.abs(result.track.ecef_m - TRUTH).max() < 8


@pytest.mark.parametrize("motion", ["static", "free"])
def test_deleting_by_downdate_equals_never_having_had_the_range(motion):
    rows, options = made_rows(1), Options(errors="white")
    wild = np.isin(np.arange(len(rows.epoch)), [2, 5, 200])
    deleted = run(with_errors(rows, wild, 3e5), options, motion).track
    absent = run(without(rows, wild), options, motion).track
    np.testing.assert_allclose(deleted.ecef_m, absent.ecef_m, rtol=0, atol=1e-6)


@every_model
@pytest.mark.parametrize("size_m", [(40.0, 40.0), (40.0, 0.0), (0.0, -40.0)])
def test_a_satellite_that_is_wrong_for_an_hour_stays_out(errors, motion, size_m):
    rows = made_rows(2, 160)
    satellite = rows.satellite[rows.epoch == 80][rows.elevation_rad[rows.epoch == 80].argmax()]
    wrong = (rows.satellite == satellite) & (rows.epoch >= 30) & (rows.epoch < 150)
    result = run(with_errors(rows, wrong, size_m), Options(errors=errors), motion)
    assert set(np.flatnonzero(wrong)) <= set(outliers(result))
    assert len(outliers(result)) <= wrong.sum() + 2


def test_an_ionosphere_gone_wild_leaves_the_ionosphere_free_range():
    rows = made_rows(3, 60)
    stormy = (rows.satellite == rows.satellite[rows.elevation_rad.argmax()]) & (rows.epoch > 30)
    result = run(with_errors(rows, stormy, 25 * rows.ionosphere_scale[0]), Options(), "free")
    assert (result.verdicts.reason[stormy] == Reason.USED).all()
    assert np.abs(result.track.ecef_m - TRUTH).max() < 5


@every_model
def test_receiver_biases_of_kilometres_are_no_outliers(errors, motion):
    rows = made_rows(8, 30)
    biased = with_errors(with_errors(rows, rows.satellite > 200, 1100.0), slice(None), (0, -1500.0))
    clean, result = (run(one, Options(errors=errors), motion) for one in (rows, biased))
    assert outliers(result).tolist() == outliers(clean).tolist()
    np.testing.assert_allclose(result.track.ecef_m, clean.track.ecef_m, rtol=0, atol=0.05)


def thinned(rows, epoch, keep):
    """With only so many GPS satellites at one epoch."""
    there = np.flatnonzero(rows.epoch == epoch)
    reason = rows.reason.copy()
    reason[there[keep:]] = Reason.NO_RANGE
    return replace(rows, reason=reason), there[0]


@pytest.mark.parametrize("errors", ["white", "correlated"])
def test_five_ranges_can_show_a_blunder_but_not_name_it(errors):
    rows, wild = thinned(made_rows(4), 25, 5)
    result = run(with_errors(rows, wild, 5e4), Options(errors=errors), "free")
    assert result.track.status[25] == Status.INCONSISTENT
    assert (np.delete(result.track.status, 25) == Status.OK).all()
    assert np.abs(np.delete(result.track.ecef_m, 25, axis=0) - TRUTH).max() < 8


@pytest.mark.parametrize("errors", ["white", "correlated"])
@pytest.mark.parametrize("keep", [4, 5])
def test_looking_back_finds_a_first_epoch_blunder_that_the_epoch_cannot(errors, keep):
    rows, wild = thinned(made_rows(5), 0, keep)
    spoilt = with_errors(rows, wild, 900.0)
    result = run(spoilt, Options(errors=errors), "static")
    assert np.abs(result.track.ecef_m[-1] - TRUTH).max() < 1
    assert not (result.track.status == Status.DOUBTFUL).any()
    if errors == "white":
        assert outliers(result).tolist() == [wild]
    else:  # whose forward epochs never look back
        smoothed = run(spoilt, Options(smooth=True), "static")
        assert smoothed.verdicts.reason[wild] != Reason.USED or smoothed.track.status[0]
        assert np.nanmax(np.abs(smoothed.track.ecef_m - TRUTH)) < 1


@every_model
def test_no_reject_keeps_everything(errors, motion):
    rows = with_errors(made_rows(6, 10), 30, 1e3)
    result = run(rows, Options(errors=errors, reject=False), motion)
    assert not len(outliers(result))
    assert np.abs(result.verdicts.statistic).argmax() == 30


def test_the_false_alarm_rate_is_the_stated_one():
    rows = made_rows(7, 400, noise_m=0.0)
    sigma = np.sqrt(combine(rows, "auto").snapshots.variance)
    noisy = with_errors(rows, slice(None), np.random.default_rng(7).normal(0, sigma)[:, None])
    result = run(noisy, Options(errors="white", false_alarm=0.01), "free")
    assert 0.005 < len(outliers(result)) / len(sigma) < 0.015
