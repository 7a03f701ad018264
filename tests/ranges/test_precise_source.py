"""Precise products in the range model: what they gain, and that nothing they lack is silent."""

from dataclasses import replace

import numpy as np
import pytest
from range_cases import (
    broadcast_inputs,
    ionosphere_free,
    model,
    precise_inputs,
    product,
    residuals,
    rms,
    satellite_means,
    single_frequency,
    with_columns,
    with_orbit_nodes,
    without,
)
from shared_data import case, shared

from gnsspos.errors import GnssposError
from gnsspos.geodesy.timescales import DAY_NS, from_datetime64
from gnsspos.readers import Request, read
from gnsspos.tables.ephemerides import Ephemerides
from gnsspos.tables.products import (
    CLOCK_NODE,
    AntennaFile,
    BiasFile,
    ClockFile,
    IonosphereFile,
    OrbitFile,
    of_kind,
)
from gnsspos.tables.rows import Reason

ONE_O_CLOCK = from_datetime64("2024-03-30T01:00")


def kiru(kind):
    return of_kind(precise_inputs("kiru").products, kind)[0]


def adding(inputs, *products):
    return replace(inputs, products=(*inputs.products, *products))


def used(rows):
    return rows.reason == Reason.USED


def spread(rows, values):
    """Of the satellites' mean residuals."""
    return np.std(satellite_means(rows, residuals(rows, values)))


@pytest.fixture(scope="module")
def delf():
    return model("delf", precise_inputs("delf"))


def test_products_shrink_the_satellites_mean_residuals_and_antennas_are_needed_for_it(delf):
    rows, _ = delf
    broadcast, _ = model("delf", systems="G")
    bare, warnings = model("delf", without(precise_inputs("delf"), AntennaFile), systems="G")
    means = spread(rows, np.where(rows.precise, ionosphere_free(rows), np.nan))
    assert means < 0.6 * spread(broadcast, ionosphere_free(broadcast))
    assert means < 0.6 * spread(bare, ionosphere_free(bare))
    assert "No ANTEX entry for GPS" in warnings
    assert (
        bare.orbit_sigma_m[bare.precise].min() > 0.4 > np.median(rows.orbit_sigma_m[rows.precise])
    )


def test_the_source_the_frame_and_each_fallback_are_named(delf):
    rows, warnings = delf
    assert (rows.orbits, rows.frame) == ("mixed", "IGb14")
    late = rows.time_ns[rows.epoch] > from_datetime64("2021-01-01T23:45")
    assert (rows.precise == ((rows.satellite < 100) & ~late))[used(rows)].all()
    assert "covers 2021-01-01T00:00:00 to 2021-01-01T23:45:00" in warnings
    assert "29 epochs use broadcast orbits" in warnings
    assert "lack GLONASS" in warnings
    assert "IGS20 antenna model, but the orbits were made with IGS14" in warnings


def test_an_sp3_file_is_enough_for_two_frequencies():
    inputs = without(precise_inputs("kiru"), BiasFile, IonosphereFile)
    aided, _ = model("kiru", inputs)
    rows, warnings = model("kiru", without(inputs, Ephemerides))
    assert rows.orbits == "precise"
    assert used(rows).sum() > 9000
    assert np.nanmax(np.abs(ionosphere_free(rows) - ionosphere_free(aided))[used(rows)]) < 1e-3
    assert "No group delays" not in warnings


def test_one_frequency_with_no_group_delays_is_widened_and_warned():
    inputs = without(precise_inputs("kiru"), BiasFile, IonosphereFile, Ephemerides)
    rows, warnings = model("kiru", inputs, systems="G", ionosphere="broadcast")
    assert rows.orbit_sigma_m[used(rows)].min() >= 2
    assert "No group delays for GPS" in warnings


@pytest.mark.parametrize("system", ["G", "E"])
def test_the_bias_file_shrinks_the_mean_residuals_of_one_frequency(system):
    inputs = without(precise_inputs("kiru"), Ephemerides)
    inputs = adding(without(inputs, IonosphereFile), replace(kiru(IonosphereFile), p1_less_p2_m={}))
    with_file, no_file = (
        spread(rows, single_frequency(rows))
        for rows, _ in (
            model("kiru", i, systems=system) for i in (inputs, without(inputs, BiasFile))
        )
    )
    assert with_file < 0.4 * no_file


