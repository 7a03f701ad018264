"""What to do about an alternative that has been accepted: change the model, or doubt."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gnsspos.arrays import Bools, Ints
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.positioning.alternatives import TAG_SHIFT
from gnsspos.positioning.alternatives.testing import Detection
from gnsspos.positioning.blocks import ASLEEP
from gnsspos.positioning.chunk import Chunk
from gnsspos.positioning.error_blocks import MISJUDGED_STATES
from gnsspos.positioning.kalman.state import State
from gnsspos.positioning.phase.carrier import PHASE_CLOCK
from gnsspos.positioning.receiver_blocks import POSITION
from gnsspos.tables.findings import Fault, Finding
from gnsspos.tables.rows import Reason, Rows
from gnsspos.tables.slicing import without

PASS_NS = 4 * 3600 * SECOND_NS  # a satellite is left out, or suspected, for about one pass
_SHORTEST_STAY_NS, _FEWEST_EPOCHS = 60 * SECOND_NS, 10
_UNCHECKED, _FIRST_EPOCHS = 5, 4  # so few ranges cannot name a blunder
ANTENNA = (Fault.MOVES, Fault.STEP, Fault.POSITION)
_INTO = {Fault.STEP: POSITION, Fault.TAGS: (TAG_SHIFT,), Fault.PHASE_CLOCK: (PHASE_CLOCK,)}


def decided(found: Detection, chunk: Chunk) -> Detection | None:
    """With what is to be done, or None if that has been done already."""
    finding, k, timing = found.finding, found.epoch, chunk.timing
    now_ns, fault = finding.time_ns, finding.fault
    standing = [one for one in chunk.findings if now_ns < one.until_ns]
    if any(
        (one.time_ns, one.fault, one.satellites) == (now_ns, fault, finding.satellites)
        for one in standing
    ):
        return None
    suspected = any(one.fault == Fault.SUSPECTS for one in standing)
    loosens = chunk.model.lets_go and fault != Fault.TAGS
    if suspected and fault != Fault.SATELLITE and finding.sigmas and not loosens:
        return None  # the faulty one makes all else look wrong
    if fault in ANTENNA:
        if any(
            one.doubt and one.fault in ANTENNA and one.time_ns >= timing.start_ns[k]
            for one in standing
        ):
            return None
        finding = _of_the_antenna(finding, chunk, k)
    elif any(one.doubt and one.fault in ANTENNA for one in standing):
        return None  # a wrong place makes all else look wrong
    elif fault == Fault.SUSPECTS:
        if suspected:
            return None
        onset_ns = max(finding.onset_ns, now_ns - PASS_NS)
        finding = replace(finding, onset_ns=onset_ns, doubt=True, until_ns=now_ns + PASS_NS)
    elif fault == Fault.SATELLITE:
        if any(one.adapted and one.satellites == finding.satellites for one in standing):
            return None
        if suspected and not any(finding.satellites[0] in one.satellites for one in standing):
            return None  # the faulty one has bent the states, which a healthy one now contradicts
        onset_ns = max(finding.onset_ns, now_ns - PASS_NS)
        finding = replace(finding, onset_ns=onset_ns, adapted=True, until_ns=now_ns + PASS_NS)
    else:
        finding = replace(finding, adapted=True, doubt=fault == Fault.TAGS)
    return found._replace(finding=finding)


def adapted(
    found: Detection, state: State, findings: Sequence[Finding]
) -> tuple[State, tuple[Finding, ...]]:
    """The state at the epoch before the finding's, and all the findings, as that changes them."""
    finding = found.finding
    if not finding.adapted:
        return state, (*findings, finding)
    suspected = [one for one in findings if one.fault == Fault.SUSPECTS]
    suspected = [one for one in suspected if finding.time_ns < one.until_ns]
    if suspected and finding.fault in (Fault.SATELLITE, Fault.MOVES):
        # The cause is known now, but has been at work for longer than its states remember.
        findings = [
            replace(one, until_ns=finding.time_ns) if one in suspected else one for one in findings
        ]
        return state.without(state.labels), (*findings, finding)
    if found.states and set(found.states) <= set(state.labels):
        state = state.woken(found.states, ASLEEP, _INTO.get(finding.fault, ()))
    # The other alternatives' evidence was mostly this one's.
    asleep = np.flatnonzero(np.abs(state.P.diagonal() - ASLEEP) < ASLEEP / 2)
    labels = {state.labels[i] for i in asleep.tolist()} - set(MISJUDGED_STATES)
    if finding.fault == Fault.MOVES:
        labels |= set(POSITION)
    return state.without(labels), (*findings, finding)


def left_out(rows: Rows, findings: Sequence[Finding]) -> Rows:
    """Without the satellites that have been found faulty."""
    for one in findings:
        if one.fault == Fault.SATELLITE and one.adapted:
            own = (rows.satellite == one.satellites[0]) & (rows.reason == Reason.USED)
            rows = without(rows, own & during(rows.time_ns, one)[rows.epoch], Reason.OUTLIER)
    return rows


def during(time_ns: Ints, finding: Finding) -> Bools:
    return np.asarray((finding.time_ns <= time_ns) & (time_ns < finding.until_ns))


def in_hindsight(findings: Sequence[Finding]) -> tuple[Finding, ...]:
    """As a second sweep takes them: each known from its onset."""
    return tuple(replace(one, time_ns=min(one.onset_ns, one.time_ns)) for one in findings)


def _of_the_antenna(finding: Finding, chunk: Chunk, k: int) -> Finding:
    """A model that the user chose is kept. Steps in quick succession are movement."""
    timing, model = chunk.timing, chunk.model
    counts = np.bincount(chunk.rows.epoch[chunk.errors.index], minlength=k + 1)[:k]
    sudden = finding.fault == Fault.STEP and finding.onset_ns == finding.time_ns
    unchecked = timing.number[k] == k < _FIRST_EPOCHS and counts.max(initial=0) <= _UNCHECKED
    if model.options.position:
        from_the_start = finding.onset_ns == timing.start_ns[k] and not finding.rate
        finding = replace(finding, fault=Fault.POSITION) if from_the_start else finding
    elif sudden and unchecked:
        return replace(finding, fault=Fault.FALSE_START, adapted=True)
    if not model.lets_go:
        return replace(finding, doubt=True)
    stayed_ns = finding.onset_ns - timing.start_ns[k]
    shortest_ns = max(_SHORTEST_STAY_NS, _FEWEST_EPOCHS * timing.sampling_s[k] * SECOND_NS)
    moves = finding.fault != Fault.STEP or stayed_ns < shortest_ns
    return replace(finding, fault=Fault.MOVES if moves else Fault.STEP, adapted=True)
