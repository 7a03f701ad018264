"""State space corrections as RTCM 3 has them, and as the IGS has them in message 4076.

The two differ in their headers and in a few widths. pyrtcm is the tests' oracle: here it would
take a minute for a day's stream.
"""

from collections import Counter
from enum import IntEnum

from gnsspos.arrays import Floats, Ints
from gnsspos.frozen import frozen
from gnsspos.geodesy.orbits.glonass import MOSCOW_NS
from gnsspos.geodesy.satellites import BEIDOU, GALILEO, GLONASS, GPS, QZSS
from gnsspos.geodesy.timescales import (
    BEIDOU_LAG_NS,
    DAY_NS,
    SECOND_NS,
    WEEK_NS,
    gps_to_utc,
    nearest,
    utc_to_gps,
)
from gnsspos.readers.receivers.corrections.bits import Bits, MalformedError
from gnsspos.readers.receivers.corrections.ledger import Ledger, Stamp
from gnsspos.readers.receivers.corrections.remarks import Remark
from gnsspos.tables.corrections import REGIONAL, Corrections


class Kind(IntEnum):
    """In the order of each system's six RTCM numbers."""

    ORBIT = 0
    CLOCK = 1
    CODE_BIAS = 2
    COMBINED = 3
    ACCURACY = 4
    HIGH_RATE = 5
    PHASE_BIAS = 6


@frozen
class Layout:
    """The widths that differ from one system to another."""

    system: int
    satellite_bits: int = 6
    issue_bits: int = 8
    spare_bits: int = 0
    """Before the issue of data."""


IGS, FRAME_NAME = 4076, 1300
RTCM_LAYOUTS = {
    1057: Layout(GPS),
    1063: Layout(GLONASS, satellite_bits=5),
    1240: Layout(GALILEO, issue_bits=10),
    1246: Layout(QZSS, satellite_bits=4),
    1258: Layout(BEIDOU, spare_bits=10),
}
INTERVALS_S = (1, 2, 5, 10, 15, 30, 60, 120, 240, 300, 600, 900, 1800, 3600, 7200, 10800)
SIGNALS = {
    GPS: "1C 1P 1W 1S 1L 2C 2D 2S 2L 2X 2P 2W - - 5I 5Q 5X 1S 1L 1X",
    GLONASS: "1C 1P 2C 2P",
    GALILEO: "1A 1B 1C 1X 1Z 5I 5Q 5X 7I 7Q 7X 8I 8Q 8X 6A 6B 6C 6X 6Z",
    QZSS: "1C 1S 1L 2S 2L 2X 5I 5Q 5X 6S 6L 6X 1X",
    BEIDOU: "2I 2Q 2X 6I 6Q 6X 7I 7Q 7X 1D 1P 1X 5D 5P 5X",
}
ORBIT_BITS, ORBIT_UNITS = (-22, -20, -20, -21, -19, -19), (1e-4, 4e-4, 4e-4, 1e-6, 4e-6, 4e-6)
CLOCK_BITS, CLOCK_UNITS = (-22, -21, -27), (1e-4, 1e-6, 2e-8)

_RTCM = {first + k: (own, Kind(k)) for first, own in RTCM_LAYOUTS.items() for k in range(6)}
_RTCM_PHASE_BIASES = range(1265, 1271)
_IGS_KINDS = "ORBIT CLOCK COMBINED HIGH_RATE CODE_BIAS PHASE_BIAS ACCURACY"
_IGS = {
    first + k: (Layout(system), Kind[name])
    for first, system in zip(range(21, 102, 20), (GPS, GLONASS, GALILEO, QZSS, BEIDOU), strict=True)
    for k, name in enumerate(_IGS_KINDS.split())
}

# No message says how long it holds. These are the usual limits, or else two intervals.
_ORBIT_LIFE_S, _CLOCK_LIFE_S = 180, 90
_FIRST_REGISTERED = 256  # the providers below it are experimental, as the IGS's centres are
_MOST_SERVICES = 16  # each takes memory, and a real stream has one


class _UnknownError(Exception):
    """A message is of a kind that is not used."""


