"""The errors that persist in a range, as Markov states. docs/error-model.md gives the reasons."""

from dataclasses import replace
from typing import Any

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.frozen import frozen
from gnsspos.positioning import weights
from gnsspos.positioning.blocks import (
    ASLEEP,
    NO_STATES,
    Block,
    Own,
    States,
    Stretch,
    markov,
    markov_steps,
    numbered,
    of_satellites,
)
from gnsspos.positioning.measurements import Kind
from gnsspos.positioning.screening.reflections import Reflections
from gnsspos.positioning.variance_factors import (
    GEODETIC,
    MULTIPATH_SHARE,
    ORBIT_CEILING,
    VarianceFactors,
)

HOUR = 3600.0
ORBIT_TAU, STEADY_ORBIT_TAU = 4 * HOUR, 12 * HOUR
MULTIPATH_TAU = 120.0
ON_THE_MOVE = 1.0  # how much faster multipath changes, from a walker's speed up
PHASE_DRIFT = 0.1  # of the Doppler shifts' drift, as a loop seldom holds on to a reflection
MISJUDGED_STATES = numbered("misjudged", 3)
OWN_BIAS_SHARE = 0.5  # of the noise beyond a geodetic receiver's
BIAS_TAU = 48 * HOUR
ZENITH_SIGMA_M, ZENITH_TAU = 0.07, 60 * HOUR
ANTENNA_SIGMA_M = np.array([0.09, 0.09, 0.33, 0.15])  # east, north, up, and a ripple in elevation

# Of the ionosphere model's error: its level, its slopes and its curvatures, for 1,000 km.
FIELD_SHARE, FIELD_TAU = np.array([1.0, 0.6, 0.6, 0.4, 0.4, 0.4]), 3 * HOUR
LOCAL_SHARE, LOCAL_FLOOR_M, LOCAL_TAU = 0.2, 0.1, 2 * HOUR
LASTING_SHARE = np.array([0.15, 0.35, 1.0])  # east, north and up

# The most that a family's variance can be, over the nominal one.
MULTIPATH_CEILING, IONOSPHERE_CEILINGS = 30.0, (9.0, 100.0)


@frozen
class Orbits:
    """Each satellite's orbit and clock error along the line of sight."""

    renewed: Bools
    """For each row: whether its source of orbits is another than its satellite's last."""
    beside_phase: bool

    def __call__(self, stretch: Stretch) -> States:
        """A new broadcast record moves the modelled range by a known step. If the two records are
        equally good, half of a small step is the new one's error; a large one says that the old
        error is gone. Beside phase, another state has the steps, and the part that changes."""
        rows, measured, satellites = stretch.rows, stretch.measurements, stretch.satellites
        row = measured.row[measured.ranges]
        sigma, tau, steps = weights.orbit_sigma(rows, row), ORBIT_TAU, rows.orbit_step_m[row]
        if self.beside_phase:
            steady = sigma**2 - weights.wander_sigma(rows, row, sigma) ** 2
            sigma, tau = np.sqrt(np.maximum(steady, 0.1 * sigma**2)), STEADY_ORBIT_TAU
        design = stretch.of_ranges(sigma)
        kin = [("orbit", one) for one in weights.constellations(rows)[satellites].tolist()]
        states = of_satellites(
            stretch, "orbit", satellites, design, tau, families=kin, ceiling=ORBIT_CEILING
        )
        steps = np.where(self.renewed[row], 99 * sigma, steps * (not self.beside_phase))
        if not len(changed := steps.nonzero()[0]):
            return states
        step = np.zeros((len(stretch.dt), len(satellites)))
        place = stretch.epoch[measured.ranges[changed]], design.state[changed]
        step[place] = steps[changed] / sigma[changed]
        kept = np.exp(-np.minimum(step**2, 99) / 2)
        decay = states.transition * kept
        return replace(states, transition=decay, noise=1 - decay**2, shift=-kept * step / 2)


