"""Small simulated networks, and tasks that misbehave, for the tests of `gnsspos batch`."""

import csv
import os
import signal
import tempfile
import time
from functools import cache
from pathlib import Path

from gnsspos.batch import jobs
from gnsspos.batch.workers import attempt
from gnsspos.output.atomic import replacing
from gnsspos.simulation import Scenario, simulate

PLACES = {"ALFA": (35.4, 137.2, 100.0), "BRAV": (-33.9, 18.4, 20.0)}


@cache
def simulated(station, day):
    """Five minutes of GPS from noon on a day of May 2024: the log, its orbits and the truth."""
    start = f"2024-05-{day:02d}T12:00:00"
    scenario = Scenario(
        position=PLACES[station], start=start, duration="5min", systems="G", seed=day
    )
    with tempfile.TemporaryDirectory() as folder:
        made = simulate(folder, scenario)
        log, navigation = (path.read_text() for path in made.files)
    return log, navigation, made.truth["ecef_m"]


def put(stem, station="ALFA", day=3, marker=None):
    """Write `stem`.obs and `stem`.nav, and return the true position."""
    log, navigation, truth = simulated(station, day)
    line = next(line for line in log.splitlines() if "MARKER NAME" in line)
    log = log.replace(line, f"{station if marker is None else marker:<60}MARKER NAME")
    stem.parent.mkdir(parents=True, exist_ok=True)
    Path(f"{stem}.obs").write_text(log)
    Path(f"{stem}.nav").write_text(navigation)
    return truth


def table(folder):
    """The summary's rows by log."""
    with (folder / "summary.csv").open(newline="", encoding="utf-8") as file:
        return {row["log"]: row for row in csv.DictReader(file)}


def position(row):
    return [float(row[name]) for name in ("x_m", "y_m", "z_m")]


class InProcess:
    """Workers that run each task here, and count them."""

    def __init__(self):
        self.counts = {}

    def map(self, function, items):
        self.counts[function.__name__] = len(items)
        return enumerate(attempt(function, item) for item in items)


class Deadly:
    """Real workers, of which any that solves a log called `fatal.obs` is killed."""

    def __init__(self, workers):
        self._workers = workers

    def map(self, function, items):
        return self._workers.map(solve_or_die if function is jobs.solve else function, items)


def solve_or_die(job):
    if job.files[0].endswith("fatal.obs"):
        os.kill(os.getpid(), signal.SIGKILL)
    return jobs.solve(job)


def write_for_ever(path):
    with replacing(path) as draft:
        draft.write_text(str(os.getpid()))
        time.sleep(600)
