"""A user's coordinate system, and the whole way into it: epoch, datum, projection and height."""

import re
from collections.abc import Iterator, Sequence
from textwrap import shorten
from typing import Any

import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from gnsspos.alerts import Alert
from gnsspos.arrays import Floats
from gnsspos.errors import GnssposError, OptionError
from gnsspos.geodesy.datums import plates
from gnsspos.geodesy.datums.heights import GeoidGrid
from gnsspos.geodesy.datums.orbit_frames import itrf_of
from gnsspos.geodesy.datums.proj import how_to_install, offline
from gnsspos.geodesy.datums.routes import Route, datum_name, routes
from gnsspos.geodesy.frames import geodetic, local_axes_at

Velocity = str | tuple[float, float, float]
"""A plate, or east, north and up in metres a year."""


def check_system(crs: str | None, geoid: str | None) -> None:
    """Refuse what is wrong wherever the receiver turns out to be."""
    with offline():
        if crs and _parsed(crs).is_geocentric and geoid:
            raise OptionError(f"--geoid gives a height, and {crs} has none: its axes are X, Y, Z.")
        if geoid:
            GeoidGrid(geoid)


class Conversion:
    """For points near `ecef_m`, in the orbits' `frame` at the decimal year `observed`.

    With no `crs` they stay in that frame, as longitude, latitude and height.
    """

    def __init__(
        self,
        frame: str,
        observed: float,
        ecef_m: Floats,
        crs: str | None = None,
        epoch: float | None = None,
        velocity: Velocity | None = None,
        geoid: str | None = None,
    ) -> None:
        if not (itrf := itrf_of(frame)):
            raise GnssposError(
                f"the orbits' frame is {frame!r}, which is no ITRF that gnsspos knows, so it has "
                "no way to another datum or epoch. Use orbits in an IGS frame, such as IGS20."
            )
        self.itrf, self.observed, self.epoch = itrf, observed, epoch or observed
        self._place, self._velocity = ecef_m, velocity
        with offline():
            self._asked = _parsed(crs) if crs else CRS(itrf).to_3d()
            self._geoid = GeoidGrid(geoid) if geoid else None
            if self._geoid:
                self._geoid.require_cover(ecef_m)
            self.velocity_enu = _velocity_enu(velocity, ecef_m)
            is_split = geoid and self._asked.is_compound
            self._target = (self._asked.sub_crs_list[0] if is_split else self._asked).to_3d()
            self._routes = routes(itrf, self._target, ecef_m)
            self._route = self._chosen()
        self._axes = self._target.axis_info
        is_swapped = [a.direction in ("north", "south") for a in self._axes[:2]] == [True, False]
        is_swapped |= [a.name for a in self._axes[:2]] == ["Northing", "Easting"]  # at a pole
        self._order = [1, 0, 2] if is_swapped else [0, 1, 2]
        # A map grid in feet has no height of its own, and gets one in feet.
        self._height_axis = self._asked.axis_info[-1]
        if len(self._asked.axis_info) == 2 and self._asked.is_geographic:
            self._height_axis = self._axes[2]
        self._has_own_height = self._target.is_compound or self._target.is_geocentric

    @property
    def name(self) -> str:
        """The system's, with its code if it has one."""
        parts = self._target.sub_crs_list or [self._target]
        asked = (self._asked.sub_crs_list or [self._asked])[: len(parts)]
        codes = [each.to_authority(min_confidence=100) for each in asked]
        name = " + ".join(each.srs if each.name == "unknown" else each.name for each in asked)
        if all(codes):
            name += f" ({codes[0][0]}:{'+'.join(code[1] for code in codes)})"
        return name

    @property
    def operation(self) -> str:
        """The steps, as EPSG names them."""
        steps = list(self._route.steps)
        if self._velocity is not None:
            east, north, up = 1000 * self.velocity_enu
            model = f" ({self._velocity})" if isinstance(self._velocity, str) else ""
            steps.insert(
                0,
                f"{self.observed:.2f} to {self.epoch:.2f} at {east:z.1f}, {north:z.1f}, {up:z.1f} "
                f"mm a year east, north and up{model}",
            )
        if self._geoid:
            steps.append(f"heights by {self._geoid.name}")
        return "; ".join(steps) or f"none: the orbits are in {self.itrf}"

    @property
    def accuracy_m(self) -> float:
        """What EPSG states for the steps. A velocity's error and a `geoid`'s come on top."""
        return round(self._route.accuracy_m, 4)

    @property
    def axes(self) -> list[str]:
        """What the three coordinates are."""
        names = [_axis_name(self._axes[place]) for place in self._order]
        if self._geoid:
            names[2] = f"height above {self._geoid.name}"
        elif self._target.is_compound:
            names[2] = self._target.sub_crs_list[1].name
        elif self._route.through and not self._has_own_height:
            names[2] = f"ellipsoidal height in {self._route.through}"
        return names

    @property
    def units(self) -> list[str]:
        """Theirs, as PROJ names them."""
        return [axis.unit_name for axis in (*self._axes[:2], self._height_axis)]

    def __call__(self, ecef_m: Floats) -> Floats:
        """The coordinates of points (..., 3); NaN where there is none, or a grid ends."""
        carried = ecef_m + (self.epoch - self.observed) * self.velocity_enu @ local_axes_at(
            self._place
        )
        with offline():
            stages = self._route.apply(carried, self.epoch)
            found = stages[-1][..., self._order]
            if not self._has_own_height:
                # An old datum's own ellipsoid is not the one that receivers and geoids refer to.
                height_m = found[..., 2] * self._axes[2].unit_conversion_factor
                if self._route.through:
                    height_m = stages[0][..., 2]
                if self._geoid:
                    height_m = height_m - self._geoid.separation_m(ecef_m)
                found[..., 2] = height_m / self._height_axis.unit_conversion_factor
        return np.where(np.isfinite(found).all(axis=-1, keepdims=True), found, np.nan)

    def warnings(self) -> Iterator[Alert]:
        """What the stated accuracy does not cover."""
        area, route = self._asked.area_of_use or self._target.area_of_use, self._route
        if area and not plates.is_in((area.west, area.east, area.south, area.north), self._place):
            text = (
                f"The receiver is outside the area that {self.name} is meant for. Check its zone."
            )
            yield Alert("crs_outside_area", text)
        lacking = [r for r in self._routes if r.missing_grids and r.accuracy_m < route.accuracy_m]
        if lacking:
            grids = lacking[0].missing_grids
            yield Alert(
                "crs_better_grid",
                f"The way to {self.name} is good to {self.accuracy_m:g} m. The official one, good "
                f"to {lacking[0].accuracy_m:.2g} m, needs {' and '.join(grids)}. "
                + how_to_install(grids),
                grids=list(grids),
            )
        if route.holds_at is not None and np.isnan(route.holds_at):
            yield Alert(
                "crs_epoch_unchecked",
                f"The way to {self.name} holds at the date that its datum was fixed, which PROJ "
                f"does not record. Check that it is {self.epoch:g}.",
            )
        if self._geoid and not self._is_plate_fixed:
            yield Alert(
                "geoid_without_datum",
                f"{self._geoid.name} is applied to heights in {self.itrf}. A national geoid "
                "expects those of its own datum, which may differ by a metre: give that as --crs.",
            )
        yield from self._ground_warnings()

    @property
    def _is_plate_fixed(self) -> bool:
        return not re.match(r"International Terr|IG[Sbc]\d|World Geo", datum_name(self._target))

    def _ground_warnings(self) -> Iterator[Alert]:
        if not (unstable := plates.instability(self._place)):
            return
        if isinstance(self._velocity, str):
            yield Alert(
                "plate_model_not_enough",
                f"A plate's model is not enough here: {unstable}, and the point is carried over "
                f"{abs(self.epoch - self.observed):.1f} years. Give a nearby station's --velocity.",
                years=abs(self.epoch - self.observed),
            )
        elif self._velocity is None and self._is_plate_fixed and not self._route.follows_ground:
            yield Alert(
                "ground_moves",
                f"These coordinates are of {self.epoch:.2f}, and {unstable}. To match marks that "
                "were published for another date, give that as --epoch, with a --velocity.",
            )

    def _chosen(self) -> Route:
        """The first that serves. A national model of the ground's motion has no stand-in, unless
        the target is the whole family of frames."""
        own = [route for route in self._routes if not route.through]
        is_family = datum_name(self._target).startswith("European Terrestrial Reference System")
        is_modelled = any(route.follows_ground for route in own)
        allowed = own if is_modelled and not is_family else self._routes
        for route in allowed:
            if route.serves(self._place, self.epoch, carried=self._velocity is not None):
                return route
        raise GnssposError(
            f"there is no true way from {self.itrf} to {self.name}: {self._why(allowed)}"
        )

    def _why(self, routes: Sequence[Route]) -> str:
        if lacking := [route.missing_grids for route in routes if route.missing_grids]:
            grids = min(lacking, key=len)
            own = " Or give a geoid grid as --geoid." if self._target.is_compound else ""
            return f"PROJ lacks {' and '.join(grids)}. {how_to_install(grids)}{own}"
        if dated := [route for route in routes if route.holds_at is not None]:
            year = dated[0].holds_at or np.nan
            when, epoch = ("the datum's own date", "YEAR") if np.isnan(year) else (f"{year:g}",) * 2
            return (
                f"{dated[0].steps[-1]} holds only at {when}, and the ground has moved since. Add "
                f"--epoch {epoch}, and a --velocity to carry the point there."
            )
        area = self._asked.area_of_use or (self._asked.sub_crs_list or [self._asked])[0].area_of_use
        if area and not plates.is_in((area.west, area.east, area.south, area.north), self._place):
            latitude, longitude, _ = np.degrees(geodetic(self._place))
            return (
                f"the receiver, at latitude {latitude:.2f} and longitude {longitude:.2f}, is "
                f"outside that system's area ({shorten(area.name, 100)})."
            )
        height = ", or from there to its heights" if self._target.is_compound else ""
        return (
            f"PROJ has no step from an ITRF to {datum_name(self._target)}{height}. It "
            "would apply a ballpark shift of nothing, or go through WGS 84, which is good to only "
            f"2 m. Take the coordinates in {self.itrf} to the national agency's own service."
        )


