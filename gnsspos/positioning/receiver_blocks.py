"""The receiver's own states: its motion and its clock."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from gnsspos.arrays import Bools, Floats
from gnsspos.estimation.order_statistics import median
from gnsspos.estimation.stacks import sums
from gnsspos.frozen import frozen
from gnsspos.geodesy.frames import local_axes_at
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.positioning.blocks import ClockPlan, Own, States, Stretch
from gnsspos.positioning.model import Model
from gnsspos.positioning.screening.timing import Timing
from gnsspos.tables.slicing import cut

POSITION = ("x", "y", "z")
VELOCITY = ("vx", "vy", "vz")

# White acceleration, east, north and up (m²/s³), until a log says otherwise: a road vehicle's speed
# changes by about 1 m/s in a second, and its climb rate by much less.
ACCELERATION_DENSITY = np.array([1.0, 1.0, 0.1])
SPEED_SIGMA_MPS = 300.0
_HELD_M = 1e-5  # not zero, so that the covariance can be inverted
_STILL = np.diag([1.0, 1, 1, 0, 0, 0])
_FORGOTTEN_S = 120.0  # after this long, the last position and velocity say nothing
_FORGOTTEN_M2 = 1e10  # nor does a clock's prediction with this variance
_RATE_DOUBT_M = 1000.0  # how far a first guess of the clock's rate may be off after one step


def clock_label(i: int) -> Hashable:
    """The label of the clock's offset (0), its rate (1) or a further state."""
    return ("clock", i)


class Motion:
    """The marker less an origin: constant, free at each epoch, or with a velocity."""

    def __init__(
        self, model: Model, point: Floats, timing: Timing, anew: Bools, acceleration: Floats,
        drift: Floats,
    ) -> None:  # fmt: skip
        """For each epoch of a chunk: its point of linearisation, whether it starts `anew`, and
        east, north and up the densities of the acceleration, and of a random walk of the position
        that the velocity does not show."""
        mean, one = point - model.origin_ecef_m, np.ones((len(point), 3))
        restart = (timing.leaps | anew | (model.motion == "free"))[:, None]
        if model.options.position:
            held = one * (model.options.position - model.origin_ecef_m)
            self._whole = States(POSITION, one, one, 0 * one, _HELD_M**2, held, restart & False)
            return
        if model.motion != "moving":
            self._whole = States(POSITION, one, one, 0 * one, np.inf, mean, restart)
            return
        axes, moves = local_axes_at(point), ~timing.still[:, None, None]
        step = np.minimum(timing.dt, _FORGOTTEN_S)[:, None, None]
        noise = _integrated(axes.mT @ (acceleration[:, :, None] * axes), step)
        noise[:, :3, :3] += axes.mT @ (drift[:, :, None] * axes) * step
        self._whole = States(
            labels=POSITION + VELOCITY,
            design=one,
            transition=np.where(moves, np.eye(6) + step * np.eye(6, k=3), _STILL),
            noise=np.where(moves, noise, (np.eye(6) - _STILL) * _HELD_M**2),
            prior=np.repeat([np.inf, SPEED_SIGMA_MPS**2], 3),
            mean=np.hstack([mean, 0 * mean]),
            restart=restart | ((timing.dt > _FORGOTTEN_S) & ~timing.still)[:, None],
            # It is the antenna that moves smoothly, so a new height steps the marker.
            shift=np.hstack([-timing.rise_ecef_m * moves[:, 0], 0 * mean]),
        )

    def __call__(self, stretch: Stretch) -> States:
        whole, columns = self._whole, [stretch.by_position.T]
        columns += [stretch.design.T * stretch.measurements.rate] if len(whole.labels) > 3 else []
        own = cut(whole, stretch.epochs)
        return replace(own, design=np.concatenate(columns).T, prior=whole.prior)


def _integrated(density: Floats, dt: Floats) -> Floats:
    """`Q` of position and velocity under white acceleration."""
    shape = dt ** np.array([[3, 2], [2, 1]]) / [[3, 2], [2, 1]]
    return np.asarray(shape[:, :, None, :, None] * density[:, None, :, None]).reshape(-1, 6, 6)


@frozen
class Clock:
    """The clock that the ranges share: the plan's, or else white with an infinite variance."""

    plan: ClockPlan | None

    def __call__(self, stretch: Stretch) -> States:
        measured, dt = stretch.measurements, stretch.dt
        column, rough = measured.geometry[:, None], _mean_by_epoch(stretch, measured.code)
        if self.plan is None:
            return epoch_parameters([clock_label(0)], column, rough[:, None])
        dynamics = self.plan.dynamics
        prior, noise = np.array(dynamics.prior(), float), dynamics.noise(dt)
        mean = np.zeros((len(dt), len(prior)))
        if np.isinf(prior[0]):
            mean[:, 0] = rough
        if len(prior) > 1 and np.isinf(prior[1]):
            mean[:, 1], prior[1] = self._rough_rate(stretch)
        prior[1:] = np.minimum(prior[1:], _RATE_DOUBT_M**2)
        forgotten = noise[:, 0, 0] > max(_FORGOTTEN_M2, np.nan_to_num(prior[0], posinf=0.0))
        return States(
            labels=[clock_label(i) for i in range(len(prior))],
            design=column * (np.arange(len(prior)) == 0),
            transition=dynamics.transition(dt),
            noise=np.where(forgotten[:, None, None], 0.0, noise),
            prior=prior,
            mean=mean,
            restart=(self.plan.restart[stretch.epochs] | forgotten)[:, None],
        )

    def _rough_rate(self, stretch: Stretch) -> tuple[float, float]:
        """A mean and variance for an unknown rate: too vague to count, yet kind to the digits."""
        ranges = stretch.measurements.ranges
        order = np.lexsort((stretch.measurements.y[ranges], stretch.epoch[ranges]))
        epoch, start, count = np.unique(
            stretch.epoch[ranges], return_index=True, return_counts=True
        )
        if len(epoch) < 2:
            return 0.0, _RATE_DOUBT_M**2
        middle = stretch.measurements.y[ranges][order[start + count // 2]]
        step = np.diff(stretch.rows.time_ns[stretch.epochs][epoch]) / SECOND_NS
        return float(median(np.diff(middle) / step)), (_RATE_DOUBT_M / median(step)) ** 2


def clock_rate(stretch: Stretch) -> States:
    """What the Doppler shifts share. Receivers steer it apart from the clock, so it is free."""
    rate = stretch.measurements.rate
    return epoch_parameters(["clock rate"], rate[:, None], _mean_by_epoch(stretch, rate)[:, None])


def epoch_parameters(labels: list[Hashable], design: Floats | Own, mean: Floats) -> States:
    """States that owe nothing to the epoch before."""
    zero = np.zeros_like(mean)
    return States(labels, design, zero, zero, np.inf, mean, True)


def _mean_by_epoch(stretch: Stretch, chosen: Floats) -> Floats:
    epochs = len(stretch.dt)
    total = sums(stretch.epoch, stretch.measurements.y * chosen, epochs)
    return total / np.maximum(sums(stretch.epoch, chosen, epochs), 1)
