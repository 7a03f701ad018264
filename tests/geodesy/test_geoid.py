import numpy as np
import pytest
from shared_data import shared

from gnsspos.geodesy.geoid import geoid_height


def height(latitude_deg, longitude_deg):
    return geoid_height(np.radians(latitude_deg), np.radians(longitude_deg))


def test_the_ngas_test_points():
    table = np.loadtxt(shared("models/egm96_test_values.csv"), delimiter=",", skiprows=1)
    np.testing.assert_allclose(height(*table.T[:2]), table[:, 2], rtol=0, atol=0.015)


@pytest.mark.parametrize(
    ("latitude", "longitude", "expected"),
    [
        (90, 0, 13.6062),
        (-90, 33, -29.5338),
        (4.75, 78.75, -106.9911),
        (-8.25, 147.25, 85.3909),
        (55.5, 8.5, 41.0142),
        (-33.5, -70.25, 29.7569),
        (0, -180, 21.1533),
    ],
)
def test_nodes_are_those_of_projs_cs2cs(latitude, longitude, expected):
    assert height(latitude, longitude) == pytest.approx(expected, abs=0.0051)


def test_no_step_at_a_band_a_pole_or_the_date_line():
    over_the_poles = np.linspace(-90, 90, 18_001)
    assert abs(np.diff(height(over_the_poles, 0 * over_the_poles + 77))).max() < 0.25
    assert height(-17.1, 179.9999) == pytest.approx(height(-17.1, -179.9999), abs=0.002)
    assert np.ptp(height(np.full(8, 89.999), np.arange(8) * 45)) < 0.01


def test_no_position_has_no_height():
    assert np.isnan(height([np.nan, 10], [5, 5])).tolist() == [True, False]
    assert np.isnan(height([np.nan], [np.nan])).all()
