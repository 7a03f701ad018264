"""Linearised rows made without the range model, for a receiver whose path is known."""

from dataclasses import replace

import numpy as np
import pymap3d

from gnsspos.geodesy.satellites import satellite_id
from gnsspos.geodesy.timescales import from_datetime64
from gnsspos.options import Options
from gnsspos.positioning.movement import choose_motion
from gnsspos.positioning.white_ranges import white_ranges
from gnsspos.tables.rows import Phases, Rows

SITE = (48.0, 11.0, 500.0)
TRUTH = np.array(pymap3d.geodetic2ecef(*SITE))
AXES = np.array(pymap3d.ecef2enuv(*np.eye(3), *SITE[:2]))
SKY = (*(f"G{n:02d}" for n in range(1, 10)), *(f"E{n:02d}" for n in range(1, 6)))
SCALES = (1.0, (1575.42 / 1227.6) ** 2)


def made_rows(seed=0, epochs=50, step_s=30.0, sky=SKY, noise_m=0.3, path=None, doppler=False):
    """Satellites that rise and set, a clock of hundreds of kilometres, and white noise.

    `path` gives the offset from `TRUTH` at an array of times.
    """
    rng = np.random.default_rng(seed)
    t = np.arange(epochs) * step_s
    path = path or (lambda t: np.zeros((len(t), 3)))
    phase = np.linspace(-0.1, 2.9, len(sky))[rng.permutation(len(sky))] + t[:, None] / 7000
    elevation = np.radians(5 + 80 * np.abs(np.sin(phase)) ** 2)
    azimuth = np.arange(len(sky)) * 2.4 + rng.uniform(0, 0.5, len(sky)) + t[:, None] / 9000
    ids = np.array([satellite_id(name) for name in sky], np.int16)
    epoch, which = np.nonzero(elevation > np.radians(8))
    elevation, azimuth, count = elevation[epoch, which], azimuth[epoch, which], len(epoch)
    level = np.cos(elevation)
    design = -np.c_[level * np.sin(azimuth), level * np.cos(azimuth), np.sin(elevation)] @ AXES

    point = TRUTH + path(t) + rng.normal(0, 10, (epochs, 3))
    clock = 2e5 + 0.5 * t + rng.normal(0, 3, epochs)
    common = np.vecdot(design, (TRUTH + path(t) - point)[epoch]) + clock[epoch]
    common += 7.0 * (ids[which] // 100)
    ionosphere = 2.0 / np.sqrt(1 - (0.948 * level) ** 2)
    scale = np.tile(SCALES, (count, 1))
    misclosure = common[:, None] + scale * ionosphere[:, None] + rng.normal(0, noise_m, (count, 2))
    velocity = (path(t + 1e-3) - path(t - 1e-3)) / 2e-3
    rate = np.vecdot(design, velocity[epoch]) + 0.5 + rng.normal(0, 0.03, count)
    zero, unknown = np.zeros(count), np.full(count, np.nan)
    return Rows(
        time_ns=from_datetime64("2024-01-01") + np.round(t * 1e9).astype(np.int64),
        point_ecef_m=point,
        clock_reset=np.zeros(epochs, bool),
        epoch=epoch.astype(np.int32),
        satellite=ids[which],
        reason=np.zeros(count, np.int8),
        signals=np.zeros(count, np.int8),
        misclosure_m=misclosure,
        design=design,
        elevation_rad=elevation,
        azimuth_rad=azimuth,
        wet_mapping=1 / np.sin(elevation),
        ionosphere_m=ionosphere,
        ionosphere_scale=scale,
        rate_misclosure_mps=rate if doppler else unknown,
        strength_dbhz=np.full((count, 2), np.nan),
        reported_sigma_m=unknown,
        precise=np.zeros(count, bool),
        orbit_sigma_m=unknown,
        orbit_age_s=zero,
        orbit_step_m=zero,
        bias_known=np.ones((count, 2), bool),
        split_known=np.ones(count, bool),
        effects_m={},
        signal_names=("C1W+C2W",),
        ionosphere_model="broadcast",
        orbits="broadcast",
        frame="WGS 84",
    )


def with_phases(rows, seed, path=None):
    """With 2 mm phases on both frequencies, whose ambiguities are thousands of cycles."""
    rng, count, t = (
        np.random.default_rng(seed),
        len(rows.epoch),
        (rows.time_ns - rows.time_ns[0]) / 1e9,
    )
    true = TRUTH + (path(t) if path else 0) - rows.point_ecef_m
    ionosphere = rows.ionosphere_scale * rows.ionosphere_m[:, None]
    geometry = np.vecdot(rows.design, true[rows.epoch])
    clock = np.bincount(rows.epoch, rows.misclosure_m[:, 0] - ionosphere[:, 0] - geometry)
    common = geometry + (clock / np.bincount(rows.epoch))[rows.epoch]
    wavelength = np.tile(299_792_458 / np.array([1575.42e6, 1227.6e6]), (count, 1))
    whole = rng.integers(-9999, 9999, (rows.satellite.max() + 1, 2))[rows.satellite] * wavelength
    misclosure = common[:, None] - ionosphere + whole + rng.normal(0, 0.002, (count, 2))
    unknown, flags = np.full(count, np.nan), np.zeros((count, 2), np.int8)
    phases = Phases(misclosure, wavelength, flags, unknown, unknown, np.zeros(count), {}, True)
    return replace(rows, phases=phases)


def with_errors(rows, where, size_m):
    """With both codes of some rows off, or each code by its own size."""
    misclosure = rows.misclosure_m.copy()
    misclosure[where] += size_m
    return replace(rows, misclosure_m=misclosure)


def circling(t):
    """A car's path: 10 m/s round a circle of 200 m."""
    return 200 * np.c_[np.cos(t / 20) - 1, np.sin(t / 20), 0 * t] @ AXES


def normalised_squares(track, truth=TRUTH):
    error = track.ecef_m - truth
    return np.vecdot(error, np.linalg.solve(track.covariance_m2, error[..., None])[..., 0])


def auto_motion(rows, **keywords):
    """What `--motion auto` makes of some rows."""
    options = Options(**keywords)
    return choose_motion(rows, white_ranges(rows, options.ionosphere), options)
