"""The broadcast range model, against surveyed markers, RTKLIB and finite differences."""

import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from range_cases import (
    broadcast_inputs,
    ionosphere_free,
    model,
    residuals,
    rms,
    single_frequency,
    with_columns,
    without,
)
from shared_data import case, unavailable

from gnsspos.errors import GnssposError
from gnsspos.geodesy.frames import local_axes_at
from gnsspos.geodesy.satellites import SYSTEM_LETTERS, satellite_id
from gnsspos.options import Options
from gnsspos.ranges.linearise import linearise
from gnsspos.ranges.signals import wanted
from gnsspos.ranges.transmission import prepare
from gnsspos.tables.ephemerides import Ephemerides, Message
from gnsspos.tables.rows import Reason

ROW_VALUES = ("misclosure_m", "design", "ionosphere_m", "orbit_step_m", "rate_misclosure_mps")


def with_records(inputs, **changes):
    return replace(inputs, ephemerides=replace(inputs.ephemerides, **changes))


def pairs(rows, name):
    own = (rows.satellite == satellite_id(name)) & (rows.reason == Reason.USED)
    return [rows.signal_names[place] for place in rows.signals[own]]


@pytest.mark.parametrize(("system", "limit_m"), [("G", 1.4), ("R", 3.0), ("E", 0.7), ("C", 1.7)])
def test_ranges_fit_the_surveyed_marker(system, limit_m):
    rows, _ = model("tlse-nav4", systems=system)
    used = rows.reason == Reason.USED
    assert used.sum() > 700
    assert rms(residuals(rows, ionosphere_free(rows))) < limit_m
    assert np.nanmedian(np.abs(residuals(rows, rows.rate_misclosure_mps))) < 0.01


def test_single_frequency_residuals_match_rtklib_s(tmp_path):
    if not shutil.which("rnx2rtkp"):
        unavailable("rnx2rtkp is not installed")
    settings = "pos1-elmask=10\npos1-ionoopt=brdc\npos1-tropopt=sbas\nout-outstat=residual\n"
    (tmp_path / "conf").write_text(settings)
    files = [case("geonet")["obs"], *case("geonet")["nav"]]
    command = ["rnx2rtkp", "-k", "conf", "-p", "0", "-o", "out", *files]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    lines = [line.split(",") for line in (tmp_path / "out.stat").read_text().splitlines()]
    points = np.array([line[4:7] for line in lines if line[0] == "$POS"], float)
    theirs = np.array([line[5:8] for line in lines if line[0] == "$SAT"], float)

    # RTKLIB takes the nearest record and we the freshest, so only the nearest is left to take.
    inputs = broadcast_inputs("geonet")
    kepler = inputs.ephemerides.kepler
    kepler = kepler[np.argsort(np.abs(kepler["toe_ns"] - inputs.observations.time_ns[60]))]
    nearest = kepler[np.unique(kepler["satellite"], return_index=True)[1]]
    rows = linearise(prepare(with_records(inputs, kepler=nearest), Options()), points, Options())
    used = rows.reason == Reason.USED
    angles = np.degrees([rows.azimuth_rad[used], rows.elevation_rad[used]]).T
    np.testing.assert_allclose(angles, theirs[:, :2], atol=0.06)
    # RTKLIB's single mode has neither of these.
    ours = single_frequency(rows) + rows.effects_m["solid_tide"]
    ours += rows.effects_m["gravitational_delay"]
    ours[used] -= theirs[:, 2]
    assert rms(residuals(rows, ours)) < 0.05


def test_design_rows_match_finite_differences():
    rows, _ = model("tlse-nav4", mask_deg=3)
    used = rows.reason == Reason.USED
    for axis, step in enumerate(20 * np.eye(3)):
        before, after = (model("tlse-nav4", offset=s)[0].misclosure_m[:, 0] for s in (-step, step))
        assert np.abs((before - after) / 40 - rows.design[:, axis])[used].max() < 2e-6


def test_the_named_effects_add_up_to_the_modelled_range():
    rows, _ = model("geonet")
    modelled = sum(effect.astype(float) for effect in rows.effects_m.values())
    code = broadcast_inputs("geonet").observations.columns["C1C"]
    np.testing.assert_allclose(code - modelled, rows.misclosure_m[:, 0], rtol=0, atol=1e-5)


def test_an_antenna_offset_is_a_move_of_the_marker():
    inputs, enu = broadcast_inputs("geonet"), np.array([3.0, -4.0, 12.0])
    offsets = np.tile(enu, (len(inputs.observations.time_ns), 1))
    raised = replace(inputs, observations=replace(inputs.observations, antenna_enu_m=offsets))
    move = enu @ local_axes_at(np.array([case("geonet")["truth"]["marker_ecef_m"]] * 2))[0]
    (a, _), (b, _) = model("geonet", raised), model("geonet", offset=move)
    assert np.nanmax(np.abs(a.misclosure_m - b.misclosure_m)[a.reason == Reason.USED]) < 1e-3


