"""Public files, value by value against georinex and against their twins."""

import gzip
import io

import georinex
import hatanaka
import numpy as np
import pytest
from rinex_text import (
    CLEAN,
    TIMES,
    epochs,
    event,
    first_observation,
    header,
    labelled,
    load,
    observations,
    values,
)
from shared_data import case, shared

from gnsspos.errors import GnssposError
from gnsspos.geodesy.satellites import satellite_id
from gnsspos.readers import Request, read

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")

LOGS = """
    georinex/14601736.18o georinex/ABMF00GLP_R_20181330000_01D_30S_MO.zip
    georinex/ab430140.18o.zip georinex/ac660270.18o.Z georinex/default_time_system3.10o
    georinex/demo.10o georinex/demo3.10o georinex/junk_time_obs3.10o georinex/rinex2onesat.10o
    nav-solutions/ACOR00ESP_R_20213550000_01D_30S_MO.rnx nav-solutions/AJAC3550.21O
    nav-solutions/DUTH0630.22O nav-solutions/KOSG0010.95O nav-solutions/LARM0010.22O
    nav-solutions/VLNS0010.22O nav-solutions/aopr0010.17o nav-solutions/rovn0010.21o
    nav-solutions/zegv0010.21o ../logs/geonet-2005/07590920.05o
"""
NAVIGATION = """
    georinex/14601736.18n georinex/BRDC00IGS_R_20201360000_01D_MN.rnx georinex/ceda2100.18e
    georinex/BRDM00DLR_R_20130010000_01D_MN.rnx georinex/demo.10n georinex/demo_nav3.17n
    georinex/galileo3.15n georinex/p1462100.18g georinex/qzss_nav3.14n georinex/spirentGSS9000.zip
    georinex/spare_filled_nav3.rnx nav-solutions/16dBatt_no_interference_coldstart.nav.gz
    nav-solutions/AMEL00NLD_R_20210010000_01D_MN.rnx nav-solutions/amel0010.21g
    nav-solutions/BRDC00GOP_R_20210010000_01D_MN.rnx.gz nav-solutions/ijmu3650.21n.gz
    nav-solutions/HERT00GBR_R_20240920000_01D_GN.rnx.gz
    nav-solutions/BRUX00BEL_R_20240920000_01D_EN.rnx.gz
"""
GEORINEX = Request(reader="georinex")


def assert_same_table(one, other):
    for name in ("time_ns", "epoch", "satellite", "columns"):
        np.testing.assert_equal(getattr(one, name), getattr(other, name))


def assert_same_orbits(one, other):
    for name in ("kepler", "glonass"):
        ours, theirs = (
            np.sort(getattr(x, name), order=["satellite", "toe_ns"]) for x in (one, other)
        )
        for field in ours.dtype.names:
            rounding = 4e-16 if ours[field].ndim == 2 else 0  # of kilometres to metres and back
            np.testing.assert_allclose(theirs[field], ours[field], rtol=rounding)


@pytest.mark.parametrize("name", LOGS.split())
def test_the_readers_agree_on_observations(name):
    path = shared(f"formats/{name}")
    assert_same_table(read([path]).observations, read([path], GEORINEX).observations)


@pytest.mark.parametrize("name", NAVIGATION.split())
def test_the_readers_agree_on_orbits(name):
    path = shared(f"formats/{name}")
    assert_same_orbits(read([path]).ephemerides, read([path], GEORINEX).ephemerides)


@pytest.mark.parametrize(
    "name",
    [
        "nav-solutions/GEOP092I.24o.gz",
        "nav-solutions/16dBatt_no_interference_coldstart.obs.gz",
        "nav-solutions/gps.23O.gz",
        "georinex/P43300USA_R_20190012056_17M_15S_MO.crx.bz2",
        "../logs/esbc-2020/ESBC00DNK_R_20201770000_01D_30S_MO.crx.gz",
    ],
)
def test_the_last_epochs_of_long_logs_are_what_georinex_reads(tmp_path, name):
    """The table is indexed here by hand, so the oracle shares none of our code."""
    path = shared(f"formats/{name}")
    head, *records = hatanaka.decompress(path.read_bytes()).decode().split("\n>")
    dataset = georinex.load(io.StringIO("\n>".join([head, *records[-2:]])), useindicators=True)
    log = read([path]).observations
    assert len(log.time_ns) == sum(record[30] == "0" for record in records)
    rows = log.epoch == len(log.time_ns) - 1
    names = {satellite_id(name): name for name in dataset.sv.values}
    last = dataset.isel(time=-1).sel(sv=[names[satellite] for satellite in log.satellite[rows]])
    measured = {code for code in last if code[0] in "CLDS" and len(code) == 3}
    assert {code for code in measured if last[code].notnull().any()} <= {*log.columns}
    for code, column in log.columns.items():
        if code[0] != "F":
            expected = last[code].values.astype(column.dtype) if code in last else np.nan
            np.testing.assert_equal(column[rows], expected)
        elif (indicator := f"L{code[1:]}lli") in last:
            np.testing.assert_equal(np.nan_to_num(column[rows]), last[indicator].fillna(0) % 4)


