"""Precise products as a source of orbits and clocks."""

from collections.abc import Sequence

import numpy as np

from gnsspos.arrays import Bools, Floats, Records
from gnsspos.geodesy.attitude import is_geostationary, orbit_normal
from gnsspos.geodesy.constants import EARTH_ROTATION, SPEED_OF_LIGHT
from gnsspos.geodesy.orbits.broadcast import NO_RECORD, BroadcastOrbits
from gnsspos.geodesy.orbits.extension import next_nodes
from gnsspos.geodesy.orbits.kepler import GM
from gnsspos.geodesy.orbits.precise import Positions, PreciseClocks, PreciseOrbits
from gnsspos.geodesy.orbits.states import States
from gnsspos.geodesy.satellites import system_of
from gnsspos.geodesy.timescales import HOUR_NS
from gnsspos.ranges.antennas.reference_point import antenna_odds
from gnsspos.ranges.antennas.satellites import SatelliteAntennas, is_stand_in, place
from gnsspos.ranges.code_biases import CodeBiases
from gnsspos.ranges.messages import Log
from gnsspos.ranges.precise.choice import Choice, ends_ns, merged_nodes
from gnsspos.ranges.precise.conventions import by_satellite, usual_clock_codes
from gnsspos.ranges.precise.group_delays import Delays, PreciseDelays
from gnsspos.ranges.precise.phase_biases import PhaseBiases
from gnsspos.ranges.precise.sigmas import EXTENDED_M, PREDICTED_M, TWO_SOLUTIONS_M, Doubts
from gnsspos.ranges.signals import NO_CODE
from gnsspos.ranges.sources import BroadcastSource, Query, Transmitters
from gnsspos.tables.products import BiasFile, IonosphereFile, of_kind
from gnsspos.tables.rows import OrbitSource, Reason
from gnsspos.tables.slicing import cut

_WORST_INTERPOLATION_M = 0.5  # beyond this a node is bad, or the grid is too coarse for the orbit
_USUAL_ODDS = float(np.log(50.0))  # that an SP3 file is of the centres of mass, as its format asks


class PreciseSource:
    """Orbits and clocks; `antennas` leads on from the centres of mass to the phase centres."""

    def __init__(
        self,
        choice: Choice,
        products: Sequence[object],
        biases: CodeBiases,
        broadcast: BroadcastSource,
        log: Log,
        with_phase: bool,
    ) -> None:
        nodes = merged_nodes(choice.orbits)
        self._choice, self._biases, self._coarse = choice, biases, PreciseClocks(nodes)
        self._last_node_ns, orbits = nodes["time_ns"].max(), nodes
        if with_phase and choice.clocks and log.time_ns[-1] > self._last_node_ns:
            orbits = np.concatenate([nodes, next_nodes(nodes)])
        self.has_predictions = bool(nodes["predicted"].any())
        self._orbits = PreciseOrbits(orbits)
        self._fine = PreciseClocks(merged_nodes(choice.clocks)) if choice.clocks else None
        self._fine_ends = ends_ns(choice.clocks) if choice.clocks else np.zeros(2, int)
        self.clock_codes = {**usual_clock_codes(choice.orbits, log.time_ns), **biases.declared}
        """By system, as far as a bias file or the date says more than `CLOCK_CODES`."""
        self.by_satellite = clock_codes = by_satellite(self.clock_codes, log.beidou_2)
        maps = of_kind(products, IonosphereFile)
        mapped = {s: bias for p in maps for s, bias in p.p1_less_p2_m.items()}
        self.phase_biases = PhaseBiases(of_kind(products, BiasFile), choice)
        # A phase with a bias would take every step of a broadcast group delay for a slip.
        held_at_ns = None
        if with_phase and not self.phase_biases.absence:
            held_at_ns = int(ends_ns(choice.clocks or choice.orbits).mean())  # type: ignore[type-var]
        self._delays = PreciseDelays(biases, clock_codes, broadcast, mapped, held_at_ns)
        self.antennas = SatelliteAntennas(products, choice.orbits[-1], clock_codes, log)
        self.at_phase_centre = _is_at_phase_centre(nodes, broadcast.orbits, log)
        """Whether the orbits are the antennas', as those made from corrections may be."""

    def fill(self, query: Query, out: Transmitters) -> None:
        """Fill in the rows that the products' observed part covers."""
        self._fill(query, out, predicted=False)

    def predict(self, query: Query, out: Transmitters) -> None:
        """Fill in the rows that their predicted part covers."""
        self._fill(query, out, predicted=True)

    def _fill(self, query: Query, out: Transmitters, predicted: bool) -> None:
        clock_s, rate, clock_sigma_s, local_sigma_s = self._clocks(query)
        offset_s = -query.travel_s - np.nan_to_num(clock_s)
        found = self._orbits.at(query.satellite, query.time_ns, offset_s)
        keep = np.isfinite(clock_s[found.rows]) & (found.error_m < _WORST_INTERPOLATION_M)
        keep &= found.predicted == predicted
        found = found.take(np.flatnonzero(keep))
        rows, query = found.rows, cut(query, found.rows)
        out.put_states(rows, _states(found, clock_s[rows], rate[rows]))

        delays = self._delays.at(query)
        antenna, antenna_sigma = self.antennas.find(query.satellite, query.time_ns)
        antenna_sigma *= not self.at_phase_centre
        untied, doubts = _untied(query, delays), self._doubts(query, found, antenna_sigma)
        out.sigma_m[rows] = doubts.of_codes_m(SPEED_OF_LIGHT * clock_sigma_s[rows], untied)
        filed = delays.split_from_file
        if query.phase is not None:
            stand_in = is_stand_in(place(antenna, centred=self.at_phase_centre))
            drifting = self.antennas.drifting(antenna, query.code)
            out.phase_sigma_m[rows] = doubts.of_phases_m(stand_in, drifting[:, 1])
            out.interpolation_sigma_m[rows] = SPEED_OF_LIGHT * local_sigma_s[rows]
            if not self.phase_biases.absence:
                bias, fitting = self.phase_biases.at(query, query.phase, delays)
                steady = self.antennas.is_exact(antenna) & ~doubts.geostationary & ~found.predicted
                out.phase_bias_m[rows] = bias
                out.integer[rows] = np.isfinite(bias) & fitting & steady[:, None] & ~drifting
                filed = np.isfinite(delays.filed_shift_m)  # a zero too is what they were made with
        out.group_delay_m[rows], out.bias_known[rows] = delays.delay_m, delays.known
        out.split_known[rows], out.lacks_group_delay[rows] = delays.split_known, untied
        per_band = filed & self._biases.per_band_antennas
        out.antenna[rows] = place(antenna, per_band, self.at_phase_centre)
        out.reason[rows], out.source[rows] = Reason.USED, OrbitSource.PRECISE
        out.age_s[rows] = 0.0

    def _doubts(self, query: Query, found: Positions, antenna_sigma: Floats) -> Doubts:
        shared = (
            found.error_m,
            EXTENDED_M * (query.time_ns > self._last_node_ns),
            PREDICTED_M * found.predicted,
            TWO_SOLUTIONS_M * (not self._choice.one_solution),
        )
        geostationary = is_geostationary(orbit_normal(found.ecef_m, found.velocity_mps))
        return Doubts(system_of(query.satellite), geostationary, antenna_sigma, shared)

    def _clocks(self, query: Query) -> Floats:
        """Clock, rate and the two sigmas, (4, n): from clock files where they reach, else SP3."""
        values = np.full((4, len(query.satellite)), np.nan)
        coarse = self._coarse.at(query.satellite, query.time_ns, -query.travel_s)
        values[:, coarse.rows] = coarse.clock_s, coarse.rate, coarse.sigma_s, coarse.local_sigma_s
        if self._fine is not None:
            if not self._choice.same_clocks:  # the two would not share a reference clock
                first, last = self._fine_ends
                values[:, (query.time_ns >= first) & (query.time_ns <= last)] = np.nan
            fine = self._fine.at(query.satellite, query.time_ns, -query.travel_s)
            values[:, fine.rows] = fine.clock_s, fine.rate, fine.sigma_s, fine.local_sigma_s
        return values


