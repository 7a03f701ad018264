"""Tie the phases' clock, which is quiet but has no origin and strays, to the codes'."""

from dataclasses import replace

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.clocks.offsets.noise import LONGEST_LAG_S
from gnsspos.clocks.series import ClockSeries, Noise
from gnsspos.tables.slicing import cut

_STIFFEST = 1e-12  # a step's variance over a value's: less would leave the solution no digits


def levelled_series(phases: ClockSeries, codes: ClockSeries, least_level_m: float) -> ClockSeries:
    """The phases' series, less a random walk that is fitted to its difference from the codes'.

    The walk is as slow as the phases' errors are over hours, so it adds no noise in the short term.
    """
    codes = codes.take(np.searchsorted(codes.time_ns, phases.time_ns))
    arc, interval_s = phases.noise.arc, phases.interval_s
    apart_m = phases.offset_m - codes.offset_m
    apart_m -= _arc_means(arc, apart_m)
    lag_s = np.array([interval_s, interval_s + LONGEST_LAG_S])
    density = max(-2 * float(np.diff(phases.noise.autocovariance(lag_s))[0]) / LONGEST_LAG_S, 1e-12)
    walk = np.where(np.diff(arc) == 0, density * np.diff(phases.time_s), np.inf)
    # Over long spans, a Markov error averages as white noise of this variance does.
    lasting = 1 / np.tanh(interval_s / codes.noise.tau_s / 2)
    variance = codes.noise.quick_m**2 + codes.noise.slow_m**2 @ lasting
    offset_m = codes.offset_m + apart_m - smoothed_walk(apart_m, variance, walk)
    memory_s = float(np.sqrt(np.median(variance) * interval_s / density))
    level_m = _level_sigma(codes.noise, arc, interval_s, 2 * memory_s)
    noise = replace(phases.noise, level_m=level_m, least_level_m=least_level_m)
    if views := codes.views:
        views = cut(views, np.flatnonzero(np.isin(views.time_ns, phases.time_ns)))
        moved_m = (offset_m - codes.offset_m)[np.searchsorted(phases.time_ns, views.time_ns)]
        views = replace(views, excess_m=views.excess_m - moved_m)
    return replace(phases, offset_m=offset_m, noise=noise, views=views)


def smoothed_walk(values: Floats, variance: Floats, step_variance: Floats) -> Floats:
    """The random walk that fits the values best. A step of infinite variance is free."""
    from scipy.linalg import solveh_banded

    tie = 1 / np.maximum(step_variance, _STIFFEST * np.maximum(variance[1:], variance[:-1]))
    diagonal = 1 / variance + np.append(tie, 0) + np.append(0, tie)
    return np.asarray(solveh_banded([np.append(0, -tie), diagonal], values / variance))


def _level_sigma(codes: Noise, arc: Ints, interval_s: float, longest_s: float) -> Floats:
    """That of the codes' mean error over each epoch's arc, or as much of it as counts."""
    count = np.minimum(np.bincount(arc)[arc], max(longest_s / interval_s, 1))
    spans = count[:, None] * interval_s / codes.tau_s
    kept = 2 * (spans + np.expm1(-spans)) / spans**2
    kept[:, -1] = 1  # the atmosphere's error has much the same sign all day
    variance = codes.quick_m**2 / count + np.vecdot(codes.slow_m**2, kept)
    return np.sqrt(_arc_means(arc, variance))


def _arc_means(arc: Ints, values: Floats) -> Floats:
    return np.asarray(np.bincount(arc, values)[arc] / np.bincount(arc)[arc])
