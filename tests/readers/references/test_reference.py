import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pymap3d
import pynmea2
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_results import SITE, TRUTH, UNSOLVED, moving_result
from raw_logs import log_of, number_of, rtcm3_frame, rtcm3_payloads
from shared_data import case, unavailable

import gnsspos
from gnsspos.errors import GnssposError, OptionError
from gnsspos.geodesy.timescales import iso
from gnsspos.output.files import save
from gnsspos.output.reference_errors import errors_enu
from gnsspos.readers.references.truth import parse_trajectory, read_reference
from gnsspos.tables.observations import Station

HEADER = "time,lat_deg,lon_deg,height_m\n"
FIRST = "2021-09-22T13:30:00.25,-33.5,-70.25,1520.125\n"
SECOND = "2021-09-22T13:30:01,-33.75,-70.5,1521.500\n"
CLEAN = HEADER + FIRST + SECOND
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
POS = (
    "% (lat/lon/height=WGS84/ellipsoidal)\n%  GPST  latitude(deg) longitude(deg)  height(m)  Q\n"
    "2021/09/22 13:30:00.250 -33.5 -70.25 1520.125 1\n2176 307801.000 -33.75 -70.5 1521.5 1\n"
)
PATH = np.column_stack(
    pymap3d.geodetic2ecef([-33.5, -33.75], [-70.25, -70.5], np.array([1520.125, 1521.5]))
)


def close(found, expected, tolerance=2e-4):
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance)


def times(text, first, second):
    return text.replace("2021-09-22T13:30:00.25", first).replace("2021-09-22T13:30:01", second)


@pytest.mark.parametrize(
    "value",
    [
        TRUTH,
        SITE,
        "-33.5,-70.25,520",
        " -33.5  289.75 5.2e2 ",
        "(\N{MINUS SIGN}33.5, \N{MINUS SIGN}70.25, 520)",
        ",".join(map(str, TRUTH)),
        "Header",
    ],
)
def test_a_point_in_each_spelling(value):
    reference = read_reference(value, Station(approximate_ecef_m=tuple(TRUTH)))
    assert reference.time_ns is None
    assert reference.ecef_m.shape == (3,)
    close(reference.ecef_m, TRUTH)


@pytest.mark.parametrize(
    "value",
    ["1,2", "55,5 8,4 60,1", "", "1,,2", "95,8,60", "3582.1,532.5,5232.7", (1, 2, np.nan), 7],
)
def test_what_is_no_point_is_a_wrong_call(value):
    with pytest.raises(OptionError, match="latitude,longitude,height"):
        read_reference(value, Station())


@pytest.mark.parametrize("position", [None, (0.0, 0.0, 0.0)])
def test_a_header_without_a_position(position):
    with pytest.raises(GnssposError, match="header gives no position"):
        read_reference("header", Station(approximate_ecef_m=position))


def test_a_missing_file_and_a_workbook(tmp_path):
    with pytest.raises(GnssposError, match=r"truth\.csv: no such file"):
        read_reference(str(tmp_path / "truth.csv"), Station())
    (tmp_path / "truth.csv").write_bytes(b"PK\x03\x04")
    with pytest.raises(GnssposError, match="workbook"):
        read_reference(tmp_path / "truth.csv", Station())


SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "Latin-1 title": ("Fahrt über Köln,,,\n,,,\n" + CLEAN).encode("latin-1"),
    "semicolons and decimal commas": "sep=;\n" + GERMAN,
    "thousands": GERMAN.replace(";152", ";1.52"),
    "quoted decimal commas": "".join(f'"{row}"\n' for row in GERMAN.replace(";", '","').split()),
    "other names": "GPS Time, LATITUDE (deg), Longitude [°], Ellipsoidal Height\n" + FIRST + SECOND,
    "unordered and joined": HEADER + SECOND + "\n,,,\n" + CLEAN,
    "an unsolved row": CLEAN + "2021-09-22T13:30:02,,,\n",
    "UTC by zone": times(CLEAN, "2021-09-22T13:29:42.25Z", "2021-09-22 15:29:43+02:00"),
    "UTC by name": times(CLEAN, "2021/09/22 13:29:42.25", "22.9.2021 13:29:43").replace(
        "time", "utc"
    ),
    "day past the 12th": times(CLEAN, "9/22/2021 1:30:00.25 PM", "22/09/2021 13:30:01"),
    "date and time apart": "date," + CLEAN.replace("T", ","),
    "week and seconds": times(CLEAN, "2176,307800.25", "2176,307801").replace("time", "week,tow"),
    "pos": POS,
}


@pytest.mark.parametrize("name", SAME)
def test_each_way_of_saving_reads_the_same(name):
    data = SAME[name] if isinstance(SAME[name], bytes) else SAME[name].encode()
    reference = parse_trajectory(data, "truth")
    assert list(iso(reference.time_ns)) == ["2021-09-22T13:30:00.250", "2021-09-22T13:30:01.000"]
    close(reference.ecef_m, PATH)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no line names its columns"),
        (HEADER, "no row with a position"),
        (CLEAN.replace("height_m", "altitude"), "line 1: an altitude may be above sea level"),
        (CLEAN.replace(",height_m", ""), "line 1: the columns give only time, lat, lon"),
        (CLEAN.replace("height_m", "h,height"), "line 1: more than one column"),
        (CLEAN.replace(".", ","), "line 2: .*decimal commas"),
        (GERMAN.replace("-33,75", "-33.75"), "line 3: '-33.75' is not a number like"),
        (CLEAN.replace("2021-09-22T", "03/04/2021 "), "line 2: .*day or its month first"),
        (CLEAN.replace("09-22", "02-30"), "line 2: .*no instant"),
        (times(CLEAN, "2021-09-22 13:30", "2021-09-22 13:30"), "lines 2 and 3: one time has two"),
        (CLEAN.replace("-33.75", "114.2"), "line 3: 114.2, -70.5, 1521.5 is no place"),
        (CLEAN[:-15], "line 3: the row is cut short"),
        (POS[:-6], "line 4: the row is cut short"),
        (POS.replace("ellipsoidal", "geodetic"), "line 1: .*ellipsoidal heights"),
        (POS.replace("latitude(deg)", "e-baseline(m)"), "line 2: it holds baselines"),
    ],
)
def test_what_is_unclear_is_refused_with_its_line_and_cause(text, words):
    with pytest.raises(GnssposError, match=words):
        parse_trajectory(text.encode(), "truth")


