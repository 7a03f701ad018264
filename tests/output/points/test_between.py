"""Positions between epochs, against paths that are known at every instant."""

from dataclasses import replace

import numpy as np
import pytest
from made_results import AXES, TRUTH, made_result

from gnsspos.output.points.between import at_instants
from gnsspos.tables.results import Status
from gnsspos.tables.slicing import cut

FINE = 20  # instants to an epoch


def wandering(epochs, seed=0):
    """A track of exact states a second apart, under white acceleration that trebles midway, and
    the times and positions of the instants between."""
    rng, dt = np.random.default_rng(seed), 1 / FINE
    count = (epochs - 1) * FINE + 1
    scale = np.where(np.arange(count) < count / 2, 1.0, 3.0)[:, None] * [1, 1, 0.3]
    velocity = np.cumsum(scale * rng.normal(0, dt**0.5, (count, 3)), axis=0) @ AXES
    path = TRUTH + dt * (np.cumsum(velocity, axis=0) - velocity / 2)
    track = made_result(epochs, 1.0).track
    track = replace(
        track,
        status=np.zeros(epochs, np.int8),
        clock_m=np.zeros(epochs),
        ecef_m=path[::FINE],
        covariance_m2=np.tile(1e-8 * np.eye(3), (epochs, 1, 1)),
        velocity_mps=velocity[::FINE],
        velocity_covariance=np.zeros((epochs, 3, 3)),
    )
    return track, track.time_ns[0] + np.arange(count) * 10**9 // FINE, path


def moving(track, time_ns):
    return at_instants(track, np.zeros(len(track.time_ns), int), time_ns)


def squares(found, path):
    """Chi-square, with three degrees of freedom."""
    error = found.ecef_m - path
    return np.einsum("ki,kij,kj->k", error, np.linalg.inv(found.covariance_m2), error)


@pytest.mark.parametrize(("has_velocity", "least_mean"), [(True, 2.0), (False, 0.5)])
def test_the_sigma_is_that_of_the_motion_between_epochs(has_velocity, least_mean):
    track, time_ns, path = wandering(400)
    if not has_velocity:
        track = replace(track, velocity_mps=None, velocity_covariance=None)
    found = squares(moving(track, time_ns[7::FINE]), path[7::FINE])
    for half in np.array_split(found, 2):
        assert np.mean(half < 7.815) > 0.9
        assert half.mean() > least_mean


def test_a_short_gap_has_a_wider_sigma_and_a_long_one_no_position():
    track, time_ns, path = wandering(60)
    track = cut(track, np.r_[0:10, 12:30, 40:60])
    chosen = (FINE * np.array([5.5, 9, 10.5, 12, 35, 59])).astype(int)
    found = moving(track, np.append(time_ns[chosen], [time_ns[0] - 10**8, time_ns[-1] + 10**8]))
    assert found.status == ["ok", "ok", "gap", "ok", "gap", "ok", "outside", "outside"]
    assert np.isnan(found.ecef_m[:, 0]).tolist() == [False] * 4 + [True, False, True, True]
    variance = np.einsum("kii->k", found.covariance_m2)
    assert variance[2] > 20 * variance[0]
    assert np.sum((found.ecef_m[2] - path[chosen[2]]) ** 2) < 3 * variance[2]


def test_a_stay_has_no_gaps_and_doubt_is_passed_on():
    track = made_result().track  # its fourth epoch is unsolved
    status = np.where(np.arange(40) == 9, Status.DOUBTFUL, track.status)
    found = at_instants(
        replace(track, status=status), np.ones(40, int), track.time_ns[[3, 8]] + 10**9
    )
    assert found.status == ["ok", "doubtful"]
    assert np.isfinite(found.ecef_m).all()


def test_an_epoch_is_at_its_tag_less_its_clock_and_may_be_alone():
    track, time_ns, path = wandering(10)
    late = replace(track, time_ns=track.time_ns + 10**7, clock_m=np.full(10, 2997924.58))
    assert moving(late, time_ns[::FINE]).ecef_m == pytest.approx(path[::FINE], abs=1e-6)
    assert moving(cut(track, slice(1)), time_ns[:2]).status == ["ok", "outside"]
