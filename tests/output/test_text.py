"""Names for people."""

from types import SimpleNamespace

import pytest

from gnsspos.output.text import site_name
from gnsspos.tables.observations import Station
from gnsspos.tables.results import InputFile


@pytest.mark.parametrize("kind", ["observation", "ubx", "sbf", "rtcm3", "android"])
def test_a_site_with_no_marker_is_named_after_its_log(kind):
    inputs = InputFile("brdc.rnx", "navigation", ""), InputFile("logs/roof.dat", kind, "")
    assert site_name(SimpleNamespace(inputs=inputs, station=Station())) == "roof"
