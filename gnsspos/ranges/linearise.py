"""The half of the range model that depends on where the receiver is."""

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.geodesy.atmosphere.klobuchar import Sight
from gnsspos.geodesy.atmosphere.troposphere import Slant
from gnsspos.geodesy.attitude import is_geostationary, orbit_normal
from gnsspos.geodesy.code_variations import beidou_2_variation_m, gps_variation_m
from gnsspos.geodesy.constants import EARTH_RADIUS, EARTH_ROTATION, SPEED_OF_LIGHT
from gnsspos.geodesy.frames import dot
from gnsspos.geodesy.orbits.kepler import GM
from gnsspos.geodesy.satellites import GLONASS, GPS, SATELLITE_IDS, system_of
from gnsspos.geodesy.signals import frequency_hz, ionosphere_scale
from gnsspos.options import Options
from gnsspos.ranges.geometry import Lines, Sites
from gnsspos.ranges.phase_model import Columns, finish_phases, model_phases
from gnsspos.ranges.signals import BANDS, name_pairs
from gnsspos.ranges.transmission import NO_CHANNEL, Ranges
from gnsspos.tables.by_satellite import Array
from gnsspos.tables.rows import OrbitSource, Reason, Rows
from gnsspos.tables.slicing import chunks, cut
from gnsspos.threads import on_two_cores

_SAGNAC = EARTH_ROTATION / SPEED_OF_LIGHT


def linearise(
    ranges: Ranges, point_ecef_m: Floats, options: Options, memory: dict[str, Array] | None = None
) -> Rows:
    """Model every range about a marker position for each epoch. `memory` carries the wind-up and
    the locks from the chunk before."""
    return rows_and_mapped(ranges, point_ecef_m, options, {} if memory is None else memory)[0]


def rows_and_mapped(
    ranges: Ranges, point_ecef_m: Floats, options: Options, memory: dict[str, Array]
) -> tuple[Rows, Bools]:
    """`linearise`, and whether each row's ionosphere is a map's."""
    sites = Sites(ranges, point_ecef_m)
    columns, effects, *of_phases = _in_chunks(ranges, sites)
    sent, usable = ranges.transmitters, ranges.reason == Reason.USED
    low = columns["elevation_rad"] < np.float32(np.radians(options.mask_deg))
    used, mapped = usable & ~low, columns.pop("mapped")
    carriers = ranges.carriers
    signals, signal_names = name_pairs(ranges.signals.code)
    rows = Rows(
        time_ns=ranges.time_ns,
        point_ecef_m=point_ecef_m,
        clock_reset=ranges.clock_reset,
        epoch=ranges.epoch,
        satellite=ranges.satellite,
        reason=np.where(usable & low, np.int8(Reason.BELOW_MASK), ranges.reason),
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
        ionosphere_model=ranges.ionosphere.name(mapped[used]),
        orbits=name_orbits(sent.source[used]),
        frame=ranges.frame,
        phases=finish_phases(ranges, carriers, used, memory, *of_phases) if carriers else None,
        zenith_delay_m=sites.troposphere.zenith_dry_m + sites.troposphere.zenith_wet_m,
        new_site=ranges.new_site,
        antenna_height_m=float(ranges.antenna_enu_m[-1, 2]),
        antenna_enu_m=ranges.antenna_enu_m,
        clock_centre=ranges.clock_centre,
        clock_reference=ranges.clock_reference,
        beidou_2=ranges.beidou_2,
        orbit_source=sent.source if ranges.correction_services else None,
        correction_services=ranges.correction_services,
        **columns,
    )
    return rows, mapped


def _in_chunks(ranges: Ranges, sites: Sites) -> list[Columns]:
    """`_model` for all the rows."""
    count = len(ranges.epoch)
    tables: list[Columns] = [{}, {}, {}, {}]

    def fill(rows: slice) -> None:
        for whole, part in zip(tables, _model(ranges, sites, rows), strict=False):
            for name, values in part.items():
                if name not in whole:  # the other thread may get there first
                    whole.setdefault(name, np.empty((count, *values.shape[1:]), values.dtype))
                whole[name][rows] = values

    on_two_cores(fill, chunks(count))
    return tables


