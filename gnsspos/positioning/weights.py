"""How large each error of a range is, before the log has been heard. See docs/error-model.md."""

from functools import lru_cache

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.geodesy.constants import EARTH_RADIUS
from gnsspos.geodesy.satellites import GLONASS, SATELLITE_IDS, system_of
from gnsspos.geodesy.signals import frequency_hz, ionosphere_scale
from gnsspos.tables.rows import OrbitSource, PhaseFlag, Rows

# Satellites that share their errors' sizes and a receiver bias: the systems, with BeiDou-2 apart.
CONSTELLATIONS = ("GPS", "GLONASS", "Galileo", "BeiDou-3", "QZSS", "BeiDou-2")
_BEIDOU_2 = CONSTELLATIONS.index("BeiDou-2")

# The broadcast orbit and clock along the line of sight (m), by constellation. These and the
# densities of its random walk (m²/s) are held against precise orbits in docs/broadcast-errors.md.
ORBIT_SIGMA_M = np.array([0.5, 2.4, 0.22, 0.55, 0.7, 1.2])
# An accuracy (URA or SISA, m) up to this is routine, and says nothing about the real error.
_ROUTINE_ACCURACY_M = np.array([2.9, np.inf, 3.7, 2.9, 5.8, 2.9])
_ACCURACY_TO_SIGMA = 0.3  # stated accuracies overbound the error about threefold

WANDER_SHARE = 0.7  # of a broadcast error's sigma, what changes within a pass
WANDER_DENSITY = np.array([1.5e-5, 2.4e-4, 1.5e-5, 1.5e-5, 1.5e-5, 2.5e-5])
PRECISE_TAU = 4 * 3600.0
_QUICKEST_TAU = 120.0  # that of Selective Availability
INTEGER_SHARE = 0.4  # phase biases take up the rest of a precise orbit's error

FIRST_CODE_SIGMA_M = 0.4  # the spread of GPS's published C1C less C1W
INTER_FREQUENCY_SIGMA_M = 2.5  # a satellite's delay between its bands, with no group delay
CHANNEL_SIGMA_M = 1.0  # on each GLONASS code at channel 7, growing from channel 0
_CHANNEL_0, _CHANNEL_7 = ionosphere_scale(
    frequency_hz(np.array(GLONASS), np.array(1), np.array([0, 7]))
)
CODE_SIGMA_M = 0.25  # one code's noise and multipath, overhead, on a geodetic receiver
PHASE_SIGMA_M = 0.002  # one carrier's, overhead
RATE_SIGMA_MPS = 0.05  # a strong signal's Doppler shift
_CLEAR_DBHZ = 45.0  # a signal this strong is as good as one overhead
_REFLECTED = 10.0  # a signal this much weaker than a clear one has probably come off a wall,
_WORST_REFLECTION = 30.0  # so its variance grows by the shortfall again, up to this factor
_STRONGEST_DBHZ = (30.0, 70.0)  # outside this, a best strength is in the maker's own units

_SHELL = EARTH_RADIUS / (EARTH_RADIUS + 350e3)
_TYPICAL_VERTICAL_M = 3.0  # at L1: some 20 TEC units
# The error of the model's vertical delay: a part that is always there (m), and a share of it.
_IONOSPHERE_ERROR = {"broadcast": (0.5, 0.3), "map": (0.25, 0.1), "none": (0.5, 1.3)}


def constellations(rows: Rows) -> Ints:
    """By satellite: its place in `CONSTELLATIONS`."""
    return _constellations(tuple(rows.beidou_2))


def constellation_of(rows: Rows, index: Ints) -> Ints:
    """For some rows."""
    return constellations(rows).take(rows.satellite.take(index)).astype(np.intp)


@lru_cache(4)
def _constellations(beidou_2: tuple[int, ...]) -> Ints:
    table = np.minimum(system_of(np.arange(SATELLITE_IDS)), _BEIDOU_2 - 1).astype(np.int8)
    table[list(beidou_2)] = _BEIDOU_2
    table.flags.writeable = False
    return table


def orbit_sigma(rows: Rows, index: Ints) -> Floats:
    """The error of each row's orbit and clock."""
    constellation, stated = constellation_of(rows, index), rows.orbit_sigma_m[index]
    degraded = np.where(
        stated > _ROUTINE_ACCURACY_M[constellation], _ACCURACY_TO_SIGMA * stated, 0.0
    )
    return np.where(rows.precise[index], stated, np.maximum(ORBIT_SIGMA_M[constellation], degraded))


def first_code_sigma(rows: Rows, index: Ints) -> Floats:
    """The constant bias of a satellite's first code, where nothing has corrected it."""
    unknown = np.where(rows.bias_known[index, 0], 0.0, FIRST_CODE_SIGMA_M)
    return np.where(constellation_of(rows, index) == GLONASS, 0.0, unknown)


def channel_bias(rows: Rows, index: Ints) -> Floats:
    """GLONASS's satellites each have a frequency, and a receiver's delay changes with it. This is
    the sigma of that delay, with the sign of the channel."""
    channel = (rows.ionosphere_scale[:, 0].take(index) - _CHANNEL_0) / (_CHANNEL_7 - _CHANNEL_0)
    own = (system_of(rows.satellite.take(index)) == GLONASS) & (np.abs(channel) < 2)
    return np.where(own, CHANNEL_SIGMA_M * channel, 0.0)


