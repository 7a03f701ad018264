"""Follow a path through ranges that are either direct or too long, by expectation-maximisation.

A direct range errs to either side, as Student's t. The others have come by a detour. Each epoch's
ranges share a clock, and each group of them a bias. Their rates share a clock too, and follow the
velocity, which has a white acceleration. All that is not known is learnt as the epochs go by.

kernel/mixture.pxi takes the same steps.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation import kernel
from gnsspos.estimation.order_statistics import MEDIAN_OF_SQUARES
from gnsspos.frozen import frozen

MOVING, STILL, FREE = range(3)

DETOUR_M = 15.0  # a usual one: there and back to the nearer wall of a street
DOUBT_M2 = 1800.0  # the most that is allowed for what the other ranges leave open
SWING = 0.5  # a detour's error of rate, as a share of the speed: it comes from elsewhere
RANGE_FREEDOM, RATE_FREEDOM = 8.0, 3.0  # of Student's t; the code's powers rest on the first
T_PEAK = 0.387  # its density at zero
LEAST_WEIGHT, LEAST_CHECKED = 1e-6, 0.01  # a share of a row's own; a redundancy number
LEAST_SHARE, PRIOR_WORTH = 0.002, 5.0  # of detours; in independent ranges
# Sigmas start wide and shrink, so that no range is condemned by a path that is still far off.
# While they are wider than this, even the clock may be, so long and short ranges count alike.
WIDEST, SHRINK, SETTLING = 8.0, 0.7, 2
BLUNDER = 6.0  # a normalised residual that tells nothing of the noise
SOUND, OVERRULE = 7.0, 25.0  # so many direct ranges overrule the past, by this log-likelihood
POINT_M2, SPEED_M2_S2 = 1000.0**2, 300.0**2  # what is known with no past
STILL_M2_S = 1e-3  # lets a still path get over a bad start
FIRST_NOISE, NOISE_LIMITS, RATE_LIMITS = 16.0, (0.3, 2000.0), (0.02, 1e4)
DENSITY_LIMITS = (1e-3, 100.0)  # m²/s³: from a vessel under way to aerobatics
MARGIN = 2.0  # on the mean density, which is an average of turns and straights
MEMORY_S, START_S = 300.0, 10.0  # what is learnt fades; what the first density is worth


@frozen
class Epochs:
    """The steps of a path, and the rows of each."""

    starts: Ints
    dt: Floats
    worth: Floats
    """Each epoch's, as evidence of detours: one if its own are all new."""
    turns: Floats
    """How many such epochs the position rests on; zero to take it as known."""
    point: Floats
    """(epochs, 3): a rough position, which the ranges are taken about."""
    up: Floats


@frozen
class Ranges:
    """Rows `y = design @ (x - point) + clock + bias`, and `rate = design @ velocity + clock`."""

    design: Floats
    y: Floats
    noise: Floats
    """The nominal variance that a learnt factor scales."""
    lasting: Floats
    """The rest."""
    rate: Floats
    rate_noise: Floats
    """Infinite where there is no rate."""
    prior_share: Floats
    """The chance of a detour, until the row's band has shown its own."""
    band: Ints
    group: Ints


@dataclass
class Learnt:
    """All that is carried from one epoch to the next."""

    x: Floats
    P: Floats
    """Of the position and velocity. Zero before the first epoch."""
    bias: Floats
    """(2, groups): each one's value and weight."""
    detours: Floats
    """(2, bands): the ranges seen, and those of them with a detour."""
    noise: Floats
    """(2, 2): the factors of the ranges and the rates, and then what each rests on."""
    density: Floats
    """Of the acceleration, level and upward, and then the seconds that they rest on."""

    @classmethod
    def nothing(cls, groups: int, bands: int, density: tuple[float, float]) -> Learnt:
        noise, first = np.array([[FIRST_NOISE, 1.0], [0, 0]]), np.divide(density, MARGIN)
        sums = np.zeros((2, groups)), np.zeros((2, bands))
        return cls(np.zeros(6), np.zeros((6, 6)), *sums, noise, np.append(first, START_S))

    def copy(self) -> Learnt:
        return Learnt(*(getattr(self, field.name).copy() for field in fields(self)))


