"""What real observation files do, each kind with its right values."""

import numpy as np
import pytest
from rinex_text import (
    CLEAN,
    ROWS,
    TIMES,
    TYPES,
    antenna,
    epoch2,
    epoch3,
    epochs,
    event,
    first_observation,
    header,
    labelled,
    load,
    observations,
    types2,
    types3,
    values,
    warning,
    without,
)

from gnsspos.errors import GnssposError
from gnsspos.geodesy.satellites import satellite_id
from gnsspos.geodesy.timescales import from_datetime64, iso


@pytest.fixture(params=[2.11, 3.04])
def version(request):
    return request.param


@pytest.fixture
def epoch(version):
    return epoch3 if version >= 3 else epoch2


def times(found):
    return iso(found.observations.time_ns).tolist()


def test_a_clean_file(tmp_path, version):
    extra = labelled("  3582105.2910   532589.7313 -5232754.8054", "APPROX POSITION XYZ")
    extra += labelled(f"{'CR52':20}ASH701945E_M    SCIS", "ANT # / TYPE")
    extra += labelled("  2 R01  1 R02 -4", "GLONASS SLOT / FRQ #")
    found = load(tmp_path, observations(version, extra=extra))
    log = found.observations
    assert (values(found), found.warnings) == (CLEAN, ())
    assert log.antenna_enu_m.tolist() == [[0.25, -0.125, 1.5]] * 3
    assert log.station.antenna == "ASH701945E_M    SCIS"
    assert log.station.approximate_ecef_m == (3582105.291, 532589.7313, -5232754.8054)
    assert log.glonass_channels == {satellite_id("R01"): 1, satellite_id("R02"): -4}
    assert (log.epoch.dtype, log.satellite.dtype) == (np.int32, np.int16)


def test_only_wanted_columns_are_parsed_and_every_row_stays(tmp_path):
    text = header(types=types3("G", TYPES) + types3("E", ["C1X"]))
    text += epoch3(0, {"E07": (25e6,), **ROWS[0]})
    found = load(tmp_path, text, wanted=lambda system, codes: codes[:1] if system == "G" else ())
    assert list(found.observations.columns) == ["C1C"]
    np.testing.assert_equal(found.observations.columns["C1C"], [21000002.125, 23000011.5, np.nan])


@pytest.mark.parametrize("flag", [2, 3, 4])
def test_an_event_holds_header_lines_and_needs_no_date(tmp_path, version, flag):
    comments = labelled("> 2024 05 03 10 00  7.0000000  0  1", "COMMENT")
    comments += labelled(" 24  5  3 10  0  7.0000000  0  1G02", "COMMENT")
    first, *rest = epochs(version)
    found = load(tmp_path, header(version) + first + event(version, flag, comments) + "".join(rest))
    assert (values(found), found.warnings) == (CLEAN, ())


def test_new_types_and_antenna_offsets_take_effect(tmp_path, version, epoch):
    types = types3("G", TYPES[::-1]) if version >= 3 else types2(["P2", "S1", "L1", "C1"])
    last = epoch(30, {name: row[::-1] for name, row in ROWS[2].items()})
    text = header(version) + "".join(epochs(version)[:2])
    found = load(tmp_path, text + event(version, 4, types + antenna(2.0)) + last)
    assert values(found) == CLEAN
    assert found.observations.antenna_enu_m[:, 2].tolist() == [1.5, 1.5, 2.0]


def test_slips_are_not_ranges(tmp_path, version, epoch):
    slips = epoch(0, {"G02": (1.0, 2.0, 3.0, 4.0), "G09": (1.0, 2.0, 3.0, 4.0)}, flag=6)
    found = load(tmp_path, header(version) + slips + "".join(epochs(version)))
    assert (values(found), found.warnings) == (CLEAN, ())


