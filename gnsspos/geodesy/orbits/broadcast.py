"""The choice among broadcast records, and the orbit and clock that the chosen one gives."""

from functools import cached_property

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints, Records
from gnsspos.geodesy.orbits.glonass import MOSCOW_NS, GlonassOrbits
from gnsspos.geodesy.orbits.kepler import KeplerOrbits
from gnsspos.geodesy.orbits.states import States
from gnsspos.geodesy.satellites import BEIDOU, GALILEO, GLONASS, GPS, QZSS, system_of
from gnsspos.geodesy.timescales import (
    BEIDOU_LAG_NS,
    DAY_NS,
    SECOND_NS,
    WEEK_NS,
    gps_to_utc,
    timeline_key,
)
from gnsspos.tables.ephemerides import Ephemerides, Message

NO_RECORD = -1

# Seconds about toe, for G, R, E, C, J and GPS's CNAV. A record takes over `_LEAD_S` before its toe.
# Where no other serves, it is used from `_EARLY_S` before until `_LATE_S` after. The leads favour
# the freshest prediction, as far ahead as its orbit still fits, by comparison with SP3 files.
_LEAD_S = np.array([7200, 900, 0, 4500, 3600, 5400])
_EARLY_S = np.array([7260, 1860, 1800, 4560, 3660, 5460])
_LATE_S = np.array([7260, 1860, 14400, 7260, 7260, 5460])
_NAMED_S = np.array([14400, 3600, 14400, 14400, 7200])  # from toe; no issue recurs so soon
_NO_PREDICTION_M = 6144.0  # the URA that GPS, QZSS and BeiDou send for "use at your own risk"
_STALE_S = 3600  # Galileo's other message serves when it is fresher by more than this
_UPLOAD_GRID_S = 900  # a toe just short of this grid marks the first record of a new upload

_SECOND_STREAM = [m for m in Message if m not in (Message.LNAV, Message.INAV, Message.D1D2)]
_SUMMARY = np.dtype(
    [
        *((name, "i8") for name in ("satellite", "message", "toe_ns", "toc_ns", "sent_ns")),
        ("health", "i4"),
        ("issue", "i4"),
        *((name, "f8") for name in ("af0", "af1", "af2", "accuracy_m")),
        ("group_delay_s", "f8", 2),
    ]
)


