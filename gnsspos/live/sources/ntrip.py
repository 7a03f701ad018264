"""An NTRIP client, for versions 1 and 2. The standard library does the HTTP, and the TLS."""

import base64
import http.client
import io
import math
import socket
import ssl
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import reduce
from operator import xor
from typing import Any
from urllib.parse import quote

import numpy as np

from gnsspos.alerts import Alert
from gnsspos.errors import OptionError
from gnsspos.geodesy.frames import geodetic
from gnsspos.live.sources import links
from gnsspos.live.sources.addresses import Address
from gnsspos.live.sources.inbox import PIECE_BYTES
from gnsspos.live.sources.links import Link, RefusedError
from gnsspos.options import parse_position
from gnsspos.output.text import printable
from gnsspos.version import __version__

ASKING_S = 3.0  # a caster that has sent nothing for this long may be waiting for a position
_GGA_S, _TICK_S = 10.0, 0.25
_TABLE_BYTES = 1 << 22
_NEEDS_GGA = 11  # the field of a source table's STR line
_MOST_NAMED = 8
_LOGINS = "USER:PASSWORD@HOST, in GNSSPOS_NTRIP_USER and GNSSPOS_NTRIP_PASSWORD, or in .netrc"


class _Wire(io.RawIOBase):
    """A socket as `http.client` reads it. Each wait is cut into ticks, to send positions in."""

    def __init__(self, link: socket.socket) -> None:
        self.link, self.patience_s = link, links.CONNECTING_S
        self.tick: Callable[[], None] = lambda: None
        link.settimeout(_TICK_S)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        since_s = time.monotonic()
        while time.monotonic() - since_s < self.patience_s:
            self.tick()
            with suppress(TimeoutError):
                return self.link.recv_into(buffer)
        raise TimeoutError

    def makefile(self, _: str) -> io.BufferedReader:
        return io.BufferedReader(self)


class _Answer:
    """Version 2 answers in HTTP. Version 1 answers with a line of its own, and no headers."""

    def __init__(self, wire: _Wire) -> None:
        self.wire, self._response = wire, http.client.HTTPResponse(wire)  # type: ignore[arg-type]
        self._body: Any = self._response.fp
        self.status, self.is_table, self._is_bare = 0, False, False
        with suppress(ConnectionResetError):  # as some casters do with what they do not understand
            if self._body.peek(1)[:1] == b"H":
                self._begin_http()
            else:
                self._begin_bare(self._body.readline(200))

    def _begin_http(self) -> None:
        self._response.begin()
        self._body, self.status = self._response, self._response.status
        kind = self._response.getheader("Content-Type", "")
        self.is_table = "sourcetable" in kind or "text/html" in kind

    def _begin_bare(self, line: bytes) -> None:
        self.is_table, self._is_bare = line.startswith(b"SOURCETABLE"), True
        known = {b"icy 200": 200, b"sourcetable": 200, b"password": 401, b"mountpoint": 404}
        self.status = next((status for word, status in known.items() if word in line.lower()), 0)

    def pieces(self) -> Iterator[bytes]:
        if self._is_bare and self._body.peek(2)[:2] == b"\r\n":
            self._body.read(2)
        return iter(lambda: self._body.read1(PIECE_BYTES), b"")

    def streams(self) -> dict[str, list[str]]:
        """A source table's, by mountpoint."""
        text = b""
        with suppress(OSError, http.client.HTTPException):
            for piece in self.pieces():
                if len(text := text + piece) > _TABLE_BYTES or b"ENDSOURCETABLE" in text[-80:]:
                    break
        lines = (line.split(";") for line in text.decode("latin-1").splitlines())
        return {fields[1]: fields for fields in lines if fields[0] == "STR" and fields[1:]}


