"""`gnsspos info`."""

import json

import pytest
from click.testing import CliRunner
from rinex_text import TIMES, navigation_header, observations, orbit
from shared_data import ROOT, shared

import gnsspos
from gnsspos.cli.info import command
from gnsspos.errors import GnssposError


@pytest.fixture
def info(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "log").write_text(observations(marker="A\x1b[2JB")[:-4])
    (tmp_path / "nav").write_text(navigation_header() + orbit("G05") + orbit("J02") + orbit("I01"))
    return lambda *arguments: CliRunner().invoke(command, arguments)


def test_one_file_is_one_object(info):
    result = info("log", "--json")
    facts = json.loads(result.stdout)
    assert (facts["kind"], facts["epochs"], facts["interval_s"]) == ("observation", 3, 15)
    assert (facts["first"], facts["last"]) == (TIMES[0], TIMES[2])
    assert facts["satellites"] == ["G02", "G11"]
    assert facts["signals"] == {"G": {"C1C": 6, "C2W": 5, "L1C": 6, "S1C": 6}}
    assert "log, line 14: the file ends in mid-record" in result.stderr


def test_several_files_are_a_list(info):
    log, facts = json.loads(info("log", "nav", "--json").stdout)["files"]
    assert (log["name"], facts["kind"], facts["first"]) == ("log", "navigation", TIMES[0])
    assert (facts["satellites"], facts["unused_records"]) == (["G05", "J02"], {"EPH I": 1})
    assert (facts["ionosphere"], facts["leap_seconds"]) == ([], None)


def test_a_files_text_cannot_steer_the_terminal(info):
    output = info("log").stdout
    assert "A\\x1b[2JB" in output
    assert "G: 02 11" in output


def test_a_bad_file_does_not_hide_the_others(info):
    result = info("absent", "nav")
    assert isinstance(result.exception, GnssposError)
    assert "absent does not exist" in str(result.exception)
    assert "J: 02" in result.stdout


def test_a_log_with_no_date_is_described_without_one(info):
    result = info(str(shared("faults/legacy-1004.rtcm3")), "--json")
    facts = json.loads(result.stdout)
    assert (result.exit_code, facts["epochs"], facts["first"]) == (0, 186, None)
    assert facts["times_of_day"] == ["23:07:00", "23:10:05"]
    assert "--date" in result.stderr


def test_a_saved_solution_is_described(info):
    saved = str(min((ROOT / "tests/promises/saved").glob("*.nc")))
    facts, solution = json.loads(info(saved, "--json").stdout), gnsspos.load(saved)
    assert (facts["kind"], facts["epochs"]) == ("solution", len(solution.track.time_ns))
    assert "solution" in info(saved, "log").stdout
