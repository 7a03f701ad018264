"""Whole runs on real logs, against surveyed truth and the peers' published errors."""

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
from gnsspos.output.reference_errors import errors_enu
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
BEST_EPOCH_M = {"esbc": 1.15, "nist": 1.56, "delf": 2.61, "tlse": 2.45, "cn00": 3.53}
BEST_HOUR_M = {"esbc": 1.05, "nist": 1.08, "delf": 1.90, "tlse": 1.67, "cn00": 1.92}
DAYS = tuple(BEST_HOUR_M)
WHITE = Options(errors="white")


@cache
def rows_of(name):
    entry = case(name)
    return pipeline.load_rows([entry["obs"], *entry["nav"]], Options(), date=entry.get("date")).rows


def marker(name):
    return np.array(case(name)["truth"]["marker_ecef_m"])


def rms(errors):
    return np.sqrt(np.nanmean((errors**2).sum(axis=-1)))


def rejected_share(result):
    return result.track.n_rejected.sum() / result.track.n_used.sum()


@pytest.mark.parametrize("name", [*RTKLIB_EPOCH_M, "kms3", "tlse-nav4"])
def test_the_classic_solution_is_as_good_as_rtklibs(name):
    result = run(rows_of(name), WHITE, "free")
    limit = 1.05 * RTKLIB_EPOCH_M[name] if name in RTKLIB_EPOCH_M else 2.5
    assert rms(result.track.ecef_m - marker(name)) <= limit
    assert np.isfinite(result.track.ecef_m[:, 0]).mean() >= 0.98
    assert rejected_share(result) < 0.01


@pytest.mark.parametrize("name", DAYS)
def test_the_textbook_filter_ends_within_a_metre_and_within_its_bounds(name):
    result = run(rows_of(name), replace(WHITE, bounds=True), "static")
    error = local_axes_at(marker(name)) @ (result.track.ecef_m[-1] - marker(name))
    assert np.linalg.norm(error) < 1.0
    assert (np.abs(error) < result.track.bounds_m[-1]).all()
    assert rejected_share(result) < 0.01


def test_epochs_beat_the_best_peer():
    errors = [run(rows_of(n), Options(), "free").track.ecef_m - marker(n) for n in DAYS]
    ratios = [rms(error) / BEST_EPOCH_M[name] for name, error in zip(DAYS, errors, strict=True)]
    assert np.exp(np.log(ratios).mean()) <= 0.75


def test_hours_beat_the_best_peer_with_true_error_bars():
    ratios, cover = [], []
    for name in DAYS:
        track = run(rows_of(name), Options(restart=3600), "static").track
        last = np.flatnonzero(np.diff(track.time_ns // 3_600_000_000_000, append=-1))
        ratios.append(rms(track.ecef_m[last] - marker(name)) / BEST_HOUR_M[name])
        cover.append(np.mean(normalised_squares(track, marker(name))[last] < 7.815))
    assert np.exp(np.log(ratios).mean()) <= 0.60
    assert min(cover) >= 0.79
    assert 0.90 <= np.mean(cover) <= 0.99


def test_days_end_close_with_sigmas_to_match():
    errors, squares = [], []
    for name in DAYS:
        result = run(rows_of(name), Options(bounds=True), "static")
        errors.append(local_axes_at(marker(name)) @ (result.track.ecef_m[-1] - marker(name)))
        squares.append(normalised_squares(result.track, marker(name))[-1])
        assert (np.abs(errors[-1]) < result.track.bounds_m[-1]).all()
        assert rejected_share(result) < 0.01
    assert rms(np.array(errors)) <= 0.45
    assert 6.26 < sum(squares) < 27.49  # the middle 95% of chi-square with 15 degrees of freedom


def path_errors(name, **options):
    reference = read_reference(str(case(name)["folder"] / "reference.csv"), None)
    errors = errors_enu(run(rows_of(name), Options(**options), "moving").track, reference)
    return errors[np.isfinite(errors[:, 0])], len(reference.time_ns)


def test_a_car_under_open_sky():
    errors, epochs = path_errors("car-open")
    assert len(errors) >= epochs
    assert rms(errors) <= 2.0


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
