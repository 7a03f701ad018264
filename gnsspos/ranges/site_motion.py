"""How the ground moves under the receiver, as far as the files tell."""

from collections.abc import Sequence

import numpy as np

from gnsspos.alerts import Alert
from gnsspos.arrays import Floats, Ints
from gnsspos.frozen import frozen
from gnsspos.geodesy.tides import ocean_loading_enu, pole_tide_enu, solid_tide_ecef
from gnsspos.geodesy.timescales import DAY_NS
from gnsspos.ranges.messages import Log, joined
from gnsspos.tables.observations import Station
from gnsspos.tables.products import Loading, LoadingFile, PoleFile, of_kind

_SAME_SITE_M = 10_000.0  # the IERS's advice for sharing a site's coefficients
_POLE_REACH_NS = 7 * DAY_NS  # in which the pole tide changes by under a millimetre


@frozen
class SiteMotion:
    """The solid tide, and the lesser tides that need a file."""

    loading: Loading | None
    pole: Floats | None
    """(2, epochs)."""
    warnings: tuple[str, ...]

    def enu_m(
        self, point: Floats, angles: Floats, axes: Floats, time_ns: Ints
    ) -> dict[str, Floats]:
        """Each displacement by name, (3, epochs), at points with those latitudes, longitudes and
        local axes."""
        moves = {"solid_tide": np.einsum("nij,nj->in", axes, solid_tide_ecef(point, time_ns))}
        if self.loading:
            moves["ocean_loading"] = ocean_loading_enu(self.loading.waves_m, time_ns)
        if self.pole is not None:
            moves["pole_tide"] = pole_tide_enu(angles[0], angles[1], self.pole, time_ns)
        return {name: np.ascontiguousarray(move, np.float32) for name, move in moves.items()}


def choose_site_motion(products: Sequence[object], station: Station, log: Log) -> SiteMotion:
    """With a warning for each kind of file that is given and does not serve."""
    warnings = []
    files, rotations = of_kind(products, LoadingFile), of_kind(products, PoleFile)
    loading = _site([site for file in files for site in file.sites], station)
    if files and not loading:
        warnings.append(
            Alert(
                "no_loading_site",
                f"{joined([file.name for file in files])} has no site that fits the log's marker "
                f"name, {station.marker or 'which is blank'}, and its header's position, so ocean "
                "loading is left out.",
            )
        )
    pole = None
    if rotations:
        time_ns, first = np.unique(np.hstack([f.time_ns for f in rotations]), return_index=True)
        if np.abs(log.time_ns[[0, -1], None] - time_ns).min(axis=1).max() <= _POLE_REACH_NS:
            known = np.vstack([file.pole for file in rotations])[first]
            pole = np.array([np.interp(log.time_ns, time_ns, axis) for axis in known.T])
        else:
            spans = log.against(joined([file.name for file in rotations]), time_ns)
            warnings.append(Alert("pole_file_untimely", f"{spans}, so the pole tide is left out."))
    return SiteMotion(loading, pole, tuple(warnings))


def _site(sites: list[Loading], station: Station) -> Loading | None:
    """The marker's namesake, unless that is known to be far away; or else the nearest."""

    def distance_m(site: Loading) -> float:
        here = station.approximate_ecef_m
        known = here is not None and any(here) and site.ecef_m is not None
        return float(np.linalg.norm(np.subtract(site.ecef_m, here))) if known else np.nan  # type: ignore[arg-type]

    name = station.marker[:4].upper()
    named = [s for s in sites if s.name[:4].upper() == name and not distance_m(s) > _SAME_SITE_M]
    near = (site for site in sites if distance_m(site) <= _SAME_SITE_M)
    return named[0] if named else min(near, key=distance_m, default=None)
