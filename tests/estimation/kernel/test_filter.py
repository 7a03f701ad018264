"""The compiled filter against NumPy's, on random systems with every kind of fault."""

from dataclasses import replace
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from shared_data import ROOT

import gnsspos
from gnsspos.estimation import kalman
from gnsspos.positioning.blocks import Own, States
from gnsspos.positioning.kalman.recursion import Pass
from gnsspos.positioning.kalman.smoothing import smooth
from gnsspos.positioning.kalman.state import State
from gnsspos.positioning.kalman.system import System
from gnsspos.positioning.measurements import Kind, Measurements
from gnsspos.positioning.receiver_blocks import POSITION, VELOCITY, clock_label
from gnsspos.positioning.variance_factors import VarianceFactors

EPOCHS, CRITICAL = 15, 3.3
SIGMAS = np.array([0.5, 0.7, 0.05, 0.003])  # by kind
FLAGS = "deleted", "inconsistent", "clock_known", "clock_restarted"


def measured(rng, sources, faults):
    """Of a truth that is zero. Some epochs have too few sources, or none."""
    seen = rng.random((EPOCHS, len(sources))) < 0.9
    if faults:
        seen[rng.integers(EPOCHS)] = False
        seen[rng.integers(EPOCHS), 3:] = False
        seen[rng.integers(EPOCHS), 5:] = False
    has = seen[:, None] & (rng.random((EPOCHS, len(Kind), len(sources))) < [[2], [0.4], [2], [0.9]])
    epoch, kind, source = np.nonzero(has)
    y = rng.normal(0, SIGMAS[kind])
    if faults:
        often = rng.choice([0.0, 0.03, 0.1, 0.4], EPOCHS, p=[0.4, 0.3, 0.2, 0.1])[epoch]
        y += (rng.random(len(y)) < often) * rng.normal(0, 40 * SIGMAS[kind])
        y += 300.0 * (epoch >= rng.integers(2 * EPOCHS)) * np.isin(kind, [Kind.RANGE, Kind.PHASE])
    table = Measurements.of(Kind.RANGE, epoch * 100 + source, y, SIGMAS[kind] ** 2)
    table.kind[:] = kind
    table = replace(table, lever=0.2 * (kind == Kind.GEOMETRY_FREE))
    return table, epoch, source, seen.sum(axis=1) >= 4


def receiver_blocks(rng, table, sight, moving, steady_clock):
    geometry, rate = table.geometry[:, None], (table.kind == Kind.RATE)[:, None] * 1.0
    one, steps = np.ones((EPOCHS, 1)), np.ones((EPOCHS, 1, 1))
    restart = rng.random((EPOCHS, 1)) < 0.05
    if moving:
        S, Q = np.eye(6) + np.eye(6, k=3), np.kron([[1 / 3, 1 / 2], [1 / 2, 1]], np.eye(3))
        design, prior = np.hstack([sight * geometry, sight * rate]), np.repeat([np.inf, 400.0], 3)
        yield States(POSITION + VELOCITY, design, S * steps, 0.1 * Q * steps, prior, 0.0, restart)
    else:
        yield States(POSITION, sight * geometry, one * [1, 1, 1], one * [0, 0, 0], np.inf, 1.0)
    if steady_clock:
        S, Q = np.array([[1.0, 1], [0, 1]]), np.diag([0.01, 1e-4])
        labels, prior = [clock_label(0), clock_label(1)], np.array([np.inf, 100.0])
        yield States(labels, geometry * [1, 0], S * steps, Q * steps, prior)
    else:
        yield States([clock_label(0)], geometry, 0 * one, 0 * one, np.inf, 2.0, True)
    yield States(["clock rate"], rate, 0 * one, 0 * one, np.inf, 0.0, True)


def source_blocks(rng, table, sources, source):
    shape, keys = (EPOCHS, len(sources)), np.arange(len(sources))
    decay, slips = rng.uniform(0.9, 1, shape), rng.random(shape) < 0.03
    design = Own.of(keys, source, table.code + 2 * (table.kind == Kind.GEOMETRY_FREE))
    design = replace(design, learnt=lambda _, given=design.coefficient: 1.5 * given)
    shift = rng.normal(0, 0.01, shape)
    yield States([("error", s) for s in sources], design, decay, 1 - decay**2, 1.0, shift=shift)
    labels, design = [("ambiguity", s) for s in sources], Own.of(keys, source, table.phase)
    yield States(labels, design, 1 + 0 * decay, 0 * decay, np.inf, restart=slips, slips=True)
    biased, one = (table.geometry * (source % 2))[:, None], np.ones((EPOCHS, 1))
    yield States(["bias"], biased, one, 0 * one, 10.0**2)


def system_of(table, epoch, blocks):
    group = np.zeros(len(epoch), int)
    stretch = SimpleNamespace(
        dt=np.ones(EPOCHS),
        epoch=epoch,
        measurements=table,
        noise_group=group,
        timing=SimpleNamespace(
            still=np.full(EPOCHS, not any("vx" in own.labels for own in blocks))
        ),
    )
    return System(stretch, blocks)


