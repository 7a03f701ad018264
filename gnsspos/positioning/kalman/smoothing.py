"""The backward pass."""

from dataclasses import replace

import numpy as np

from gnsspos.arrays import Floats
from gnsspos.estimation.kalman import Hindsight
from gnsspos.positioning.kalman.recursion import Pass
from gnsspos.positioning.kalman.state import State
from gnsspos.tables.results import Track


def smooth(filtered: Pass, later: Hindsight, earlier: State) -> Hindsight:
    """Replace a recorded pass's estimates by smoothed ones.

    `later` is what the following stretches say about its end. Returns the same for the end of the
    stretch before, whose state is `earlier`.
    """
    reported = filtered.reported
    for k, step in reversed(list(enumerate(filtered.steps))):
        if step.across is not None:
            change = step.across @ later.pull
            filtered.x[k, reported] += change[:, 0]
            filtered.sensitivity[k] += change[1:4, 1:]
            filtered.P[k] -= step.across @ later.information @ step.across.T
        if step.update is not None:
            later = later.before_update(*step.update)
        for i in step.restarted:
            later.pull[i] = later.information[i] = later.information[:, i] = 0.0
        later = step.transition.backward(later)
    old, new = earlier.shared_with(filtered.system)
    before = no_hindsight(earlier)
    before.pull[old] = later.pull[new]
    before.information[np.ix_(old, old)] = later.information[np.ix_(new, new)]
    return before


def no_hindsight(state: State) -> Hindsight:
    """What is known at the log's end."""
    size, systematics = state.sensitivity.shape
    return Hindsight(np.zeros((size, 1 + systematics)), np.zeros((size, size)))


def at_final_position(track: Track, clock_covariance: Floats) -> Track:
    """A static receiver's track with the last position at every epoch, and white clocks to match.

    `clock_covariance` is each epoch's between the clock and the position. The position is what a
    backward pass would give. So is the clock if errors are white; otherwise it forgoes what later
    data say of each satellite, which is not worth doubling the run for.
    """
    solved = np.flatnonzero(np.isfinite(track.ecef_m[:, 0]))
    if not len(solved):
        return track
    ecef, covariance = track.ecef_m.copy(), track.covariance_m2.copy()
    ecef[solved], covariance[solved] = ecef[solved[-1]], covariance[solved[-1]]
    slope = np.zeros_like(ecef)
    slope[solved] = np.linalg.solve(track.covariance_m2[solved], clock_covariance[solved, :, None])[
        ..., 0
    ]
    gained = np.einsum("ki,kij,kj->k", slope, track.covariance_m2 - covariance, slope)
    bounds = track.bounds_m
    return replace(
        track,
        ecef_m=ecef,
        covariance_m2=covariance,
        clock_m=track.clock_m + np.vecdot(slope, ecef - track.ecef_m),
        sd_clock_m=np.sqrt(np.maximum(track.sd_clock_m**2 - gained, 0.0)),
        bounds_m=None if bounds is None else 0 * bounds + bounds[solved[-1]],
    )
