"""Options, in the spellings that people type."""

from datetime import time

import numpy as np
import pymap3d
import pytest

from gnsspos import OptionError
from gnsspos.options import Options


@pytest.mark.parametrize(
    ("name", "typed", "meant"),
    [
        ("systems", "GPS,GAL", "GE"),
        ("systems", "beidou glonass+qzss", "RCJ"),
        ("systems", ["Galileo", "G"], "GE"),
        ("systems", "E,G", "GE"),
        ("motion", "Kinematic", "moving"),
        ("clock", "cesium", "caesium"),
        ("ionosphere", "brdc", "broadcast"),
        ("start", "2005/04/02 00:02", "2005-04-02T00:02:00"),
        ("start", "2005/4/2  0:2:3.5", "2005-04-02T00:02:03.500000"),
        ("start", "2005/4/2", "2005-04-02T00:00:00"),
        ("start", "20050402T000200", "2005-04-02T00:02:00"),
        ("start", "2005-W13-6", "2005-04-02T00:00:00"),
        ("start", np.datetime64("2005-04-02T00:02", "ns"), "2005-04-02T00:02:00"),
        ("start", "9:30", "09:30:00"),
        ("start", time(9, 30), "09:30:00"),
        ("end", "24:00", "00:00:00"),
        ("mask_deg", np.float32(15), 15.0),
        ("antenna", "trm59800.00 scis", "TRM59800.00     SCIS"),
        ("antenna", "AOAD/M_T", "AOAD/M_T"),
        ("position", "0,0,-6356752", (0, 0, -6356752)),
    ],
)
def test_each_spelling_is_understood_and_stays_so(name, typed, meant):
    assert getattr(Options(**{name: typed}), name) == meant
    assert getattr(Options(**{name: meant}), name) == meant


def test_a_geodetic_position_is_that_of_pymap3d():
    expected = pymap3d.geodetic2ecef(-33.9, 151.2, 40)
    assert Options(position="-33.9, 151.2, 40").position == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "typed"),
    [
        ("systems", "GPS,SBAS"), ("systems", 5), ("systems", None), ("start", "25:00"),
        ("start", "02/04/2005"), ("position", "52,4"), ("position", "151,-34,40"),
        ("position", "nan,0,0"), ("position", "3925,274,5002"), ("antenna", "a b c"),
        ("strength_mask_dbhz", -1), ("interval", "0s"), ("fetch", True), ("mask_deg", None),
    ],
)  # fmt: skip
def test_an_error_starts_with_the_options_name(name, typed):
    with pytest.raises(OptionError, match=f"^{name}( is|:) "):
        Options(**{name: typed})


@pytest.mark.parametrize(
    ("log", "typed", "meant"),
    [
        (("03T10:00", "03T14:00"), ("11:00", "12:00"), ("03T11:00", "03T12:00")),
        (("03T10:00", "03T14:00"), ("09:00", "15:00"), ("03T09:00", "03T15:00")),
        (("03T22:00", "04T02:00"), ("23:00", "01:00"), ("03T23:00", "04T01:00")),
        (("03T22:00", "04T02:00"), ("00:30", "01:00"), ("04T00:30", "04T01:00")),
        (("03T00:00", "03T23:59"), ("22:00", "24:00"), ("03T22:00", "04T00:00")),
        (("03T00:00:30", "04T23:59"), ("00:00", "01:00"), ("03T00:00", "03T01:00")),
        (("03T00:00", "05T00:00"), ("2024-05-04T03:00", "04:00"), ("04T03:00", "04T04:00")),
    ],
)
def test_a_time_of_day_takes_its_date_from_the_log(log, typed, meant):
    options = Options(start=typed[0], end=typed[1]).for_log(*(f"2024-05-{t}" for t in log))
    assert (options.start, options.end) == tuple(f"2024-05-{t}:00" for t in meant)


def test_times_of_day_out_of_order_are_refused_in_a_log_of_one_day():
    with pytest.raises(OptionError, match="not before the end"):
        Options(start="12:00", end="11:00").for_log("2024-05-03T00:00", "2024-05-03T23:59")
