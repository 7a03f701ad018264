"""What real navigation files do, each kind with its right values."""

import re

import numpy as np
import pytest
from rinex_text import (
    ORBIT,
    STATE,
    coefficients,
    labelled,
    load,
    navigation_header,
    orbit,
    record,
    warning,
)

from gnsspos.geodesy.satellites import BEIDOU, GPS, satellite_name
from gnsspos.geodesy.timescales import iso
from gnsspos.tables.ephemerides import KEPLER, Message

ALPHA, BETA = [1.25e-8, -2.5e-8, -6e-8, 1.5e-7], [9e4, -6.5e4, -1.25e5, 4.5e5]
GLONASS = record("R07 2024 05 03 10 15 00", STATE)


def names(records):
    return [satellite_name(satellite) for satellite in records["satellite"]]


def kepler(folder, body, version=3.04, **options):
    found = load(folder, navigation_header(version, **options) + body)
    assert found.warnings == ()
    return found.ephemerides.kepler


@pytest.mark.parametrize(
    ("version", "body"),
    [
        (2.11, record(" 5 24  5  3 10  0  0.0", ORBIT.values())),
        (3.04, orbit("G05")),
        (3.04, orbit("G 5", "2024  5  3 10  0  0")),
        (3.04, orbit(" 05")),
        (4.0, "> EPH G05 LNAV\n" + orbit("G05")),
    ],
    ids=["2", "3", "spaces", "no letter", "4"],
)
def test_each_number_reaches_its_field(tmp_path, version, body):
    (found,) = kepler(tmp_path, body, version)
    shared = set(ORBIT) & set(KEPLER.names)
    assert len(shared) == 21
    assert {name: found[name] for name in shared} == {name: ORBIT[name] for name in shared}
    assert (found["satellite"], found["message"]) == (5, Message.LNAV)
    assert found["group_delay_s"].tolist() == [-1.125e-8, 0]
    assert iso([found["toc_ns"], found["toe_ns"], found["sent_ns"]]).tolist() == [
        "2024-05-03T10:00:00",
        "2024-05-03T10:00:00",
        "2024-05-03T08:00:18",
    ]


def test_spare_fields_present_blank_or_absent(tmp_path):
    body = orbit(more=0.0, yet_more=0.0) + orbit(sources=None, spare=None, fit=None)
    found = kepler(tmp_path, body + orbit(spare=None).replace("\n", "   \n"))
    assert found.tobytes() == kepler(tmp_path, orbit()).tobytes() * 3


@pytest.mark.parametrize(
    "bad",
    [
        orbit("G06").replace("5.153625", "5.15#625"),
        orbit("G06", sqrt_a=0.0),
        orbit("G06", m0=None),
        orbit("G06", "2024 02 30 10 00 00"),
        orbit("G06", toe=0.0),
        re.sub(r".*5\.153625.*\n", "", orbit("G06")),
        orbit("G06").replace("\n ", "\n"),
        orbit("X06"),
        record("R07 2024 05 03 10 15 00", [0.0] * 15),
        "Connection reset\n",
    ],
    ids=["letter", "zero", "blank", "date", "toe", "line", "shift", "system", "GLONASS", "junk"],
)
def test_one_bad_record_costs_only_itself(tmp_path, bad):
    found = load(tmp_path, navigation_header() + orbit("G05") + bad + orbit("G07"))
    assert names(found.ephemerides.kepler) == ["G05", "G07"]
    assert len(found.ephemerides.glonass) == 0
    assert "line 11: a record" in warning(found)


def test_a_record_that_is_cut_off_is_skipped(tmp_path):
    found = load(tmp_path, navigation_header() + orbit("G05") + GLONASS[:-21])
    assert (names(found.ephemerides.kepler), len(found.ephemerides.glonass)) == (["G05"], 0)
    assert "line 11: a record" in warning(found)


@pytest.mark.parametrize("letter", "DdEe")
def test_exponent_letters(tmp_path, letter):
    spelled = kepler(tmp_path, orbit().replace("E", letter))
    assert spelled.tobytes() == kepler(tmp_path, orbit()).tobytes()