@frozen
class Followed:
    """The outcome for each row, and then for each epoch."""

    weight: Floats
    direct: Floats
    """The chance that it is."""
    share: Floats
    """That of a detour, before its residual was seen."""
    residual: Floats
    variance: Floats
    """A direct range's."""
    doubt: Floats
    """The variance of what the other ranges say."""
    rate_variance: Floats
    swing: Floats
    """The part of that which a detour adds."""
    x: Floats
    N: Floats
    b: Floats
    """With `N`, (epochs, 2, ...): the epoch's own equations for its position, and its velocity."""
    density: Floats
    noise_factor: Floats
    broken: Bools
    """Whether the path forgot its past."""

    @classmethod
    def empty(cls, rows: int, epochs: int) -> Followed:
        shapes = (6,), (2, 3, 3), (2, 3), (2,), ()
        by_epoch = [np.zeros((epochs, *shape)) for shape in shapes]
        return cls(*np.zeros((8, rows)), *by_epoch, np.zeros(epochs, bool))  # type: ignore[call-arg]


def follow(
    epochs: Epochs, ranges: Ranges, motion: int, learnt: Learnt, out: Followed, again: bool = False
) -> None:
    """Judge each epoch's rows against the path so far, and update `learnt`.

    When they are judged `again`, that is against the path in `out.x`, from the weights there.
    """
    if kernel.in_use():
        from gnsspos.estimation.kernel import compiled

        compiled.follow(epochs, ranges, motion, learnt, out, again)
        return
    for k in range(len(epochs.dt)):
        epoch = _Epoch(epochs, ranges, learnt, out, k)
        if again:
            epoch.against(out.x[k] - np.append(epochs.point[k], np.zeros(3)))
        else:
            epoch.filter(motion)
        epoch.finish()


