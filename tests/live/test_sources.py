"""The command, with each kind of source. Every server is on loopback."""

import base64
import os
import select
import shutil
import ssl
import subprocess
import threading
import time

import pynmea2
import pytest
import trustme
from live_tools import (
    LOGS,
    csv_of,
    free_port,
    live,
    opening,
    pieces,
    server,
    simulated,
    table,
    wait_for,
)
from shared_data import unavailable

from gnsspos.live import session
from gnsspos.live.sources import links, ntrip

SECRET = "s3cr@t/p#ss"
LOGIN = b"Authorization: Basic " + base64.b64encode(f"me:{SECRET}".encode())
TABLE = (
    b"STR;BASE1;;RTCM 3;;2;GPS;;;0;0;0;0\r\nSTR;VRS;;RTCM 3;;2;GPS;;;0;0;1;1\r\nENDSOURCETABLE\r\n"
)
HTTP = b"HTTP/1.1 200 OK\r\nNtrip-Version: Ntrip/2.0\r\nContent-Type: gnss/"


@pytest.fixture(autouse=True)
def no_login(monkeypatch, tmp_path):
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    monkeypatch.delenv("GNSSPOS_NTRIP_USER", raising=False)
    monkeypatch.delenv("GNSSPOS_NTRIP_PASSWORD", raising=False)
    monkeypatch.setattr(links, "FIRST_WAIT_S", 0.02)


def assert_rows(name, *source, epochs=-1):
    """The source gives the rows of the whole bytes. `--end` ends a run that would go on."""
    lines = csv_of(name).splitlines(keepends=True)[:epochs]
    result = live(*source, "--end", lines[-1].partition(",")[0], "--timeout", 30, "-o", "-")
    assert result.exit_code == 0 and result.stdout == "".join(lines[:-1]), result.stderr
    assert SECRET not in result.output
    return result


def sending(data, heard=None):
    def send(link):
        for piece in pieces(data, 3000):
            link.sendall(piece)
        if heard is not None:
            heard.append(link.recv(100))

    return send


def caster(data, versions=(1, 2), login=None, requests=None):
    def answer(link):
        request = b""
        while not request.endswith(b"\r\n\r\n"):
            request += link.recv(1)
        (requests if requests is not None else []).append(request)
        mount, is_new = request.split()[1], b"Ntrip-Version: Ntrip/2.0" in request
        if 1 + is_new not in versions:
            return
        if mount not in (b"/BASE1", b"/VRS"):
            unknown = b"HTTP/1.1 404 Not Found\r\n\r\n" * (is_new and mount != b"/")
            head = HTTP + b"sourcetable\r\n\r\n" if is_new else b"SOURCETABLE 200 OK\r\n\r\n"
            return link.sendall(unknown or head + TABLE)
        if login and login not in request:
            return link.sendall(b"HTTP/1.0 401 No: %s\r\n\r\n" % SECRET.encode())
        link.sendall(
            HTTP + b"data\r\nTransfer-Encoding: chunked\r\n\r\n" if is_new else b"ICY 200 OK\r\n"
        )
        if mount == b"/VRS":
            requests.append(link.recv(200))
        for piece in pieces(data, 3000):
            link.sendall(b"%x\r\n%s\r\n" % (len(piece), piece) if is_new else piece)
        link.recv(100)

    return answer


@pytest.mark.parametrize("name", LOGS)
def test_a_pipe(name, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[opening(name)], daemon=True).start()
    assert live(pipe, "-o", "-").stdout == csv_of(name)


@pytest.mark.parametrize("name", LOGS)
def test_a_serial_port_is_read_and_never_written_to(name):
    import tty

    receiver, port = os.openpty()
    tty.setraw(port)
    send = [lambda: [os.write(receiver, piece) for piece in pieces(opening(name), 1000)]]
    threading.Thread(target=send[0], daemon=True).start()
    assert_rows(name, f"serial://{os.ttyname(port)}?baud=460800")
    assert not select.select([receiver], [], [], 0)[0]


@pytest.mark.parametrize("name", LOGS)
def test_tcp(name):
    heard = []
    with server(sending(opening(name), heard)) as port:
        assert_rows(name, f"tcp://127.0.0.1:{port}")
    assert not any(heard)


