"""Assemble navigation records from the broadcast bits that a receiver passes on."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from gnsspos.geodesy.satellites import BEIDOU, GALILEO, GLONASS, GPS, QZSS
from gnsspos.geodesy.timescales import BEIDOU_LAG_NS, SECOND_NS
from gnsspos.readers.receivers.frames import CRC24Q
from gnsspos.readers.receivers.navigation import layouts
from gnsspos.readers.receivers.navigation.layouts import Layout, Page
from gnsspos.readers.receivers.navigation.records import WEEK_ZERO, RecordBook
from gnsspos.tables.ephemerides import Message

_KEEP_NS = 1800 * SECOND_NS  # far less than the hours after which an issue of data may recur
_GLONASS_KEEP_NS = 12 * SECOND_NS  # strings have no issue of data: they must be of one frame
_LNAV_PREAMBLE = 0x8B
_BEIDOU_PREAMBLE = 0x712
_IONOSPHERE_PAGE = 56  # QZSS has its set for Japan alone on another
_MESSAGES = {
    layouts.LNAV: Message.LNAV,
    layouts.INAV: Message.INAV,
    layouts.FNAV: Message.FNAV,
    layouts.D1: Message.D1D2,
    layouts.D2: Message.D1D2,
}


class Subframe(NamedTuple):
    """A subframe, word, page or string, without its parity. BeiDou's are all taken to be D1's."""

    satellite: int
    code: str
    layout: Layout
    number: int
    page: Page
    channel: int = 0


def subframe(satellite: int, code: str, bits: Page, channel: int = 0) -> Subframe | None:
    """From the bits as they were sent, or None if they are damaged or of another message.

    LNAV comes without its parity, and I/NAV as its two halves without their tails. A GLONASS
    string is padded to 96 bits, and followed by any number that tells its frame from others.
    """
    system = satellite // 100
    if system in (GPS, QZSS) and bits.length == 240 and bits.field(0, 8) == _LNAV_PREAMBLE:
        return Subframe(satellite, code, layouts.LNAV, bits.field(43, 3), bits)
    if system == GALILEO and code[0] == "5" and bits.length >= 238:
        is_sound = _crc_holds(bits.field(0, 238))
        return Subframe(satellite, code, layouts.FNAV, bits.field(0, 6), bits) if is_sound else None
    if system == GALILEO and code[0] in "17" and bits.length >= 220:
        is_nominal = bits.field(0, 2) == 0b00 and bits.field(114, 2) == 0b10
        if is_nominal and _crc_holds(bits.field(0, 220)):
            word = join([(bits.field(2, 112), 112), (bits.field(116, 16), 16)])
            return Subframe(satellite, code, layouts.INAV, word.field(0, 6), word)
    if system == BEIDOU and bits.length >= 300 and bits.field(0, 11) == _BEIDOU_PREAMBLE:
        page = join(
            [(bits.field(0, 26), 26), *((bits.field(30 * n, 22), 22) for n in range(1, 10))]
        )
        return Subframe(satellite, code, layouts.D1, page.field(15, 3), page)
    if system == GLONASS and bits.length == 128 and -7 <= channel <= 6:
        return Subframe(satellite, code, layouts.GLONASS_STRINGS, bits.field(1, 4), bits, channel)
    return None


def stated_time(frame: Subframe) -> tuple[int, int | None] | None:
    """The GPS time of week (s) and the week, as far as it tells them. LNAV's is modulo 1024."""
    field, number = frame.page.field, frame.number
    if frame.layout is layouts.LNAV:
        of_week_s = 6 * field(24, 17)  # that of the next subframe
        return of_week_s, field(48, 10) if number == 1 and of_week_s else None
    if (frame.layout, number) == (layouts.INAV, 5):
        return field(85, 20), field(73, 12) + WEEK_ZERO[Message.INAV]
    if (frame.layout, number) == (layouts.FNAV, 1):
        return field(167, 20), field(155, 12) + WEEK_ZERO[Message.FNAV]
    if frame.layout is layouts.D1:  # or D2, which has its week in another place
        return field(18, 20) + BEIDOU_LAG_NS // SECOND_NS, None
    return None


