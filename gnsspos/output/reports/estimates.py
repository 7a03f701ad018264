"""The summary's figures: positions at chosen epochs, what they rest on, and their errors."""

from typing import Any

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.geodesy.frames import geodetic
from gnsspos.geodesy.geoid import geoid_height
from gnsspos.geodesy.timescales import SECOND_NS, iso
from gnsspos.output.columns import covariance_enu, sigmas
from gnsspos.output.quality import Grade, grades, solved
from gnsspos.output.reference_errors import errors_enu
from gnsspos.tables.results import Reference, Result, Status, Track
from gnsspos.tables.slicing import cut, restart_firsts, window_firsts

CHI2_95_3D = 7.8147  # the 95% point of chi-square with three degrees of freedom


def last_estimate(result: Result) -> dict[str, Any]:
    """The last solved epoch's position, and as `estimate` the data that it is from."""
    track = result.track
    known = np.flatnonzero(solved(track))
    columns = _positions(cut(track, known[-1:]))
    if not len(known):
        return dict.fromkeys([*columns, "estimate"])
    last = int(known[-1])
    first = _first_in_use(result, last)
    estimate = {
        "first": iso(track.time_ns[first]),
        "epochs": last - first + 1,
        "smoothed": result.options.smooth,
        "status": Status(track.status[last]).label,
        "n_used": track.n_used[last],
        "n_phase": 0 if track.n_phase is None else track.n_phase[last],
        "n_fixed": 0 if track.n_fixed is None else track.n_fixed[last],
    }
    return {name: _at(values, 0) for name, values in columns.items()} | {"estimate": estimate}


def phase_use(result: Result) -> dict[str, Any]:
    """Whether the last position is fixed, and the epochs' count by what they rest on."""
    known = solved(result.track)
    grade, time_ns = grades(result.track)[known], result.track.time_ns
    counts = np.bincount(grade, minlength=len(Grade))
    n_fixed = result.track.forward_n_fixed  # smoothing carries a fix back to the start
    fixed_ns = time_ns[known][grade == Grade.FIXED] if n_fixed is None else time_ns[n_fixed > 0]
    return {
        "phase": "off" if not grade.any() else Grade(max(grade[-1], Grade.FLOAT)).label,
        "phase_epochs": {each.label: counts[each] for each in Grade},
        "first_fix_s": (fixed_ns[0] - time_ns[0]) / SECOND_NS if len(fixed_ns) else None,
    }


def spans(result: Result) -> list[dict[str, Any]]:
    """Each restart's last position, or nulls where it has none."""
    track = result.track
    places, known = np.arange(len(track.time_ns)), solved(track)
    firsts = np.flatnonzero(restart_firsts(track.time_ns, result.options.restart) == places)
    lasts = np.append(firsts[1:], len(places)) - 1
    counts = np.add.reduceat(known, firsts, dtype=int)
    ends = np.where(counts, np.maximum.reduceat(places * known, firsts), lasts)
    finals = cut(track, ends)
    extents = {
        "first": iso(track.time_ns[firsts]),
        "last": iso(track.time_ns[lasts]),
        "epochs": lasts - firsts + 1,
        "solved": counts,
        "status": [Status(status).label for status in finals.status],
        "phase": [Grade(grade).label if grade else "off" for grade in grades(finals)],
    }
    figures = _positions(finals)
    if result.reference:
        errors = errors_enu(track, result.reference)[ends]
        figures |= {"error_enu_m": errors, "error_3d_m": np.linalg.norm(errors, axis=1)}
    return [
        {name: _at(values, place) for name, values in extents.items()}
        | {name: _at(values, place) if count else None for name, values in figures.items()}
        for place, count in enumerate(counts)
    ]


def against(track: Track, reference: Reference) -> dict[str, Any]:
    """The errors of the last epoch that the reference covers, and of them all."""
    errors = errors_enu(track, reference)
    compared = np.isfinite(errors).all(axis=1)
    summary: dict[str, Any] = {"label": reference.label, "epochs": compared.sum()}
    if not compared.any():
        return summary
    errors = errors[compared]
    horizontal = np.hypot(errors[:, 0], errors[:, 1])
    inside = inside_95(errors, covariance_enu(track)[compared])
    return summary | {
        "error_enu_m": errors[-1],
        "error_3d_m": np.linalg.norm(errors[-1]),
        "rms_enu_m": np.sqrt(np.mean(errors**2, axis=0)),
        "rms_3d_m": np.sqrt(np.mean(np.sum(errors**2, axis=1))),
        "horizontal_50_m": np.median(horizontal),
        "horizontal_95_m": np.percentile(horizontal, 95),
        "inside_95": inside.mean(),
        "last_inside_95": inside[-1],
    }


def inside_95(errors: Floats, covariance: Floats) -> Any:
    """Whether each error is in its region. A held position is given a tenth of a millimetre."""
    covariance = np.nan_to_num(covariance) + 1e-8 * np.eye(3)
    weights = np.linalg.pinv(covariance, hermitian=True)
    return np.einsum("ki,kij,kj->k", errors, weights, errors) <= CHI2_95_3D


def _positions(track: Track) -> dict[str, Any]:
    latitude, longitude, height = geodetic(track.ecef_m)
    return {
        "time": iso(track.time_ns),
        "ecef_m": track.ecef_m,
        "lat_deg": np.degrees(latitude),
        "lon_deg": np.degrees(longitude),
        "height_m": height,
        "altitude_m": height - geoid_height(latitude, longitude),
        "sd_enu_m": sigmas(covariance_enu(track)),
        "bound_enu_m": track.bounds_m,
        "unnoticed_m": track.unnoticed_m,
        "clock_m": track.clock_m,
        "sd_clock_m": track.sd_clock_m,
        "zenith_delay_m": track.zenith_delay_m,
        "sd_zenith_delay_m": track.sd_zenith_delay_m,
    }


def _at(values: Any, place: int) -> Any:
    return None if values is None else values[place]


def _first_in_use(result: Result, epoch: int) -> int:
    time_ns, options = result.track.time_ns, result.options
    firsts: Ints = (
        window_firsts(time_ns, options.window)
        if options.window
        else restart_firsts(time_ns, options.restart)
    )
    return int(firsts[epoch])