def test_a_row_does_not_depend_on_the_selection():
    whole, _ = model("kms3")
    part, _ = model("kms3", start="2022-06-08T10:30:30", end="2022-06-08T10:50", exclude="G05")
    same = np.isin(whole.time_ns[whole.epoch], part.time_ns)
    assert len(part.time_ns) == 39
    assert part.orbit_step_m[part.epoch == 0].any()
    for name in ROW_VALUES:
        np.testing.assert_array_equal(getattr(part, name), getattr(whole, name)[same])
    changed = part.reason != whole.reason[same]
    assert set(part.satellite[changed]) == {5}
    assert set(part.reason[changed]) == {Reason.EXCLUDED}


def test_the_step_at_a_new_record_is_the_change_in_the_model():
    inputs = broadcast_inputs("kiru")
    rows, _ = model("kiru", systems="G")
    row = np.argmax(np.abs(rows.orbit_step_m) * (rows.reason == Reason.USED))
    kepler = inputs.ephemerides.kepler
    toe_ns = rows.time_ns[rows.epoch[row]] - round(rows.orbit_age_s[row]) * 10**9
    newer = (kepler["satellite"] == rows.satellite[row]) & (kepler["toe_ns"] >= toe_ns - 60 * 10**9)
    old, _ = model("kiru", with_records(inputs, kepler=kepler[~newer]), systems="G")
    change = old.misclosure_m[row, 0] - rows.misclosure_m[row, 0]
    assert abs(change) > 0.1
    assert rows.orbit_step_m[row] == pytest.approx(change, abs=1e-4)


def test_either_galileo_message_gives_the_same_ranges():
    inputs = broadcast_inputs("kiru")
    kepler = inputs.ephemerides.kepler
    a, b = (
        model("kiru", with_records(inputs, kepler=kepler[kepler["message"] == m]), systems="E")[0]
        for m in (Message.FNAV, Message.INAV)
    )
    assert rms(residuals(a, a.effects_m["group_delay"])) > 0.5
    assert rms(residuals(a, ionosphere_free(a) - ionosphere_free(b))) < 0.15


@pytest.mark.parametrize(("system", "limit_m"), [("G", 0.6), ("E", 0.6), ("C", 1.2)])
def test_with_group_delays_the_codes_differ_by_the_ionosphere(system, limit_m):
    rows, _ = model("tlse-nav4", systems=system, mask_deg=25)
    measured = np.diff(rows.misclosure_m)[:, 0] / np.diff(rows.ionosphere_scale)[:, 0]
    assert rms(residuals(rows, measured - rows.ionosphere_m)) < limit_m + 0.4
    assert rms(residuals(rows, rows.effects_m["group_delay"])) > limit_m + 0.4


def test_beidou_2_s_code_variation_is_taken_out():
    rows, _ = model("esbc", systems="C")
    variation = rows.effects_m["code_variation"]
    medium = np.isin(rows.satellite, [satellite_id(name) for name in ("C11", "C12", "C14")])
    errors = residuals(rows, ionosphere_free(rows), rows.satellite >= satellite_id("C06"))
    own = medium & np.isfinite(errors)
    slope = np.polyfit(variation[own], errors[own], 1)[0]
    assert np.ptp(variation[own]) > 1.2
    assert abs(slope) < 0.7  # it would be about 2 with the variation left in
    assert not variation[rows.satellite >= satellite_id("C19")].any()


def test_only_the_needed_columns_are_wanted():
    declared = ("C1W", "D1W", "S1W", "C1C", "L1C", "D1C", "C2W", "D2W", "C6C", "U1C")
    assert sorted(wanted("G", declared, phase=False)) == ["C1C", "C1W", "C2W", "D1C", "S1W", "U1C"]
    assert "L1C" in wanted("G", declared)
    assert wanted("S", declared) == []


def test_the_clock_s_own_codes_are_preferred_unless_they_are_never_filled():
    inputs = broadcast_inputs("kiru")
    rows, _ = model("kiru")
    assert set(pairs(rows, "G07")) == {"C1W+C2W"}
    assert rows.bias_known[rows.satellite == 7].all()
    empty = np.full(len(inputs.observations.satellite), np.nan)
    rows, _ = model("kiru", with_columns(inputs, C1W=empty, C2W=None))
    assert set(pairs(rows, "G07")) == {"C1C+C2L"}
    assert not rows.bias_known[rows.satellite == 7].any()


def test_a_second_code_is_replaced_after_a_long_absence_but_not_for_a_moment():
    inputs = broadcast_inputs("kiru")
    epoch, second = inputs.observations.epoch, inputs.observations.columns["C2W"].copy()
    second[(epoch == 10) | (epoch >= 120)] = np.nan
    found = pairs(model("kiru", with_columns(inputs, C2W=second))[0], "G07")
    assert found[9:12] == ["C1W+C2W", "C1W", "C1W+C2W"]
    assert (found[125], found[-1]) == ("C1W", "C1W+C2L")


