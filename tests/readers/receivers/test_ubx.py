"""The u-blox reader, against pyubx2 and against RTKLIB's conversions."""

import gzip

import numpy as np
import pytest
import pyubx2
from raw_logs import (
    assert_measurements_within,
    assert_records_within,
    convbin,
    largest_gap,
    log_of,
    rtcm3_frame,
    ubx_frame,
    ubx_messages,
    values,
)
from raw_messages import (
    RAWX,
    SFRBX,
    TOW_S,
    WEEK,
    d2_frames,
    glonass_frames,
    lnav_frames,
    measurement,
    random_bits,
    rawx,
    sfrbx,
    words_of,
)
from shared_data import shared

from gnsspos.errors import GnssposError
from gnsspos.geodesy.satellites import GPS, satellite_id
from gnsspos.geodesy.timescales import SECOND_NS, WEEK_NS
from gnsspos.readers import Request
from gnsspos.readers.inputs import read
from gnsspos.readers.receivers import binary
from gnsspos.tables.ephemerides import Message

NOW_NS = WEEK * WEEK_NS + TOW_S * SECOND_NS


def parse(data, **request):
    return binary.read(data, "log.ubx", Request(**request))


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


def test_random_beidou_d2_pages_equal_convbin(tmp_path):
    data = rawx() + b"".join(d2_frames()) + rawx(tow_s=TOW_S + 30)
    theirs = convbin(tmp_path, data, "-r", "ubx").ephemerides.kepler
    assert_records_within(theirs, parse(data).ephemerides.kepler, ignore=["issue"])
    assert parse(rawx() + b"".join(d2_frames(late_page=4))).ephemerides is None


def test_random_glonass_strings_equal_convbin(tmp_path):
    data = rawx() + b"".join(glonass_frames()) + rawx(tow_s=TOW_S + 8)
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


def test_lock_times_and_half_cycle_bits_become_flags():
    told = [
        (0, 64500, 0b0111, 0),
        (100, 64500, 0b0111, 0),  # the counter is full
        (101, 400, 0b0001, None),  # lock is lost, and there is no phase to flag
        (102, 1400, 0b0011, 3),
        (103, 2400, 0b1111, 1),  # resolved, by taking half a cycle off
        (104, 3400, 0b1111, 0),
        (134, 20000, 0b1111, 1),  # lost and found between two epochs
    ]
    data = b"".join(rawx(measurement(lock_ms=k, tracking=t), tow_s=s) for s, k, t, _ in told)
    log = parse(data, wanted=lambda *_: ["L1C"]).observations
    np.testing.assert_equal(log.columns["F1C"], np.array([row[3] for row in told], float))
    assert log.columns["V1C"][0] == pytest.approx(0.008 * 0.190294, rel=1e-5)


def test_each_slip_of_a_real_log_is_one_for_convbin_too(walk, tmp_path):
    """convbin flags more: each change in the half-cycle bit, and gaps of its own making."""
    theirs = values(convbin(tmp_path, log_of("ubx-walk"), "-r", "ubx").observations, "F1C")
    ours = values(walk.observations, "F1C")
    pairs = np.array([(ours[key], flag) for key, flag in theirs.items()], int)
    assert np.array_equal(pairs[:, 0] & 2, pairs[:, 1] & 2)
    slips = pairs[pairs[:, 0] & 1 > 0]
    assert len(slips) > 50 and np.sum(slips[:, 1] & 1 == 0) <= 1


@pytest.mark.parametrize(
    ("signals", "shifted"),
    [({2: 0, 8: 0, 60: 0}, {"C02", "C60"}), ({2: 1, 5: 0, 8: 1}, {"C02", "C08"})],
    ids=["by number", "by signal"],
)
def test_beidou_s_geostationary_phases_are_moved_by_half_a_cycle(signals, shifted):
    log = parse(rawx(*(measurement(3, *pair) for pair in signals.items()))).observations
    phases = values(log, "L2I")
    assert {name for (_, name), phase in phases.items() if phase == 1.1e8 + 0.5} == shifted
    assert set(phases.values()) == {1.1e8, 1.1e8 + 0.5}


def test_beidou_s_message_is_told_by_its_timing_and_not_by_the_satellite_s_number(walk):
    assert len(parse(rawx() + b"".join(d2_frames(sv=20))).ephemerides.kepler) == 1
    sv = int(walk.ephemerides.kepler["satellite"].max()) - 300
    frames = [
        ubx_frame(
            kind, b"\3\2" + payload[2:] if (kind, *payload[:2]) == (SFRBX, 3, sv) else payload
        )
        for kind, payload in ubx_messages(log_of("ubx-walk"))
    ]
    assert satellite_id("C02") in parse(b"".join(frames)).ephemerides.kepler["satellite"]


def test_glonass_strings_alone_take_their_day_from_the_date():
    alone = parse(b"".join(glonass_frames()), date="2024-02-05").ephemerides.glonass
    assert_records_within(parse(rawx() + b"".join(glonass_frames())).ephemerides.glonass, alone)


def test_the_older_messages_equal_convbin(tmp_path):
    data = gzip.decompress(shared("faults/rxm-raw.ubx.gz").read_bytes())
    theirs, ours = convbin(tmp_path, data, "-r", "ubx"), parse(data)
    assert_measurements_within(theirs.observations, ours.observations, "CLDS")
    flags = values(ours.observations, "F1C")
    assert all(flags[key] // 2 == f // 2 for key, f in values(theirs.observations, "F1C").items())
    assert sorted(filter(None, flags.values())) == [2] * 27 + [3] * 2
    assert_records_within(theirs.ephemerides.kepler, ours.ephemerides.kepler)
