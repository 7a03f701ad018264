"""Broadcast orbits and clocks against SP3 files, and the choice among records."""

from dataclasses import replace

import numpy as np
import pytest
from range_cases import broadcast_inputs, product, rms
from shared_data import case, shared

from gnsspos.geodesy.constants import SPEED_OF_LIGHT
from gnsspos.geodesy.orbits.broadcast import NO_RECORD, BroadcastOrbits
from gnsspos.geodesy.orbits.precise import PreciseOrbits
from gnsspos.geodesy.satellites import satellite_id
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.readers import read
from gnsspos.tables.ephemerides import Ephemerides, Message

MINUTE_NS = 60 * SECOND_NS
B1I_IN_COMBINATION = 1561.098**2 / (1561.098**2 - 1268.52**2)


@pytest.fixture(scope="module")
def day():
    """A day's worldwide records, and Wuhan University's orbits and clocks."""
    nodes = product(shared("logs/nist-2023/WUM0MGXFIN_20230010000_01D_05M_ORB.SP3.gz")).nodes
    orbits = BroadcastOrbits(read(case("nist")["nav"]).ephemerides)
    nodes = nodes[np.isfinite(nodes["clock_s"])]
    record = orbits.select(nodes["satellite"], nodes["time_ns"])
    healthy = (record != NO_RECORD) & (
        orbits.records["health"][record] <= nodes["satellite"] // 400
    )
    return orbits, nodes[healthy], record[healthy]


# The orbits' limits include the antenna's distance from the centre of mass, 1 to 3 m.
@pytest.mark.parametrize(
    ("first", "last", "orbit_m", "clock_m"),
    [
        ("G01", "G32", 2.0, 0.7),
        ("R01", "R24", 4.0, 2.8),
        ("E01", "E36", 1.0, 0.2),
        ("C19", "C46", 1.8, 0.9),
        ("C06", "C16", 3.5, 1.5),
        ("C01", "C05", 25.0, 2.0),
        ("J02", "J04", 4.0, 1.0),
    ],
)
def test_orbits_and_clocks_agree_with_sp3(day, first, last, orbit_m, clock_m):
    orbits, nodes, record = day
    own = (nodes["satellite"] >= satellite_id(first)) & (nodes["satellite"] <= satellite_id(last))
    nodes, record = nodes[own], record[own]
    states = orbits.states(record, nodes["time_ns"], np.zeros(len(nodes)))
    clock_s = states.clock_s - nodes["clock_s"]
    if first[0] == "C":
        clock_s -= B1I_IN_COMBINATION * orbits.records["group_delay_s"][record, 0]
    epoch = np.unique(nodes["time_ns"], return_inverse=True)[1]
    clock_s -= (np.bincount(epoch, clock_s) / np.bincount(epoch))[epoch]
    assert len(nodes) > 500
    assert rms(np.linalg.norm(states.ecef_m.T - nodes["ecef_m"], axis=1)) < orbit_m
    assert SPEED_OF_LIGHT * rms(clock_s) < clock_m


def test_velocity_and_clock_rate_match_finite_differences(day):
    orbits, nodes, record = day
    before, now, after = (
        orbits.states(record, nodes["time_ns"], np.full(len(nodes), t)) for t in (16.5, 17, 17.5)
    )
    assert np.abs(after.ecef_m - before.ecef_m - now.velocity_mps).max() < 1e-4
    change = after.clock_s + after.relativity_s - before.clock_s - before.relativity_s
    assert np.abs(change - now.clock_rate).max() < 1e-15


def test_relativity_matches_position_and_velocity_from_sp3(day):
    orbits, nodes, record = day
    found = PreciseOrbits(nodes).at(nodes["satellite"].astype(int), nodes["time_ns"], 0.0 * record)
    sent = orbits.states(record, nodes["time_ns"], 0.0 * record).relativity_s[found.rows]
    expected = -2 * (found.ecef_m * found.velocity_mps).sum(axis=0) / SPEED_OF_LIGHT**2
    gps = nodes["satellite"][found.rows] < 100
    assert SPEED_OF_LIGHT * np.abs(expected[gps]).max() > 10
    assert SPEED_OF_LIGHT * np.abs(sent - expected)[gps].max() < 0.05