def _parsed(text: str) -> CRS:
    try:
        crs = CRS.from_user_input(text)
    except (CRSError, ValueError, TypeError, KeyError):
        raise OptionError(
            f"PROJ knows no coordinate system {text!r:.200}. Give a code such as EPSG:25832, one "
            "with heights such as EPSG:25832+5799, a name or WKT."
        ) from None
    if crs.is_bound and crs.source_crs:  # its own way to WGS 84 is of no use
        crs = crs.source_crs
    if crs.geodetic_crs is None:
        raise OptionError(
            f"{crs.name} does not place a point on the Earth. Give a horizontal system, with any "
            "heights after a plus: EPSG:25832+5799."
        )
    return crs


def _velocity_enu(velocity: Velocity | None, ecef_m: Floats) -> Floats:
    if not isinstance(velocity, str):
        return np.array(velocity or (0, 0, 0), float)
    if velocity not in (near := plates.plates_near(ecef_m)):
        others = f"{' or '.join(near)}, or " if near else ""
        raise GnssposError(
            f"the receiver is not on the plate {velocity}. Give --velocity as {others}east, north "
            "and up in metres a year."
        )
    return plates.plate_velocity(velocity, ecef_m)


def _axis_name(axis: Any) -> str:
    name = str(axis.name).removeprefix("Geodetic ").removeprefix("Geocentric ")
    return name if len(name) == 1 else name.lower()