@pytest.mark.parametrize(
    ("compact", "plain"),
    [
        ("ACOR00ESP_R_20213550000_01D_30S_MO.crx", "ACOR00ESP_R_20213550000_01D_30S_MO.rnx"),
        *(
            (f"{stem}D", f"{stem}O")
            for stem in ("AJAC3550.21", "DUTH0630.22", "KOSG0010.95", "VLNS0010.22")
        ),
        *((f"{stem}d", f"{stem}o") for stem in ("aopr0010.17", "zegv0010.21")),
    ],
)
def test_a_compact_file_equals_its_twin(compact, plain):
    folder = shared("formats/nav-solutions")
    assert_same_table(read([folder / compact]).observations, read([folder / plain]).observations)


def test_rinex4_orbits_equal_those_of_the_rinex3_file_of_the_day():
    (rinex4,), (rinex3,) = case("tlse-nav4")["nav"], case("tlse")["nav"]
    new, old = (read([path]).ephemerides.kepler for path in (rinex4, rinex3))
    keys = [(r["toe_ns"] // 10**9 * 1000 + r["satellite"]) * 10 + r["message"] for r in (new, old)]
    _, in_new, in_old = np.intersect1d(*keys, return_indices=True)
    assert len(in_new) > 0.9 * len(new)
    for field in ("sqrt_a", "m0", "af0", "omega_dot"):
        assert np.isclose(new[field][in_new], old[field][in_old], rtol=1e-9, atol=0).mean() > 0.99


@pytest.mark.parametrize(
    ("name", "time", "count", "warned"),
    [
        ("badtime.10o", "2010-03-05T00:00:00", 51, 0),
        ("default_time_system2.10o", "2010-03-05T00:00:45", 44, 0),
        ("wrong_obs2_count.10o", "2010-03-05T00:00:30", 44, 1),
    ],
)
def test_files_that_georinex_cannot_read_whole(name, time, count, warned):
    found = read([shared(f"formats/georinex/{name}")])
    assert (len(values(found)), len(found.warnings)) == (count, warned)
    assert values(found)[time, "G07", "C1C"] == 25342359.370


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("georinex/blank.10n", "holds no navigation records"),
        ("georinex/blank.10o", "holds no observation records"),
        ("georinex/blank3.10o", "holds no observation records"),
        ("nav-solutions/cari0010.07m", "meteorological file, which gnsspos does not use"),
    ],
)
def test_files_that_give_nothing_say_why(name, cause):
    with pytest.raises(GnssposError, match=cause):
        read([shared(f"formats/{name}")])


def test_georinex_reads_past_an_event_and_gets_the_antenna_offset(tmp_path):
    first, *rest = epochs(3)
    text = (
        header(extra=first_observation())
        + first
        + event(3, 4, labelled("", "COMMENT"))
        + "".join(rest)
    )
    found = load(tmp_path, gzip.compress(text.encode()), reader="georinex")
    assert (values(found), found.warnings) == (CLEAN, ())
    assert found.observations.antenna_enu_m[0].tolist() == [0.25, -0.125, 1.5]


def test_what_georinex_loses_is_reported():
    (warning,) = read([shared("formats/georinex/badtime.10o")], GEORINEX).warnings
    assert "georinex gives 44 values, where the default reader gives 51" in warning


def test_georinex_is_not_given_rinex4(tmp_path):
    with pytest.raises(GnssposError, match="RINEX 4, which georinex does not read"):
        load(tmp_path, observations(4.0), reader="georinex")


@pytest.mark.parametrize("names", [("demo.10o", "demo.10n"), ("demo3.10o", "demo_nav3.17n")])
def test_datasets_equal_their_files(names):
    paths = [shared(f"formats/georinex/{name}") for name in names]
    ours, theirs = (
        read(paths),
        read([georinex.load(path) for path in paths[::-1]]),
    )
    assert_same_table(ours.observations, theirs.observations)
    assert_same_orbits(ours.ephemerides, theirs.ephemerides)
    np.testing.assert_equal(
        ours.ephemerides.klobuchar["beta"], theirs.ephemerides.klobuchar["beta"]
    )
    assert (
        ours.observations.station.approximate_ecef_m
        == theirs.observations.station.approximate_ecef_m
    )
    assert "georinex drops the antenna's offset" in theirs.warnings[0]


def test_a_dataset_takes_its_antenna_offset_from_its_attributes(tmp_path):
    path = tmp_path / "site.rnx"
    path.write_text(observations(extra=first_observation()))
    dataset = georinex.load(path).isel(time=[0, 2])
    dataset.attrs["ANTENNA: DELTA H/E/N"] = georinex.rinexheader(path)["ANTENNA: DELTA H/E/N"]
    found = read([dataset])
    assert values(found) == {key: value for key, value in CLEAN.items() if TIMES[1] not in key}
    assert found.observations.antenna_enu_m[0].tolist() == [0.25, -0.125, 1.5]
    assert found.warnings == ()
    with pytest.raises(GnssposError, match="no records by time and sv"):
        read([dataset.isel(time=0)])