@frozen
class Multipath:
    """Reflections from close by, which mix with the direct signal."""

    reflections: Reflections | None

    def __call__(self, stretch: Stretch) -> States:
        measured, reflections = stretch.measurements, self.reflections
        ranges = measured.ranges
        nominal = measured.variance[ranges] * (MULTIPATH_SHARE / (1 - MULTIPATH_SHARE))
        near, least = np.zeros(len(ranges)), np.ones(len(ranges))
        tau: Floats | float = MULTIPATH_TAU
        if reflections:
            near += reflections.rows.near_m2[measured.row[ranges]]
            factor = reflections.epochs.noise_factor[stretch.epochs]
            least = np.maximum(factor, 1.0)[stretch.epoch[ranges]]
            speed_mps = reflections.epochs.speed_mps[stretch.epochs, None]
            tau = tau / (1 + ON_THE_MOVE * np.minimum(speed_mps, 1.0))
        constellation = stretch.constellation[ranges]

        def sigma(factors: VarianceFactors) -> Floats:
            # A noisy receiver has much multipath. A quiet one may only be smoothing its codes.
            factor = np.maximum(factors.noise[Kind.RANGE], factors.noise[Kind.GEOMETRY_FREE])
            return np.asarray(np.sqrt(nominal * np.maximum(factor[constellation], least) + near))

        design = replace(stretch.of_ranges(nominal), learnt=sigma)
        satellites, ceiling = stretch.satellites, MULTIPATH_CEILING
        return _family(stretch, "multipath", satellites, design, tau, ceiling=ceiling)


@frozen
class PhaseDrift:
    """Reflected phases that pass for direct ones lead the path astray, east, north and up."""

    reflections: Reflections

    def __call__(self, stretch: Stretch) -> States:
        design = stretch.sight_enu * stretch.measurements.phase[:, None]
        noise = PHASE_DRIFT * self.reflections.epochs.drift[stretch.epochs] * stretch.dt[:, None]
        return States(numbered("reflected phases", 3), design, np.ones_like(noise), noise, 0.0)


@frozen
class Misjudged:
    """The shift that reflections give the codes when they pass for direct. It lasts, and to
    estimate it would leave the position to the phases' drift. So it sleeps, and what it would do
    to the estimates is added to their covariance (Schmidt's filter)."""

    reflections: Reflections

    def __call__(self, stretch: Stretch) -> States:
        if not (searched := self.reflections.epochs.noise_factor[stretch.epochs] > 0).any():
            return NO_STATES
        design = stretch.sight_enu * (stretch.measurements.code * searched[stretch.epoch])[:, None]
        return markov(stretch, MISJUDGED_STATES, design, np.inf, ASLEEP)


def first_code(stretch: Stretch) -> States:
    """A satellite's bias on a code that its clock does not refer to, such as GPS's C1C. A
    receiver noisier than a geodetic one adds biases of its own."""
    measured = stretch.measurements
    published = weights.first_code_sigma(stretch.rows, measured.row)
    biased = (published > 0) | stretch.noisy.take(stretch.constellation)
    satellites = stretch.satellites_of(biased)
    design = Own.of(satellites, stretch.satellite, biased * measured.codes[:, 0])
    variance = published[design.measurement] ** 2
    constellation = stretch.constellation[design.measurement]

    def sigma(factors: VarianceFactors) -> Floats:
        excess = np.maximum(factors.noise[Kind.RANGE] - GEODETIC, 0.0)
        own = (OWN_BIAS_SHARE * weights.CODE_SIGMA_M) ** 2 * excess
        return np.asarray(np.sqrt(variance + own[constellation]) * design.coefficient)

    return of_satellites(stretch, "first code", satellites, replace(design, learnt=sigma), BIAS_TAU)


def inter_frequency_bias(stretch: Stretch) -> States:
    """A satellite's delay between its bands, where no group delay says what it is."""
    unknown = ~stretch.rows.split_known[stretch.measurements.row]
    satellites = stretch.satellites_of(unknown)
    sigma = weights.INTER_FREQUENCY_SIGMA_M * unknown * stretch.measurements.code_ionosphere
    return _family(stretch, "inter-frequency", satellites, sigma, BIAS_TAU, ceiling=ORBIT_CEILING)


