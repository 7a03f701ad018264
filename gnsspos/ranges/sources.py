"""What a source of orbits and clocks is asked, what it answers, and the broadcast source."""

from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.frozen import frozen
from gnsspos.geodesy.constants import SPEED_OF_LIGHT
from gnsspos.geodesy.orbits.broadcast import NO_RECORD, BroadcastOrbits
from gnsspos.geodesy.orbits.states import States
from gnsspos.geodesy.satellites import (
    QZSS,
    SATELLITE_IDS,
    SYSTEM_LETTERS,
    system_of,
)
from gnsspos.ranges.code_biases import CLOCK_CODES, BiasTable, code_places
from gnsspos.ranges.group_delays import group_delays
from gnsspos.ranges.signals import BANDS, CODES
from gnsspos.tables.ephemerides import Ephemerides
from gnsspos.tables.rows import OrbitSource, Reason
from gnsspos.tables.slicing import cut


@frozen
class Query:
    """Signals that arrived: from which satellite, when, and on which codes."""

    satellite: Ints
    time_ns: Ints
    travel_s: Floats
    """The first code over the speed of light: arrival by the receiver's clock, less departure by
    the satellite's."""
    code: Ints
    """(n, 2): places in `CODES`."""
    phase: Ints | None = None
    """(n, 2): the phases' signals, likewise."""
    single_frequency: bool = False
    """Whether the first code will be used alone even where there is a second."""


@frozen
class Transmitters:
    """Each signal's satellite as the signal left it. `Rows` documents the like-named fields."""

    reason: Ints
    ecef_m: Floats
    velocity_mps: Floats
    clock_m: Floats
    """Like all the effects here, signed as it adds to the range."""
    relativity_m: Floats
    clock_rate_mps: Floats
    group_delay_m: Floats
    """(n, 2): how much later each code leaves than the clock says."""
    bias_known: Bools
    split_known: Bools
    source: Ints
    """An `OrbitSource`."""
    sigma_m: Floats
    phase_sigma_m: Floats
    interpolation_sigma_m: Floats
    age_s: Floats
    record: Ints
    """The broadcast record, or `NO_RECORD`."""
    correction: Ints
    """The correction that serves or has lapsed, in its source's table; else -1."""
    antenna: Ints
    """A place in `SatelliteAntennas.offsets_m`; -1 for a broadcast orbit."""
    lacks_group_delay: Bools
    phase_bias_m: Floats
    """(n, 2): NaN where the products have none."""
    integer: Bools
    """(n, 2): whether the phase's ambiguity is whole."""

    @classmethod
    def absent(cls, count: int) -> "Transmitters":
        """Satellites of which nothing is known, to be filled in."""

        def unknown(*shape: int, dtype: type = np.float32) -> NDArray[Any]:
            return np.full((count, *shape), np.nan, dtype)

        return cls(
            reason=np.full(count, Reason.NO_ORBIT, np.int8),
            ecef_m=unknown(3, dtype=np.float64),
            velocity_mps=unknown(3),
            clock_m=unknown(dtype=np.float64),
            relativity_m=unknown(),
            clock_rate_mps=unknown(),
            group_delay_m=unknown(2),
            bias_known=np.zeros((count, 2), bool),
            split_known=np.ones(count, bool),
            source=np.zeros(count, np.int8),
            sigma_m=unknown(),
            phase_sigma_m=unknown(),
            interpolation_sigma_m=np.zeros(count, np.float32),
            age_s=unknown(),
            record=np.full(count, NO_RECORD, np.int32),
            correction=np.full(count, -1, np.int32),
            antenna=np.full(count, -1, np.int16),
            lacks_group_delay=np.zeros(count, bool),
            phase_bias_m=unknown(2),
            integer=np.zeros((count, 2), bool),
        )

    @property
    def precise(self) -> Bools:
        """Whether each clock keeps the time of precise products or of corrections."""
        return np.asarray(self.source != OrbitSource.BROADCAST)

    def put(self, rows: Ints, part: "Transmitters") -> None:
        """Fill in some rows from a table of their own, where that has an orbit."""
        if not (placed := np.isfinite(part.ecef_m[:, 0])).all():
            part, rows = cut(part, np.flatnonzero(placed)), rows[placed]
        for field in fields(self):
            getattr(self, field.name)[rows] = getattr(part, field.name)

    def put_states(self, rows: Ints | slice, states: States) -> None:
        """Fill in the orbits and clocks of some rows."""
        for axis in range(3):
            self.ecef_m[rows, axis] = states.ecef_m[axis]
            self.velocity_mps[rows, axis] = states.velocity_mps[axis]
        self.clock_m[rows] = -SPEED_OF_LIGHT * states.clock_s
        self.relativity_m[rows] = -SPEED_OF_LIGHT * states.relativity_s
        self.clock_rate_mps[rows] = -SPEED_OF_LIGHT * states.clock_rate

    def delay_m(self, rows: Ints | slice) -> Floats:
        """What the clock, relativity and the group delay add to the first code."""
        return np.asarray(
            self.clock_m[rows] + self.relativity_m[rows] + self.group_delay_m[rows, 0]
        )