def test_an_exponent_with_no_letter(tmp_path):
    body = orbit().replace(" 2.500000000000E-12", " 0.499063314674-269")
    assert kepler(tmp_path, body)["af1"] == 0.499063314674e-269


@pytest.mark.parametrize(
    ("version", "kind", "body"),
    [
        (2.11, "G: GLONASS NAV DATA", record(" 7 24  5  3 10 15  0.0", STATE)),
        (3.04, "N", GLONASS),
        (3.05, "N", record("R07 2024 05 03 10 15 00", (*STATE, None, 0.999999999999e9, 15.0))),
        (3.05, "N", GLONASS + "\n"),
    ],
    ids=["2", "3.04", "3.05", "blank fourth line"],
)
def test_glonass_is_in_metres_and_gps_time(tmp_path, version, kind, body):
    found = load(tmp_path, navigation_header(version, kind=kind) + body * 2)
    first, second = found.ephemerides.glonass
    assert first.tobytes() == second.tobytes()
    assert np.isnan(first["l2_delay_s"])
    assert (satellite_name(first["satellite"]), first["channel"]) == ("R07", -4)
    assert iso(first["toe_ns"]) == "2024-05-03T10:15:18"
    assert first["position_m"].tolist() == [10908500, -2885750, 22883500]
    assert first["velocity_mps"].tolist() == [1375, 2750, -312.5]
    assert first["acceleration_mps2"] == pytest.approx([-1.875e-6, 0, -2.75e-6], abs=1e-18)
    assert (first["clock_s"], first["clock_rate"], found.warnings) == (6.25e-5, 1.5e-12, ())


def test_rinex4_skips_the_kinds_that_are_not_used(tmp_path):
    ion = record("    2024 05 03 09 00 00", ALPHA + BETA)
    body = (
        "> STO G01 LNAV\n    2024 05 03 00 00 00 GPUT\n     5.184300000000e+05\n"
        + ("> EOP G01 CNVX\n" + ion + "> ION E01 IFNV\n" + ion + "> ION C01 D1D2\n" + ion)
        + ("> EPH I06 L1NV\n" + orbit("I06") + "> EPH G05 LNAV\n" + orbit("G05"))
        + ("> EPH S23 SBAS\n" + GLONASS.replace("R07", "S23") + "> EPH R07 FDMA\n" + GLONASS)
    )
    found = load(tmp_path, navigation_header(4.0) + body)
    assert (names(found.ephemerides.kepler), names(found.ephemerides.glonass)) == (["G05"], ["R07"])
    ((system, time, alpha, beta),) = found.ephemerides.klobuchar
    assert (system, iso(time)) == (BEIDOU, "2024-05-03T09:00:14")
    assert (alpha.tolist(), beta.tolist(), found.warnings) == (ALPHA, BETA, ())


def test_galileo_messages_of_one_epoch_keep_their_own_clocks_and_delays(tmp_path):
    body = orbit("E01", sources=517.0, af0=1e-4, second_delay=2e-9, accuracy_m=-1.0)
    body += orbit("E01", sources=258.0, af0=2e-4, second_delay=None, health=48.0)
    body += orbit("E01", sources=2.0, second_delay=0.0) + orbit(
        "E01", sources=5.0, second_delay=0.0
    )
    found = kepler(tmp_path, body)
    assert found["message"].tolist() == [Message.INAV, Message.FNAV, Message.FNAV, Message.INAV]
    assert found["af0"][:2].tolist() == [1e-4, 2e-4]
    assert found["group_delay_s"][:2, 1].tolist() == [2e-9, 0]
    assert (found["accuracy_m"][0], found["health"][1]) == (-1, 48)