@pytest.mark.parametrize("name", ["own.csv", "own.pos", "own.nmea"])
def test_our_own_outputs_are_trajectories_that_meet_each_epoch(name, tmp_path):
    result = moving_result(120, 0.25)  # its UTC crosses midnight
    track = replace(result.track, clock_m=0 * result.track.clock_m + 0.1 * 299_792_458)
    save(replace(result, track=track), tmp_path / name)
    reference = read_reference(tmp_path / name, Station())
    close(reference.ecef_m, np.delete(track.ecef_m, UNSOLVED, axis=0), 2e-3)
    close(np.delete(errors_enu(track, reference), UNSOLVED, axis=0), np.zeros((119, 3)), 2e-3)


def gga(time="235959.50", place="3330.0,S,07015.0,W", quality=1, heights="500.0,M,20.0,M"):
    fields = f"{time},{place},{quality},08,1.0,{heights},,"
    return str(pynmea2.GGA("GP", "GGA", fields.split(","))) + "\r\n"


def test_nmea_is_dated_across_midnight_and_loses_only_invalid_sentences():
    zda = str(pynmea2.ZDA("GP", "ZDA", ("000000.50", "23", "09", "2021", "", ""))) + "\n"
    text = gga() + gga("235959.75").replace("3330", "3331") + gga("000000.00", quality=0)
    text += f"NMEA,{gga('000000.50', heights='490.243,M,,M').strip()},1632355200\n"
    dated = parse_trajectory((text + zda).encode(), "truth")
    assert list(iso(dated.time_ns)) == ["2021-09-23T00:00:17.500", "2021-09-23T00:00:18.500"]
    close(dated.ecef_m, [TRUTH, TRUTH], 0.01)
    undated = parse_trajectory(text.encode(), "truth", int(dated.time_ns[0]) + 10**12)
    assert list(undated.time_ns) == list(dated.time_ns)
    with pytest.raises(GnssposError, match="has no date"):
        parse_trajectory(text.encode(), "truth")


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"heights": ",M,,M"}, "no altitude"),
        ({"place": "9930.0,S,07015.0,W"}, "not an angle"),
        ({"place": "3330.0,,07015.0,W"}, "not an angle"),
        ({"time": "12:00"}, "not a time of day"),
    ],
)
def test_an_unclear_gga_is_refused(fields, words):
    with pytest.raises(GnssposError, match=f"line 1: .*{words}"):
        parse_trajectory(gga(**fields).encode(), "truth", 10**18)


@pytest.mark.parametrize("flags", ["", "-t -u", "-u", "-t -g", "-e -t -s ,", "-n"])
def test_each_of_rtklibs_layouts_reads_as_its_ecef_one(flags):
    if not shutil.which("rnx2rtkp"):
        unavailable("RTKLIB is not installed")
    log = case("geonet")
    command = ["rnx2rtkp", "-p", "0", "-te", "2005/04/02", "00:02:00", log["obs"], *log["nav"]]
    plain, other = (
        subprocess.run(command + words.split(), capture_output=True, check=True).stdout
        for words in ("-e", flags)
    )
    expected = np.loadtxt(plain.decode().splitlines(), comments="%")
    reference = parse_trajectory(other, "rtklib.pos")
    close(reference.time_ns / 1e9, expected[:, 0] * 604_800 + expected[:, 1])
    close(reference.ecef_m, expected[:, 2:5], 2e-3 if flags == "-n" else 5e-4)


@given(
    st.sampled_from([CLEAN, GERMAN, POS]),
    st.integers(0, 170),
    st.integers(0, 9),
    st.binary(max_size=4),
)
def test_damage_gives_a_sound_trajectory_or_our_own_error(text, at, lost, put):
    try:
        reference = parse_trajectory(text.encode()[:at] + put + text.encode()[at + lost :], "truth")
    except GnssposError as error:
        assert str(error).startswith("truth")
    else:
        assert np.isfinite(reference.ecef_m).all()
        assert (np.diff(reference.time_ns) > 0).all()


def test_an_rtcm_headers_position_is_the_markers_whatever_the_antennas_height(tmp_path):
    errors = []
    for height_m in 0, 2.5:  # message 1006 ends with it, in tenths of a millimetre
        height = round(1e4 * height_m).to_bytes(2, "big")
        payloads = rtcm3_payloads(log_of("rtcm3")[:100_000])
        frames = (rtcm3_frame(p[:-2] + height if number_of(p) == 1006 else p) for p in payloads)
        (log := tmp_path / "log.rtcm3").write_bytes(b"".join(frames))
        options = {"date": "2018-07-15", "errors": "white", "reference": "header"}
        summary = gnsspos.solve(log, **options).summary()
        assert summary["antenna_height_m"] == pytest.approx(height_m)
        errors.append(summary["reference"]["error_enu_m"])
    close(errors[1], errors[0], 0.01)
