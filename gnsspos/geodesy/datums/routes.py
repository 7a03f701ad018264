"""Which of PROJ's operations may be trusted to take a point from an ITRF to another datum.

Left to itself, PROJ always answers. It falls back on a "ballpark" shift of nothing, goes through
WGS 84, which is a family of frames two metres wide, and applies at any date a shift that held at
one. So its candidates are vetted here, step by step.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from pyproj import CRS, Transformer
from pyproj.aoi import AreaOfInterest
from pyproj.exceptions import ProjError
from pyproj.transformer import TransformerGroup

from gnsspos.arrays import Floats
from gnsspos.frozen import frozen
from gnsspos.geodesy.datums.orbit_frames import itrf_of
from gnsspos.geodesy.frames import geodetic

_WGS_84, _ETRS89, _ETRF2000 = 4979, 4937, 7931  # in EPSG, each with ellipsoidal heights
_WGS_84_M, _ETRS89_M = 2.0, 0.1  # how far EPSG says that each one's frames differ
_SAME_EPOCH = 0.02  # years, in which the quickest plate moves 2 mm
_GLOBAL = re.compile(r"ITRF\d|IG[Sbc]\d\d|ATRF|WGS 84 \((?:G\d|Transit)|PZ-90")
_IS_WGS_84 = re.compile(r"WGS 84(?: \(geo.*)?")
# The second lets PROJ take any member of ETRS89 for the family, and they differ by 7 cm.
_GUESS = re.compile(r"(?i)ballpark|Inverse of ETRS89 to ETRF")
_GROUND_MODEL = r"(?i)deformation|velocity|point motion|defmodel"
_FOLLOWS_TIME = re.compile(f"{_GROUND_MODEL}|time-dependent")
_EPOCH = "Transformation reference epoch"

Step = dict[str, Any]
"""In PROJJSON."""
_Legs = tuple[Transformer, ...]


@frozen
class Route:
    """One way to the target, usable or not."""

    legs: _Legs
    """Applied in turn. With `through`, the first ends in that family's latitudes and heights."""
    steps: tuple[str, ...]
    accuracy_m: float
    missing_grids: tuple[str, ...] = ()
    holds_at: float | None = None
    """The one epoch at which it is true, or NaN if PROJ does not know which that is."""
    follows_ground: bool = False
    """Whether it has a model of the ground's own motion within the plate."""
    through: str = ""

    def serves(self, ecef_m: Floats, epoch: float, carried: bool) -> bool:
        """Whether it can take a point of an epoch, which the user may have `carried` it to."""
        if self.holds_at is not None and (
            not carried if np.isnan(self.holds_at) else abs(epoch - self.holds_at) > _SAME_EPOCH
        ):
            return False
        return not self.missing_grids and bool(np.isfinite(self.apply(ecef_m, epoch)[-1]).all())

    def apply(self, ecef_m: Floats, epoch: float) -> list[Floats]:
        """Points (..., 3) after each leg, in PROJ's order of axes; infinite outside a grid."""
        stages = [ecef_m]
        for leg in self.legs:
            x, y, z = np.moveaxis(stages[-1], -1, 0)
            stages.append(np.stack(leg.transform(x, y, z, np.full(x.shape, epoch))[:3], axis=-1))
        return stages[1:]


def routes(itrf: str, target: CRS, ecef_m: Floats) -> list[Route]:
    """The honest ones at a place: PROJ's own in its order, then those through a family of frames.

    EPSG links most of Europe's datums to ETRS89, and that to no ITRF. ETRF2000, the member that
    EUREF recommends, makes the link.
    """
    latitude, longitude = np.degrees(geodetic(ecef_m)[:2])
    here = AreaOfInterest(longitude, latitude, longitude, latitude)
    if itrf_of(datum_name(target)) == itrf:  # an IGS frame, which has its ITRF's datum
        itrf = target.geodetic_crs.name if target.geodetic_crs else itrf
    source, lifted = _geocentric(itrf), CRS(itrf).to_3d()
    if datum_name(target).removesuffix(" ensemble") == "World Geodetic System 1984":
        direct, member, family, width_m = [], lifted, CRS(_WGS_84), _WGS_84_M
    else:
        direct = list(_vetted(source, target, here))
        member, family, width_m = CRS(_ETRF2000), CRS(_ETRS89), _ETRS89_M
    first = next((r for r in _vetted(source, member, here) if not r.missing_grids), None)
    if first is None:
        return direct
    link = f"{member.name} taken as {family.name}"
    return direct + [
        replace(
            second,
            legs=first.legs + second.legs,
            steps=(*first.steps, link, *second.steps),
            accuracy_m=first.accuracy_m + width_m + second.accuracy_m,
            through=family.name,
        )
        for second in _vetted(family, target, here)
    ]


