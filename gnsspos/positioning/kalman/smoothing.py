"""The backward pass."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gnsspos.estimation import kernel
from gnsspos.estimation.kalman import Hindsight, Record
from gnsspos.positioning.kalman.recursion import Pass
from gnsspos.positioning.kalman.state import State, moved, shared
from gnsspos.threads import Worker


class Later(NamedTuple):
    """What later observations say of some states."""

    labels: Sequence[Hashable]
    hindsight: Hindsight


def smoothed(passes: Iterable[tuple[Pass, State]]) -> Iterator[Pass]:
    """Run and smooth recorded passes, which come last first, each with the state that it starts
    from. One is smoothed while the next is run, and while the caller builds a third."""
    later: Later | None = None

    def forwards(start: tuple[Pass, State]) -> Pass:
        filtered, earlier = start
        filtered.run(earlier.laid_out_for(filtered.system))
        return filtered

    def backwards(filtered: Pass) -> Pass:
        nonlocal later
        later = smooth(filtered, later)
        return filtered

    with Worker(kernel.in_use()) as first, Worker(kernel.in_use()) as second:
        yield from second.ahead(backwards, first.ahead(forwards, passes))


def smooth(filtered: Pass, later: Later | None) -> Later:
    """Replace a recorded pass's estimates by smoothed ones.

    `later` is what any following stretches say about its end. Returns the same for its start.
    """
    record, system, size = filtered.record, filtered.system, filtered.x.shape[1]
    assert record is not None
    known = Hindsight(np.zeros((size, 1 + filtered.sensitivity.shape[2])), np.zeros((size, size)))
    if later:
        old, new = shared(later.labels, system)
        known.pull[new] = later.hindsight.pull[old]
        known.information = moved(later.hindsight.information, old, new, size)
    if kernel.in_use():
        from gnsspos.estimation.kernel import compiled

        compiled.smooth(filtered.compiled, record, known.pull, known.information)
    else:
        for k in reversed(range(len(filtered.x))):
            known = _step_back(filtered, record, k, known)
    filtered.record = None  # by far its largest part
    return Later(system.labels, known)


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
