"""The backward pass."""

from collections.abc import Iterable, Iterator

import numpy as np

from gnsspos.estimation import kernel
from gnsspos.estimation.kalman import Hindsight, Record
from gnsspos.positioning.kalman.recursion import Pass
from gnsspos.positioning.kalman.state import State, moved
from gnsspos.threads import Worker


def smoothed(passes: Iterable[tuple[Pass, State]], end: State) -> Iterator[Pass]:
    """Run and smooth recorded passes, which come last first, each with the state that it starts
    from. One is smoothed while the next is run, and while the caller builds a third."""
    later = no_hindsight(end)

    def forwards(start: tuple[Pass, State]) -> tuple[Pass, State]:
        filtered, earlier = start
        filtered.run(earlier.laid_out_for(filtered.system))
        return start

    def backwards(start: tuple[Pass, State]) -> Pass:
        nonlocal later
        filtered, earlier = start
        later = smooth(filtered, later, earlier)
        return filtered

    with Worker(kernel.in_use()) as first, Worker(kernel.in_use()) as second:
        yield from second.ahead(backwards, first.ahead(forwards, passes))


def smooth(filtered: Pass, later: Hindsight, earlier: State) -> Hindsight:
    """Replace a recorded pass's estimates by smoothed ones.

    `later` is what the following stretches say about its end, and is used up. Returns the same for
    the end of the stretch before, whose state is `earlier`.
    """
    record = filtered.record
    assert record is not None
    if kernel.in_use():
        from gnsspos.estimation.kernel import compiled

        compiled.smooth(filtered.compiled, record, later.pull, later.information)
    else:
        for k in reversed(range(len(filtered.x))):
            later = _step_back(filtered, record, k, later)
    old, new = earlier.shared_with(filtered.system)
    pull = np.zeros((len(earlier.x), later.pull.shape[1]))
    pull[old] = later.pull[new]
    return Hindsight(pull, moved(later.information, new, old, len(pull)))


def _step_back(filtered: Pass, record: Record, k: int, later: Hindsight) -> Hindsight:
    system = filtered.system
    if record.reported[k]:
        across, change = record.covariance[k, filtered.reported], record.covariance[k] @ later.pull
        filtered.x[k] += change[:, 0]
        filtered.reported_sensitivity[k] += change[filtered.reported, 1:]
        filtered.P[k] -= across @ later.information @ across.T
    if record.updated[k]:
        own = slice(system.starts[k], system.starts[k + 1])
        weight = record.weight[own, : own.stop - own.start]
        later = later.before_update(
            system.design[own], record.gain[own].T, weight, record.pull[own]
        )
    for i in np.flatnonzero(record.restarted[k]):
        later.pull[i] = later.information[i] = later.information[:, i] = 0.0
    return system.transition(k).backward(later)


def no_hindsight(state: State) -> Hindsight:
    """What is known at the log's end."""
    size, systematics = state.sensitivity.shape
    return Hindsight(np.zeros((size, 1 + systematics)), np.zeros((size, size)))