class Ntrip(Link):
    """It asks in version 2, and in version 1 if the caster does not understand that."""

    def __init__(self, address: Address) -> None:
        super().__init__(address.name)
        address.check_settings("gga", "version")
        settings, self._mount = address.settings, address.path.strip("/")
        if not address.host or settings.get("version", "1") not in ("1", "2"):
            raise OptionError(f"give {address.name} as ntrip://HOST:PORT/MOUNT[?version=1].")
        self._is_secure = address.scheme == "ntrips" or address.port == 443
        self._place = address.host, address.port or (443 if self._is_secure else 2101)
        self._versions = [int(settings["version"])] if "version" in settings else [2, 1]
        self._login = address.credentials()
        gga = settings.get("gga")
        self._sends_gga = None if gga is None else gga != "off"
        self._given = None if gga in (None, "", "on", "1", "off") else _position(gga or "")
        self._sent_s = self._silent_s = 0.0

    def connect(self) -> Iterator[bytes | str]:
        """As `Link` has it."""
        for version in list(self._versions):
            with self._ask(self._mount, version) as answer:
                if answer.status in (0, 400, 505) and version != self._versions[-1]:
                    continue
                self._check(answer, version)
                self._versions, self._sent_s, self._silent_s = [version], 0.0, time.monotonic()
                answer.wire.tick = lambda: self._tick(answer.wire.link)
                answer.wire.patience_s, self.fault = links.DEAD_S, ""
                for piece in answer.pieces():
                    self._silent_s = 0.0
                    yield piece
                return

    def silence(self) -> Alert | None:
        """Why it may be silent, if that is known."""
        if not self._sends_gga or self._given or self.position:
            return None
        text = f"{self.name} waits for a position, and there is none yet. Add ?gga=LAT,LON,HEIGHT."
        return Alert("stream_silent", text, file=self.name)

    @contextmanager
    def _ask(self, mount: str, version: int) -> Iterator[_Answer]:
        link, host = links.connection(*self._place), self._place[0]
        try:
            if self._is_secure:
                link = ssl.create_default_context().wrap_socket(link, server_hostname=host)
            link.sendall(self._request(mount, version))
            yield _Answer(_Wire(link))
        except ssl.SSLCertVerificationError as error:
            raise RefusedError(
                f"its certificate is not trusted ({error.verify_message}). Check the host's name, "
                "or set SSL_CERT_FILE to its authority's certificate."
            ) from None
        except ssl.SSLError as error:
            if error.reason in ("WRONG_VERSION_NUMBER", "RECORD_LAYER_FAILURE"):
                raise RefusedError("that port does not speak TLS. Use ntrip://.") from None
            raise OSError("TLS fails") from None
        except (http.client.HTTPException, ValueError):
            raise OSError("its answer breaks off") from None
        finally:
            link.close()

    def _request(self, mount: str, version: int) -> bytes:
        host, port = self._place
        host = f"[{host}]" if ":" in host else host.encode("idna").decode()
        lines = [f"GET /{quote(mount)} HTTP/1.{version - 1}", f"Host: {host}:{port}"]
        lines += [f"User-Agent: NTRIP gnsspos/{__version__}"]
        if version == 2:
            lines += ["Ntrip-Version: Ntrip/2.0", "Connection: close"]
            lines += [f"Ntrip-GGA: {gga}"] if (gga := self._gga()) else []
        if self._login:
            secret = ":".join(self._login).encode(errors="surrogateescape")
            lines.append(f"Authorization: Basic {base64.b64encode(secret).decode()}")
        return "\r\n".join([*lines, "", ""]).encode()

    def _check(self, answer: _Answer, version: int) -> None:
        """The caster's own words are never shown: they may quote the login."""
        status = f"the caster answers with status {answer.status}"
        if answer.status in (401, 403) and self._login:
            raise RefusedError("the caster refuses the login. Check the user and the password.")
        if answer.status in (401, 403):
            raise RefusedError(f"the caster wants a login. Give one as {_LOGINS}.")
        if answer.status == 404 or (answer.status == 200 and (answer.is_table or not self._mount)):
            names = list(answer.streams() if answer.status == 200 else self._table(version))
            raise RefusedError(self._no_mountpoint(names))
        if 300 <= answer.status < 500 and answer.status not in (408, 409, 429):
            raise RefusedError(f"{status}. Check the address.")
        if answer.status != 200:
            raise OSError(status if answer.status else "it does not answer as an NTRIP caster")

    def _no_mountpoint(self, names: list[str]) -> str:
        from difflib import get_close_matches

        secret = self._login[1] if self._login else ""
        names = [name for name in names if not (secret and secret in name)]
        near = get_close_matches(self._mount, names, _MOST_NAMED, 0) if self._mount else names
        listed = ", ".join(printable(name[:40]) for name in near[:_MOST_NAMED])
        more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
        fault = f"has no mountpoint {self._mount}" if self._mount else "needs a mountpoint"
        return f"the caster {fault}. " + (f"It has {listed}{more}." if names else "Check its name.")

    def _table(self, version: int) -> dict[str, list[str]]:
        with suppress(OSError, RefusedError), self._ask("", version) as answer:
            return answer.streams()
        return {}

    def _tick(self, link: socket.socket) -> None:
        """The position is sent only if the user says so, or the caster's table asks for it."""
        now_s = time.monotonic()
        if self.stopping.is_set():
            raise ConnectionAbortedError
        if self._sends_gga is None and self._silent_s and now_s - self._silent_s > ASKING_S:
            fields = self._table(self._versions[0]).get(self._mount, [])
            self._sends_gga = fields[_NEEDS_GGA : _NEEDS_GGA + 1] == ["1"]
        if (not self._sent_s or now_s - self._sent_s > _GGA_S) and (gga := self._gga()):
            self._sent_s = now_s
            link.sendall(f"{gga}\r\n".encode())

    def _gga(self) -> str | None:
        if not (self._sends_gga and (position := self._given or self.position)):
            return None
        fields = ["GPGGA", time.strftime("%H%M%S.00", time.gmtime())]
        for degrees, width, sides in zip(position, (2, 3), ("NS", "EW"), strict=False):
            whole, steps = divmod(round(abs(degrees) * 600_000), 600_000)
            fields += [f"{whole:0{width}}{steps / 10_000:07.4f}", sides[degrees < 0]]
        body = ",".join([*fields, "1,10,1.0", f"{position[2]:.1f}", "M,0.0,M,,"])
        return f"${body}*{reduce(xor, body.encode()):02X}"


def _position(text: str) -> tuple[float, float, float]:
    try:
        latitude, longitude, height = geodetic(np.array(parse_position(text)))
    except OptionError:
        raise OptionError("give ?gga= as on, off or LAT,LON,HEIGHT.") from None
    return math.degrees(latitude), math.degrees(longitude), float(height)
