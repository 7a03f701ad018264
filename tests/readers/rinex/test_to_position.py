"""Oddities that pass through the reader and must not move the position: a real log, rewritten."""

import csv

import numpy as np
import pytest
from rinex_text import fields, header, labelled, types3
from shared_data import case

import gnsspos
from gnsspos.errors import GnssposError
from gnsspos.geodesy.constants import SPEED_OF_LIGHT
from gnsspos.geodesy.satellites import satellite_name
from gnsspos.geodesy.timescales import DAY_NS, to_datetime64
from gnsspos.readers import read

EPOCHS = 10
STEP_S = 1e-3 * (np.arange(EPOCHS) >= 5)


@pytest.fixture(scope="module")
def log():
    """Times, names, and ranges by epoch, satellite and code."""
    table = read([case("geonet")["obs"]]).observations
    rows = (table.epoch >= 1) & (table.epoch <= EPOCHS)  # at midnight, the orbits change
    ranges = np.column_stack([table.columns[code][rows] for code in ("C1C", "C2W")])
    names = [satellite_name(satellite) for satellite in table.satellite[table.epoch == 0]]
    return table.time_ns[1 : EPOCHS + 1], names, ranges.reshape(EPOCHS, len(names), 2)


def solve(folder, time_ns, names, ranges, extra=""):
    text = header(types=types3("G", ["C1C", "C2W"]), extra=extra)
    for time, rows in zip(to_datetime64(time_ns).astype(str), ranges, strict=True):
        text += f"> {time[:27].translate(str.maketrans('-T:', '   '))}  0{len(names):3d}\n"
        text += "".join(
            f"{n}{fields(np.nan_to_num(r))}\n" for n, r in zip(names, rows, strict=True)
        )
    (folder / "log").write_text(text)
    solution = gnsspos.solve(
        [folder / "log", *case("geonet")["nav"]], motion="free", errors="white"
    )
    solution.save(folder / "out.csv")
    with (folder / "out.csv").open() as file:
        rows = list(csv.DictReader(file))
    return solution, np.array([[float(row[f"{axis}_m"]) for axis in "xyz"] for row in rows])


@pytest.fixture(scope="module")
def clean(log, tmp_path_factory):
    return solve(tmp_path_factory.mktemp("clean"), *log)[1]


@pytest.mark.parametrize("position", [(0, 0, 0), (3582105, 532589, -5232754)])
def test_the_header_position_has_no_say(tmp_path, log, clean, position):
    extra = labelled("".join(f"{axis:14.4f}" for axis in position), "APPROX POSITION XYZ")
    np.testing.assert_allclose(solve(tmp_path, *log, extra)[1], clean, rtol=0, atol=0.002)


@pytest.mark.parametrize(
    ("tag_s", "clock_s"),
    [(0 * STEP_S, STEP_S), (STEP_S, 0 * STEP_S), (STEP_S, STEP_S), (-0.25, -0.25), (2.0, 2.0)],
    ids=["jump in ranges", "jump in tags", "jump in both", "negative clock", "huge clock"],
)
def test_the_receiver_clock_does_not_move_the_position(tmp_path, log, clean, tag_s, clock_s):
    time_ns, names, ranges = log
    tag_s, clock_s = (np.broadcast_to(x, EPOCHS)[:, None, None] for x in (tag_s, clock_s))
    rate = np.gradient(ranges, 30.0, axis=0)
    moved = ranges + SPEED_OF_LIGHT * clock_s + rate * (tag_s - clock_s)  # when it truly measured
    tags = time_ns + np.round(tag_s.ravel() * 1e9).astype(np.int64)
    np.testing.assert_allclose(solve(tmp_path, tags, names, moved)[1], clean, rtol=0, atol=0.03)


def test_a_satellite_with_no_orbit_is_listed_and_changes_nothing(tmp_path, log, clean):
    time_ns, names, ranges = log
    more = np.concatenate([ranges, ranges[:, :1]], axis=1)
    solution, positions = solve(tmp_path, time_ns, [*names, "G99"], more)
    np.testing.assert_allclose(positions, clean, rtol=0, atol=0.002)
    assert any("G99" in warning for warning in solution.warnings)


def test_a_satellite_that_lacks_the_second_frequency_does_no_harm(tmp_path, log, clean):
    time_ns, names, ranges = log
    lacking = ranges.copy()
    lacking[:, names.index("G20"), 1] = np.nan
    assert np.linalg.norm(solve(tmp_path, time_ns, names, lacking)[1] - clean, axis=1).max() < 3


def test_the_wrong_day_gets_both_spans(tmp_path, log):
    time_ns, names, ranges = log
    with pytest.raises(GnssposError, match=r"2005-04-12.*2005-04-0[12]"):
        solve(tmp_path, time_ns + 10 * DAY_NS, names, ranges)
