"""Each format is read back by a parser that is not ours."""

import shutil
import subprocess
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from xml.etree import ElementTree

import geojson
import gpxpy
import numpy as np
import pymap3d
import pynmea2
import pytest
from made_results import (
    AXES,
    COVARIANCE_ENU,
    GEOID_M,
    HOSTILE,
    UNSOLVED,
    made_result,
    moving_result,
    phase_result,
)
from shared_data import case, unavailable

import gnsspos
from gnsspos.output.files import save, save_all
from gnsspos.output.formats.nmea import _angle
from gnsspos.tables.observations import Station

RESULT = moving_result(120, 0.25)  # its UTC crosses midnight and the end of a month
SOLVED = np.delete(np.arange(120), UNSOLVED)
PLACES = np.column_stack(pymap3d.ecef2geodetic(*RESULT.track.ecef_m[SOLVED].T))
UTC_TAGS = [datetime(2021, 3, 1, tzinfo=UTC) + timedelta(seconds=k / 4 - 18) for k in SOLVED]
UTC_TIMES = UTC_TAGS[:59] + [tag - timedelta(milliseconds=1) for tag in UTC_TAGS[59:]]  # a jump
DOUBT = "5 of 39 positions are doubtful"
KML = {"": "http://www.opengis.net/kml/2.2", "gx": "http://www.google.com/kml/ext/2.2"}


@pytest.fixture
def written(tmp_path):
    def write(suffix, result=RESULT):
        save(result, path := tmp_path / f"out{suffix}")
        return path

    return write


def assert_places(found, geoid_m=0):
    found = np.array(found, float)
    np.testing.assert_allclose(found[:, :2], PLACES[:, :2], rtol=0, atol=1e-8)
    if found.shape[1] > 2:
        tolerance = 0.02 if geoid_m else 6e-4
        np.testing.assert_allclose(found[:, 2] + geoid_m, PLACES[:, 2], rtol=0, atol=tolerance)


@pytest.mark.parametrize("suffix", [".pos", ".nmea"])
def test_rtklib_pos2kml_reads_the_same_places_and_times(written, suffix):
    if not shutil.which("pos2kml"):
        unavailable("RTKLIB is not installed")
    on_time = replace(RESULT.track, clock_m=0 * RESULT.track.clock_m)  # it writes only hundredths
    path = written(suffix, replace(RESULT, track=on_time))
    subprocess.run(
        ["pos2kml", "-gpx", "-a", "-tu", "-o", path.with_suffix(".gpx"), path], check=True
    )
    points = gpxpy.parse(path.with_suffix(".gpx").read_text()).waypoints
    assert_places([(p.latitude, p.longitude, p.elevation) for p in points])
    assert [point.time for point in points] == UTC_TAGS


def test_times_lose_the_clocks_offset_as_rtklibs_do_and_the_csv_keeps_the_tag(written, tmp_path):
    if not shutil.which("rnx2rtkp"):
        unavailable("RTKLIB is not installed")
    files = [case("geonet")["obs"], *case("geonet")["nav"]]  # its tags stray by milliseconds
    theirs = subprocess.run(["rnx2rtkp", "-p", "0", "-t", *files], capture_output=True, text=True)
    solution = gnsspos.solve(files, errors="white", motion="free")
    ours, theirs = (
        {line[11:23] for line in text.splitlines() if line[0] != "%"}
        for text in (written(".pos", solution).read_text(), theirs.stdout)
    )
    tags = {line[11:23] for line in written(".csv", solution).read_text().splitlines()[1:]}
    assert len(theirs) > 100 and theirs <= ours
    assert len(tags - ours) > 50


def test_pos_and_nmea_flag_code_float_fixed_and_doubt(written):
    text = written(".pos", phase_result()).read_text()
    flags = "".join(line.split()[5] for line in text.splitlines() if line[0] != "%")
    assert flags == "55" + "6" * 17 + "1" * 10 + "0" * 5 + "1" * 5
    assert DOUBT in text
    sentences = list(map(pynmea2.parse, written(".nmea", phase_result()).read_text().split()))
    rmc, gga = sentences[::3], sentences[1::3]
    assert "".join(str(s.gps_qual) for s in gga) == "1150" + "5" * 16 + "4" * 10 + "0000044444"
    assert [rmc[k].status + rmc[k].mode_indicator for k in (0, 2, 20, 30)] == [
        "AA",
        "AF",
        "AR",
        "VN",
    ]
    assert gga[30].latitude == pytest.approx(-33.5, abs=1e-4)


def test_the_map_formats_show_doubt(written):
    result = phase_result()
    track = gpxpy.parse(written(".gpx", result).read_text()).tracks[0]
    points = [point for segment in track.segments for point in segment.points]
    assert [k for k, p in enumerate(points) if p.description == "doubtful"] == [*range(29, 34)]
    assert track.description.startswith(DOUBT)
    marks = ElementTree.parse(written(".kml", result)).findall(".//Placemark", KML)[:2]
    assert {
        mark.find("name", KML).text: [
            len(c.text.split()) for c in mark.findall(".//coordinates", KML)
        ]
        for mark in marks
    } == {"Track": [3, 26, 5], "Doubtful": [5]}
    properties = geojson.loads(written(".geojson", result).read_text()).features[29].properties
    assert [properties[name] for name in ("status", "n_phase", "n_fixed")] == ["doubtful", 6, 5]


def test_a_long_gga_gives_up_decimals_to_keep_its_length(written):
    high = replace(RESULT, track=replace(RESULT.track, ecef_m=RESULT.track.ecef_m * 1.002))
    assert max(map(len, written(".nmea", high).read_text().split())) == 80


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
    for one, other, time in zip(rmc, gga, UTC_TIMES, strict=True):
        assert abs(one.datetime - time) <= timedelta(microseconds=1)  # pynmea2 rounds down
        assert one.timestamp == other.timestamp
    assert (rmc[0].spd_over_grnd, rmc[0].true_course) == (9.72, 36.9)  # 5 m/s, 3 east to 4 north
    assert_places([(fix.latitude, fix.longitude, fix.altitude) for fix in gga], GEOID_M)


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
    assert _angle(-7.9999999999, 3, 7, "EW") == ("00800.0000000", "W")


def test_gpxpy_reads_the_track_broken_at_its_gap_with_heights_above_sea_level(written):
    segments = gpxpy.parse(written(".gpx").read_text()).tracks[0].segments
    assert [len(segment.points) for segment in segments] == [3, 116]
    points = [point for segment in segments for point in segment.points]
    assert_places([(p.latitude, p.longitude, p.extensions[0].text) for p in points])
    assert [point.time for point in points] == UTC_TIMES
    assert_places([(p.latitude, p.longitude, p.elevation) for p in points], GEOID_M)
    assert points[0].geoid_height == pytest.approx(GEOID_M, abs=0.01)


def test_kml_has_longitude_first_and_heights_above_sea_level(written):
    root = ElementTree.parse(written(".kml"))
    lines = root.findall(".//LineString/coordinates", KML)
    for places in (
        [word.split(",") for line in lines for word in line.text.split()],
        [coord.text.split() for coord in root.findall(".//gx:coord", KML)],
    ):
        assert_places(np.array(places)[:, [1, 0, 2]], GEOID_M)
    assert [datetime.fromisoformat(when.text) for when in root.findall(".//when", KML)] == UTC_TIMES
    assert root.find(".//LineString/altitudeMode", KML).text == "clampToGround"
    assert root.find(".//gx:Track/altitudeMode", KML).text == "absolute"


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
