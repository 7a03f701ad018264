"""A run beside its truth, as the tests of faults judge it."""

from dataclasses import dataclass, replace

import numpy as np

from gnsspos import pipeline
from gnsspos.geodesy.frames import local_axes_at
from gnsspos.options import Options
from gnsspos.output.reference_errors import reference_at
from gnsspos.readers.references.truth import read_reference
from gnsspos.tables.findings import Fault
from gnsspos.tables.observations import Station
from gnsspos.tables.results import Result, Status


@dataclass
class Judged:
    result: Result
    error_m: np.ndarray
    """East, north and up, like `sigma_m`."""
    sigma_m: np.ndarray
    inside_95: float

    @classmethod
    def of(cls, result, truth_ecef_m):
        track = result.track
        axes, error = local_axes_at(result.rows.point_ecef_m[:1])[0], track.ecef_m - truth_ecef_m
        variance = np.einsum("ij,kjl,il->ki", axes, track.covariance_m2, axes)
        known = np.isfinite(error[:, 0])
        weighted = np.linalg.pinv(track.covariance_m2[known]) @ error[known, :, None]
        inside = np.mean(np.vecdot(error[known], weighted[..., 0]) < 7.815)
        return cls(result, error @ axes.T, np.sqrt(np.abs(variance)), inside)

    @property
    def distance_m(self):
        return np.linalg.norm(self.error_m, axis=1)

    @property
    def doubtful(self):
        return self.result.track.status == Status.DOUBTFUL

    @property
    def misleading(self):
        """The share of the epochs that are `ok`, and over five sigmas wrong on some axis."""
        beyond = (np.abs(self.error_m) > 5 * self.sigma_m).any(axis=1)
        return np.mean(beyond & (self.result.track.status == Status.OK))

    @property
    def alerts(self):
        """Those of the alternatives."""
        return [alert for alert in self.result.warnings if alert.kind in list(Fault)]

    def only(self, kind):
        """The numbers of the one fault that the run names."""
        assert [alert.kind for alert in self.alerts] == [kind], self.alerts
        return self.alerts[0].numbers


class Trial:
    """A log that is read once, and solved in any number of ways."""

    def __init__(self, files, reference, **options):
        self.options = Options(**options)
        self.log = pipeline.load_rows(files, self.options)
        given = reference if isinstance(reference, tuple | list) else str(reference)
        truth = reference_at(read_reference(given, Station()), self.log.rows.time_ns)
        self.truth_ecef_m = np.broadcast_to(truth, self.log.rows.point_ecef_m.shape)

    def solve(self, **options):
        result = pipeline.estimate(self.log, replace(self.options, **options))
        return Judged.of(result, self.truth_ecef_m)
