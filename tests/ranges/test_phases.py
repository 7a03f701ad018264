"""Carrier phases through the range model: their choice, their flags and their whole cycles."""

import re
import shutil
import subprocess
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from range_cases import broadcast_inputs, model, product, rms, with_columns
from shared_data import case, shared, unavailable

from gnsspos.geodesy.satellites import satellite_id
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.options import Options
from gnsspos.ranges.transmission import prepare
from gnsspos.tables.products import AntennaFile, BiasFile, ClockFile
from gnsspos.tables.rows import PhaseFlag, Reason

G07 = satellite_id("G07")


@cache
def ppp_inputs(name):
    products = tuple(product(case(name)["folder"] / file) for file in case(name)["ppp"])
    return replace(broadcast_inputs(name), products=products)


def changed(inputs, kind, **changes):
    products = tuple(replace(p, **changes) if isinstance(p, kind) else p for p in inputs.products)
    return replace(inputs, products=products)


def with_values(inputs, code, satellite, epochs, value):
    log = inputs.observations
    column = log.columns.get(code, np.full(len(log.epoch), np.nan)).copy()
    column[(log.satellite == satellite) & np.isin(log.epoch, epochs)] = value
    return with_columns(inputs, **{code: column})


def lost_at(rows, satellite, side=0):
    lost = (rows.phases.flags[:, side] & PhaseFlag.LOST_LOCK > 0) & (rows.satellite == satellite)
    return np.rint((rows.time_ns[rows.epoch[lost]] - rows.time_ns[0]) / 30e9).tolist()


def test_there_are_phases_only_where_they_are_wanted_and_logged():
    assert model("geonet")[0].phases is not None
    assert model("geonet", phase="off")[0].phases is None
    bare = with_columns(broadcast_inputs("geonet"), L1C=None, L2W=None)
    assert model("geonet", bare)[0].phases is None


def test_wind_up_equals_rtklib_s(tmp_path):
    """With ambiguities set anew at each epoch, its first code and phase residuals differ by it."""
    if not shutil.which("rnx2rtkp"):
        unavailable("rnx2rtkp is not installed")
    settings = "pos1-ionoopt=dual-freq\npos1-tropopt=saas\npos2-armode=instantaneous\n"
    (tmp_path / "conf").write_text(f"{settings}pos1-posmode=ppp-static\npos1-posopt3=on\n")
    files = [case("geonet")["obs"], *case("geonet")["nav"]]
    command = ["rnx2rtkp", "-k", "conf", "-x", "4", "-ti", "600", "-o", "out", *files]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    pattern = r" 00:(\d\d):\S+ sat=(..) L1 res= *(\S+).*\n.* P1 res= *(\S+)"
    found = np.array(re.findall(pattern, (tmp_path / "out.trace").read_text("latin-1")), float)
    found = found[np.unique(found[:, :2], axis=0, return_index=True)[1]]
    theirs = (found[:, 3] - found[:, 2]) / 0.10695 + 0.5  # it turns every x axis from the Sun
    rows, _ = model("geonet")
    place = np.searchsorted(100 * rows.epoch + rows.satellite, 200 * found[:, 0] + found[:, 1])
    ours = (rows.phases.effects_m["wind_up"] / rows.phases.wavelength_m[:, 0])[place]
    assert len(ours) > 30
    assert np.ptp(ours) > 0.3
    assert np.abs((ours - theirs + 0.5) % 1 - 0.5).max() < 0.003


def test_a_loss_of_lock_waits_for_the_next_row_in_use():
    inputs = with_values(broadcast_inputs("geonet"), "F1C", G07, [11], 1)
    assert lost_at(model("geonet", inputs)[0], G07) == [11]
    assert lost_at(model("geonet", inputs)[0], G07, side=1) == []
    assert lost_at(model("geonet", inputs, interval=300)[0], G07) == [20]
    weak = with_values(inputs, "S1C", G07, [11, 12], 20)
    assert lost_at(model("geonet", weak, strength_mask_dbhz=30)[0], G07) == [13]


def test_another_signal_stands_in_only_for_long_and_as_a_new_arc():
    def handed_over(epochs):
        inputs = with_values(broadcast_inputs("geonet"), "L2W", G07, epochs, np.nan)
        rows, _ = model("geonet", with_values(inputs, "L2L", G07, epochs, 1e8))
        return np.isfinite(rows.phases.misclosure_m[rows.satellite == G07, 1]), rows

    present, rows = handed_over([50, 51])
    assert (np.flatnonzero(~present).tolist(), lost_at(rows, G07, 1)) == ([50, 51], [])
    present, rows = handed_over(range(80, 120))
    assert (np.flatnonzero(~present).tolist(), lost_at(rows, G07, 1)) == ([80, 81, 82, 83], [84])


