"""What a run writes, and how it ends."""

import json
import os
import re
import resource
import signal

import pytest
from live_tools import csv_of, live, opening, process, simulated, table, wait_for

import gnsspos


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_it_with_every_output(number, tmp_path):
    made, header, records = simulated()
    raw, saved = tmp_path / "raw.obs", tmp_path / "run.pos"
    words = "live", "-", made.files[1], "-o", "-", "--record", raw, "-o", saved, "--json"
    with process(*words) as run:
        for record in header + records[0], *records[1:3]:
            run.stdin.write(record)
            run.stdin.flush()
            assert run.stdout.readline()  # a row, while the pipe is still open
        assert run.stdout.readline().startswith(b"2024-05-03T00:01:00,")
        run.send_signal(number)
        assert run.wait(60) == 0 and json.loads(run.stderr.read())["solved"] == 3
    assert raw.read_bytes() == header + b"".join(records[:3])
    assert len(re.findall(r"(?m)^2024", saved.read_text())) == 3


def test_until_ends_it_and_the_saved_solution_ends_there_too(tmp_path):
    made, *_ = simulated(duration="40min")
    outputs = [tmp_path / f"run.{suffix}" for suffix in ("csv", "nmea", "json", "nc")]
    result = live(*made.files, "--until", 1.8, *(f"-o{path}" for path in outputs))
    rows, summary = table(outputs[0].read_text()), json.loads(outputs[2].read_text())
    assert result.exit_code == 0 and "95% radius    1.7" in result.stdout
    assert summary["converged"] and summary["time"] == rows[-1]["time"] < "2024-05-03T00:39"
    assert gnsspos.load(outputs[3]).summary()["epochs"] == len(rows)
    assert outputs[1].read_text().count("GGA") == len(rows)
    printed = live(*made.files, "--until", 1.8, "--nmea").stdout_bytes
    assert printed == outputs[1].read_bytes()


@pytest.mark.parametrize(
    ("words", "status", "said"),
    [
        ("- -o run.html", 2, "Add --record FILE"),
        ("- --smooth", 2, "needs the whole log"),
        ("- --record run.csv -o run.csv", 1, "is run.csv too"),
        ("- --record absent/raw.ubx", 1, "no folder"),
        ("- --serve http", 2, "give a port"),
        ("- --until -1", 2, "--until is -1"),
        ("- --timeout soon", 2, "--timeout"),
        ("absent.ubx", 1, "does not exist"),
        ("-", 1, "ended with no position"),
    ],
)
def test_what_cannot_be_done_leaves_no_file(words, status, said, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = live(*words.split(), input=b"")
    assert result.exit_code == status and said in result.stderr and not os.listdir()  # noqa: PTH208


def test_a_finished_log_is_told_from_its_corrections_in_any_order():
    made, *_ = simulated(corrections="has", duration="2min")
    summary = json.loads(live(*made.corrections, *made.files[::-1], "--json").stdout)
    assert summary["solved"] == 4 and summary["corrections"]


def test_an_old_recording_is_added_to(tmp_path):
    (raw := tmp_path / "raw.rtcm3").write_bytes(b"old")
    result = live("-", "--record", raw, input=opening("rtcm3"))
    assert raw.read_bytes() == b"old" + opening("rtcm3") and "added to its end" in result.stderr


def test_a_full_disk_keeps_whole_rows_and_the_run_goes_on(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))

    rows, raw = tmp_path / "rows.csv", tmp_path / "raw.rtcm3"
    with process("live", "-", "-o", rows, "--record", raw, "-o", "-", preexec_fn=limit) as run:
        printed, said = run.communicate(opening("rtcm3"), 60)
    assert run.returncode == 1 and said.count(b"Warning: Cannot write") == 2 and b"Position" in said
    assert printed.decode() == csv_of("rtcm3") and raw.read_bytes() == opening("rtcm3")[:3000]
    kept = rows.read_text()
    assert csv_of("rtcm3").startswith(kept) and kept.endswith("\n") and len(kept) > 2700


def test_a_terminal_gets_a_status_in_place_and_a_closed_pipe_ends_the_run():
    made, header, records = simulated()
    screen, line = os.openpty()
    shown = bytearray()

    def shows(text):
        wait_for(lambda: shown.extend(os.read(screen, 9999)) or text in shown)

    words = "live", "-", made.files[1], "--until", 0.1, "-o", "-"
    with process(*words, stderr=line, env=os.environ | {"TERM": "xterm"}, bufsize=0) as run:
        shows(b"Waiting for data.")
        run.stdin.write(header + records[0])
        shows(b"Waiting for a 95% radius of 0.1 m.")
        run.stdout.close()
        run.stdin.write(records[1])
        shows(b"Observations")
        assert run.wait(60) == 0
    assert b"\x1b[6F\x1b[J" in shown and b"Traceback" not in shown
