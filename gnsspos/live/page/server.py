"""The page's server. Each browser has a thread, and none of them touches the filter."""

import errno
import ipaddress
import json
import re
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from socketserver import ThreadingTCPServer
from threading import BoundedSemaphore, Lock, Thread
from typing import Any

from gnsspos.errors import GnssposError, OptionError
from gnsspos.live.board import Board

_FILES = {
    "/": ("index.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; "
    "frame-ancestors 'none'"
)
_MOST_CONNECTIONS, _SLOW_S = 64, 10.0
_FRESH_S = 0.25  # however many ask, the state is put together no more often
_LAST_LOOK_S = 1.5  # an open page asks within this


class _Server(ThreadingTCPServer):
    daemon_threads = allow_reuse_address = True
    block_on_close = False
    request_queue_size = _MOST_CONNECTIONS

    def __init__(self, host: str, port: int, board: Board) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        super().__init__((host, port), _Handler)
        self.is_local = ipaddress.ip_address(str(self.server_address[0])).is_loopback
        self._board, self._places = board, BoundedSemaphore(_MOST_CONNECTIONS)
        self._lock, self._state, self.made_s = Lock(), b"", -_LAST_LOOK_S
        self.has_shown_end = False

    def state(self) -> bytes:
        with self._lock:
            if (has_ended := self._board.has_ended) or time.monotonic() - self.made_s > _FRESH_S:
                self._state = json.dumps(self._board.page(), separators=(",", ":")).encode()
                self.made_s, self.has_shown_end = time.monotonic(), has_ended
            return self._state

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._places.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            with suppress(OSError):  # the browser has gone
                super().finish_request(request, client_address)
        finally:
            self._places.release()


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout, server_version, sys_version = _SLOW_S, "gnsspos", ""

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        if self.server.is_local and not _is_local(self.headers.get("Host", "localhost")):
            self.send_error(403, "Open this page as localhost")
        elif path == "/state.json":
            self._send(self.server.state(), "application/json")
        elif path in _FILES:
            name, kind = _FILES[path]
            self._send(files("gnsspos.live.page").joinpath(name).read_bytes(), kind)
        else:
            self.send_error(404)

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are not logged."""

    def _send(self, body: bytes, kind: str) -> None:
        self.send_response(200)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Content-Security-Policy", _POLICY)
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(body)


def _is_local(host: str) -> bool:
    """Another site could point a name of its own at this computer, and so read the position."""
    name = re.sub(r":\d+$", "", host).strip("[]").lower()
    try:
        return ipaddress.ip_address(name).is_loopback
    except ValueError:
        return name == "localhost"


@contextmanager
def serving(text: str, board: Board) -> Iterator[str]:
    """Serve within the block, and give the page's address. Port 0 stands for any free one."""
    host, _, port = text.rpartition(":")
    if not (re.fullmatch(r"[0-9]{1,5}", port) and int(port) < 65536):
        raise OptionError(f"serve is {text!r}; give a port such as 8080, or HOST:PORT.")
    host = host.strip("[]") or "127.0.0.1"
    try:
        server = _Server(host, int(port), board)
    except (OSError, UnicodeError, TypeError) as error:
        in_use = getattr(error, "errno", 0) == errno.EADDRINUSE
        cause = "another program has that port" if in_use else getattr(error, "strerror", error)
        raise GnssposError(f"cannot serve on {host}:{port}: {cause}. Choose another.") from None
    Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
    try:
        yield f"http://{f'[{host}]' if ':' in host else host}:{server.server_address[1]}/"
        while not server.has_shown_end and time.monotonic() - server.made_s < _LAST_LOOK_S:
            time.sleep(0.05)
        time.sleep(0.1 * server.has_shown_end)  # for that answer to leave
    finally:
        server.shutdown()
        server.server_close()
