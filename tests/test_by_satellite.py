"""Sums along each satellite's rows, in chunks, against a loop over the whole."""

from collections import defaultdict

import numpy as np
import pytest

from gnsspos.tables.by_satellite import BySatellite


@pytest.mark.parametrize("size", [1, 7, 200])
def test_chunks_give_what_a_loop_over_all_rows_does(size):
    rng = np.random.default_rng(size)
    satellite, values = rng.choice([3, 17, 105, 230], 200), rng.normal(size=200)
    starts, memory, found = rng.random(200) < 0.2, {}, []
    for first in range(0, 200, size):
        part = slice(first, first + size)
        along = BySatellite(satellite[part], np.arange(len(values[part])), memory)
        own, new = values[part][along.index], starts[part][along.index]
        columns = [
            along.previous("previous", own),
            along.running("running", own, new),
            along.held("held", own, new),
            along.history("history", own, 2, np.arange(len(own))),
        ]
        found.append(along.in_time(np.column_stack(columns)))

    seen, total, held, expected = defaultdict(list), defaultdict(float), defaultdict(float), []
    for one, value, start in zip(satellite, values, starts, strict=True):
        total[one] = value + (0 if start else total[one])
        held[one] = value if start else held[one]
        before = [np.nan, np.nan, *seen[one]][-2:]
        expected.append([np.nan_to_num(before[1]), total[one], held[one], *before])
        seen[one].append(value)
    np.testing.assert_allclose(np.vstack(found), expected, atol=1e-12)
