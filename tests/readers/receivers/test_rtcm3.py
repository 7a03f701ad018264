"""The RTCM 3 reader, against pyrtcm and against RTKLIB's conversions."""

import math

import numpy as np
import pyrtcm
import pytest
from raw_logs import (
    assert_measurements_within,
    assert_records_within,
    convbin,
    largest_gap,
    log_of,
    number_of,
    packed,
    rtcm3_frame,
    rtcm3_payloads,
    ubx_frame,
    values,
)
from raw_messages import msm
from shared_data import case

from gnsspos.errors import GnssposError
from gnsspos.geodesy.timescales import DAY_NS, SECOND_NS, WEEK_NS, from_datetime64, iso
from gnsspos.readers import Request
from gnsspos.readers.inputs import read
from gnsspos.readers.receivers import binary

MILLISECOND_M = 299_792.458
WEEK_2010_NS = 2010 * WEEK_NS  # 2018-07-15
SPAN = ["2018-07-14T23:50:09", "2018-07-15T00:09:02"]
MSM4 = (1074, 1084, 1094, 1114, 1124)


def parse(data, **request):
    return binary.read(data, "log.rtcm3", Request(**request))


def span(parsed):
    return iso(parsed.observations.time_ns[[0, -1]]).tolist()


@pytest.fixture(scope="module")
def only():
    """Makes the real log with just some of its message types."""
    frames = [(number_of(p), rtcm3_frame(p)) for p in rtcm3_payloads(log_of("rtcm3"))]
    return lambda *numbers: b"".join(frame for number, frame in frames if number in numbers)


@pytest.fixture(scope="module")
def converted(tmp_path_factory):
    options = "-r", "rtcm3", "-tr", "2018/07/15", "00:00:00"
    return convbin(tmp_path_factory.mktemp("rtcm3"), log_of("rtcm3"), *options)


@pytest.fixture(scope="module")
def parsed():
    return parse(log_of("rtcm3"), date="2018-07-15")


def test_measurements_equal_convbin_across_the_end_of_a_week(only, converted):
    """Without message 1230, whose biases convbin leaves in the phases."""
    parsed = parse(only(*MSM4, 1006, 1020, 1033), date="2018-07-15")
    ours, theirs = parsed.observations, converted.observations
    assert span(parsed) == SPAN
    assert ours.columns.keys() == theirs.columns.keys()
    assert_measurements_within(theirs, ours)
    assert ours.glonass_channels == theirs.glonass_channels
    assert ours.station.antenna == theirs.station.antenna == "LEIAR25.R3      NONE"
    assert ours.station.receiver == theirs.station.receiver
    assert ours.station.antenna_serial == theirs.station.antenna_serial
    apart_m = math.dist(ours.station.approximate_ecef_m, theirs.station.approximate_ecef_m)
    assert apart_m == pytest.approx(theirs.antenna_enu_m[0, 2], abs=2e-4)  # it gives the antenna's
    assert np.array_equal(ours.antenna_enu_m, theirs.antenna_enu_m)


