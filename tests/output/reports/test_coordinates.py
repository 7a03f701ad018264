import pytest

from gnsspos.output.reports.coordinates import decimals_for, metres, sexagesimal, utm_text


@pytest.mark.parametrize(
    ("radius", "shown"),
    [(0.0123, "1234.568"), (0.0996, "1234.57"), (4.2, "1234.6"), (230, "1230"), (0, "1234.5678")],
)
def test_a_length_ends_at_its_radius_second_digit(radius, shown):
    assert metres(1234.5678, decimals_for(radius)) == shown


def test_seconds_and_minutes_never_read_sixty():
    assert sexagesimal(-7.99999999, 1, "EW") == "8° 00\N{PRIME} 00.000\N{DOUBLE PRIME} W"
    assert sexagesimal(1.0025, -3, "NS") == "1° 00\N{PRIME} 09\N{DOUBLE PRIME} N"


def test_utm_is_projs_with_norways_wide_zone_and_none_at_the_poles():
    assert utm_text(60.4, 3.1, 2) == "zone 32 north, 175187.13 m E, 6710519.99 m N"
    assert utm_text(-33.5, -71.99, 3) == "zone 19 south, 222223.088 m E, 6289278.180 m N"
    assert "not defined" in utm_text(-89.9, 0, 2)
