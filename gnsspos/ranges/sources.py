"""What a source of orbits and clocks is asked, what it answers, and the broadcast source."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.geodesy.constants import SPEED_OF_LIGHT
from gnsspos.geodesy.orbits.broadcast import NO_RECORD, BroadcastOrbits
from gnsspos.geodesy.orbits.states import States
from gnsspos.geodesy.satellites import (
    BEIDOU,
    GALILEO,
    GLONASS,
    GPS,
    QZSS,
    SYSTEM_LETTERS,
    system_of,
)
from gnsspos.ranges.code_biases import CLOCK_CODES, BiasTable, code_places
from gnsspos.ranges.signals import BANDS, CODES, SCALES
from gnsspos.tables.ephemerides import Ephemerides, Message
from gnsspos.tables.rows import Reason

_NO_PREDICTION_M = 6144.0  # the URA that GPS, QZSS and BeiDou send for "use at your own risk"


@dataclass(frozen=True)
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


@dataclass(frozen=True)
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
    precise: Bools
    sigma_m: Floats
    phase_sigma_m: Floats
    interpolation_sigma_m: Floats
    age_s: Floats
    record: Ints
    """The broadcast record, or `NO_RECORD`."""
    antenna: Ints
    """A place in `SatelliteAntennas.offsets_m`; -1 where `ecef_m` is the phase centre itself."""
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
            precise=np.zeros(count, bool),
            sigma_m=unknown(),
            phase_sigma_m=unknown(),
            interpolation_sigma_m=np.zeros(count, np.float32),
            age_s=unknown(),
            record=np.full(count, NO_RECORD, np.int32),
            antenna=np.full(count, -1, np.int16),
            lacks_group_delay=np.zeros(count, bool),
            phase_bias_m=unknown(2),
            integer=np.zeros((count, 2), bool),
        )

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


class Source(Protocol):
    """Orbits and clocks. Sources are asked from the worst to the best."""

    def fill(self, query: Query, out: Transmitters) -> None:
        """Overwrite the rows of `out` that this source can serve."""


class BroadcastSource:
    """The orbits, clocks and group delays of the navigation messages."""

    def __init__(self, ephemerides: Ephemerides, biases: BiasTable) -> None:
        self._biases = biases
        self.orbits = BroadcastOrbits(ephemerides)
        records = self.orbits.records
        system, accuracy = system_of(records["satellite"]), records["accuracy_m"]
        self._unpredicted = (accuracy >= _NO_PREDICTION_M) | ((system == GALILEO) & (accuracy <= 0))
        self._delay_m, self._known = _group_delays(records)

    def fill(self, query: Query, out: Transmitters) -> None:
        """Overwrite every row of `out`."""
        records = self.orbits.records
        if not len(records):
            return
        e5a = BANDS[query.code] == 5
        record = self.orbits.select(query.satellite, query.time_ns, e5a[:, 0] | e5a[:, 1])
        self.fill_from(record, query, out)
        bits = _HEALTH_BITS[system_of(query.satellite)[:, None], query.code]
        unhealthy = (records["health"][record] & (bits[:, 0] | bits[:, 1])) != 0
        out.reason[:] = np.where(unhealthy | self._unpredicted[record], Reason.UNHEALTHY, 0)
        out.reason[record == NO_RECORD] = Reason.NO_ORBIT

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
        out.group_delay_m[carried] += (own - meant)[carried]
        out.bias_known[carried] = True


def meant_for_clock(system: Ints, code: Ints) -> Bools:
    """Whether each code is one that clocks and group delays are meant for, to a few centimetres."""
    return np.asarray(_BROADCAST_CODES[system, code])


def _group_delays(records: NDArray[np.void]) -> tuple[Floats, Bools]:
    """By record and code: the group delay, and whether the message is meant for that code.

    A last row stands for `NO_RECORD`.
    """
    system = system_of(records["satellite"])[:, None]
    first, second = (SPEED_OF_LIGHT * records["group_delay_s"].T[:, :, None]).clip(-999, 999)
    scale = SCALES[system[:, 0]]
    fnav = (records["message"] == Message.FNAV)[:, None]
    # Galileo ICD 5.1.5. F/NAV has no BGD for E5b, so E5a's, which is close, stands in.
    on_e1 = np.where(fnav, first, second)
    galileo = on_e1 + (scale - 1) * np.where(BANDS == 5, first, on_e1)
    # BeiDou's clock refers to B3I. B1C borrows the delay of B1I, which is next to it.
    beidou = np.where(BANDS == 6, 0.0, np.where(BANDS == 7, second, first))
    delay = np.select([system == GALILEO, system == BEIDOU], [galileo, beidou], scale * first)
    known = _BROADCAST_CODES[system[:, 0]] & ~(fnav & (BANDS == 7))
    last = ((0, 1), (0, 0))
    return np.pad(delay.astype(np.float32), last, constant_values=np.nan), np.pad(known, last)


def _code_table(codes: dict[int, str]) -> Bools:
    """By system and place in `CODES`: whether the code is among those named."""
    named = [codes.get(system, "").split() for system in range(len(SYSTEM_LETTERS))]
    return np.array([[code in names for code in CODES] for names in named])


def _health_bits() -> Ints:
    """By system and code: the bits of the health field that forbid it."""
    bits = np.full((len(SYSTEM_LETTERS), len(CODES)), -1, np.int32)
    # QZSS flags each signal, and always flags one of L1C/A and L1C/B, which exclude each other.
    own = {"C1C": 16, "C2": 8, "C5": 4, "C1": 2, "C1E": 1}
    bits[QZSS] = [32 | own.get(code, own.get(code[:2], 0)) for code in CODES]
    return bits


_HEALTH_BITS = _health_bits()
_CLOCK_CODES = code_places(CLOCK_CODES)
_BROADCAST_CODES = _code_table(
    {
        GPS: "C1W C1P C1Y C2W C2P C2Y",
        GLONASS: "C1P C2P",
        GALILEO: "C1C C1X C1B C5Q C5X C5I C7Q C7X C7I",
        BEIDOU: "C2I C2X C2Q C6I C6X C6Q C7I C7X C7Q",
        QZSS: "C1C C1E C2L C2X C2S",
    }
)
