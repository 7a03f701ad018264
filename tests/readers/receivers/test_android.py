"""The Android reader, on lines whose right answers are worked out by hand."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from raw_logs import log_of, values

from gnsspos.errors import GnssposError
from gnsspos.readers import Request
from gnsspos.readers.inputs import read
from gnsspos.readers.receivers.android import measurements as android

LIGHT_M_PER_NS = 0.299792458
# Wednesday 2023-05-10 12:00:00.000000001 in GPS time, which a 64-bit float cannot hold.
NOW_NS = (datetime(2023, 5, 10, 12) - datetime(1980, 1, 6)) // timedelta(seconds=1) * 10**9 + 1
TOW_NS = (3 * 24 + 12) * 3600 * 10**9 + 1
CLOCK_NS = 5 * 10**9
TRAVEL_NS = 70_000_003
NEW_HEADER = (
    "utcTimeMillis,TimeNanos,LeapSecond,TimeUncertaintyNanos,FullBiasNanos,BiasNanos,"
    "BiasUncertaintyNanos,HardwareClockDiscontinuityCount,Svid,TimeOffsetNanos,State,"
    "ReceivedSvTimeNanos,ReceivedSvTimeUncertaintyNanos,Cn0DbHz,PseudorangeRateMetersPerSecond,"
    "AccumulatedDeltaRangeState,AccumulatedDeltaRangeMeters,AccumulatedDeltaRangeUncertaintyMeters,"
    "CarrierFrequencyHz,ConstellationType,"
    "AgcDb,CodeType,ChipsetElapsedRealtimeNanos"
)
GPS_LINE = {
    "TimeNanos": CLOCK_NS,
    "FullBiasNanos": CLOCK_NS - NOW_NS,
    "ConstellationType": 1,
    "Svid": 5,
    "State": 16431,
    "ReceivedSvTimeNanos": TOW_NS - TRAVEL_NS,
    "ReceivedSvTimeUncertaintyNanos": 10,
    "Cn0DbHz": 41.5,
}


def log(*lines, header=NEW_HEADER):
    """A log whose lines are `GPS_LINE` with some changes."""
    rows = [[str((GPS_LINE | line).get(name, "")) for name in header.split(",")] for line in lines]
    top = f"# Version: v3.0.6.4 Platform: 13 Manufacturer: Google Model: Pixel 7\n# Raw,{header}\n"
    return (top + "".join(f"Raw,{','.join(row)}\n" for row in rows)).encode()


def parse(data):
    return android.read(data, "phone.txt", Request())


def later(seconds, **changes):
    step_ns = seconds * 10**9
    sent_ns = TOW_NS - TRAVEL_NS + step_ns
    return {"TimeNanos": CLOCK_NS + step_ns, "ReceivedSvTimeNanos": sent_ns} | changes


MOSCOW_NS = (15 * 3600 - 18) * 10**9 + 1


@pytest.mark.parametrize(
    ("constellation", "svid", "state", "now_ns", "hertz", "letter", "name", "code"),
    [
        (1, 5, 15, TOW_NS, "", "", "G05", "C1C"),
        (1, 5, 16385, TOW_NS, "1.17645005E9", "Q", "G05", "C5Q"),
        (3, 7, 227, MOSCOW_NS, 1604812500, "C", "R07", "C1C"),
        (3, 7, 32769, MOSCOW_NS, "", "", "R07", "C1C"),
        (3, 7, 16385, MOSCOW_NS, "", "", "R07", "C1C"),
        (4, 203, 15, TOW_NS, 1575420030, "C", "J04", "C1E"),
        (4, 206, 15, TOW_NS, 1176450050, "Q", "J09", "C5Q"),
        (4, 194, 15, TOW_NS, 1575420030, "UNKNOWN", "J02", "C1C"),
        (5, 30, 47, TOW_NS - 14 * 10**9, "", "", "C30", "C2I"),
        (5, 30, 47, TOW_NS - 14 * 10**9, 1561097980, "I", "C30", "C2I"),
        (5, 30, 47, TOW_NS - 14 * 10**9, 1575420030, "P", "C30", "C1P"),
        (5, 30, 47, TOW_NS - 14 * 10**9, 1176450050, "Q", "C30", "C5P"),
        (6, 11, 5162, TOW_NS, 1575420030, "B", "E11", "C1B"),
        (6, 11, 3106, 100_000_001, "", "", "E11", "C1C"),
        (6, 11, 16385, TOW_NS, 1176450050, "X", "E11", "C5X"),
    ],
)
def test_each_time_scale_gives_the_range_to_the_nanosecond(
    constellation, svid, state, now_ns, hertz, letter, name, code
):
    line = {"ConstellationType": constellation, "Svid": svid, "State": state, "CodeType": letter}
    line |= {"ReceivedSvTimeNanos": now_ns - TRAVEL_NS, "CarrierFrequencyHz": hertz}
    table = parse(log(line)).observations
    assert values(table, code) == {
        (NOW_NS, name): pytest.approx(TRAVEL_NS * LIGHT_M_PER_NS, abs=1e-6)
    }


def test_a_signal_sent_in_the_week_before():
    sunday_ns = NOW_NS - TOW_NS + 10
    line = {"FullBiasNanos": CLOCK_NS - sunday_ns, "ReceivedSvTimeNanos": 604_799_930_000_007}
    (range_m,) = parse(log(line)).observations.columns["C1C"]
    assert range_m == pytest.approx(TRAVEL_NS * LIGHT_M_PER_NS, abs=1e-6)


def test_sigma_doppler_phase_channel_and_the_time_offset():
    moving = {"PseudorangeRateMetersPerSecond": 500, "TimeOffsetNanos": 1e6}
    moving |= {"AccumulatedDeltaRangeState": 25, "AccumulatedDeltaRangeMeters": 100.5}
    glonass = {"ConstellationType": 3, "State": 227, "ReceivedSvTimeNanos": MOSCOW_NS - TRAVEL_NS}
    glonass |= {"CarrierFrequencyHz": "1.59975002E9", "AccumulatedDeltaRangeMeters": 3}
    table = parse(log(moving, glonass)).observations
    expected = {
        "C1C": (TRAVEL_NS + 1e6) * LIGHT_M_PER_NS - 0.5,
        "L1C": 100 / 0.190293672798,
        "D1C": -500 / 0.190293672798,
        "S1C": 41.5,
        "U1C": 2.99792458,
    }
    assert {code: table.columns[code][0] for code in expected} == pytest.approx(expected, abs=1e-6)
    assert np.isnan(table.columns["L1C"][1])
    assert (table.glonass_channels, table.station.receiver) == ({105: -4}, "Google Pixel 7")


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ({"State": 39}, "no resolved transmit time"),
        ({"State": 15 + 16}, "no resolved transmit time"),
        ({"State": 16384}, "no resolved transmit time"),
        ({"ReceivedSvTimeUncertaintyNanos": 10**9}, "no resolved transmit time"),
        ({"ConstellationType": 3, "State": 15}, "no resolved transmit time"),
        ({"ConstellationType": 6, "State": 3106, "BiasUncertaintyNanos": 2e9}, "no resolved"),
        ({"ConstellationType": 3, "Svid": 101, "State": 227}, "channel but not the satellite"),
        ({"CarrierFrequencyHz": 2.4e9}, "unidentified"),
        ({"FullBiasNanos": ""}, "before the phone knew GPS time"),
    ],
)
def test_unusable_measurements_are_counted(line, reason):
    parsed = parse(log({"Svid": 9} | line, {}))
    assert list(values(parsed.observations, "C1C")) == [(NOW_NS, "G05")]
    assert reason in parsed.warnings[0]
    with pytest.raises(GnssposError, match=f"phone.txt gives no range.*{reason}"):
        parse(log(line))


def test_the_bias_is_held_until_the_clock_breaks_or_strays():
    bias_ns = CLOCK_NS - NOW_NS
    table = parse(
        log(
            {},
            later(1, FullBiasNanos=bias_ns + 300),
            later(2, FullBiasNanos=bias_ns + 600, BiasNanos=0.9, HardwareClockDiscontinuityCount=1),
            later(3, FullBiasNanos=bias_ns + 900, HardwareClockDiscontinuityCount=1),
            later(4, FullBiasNanos=bias_ns + 2_000_000, HardwareClockDiscontinuityCount=1),
        )
    ).observations
    steps_ns = np.array([0, 0, -601, -601, -2_000_000])
    assert np.array_equal(table.time_ns, NOW_NS + np.arange(5) * 10**9 + steps_ns)
    np.testing.assert_allclose(
        table.columns["C1C"], (TRAVEL_NS + steps_ns) * LIGHT_M_PER_NS, atol=1e-6, rtol=0
    )
    assert table.clock_resets_ns == tuple(table.time_ns[[2, 4]])


def test_columns_are_found_by_name_under_each_header(tmp_path):
    shuffled = "State,Svid,ReceivedSvTimeNanos,ConstellationType,FullBiasNanos,TimeNanos"
    text = (log({}) + b"Fix,gps,1,2\n" + log(later(1), header=shuffled)).decode()
    path = tmp_path / "phone"
    path.write_bytes(text.replace(",", ", ").replace("\n", "\r\n").encode("utf-16"))
    inputs = read([path])
    assert inputs.warnings == ()
    assert inputs.observations.columns["C1C"].tolist() == 2 * [
        pytest.approx(TRAVEL_NS * LIGHT_M_PER_NS, abs=1e-6)
    ]


def test_semicolons_and_decimal_commas():
    table = parse(log({}).replace(b",", b";").replace(b"41.5", b"41,5")).observations
    assert values(table, "S1C") == {(NOW_NS, "G05"): 41.5}


def test_a_damaged_or_cut_line_costs_only_itself():
    data = log({}, later(1, Svid="5x"), later(2), later(3, Cn0DbHz="41,5"), later(4))
    parsed = parse(data[:-5])
    assert np.array_equal(parsed.observations.time_ns, [NOW_NS, NOW_NS + 2 * 10**9])
    assert "3 damaged Raw line(s), the first at line 4: Svid is '5x'" in parsed.warnings[0]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (log({"FullBiasNanos": "-1.36776E+18"}), r"line 3: FullBiasNanos is '-1.36776E\+18'"),
        (log({}).split(b"\n", 2)[2], "line 1: no '# Raw,...' header"),
        (log({}, header="TimeNanos,Svid"), "line 2: the Raw header has no FullBiasNanos"),
        (log(), "no Raw lines. Turn on 'Measurements'"),
    ],
)
def test_a_log_that_cannot_be_read_says_why(data, message):
    with pytest.raises(GnssposError, match=f"phone.txt.*{message}"):
        parse(data)


def test_ranges_of_a_real_phone_change_at_the_rate_that_it_reports():
    table = parse(log_of("android")).observations
    satellites = np.unique(table.satellite)
    assert set(satellites // 100) == {0, 2, 3}
    for satellite in satellites:
        rows = table.satellite == satellite
        band, wavelength_m = ("2I", 0.192039) if satellite // 100 == 3 else ("1C", 0.190294)
        if rows.sum() > 150:
            seconds = (table.time_ns[table.epoch[rows]] - table.time_ns[0]) / 1e9
            slope_mps = np.polyfit(seconds, table.columns[f"C{band}"][rows], 1)[0]
            rate_mps = -wavelength_m * table.columns[f"D{band}"][rows].mean()
            assert slope_mps == pytest.approx(rate_mps, abs=1)


def test_the_state_of_a_phase_becomes_its_flags():
    phase = {"AccumulatedDeltaRangeMeters": 5, "AccumulatedDeltaRangeUncertaintyMeters": 0.25}
    states = [1, 17, 25, 25 + 2, 25 + 4, 16, 25, 25 + 4, 25, 25, 25]
    lines = [later(n, AccumulatedDeltaRangeState=state, **phase) for n, state in enumerate(states)]
    lines[7]["State"] = 0  # it gives no range, and so no row
    lines[10]["HardwareClockDiscontinuityCount"] = 1
    columns = parse(log(*lines)).observations.columns
    np.testing.assert_equal(columns["F1C"], [0, 2, 0, 1, 1, np.nan, 1, 1, 0, 1])
    np.testing.assert_equal(columns["V1C"], columns["F1C"] * 0 + 0.25)


def test_other_lines_with_the_clock_s_columns_are_not_measurements():
    agc = b"# Agc,TimeNanos,FullBiasNanos,AgcDb\nAgc,5000000000,-1367755195000000001,3.5\n"
    parsed = parse(agc + log({}))
    assert (len(parsed.observations.epoch), parsed.warnings) == (1, ())