def datum_name(crs: CRS) -> str:
    """That of its horizontal part."""
    datum = crs.geodetic_crs.datum if crs.geodetic_crs else None
    return datum.name if datum else ""


def _geocentric(itrf: str) -> CRS:
    """An ITRF with the axes X, Y and Z."""
    axes = CRS(4978).to_json_dict()["coordinate_system"]
    datum = CRS(itrf).to_json_dict()["datum"]
    own = CRS({"type": "GeodeticCRS", "name": itrf, "datum": datum, "coordinate_system": axes})
    return CRS(own.to_epsg(70) or own)


def _vetted(source: CRS, target: CRS, here: AreaOfInterest) -> Iterator[Route]:
    try:
        group = TransformerGroup(source, target, area_of_interest=here)  # type: ignore[arg-type]
    except (ProjError, IndexError):  # pyproj looks for the grid of an operation that has none
        return
    operations: list[Any] = [*group.transformers, *group.unavailable_operations]
    for operation in operations:
        described = operation.to_json_dict()
        steps = described.get("steps", [described])
        shifts = [step for step in steps if _is_shift(step)]
        detour = not _IS_WGS_84.fullmatch(source.name) and any(
            _IS_WGS_84.fullmatch(end) for shift in shifts for end in _ends(shift)
        )
        is_guess = any(_GUESS.search(shift["name"]) for shift in shifts)
        if detour or is_guess or (shifts and operation.accuracy < 0):
            continue
        holds_at = _holds_at(shifts) if _GLOBAL.match(source.name) else None
        follows = any(re.search(_GROUND_MODEL, shift["method"]["name"]) for shift in shifts)
        names, accuracy_m = tuple(shift["name"] for shift in shifts), max(operation.accuracy, 0.0)
        route = Route((), names, accuracy_m, holds_at=holds_at, follows_ground=follows)
        if isinstance(operation, Transformer):
            yield replace(route, legs=(operation,))
        elif missing := tuple(grid.short_name for grid in operation.grids if not grid.available):
            yield replace(route, missing_grids=missing)
        elif legs := _around(shifts, source, target, here):
            yield replace(route, legs=legs)


def _is_shift(step: Step) -> bool:
    is_null = re.match(r"(Inverse of )?Null geo|Transformation from (.*) to \2$", step["name"])
    return step["type"] != "Conversion" and not is_null


def _ends(step: Step) -> list[str]:
    return [step[end]["name"] for end in ("source_crs", "target_crs") if end in step]


def _holds_at(shifts: list[Step]) -> float | None:
    """The step that leaves the global frames must follow the plate, or it is true only once."""
    for shift in shifts:
        if "height" in shift["name"] or all(map(_GLOBAL.match, _ends(shift))):
            continue
        if _FOLLOWS_TIME.search(shift["method"]["name"]):
            return None
        epochs = [p["value"] for p in shift.get("parameters", ()) if p["name"] == _EPOCH]
        return float(epochs[0]) if epochs else np.nan
    return None


def _around(shifts: list[Step], source: CRS, target: CRS, here: AreaOfInterest) -> _Legs:
    """The legs on either side of a time-specific step, which PROJ cannot run. Such a step says
    that a datum, such as SIRGAS 2000, is an ITRF at one epoch, so it moves nothing."""
    for shift in shifts:
        values = {each["name"]: each["value"] for each in shift.get("parameters", ())}
        if values.pop(_EPOCH, None) and not any(values.values()):
            before = next(_vetted(source, CRS(shift["source_crs"]), here), None)
            after = next(_vetted(CRS(shift["target_crs"]), target, here), None)
            if before and after and before.legs and after.legs:
                return before.legs + after.legs
    return ()
