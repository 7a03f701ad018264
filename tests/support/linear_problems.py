"""Random linear problems, and textbook solutions to check the estimation library against."""

import numpy as np
from hypothesis import strategies as st
from numpy.testing import assert_allclose

generators = st.integers(0, 2**32).map(np.random.default_rng)


def covariance(rng, size):
    root = rng.normal(size=(size, size))
    return root @ root.T / max(size, 1) + 0.2 * np.eye(size)


def rows(rng, count, states):
    return rng.normal(size=(count, states)), rng.normal(size=count), rng.uniform(0.1, 4, count)


def normal_equations(A, y, C):
    """Batch least squares with covariance `C`, or with the variances `C`."""
    weight = np.linalg.inv(C if C.ndim == 2 else np.diag(C))
    P = np.linalg.inv(A.T @ weight @ A)
    return P @ A.T @ weight @ y, P


def assert_estimate(estimate, x, P):
    assert_allclose(estimate.x, x, rtol=1e-7, atol=1e-8)
    assert_allclose(estimate.P, P, rtol=1e-7, atol=1e-8)
