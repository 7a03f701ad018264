"""Through a log's stretches, forwards or backwards, with a second core at work."""

from collections.abc import Callable, Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

from gnsspos.arrays import Bools
from gnsspos.estimation import kernel
from gnsspos.positioning.kalman.learning import learnt_factors
from gnsspos.positioning.kalman.recursion import Pass
from gnsspos.positioning.kalman.smoothing import smoothed
from gnsspos.positioning.kalman.state import State
from gnsspos.positioning.variance_factors import VarianceFactors
from gnsspos.progress import progress
from gnsspos.threads import Worker

_REHEARSALS = 4
_MOST_CHECKPOINTS = 500  # each holds a covariance, of up to half a megabyte

Build = Callable[[slice, Bools, bool], Pass]
"""Given a stretch's epochs, `VarianceFactors.noisy`, and whether its pass is to be recorded."""


class Checkpoint(NamedTuple):
    """All that a stretch starts from."""

    state: State
    factors: VarianceFactors


def rehearsed(build: Build, epochs: slice, start: Checkpoint) -> Checkpoint:
    """With noise factors that fit the first stretch, so that a noisy receiver starts well."""
    for _ in range(_REHEARSALS):
        rehearsal, before = _ready(build, epochs, start.factors), start.factors
        state = rehearsal.run(start.state.laid_out_for(rehearsal.system))
        start = start._replace(factors=learnt_factors(rehearsal, state).as_prior())
        if start.factors.close_to(before):
            break
    return start


def forwards(
    build: Build, stretches: Sequence[slice], start: Checkpoint, use: Callable[[Pass], None]
) -> None:
    """Filter, and `use` each pass in turn."""
    for _ in zip(
        progress(stretches, "filtering"), _ends(build, stretches, start, use), strict=True
    ):
        pass


def backwards(
    build: Build, stretches: Sequence[slice], start: Checkpoint, use: Callable[[Pass], None]
) -> None:
    """Smooth, and `use` each pass, last first.

    Each is filtered again, so that few gains are in memory. A long log keeps only some of its
    checkpoints, and finds those between them again too.
    """
    step, kept, end = 1 + len(stretches) // _MOST_CHECKPOINTS, [start], start
    ends = zip(progress(stretches, "filtering"), _ends(build, stretches, start), strict=True)
    for count, (_, end) in enumerate(ends, 1):
        if count % step == 0 and count < len(stretches):
            kept.append(end)

    def passes() -> Iterator[tuple[Pass, State]]:
        for first in progress(range(0, len(stretches), step)[::-1], "smoothing"):
            group, starts = stretches[first : first + step], [kept.pop()]
            starts += _ends(build, group[:-1], starts[0])
            for epochs, (state, factors) in zip(group[::-1], starts[::-1], strict=True):
                yield _ready(build, epochs, factors, recorded=True), state

    for filtered in smoothed(passes(), end.state):
        use(filtered)


def _ends(
    build: Build,
    stretches: Sequence[slice],
    start: Checkpoint,
    use: Callable[[Pass], None] | None = None,
) -> Iterator[Checkpoint]:
    """While the kernel runs one stretch, a worker uses the one before, and builds the next as far
    as it can be without the factors that this one will show."""

    def meanwhile(done: Pass | None, epochs: slice | None, noisy: Bools) -> Pass | None:
        if done and use:
            use(done)
        return build(epochs, noisy, False) if epochs else None

    state, factors = start
    done = built = None
    with Worker(kernel.in_use() and len(stretches) > 1) as worker:
        for epochs, following in zip_longest(stretches, stretches[1:]):
            noisy = factors.noisy
            if not built or (built.system.stretch.noisy != noisy).any():
                built = build(epochs, noisy, False)
            built.system.apply(factors)
            state = state.laid_out_for(built.system)
            # Only now: this thread keeps the interpreter until the kernel has started.
            upcoming = worker.begin(meanwhile, done, following, noisy)
            state = built.run(state)
            done, built = built, upcoming()
            factors = learnt_factors(done, state)
            yield Checkpoint(state, factors)
    meanwhile(done, None, factors.noisy)


def _ready(build: Build, epochs: slice, factors: VarianceFactors, recorded: bool = False) -> Pass:
    built = build(epochs, factors.noisy, recorded)
    built.system.apply(factors)
    return built
