"""Assemble navigation records from the broadcast words that a u-blox receiver passes on."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from gnsspos.geodesy.satellites import BEIDOU, GALILEO, GLONASS, GPS, QZSS
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.readers.receivers.frames import CRC24Q
from gnsspos.readers.receivers.navigation import layouts
from gnsspos.readers.receivers.navigation.layouts import Layout, Page
from gnsspos.readers.receivers.navigation.records import RecordBook
from gnsspos.tables.ephemerides import Message

_KEEP_NS = 1800 * SECOND_NS  # far less than the hours after which an issue of data may recur
_GLONASS_KEEP_NS = 12 * SECOND_NS  # strings have no issue of data: they must be of one frame
_LNAV_PREAMBLE = 0x8B
_BEIDOU_PREAMBLE = 0x712
_IONOSPHERE_PAGE = 56


@dataclass(frozen=True)
class Subframe:
    """One RXM-SFRBX message."""

    satellite: int
    code: str
    channel: int
    words: Sequence[int]
    heard_ns: int


class Assembler:
    """Holds each satellite's latest pages, and books a record when they make a consistent set."""

    def __init__(self, book: RecordBook) -> None:
        self._book = book
        self._held: dict[object, dict[int, tuple[Page, int]]] = defaultdict(dict)

    def add(self, frame: Subframe) -> None:
        """Take one message. Those of other kinds, such as CNAV and almanacs, change nothing."""
        system, count = frame.satellite // 100, len(frame.words)
        if system in (GPS, QZSS) and count == 10:
            self._add_lnav(frame)
        elif system == GALILEO and count >= 8 and frame.code[0] in "17":
            self._add_inav(frame)
        elif system == GALILEO and count >= 8 and frame.code[0] == "5":
            self._add_fnav(frame)
        elif system == BEIDOU and count == 10 and frame.code[1] == "I":
            self._add_beidou(frame)
        elif system == GLONASS and count == 4:
            self._add_glonass(frame)

    def _add_lnav(self, frame: Subframe) -> None:
        page = _join([(word >> 6, 24) for word in frame.words])
        if page.field(0, 8) != _LNAV_PREAMBLE:
            return
        number = page.field(43, 3)
        if number in (4, 5) and page.field(50, 6) == _IONOSPHERE_PAGE:
            fields, _ = layouts.LNAV_IONOSPHERE.unpack({0: page})
            self._book.add_klobuchar(frame.satellite // 100, fields, frame.heard_ns)
        self._add_issued(frame, layouts.LNAV, number, page)

    def _add_inav(self, frame: Subframe) -> None:
        both = _join([(word, 32) for word in frame.words[:8]])
        even, odd = both.field(0, 114), both.field(128, 106)
        nominal_pair = both.field(0, 2) == 0b00 and both.field(128, 2) == 0b10
        if nominal_pair and _crc_holds(even << 106 | odd):
            word = _join([(even, 112), (both.field(130, 16), 16)])
            self._add_issued(frame, layouts.INAV, word.field(0, 6), word)

    def _add_fnav(self, frame: Subframe) -> None:
        page = _join([(word, 32) for word in frame.words[:8]])
        if _crc_holds(page.field(0, 238)):
            self._add_issued(frame, layouts.FNAV, page.field(0, 6), page)

    def _add_issued(self, frame: Subframe, layout: Layout, number: int, page: Page) -> None:
        """Add a page of a message whose pages all carry the issue of data."""
        if pages := self._complete(frame, layout, number, page):
            fields, issues = layout.unpack(pages)
            if len(set(issues)) == 1:
                self._book_kepler(frame, layout, fields | {"issue": issues[0]})

    def _add_beidou(self, frame: Subframe) -> None:
        page = _join([(frame.words[0] >> 4, 26), *((word >> 8, 22) for word in frame.words[1:])])
        subframe = page.field(15, 3)
        geostationary = not 5 < frame.satellite % 100 < 59
        if page.field(0, 11) != _BEIDOU_PREAMBLE or (geostationary and subframe != 1):
            return
        layout = layouts.D2 if geostationary else layouts.D1
        number = page.field(38, 4) if geostationary else subframe
        if pages := self._complete(frame, layout, number, page):
            fields, seconds = layout.unpack(pages)
            # Most pages carry no issue of data, so all must come from one 30 s frame.
            if len({second // 30 for second in seconds}) == 1 and fields["toe"] == fields["toc"]:
                self._book_kepler(frame, layout, fields)
                self._book.add_klobuchar(BEIDOU, fields, frame.heard_ns)

    def _add_glonass(self, frame: Subframe) -> None:
        page, layout = _join([(word, 32) for word in frame.words]), layouts.GLONASS_STRINGS
        number = page.field(1, 4)
        if number == 1:
            self._held[frame.satellite, frame.code, layout].clear()
        if pages := self._complete(frame, layout, number, page):
            fields, _ = layout.unpack(pages)
            frame_numbers = {page.field(96, 32) for page in pages.values()}
            if len(frame_numbers) == 1 and -7 <= frame.channel <= 6:
                self._book.add_glonass(frame.satellite, frame.channel, fields, frame.heard_ns)

    def _complete(
        self, frame: Subframe, layout: Layout, number: int, page: Page
    ) -> dict[int, Page] | None:
        """Hold a page. If the set is now whole and recent, return it."""
        if number not in layout.pages:
            return None
        held = self._held[frame.satellite, frame.code, layout]
        held[number] = page, frame.heard_ns
        keep_ns = _GLONASS_KEEP_NS if layout is layouts.GLONASS_STRINGS else _KEEP_NS
        recent = {n: kept for n, (kept, at) in held.items() if abs(frame.heard_ns - at) <= keep_ns}
        return recent if len(recent) == len(layout.pages) else None

    def _book_kepler(self, frame: Subframe, layout: Layout, fields: dict[str, float]) -> None:
        self._book.add_kepler(frame.satellite, _MESSAGES[layout], fields, frame.heard_ns)
        self._held[frame.satellite, frame.code, layout].clear()


_MESSAGES = {
    layouts.LNAV: Message.LNAV,
    layouts.INAV: Message.INAV,
    layouts.FNAV: Message.FNAV,
    layouts.D1: Message.D1D2,
    layouts.D2: Message.D1D2,
}


def _join(parts: list[tuple[int, int]]) -> Page:
    """The low bits of several (value, width) pairs, end to end."""
    bits = length = 0
    for value, width in parts:
        bits = bits << width | value & ((1 << width) - 1)
        length += width
    return Page(bits, length)


def _crc_holds(bits: int) -> bool:
    """Whether up to 240 bits end in their own CRC. Leading zeros do not change it."""
    return bool(CRC24Q.calc(bits.to_bytes(30, "big")) == 0)
