"""Results made by hand, whose every value a test can know without running the filter."""

from dataclasses import replace

import numpy as np
import pymap3d

from gnsspos.geodesy.satellites import satellite_id
from gnsspos.geodesy.timescales import from_datetime64
from gnsspos.options import Options
from gnsspos.tables.observations import Station
from gnsspos.tables.results import (
    InputFile,
    Jump,
    PhaseUse,
    Reference,
    Result,
    Status,
    Track,
    Verdicts,
)
from gnsspos.tables.rows import Phases, Reason, Rows

SITE = (-33.5, -70.25, 520.0)  # south and west, where signs go wrong
TRUTH = np.array(pymap3d.geodetic2ecef(*SITE))
AXES = np.array(pymap3d.ecef2enuv(*np.eye(3), *SITE[:2]))
GEOID_M = 29.757  # there, by PROJ
POINT = Reference("the survey", TRUTH)
START = "2021-03-01T00:00:00"
SATELLITES = ("G02", "G05", "G11", "R07", "E03", "E24", "C20")
COVARIANCE_ENU = np.array([[1.0, 0.5, -0.6], [0.5, 4.0, 1.2], [-0.6, 1.2, 9.0]])
UNSOLVED = 3
OUTLIER_ROW = 5 * len(SATELLITES) + 1  # G05 at epoch 5
HOSTILE = '<b>&"$\\frac{$,=1+1\x1b\n]]>é'


def errors_of(epochs):
    """East, north and up errors that fall as one over the epoch's number."""
    return np.array([6.0, -8.0, 12.0]) / np.arange(1, epochs + 1)[:, None]