class BroadcastOrbits:
    """Every system's records under one numbering, which `records` describes."""

    def __init__(self, ephemerides: Ephemerides) -> None:
        kepler = ephemerides.kepler[_plausible_kepler(ephemerides.kepler)]
        glonass = ephemerides.glonass[_plausible_glonass(ephemerides.glonass)]
        modern = _modern(ephemerides.cnav)
        self._kepler, self._modern = KeplerOrbits(kepler), KeplerOrbits(modern)
        self._glonass = GlonassOrbits(glonass)
        self._first_modern, self._first_glonass = len(kepler), len(kepler) + len(modern)
        self.records = np.concatenate([_summary(kepler), _summary(modern), _of_glonass(glonass)])
        accuracy, galileo = (
            self.records["accuracy_m"],
            system_of(self.records["satellite"]) == GALILEO,
        )
        self.unpredicted = np.append(
            (accuracy >= _NO_PREDICTION_M) | galileo & (accuracy <= 0), True
        )
        """By record: whether it disowns its accuracy, as `NO_RECORD` does."""
        self._order, self._streams, self._keys = _timeline(self.records)
        self._kinds = _kind(self._streams)
        self._polynomials = np.array([self.records[name] for name in ("af0", "af1", "af2")])

    def select(self, satellite: Ints, time_ns: Ints, fnav: Bools | bool = True) -> Ints:
        """The record for each satellite and time, healthy or not, or `NO_RECORD`.

        `fnav` says whether Galileo's F/NAV is preferred to its I/NAV. The modern messages of the
        other systems serve where the legacy ones do not.
        """
        satellite = satellite.astype(np.int64)
        galileo = system_of(satellite) == GALILEO
        stream = 2 * satellite + (galileo & fnav)
        record, age = self._latest(stream, time_ns)
        unfit = self.unpredicted[record]
        retry = np.flatnonzero(unfit | galileo & ((age > _STALE_S) | (age < 0)))
        other, other_age = self._latest(stream[retry] ^ 1, time_ns[retry])
        better = np.where(age[retry] < 0, other_age < _STALE_S, other_age < age[retry] - _STALE_S)
        better &= (other_age >= 0) | (record[retry] == NO_RECORD)
        better = np.where(unfit[retry] == self.unpredicted[other], better, unfit[retry])
        better |= record[retry] == NO_RECORD
        record[retry[better]] = other[better]
        return record

    def nearest(self, satellite: Ints, time_ns: Ints) -> Ints:
        """A record of any age, for its group delays, which seldom change; or `NO_RECORD`."""
        record = np.full(len(satellite), NO_RECORD)
        if not len(self._keys):
            return record
        stream = 2 * satellite.astype(np.int64)  # I/NAV, which has both of Galileo's, comes first
        after = np.searchsorted(self._keys, timeline_key(stream, time_ns), "right")
        for place in (after, after - 1):
            candidate = self._order.take(place, mode="clip")
            record = np.where(self.records["satellite"][candidate] == satellite, candidate, record)
        return record

    @cached_property
    def issues(self) -> Ints:
        """By record, as corrections give them: GLONASS's is tb, and BeiDou's counts 12 minutes."""
        system, toe_ns = system_of(self.records["satellite"]), self.records["toe_ns"]
        tb = (gps_to_utc(toe_ns) + MOSCOW_NS) % DAY_NS // (900 * SECOND_NS)
        of_beidou = (toe_ns - BEIDOU_LAG_NS) % WEEK_NS // (720 * SECOND_NS) % 240
        others = np.where(system == BEIDOU, of_beidou, self.records["issue"])
        return np.where(system == GLONASS, tb, others)

    def named(self, satellite: Ints, issue: Ints, time_ns: Ints) -> Ints:
        """The record that a correction names by its issue of data, or `NO_RECORD`.

        It is of LNAV, I/NAV, D1 or D2, or GLONASS's. Issues recur, so it must be current too.
        """
        record = np.full(len(satellite), NO_RECORD)
        records = self.records
        own = np.flatnonzero(~np.isin(records["message"], _SECOND_STREAM))
        if not own.size:
            return record
        # The IGS's messages have only the last 8 of the 10 bits of Galileo's.
        issues = self.issues
        keys = timeline_key(256 * records["satellite"] + issues % 256, records["toe_ns"])[own]
        order = np.lexsort((records["sent_ns"][own], keys))
        asked = timeline_key(256 * satellite.astype(np.int64) + issue % 256, time_ns)
        after = keys[order].searchsorted(asked, "right")
        reach_ms = 1000 * _NAMED_S[system_of(satellite)]
        for place in (order.take(after + shift, mode="clip") for shift in (0, -1)):
            near = np.abs(keys[place] - asked) <= reach_ms
            near &= (issue < 256) | (issues[own[place]] == issue)
            record = np.where(near, own[place], record)
        return record

    def clock_s(self, record: Ints, time_ns: Ints, offset_s: Floats) -> Floats:
        """The clock polynomial at `offset_s` after `time_ns` (IS-GPS-200 20.3.3.3.3.1)."""
        af0, af1, af2 = self._polynomials.take(record, axis=1)
        t = (time_ns - self.records["toc_ns"][record]) / SECOND_NS + offset_s
        return np.asarray(af0 + t * (af1 + t * af2))

    def states(self, record: Ints, time_ns: Ints, offset_s: Floats) -> States:
        """The states at `offset_s` after `time_ns`; NaN where there is `NO_RECORD`."""
        states = States.unknown(len(record))
        if not len(self.records):
            return states
        t = (time_ns - self.records["toe_ns"][record]) / SECOND_NS + offset_s
        for orbits, first, stop in (
            (self._kepler, 0, self._first_modern),
            (self._modern, self._first_modern, self._first_glonass),
        ):
            if (rows := np.flatnonzero((record >= first) & (record < stop))).size:
                position, velocity, relativity = orbits.at(record[rows] - first, t[rows])
                states.ecef_m[:, rows], states.velocity_mps[:, rows] = position, velocity
                states.relativity_s[rows], states.clock_rate[rows] = relativity

        rows = np.flatnonzero(record >= self._first_glonass)
        position, velocity = self._glonass.at(record[rows] - self._first_glonass, t[rows])
        states.ecef_m[:, rows], states.velocity_mps[:, rows] = position, velocity
        states.relativity_s[rows] = states.clock_rate[rows] = 0.0  # GLONASS's clock includes it

        clock = self.clock_s(record, time_ns, offset_s)
        states.clock_s[:] = np.where(record == NO_RECORD, np.nan, clock)
        states.clock_rate[:] += self.records["af1"][record] + 2 * t * self.records["af2"][record]
        return states

    def _latest(self, stream: Ints, time_ns: Ints) -> tuple[Ints, Floats]:
        """The record that took over last, or else the next one, and the time since it did."""
        record, age = np.full(len(stream), NO_RECORD), np.full(len(stream), np.inf)
        if not len(self._keys):
            return record, age
        after = np.searchsorted(self._keys, timeline_key(stream, time_ns), "right")
        rows = np.arange(len(stream))
        for shift in (-1, 0):
            place = np.clip(after[rows] + shift, 0, len(self._keys) - 1)
            candidate = self._order[place]
            since = (time_ns[rows] - self.records["toe_ns"][candidate]) / SECOND_NS
            kind = self._kinds[place]
            valid = self._streams[place] == stream[rows]
            valid &= (since >= -_EARLY_S[kind]) & (since <= _LATE_S[kind])
            record[rows] = np.where(valid, candidate, NO_RECORD)
            age[rows] = np.where(valid, since + _LEAD_S[kind], np.inf)
            rows = rows[~valid]
        return record, age


