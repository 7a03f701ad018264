"""A geoid grid of the user's own."""

from pathlib import Path

import numpy as np
from pyproj import Transformer
from pyproj.exceptions import ProjError

from gnsspos.arrays import Floats
from gnsspos.errors import GnssposError
from gnsspos.geodesy.frames import geodetic

_MOST_SEPARATION_M = 120.0  # the geoid is nowhere more than 107 m from the ellipsoid


class GeoidGrid:
    """A file that PROJ reads, of the geoid's heights above an ellipsoid."""

    def __init__(self, path: str) -> None:
        self.name = Path(path).name
        if not Path(path).is_file():
            raise GnssposError(f"the geoid {path} is not a file. Give the path of a grid.")
        if "," in path or '"' in path:
            raise GnssposError(f"PROJ cannot open {path}. Take commas and quotes out of its path.")
        try:
            self._shift = Transformer.from_pipeline(
                f'+proj=vgridshift +grids="{path}" +multiplier=1'
            )
        except ProjError:
            raise self._unreadable() from None

    def separation_m(self, ecef_m: Floats) -> Floats:
        """At points (..., 3); NaN outside the grid."""
        latitude, longitude, _ = np.degrees(geodetic(ecef_m))
        found = np.asarray(self._shift.transform(longitude, latitude, np.zeros_like(latitude))[2])
        return np.where(abs(found) < _MOST_SEPARATION_M, found, np.nan)

    def require_cover(self, ecef_m: Floats) -> None:
        """Refuse a place where the grid has no value."""
        if np.isnan(self.separation_m(ecef_m)):
            latitude, longitude, _ = np.degrees(geodetic(ecef_m))
            raise GnssposError(
                f"{self.name} has no geoid height at latitude {latitude:.3f}, longitude "
                f"{longitude:.3f}. Give a whole grid of this region, as GeoTIFF or GTX."
            )

    def _unreadable(self) -> GnssposError:
        return GnssposError(
            f"{self.name} is not a geoid grid that PROJ reads. Give a GeoTIFF or GTX file: "
            "https://cdn.proj.org has most nations', and gdal_translate converts others."
        )