class BroadcastSource:
    """The orbits, clocks and group delays of the navigation messages."""

    def __init__(self, ephemerides: Ephemerides, biases: BiasTable) -> None:
        self._biases = biases
        self.orbits = BroadcastOrbits(ephemerides)
        self._delay_m, self._known = group_delays(self.orbits.records, ephemerides)

    def has_delays(self) -> Bools:
        """By satellite and code: whether any record gives a group delay."""
        found = np.zeros((SATELLITE_IDS, len(CODES)), bool)
        satellite, first = np.unique(self.orbits.records["satellite"], return_index=True)
        found[satellite] = np.isfinite(self._delay_m[first])
        return found

    def fill(self, query: Query, out: Transmitters) -> None:
        """Overwrite every row of `out`."""
        if not len(self.orbits.records):
            return
        e5a = BANDS[query.code] == 5
        record = self.orbits.select(query.satellite, query.time_ns, e5a[:, 0] | e5a[:, 1])
        self.fill_from(record, query, out)
        out.reason[:] = np.where(self.is_unhealthy(record, query), Reason.UNHEALTHY, Reason.USED)
        out.reason[np.isnan(out.group_delay_m[:, 0])] = Reason.NO_ORBIT

    def is_unhealthy(self, record: Ints, query: Query) -> Bools:
        """Whether each record forbids its row's signals, or disowns its accuracy."""
        bits = _HEALTH_BITS[system_of(query.satellite)[:, None], query.code]
        flagged = (self.orbits.records["health"][record] & (bits[:, 0] | bits[:, 1])) != 0
        return np.asarray(flagged | self.orbits.unpredicted[record])

    def fill_from(self, record: Ints, query: Query, out: Transmitters) -> None:
        """What given records say, whatever their age and health."""
        records, absent = self.orbits.records, record == NO_RECORD
        offset_s = -query.travel_s - self.orbits.clock_s(record, query.time_ns, -query.travel_s)
        out.put_states(slice(None), self.orbits.states(record, query.time_ns, offset_s))
        out.record[:] = record
        out.group_delay_m[:] = self.group_delay_m(record[:, None], query.code)
        out.bias_known[:] = self._known[record[:, None], query.code]
        if len(self._biases):
            self._carry_within_bands(query, out)
        out.sigma_m[:] = np.where(absent, np.nan, records["accuracy_m"][record])
        out.age_s[:] = np.where(absent, np.nan, (query.time_ns - records["toe_ns"][record]) / 1e9)

    def group_delay_m(self, record: Ints, code: Ints) -> Floats:
        """How much later a code leaves than a record's clock says; NaN for `NO_RECORD`."""
        return np.asarray(self._delay_m[record, code])

    def _carry_within_bands(self, query: Query, out: Transmitters) -> None:
        """Carry codes such as GPS's C1C to the one on their band that the message is meant for."""
        pair = _CLOCK_CODES[system_of(query.satellite)]
        target = np.where(BANDS[query.code] == BANDS[pair[:, :1]], pair[:, :1], pair[:, 1:])
        own, meant = (
            self._biases.at(query.satellite, c, query.time_ns) for c in (query.code, target)
        )
        carried = np.isfinite(own - meant) & (BANDS[query.code] == BANDS[target])
        record = np.broadcast_to(out.record[:, None], target.shape)
        out.group_delay_m[carried] = (self.group_delay_m(record, target) + own - meant)[carried]
        out.bias_known[carried] = True


def _health_bits() -> Ints:
    """By system and code: the bits of the health field that forbid it."""
    bits = np.full((len(SYSTEM_LETTERS), len(CODES)), -1, np.int32)
    # QZSS flags each signal, and always flags one of L1C/A and L1C/B, which exclude each other.
    own = {"C1C": 16, "C2": 8, "C5": 4, "C1": 2, "C1E": 1}
    bits[QZSS] = [32 | own.get(code, own.get(code[:2], 0)) for code in CODES]
    return bits


_HEALTH_BITS = _health_bits()
_CLOCK_CODES = code_places(CLOCK_CODES)