def test_a_change_of_band_breaks_the_arc():
    rows, _ = model("geonet", with_values(broadcast_inputs("geonet"), "C1C", G07, [30], np.nan))
    assert lost_at(rows, G07) == [30, 31]


def test_glonass_has_no_phase_without_its_channel():
    inputs = ppp_inputs("fujisawa")
    unknown = replace(inputs, observations=replace(inputs.observations, glonass_channels={}))
    for given, expected in ((inputs, True), (unknown, False)):
        rows, _ = model("fujisawa", given, systems="R")
        assert np.isfinite(rows.phases.misclosure_m[rows.satellite // 100 == 1]).any() == expected


def test_a_new_record_steps_the_phase_by_what_the_rows_say_whatever_its_group_delay():
    inputs = broadcast_inputs("kms3")
    kepler = inputs.ephemerides.kepler.copy()
    kepler["group_delay_s"] += 1e-9 * (np.arange(len(kepler)) % 7)[:, None]
    inputs = replace(inputs, ephemerides=replace(inputs.ephemerides, kepler=kepler))
    rows, _ = model("kms3", inputs, systems="E", mask_deg=20)
    order = np.flatnonzero(rows.reason == Reason.USED)
    order = order[np.argsort(rows.satellite[order], kind="stable")]
    joined = np.diff(rows.epoch[order]) == 1
    new, change = order[1:][joined], np.diff(ionosphere_free_phase(rows)[order])[joined]
    change += rows.orbit_step_m[new]
    epoch, stepped = rows.epoch[new], rows.orbit_step_m[new] != 0
    change -= np.array([np.nanmedian(change[epoch == k]) for k in epoch])
    assert rms(rows.orbit_step_m[new][stepped]) > 0.02
    assert rms(change[stepped]) < 0.01


def ionosphere_free_phase(rows):
    (first, second), (a, b) = rows.phases.misclosure_m.T, rows.ionosphere_scale.T.astype(float)
    return first - a * (second - first) / (b - a)


def ambiguities(rows, system):
    """The wide and narrow lanes of each unbroken pass less their common parts, and the residuals
    of a least-squares fit of position, wet delay, clocks and ambiguities."""
    phases = rows.phases
    whole = (phases.flags & PhaseFlag.INTEGER > 0).all(axis=1) & (rows.reason == Reason.USED)
    whole &= rows.satellite // 100 == system
    broken = whole & (phases.flags & PhaseFlag.LOST_LOCK > 0).any(axis=1) & (rows.epoch > 0)
    whole &= ~np.isin(rows.satellite, rows.satellite[broken])
    whole &= np.bincount(rows.satellite, whole)[rows.satellite] > 80
    k = np.flatnonzero(whole & (rows.epoch % 3 == 0))
    (f, g), arc = (
        1 / phases.wavelength_m[k[0]],
        np.unique(rows.satellite[k], return_inverse=True)[1],
    )
    wide = phases.misclosure_m[k] @ [f, -g] - rows.misclosure_m[k] @ [f, g] * (f - g) / (f + g)
    wide = centred(np.bincount(arc, wide) / np.bincount(arc))
    hours = (rows.epoch[k] / 120)[:, None] ** np.arange(3)
    arcs, clocks = (np.unique(key) == key[:, None] for key in (arc, rows.epoch[k]))
    design = np.hstack([arcs, clocks, rows.design[k], rows.wet_mapping[k, None] * hours])
    measured = ionosphere_free_phase(rows)[k]
    measured -= clocks @ (measured @ clocks / clocks.sum(axis=0))
    fit = np.linalg.lstsq(design, measured)[0]
    narrow = centred((fit[: len(wide)] - np.rint(wide) * g / (f * f - g * g)) * (f + g))
    return wide - np.rint(wide), narrow - np.rint(narrow), measured - design @ fit


def centred(cycles):
    return cycles - np.angle(np.exp(2j * np.pi * cycles).mean()) / (2 * np.pi)


@pytest.mark.parametrize("system", [0, 2], ids=["GPS", "Galileo"])
@pytest.mark.parametrize(("name", "end"), [("fujisawa", None), ("esbc", "2020-06-25T03:00")])
def test_the_products_biases_leave_whole_cycles(name, end, system):
    """From Bias-SINEX, and from a clock file's wide lanes. Chance would leave 0.29 cycles."""
    rows, _ = model(name, ppp_inputs(name), systems="GE"[system // 2], end=end, mask_deg=15)
    wide, narrow, residuals = ambiguities(rows, system)
    assert len(wide) >= 5
    assert rms(wide) < 0.12
    assert rms(narrow) < 0.12
    assert rms(residuals) < 0.008


@pytest.mark.parametrize(
    ("kind", "changes", "cause"),
    [
        (BiasFile, {"agency": "WUM"}, "were not made with the clocks of"),
        (BiasFile, {"name": "COD0OPSRAP_OSB.BIA"}, "were not made with the clocks of"),
        (
            AntennaFile,
            {"antennas": ()},
            "GPS's ambiguities stay float: its satellites have no ANTEX",
        ),
        (AntennaFile, {"antenna_model": "IGS14"}, "another antenna model"),
    ],
)
def test_biases_that_do_not_fit_flag_nothing_and_a_note_says_why(kind, changes, cause):
    inputs = changed(ppp_inputs("fujisawa"), kind, **changes)
    ranges = prepare(inputs, Options(systems="G", interval=600))
    assert not ranges.transmitters.integer.any()
    assert cause in " ".join(ranges.notes)


def test_a_signal_with_no_bias_is_named():
    notes = " ".join(prepare(ppp_inputs("f9p"), Options(interval=600)).notes)
    assert "Galileo's ambiguities stay float: the products have no phase biases for L7Q" in notes
    assert "GPS" not in notes


def test_a_new_clock_file_starts_new_arcs():
    inputs = ppp_inputs("fujisawa")
    (clocks,) = (p for p in inputs.products if isinstance(p, ClockFile))
    later = clocks.nodes["time_ns"] >= inputs.observations.time_ns[40]
    second = replace(clocks, name="next", nodes=clocks.nodes[later])
    split = changed(inputs, ClockFile, nodes=clocks.nodes[~later])
    rows, _ = model("fujisawa", replace(split, products=(*split.products, second)), systems="G")
    used = (rows.reason == Reason.USED) & np.isfinite(rows.phases.misclosure_m[:, 0])
    lost = rows.phases.flags[:, 0] & PhaseFlag.LOST_LOCK > 0
    assert lost[used & (rows.epoch == 40)].all()
    assert not lost[used & (rows.epoch == 41)].any()


def test_a_satellite_in_a_yaw_turn_has_no_phase_until_a_new_arc():
    rows, _ = model("esbc", ppp_inputs("esbc"), systems="G", interval=120)
    used = (rows.reason == Reason.USED) & (rows.satellite == satellite_id("G26"))
    absent = np.flatnonzero(np.isnan(rows.phases.misclosure_m[used, 0]))
    minutes = np.ptp(rows.time_ns[rows.epoch[used][absent]]) / (60 * SECOND_NS)
    assert 20 < minutes < 60
    assert rows.phases.flags[used, 0][absent[-1] + 1] & PhaseFlag.LOST_LOCK
    # The orbit file ends at 23:45, and the clocks at the end of the day.
    assert rows.precise[rows.epoch == rows.epoch[-1]].sum() > 9


def test_ocean_loading_is_found_by_name_or_by_place_and_its_lack_is_reported():
    inputs = replace(broadcast_inputs("kiru"), products=(product(shared("models/FES2004.blq.gz")),))

    def loading(**station):
        log = replace(inputs.observations, station=replace(inputs.observations.station, **station))
        rows, warnings = model("kiru", replace(inputs, observations=log), interval=600)
        return rows.effects_m.get("ocean_loading"), warnings

    named, _ = loading()
    assert 0.001 < np.nanmax(np.abs(named)) < 0.01
    np.testing.assert_allclose(loading(marker="NIST")[0], named, atol=5e-4)
    effect, warnings = loading(marker="X", approximate_ecef_m=None)
    assert effect is None
    assert "ocean loading is left out" in warnings


def test_coarse_clocks_and_a_missing_calibration_are_warned_of_where_phase_is_used():
    inputs = ppp_inputs("fujisawa")
    kept = tuple(p for p in inputs.products if not isinstance(p, ClockFile | AntennaFile))
    rows, warnings = model("fujisawa", replace(inputs, products=kept), systems="G")
    assert "are 5 min apart" in warnings
    assert "Add an ANTEX file that has it" in warnings
    sigma = np.where(rows.precise, rows.phases.interpolation_sigma_m, np.nan)
    assert rms(sigma[rows.epoch % 10 == 0]) < 0.002 < 0.02 < rms(sigma[rows.epoch % 10 == 5])
    _, quiet = model("fujisawa", replace(inputs, products=kept), systems="G", phase="off")
    assert "min apart" not in quiet + model("fujisawa", inputs, systems="G")[1]
    assert "receiver's antenna" not in quiet
