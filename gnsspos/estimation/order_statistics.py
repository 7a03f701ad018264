"""Medians and distinct values.

NumPy's `median` and `unique` import `numpy.ma`, which would be 2% of a short run.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gnsspos.arrays import Floats, Ints

# Of a standard normal variable: its sigma over its median size, and the median of its square.
MAD_TO_SIGMA, MEDIAN_OF_SQUARES = 1.4826, 0.455
SIGMAS_95 = 1.959964  # the size that it stays within 95% of the time


def median(values: Floats | Ints) -> Any:
    """Along the first axis. NaN if any value is, or if there is none."""
    if not len(values):
        return np.full(values.shape[1:], np.nan)[()]
    lower = (len(values) - 1) // 2
    parted = np.partition(values, lower, axis=0)
    upper = parted[len(values) // 2 :].min(axis=0)  # NaN is put last, and spoils this
    return (parted[lower] + upper) / 2


def medians(index: Ints, values: Floats, size: int) -> Floats:
    """The median of `values` for each index below `size`; NaN where it has none."""
    every, order = np.bincount(index, minlength=size), np.argsort(index, kind="stable")
    counts, middle = every[every > 0], np.full(size, np.nan)
    table = np.full((len(counts), counts.max(initial=0)), np.nan)
    table[np.arange(table.shape[1]) < counts[:, None]] = values.take(order)
    table.sort()
    line = np.arange(len(counts))
    middle[every > 0] = (table[line, (counts - 1) // 2] + table[line, counts // 2]) / 2
    return middle


def distinct(values: NDArray[Any]) -> NDArray[Any]:
    """Each value of a vector once, in order."""
    ranked = np.sort(values)
    first = np.ones(len(ranked), bool)
    np.not_equal(ranked[1:], ranked[:-1], out=first[1:])
    return ranked[first]
