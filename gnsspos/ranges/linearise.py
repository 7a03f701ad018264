"""The half of the range model that depends on where the receiver is."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gnsspos.arrays import Floats, Ints
from gnsspos.geodesy.atmosphere.klobuchar import Sight
from gnsspos.geodesy.atmosphere.troposphere import Slant, Troposphere
from gnsspos.geodesy.attitude import nominal_axes, wind_up_cycles
from gnsspos.geodesy.code_variations import IS_BEIDOU_2, beidou_2_variation_m, gps_variation_m
from gnsspos.geodesy.constants import EARTH_RADIUS, EARTH_ROTATION, SPEED_OF_LIGHT
from gnsspos.geodesy.frames import dot, geodetic, local_axes
from gnsspos.geodesy.orbits.kepler import GM
from gnsspos.geodesy.satellites import GLONASS, GPS, SATELLITE_IDS, system_of
from gnsspos.geodesy.signals import frequency_hz, ionosphere_scale
from gnsspos.geodesy.sun_and_moon import sun_ecef
from gnsspos.geodesy.tides import solid_tide_ecef
from gnsspos.options import Options
from gnsspos.ranges.antennas import along_sight_m
from gnsspos.ranges.phases import Carriers, lost_lock
from gnsspos.ranges.signals import BANDS, name_pairs
from gnsspos.ranges.transmission import NO_CHANNEL, Ranges, chunks
from gnsspos.tables.rows import PhaseFlag, Phases, Reason, Rows
from gnsspos.tables.slicing import cut

_SAGNAC = EARTH_ROTATION / SPEED_OF_LIGHT
_Columns = dict[str, NDArray[Any]]


def linearise(ranges: Ranges, point_ecef_m: Floats, options: Options) -> Rows:
    """Model every range about a marker position for each epoch."""
    sites = _Sites(ranges, point_ecef_m)
    count = len(ranges.epoch)
    columns: dict[str, Any] = {}
    effects: _Columns = {}
    for rows in chunks(count) if count else [slice(0, 0)]:
        for whole, part in zip((columns, effects), _model(ranges, sites, rows), strict=True):
            for name, values in part.items():
                if name not in whole:
                    whole[name] = np.empty((count, *values.shape[1:]), values.dtype)
                whole[name][rows] = values

    sent, usable = ranges.transmitters, ranges.reason == Reason.USED
    low = columns["elevation_rad"] < np.float32(np.radians(options.mask_deg))
    mapped = columns.pop("mapped")
    signals, signal_names = name_pairs(ranges.signals.code)
    reason = np.where(usable & low, np.int8(Reason.BELOW_MASK), ranges.reason)
    phases = ranges.carriers and _phases(ranges, ranges.carriers, reason, columns)
    return Rows(
        time_ns=ranges.time_ns,
        point_ecef_m=point_ecef_m,
        clock_reset=ranges.clock_reset,
        epoch=ranges.epoch,
        satellite=ranges.satellite,
        reason=reason,
        signals=signals,
        strength_dbhz=ranges.signals.strength_dbhz,
        reported_sigma_m=ranges.signals.reported_sigma_m,
        precise=sent.precise,
        orbit_sigma_m=sent.sigma_m,
        orbit_age_s=sent.age_s,
        orbit_step_m=_steps(ranges, point_ecef_m),
        bias_known=sent.bias_known,
        split_known=sent.split_known & (system_of(ranges.satellite) != GLONASS),
        effects_m={
            "geometric_range": effects.pop("geometric_range"),
            "satellite_clock": sent.clock_m,
            "relativity": sent.relativity_m,
            "group_delay": sent.group_delay_m[:, 0],
            **effects,
        },
        signal_names=signal_names,
        ionosphere_model=ranges.ionosphere.name(mapped[usable & ~low]),
        orbits=_orbits(sent.precise[usable & ~low]),
        frame=ranges.frame,
        phases=phases,
        zenith_delay_m=sites.troposphere.zenith_dry_m + sites.troposphere.zenith_wet_m,
        new_site=ranges.new_site,
        antenna_height_m=float(ranges.antenna_enu_m[-1, 2]),
        **columns,
    )


def _phases(ranges: Ranges, carriers: Carriers, reason: Ints, columns: _Columns) -> Phases:
    """Finish the phases, whose wind-up and lock run along each satellite's rows."""
    sent, order = ranges.transmitters, np.argsort(ranges.satellite, kind="stable")
    misclosure, wavelength, turns = map(columns.pop, ("phase_m", "wavelength_m", "turns"))
    known = order[np.isfinite(turns[order])]
    first = np.diff(ranges.satellite[known], prepend=-1) != 0
    wraps = np.cumsum(np.rint(np.diff(turns[known], prepend=0)))
    turns[known] -= wraps - wraps[np.flatnonzero(first)][np.cumsum(first) - 1]
    misclosure -= turns[:, None] * wavelength

    present = np.isfinite(misclosure)
    lost = lost_lock(order, ranges.satellite, carriers, present & (reason == Reason.USED)[:, None])
    flags = lost * np.int8(PhaseFlag.LOST_LOCK) + carriers.half_cycle * np.int8(
        PhaseFlag.HALF_CYCLE
    )
    return Phases(
        misclosure_m=misclosure,
        wavelength_m=wavelength,
        flags=flags * present,
        reported_sigma_m=carriers.reported_sigma_m,
        orbit_sigma_m=sent.phase_sigma_m,
        interpolation_sigma_m=sent.interpolation_sigma_m,
        effects_m={"wind_up": (turns * wavelength[:, 0]).astype(np.float32)},
        antenna_calibrated=ranges.receiver_offsets_m is not None,
    )


