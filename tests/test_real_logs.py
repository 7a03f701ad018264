"""Whole runs on real logs, against surveyed truth and the figures of docs/accuracy.md."""

from dataclasses import replace
from functools import cache

import hatanaka
import numpy as np
import pytest
from made_rows import auto_motion, normalised_squares, with_errors
from shared_data import case

import gnsspos
from gnsspos import pipeline
from gnsspos.geodesy.frames import local_axes_at
from gnsspos.geodesy.satellites import GLONASS
from gnsspos.options import Options
from gnsspos.output.reference_errors import offsets_enu, reference_at
from gnsspos.positioning.run import run
from gnsspos.ranges.first_fix import coarse_positions
from gnsspos.ranges.linearise import linearise
from gnsspos.ranges.signals import wanted
from gnsspos.ranges.transmission import prepare
from gnsspos.readers import Request, read
from gnsspos.readers.references.truth import read_reference
from gnsspos.tables.rows import Reason
from gnsspos.tables.slicing import cut_rows, without

RTKLIB_EPOCH_M = {
    "esbc": 1.56, "nist": 1.56, "delf": 2.62, "tlse": 2.57, "cn00": 3.53, "kiru": 1.64,
    "geonet": 3.04,
}  # fmt: skip
# The RMS errors of free epochs and of static hours in metres, and the cover of each.
DAYS = {
    "esbc": (0.23, 0.22, 1.00, 1.00),
    "nist": (0.28, 0.35, 0.88, 1.00),
    "delf": (0.62, 0.49, 0.97, 0.92),
    "tlse": (0.53, 0.52, 0.94, 1.00),
    "cn00": (0.84, 0.77, 0.92, 0.96),
    "bele": (0.24, 0.30, 1.00, 1.00),
}
DAY_RMS_M = 0.19
# With precise products and float ambiguities: after 10 minutes and after an hour.
PRECISE_M = {"esbc": (0.081, 0.023), "tlse": (0.36, 0.098)}
# Forward and smoothed: the horizontal median and 95%, and the RMS sigma over the RMS error.
DRIVES = {
    "car-open": ((0.11, 0.45, 3.2), (0.08, 0.09, 3.6)),
    "car-riverside": ((0.84, 1.16, 1.4), (0.71, 0.94, 0.7)),
    "phone-car": ((1.4, 3.3, 1.1), (1.2, 2.0, 1.4)),
    "car-urban": ((2.6, 4.9, 0.8), (2.5, 4.3, 0.8)),
    "tst-f9p": ((3.3, 6.6, 0.7), (2.2, 3.5, 1.5)),
    "car-berlin": ((3.9, 12.7, 2.2), (2.4, 7.1, 2.4)),
    "p40-car": ((3.9, 10.3, 1.2), (2.8, 10.7, 1.2)),
    "pixel-walk": ((4.5, 16.7, 1.0), (5.3, 9.0, 1.3)),
}
MARGIN, LEAST_COVER = 0.15, 0.85
CHI_SQUARE_95, HOUR_NS = 7.815, 3600 * 10**9
WHITE = Options(errors="white")


@cache
def log_of(name, precise=False):
    entry = case(name)
    products = [entry["folder"] / file for file in entry["ppp"]] if precise else []
    files = [entry["obs"], *entry["nav"], *products]
    return pipeline.load_rows(files, Options(), date=entry.get("date"))


def rows_of(name):
    return log_of(name).rows


def solved(name, precise=False, **options):
    """As `solve` gives it, but that each log is read once."""
    return pipeline.estimate(log_of(name, precise), Options(**options))


def marker(name):
    return np.array(case(name)["truth"]["marker_ecef_m"])


def rms(errors):
    return np.sqrt(np.nanmean((errors**2).sum(axis=-1)))


def inside(track, truth):
    return normalised_squares(track, truth) < CHI_SQUARE_95


def rejected_share(result):
    return result.track.n_rejected.sum() / result.track.n_used.sum()


@pytest.mark.parametrize("name", [*RTKLIB_EPOCH_M, "kms3", "tlse-nav4"])
def test_the_classic_solution_is_as_good_as_rtklibs(name):
    result = run(rows_of(name), WHITE, "free")
    limit = 1.05 * RTKLIB_EPOCH_M[name] if name in RTKLIB_EPOCH_M else 2.5
    assert rms(result.track.ecef_m - marker(name)) <= limit
    assert np.isfinite(result.track.ecef_m[:, 0]).mean() >= 0.98
    assert rejected_share(result) < 0.01


