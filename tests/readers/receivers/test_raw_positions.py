"""Raw logs lead to their receivers' known positions, with the default options."""

import math

import pytest
from raw_logs import log_of
from shared_data import case

import gnsspos


@pytest.mark.parametrize(("name", "limit_m"), [("rtcm3", 2), ("android", 6)])
def test_a_static_log_ends_near_its_truth(name, limit_m):
    log = case(name)
    summary = gnsspos.solve([log["obs"], *log["nav"]], date=log.get("date")).summary()
    assert math.dist(summary["ecef_m"], log["truth"]["marker_ecef_m"]) < limit_m


def test_a_log_without_ephemerides_says_which_file_to_fetch(tmp_path):
    (tmp_path / "phone.txt").write_bytes(log_of("android"))
    with pytest.raises(gnsspos.GnssposError, match=r"2016-08-22.*brdc2350\.16n.*https://"):
        gnsspos.solve(tmp_path / "phone.txt")