def _model(ranges: Ranges, sites: Sites, rows: slice) -> list[Columns]:
    """Some rows' columns of `Rows` and their effects; then the same for any phases."""
    epoch, sent = ranges.epoch[rows].astype(np.intp), cut(ranges.transmitters, rows)
    lines = Lines(sites, epoch, sent)
    slant = sites.troposphere.slant(epoch, lines.enu[2])

    shared = _path_effects(lines, sites, epoch) | {"troposphere": slant.delay_m}
    antennas = _antennas(ranges, rows, lines)
    by_code = _code_effects(ranges, rows, lines) | antennas
    common = sum(shared.values(), lines.distance + sent.clock_m + sent.relativity_m)[:, None]
    own = sum(by_code.values(), sent.group_delay_m)
    scale, wavelengths, of_doppler = _carriers(ranges, rows)
    latitude, longitude = sites.angles.take(epoch, axis=1)
    sight = Sight(ranges.time_ns[epoch], latitude, longitude, lines.elevation, lines.azimuth)
    ionosphere, mapped = ranges.ionosphere.delay_m(sight)
    rate = _range_rate(lines, sent.velocity_mps.T, slant) + sent.clock_rate_mps
    columns = {
        "misclosure_m": ranges.signals.range_m[rows] - common - own,
        "design": _design(lines, slant).T,
        "elevation_rad": lines.elevation,
        "azimuth_rad": lines.azimuth,
        "wet_mapping": slant.wet_mapping,
        "ionosphere_m": ionosphere.astype(np.float32),
        "mapped": mapped,
        "range_rate_mps": rate.astype(np.float32),
        "ionosphere_scale": scale,
        "rate_misclosure_mps": (-of_doppler * ranges.signals.doppler_hz[rows] - rate).astype("f4"),
    }
    first = {name: values[:, 0] for name, values in by_code.items()}
    tables = [columns, {"geometric_range": lines.distance, **shared, **first}]
    if ranges.carriers:
        path = sum(antennas.values(), common)
        tables += model_phases(ranges, ranges.carriers, rows, lines, path, wavelengths)
    return tables


def _path_effects(lines: Lines, sites: Sites, epoch: Ints) -> Columns:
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
    }
    for name, move in sites.moves_enu.items():
        effects[name] = -dot(lines.enu, move.take(epoch, axis=1))
    return {name: values.astype(np.float32) for name, values in effects.items()}


def _code_effects(ranges: Ranges, rows: slice, lines: Lines) -> Columns:
    """The effects that differ between a row's two codes, each (n, 2)."""
    elevation = lines.elevation
    variation = np.zeros((len(elevation), 2), np.float32)
    some = np.flatnonzero(np.isin(ranges.satellite[rows], ranges.beidou_2) & np.isfinite(elevation))
    some = some[
        ~is_geostationary(orbit_normal(lines.sat[:, some], lines.sent.velocity_mps[some].T))
    ]
    radius = np.linalg.norm(lines.sat[:, some], axis=0)
    band = BANDS[ranges.signals.code[rows][some]]
    variation[some] = beidou_2_variation_m(band, elevation[some, None], radius[:, None])
    some = np.flatnonzero((system_of(ranges.satellite[rows]) == GPS) & np.isfinite(elevation))
    variation[some] = gps_variation_m(BANDS[ranges.signals.code[rows][some]], elevation[some, None])
    return {"code_variation": variation}


def _antennas(ranges: Ranges, rows: slice, lines: Lines) -> Columns:
    """The mean phase centres' effects, each (n, 2), as far as there are calibrations."""
    effects, band = {}, BANDS.take(ranges.signals.code[rows])
    if ranges.satellite_antennas:
        antenna = lines.sent.antenna[:, None]
        along = _along(ranges.satellite_antennas.offsets_m, antenna, band, lines.in_body)
        effects["satellite_antenna"] = np.where(antenna >= 0, along, 0)
    if receiver := ranges.receiver_antenna:
        place = receiver.place(ranges.antenna[lines.epoch], ranges.satellite[rows])
        effects["receiver_antenna"] = -_along(receiver.offsets_m, place[:, None], band, lines.enu)
    return effects


def _along(offsets_m: Floats, antenna: Ints, band: Ints, unit: Floats) -> Floats:
    place = antenna.astype(np.intp) * offsets_m.shape[1] + band
    return dot(offsets_m.reshape(-1, 3).T.take(place.T, axis=1), unit).T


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


def _design(lines: Lines, slant: Slant) -> Floats:
    """The range's derivative by the position, (3, n)."""
    # A move changes the elevation twice: the vertical turns, and so does the line of sight.
    sine, vertical, sight = lines.enu[2], 1 / EARTH_RADIUS, 1 / lines.distance
    along = slant.by_sine_m * (vertical + sine * sight) - 1
    upward = slant.by_height - slant.by_sine_m * (sine * vertical + sight)
    design = along * lines.unit + upward * lines.up
    design[0] -= _SAGNAC * lines.sat[1]
    design[1] += _SAGNAC * lines.sat[0]
    return np.asarray(design)


def _range_rate(lines: Lines, velocity: Floats, slant: Slant) -> Floats:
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


def name_orbits(source: Ints) -> str:
    """As `Rows.orbits` has it, given the sources of the rows in use."""
    found = [one for one in OrbitSource if (source == np.int8(one)).any()]
    if found[1:] or OrbitSource.LAPSED in found:
        return "mixed"
    return found[0].label if found else "broadcast"