def noise_factor(rows: Rows, index: Ints, blind: bool = False) -> Floats:
    """The variance of a row's noise and multipath, over that of a strong signal overhead.

    Low elevation, low strength and the receiver's own sigma tell of the same trouble, so the
    worst of them counts and not their product. A model that is `blind` to reflections has to
    suspect one in every weak signal.
    """
    sine = np.sin(np.maximum(rows.elevation_rad[index], 0.03))
    weakness = strength_factor(rows, index)
    if blind:
        weakness *= np.clip(weakness / _REFLECTED, 1.0, _WORST_REFLECTION)
    factor = np.fmax(1 / (sine * np.sqrt(sine)), weakness)
    return np.asarray(np.fmax(factor, (rows.reported_sigma_m[index] / CODE_SIGMA_M) ** 2), float)


def phase_variance(rows: Rows, index: Ints) -> Floats:
    """One carrier's noise and multipath."""
    by_elevation = 1 / np.sin(np.maximum(rows.elevation_rad[index], 0.03)) ** 2
    factor = np.fmax(by_elevation, strength_factor(rows, index))
    return np.asarray(PHASE_SIGMA_M**2 * factor, float)


def wander_sigma(rows: Rows, index: Ints, orbit_sigma_m: Floats) -> Floats:
    """Of the part of each row's orbit and clock error that changes within a pass, and which phase
    biases do not take up."""
    sigma = _whole_wander(rows, index, orbit_sigma_m)
    if rows.phases:
        sigma *= np.where(rows.phases.flags[index, 0] & PhaseFlag.INTEGER.value, INTEGER_SHARE, 1.0)
    return sigma


def wander_density(rows: Rows, index: Ints) -> Floats:
    """The least density (m²/s) of that part's random walk."""
    sigma, constellation = orbit_sigma(rows, index), constellation_of(rows, index)
    precise = 2 * _whole_wander(rows, index, sigma) ** 2 / PRECISE_TAU
    # A record that states a poor accuracy errs both further and faster.
    broadcast = WANDER_DENSITY[constellation] * np.square(
        (sigma / ORBIT_SIGMA_M[constellation]) ** 2
    )
    broadcast = np.minimum(broadcast, 2 * sigma**2 / _QUICKEST_TAU)
    return np.where(rows.time_scale[index] * ~lapsed(rows, index), precise, broadcast)


def lapsed(rows: Rows, index: Ints) -> Bools:
    """Whether a row is on a broadcast record whose correction has expired."""
    source = np.zeros(len(index)) if rows.orbit_source is None else rows.orbit_source[index]
    return np.asarray(source == OrbitSource.LAPSED.value)


def _whole_wander(rows: Rows, index: Ints, orbit_sigma_m: Floats) -> Floats:
    stated = rows.phases.orbit_sigma_m[index] if rows.phases else np.nan
    return np.where(np.isfinite(stated), stated, WANDER_SHARE * orbit_sigma_m)


def rate_variance(rows: Rows, index: Ints) -> Floats:
    """A Doppler shift's noise follows the signal's strength."""
    by_elevation = 1 / np.sin(np.maximum(rows.elevation_rad[index], 0.03))
    return np.asarray(
        RATE_SIGMA_MPS**2 * np.fmax(by_elevation, strength_factor(rows, index)), float
    )


def strength_factor(rows: Rows, index: Ints) -> Floats:
    """Tracking noise's variance goes as 1 / (C/N0). NaN where the log has no usable strength."""
    dbhz = rows.strength_dbhz[index, 0]
    usable = (dbhz > 0) & (dbhz < _STRONGEST_DBHZ[1]) & (rows.strongest > _STRONGEST_DBHZ[0])
    return np.asarray(np.exp((_CLEAR_DBHZ - np.where(usable, dbhz, np.nan)) * (np.log(10) / 10)))


def slant_factor(elevation_rad: Floats) -> Floats:
    """The slant ionospheric delay over the vertical one, for a thin shell."""
    return np.asarray(1 / np.sqrt(1 - (_SHELL * np.cos(elevation_rad)) ** 2))


def shell_reach_m(elevation_rad: Floats) -> Floats:
    """Along the ground, how far away a signal crosses the ionosphere."""
    return np.asarray((np.arccos(_SHELL * np.cos(elevation_rad)) - elevation_rad) * EARTH_RADIUS)


def typical_ionosphere_sigma(model: str) -> float:
    """What a model leaves of the vertical delay at L1, over a whole day."""
    floor, share = _IONOSPHERE_ERROR[model]
    return floor + share * _TYPICAL_VERTICAL_M


def ionosphere_size(rows: Rows, index: Ints) -> Floats:
    """The slant delay at L1: the model's, or a typical one if there is no model."""
    if rows.ionosphere_model == "none":
        return _TYPICAL_VERTICAL_M * slant_factor(rows.elevation_rad[index])
    return rows.ionosphere_m[index]


def ionosphere_sigma(rows: Rows, index: Ints) -> Floats:
    """What the ionosphere model leaves of the slant delay at L1."""
    floor, share = _IONOSPHERE_ERROR[rows.ionosphere_model]
    return floor * slant_factor(rows.elevation_rad[index]) + share * ionosphere_size(rows, index)
