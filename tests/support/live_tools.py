"""Streams to feed `gnsspos live` with, and servers on loopback to send them from."""

import csv
import io
import random
import re
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from functools import cache
from tempfile import TemporaryDirectory

from click.testing import CliRunner
from raw_logs import log_of
from shared_data import ROOT

import gnsspos
from gnsspos.cli import main
from gnsspos.simulation import Scenario, simulate

# Enough of each log for ephemerides to be heard, and in two of them corrections too.
_BYTES = {"rtcm3": 60_000, "sbf": 150_000, "ubx-walk": 340_000}
LOGS = list(_BYTES)
_FOLDER = TemporaryDirectory()


def opening(name):
    return log_of(name)[: _BYTES[name]]


@cache
def simulated(**scenario):
    """The simulation, its header and each of its epochs' records."""
    scenario = Scenario(**{"duration": "10min", "systems": "GE", "seed": 2} | scenario)
    made = simulate(f"{_FOLDER.name}/{simulated.cache_info().misses}", scenario)
    header, *records = re.split(rb"(?m)^(?=>)", made.files[0].read_bytes())
    return made, header, records


def pieces(data, longest, seed=0):
    draw, at = random.Random(seed), 0
    while at < len(data):
        yield data[at : (at := at + draw.randint(1, longest))]


def run(chunks, files=(), **options):
    """The closed stream, and its rows."""
    stream = gnsspos.Stream(files, **options)
    rows = [row for chunk in chunks for row in stream.push(chunk)]
    return stream, rows + stream.close()


def text_of(stream, rows):
    return ",".join(rows[0]) + "\n" + "".join(map(stream.columns.line, rows))


@cache
def csv_of(name):
    """That of a log's opening, pushed whole."""
    return text_of(*run([opening(name)]))


def table(text):
    return list(csv.DictReader(io.StringIO(text)))


def kinds(stream):
    return [warning.kind for warning in stream.warnings]


def live(*words, input=None):
    """The command, in this process."""
    return CliRunner().invoke(main, ["live", *map(str, words)], input, catch_exceptions=False)


@contextmanager
def process(*words, **settings):
    """A command in a process of its own."""
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE) | settings
    command = [sys.executable, "-m", "gnsspos", *map(str, words)]
    with subprocess.Popen(command, cwd=ROOT, **pipes) as own:
        try:
            yield own
        finally:
            own.kill()


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def server(*handlers, tls=None):
    """Each handler takes one connection, and the last takes all the rest. Gives the port."""
    listener = socket.create_server(("127.0.0.1", 0))

    def attend(handler, link):
        with suppress(OSError), link, tls.wrap_socket(link, True) if tls else link as own:
            handler(own)

    def accept():
        waiting = list(handlers)
        with suppress(OSError):
            while True:
                given = waiting.pop(0) if waiting[1:] else waiting[0], listener.accept()[0]
                threading.Thread(target=attend, args=given, daemon=True).start()

    threading.Thread(target=accept, daemon=True).start()
    try:
        yield listener.getsockname()[1]
    finally:
        listener.shutdown(socket.SHUT_RDWR)
        listener.close()
