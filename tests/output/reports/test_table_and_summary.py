import csv
import json
from dataclasses import replace

import numpy as np
import pymap3d
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_results import (
    COVARIANCE_ENU,
    GEOID_M,
    HOSTILE,
    POINT,
    TRUTH,
    UNSOLVED,
    errors_of,
    made_result,
    moving_result,
    phase_result,
)
from scipy.special import chdtri

from gnsspos.options import Options
from gnsspos.output.files import save, save_all
from gnsspos.output.formats.csv import _numbers
from gnsspos.output.reference_errors import errors_enu, reference_at
from gnsspos.output.reports.summary import summarise, summary_text
from gnsspos.tables.observations import Station
from gnsspos.tables.results import Reference, Status

HEADER = (
    "time,x_m,y_m,z_m,lat_deg,lon_deg,height_m,sd_east_m,sd_north_m,sd_up_m,corr_en,corr_eu,"
    "corr_nu,clock_m,sd_clock_m,n_used,n_rejected,pdop,status,n_phase,n_fixed,altitude_m,zenith_delay_m,"
    "sd_zenith_delay_m,clock_rate_mps"
)


def table(result, folder):
    save(result, folder / "out.csv")
    return list(csv.DictReader((folder / "out.csv").read_text().splitlines()))


def values(row, names):
    return [float(row[name]) for name in names.split()]


def test_csv_has_the_promised_columns_and_values(tmp_path):
    result = made_result()
    rows = table(result, tmp_path)
    assert ",".join(rows[0]) == HEADER
    assert len(rows) == 40
    assert (rows[1]["time"], rows[1]["status"]) == ("2021-03-01T00:00:30", "ok")
    ecef = result.track.ecef_m[0]
    assert values(rows[0], "x_m y_m z_m") == pytest.approx(ecef, abs=6e-5)
    place = values(rows[0], "lat_deg lon_deg height_m")
    assert pymap3d.geodetic2ecef(*place) == pytest.approx(ecef, abs=1e-4)
    spread = values(rows[0], "sd_east_m sd_north_m sd_up_m corr_en corr_eu corr_nu")
    assert spread == [1, 2, 3, 0.25, -0.2, 0.2]
    assert [rows[5][name] for name in ("n_used", "n_rejected", "pdop")] == ["5", "1", "1.75"]


def test_csv_gives_phase_altitude_and_the_zenith_delay(tmp_path):
    row = table(phase_result(), tmp_path)[39]
    assert values(row, "n_phase n_fixed zenith_delay_m sd_zenith_delay_m") == [6, 5, 2.339, 0.0025]
    assert float(row["altitude_m"]) == pytest.approx(520.3 - GEOID_M, abs=0.01)
    row = table(made_result(), tmp_path)[39]
    assert (row["n_phase"], row["n_fixed"], row["zenith_delay_m"]) == ("0", "0", "")


def test_a_dash_takes_the_csv_and_a_json_file_the_summary(tmp_path, capsys):
    save_all(made_result(), ["-", tmp_path / "out.csv", tmp_path / "out.json"])
    assert capsys.readouterr().out == (tmp_path / "out.csv").read_text()
    assert json.loads((tmp_path / "out.json").read_text()) == summarise(made_result())


def test_an_unsolved_row_has_only_its_time_and_status(tmp_path):
    row = table(moving_result(), tmp_path)[UNSOLVED]
    assert [cell for cell in row.values() if cell] == ["2021-03-01T00:00:03", "too_few_satellites"]


def test_velocity_bounds_and_errors_follow_the_status(tmp_path):
    row = table(moving_result(), tmp_path)[0]
    further = {name: float(cell) for name, cell in list(row.items())[19:-6]}
    names = ("vel_{}_mps", "sd_vel_{}_mps", "bound_{}_m", "error_{}_m")
    assert list(further) == [
        name.format(axis) for name in names for axis in ("east", "north", "up")
    ]
    assert list(further.values()) == [3, 4, 0, 0.1, 0.2, 0.3, 2, 3, 5, 6, -8, 12]


def test_fractional_times_and_a_single_epoch(tmp_path):
    assert table(made_result(3, 0.1000001), tmp_path)[1]["time"].endswith("00:00:00.100000100")
    assert table(made_result(1), tmp_path)[0]["height_m"] == "532.0000"


@given(st.lists(st.integers(-(10**13), 10**13), min_size=1), st.sampled_from([0, 2, 4, 10]))
def test_digits_are_those_of_pythons_own_formatting(integers, decimals):
    numbers = np.array(integers) / 10**decimals
    written = [bytes(row[row != 0]).decode() for row in _numbers(numbers, decimals)]
    assert written == [f"{number:.{decimals}f}" for number in numbers]


def test_huge_tiny_and_missing_numbers():
    cells = _numbers(np.array([1e20, np.nan]), 1), _numbers(np.array([-1e-9, np.nan]), 2)
    written = [bytes(row[row != 0]).decode() for column in cells for row in column]
    assert written == ["100000000000000000000.0", "", "0.00", ""]


