"""The ephemerides and corrections of one source. Each is heard at the receiver's next epoch."""

from collections import deque
from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from gnsspos.frozen import frozen
from gnsspos.geodesy.timescales import HOUR_NS
from gnsspos.live.messages import Messages
from gnsspos.readers.receivers.frames import Frames
from gnsspos.readers.receivers.navigation.records import RecordBook
from gnsspos.readers.receivers.navigation.subframes import Assembler, Subframe
from gnsspos.readers.receivers.rtcm3 import messages as rtcm3
from gnsspos.readers.receivers.sbf import navigation as sbf
from gnsspos.readers.receivers.sbf.blocks import Blocks
from gnsspos.tables.corrections import Corrections
from gnsspos.tables.ephemerides import Ephemerides

if TYPE_CHECKING:
    from gnsspos.live.decoding.rtcm import Calendar
    from gnsspos.readers.receivers.corrections.log import Decoders

_MOST_WAITING = 20_000  # messages, while the receiver is silent


@frozen
class Heard:
    """What is new at an epoch."""

    ephemerides: Ephemerides | None
    corrections: tuple[Corrections, ...]


def frames_of(blocks: list[bytes]) -> Frames:
    """Some SBF blocks or RTCM 3 payloads end to end, with their spans as either kind."""
    spans, at = [], 0
    for block in blocks:
        spans.append((at, at := at + len(block)))
    return Frames(b"".join(blocks), rtcm3=spans, sbf=spans)


class Broadcasts:
    """Messages wait here until an epoch gives them a time."""

    def __init__(self, name: str, calendar: "Calendar", said: Messages) -> None:
        self._name, self._calendar, self._said = name, calendar, said
        self._book = RecordBook()
        self._assembler = Assembler(self._book)
        self._waiting: deque[Callable[[int], None]] = deque(maxlen=_MOST_WAITING)
        self._blocks: deque[bytes] = deque(maxlen=_MOST_WAITING)
        self._known: set[bytes] = set()
        self._hour = self._ssr_ns = 0
        self.messages = 0

    def add_subframe(self, frame: Subframe) -> None:
        """The bits that a satellite sent."""
        self._wait(partial(self._assembler.add, frame))

    def add_page(self, page: bytes) -> None:
        """One of Galileo's E6-B."""
        self._wait(partial(self._decoders.has.add, page))

    def add_block(self, block: bytes) -> None:
        """One of SBF's navigation blocks, which has its own time."""
        self.messages += 1
        self._blocks.append(block)

    def add_ephemeris(self, payload: bytes) -> None:
        """An RTCM 3 message. Streams repeat them, and they are slow to parse."""
        if payload not in self._known and (message := rtcm3.parse(payload)):
            if len(self._known) > _MOST_WAITING:
                self._known.clear()
            self._known.add(payload)
            self._calendar.add(message)
            self._wait(partial(self._book_ephemeris, message))

    def add_ssr(self, payload: bytes) -> None:
        """An RTCM 3 message of corrections."""
        self._wait(partial(self._add_ssr, payload))

    def hear(self, time_ns: int) -> Heard | None:
        """All that has come since the last epoch, if any of it is new."""
        if self._hour != (hour := time_ns // HOUR_NS):  # one that was refused gets another chance
            self._hour, self._known = hour, set() if self._hour else self._known
        if not (self._waiting or self._blocks):
            return None
        while self._waiting:
            self._waiting.popleft()(time_ns)
        if self._blocks:
            blocks = Blocks(frames_of(list(self._blocks)))
            self._blocks.clear()
            sbf.add_records(self._book, self._assembler, blocks)
            for page, heard_ns in sbf.e6_pages(blocks):
                self._decoders.has.add(page, heard_ns)
        heard = Heard(self._book.take(), self._corrections())
        self._said.warn(*self._book.warnings(self._name))
        return heard if heard.ephemerides or heard.corrections else None

    def _wait(self, take: Callable[[int], None]) -> None:
        self.messages += 1
        self._waiting.append(take)

    def _book_ephemeris(self, message: Any, time_ns: int) -> None:
        rtcm3.add_ephemeris(self._book, message, time_ns)

    def _add_ssr(self, payload: bytes, time_ns: int) -> None:
        """In a replay they may run ahead of the receiver, and then wait for their own epoch."""
        from gnsspos.readers.receivers.corrections.ssr import timed_header

        if header := timed_header(payload):
            self._ssr_ns = header.epoch_ns(time_ns)
        self._decoders.ssr.add(payload, max(time_ns, self._ssr_ns))

    def _corrections(self) -> tuple[Corrections, ...]:
        if "_decoders" not in vars(self):
            return ()
        self._said.warn(*self._decoders.warnings(self._name))
        return self._decoders.take()

    @cached_property
    def _decoders(self) -> "Decoders":
        from gnsspos.readers.receivers.corrections.log import Decoders

        return Decoders()
