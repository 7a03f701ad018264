"""The systematic errors that `--bounds` allows for (Kutterer and Neumann's influences)."""

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.estimation.intervals import radii
from gnsspos.estimation.order_statistics import distinct
from gnsspos.frozen import frozen
from gnsspos.geodesy.frames import local_axes_at
from gnsspos.options import Options
from gnsspos.positioning.weights import ionosphere_size
from gnsspos.tables.rows import Reason, Rows


def satellites_in_use(rows: Rows) -> Ints:
    return distinct(rows.satellite[rows.reason == Reason.USED])


@frozen
class Systematics:
    """A constant bias for each satellite, then the zenith delay, then the ionosphere's scale."""

    rows: Rows
    satellites: Ints
    limits: Floats

    @classmethod
    def of(cls, rows: Rows, options: Options, bounded: tuple[int, ...] = ()) -> "Systematics":
        """For the `bounded` satellites, or else the rows' own."""
        satellites = np.array(bounded) if bounded else satellites_in_use(rows)
        ranges = np.full(len(satellites), options.bound_range_m)
        limits = np.append(ranges, [options.bound_zenith_m, options.bound_ionosphere])
        return cls(rows, satellites, limits)

    def columns(self, index: Ints, geometry: Floats, ionosphere: Floats) -> Floats:
        """`G`, for measurements that hold these shares of their row's range and L1 delay."""
        G = np.zeros((len(index), len(self.limits)))
        own = np.searchsorted(self.satellites, self.rows.satellite[index])
        G[np.arange(len(index)), own] = geometry
        G[:, -2] = geometry * self.rows.wet_mapping[index]
        G[:, -1] = ionosphere * ionosphere_size(self.rows, index)
        return G

    def radii_enu(self, sensitivity: Floats, point_ecef_m: Floats) -> Floats:
        """East, north and up radii from the Earth-fixed sensitivities, (epochs, 3, parameters)."""
        return radii(local_axes_at(point_ecef_m) @ sensitivity, self.limits)
