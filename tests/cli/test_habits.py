"""What users of other command lines expect of this one."""

import csv
import json
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from batch_tools import put
from click.testing import CliRunner

import gnsspos
from gnsspos.cli import main
from gnsspos.cli.help import EXAMPLES
from gnsspos.simulation import Scenario, simulate

LOG = "site.obs", "site.nav"
PROGRAM = sys.executable, "-m", "gnsspos"


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    put(tmp_path / "site")


def call(*words, status=0):
    result = CliRunner().invoke(main, words, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def summary(*words):
    return json.loads(call(*words, "--json").stdout)


def test_a_pipe_takes_the_log_and_gives_the_csv_alone():
    call("solve", *LOG, "-o", "a.csv")
    words = [*PROGRAM, "solve", "-", "site.nav", "-o", "-"]
    done = subprocess.run(words, input=Path("site.obs").read_bytes(), capture_output=True)
    assert done.stdout == Path("a.csv").read_bytes()
    assert b"Position" in done.stderr


def test_json_too_gives_way_to_the_csv():
    result = call("solve", *LOG, "-o", "-", "--json", "--quiet")
    assert len(list(csv.DictReader(result.stdout.splitlines()))) == 10
    assert json.loads(result.stderr)["epochs"] == 10


def test_rtklibs_words_are_taken():
    ours = "--systems GE --motion moving --clock caesium"
    theirs = "--systems GPS,GAL --motion kinematic --clock cesium"
    expected = summary("solve", *LOG, *ours.split(), "--start", "2024-05-03T12:02")
    for start in ["2024/05/03 12:02"], ["2024/5/3", "12:02:00"], ["12:02"]:
        found = summary("solve", "--start", *start, *LOG, *theirs.split())
        assert (found["first"], found["ecef_m"]) == (expected["first"], expected["ecef_m"])


def test_drop_takes_a_time_of_day_and_says_when_nothing_was_saved():
    call("solve", *LOG, "-o", "a.nc")
    dated = summary("drop", "a.nc", "--start", "2024-05-03T12:03")
    assert summary("drop", "a.nc", "--start", "12:03")["observations"] == dated["observations"]
    assert "nothing was saved" in call("drop", "a.nc", "--worst", "1").stderr
    assert "nothing was saved" not in call("drop", "a.nc", "--worst", "1", "-o", "b.nc").stderr
    assert "nothing was saved" in call("restore", "b.nc").stderr


@pytest.mark.parametrize(
    "words",
    [
        "solve --mask 91", "solve --false-alarm 2", "solve --window soon", "solve --systems X",
        "solve --strength-mask 99", "solve --position 1,2", "solve --bound-range -1",
        "solve --start noon", "clocks --clock-sigma 0", "batch --antenna-height 1e9 -o out",
    ],
)  # fmt: skip
def test_a_message_names_the_flag_as_typed(words):
    command, flag, *rest = words.split()
    assert f"Error: {flag}" in call(command, *LOG, flag, *rest, status=2).stderr


@pytest.mark.parametrize(
    ("base", "idle"),
    [
        ("", "--bound-range 3"),
        ("--no-reject", "--false-alarm 0.01"),
        ("--errors white", "--phase float"),
        ("", "--date 2024-05-03"),
        ("", "--antenna TRM57971.00"),
        ("", "--exclude J07"),
        ("", "--window 1h"),
        ("", "--restart 1h"),
        ("", "--interval 1s"),
        ("--motion free --errors white", "--smooth"),
        ("", "--kind sky"),
    ],
)
def test_an_option_with_no_effect_is_warned_of_and_has_none(base, idle):
    plain = call("solve", *LOG, *base.split(), "-o", "-")
    warned = call("solve", *LOG, *base.split(), *idle.split(), "-o", "-")
    assert "no effect" not in plain.stderr
    (warning,) = [line for line in warned.stderr.splitlines() if "no effect" in line]
    assert warning.startswith(f"Warning: {idle.split()[0]} ")
    assert warned.stdout == plain.stdout


def test_a_resumed_run_judges_its_options_anew():
    first = gnsspos.solve(LOG, restart="3min", end="12:03")
    assert any("--restart has no effect" in warning for warning in first.warnings)
    both = gnsspos.solve(LOG, restart="3min", start="12:03", resume=first)
    assert not any("no effect" in warning for warning in both.warnings)


def test_a_comparison_of_clocks_warns_of_a_coordinate_system(tmp_path):
    log = simulate(tmp_path / "longer", Scenario(systems="G", duration="10min")).files
    said = gnsspos.compare_clocks(log, models="white", crs=32653, epoch=2010, velocity="AMUR")
    idle = [warning.split()[0] for warning in said.warnings if "no effect" in warning]
    assert idle == ["--crs", "--epoch", "--velocity"]


def test_options_that_act_are_not_warned_of():
    solution = gnsspos.solve(
        LOG, bounds=True, bound_range_m=3, false_alarm=0.01, window="2min", interval="1min",
        smooth=True, strength_mask_dbhz=30,
    )  # fmt: skip
    assert not [warning for warning in solution.warnings if "no effect" in warning]
    assert np.isfinite(solution.ecef_m).all()


def test_solve_draws_the_kind_asked_for():
    call("solve", *LOG, "--kind", "sky", "-o", "a.png", "-o", "a.nc")
    call("plot", "a.nc", "--kind", "sky", "-o", "b.png")
    assert Path("a.png").read_bytes() == Path("b.png").read_bytes()


@pytest.mark.parametrize("name", main.list_commands(None))
def test_each_help_has_examples_that_its_command_takes(name):
    page = call(name, "--help").stdout
    assert EXAMPLES[name]
    for line in EXAMPLES[name]:
        assert f"gnsspos {line}\n" in page
        main.get_command(None, name).make_context(name, shlex.split(line)[1:])


def test_the_version_says_which_kernel_is_in_use(monkeypatch):
    monkeypatch.setenv("GNSSPOS_KERNEL", "numpy")
    lines = subprocess.check_output([*PROGRAM, "--version"], text=True).splitlines()
    assert lines[0] == f"gnsspos, version {gnsspos.__version__}"
    assert lines[1].startswith("NumPy kernel")


def test_solves_help_starts_with_the_common_options():
    page = call("solve", "--help").stdout
    places = [page.index(text) for text in ("Common", "--fetch", "The filter:", "--restart")]
    assert places == sorted(places)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="this system has no /dev/full")
