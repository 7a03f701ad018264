"""The bytes of RTCM's SSR messages, of the IGS's, and of HAS's pages in SBF."""

import struct
from binascii import crc_hqx
from collections.abc import Iterable, Iterator

import numpy as np

from gnsspos.geodesy.orbits.glonass import MOSCOW_NS
from gnsspos.geodesy.satellites import (
    BEIDOU,
    GALILEO,
    GLONASS,
    GPS,
    QZSS,
    SYSTEM_LETTERS,
    system_of,
)
from gnsspos.geodesy.timescales import (
    BEIDOU_LAG_NS,
    DAY_NS,
    HOUR_NS,
    MILLISECOND_NS,
    SECOND_NS,
    WEEK_NS,
    gps_to_utc,
)
from gnsspos.readers.receivers.corrections import has, reed_solomon, ssr
from gnsspos.readers.receivers.frames import CRC24Q
from gnsspos.simulation.corrections.service import ORBIT_STEP_S, STEP_S, Update
from gnsspos.simulation.signals import SIGNALS
from gnsspos.tables.slicing import cut

Fields = list[tuple[float, int]]
"""Values, which are rounded, and their widths."""

_IGS_FIRSTS = {GPS: 20, GLONASS: 40, GALILEO: 60, QZSS: 80, BEIDOU: 100}
_PAGE_BYTES, _FIRST_PARITY_PAGE, _E01 = 53, 33, 71