class Header:
    """What leads each message. Reading it leaves `bits` at the first satellite."""

    def __init__(self, bits: Bits) -> None:
        number = bits.take(12)
        self.is_igs = number == IGS
        found = _IGS.get(bits.take(11) % 256) if self.is_igs else _RTCM.get(number)
        if found is None:
            raise _UnknownError
        self.layout, self.kind = found
        self.is_of_day = not self.is_igs and self.layout.system == GLONASS
        seconds = bits.take(17 if self.is_of_day else 20)
        if seconds * SECOND_NS > (DAY_NS if self.is_of_day else WEEK_NS):
            raise MalformedError
        lag_ns = BEIDOU_LAG_NS * (not self.is_igs and self.layout.system == BEIDOU)
        self.reading_ns = seconds * SECOND_NS + lag_ns - MOSCOW_NS * self.is_of_day
        """GPS time of week, or if it `is_of_day` the UTC time of day."""
        self.interval_s, _ = INTERVALS_S[bits.take(4)], bits.take(1)
        self.has_orbits = self.kind in (Kind.ORBIT, Kind.COMBINED)
        self.is_regional = bits.take(self.has_orbits and not self.is_igs)
        self.data_set, provider, solution = bits.take(4), bits.take(16), bits.take(4)
        self.is_regional |= bits.take(self.has_orbits and self.is_igs)
        standard = "IGS" if self.is_igs else "RTCM"
        self.service = f"{standard} SSR (provider {provider}, solution {solution})"
        self.of_igs = self.is_igs or provider < _FIRST_REGISTERED
        self.count = bits.take(6)

    def epoch_ns(self, near_ns: int) -> int:
        """In GPS time."""
        if not self.is_of_day:
            return nearest(self.reading_ns, WEEK_NS, near_ns)
        return int(utc_to_gps(nearest(self.reading_ns, DAY_NS, int(gps_to_utc(near_ns)))))


def timed_header(payload: bytes) -> Header | None:
    """That of a message of orbits or clocks. The epochs of the others can be hours old."""
    try:
        header = Header(Bits(payload[:12]))
    except (MalformedError, _UnknownError):
        return None
    return (
        header if header.kind in (Kind.ORBIT, Kind.CLOCK, Kind.COMBINED, Kind.HIGH_RATE) else None
    )


