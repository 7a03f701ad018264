"""Figures that follow from each epoch's satellites and covariance."""

import numpy as np

from gnsspos.arrays import Floats
from gnsspos.output.quality import solved
from gnsspos.tables.results import Result
from gnsspos.tables.rows import Reason

_TRAVEL_SIGMAS = 20  # no error of a receiver at rest spreads this far


def travels(result: Result) -> bool:
    """Whether the receiver moves: by its model, or by far more than a free position's errors."""
    track, known = result.track, solved(result.track)
    if result.motion != "free" or not known.any():
        return result.motion == "moving"
    low, high = np.percentile(track.ecef_m[known], [5, 95], axis=0)
    sigma = np.sqrt(np.median(np.trace(track.covariance_m2[known], axis1=1, axis2=2)))
    return bool(np.linalg.norm(high - low) > _TRAVEL_SIGMAS * sigma)


def horizontal_dop(result: Result) -> Floats:
    """Each epoch's HDOP from the satellites used, with one clock; NaN if they fix no position."""
    rows, used = result.rows, result.verdicts.reason == Reason.USED
    epoch, elevation, azimuth = rows.epoch[used], rows.elevation_rad[used], rows.azimuth_rad[used]
    level = np.cos(elevation, dtype=float)
    design = (level * np.sin(azimuth), level * np.cos(azimuth), np.sin(elevation), level * 0 + 1)
    normal = np.empty((len(rows.time_ns), 4, 4))
    for i, j in zip(*np.triu_indices(4), strict=True):
        normal[:, i, j] = normal[:, j, i] = np.bincount(epoch, design[i] * design[j], len(normal))
    normal = np.nan_to_num(normal)
    regular = (normal[:, 3, 3] >= 4) & (np.linalg.det(normal) > 1e-9)
    cofactor = np.linalg.inv(normal[regular])
    hdop = np.full(len(normal), np.nan)
    hdop[regular] = np.sqrt(cofactor[:, 0, 0] + cofactor[:, 1, 1])
    return hdop


def residual_rms(result: Result) -> Floats:
    """Each epoch's RMS residual over the observations used."""
    residual, epochs = result.verdicts.residual_m, len(result.rows.time_ns)
    used = (result.verdicts.reason == Reason.USED) & np.isfinite(residual)
    epoch = result.rows.epoch[used]
    with np.errstate(invalid="ignore"):
        squares = np.bincount(epoch, residual[used] ** 2, epochs)
        return np.asarray(np.sqrt(squares / np.bincount(epoch, minlength=epochs)))


def error_ellipse(covariance_enu: Floats) -> tuple[Floats, Floats, Floats]:
    """The horizontal one-sigma semi-axes, and the major one's azimuth from 0 to pi."""
    east, north, both = (covariance_enu[..., i, j] for i, j in ((0, 0), (1, 1), (0, 1)))
    mean, half_difference = (east + north) / 2, np.hypot((east - north) / 2, both)
    return (
        np.sqrt(mean + half_difference),
        np.sqrt(np.maximum(mean - half_difference, 0)),
        np.arctan2(2 * both, north - east) / 2 % np.pi,
    )