def test_a_lone_second_code_comes_first():
    whole, _ = model("geonet")
    rows, _ = model("geonet", with_columns(broadcast_inputs("geonet"), C1C=None))
    assert set(pairs(rows, "G07")) == {"C2W"}
    np.testing.assert_allclose(rows.misclosure_m[:, 0], whole.misclosure_m[:, 1], 0, 1e-3)
    assert np.isnan(rows.misclosure_m[:, 1]).all()
    assert np.nanmax(rows.ionosphere_scale) == pytest.approx((77 / 60) ** 2)


@pytest.mark.parametrize("seconds", [-0.3, 2.0])
def test_a_huge_receiver_clock_is_only_a_clock(seconds):
    inputs, metres = broadcast_inputs("geonet"), seconds * 299_792_458
    log = inputs.observations
    moved = with_columns(inputs, **{code: log.columns[code] + metres for code in ("C1C", "C2W")})
    late = replace(moved.observations, time_ns=log.time_ns + round(seconds * 1e9))
    (a, _), (b, _) = model("geonet"), model("geonet", replace(moved, observations=late))
    same = (a.reason == Reason.USED) & (np.abs(a.orbit_age_s - b.orbit_age_s) < 10)
    assert same.sum() > 790
    assert np.nanmax(np.abs(b.misclosure_m - metres - a.misclosure_m)[same]) < 1e-3


@pytest.mark.parametrize(
    ("name", "change", "reason"),
    [
        ("G07", {"health": 1}, Reason.UNHEALTHY),
        ("G07", {"accuracy_m": 8192}, Reason.UNHEALTHY),
        ("J02", {"health": 1}, Reason.USED),
        ("J02", {"health": 16}, Reason.UNHEALTHY),
        ("E", {"accuracy_m": -1}, Reason.UNHEALTHY),
        ("E", {"accuracy_m": 0}, Reason.UNHEALTHY),
        ("G07", {"sqrt_a": 0}, Reason.NO_ORBIT),
    ],
)
def test_health_by_system(name, change, reason):
    inputs = broadcast_inputs("kiru")

    def named(satellite):
        return satellite == satellite_id(name) if name[1:] else satellite // 100 == 2

    kepler = inputs.ephemerides.kepler.copy()
    for field, value in change.items():
        kepler[field][named(kepler["satellite"])] = value
    before, _ = model("kiru")
    rows, warnings = model("kiru", with_records(inputs, kepler=kepler))
    assert set(rows.reason[named(rows.satellite) & (before.reason == Reason.USED)]) == {reason}
    assert (name + "," in warnings) == (reason == Reason.NO_ORBIT)


def test_every_row_has_its_reason():
    rows, warnings = model("kiru", systems="GRE", mask_deg=20)
    system = np.array(list(SYSTEM_LETTERS))[rows.satellite // 100]
    assert set(rows.reason[np.isin(system, list("CJ"))]) == {Reason.SYSTEM_NOT_SELECTED}
    assert set(rows.reason[np.isin(system, list("SI"))]) == {Reason.NOT_SUPPORTED}
    assert set(rows.reason[system == "R"]) <= {Reason.NO_ORBIT, Reason.NO_RANGE}
    assert "No orbits for GLONASS;" in warnings
    used, low = rows.reason == Reason.USED, rows.reason == Reason.BELOW_MASK
    assert rows.elevation_rad[low].max() < np.radians(20) < rows.elevation_rad[used].min()
    assert np.isfinite(rows.misclosure_m[used, 0]).all()


def test_a_single_frequency_log_with_no_coefficients_is_warned():
    inputs = broadcast_inputs("geonet")
    bare = with_records(inputs, klobuchar=Ephemerides().klobuchar)
    assert model("geonet", bare)[1] == ""
    rows, warnings = model("geonet", with_columns(bare, C2W=None))
    assert (rows.ionosphere_model, rows.ionosphere_m.any()) == ("none", False)
    assert "no ionosphere coefficients" in warnings


def test_bad_input_gets_its_cause_and_the_way_out():
    inputs = broadcast_inputs("geonet")
    with pytest.raises(GnssposError, match=r"no observations in .*07590920\.05n"):
        model("geonet", replace(inputs, observations=None))
    with pytest.raises(GnssposError, match=r"no file has navigation data.*BRDC00IGS_R_20050920000"):
        model("geonet", without(inputs, Ephemerides))
    with pytest.raises(GnssposError, match=r"for 2005-04-02T00:00:00 to .*05n covers 2024-03-"):
        model("geonet", replace(inputs, ephemerides=broadcast_inputs("kiru").ephemerides))
    with pytest.raises(GnssposError, match="has no orbits for GLONASS at the times of"):
        model("kiru", systems="R")
    with pytest.raises(GnssposError, match="none from 2006-01-01T00:00:00 to its end"):
        model("geonet", start="2006-01-01")
    with pytest.raises(GnssposError, match="needs an IONEX file"):
        model("geonet", ionosphere="map")
