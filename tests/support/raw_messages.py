"""Receivers' messages, made up field by field from their specifications."""

import random
import struct

from raw_logs import packed, rtcm3_frame, ubx_frame

RAWX, SFRBX = b"\x02\x15", b"\x02\x13"
WEEK, TOW_S = 2300, 100_000


def measurement(gnss=0, sv=5, signal=0, slot=0, tracking=0b111, lock_ms=9000):
    return struct.pack(
        "<ddfBBBBHBBBBBx", 2.1e7, 1.1e8, -50, gnss, sv, signal, slot, lock_ms, 45, 5, 2, 1, tracking
    )


def rawx(*measurements, tow_s=TOW_S, week=WEEK, status=1):
    measurements = measurements or [measurement()]
    head = struct.pack("<dHbBBB2x", tow_s, week, 18, len(measurements), status, 1)
    return ubx_frame(RAWX, head + b"".join(measurements))


def sfrbx(gnss, sv, words, slot=0):
    head = bytes([gnss, sv, 0, slot, len(words), 0, 2, 0])
    return ubx_frame(SFRBX, head + struct.pack(f"<{len(words)}I", *words))


def random_bits(seed, length, fixed):
    """A string of bits that is random but for `fixed`, which maps a start to (value, width)."""
    bits = format(random.Random(seed).getrandbits(length), f"0{length}b")
    for start, (value, width) in fixed.items():
        bits = bits[:start] + format(value, f"0{width}b") + bits[start + width :]
    return bits


def words_of(bits, width, shift=0):
    return [int(bits[at : at + width], 2) << shift for at in range(0, len(bits), width)]


def lnav_frames(gnss, issues=(7, 7, 7)):
    """Subframes of random bits, and the page of ionosphere coefficients."""
    fixed = [
        {48: (WEEK % 1024, 10), 70: (0, 2), 168: (issues[0], 8), 176: (6300, 16)},
        {48: (issues[1], 8), 184: (0xA1, 8), 216: (6300, 16)},
        {216: (issues[2], 8)},
        {48: (1, 2), 50: (56, 6)},
        {48: (1, 2), 50: (51, 6)},
    ]
    heads = [{0: (0x8B, 8), 24: (TOW_S // 6 + n, 17), 43: (n + 1, 3)} for n in range(5)]
    pages = [random_bits(n, 240, heads[n] | fixed[n]) for n in range(5)]
    return [sfrbx(gnss, 3, words_of(page, 24, shift=6)) for page in pages]


def d2_frames(late_page=None, sv=2):
    """The ten pages of a geostationary satellite, in random bits with room for the parity."""
    toc = 12_600
    fixed = {
        1: {64: (WEEK - 1356, 13), 77: (toc >> 12, 5), 90: (toc % 4096, 12)},
        5: {124: (1, 10)},
        6: {76: (0b110010, 6)},
        7: {80: (toc >> 15, 2), 90: (toc % 32768, 15)},
    }
    for page in range(1, 11):
        sow = 99_990 + 3 * (page - 1) + 30 * (page == late_page)
        head = {0: (0x712, 11), 15: (1, 3), 18: (sow >> 12, 8), 30: (sow % 4096, 12), 42: (page, 4)}
        yield sfrbx(3, sv, words_of(random_bits(page, 300, head | fixed.get(page, {})), 30))


def with_hamming_code(data):
    """A GLONASS string's 77 bits, then its check bits (GLONASS ICD, table 4.13)."""
    places = [place for place in range(1, 85) if place & (place - 1)]
    syndrome = 0
    for place, bit in zip(places, reversed(data), strict=True):
        syndrome ^= place * int(bit)
    checks = format(syndrome, "07b")
    return data + str((data + checks).count("1") % 2) + checks


def glonass_frames():
    fixed = {  # the top bits of x, y and z make a possible orbit, and the velocities are small
        1: {9: (6, 5), 14: (46, 6), 22: (0, 2), 51: (0b01110, 5)},
        2: {5: (0, 3), 9: (27, 7), 22: (0, 2), 51: (0b01110, 5)},
        3: {20: (0, 1), 22: (0, 2), 51: (0b01110, 5)},
        4: {27: (0b10011, 5), 70: (9, 5)},
    }
    strings = [random_bits(n, 77, {0: (n, 5)} | fixed.get(n, {})) for n in range(1, 5)]
    return [
        sfrbx(6, 9, [*words_of(with_hamming_code(s) + "0" * 11, 32), 1], slot=5) for s in strings
    ]


def msm(number, tag, station=0, whole_ms=(70, 80)):
    """Satellites 3 and 9 on signals 2 and 9, of which the last cell is empty. Values are random."""
    draw, level = random.Random(number), number % 10
    rates, fine = level % 2, level >= 6
    fields = [(number, 12), (station, 12), (tag, 30), (0, 19)]
    fields += [(1 << 61 | 1 << 55, 64), (1 << 30 | 1 << 23, 32), (0b1110, 4)]
    fields += [(ms, 8) for ms in whole_ms] + [(5, 4), (12, 4)] * rates
    for width in [10] + [14] * rates:
        fields += [(draw.getrandbits(width), width) for _ in range(2)]
    for width in ([20, 24, 10, 1, 10] if fine else [15, 22, 4, 1, 6]) + [15] * rates:
        fields += [(draw.getrandbits(width), width) for _ in range(3)]
    return rtcm3_frame(packed(*fields))
