"""The Sun, the Moon, the tide and the atmosphere, against published values and other formulas."""

import numpy as np
import pytest
from range_cases import product
from shared_data import shared

from gnsspos.geodesy.atmosphere.ionosphere_maps import map_delay_m
from gnsspos.geodesy.atmosphere.klobuchar import Sight, beidou_klobuchar_m, klobuchar_m
from gnsspos.geodesy.atmosphere.troposphere import Troposphere
from gnsspos.geodesy.sun_and_moon import moon_ecef, sidereal_angle, sun_ecef
from gnsspos.geodesy.tides import tide_of_bodies
from gnsspos.geodesy.timescales import from_datetime64, utc_to_gps

# The test cases of the IERS routine DEHANTTIDEINEL: date, site, Sun, Moon and displacement.
IERS = [
    (
        "2009-04-13",
        (4075578.385, 931852.890, 4801570.154),
        (137859926952.015, 54228127881.4350, 23509422341.6960),
        (-179996231.920342, -312468450.131567, -169288918.592160),
        (0.077004, 0.063041, 0.055166),
    ),
    (
        "2012-07-13",
        (1112189.660, -4842955.026, 3985352.284),
        (-54537460436.2357, 130244288385.279, 56463429031.5996),
        (300396716.912, 243238281.451, 120548075.939),
        (-0.020368, 0.056583, -0.075977),
    ),
]


@pytest.mark.parametrize(("day", "site", "sun", "moon", "expected"), IERS)
def test_the_tide_matches_the_iers_routine(day, site, sun, moon, expected):
    time_ns = utc_to_gps(from_datetime64([day]))
    tide = tide_of_bodies(*(np.array([v]) for v in (site, sun, moon)), time_ns)
    assert np.linalg.norm(tide - expected) < 0.001


@pytest.mark.parametrize(("day", "site", "sun", "moon", "expected"), IERS)
def test_the_sun_and_moon_match_the_celestial_positions_of_those_cases(
    day, site, sun, moon, expected
):
    time_ns = from_datetime64([day])
    for ours, theirs in ((sun_ecef(time_ns)[0], sun), (moon_ecef(time_ns)[0], moon)):
        turned = complex(*ours[:2]) * np.exp(1j * sidereal_angle(time_ns)[0])
        celestial = np.array([turned.real, turned.imag, ours[2]])
        assert np.linalg.norm(celestial - theirs) < 0.006 * np.linalg.norm(theirs)


def test_the_sun_is_over_greenwich_at_noon_when_the_equation_of_time_is_zero():
    x, y, _ = sun_ecef(from_datetime64(["2021-04-15T12:00"]))[0]
    assert abs(np.degrees(np.arctan2(y, x))) < 0.1


def air(latitude_deg, height_m, day="2021-04-29"):
    return Troposphere(np.radians([latitude_deg]), np.array([height_m]), from_datetime64([day]))


@pytest.mark.parametrize(("height_m", "pressure_hpa"), [(0, 1013.25), (2000, 795.0), (8000, 356.0)])
def test_the_dry_delay_follows_the_standard_atmosphere(height_m, pressure_hpa):
    assert air(45, height_m).zenith_dry_m[0] == pytest.approx(2.2768e-3 * pressure_hpa, abs=0.012)


def test_summer_is_wetter_in_each_hemisphere():
    for latitude, summer, winter in ((45, "07", "01"), (-45, "01", "07")):
        wet, dry = (air(latitude, 0, f"2021-{m}-28").zenith_wet_m[0] for m in (summer, winter))
        assert 0.15 < wet < 0.25
        assert 0.03 < dry < 0.1


def test_the_mapping_is_close_to_black_and_eisner_s():
    sine, here = np.sin(np.radians([7.0, 10, 15, 30, 60, 90])), air(45, 100)
    mapping = here.slant(np.zeros(6, int), sine).delay_m / (here.zenith_dry_m + here.zenith_wet_m)
    np.testing.assert_allclose(mapping, 1.001 / np.sqrt(0.002001 + sine**2), rtol=0.008)


@pytest.mark.parametrize("height_m", [-6e6, -400, 3e4, 5e5, 4e7])
def test_the_delay_is_finite_at_any_height_and_elevation(height_m):
    delay = air(10, height_m).slant(np.zeros(4, int), np.array([-1, 0, 0.1, 1])).delay_m
    assert ((delay >= 0) & (delay < 100)).all()
    assert height_m < 1e5 or delay.max() < 1e-6


def sight(time, latitude, longitude, elevation, azimuth=0.0):
    return Sight(
        from_datetime64([time]), *np.radians([[latitude, longitude, elevation, azimuth]]).T
    )


@pytest.mark.parametrize(("model", "scale"), [(klobuchar_m, 1), (beidou_klobuchar_m, 0.98190)])
def test_the_broadcast_models_peak_at_two_in_the_afternoon(model, scale):
    alpha, beta = np.array([2e-8, 0, 0, 0]), np.array([9e4, 0, 0, 0])
    day, night = (model(alpha, beta, sight(f"2021-01-01T{h}", 30, 90, 90)) for h in ("08", "20"))
    assert [day[0], night[0]] == pytest.approx([scale * 7.495, scale * 1.499], rel=1e-3)


def test_a_map_gives_its_own_node_overhead_and_wraps_round_the_date_line():
    maps = product(shared("logs/kiru-2024/COD0OPSFIN_20240900000_01D_01H_GIM.INX.gz"))
    tecu = maps.electrons_tecu[3, 35, 40]  # 03:00 UTC, on the equator at 20 degrees east
    overhead = map_delay_m(maps, sight("2024-03-30T03:00:18", 0, 20, 90))
    assert overhead[0] == pytest.approx(0.16237 * tecu, rel=1e-4)
    west, east = (map_delay_m(maps, sight("2024-03-30T03:30", 89, x, 20)) for x in (-180, 179.99))
    assert west[0] == pytest.approx(east[0], abs=0.01)
    assert np.isnan(map_delay_m(maps, sight("2024-03-31T00:10", 0, 20, 90))).all()
