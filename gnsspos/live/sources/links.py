"""Sources that can be lost and found again: a TCP connection, and a serial port."""

import errno
import os
import socket
import time
from collections.abc import Iterator

from gnsspos.alerts import Alert
from gnsspos.errors import GnssposError, OptionError
from gnsspos.live.sources.addresses import Address
from gnsspos.live.sources.inbox import PIECE_BYTES, Source

FIRST_WAIT_S, LONGEST_WAIT_S = 0.5, 30.0
CONNECTING_S = 10.0
DEAD_S = 90.0  # of silence: a connection can be cut with no word of it
_QUIET_S = 60.0  # a link that comes and goes is told of no more often


class RefusedError(Exception):
    """The other end has answered no. Trying again helps only if it has once said yes."""


class Link(Source):
    """It connects again and again, with waits that double, and says so once for each outage."""

    def connect(self) -> Iterator[bytes | str]:
        """The bytes of one connection."""
        raise NotImplementedError

    def read(self) -> Iterator[bytes | str]:
        """Until it is stopped."""
        wait_s, has_served, is_told, quiet_s = FIRST_WAIT_S, False, False, 0.0
        while not self.stopping.is_set():
            try:
                for news in self.connect():
                    if is_told:
                        yield f"{self.name} is connected, at {time.strftime('%H:%M:%S')}."
                    wait_s, has_served, is_told, self.fault = FIRST_WAIT_S, True, False, ""
                    yield news
                cause = "the other end closed the connection"
            except RefusedError as error:
                if not has_served:
                    raise GnssposError(f"{self.name}: {error}") from None
                cause = str(error).partition(". ")[0].rstrip(".")
            except OSError as error:
                cause = _cause(error)
            self.fault = cause
            if not is_told and time.monotonic() >= quiet_s:
                is_told, what = True, "is lost" if has_served else "cannot be reached"
                quiet_s = time.monotonic() + _QUIET_S * has_served
                text = f"{self.name} {what} at {time.strftime('%H:%M:%S')}: {cause}. Trying again."
                yield Alert("source_lost", text, file=self.name)
            self.stopping.wait(wait_s)
            wait_s = min(2 * wait_s, LONGEST_WAIT_S)


class Tcp(Link):
    """A receiver's port, or a relay such as RTKLIB's `str2str`."""

    def __init__(self, address: Address) -> None:
        super().__init__(address.name)
        address.check_settings()
        if not (address.host and address.port) or address.path.strip("/") or address.login:
            raise OptionError(f"give {address.name} as tcp://HOST:PORT, with no more.")
        self._place = address.host, address.port

    def connect(self) -> Iterator[bytes]:
        """As `Link` has it."""
        with connection(*self._place) as link:
            link.settimeout(DEAD_S)
            yield from iter(lambda: link.recv(PIECE_BYTES), b"")


class SerialPort(Link):
    """Eight bits, no parity and one stop bit."""

    def __init__(self, address: Address) -> None:
        super().__init__(address.name)
        address.check_settings("baud")
        self._port, baud = address.host + address.path, address.settings.get("baud", "115200")
        is_rate = baud.isascii() and baud.isdecimal() and len(baud) < 9 and int(baud) > 0
        if not (self._port and is_rate) or address.port:
            raise OptionError(f"give {address.name} as in serial:///dev/ttyACM0?baud=115200.")
        self._baud = int(baud)

    def connect(self) -> Iterator[bytes]:
        """As `Link` has it."""
        import serial

        class Port(serial.Serial):  # type: ignore[misc]
            def _reset_input_buffer(self) -> None:
                """pyserial would drop the bytes that came before the port was opened."""

        try:
            port = Port(self._port, self._baud, timeout=0.5, exclusive=True)
        except (OSError, ValueError) as error:
            raise RefusedError(_why_closed(error)) from None
        with port:
            while not self.stopping.is_set():
                try:
                    data = port.read(port.in_waiting or 1)
                except OSError:
                    raise OSError("the device is gone") from None
                if data:
                    yield data


def connection(host: str, port: int) -> socket.socket:
    """One that is open."""
    try:
        return socket.create_connection((host, port), CONNECTING_S)
    except UnicodeError:
        raise RefusedError("that is not a host's name.") from None


def _why_closed(error: Exception) -> str:
    number = getattr(error, "errno", None)
    way_out = {
        errno.ENOENT: "there is no such port. Check its name, and the cable.",
        errno.EACCES: "you may not open the port. On Linux, join the group dialout.",
        errno.EBUSY: "another program has the port. Stop it, or have it relay over TCP.",
    }
    way_out[errno.EAGAIN] = way_out[errno.EBUSY]
    cause = os.strerror(number).lower() if number else "it is no serial port, or has no such rate"
    return way_out.get(number or 0, f"{cause}. Check its name and its baud rate.")


def _cause(error: OSError) -> str:
    if isinstance(error, TimeoutError):
        return "it does not answer"
    text = str(error.strerror or error)
    return text[:1].lower() + text[1:] if text[1:2].islower() else text
