"""The neutral atmosphere: UNB3m's climate at the zenith, and Niell's mapping functions."""

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.frozen import frozen
from gnsspos.geodesy.timescales import DAY_NS

_LATITUDES = np.radians([15.0, 30.0, 45.0, 60.0, 75.0])

# Leandro, Santos and Langley (2006). Rows: sea-level pressure (hPa), temperature (K), relative
# humidity (%), temperature lapse rate (K/m) and the water vapour's height factor.
_CLIMATE_MEAN = (
    (1013.25, 1017.25, 1015.75, 1011.75, 1013.00),
    (299.65, 294.15, 283.15, 272.15, 263.65),
    (75.0, 80.0, 76.0, 77.5, 82.5),
    (6.30e-3, 6.05e-3, 5.58e-3, 5.39e-3, 4.53e-3),
    (2.77, 3.15, 2.57, 1.81, 1.55),
)
_CLIMATE_SWING = (
    (0.0, -3.75, -2.25, -1.75, -0.50),
    (0.0, 7.0, 11.0, 15.0, 14.5),
    (0.0, 0.0, -1.0, -2.5, 2.5),
    (0.0, 0.25e-3, 0.32e-3, 0.81e-3, 0.62e-3),
    (0.0, 0.33, 0.46, 0.74, 0.30),
)
# Niell (1996). Rows: a, b and c of the continued fraction.
_DRY_MEAN = (
    (1.2769934e-3, 1.2683230e-3, 1.2465397e-3, 1.2196049e-3, 1.2045996e-3),
    (2.9153695e-3, 2.9152299e-3, 2.9288445e-3, 2.9022565e-3, 2.9024912e-3),
    (62.610505e-3, 62.837393e-3, 63.721774e-3, 63.824265e-3, 64.258455e-3),
)
_DRY_SWING = (
    (0.0, 1.2709626e-5, 2.6523662e-5, 3.4000452e-5, 4.1202191e-5),
    (0.0, 2.1414979e-5, 3.0160779e-5, 7.2562722e-5, 11.723375e-5),
    (0.0, 9.0128400e-5, 4.3497037e-5, 84.795348e-5, 170.37206e-5),
)
_WET = (
    (5.8021897e-4, 5.6794847e-4, 5.8118019e-4, 5.9727542e-4, 6.1641693e-4),
    (1.4275268e-3, 1.5138625e-3, 1.4572752e-3, 1.5007428e-3, 1.7599082e-3),
    (4.3472961e-2, 4.6729510e-2, 4.3908931e-2, 4.4626982e-2, 5.4736038e-2),
)
_PER_KM = (2.53e-5, 5.49e-3, 1.14e-3)

_DRY_AIR = 287.054  # J/(kg K)
_GRAVITY = 9.80665  # m/s2
_K2_PRIME, _K3 = 16.52, 3.776e5  # refractivity of water vapour: K/hPa and K2/hPa
_HEIGHTS_M = (-1_000.0, 100_000.0)
_LOWEST_SINE = 0.02  # about 1 degree; the height term of the mapping diverges at the horizon


@frozen
class Slant:
    """The delay along lines of sight, and its derivatives."""

    delay_m: Floats
    wet_mapping: Floats
    by_height: Floats
    by_sine_m: Floats
    """The derivative by the sine of the elevation."""


class Troposphere:
    """The climate's atmosphere above each of some places and times."""

    def __init__(self, latitude: Floats, height_m: Floats, time_ns: Ints) -> None:
        # GPS time starts on day 6 of the year, and the northern winter is deepest on day 28.
        winter = np.cos(2 * np.pi * (time_ns / DAY_NS + 6 - 28) / 365.25)
        winter = np.where(latitude < 0, -winter, winter)
        height = np.clip(height_m, *_HEIGHTS_M)
        climate = _tabled(_CLIMATE_MEAN, latitude) - winter * _tabled(_CLIMATE_SWING, latitude)
        zenith = _zenith(climate, latitude, height)
        slope = _zenith(climate, latitude, height + 0.5) - _zenith(climate, latitude, height - 0.5)
        dry = _tabled(_DRY_MEAN, latitude) - winter * _tabled(_DRY_SWING, latitude)
        self.zenith_dry_m, self.zenith_wet_m = zenith
        columns = [zenith, slope * (height == height_m), [height / 1e3], dry]
        self._columns = np.concatenate([*columns, _tabled(_WET, latitude)], dtype=np.float32)

    def slant(self, place: Ints, sin_elevation: Floats) -> Slant:
        """The delay along lines of sight, each from one of the places."""
        columns = self._columns.take(place, axis=1)
        dry_m, wet_m, dry_slope, wet_slope, height_km = columns[:5]
        sine = np.maximum(sin_elevation, _LOWEST_SINE).astype(np.float32)
        dry, dry_by_sine = _continued_fraction(sine, *columns[5:8])
        wet, wet_by_sine = _continued_fraction(sine, *columns[8:])
        thin, thin_by_sine = _continued_fraction(sine, *_PER_KM)
        per_km = 1 / sine - thin
        dry += per_km * height_km
        dry_by_sine -= (1 / sine**2 + thin_by_sine) * height_km
        return Slant(
            delay_m=dry_m * dry + wet_m * wet,
            wet_mapping=wet,
            by_height=dry_slope * dry + wet_slope * wet + dry_m * per_km / 1e3,
            by_sine_m=(dry_m * dry_by_sine + wet_m * wet_by_sine) * (sin_elevation > _LOWEST_SINE),
        )


def _tabled(table: tuple[tuple[float, ...], ...], latitude: Floats) -> Floats:
    return np.array([np.interp(np.abs(latitude), _LATITUDES, row) for row in table])


def _zenith(climate: Floats, latitude: Floats, height: Floats) -> Floats:
    """The hydrostatic and wet zenith delays (Saastamoinen; Davis et al. 1985), (2, n)."""
    pressure, kelvin, humidity, lapse, vapour_factor = climate
    saturation = 0.01 * np.exp(
        1.2378847e-5 * kelvin**2 - 1.9121316e-2 * kelvin + 33.93711047 - 6.3431645e3 / kelvin
    )
    enhancement = 1.00062 + 3.14e-6 * pressure + 5.6e-7 * (kelvin - 273.15) ** 2
    cooling = np.maximum(1 - lapse * height / kelvin, 1e-3)
    thinning = cooling ** (_GRAVITY / (_DRY_AIR * lapse))
    vapour = humidity / 100 * saturation * enhancement * thinning ** (vapour_factor + 1)
    gravity_ratio = 1 - 2.66e-3 * np.cos(2 * latitude) - 2.8e-7 * height
    column = _DRY_AIR / (9.784 * gravity_ratio * (vapour_factor + 1))
    mean_kelvin = kelvin * cooling * (1 - lapse * column)
    dry = 2.2768e-3 * pressure * thinning / gravity_ratio
    return np.array([dry, 1e-6 * (_K2_PRIME + _K3 / mean_kelvin) * column * vapour])


def _continued_fraction(
    sine: Floats, a: Floats | float, b: Floats | float, c: Floats | float
) -> tuple[Floats, Floats]:
    """Marini's mapping, which is one at the zenith, and its derivative by the sine."""
    inner = sine + c
    middle = sine + b / inner
    outer = sine + a / middle
    mapping = (1 + a / (1 + b / (1 + c))) / outer
    return mapping, -mapping / outer * (1 - a / middle**2 * (1 - b / inner**2))