class _Epoch:
    """One epoch's rows. `x` is the position less the point, and the velocity."""

    def __init__(self, epochs: Epochs, ranges: Ranges, learnt: Learnt, out: Followed, k: int):
        self.epochs, self.ranges, self.learnt, self.out, self.k = epochs, ranges, learnt, out, k
        own = self.own = slice(epochs.starts[k], epochs.starts[k + 1])
        self.a, self.group = ranges.design[own], ranges.group[own]
        self.x: Floats = np.zeros(6)
        self.y = ranges.y[own] - learnt.bias[0, self.group]
        self.y -= self.y[:1]  # a large clock would cost digits
        self.variance = ranges.lasting[own] + ranges.noise[own] * learnt.noise[0, 0]
        self.rate_noise = ranges.rate_noise[own] * learnt.noise[0, 1]
        seen, long = learnt.detours[:, ranges.band[own]]
        share = (long + PRIOR_WORTH * ranges.prior_share[own]) / (seen + PRIOR_WORTH)
        out.share[own] = share.clip(LEAST_SHARE, 1 - 10 * LEAST_SHARE)
        out.variance[own] = self.variance

    def filter(self, motion: int) -> None:
        learnt, out, own = self.learnt, self.out, self.own
        origin, vague = np.append(self.epochs.point[self.k], np.zeros(3)), _vague(motion)
        fresh = motion == FREE or not learnt.P[0, 0] > 0 or self.epochs.dt[self.k] > MEMORY_S
        mean, prior = (np.zeros(6), vague) if fresh else self._predicted(motion, origin)
        P = self._anneal(mean, prior)
        short = np.count_nonzero(self.z < -BLUNDER)
        if not fresh and len(self.y) >= SOUND and (short > 1 or out.direct[own].sum() < SOUND):
            likelihood = np.log(self.density).sum()
            P = self._anneal(np.zeros(6), vague)
            better = np.log(self.density).sum() > likelihood + OVERRULE
            fresh = better and out.direct[own].sum() > max(SOUND - 0.5, 0.8 * len(self.y))
            if not fresh:
                P = self._anneal(mean, prior)
        if motion == MOVING and not fresh:
            self._learn_density(self.x[3:] - mean[3:], prior[3:, 3:], P[3:, 3:])
        out.broken[self.k] = fresh
        out.x[self.k] = learnt.x[:] = self.x + origin
        learnt.P[:] = (P + P.T) / 2

    def against(self, x: Floats) -> None:
        self.x = x
        for _ in range(2):  # each moves the clocks that the residuals are taken from
            self._sum()
            self._judge(1.0)
        self._sum()

    def finish(self) -> None:
        learnt, out, k = self.learnt, self.out, self.k
        out.N[k], out.b[k] = self.N, self.b
        out.b[k, 0] += self.N[0] @ self.epochs.point[k]
        fade = np.exp(-self.epochs.dt[k] / MEMORY_S) if self.epochs.turns[k] <= 1 else 1.0
        learnt.bias[0] += self._offsets()[1]
        learnt.bias[1] = fade * learnt.bias[1] + self.W
        self._learn(fade)
        out.density[k], out.noise_factor[k] = MARGIN * learnt.density[:2], learnt.noise[0, 0]

    def _predicted(self, motion: int, origin: Floats) -> tuple[Floats, Floats]:
        learnt, dt, up = self.learnt, self.epochs.dt[self.k], self.epochs.up[self.k]
        if motion == STILL:
            P = _vague(motion)
            P[:3, :3] = learnt.P[:3, :3] + STILL_M2_S * dt * np.eye(3)
            return (learnt.x - origin) * np.repeat([1, 0], 3), P
        level, upward = MARGIN * learnt.density[:2]
        density = level * np.eye(3) + (upward - level) * np.outer(up, up)
        S = np.eye(6) + dt * np.eye(6, k=3)
        Q = np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], density)
        return S @ learnt.x - origin, S @ learnt.P @ S.T + Q

    def _anneal(self, mean: Floats, prior: Floats) -> Floats:
        """Returns the covariance."""
        out, own, known = self.out, self.own, np.linalg.inv(prior)
        out.weight[own], out.direct[own] = (1 - out.share[own]) / self.variance, 1.0
        out.rate_variance[own] = self.rate_noise
        widening, settled = 0.0, 0
        while True:
            self._sum()
            N = known.copy()
            N[:3, :3] += self.N[0]
            N[3:, 3:] += self.N[1]
            P = np.linalg.inv(N)
            self.x = P @ (known @ mean + self.b.ravel())
            if settled == SETTLING:
                return P
            if widening:
                widening *= SHRINK if widening < WIDEST else SHRINK**3
            else:
                ranges, rates = self._residuals()
                squares = np.append(ranges**2 / self.variance, rates**2 / self.rate_noise)
                widening = min(np.sqrt(squares.max(initial=0.0)) / 2, 1e9)
            widening = max(widening, 1.0)
            settled += widening == 1
            self._judge(widening)

    def _sum(self) -> None:
        """The normal equations, with the clocks and the groups' own offsets eliminated."""
        own, known = self.own, self.learnt.bias[1] + 1e-12
        w, table = self.out.weight[own], np.column_stack([self.a, self.y])
        member = (self.group == np.arange(len(known))[:, None]) * w
        self.W = member.sum(axis=1)
        self.means = member @ table / np.maximum(self.W, 1e-300)[:, None]
        self.U = self.W * known / (self.W + known)
        self.middle = self.U @ self.means / max(self.U.sum(), 1e-300)
        within, between = table - self.means[self.group], self.means - self.middle
        ranges = within.T * w @ within + between.T * self.U @ between
        w, table = 1 / self.out.rate_variance[own], np.column_stack([self.a, self.ranges.rate[own]])
        self.rate_middle = w @ table / max(w.sum(), 1e-300)
        table -= self.rate_middle
        both = np.array([ranges, table.T * w @ table])
        self.N, self.b = both[:, :3, :3], both[:, :3, 3]

    def _offsets(self) -> tuple[float, Floats]:
        """The clock, and what each group has beyond it and its bias."""
        line = np.append(-self.x[:3], 1.0)
        clock = float(self.middle @ line)
        return clock, (self.means @ line - clock) * self.W / (self.W + self.learnt.bias[1] + 1e-12)

    def _residuals(self) -> tuple[Floats, Floats]:
        clock, offsets = self._offsets()
        rates = self.ranges.rate[self.own] - self.a @ self.x[3:]
        rates -= self.rate_middle @ np.append(-self.x[3:], 1.0)
        return self.y - self.a @ self.x[:3] - clock - offsets[self.group], rates

    def _judge(self, widening: float) -> None:
        """A range is judged against what the others say, which may be little."""
        out, own, turns = self.out, self.own, self.epochs.turns[self.k]
        residual, self.rate_residual = self._residuals()
        share, spread = out.share[own], np.zeros(len(residual))
        if turns and len(residual):
            P, a = np.linalg.inv(turns * self.N[0] + np.eye(3) / POINT_M2), self.a - self.middle[:3]
            spread = np.vecdot(a @ P, a) + 1 / self.W.sum()
        checked = np.maximum(1 - out.weight[own] * spread, LEAST_CHECKED)
        doubt = np.minimum(spread / checked, DOUBT_M2)
        sigma = np.sqrt(self.variance * widening**2 + doubt)
        z = self.z = residual / checked / sigma
        tail = 1 / (1 + z * z / RANGE_FREEDOM)
        straight = (1 - share) * T_PEAK * tail**4 * np.sqrt(tail)
        # An exponential detour, whose edge at zero the noise blurs. Its tail is kept long, so that
        # a range kilometres too long does not pass for a direct one.
        edge = (widening <= WIDEST) * (z > -22) / (1 + np.exp(-1.7 * z.clip(-22, 22)))
        ratio = sigma / (DETOUR_M + sigma)
        self.density = straight + share * edge * ratio / (1 + np.maximum(z, 0) * ratio / 4) ** 5
        direct = straight / self.density
        robust = np.maximum(direct * tail * (1 + 1 / RANGE_FREEDOM), LEAST_WEIGHT)
        out.weight[own] = robust / (self.variance + doubt * (1 - direct))
        out.direct[own], out.residual[own], out.doubt[own] = direct, residual, doubt
        swing = out.swing[own] = (SWING * (1 - direct)) ** 2 * (self.x[3:] @ self.x[3:])
        usual, squares = self.rate_noise + swing, (self.rate_residual / widening) ** 2
        out.rate_variance[own] = (RATE_FREEDOM * usual + squares) / (RATE_FREEDOM + 1)

    def _learn(self, fade: float) -> None:
        """The factors take a step towards a fit, by this epoch's share of all the evidence."""
        learnt, out, own = self.learnt, self.out, self.own
        direct, worth, band = out.direct[own], self.epochs.worth[self.k], self.ranges.band[own]
        learnt.detours *= fade
        np.add.at(learnt.detours.T, band, worth * np.column_stack([direct**0, 1 - direct]))
        part = (1 - self.ranges.lasting[own] / self.variance) * (np.abs(self.z) < BLUNDER)
        squares = out.weight[own] * out.residual[own] ** 2
        clear = (direct > 0.8) & np.isfinite(self.rate_noise)
        over = 1.3 * self.rate_residual**2 > MEDIAN_OF_SQUARES * self.rate_noise
        rates = np.count_nonzero(clear) * (np.count_nonzero(clear) >= SOUND)
        excess = part @ (squares - direct), 2 * (2 * np.count_nonzero(over & clear) - rates)
        for i, (count, limits) in enumerate([(part @ direct, NOISE_LIMITS), (rates, RATE_LIMITS)]):
            learnt.noise[1, i] = fade * learnt.noise[1, i] + count
            if count:
                step = min(4 * excess[i] / (learnt.noise[1, i] + 4 * SOUND), 2.0)
                learnt.noise[0, i] = np.clip(learnt.noise[0, i] * np.exp(step), *limits)

    def _learn_density(self, change: Floats, before: Floats, after: Floats) -> None:
        """The update should move the velocity by as much as it narrows its variance, but for
        the margin."""
        density, dt, up = self.learnt.density, self.epochs.dt[self.k], self.epochs.up[self.k]
        excess = MARGIN * np.outer(change, change) - before + after
        upward = np.array([up @ excess @ up, up @ before @ up])
        level = np.array([excess.trace(), before.trace()]) - upward
        density[2] = density[2] * np.exp(-dt / MEMORY_S) + dt
        for i, (more, variance) in enumerate([level, upward]):
            step = dt / density[2] * more / variance
            density[i] = np.clip(density[i] * (1 + max(step, -0.5)), *DENSITY_LIMITS)


def _vague(motion: int) -> Floats:
    return np.diag(np.repeat([POINT_M2, 1e-6 if motion == STILL else SPEED_M2_S2], 3))
