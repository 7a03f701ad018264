"""Detect that an alternative fits a stretch better than the model, and identify which."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gnsspos.arrays import Floats
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.positioning.blocks import ASLEEP, Test
from gnsspos.positioning.kalman.recursion import Pass
from gnsspos.tables.findings import Fault, Finding

PER_STATE = 3.0  # what a further state may add to the chi-square for nothing
RIVAL, RIVAL_SHARE = 10.0, 0.1  # another explains as much if its chi-square is within these
MATTERS, GLARING = 3.0, 15.0  # sigmas: of a satellite's pull on the position, and of its fault
_ONE = np.eye(3)
_LEAST_SHARE = 0.05  # of a learnt prior, which is itself no better known
_LEAST_INFORMATION = 1e-4  # below it, rounding is all that a sleeping state shows


class Detection(NamedTuple):
    """A finding at an epoch of a chunk."""

    epoch: int
    finding: Finding
    states: tuple[Hashable, ...] = ()
    """Those that hold the evidence from before that epoch."""


class _Evidence(NamedTuple):
    """For each epoch, and each alternative of one block."""

    test: Test
    states: slice
    chi_square: Floats
    """Less what further states add for nothing."""
    size: Floats


def detections(filtered: Pass) -> Iterator[Detection]:
    """In order of time. What to do about each is not yet decided."""
    every = [_evidence(filtered, test, own) for test, own in filtered.system.tests]
    above = np.zeros(len(filtered.x), bool)
    for evidence in every:
        above |= (evidence.chi_square > evidence.test.limit**2).any(axis=1)
    above &= ~filtered.inconsistent  # their blunders are not carried on
    stretch = filtered.system.stretch
    for k in sorted({*np.flatnonzero(above).tolist(), *filtered.sudden}):
        time_ns = int(stretch.time_ns[k])
        if sudden := filtered.sudden.get(k):
            test, size = sudden.test, _signed(sudden.size) * sudden.test.unit
            finding = Finding(
                test.fault, time_ns, time_ns, size, sudden.evidence**0.5, (), test.rate
            )
            yield Detection(stretch.epochs.start + k, finding)
        if above[k]:
            yield from _identified(filtered, every, k)


def unnoticed_m(filtered: Pass) -> Floats:
    """For each epoch: the most that a satellite's fault at the limit of its test moves the
    position, which is Baarda's external reliability. A fault that moves it less than `MATTERS`
    is let be."""
    system = filtered.system
    own = [
        (t.limit, i)
        for t, some in system.tests
        if t.satellites is not None
        for i in range(some.start, some.stop)
    ]
    least = _LEAST_INFORMATION * ASLEEP
    if not own:  # in a crowd, a bias goes into the satellite's orbit state
        orbits = system.places([("orbit", one) for one in system.stretch.satellites.tolist()])
        own, least = [(Test.limit, i) for i in orbits], _LEAST_SHARE
    limit, states = np.array([each for each, _ in own]), np.array([i for _, i in own], np.intp)
    lost = np.maximum(
        system.prior[states] - filtered.variance[:, states], least * system.prior[states]
    )
    squares = (filtered.across[:, 1:, states] ** 2).sum(axis=1) / lost * limit**2
    let_be = MATTERS**2 * np.einsum("kii->k", filtered.P[:, 1:4, 1:4])
    return np.asarray(np.sqrt(np.maximum(squares.max(axis=1, initial=0.0), let_be)))


def unproven_m2(filtered: Pass) -> Floats:
    """Where a drift of the antenna is likely but not proven: what the position's covariance needs
    to hold the place that it would give."""
    time_ns, extra = filtered.system.stretch.time_ns, np.zeros((len(filtered.x), 3, 3))
    for test, own in filtered.system.tests:
        if test.likely is None:
            continue
        size, chi_square = _of_a_vector(filtered, own)
        k = np.flatnonzero(chi_square > test.likely**2)
        passed = (time_ns - test.onset_ns)[k, None] / SECOND_NS * test.unit
        move = np.einsum("kij,kj->ki", filtered.across[k, 1:, own], size[k]) / ASLEEP
        move += passed * size[k]
        extra[k] += move[:, :, None] * move[:, None]
    return extra


def _evidence(filtered: Pass, test: Test, own: slice) -> _Evidence:
    if test.satellites is not None or own.stop - own.start == 1:
        pull = filtered.x[:, own] / ASLEEP
        information = (ASLEEP - filtered.variance[:, own]) / ASLEEP**2
        size = pull / np.where(information > _LEAST_INFORMATION, information, np.inf)
        return _Evidence(test, own, size * pull / (1 + information * test.floor**2), size)
    size, chi_square = _of_a_vector(filtered, own)
    return _Evidence(test, own, chi_square[:, None], np.sqrt(np.vecdot(size, size))[:, None])


def _of_a_vector(filtered: Pass, own: slice) -> tuple[Floats, Floats]:
    """Three states' size and chi-square."""
    first, pull = int((filtered.reported == own.start).argmax()), filtered.x[:, own] / ASLEEP
    N = (ASLEEP * _ONE - filtered.P[:, first : first + 3, first : first + 3]) / ASLEEP**2
    N = np.where(N == N, N, 0.0) + _LEAST_INFORMATION * _ONE
    size = np.linalg.solve(N, pull[..., None])[..., 0]
    return size, np.vecdot(size, pull) - 2 * PER_STATE


