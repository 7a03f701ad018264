"""State blocks: what each is told about a stretch of the log, and what it gives the filter."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation.stacks import by_columns
from gnsspos.frozen import frozen
from gnsspos.positioning import weights
from gnsspos.positioning.measurements import Measurements
from gnsspos.positioning.screening.timing import Timing
from gnsspos.positioning.variance_factors import VarianceFactors
from gnsspos.tables.findings import Fault
from gnsspos.tables.rows import Rows

ASLEEP = 1e-9  # a prior variance too small to move anything, for states in metres or the like


@frozen
class Stretch:
    """Some consecutive epochs, whose matrices are built together and share a set of states."""

    rows: Rows
    epochs: slice
    timing: Timing
    """Of these epochs."""
    measurements: Measurements
    satellites: Ints
    """Those measured here or shortly before, sorted. The others have set."""
    with_phase: Ints
    """Those of them that have had a phase."""
    interpolated: Ints
    """Those whose clock has been coarse between its nodes."""
    noisy: Bools
    """`VarianceFactors.noisy`: all that the choice of states depends on, of what is learnt."""

    @property
    def dt(self) -> Floats:
        """For each epoch: the time since the one before."""
        return self.timing.dt

    @property
    def time_ns(self) -> Ints:
        """For each epoch."""
        return self.rows.time_ns[self.epochs]

    def reaches(self, time_ns: int | Ints) -> Bools:
        """Whether each epoch is the first at or after a time."""
        return np.asarray((self.timing.before_ns < time_ns) & (time_ns <= self.time_ns))

    @cached_property
    def design(self) -> Floats:
        """(measurements, 3): its row's."""
        return by_columns(self.rows.design, self.measurements.row)

    @cached_property
    def by_position(self) -> Floats:
        """(measurements, 3): the derivative by the position."""
        return (self.design.T * self.measurements.geometry).T

    @cached_property
    def epoch(self) -> Ints:
        """For each measurement: its epoch, counted from the stretch's first."""
        return np.asarray(self.rows.epoch[self.measurements.row] - self.epochs.start, np.intp)

    @cached_property
    def satellite(self) -> Ints:
        """For each measurement."""
        return self.rows.satellite[self.measurements.row].astype(np.intp)

    @cached_property
    def constellation(self) -> Ints:
        """For each measurement."""
        return weights.constellations(self.rows).astype(np.intp).take(self.satellite)

    @cached_property
    def noise_group(self) -> Ints:
        """For each measurement: its place in `VarianceFactors.noise`, flattened."""
        kind = self.measurements.kind.astype(np.intp)
        return kind * len(weights.CONSTELLATIONS) + self.constellation

    @cached_property
    def elevation(self) -> Floats:
        return self.rows.elevation_rad[self.measurements.row]

    @cached_property
    def sight_enu(self) -> Floats:
        """(measurements, 3): the direction of the satellite."""
        azimuth, level = self.rows.azimuth_rad[self.measurements.row], np.cos(self.elevation)
        return np.array(
            [level * np.sin(azimuth), level * np.cos(azimuth), np.sin(self.elevation)]
        ).T

    @cached_property
    def pierce_points(self) -> Floats:
        """(measurements, 2): where the ionosphere is crossed, in 1,000 km east and north."""
        reach = weights.shell_reach_m(self.elevation) / np.maximum(np.cos(self.elevation), 1e-6)
        return np.asarray(self.sight_enu[:, :2] * reach[:, None] / 1e6)

    @cached_property
    def ionosphere_sigma(self) -> Floats:
        return weights.ionosphere_sigma(self.rows, self.measurements.row)

    def of_ranges(self, coefficient: Floats) -> Own:
        """The design in which each range sees its own state among those of `satellites`."""
        return Own(self.measurements.ranges, self._range_satellites, coefficient)

    @cached_property
    def _range_satellites(self) -> Ints:
        return Own.of(self.satellites, self.satellite, self.measurements.code).state

    def satellites_of(self, measurements: Bools | Ints) -> Ints:
        """Sorted."""
        return np.flatnonzero(np.bincount(self.satellite[measurements]))


@frozen
class Own:
    """A design in which a measurement sees one state at most, such as its own satellite's."""

    measurement: Ints
    state: Ints
    coefficient: Floats
    learnt: Callable[[VarianceFactors], Floats] | None = None
    """The coefficients that take the place of those, if they depend on the factors."""

    @classmethod
    def of(cls, keys: Ints, key: Ints, coefficient: Floats) -> Own:
        """`keys` are sorted, and hold the `key` of each measurement whose coefficient is not 0."""
        [seen] = (coefficient != 0).nonzero()
        if not len(seen):
            return cls(seen, seen, coefficient[:0])
        place = keys.searchsorted(np.arange(keys[-1] + 1))  # a table is quicker than a search
        return cls(seen, place.take(key.take(seen)), coefficient.take(seen))


