"""Work on a second thread."""

import subprocess
import sys
import threading

import numpy as np
import pytest

from gnsspos.threads import Worker, on_two_cores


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


@pytest.mark.parametrize("count", [0, 1, 50])
def test_two_cores_give_each_result_in_its_place(count):
    assert on_two_cores(lambda item: item**2, range(count)) == [n**2 for n in range(count)]


def test_of_two_errors_the_first_items_is_raised_though_it_comes_last():
    second_failed = threading.Event()

    def work(item):
        if item == 0:
            assert second_failed.wait(30)
        second_failed.set()
        raise ValueError(item)

    with pytest.raises(ValueError, match="0"):
        on_two_cores(work, [0, 1])


def test_an_exit_on_the_second_thread_reaches_the_caller():
    reached = []

    def caller():
        with pytest.raises(SystemExit), Worker() as worker:
            worker.begin(sys.exit)()
        reached.append(True)

    thread = threading.Thread(target=caller, daemon=True)
    thread.start()
    thread.join(10)
    assert reached


_AFTER_THE_MAIN_THREAD = """
import threading
{}
from gnsspos.threads import on_two_cores

def late():
    threading.main_thread().join()
    print(on_two_cores(abs, [-1, -2]))

threading.Thread(target=late).start()
"""


@pytest.mark.parametrize("first", ["", "from concurrent.futures import ThreadPoolExecutor"])
def test_a_users_thread_may_outlive_the_main_one(first):
    command = [sys.executable, "-c", _AFTER_THE_MAIN_THREAD.format(first)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.stdout == "[1, 2]\n", done.stderr
