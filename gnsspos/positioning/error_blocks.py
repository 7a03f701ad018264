"""The errors that persist in a range, as Markov states. docs/error-model.md gives the reasons."""

from dataclasses import replace
from typing import Any

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.frozen import frozen
from gnsspos.positioning import weights
from gnsspos.positioning.blocks import Block, Own, States, Stretch, markov, numbered, of_satellites
from gnsspos.positioning.measurements import Kind
from gnsspos.positioning.reflections.weighting import Reflections
from gnsspos.positioning.variance_factors import GEODETIC, ORBIT_CEILING, VarianceFactors

HOUR = 3600.0
ORBIT_TAU, STEADY_ORBIT_TAU = 4 * HOUR, 12 * HOUR
MULTIPATH_SHARE, MULTIPATH_TAU = 0.8, 120.0
OWN_BIAS_SHARE = 0.5  # of the noise beyond a geodetic receiver's
INTER_FREQUENCY_SIGMA_M, BIAS_TAU = 2.5, 48 * HOUR
ZENITH_SIGMA_M, ZENITH_TAU = 0.07, 60 * HOUR
ANTENNA_SIGMA_M = np.array([0.09, 0.09, 0.33, 0.15])  # east, north, up, and a ripple in elevation

# Of the ionosphere model's error: its level, its slopes and its curvatures, for 1,000 km.
FIELD_SHARE, FIELD_TAU = np.array([1.0, 0.6, 0.6, 0.4, 0.4, 0.4]), 3 * HOUR
LOCAL_SHARE, LOCAL_FLOOR_M, LOCAL_TAU = 0.2, 0.1, 2 * HOUR
LASTING_SHARE = np.array([0.15, 0.35, 1.0])  # east, north and up

# The most that a family's variance can be, over the nominal one.
MULTIPATH_CEILING, IONOSPHERE_CEILINGS = 30.0, (9.0, 100.0)


def orbit(stretch: Stretch) -> States:
    """Each satellite's orbit and clock error along the line of sight.

    A new broadcast record moves the modelled range by a known step. If the two records are equally
    good, half of a small step is the new one's error; a large one says that the old error is gone.
    """
    rows, measured, satellites = stretch.rows, stretch.measurements, stretch.satellites
    row = measured.row[measured.ranges]
    design = stretch.of_ranges(weights.orbit_sigma(rows, row))
    states = _orbits(stretch, design, ORBIT_TAU)
    if not len(changed := rows.orbit_step_m[row].nonzero()[0]):
        return states
    step = np.zeros((len(stretch.dt), len(satellites)))
    place = stretch.epoch[measured.ranges[changed]], design.state[changed]
    step[place] = rows.orbit_step_m[row[changed]] / design.coefficient[changed]
    kept = np.exp(-(step**2) / 2)
    decay = states.transition * kept
    return replace(states, transition=decay, noise=1 - decay**2, shift=-kept * step / 2)


def orbit_beside_phase(stretch: Stretch) -> States:
    """The same, less the part that the phases follow and which has the steps."""
    rows, row = stretch.rows, stretch.measurements.row[stretch.measurements.ranges]
    whole = weights.orbit_sigma(rows, row)
    followed = weights.wander_sigma(rows, row, whole)
    sigma = np.sqrt(np.maximum(whole**2 - followed**2, 0.1 * whole**2))
    return _orbits(stretch, stretch.of_ranges(sigma), STEADY_ORBIT_TAU)


@frozen
class Multipath:
    """Reflections from close by, which mix with the direct signal."""

    reflections: Reflections | None

    def __call__(self, stretch: Stretch) -> States:
        measured, reflections = stretch.measurements, self.reflections
        ranges = measured.ranges
        nominal = measured.variance[ranges] * (MULTIPATH_SHARE / (1 - MULTIPATH_SHARE))
        near = reflections.near_m2[measured.row[ranges]].astype(float) if reflections else 0.0
        least = max(reflections.noise_factor, 1.0) if reflections else 1.0
        constellation = stretch.constellation[ranges]

        def sigma(factors: VarianceFactors) -> Floats:
            # A noisy receiver has much multipath. A quiet one may only be smoothing its codes.
            factor = np.maximum(factors.noise[Kind.RANGE], factors.noise[Kind.GEOMETRY_FREE])
            return np.asarray(np.sqrt(nominal * np.maximum(factor, least)[constellation] + near))

        design = replace(stretch.of_ranges(nominal), learnt=sigma)
        satellites, ceiling = stretch.satellites, MULTIPATH_CEILING
        return _family(stretch, "multipath", satellites, design, MULTIPATH_TAU, ceiling=ceiling)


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
    sigma = INTER_FREQUENCY_SIGMA_M * unknown * stretch.measurements.code_ionosphere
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
    return replace(states, families=families, ceiling=_ionosphere_ceiling(stretch))


def ionosphere_local(stretch: Stretch) -> States:
    """What the surface misses at each satellite: more, far from the zenith."""
    east, north = stretch.pierce_points.T
    share = LOCAL_SHARE * (1 + 2 * (east * east + north * north))
    sigma = np.sqrt(LOCAL_FLOOR_M**2 + (share * stretch.ionosphere_sigma) ** 2)
    sigma *= stretch.measurements.ionosphere
    return _family(
        stretch, "ionosphere", stretch.satellites, sigma, LOCAL_TAU,
        ceiling=_ionosphere_ceiling(stretch),
        learnt=lambda factors: (LOCAL_TAU / factors.roughness.pace, 1.0),
    )  # fmt: skip


def ionosphere_lasting(stretch: Stretch) -> States:
    """The part of the model's error that looks like a shift of the position, and never averages
    out. It is for logs with one frequency, which cannot measure it, and stays in their sigmas."""
    sigma = LASTING_SHARE * weights.typical_ionosphere_sigma(stretch.rows.ionosphere_model)
    design = stretch.sight_enu * stretch.measurements.ionosphere[:, None]
    return markov(stretch, numbered("lasting ionosphere", 3), design, np.inf, sigma**2)


OF_RANGES: list[Block] = [zenith, antenna, first_code]
OF_IONOSPHERE: list[Block] = [ionosphere_field, ionosphere_local, inter_frequency_bias]


def _orbits(stretch: Stretch, design: Own, tau: float) -> States:
    """Each constellation is a family."""
    satellites, ceiling = stretch.satellites, ORBIT_CEILING
    kin = [("orbit", one) for one in weights.constellations(stretch.rows)[satellites].tolist()]
    return of_satellites(stretch, "orbit", satellites, design, tau, families=kin, ceiling=ceiling)


def _family(
    stretch: Stretch, name: str, satellites: Ints, sigma: Floats | Own, tau: float, **more: Any
) -> States:
    """`of_satellites`, as one family."""
    families = [name] * len(satellites)
    return of_satellites(stretch, name, satellites, sigma, tau, families=families, **more)


def _ionosphere_ceiling(stretch: Stretch) -> float:
    """One frequency cannot tell the ionosphere from other errors, so it is allowed less."""
    measured = stretch.measurements
    dual = 3 * np.count_nonzero(measured.codes[:, 1]) > len(measured.ranges)
    return IONOSPHERE_CEILINGS[bool(dual)]