def passes(seed, faults, recorded):
    """Three stretches, between which sources come and go."""
    rng = np.random.default_rng(seed)
    count, systematics = rng.integers(6, 16), (0, 2, 9)[seed % 3]
    for first in range(3):
        sources = list(range(2 * first, 2 * first + count))
        table, epoch, source, fixable = measured(rng, sources, faults)
        sight = rng.normal(size=(EPOCHS, count, 3))[epoch, source]
        blocks = [
            *receiver_blocks(rng, table, sight, seed % 2, seed % 4 > 1),
            *source_blocks(rng, table, sources, source),
        ]
        errors = rng.normal(size=(len(epoch), systematics))
        extra = [("ambiguity", s) for s in sources[:5]]
        built = Pass(system_of(table, epoch, blocks), CRITICAL, fixable, errors, extra, recorded)
        built.system.apply(VarianceFactors())  # after the kernel has been given it, as in a run
        yield built, systematics


def filtered(seed, smoothed=False, faults=True):
    stretches, [systematics, *_] = zip(*passes(seed, faults, smoothed), strict=True)
    states = [State.empty(systematics)]
    for stretch in stretches:
        states.append(stretch.run(states[-1].laid_out_for(stretch.system)))
    later = None
    for stretch in stretches[::-1] * smoothed:
        later = smooth(stretch, later)
    return stretches, states[1:]


def assert_same(ours, reference):
    for one, other in zip(ours[0], reference[0], strict=True):
        for name in FLAGS:
            np.testing.assert_array_equal(getattr(one, name), getattr(other, name), name)
        for name in "x", "P", "across", "reported_sensitivity", "statistic", "own_statistic":
            np.testing.assert_allclose(
                getattr(one, name), getattr(other, name), 1e-5, 2e-5, err_msg=name
            )
    for one, other in zip(ours[1], reference[1], strict=True):
        np.testing.assert_array_equal(one.unknown, other.unknown)
        np.testing.assert_allclose(one.P, other.P, 1e-5, 1e-7)


@pytest.mark.parametrize("smoothed", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_the_two_paths_agree(both, monkeypatch, seed, smoothed):
    # These systems are harsher than a log's, and NumPy's explicit inverse would set the tolerance.
    monkeypatch.setattr(kalman, "_REFINE_ABOVE", 0.0)
    ours, reference = both(lambda: filtered(seed, smoothed))
    assert_same(ours, reference)
    assert sum(stretch.deleted.sum() for stretch in ours[0]) > 10


@pytest.mark.parametrize("options", [{"clock": "drift"}, {"motion": "moving", "smooth": True}])
def test_whole_runs_agree(both, options):
    files = [ROOT / "data/site.obs.gz", ROOT / "data/site.nav.gz"]
    ours, reference = both(
        lambda: gnsspos.solve(files, interval="5min", bounds=True, **options).track
    )
    for name in "ecef_m", "covariance_m2", "clock_m", "bounds_m", "n_rejected":
        np.testing.assert_allclose(getattr(ours, name), getattr(reference, name), 0, 1e-4)


def test_every_set_of_instructions_agrees(compiled):
    results = []
    for name in compiled.instruction_sets():
        compiled.use_instructions(name)
        assert compiled.instructions() == name
        results.append(filtered(11, smoothed=True))
    for one, other in pairwise(results):
        assert_same(one, other)


def test_only_epochs_that_need_judgement_come_back(compiled, monkeypatch):
    judged, correct = [], Pass._correct
    monkeypatch.setattr(Pass, "_correct", lambda *given: judged.append(1) or correct(*given))
    filtered(0, faults=False)
    assert not judged
    stretches = [stretch for seed in range(4) for stretch in filtered(seed)[0]]
    spoilt = sum(len(np.unique(s.system.stretch.epoch[s.deleted])) for s in stretches)
    assert 0 < len(judged) < spoilt / 3
    assert any(stretch.clock_restarted.any() for stretch in stretches)


def test_millimetre_phases_beside_kilometre_priors_keep_their_digits(compiled):
    """Against orthogonal least squares, on constants."""
    rng = np.random.default_rng(5)
    table, epoch, source, fixable = measured(rng, range(12), faults=False)
    sight = rng.normal(size=(12, 3))[source] + 0.01 * rng.normal(size=(len(epoch), 3))

    def constants(labels, design, prior):
        one = np.ones((EPOCHS, len(labels)))
        return States(labels, design, one, 0 * one, prior)

    table.lever[:] = 0.0
    biases = table.geometry[:, None] * (source[:, None] % 3 == [1, 2])
    table.y[:] += biases @ [800.0, -1500.0]
    blocks = [
        constants(POSITION, sight * table.geometry[:, None], np.inf),
        constants([clock_label(0)], table.geometry[:, None], np.inf),
        constants(["first bias", "second bias"], biases, 1000.0**2),
        constants(range(12), Own.of(np.arange(12), source, table.phase), np.inf),
    ]
    system = system_of(table, epoch, blocks)
    system.apply(VarianceFactors())
    start = State.empty(0).laid_out_for(system)
    state = Pass(system, np.inf, fixable, np.zeros((len(epoch), 0)), []).run(start)

    sigma = np.sqrt(table.variance)
    Q, R = np.linalg.qr(np.vstack([system.design / sigma[:, None], np.diag(system.prior**-0.5)]))
    root = np.linalg.inv(R)
    np.testing.assert_allclose(state.x, root @ Q[: len(sigma)].T @ (table.y / sigma), 0, 2e-5)
    np.testing.assert_allclose(state.P.diagonal(), (root**2).sum(axis=1), 2e-5)