def test_summary_is_strict_json_with_the_right_counts_and_errors():
    summary = json.loads(json.dumps(summarise(made_result(reference=POINT)), allow_nan=False))
    assert (summary["motion"], summary["epochs"], summary["solved"]) == ("static", 40, 39)
    assert summary["observations"] == {
        "used": 233,
        "below_mask": 40,
        "epoch_unsolved": 6,
        "outlier": 1,
    }
    assert summary["satellites"] == ["G02", "G05", "G11", "R07", "E03", "E24"]
    assert summary["jumps"] == [{"time": "2021-03-01T00:10:00", "size_s": 1e-3, "kind": "ranges"}]
    assert summary["sd_enu_m"] == pytest.approx(np.array([1, 2, 3]) / 40**0.5, abs=1e-6)
    errors = np.delete(errors_of(40), UNSOLVED, axis=0)
    assert summary["reference"]["error_enu_m"] == pytest.approx(errors[-1], abs=1e-6)
    assert summary["reference"]["rms_3d_m"] == pytest.approx(np.sqrt(3 * np.mean(errors**2)))
    chi_square = errors[0] @ np.linalg.solve(COVARIANCE_ENU, errors[0]) / np.arange(1, 41)
    inside = np.delete(chi_square, UNSOLVED) < chdtri(3, 0.05)
    assert 0 < summary["reference"]["inside_95"] == inside.mean() < 1


def test_summary_of_a_run_with_no_position():
    result = made_result(errors=np.full((40, 3), np.nan), reference=POINT)
    assert summarise(result)["ecef_m"] is None
    assert summarise(result).keys() == summarise(made_result()).keys()
    assert "no epoch was solved" in summary_text(result)


def test_text_gives_the_answer_and_no_control_code():
    text = summary_text(made_result(station=Station(HOSTILE), reference=POINT))
    assert "33.50000180 S, 70.24999839 W, ellipsoidal height 520.300 m" in text
    assert "east 0.150, north -0.200, up 0.300 m; 3D 0.391 m" in text
    assert "233 of 280 used, from 6 satellites (40 below mask, 6 epoch unsolved, 1 outlier)" in text
    assert text.replace("\n", "").isprintable()


def test_the_summary_says_what_is_fixed_and_what_is_doubtful():
    result = phase_result()
    summary, text = summarise(result), summary_text(result)
    assert (summary["phase"], summarise(made_result())["phase"]) == ("fixed", "off")
    assert summary["phase_epochs"] == {"code": 2, "float": 17, "fixed": 20}
    assert "fixed, on 5 of 6 satellites; 20 of 39 epochs fixed, first after 10 min" in text
    assert "5 of 39 positions are doubtful, but not the last" in text
    result.track.n_fixed[-1], result.track.status[-1] = 0, Status.DOUBTFUL
    assert summarise(result)["phase"] == "float"
    assert "520.300 m (doubtful)" in summary_text(result)


def test_each_restart_is_listed_and_the_position_is_the_last_ones():
    errors = errors_of(40)
    errors[[10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 29]] = np.nan
    result = made_result(errors=errors, options=Options(restart="5min"), reference=POINT)
    spans = summarise(result)["spans"]
    assert [(span["first"][14:], span["solved"]) for span in spans] == [
        ("00:00", 9), ("05:00", 0), ("10:00", 9), ("15:00", 10),
    ]  # fmt: skip
    assert spans[1]["ecef_m"] is None
    assert spans[2]["time"].endswith("14:00")
    assert spans[2]["error_enu_m"] == pytest.approx(errors[28], abs=1e-6)
    text = summary_text(result)
    assert "restart 4 of 4 alone, 10 epochs from 2021-03-01T00:15:00; not smoothed" in text
    assert "2021-03-01T00:00:00  -33.50000721  -70.24999354     521.200" in text
    assert "spans" not in summarise(made_result())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (Options(window="5min"), "last 5 min window alone, 10 epochs from 2021-03-01T00:15:00"),
        (Options(smooth=True), "the whole log, 40 epochs; smoothed"),
        (Options(errors="white"), "far too small"),
        (Options(position=tuple(TRUTH)), "held as given"),
        (Options(antenna="TRM59800.00 SCIS"), "TRM59800.00 SCIS"),
    ],
)
def test_the_summary_says_what_its_position_is(options, words):
    assert words in summary_text(made_result(options=options))
    assert words not in summary_text(made_result())


def test_a_trajectory_is_interpolated_but_not_across_gaps_or_past_its_ends():
    seconds = np.array([10, 11, 12, 13, 15, 16])
    path = Reference("path", TRUTH + seconds[:, None] * [1.0, 0, 0], seconds * 10**9)
    asked = np.array([9, 9.995, 10, 11.25, 13.003, 14, 15.5, 16.01, 16.5])
    found = reference_at(path, np.rint(asked * 1e9).astype(int))[:, 0] - TRUTH[0]
    expected = [np.nan, 10, 10, 11.25, 13, np.nan, 15.5, 16, np.nan]
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_a_sparse_trajectory_is_met_only_at_its_own_times():
    result = moving_result(61)
    truth = result.reference
    sparse = replace(truth, ecef_m=truth.ecef_m[::30], time_ns=truth.time_ns[::30])
    assert list(np.flatnonzero(np.isfinite(errors_enu(result.track, sparse)[:, 0]))) == [0, 30, 60]
