"""Which correction serves a satellite at a time, and with which broadcast record."""

from collections.abc import Sequence

import numpy as np

from gnsspos.arrays import Bools, Ints, Records
from gnsspos.geodesy.orbits.broadcast import NO_RECORD, BroadcastOrbits
from gnsspos.geodesy.satellites import GPS, SATELLITE_IDS, SYSTEM_LETTERS, system_of
from gnsspos.geodesy.timescales import SECOND_NS, timeline_key
from gnsspos.ranges.antennas.reference_point import antenna_odds
from gnsspos.ranges.messages import Log
from gnsspos.tables.corrections import CODE_BIAS, CORRECTION, LAPSE_NS, Corrections, levels_m

NO_CORRECTION = -1
_MOST_COMPARED, _FEWEST_COMPARED, _LEAST_FOUND = 2000, 4, 0.25
_MINUTE_NS = 60 * SECOND_NS


class CorrectionTable:
    """One service for each system, since each service's clocks keep their own time."""

    def __init__(self, services: Sequence[Corrections], orbits: BroadcastOrbits, log: Log) -> None:
        named = [_named(service.records, orbits) for service in services]
        merits = [_merits(s.records, own, log) for s, own in zip(services, named, strict=True)]
        best = np.argmax(merits, axis=0)
        self.services = [services[k] if merits[k][s] else None for s, k in enumerate(best.tolist())]
        """By system."""
        taken = [np.array([own is service for own in self.services]) for service in services]
        records, biases = [np.zeros(0, CORRECTION)], [np.zeros(0, CODE_BIAS)]
        self.at_phase_centre = np.zeros(len(SYSTEM_LETTERS), bool)
        """By system."""
        for k, (service, systems) in enumerate(zip(services, taken, strict=True)):
            own = systems[system_of(service.records["satellite"])]
            records.append(service.records[own])
            named[k] = named[k][own]
            biases.append(service.biases[systems[system_of(service.biases["satellite"])]])
            self.at_phase_centre[systems] = _is_at_phase_centre(service)
        self.records, self.biases = np.concatenate(records), np.concatenate(biases)
        self.level_m = levels_m(self.records)
        self.named = np.concatenate(named)
        """For each correction: the broadcast record that it names, or `NO_RECORD`."""
        self.forbids: Bools = np.isnan(self.records["clock_m"][:, 0])
        # One whose record is not at hand leaves the one before it to serve.
        usable = np.flatnonzero((self.named != NO_RECORD) | self.forbids)
        keys = timeline_key(self.records["satellite"][usable], self.records["heard_ns"][usable])
        order = np.argsort(keys, kind="stable")
        self._usable, self._keys = usable[order], keys[order]

    def latest(self, satellite: Ints, time_ns: Ints) -> Ints:
        """The last to have been heard, unless it expired long ago; else `NO_CORRECTION`."""
        if not len(self._keys):
            return np.full(len(satellite), NO_CORRECTION)
        place = self._keys.searchsorted(timeline_key(satellite, time_ns), "right") - 1
        found = self._usable[place]
        ends_ns = self.records["expires_ns"][found] + LAPSE_NS * ~self.forbids[found]
        own = (place >= 0) & (self.records["satellite"][found] == satellite) & (time_ns <= ends_ns)
        return np.where(own, found, NO_CORRECTION)

    def heard_with(self, correction: int) -> Ints:
        """The corrections of its system that came at the same moment, itself among them."""
        records = self.records
        same = np.flatnonzero(records["heard_ns"] == records["heard_ns"][correction])
        system = system_of(records["satellite"][same])
        return np.asarray(
            same[(system == records["satellite"][correction] // 100) & ~self.forbids[same]]
        )


def _named(records: Records, orbits: BroadcastOrbits) -> Ints:
    """None at all if few of GPS's are at hand though others of theirs are. A stream has no week,
    and in the wrong one the other systems' issues, which follow the time, would still match."""
    satellite, heard_ns = records["satellite"], records["heard_ns"]
    named = orbits.named(satellite, records["issue"], heard_ns)
    gps = np.flatnonzero(system_of(satellite) == GPS)
    some = gps[:: 1 + len(gps) // _MOST_COMPARED]
    current = orbits.select(satellite[some], heard_ns[some])
    comparable = np.unique(satellite[some][current != NO_RECORD])
    found = np.isin(comparable, satellite[named != NO_RECORD])
    if len(comparable) >= _FEWEST_COMPARED and found.mean() < _LEAST_FOUND:
        named[:] = NO_RECORD
    return named


def _merits(records: Records, named: Ints, log: Log) -> Ints:
    """By system: in how many of the log's minutes each of its satellites has a correction."""
    seen = np.zeros(SATELLITE_IDS, bool)
    seen[list(log.satellites)] = True
    timely = (records["heard_ns"] <= log.time_ns[-1]) & (
        records["expires_ns"] + LAPSE_NS >= log.time_ns[0]
    )
    own = records[["satellite", "heard_ns"]][
        timely & seen[records["satellite"]] & (named != NO_RECORD)
    ]
    cells = np.unique(own["heard_ns"] // _MINUTE_NS * SATELLITE_IDS + own["satellite"])
    return np.bincount(system_of(cells % SATELLITE_IDS), minlength=len(SYSTEM_LETTERS))


def _is_at_phase_centre(service: Corrections) -> bool:
    """By each satellite's first correction, so that a longer stream is judged alike."""
    if service.at_phase_centre:
        return True
    satellite, first = np.unique(service.records["satellite"], return_index=True)
    return antenna_odds(satellite, service.records["orbit_m"][first, 0]) >= 0
