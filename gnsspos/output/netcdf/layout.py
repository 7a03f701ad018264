"""Where each array of a `Result` stands in a `.nc` file, and how it is labelled (CF 1.11)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gnsspos.tables.results import PhaseUse, Status
from gnsspos.tables.rows import Labelled, OrbitSource, Reason

FORMAT_VERSION = 3
VERSION_ATTRIBUTE = "gnsspos_format_version"
ALERTS_ATTRIBUTE = "alerts"  # the warnings with their kinds and numbers, as in the JSON summary
TIME_UNITS = "nanoseconds since 1980-01-06"

LABELS = {
    "xyz": ("x", "y", "z"),
    "xyz2": ("x", "y", "z"),
    "enu": ("east", "north", "up"),
    "code": ("first", "second"),
}


@dataclass(frozen=True)
class Place:
    """A variable's name, dimensions and meaning."""

    name: str
    dimensions: str
    units: str
    long_name: str
    flags: type[Labelled] | None = None
    more: Mapping[str, str] = field(default_factory=dict)

    def attributes(self, dtype: np.dtype[Any]) -> dict[str, Any]:
        """Its CF attributes."""
        attributes: dict[str, Any] = {"long_name": self.long_name, **self.more}
        if self.units:
            attributes["units"] = self.units
        if self.flags:
            attributes["flag_values"] = np.array(list(self.flags), dtype)
            attributes["flag_meanings"] = " ".join(flag.label for flag in self.flags)
        return attributes


def _time(name: str, dimension: str, long_name: str) -> Place:
    more = {"standard_name": "time", "calendar": "proleptic_gregorian", "time_scale": "GPS"}
    return Place(name, dimension, TIME_UNITS, f"{long_name}, in GPS time (not UTC)", more=more)


_TIME = _time("time", "time", "the receiver's time tag")
_ROW, _CODES = "observation", "observation code"

