"""SBF's navigation data: the bits as they were sent, and the blocks that the receiver decoded."""

from collections.abc import Iterator

import numpy as np

from gnsspos.arrays import Bools, Ints
from gnsspos.geodesy.orbits.glonass import MOSCOW_NS
from gnsspos.geodesy.satellites import BEIDOU, GALILEO, GLONASS, GPS, QZSS
from gnsspos.geodesy.timescales import DAY_NS, SECOND_NS, WEEK_NS, gps_to_utc, nearest
from gnsspos.readers.receivers.navigation.layouts import Page
from gnsspos.readers.receivers.navigation.records import RecordBook
from gnsspos.readers.receivers.navigation.subframes import Assembler, join, subframe
from gnsspos.readers.receivers.sbf import blocks as sbf
from gnsspos.readers.receivers.sbf.blocks import Blocks
from gnsspos.tables.ephemerides import Message

# By block: the system, a signal that carries the message, and the number of 32-bit words.
_RAW = {
    4017: (GPS, "1C", 10),
    4066: (QZSS, "1C", 10),
    4023: (GALILEO, "1B", 8),
    4022: (GALILEO, "5I", 8),
    4047: (BEIDOU, "2I", 10),
    4026: (GLONASS, "1C", 3),
}
_GALILEO_RAW_CNAV = 4024
_RAW_FIELDS = "svid:u1 is_sound:u1 _:1 source:u1 channel:u1 _:1 bits:V{}"

_CLOCK_AND_ORBIT = (
    "toc:u4 af2:f4 af1:f4 af0:f4 crs:f4 delta_n:f4 m0:f8 cuc:f4 e:f8 cus:f4 sqrt_a:f8 toe:u4 "
    "cic:f4 omega0:f8 cis:f4 i0:f8 crc:f4 omega:f8 omega_dot:f4 idot:f4"
)
_LNAV = "svid:u1 _:1 week:u2 _:1 accuracy:u1 health:u1 _:3 issue:u1 _:3 tgd1:f4 " + _CLOCK_AND_ORBIT
_D1D2 = "svid:u1 _:1 week:u2 accuracy:u1 health:u1 _:1 issue:u1 _:2 tgd1:f4 tgd2:f4 "
_KEPLER = {
    5891: (GPS, Message.LNAV, _LNAV),
    4095: (QZSS, Message.LNAV, _LNAV),
    4081: (BEIDOU, Message.D1D2, _D1D2 + _CLOCK_AND_ORBIT),
}
_GALILEO_NAV, _GLONASS_NAV = 4002, 4004
_GALILEO = (
    "svid:u1 source:u1 sqrt_a:f8 m0:f8 e:f8 i0:f8 omega:f8 omega0:f8 omega_dot:f4 idot:f4 "
    "delta_n:f4 cuc:f4 cus:f4 crc:f4 crs:f4 cic:f4 cis:f4 toe:u4 toc:u4 af2:f4 af1:f4 af0:f8 "
    "week:u2 _:2 issue:u2 status:u2 _:1 sisa_e5a:u1 sisa_e5b:u1 _:1 tgd1:f4 tgd2:f4"
)
_GALILEO_SOURCES = {2: (Message.INAV, "sisa_e5b"), 16: (Message.FNAV, "sisa_e5a")}
_GLONASS = (
    "svid:u1 channel:u1 x:f8 y:f8 z:f8 vx:f4 vy:f4 vz:f4 ax:f4 ay:f4 az:f4 gamma:f4 tau:f4 "
    "l2_delay:f4 toe:u4 _:5 bn:u1"
)
_IONOSPHERES = {5893: GPS, 4120: BEIDOU}
_COEFFICIENTS = "svid:u1 _:1 " + " ".join(f"{c}{n}:f4" for c in ("alpha", "beta") for n in range(4))
_NO_VALUE = -2e10
NUMBERS = frozenset({*_RAW, _GALILEO_RAW_CNAV, *_KEPLER, _GALILEO_NAV, _GLONASS_NAV, *_IONOSPHERES})
"""The blocks that are read here."""


def records(blocks: Blocks) -> RecordBook:
    """The ephemerides and ionosphere coefficients of a log."""
    book = RecordBook()
    add_records(book, Assembler(book), blocks)
    return book