def test_a_power_failure_keeps_its_ranges_and_resets_the_clock(tmp_path, version, epoch):
    first, _, last = epochs(version)
    found = load(tmp_path, header(version) + first + epoch(15, ROWS[1], flag=1) + last)
    assert values(found) == CLEAN
    assert found.observations.clock_resets_ns == (from_datetime64(TIMES[1]),)


@pytest.mark.parametrize("name", ["G 2", " 02", "  2"])
def test_spellings_of_a_satellite(tmp_path, version, name):
    assert values(load(tmp_path, observations(version).replace("G02", name))) == CLEAN


def test_a_hundred_satellites_and_more(tmp_path, version, epoch):
    names = [f"{system}{prn:02d}" for system in "GR" for prn in range(99, 0, -1)]
    rows = {name: (2e7 + index,) for index, name in enumerate(names)}
    types = types3("G", ["C1C"]) + types3("R", ["C1C"]) if version >= 3 else types2(["C1"])
    found = load(tmp_path, header(version, types) + epoch(0, rows))
    assert values(found) == {(TIMES[0], name, "C1C"): row[0] for name, row in rows.items()}
    assert np.all(np.diff(found.observations.satellite) > 0)
    assert found.warnings == ()


def test_rinex2_with_many_types_and_wholly_empty_lines(tmp_path):
    types = types2(["C1", "L1", "D1", "S1", "P1", "P2", "L2", "D2", "S2", "C2", "C5"])
    rows = {f"G{prn:02d}": (2e7 + prn, *[None] * 10) for prn in range(1, 13)}
    rows["G13"] = (*[None] * 10, 2.5e7)
    rows["R01"] = tuple(float(number) for number in range(1, 12))
    found = load(tmp_path, header(2.11, types) + epoch2(0, rows) + epoch2(15, rows))
    glonass = ["C1C", "L1C", "D1C", "S1C", "C1P", "C2P", "L2P", "D2P", "S2P", "C2C"]
    expected = {(f"G{prn:02d}", "C1C"): 2e7 + prn for prn in range(1, 13)} | {("G13", "C5X"): 2.5e7}
    expected |= {("R01", code): number for number, code in enumerate(glonass, 1)}
    assert values(found) == {(t, *key): v for t in TIMES[:2] for key, v in expected.items()}
    assert found.warnings == ()


@pytest.mark.parametrize(
    ("written", "year"), [("80", 1980), ("99", 1999), (" 0", 2000), ("79", 2079)]
)
def test_two_digit_years(tmp_path, written, year):
    found = load(tmp_path, header(2.11) + epoch2(0, ROWS[0]).replace(" 24", f" {written}", 1))
    assert times(found) == [f"{year}-05-03T10:00:00"]


def test_short_rows_blanks_and_zeros_are_missing(tmp_path, version, epoch):
    rows = {"G02": (2e7,), "G03": (None, 0.0, 40.0), "G04": (0.0, None, None, 2.1e7)}
    found = load(tmp_path, header(version) + epoch(0, rows))
    expected = {("G02", "C1C"): 2e7, ("G03", "S1C"): 40, ("G04", "C2W"): 2.1e7}
    assert values(found) == {(TIMES[0], *key): value for key, value in expected.items()}
    assert "L1C" not in found.observations.columns  # declared and never filled
    assert found.warnings == ()


@pytest.mark.parametrize(
    ("line", "scaled"), [("G   10   2 C1C C2W", ("C1C", "C2W")), ("G   10", TYPES), ("E  100", ())]
)
def test_scale_factors(tmp_path, line, scaled):
    factors = [10 if code in scaled else 1 for code in TYPES]
    text = header(extra=labelled(line, "SYS / SCALE FACTOR")) + "".join(
        epoch3(15 * index, {name: np.multiply(row, factors) for name, row in rows.items()})
        for index, rows in enumerate(ROWS)
    )
    assert values(load(tmp_path, text)) == CLEAN