class SsrDecoder:
    """Takes one stream's messages, which may be from several services."""

    def __init__(self) -> None:
        self.remarks: Counter[Remark] = Counter()
        self._ledgers: dict[str, Ledger] = {}
        self._frame = ""
        self._orbit_steps: dict[tuple[str, int], tuple[int, int]] = {}
        self._bias_lists: dict[tuple[str, int], tuple[int, list[tuple[int, str, float]]]] = {}

    def add(self, payload: bytes, heard_ns: int) -> None:
        """A message without its frame. Orbits and clocks never serve before their own epoch."""
        number = int.from_bytes(payload[:2]) >> 4
        try:
            if number in _RTCM_PHASE_BIASES:
                self.remarks[Remark.PHASE_BIASES] += 1
            elif number == FRAME_NAME:
                self._name_frame(Bits(payload))
            else:
                self._read(Bits(payload), heard_ns)
        except MalformedError:
            self.remarks[Remark.DAMAGED] += 1
        except _UnknownError:
            self.remarks[Remark.UNKNOWN] += 1

    def take(self) -> list[Corrections]:
        """The corrections since the last call."""
        for ledger in self._ledgers.values():
            ledger.frame = self._frame or ledger.frame
        return list(filter(None, (ledger.take() for ledger in self._ledgers.values())))

    def _name_frame(self, bits: Bits) -> None:
        bits.take(12)
        letters = [chr(bits.take(8)) for _ in range(bits.take(5))]
        self._frame = "".join(x for x in letters if x.isascii() and x.isprintable()).strip()

    def _read(self, bits: Bits, heard_ns: int) -> None:
        header = Header(bits)
        if header.kind == Kind.PHASE_BIAS:
            self.remarks[Remark.PHASE_BIASES] += 1
        elif header.kind == Kind.CODE_BIAS:
            biases = self._code_biases(header, bits)
            self._ledger(header).put_biases(biases, heard_ns)
        elif header.kind == Kind.ACCURACY:
            satellite, values = _satellites(header, bits, 3, 3)
            accuracy_m = (3 ** values[:, 0] * (1 + values[:, 1] / 4) - 1) / 1000  # DF389
            self._ledger(header).put_accuracies(satellite, accuracy_m)
        else:
            epoch_ns = header.epoch_ns(heard_ns)
            satellite = self._read_states(header, bits, epoch_ns)
            self._ledger(header).publish(satellite, max(heard_ns, epoch_ns))

    def _read_states(self, header: Header, bits: Bits, epoch_ns: int) -> Ints:
        of_clocks = _stamp(header, epoch_ns, _CLOCK_LIFE_S)
        if header.kind == Kind.HIGH_RATE:
            satellite, values = _satellites(header, bits, CLOCK_BITS[0])
            self._ledger(header).refine_clocks(satellite, of_clocks, values[:, 0] * CLOCK_UNITS[0])
            return satellite
        layout, has_clocks = header.layout, header.kind != Kind.ORBIT
        widths = (layout.spare_bits, layout.issue_bits, *ORBIT_BITS) * header.has_orbits
        satellite, values = _satellites(header, bits, *widths, *CLOCK_BITS * has_clocks)
        ledger = self._ledger(header)
        if header.has_orbits:
            stamp, due_ns = _stamp(header, epoch_ns, _ORBIT_LIFE_S), self._due_ns(header, epoch_ns)
            added_m = -values[:, 2:8] * ORBIT_UNITS
            ledger.put_orbits(satellite, stamp, values[:, 1].astype(int), added_m, due_ns)
            ledger.frame = REGIONAL if header.is_regional else "ITRF"
        if has_clocks:
            ledger.put_clocks(satellite, of_clocks, values[:, -3:] * CLOCK_UNITS)
        return satellite

    def _due_ns(self, header: Header, epoch_ns: int) -> int:
        """When the next orbits are. Some services state a shorter interval than they keep."""
        key = header.service, header.layout.system
        last_ns, step_ns = self._orbit_steps.get(key, (epoch_ns, 0))
        if 0 < epoch_ns - last_ns <= _CLOCK_LIFE_S * SECOND_NS:
            step_ns = epoch_ns - last_ns
        self._orbit_steps[key] = epoch_ns, step_ns
        return epoch_ns + max(header.interval_s * SECOND_NS, step_ns)

    def _code_biases(self, header: Header, bits: Bits) -> list[tuple[int, str, float]]:
        """Streams repeat theirs every few seconds, so the last of each system's is remembered."""
        key, start = (header.service, header.layout.system), bits.at
        content, bits.at = bits.take(bits.left) << 6 | header.count, start
        if (last := self._bias_lists.get(key)) and last[0] == content:
            return last[1]
        system, found = header.layout.system, dict[tuple[int, str], float]()
        names = dict(enumerate(SIGNALS[system].split()))
        for _ in range(header.count):
            prn = bits.take(header.layout.satellite_bits)
            for _ in range(bits.take(5)):
                signal, value = names.get(bits.take(5), "-"), bits.take(-14)
                if prn and signal != "-" and value != -(2**13):
                    # Some encoders send a signal that they have no number for as a second 0.
                    found.setdefault((100 * system + prn, f"C{signal}"), 0.01 * value)
        biases = [(*signal, bias_m) for signal, bias_m in found.items()]
        self._bias_lists[key] = content, biases
        return biases

    def _ledger(self, header: Header) -> Ledger:
        if header.service not in self._ledgers:
            if len(self._ledgers) >= _MOST_SERVICES:
                raise _UnknownError
            self._ledgers[header.service] = Ledger(header.service, "ITRF", of_igs=header.of_igs)
        return self._ledgers[header.service]


def _satellites(header: Header, bits: Bits, *widths: int) -> tuple[Ints, Floats]:
    """Those with all their values. A message with bytes to spare is of some other draft."""
    values = bits.table(header.count, header.layout.satellite_bits, *widths)
    if bits.left >= 16:
        raise MalformedError
    prn, values = values[:, 0].astype(int), values[:, 1:]
    absent = [-(2 ** (-width - 1)) if width < 0 else -1 for width in widths]
    given = (prn > 0) & (values != absent).all(axis=1)
    return 100 * header.layout.system + prn[given], values[given]


def _stamp(header: Header, epoch_ns: int, life_s: int) -> Stamp:
    """Polynomials refer to the middle of the update interval, unless that is the shortest."""
    half_ns = header.interval_s * SECOND_NS // 2 * (header.interval_s > INTERVALS_S[0])
    expires_ns = epoch_ns + max(life_s, 2 * header.interval_s) * SECOND_NS
    return Stamp(header.data_set, epoch_ns, epoch_ns + half_ns, expires_ns)
