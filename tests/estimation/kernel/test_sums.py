"""The compiled sums, paths and screenings against NumPy's and LAPACK's."""

import numpy as np
import pytest

from gnsspos.estimation.paths import Dynamics, Path
from gnsspos.estimation.screening import Problems
from gnsspos.estimation.stacks import Normals, Runs


@pytest.mark.parametrize("rows", [0, 1, 200])
def test_the_sums_over_runs_agree(both, rows):
    rng = np.random.default_rng(rows)
    runs = Runs(np.sort(rng.integers(1, 29, rows)), 30)
    a, y, x = rng.normal(size=(rows, 3)), rng.normal(1e3, 1, rows), rng.normal(size=(30, 3))
    weight = rng.random(rows) * (rng.random(rows) < 0.7)

    def work():
        normals = [Normals.of(a, y, weight, runs, offset) for offset in (False, True)]
        sums = [runs.centred(y, weight), runs.products(a, x), runs.products(a[:, :2], x)]
        return sums + [part for own in normals for part in (own.N, own.b)]

    for ours, reference in zip(*both(work), strict=True):
        np.testing.assert_allclose(ours, reference, 1e-12, 1e-10)


def path(epochs, sign=1.0):
    rng = np.random.default_rng(epochs)
    roots = rng.normal(size=(3, epochs, 3, 4))
    positions, velocities, inverse = roots @ roots.mT
    b = rng.normal(0, 30, (2, epochs, 3))
    dynamics = Dynamics(rng.choice([0.1, 1.0, 30.0], epochs - 1), inverse[1:])
    return Path(dynamics, Normals(sign * positions, b[0]), Normals(velocities, b[1]))


@pytest.mark.parametrize("epochs", [1, 2, 60])
def test_the_paths_agree(both, epochs):
    ours, reference = both(lambda: path(epochs))
    np.testing.assert_allclose(ours.filtered(), reference.filtered(), 1e-6, 1e-7)
    np.testing.assert_allclose(ours.smoothed(), reference.smoothed(), 1e-6, 1e-7)
    assert ours.log_likelihood() == pytest.approx(reference.log_likelihood(), 1e-8)


def test_both_refuse_a_path_that_is_not_determined(both):
    def refuse():
        with pytest.raises(np.linalg.LinAlgError):
            path(5, sign=-1.0)

    both(refuse)


@pytest.mark.parametrize("known", [False, True])
def test_the_screenings_agree(both, known):
    rng = np.random.default_rng(3)
    counts = rng.integers(6, 16, 60)
    starts, rows = np.append(0, np.cumsum(counts)), counts.sum()
    kind, wild = rng.choice([0, 2], rows, p=[0.8, 0.2]), rng.random(rows) < 0.12
    y = rng.normal(size=rows) + 50 * kind + wild * rng.normal(0, 60, rows)
    P = np.tile(np.eye(3) + 0.5, (len(counts), 1, 1)) if known else None
    problems = Problems(starts, rng.normal(size=(rows, 3)), kind, y, rng.uniform(1, 2, rows), P)
    ours, reference = both(lambda: problems.screened(3.3))
    for one, other in zip(ours, reference, strict=True):
        np.testing.assert_allclose(one, other, 1e-7, 1e-7)
    assert (ours[1] & wild).sum() > wild.sum() / 2 and (known or ours[2].any())