@pytest.mark.parametrize(
    ("second", "time"),
    [(16.4427602, "10:00:16.442760200"), (0.001, "10:00:00.001"), (60, "10:01:00")],
)
def test_time_tags_are_exact(tmp_path, version, epoch, second, time):
    assert times(load(tmp_path, header(version) + epoch(second, ROWS[0]))) == [f"2024-05-03T{time}"]


@pytest.mark.parametrize("applied", [0, 1])
def test_a_clock_offset_changes_nothing(tmp_path, version, epoch, applied):
    """Applied or not, the tags and ranges agree with each other, which is all that is needed."""
    tail = f"{-0.000123456789:21.12f}" if version >= 3 else f"{-0.000123456:12.9f}"
    text = header(version, extra=labelled(f"{applied:6d}", "RCV CLOCK OFFS APPL"))
    text += "".join(epoch(15 * index, rows, tail=tail) for index, rows in enumerate(ROWS))
    found = load(tmp_path, text)
    assert (values(found), found.warnings) == (CLEAN, ())


@pytest.mark.parametrize(
    ("scale", "system", "second"),
    [
        ("GLO", "M", 18),
        ("GAL", "M", 0),
        ("BDT", "M", 14),
        ("", "R", 18),
        ("", "C", 14),
        ("GPS", "R", 0),
    ],
)
def test_tags_become_gps_time(tmp_path, version, scale, system, second):
    found = load(tmp_path, observations(version, system=system, extra=first_observation(scale)))
    assert times(found)[0] == f"2024-05-03T10:00:{second:02d}"


def test_a_leap_second_in_utc_tags_keeps_its_place(tmp_path):
    tags = ["2016 12 31 23 59 59", "2016 12 31 23 59 60", "2017 01 01 00 00  0"]
    body = "".join(epoch3(0, ROWS[0]).replace("2024 05 03 10 00  0", tag) for tag in tags)
    found = load(tmp_path, header(extra=first_observation("GLO")) + body)
    assert times(found) == [f"2017-01-01T00:00:{second}" for second in (16, 17, 18)]


def test_an_unknown_time_system_is_refused(tmp_path):
    with pytest.raises(GnssposError, match="line 5: the time system is CET"):
        load(tmp_path, observations(extra=first_observation("CET")))


def test_repeated_and_unordered_epochs(tmp_path, version, epoch):
    first, second, third = epochs(version)
    found = load(tmp_path, header(version) + third + first + second + epoch(0, ROWS[2]) + first)
    assert values(found) == CLEAN
    assert "line 9: an epoch that is out of order is put in its place" in found.warnings[0]
    assert "line 15: a repeated epoch is used once (the first of 2)" in found.warnings[1]


@pytest.mark.parametrize("order", [1, -1])
def test_overlapping_files_are_joined(tmp_path, order):
    early = header(2.11, marker="site") + "".join(epochs(2.11)[:2])
    late = header(3.04, marker="SITE00DNK") + "".join(epochs(3.04)[1:])
    found = load(tmp_path, *[early, late][::order])
    assert (values(found), times(found)) == (CLEAN, list(TIMES))


def test_files_of_one_system_each_are_joined(tmp_path):
    galileo = header(types=types3("E", ["C1X"])) + epoch3(15, {"E07": (25e6,)})
    found = load(tmp_path, observations(), galileo)
    assert values(found) == CLEAN | {(TIMES[1], "E07", "C1X"): 25e6}


def test_concatenated_files(tmp_path, version):
    first, *rest = epochs(version)
    found = load(tmp_path, header(version) + first + "\x1a\ufeff" + header(version) + "".join(rest))
    assert (values(found), found.warnings) == (CLEAN, ())


def test_different_receivers_are_refused(tmp_path):
    with pytest.raises(GnssposError, match="their markers are 'SITE' and 'SITE2'"):
        load(tmp_path, observations(), observations(marker="SITE2"))
    with pytest.raises(GnssposError, match="line 15: a log of 'BASE' follows that of 'SITE'"):
        load(tmp_path, observations() + observations(marker="BASE"))
    with pytest.raises(GnssposError, match="different ranges for the same epoch"):
        load(tmp_path, observations(marker=""), header(marker="") + epoch3(0, ROWS[1]))


