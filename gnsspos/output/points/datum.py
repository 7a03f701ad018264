"""A result in the coordinate system that its options ask for. Without one, PROJ is not imported."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from gnsspos.alerts import Alert
from gnsspos.arrays import Floats
from gnsspos.errors import GnssposError
from gnsspos.options import Options
from gnsspos.tables.results import Result
from gnsspos.tables.rows import Rows

if TYPE_CHECKING:
    from gnsspos.geodesy.datums.conversion import Conversion

COLUMNS = ("crs_x", "crs_y", "crs_z")
ANGLES = ("degree", "grad")


def conversion(rows: Rows, options: Options) -> Conversion | None:
    """That for the place and the middle of a log, or the reason why there is none as an error."""
    if not options.converts:
        return None
    from gnsspos.geodesy.datums.orbit_frames import decimal_year

    known = rows.point_ecef_m[np.isfinite(rows.point_ecef_m).all(axis=1)]
    observed = round(decimal_year(int(rows.time_ns[0] + rows.time_ns[-1]) // 2), 4)
    asked = options.crs, options.epoch, options.velocity, options.geoid
    return _conversion(rows.frame, observed, tuple(np.median(known, axis=0)), *asked)


def warnings(result: Result) -> Iterator[Alert]:
    """The conversion's own, and one for positions that a grid does not reach."""
    if convert := conversion(result.rows, result.options):
        yield from convert.warnings()
        ecef_m = result.track.ecef_m
        if lost := int(np.sum(np.isnan(convert(ecef_m)[:, 0]) & ~np.isnan(ecef_m[:, 0]))):
            text = (
                f"A grid does not cover {lost:,} of the positions, so their crs columns are empty."
            )
            yield Alert("crs_outside_grid", text, epochs=lost)


def as_far_as_possible(result: Result) -> Result:
    """A saved result, without its coordinate system if this computer lacks a grid for that."""
    try:
        conversion(result.rows, result.options)
    except GnssposError as error:
        options = replace(result.options, crs=None, epoch=None, velocity=None, geoid=None)
        text = f"Coordinates are in the orbits' frame alone, since {error}"
        return replace(result, options=options).warning(Alert("crs_unavailable", text))
    return result


def describe(convert: Conversion, ecef_m: Floats | None) -> dict[str, Any]:
    """The summary's `crs`, with a point's coordinates."""
    return {
        "name": convert.name,
        "operation": convert.operation,
        "accuracy_m": convert.accuracy_m,
        "epoch": convert.epoch,
        "axes": convert.axes,
        "units": convert.units,
        "coordinates": None if ecef_m is None else convert(np.asarray(ecef_m, float)),
    }


def columns(convert: Conversion | None, ecef_m: Floats) -> dict[str, Floats]:
    """Those of a table of points."""
    return dict(zip(COLUMNS, convert(ecef_m).T, strict=True)) if convert else {}


def decimals(convert: Conversion | None) -> dict[str, int]:
    """For each of those columns, so that it shows a tenth of a millimetre."""
    units = zip(COLUMNS, convert.units, strict=True) if convert else ()
    return {name: 10 if unit in ANGLES else 4 for name, unit in units}


@lru_cache(maxsize=8)
def _conversion(frame: str, observed: float, place: tuple[float, ...], *asked: Any) -> Conversion:
    from gnsspos.geodesy.datums.conversion import Conversion

    return Conversion(frame, observed, np.array(place), *asked)