def made_result(epochs=40, step_s=30.0, errors=None, **changes):
    """A static run with one unsolved epoch, one outlier and one satellite below the mask."""
    time_ns = from_datetime64(START) + np.arange(epochs) * round(step_s * 1e9)
    rows = _rows(time_ns)
    reason = rows.reason.copy()
    reason[(rows.epoch == UNSOLVED) & (reason == Reason.USED)] = Reason.EPOCH_UNSOLVED
    reason[OUTLIER_ROW : OUTLIER_ROW + 1] = Reason.OUTLIER
    residual = np.where(reason == Reason.USED, np.sin(np.arange(len(reason))), np.nan)
    residual[reason == Reason.OUTLIER] = 250.0
    result = Result(
        options=Options(motion="static", exclude=("G30",)),
        motion="static",
        clock="white",
        clock_parameters={"sigma_m": float("inf")},
        station=Station("SITE", "RECEIVER", "ANTENNA         NONE", tuple(TRUTH + 1.0)),
        inputs=(
            InputFile("site.obs", "observation", "ab12"),
            InputFile("site.nav", "navigation", "cd34"),
        ),
        rows=rows,
        track=_track(time_ns, errors_of(epochs) if errors is None else errors),
        verdicts=Verdicts(reason, residual, (residual / 2).astype(np.float32)),
        jumps=(Jump(int(time_ns[epochs // 2]), 1e-3, "ranges"),),
        warnings=("a warning",),
        notes=("a note",),
    )
    return replace(result, **changes)


def moving_result(epochs=40, step_s=1.0):
    """A drive at 3 m/s east and 4 m/s north, with velocities, bounds and its trajectory."""
    result = made_result(epochs, step_s, motion="moving", options=Options(bounds=True))
    track = result.track
    velocity = np.array([3.0, 4.0, 0.0]) @ AXES
    travelled = step_s * np.arange(epochs)[:, None] * velocity
    track = replace(
        track,
        ecef_m=track.ecef_m + travelled,
        velocity_mps=np.tile(velocity, (epochs, 1)),
        velocity_covariance=track.covariance_m2 / 100,
        bounds_m=np.tile([2.0, 3.0, 5.0], (epochs, 1)),
    )
    reference = Reference("drive.csv", TRUTH + travelled, track.time_ns)
    return replace(result, track=track, reference=reference)


def phase_result(result=None):
    """Code alone at first, float from epoch 2, fixed from 20, and doubtful at 30 to 34.

    G11 slips at epoch 10, and GLONASS is never fixed.
    """
    result = result or made_result()
    rows, track = result.rows, result.track
    count, number = len(rows.epoch), np.arange(len(track.time_ns))
    taken = (result.verdicts.reason == Reason.USED) & (rows.epoch >= 2)
    fixed = (rows.epoch >= 20) & (rows.satellite != satellite_id("R07"))
    slip = (rows.epoch == 10) & (rows.satellite == satellite_id("G11"))
    uses = PhaseUse.NONE, PhaseUse.FIRST, PhaseUse.SLIP, PhaseUse.FIXED
    use = np.select([~taken, rows.epoch == 2, slip, fixed], uses, PhaseUse.FLOAT).astype(np.int8)
    residual = np.where(taken, 0.01 * np.cos(np.arange(count)), np.nan)
    track = replace(
        track,
        status=np.where((number >= 30) & (number < 35), Status.DOUBTFUL, track.status),
        n_phase=np.bincount(rows.epoch[taken], minlength=len(number)),
        n_fixed=np.bincount(rows.epoch[taken & fixed], minlength=len(number)),
        zenith_delay_m=2.3 + number / 1000,
        sd_zenith_delay_m=0.1 / (1 + number),
    )
    phases = Phases(
        misclosure_m=rows.misclosure_m / 100,
        wavelength_m=np.tile([0.19, 0.244], (count, 1)),
        flags=np.zeros((count, 2), np.int8),
        reported_sigma_m=np.full(count, np.nan),
        orbit_sigma_m=np.full(count, 0.01),
        interpolation_sigma_m=np.zeros(count),
        effects_m={"wind_up": np.zeros(count)},
        antenna_calibrated=True,
    )
    return replace(
        result,
        track=track,
        rows=replace(rows, phases=phases, zenith_delay_m=np.full(len(number), 2.25)),
        verdicts=replace(result.verdicts, phase_use=use, phase_residual_m=residual),
    )


def _track(time_ns, errors):
    number = np.arange(1, len(time_ns) + 1)
    unsolved = number == UNSOLVED + 1
    blank = np.where(unsolved, np.nan, 1.0)
    return Track(
        time_ns=time_ns,
        status=np.where(unsolved, Status.TOO_FEW_SATELLITES, Status.OK).astype(np.int8),
        ecef_m=(TRUTH + errors @ AXES) * blank[:, None],
        covariance_m2=AXES.T @ COVARIANCE_ENU @ AXES * (blank / number)[:, None, None],
        clock_m=(100.0 + 3 * number + 299_792.458 * (number > len(number) // 2)) * blank,
        sd_clock_m=2.0 * blank,
        n_used=np.where(unsolved, 0, 6 - (number == 6)).astype(np.int16),
        n_rejected=(number == 6).astype(np.int16),
        pdop=1.75 * blank,
    )


def _rows(time_ns):
    epochs, count = len(time_ns), len(time_ns) * len(SATELLITES)
    place = np.tile(np.arange(len(SATELLITES)), epochs)
    epoch = np.repeat(np.arange(epochs, dtype=np.int32), len(SATELLITES))
    noise = np.random.default_rng(1).normal
    elevation = np.radians(np.array([80, 60, 45, 30, 25, 15, 5])[place] + 2 * epoch / epochs)
    azimuth = np.radians(50.0 * place + 20 * epoch / epochs)
    towards = np.stack(pymap3d.aer2enu(azimuth, elevation, 1.0, deg=False), axis=1)
    return Rows(
        time_ns=time_ns,
        point_ecef_m=np.tile(TRUTH, (epochs, 1)),
        clock_reset=np.arange(epochs) == 9,
        epoch=epoch,
        satellite=np.array([satellite_id(name) for name in SATELLITES], np.int16)[place],
        reason=np.where(place == 6, Reason.BELOW_MASK, Reason.USED).astype(np.int8),
        signals=(place % 2).astype(np.int8),
        misclosure_m=noise(size=(count, 2)),
        design=-towards @ AXES,
        elevation_rad=elevation,
        azimuth_rad=azimuth.astype(np.float32),
        wet_mapping=1 / np.sin(elevation),
        ionosphere_m=np.zeros(count),
        ionosphere_scale=np.tile([1.0, 1.647], (count, 1)),
        rate_misclosure_mps=np.full(count, np.nan),
        strength_dbhz=np.full((count, 2), 45, np.float32),
        reported_sigma_m=np.full(count, np.nan),
        precise=place == 0,
        orbit_sigma_m=np.full(count, 2.0),
        orbit_age_s=epoch * 1.0,
        orbit_step_m=np.zeros(count),
        bias_known=np.ones((count, 2), bool),
        split_known=np.ones(count, bool),
        effects_m={"troposphere": 2.4 / np.sin(elevation), "relativity": noise(size=count)},
        signal_names=("C1W+C2W", "C1C"),
        ionosphere_model="broadcast",
        orbits="broadcast",
        frame="WGS 84",
    )