@frozen
class Test:
    """How an alternative is judged."""

    fault: Fault
    onset_ns: Ints
    """For each epoch: since when its states have been collecting evidence."""
    unit: float = 1.0
    """A finding's size, for a state of one."""
    rate: bool = False
    """Whether that size is for each second."""
    satellites: Ints | None = None
    """Whose the states are, if each is an alternative of its own."""
    limit: float = 7.0
    """In sigmas. Real errors have long tails, and a day holds a million tests."""
    sudden: bool = False
    """Whether it may also have begun at an epoch that fails its tests."""
    likely: float | None = None
    """The sigmas from which the position's covariance allows for it, short of the limit."""
    floor: float = 0.0
    """The sigma of a lone state that no amount of data can tell from errors of other kinds."""


@frozen
class States:
    """One block's states over a stretch.

    A state carries on from the last stretch if its label was there, and else starts from `mean`
    and `prior`. An infinite prior variance is taken exactly.
    """

    labels: Sequence[Hashable]
    design: Floats | Own
    """(measurements, states)."""
    transition: Floats
    """`S` for each epoch: its diagonal (epochs, 1 or states), or all (epochs, states, states)."""
    noise: Floats
    """`Q`, shaped like `transition`."""
    prior: Floats | float
    mean: Floats | float = 0.0
    """(epochs, states). With an infinite prior, any rough value that keeps innovations small."""
    restart: Bools | bool = False
    """(epochs, 1 or states): where the states start again."""
    shift: Floats | float = 0.0
    """(epochs, states): a known change, added at each prediction."""
    private: bool = False
    """Whether these are one satellite's own errors, which stay in its reported residual."""
    families: Sequence[Hashable] | None = None
    """For each state, the name of those that it shares a variance factor with, if it has one."""
    ceiling: float = np.inf
    """The most that physics allows that factor to be."""
    slips: bool = False
    """Whether a state starts again when the measurement that sees it fails its test."""
    learnt: Callable[[VarianceFactors], tuple[Floats, Floats, Floats | float]] | None = None
    """The `transition`, `noise` and `prior` that stand for those, if they depend on the factors."""
    ionospheric: bool = False
    """Whether they are part of the ionosphere's delay."""
    test: Test | None = None
    """What makes them an alternative to the model, and not a part of it."""


NO_STATES = States([], np.zeros(0), np.zeros(0), np.zeros(0), 0.0)
Block = Callable[[Stretch], States]


def markov(
    stretch: Stretch, labels: Sequence[Hashable], design: Floats | Own, tau: float | Floats,
    variance: float | Floats = 1.0,
) -> States:  # fmt: skip
    """States whose covariance is `variance * exp(-lag / tau)` (Moritz 1973, eq. 5-43)."""
    steps = markov_steps(stretch.dt, np.full(len(labels), tau), variance)
    return States(labels, design, *steps, variance)


def markov_steps(
    dt: Floats, tau: float | Floats, variance: float | Floats
) -> tuple[Floats, Floats]:
    """The diagonals of `S` and `Q` for each step, with one column if the states are alike."""
    decay = np.exp(-dt[:, None] / tau)
    return decay, variance * (1 - decay**2)


def of_satellites(
    stretch: Stretch,
    name: str,
    satellites: Ints,
    sigma: Floats | Own,
    tau: float | Floats,
    **more: Any,
) -> States:
    """A Markov state of variance one for each of some satellites, which its measurements see
    `sigma` times. `more` are other fields of `States`."""
    labels = [(name, satellite) for satellite in satellites.tolist()]
    design = sigma if isinstance(sigma, Own) else Own.of(satellites, stretch.satellite, sigma)
    return States(labels, design, *markov_steps(stretch.dt, tau, 1.0), 1.0, private=True, **more)


def numbered(name: str, count: int) -> list[Hashable]:
    """Labels."""
    return [(name, i) for i in range(count)]


class ClockDynamics(Protocol):
    """A receiver clock's states. The first is its offset (m); a second is its rate (m/s)."""

    @property
    def name(self) -> str: ...

    @property
    def parameters(self) -> Mapping[str, float]: ...

    def transition(self, dt: Floats) -> Floats:
        """`S` for each time step, (steps, n, n)."""

    def noise(self, dt: Floats) -> Floats:
        """`Q` for each time step, (steps, n, n)."""

    def prior(self) -> Floats:
        """Each state's variance at a start, about a mean of zero; infinite if unknown."""


@frozen
class ClockPlan:
    """A clock model as one log needs it."""

    dynamics: ClockDynamics
    known_m: Floats
    """For each epoch: the part of the clock that is known, such as its whole-millisecond steps.
    The filter takes it out of the ranges and adds it to the clock that it reports."""
    restart: Bools
    """For each epoch: whether the clock's states start again from their prior."""
