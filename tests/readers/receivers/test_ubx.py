"""The u-blox reader, against pyubx2 and against RTKLIB's conversions."""

import random
import struct

import numpy as np
import pytest
import pyubx2
from raw_logs import (
    assert_records_within,
    convbin,
    largest_gap,
    log_of,
    rtcm3_frame,
    ubx_frame,
    ubx_messages,
    values,
)
from shared_data import shared

from gnsspos.errors import GnssposError
from gnsspos.geodesy.satellites import GPS, satellite_id
from gnsspos.geodesy.timescales import SECOND_NS, WEEK_NS
from gnsspos.readers import Request
from gnsspos.readers.inputs import read
from gnsspos.readers.receivers import binary
from gnsspos.tables.ephemerides import Message

RAWX, SFRBX = b"\x02\x15", b"\x02\x13"
WEEK, TOW_S = 2300, 100_000
NOW_NS = WEEK * WEEK_NS + TOW_S * SECOND_NS


def measurement(gnss=0, sv=5, signal=0, slot=0, tracking=0b111):
    return struct.pack(
        "<ddfBBBBHBBBBBx", 2.1e7, 1.1e8, -50, gnss, sv, signal, slot, 9000, 45, 5, 1, 1, tracking
    )


def rawx(*measurements, tow_s=TOW_S, week=WEEK, status=1):
    measurements = measurements or [measurement()]
    head = struct.pack("<dHbBBB2x", tow_s, week, 18, len(measurements), status, 1)
    return ubx_frame(RAWX, head + b"".join(measurements))


def sfrbx(gnss, sv, words, slot=0):
    head = bytes([gnss, sv, 0, slot, len(words), 0, 2, 0])
    return ubx_frame(SFRBX, head + struct.pack(f"<{len(words)}I", *words))


def parse(data, **request):
    return binary.read(data, "log.ubx", Request(**request))


def random_bits(seed, length, fixed):
    """A string of bits that is random but for `fixed`, which maps a start to (value, width)."""
    bits = format(random.Random(seed).getrandbits(length), f"0{length}b")
    for start, (value, width) in fixed.items():
        bits = bits[:start] + format(value, f"0{width}b") + bits[start + width :]
    return bits


def words_of(bits, width, shift=0):
    return [int(bits[at : at + width], 2) << shift for at in range(0, len(bits), width)]


@pytest.fixture(scope="module")
def walk():
    return parse(log_of("ubx-walk"))


@pytest.fixture(scope="module")
def cold_start():
    stem = "formats/nav-solutions/16dBatt_no_interference_coldstart"
    return read([shared(f"{stem}.ubx.gz")]), read(
        [shared(f"{stem}.{s}.gz") for s in ("obs", "nav")]
    )


@pytest.mark.parametrize("letter", "CLDS")
def test_measurements_equal_the_published_rinex_conversion(cold_start, letter):
    """The log is the first 3 MB of the one converted, so it ends sooner.

    The conversion calls Galileo E1 `1X`, where the receiver says that it tracks the pilot, `1C`.
    It also leaves out 44 phases that the receiver flags as valid.
    """
    log, rinex = (inputs.observations for inputs in cold_start)
    ours = values(log, f"{letter}1C")
    theirs = values(rinex, f"{letter}1C") | values(rinex, f"{letter}1X")
    theirs = {key: value for key, value in theirs.items() if key[0] <= log.time_ns[-1]}
    assert largest_gap(ours, theirs) < 0.00051
    assert len(ours) - len(theirs) == (44 if letter == "L" else 0)


def test_ephemerides_equal_the_published_rinex_conversion(cold_start):
    """The conversion has one record more: E18's issue 125, as sent at 06:38:15.

    E18 was sending issue 123 then, and the conversion has issue 125 again, 13 minutes later, after
    our copy of the log has ended. The converter seems to keep words from its first pass.
    """
    log, rinex = cold_start
    records = rinex.ephemerides.kepler
    records = records[records["sent_ns"] < log.observations.time_ns[-1]]
    records = records[(records["satellite"] != satellite_id("E18")) | (records["issue"] != 125)]
    assert len(records) == len(log.ephemerides.kepler)
    assert_records_within(records, log.ephemerides.kepler)


def test_gps_and_beidou_d1_ephemerides_equal_convbin(walk, tmp_path):
    """convbin makes up BeiDou's issue of data from toc; ours is the AODE that RINEX asks for."""
    theirs = convbin(tmp_path, log_of("ubx-walk"), "-r", "ubx").ephemerides.kepler
    assert set(theirs["message"]) >= {Message.LNAV, Message.D1D2}
    assert_records_within(theirs, walk.ephemerides.kepler, ignore=["issue"])