def zenith(stretch: Stretch) -> States:
    """The weather's departure from the climate."""
    measured = stretch.measurements
    column = stretch.rows.wet_mapping[measured.row] * measured.geometry
    return markov(stretch, ["zenith"], column[:, None], ZENITH_TAU, ZENITH_SIGMA_M**2)


def antenna(stretch: Stretch) -> States:
    """Where the antenna and its surroundings put the codes' centre. No log can tell it from the
    position, so it is the floor under the sigmas."""
    shapes = np.vstack([stretch.sight_enu.T, np.cos(4 * stretch.elevation)])
    design = (shapes * stretch.measurements.code).T
    return markov(stretch, numbered("antenna", 4), design, np.inf, ANTENNA_SIGMA_M**2)


def ionosphere_field(stretch: Stretch) -> States:
    """The ionosphere model's error over the sky, as a quadratic surface."""
    east, north = stretch.pierce_points.T
    shapes = np.array([np.ones(len(east)), east, north, east**2, north**2, east * north])
    sigma = stretch.ionosphere_sigma * stretch.measurements.ionosphere
    labels = numbered("ionosphere field", len(FIELD_SHARE))
    states = markov(stretch, labels, (shapes * FIELD_SHARE[:, None] * sigma).T, FIELD_TAU)
    families = ["ionosphere field"] * len(labels)
    return replace(
        states, families=families, ceiling=_ionosphere_ceiling(stretch), ionospheric=True
    )


def ionosphere_local(stretch: Stretch) -> States:
    """What the surface misses at each satellite: more, far from the zenith."""
    east, north = stretch.pierce_points.T
    share = LOCAL_SHARE * (1 + 2 * (east * east + north * north))
    sigma = np.sqrt(LOCAL_FLOOR_M**2 + (share * stretch.ionosphere_sigma) ** 2)
    sigma *= stretch.measurements.ionosphere

    def process(factors: VarianceFactors) -> tuple[Floats, Floats, float]:
        return *markov_steps(stretch.dt, LOCAL_TAU / factors.roughness.pace, 1.0), 1.0

    return _family(
        stretch, "ionosphere", stretch.satellites, sigma, LOCAL_TAU,
        ceiling=_ionosphere_ceiling(stretch), ionospheric=True,
        learnt=process,
    )  # fmt: skip


def ionosphere_lasting(stretch: Stretch) -> States:
    """The part of the model's error that looks like a shift of the position, and never averages
    out. It is for logs with one frequency, which cannot measure it, and stays in their sigmas."""
    sigma = LASTING_SHARE * weights.typical_ionosphere_sigma(stretch.rows.ionosphere_model)
    design = stretch.sight_enu * stretch.measurements.ionosphere[:, None]
    states = markov(stretch, numbered("lasting ionosphere", 3), design, np.inf, sigma**2)
    return replace(states, ionospheric=True)


OF_RANGES: list[Block] = [zenith, antenna, first_code]
OF_IONOSPHERE: list[Block] = [ionosphere_field, ionosphere_local, inter_frequency_bias]


def _family(
    stretch: Stretch,
    name: str,
    satellites: Ints,
    sigma: Floats | Own,
    tau: Floats | float,
    **more: Any,
) -> States:
    """`of_satellites`, as one family."""
    families = [name] * len(satellites)
    return of_satellites(stretch, name, satellites, sigma, tau, families=families, **more)


def _ionosphere_ceiling(stretch: Stretch) -> float:
    """One frequency cannot tell the ionosphere from other errors, so it is allowed less."""
    measured = stretch.measurements
    dual = 3 * np.count_nonzero(measured.codes[:, 1]) > len(measured.ranges)
    return IONOSPHERE_CEILINGS[bool(dual)]
