"""Each format is read back by a parser that is not ours."""

import shutil
import subprocess
from datetime import UTC, datetime, timedelta
from xml.etree import ElementTree

import geojson
import gpxpy
import numpy as np
import pymap3d
import pynmea2
import pytest
from made_results import AXES, COVARIANCE_ENU, HOSTILE, UNSOLVED, made_result, moving_result
from shared_data import unavailable

from gnsspos.output.files import save, save_all
from gnsspos.output.formats.nmea import _angle
from gnsspos.tables.observations import Station

RESULT = moving_result(120, 0.25)  # its UTC crosses midnight and the end of a month
SOLVED = np.delete(np.arange(120), UNSOLVED)
PLACES = np.column_stack(pymap3d.ecef2geodetic(*RESULT.track.ecef_m[SOLVED].T))
UTC_TIMES = [datetime(2021, 3, 1, tzinfo=UTC) + timedelta(seconds=k / 4 - 18) for k in SOLVED]
KML = {"": "http://www.opengis.net/kml/2.2", "gx": "http://www.google.com/kml/ext/2.2"}


@pytest.fixture
def written(tmp_path):
    def write(suffix, result=RESULT):
        save(result, path := tmp_path / f"out{suffix}")
        return path

    return write


def assert_places(found):
    found = np.array(found, float)
    np.testing.assert_allclose(found[:, :2], PLACES[:, :2], rtol=0, atol=3e-9)
    np.testing.assert_allclose(found[:, 2:], PLACES[:, 2 : found.shape[1]], rtol=0, atol=2e-4)


@pytest.mark.parametrize("suffix", [".pos", ".nmea"])
def test_rtklib_pos2kml_reads_the_same_places_and_times(written, suffix):
    if not shutil.which("pos2kml"):
        unavailable("RTKLIB is not installed")
    path = written(suffix)
    subprocess.run(
        ["pos2kml", "-gpx", "-a", "-tu", "-o", path.with_suffix(".gpx"), path], check=True
    )
    points = gpxpy.parse(path.with_suffix(".gpx").read_text()).waypoints
    columns = 3 if suffix == ".pos" else 2
    assert_places([(p.latitude, p.longitude, p.elevation)[:columns] for p in points])
    assert [point.time for point in points] == UTC_TIMES


def test_pos_has_north_first_and_signed_roots_of_covariances(written):
    row = next(line for line in written(".pos").read_text().splitlines() if line[0] != "%").split()
    assert row[:2] + row[5:7] == ["2021/03/01", "00:00:00.000", "5", "6"]
    expected = [2, 1, 3, 0.5**0.5, -(0.6**0.5), 1.2**0.5]
    assert list(map(float, row[7:13])) == pytest.approx(expected, abs=1e-4)


def test_pynmea2_reads_the_same_places_times_and_speeds(written):
    lines = written(".nmea").read_bytes().decode("ascii").split("\r\n")[:-1]
    assert max(map(len, lines)) <= 80
    sentences = [pynmea2.parse(line, check=True) for line in lines]
    assert [s.sentence_type for s in sentences] == ["RMC", "GGA", "GST"] * 120
    rmc, gga = ([s for s in sentences[start::3] if s.is_valid] for start in (0, 1))
    for fixes in (rmc, gga):
        assert_places([(fix.latitude, fix.longitude) for fix in fixes])
    assert [fix.datetime for fix in rmc] == UTC_TIMES
    assert [fix.timestamp for fix in gga] == [time.timetz() for time in UTC_TIMES]
    assert (rmc[0].spd_over_grnd, rmc[0].true_course) == (9.72, 36.9)  # 5 m/s, 3 east to 4 north
    assert {(fix.altitude, fix.geo_sep) for fix in gga} == {(None, "")}


def test_nmea_error_ellipse_and_hdop_match_linear_algebra(written):
    _, gga, gst = map(pynmea2.parse, written(".nmea").read_text().splitlines()[:3])
    variances, directions = np.linalg.eigh(COVARIANCE_ENU[:2, :2])
    assert [gst.std_dev_minor, gst.std_dev_major] == pytest.approx(variances**0.5, abs=1e-3)
    assert gst.orientation == pytest.approx(
        np.degrees(np.arctan2(*directions[:, 1])) % 180, abs=0.1
    )
    assert (gst.std_dev_latitude, gst.std_dev_longitude, gst.std_dev_altitude) == (2, 1, 3)
    design = np.column_stack([RESULT.rows.design[:6] @ AXES.T, np.ones(6)])
    hdop = np.trace(np.linalg.inv(design.T @ design)[:2, :2]) ** 0.5
    assert float(gga.horizontal_dil) == pytest.approx(hdop, abs=0.05)


def test_nmea_minutes_never_read_sixty():
    assert _angle(-7.9999999999, 3, "EW") == ("00800.0000000", "W")


def test_gpxpy_reads_the_track_broken_at_its_gap_and_finds_no_elevation(written):
    segments = gpxpy.parse(written(".gpx").read_text()).tracks[0].segments
    assert [len(segment.points) for segment in segments] == [3, 116]
    points = [point for segment in segments for point in segment.points]
    assert_places([(p.latitude, p.longitude, p.extensions[0].text) for p in points])
    assert [point.time for point in points] == UTC_TIMES
    assert {point.elevation for point in points} == {None}


def test_kml_has_longitude_first_and_lies_on_the_ground(written):
    root = ElementTree.parse(written(".kml"))
    lines = root.findall(".//LineString/coordinates", KML)
    assert_places([word.split(",")[::-1] for line in lines for word in line.text.split()])
    assert_places([coord.text.split()[1::-1] for coord in root.findall(".//gx:coord", KML)])
    assert [datetime.fromisoformat(when.text) for when in root.findall(".//when", KML)] == UTC_TIMES
    assert {mode.text for mode in root.findall(".//altitudeMode", KML)} == {"clampToGround"}


def test_geojson_is_valid_with_longitude_first_and_ellipsoidal_height(written, monkeypatch):
    monkeypatch.setattr(geojson.geometry, "DEFAULT_PRECISION", 9)
    collection = geojson.loads(written(".geojson").read_text())
    assert collection.is_valid
    assert_places(np.array([f.geometry.coordinates for f in collection.features])[:, [1, 0, 2]])
    assert [datetime.fromisoformat(f.properties["time"]) for f in collection.features] == UTC_TIMES


def test_a_marker_name_stays_text(written):
    result = made_result(station=Station(HOSTILE))
    shown = HOSTILE.replace("\x1b\n", "\ufffd ")
    assert gpxpy.parse(written(".gpx", result).read_text()).waypoints[0].name == shown
    assert ElementTree.parse(written(".kml", result)).find(".//name", KML).text == shown
    assert geojson.loads(written(".geojson", result).read_text())["name"] == shown


def test_a_run_with_no_position_gives_valid_empty_files(tmp_path):
    paths = [tmp_path / f"out.{suffix}" for suffix in ("gpx", "kml", "geojson", "nmea")]
    save_all(made_result(errors=np.full((40, 3), np.nan)), paths)
    assert gpxpy.parse(paths[0].read_text()).get_points_no() == 0
    assert ElementTree.parse(paths[1]).find(".//Placemark", KML) is None
    assert geojson.loads(paths[2].read_text()).features == []
    assert not any(pynmea2.parse(line).is_valid for line in paths[3].read_text().split()[::3])
