"""A source's bytes to epochs, ephemerides and corrections, by the decoders that files have.

What comes out depends on the bytes alone, and not on how they are cut.
"""

import hashlib
import re
from collections.abc import Iterator

from gnsspos.alerts import Alert
from gnsspos.errors import GnssposError
from gnsspos.live.decoding.binary import Binary
from gnsspos.live.decoding.epochs import Epoch
from gnsspos.live.decoding.rtcm import Calendar
from gnsspos.live.decoding.text import Android, Rinex, Text
from gnsspos.live.messages import Messages
from gnsspos.readers import formats
from gnsspos.readers.foreign import vendor_of
from gnsspos.readers.request import Request

TEXTS = {"rinex.observations": Rinex, "receivers.android.measurements": Android}
BINARY = "receivers.binary"
_HEAD_BYTES = 1 << 16
_SURELY_NONE = 8192  # bytes with no frame: a stream may be joined in the middle of a long one
_NMEA = re.compile(rb"\$G[A-Z]{4},")
_PACKED = re.compile(rb"\x1f\x8b\x08|\x1f\x9d\x90|BZh\d1AY|PK\x03\x04|\xfd7zXZ|\x28\xb5\x2f\xfd")
_TURN_ON = "Turn on UBX-RXM-RAWX and SFRBX, SBF's MeasEpoch, or RTCM's MSM4 or MSM7."


class Decoder:
    """It is taken to be binary, until its first lines show a format of text."""

    def __init__(self, name: str, request: Request, calendar: Calendar, said: Messages) -> None:
        self.name, self._request, self._said = name, request, said
        self.binary = Binary(name, calendar, said)
        self.text: Text | None = None
        self.size, self.digest = 0, hashlib.sha256()
        self._head = b""

    @property
    def marker(self) -> str:
        """The station's name, if a header has given it."""
        return self.text.marker if self.text else ""

    def feed(self, data: bytes) -> Iterator[Epoch]:
        """The epochs that these bytes complete. What comes between is noted as they are taken."""
        self.size += len(data)
        self.digest.update(data)
        if not (self.text or self.binary.frames) and len(self._head) < _HEAD_BYTES:
            whole = self._head + data
            self._head = whole[:_HEAD_BYTES]
            self._refuse_packed()
            if b"\n" in data and (text := self._text_format()):
                self.text, data = text, whole
        yield from (self.text or self.binary).feed(data)

    def finish(self) -> Iterator[Epoch]:
        """The epoch that the stream's end completes, if any."""
        return (self.text or self.binary).finish()

    def lack(self, sure: bool = False) -> Alert | None:
        """Why it has given no epoch. If one must be `sure`, only after much has come."""
        if self.text:
            return None if sure else self.text.lack()
        if self.binary.frames:
            return self.binary.lack(sure)
        if sure and self.size < _SURELY_NONE:
            return None
        if not self.size:
            return Alert("stream_silent", f"Nothing has come from {self.name}.", file=self.name)
        kind = "stream_unreadable"
        if vendor := vendor_of(self._head):
            cause = f"seems to send {vendor[0]}, which is not read. Have it send RTCM 3's MSM7."
        elif len(_NMEA.findall(self._head)) > 1:
            kind, cause = "no_measurements", f"sends NMEA, which holds no ranges. {_TURN_ON}"
        elif self.name.startswith("serial:"):
            cause = "sends bytes that are not UBX, SBF or RTCM 3. Check its baud rate (?baud=)."
        else:
            cause = (
                "sends bytes that are not UBX, SBF, RTCM 3, RINEX or GnssLogger. Check the "
                "receiver's protocol, and the baud rate of any serial line on the way."
            )
        return Alert(kind, f"{self.name} {cause}", file=self.name)

    def _refuse_packed(self) -> None:
        if _PACKED.match(self._head) or b"COMPACT RINEX FORMAT" in self._head[:80]:
            raise GnssposError(
                f"{self.name} is compressed. Unpack it on the way in, or name the file itself."
            )

    def _text_format(self) -> Text | None:
        module = formats.recognise(self._head[: self._head.rfind(b"\n") + 1]).module
        if module not in (*TEXTS, BINARY):
            raise GnssposError(
                f"{self.name} holds navigation data or a product, which is not read as a stream. "
                "Give it as a file, beside the receiver's stream."
            )
        return TEXTS[module](self.name, self._request, self._said) if module in TEXTS else None
