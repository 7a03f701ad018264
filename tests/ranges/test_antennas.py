"""Phase centres, against RTKLIB's values and SciPy's interpolation."""

from dataclasses import replace

import numpy as np
import pytest
from range_cases import broadcast_inputs, model, product
from scipy.interpolate import RegularGridInterpolator
from shared_data import shared

from gnsspos.ranges.antennas.phase_centres import Variations, by_band
from gnsspos.ranges.antennas.receiver import find_receiver_antenna
from gnsspos.tables.rows import Reason

CHOKE_RING = "ASH701945E_M    SCIS"


@pytest.fixture(scope="module")
def igs14():
    return product(shared("logs/antennas/igs14.atx.gz"))


def entry(file, model):
    return next(antenna for antenna in file.antennas if antenna.model == model)


@pytest.mark.parametrize(
    ("elevation_deg", "expected_m"),
    [(12, (-0.01586, -0.02371)), (47, (-0.07430, -0.09351)), (88, (-0.08765, -0.11922))],
)
def test_a_receiver_s_antenna_matches_rtklib_s_antmodel(igs14, elevation_deg, expected_m):
    """At an azimuth of 1 rad. RTKLIB 2.4.3 takes the mean variation over all azimuths."""
    antenna, _ = find_receiver_antenna([igs14], [(CHOKE_RING, "")], True)
    elevation, azimuths = np.radians(elevation_deg), np.radians(np.arange(0, 360, 5))
    sight = *(np.cos(elevation) * np.array([np.sin(1), np.cos(1)])), np.sin(elevation)
    bands, zenith = np.tile([1, 2], (72, 1)), np.full(72, np.pi / 2 - elevation)
    mean = antenna.variations.at(np.zeros(72, int), bands, zenith, azimuths).mean(axis=0)
    assert mean - antenna.offsets_m[0, 1:3] @ sight == pytest.approx(expected_m, abs=1e-4)


@pytest.mark.parametrize(("name", "system"), [(CHOKE_RING, 0), ("GALILEO-2", 2), ("BLOCK IIF", 0)])
def test_variations_are_bilinear_in_azimuth_and_angle(igs14, name, system):
    calibration, random = entry(igs14, name).read(), np.random.default_rng(1)
    centre = calibration[system, 1]
    azimuths, angles = centre.variations_m.shape
    grid = np.linspace(0, 2 * np.pi, azimuths), np.linspace(*centre.angles, angles)
    azimuth, angle = (random.uniform(0, axis[-1], 99) for axis in grid)
    table = Variations([by_band(calibration, system)])
    ours = table.at(np.zeros(99, int), np.ones((99, 2), int), angle, azimuth)[:, 0]
    expected = RegularGridInterpolator(grid, centre.variations_m)((azimuth, angle))
    assert ours == pytest.approx(expected, abs=1e-6)
    assert np.ptp(expected) > 0.001


def test_the_grid_is_read_as_it_is_written(igs14):
    grid = entry(igs14, CHOKE_RING).read()[0, 1].variations_m
    assert grid.shape == (73, 19)
    assert 1e3 * grid[2, :4] == pytest.approx([0, -0.43, -1.49, -3.00])


def test_an_antenna_s_own_calibration_wins_and_a_damaged_one_gives_way(igs14):
    def up_m(serial, read):
        own = replace(entry(igs14, CHOKE_RING), serial="CR 520", read=read)
        files = [replace(igs14, name="own.atx", issued_ns=None, antennas=(own,)), igs14]
        antenna, warnings = find_receiver_antenna(files, [(CHOKE_RING, serial)], True)
        return round(float(antenna.offsets_m[0, 1, 2]), 5), warnings

    other = entry(igs14, "TRM55971.00     NONE").read
    assert up_m("cr 520", other) == (pytest.approx(other()[0, 1].offset_m[2]), [])
    assert up_m("another", other) == (0.08756, [])
    assert up_m("CR 520", dict) == (
        0.08756,
        ["own.atx: the calibration of ASH701945E_M SCIS CR 520 is damaged, and is skipped."],
    )


def test_the_options_replace_the_header_s_antenna_and_its_height(igs14):
    inputs = replace(broadcast_inputs("geonet"), products=(igs14,))
    plain, _ = model("geonet", inputs, antenna="NO SUCH")
    rows, warnings = model("geonet", inputs, antenna=CHOKE_RING, antenna_height_m=1.5)
    used = rows.reason == Reason.USED
    rise = (rows.misclosure_m - plain.misclosure_m)[used, 0] / np.sin(rows.elevation_rad[used])
    assert np.median(rise) == pytest.approx(1.5 + 0.0876, abs=0.005)
    assert (rows.antenna_height_m, rows.phases.antenna_calibrated, warnings) == (1.5, True, "")
    assert not plain.phases.antenna_calibrated