def packed(fields: Fields) -> bytes:
    """The fields in order, in two's complement, with zeros to the end of the last byte."""
    whole = length = 0
    for value, width in fields:
        whole, length = whole << width | round(value) % (1 << width), length + width
    return (whole << -length % 8).to_bytes(-(-length // 8))


def rtcm(updates: Iterable[Update], of_igs: bool) -> Iterator[bytes]:
    """For each system, a message of orbits and clocks, and now and then one of code biases."""
    for update in updates:
        for first, layout in ssr.RTCM_LAYOUTS.items():
            own = _of_system(update, layout.system)
            if not len(own.satellite):
                continue
            if of_igs:
                layout, subtype = ssr.Layout(layout.system), _IGS_FIRSTS[layout.system]
                numbers = [[(ssr.IGS, 12), (1, 3), (subtype + k, 8)] for k in (3, 5)]
            else:
                numbers = [[(first + k, 12)] for k in (ssr.Kind.COMBINED, ssr.Kind.CODE_BIAS)]
            timing = [
                _epoch(own, layout.system, of_igs),
                (ssr.INTERVALS_S.index(STEP_S), 4),
                (0, 1),
            ]
            # The datum, the issue, the provider and the solution are all zero.
            count = (len(own.satellite), 6)
            yield _frame([*numbers[0], *timing, (0, 25), count, *_states(own, layout)])
            if _has_orbits(update):
                yield _frame([*numbers[1], *timing, (0, 24), count, *_biases(own, layout)])


def sbf(updates: Iterable[Update]) -> Iterator[bytes]:
    """GALRawCNAV blocks, a second after each update. None of their pages is a message's own."""
    for count, update in enumerate(updates):
        groups = [_of_system(update, system) for system in has.SIGNALS]
        messages = [_has_orbits_message(groups)] if _has_orbits(update) else []
        for k, message in enumerate([*messages, _has_clocks_message(groups)]):
            for place, page in enumerate(pages(message, (2 * count + k) % 32)):
                yield sbf_block(page, update.time_ns + SECOND_NS, _E01 + place % 24)


def pages(message: bytes, name: int) -> Iterator[bytes]:
    """As many C/NAV pages as it takes to decode a message."""
    size = -(-len(message) // _PAGE_BYTES)
    for number in range(_FIRST_PARITY_PAGE, _FIRST_PARITY_PAGE + size):
        content = reed_solomon.encode(message.ljust(size * _PAGE_BYTES, b"\x55"), size, number)
        header = packed([(1, 2), (0, 2), (1, 2), (name, 5), (size - 1, 5), (number, 8)])
        checked = b"\x3f\xff" + header + content
        checked += CRC24Q.calc(checked).to_bytes(3)
        yield (int.from_bytes(checked) << 26).to_bytes(64)


def sbf_block(page: bytes, time_ns: int, svid: int = _E01) -> bytes:
    """A GALRawCNAV block for a page of 64 bytes."""
    week, of_week_ns = divmod(time_ns, WEEK_NS)
    header = struct.pack(
        "<HHIH6B", 4024, 84, of_week_ns // MILLISECOND_NS, week, svid, 1, 0, 19, 0, 0
    )
    body = header + struct.pack("<16I", *struct.unpack(">16I", page))
    return b"$@" + crc_hqx(body, 0).to_bytes(2, "little") + body


def _of_system(update: Update, system: int) -> Update:
    return cut(update, np.flatnonzero(system_of(update.satellite) == system))


def _has_orbits(update: Update) -> bool:
    return update.time_ns % (ORBIT_STEP_S * SECOND_NS) == 0


def _frame(fields: Fields) -> bytes:
    payload = packed(fields)
    frame = b"\xd3" + len(payload).to_bytes(2) + payload
    return frame + int(CRC24Q.calc(frame)).to_bytes(3)


def _epoch(update: Update, system: int, of_igs: bool) -> tuple[int, int]:
    if system == GLONASS and not of_igs:
        return (int(gps_to_utc(update.time_ns)) + MOSCOW_NS) % DAY_NS // SECOND_NS, 17
    lag_ns = BEIDOU_LAG_NS * (system == BEIDOU and not of_igs)
    return (update.time_ns - lag_ns) % WEEK_NS // SECOND_NS, 20


def _states(own: Update, layout: ssr.Layout) -> Fields:
    """These orbits are subtracted, and refer to the middle of the interval."""
    orbit = -np.hstack([own.orbit_m + own.orbit_rate_mps * STEP_S / 2, own.orbit_rate_mps])
    clock = np.outer(own.clock_m, [1, 0, 0]) / ssr.CLOCK_UNITS
    spare = np.zeros(len(own.satellite))
    table = np.column_stack([own.satellite % 100, spare, own.issue, orbit / ssr.ORBIT_UNITS, clock])
    widths = layout.satellite_bits, layout.spare_bits, layout.issue_bits
    widths_of_values = [-width for width in (*ssr.ORBIT_BITS, *ssr.CLOCK_BITS)]
    return [
        pair
        for row in table.tolist()
        for pair in zip(row, (*widths, *widths_of_values), strict=True)
    ]


def _biases(own: Update, layout: ssr.Layout) -> Fields:
    fields: Fields = []
    names, signals = ssr.SIGNALS[layout.system].split(), SIGNALS[SYSTEM_LETTERS[layout.system]]
    for satellite, pair in zip(own.satellite.tolist(), own.code_bias_m.tolist(), strict=True):
        fields += [(satellite % 100, layout.satellite_bits), (2, 5)]
        for signal, bias_m in zip(signals, pair, strict=True):
            fields += [(names.index(signal), 5), (bias_m / 0.01, 14)]
    return fields


def _has_header(update: Update, blocks: int) -> Fields:
    """The mask and the set of issues change with the orbits."""
    number = update.time_ns // (ORBIT_STEP_S * SECOND_NS)
    return [
        (update.time_ns % HOUR_NS // SECOND_NS, 12),
        (blocks, 6),
        (0, 4),
        (number, 5),
        (number, 5),
    ]


def _has_orbits_message(groups: list[Update]) -> bytes:
    mask: Fields = [(len(groups), 4)]
    orbits: Fields = [(has.VALIDITY_S.index(300), 4)]
    biases: Fields = [(has.VALIDITY_S.index(300), 4)]
    for system, own in zip(has.SIGNALS, groups, strict=True):
        names = has.SIGNALS[system].split()
        satellites = sum(1 << 40 - satellite % 100 for satellite in own.satellite.tolist())
        signals = sum(1 << 15 - names.index(signal) for signal in SIGNALS[SYSTEM_LETTERS[system]])
        mask += [(system, 4), (satellites, 40), (signals, 16), (0, 4)]
        # With no rates, an orbit is best as it will be in the middle of its use.
        orbit_m = own.orbit_m + own.orbit_rate_mps * ORBIT_STEP_S / 2
        for row in np.column_stack([own.issue, orbit_m / [0.0025, 0.008, 0.008]]).tolist():
            orbits += zip(row, (has.ISSUE_BITS[system], 13, 12, 12), strict=True)
        biases += [(bias_m / 0.02, 11) for bias_m in own.code_bias_m.ravel().tolist()]
    return packed([*_has_header(groups[0], 0b110010), *mask, (0, 6), *orbits, *biases])


def _has_clocks_message(groups: list[Update]) -> bytes:
    clocks = [(clock_m / 0.0025, 13) for own in groups for clock_m in own.clock_m.tolist()]
    validity, multipliers = (has.VALIDITY_S.index(60), 4), (0, 2 * len(groups))
    return packed([*_has_header(groups[0], 0b001000), validity, multipliers, *clocks])