class _Sites:
    """What is common to the rows of an epoch. The last axis of each array is the epoch."""

    def __init__(self, ranges: Ranges, point: Floats) -> None:
        latitude, longitude, height = np.nan_to_num(geodetic(point))
        axes = local_axes(latitude, longitude)
        self.ecef = np.ascontiguousarray(point.T, np.float64)
        self.axes = np.ascontiguousarray(axes.transpose(1, 2, 0), np.float32)
        self.angles = np.array([latitude, longitude], np.float32)
        self.antenna_enu = np.ascontiguousarray(ranges.antenna_enu_m.T, np.float32)
        self.tide = np.ascontiguousarray(solid_tide_ecef(point, ranges.time_ns).T, np.float32)
        self.sun = sun_ecef(ranges.time_ns)
        self.troposphere = Troposphere(latitude, height + self.antenna_enu[2], ranges.time_ns)


@dataclass(frozen=True)
class _Lines:
    """From markers to satellites. Vectors are (3, n)."""

    site: Floats
    sat: Floats
    distance: Floats
    unit: Floats
    enu: Floats
    """The unit vector in the local frame."""
    up: Floats


def _model(ranges: Ranges, sites: _Sites, rows: slice) -> tuple[_Columns, _Columns]:
    """Some rows' columns of `Rows`, and their effects."""
    epoch = ranges.epoch[rows].astype(np.intp)
    sent = cut(ranges.transmitters, rows)
    lines = _lines(sites, epoch, sent.ecef_m)
    east, north, sine = lines.enu
    elevation = np.arctan2(sine, np.sqrt(east * east + north * north))
    azimuth = np.arctan2(-east, -north) + np.float32(np.pi)
    slant = sites.troposphere.slant(epoch, sine)

    shared = _path_effects(lines, sites, epoch) | {"troposphere": slant.delay_m}
    antennas = _antennas(ranges, rows, lines, sites)
    by_code = _code_effects(ranges, rows, lines, elevation) | antennas
    common = sum(shared.values(), lines.distance + sent.clock_m + sent.relativity_m)
    own = sum(by_code.values(), sent.group_delay_m)
    scale, wavelengths, wavelength = _carriers(ranges, rows)
    latitude, longitude = sites.angles.take(epoch, axis=1)
    sight = Sight(ranges.time_ns[epoch], latitude, longitude, elevation, azimuth)
    ionosphere, mapped = ranges.ionosphere.delay_m(sight)
    rate = _range_rate(lines, sent.velocity_mps.T, slant) + sent.clock_rate_mps
    columns = {
        "misclosure_m": ranges.signals.range_m[rows] - common[:, None] - own,
        "design": _design(lines, slant).T,
        "elevation_rad": elevation,
        "azimuth_rad": azimuth,
        "wet_mapping": slant.wet_mapping,
        "ionosphere_m": ionosphere.astype(np.float32),
        "mapped": mapped,
        "range_rate_mps": rate.astype(np.float32),
        "ionosphere_scale": scale,
        "rate_misclosure_mps": (-wavelength * ranges.signals.doppler_hz[rows] - rate).astype("f4"),
    }
    if ranges.carriers:
        body = nominal_axes(lines.sat, sites.sun[epoch].T)
        modelled = sum(antennas.values(), common[:, None])
        columns["phase_m"] = ranges.carriers.cycles[rows] * wavelengths - modelled
        columns["wavelength_m"] = wavelengths
        local = sites.axes.take(epoch, axis=2)
        columns["turns"] = wind_up_cycles(body, local, lines.unit.astype(np.float32))
    first = {name: values[:, 0] for name, values in by_code.items()}
    return columns, {"geometric_range": lines.distance, **shared, **first}


