"""The compiled reduction and search against NumPy's."""

import numpy as np
import pytest

from gnsspos.estimation import decorrelate
from gnsspos.estimation.integers.search import leading_winners


@pytest.mark.parametrize("seed", range(12))
def test_the_two_paths_agree(both, seed):
    rng, size = np.random.default_rng(seed), 1 + 2 * seed
    root = rng.normal(0, 10.0 ** (seed % 3), (size, 3))
    covariance = root @ root.T + np.diag(rng.uniform(0.002, 0.2, size))
    ours, reference = both(lambda: decorrelate(covariance))
    np.testing.assert_array_equal(ours.Z, reference.Z)
    np.testing.assert_allclose(ours.L, reference.L, 0, 1e-7)
    np.testing.assert_allclose(ours.variances, reference.variances, 1e-7)
    z = rng.normal(0, 3, size - seed % 2)
    for radius, width in (np.inf, 1), (np.inf, 5), (size / 2, 48), (10.0 * size, 48):
        found = both(lambda: leading_winners(reference, z, radius, width))  # noqa: B023
        for one, other in zip(*found, strict=True):
            np.testing.assert_allclose(one, other, 1e-10)


def test_wrong_arrays_are_refused(compiled):
    L, variances = np.eye(3), np.ones(3)
    for given in (L[:2], variances, L), (L, variances, L[:, ::-1]), (L, variances[:2], L):
        with pytest.raises(ValueError):
            compiled.swap_and_reduce(*given, 0.9, 1e3)
    with pytest.raises(TypeError):
        compiled.swap_and_reduce(L, variances, L.astype(int), 0.9, 1e3)
    for z, width in (np.ones(4), 5), (variances, 0):
        with pytest.raises(ValueError):
            compiled.leading_winners(L, variances, z, 1.0, width)
    assert not len(compiled.leading_winners(L, variances, variances, np.nan, 5)[0])
