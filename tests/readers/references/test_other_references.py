"""Phones' paths, the simulator's truth, and a reference that lies among the inputs."""

import gzip
import json
import shutil

import numpy as np
import pymap3d
import pytest
from shared_data import ROOT, shared

import gnsspos
from gnsspos.errors import GnssposError
from gnsspos.geodesy.timescales import iso
from gnsspos.readers.references.truth import parse_trajectory, read_trajectory

LOGGER = """\
# Raw,utcTimeMillis,TimeNanos
# Fix,Provider,LatitudeDegrees,LongitudeDegrees,AltitudeMeters,SpeedMps,UnixTimeMillis,Mock
NMEA,$GPGGA,133000.00,1000.0,N,02000.0,E,1,08,1.0,10.0,M,0.0,M,,*5A,1632317400000
Fix,FLP,10.0,20.0,30.0,,1632317400100,0
Raw,1632317400000,5
Fix,GPS,-33.5,-70.25,1520.125,,1632317400000,0
Fix,GPS,-33.6,-70.25,,,1632317400500,0
Fix,GPS,-33.75,-70.5,1521.5,,1632317401000,0
Fix,GPS,-33.75,-70.5,1521.5,,16323174"""
PATH = np.column_stack(
    pymap3d.geodetic2ecef([-33.5, -33.75], [-70.25, -70.5], np.array([1520.125, 1521.5]))
)


@pytest.mark.parametrize("text", [LOGGER, LOGGER.replace(",", ";").replace(".", ",")])
def test_fix_lines_give_the_chips_path_in_gps_time(tmp_path, text):
    (tmp_path / "log.txt.gz").write_bytes(gzip.compress(text.encode()))
    found = read_trajectory(str(tmp_path / "log.txt.gz"))
    assert iso(found.time_ns).tolist() == ["2021-09-22T13:30:18", "2021-09-22T13:30:19"]
    np.testing.assert_allclose(found.ecef_m, PATH, rtol=0, atol=1e-4)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (LOGGER.replace("\nFix", "\nStatus"), "has no Fix line"),
        (LOGGER.replace("1520.125", "high"), "line 6: 'high' is not a number"),
        (LOGGER.replace("1632317401000", "1632317401"), "line 8: .* is no instant"),
        (LOGGER.replace(",,1632317401000,0", ""), "line 8: the row is cut short"),
    ],
)
def test_bad_fix_lines_are_refused(text, words):
    with pytest.raises(GnssposError, match=words):
        parse_trajectory(text.encode(), "log.txt")


def test_the_decimeter_truth_of_2021_is_in_gps_time_and_warns_of_its_heights():
    found = read_trajectory(str(shared("faults/decimeter-truth-2021.csv")))
    assert str(iso(found.time_ns[0])) == "2020-05-14T22:11:03.442"
    expected = pymap3d.geodetic2ecef(37.4235759540, -122.0941320350, 33.21)
    np.testing.assert_allclose(found.ecef_m[0], expected, rtol=0, atol=1e-4)
    assert [caveat.kind for caveat in found.caveats] == ["reference_heights"]


def test_the_decimeter_truth_of_2022_meets_its_log():
    files = [shared(f"faults/device_gnss.{suffix}.gz") for suffix in ("csv", "nav")]
    solution = gnsspos.solve(files, reference=shared("faults/decimeter-truth-2022.csv"))
    errors = solution.to_dataframe().filter(like="error_").to_numpy()
    assert errors.shape == (6, 3) and np.abs(errors).max() < 20


def test_truth_json_is_a_point_or_leads_to_the_path(tmp_path):
    truth = tmp_path / "truth.json"
    facts = {"scenario": {"motion": "static"}, "ecef_m": PATH[0].tolist()}
    truth.write_text(json.dumps(facts))
    assert read_trajectory(str(truth)).ecef_m.tolist() == facts["ecef_m"]

    truth.write_text(json.dumps(facts | {"scenario": {"motion": "drive"}}))
    with pytest.raises(GnssposError, match=r"Give the reference\.csv"):
        read_trajectory(str(truth))
    (tmp_path / "reference.csv").write_text(LOGGER)
    assert len(read_trajectory(str(truth)).time_ns) == 2

    for text in ('{"ecef_m": [1, 2', '{"scenario": 3}', '{"motion": "static", "ecef_m": [1,2,3]}'):
        truth.write_text(text)
        with pytest.raises(GnssposError, match="is not whole JSON with"):
            read_trajectory(str(truth))


def test_a_reference_in_the_input_folder_is_not_called_skipped(tmp_path):
    for name in ("site.obs.gz", "site.nav.gz", "truth.json", "README.md"):
        shutil.copy(ROOT / "data" / name, tmp_path)
    solution = gnsspos.solve(tmp_path, end="00:02", reference=tmp_path / "truth.json")
    assert [alert.numbers["file"] for alert in solution.warnings] == [str(tmp_path / "README.md")]
    assert solution.summary()["reference"]["rms_3d_m"] < 5
