"""Corrections as a source of orbits: on real streams, and on the simulator's."""

from dataclasses import replace

import numpy as np
import pytest
from correction_data import decoded, files_of, stream
from shared_data import case

import gnsspos
from gnsspos.batch.files import Source
from gnsspos.batch.pairing import Library
from gnsspos.batch.survey import survey
from gnsspos.geodesy.constants import SPEED_OF_LIGHT
from gnsspos.geodesy.satellites import GALILEO, satellite_id, system_of
from gnsspos.geodesy.timescales import SECOND_NS, WEEK_NS
from gnsspos.options import Options
from gnsspos.ranges.linearise import linearise
from gnsspos.ranges.messages import Log
from gnsspos.ranges.ranking import Sources
from gnsspos.ranges.signals import CODES
from gnsspos.ranges.sources import Query, Transmitters
from gnsspos.ranges.transmission import prepare
from gnsspos.readers import Inputs, read
from gnsspos.simulation import Scenario, simulate
from gnsspos.simulation.products.analysis import ANTENNA_OFFSET_M
from gnsspos.tables.products import OrbitFile, of_kind
from gnsspos.tables.results import PhaseUse
from gnsspos.tables.rows import OrbitSource, PhaseFlag, Reason

CHI_SQUARE_95 = 7.815
SKY = Scenario(corrections="ssr", products=True, duration="30min", noise_m=0.01)


@pytest.fixture(scope="module")
def sky(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("sky"), SKY)


@pytest.fixture(scope="module")
def inputs(sky):
    return read(sky.files + sky.corrections)


def modelled(inputs, truth, **keywords):
    options = Options(**keywords)
    ranges = prepare(inputs, options)
    return linearise(ranges, np.tile(truth, (len(ranges.time_ns), 1)), options), ranges


def with_records(inputs, change):
    (service,) = inputs.corrections
    return replace(inputs, corrections=(replace(service, records=change(service.records.copy())),))


def free_m(rows, misclosure_m):
    (first, second), (a, b) = misclosure_m.T, rows.ionosphere_scale.T.astype(float)
    return np.where(rows.reason == Reason.USED, first - a * (second - first) / (b - a), np.nan)


def spread_m(rows, values):
    """The RMS about each system's mean at each epoch."""
    known = np.isfinite(values)
    group = np.unique((10 * rows.epoch + system_of(rows.satellite))[known], return_inverse=True)[1]
    mean = np.bincount(group, values[known]) / np.bincount(group)
    return np.std(values[known] - mean[group])


def scored(solution, truth):
    error, covariance = solution.track.ecef_m - truth, solution.track.covariance_m2
    square = np.vecdot(error, np.linalg.solve(covariance, error[..., None])[..., 0])
    return np.linalg.norm(error[-1]), np.mean(square < CHI_SQUARE_95)


@pytest.mark.parametrize("name", ["has-pages", "sbf", "has-internet", "aira"])
def test_corrected_positions_and_clocks_are_cssrlib_s(name):
    service, ephemerides = stream(name)
    records = service.records.copy()
    records["orbit_rate_mps"] = records["jump_m"] = 0  # which its values leave out
    theirs = {key: values for key, values in decoded(name).items() if "apc_x_m" in values}
    time_ns, satellite = np.array(list(theirs)).T
    given = Inputs(None, ephemerides, (), (), (), (replace(service, records=records),))
    log = Log("", np.unique(time_ns), frozenset(satellite.tolist()))
    columns = "apc_x_m", "apc_y_m", "apc_z_m", "clock_total_m_without_relativity"
    expected = np.array([[values[column] for column in columns] for values in theirs.values()])
    code, sent = (
        np.tile([CODES.index("C1C"), 0], (len(theirs), 1)),
        Transmitters.absent(len(theirs)),
    )
    query = Query(satellite, time_ns, -expected[:, 3] / SPEED_OF_LIGHT, code)
    Sources(given, "", log, Options(), False).fill(query, sent)
    assert (sent.source == OrbitSource.CORRECTED).all() and len(theirs) > 30
    assert np.column_stack([sent.ecef_m, -sent.clock_m]) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(("name", "most_m"), [("aira", 0.06), ("sbf", 0.3)])
def test_the_real_logs_end_near_their_markers(name, most_m):
    truth, options = case(name)["truth"]["marker_ecef_m"], {"antenna": case(name)["antenna"]}
    solution = gnsspos.solve(files_of(name), motion="static", systems="GE", **options)
    error_m, cover = scored(solution, truth)
    assert error_m < most_m and cover >= 0.85
    (service,) = solution.summary()["corrections"]
    assert service["share"] > 0.6 and {name[0] for name in service["satellites"]} == {"G", "E"}
    corrected = solution.rows.orbit_source == OrbitSource.CORRECTED
    assert solution.rows.bias_known[corrected & (solution.rows.reason == 0), 0].all()  # E1 X too


