"""What RINEX 3.05 and 4 add to navigation files."""

import numpy as np
import pytest
from rinex_text import ORBIT, STATE, load, navigation_header, orbit, record, warning
from shared_data import case

from gnsspos.geodesy.satellites import QZSS
from gnsspos.geodesy.timescales import iso
from gnsspos.readers import read
from gnsspos.tables.ephemerides import CNAV_SIGNALS, Message

NS = 1e-9
ELEMENTS = [*list((ORBIT | {"issue": -0.0125}).values())[:20], 7.5e-14]
GPS = [*ELEMENTS, -6, 2, -2, 1, 5 * NS, 7, -1 * NS, -3 * NS, 7 * NS, 8 * NS]
BEIDOU = [*ELEMENTS, 3, 468000, 0, -5, -1, -1]
SENT = 460818
GPS_DELAYS = {"1C": 6, "2L": 8, "5I": -2, "5Q": -3}


def modern(announcement, values):
    return f"> EPH {announcement}\n" + record(f"{announcement[:3]} 2024 05 03 10 00 00", values)


def delays_ns(found):
    pairs = zip(CNAV_SIGNALS, found["code_delay_s"] / NS, strict=True)
    return {signal: round(delay, 6) for signal, delay in pairs if np.isfinite(delay)}


@pytest.mark.parametrize(
    ("announcement", "values", "message", "delays"),
    [
        ("G01 CNAV", [*GPS, SENT, 2312], Message.CNAV, GPS_DELAYS),
        ("J02 CNV2", [*GPS, NS, 2 * NS, None, None, SENT], Message.CNAV2,
         GPS_DELAYS | {"1S": 4, "1L": 3}),
        ("C19 CNV1", [*BEIDOU, -NS, None, 12 * NS, -3 * NS, 2, 1, 0, 4, SENT, None, None, 4],
         Message.BCNAV1, {"1D": 11, "1P": 12, "5P": -3}),
        ("C19 CNV2", [*BEIDOU, None, -2 * NS, 12 * NS, -3 * NS, 2, 1, 0, 4, SENT],
         Message.BCNAV2, {"1P": 12, "5D": -5, "5P": -3}),
        ("C19 CNV3", [*BEIDOU, 2, 1, 0, -2 * NS, SENT], Message.BCNAV3, {"7D": -2}),
    ],
)  # fmt: skip
def test_each_modern_message(tmp_path, announcement, values, message, delays):
    inputs = load(tmp_path, navigation_header(4.0) + modern(announcement, values))
    (found,) = inputs.ephemerides.cnav
    assert (found["message"], found["health"], delays_ns(found)) == (message, 1, delays)
    assert (found["a_dot"], found["delta_n_dot"]) == (-0.0125, 7.5e-14)
    assert [found[name] for name in ("m0", "cis", "idot")] == [-1.75, -1.375e-7, -6.5e-10]
    lag = 14 if announcement[0] == "C" else 0
    assert iso(found["toe_ns"]) == f"2024-05-03T10:00:{lag:02d}"
    assert iso(found["sent_ns"]) == f"2024-05-03T08:00:{18 + lag}"
    assert (len(inputs.ephemerides.kepler), inputs.warnings) == (0, ())


def test_a_correction_marked_as_not_available_is_unknown(tmp_path):
    values = [*GPS[:-1], -4096 * 2.0**-35, SENT]
    (found,) = load(tmp_path, navigation_header(4.0) + modern("G01 CNAV", values)).ephemerides.cnav
    assert delays_ns(found).keys() == {"1C", "2L", "5I"}


@pytest.mark.parametrize("values", [GPS, [*GPS[:-1], 1.0, SENT], [*GPS[:3], None, *GPS[4:], SENT]])
def test_a_damaged_modern_record_costs_only_itself(tmp_path, values):
    body = modern("G01 CNAV", values) + modern("G02 CNAV", [*GPS, SENT])
    found = load(tmp_path, navigation_header(4.0) + body)
    assert found.ephemerides.cnav["satellite"].tolist() == [2]
    assert "line 4: a record" in warning(found)


def test_a_real_file_s_modern_delays_agree_with_its_legacy_ones():
    """Both give GPS's TGD, to their own resolutions. B1C's delay follows its neighbour B1I's."""
    found = read(case("tlse-nav4")["nav"]).ephemerides
    counts = np.bincount(found.cnav["message"])[Message.CNAV :]
    assert counts.tolist() == [315 + 205, 199, 649, 651, 472]
    legacy = dict(zip(found.kepler["satellite"], found.kepler["group_delay_s"][:, 0], strict=True))
    gps = found.cnav[found.cnav["satellite"] < 100]
    tgd = [legacy[satellite] for satellite in gps["satellite"]]
    assert gps["group_delay_s"][:, 0] == pytest.approx(tgd, abs=0.6 * NS)
    b1c = found.cnav[found.cnav["message"] == Message.BCNAV1]
    b1i = [legacy[satellite] for satellite in b1c["satellite"]]
    assert np.corrcoef(b1c["code_delay_s"][:, CNAV_SIGNALS.index("1P")], b1i)[0, 1] > 0.98


@pytest.mark.parametrize(("subtype", "region"), [("", 1.0), (" JAPN", None)])
def test_qzss_s_coefficients_for_japan_alone_are_left_out(tmp_path, subtype, region):
    wide, japan = ([alpha, 0, 0, 0, 9e4, 0, 0, 0] for alpha in (1e-8, 2e-8))
    body = "> ION J01 LNAV\n" + record("    2024 05 03 09 00 00", [*wide, 0.0])
    body += f"> ION J01 LNAV{subtype}\n" + record("    2024 05 03 09 00 06", [*japan, region])
    found = load(tmp_path, navigation_header(4.0) + body + "> EPH G05 LNAV\n" + orbit())
    assert [(s["system"], s["alpha"][0]) for s in found.ephemerides.klobuchar] == [(QZSS, 1e-8)]


def test_glonass_s_fourth_line_gives_the_delay_between_its_bands(tmp_path):
    body = record("R07 2024 05 03 10 15 00", (*STATE, 179.0, -2.75e-9, 2.0, 3.0))
    body += record("R08 2024 05 03 10 15 00", STATE) + orbit(af0=2.5e-9)
    found = load(tmp_path, navigation_header(3.05) + body).ephemerides.glonass
    np.testing.assert_equal(found["l2_delay_s"], [-2.75e-9, np.nan])
