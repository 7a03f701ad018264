"""What the tables of stays and of events share: a point's coordinates, in JSON and in columns."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from gnsspos.arrays import Floats
from gnsspos.geodesy.frames import geodetic, local_axes
from gnsspos.geodesy.geoid import geoid_height
from gnsspos.output.columns import sigmas
from gnsspos.output.points import datum
from gnsspos.tables.results import Result

Point = dict[str, Any]

_SPREAD = {
    "ecef_m": ("x_m", "y_m", "z_m"),
    "sd_enu_m": ("sd_east_m", "sd_north_m", "sd_up_m"),
    "corr_enu": ("corr_en", "corr_eu", "corr_nu"),
    "crs": datum.COLUMNS,
}
# Photogrammetry programs look for the name, the place and its accuracy in the first columns.
_PLACE = ("lat_deg", "lon_deg", "height_m", *_SPREAD["sd_enu_m"])
_MORE = (*_SPREAD["ecef_m"], "altitude_m", *_SPREAD["corr_enu"])
EVENT_COLUMNS = ("name", *_PLACE, "time", "status", *_MORE)
STAY_COLUMNS = (
    "marker", *_PLACE, "first", "last", "epochs", "antenna_height_m", "phase", "status", *_MORE,
)  # fmt: skip


def points(result: Result, ecef_m: Floats, covariance_m2: Floats) -> list[Point]:
    """Each one's coordinates and uncertainty, all None where it has no position."""
    latitude, longitude, height = geodetic(ecef_m)
    axes = local_axes(latitude, longitude)
    covariance = axes @ covariance_m2 @ axes.mT
    sd = sigmas(covariance)
    with np.errstate(all="ignore"):
        correlation = (covariance / (sd[:, :, None] * sd[:, None, :]))[:, [0, 0, 1], [1, 2, 2]]
    values = {
        "ecef_m": ecef_m,
        "lat_deg": np.degrees(latitude),
        "lon_deg": np.degrees(longitude),
        "height_m": height,
        "altitude_m": height - geoid_height(latitude, longitude),
        "sd_enu_m": sd,
        "corr_enu": correlation,
    }
    if convert := datum.conversion(result.rows, result.options):
        values["crs"] = convert(ecef_m)
    rows = zip(np.isfinite(height), *(column.tolist() for column in values.values()), strict=True)
    return [
        dict(zip(values, row, strict=True)) if has else dict.fromkeys(values) for has, *row in rows
    ]


def in_columns(rows: Iterable[Mapping[str, Any]], names: Sequence[str]) -> list[list[Any]]:
    """Points as rows of some columns, with NaN for what is missing."""
    table = []
    for row in rows:
        cells = dict(row)
        for key, parts in _SPREAD.items():
            cells |= zip(parts, row.get(key) or (None,) * 3, strict=True)
        table.append([math.nan if cells[name] is None else cells[name] for name in names])
    return table
