"""What the screening and the outlier tests have shown beyond doubt, put as findings."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gnsspos.arrays import Floats
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.positioning.alternatives import HELD, TAG_SHIFT, TAG_UNIT_S
from gnsspos.positioning.alternatives.adapting import ANTENNA, decided
from gnsspos.positioning.alternatives.testing import Detection
from gnsspos.positioning.blocks import ASLEEP
from gnsspos.positioning.chunk import Chunk
from gnsspos.positioning.kalman.state import State
from gnsspos.positioning.screening.doppler import Velocities
from gnsspos.tables.by_satellite import Array, BySatellite, running
from gnsspos.tables.findings import Fault, Finding
from gnsspos.tables.results import Run
from gnsspos.tables.rows import Reason

_EPOCHS = 3  # that show a wrong scale, and most of all so far
_DELETED, _DELETED_NS, _FAR_M = 10, 300 * SECOND_NS, 8.0  # a range that is wild for so long
_STREET = 0.02  # a share of reflections, which would explain that


def quick_movement(chunk: Chunk, velocities: Velocities | None) -> Detection | None:
    """The first epoch of a stay whose Doppler shifts show a speed."""
    if velocities is None or not chunk.model.tests:
        return None
    settled = chunk.timing.still & (chunk.rows.time_ns > chunk.timing.start_ns + 3 * SECOND_NS)
    quick = np.flatnonzero((velocities.speed_mps > 0) & settled)
    for k in quick[np.diff(chunk.timing.stay[quick], prepend=0) > 0].tolist():
        time_ns, speed = int(chunk.rows.time_ns[k]), float(velocities.speed_mps[k])
        finding = Finding(Fault.MOVES, time_ns, time_ns, speed, rate=True)
        if found := decided(Detection(k, finding), chunk):
            return found
    return None


def brought_up_to_date(
    chunk: Chunk, velocities: Velocities | None, run: Run, state: State, memory: dict[str, Array]
) -> tuple[Finding, ...]:
    """The findings so far, with those of this chunk that change nothing in the model."""
    findings, carrier = list(chunk.findings), chunk.errors.carrier
    if velocities is None:
        return tuple(findings)
    findings = [_measured_again(one, chunk, state) for one in findings]
    new = [*_wrong_scale(chunk, Fault.DOPPLER_SCALE, velocities.scale, memory)]
    new += _wrong_scale(chunk, Fault.PHASE_SCALE, carrier.arcs.scale, memory) if carrier else ()
    deleted = [*_always_deleted(chunk, run, memory)]
    misplaced = any(one.doubt and one.fault in ANTENNA for one in findings)
    for one in new + deleted * (not misplaced):
        if all((one.fault, one.satellites) != (old.fault, old.satellites) for old in findings):
            findings.append(one)
    return tuple(findings)


def _measured_again(one: Finding, chunk: Chunk, state: State) -> Finding:
    """A fault that lasts is known better with every epoch."""
    later = any(
        other.fault == one.fault and other.time_ns > one.time_ns for other in chunk.findings
    )
    if later or one.time_ns > chunk.rows.time_ns[-1]:
        return one
    if one.fault == Fault.TAGS and TAG_SHIFT in state.labels:
        size = float(state.x[state.labels.index(TAG_SHIFT)] * TAG_UNIT_S)
        return replace(one, size=size) if abs(size) > abs(one.size) / 2 else one
    if one.fault == Fault.POSITION and HELD[0] in state.labels and one.size < _FAR_M:
        own = [*map(state.labels.index, HELD)]
        lost = ASLEEP * np.eye(3) - state.P[np.ix_(own, own)]
        return replace(
            one, size=float(np.linalg.norm(ASLEEP * np.linalg.lstsq(lost, state.x[own])[0]))
        )
    return one


def _wrong_scale(
    chunk: Chunk, fault: Fault, scale: Floats, memory: dict[str, Array]
) -> Iterator[Finding]:
    wrong = np.isfinite(scale)
    count = running(memory, fault, wrong)
    for k in np.flatnonzero(wrong & (count >= _EPOCHS) & (2 * count > chunk.timing.number))[:1]:
        time_ns = int(chunk.rows.time_ns[k])
        yield Finding(fault, time_ns, time_ns, float(scale[k]))


def _always_deleted(chunk: Chunk, run: Run, memory: dict[str, Array]) -> Iterator[Finding]:
    rows, verdicts = chunk.rows, run.verdicts
    along = BySatellite(rows.satellite, np.flatnonzero(np.isfinite(verdicts.residual_m)), memory)
    index, epoch = along.index, rows.epoch[along.index]
    wild = (verdicts.reason[index] == Reason.OUTLIER) & (
        np.abs(verdicts.residual_m[index]) > _FAR_M
    )
    wild &= run.track.n_rejected[epoch] <= np.maximum(1, run.track.n_used[epoch] // 10)
    if chunk.reflections:
        others = chunk.reflections.epochs.obstruction - 2 / np.maximum(run.track.n_used, 1)
        wild &= (others < _STREET)[epoch] | (verdicts.residual_m[index] < 0)
    time_ns, starts = rows.time_ns[epoch], ~(wild & along.previous("wild", wild))
    count = along.running("wild epochs", wild.astype(np.int32), starts)
    onset_ns = along.held("wild since", time_ns, starts)
    lasting = np.flatnonzero((count >= _DELETED) & (time_ns - onset_ns >= _DELETED_NS))
    for i in lasting[np.diff(along.satellite[lasting], prepend=-1) > 0].tolist():
        size, own = float(verdicts.residual_m[index[i]]), (int(along.satellite[i]),)
        sigmas = float(abs(verdicts.statistic[index[i]]))
        yield Finding(Fault.SATELLITE, int(time_ns[i]), int(onset_ns[i]), size, sigmas, own)