def _is_at_phase_centre(nodes: Records, broadcast: BroadcastOrbits, log: Log) -> bool:
    """By each satellite's height above its broadcast orbit, near the log's middle."""
    apart_ns = np.abs(nodes["time_ns"] - log.time_ns[len(log.time_ns) // 2])
    near = np.flatnonzero(apart_ns <= apart_ns.min() + HOUR_NS)
    nodes = nodes.take(near[np.argsort(apart_ns[near], kind="stable")])
    satellite, time_ns = nodes["satellite"].astype(np.intp), nodes["time_ns"]
    record = broadcast.select(satellite, time_ns)
    order = np.flatnonzero((record != NO_RECORD) & np.isfinite(nodes["ecef_m"][:, 0]))
    own = order[np.unique(satellite[order], return_index=True)[1]]
    theirs = broadcast.states(record[own], time_ns[own], np.zeros(len(own))).ecef_m
    height_m = np.linalg.norm(nodes["ecef_m"][own], axis=1) - np.linalg.norm(theirs, axis=0)
    return antenna_odds(satellite[own], height_m) > _USUAL_ODDS


def _untied(query: Query, delays: Delays) -> Bools:
    """Whether the range, as the filter will combine it, holds a group delay that is not known."""
    alone = (query.code[:, 1] == NO_CODE) | query.single_frequency
    known = np.where(alone, delays.band_known[:, 0], delays.band_known.all(axis=1))
    return np.asarray(~known | (alone | ~delays.on_band.all(axis=1)) & ~delays.split_known)


def _states(found: Positions, clock_s: Floats, rate: Floats) -> States:
    """With the periodic relativistic term, which precise clocks leave out: -2 r.v / c^2."""
    r, v = found.ecef_m, found.velocity_mps
    spin = EARTH_ROTATION * np.array([-r[1], r[0], np.zeros_like(r[2])])
    energy = ((v + spin) ** 2).sum(axis=0) - GM / np.linalg.norm(r, axis=0)  # d(r.v)/dt
    factor = -2 / SPEED_OF_LIGHT**2
    return States(r, v, clock_s, factor * (r * v).sum(axis=0), rate + factor * energy)