# By the field's path from `Result`. In a mapping's entry, {} stands for each key.
PLACES = {
    "track.time_ns": _TIME,
    "track.status": Place("status", "time", "", "how the epoch ended", Status),
    "track.ecef_m": Place("ecef_m", "time xyz", "m", "Earth-fixed position of the marker"),
    "track.covariance_m2": Place("covariance_m2", "time xyz xyz2", "m2", "position covariance"),
    "track.clock_m": Place("clock_m", "time", "m", "receiver clock offset"),
    "track.sd_clock_m": Place("sd_clock_m", "time", "m", "sigma of the receiver clock offset"),
    "track.n_used": Place("n_used", "time", "1", "observations used"),
    "track.n_rejected": Place("n_rejected", "time", "1", "observations deleted as outliers"),
    "track.pdop": Place("pdop", "time", "1", "position dilution of precision"),
    "track.velocity_mps": Place("velocity_mps", "time xyz", "m s-1", "Earth-fixed velocity"),
    "track.velocity_covariance": Place(
        "velocity_covariance", "time xyz xyz2", "m2 s-2", "velocity covariance"
    ),
    "track.bounds_m": Place("bounds_m", "time enu", "m", "worst-case error radius"),
    "verdicts.reason": Place("reason", _ROW, "", "what became of the observation", Reason),
    "verdicts.residual_m": Place("residual_m", _ROW, "m", "range less its estimate"),
    "verdicts.statistic": Place("statistic", _ROW, "1", "normalised residual"),
    "rows.time_ns": _TIME,
    "rows.point_ecef_m": Place("point_ecef_m", "time xyz", "m", "point of linearisation"),
    "rows.clock_reset": Place("clock_reset", "time", "", "the receiver reports a clock reset"),
    "rows.epoch": Place("epoch", _ROW, "", "the observation's index along time"),
    "rows.satellite": Place("satellite_id", _ROW, "", "100 * place in GRECJSI + PRN"),
    "rows.reason": Place("reason_before_filter", _ROW, "", "its state before filtering", Reason),
    "rows.signals": Place("signals", _ROW, "", "the codes, as an index of signal_names"),
    "rows.misclosure_m": Place(
        "misclosure_m", _CODES, "m", "code less its model, but for ionosphere and receiver clock"
    ),
    "rows.design": Place("design", "observation xyz", "1", "range derivative by position"),
    "rows.elevation_rad": Place("elevation_rad", _ROW, "rad", "satellite elevation"),
    "rows.azimuth_rad": Place("azimuth_rad", _ROW, "rad", "satellite azimuth, east of north"),
    "rows.wet_mapping": Place("wet_mapping", _ROW, "1", "range derivative by zenith wet delay"),
    "rows.ionosphere_m": Place("ionosphere_m", _ROW, "m", "modelled slant delay at L1"),
    "rows.ionosphere_scale": Place("ionosphere_scale", _CODES, "1", "(L1 / frequency) squared"),
    "rows.rate_misclosure_mps": Place(
        "rate_misclosure_mps", _ROW, "m s-1", "Doppler range rate less its model at rest"
    ),
    "rows.strength_dbhz": Place("strength_dbhz", _CODES, "0.1 lg(re 1 Hz)", "C/N0 in dB-Hz"),
    "rows.reported_sigma_m": Place("reported_sigma_m", _ROW, "m", "the receiver's own sigma"),
    "rows.precise": Place("precise", _ROW, "", "orbit and clock are from precise products"),
    "rows.orbit_source": Place("orbit_source", _ROW, "", "source of orbit and clock", OrbitSource),
    "rows.orbit_sigma_m": Place("orbit_sigma_m", _ROW, "m", "stated orbit and clock accuracy"),
    "rows.orbit_age_s": Place("orbit_age_s", _ROW, "s", "time since the ephemeris reference"),
    "rows.orbit_step_m": Place("orbit_step_m", _ROW, "m", "model step at an ephemeris change"),
    "rows.bias_known": Place("bias_known", _CODES, "", "the code's satellite bias is modelled"),
    "rows.split_known": Place("split_known", _ROW, "", "the delay between the bands is modelled"),
    "rows.effects_m": Place("effect_{}_m", _ROW, "m", "modelled effect on the first code: {}"),
    "rows.zenith_delay_m": Place("model_zenith_delay_m", "time", "m", "modelled zenith delay"),
    "rows.new_site": Place("new_site", "time", "", "the log says that the antenna was moved"),
    "rows.antenna_enu_m": Place("antenna_enu_m", "time enu", "m", "antenna less marker"),
    "rows.stay": Place("known_stay", "time", "", "the stay that the filter was given, or 0"),
    "rows.range_rate_mps": Place("range_rate_mps", _ROW, "m s-1", "modelled range rate at rest"),
    "rows.phases.misclosure_m": Place("phase_misclosure_m", _CODES, "m", "phase less its model"),
    "rows.phases.wavelength_m": Place("wavelength_m", _CODES, "m", "carrier wavelength"),
    "rows.phases.flags": Place("phase_flags", _CODES, "", "1 lost lock, 2 half cycle, 4 integer"),
    "rows.phases.reported_sigma_m": Place("phase_sigma_m", _ROW, "m", "the receiver's own sigma"),
    "rows.phases.orbit_sigma_m": Place("phase_orbit_sigma_m", _ROW, "m", "orbit error of a phase"),
    "rows.phases.interpolation_sigma_m": Place(
        "interpolation_sigma_m", _ROW, "m", "satellite clock error between its nodes"
    ),
    "rows.phases.effects_m": Place("phase_effect_{}_m", _ROW, "m", "effect on the first phase: {}"),
    "verdicts.phase_use": Place("phase_use", _ROW, "", "what became of the phase", PhaseUse),
    "verdicts.phase_residual_m": Place("phase_residual_m", _ROW, "m", "phase less its estimate"),
    "track.n_phase": Place("n_phase", "time", "1", "satellites whose phase was used"),
    "track.n_fixed": Place("n_fixed", "time", "1", "satellites whose ambiguities are fixed"),
    "track.zenith_delay_m": Place("zenith_delay_m", "time", "m", "zenith delay, dry and wet"),
    "track.sd_zenith_delay_m": Place("sd_zenith_delay_m", "time", "m", "sigma of the zenith delay"),
    "track.clock_states": Place(
        "clock_states", "time clock_state", "", "the clock model's states: offset (m), rate (m/s)"
    ),
    "track.unnoticed_m": Place(
        "unnoticed_m", "time", "m", "how far one faulty satellite could have moved the position"
    ),
    "track.clock_rate_mps": Place("clock_rate_mps", "time", "m s-1", "receiver clock rate"),
    "track.forward_ecef_m": Place("forward_ecef_m", "time xyz", "m", "position before smoothing"),
    "track.forward_covariance_m2": Place(
        "forward_covariance_m2", "time xyz xyz2", "m2", "position covariance before smoothing"
    ),
    "track.forward_n_fixed": Place("forward_n_fixed", "time", "1", "n_fixed before smoothing"),
    "verdicts.ionosphere_m": Place(
        "estimated_ionosphere_m", _ROW, "m", "slant delay at L1, as the filter estimated it"
    ),
    "track.stay": Place("stay", "time", "1", "number of the antenna's stay; 0 while it may move"),
    "reference.ecef_m": Place("reference_ecef_m", "reference_time xyz", "m", "reference position"),
    "reference.time_ns": _time("reference_time", "reference_time", "the reference's time"),
}
PLACES |= {
    path.replace("track", "smoothed", 1): replace(
        place, name=f"smoothed_{place.name}", long_name=f"{place.long_name}, smoothed"
    )
    for path, place in PLACES.items()
    if path.startswith("track.")
}