@pytest.mark.parametrize("orbits", [(), (OrbitFile,)], ids=["precise", "broadcast"])
def test_the_bias_file_carries_c1c_to_c1w(orbits):
    inputs = without(precise_inputs("kiru"), *orbits)
    meant, _ = model("kiru", inputs, systems="G")
    civil = with_columns(inputs, C1W=None)
    carried, quiet = model("kiru", civil, systems="G")
    raw, warnings = model("kiru", without(civil, BiasFile), systems="G")
    after, before = (
        spread(meant, ionosphere_free(rows) - ionosphere_free(meant)) for rows in (carried, raw)
    )
    assert after < 0.5 * before
    assert carried.bias_known[used(carried), 0].all()
    assert not raw.bias_known[used(raw), 0].any()
    assert "No code biases" not in quiet
    assert ("No code biases for C1C of GPS" in warnings) == (not orbits)


def test_differential_biases_give_what_observable_specific_ones_do():
    given = kiru(BiasFile)
    table = given.biases[(given.biases["satellite"] < 100) & (given.biases["station"] == "")]
    value = {(s, c): b for s, c, b in table[["satellite", "code", "bias_m"]].tolist()}
    links = table[np.isin(table["code"], ["C1C", "C2W", "C2L"])]
    links["minus"] = np.where(links["code"] == "C2L", "C2W", "C1W")
    links["bias_m"] -= [value[key] for key in links[["satellite", "minus"]].tolist()]
    inputs = with_columns(precise_inputs("kiru"), C1W=None, C2W=None)
    differential = adding(without(inputs, BiasFile), replace(given, biases=links))
    (a, _), (b, _) = (model("kiru", i, systems="G") for i in (inputs, differential))
    assert a.bias_known[used(a), 0].all()
    np.testing.assert_allclose(a.misclosure_m[used(a)], b.misclosure_m[used(a)], 0, 1e-3)


def test_glonass_biases_apply_at_their_own_station_alone():
    inputs = precise_inputs("kiru")
    station = replace(inputs.observations.station, marker="algo00can")
    renamed = replace(inputs, observations=replace(inputs.observations, station=station))
    (a, _), (b, _) = (model("kiru", i, systems="R") for i in (inputs, renamed))
    table = kiru(BiasFile).biases
    table = table[(table["station"] == "ALGO") & (table["code"] == "C2P")]
    listed = dict(table[["satellite", "bias_m"]].tolist())
    own = used(a) & a.bias_known.all(axis=1) & np.isin(a.satellite, list(listed))
    expected = [listed[satellite] for satellite in a.satellite[own].tolist()]
    assert own.sum() > 1000
    np.testing.assert_allclose((ionosphere_free(a) - ionosphere_free(b))[own], expected, 0, 1e-3)


def test_a_calibration_of_a_replaced_satellite_is_not_used():
    biases = kiru(BiasFile).biases.copy()
    biases["vehicle"][biases["satellite"] == 7] = "G099"
    inputs = adding(
        without(precise_inputs("kiru"), BiasFile), replace(kiru(BiasFile), biases=biases)
    )
    assert "No ANTEX entry for G07:" in model("kiru", inputs, systems="G")[1]


def test_the_receiver_s_phase_centre_is_applied_for_each_band():
    inputs = precise_inputs("kiru")
    station = replace(inputs.observations.station, antenna="TRM55971.00     TZGD")
    known = replace(inputs, observations=replace(inputs.observations, station=station))
    (a, warnings), (b, quiet) = (model("kiru", i, systems="G") for i in (inputs, known))
    entry = next(x for x in kiru(AntennaFile).antennas if x.model.startswith("TRM55971"))
    up = np.array([entry.read()[0, band].offset_m[2] for band in (1, 2)])
    difference = b.misclosure_m - a.misclosure_m - up * np.sin(a.elevation_rad)[:, None]
    assert up.min() > 0.05
    assert np.nanmax(np.abs(difference[used(a)])) < 0.002
    assert "receiver's antenna, SEPCHOKE_B3E6 SPKE" in warnings
    assert "receiver's antenna" not in quiet


