"""Clocks from clock RINEX files and plain series, and the series that is written."""

import gzip
import json
import re

import allantools
import numpy as np
import pytest
from click.testing import CliRunner
from shared_data import case

import gnsspos
from gnsspos.cli import main
from gnsspos.errors import GnssposError
from gnsspos.readers.clock_series import read_clock

C = 299_792_458.0
COUNT = 60
TIMES = np.datetime64("2023-01-01T12:00:00") + np.arange(COUNT) * np.timedelta64(30, "s")
TIME_NS = (TIMES - np.datetime64("1980-01-06")).astype("m8[ns]").astype(np.int64)
MJD = 59945.5 + np.arange(COUNT) / 2880
WALKS = 1e-4 + 1e-10 * np.cumsum(np.random.default_rng(0).standard_normal((2, COUNT)), axis=1)
OFFSET_S = WALKS[0]


def clocks(*arguments, **keywords):
    words = ["clocks", *map(str, arguments), "--models=random-walk"]
    return CliRunner().invoke(main, words, catch_exceptions=False, **keywords)


def summary(*arguments, **keywords):
    return json.loads(clocks(*arguments, "--json", **keywords).stdout)


def table(heading, form, *columns):
    return heading + "".join(f"{form.format(*row)}\n" for row in zip(*columns, strict=True))


def clock_rinex(names=("AR BRUX00BEL", "AS E11      "), epochs=slice(None)):
    """Version 3.04, whose names have nine columns."""
    header = [("3.04                 C                    M", "RINEX VERSION / TYPE")]
    header += [
        ("   GPS", "TIME SYSTEM ID"),
        ("COD  Bern", "ANALYSIS CENTER"),
        ("", "END OF HEADER"),
    ]
    lines = [f"{content:<65}{label}" for content, label in header]
    for time, *offsets in list(zip(TIMES.tolist(), *WALKS, strict=True))[epochs]:
        for name, x in zip(names, offsets, strict=False):
            lines.append(
                f"{name} {time:%Y %m %d %H %M %S}.000000  2   {x:19.12E}  2.000000000000E-11"
            )
    return "\n".join(lines) + "\n"


@pytest.fixture
def written(tmp_path):
    def write(text, name="lab.txt"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    "text",
    [
        table("", "{:.6f} {:.15e}", MJD, OFFSET_S),
        table("# a maser\n# MJD phase\n", "{:.12f}\t{:.15e}", MJD, OFFSET_S),
        table("time,clock_ns\n", "{},{:.7f}", TIMES, OFFSET_S * 1e9),
        table(
            "Time  Offset (µs)\n", "{:%Y-%m-%d %H:%M:%S}  {:.10f}", TIMES.tolist(), OFFSET_S * 1e6
        ),
        table("time,x_m,clock_m\n", "{},5,{:.7f}", TIMES, OFFSET_S * C),
        table("utc;clock_s\n", "{};{:.15e}", TIMES - 18, OFFSET_S).replace(".", ","),
        table("time_s offset_s\n", "{} {:.15e}", TIME_NS // 10**9, OFFSET_S),
    ],
)
def test_a_plain_series_in_each_spelling(written, text):
    found = read_clock([written(text)], None, None)
    np.testing.assert_array_equal(found.time_ns, TIME_NS)
    np.testing.assert_allclose(found.offset_s, OFFSET_S, rtol=0, atol=1e-15)
    assert (found.name, found.warnings) == ("lab", ())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (table("", "{:.15e}", OFFSET_S), "no times. Give their step with --interval"),
        (table("", "{} {:.3f}", range(COUNT), OFFSET_S * 1e9), "line 1: an offset of .* too large"),
        (table("", "{} {:e}", range(50_000, 50_060), OFFSET_S), "could be Modified Julian"),
        (table("time,clock_s\n", "{},{:e}", MJD - 15_018, OFFSET_S), "a spreadsheet's dates"),
        (table("", "{} {:e} 7", range(COUNT), OFFSET_S), "3 columns, and no line names them"),
        (table("time_s,frequency\n", "{},{:e}", range(COUNT), OFFSET_S), "none of the columns"),
        (table("", "{} {:e}", [0, 2, *range(1, 59)], OFFSET_S), "line 3: the time is no later"),
        (table("", "{} {}", range(COUNT), [0, "x", *OFFSET_S[2:]]), "line 2: 'x' is not a number"),
        (table("", "{} {:e}", range(5), OFFSET_S[:5]), "too few"),
    ],
)
def test_a_series_that_cannot_be_read_for_certain_is_refused(written, text, words):
    with pytest.raises(GnssposError, match=words):
        gnsspos.compare_clocks(written(text), models="white")