@pytest.mark.parametrize("count", [0, 1, 3, 40])
def test_a_wrong_count_of_satellites(tmp_path, version, epoch, count):
    first, _, last = epochs(version)
    found = load(tmp_path, header(version) + first + epoch(15, ROWS[1], count=count) + last)
    assert values(found) == CLEAN
    assert "line 9: an epoch's count of satellites disagrees" in warning(found)


@pytest.mark.parametrize("count", [3, 14])
def test_a_wrong_count_of_types(tmp_path, version, count):
    types = types3("G", TYPES, count) if version >= 3 else types2(["C1", "L1", "S1", "P2"], count)
    found = load(tmp_path, observations(version, types=types))
    assert values(found) == CLEAN
    assert "line 4: the count of observation types disagrees" in warning(found)


def test_rinex2_with_a_list_of_types_in_the_form_of_rinex3(tmp_path):
    types = types3("R", ["L1", "L2", "D1", "D2", "S1", "C1"])
    found = load(tmp_path, header(2.11, types) + epoch2(0, {"R01": (*[None] * 5, 2e7)}))
    assert values(found) == {(TIMES[0], "R01", "C1C"): 2e7}


def test_values_with_no_type_are_counted(tmp_path, version):
    types = types3("G", TYPES[:3]) if version >= 3 else types2(["C1", "L1", "S1"])
    found = load(tmp_path, observations(version, types=types))
    assert values(found) == without("C2W")
    assert "line 7: values for which the header declares no type" in warning(found)
    assert "(the first of 6)" in warning(found)


@pytest.mark.parametrize("replacement", ["", "#garbage\n", "> 2024 13 03 10 00 15.0000000  0  2\n"])
def test_rows_whose_epoch_line_is_lost_go_to_no_other_epoch(tmp_path, version, epoch, replacement):
    first, _, last = epochs(version)
    orphans = epoch(15, {"G30": (2e7,), **ROWS[1]}).partition("\n")[2]
    found = load(tmp_path, header(version) + first + replacement + orphans + last)
    ambiguous = version < 3 and not replacement
    assert values(found).items() <= without(TIMES[1]).items()
    assert len(values(found)) == (8 if ambiguous else 16)
    assert found.warnings


@pytest.mark.parametrize("kind", ["empty", "text", "repeat"])
@pytest.mark.parametrize("place", range(1, 6))
def test_a_stray_line_among_empty_rinex2_lines_shifts_no_value(tmp_path, kind, place):
    head = header(2.11, types2(["C1", "L1", "S1", "P2", "D1", "S2", "C5"]))
    first, second = (
        epoch2(15 * index, {name: (*row, None, None, None) for name, row in ROWS[index].items()})
        for index in (0, 1)
    )
    lines = first.splitlines(keepends=True)
    stray = {"empty": "\n", "text": "$GPGGA,1,2\n", "repeat": lines[max(place - 1, 1)]}[kind]
    found = load(tmp_path, head + "".join([*lines[:place], stray, *lines[place:]]) + second)
    assert values(found).items() <= CLEAN.items()
    assert len(values(found)) == (8 if kind == "repeat" and place in (1, 2, 4) else 16)
    assert len(values(found)) == 16 or "is left empty" in warning(found)


def test_a_lost_rinex2_line_does_not_shift_ranges_to_other_satellites(tmp_path):
    lines = observations(2.11).splitlines(keepends=True)
    found = load(tmp_path, "".join(lines[:9] + lines[10:]))
    assert (values(found), times(found)) == (without(TIMES[1]), list(TIMES))
    assert "line 9: an epoch whose lines do not fit" in warning(found)