def test_the_map_is_closer_than_klobuchar_to_the_measured_ionosphere():
    maps, klobuchar = (
        model("cn00", precise_inputs("cn00"), ionosphere=choice)[0]
        for choice in ("map", "broadcast")
    )
    measured = np.diff(maps.misclosure_m)[:, 0] / np.diff(maps.ionosphere_scale)[:, 0]
    errors = [np.nanstd((measured - rows.ionosphere_m)[used(maps)]) for rows in (maps, klobuchar)]
    assert (maps.ionosphere_model, klobuchar.ionosphere_model) == ("map", "broadcast")
    assert errors[0] < 0.7 * errors[1]


def test_a_map_of_another_region_is_not_called_the_model():
    maps, inputs = kiru(IonosphereFile), broadcast_inputs("kiru")
    pacific = replace(
        maps, longitudes=maps.longitudes[:5], electrons_tecu=maps.electrons_tecu[..., :5]
    )
    rows, warnings = model("kiru", adding(inputs, pacific))
    assert rows.ionosphere_model == "broadcast"
    np.testing.assert_array_equal(rows.ionosphere_m, model("kiru")[0].ionosphere_m)
    assert "longitudes -180 to -160" in warnings


def test_orbits_with_no_clocks_are_reported_as_such():
    def blank(nodes):
        nodes["clock_s"] = np.nan
        return nodes

    rows, warnings = model("kiru", with_orbit_nodes(precise_inputs("kiru"), blank))
    assert (rows.orbits, rows.frame) == ("broadcast", "WGS 84")
    assert "lacks clocks" in warnings
    assert "241 epochs use broadcast orbits" in warnings


def test_products_of_the_wrong_day_are_refused_with_both_spans():
    clean, _ = model("geonet")
    inputs = replace(broadcast_inputs("geonet"), products=precise_inputs("kiru").products)
    inputs = without(inputs, AntennaFile)
    rows, warnings = model("geonet", inputs)
    np.testing.assert_array_equal(rows.misclosure_m, clean.misclosure_m)
    assert (rows.orbits, rows.ionosphere_model) == ("broadcast", "broadcast")
    for suffix in ("SP3.gz", "BIA", "INX.gz"):
        (line,) = (line for line in warnings.splitlines() if f"{suffix} covers 2024-03-30T" in line)
        assert "for 2005-04-02T00:00:00 to 2005-04-02T00:59:30" in line
    with pytest.raises(GnssposError, match=r"for 2005-04-02T.*SP3.gz covers 2024-03-30T"):
        model("geonet", without(inputs, Ephemerides))
    with pytest.raises(GnssposError, match=r"for 2005-04-02T.*INX.gz covers 2024-03-30T"):
        model("geonet", inputs, ionosphere="map")


def test_products_that_cover_part_of_the_log_give_both_spans():
    inputs = with_orbit_nodes(precise_inputs("kiru"), lambda n: n[n["time_ns"] <= ONE_O_CLOCK])
    rows, warnings = model("kiru", without(inputs, Ephemerides), systems="G")
    assert "to 2024-03-30T02:00:00, but" in warnings
    assert "covers 2024-03-30T00:00:00 to 2024-03-30T01:00:00" in warnings
    assert "120 epochs have no orbits" in warnings
    assert rows.time_ns[rows.epoch[used(rows)]].max() == ONE_O_CLOCK


def test_a_damaged_or_predicted_orbit_gives_way_to_the_broadcast_one():
    def damage(nodes):
        nodes["ecef_m"][(nodes["satellite"] == 7) & (nodes["time_ns"] == ONE_O_CLOCK)] += 1000
        nodes["predicted"][nodes["satellite"] == 9] = True
        return nodes

    clean, _ = model("kiru", precise_inputs("kiru"), systems="G")
    inputs = with_orbit_nodes(precise_inputs("kiru"), damage)
    rows, warnings = model("kiru", inputs, systems="G")
    assert "lack G07, G09" in warnings
    assert np.nanmax(np.abs(rows.misclosure_m - clean.misclosure_m)[rows.precise]) < 0.5
    alone, _ = model("kiru", without(inputs, Ephemerides), systems="G")
    assert alone.orbit_sigma_m[alone.satellite == 9].min() >= 1


def clock_file(offset_s=0.0, agency="COD"):
    nodes = kiru(OrbitFile).nodes
    nodes = nodes[np.isfinite(nodes["clock_s"])][list(CLOCK_NODE.names)].astype(CLOCK_NODE)
    nodes["clock_s"] += offset_s
    return ClockFile("other.clk", agency, nodes)