class Assembler:
    """Holds each satellite's latest pages, and books a record when they make a consistent set."""

    def __init__(self, book: RecordBook) -> None:
        self._book = book
        self._held: dict[object, dict[int, tuple[Page, int]]] = defaultdict(dict)

    def add(self, frame: Subframe, heard_ns: int) -> None:
        """Take one subframe. Almanacs and the like change nothing."""
        is_almanac = frame.layout is layouts.LNAV and frame.number in (4, 5)
        if is_almanac and frame.page.field(50, 6) == _IONOSPHERE_PAGE:
            fields, _ = layouts.LNAV_IONOSPHERE.unpack({0: frame.page})
            self._book.add_klobuchar(frame.satellite // 100, fields, heard_ns)
        elif frame.layout is layouts.D1:
            self._add_beidou(frame, heard_ns)
        elif frame.layout is layouts.GLONASS_STRINGS:
            self._add_glonass(frame, heard_ns)
        elif pages := self._complete(frame, heard_ns):
            fields, issues = frame.layout.unpack(pages)
            if len(set(issues)) == 1:
                self._book_kepler(frame, fields | {"issue": issues[0]}, heard_ns)

    def _add_beidou(self, frame: Subframe, heard_ns: int) -> None:
        """A satellite's number does not tell its message, but the time within the 30 s frame does.

        D1 has a subframe every 6 s. D2, from geostationary satellites, has a page every 3 s.
        """
        second, page = frame.page.field(18, 20) % 30, frame.page.field(38, 4)
        if second == 6 * (frame.number - 1):
            self._add_beidou_page(frame, heard_ns)
        else:
            self._pages(frame).clear()
        if frame.number == 1 and second == 3 * (page - 1):
            self._add_beidou_page(frame._replace(layout=layouts.D2, number=page), heard_ns)

    def _add_beidou_page(self, frame: Subframe, heard_ns: int) -> None:
        if pages := self._complete(frame, heard_ns):
            fields, seconds = frame.layout.unpack(pages)
            # Most pages carry no issue of data, so all must come from one frame.
            if len({second // 30 for second in seconds}) == 1 and fields["toe"] == fields["toc"]:
                self._book_kepler(frame, fields, heard_ns)
                self._book.add_klobuchar(BEIDOU, fields, heard_ns)

    def _add_glonass(self, frame: Subframe, heard_ns: int) -> None:
        if frame.number == 1:
            self._pages(frame).clear()
        pages = self._complete(frame, heard_ns)
        if pages and len({page.field(96, 32) for page in pages.values()}) == 1:
            fields, _ = frame.layout.unpack(pages)
            self._book.add_glonass(frame.satellite, frame.channel, fields, heard_ns)

    def _pages(self, frame: Subframe) -> dict[int, tuple[Page, int]]:
        return self._held[frame.satellite, frame.code, frame.layout]

    def _complete(self, frame: Subframe, heard_ns: int) -> dict[int, Page] | None:
        """Hold a page. If the set is now whole and recent, return it."""
        if frame.number not in frame.layout.pages:
            return None
        held = self._pages(frame)
        held[frame.number] = frame.page, heard_ns
        keep_ns = _GLONASS_KEEP_NS if frame.layout is layouts.GLONASS_STRINGS else _KEEP_NS
        recent = {n: kept for n, (kept, at) in held.items() if abs(heard_ns - at) <= keep_ns}
        return recent if len(recent) == len(frame.layout.pages) else None

    def _book_kepler(self, frame: Subframe, fields: dict[str, float], heard_ns: int) -> None:
        self._book.add_kepler(frame.satellite, _MESSAGES[frame.layout], fields, heard_ns)
        self._pages(frame).clear()


def join(parts: Iterable[tuple[int, int]]) -> Page:
    """The low bits of several (value, width) pairs, end to end."""
    bits = length = 0
    for value, width in parts:
        bits = bits << width | value & ((1 << width) - 1)
        length += width
    return Page(bits, length)


def _crc_holds(bits: int) -> bool:
    """Whether up to 240 bits end in their own CRC. Leading zeros do not change it."""
    return bool(CRC24Q.calc(bits.to_bytes(30, "big")) == 0)
