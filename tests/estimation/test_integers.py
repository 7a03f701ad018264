"""Integer least squares against brute force, and fixing against its stated rates."""

from itertools import product

import numpy as np
import pytest

from gnsspos import estimation as est


def covariance(rng, n, sigma, loose=3.0):
    """As in positioning: three unknowns leave the floats vague along three directions."""
    geometry = rng.standard_normal((n, 3))
    return loose**2 * geometry @ geometry.T + sigma**2 * (np.eye(n) + 1)


def draws(rng, Q, count):
    truth = rng.integers(-(10**7), 10**7, len(Q))
    return truth, truth + rng.standard_normal((count, len(Q))) @ np.linalg.cholesky(Q).T


@pytest.mark.parametrize("seed", range(40))
def test_the_search_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    n = 1 + seed % 4
    Q, a = covariance(rng, n, rng.uniform(0.05, 0.4), 0.5), rng.uniform(-50, 50, n)
    found = est.search_integers(a, Q, 4)
    # This box holds the whole ellipsoid through the last candidate.
    reach = np.sqrt(found.distances[-1] * np.diag(Q)) + 1
    box = np.array(list(product(*map(np.arange, np.floor(a - reach), a + reach))))
    distances = np.vecdot((box - a) @ np.linalg.inv(Q), box - a)
    nearest = distances.argsort()[:4]
    assert found.exact
    np.testing.assert_array_equal(found.integers, box[nearest])
    np.testing.assert_allclose(found.distances, distances[nearest], rtol=1e-8)


def test_a_search_that_is_cut_short_says_so():
    rng = np.random.default_rng(0)
    Q, a = covariance(rng, 16, 0.3), rng.uniform(-1, 1, 16)
    narrow, wide = (est.search_integers(a, Q, width=width) for width in (2, 100_000))
    assert (narrow.exact, wide.exact) == (False, True)
    assert (narrow.distances >= wide.distances - 1e-9).all()


@pytest.mark.parametrize(("n", "loose"), [(1, 3), (5, 3), (30, 3), (30, 1000), (60, 30)])
def test_decorrelation_keeps_the_integers_and_the_covariance(n, loose):
    Q = covariance(np.random.default_rng(n), n, 0.02, loose)
    cold = est.decorrelate(Q)
    for found in cold, est.decorrelate(Q, cold):
        np.testing.assert_array_equal(found.Z @ found.inverse, np.eye(n))
        whitened = np.linalg.solve(found.L * np.sqrt(found.variances), found.Z)
        np.testing.assert_allclose(whitened @ Q @ whitened.T, np.eye(n), atol=1e-3)
        assert np.abs(np.tril(found.L, -1)).max() <= 0.5
        assert (found.variances[1:] >= 0.64 * found.variances[:-1]).all()


def test_the_success_rate_is_a_close_lower_bound():
    rng = np.random.default_rng(1)
    Q = covariance(rng, 6, 0.03, 1.0)
    truth, floats = draws(rng, Q, 400)
    share = np.mean([(est.search_integers(a, Q, 1).integers[0] == truth).all() for a in floats])
    rate = est.decorrelate(Q).success_rates[-1]
    assert 0.3 < rate < 0.95
    assert rate - 0.04 < share < rate + 0.1


def test_wrong_fixes_are_within_the_stated_rate():
    rng, wrong, sizes = np.random.default_rng(2), [], []
    for sigma in np.linspace(0.03, 0.1, 8):
        Q = covariance(rng, 9, sigma, 1.0)
        (truth, floats), start = draws(rng, Q, 250), est.decorrelate(Q)
        for a in floats:
            fix = est.fix_integers(
                est.Estimate(a, Q), failure_rate=0.05, coincidence=99, start=start
            )
            wrong.append((fix.A @ truth != fix.y).any())
            sizes.append(len(fix))
    assert 0 < np.mean(wrong) <= 0.05
    assert np.mean(np.array(sizes) > 0) > 0.5


def test_the_well_known_part_is_fixed_and_the_rest_left():
    Q = np.diag([0.03, 2.0, 0.03, 0.03, 0.9, 0.03, 0.03]) ** 2
    fix = est.fix_integers(est.Estimate([1.02, 7.4, -2.99, 5.0, 0.3, 8.03, 3.97], Q))
    assert fix.determined.tolist() == [True, False, True, True, False, True, True]
    fixed = fix.add_to(est.Estimate([1.02, 7.4, -2.99, 5.0, 0.3, 8.03, 3.97], Q))
    np.testing.assert_allclose(fixed.x, [1, 7.4, -3, 5, 0.3, 8, 4], atol=1e-5)


def test_biased_floats_are_refused():
    rng = np.random.default_rng(3)
    Q = covariance(rng, 12, 0.02, 0.3)
    floats, start = draws(rng, Q, 300)[1], est.decorrelate(Q)
    sound, biased = (
        [len(est.fix_integers(est.Estimate(a, Q), start=start)) for a in some]
        for some in (floats, floats + rng.uniform(-0.5, 0.5, floats.shape))
    )
    assert np.mean(np.array(sound) == 12) > 0.98
    assert np.count_nonzero(biased) <= 0.05 * 300


def test_slack_allows_for_a_known_bias():
    rng = np.random.default_rng(4)
    estimate = est.Estimate(np.arange(10) + 0.04 * rng.standard_normal(10), 1e-6 * np.eye(10))
    assert [len(est.fix_integers(estimate, slack=slack)) for slack in (0, 0.04**2)] == [0, 10]


@pytest.mark.parametrize("sigma", [0.01, 10.0])
def test_a_fix_is_added_and_deleted(sigma):
    rng = np.random.default_rng(5)
    design = np.block([[rng.standard_normal((10, 2)), np.eye(10)], [np.eye(2), np.zeros((2, 10))]])
    truth, noise = np.append([0.3, -0.6], rng.integers(-9, 9, 10)), np.append([sigma] * 10, [1, 1])
    floating = est.adjust(design, design @ truth + noise * rng.standard_normal(12), noise**2)
    fix = est.fix_integers(floating, np.eye(12)[2:])
    assert len(fix) == (10 if sigma < 1 else 0)
    fixed = fix.add_to(floating)
    assert (np.abs(fixed.x - truth)[:2] < 3 * fixed.sigma[:2]).all()
    assert (fixed.sigma[0] < 0.02) == bool(fix)
    later = [est.add(each, np.eye(12)[0], 0.5, 1.0) for each in (fixed, floating)]
    np.testing.assert_allclose(fix.delete_from(later[0]).x, later[1].x, atol=1e-3)
    np.testing.assert_allclose(fix.delete_from(later[0]).P, later[1].P, rtol=1e-3, atol=1e-6)


def test_nothing_to_fix():
    assert not est.fix_integers(est.Estimate([0.5], [[1.0]]), np.zeros((0, 1)))


@pytest.mark.parametrize(
    ("floats", "Q", "cause"),
    [
        ([0, 0], [[1, 2], [2, 1]], "positive definite"),
        ([0, 0], [[1, 0], [0, np.nan]], "finite"),
        ([0, np.inf], np.eye(2), "finite"),
        ([0, 0, 0], np.eye(2), "each row"),
    ],
)
def test_bad_input_is_named(floats, Q, cause):
    with pytest.raises(ValueError, match=cause):
        est.search_integers(floats, Q)
