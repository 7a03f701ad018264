"""`--serve`, with a plain client and in Chromium."""

import http.client
import json
import os
import re
import shutil
import signal
import socket
import threading
from contextlib import closing

import pytest
from click.testing import CliRunner
from live_tools import live, process, server, simulated, wait_for
from shared_data import unavailable

import gnsspos
from gnsspos.cli import demo, main
from gnsspos.live.board import Board
from gnsspos.live.page.server import serving
from gnsspos.simulation import Scenario

MARKER = b"<img src=x onerror=alert(1)>"


def get(address, path, host=None):
    with closing(http.client.HTTPConnection(address.split("/")[2], timeout=30)) as link:
        link.request("GET", path, headers={"Host": host} if host else {})
        answer = link.getresponse()
        return answer.status, answer.read()


def test_the_page_is_for_this_computer_and_waits_for_no_browser():
    made, header, records = simulated(interval=1, duration=1300, systems="G")
    stream = gnsspos.Stream(made.files[1:])
    board = Board(stream, [])
    stream.listeners.append(board.add_result)
    with serving("0", board) as address:
        port = int(address.split(":")[2].strip("/"))
        with socket.create_connection(("127.0.0.1", port)) as stalled:
            stalled.sendall(b"GET /state.json HT")
            board.update(stream.push(header + b"".join(records)))
            state = json.loads(get(address, "/state.json")[1])
        assert address.startswith("http://127.0.0.1:") and get(address, "/server.py")[0] == 404
        assert get(address, "/state.json", "elsewhere.example")[0] == 403
        for path in "/", "/page.js", "/page.css":
            assert not re.search(rb"https?:|//[a-z]", get(address, path)[1])
        assert "another program has that port" in live("-", "--serve", port, input=b"").stderr
        board.has_ended = True
        assert json.loads(get(address, "/state.json")[1])["state"] == "ended"
    seconds = state["history"]["elapsed_s"]
    assert state["epochs"] == 1300 and len(seconds) < 602 and (seconds[0], seconds[-1]) == (0, 1299)


def test_the_demo_replays_a_simulated_receiver(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(demo, "LIVE_SAMPLE", Scenario(duration=5, interval=1, systems="G"))
    result = CliRunner().invoke(main, ["demo", "--live"], catch_exceptions=False)
    assert "The page is at http://127.0.0.1:" in result.stderr and "5 of 5 solved" in result.stdout
    assert result.exit_code == 0 and not list(tmp_path.iterdir())


@pytest.fixture
def browser():
    binary = shutil.which("chromium") or shutil.which("chromium-browser")
    if not (binary and (driver := shutil.which("chromedriver"))):
        unavailable("Chromium and its driver are absent")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = binary
    flags = ["--headless=new", "--disable-gpu", "--disable-dev-shm-usage"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]
    for flag in flags + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as own:
        yield own


def test_the_page_updates_and_recovers_after_the_stream_is_cut(browser):
    made, header, records = simulated()
    header = header.replace(b"SIMULATED".ljust(60) + b"MARKER", MARKER.ljust(60) + b"MARKER")
    steps = [threading.Event() for _ in range(3)]

    def first(link):
        link.sendall(header + b"".join(records[:3]))
        steps[0].wait(60)
        link.sendall(b"".join(records[3:6]))
        steps[1].wait(60)

    def second(link):
        steps[2].wait(60)
        link.sendall(b"".join(records[6:]))
        link.recv(1)

    def read(selector, what="textContent"):
        return browser.execute_script(f"return document.querySelector('{selector}')?.{what}")

    def shows(state, epochs):
        wait_for(lambda: read("body", "dataset.state") == state)
        wait_for(lambda: f"Epochs{epochs} in" in read("#facts"))
        return float(read("#radius").removesuffix(" m"))

    with (
        server(first, second) as port,
        process("live", f"tcp://127.0.0.1:{port}", made.files[1], "--serve", 0) as run,
    ):
        browser.get(address := run.stderr.readline().split()[-1].decode())
        radii = [shows("running", 3)]
        assert read("h1") == MARKER.decode() and read("img") is None
        steps[0].set()
        radii.append(shows("running", 6))
        steps[1].set()
        shows("lost", 6)
        wait_for(lambda: "Trying again" in read("#warnings"))
        steps[2].set()
        radii.append(shows("running", len(records)))
        assert radii[0] > radii[1] > radii[2] and read("#latitude").startswith("35.")
        for part in "#convergence polyline", "#sky .mark", "#strengths rect", "#clock polyline":
            assert read(part, "getBBox().width") > 0
        phone = {"width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": True}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
        wait_for(lambda: read("html", "scrollWidth") == 360)
        loaded = browser.execute_script("return performance.getEntriesByType('resource')")
        assert all(entry["name"].startswith(address) for entry in loaded)
        assert not browser.get_log("browser")
        run.send_signal(signal.SIGINT)
        shows("ended", len(records))
        assert run.wait(60) == 0