@pytest.mark.parametrize("name", ["esbc", "nist", "delf", "tlse", "cn00"])
def test_the_textbook_filter_ends_within_a_metre_and_within_its_bounds(name):
    result = run(rows_of(name), replace(WHITE, bounds=True), "static")
    error = local_axes_at(marker(name)) @ (result.track.ecef_m[-1] - marker(name))
    assert np.linalg.norm(error) < 1.0
    assert (np.abs(error) < result.track.bounds_m[-1]).all()
    assert rejected_share(result) < 0.01


@pytest.mark.parametrize("name", DAYS)
def test_a_stations_free_epochs_are_as_close_and_as_honest_as_stated(name):
    track, (error_m, _, cover, _) = solved(name, motion="free").track, DAYS[name]
    assert np.isfinite(track.ecef_m[:, 0]).mean() >= 0.98
    assert rms(track.ecef_m - marker(name)) <= (1 + MARGIN) * error_m
    assert inside(track, marker(name)).mean() >= (1 - MARGIN) * cover


@cache
def hours(name):
    """The error at the end of each hour, and its square in units of the stated covariance."""
    track = solved(name, motion="static", restart=3600).track
    last = np.flatnonzero(np.diff(track.time_ns // HOUR_NS, append=-1))
    return track.ecef_m[last] - marker(name), normalised_squares(track, marker(name))[last]


@pytest.mark.parametrize("name", DAYS)
def test_a_stations_hours_are_as_close_and_as_honest_as_stated(name):
    (errors, squares), (_, error_m, _, cover) = hours(name), DAYS[name]
    assert rms(errors) <= (1 + MARGIN) * error_m
    assert np.mean(squares < CHI_SQUARE_95) >= (1 - MARGIN) * cover


def test_the_hours_sigmas_are_neither_too_small_nor_too_large():
    squares = np.concatenate([hours(name)[1] for name in DAYS])
    assert 0.90 <= np.mean(squares < CHI_SQUARE_95) <= 0.995
    assert np.mean(squares) >= 3 / 1.5**2


def test_days_end_as_close_as_stated_with_sigmas_to_match():
    """A day's end is one draw, so the days are judged together."""
    errors, squares = [], []
    for name in DAYS:
        result = solved(name, motion="static", bounds=True)
        errors.append(offsets_enu(result.track.ecef_m[-1], marker(name)))
        squares.append(normalised_squares(result.track, marker(name))[-1])
        assert (np.abs(errors[-1]) < result.track.bounds_m[-1]).all()
        assert rejected_share(result) < 0.01
    assert rms(np.array(errors)) <= (1 + MARGIN) * DAY_RMS_M
    assert 8.23 < sum(squares) < 31.53  # the middle 95% of chi-square with 18 degrees of freedom


@pytest.mark.parametrize("name", PRECISE_M)
def test_precise_hours_converge_as_stated(name):
    track = solved(name, precise=True, motion="static", restart=3600, phase="float").track
    tenth, last = (np.arange(first, 23 * 120, 120) for first in (20, 119))
    for epochs, error_m in zip((tenth, last), PRECISE_M[name], strict=True):
        assert rms(track.ecef_m[epochs] - marker(name)) <= (1 + MARGIN) * error_m
    assert inside(track, marker(name))[last].mean() >= 0.85


@pytest.mark.parametrize("smooth", [False, True], ids=["forward", "smoothed"])
@pytest.mark.parametrize("name", DRIVES)
def test_a_drive_is_as_close_and_as_honest_as_stated(name, smooth):
    track = solved(name, motion="moving", smooth=smooth).track
    reference = read_reference(str(case(name)["folder"] / case(name)["truth"]["trajectory"]), None)
    truth = reference_at(reference, track.time_ns)
    known = np.isfinite(truth[:, 0])
    error = offsets_enu(track.ecef_m[known], truth[known])
    assert np.isfinite(error).all()
    sigma_m = np.sqrt(np.trace(track.covariance_m2[known], axis1=1, axis2=2).mean())
    found = [*np.percentile(np.hypot(error[:, 0], error[:, 1]), [50, 95]), sigma_m / rms(error)]
    np.testing.assert_array_less(found, (1 + MARGIN) * np.array(DRIVES[name][smooth]))
    assert inside(track, truth)[known].mean() >= LEAST_COVER


def test_selective_availability_is_allowed_for():
    track = solved("austin", motion="static").track
    assert np.linalg.norm(track.ecef_m[-1] - marker("austin")) < 4.0
    assert inside(track, marker("austin"))[-1]


def test_glonass_alone_states_true_sigmas():
    rows = rows_of("delf")
    alone = without(rows, rows.satellite // 100 != GLONASS)
    track = run(alone, Options(restart=3600), "static").track
    assert inside(track, marker("delf")).mean() >= 0.9


@pytest.mark.parametrize(
    "name",
    [*RTKLIB_EPOCH_M, "kms3", "tlse-nav4", "android", "rtcm3", "car-open", "car-urban", "ubx-walk"],
)
def test_auto_knows_what_moves(name):
    expected = "static" if "marker_ecef_m" in case(name)["truth"] else "moving"
    assert auto_motion(rows_of(name)).model == expected


def test_two_slips_among_few_satellites_are_not_movement():
    rows = rows_of("nist")
    assert auto_motion(without(rows, rows.satellite // 100 != GLONASS)).model == "static"


def test_a_strong_ionosphere_on_one_frequency_is_not_movement():
    assert auto_motion(rows_of("cn00"), ionosphere="broadcast").model == "static"


@pytest.mark.parametrize("errors", ["white", "correlated"])
def test_two_blunders_in_every_epoch_of_a_real_log(errors):
    rows, rng = rows_of("kiru"), np.random.default_rng(1)
    usable = rows.reason == Reason.USED
    wild = np.ravel(
        [rng.choice(np.flatnonzero(usable & (rows.epoch == k)), 2, False) for k in range(241)]
    )
    size = rng.choice([-1, 1], len(wild)) * 10 ** rng.uniform(np.log10(30), 5, len(wild))
    clean = run(rows, Options(errors=errors), "free").track
    spoilt = run(with_errors(rows, wild, size[:, None]), Options(errors=errors), "free").track
    assert np.linalg.norm(spoilt.ecef_m - clean.ecef_m, axis=1).max() < 3.0


@pytest.mark.parametrize("name", ["esbc", "delf"])
def test_a_window_has_not_drifted_after_a_day(name):
    rows = rows_of(name)
    sliding = run(rows, replace(WHITE, window=1800), "static").track
    fresh = run(cut_rows(rows, slice(2820, 2880)), WHITE, "static").track
    np.testing.assert_allclose(sliding.ecef_m[-1], fresh.ecef_m[-1], rtol=0, atol=1e-4)


@pytest.mark.parametrize("errors", ["white", "correlated"])
def test_half_a_day_resumed_from_its_own_file_is_the_whole_day(errors, tmp_path):
    text = hatanaka.decompress(case("esbc")["obs"])
    body, noon = text.index(b"\n>") + 1, text.index(b"> 2020 06 25 12 00 00")
    (tmp_path / "am").write_bytes(text[:noon])
    (tmp_path / "pm").write_bytes(text[:body] + text[noon:])
    morning = gnsspos.solve([tmp_path / "am", *case("esbc")["nav"]], errors=errors)
    day = gnsspos.solve([tmp_path / "pm", *case("esbc")["nav"]], errors=errors, resume=morning)
    whole = run(rows_of("esbc"), Options(errors=errors), "static").track
    # Correlated errors use the steps between broadcast records, and those at noon are not known.
    limit = 1e-2 if errors == "correlated" else 1e-4
    assert np.linalg.norm(day.track.ecef_m[-1] - whole.ecef_m[-1]) < limit


def test_linearising_again_no_longer_matters():
    entry = case("kiru")
    ranges = prepare(read([entry["obs"], *entry["nav"]], Request(wanted=wanted)), WHITE)
    first = linearise(ranges, coarse_positions(ranges), WHITE)
    once = run(first, replace(WHITE, reject=False), "free").track.ecef_m
    again = replace(linearise(ranges, once, WHITE), reason=first.reason)
    twice = run(again, replace(WHITE, reject=False), "free").track.ecef_m
    assert np.abs(twice - once).max() < 1e-3


def test_a_wild_record_is_forgotten_with_the_next():
    """bele's R10 rises just as a record that is 20,000 km off is replaced."""
    result = solved("bele", motion="static")
    own = result.rows.satellite == 110
    assert np.abs(result.rows.orbit_step_m[own]).max() > 1e7
    assert np.nanmax(np.abs(result.verdicts.statistic[own])) < 100
