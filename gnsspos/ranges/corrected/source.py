"""Corrected broadcast records as a source of orbits and clocks."""

from collections.abc import Sequence

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation.order_statistics import distinct, median
from gnsspos.geodesy.attitude import is_geostationary, orbit_normal
from gnsspos.geodesy.constants import SPEED_OF_LIGHT
from gnsspos.geodesy.orbits.broadcast import NO_RECORD
from gnsspos.geodesy.satellites import GLONASS, system_of
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.ranges.antennas.satellites import SatelliteAntennas, place
from gnsspos.ranges.corrected import sigmas
from gnsspos.ranges.corrected.group_delays import CorrectedDelays
from gnsspos.ranges.corrected.table import NO_CORRECTION, CorrectionTable
from gnsspos.ranges.messages import Log
from gnsspos.ranges.sources import BroadcastSource, Query, Transmitters
from gnsspos.tables.corrections import Corrections
from gnsspos.tables.rows import OrbitSource, Reason
from gnsspos.tables.slicing import cut


class CorrectedSource:
    """Where a correction lapses, the broadcast record serves on the service's time scale. The
    receiver's clock and biases then stay as they were, and the step is known."""

    def __init__(
        self,
        services: Sequence[Corrections],
        broadcast: BroadcastSource,
        antennas: SatelliteAntennas,
        log: Log,
    ) -> None:
        self._broadcast, self._antennas = broadcast, antennas
        self.table = CorrectionTable(services, broadcast.orbits, log)
        self.delays = CorrectedDelays(self.table.biases, broadcast)
        self._grades = np.array([bool(own and own.of_igs) for own in self.table.services], int)
        self._datums_m: dict[int, float] = {}

    def fill(self, query: Query, out: Transmitters) -> None:
        """Fill in the rows whose satellite has a correction, or had one lately."""
        correction = self.table.latest(query.satellite, query.time_ns)
        rows = np.flatnonzero(correction != NO_CORRECTION)
        if not rows.size:
            return
        query, correction = cut(query, rows), correction[rows]
        current = self._broadcast.orbits.select(query.satellite, query.time_ns, fnav=False)
        forbidden = self.table.forbids[correction]
        lapsed = forbidden | (query.time_ns > self.table.records["expires_ns"][correction])
        record = np.where(lapsed, current, self.table.named[correction])
        part = Transmitters.absent(len(rows))
        self.fill_from(record, correction, lapsed, query, part)
        unhealthy = self._broadcast.is_unhealthy(np.where(current < 0, record, current), query)
        part.reason[:] = np.where(forbidden | unhealthy, Reason.UNHEALTHY, Reason.USED)
        part.reason[np.isnan(part.delay_m(slice(None)))] = Reason.NO_ORBIT
        out.put(rows, part)

    def fill_from(
        self, record: Ints, correction: Ints, lapsed: Bools, query: Query, out: Transmitters
    ) -> None:
        """What given records and corrections say, whatever their age."""
        self._broadcast.fill_from(record, query, out)
        self.delays.fill(query, out, lapsed)
        system = system_of(query.satellite)
        centred = self.table.at_phase_centre[system]
        number, antenna_sigma_m = self._antennas.find(query.satellite, query.time_ns)
        out.antenna[:], out.correction[:] = place(number, centred=centred), correction
        out.source[:] = np.where(lapsed, OrbitSource.LAPSED, OrbitSource.CORRECTED)

        orbit_m, clock_m, age_s = self._values(correction, query)
        if (rows := np.flatnonzero(lapsed & (record != NO_RECORD))).size:
            satellite, time_ns = query.satellite[rows], query.time_ns[rows]
            orbit_m[:, rows] = 0.0
            orbit_m[0, rows] = self._antennas.toward_earth_m(out.antenna[rows])
            clock_m[rows] = -self.delays.clock_shift_m(satellite, record[rows], time_ns)
            clock_m[rows] -= self._datum_m(correction[rows])
        r, v = out.ecef_m.T.copy(), out.velocity_mps.T.astype(float)
        out.ecef_m[:] += np.einsum("in,ijn->nj", orbit_m, _orbit_axes(r, v))
        out.clock_m[:] -= clock_m
        # The services' clocks go with this form of the periodic term, and not the records' own.
        rows = np.flatnonzero(~lapsed & (system != GLONASS))
        out.relativity_m[rows] = 2 * (r * v).sum(axis=0)[rows] / SPEED_OF_LIGHT

        doubts = sigmas.Doubts(
            system=system,
            grade=self._grades[system],
            lapsed=lapsed,
            age_s=age_s,
            stated_m=np.where(lapsed, out.sigma_m, self.table.records["accuracy_m"][correction]),
            geostationary=is_geostationary(orbit_normal(r, v)),
            antenna_m=antenna_sigma_m * ~centred,
        )
        out.sigma_m[:] = doubts.of_codes_m(out.lacks_group_delay)
        if query.phase is not None:
            drifting = self._antennas.drifting(number, query.code)
            out.phase_sigma_m[:] = doubts.of_phases_m(drifting[:, 1])
            out.interpolation_sigma_m[:] = doubts.quick_m()
        np.copyto(out.age_s, age_s, where=~lapsed)

    def _values(self, correction: Ints, query: Query) -> tuple[Floats, Floats, Floats]:
        """The orbit's (3, n), the clock's, and its age. None is extrapolated past its expiry."""
        own = self.table.records.take(correction)
        time_ns = np.minimum(query.time_ns, own["expires_ns"])
        orbit_s, clock_s, age_s = (
            (time_ns - own[name]) / SECOND_NS for name in ("orbit_ns", "clock_ns", "epoch_ns")
        )
        offset, rate, drift = own["clock_m"].T
        orbit_m = own["orbit_m"].T + own["orbit_rate_mps"].T * orbit_s
        clock_m = offset + clock_s * (rate + clock_s * drift) + self.table.level_m[correction]
        return orbit_m, clock_m, age_s

    def _datum_m(self, correction: Ints) -> Floats:
        """What the service's ranges had more than the broadcast ones when each was heard: the
        median over its system's satellites, straight below them."""
        for one in set(distinct(correction).tolist()) - set(self._datums_m):
            own = self.table.records.take(self.table.heard_with(one))
            satellite, time_ns = own["satellite"].astype(np.intp), own["heard_ns"]
            number, _ = self._antennas.find(satellite, time_ns)
            antenna = place(number, centred=self.table.at_phase_centre[system_of(satellite)])
            record = self._broadcast.orbits.nearest(satellite, time_ns)
            more_m = own["orbit_m"][:, 0] - own["clock_m"][:, 0] - self.table.level_m[one]
            more_m -= self._antennas.toward_earth_m(antenna)
            more_m -= self.delays.clock_shift_m(satellite, record, time_ns)
            known = more_m[np.isfinite(more_m)]
            self._datums_m[one] = float(median(known)) if len(known) else 0.0
        return np.array([self._datums_m[one] for one in correction.tolist()])


def _orbit_axes(r: Floats, v: Floats) -> Floats:
    """(3, 3, n): radial, along and across the Earth-fixed track, as RTCM and HAS define them."""
    along, across = v, np.cross(r, v, axis=0)
    along, across = (axis / np.linalg.norm(axis, axis=0) for axis in (along, across))
    return np.array([np.cross(along, across, axis=0), along, across])
