"""The order of the sources of orbits."""

import numpy as np
from range_cases import precise_inputs

from gnsspos.geodesy.satellites import GPS, system_of
from gnsspos.options import Options
from gnsspos.ranges.sources import BroadcastSource
from gnsspos.ranges.transmission import prepare
from gnsspos.tables.rows import Reason


def test_no_orbit_is_computed_for_a_row_that_will_not_use_it(monkeypatch):
    asked, fill = [], BroadcastSource.fill

    def counting(self, query, out):
        asked.extend(query.satellite.tolist())
        fill(self, query, out)

    monkeypatch.setattr(BroadcastSource, "fill", counting)
    ranges = prepare(precise_inputs("esbc"), Options(systems="G", interval=1800))
    gps, sent = system_of(ranges.satellite) == GPS, ranges.transmitters
    assert sorted(asked) == sorted(ranges.satellite[gps & ~sent.precise].tolist())
    assert 0 < len(asked) < gps.sum() / 10
    assert np.isnan(sent.ecef_m[~gps]).all()
    assert set(ranges.reason[~gps].tolist()) == {Reason.SYSTEM_NOT_SELECTED, Reason.NOT_SUPPORTED}
