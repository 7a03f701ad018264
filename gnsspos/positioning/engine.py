"""The sequential engine. Rows go in, in chunks of any size, and each epoch's results come out.

No stage looks ahead. Each takes what it carries and a chunk of whole stretches. The epochs of a
stretch that is not yet whole go through them on trial: their results stand, but what the stages
would carry is dropped, and they go through again with the next rows.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import field, replace

import numpy as np

from gnsspos.estimation.mixture import Learnt
from gnsspos.frozen import frozen
from gnsspos.positioning.alternatives import adapting, notices
from gnsspos.positioning.alternatives.testing import Detection
from gnsspos.positioning.blocks import ClockPlan
from gnsspos.positioning.chunk import Chunk
from gnsspos.positioning.error_models import CorrelatedErrors, ErrorModel, WhiteErrors
from gnsspos.positioning.kalman import stretches
from gnsspos.positioning.kalman.filter import Checkpoint, filter_chunk, filter_opening
from gnsspos.positioning.kalman.reporting import Reporter
from gnsspos.positioning.kalman.state import State
from gnsspos.positioning.model import Model
from gnsspos.positioning.phase.fixing import WideLanes
from gnsspos.positioning.screening.doppler import Velocities
from gnsspos.positioning.screening.reflections import Reflections, find_reflections, nothing_learnt
from gnsspos.positioning.screening.timing import Timing
from gnsspos.positioning.variance_factors import VarianceFactors
from gnsspos.tables.by_satellite import Array, Memory
from gnsspos.tables.findings import Fault, Finding
from gnsspos.tables.results import Run
from gnsspos.tables.rows import Reason, Rows
from gnsspos.tables.slicing import cut, cut_rows, without

AT_ONCE = 16  # stretches: one alone has too few rows to repay NumPy's calls


@frozen
class Carried:
    """All that the stages carry from one chunk to the next. None of it grows with time, but for
    the findings."""

    filter: Checkpoint
    path: Learnt = field(default_factory=nothing_learnt)
    memory: Memory = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()
    opening: bool = True
    """Whether the filter has yet to learn anything."""

    @classmethod
    def nothing(cls, model: Model) -> Carried:
        systematics = len(model.bounded) + 2 if model.bounded else 0
        return cls(Checkpoint(State.empty(systematics), VarianceFactors()), opening=not model.white)


@frozen
class Inputs:
    """Some epochs' rows, and what a sweep of their whole log has found beforehand."""

    rows: Rows
    plan: ClockPlan | None = None
    reflections: Reflections | None = None
    judged: bool = False
    """Whether `reflections` are all that there are."""

    def part(self, epochs: slice) -> Inputs:
        reflections = self.reflections and self.reflections.part(self.rows, epochs)
        plan = self.plan and cut(self.plan, epochs)
        return Inputs(cut_rows(self.rows, epochs), plan, reflections, self.judged)


@frozen
class Piece:
    """What became of a chunk."""

    model: Model
    epochs: slice
    stretches: Sequence[slice]
    before: Carried
    after: Carried
    run: Run
    checkpoints: Sequence[Checkpoint]
    lanes: dict[int, WideLanes]
    chunk: Chunk | None
    whole: bool = True
    """Whether its last stretch is."""


def screen(
    model: Model, inputs: Inputs, own: Sequence[slice], carried: Carried, path: Learnt,
    memory: dict[str, Array],
) -> tuple[Chunk, Velocities | None]:  # fmt: skip
    """The stages before the filter. `path` and `memory` are brought up to date."""
    findings, rated = carried.findings, model.signals.rated
    rows = rated(adapting.left_out(inputs.rows, findings))
    steps = sum(one.fault == Fault.STEP and one.adapted for one in findings)
    timing, velocities, reflections = Timing.of(rows, model.motion, memory, steps), None, None
    errors: ErrorModel
    if model.white:
        errors = WhiteErrors(model, rows, model.white)
    else:
        velocities = Velocities.of(rows, memory)
        rows, reflections = rated(velocities.sensible(rows)), inputs.reflections
        if model.options.reject and not inputs.judged:
            reflections = find_reflections(model, rows, timing, path, memory)
        if reflections:
            wild = reflections.rows.wild
            rows = rated(without(rows, wild[rows.reason[wild] == Reason.USED], Reason.OUTLIER))
        loose = np.zeros(len(rows.time_ns), bool)
        for one in findings:
            loose |= adapting.during(rows.time_ns, one) & (one.fault == Fault.PHASE_CLOCK)
        errors = CorrelatedErrors(model, rows, reflections, loose, memory)
        if errors.carrier:
            timing = timing.with_seams(rows.time_ns, errors.carrier.mostly_new, memory)
    chunk = Chunk(model, rows, timing, errors, reflections, inputs.plan, findings, own, memory)
    return chunk, velocities


