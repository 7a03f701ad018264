"""Work on a second thread."""

import threading

import numpy as np
import pytest

from gnsspos.threads import Worker


@pytest.mark.parametrize("wanted", [True, False])
def test_a_worker_keeps_the_order_and_stays_one_item_ahead(wanted):
    asked = []
    items = (asked.append(item) or item for item in range(5))
    with Worker(wanted) as worker:
        seen = [(square, len(asked)) for square in worker.ahead(lambda item: item**2, items)]
    assert seen == [(0, 2), (1, 3), (4, 4), (9, 5), (16, 5)]


def test_an_error_reaches_the_caller_under_the_callers_numpy_settings():
    before = threading.active_count()
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError), Worker() as worker:
        assert worker.begin(threading.get_ident)() != threading.get_ident()
        worker.begin(np.log, np.zeros(1))()
    assert threading.active_count() == before
