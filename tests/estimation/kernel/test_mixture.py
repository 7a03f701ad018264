"""A path through ranges with detours: against the truth, and compiled against NumPy."""

from dataclasses import fields, replace

import numpy as np
import pytest

from gnsspos.estimation import mixture
from gnsspos.estimation.mixture import Epochs, Followed, Learnt, Ranges

EPOCHS, EACH = 40, 14


def street(speed_mps):
    """Each epoch is taken about its true place, and three weak ranges of each are 30 m long."""
    rng, count = np.random.default_rng(1), EPOCHS * EACH
    sight = rng.normal(size=(EACH, 3))
    sight[:, 2] = np.abs(sight[:, 2])
    design = np.tile(-sight / np.linalg.norm(sight, axis=1, keepdims=True), (EPOCHS, 1))
    long, one = np.arange(count) % EACH < 3, np.ones(count)
    velocity, up = np.array([speed_mps, 0, 0]), np.tile([0.0, 0, 1], (EPOCHS, 1))
    point, dt = np.arange(EPOCHS)[:, None] * velocity, np.sign(np.arange(EPOCHS)) * 1.0
    epochs = Epochs(np.arange(EPOCHS + 1) * EACH, dt, 0.1 + 0 * dt, 0 * dt, point, up)
    y = rng.normal(0, 0.5, count) + 30 * long + np.repeat(rng.normal(0, 100, EPOCHS), EACH)
    rate, band = design @ velocity + rng.normal(0, 0.05, count), long.astype(np.intp)
    ranges = Ranges(design, y, 0.25 * one, one, rate, 0.05**2 * one, 0.3 * long, band, 0 * band)
    return epochs, ranges, long


def followed(epochs, ranges, motion):
    learnt, out = Learnt.nothing(1, 2, (1.0, 0.1)), Followed.empty(len(ranges.y), EPOCHS)
    mixture.follow(epochs, ranges, motion, learnt, out)
    first = replace(out, **{field.name: getattr(out, field.name).copy() for field in fields(out)})
    mixture.follow(epochs, ranges, motion, learnt, out, again=True)
    return first, out, learnt


@pytest.mark.parametrize("motion", [mixture.MOVING, mixture.STILL, mixture.FREE])
def test_both_find_the_detours_and_agree(both, motion):
    epochs, ranges, long = street(10.0 * (motion != mixture.STILL))
    ours, reference = both(lambda: followed(epochs, ranges, motion))
    for one, other in zip(ours, reference, strict=True):
        for field in fields(one):
            values = getattr(one, field.name), getattr(other, field.name)
            np.testing.assert_allclose(*values, 1e-5, 1e-6, err_msg=field.name)
    assert np.mean((ours[0].direct < 0.5) == long) > 0.97
    assert np.median(np.linalg.norm(ours[0].x[:, :3] - epochs.point, axis=1)) < 1.5


@pytest.mark.parametrize("name", ["band", "group", "y"])
def test_the_kernel_refuses_rows_that_it_would_read_beyond(compiled, name):
    epochs, ranges, _ = street(0.0)
    wrong = ranges.y[:-1] if name == "y" else getattr(ranges, name) + 5
    learnt, out = Learnt.nothing(1, 2, (1.0, 0.1)), Followed.empty(EPOCHS * EACH, EPOCHS)
    with pytest.raises(ValueError):
        compiled.follow(epochs, replace(ranges, **{name: wrong}), 0, learnt, out, False)