@pytest.mark.parametrize(
    ("toc", "toe", "week", "expected"),
    [
        ("2024 05 05 00 00 00", 0.0, 2313.0, "2024-05-05T00:00:00"),
        ("2024 05 04 23 59 44", 0.0, 2312.0, "2024-05-05T00:00:00"),
        ("2024 05 05 00 00 00", 604784.0, 2313.0, "2024-05-04T23:59:44"),
        ("2024 05 03 10 00 00", 468000.0, 2312.0 % 1024, "2024-05-03T10:00:00"),
    ],
)
def test_toe_falls_in_the_right_week(tmp_path, toc, toe, week, expected):
    assert iso(kepler(tmp_path, orbit(time=toc, toe=toe, week=week))["toe_ns"]) == [expected]


@pytest.mark.parametrize(
    ("sent", "expected"), [(-7200.0, -7200), (597600.0, -7200), (0.9999e9, None)]
)
def test_the_time_of_sending_may_be_in_the_week_before_or_unknown(tmp_path, sent, expected):
    (found,) = kepler(tmp_path, orbit(time="2024 05 05 00 00 00", toe=0.0, sent=sent))
    assert found["sent_ns"] == (found["toe_ns"] + expected * 10**9 if expected else 0)


def test_beidou_times_become_gps_time(tmp_path):
    (found,) = kepler(tmp_path, orbit("C59", week=956.0, second_delay=-9e-9))
    assert iso([found["toc_ns"], found["toe_ns"]]).tolist() == ["2024-05-03T10:00:14"] * 2
    assert (found["message"], *found["group_delay_s"]) == (Message.D1D2, -1.125e-8, -9e-9)


def test_conflicting_records_are_kept_in_an_order_that_is_not_the_arguments(tmp_path):
    one, other = navigation_header() + orbit(af0=1e-4), navigation_header() + orbit(af0=2e-4)
    clocks = load(tmp_path, one, other).ephemerides.kepler["af0"].tolist()
    assert sorted(clocks) == [1e-4, 2e-4]
    assert load(tmp_path, other, one).ephemerides.kepler["af0"].tolist() == clocks


def test_concatenated_files_each_follow_their_own_header(tmp_path):
    glonass = navigation_header(2.11, kind="G") + record(" 7 24  5  3 10 15  0.0", STATE)
    found = load(tmp_path, navigation_header() + orbit() + glonass + "junk\n")
    assert (names(found.ephemerides.kepler), names(found.ephemerides.glonass)) == (["G05"], ["R07"])
    assert "line 17: a record" in warning(found)


@pytest.mark.parametrize(
    ("extra", "system", "time"),
    [
        (coefficients("GPSA", ALPHA) + coefficients("GPSB", BETA), GPS, "10:00:00"),
        (
            coefficients("BDSA", ALPHA, "C 02") + coefficients("BDSB", BETA, "C 02"),
            BEIDOU,
            "02:30:00",
        ),
        (
            labelled("    0.1250D-07 -0.2500D-07 -0.6000D-07  0.1500D-06", "ION ALPHA")
            + labelled("    0.9000D+05 -0.6500D+05 -0.1250D+06  0.4500D+06", "ION BETA"),
            GPS,
            "10:00:00",
        ),
    ],
    ids=["3", "marked", "2"],
)
def test_ionosphere_coefficients(tmp_path, extra, system, time):
    (found,) = load(tmp_path, navigation_header(extra=extra) + orbit()).ephemerides.klobuchar
    assert (found["system"], iso(found["time_ns"])) == (system, f"2024-05-03T{time}")
    assert (found["alpha"].tolist(), found["beta"].tolist()) == (ALPHA, BETA)


def test_coefficients_and_leap_seconds_of_zero_are_absent(tmp_path):
    extra = coefficients("GPSA", [0] * 4) + coefficients("GPSB", [0] * 4)
    found = load(
        tmp_path, navigation_header(extra=extra + labelled("     0", "LEAP SECONDS")) + GLONASS
    )
    assert len(found.ephemerides.klobuchar) == 0
    assert "line 3: ionosphere coefficients of zero are treated as absent" in warning(found)
    assert iso(found.ephemerides.glonass["toe_ns"]) == ["2024-05-03T10:15:18"]