# The CSV's columns, by the first word of their names. They are for people: loading ignores them.
_COLUMNS = {
    **{axis: ("m", f"Earth-fixed {axis} of the marker") for axis in "xyz"},
    "lat": ("degrees_north", "geodetic latitude"),
    "lon": ("degrees_east", "longitude"),
    "height": ("m", "height above the WGS 84 ellipsoid"),
    "altitude": ("m", "height above the EGM96 geoid"),
    "sd": ("m", "sigma: {}"),
    "corr": ("1", "correlation between local axes: {}"),
    "vel": ("m", "velocity: {}"),
    "bound": ("m", "worst-case error radius: {}"),
    "crs": ("", "{} in the coordinate system that was asked for, and in its units"),
    "error": ("m", "estimate less reference: {}"),
}
_STANDARD_NAMES = {
    "lat": "latitude",
    "lon": "longitude",
    "height": "height_above_reference_ellipsoid",
    "altitude": "altitude",
}
OBSERVATION_TIME = _time("observation_time", _ROW, "the observation's time tag")
SATELLITE = Place("satellite", _ROW, "", "satellite, as RINEX names it")


def column_place(name: str) -> Place:
    """The place of one of the CSV's columns."""
    first, *words = name.split("_")
    units, long_name = _COLUMNS[first]
    more = {"standard_name": _STANDARD_NAMES[first]} if first in _STANDARD_NAMES else {}
    more |= {"positive": "up"} if first == "altitude" else {}
    return Place(
        name,
        "time",
        "m s-1" if name.endswith("_mps") else units,
        long_name.format(" ".join(word for word in words if word not in ("m", "mps"))),
        more=more,
    )


@dataclass(frozen=True)
class Variable:
    """An array in its place."""

    place: Place
    values: NDArray[Any]

    @property
    def dimensions(self) -> tuple[str, ...]:
        """The place's last dimensions: a fixed reference point has no time."""
        return tuple(self.place.dimensions.split()[-self.values.ndim :])


def label_variables(dimensions: set[str]) -> Iterator[Variable]:
    """The names along each of the small dimensions."""
    for name, labels in LABELS.items():
        if name in dimensions:
            yield Variable(Place(name, name, "", f"names along {name}"), np.array(labels))
