"""Interpolation of precise products, against the nodes that it was not given."""

import numpy as np
import pytest
from range_cases import product, rms
from shared_data import shared

from gnsspos.geodesy.orbits.extension import next_nodes
from gnsspos.geodesy.orbits.precise import PreciseClocks, PreciseOrbits
from gnsspos.geodesy.satellites import satellite_id
from gnsspos.geodesy.timescales import SECOND_NS

STEP_NS = 300 * SECOND_NS
ECCENTRIC = [satellite_id(name) for name in ("E14", "E18")]


@pytest.fixture(scope="module")
def nodes():
    return product(shared("logs/kiru-2024/COD0MGXFIN_20240900000_01D_05M_ORB.SP3.gz")).nodes


def step_of(nodes):
    return (nodes["time_ns"] - nodes["time_ns"].min()) // STEP_NS


def ask(table, nodes, offset_s=0.0):
    return table.at(nodes["satellite"].astype(int), nodes["time_ns"], np.full(len(nodes), offset_s))


def errors_m(given, wanted):
    found = ask(PreciseOrbits(given), wanted)
    errors = np.full(len(wanted), np.nan)
    errors[found.rows] = np.linalg.norm(found.ecef_m.T - wanted["ecef_m"][found.rows], axis=1)
    return errors


def test_a_file_thinned_to_15_minutes_returns_the_left_out_positions(nodes):
    step = step_of(nodes)
    left_out = nodes[(step % 3 != 0) & ~np.isin(nodes["satellite"], ECCENTRIC)]
    errors = errors_m(nodes[step % 3 == 0], left_out)
    inner = np.abs(step_of(left_out) - 143) < 132
    assert errors[inner].max() < 0.01
    assert errors.max() < 0.1
    assert rms(errors[~inner]) < 0.01


def test_one_more_node_is_within_centimetres_of_the_left_out_one(nodes):
    step = step_of(nodes)
    added = next_nodes(nodes[(step % 3 == 0) & (step < 288)])
    left_out = np.sort(nodes[step == 288], order="satellite")
    np.testing.assert_array_equal(
        added[["satellite", "time_ns"]], left_out[["satellite", "time_ns"]]
    )
    errors = np.linalg.norm(added["ecef_m"] - left_out["ecef_m"], axis=1)
    assert np.median(errors) < 0.015
    assert errors.max() < 0.15
    assert not len(next_nodes(nodes[step < 5]))
    assert not len(next_nodes(nodes[step != 286]))


@pytest.mark.parametrize("every", [10, 30])
def test_a_thinned_clock_s_errors_are_as_large_as_stated(every):
    nodes = product(shared("logs/esbc-2020/GRG0MGXFIN_20201770000_01D_30S_CLK.CLK.gz")).nodes
    kept = nodes["time_ns"] % (every * 30 * SECOND_NS) == 0
    clocks = PreciseClocks(nodes[kept])
    found = ask(clocks, nodes[~kept])
    assert (
        0.8 < rms((found.clock_s - nodes["clock_s"][~kept][found.rows]) / found.local_sigma_s) < 1.2
    )
    assert not ask(clocks, nodes[kept]).local_sigma_s.any()


def test_days_join_across_files():
    days = [
        product(shared(f"logs/esbc-2020/GRG0MGXFIN_2020{day}0000_01D_15M_ORB.SP3.gz")).nodes
        for day in (176, 177)
    ]
    last = days[0][days[0]["time_ns"] == days[0]["time_ns"].max()]
    last = last[np.isin(last["satellite"], days[1]["satellite"])]
    assert not ask(PreciseOrbits(days[0]), last, 450).rows.size
    assert len(ask(PreciseOrbits(np.concatenate(days)), last, 450).rows) == len(last) > 70


def test_one_missing_node_is_bridged_and_a_longer_gap_is_not(nodes):
    gps = nodes[nodes["satellite"] < 100]
    step = step_of(gps)
    assert errors_m(gps[step != 100], gps[step == 100]).max() < 0.01
    assert np.isnan(errors_m(gps[np.abs(step - 100) > 1], gps[step == 100])).all()


def test_nothing_is_extrapolated_beyond_a_signal_s_travel_time(nodes):
    for table in (PreciseOrbits(nodes), PreciseClocks(nodes)):
        for step, outward in ((0, -1), (287, 1)):
            end = nodes[step_of(nodes) == step + (step > 0) * isinstance(table, PreciseOrbits)]
            assert len(ask(table, end, 0.1 * outward).rows) > 100
            assert not ask(table, end, 302 * outward).rows.size


def test_a_manoeuvre_is_not_interpolated_across(nodes):
    own = nodes[nodes["satellite"] == 5].copy()
    own["manoeuvre"][100] = True
    own["ecef_m"][100:] += 500
    found = ask(PreciseOrbits(own), own[95:105], 150)
    assert found.rows.tolist() == [0, 1, 2, 3, 5, 6, 7, 8, 9]
    assert found.error_m.max() < 0.01


def test_a_bad_node_shows_in_the_stated_error(nodes):
    clean = nodes[nodes["satellite"] == 5]
    bad = clean.copy()
    bad["ecef_m"][100, 0] += 100
    good, found = (ask(PreciseOrbits(table), clean[:-1], 150) for table in (clean, bad))
    wrong_m = np.linalg.norm(found.ecef_m - good.ecef_m, axis=0)
    assert wrong_m.max() > 50
    assert wrong_m[found.error_m < 0.5].max() < 1


def test_velocity_matches_finite_differences(nodes):
    orbits, some = PreciseOrbits(nodes), nodes[step_of(nodes) == 50]
    before, now, after = (ask(orbits, some, t) for t in (99.5, 100, 100.5))
    assert np.abs(after.ecef_m - before.ecef_m - now.velocity_mps).max() < 1e-4


def test_the_stated_sigma_of_a_coarse_clock_is_its_real_error(nodes):
    step = step_of(nodes)
    left_out = nodes[(step % 3 != 0) & np.isfinite(nodes["clock_s"]) & (nodes["satellite"] < 200)]
    found = ask(PreciseClocks(nodes[step % 3 == 0]), left_out)
    errors = found.clock_s - left_out["clock_s"][found.rows]
    assert 0.7 < rms(errors / found.sigma_s) < 1.6
