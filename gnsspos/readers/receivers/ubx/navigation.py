"""The broadcast bits in RXM-SFRBX and RXM-SFRB, and the time that they tell."""

import struct
from collections.abc import Mapping

import numpy as np

from gnsspos.arrays import Ints
from gnsspos.geodesy.orbits.glonass import MOSCOW_NS
from gnsspos.geodesy.satellites import BEIDOU, GALILEO, GPS, QZSS
from gnsspos.geodesy.timescales import DAY_NS, SECOND_NS, WEEK_NS
from gnsspos.readers.receivers.dating import Stated, running_clock
from gnsspos.readers.receivers.navigation import layouts
from gnsspos.readers.receivers.navigation.subframes import Subframe, join, stated_time, subframe
from gnsspos.readers.receivers.ubx import signals as numbering


def from_sfrbx(payload: bytes) -> Subframe | None:
    """None for a message that is malformed, or of a kind that we do not decode."""
    if len(payload) < 8 or len(payload) != 8 + 4 * payload[4]:
        return None
    satellite, code = numbering.identify(*payload[:3])
    system, words = satellite // 100, struct.unpack_from(f"<{payload[4]}I", payload, 8)
    if not code or (system == BEIDOU and code[1] != "I"):
        return None
    if system in (GPS, QZSS):
        bits = join((word >> 6, 24) for word in words)
    else:
        bits = join((word, 30 if system == BEIDOU else 32) for word in words)
    if system == GALILEO and code[0] != "5" and len(words) >= 8:  # each half is padded to 128
        bits = join([(bits.field(0, 114), 114), (bits.field(128, 114), 114)])
    return subframe(satellite, code, bits, payload[3] - numbering.CHANNEL_ZERO)


def e6_page(payload: bytes) -> bytes | None:
    """The Galileo C/NAV page of an RXM-SFRBX, if that is what it holds."""
    if len(payload) < 8 + 64 or numbering.identify(*payload[:3])[1] != "6B":
        return None
    return struct.pack(">16I", *struct.unpack_from("<16I", payload, 8))


def from_sfrb(payload: bytes) -> Subframe | None:
    """Likewise for the older message, whose words have no parity."""
    if len(payload) != 42:
        return None
    satellite, code = numbering.identify_prn(payload[1])
    bits = join((word, 24) for word in struct.unpack_from("<10I", payload, 2))
    return subframe(satellite, code, bits) if code else None


def stated_times(frames: Mapping[int, Subframe]) -> Stated:
    """The clock of a log that has no measurements, from its subframes by offset."""
    told = {at: time for at, frame in frames.items() if (time := stated_time(frame))}
    told = {at: time for at, time in told.items() if time[0] * SECOND_NS < WEEK_NS}
    if not told:
        offset, of_day_ns = _glonass_times(frames).T
        return Stated(running_clock(offset, of_day_ns, DAY_NS))
    of_week_ns = np.array([of_week_s for of_week_s, _ in told.values()]) * SECOND_NS
    stated = Stated(running_clock(np.array(list(told)), of_week_ns, WEEK_NS))
    for at, (of_week_s, week) in told.items():
        if week is not None:
            is_full = frames[at].layout is not layouts.LNAV
            stated.add(at, week * WEEK_NS + of_week_s * SECOND_NS, is_full=is_full)
    return stated


def _glonass_times(frames: Mapping[int, Subframe]) -> Ints:
    """Each string's offset, and the start of the latest frame (tk), which its first one gives."""
    times, start_ns = [], None
    for at, frame in frames.items():
        if (frame.layout, frame.number) == (layouts.GLONASS_STRINGS, 1):
            field = frame.page.field
            start_ns = (3600 * field(9, 5) + 60 * field(14, 6) + 30 * field(20, 1)) * SECOND_NS
        if start_ns is not None:
            times.append((at, (start_ns - MOSCOW_NS) % DAY_NS))
    return np.array(times, np.int64).reshape(-1, 2)
