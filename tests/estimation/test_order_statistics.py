"""Medians and distinct values against NumPy's."""

import numpy as np
import pytest

from gnsspos.estimation.order_statistics import distinct, median, medians


@pytest.mark.parametrize("count", [1, 2, 7, 40])
def test_the_median_is_numpys(count):
    values = np.random.default_rng(count).normal(size=(count, 3))
    values[0, 1] = np.nan
    np.testing.assert_array_equal(median(values), np.median(values, axis=0))
    whole = np.arange(count) ** 2
    assert median(whole) == np.median(whole)
    assert np.isnan(median(values[:0, 0]))


@pytest.mark.parametrize("count", [0, 1, 60])
def test_each_group_has_numpys_median(count):
    rng = np.random.default_rng(count)
    group, values = rng.integers(1, 20, count), rng.normal(size=count)
    expected = [np.median(values[group == k]) if k in group else np.nan for k in range(25)]
    np.testing.assert_array_equal(medians(group, values, 25), expected)
    np.testing.assert_array_equal(distinct(group), np.unique(group))
