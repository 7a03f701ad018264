"""From the text of navigation records to ranges, against the interface specifications' formulas."""

import numpy as np
import pytest
from rinex_text import ORBIT, STATE, load, navigation_header, orbit, record

from gnsspos.geodesy.satellites import satellite_id
from gnsspos.geodesy.timescales import from_datetime64
from gnsspos.ranges.code_biases import BiasTable
from gnsspos.ranges.signals import CODES
from gnsspos.ranges.sources import BroadcastSource, Query, Transmitters
from gnsspos.tables.rows import Reason

C = 299_792_458.0
STILL = {"af0": 0.0, "af1": 0.0, "second_delay": 0.0}
CIRCULAR = dict.fromkeys(("e", "crs", "crc", "cuc", "cus", "cic", "cis", "idot"), 0.0)
GPS, GALILEO = (3.986005e14, 7.2921151467e-5), (3.986004418e14, 7.2921151467e-5)
BEIDOU = (3.986004418e14, 7.292115e-5)
INAV, FNAV = {"sources": 517.0}, {"sources": 258.0}


def transmitter(folder, body, name, codes=("C1C", ""), time="2024-05-03T10:00"):
    """What the records give for a signal that leaves at a GPS time."""
    found = load(folder, navigation_header() + body)
    assert found.warnings == ()
    places = np.array([[CODES.index(code) for code in codes]])
    query = Query(np.array([satellite_id(name)]), from_datetime64([time]), np.zeros(1), places)
    sent = Transmitters.absent(1)
    BroadcastSource(found.ephemerides, BiasTable([])).fill(query, sent)
    return sent


def turned(axis, angle):
    """The specifications' rotation of the frame about x (0) or z (2)."""
    matrix, (i, j) = np.eye(3), ((axis + 1) % 3, (axis + 2) % 3)
    matrix[[i, i, j, j], [i, j, i, j]] = np.cos(angle), np.sin(angle), -np.sin(angle), np.cos(angle)
    return matrix


def circular_ecef(constants, toe_s, since_s, i0=ORBIT["i0"], geostationary=False):
    """IS-GPS-200 table 20-IV for `ORBIT` made circular, and BeiDou's variant of it."""
    (gm, rotation), a = constants, ORBIT["sqrt_a"] ** 2
    u = ORBIT["omega"] + ORBIT["m0"] + (np.sqrt(gm / a**3) + ORBIT["delta_n"]) * since_s
    node = ORBIT["omega0"] + ORBIT["omega_dot"] * since_s - rotation * toe_s
    inertial = turned(2, -node) @ turned(0, -i0) @ [a * np.cos(u), a * np.sin(u), 0]
    return turned(2, rotation * since_s) @ turned(0, np.radians(-5) * geostationary) @ inertial


@pytest.mark.parametrize(
    ("name", "constants", "lag_s"),
    [("G05", GPS, 0), ("J02", GPS, 0), ("E01", GALILEO, 0), ("C19", BEIDOU, 14)],
)
@pytest.mark.parametrize(
    ("toc", "toe_s", "time", "since_s"),
    [
        ("2024 05 04 23 50 00", 604_200.0, "2024-05-05T00:05", 900),
        ("2024 05 05 00 00 00", 0.0, "2024-05-04T23:55", -300),
    ],
    ids=["toe in the week before", "toe of zero in the week after"],
)
def test_an_orbit_runs_across_the_end_of_a_week(
    tmp_path, name, constants, lag_s, toc, toe_s, time, since_s
):
    body = orbit(name, toc, toe=toe_s, week=2312.0 % 1024, **STILL, **CIRCULAR)
    expected = circular_ecef(constants, toe_s, since_s - lag_s)
    assert transmitter(tmp_path, body, name, time=time).ecef_m[0] == pytest.approx(
        expected, rel=0, abs=1e-3
    )


@pytest.mark.parametrize("name", ["C01", "C06", "C59"])
@pytest.mark.parametrize(("i0", "geostationary"), [(0.1, True), (0.96, False)])
def test_beidou_s_geostationary_orbits_have_their_own_rotation(tmp_path, name, i0, geostationary):
    body = orbit(name, i0=i0, **STILL, **CIRCULAR)
    sent = transmitter(tmp_path, body, name, ("C2I", ""), "2024-05-03T10:30:14")
    expected = circular_ecef(BEIDOU, ORBIT["toe"], 1800, i0, geostationary)
    assert sent.ecef_m[0] == pytest.approx(expected, rel=0, abs=1e-3)