def test_a_cut_last_line_is_not_taken_for_a_number(written):
    found = read_clock([written(table("", "{:.6f} {:.9e}", MJD, OFFSET_S / 1e3)[:-2])], None, None)
    assert (len(found.time_ns), [each.kind for each in found.warnings]) == (COUNT - 1, ["cut_off"])


def test_one_column_takes_the_interval_and_a_pipe_takes_a_name(written):
    text = table("", "{:.15e}", OFFSET_S)
    expected = allantools.oadev(OFFSET_S, rate=1 / 30, taus=[30])[1][0]
    for found in (
        summary(written(text), "--interval=30s"),
        summary("-", "--name=lab", "--interval=30s", input=text),
    ):
        assert found["stability"]["oadev"][0] == pytest.approx(expected, rel=1e-6, abs=0)
        assert (found["name"], found["source"], found["stability"]["floor"][0]) == (
            "lab",
            "file",
            None,
        )
        assert found["flags"].startswith("--clock random-walk --clock-h0 ")


def test_a_name_chooses_a_station_or_a_satellite(written):
    path = written(clock_rinex(), "day.clk")
    for name, offset_s in zip(("brux", "E11"), WALKS, strict=True):
        found = read_clock([path], name, None)
        np.testing.assert_allclose(found.offset_s, offset_s, rtol=1e-12)
        assert (found.sigma_s[0], found.time_ns[0]) == (2e-11, TIME_NS[0])
    assert "Choose one with --name: BRUX00BEL, E11" in clocks(path).output
    assert "no clock named G01" in clocks(path, "--name=G01").output
    assert summary(path, "--name=E11", "--end=12:20", "--interval=1min")["epochs"] == 20
    assert "--mask has no effect" in clocks(path, "--name=E11", "--mask=5").stderr


def test_files_are_joined_and_may_share_their_midnight(written):
    parts = [
        written(clock_rinex(epochs=s), f"{s.start}.clk") for s in (slice(30, 60), slice(0, 31))
    ]
    np.testing.assert_array_equal(read_clock(parts, "E11", None).time_ns, TIME_NS)
    with pytest.raises(GnssposError, match="both give E11"):
        read_clock([*parts, written(clock_rinex(), "all.clk")], "E11", None)


def test_two_clocks_of_one_file_are_subtracted_and_written(written, tmp_path):
    outputs = [f"-o{tmp_path}/both.{suffix}" for suffix in ("clk", "html", "csv")]
    path, series = written(clock_rinex(), "day.clk"), tmp_path / "both.txt"
    found = summary(path, "--name=BRUX", "--against-name=E11", f"--series={series}", *outputs)
    expected_s = WALKS[0] - WALKS[1]
    np.testing.assert_allclose(found["difference"]["clock_ns"], expected_s * 1e9, atol=1e-6)
    np.testing.assert_allclose(np.loadtxt(series), np.transpose([MJD, expected_s]), 1e-15, 1e-15)
    np.testing.assert_allclose(read_clock([tmp_path / "both.clk"], "E11", None).offset_s, WALKS[1])


def test_the_series_has_no_jumps_or_resets_and_marks_its_gaps(written, tmp_path):
    steps_s = 1e-3 * (np.arange(COUNT) >= 20) + 3e-6 * (np.arange(COUNT) >= 40)
    kept = np.arange(COUNT) != 10
    path = written(table("time,clock_s\n", "{},{:.15e}", TIMES[kept], (OFFSET_S + steps_s)[kept]))
    found = summary(path, "--series", tmp_path / "out.txt")
    assert [jump["kind"] for jump in found["jumps"]] == ["ranges", "reset"]
    mjd, phase_s = np.loadtxt(tmp_path / "out.txt").T
    np.testing.assert_allclose(mjd, MJD, rtol=1e-15)
    np.testing.assert_allclose(phase_s, np.where(kept, OFFSET_S, np.nan), rtol=0, atol=3e-10)
    again = read_clock([tmp_path / "out.txt"], None, None)
    assert (again.name, again.notes, again.time_ns.tolist()) == ("lab", (), TIME_NS[kept].tolist())
    assert "it is the input" in clocks(path, "--series", path).output


def test_a_satellites_stability_agrees_with_allantools():
    path, name = case("nist")["precise"][1], "J03"  # it has steps of a third of a nanosecond
    lines = re.findall(rf"(?m)^AS {name} .*", gzip.decompress(path.read_bytes()).decode())
    phase_s = np.array([float(line.split()[9]) for line in lines])
    found = gnsspos.compare_clocks(path, name=name, models="constant").summary()["stability"]
    oracles = {"oadev": allantools.oadev, "mdev": allantools.mdev, "tdev_s": allantools.tdev}
    for key, oracle in oracles.items():
        expected = oracle(phase_s, rate=1 / 30, taus=found["tau_s"])[1]
        np.testing.assert_allclose(found[key], expected, rtol=1e-5)
