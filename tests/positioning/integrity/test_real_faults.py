"""Logs that were once solved wrongly with small sigmas, through the command line."""

import csv
import json

import numpy as np
import pytest
from click.testing import CliRunner
from shared_data import case, shared

import gnsspos
from gnsspos.cli import main
from gnsspos.tables.results import Status
from gnsspos.tables.rows import Reason


def call(*arguments):
    result = CliRunner().invoke(main, [*map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def faults(*names):
    return [shared(f"faults/{name}.gz") for name in names]


@pytest.mark.parametrize("errors", ["white", "correlated"])
def test_utc_tags_are_refused_and_named(tmp_path, errors):
    files, out = map(str, (*faults("utc-tags.obs"), *case("esbc")["nav"])), tmp_path / "out.csv"
    options = "--systems", "GE", "--errors", errors, "-o", str(out)
    result = CliRunner().invoke(main, ["solve", *files, *options], catch_exceptions=False)
    assert "about 18 s early, as if they were in UTC" in " ".join(result.stderr.split())
    assert result.exit_code == 1 and not out.exists()


def test_two_points_are_not_one_static_point():
    files = faults(*(f"two-points-{part}.{kind}" for part in "ab" for kind in ("obs", "nav")))
    summary = json.loads(call("solve", *files, "--json").stdout)
    assert summary["motion"] == "moving" and "2024-05-03T00:30:00" in summary["notes"][0]
    assert len(summary["occupations"]) == 2
    doubtful = gnsspos.solve(files, motion="static").track.status == Status.DOUBTFUL
    assert np.array_equal(doubtful, np.arange(120) >= 60)
    assert gnsspos.solve(files[:2], errors="white").motion == "static"


@pytest.mark.parametrize("errors", ["white", "correlated"])
def test_two_signals_under_one_name_are_not_both_used(errors):
    result = gnsspos.solve(faults("two-signals.obs", "two-signals.nav"), errors=errors)
    assert np.abs(result.verdicts.residual_m[result.verdicts.reason == Reason.USED]).max() < 500
    assert any(text.startswith("Wild ranges") and "BeiDou" in text for text in result.warnings)


def test_an_edit_keeps_the_car_moving_and_restore_returns_to_the_start(tmp_path):
    entry, (start, cut, back) = case("car-open"), (tmp_path / name for name in "abc")

    def to(stem):
        return "--json", "-o", stem.with_suffix(".nc"), "-o", stem.with_suffix(".csv")

    call("solve", entry["obs"], *entry["nav"], "--errors", "white", *to(start))
    dropped = call("drop", start.with_suffix(".nc"), "--start", "2021-09-22T06:30:35", *to(cut))
    assert json.loads(dropped.stdout)["motion"] == "moving"
    call("restore", cut.with_suffix(".nc"), *to(back))
    assert table(back.with_suffix(".csv")) == table(start.with_suffix(".csv"))


def test_the_white_filter_is_doubtful_in_a_street_canyon():
    entry = case("car-berlin")
    result = gnsspos.solve([entry["obs"], *entry["nav"]], errors="white")
    assert np.mean(result.track.status == Status.DOUBTFUL) > 0.9
    assert "--errors white takes them for noise" in result.warnings[-1]


def test_a_blunder_that_moves_nothing_is_no_doubt():
    entry, hour = case("delf"), {"start": "2021-01-01T11:00", "end": "2021-01-01T11:10"}
    result = gnsspos.solve([entry["obs"], *entry["nav"]], **hour)
    assert np.nanmax(np.abs(result.verdicts.residual_m)) > 500
    assert not (result.track.status == Status.DOUBTFUL).any()


@pytest.mark.parametrize("name", ["kiru", "geonet", "android", "f9p", "car-open"])
def test_a_sound_log_gets_no_doubt(name):
    entry = case(name)
    result = gnsspos.solve([entry["obs"], *entry["nav"]])
    assert not (result.track.status == Status.DOUBTFUL).any()
    assert not [text for text in result.warnings if text.startswith(("Doubtful", "Wild"))]