@pytest.mark.parametrize(("name", "version"), [*zip(LOGS, [2, 1, 2], strict=True)])
def test_ntrip_of_either_version(name, version, tmp_path):
    with server(caster(opening(name), [version], LOGIN)) as port:
        source, more = f"ntrip://me:{SECRET}@127.0.0.1:{port}/BASE1", tmp_path / "run.json"
        assert_rows(name, source, "--record", tmp_path / "raw", "-o", more)
    assert opening(name).startswith(raw := (tmp_path / "raw").read_bytes())
    assert len(raw) > 0.9 * len(opening(name))
    assert f"ntrip://127.0.0.1:{port}/BASE1" in more.read_text() and "s3cr" not in more.read_text()


def test_str2str_as_the_server():
    if not shutil.which("str2str"):
        unavailable("RTKLIB's str2str is absent")
    port, connected = free_port(), threading.Event()

    def receiver(link):
        connected.wait(30)
        for piece in pieces(opening("rtcm3"), 4000):
            link.sendall(piece)
            time.sleep(0.01)
        link.recv(1)

    def connection(*place, plain=links.connection):
        link = plain(*place)
        threading.Timer(0.5, connected.set).start()  # str2str drops what it has no client for
        return link

    with server(receiver) as inlet, pytest.MonkeyPatch.context() as patch:
        patch.setattr(links, "connection", connection)
        words = ["str2str", "-in", f"tcpcli://127.0.0.1:{inlet}", "-out", f"tcpsvr://:{port}"]
        with subprocess.Popen(words, stderr=subprocess.DEVNULL) as relay:
            try:
                assert_rows("rtcm3", f"tcp://127.0.0.1:{port}")
            finally:
                relay.kill()


def test_a_dropped_connection_is_told_once_and_the_filter_carries_on():
    data, waits = opening("rtcm3"), []
    handlers = [sending(data[:30_000]), *[lambda _: waits.append(time.monotonic())] * 4]
    with server(*handlers, sending(data[30_000:], [])) as port:
        result = assert_rows("rtcm3", f"tcp://127.0.0.1:{port}")
    assert result.stderr.count("Trying again") == 1 and "is connected" in result.stderr
    assert waits[-1] - waits[-2] >= 8 * links.FIRST_WAIT_S


def test_tls_needs_a_trusted_certificate(tmp_path, monkeypatch):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "authority.pem")
    with server(caster(opening("rtcm3")), tls=context) as port:
        refused = live(source := f"ntrips://127.0.0.1:{port}/BASE1")
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "authority.pem"))
        assert_rows("rtcm3", source, epochs=12)
    assert refused.exit_code == 1 and "certificate is not trusted" in refused.stderr


@pytest.mark.parametrize("place", ["environment", "netrc"])
def test_a_login_from_elsewhere(place, tmp_path, monkeypatch):
    if place == "netrc":
        (tmp_path / "netrc").write_text(f"machine 127.0.0.1 login me password {SECRET}\n")
    else:
        monkeypatch.setenv("GNSSPOS_NTRIP_USER", "me")
        monkeypatch.setenv("GNSSPOS_NTRIP_PASSWORD", SECRET)
    with server(caster(opening("rtcm3")[:16_000], login=LOGIN)) as port:
        assert_rows("rtcm3", f"ntrip://127.0.0.1:{port}/BASE1", epochs=10)


@pytest.mark.parametrize(
    ("address", "status", "words"),
    [
        (f"ntrip://you:{SECRET}@HERE/BASE1", 1, "refuses the login"),
        ("ntrip://HERE/BASE1", 1, "wants a login"),
        (f"ntrip://me:{SECRET}@HERE/BASE2", 1, "has no mountpoint BASE2. It has BASE1, VRS."),
        (f"ntrip://me:{SECRET}@HERE/BASE2?version=1", 1, "has no mountpoint BASE2. It has BASE1"),
        ("ntrip://HERE", 1, "needs a mountpoint"),
        (f"ntrip:/me:{SECRET}@HERE/BASE1", 2, "is not a source"),
        (f"me:{SECRET}@HERE/BASE1", 2, "is not a source"),
        ("ntrip://me:s3cr/BASE1", 2, "cannot be read"),
        (f"tcp://me:{SECRET}@HERE", 2, "tcp://HOST:PORT"),
        ("ntrip://HERE/BASE1?password=s3cr", 2, "takes only gga and version"),
        ("serial:///dev/no-such-port", 1, "no such port"),
        ("serial:///dev/no-such-port?baud=fast", 2, "baud=115200"),
    ],
)
def test_a_refusal_is_one_message_with_no_password(address, status, words):
    with server(caster(b"", login=LOGIN)) as port:
        result = live(address.replace("HERE", f"127.0.0.1:{port}"), "--timeout", 20)
    assert result.exit_code == status and result.stderr.count(words) == 1
    assert "s3cr" not in result.output and "Warning" not in result.stderr


