"""The errors that persist in a range, as Markov states. docs/error-model.md gives the reasons."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from gnsspos.positioning import weights
from gnsspos.positioning.blocks import Block, States, Stretch, markov, numbered, of_satellites
from gnsspos.positioning.measurements import Kind
from gnsspos.positioning.variance_factors import ORBIT_CEILING

HOUR = 3600.0
ORBIT_TAU, STEADY_ORBIT_TAU = 4 * HOUR, 12 * HOUR
MULTIPATH_SHARE, MULTIPATH_TAU = 0.8, 120.0
OWN_BIAS_SHARE, _GEODETIC = 0.5, 2.0  # of the noise beyond this variance factor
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
    sigma = weights.orbit_sigma(rows, measured.row)
    states = of_satellites(stretch, "orbit", satellites, sigma * measured.code, ORBIT_TAU)
    changed = np.flatnonzero(rows.orbit_step_m[measured.row] * measured.code)
    step = np.zeros_like(states.noise)
    place = stretch.epoch[changed], np.searchsorted(satellites, stretch.satellite[changed])
    step[place] = rows.orbit_step_m[measured.row[changed]] / sigma[changed]
    kept = np.exp(-(step**2) / 2)
    decay = states.transition * kept
    states = replace(states, transition=decay, noise=1 - decay**2, shift=-kept * step / 2)
    return _learnt_by_constellation(stretch, states)


def orbit_beside_phase(stretch: Stretch) -> States:
    """The same, less the part that the phases follow and which has the steps."""
    rows, measured = stretch.rows, stretch.measurements
    whole, followed = weights.orbit_sigma(rows, measured.row), weights.wander(rows, measured.row)[0]
    sigma = np.sqrt(np.maximum(whole**2 - followed**2, 0.1 * whole**2)) * measured.code
    states = of_satellites(stretch, "orbit", stretch.satellites, sigma, STEADY_ORBIT_TAU)
    return _learnt_by_constellation(stretch, states)


def multipath(stretch: Stretch) -> States:
    """Reflections from close by, which mix with the direct signal."""
    sigma = stretch.measurements.multipath
    states = of_satellites(stretch, "multipath", stretch.satellites, sigma, MULTIPATH_TAU)
    return _learnt(stretch, states, ["multipath"] * len(states.labels), MULTIPATH_CEILING)


def first_code(stretch: Stretch) -> States:
    """A satellite's bias on a code that its clock does not refer to, such as GPS's C1C. A
    receiver noisier than a geodetic one adds biases of its own."""
    measured = stretch.measurements
    sigma = weights.first_code_sigma(stretch.rows, measured.row)
    excess = np.maximum(stretch.factors.noise[Kind.RANGE] - _GEODETIC, 0.0)[stretch.constellation]
    sigma = np.hypot(sigma, OWN_BIAS_SHARE * weights.CODE_SIGMA_M * np.sqrt(excess))
    satellites = np.unique(stretch.satellite[sigma > 0])
    return of_satellites(stretch, "first code", satellites, sigma * measured.codes[:, 0], BIAS_TAU)


def inter_frequency_bias(stretch: Stretch) -> States:
    """A satellite's delay between its bands, where no group delay says what it is."""
    unknown = ~stretch.rows.split_known[stretch.measurements.row]
    satellites = np.unique(stretch.satellite[unknown])
    sigma = INTER_FREQUENCY_SIGMA_M * unknown * stretch.measurements.code_ionosphere
    states = of_satellites(stretch, "inter-frequency", satellites, sigma, BIAS_TAU)
    return _learnt(stretch, states, ["inter-frequency"] * len(satellites), ORBIT_CEILING)


def zenith(stretch: Stretch) -> States:
    """The weather's departure from the climate."""
    measured = stretch.measurements
    column = stretch.rows.wet_mapping[measured.row] * measured.geometry
    return markov(stretch, ["zenith"], column[:, None], ZENITH_TAU, ZENITH_SIGMA_M**2)


def antenna(stretch: Stretch) -> States:
    """Where the antenna and its surroundings put the codes' centre. No log can tell it from the
    position, so it is the floor under the sigmas."""
    shapes = np.column_stack([stretch.sight_enu, np.cos(4 * stretch.elevation)])
    design = shapes * stretch.measurements.code[:, None]
    return markov(stretch, numbered("antenna", 4), design, np.inf, ANTENNA_SIGMA_M**2)


def ionosphere_field(stretch: Stretch) -> States:
    """The ionosphere model's error over the sky, as a quadratic surface."""
    east, north = stretch.pierce_points.T
    shapes = np.column_stack([np.ones(len(east)), east, north, east**2, north**2, east * north])
    sigma = stretch.ionosphere_sigma * stretch.measurements.ionosphere
    labels = numbered("ionosphere field", len(FIELD_SHARE))
    states = markov(stretch, labels, shapes * FIELD_SHARE * sigma[:, None], FIELD_TAU)
    return _learnt(
        stretch, states, ["ionosphere field"] * len(labels), _ionosphere_ceiling(stretch)
    )


def ionosphere_local(stretch: Stretch) -> States:
    """What the surface misses at each satellite: more, far from the zenith."""
    share = LOCAL_SHARE * (1 + 2 * np.vecdot(stretch.pierce_points, stretch.pierce_points))
    sigma = np.hypot(LOCAL_FLOOR_M, share * stretch.ionosphere_sigma)
    sigma *= stretch.measurements.ionosphere
    states = of_satellites(
        stretch, "ionosphere", stretch.satellites, sigma, LOCAL_TAU / stretch.factors.roughness.pace
    )
    return _learnt(
        stretch, states, ["ionosphere"] * len(states.labels), _ionosphere_ceiling(stretch)
    )


def ionosphere_lasting(stretch: Stretch) -> States:
    """The part of the model's error that looks like a shift of the position, and never averages
    out. It is for logs with one frequency, which cannot measure it, and stays in their sigmas."""
    sigma = LASTING_SHARE * weights.typical_ionosphere_sigma(stretch.rows.ionosphere_model)
    design = stretch.sight_enu * stretch.measurements.ionosphere[:, None]
    return markov(stretch, numbered("lasting ionosphere", 3), design, np.inf, sigma**2)


OF_RANGES: list[Block] = [zenith, antenna, first_code]
OF_IONOSPHERE: list[Block] = [ionosphere_field, ionosphere_local, inter_frequency_bias]


def _learnt_by_constellation(stretch: Stretch, states: States) -> States:
    kin = weights.constellations(stretch.rows)[stretch.satellites].tolist()
    return _learnt(stretch, states, [("orbit", one) for one in kin], ORBIT_CEILING)


def _ionosphere_ceiling(stretch: Stretch) -> float:
    """One frequency cannot tell the ionosphere from other errors, so it is allowed less."""
    measured = stretch.measurements
    dual = 3 * np.count_nonzero(measured.codes[:, 1]) > measured.code.sum()
    return IONOSPHERE_CEILINGS[bool(dual)]


def _learnt(
    stretch: Stretch, states: States, families: Sequence[Hashable], ceiling: float
) -> States:
    """Markov states of nominal variance one, at the factors that the log has shown."""
    factor = stretch.factors.of_states(states.labels, families)
    noise = states.noise * factor
    noise[0] += [stretch.factors.rise.get(label, 0.0) for label in states.labels]
    return replace(states, prior=factor, noise=noise, families=families, ceiling=ceiling)
