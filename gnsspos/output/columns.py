"""The columns that users see, one value for each epoch: the one glossary of every format."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gnsspos.arrays import Floats
from gnsspos.geodesy.frames import geodetic, local_axes, local_axes_at
from gnsspos.geodesy.geoid import geoid_height
from gnsspos.geodesy.timescales import to_datetime64
from gnsspos.output.quality import solved
from gnsspos.output.reference_errors import errors_enu
from gnsspos.tables.results import Result, Status, Track

ENU = ("east", "north", "up")


def covariance_enu(track: Track) -> Floats:
    """Each position's covariance on its own local axes."""
    return _rotated(track.covariance_m2, local_axes_at(track.ecef_m))


def sigmas(covariance: Floats) -> Floats:
    """The roots of the diagonals."""
    return np.asarray(np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1).clip(min=0)))


def table(result: Result) -> dict[str, NDArray[Any]]:
    """All of the CSV's columns, by name and in order."""
    columns: dict[str, NDArray[Any]] = {"time": to_datetime64(result.track.time_ns)}
    for name, values in epoch_columns(result).items():
        columns[name] = values
        if name == "pdop":
            columns["status"] = np.array([status.label for status in Status])[result.track.status]
    return columns


def epoch_columns(result: Result) -> dict[str, Floats]:
    """The CSV's numbers by name and in order, NaN wherever the epoch is unsolved."""
    track = result.track
    latitude, longitude, height = geodetic(track.ecef_m)
    axes = local_axes(latitude, longitude)
    covariance = _rotated(track.covariance_m2, axes)
    sd = sigmas(covariance)
    with np.errstate(all="ignore"):
        correlation = covariance / (sd[:, :, None] * sd[:, None, :])
    columns: dict[str, Any] = {
        **dict(zip(("x_m", "y_m", "z_m"), track.ecef_m.T, strict=True)),
        "lat_deg": np.degrees(latitude),
        "lon_deg": np.degrees(longitude),
        "height_m": height,
        **_by_axis("sd_{}_m", sd),
        "corr_en": correlation[:, 0, 1],
        "corr_eu": correlation[:, 0, 2],
        "corr_nu": correlation[:, 1, 2],
        "clock_m": track.clock_m,
        "sd_clock_m": track.sd_clock_m,
        "n_used": track.n_used,
        "n_rejected": track.n_rejected,
        "pdop": track.pdop,
        **_optional_columns(result, axes),
        "n_phase": 0 if track.n_phase is None else track.n_phase,
        "n_fixed": 0 if track.n_fixed is None else track.n_fixed,
        "altitude_m": height - geoid_height(latitude, longitude),
        "zenith_delay_m": _or_nan(track.zenith_delay_m),
        "sd_zenith_delay_m": _or_nan(track.sd_zenith_delay_m),
        "clock_rate_mps": _or_nan(track.clock_rate_mps),
    }
    if result.options.converts:
        from gnsspos.output.points import datum

        columns |= datum.columns(datum.conversion(result.rows, result.options), track.ecef_m)
    known = solved(track)
    return {
        name: np.where(known & np.isfinite(values), values, np.nan)
        for name, values in columns.items()
    }


def _optional_columns(result: Result, axes: Floats) -> dict[str, Floats]:
    track = result.track
    columns: dict[str, Floats] = {}
    if track.velocity_mps is not None:
        columns |= _by_axis("vel_{}_mps", np.einsum("kij,kj->ki", axes, track.velocity_mps))
    if track.velocity_covariance is not None:
        columns |= _by_axis("sd_vel_{}_mps", sigmas(_rotated(track.velocity_covariance, axes)))
    if track.bounds_m is not None:
        columns |= _by_axis("bound_{}_m", track.bounds_m)
    if result.reference is not None:
        columns |= _by_axis("error_{}_m", errors_enu(track, result.reference))
    return columns


def _or_nan(values: Floats | None) -> Floats | float:
    return np.nan if values is None else values


def _by_axis(pattern: str, values: Floats) -> dict[str, Floats]:
    return {pattern.format(axis): values[:, place] for place, axis in enumerate(ENU)}


def _rotated(covariance: Floats, axes: Floats) -> Floats:
    return axes @ covariance @ np.swapaxes(axes, -1, -2)