def _lines(sites: _Sites, epoch: Ints, sat_ecef: Floats) -> _Lines:
    site, sat = sites.ecef.take(epoch, axis=1), np.ascontiguousarray(sat_ecef.T)
    line = sat - site
    distance = np.sqrt(dot(line, line))
    unit = line / distance
    axes, rough = sites.axes.take(epoch, axis=2), unit.astype(np.float32)
    return _Lines(site, sat, distance, unit, np.array([dot(a, rough) for a in axes]), axes[2])


def _path_effects(lines: _Lines, sites: _Sites, epoch: Ints) -> _Columns:
    site, sat = lines.site, lines.sat
    radii = np.sqrt(dot(site, site)) + np.sqrt(dot(sat, sat))
    ratio = ((radii + lines.distance) / np.maximum(radii - lines.distance, 1.0)).astype(np.float32)
    offset = sites.antenna_enu.take(epoch, axis=1)
    along = dot(lines.enu, offset)
    effects = {
        "earth_rotation": _SAGNAC * (sat[0] * site[1] - sat[1] * site[0]),
        # IERS Conventions 2010, equation 11.17.
        "gravitational_delay": 2 * GM / SPEED_OF_LIGHT**2 * np.log(ratio),
        "antenna_offset": (dot(offset, offset) - along * along) / (2 * lines.distance) - along,
        "solid_tide": -dot(lines.unit, sites.tide.take(epoch, axis=1)),
    }
    return {name: values.astype(np.float32) for name, values in effects.items()}


def _code_effects(ranges: Ranges, rows: slice, lines: _Lines, elevation: Floats) -> _Columns:
    """The effects that differ between a row's two codes, each (n, 2)."""
    variation = np.zeros((len(elevation), 2), np.float32)
    some = np.flatnonzero(IS_BEIDOU_2[ranges.satellite[rows]] & np.isfinite(elevation))
    radius = np.linalg.norm(lines.sat[:, some], axis=0)
    band = BANDS[ranges.signals.code[rows][some]]
    variation[some] = beidou_2_variation_m(band, elevation[some, None], radius[:, None])
    some = np.flatnonzero((system_of(ranges.satellite[rows]) == GPS) & np.isfinite(elevation))
    variation[some] = gps_variation_m(BANDS[ranges.signals.code[rows][some]], elevation[some, None])
    return {"code_variation": variation}


