"""The errors that persist in a range, as Markov states. docs/error-model.md gives the reasons."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.positioning import weights
from gnsspos.positioning.blocks import Block, Own, States, Stretch, markov
from gnsspos.positioning.measurements import Kind
from gnsspos.positioning.weights import CONSTELLATION_OF

HOUR = 3600.0
ORBIT_TAU = 4 * HOUR
MULTIPATH_SHARE, MULTIPATH_TAU = 0.8, 45.0
INTER_FREQUENCY_SIGMA_M, BIAS_TAU = 2.5, 48 * HOUR
ZENITH_SIGMA_M, ZENITH_TAU = 0.05, 12 * HOUR
ANTENNA_SIGMA_M = np.array([0.09, 0.09, 0.33, 0.15])  # east, north, up, and a ripple in elevation

# Of the ionosphere model's error: its level, its slopes and its curvatures, for 1,000 km.
FIELD_SHARE, FIELD_TAU = np.array([1.0, 0.6, 0.6, 0.4, 0.4, 0.4]), 3 * HOUR
LOCAL_SHARE, LOCAL_FLOOR_M, LOCAL_TAU = 0.2, 0.1, 2 * HOUR
LASTING_SHARE = np.array([0.15, 0.35, 1.0])  # east, north and up


def orbit(stretch: Stretch) -> States:
    """Each satellite's orbit and clock error along the line of sight.

    A new broadcast record moves the modelled range by a known step. If the two records are equally
    good, half of a small step is the new one's error; a large one says that the old error is gone.
    """
    rows, measured, satellites = stretch.rows, stretch.measurements, stretch.satellites
    sigma = weights.orbit_sigma(rows, measured.row)
    states = _private(stretch, "orbit", satellites, sigma * measured.geometry, ORBIT_TAU)
    changed = np.flatnonzero(rows.orbit_step_m[measured.row] * measured.geometry)
    step = np.zeros_like(states.noise)
    place = stretch.epoch[changed], np.searchsorted(satellites, stretch.satellite[changed])
    step[place] = rows.orbit_step_m[measured.row[changed]] / sigma[changed]
    kept = np.exp(-(step**2) / 2)
    decay = states.transition * kept
    states = replace(states, transition=decay, noise=1 - decay**2, shift=-kept * step / 2)
    return _learnt(
        stretch,
        states,
        [("orbit", constellation) for constellation in CONSTELLATION_OF[satellites].tolist()],
    )


def multipath(stretch: Stretch) -> States:
    """A noisy receiver has much of it. A quiet one may only be smoothing its codes."""
    factor = np.maximum(stretch.factors.noise[[Kind.RANGE, Kind.GEOMETRY_FREE]].max(axis=0), 1.0)
    sigma = stretch.measurements.multipath * np.sqrt(factor)[CONSTELLATION_OF[stretch.satellite]]
    states = _private(stretch, "multipath", stretch.satellites, sigma, MULTIPATH_TAU)
    return _learnt(stretch, states, ["multipath"] * len(states.labels))


def first_code(stretch: Stretch) -> States:
    """A satellite's bias on a code that its clock does not refer to, such as GPS's C1C."""
    measured = stretch.measurements
    sigma = weights.first_code_sigma(stretch.rows, measured.row)
    satellites = np.unique(stretch.satellite[sigma > 0])
    return _private(stretch, "first code", satellites, sigma * measured.codes[:, 0], BIAS_TAU)


def inter_frequency_bias(stretch: Stretch) -> States:
    """A satellite's delay between its bands, where no group delay says what it is."""
    unknown = ~stretch.rows.split_known[stretch.measurements.row]
    satellites = np.unique(stretch.satellite[unknown])
    sigma = INTER_FREQUENCY_SIGMA_M * unknown * stretch.measurements.ionosphere
    states = _private(stretch, "inter-frequency", satellites, sigma, BIAS_TAU)
    return _learnt(stretch, states, ["inter-frequency"] * len(satellites))


def zenith(stretch: Stretch) -> States:
    """The weather's departure from the climate."""
    measured = stretch.measurements
    column = stretch.rows.wet_mapping[measured.row] * measured.geometry
    return markov(stretch, ["zenith"], column[:, None], ZENITH_TAU, ZENITH_SIGMA_M**2)


def antenna(stretch: Stretch) -> States:
    """Where the antenna and its surroundings put the codes' centre. No log can tell it from the
    position, so it is the floor under the sigmas."""
    shapes = np.column_stack([stretch.sight_enu, np.cos(4 * stretch.elevation)])
    design = shapes * stretch.measurements.geometry[:, None]
    return markov(stretch, _labels("antenna", 4), design, np.inf, ANTENNA_SIGMA_M**2)


def ionosphere_field(stretch: Stretch) -> States:
    """The ionosphere model's error over the sky, as a quadratic surface."""
    east, north = stretch.pierce_points.T
    shapes = np.column_stack([np.ones(len(east)), east, north, east**2, north**2, east * north])
    sigma = stretch.ionosphere_sigma * stretch.measurements.ionosphere
    labels = _labels("ionosphere field", len(FIELD_SHARE))
    states = markov(stretch, labels, shapes * FIELD_SHARE * sigma[:, None], FIELD_TAU)
    return _learnt(stretch, states, ["ionosphere field"] * len(labels))


def ionosphere_local(stretch: Stretch) -> States:
    """What the surface misses at each satellite: more, far from the zenith."""
    share = LOCAL_SHARE * (1 + 2 * np.vecdot(stretch.pierce_points, stretch.pierce_points))
    sigma = np.hypot(LOCAL_FLOOR_M, share * stretch.ionosphere_sigma)
    sigma *= stretch.measurements.ionosphere
    states = _private(stretch, "ionosphere", stretch.satellites, sigma, LOCAL_TAU)
    return _learnt(stretch, states, ["ionosphere"] * len(states.labels))


def ionosphere_lasting(stretch: Stretch) -> States:
    """The part of the model's error that looks like a shift of the position, and never averages
    out. It is for logs with one frequency, which cannot measure it, and stays in their sigmas."""
    sigma = LASTING_SHARE * weights.typical_ionosphere_sigma(stretch.rows.ionosphere_model)
    design = stretch.sight_enu * stretch.measurements.ionosphere[:, None]
    return markov(stretch, _labels("lasting ionosphere", 3), design, np.inf, sigma**2)


OF_RANGES: list[Block] = [zenith, antenna, orbit, first_code]
OF_IONOSPHERE: list[Block] = [ionosphere_field, ionosphere_local, inter_frequency_bias]


def _private(stretch: Stretch, name: str, satellites: Ints, sigma: Floats, tau: float) -> States:
    """A state of variance one for each of some satellites."""
    labels = [(name, satellite) for satellite in satellites.tolist()]
    design = Own.of(satellites, stretch.satellite, sigma)
    return replace(markov(stretch, labels, design, tau), private=True)


def _learnt(stretch: Stretch, states: States, families: Sequence[Hashable]) -> States:
    """Markov states of nominal variance one, at the factors that the log has shown."""
    factor = stretch.factors.of_states(states.labels, families)
    noise = states.noise * factor
    noise[0] += [stretch.factors.rise.get(label, 0.0) for label in states.labels]
    return replace(states, prior=factor, noise=noise, families=families)


def _labels(name: str, count: int) -> list[Hashable]:
    return [(name, i) for i in range(count)]