def test_a_position_is_sent_only_to_a_caster_that_asks(monkeypatch):
    monkeypatch.setattr(ntrip, "ASKING_S", 0)
    made, header, records = simulated()
    requests, plain = [], []

    def receiver(link):
        link.sendall(header + b"".join(records[:2]))
        wait_for(lambda: requests and requests[-1].startswith(b"$"))
        link.sendall(b"".join(records[2:]))

    with (
        server(receiver) as own,
        server(caster(b"", requests=requests)) as asking,
        server(caster(b"", requests=plain)) as other,
    ):
        casters = f"ntrip://127.0.0.1:{asking}/VRS", f"ntrip://127.0.0.1:{other}/BASE1"
        live(f"tcp://127.0.0.1:{own}", *casters, made.files[1], "--end", "00:02", "--timeout", 30)
    sentence = pynmea2.parse(requests[-1].decode(), check=True)
    assert (sentence.latitude, sentence.longitude) == pytest.approx((35.4, 137.2), abs=1e-3)
    assert [request.split()[1] for request in plain] == [b"/BASE1", b"/"]


def test_a_growing_file_that_comes_late_and_is_replaced(tmp_path):
    made, header, records = simulated()
    log, rows = tmp_path / "site.obs", tmp_path / "rows.csv"

    def has_rows(count):
        wait_for(lambda: rows.exists() and len(table(rows.read_text())) == count)

    def write():
        time.sleep(0.2)
        with log.open("wb", buffering=0) as file:
            file.write(header + records[0] + records[1][:200])
            has_rows(1)
            file.write(records[1][200:])
            has_rows(2)
        (tmp_path / "next").write_bytes(header + b"".join(records[2:]))
        (tmp_path / "next").replace(log)

    threading.Thread(target=write, daemon=True).start()
    result = live(log, made.files[1], "--follow", "-o", rows, "--end", "00:05", "--timeout", 30)
    assert rows.read_text() == live(*made.files, "--end", "00:05", "-o", "-").stdout
    assert "has been replaced" in result.stderr


def test_a_navigation_file_that_grows_is_read_again(tmp_path, monkeypatch):
    monkeypatch.setattr(session, "_REREAD_S", 0)
    made, header, records = simulated()
    log, navigation, rows = (tmp_path / name for name in ("site.obs", "site.nav", "rows.csv"))
    whole = made.files[1].read_bytes()
    navigation.write_bytes(whole[: whole.index(b"\nE") + 1])
    log.write_bytes(header + records[0])

    def write():
        wait_for(rows.exists)
        navigation.write_bytes(whole)
        time.sleep(1)
        with log.open("ab") as file:
            file.writelines(records[1:])

    threading.Thread(target=write, daemon=True).start()
    live(log, navigation, "--follow", "-o", rows, "--end", "00:02", "--timeout", 30)
    first, *_, last = table(rows.read_text())
    assert int(last["n_used"]) > int(first["n_used"]) + 3


def test_silence_and_a_wrong_baud_rate_are_each_told_once(monkeypatch):
    import tty

    monkeypatch.setattr(session, "SILENCE_S", 0.1)
    receiver, port = os.openpty()
    tty.setraw(port)
    silent = live(f"serial://{os.ttyname(port)}", "--timeout", 0.7)
    receiver, port = os.openpty()
    tty.setraw(port)
    os.write(receiver, b"\xf8\x80\x00\x78" * 50)
    wrong = live(f"serial://{os.ttyname(port)}?baud=9600", "--timeout", 0.7)
    assert silent.stderr.count("Warning") == 1 and "Still waiting" in silent.stderr
    assert wrong.stderr.count("Warning: serial") == 1 and "Check its baud rate" in wrong.stderr
    assert silent.exit_code == wrong.exit_code == 1
