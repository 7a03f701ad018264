"""The banded path against the textbook filter and smoother."""

import numpy as np
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal

from gnsspos.estimation.paths import Dynamics, Path
from gnsspos.estimation.stacks import Normals

EPOCHS = 9
RNG = np.random.default_rng(5)
DT = RNG.uniform(0.2, 3, EPOCHS - 1)
Y = RNG.normal(0, 3, (EPOCHS, 6))
ROOTS = RNG.normal(size=(2, EPOCHS, 3, 3))
N = ROOTS @ ROOTS.mT + np.eye(3)


def path(density):
    normals = [
        Normals(n, (n @ y[..., None])[..., 0]) for n, y in zip(N, np.hsplit(Y, 2), strict=True)
    ]
    return Path(Dynamics(DT, np.tile(np.linalg.inv(density), (EPOCHS - 1, 1, 1))), *normals)


def textbook(density):
    """Filtered and smoothed states, and the likelihood of all observations after the first."""
    G = [np.linalg.inv(block_diag(*N[:, k])) for k in range(EPOCHS)]
    x, P, gains, likelihood = [Y[0]], G[0], [], 0.0
    for dt, y, noise in zip(DT, Y[1:], G[1:], strict=True):
        S = np.kron([[1, dt], [0, 1]], np.eye(3))
        ahead = S @ P @ S.T + np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], density)
        gains.append((P @ S.T @ np.linalg.inv(ahead), S @ x[-1]))
        likelihood += multivariate_normal.logpdf(y, S @ x[-1], ahead + noise)
        K = ahead @ np.linalg.inv(ahead + noise)
        x.append(S @ x[-1] + K @ (y - S @ x[-1]))
        P = ahead - K @ ahead
    smoothed = [x[-1]]
    for own, (gain, predicted) in zip(x[-2::-1], gains[::-1], strict=True):
        smoothed.append(own + gain @ (smoothed[-1] - predicted))
    return x, smoothed[::-1], likelihood


def test_it_is_kalmans_filter_and_the_rauch_tung_striebel_smoother():
    density = np.array([[2.0, 0.3, 0], [0.3, 1, 0.1], [0, 0.1, 0.2]])
    filtered, smoothed, _ = textbook(density)
    np.testing.assert_allclose(path(density).filtered(), filtered, atol=1e-9)
    np.testing.assert_allclose(path(density).smoothed(), smoothed, atol=1e-9)


def test_likelihoods_differ_as_those_of_the_innovations_do():
    calm, wild = np.diag([0.1, 0.1, 0.01]), np.diag([30.0, 30, 3])
    ours = path(calm).log_likelihood() - path(wild).log_likelihood()
    np.testing.assert_allclose(ours, textbook(calm)[2] - textbook(wild)[2], rtol=1e-9)