def test_galileo_fnav_has_the_orbit_of_inav_and_nearly_its_clock(walk):
    records = walk.ephemerides.kepler
    inav, fnav = (records[records["message"] == kind] for kind in (Message.INAV, Message.FNAV))
    keys = ["satellite", "issue"]
    pairs = [(one, other) for one in inav for other in fnav if one[keys] == other[keys]]
    assert len(pairs) >= 5
    for one, other in pairs:
        for name in set(records.dtype.names[10:]) - {"af1"} | {"toe_ns", "toc_ns", "accuracy_m"}:
            assert one[name] == other[name], name
        assert one["group_delay_s"][0] == other["group_delay_s"][0]
        assert abs(one["af0"] - other["af0"]) < 3e-9
        assert abs(one["af1"] - other["af1"]) < 1e-13


def test_measurements_equal_pyubx2(walk):
    payloads = [
        payload for kind, payload in ubx_messages(log_of("ubx-walk")[:60_000]) if kind == RAWX
    ]
    codes = {(0, 0): "G1C", (0, 7): "G5Q", (2, 4): "E5Q", (3, 4): "C6I", (3, 5): "C1P"}
    expected = {}
    for payload in payloads:
        message = pyubx2.UBXReader.parse(ubx_frame(RAWX, payload))
        time_ns = message.week * WEEK_NS + round(message.rcvTow * 1e9)
        for n in range(1, message.numMeas + 1):
            said = {k[:-3]: v for k, v in vars(message).items() if k.endswith(f"_{n:02d}")}
            if said["prValid"] and (code := codes.get((said["gnssId"], said["sigId"]))):
                key = time_ns, f"{code[0]}{said['svId']:02d}"
                sigma_m = 0.01 * 2 ** said["prStd"]
                for letter, value in zip(
                    "CDSU", [said[k] for k in ("prMes", "doMes", "cno")] + [sigma_m], strict=True
                ):
                    expected.setdefault(letter + code[1:], {})[key] = value
    assert len(expected) == 16
    for code, theirs in expected.items():
        assert largest_gap(values(walk.observations, code), theirs) == 0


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


@pytest.mark.parametrize("gnss", [0, 5])
def test_random_gps_and_qzss_subframes_equal_convbin(gnss, tmp_path):
    data = rawx() + b"".join(lnav_frames(gnss)) + rawx(tow_s=TOW_S + 30)
    theirs, ours = convbin(tmp_path, data, "-r", "ubx").ephemerides, parse(data).ephemerides
    assert_records_within(theirs.kepler, ours.kepler)
    assert len(ours.klobuchar) == 1


def test_ionosphere_coefficients_have_the_scales_of_the_specification():
    page = random_bits(
        0, 240, {0: (0x8B, 8), 43: (4, 3), 50: (56, 6), 56: (0x0102FF04_0506F908, 64)}
    )
    (record,) = parse(rawx() + sfrbx(0, 3, words_of(page, 24, shift=6))).ephemerides.klobuchar
    assert (record["system"], record["time_ns"]) == (GPS, NOW_NS)
    assert record["alpha"].tolist() == [2**-30, 2 * 2**-27, -(2**-24), 4 * 2**-24]
    assert record["beta"].tolist() == [5 * 2**11, 6 * 2**14, -7 * 2**16, 8 * 2**16]


def test_subframes_of_two_issues_or_of_another_week_make_no_record():
    assert not len(parse(rawx() + b"".join(lnav_frames(0, (7, 8, 8)))).ephemerides.kepler)
    parsed = parse(rawx(week=WEEK + 1) + b"".join(lnav_frames(0)))
    assert not len(parsed.ephemerides.kepler)
    assert "G03 that are empty or of another week" in parsed.warnings[0]


def d2_frames(late_page=None):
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
        yield sfrbx(3, 2, words_of(random_bits(page, 300, head | fixed.get(page, {})), 30))


def test_random_beidou_d2_pages_equal_convbin(tmp_path):
    data = rawx() + b"".join(d2_frames()) + rawx(tow_s=TOW_S + 30)
    theirs = convbin(tmp_path, data, "-r", "ubx").ephemerides.kepler
    assert_records_within(theirs, parse(data).ephemerides.kepler, ignore=["issue"])
    assert parse(rawx() + b"".join(d2_frames(late_page=4))).ephemerides is None