@pytest.mark.parametrize(
    ("codes", "clock_s", "delays_s"),
    [
        (("C1C", "C5Q"), 2e-4, (5e-9, 5e-9 * (154 / 115) ** 2)),
        (("C1C", "C7Q"), 1e-4, (3e-9, 3e-9 * (154 / 118) ** 2)),
        (("C1C", ""), 1e-4, (3e-9,)),
    ],
)
def test_galileo_s_clock_and_delay_are_those_of_the_signals_message(
    tmp_path, codes, clock_s, delays_s
):
    body = orbit("E01", af0=1e-4, af1=0.0, delay=2e-9, second_delay=3e-9, **INAV)
    body += orbit("E01", af0=2e-4, af1=0.0, delay=5e-9, second_delay=0.0, **FNAV)
    sent = transmitter(tmp_path, body, "E01", codes)
    assert sent.clock_m[0] == pytest.approx(-C * clock_s)
    assert sent.group_delay_m[0, : len(delays_s)] == pytest.approx(C * np.array(delays_s))


@pytest.mark.parametrize(
    ("name", "codes", "delays_s"),
    [
        ("G05", ("C1W", "C2W"), (8e-9, 8e-9 * (77 / 60) ** 2)),
        ("C19", ("C2I", "C6I"), (8e-9, 0.0)),
        ("C11", ("C2I", "C7I"), (8e-9, -3e-9)),
    ],
)
def test_group_delays_cancel_in_gps_s_pair_and_not_in_beidou_s(tmp_path, name, codes, delays_s):
    sent = transmitter(tmp_path, orbit(name, delay=8e-9, second_delay=-3e-9), name, codes)
    assert sent.group_delay_m[0] == pytest.approx(C * np.array(delays_s))


@pytest.mark.parametrize(
    ("name", "codes", "health", "reason"),
    [
        ("G05", ("C1C", ""), 32, Reason.UNHEALTHY),
        ("E01", ("C1C", ""), 1, Reason.UNHEALTHY),
        ("E01", ("C1C", "C7Q"), 0b11 << 7, Reason.UNHEALTHY),
        ("C19", ("C2I", ""), 1, Reason.UNHEALTHY),
        ("J02", ("C1C", "C2L"), 8, Reason.UNHEALTHY),
        ("J02", ("C1C", "C5Q"), 8, Reason.USED),
    ],
)
def test_bad_health_is_not_hidden_by_an_older_healthy_record(tmp_path, name, codes, health, reason):
    older = orbit(name, "2024 05 03 09 00 00", toe=ORBIT["toe"] - 3600, **STILL)
    assert transmitter(tmp_path, older, name, codes).reason == Reason.USED
    newer = orbit(name, health=float(health), **STILL)
    assert transmitter(tmp_path, older + newer, name, codes).reason == reason


@pytest.mark.parametrize(("health", "reason"), [(0.0, Reason.USED), (1.0, Reason.UNHEALTHY)])
def test_a_glonass_record_holds_at_its_utc_time_with_its_own_health(tmp_path, health, reason):
    body = record("R07 2024 05 03 09 45 00", STATE)
    body += record("R07 2024 05 03 10 15 00", (0.0, 0.0, *STATE[2:6], health, *STATE[7:]))
    sent = transmitter(tmp_path, body, "R07", time="2024-05-03T10:15:18")
    assert sent.ecef_m[0] == pytest.approx([10908500, -2885750, 22883500], rel=0, abs=1e-3)
    assert sent.reason == reason


@pytest.mark.parametrize("order", [1, -1])
def test_of_conflicting_records_the_one_sent_later_wins(tmp_path, order):
    records = [orbit(af0=2e-4, af1=0.0), orbit(af0=1e-4, af1=0.0, sent=ORBIT["sent"] + 600)]
    sent = transmitter(tmp_path, "".join(records[::order]), "G05")
    assert sent.clock_m[0] == pytest.approx(-C * 1e-4)
