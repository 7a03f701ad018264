"""The recursive filter over a chunk: filter a stretch, test it, learn from it, and report it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gnsspos.arrays import Bools, Floats
from gnsspos.estimation import kernel
from gnsspos.positioning.alternatives.adapting import decided
from gnsspos.positioning.alternatives.testing import Detection, detections
from gnsspos.positioning.chunk import Chunk
from gnsspos.positioning.kalman.learning import learnt_factors
from gnsspos.positioning.kalman.recursion import Pass
from gnsspos.positioning.kalman.reporting import wanted
from gnsspos.positioning.kalman.state import State
from gnsspos.positioning.kalman.system import System
from gnsspos.positioning.variance_factors import VarianceFactors
from gnsspos.threads import Worker

_REHEARSALS = 3

Use = Callable[[Pass, int], None]
"""Given a pass, and how many of its first epochs an earlier one has given."""


class Checkpoint(NamedTuple):
    """All that a stretch starts from."""

    state: State
    factors: VarianceFactors


@dataclass
class Filtered:
    """A chunk's outcome: a checkpoint before each stretch and after the last, or else a finding."""

    checkpoints: list[Checkpoint] = field(default_factory=list)
    detection: Detection | None = None


def build(chunk: Chunk, number: int, noisy: Bools, stop: int = 0, recorded: bool = False) -> Pass:
    """A stretch's pass, but for what depends on the other variance factors. One that is
    `recorded` for smoothing has been tested already."""
    stretch = chunk.stretch(number, noisy, stop)
    blocks = chunk.blocks if recorded else chunk.blocks + chunk.alternatives
    system, measured = System(stretch, [b(stretch) for b in blocks]), stretch.measurements
    G: Floats = np.zeros((len(measured.y), 0))
    if chunk.systematics:
        G = chunk.systematics.columns(measured.row, measured.geometry, measured.ionosphere)
    fixable = chunk.fixable[stretch.epochs]
    return Pass(system, chunk.model.critical, fixable, G, wanted(chunk, system), recorded)


def filter_chunk(chunk: Chunk, start: Checkpoint, use: Use) -> Filtered:
    """While the kernel runs one stretch, a worker tests and uses the one before, and builds the
    next as far as it can be without the factors that this one will show."""

    def meanwhile(done: Pass | None, number: int, noisy: Bools) -> Pass | Detection | None:
        if done and (found := next(_findings(done, chunk, 0), None)):
            return found
        if done:
            use(done, 0)
        return build(chunk, number, noisy) if number < count else None

    outcome, count, (state, factors) = Filtered([start]), len(chunk.stretches), start
    done: Pass | None = None
    built: Pass | Detection | None = None
    with Worker(kernel.in_use() and count > 1) as worker:
        for number in range(count):
            noisy = factors.noisy
            if isinstance(built, Detection):
                break
            if not built or (built.system.stretch.noisy != noisy).any():
                built = build(chunk, number, noisy)
            built.system.apply(factors)
            state = state.laid_out_for(built.system)
            # Only now: this thread keeps the interpreter until the kernel has started.
            upcoming = worker.begin(meanwhile, done, number + 1, noisy)
            done, state = built, built.run(state)
            factors = factors if chunk.model.white else learnt_factors(done, state)
            outcome.checkpoints.append(Checkpoint(state, factors))
            built = upcoming()
    found = built or meanwhile(done, count, factors.noisy)
    return Filtered(detection=found) if isinstance(found, Detection) else outcome


def filter_opening(chunk: Chunk, start: Checkpoint, use: Use) -> Filtered:
    """A run's first stretch. Its epochs so far are filtered anew with what they have shown of the
    noise, so that a noisy receiver starts well, and yet no epoch waits for a later one."""
    count, shown, stop, factors = chunk.stretches[0].stop, 0, 1, start.factors

    def attempt(factors: VarianceFactors) -> tuple[Pass, Checkpoint]:
        built = build(chunk, 0, factors.noisy, stop)
        built.system.apply(factors)
        state = built.run(start.state.laid_out_for(built.system))
        return built, Checkpoint(state, learnt_factors(built, state))

    while True:
        first = done, end = attempt(factors)
        settled = end.factors.close_to(factors)
        for _ in range(_REHEARSALS):
            if done.sudden or end.factors.close_to(factors):
                break
            done, end = attempt(factors := end.factors.as_prior())
        shows = first[0] if shown else done  # the very first epoch may learn from itself
        if found := next(_findings(shows, chunk, shown), None):
            return Filtered(detection=found)
        use(shows, shown)
        if stop == count:
            return Filtered([Checkpoint(start.state, factors), end])
        shown, stop = stop, min(stop * (4 if settled else 2), count)
        factors = end.factors.as_prior()


def _findings(filtered: Pass, chunk: Chunk, since: int) -> Iterator[Detection]:
    for found in detections(filtered):
        if found.epoch >= since and (decision := decided(found, chunk)):
            yield decision