def add_records(book: RecordBook, assembler: Assembler, blocks: Blocks) -> None:
    """Book those of some blocks. The `assembler` holds the pages that came before them."""
    for number in _RAW:
        if number in blocks.number:
            _add_raw(assembler, blocks, number)
    for number, (system, message, layout) in _KEPLER.items():
        for satellite, fields, heard_ns in _decoded(blocks, number, layout, system):
            book.add_kepler(satellite, message, fields, heard_ns)
    for satellite, fields, heard_ns in _decoded(blocks, _GALILEO_NAV, _GALILEO, GALILEO):
        _add_galileo(book, satellite, fields, heard_ns)
    for satellite, fields, heard_ns in _decoded(blocks, _GLONASS_NAV, _GLONASS, GLONASS):
        _add_glonass(book, satellite, fields, heard_ns)
    for number, system in _IONOSPHERES.items():
        for _, fields, heard_ns in _decoded(blocks, number, _COEFFICIENTS, system):
            book.add_klobuchar(system, fields, heard_ns)


def e6_pages(blocks: Blocks) -> list[tuple[bytes, int]]:
    """Galileo's C/NAV pages that the receiver calls sound, each with its time."""
    found, _ = blocks.take(_GALILEO_RAW_CNAV, _RAW_FIELDS.format(64))
    found = found[found["is_sound"] > 0]
    words = np.frombuffer(found["bits"].tobytes(), "<u4").astype(">u4")
    return list(zip(words.view("V64").tolist(), sbf.times_ns(found).tolist(), strict=True))


def _add_raw(assembler: Assembler, blocks: Blocks, number: int) -> None:
    system, code, count = _RAW[number]
    found, _ = blocks.take(number, _RAW_FIELDS.format(4 * count))
    found = found[(found["is_sound"] > 0) & _is_of(system, found["svid"])]
    words = np.frombuffer(found["bits"].tobytes(), "<u4").reshape(-1, count).tolist()
    satellites, channels = sbf.SATELLITES[found["svid"]].tolist(), found["channel"].tolist()
    heard = sbf.times_ns(found).tolist()
    for satellite, channel, own, heard_ns in zip(satellites, channels, words, heard, strict=True):
        if frame := subframe(satellite, code, _bits(system, own), channel - sbf.CHANNEL_ZERO):
            assembler.add(frame, heard_ns)


def _bits(system: int, words: list[int]) -> Page:
    if system in (GPS, QZSS):
        return join((word >> 6, 24) for word in words)
    return join((word, 32) for word in ([*words, 0] if system == GLONASS else words))


def _is_of(system: int, svid: Ints) -> Bools:
    satellite = sbf.SATELLITES[svid]
    return np.asarray((satellite > 0) & (satellite // 100 == system))


def _decoded(
    blocks: Blocks, number: int, layout: str, system: int
) -> Iterator[tuple[int, dict[str, float], int]]:
    """Each block's satellite, fields and time. Only a group delay may have no value."""
    if number not in blocks.number:
        return
    found, _ = blocks.take(number, layout)
    found = found[_is_of(system, found["svid"])]
    names = [name for name in found.dtype.names or () if name[0] != "_"]
    for values, heard_ns in zip(found[names].tolist(), sbf.times_ns(found).tolist(), strict=True):
        fields = dict(zip(names, values, strict=True))
        fields |= {name: 0.0 for name in ("tgd1", "tgd2") if fields.get(name) == _NO_VALUE}
        if all(abs(value) < 1e10 for value in fields.values()):
            yield int(sbf.SATELLITES[fields["svid"]]), fields, heard_ns


def _add_galileo(book: RecordBook, satellite: int, fields: dict[str, float], heard_ns: int) -> None:
    if fields["source"] not in _GALILEO_SOURCES:
        return
    message, accuracy = _GALILEO_SOURCES[int(fields["source"])]
    for place, signal in enumerate(("e1", "e5b", "e5a")):
        status = int(fields["status"]) >> 4 * place
        if status & 1:  # the three bits above it are known
            fields |= {f"{signal}_dvs": status >> 1 & 1, f"{signal}_hs": status >> 2 & 3}
    book.add_kepler(satellite, message, fields | {"accuracy": fields[accuracy]}, heard_ns)


def _add_glonass(book: RecordBook, satellite: int, fields: dict[str, float], heard_ns: int) -> None:
    toe_ns = nearest(int(fields["toe"]) * SECOND_NS, WEEK_NS, heard_ns)
    quarter_hours = (int(gps_to_utc(toe_ns)) + MOSCOW_NS) % DAY_NS / (900 * SECOND_NS)
    fields |= {"tb": round(quarter_hours), "health": int(fields["bn"]) >> 2 & 1}
    if -7 <= (channel := int(fields["channel"]) - sbf.CHANNEL_ZERO) <= 13:
        book.add_glonass(satellite, channel, fields, heard_ns)