def with_hamming_code(data):
    """A GLONASS string's 77 bits, then its check bits (GLONASS ICD, table 4.13)."""
    places = [place for place in range(1, 85) if place & (place - 1)]
    syndrome = 0
    for place, bit in zip(places, reversed(data), strict=True):
        syndrome ^= place * int(bit)
    checks = format(syndrome, "07b")
    return data + str((data + checks).count("1") % 2) + checks


def test_random_glonass_strings_equal_convbin(tmp_path):
    fixed = {  # the top bits of x, y and z make a possible orbit, and the velocities are small
        1: {9: (6, 5), 14: (46, 6), 22: (0, 2), 51: (0b01110, 5)},
        2: {5: (0, 3), 9: (27, 7), 22: (0, 2), 51: (0b01110, 5)},
        3: {20: (0, 1), 22: (0, 2), 51: (0b01110, 5)},
        4: {27: (0b10011, 5), 70: (9, 5)},
    }
    strings = [random_bits(n, 77, {0: (n, 5)} | fixed.get(n, {})) for n in range(1, 5)]
    frames = [
        sfrbx(6, 9, [*words_of(with_hamming_code(s) + "0" * 11, 32), 1], slot=5) for s in strings
    ]
    data = rawx() + b"".join(frames) + rawx(tow_s=TOW_S + 8)
    theirs = convbin(tmp_path, data, "-r", "ubx").ephemerides.glonass
    ours = parse(data).ephemerides.glonass
    assert_records_within(theirs, ours, ignore=["l2_delay_s"])  # RINEX 3.04 has no place for it
    assert ours["l2_delay_s"] == -3 * 2**-30


def test_validity_flags_channels_and_clock_resets():
    data = rawx(
        measurement(sv=1, tracking=0b110),
        measurement(sv=2, tracking=0b001),
        measurement(gnss=6, sv=9, signal=2, slot=5),
        measurement(gnss=6, sv=255),
    )
    parsed = parse(data + rawx(tow_s=TOW_S + 0.999, status=0b11))
    table = parsed.observations
    assert values(table, "C1C").keys() == {(NOW_NS, "G02"), (NOW_NS + 999_000_000, "G05")}
    assert (NOW_NS, "G02") not in values(table, "L1C")
    assert values(table, "U2C") == {(NOW_NS, "R09"): 0.32}
    assert table.glonass_channels == {satellite_id("R09"): -2}
    assert table.clock_resets_ns == (NOW_NS + 999_000_000,)
    assert parsed.warnings == ("log.ubx: skipped 1 measurement(s) of unidentified signals.",)


def test_only_the_wanted_columns_are_made_and_sigmas_follow_their_ranges():
    data = rawx(measurement(), measurement(signal=3))
    assert list(parse(data, wanted=lambda *_: ["C2L"]).observations.columns) == ["C2L", "U2L"]


def test_text_and_corrections_between_messages_are_no_fault(tmp_path):
    corrections = 3 * rtcm3_frame(bytes(20))
    version = ubx_frame(b"\x0a\x04", bytes(40) + b"MOD=ZED-F9P".ljust(30, b"\0"))
    path = tmp_path / "rover"
    path.write_bytes(corrections + rawx() + b"$GNTXT,01*00\r\n" + version + rawx(tow_s=TOW_S + 1))
    inputs = read([path])
    assert (len(inputs.observations.time_ns), inputs.warnings) == (2, ())
    assert inputs.observations.station.receiver == "u-blox ZED-F9P"


def test_a_damaged_frame_costs_only_itself():
    frames = [rawx(tow_s=TOW_S + n) for n in range(5)]
    frames[1] = frames[1][:4] + b"\x70" + frames[1][5:]  # a length that swallows the next frame
    parsed = parse(b"".join(frames)[:-3])
    assert np.array_equal(parsed.observations.time_ns, NOW_NS + SECOND_NS * np.array([0, 2, 3]))
    assert (
        "56 bytes of damaged or unknown frames in 1 place(s), the first at byte 56"
        in parsed.warnings[0]
    )
    assert "cut off or damaged from byte 224" in parsed.warnings[1]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (ubx_frame(b"\x01\x07", bytes(92)), "Turn on UBX-RXM-RAWX"),
        (rawx(week=0), "none with both a time and a valid range"),
        (rawx(measurement(tracking=0)), "none with both a time and a valid range"),
    ],
)
def test_a_log_without_ranges_says_what_to_do(data, message):
    with pytest.raises(GnssposError, match=f"log.ubx.*{message}"):
        parse(data)
