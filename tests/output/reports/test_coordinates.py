import pytest

from gnsspos.output.reports.coordinates import decimals_for, metres, sexagesimal


@pytest.mark.parametrize(
    ("radius", "shown"),
    [(0.0123, "1234.568"), (0.0996, "1234.57"), (4.2, "1234.6"), (230, "1230"), (0, "1234.5678")],
)
def test_a_length_ends_at_its_radius_second_digit(radius, shown):
    assert metres(1234.5678, decimals_for(radius)) == shown


def test_seconds_and_minutes_never_read_sixty():
    assert sexagesimal(-7.99999999, 1, "EW") == "8° 00\N{PRIME} 00.000\N{DOUBLE PRIME} W"
    assert sexagesimal(1.0025, -3, "NS") == "1° 00\N{PRIME} 09\N{DOUBLE PRIME} N"