def test_ephemerides_of_five_systems_equal_convbin(parsed, converted):
    ours, theirs = parsed.ephemerides, converted.ephemerides
    assert set(theirs.kepler["satellite"] // 100) == {0, 2, 3, 4}
    assert_records_within(theirs.kepler, ours.kepler)
    assert_records_within(theirs.glonass, ours.glonass, ignore=["l2_delay_s"])


def test_glonass_s_delay_between_bands_is_what_rinex_gives_years_later(parsed):
    """It is a constant of each satellite, and most of these stayed in their slots."""
    ours, later = (
        dict(records[["satellite", "l2_delay_s"]].tolist())
        for records in (
            parsed.ephemerides.glonass,
            read(case("tlse-nav4")["nav"]).ephemerides.glonass,
        )
    )
    same = [delay for name, delay in ours.items() if abs(delay - later[name]) < 1e-15]
    assert len(same) == 8 and min(same) < 0 < max(same)


@pytest.mark.parametrize("number", [1074, 1075, 1076, 1077])
def test_each_level_equals_pyrtcm(number):
    frame = msm(number, 5000)
    said = vars(pyrtcm.RTCMReader.parse(frame))
    table = parse(frame, date="2018-07-15").observations
    fine, phase, cn0 = (
        ("DF405", "DF406", "DF408") if number >= 1076 else ("DF400", "DF401", "DF403")
    )
    for cell, nth, name, code, hertz in (
        (1, 1, "G03", "1C", 1575.42e6),
        (2, 1, "G03", "2P", 1227.6e6),
        (3, 2, "G09", "1C", 1575.42e6),
    ):
        rough_ms = said[f"DF397_0{nth}"] + said[f"DF398_0{nth}"]
        expected = {
            "C": (rough_ms + said[f"{fine}_0{cell}"]) * MILLISECOND_M,
            "L": (rough_ms + said[f"{phase}_0{cell}"]) * hertz / 1000,
            "S": said[f"{cn0}_0{cell}"],
        }
        if number % 2:
            rate_mps = said[f"DF399_0{nth}"] + said[f"DF404_0{cell}"]
            expected["D"] = -rate_mps * hertz / 1000 / MILLISECOND_M
        for letter, value in expected.items():
            ours = values(table, letter + code)[WEEK_2010_NS + 5 * SECOND_NS, name]
            assert ours == pytest.approx(value, abs=1e-6)


def test_glonass_msm7_with_its_own_channels_equals_convbin(tmp_path):
    data = msm(1087, 2 << 27 | 40_000_000)
    options = "-r", "rtcm3", "-tr", "2018/07/17", "09:00:00"
    theirs, ours = convbin(tmp_path, data, *options).observations, parse(data, date="2018-07-17")
    assert ours.observations.glonass_channels == {103: -2, 109: 5}
    for code in ("C1C", "L1C", "D1C", "L2P", "D2P"):
        assert largest_gap(values(ours.observations, code), values(theirs, code)) < 0.001


@pytest.mark.parametrize(
    ("numbers", "request_"),
    [
        (MSM4, {"date": "2018-07-14"}),
        (MSM4, {"date": "2018-07-15"}),
        (MSM4, {"near_ns": WEEK_2010_NS + DAY_NS // 2}),
        ((*MSM4, 1013), {}),
        ((1124, 1013), {"near_ns": WEEK_2010_NS + 5 * WEEK_NS}),
        ((1084,), {"date": "2018-07-14"}),
        ((1084, 1013), {}),
    ],
)
def test_the_week_comes_from_the_date_the_navigation_files_or_the_log(only, numbers, request_):
    assert span(parse(only(*numbers), **request_)) == SPAN


def test_the_week_is_never_guessed(only):
    with pytest.raises(GnssposError, match=r"log.rtcm3 .* --date YYYY-MM-DD, or .* navigation"):
        parse(only(*MSM4, 1019, 1020))


def test_a_date_that_the_log_contradicts_is_reported():
    parsed = parse(log_of("rtcm3"), date="2018-08-15")
    assert span(parsed) == SPAN
    assert "starts on 2018-07-14 by its own time tags, not 2018-08-15" in parsed.warnings[1]


def with_week(payload, start, width, week, toe_start, toe_width, toe):
    """An ephemeris message with another week and toe."""
    bits = format(int.from_bytes(payload, "big"), f"0{8 * len(payload)}b")
    for at, size, value in ((start, width, week), (toe_start, toe_width, toe)):
        bits = bits[:at] + format(value, f"0{size}b") + bits[at + size :]
    return rtcm3_frame(int(bits, 2).to_bytes(len(payload), "big"))


def test_ephemerides_state_the_week_and_gps_leaves_the_era_open(only):
    gps, galileo = (rtcm3_payloads(only(number))[0] for number in (1019, 1046))
    measured = msm(1074, 200_000_000)
    expected = [WEEK_2010_NS + 200_000 * SECOND_NS]
    data = measured + with_week(galileo, 18, 12, 2010 - 1024, 294, 14, 199_800 // 60)
    assert parse(data).observations.time_ns.tolist() == expected
    data = measured + with_week(gps, 18, 10, 2010 - 1024, 288, 16, 201_600 // 16)
    assert parse(data, near_ns=2100 * WEEK_NS).observations.time_ns.tolist() == expected
    with pytest.raises(GnssposError, match="--date"):
        parse(data)


def test_a_log_of_nine_days_runs_on_from_its_date():
    data = b"".join(msm(1077, (day + 4) % 7 * 86_400_000) for day in range(9))
    first_ns = from_datetime64("2018-07-19")
    time_ns = parse(data, date="2018-07-19").observations.time_ns
    assert np.array_equal(time_ns, first_ns + np.arange(9) * DAY_NS)


def test_glonass_without_a_day_of_the_week_takes_the_date_and_its_leap_seconds():
    data = b"".join(msm(1084, 7 << 27 | ms) for ms in (86_399_000, 0))
    assert span(parse(data, date="2016-03-02")) == ["2016-03-02T21:00:16", "2016-03-02T21:00:17"]


def test_a_stream_of_ephemerides_serves_as_navigation_data(only, parsed, tmp_path):
    (tmp_path / "orbits").write_bytes(only(1019, 1020, 1042, 1044, 1045, 1046))
    (tmp_path / "ranges").write_bytes(only(*MSM4))
    inputs = read(sorted(tmp_path.iterdir()), Request(date="2018-07-14"))
    assert np.array_equal(inputs.observations.time_ns, parsed.observations.time_ns)
    assert_records_within(parsed.ephemerides.kepler, inputs.ephemerides.kepler)
    assert_records_within(parsed.ephemerides.glonass, inputs.ephemerides.glonass)


def test_the_finer_of_two_levels_is_used_and_invalid_ranges_are_not():
    both = parse(msm(1074, 0) + msm(1077, 0), date="2018-07-15").observations
    assert values(both, "C1C") == values(parse(msm(1077, 0), date="2018-07-15").observations, "C1C")
    table = parse(msm(1074, 0, whole_ms=(255, 80)), date="2018-07-15").observations
    assert list(values(table, "C1C")) == [(WEEK_2010_NS, "G09")]


def test_what_is_skipped_is_reported_once(tmp_path):
    good = msm(1074, 0) + msm(1074, 1000) + msm(1074, 2000) + ubx_frame(b"\x01\x07", bytes(92))
    short, older = rtcm3_frame(msm(1074, 3000)[3:-8]), rtcm3_frame(packed((1073, 12), (0, 52)))
    path = tmp_path / "base"
    path.write_bytes(good + short + msm(1074, 4000, station=7) + older + rtcm3_frame(b""))
    inputs = read([path], Request(date="2018-07-15"))
    assert len(inputs.observations.time_ns) == 3
    too_short, stations, types = inputs.warnings
    assert f"1 message(s) too short for their type, the first at byte {len(good)}" in too_short
    assert "Read station 0" in stations
    assert "types 1073" in types


def test_a_log_of_compact_messages_says_so():
    with pytest.raises(GnssposError, match=r"no usable measurements .* types: 1073"):
        parse(rtcm3_frame(packed((1073, 12), (0, 52))))


def locked(number, second, lock, half=0):
    """One cell, of GPS's satellite 3."""
    widths = [20, 24, 10, 1, 10] if number == 1076 else [15, 22, 4, 1, 6]
    fields = [(number, 12), (0, 12), (1000 * second, 30), (0, 19), (1 << 61, 64), (1 << 30, 32)]
    fields += [(1, 1), (70, 8), (0, 10), *zip([0, 0, lock, half, 40], widths, strict=True)]
    return rtcm3_frame(packed(*fields))


@pytest.mark.parametrize(
    ("number", "locks"),
    [(1074, [8, 8, 9, 5, 10, 15]), (1076, [256, 264, 288, 160, 320, 704])],
)
def test_lock_times_and_half_cycles_become_flags(number, locks):
    """About 4, 5, 8, 0.5 and 16 s, and then the longest. The fifth comes after 60 s."""
    seconds, halves = [0, 1, 4, 5, 65, 9000], [0, 1, 0, 0, 0, 0]
    data = b"".join(map(locked, [number] * 6, seconds, locks, halves))
    assert parse(data, date="2018-07-15").observations.columns["F1C"].tolist() == [0, 2, 0, 1, 1, 0]


def test_glonass_msm4_takes_its_channels_from_another_file(only, parsed, tmp_path):
    (tmp_path / "ranges").write_bytes(only(1084, 1230))
    alone = read([tmp_path], Request(date="2018-07-14"))
    assert "L1C" not in alone.observations.columns
    assert "does not give the channels of R03 R04" in alone.warnings[0]
    (tmp_path / "orbits").write_bytes(only(1020))
    both = read([tmp_path], Request(date="2018-07-14"))
    assert values(both.observations, "L2P") == values(parsed.observations, "L2P")
    assert both.warnings == ()


@pytest.mark.parametrize(("aligned", "expected_m"), [(0, [-2.5, 0]), (1, [0, 0])])
def test_message_1230_aligns_glonass_s_phases(aligned, expected_m):
    biases = rtcm3_frame(
        packed((1230, 12), (0, 12), (aligned, 1), (0, 3), (0b1001, 4), (-125, 16), (-32768, 16))
    )
    data = msm(1087, 2 << 27 | 40_000_000)
    plain, moved = (parse(d, date="2018-07-17").observations.columns for d in (data, data + biases))
    wavelength_m = 299792458 / (1602e6 - 2 * 562_500)
    found_m = [(moved[code][0] - plain[code][0]) * wavelength_m for code in ("L1C", "L2P")]
    assert found_m == pytest.approx(expected_m, abs=1e-6)


def test_beidou_s_time_of_week_may_go_below_zero():
    data = b"".join(msm(1074, 1000 * s) + msm(1124, 1000 * (s - 14)) for s in (0, 13, 14))
    log = parse(data, date="2018-07-15").observations
    assert ((log.time_ns - WEEK_2010_NS) // SECOND_NS).tolist() == [0, 13, 14]
