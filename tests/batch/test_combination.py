"""A station's coordinate and velocity from many logs."""

import csv

import numpy as np
import pytest
from batch_tools import InProcess, put, table
from made_results import AXES, TRUTH

from gnsspos.batch.combination import combine
from gnsspos.batch.order import Order
from gnsspos.batch.outcome import Row
from gnsspos.batch.run import run
from gnsspos.options import Options

SIGMA_M = np.array([0.004, 0.004, 0.01])
VELOCITY = np.array([0.02, -0.01, 0.002])


def logs(days, errors_m=0.0, frame="IGS20", **facts):
    """Day 0 is 2021-01-01, at whose start the station is at `TRUTH`."""
    days = np.array(days)
    enu_m = (days[:, None] + 0.5) / 365.25 * VELOCITY + errors_m
    rows = []
    for day, offset in zip(np.datetime64("2021-01-01T00:00:00") + days * 86400, enu_m, strict=True):
        span = [str(day), str(day + 86370)]
        own = {"first": span[0], "last": span[1], "span": span, "frame": frame, "orbits": "precise"}
        own |= {"ecef_m": (TRUTH + offset @ AXES).tolist(), "sd_enu_m": SIGMA_M.tolist()}
        rows.append(Row(span[0][:10], facts=own | {"is_point": True} | facts))
    return rows


def combined(rows):
    found, warnings = combine({"SITE": rows}, Options())
    return found, [warning.kind for warning in warnings]


def error_m(row):
    return AXES @ (row["ecef_m"] - TRUTH) - (row["epoch"] - 2021) * VELOCITY


def test_sigmas_hold_under_flicker_noise_a_bias_and_the_seasons():
    rng, count, ratios = np.random.default_rng(1), 730, []
    for _ in range(25):
        spectrum = np.fft.rfft(rng.normal(size=(4 * count, 3)), axis=0)
        spectrum /= np.sqrt(np.arange(1, len(spectrum) + 1))[:, None]
        flicker = np.fft.irfft(spectrum, axis=0)
        noise = 0.8 * flicker[:count] / flicker.std() + 0.4 * rng.normal(size=3)
        seasons = 0.3 * np.sin(2 * np.pi * (np.arange(count)[:, None] / 365.25 + rng.random(3)))
        (row,), _ = combined(logs(range(0, count, 7), ((noise + seasons) * SIGMA_M)[::7]))
        rate = (row["velocity_enu_m_per_year"] - VELOCITY) / row["sd_velocity_enu_m_per_year"]
        ratios.append([error_m(row) / row["sd_enu_m"], rate])
    for rms in np.sqrt(np.mean(np.square(ratios), axis=(0, 2))):
        assert 0.6 < rms < 1.4


def test_many_days_do_not_average_away_what_they_share():
    (week,), (years,) = (combined(logs(range(days)))[0] for days in (7, 1500))
    assert week["velocity_enu_m_per_year"] is None
    assert years["velocity_enu_m_per_year"] == pytest.approx(VELOCITY, abs=1e-5)
    assert np.all(years["sd_enu_m"] > SIGMA_M / 2) and np.all(
        years["sd_enu_m"] < np.array(week["sd_enu_m"])
    )
    assert abs(error_m(years)).max() < 1e-4
    (twice,), _ = combined(logs([0, 0]))
    assert twice["sd_enu_m"] == pytest.approx(SIGMA_M, rel=0.01)


def test_a_wild_day_is_left_out_and_a_step_widens_the_sigmas():
    (row,), kinds = combined(logs(range(10), np.outer(np.arange(10) == 4, [0, 0, 1.5])))
    assert (row["left_out"], row["logs"], kinds) == (["2021-01-05"], 9, ["logs_left_out"])
    assert abs(error_m(row)).max() < 1e-3
    (row,), kinds = combined(logs(range(2), np.outer([0, 1], [0, 0, 1.5])))
    assert kinds == ["logs_disagree"]
    assert row["sd_enu_m"][2] > 0.75 / 2


def test_frames_are_never_mixed_and_only_points_are_combined():
    rows = logs([0], frame="IGS14") + logs([1], frame="IGb14") + logs([2, 3])
    rows += logs([4], frame="WGS 84", orbits="broadcast") + logs([5], is_point=False)
    found, kinds = combined(rows)
    assert [(row["frame"], row["logs"]) for row in found] == [
        ("IGS14, IGb14", 2),
        ("IGS20", 2),
        ("WGS 84", 1),
    ]
    assert kinds == ["frames_differ"]


def test_a_batch_writes_the_combination_and_keeps_alerts_through_its_journal(tmp_path):
    truth, _ = (put(tmp_path / "in" / f"day{day}", day=day, marker="=A1") for day in (3, 4))
    keywords = {"motion": "static", "crs": "EPSG:32650", "exclude": "E36"}
    order = Order([str(tmp_path / "in")], tmp_path / "out", keywords=keywords)
    first, again = (run(order, InProcess()).summary() for _ in range(2))
    assert (again["skipped"], again["rows"], again["combined"]) == (
        2,
        first["rows"],
        first["combined"],
    )
    assert "crs_outside_area" in [alert["kind"] for alert in again["rows"][0]["alerts"]]
    with (tmp_path / "out/combined.csv").open(newline="") as file:
        (row,) = csv.DictReader(file)
    log = table(tmp_path / "out")["day3.obs"]
    assert (row["logs"], row["frame"], log["frame"], log["phase"]) == (
        "2",
        "WGS 84",
        "WGS 84",
        "float",
    )
    assert 2 < float(log["zenith_delay_m"]) < 3
    assert [float(row[f"{axis}_m"]) for axis in "xyz"] == pytest.approx(truth, abs=3)
    assert float(row["crs_x"]) == pytest.approx(float(log["crs_x"]), abs=3)
    index = (tmp_path / "out/index.html").read_text()
    assert index.count("day4.obs and 1 more") == len(again["rows"][0]["alerts"]) > 1