def _antennas(ranges: Ranges, rows: slice, lines: _Lines, sites: _Sites) -> _Columns:
    """The phase centres' effects, each (n, 2), as far as there are calibrations."""
    effects, band = {}, BANDS.take(ranges.signals.code[rows])
    if ranges.satellite_offsets_m is not None:
        antenna = ranges.transmitters.antenna[rows, None]
        sun = sites.sun[ranges.epoch[rows]]
        body = ranges.satellite_offsets_m[antenna, band]
        along = along_sight_m(body, lines.sat.T, sun, lines.unit.T)
        effects["satellite_antenna"] = np.where(antenna >= 0, along, 0).astype(np.float32)
    if ranges.receiver_offsets_m is not None:
        enu = ranges.receiver_offsets_m[system_of(ranges.satellite[rows, None]), band]
        effects["receiver_antenna"] = -np.einsum("imk,ki->im", enu, lines.enu)
    return effects


def _carriers(ranges: Ranges, rows: slice) -> tuple[Floats, Floats, Floats]:
    """The two bands' ionosphere scales and wavelengths, and the Doppler shift's wavelength.

    Without its channel, GLONASS's centre frequencies still have the right ratio.
    """
    known = (ranges.channels != NO_CHANNEL)[:, None]
    system = system_of(np.arange(SATELLITE_IDS))[:, None]
    frequency = frequency_hz(system, np.arange(10), ranges.channels[:, None] * known)
    place = ranges.satellite[rows].astype(np.intp) * 10
    band = BANDS.take(ranges.signals.code[rows])
    scale = ionosphere_scale(frequency).astype(np.float32).take(place[:, None] + band)
    wavelength = np.where(known, SPEED_OF_LIGHT / frequency, np.nan)
    of_doppler = wavelength.take(place + ranges.signals.doppler_band[rows])
    return scale, wavelength.take(place[:, None] + band), of_doppler


def _design(lines: _Lines, slant: Slant) -> Floats:
    """The range's derivative by the position, (3, n)."""
    # A move changes the elevation twice: the vertical turns, and so does the line of sight.
    sine, vertical, sight = lines.enu[2], 1 / EARTH_RADIUS, 1 / lines.distance
    along = slant.by_sine_m * (vertical + sine * sight) - 1
    upward = slant.by_height - slant.by_sine_m * (sine * vertical + sight)
    design = along * lines.unit + upward * lines.up
    design[0] -= _SAGNAC * lines.sat[1]
    design[1] += _SAGNAC * lines.sat[0]
    return np.asarray(design)


def _range_rate(lines: _Lines, velocity: Floats, slant: Slant) -> Floats:
    """For a receiver at rest, without the clocks."""
    receding = dot(lines.unit, velocity)
    rotation = _SAGNAC * (velocity[0] * lines.site[1] - velocity[1] * lines.site[0])
    rising = (dot(lines.up, velocity) - lines.enu[2] * receding) / lines.distance
    # The time of transmission advances more slowly than that of arrival as the range grows.
    lag = 1 - receding / SPEED_OF_LIGHT
    return np.asarray((receding + rotation) * lag + slant.by_sine_m * rising)


def _steps(ranges: Ranges, point: Floats) -> Floats:
    changes = ranges.changes
    line = (ranges.sat_ecef[changes.row] - point[ranges.epoch[changes.row]]).T
    steps = np.zeros(len(ranges.epoch), np.float32)
    steps[changes.row] = dot(line, changes.ecef_m.T) / np.sqrt(dot(line, line)) + changes.clock_m
    if not ranges.carriers:
        steps[changes.row] += changes.group_delay_m
    return steps


def _orbits(precise: NDArray[np.bool_]) -> str:
    return "broadcast" if not precise.any() else "precise" if precise.all() else "mixed"
