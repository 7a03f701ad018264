"""CNAV, B-CNAV, GLONASS's second band and BeiDou's generations, on real logs."""

from dataclasses import replace

import numpy as np
import pytest
from range_cases import broadcast_inputs, ionosphere_free, model, residuals, rms, with_columns
from shared_data import shared

from gnsspos.errors import GnssposError
from gnsspos.geodesy.orbits.broadcast import BroadcastOrbits
from gnsspos.geodesy.satellites import satellite_id
from gnsspos.options import Options
from gnsspos.ranges.epochs import on_interval
from gnsspos.ranges.signals import wanted
from gnsspos.ranges.transmission import prepare
from gnsspos.readers import Request, read
from gnsspos.tables.ephemerides import Ephemerides
from gnsspos.tables.rows import Reason


def with_records(inputs, **tables):
    return replace(inputs, ephemerides=replace(inputs.ephemerides, **tables))


def scatter_m(inputs, system):
    rows, _ = model("tlse-nav4", inputs, systems=system)
    return rms(residuals(rows, ionosphere_free(rows)))


def test_glonass_s_delay_between_its_bands_brings_its_ranges_together():
    inputs = broadcast_inputs("tlse-nav4")
    glonass = inputs.ephemerides.glonass.copy()
    glonass["l2_delay_s"] = np.nan
    assert scatter_m(inputs, "R") < 0.65 * scatter_m(with_records(inputs, glonass=glonass), "R")


def test_inter_signal_corrections_bring_l5_together():
    inputs = with_columns(broadcast_inputs("tlse-nav4"), C2W=None, C2X=None)
    legacy = with_records(inputs, cnav=Ephemerides().cnav)
    assert scatter_m(inputs, "G") < 0.5 * scatter_m(legacy, "G")


@pytest.mark.parametrize("system", [0, 3, 4], ids=["GPS", "BeiDou", "QZSS"])
def test_modern_orbits_agree_with_the_legacy_ones_and_only_fill_in(system):
    given = broadcast_inputs("tlse-nav4").ephemerides
    satellite = np.unique(given.cnav["satellite"][given.cnav["satellite"] // 100 == system])
    noon = broadcast_inputs("tlse-nav4").observations.time_ns[0] + 45_000 * 10**9
    time_ns = np.full(len(satellite), noon)
    legacy, both, modern = (
        orbits.states(orbits.select(satellite, time_ns), time_ns, 0.0 * satellite)
        for tables in ({"cnav": given.cnav[:0]}, {}, {"kepler": given.kepler[:0]})
        for orbits in [BroadcastOrbits(replace(given, **tables))]
    )
    known = np.isfinite(legacy.clock_s)
    np.testing.assert_array_equal(both.ecef_m[:, known], legacy.ecef_m[:, known])
    assert 0 < np.nanmedian(np.linalg.norm(modern.ecef_m - legacy.ecef_m, axis=0)) < 1.5
    assert np.nanmedian(np.abs(modern.clock_s - legacy.clock_s)) < 3e-9


def test_b2a_is_used_with_its_group_delay_and_named_without():
    """Those delays hardly change, so another month's records serve."""
    inputs = with_columns(broadcast_inputs("kms3"), C6I=None, C7I=None)
    alone = prepare(inputs, Options(systems="C"))
    assert "BeiDou's C5P or C7D is not used" in " ".join(alone.notes)
    inputs = with_records(inputs, cnav=broadcast_inputs("tlse-nav4").ephemerides.cnav)
    rows, _ = model("kms3", inputs, systems="C")
    assert "C2I+C5P" in rows.signal_names
    assert rms(residuals(rows, ionosphere_free(rows))) < 1.5


def test_galileo_falls_back_on_the_message_that_has_an_accuracy():
    stream = read([shared("faults/fnav-without-sisa.rtcm3")], Request(wanted=wanted))
    ranges = prepare(stream, Options(systems="E"))
    assert np.bincount(ranges.epoch[ranges.reason == Reason.USED]).min() >= 5


def test_beidou_s_generations_are_told_apart_after_the_renumbering():
    rows, _ = model("f9p", systems="C", interval=30)
    assert rows.beidou_2 == (satellite_id("C09"), satellite_id("C10"))
    varied = rows.satellite[(rows.effects_m["code_variation"] != 0) & (rows.reason == Reason.USED)]
    assert set(varied) == {satellite_id("C10")}
    assert np.isnan(rows.misclosure_m[rows.satellite == satellite_id("C07"), 1]).all()
    assert satellite_id("C07") in model("kms3")[0].beidou_2


def test_a_system_that_goes_unused_is_named_with_the_cause():
    inputs = broadcast_inputs("kms3")
    kepler = inputs.ephemerides.kepler.copy()
    kepler["accuracy_m"][kepler["satellite"] // 100 == 2] = -1
    assert (
        "Galileo is not used: its navigation data"
        in model("kms3", with_records(inputs, kepler=kepler))[1]
    )
    only_e6 = with_columns(
        inputs, C1C=None, C5Q=None, C7Q=None, C6C=inputs.observations.columns["C5Q"]
    )
    assert (
        "Galileo is not used: gnsspos does not use its only codes, C6C."
        in model("kms3", only_e6)[1]
    )
    with pytest.raises(GnssposError, match=r"only codes, C6C\. SBAS is not supported"):
        model("kms3", only_e6, systems="E")
    assert wanted("E", ("C6C", "L6C")) == ["C6C"]


@pytest.mark.parametrize("late_s", [0.0, -0.008, 0.438])
def test_thinning_keeps_the_epoch_nearest_to_each_multiple(late_s):
    seconds = np.delete(np.arange(7, 200), np.s_[80:90])
    kept = on_interval(((seconds + late_s) * 1e9).astype(np.int64), 30)
    assert seconds[kept].tolist() == [30, 60, 120, 150, 180]