@pytest.mark.parametrize("words", [["--help"], ["solve", *LOG], ["solve", *LOG, "-o", "-"]])
def test_a_full_disk_under_standard_output_gets_one_line(words):
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([*PROGRAM, *words], stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1
    (line,) = [line for line in done.stderr.splitlines() if not line.startswith("Warning: ")]
    assert line.startswith("Error: cannot write") and "standard output" in line


@pytest.mark.skipif(sys.platform == "win32", reason="this needs a POSIX shell")
@pytest.mark.parametrize(("closed", "status"), [(">&-", 1), ("2>&-", 0)])
def test_a_closed_stream_gives_no_traceback(closed, status):
    line = f"{shlex.join([*PROGRAM, 'solve', *LOG, '-o', '-'])} {closed}"
    done = subprocess.run(line, shell=True, capture_output=True, text=True)
    assert (done.returncode, "Traceback" in done.stderr) == (status, False)
    assert "it is closed" in done.stderr if status else done.stdout.startswith("time,")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows ends a process without a signal")
def test_sigterm_leaves_no_part_file(tmp_path):
    script = (
        "import batch_tools, gnsspos.cli, gnsspos.output.formats.pos as pos;"
        "pos.write = lambda result, path: batch_tools.write_for_ever(path); gnsspos.cli.program()"
    )
    support = f"import sys; sys.path[:0] = {sys.path!r};"
    with subprocess.Popen(
        [sys.executable, "-c", support + script, "solve", *LOG, "-o", "a.pos"]
    ) as run:
        while not list(tmp_path.glob(".*.part")) and run.poll() is None:
            time.sleep(0.02)
        run.terminate()
    assert run.returncode == 128 + signal.SIGTERM
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(LOG)