@pytest.mark.parametrize(("kind", "systems"), [("has", "GE"), ("ssr", "GRECJ"), ("igs", "GRECJ")])
def test_each_kind_of_simulated_stream_gives_the_precise_model(kind, systems, tmp_path):
    scenario = replace(SKY, corrections=kind, systems=systems, duration=600)
    made = simulate(tmp_path, scenario)
    given, truth = read(made.files + made.corrections), made.reference
    precise, _ = modelled(read(made.files + made.products), truth)
    (rows, ranges), (plain, _) = modelled(given, truth), modelled(given, truth, corrections="off")
    assert (rows.orbits, plain.orbits, plain.orbit_source) == ("corrected", "broadcast", None)
    errors = [free_m(own, own.misclosure_m - precise.misclosure_m) for own in (rows, plain)]
    assert spread_m(rows, errors[0]) < 0.03 and spread_m(rows, errors[1]) > 0.2
    assert not ranges.warnings
    assert any("centres of mass" in note for note in ranges.notes) == (kind == "igs")


def test_a_correction_serves_from_when_it_is_heard_until_it_expires(sky, inputs):
    first_ns = inputs.observations.time_ns[0]

    def some(records):
        records = records[records["epoch_ns"] == first_ns + 300 * SECOND_NS]
        records["heard_ns"] += 20 * SECOND_NS
        return records

    rows, ranges = modelled(with_records(inputs, some), sky.reference)
    own = rows.satellite == rows.satellite[rows.reason == Reason.USED][0]
    expected = [OrbitSource.BROADCAST] * 11 + [OrbitSource.CORRECTED] * 3 + [OrbitSource.LAPSED] * 2
    assert rows.orbit_source[own][:16].tolist() == expected
    assert rows.orbit_age_s[own][11:14].tolist() == [30, 60, 90]
    assert (np.diff(rows.phases.interpolation_sigma_m[own][11:14]) > 0.005).all()
    assert rows.phases.orbit_sigma_m[own][14] > 5 * rows.phases.orbit_sigma_m[own][13]
    assert [warning.kind for warning in ranges.warnings] == ["corrections_lapse"]


def test_a_lapse_is_a_known_step_on_the_service_s_own_time(sky, inputs):
    first_ns = inputs.observations.time_ns[0]

    def lapsing(records):
        records["clock_m"][:, 0] += 25.0
        since_s = (records["epoch_ns"] - first_ns) // SECOND_NS
        return records[(since_s < 600) | (since_s > 900) | (records["satellite"] % 2 == 0)]

    whole, _ = modelled(inputs, sky.reference)
    rows, _ = modelled(with_records(inputs, lapsing), sky.reference)
    lapsed = (rows.orbit_source == OrbitSource.LAPSED) & (rows.reason == Reason.USED)
    more_m = free_m(rows, rows.misclosure_m - whole.misclosure_m) - 25.0
    assert set(system_of(rows.satellite[lapsed])) == {0, 1, 2, 3, 4}
    assert 0.3 < np.sqrt(np.mean((more_m / rows.orbit_sigma_m)[lapsed] ** 2)) < 1.3
    assert np.array_equal(rows.phases.flags, whole.phases.flags)
    steps, left = [], []
    for satellite in np.unique(rows.satellite[lapsed]):
        own = (rows.satellite == satellite) & (rows.reason == Reason.USED)
        change = np.diff((rows.phases.misclosure_m - whole.phases.misclosure_m)[own, 0])
        stepped = rows.orbit_step_m[own][1:] != 0
        steps += change[stepped].tolist()
        left += (change + rows.orbit_step_m[own][1:])[stepped].tolist()
    assert np.std(left) < 0.05 and np.std(steps) > 0.5


def test_five_minutes_without_corrections_cost_no_ambiguity_and_no_jump(tmp_path):
    """The epochs are close enough for the Doppler shifts to test the phases."""
    scenario = Scenario(corrections="has", systems="GE", duration="16min", interval=2)
    made = simulate(tmp_path, replace(scenario, corrections_gap="5min"))
    solution = gnsspos.solve(made.files + made.corrections, motion="free")
    rows, track = solution.rows, solution.track
    lapse = np.unique(rows.epoch[rows.orbit_source == OrbitSource.LAPSED])
    around = (rows.epoch >= lapse[0]) & (rows.epoch <= lapse[-1] + 1)
    assert len(lapse) > 120 and solution.summary()["orbits"] == "mixed"
    assert np.count_nonzero(solution.verdicts.phase_use[around] >= PhaseUse.FIRST) <= 2
    steps_m = np.linalg.norm(np.diff(track.ecef_m, axis=0), axis=1)
    sigma_m = np.sqrt(np.trace(track.covariance_m2, axis1=1, axis2=2))
    assert (steps_m < sigma_m[1:])[lapse[0] - 1 :].all()
    assert scored(solution, made.reference)[1] >= 0.85
    solution.save(tmp_path / "a.nc")
    assert gnsspos.load(tmp_path / "a.nc").summary() == solution.summary()