def _kind(stream: Ints) -> Ints:
    """The place of each satellite's message in the tables of seconds."""
    system = system_of(stream // 2)
    return np.where((system == GPS) & (stream % 2 == 1), -1, system)


def _timeline(records: Records) -> tuple[Ints, Ints, Ints]:
    """The records in the order of their takeovers, their satellite and message, and their keys."""
    system = system_of(records["satellite"])
    toe_s = records["toe_ns"] // SECOND_NS
    # The first record of an upload supersedes the older upload's record for the same period.
    short_s = np.where((system == GPS) | (system == QZSS), -toe_s % _UPLOAD_GRID_S, 0)
    short_s[(short_s > 300) | (records["message"] != Message.LNAV)] = 0
    stream = 2 * records["satellite"] + np.isin(records["message"], _SECOND_STREAM)
    keys = timeline_key(stream, (toe_s + short_s - _LEAD_S[_kind(stream)]) * SECOND_NS)
    # Of two that conflict, an unhealthy one wins, then the later; the rest makes order immaterial.
    order = np.lexsort((records["af0"], records["sent_ns"], records["health"] != 0, short_s, keys))
    order = order[np.diff(keys[order], append=np.iinfo(np.int64).max) != 0]
    return order, stream[order], _held_back(records[order], stream[order], keys[order])


def _held_back(records: Records, stream: Ints, keys: Ints) -> Ints:
    """A healthy record takes over from an unhealthy one only once it was sent, or at its toe."""
    ill = (records["health"] != 0) & (system_of(records["satellite"]) != QZSS)
    mended = np.flatnonzero(ill[:-1] & ~ill[1:] & (stream[:-1] == stream[1:])) + 1
    sent_ns, toe_ns = records["sent_ns"][mended], records["toe_ns"][mended]
    heard = timeline_key(stream[mended], np.where(sent_ns > 0, sent_ns.clip(0, toe_ns), toe_ns))
    keys[mended] = np.maximum(keys[mended], heard)
    return np.asarray(np.maximum.accumulate(keys))


def _modern(records: Records) -> Records:
    """The plausible CNAV and B-CNAV records, with a health that reads as a legacy one does."""
    steady = (np.abs(records["a_dot"]) < 10) & (np.abs(records["delta_n_dot"]) < 1e-9)
    records = records[_plausible_kepler(records) & steady]
    # GPS flags L5 until it is declared operational, and the legacy message never does.
    gps_cnav = (records["message"] == Message.CNAV) & (system_of(records["satellite"]) == GPS)
    records["health"] = 63 * (records["health"] > gps_cnav)
    return np.asarray(records)


def _summary(kepler: Records) -> Records:
    records = np.zeros(len(kepler), _SUMMARY)
    for name in _SUMMARY.names or ():
        records[name] = kepler[name]
    records["group_delay_s"] = np.nan_to_num(kepler["group_delay_s"], posinf=0.0, neginf=0.0)
    return records


def _of_glonass(glonass: Records) -> Records:
    records = np.zeros(len(glonass), _SUMMARY)
    for name in ("satellite", "toe_ns", "health"):
        records[name] = glonass[name]
    records["toc_ns"], records["accuracy_m"] = glonass["toe_ns"], np.nan
    records["af0"], records["af1"] = glonass["clock_s"], glonass["clock_rate"]
    return records


def _plausible_kepler(records: Records) -> Bools:
    """Records whose numbers fit the fields of a navigation message."""
    system = system_of(records["satellite"])
    good = (system <= QZSS) & (system != GLONASS) & (records["toe_ns"] >= 0)
    good &= (records["sqrt_a"] > 4000) & (records["sqrt_a"] < 8192)
    good &= (records["e"] >= 0) & (records["e"] < 0.25)
    for names, limit in (
        (("m0", "omega0", "omega", "i0"), 7.0),
        (("crc", "crs"), 4096.0),
        (("cuc", "cus", "cic", "cis"), 2e-4),
        (("delta_n", "omega_dot", "idot", "af1", "af2"), 1e-5),
        (("af0",), 0.1),
    ):
        for name in names:
            good &= np.abs(records[name]) < limit
    return np.asarray(good)


def _plausible_glonass(records: Records) -> Bools:
    radius = np.hypot.reduce(records["position_m"], axis=1)
    good = (system_of(records["satellite"]) == GLONASS) & (radius > 2e7) & (radius < 5e7)
    good &= (np.abs(records["velocity_mps"]) < 8e3).all(axis=1)
    good &= (np.abs(records["acceleration_mps2"]) < 1e-3).all(axis=1)
    good &= (np.abs(records["clock_s"]) < 0.1) & (np.abs(records["clock_rate"]) < 1e-5)
    return np.asarray(good & (records["toe_ns"] >= 0))
