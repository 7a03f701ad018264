"""Real local processes, and a real Dask scheduler with its workers on loopback."""

import json
import math
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing

import pytest
from batch_tools import Deadly, position, put, table
from click.testing import CliRunner
from shared_data import ROOT

from gnsspos.batch import cluster
from gnsspos.batch.order import Order
from gnsspos.batch.run import run
from gnsspos.batch.workers import Failure, LocalWorkers
from gnsspos.cli import main
from gnsspos.errors import GnssposError

posix = pytest.mark.skipif(os.name != "posix", reason="sends signals")
LOOPBACK = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
LOOPBACK["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}


@pytest.fixture(scope="module")
def scheduler():
    """Its address. It gives up on a task at the first death, as restarting a worker is slow."""
    import dask
    from distributed import LocalCluster

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **LOOPBACK) as started,
    ):
        yield started.scheduler_address


def command(*arguments):
    return CliRunner().invoke(main, ["batch", *map(str, arguments)])


def assert_a_death_costs_one_row(workers, folder):
    for name in ("a", "b", "fatal", "g", "h"):
        truth = put(folder / "logs" / name)
    with closing(workers):
        outcome = run(Order([str(folder / "logs")], folder / "out"), Deadly(workers))
    rows = table(folder / "out")
    assert "died" in rows.pop("fatal.obs")["message"]
    assert len(rows) == 4 and all(math.dist(position(row), truth) < 10 for row in rows.values())
    assert len(outcome.errors()) == 1
    assert (folder / "out/stations/ALFA.png").read_bytes().startswith(b"\x89PNG")


@posix
def test_a_local_worker_that_dies_costs_one_row(tmp_path):
    assert_a_death_costs_one_row(LocalWorkers(2), tmp_path)


def test_the_command_on_a_cluster_then_locally_with_its_exit_statuses(
    scheduler, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)  # the workers are in another folder
    truth = put(tmp_path / "logs/a")
    (tmp_path / "logs/bad.obs").write_text("not a log")
    result = command("logs", "-o", "out", "--scheduler", scheduler, "--motion", "static", "--json")
    summary = json.loads(result.stdout)
    assert (result.exit_code, summary["solved"], summary["failed"]) == (1, 1, 1)
    assert "bad.obs failed: " in result.stderr
    assert math.dist(position(summary["rows"][0]), truth) < 10
    (tmp_path / "logs/bad.obs").unlink()
    result = command("logs", "-o", "out", "--motion", "static")
    assert (result.exit_code, result.stderr) == (0, "")
    assert "0 solved, 1 skipped as unchanged, 0 failed" in result.stdout


@posix
def test_a_dask_worker_that_dies_costs_one_row(scheduler, tmp_path):
    assert_a_death_costs_one_row(cluster.ClusterWorkers(scheduler, print), tmp_path)


def test_a_cluster_without_workers_is_awaited_but_not_for_ever(monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr(cluster, "_POLL_S", 0.05)
    monkeypatch.setattr(cluster, "_PATIENCE_S", 0.5)
    with (
        LocalCluster(n_workers=0, silence_logs=50, **LOOPBACK) as empty,
        closing(cluster.ClusterWorkers(empty.scheduler_address, print)) as workers,
        pytest.raises(GnssposError, match="has had no workers"),
    ):
        list(workers.map(abs, [1]))


def test_a_scheduler_that_does_not_answer(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_S", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, and not listening
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        result = command(tmp_path, "-o", tmp_path / "out", "--scheduler", address)
    assert result.exit_code == 1
    assert f"no Dask scheduler answers at {address}" in result.stderr


@pytest.mark.parametrize(
    "wrong",
    ["--format xls", "--jobs 0", "--jobs 2 --scheduler 127.0.0.1:0", "--mask 91", "--date x"],
)
def test_a_wrong_call_ends_before_any_work(tmp_path, wrong):
    assert command(tmp_path, "-o", tmp_path / "out", *wrong.split()).exit_code == 2
    assert not (tmp_path / "out").exists()


def test_a_bug_in_a_task_is_its_failure_and_the_worker_goes_on():
    with closing(LocalWorkers(1)) as workers:
        (_, failure), (_, root) = workers.map(math.sqrt, [-1, 4])
    assert isinstance(failure, Failure) and "ValueError" in failure.message
    assert root == 2


@posix
def test_ctrl_c_stops_the_workers_and_leaves_no_half_written_file(tmp_path):
    script = """if True:
        import contextlib, sys
        from batch_tools import write_for_ever
        from gnsspos.batch.workers import LocalWorkers
        with contextlib.suppress(KeyboardInterrupt), contextlib.closing(LocalWorkers(1)) as pool:
            list(pool.map(write_for_ever, sys.argv[1:]))
    """
    with subprocess.Popen(
        [sys.executable, "-c", script, tmp_path / "out.csv"],
        cwd=ROOT / "tests/support",
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as parent:
        while parent.poll() is None and not any(f.read_text() for f in tmp_path.iterdir()):
            time.sleep(0.05)
        (draft,) = tmp_path.iterdir()
        worker = int(draft.read_text())
        os.killpg(parent.pid, signal.SIGINT)  # as a terminal does
        assert parent.communicate()[1] == b""
    assert list(tmp_path.iterdir()) == []
    with pytest.raises(ProcessLookupError):
        os.kill(worker, 0)