def test_clocks_of_another_solution_are_used_with_a_warning():
    inputs = precise_inputs("kiru")
    own, quiet = model("kiru", adding(inputs, clock_file()), systems="G")
    rows, warnings = model("kiru", adding(inputs, clock_file(1e-8, "XYZ")), systems="G")
    np.testing.assert_allclose((rows.misclosure_m - own.misclosure_m)[used(own), 0], 2.998, 0, 1e-3)
    assert (rows.orbit_sigma_m > own.orbit_sigma_m)[used(own)].all()
    assert "different solutions" in warnings
    assert "different solutions" not in quiet
    _, warnings = model("kiru", adding(without(inputs, OrbitFile), clock_file()))
    assert "other.clk is not used: add the SP3 file" in warnings


def test_two_centres_orbits_are_not_interleaved():
    nodes = kiru(OrbitFile).nodes.copy()
    nodes["clock_s"] += 1e-6
    other = replace(kiru(OrbitFile), name="other.sp3", agency="ZZZ", nodes=nodes)
    inputs = adding(precise_inputs("kiru"), clock_file())
    alone, _ = model("kiru", inputs)
    rows, warnings = model("kiru", adding(inputs, other))
    np.testing.assert_array_equal(rows.misclosure_m, alone.misclosure_m)
    assert "other.sp3 is not used" in warnings


def test_the_30_second_clocks_are_used_and_an_old_antenna_file_is_reported():
    span = {"end": "2020-06-25T06:00", "systems": "GE"}
    fine, warnings = model("esbc", precise_inputs("esbc"), **span)
    coarse, _ = model("esbc", without(precise_inputs("esbc"), ClockFile), **span)
    difference = (fine.misclosure_m - coarse.misclosure_m)[fine.precise, 0]
    widening = np.sqrt((coarse.orbit_sigma_m**2 - fine.orbit_sigma_m**2)[fine.precise].mean())
    assert 0.7 * widening < rms(difference) < 1.5 * widening
    days = (fine.time_ns[0] - product(case("esbc")["precise"][-1]).issued_ns) // DAY_NS
    assert f"is {days} days older than the log" in warnings


def test_beidou_clocks_with_no_third_generation_refer_to_b2i():
    orbits = product(shared("logs/esbc-2020/COD0MGXFIN_20201770000_01D_05M_ORB.SP3.gz"))
    inputs = with_columns(replace(broadcast_inputs("esbc"), products=(orbits,)), C6I=None)
    rows, _ = model("esbc", inputs, systems="C")
    assert spread(rows, np.where(rows.precise, ionosphere_free(rows), np.nan)) < 1.0


def less_group_means(columns, group):
    sums = np.stack([np.bincount(group, column) for column in columns.T], axis=1)
    return columns - (sums / np.maximum(np.bincount(group), 1)[:, None])[group]


def test_carrier_phase_through_the_model_finds_the_surveyed_marker():
    """Phase is a hundred times finer than code, so it vouches for effects that code cannot."""
    rows, _ = model("tlse", precise_inputs("tlse"), mask_deg=15)
    phases = read([case("tlse")["obs"]], Request(wanted=lambda *_: ("C1C", "L1C", "L2W")))
    first, second = (
        phases.observations.columns[code] * 299.792458 / mhz
        for code, mhz in (("L1C", 1575.42), ("L2W", 1227.6))
    )
    of_code = ("group_delay", "code_variation")
    modelled = sum(v.astype(float) for name, v in rows.effects_m.items() if name not in of_code)
    misclosure = first + (first - second) / ((77 / 60) ** 2 - 1) - modelled
    order = np.flatnonzero(used(rows) & rows.precise & np.isfinite(misclosure))
    order = order[np.argsort(rows.satellite[order], kind="stable")]
    slips = (np.diff(rows.epoch[order]) != 1) | (np.abs(np.diff((first - second)[order])) > 0.1)
    columns = np.column_stack([rows.design, rows.wet_mapping, misclosure])[order]
    for _ in range(100):  # takes out each epoch's clock and each arc's ambiguity
        columns = less_group_means(columns, rows.epoch[order])
        columns = less_group_means(columns, np.append(0, np.cumsum(slips)))
    solution = np.linalg.lstsq(columns[:, :4], columns[:, 4])[0]
    assert np.linalg.norm(solution[:3]) < 0.05
    assert abs(solution[3]) < 0.06
    assert rms(columns[:, 4] - columns[:, :4] @ solution) < 0.05