def _identified(filtered: Pass, every: list[_Evidence], k: int) -> Iterator[Detection]:
    """The alternatives that explain the most. One of the receiver's comes before a satellite's,
    since it only loosens the model."""
    best = max(np.nan_to_num(evidence.chi_square[k]).max() for evidence in every)
    least = best - max(RIVAL, RIVAL_SHARE * best)
    rivals = [(e, i) for e in every for i in np.flatnonzero(e.chi_square[k] > least).tolist()]
    rivals.sort(key=lambda rival: -rival[0].chi_square[k, rival[1]] / rival[0].test.limit ** 2)
    for evidence, i in rivals:
        if evidence.test.satellites is None and evidence.chi_square[k, i] > evidence.test.limit**2:
            yield _detection(filtered, evidence, k, evidence.states, i)
    suspects = [(e, i, e.states.start + i) for e, i in rivals if e.test.satellites is not None]
    if (
        not suspects
        or suspects[0][0].chi_square[k, suspects[0][1]] <= suspects[0][0].test.limit ** 2
    ):
        return
    weight, pull = np.linalg.inv(filtered.P[k, 1:4, 1:4]), 0.0
    for evidence, i, state in suspects:
        move = filtered.across[k, 1:, state] / ASLEEP * evidence.size[k, i]
        pull = max(pull, move @ weight @ move)
    satellites = tuple(dict.fromkeys(int(e.test.satellites[i]) for e, i, _ in suspects))  # type: ignore[index]
    alone = len(satellites) == 1 and len(suspects) == len(rivals)
    if pull > MATTERS**2 or (alone and best > GLARING**2):
        evidence, i, state = suspects[0]
        found = _detection(filtered, evidence, k, slice(state, state + 1), i)
        fault = Fault.SATELLITE if alone else Fault.SUSPECTS
        yield found._replace(finding=replace(found.finding, fault=fault, satellites=satellites))


def _detection(filtered: Pass, evidence: _Evidence, k: int, states: slice, i: int) -> Detection:
    stretch, test = filtered.system.stretch, evidence.test
    size, sigmas = float(evidence.size[k, i] * test.unit), float(evidence.chi_square[k, i] ** 0.5)
    time_ns, onset_ns, fault = int(stretch.time_ns[k]), int(test.onset_ns[k]), test.fault
    if fault == Fault.STEP and onset_ns != stretch.timing.seam_ns[k]:
        fault = Fault.MOVES  # there is no telling when
    finding = Finding(fault, time_ns, onset_ns, size, sigmas, (), test.rate)
    labels = (
        tuple(filtered.system.labels[states]) if onset_ns <= stretch.timing.before_ns[k] else ()
    )
    return Detection(stretch.epochs.start + k, finding, labels)


def _signed(size: Floats) -> float:
    return float(size[0] if len(size) == 1 else np.linalg.norm(size))