def advance(
    model: Model, inputs: Inputs, epochs: slice, own: Sequence[slice], carried: Carried
) -> Piece | Detection:
    """One chunk through every stage, unless the model fails a test at one of its epochs."""
    path, memory = carried.path.copy(), dict(carried.memory)
    chunk, velocities = screen(model, inputs.part(epochs), own, carried, path, memory)
    if found := notices.quick_movement(chunk, velocities):
        return found
    reporter = Reporter(chunk, memory)
    sweep = filter_opening if carried.opening else filter_chunk
    filtered = sweep(chunk, carried.filter, reporter.report)
    if filtered.detection:
        return filtered.detection
    run, end = reporter.run(), filtered.checkpoints[-1]
    findings = notices.brought_up_to_date(chunk, velocities, run, end.state, memory)
    after = Carried(end, path, memory, findings, carried.opening and not chunk.fixable.any())
    run = replace(run, findings=findings)
    return Piece(
        model, epochs, own, carried, after, run, filtered.checkpoints[:-1], reporter.lanes, chunk
    )


def pieces(model: Model, inputs: Inputs, carried: Carried, ends: bool) -> Iterator[Piece]:
    """Push some epochs through the stages, and adapt the model wherever it fails a test.

    If the log `ends` here, its last stretch is whole.
    """
    time_ns, start, length = inputs.rows.time_ns, 0, model.stretch_epochs or stretches.EPOCHS
    while start < len(time_ns):
        own, whole = _next_chunk(inputs.rows, start, carried.opening, length)
        stop, found = start + own[-1].stop, None
        while stop > start:
            own = [slice(s.start, min(s.stop, stop - start)) for s in own if s.start < stop - start]
            outcome = advance(model, inputs, slice(start, stop), own, carried)
            if isinstance(outcome, Piece):
                yield replace(outcome, whole=whole or ends or found is not None)
                carried = outcome.after
                break
            stop, found = start + outcome.epoch, outcome
        if found:
            model, carried = _adapted(model, carried, found)
        start = stop


def _next_chunk(rows: Rows, start: int, opening: bool, length: int) -> tuple[list[slice], bool]:
    """Its stretches, counted from `start`, and whether they are whole."""
    time_ns = rows.time_ns[start : start + AT_ONCE * length + 1]
    if not opening:
        return stretches.stretches_of(time_ns, AT_ONCE, length)
    # The opening is not spent on epochs that cannot be solved.
    first = cut_rows(rows, slice(start, start + min(len(time_ns), length)))
    counts = np.bincount(first.epoch[first.reason == Reason.USED], minlength=len(first.time_ns))
    if idle := int(np.append(counts >= 4, True).argmax()):
        return [slice(0, idle)], idle < len(time_ns) or idle == length
    return stretches.stretches_of(time_ns, 1, stretches.OPENING)


def _adapted(model: Model, carried: Carried, found: Detection) -> tuple[Model, Carried]:
    state, findings = adapting.adapted(found, carried.filter.state, carried.findings)
    finding, memory = found.finding, carried.memory
    if finding.adapted and finding.fault == Fault.MOVES:
        model = replace(model, motion="moving", lets_go=False)
    elif finding.adapted and finding.fault == Fault.STEP and found.states:
        # The position has taken the step already, so the new stay must not start it again.
        onset_ns = np.asarray(finding.onset_ns)
        memory = {**memory, "stay": memory["stay"] + 1, "start": onset_ns, "seam": onset_ns}
    start = carried.filter._replace(state=state)
    return model, replace(carried, filter=start, memory=memory, findings=findings)
