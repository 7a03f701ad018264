"""The commands as a user runs them, on the simulated sample."""

import csv
import gzip
import json
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner
from shared_data import ROOT

import gnsspos
from gnsspos.cli import main
from gnsspos.simulation import Scenario, simulate

OBS, NAV = str(ROOT / "data/site.obs.gz"), str(ROOT / "data/site.nav.gz")
TRUTH = json.loads((ROOT / "data/truth.json").read_text())
COLUMNS = (
    "time,x_m,y_m,z_m,lat_deg,lon_deg,height_m,sd_east_m,sd_north_m,sd_up_m,corr_en,corr_eu,"
    "corr_nu,clock_m,sd_clock_m,n_used,n_rejected,pdop,status,n_phase,n_fixed,altitude_m,"
    "zenith_delay_m,sd_zenith_delay_m,clock_rate_mps"
)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def call(*words, status=0):
    result = CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def test_solve_finds_the_sample_and_its_blunders(tmp_path):
    summary = json.loads(call("solve", NAV, OBS, "-o", "a.csv", "--json").stdout)
    assert (summary["motion"], summary["epochs"], summary["solved"]) == ("static", 360, 360)
    assert np.linalg.norm(np.subtract(summary["ecef_m"], TRUTH["ecef_m"])) < 1.0
    lines = (tmp_path / "a.csv").read_text().splitlines()
    assert lines[0] == COLUMNS
    rejected = {row["time"] for row in csv.DictReader(lines) if row["n_rejected"] != "0"}
    assert {blunder["time"] for blunder in TRUTH["blunders"]} <= rejected
    assert len(rejected) < 15


def test_the_selection_options_each_leave_their_reason():
    solution = gnsspos.solve(
        [OBS, NAV], systems="GE", exclude=[f"G{n}" for n in range(1, 13)], mask_deg=25,
        errors="white", start="2024-05-03T01:00:00", end="2024-05-03T01:30:00",
    )  # fmt: skip
    rows, used = solution.rows, solution.verdicts.reason == 0
    assert len(rows.time_ns) == 60
    assert set(rows.satellite[used] // 100) == {0, 2}
    assert rows.satellite[used].min() > 12
    assert np.degrees(rows.elevation_rad[used].min()) >= 25
    for reason in "system not selected", "excluded", "below mask":
        assert reason in str(solution)


def test_drop_restore_and_resume_through_files():
    def position(*words):
        return np.array(json.loads(call(*words, "--json").stdout)["ecef_m"])

    solve = "solve", OBS, NAV, "--errors", "white", "--no-reject", "--start", "2024-05-03T02:00"
    whole = position(*solve, "-o", "a.nc")
    listed = json.loads(call("drop", "a.nc", "--json", "-o", "influence.csv").stdout)["influence"]
    name = listed[0]["satellite"]
    dropped = position("drop", "a.nc", "--satellite", name, "-o", "b.nc")
    np.testing.assert_allclose(dropped, position(*solve, "--exclude", name), rtol=0, atol=1e-3)
    assert np.linalg.norm(dropped - whole) == pytest.approx(listed[0]["shift_m"], abs=1e-3)
    np.testing.assert_allclose(position("restore", "b.nc"), whole, rtol=0, atol=1e-3)
    call(*solve, "--end", "2024-05-03T02:30", "-o", "half.nc")
    resumed = position(*solve, "--start", "2024-05-03T02:30", "--resume", "half.nc")
    np.testing.assert_allclose(resumed, whole, rtol=0, atol=1e-3)
    assert "say what to drop" in call("drop", "a.nc", "-o", "c.nc", status=2).stderr
    assert "it is the input" in call("drop", "a.nc", "--worst", 1, "-o", "a.nc", status=1).stderr


def test_static_on_a_log_that_moves_is_warned_of():
    drive = simulate(
        "drive", Scenario(motion="drive-off", duration="2min", interval=1, systems="G")
    )
    assert "seems to move" in call("solve", *drive.files, "--motion", "static").stderr
    automatic = call("solve", *drive.files)
    assert "Motion: moving, since" in automatic.stdout
    assert not automatic.stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["absent.obs", NAV], "absent.obs"),
        ([OBS], "navigation"),
        ([NAV], "observation"),
        (["notes.txt", NAV], "notes.txt"),
        ([OBS, "other/site.nav"], "2024-05-03"),
        ([OBS, NAV, "--systems", "G", "--mask", "80"], "too few satellites"),
        ([OBS, NAV, "--mask", "90"], "too few satellites"),
        ([OBS, NAV, "--mask", "90", "--errors", "white", "--bounds"], "too few satellites"),
        ([OBS, NAV, "--mask", "90", "--motion", "moving", "--smooth"], "too few satellites"),
        ([OBS, NAV, "--systems", "J", "--exclude", "J01,J02,J03"], "too few satellites"),
        ([OBS, NAV, "--start", "2030-01-01"], "--start"),
        ([OBS, NAV, "--resume", "notes.txt"], "notes.txt"),
        ([OBS, NAV, "-o", "absent/a.csv"], "no folder"),
    ],
)
def test_bad_input_gets_one_message_and_no_output(words, message, tmp_path):
    (tmp_path / "notes.txt").write_text("a shopping list\n")
    if "other/site.nav" in words:
        simulate("other", Scenario(start="2023-01-01", duration="1min"))
    result = call("solve", *words, "-o", "a.csv", status=1)
    assert result.stderr.count("Error: ") == 1
    assert message in result.stderr
    assert not result.stdout
    assert not (tmp_path / "a.csv").exists()


@pytest.mark.parametrize(
    "words",
    [
        "--mask 91", "--mask nan", "--systems X", "--exclude 5", "--restart 0", "--window soon",
        "--start noon", "--start 2024-05-03T00:00Z", "--start 2024-05-04 --end 2024-05-03",
        "--window 1h --restart 1h", "--clock-tau 1h", "--motion flying", "-o a.xlsx",
    ],
)  # fmt: skip
def test_a_wrong_call_has_status_2(words):
    assert "Error: " in call("solve", OBS, NAV, *words.split(), status=2).stderr


def test_an_output_never_replaces_an_input(tmp_path):
    content = gzip.decompress((ROOT / "data/site.nav.gz").read_bytes())
    (tmp_path / "nav.csv").write_bytes(content)
    call("solve", OBS, "nav.csv", "-o", "./nav.csv", status=1)
    assert (tmp_path / "nav.csv").read_bytes() == content


def imported_by(*words):
    script = (
        "import sys; from gnsspos.cli import main; main(sys.argv[1:], standalone_mode=False);"
        "print(*sys.modules, file=sys.stderr)"
    )
    done = subprocess.run([sys.executable, "-c", script, *words], capture_output=True, check=True)
    return set(done.stderr.decode().split())


def test_help_imports_no_numpy():
    modules = imported_by("--help")
    assert "gnsspos.cli.solve" in modules
    assert "numpy" not in modules


def test_solving_to_csv_imports_no_heavy_library():
    modules = imported_by("solve", OBS, NAV, "-o", "a.csv", "--end", "2024-05-03T00:10")
    assert "numpy" in modules
    assert not modules & {"xarray", "matplotlib", "scipy", "pandas", "netCDF4", "jinja2", "tqdm"}
    unused = "fetch", "editing", "ranges.precise.source", "ranges.long_logs"
    assert not modules & {f"gnsspos.{name}" for name in unused}