@pytest.mark.parametrize(
    "field",
    [
        "**************",
        "  21000 02.125",
        " 21000102.125 ",
        "  2100-102.125",
        "           nan",
    ],
)
def test_a_damaged_value_costs_only_itself(tmp_path, version, field):
    found = load(tmp_path, observations(version).replace("  21000102.125", field))
    assert values(found) == without(TIMES[1], "G02", "C1C")
    assert "line 10: a value that is damaged" in warning(found)


def test_a_shifted_row_is_not_read_with_its_digits_lost(tmp_path, version):
    found = load(tmp_path, observations(version).replace(" 21000102.125", "  21000102.125"))
    assert values(found) == without(TIMES[1], "G02")
    assert "out of its columns is skipped (the first of 4)" in warning(found)


def test_other_decimals_are_read_and_reported(tmp_path, version):
    found = load(tmp_path, observations(version).replace("  23000211.500", "    23000211.5"))
    assert values(found) == CLEAN
    assert "line 11: a value that is not in the format F14.3" in warning(found)


@pytest.mark.parametrize(
    ("version", "declared", "named"),
    [
        (3.02, ["C1I", "C7I"], ["C2I", "C7I"]),
        (3.02, ["C1X", "C7X"], ["C2X", "C7X"]),
        (3.03, ["C2I", "C7I"], ["C2I", "C7I"]),
        (3.04, ["C1X", "C2I"], ["C1X", "C2I"]),
        (3.04, ["C1X", "C7X"], ["C1X", "C7X"]),
        (3.04, ["C1P", "C1I"], ["C1P", "C2I"]),
    ],
)
def test_beidou_b1i_is_always_band_2(tmp_path, version, declared, named):
    found = load(tmp_path, header(version, types3("C", declared)) + epoch3(0, {"C06": (1.0, 2.0)}))
    assert values(found) == {(TIMES[0], "C06", code): n for n, code in enumerate(named, 1)}


def test_several_codes_on_one_band_stay_apart(tmp_path):
    codes = [f"{kind}{signal}" for kind in "CLDS" for signal in ("1C", "1W", "2L", "2W")]
    rows = {"G02": range(1, 17), "G03": (17, 18)}
    found = load(tmp_path, header(types=types3("G", codes)) + epoch3(0, rows))
    expected = {("G02", code): number for number, code in enumerate(codes, 1)}
    expected |= {("G03", "C1C"): 17, ("G03", "C1W"): 18}
    assert values(found) == {(TIMES[0], *key): value for key, value in expected.items()}


@pytest.mark.parametrize("content", ["        0.0000        0.0000        0.0000", "", "unknown"])
def test_a_useless_header_position_is_absent(tmp_path, content):
    found = load(tmp_path, observations(extra=labelled(content, "APPROX POSITION XYZ")))
    assert (found.observations.station.approximate_ecef_m, values(found)) == (None, CLEAN)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda line: line[:57] + line[60:],
        lambda line: (line[:60] + "  " + line[60:])[:80],
        lambda line: line[:76],
        lambda line: line[:60] + line[60:].lower(),
        lambda line: line + "\n" + labelled("G    1 C5Q", "VENDOR / PRIVATE").rstrip(),
    ],
    ids=["left", "right", "cut", "lower case", "unknown"],
)
def test_untidy_header_labels(tmp_path, version, spoil):
    *lines, end = header(version).splitlines()
    text = "\n".join([*map(spoil, lines), spoil(end).partition("\n")[0], ""])
    found = load(tmp_path, text + "".join(epochs(version)))
    assert (values(found), found.observations.station.marker) == (CLEAN, "SITE")
    assert found.observations.antenna_enu_m[0].tolist() == [0.25, -0.125, 1.5]


@pytest.mark.parametrize("range_m", [-999_999_999.999, -12.5, 9_999_999_999.999])
def test_no_range_is_too_long_or_too_short(tmp_path, version, epoch, range_m):
    found = load(tmp_path, header(version) + epoch(0, {"G02": (range_m,)}))
    assert values(found) == {(TIMES[0], "G02", "C1C"): range_m}