def test_a_jump_of_the_service_s_clocks_is_taken_out(sky, inputs):
    def jumping(records):
        later = np.flatnonzero(records["epoch_ns"] > inputs.observations.time_ns[20])
        later = later[system_of(records["satellite"][later]) == GALILEO]
        records["clock_m"][later, 0] += 0.2
        records["jump_m"][later[0]] = -0.2
        return records

    (whole, _), (rows, _) = (
        modelled(i, sky.reference) for i in (inputs, with_records(inputs, jumping))
    )
    assert np.nanmax(np.abs(rows.misclosure_m - whole.misclosure_m)) < 1e-4


def test_products_come_first_and_corrections_fill_in(sky, inputs):
    both = read(sky.files + sky.corrections + sky.products[:-1])
    (orbits,) = of_kind(both.products, OrbitFile)
    fewer = replace(orbits, nodes=orbits.nodes[system_of(orbits.nodes["satellite"]) != GALILEO])
    both = replace(both, products=tuple(fewer if p is orbits else p for p in both.products))
    rows, ranges = modelled(both, sky.reference)
    used = rows.reason == Reason.USED
    expected = np.where(
        system_of(rows.satellite) == GALILEO, OrbitSource.CORRECTED, OrbitSource.PRECISE
    )
    assert np.array_equal(rows.orbit_source[used], expected[used]) and not ranges.warnings
    assert not (
        rows.phases.flags[used & (expected == OrbitSource.CORRECTED)] & PhaseFlag.INTEGER
    ).any()


def test_a_record_of_another_issue_is_never_corrected(sky, inputs):
    rows, _ = modelled(inputs, sky.reference)
    used = rows.satellite[rows.reason == Reason.USED]
    galileo, gps = used[system_of(used) == GALILEO][0], used[0]

    def changed(records):
        records["issue"][records["satellite"] == galileo] += 256
        records["clock_m"][records["satellite"] == gps] = np.nan  # HAS's "shall not be used"
        return records

    rows, ranges = modelled(with_records(inputs, changed), sky.reference)
    assert (rows.orbit_source[rows.satellite == galileo] == OrbitSource.BROADCAST).all()
    assert (rows.reason[rows.satellite == gps] == Reason.UNHEALTHY).all()
    assert any(f"No usable corrections for E{galileo % 100:02d};" in n for n in ranges.notes)


@pytest.mark.parametrize("fault", ["week", "time"])
def test_a_stream_of_another_time_is_refused_by_name(fault, sky, inputs):
    def changed(records):
        if fault == "week":  # in which only GPS's issues differ
            records["issue"][records["satellite"] < satellite_id("R01")] += 50
        else:
            for name in "heard_ns", "expires_ns":
                records[name] -= WEEK_NS // 7
        return records

    rows, ranges = modelled(with_records(inputs, changed), sky.reference)
    (warning,) = ranges.warnings
    assert rows.orbits == "broadcast" and warning.kind == "corrections_not_used"
    assert ("week" if fault == "week" else "but the service covers") in warning


def test_an_sp3_file_of_the_antennas_gets_no_second_offset(sky):
    given = read(sky.files + sky.products)
    (orbits,) = of_kind(given.products, OrbitFile)
    nodes = orbits.nodes.copy()
    down = ANTENNA_OFFSET_M[system_of(nodes["satellite"])] / np.linalg.norm(nodes["ecef_m"], axis=1)
    nodes["ecef_m"] *= 1 - down[:, None]
    products = tuple(replace(p, nodes=nodes) if p is orbits else p for p in given.products)
    (usual, plain), (rows, ranges) = (
        modelled(own, sky.reference) for own in (given, replace(given, products=products))
    )
    assert np.nanmax(np.abs(rows.misclosure_m - usual.misclosure_m)) < 0.002
    assert len(ranges.notes) == len(plain.notes) + 1 and not ranges.warnings


def test_a_batch_pairs_a_stream_that_has_no_week_with_the_log_beside_it(tmp_path):
    simulate(tmp_path / "logs", Scenario(corrections="ssr", systems="G", duration="5min"))
    (tmp_path / "other").mkdir()
    stream, elsewhere = tmp_path / "logs/site-ssr.rtcm3", tmp_path / "other/site-ssr.rtcm3"
    elsewhere.write_bytes(stream.read_bytes())
    paths = map(str, (log := tmp_path / "logs/site.obs", stream, elsewhere))
    entries = {path: survey((Source(path, "", True), None)) for path in paths}
    assert Library(entries).companions(str(log), entries[str(log)]) == [str(stream)]