def records(satellite, *changes):
    """Copies of one real record, with toes given in minutes after its own."""
    kepler = broadcast_inputs("kiru").ephemerides.kepler
    on_the_hour = kepler["toe_ns"] % (60 * MINUTE_NS) == 0
    base = kepler[(kepler["satellite"] // 100 == satellite // 100) & on_the_hour][0]
    table = np.repeat(base, len(changes))
    table["satellite"], table["health"] = satellite, 0
    for record, change in zip(table, changes, strict=True):
        record["toe_ns"] += round(change.get("minutes", 0) * MINUTE_NS)
        for name in change.keys() - {"minutes"}:
            record[name] = change[name]
    return table, base["toe_ns"]


def chosen(satellite, changes, minutes, fnav=True):
    table, toe_ns = records(satellite, *changes)
    orbits = BroadcastOrbits(Ephemerides(kepler=table))
    time_ns = toe_ns + MINUTE_NS * np.array(minutes)
    return orbits.select(np.full(len(minutes), satellite), time_ns, fnav).tolist()


def test_a_gps_record_serves_for_its_fit_interval_and_the_freshest_wins():
    changes = [{}, {"minutes": 120}]
    assert chosen(5, changes, [-130, -110, -1, 1, 230, 250]) == [NO_RECORD, 0, 0, 1, 1, NO_RECORD]


def test_a_new_upload_supersedes_the_old_record_for_the_same_period():
    assert chosen(5, [{"minutes": -16 / 60}, {}], [-60, 60]) == [0, 0]


def test_an_unhealthy_record_is_not_passed_over_for_an_older_healthy_one():
    assert chosen(5, [{}, {"minutes": 120, "health": 63}], [10]) == [1]
    assert chosen(5, [{"health": 63}, {}], [0]) == [0]


def test_a_satellite_is_not_healthy_again_before_it_says_so():
    sent_ns = records(5, {})[1] + 90 * MINUTE_NS
    assert chosen(5, [{"health": 63}, {"minutes": 120, "sent_ns": sent_ns}], [80, 100]) == [0, 1]


def test_a_galileo_record_is_not_used_long_before_its_time():
    assert chosen(205, [{}], [-60, -20, 180, 300]) == [NO_RECORD, 0, 0, NO_RECORD]


def test_galileo_takes_the_wanted_message_unless_it_is_stale():
    changes = [{"message": Message.INAV}, {"message": Message.FNAV}]
    changes.append({"message": Message.INAV, "minutes": 120})
    assert chosen(205, changes, [5, 125], fnav=True) == [1, 2]
    assert chosen(205, changes, [5, 125], fnav=False) == [0, 2]


@pytest.mark.parametrize("damage", [{"sqrt_a": 0}, {"e": 1.5}, {"m0": np.nan}, {"af0": 1e9}])
def test_an_impossible_record_costs_only_itself(damage):
    table, toe_ns = records(5, {}, {"minutes": 120, **damage})
    orbits = BroadcastOrbits(Ephemerides(kepler=table))
    record = orbits.select(np.array([5]), np.array([toe_ns + 10 * MINUTE_NS]))
    assert orbits.records["toe_ns"][record].tolist() == [toe_ns]


def test_the_order_and_repeats_of_records_do_not_matter():
    given = broadcast_inputs("kms3").ephemerides
    twice = replace(given, kepler=np.tile(given.kepler[::-1], 2), glonass=given.glonass[::-1])
    satellite = np.concatenate([given.kepler["satellite"], given.glonass["satellite"]])
    time_ns = np.full(len(satellite), broadcast_inputs("kms3").observations.time_ns[60])
    a, b = (
        orbits.states(orbits.select(satellite, time_ns), time_ns, 0.0 * satellite)
        for orbits in map(BroadcastOrbits, (given, twice))
    )
    assert np.isfinite(a.clock_s).mean() > 0.8
    np.testing.assert_array_equal(a.ecef_m, b.ecef_m)
