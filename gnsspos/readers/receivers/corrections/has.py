"""Galileo's High Accuracy Service, from the C/NAV pages of E6-B (HAS SIS ICD 1.0)."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.frozen import frozen
from gnsspos.geodesy.satellites import GALILEO, GPS
from gnsspos.geodesy.timescales import HOUR_NS, SECOND_NS
from gnsspos.readers.receivers.corrections import reed_solomon
from gnsspos.readers.receivers.corrections.bits import Bits, MalformedError
from gnsspos.readers.receivers.corrections.ledger import Ledger, Stamp
from gnsspos.readers.receivers.corrections.remarks import Remark
from gnsspos.readers.receivers.frames import CRC24Q
from gnsspos.tables.corrections import Corrections

SERVICE = "Galileo HAS"
DUMMY = b"\xaf\x3b\xc3"
VALIDITY_S = (5, 10, 15, 20, 30, 60, 90, 120, 180, 240, 300, 600, 900, 1800, 3600)
SIGNALS = {
    GPS: "1C - - 1S 1L 1X 2S 2L 2X 2W - 5I 5Q 5X - -",
    GALILEO: "1B 1C 1X 5I 5Q 5X 7I 7Q 7X 8I 8Q 8X 6B 6C 6X -",
}
"""By system, whose number is the ICD's too. Its L2 P is what receivers give as C2W."""
ISSUE_BITS = {GPS: 8, GALILEO: 10}

_CHECKED_BITS, _CHECKED_BYTES = 486, 61  # 14 reserved, HAS's 448, and the CRC
_TESTING, _OPERATIONAL, _DO_NOT_USE = 0, 1, 3
_GATHERING_NS = 150 * SECOND_NS  # section 6.4.1
_TAG_SLACK_NS = 5 * SECOND_NS  # a page may be dated by a measurement that came before it
_NO_RADIAL, _NO_OFFSET, _NO_CLOCK, _FORBIDDEN, _NO_BIAS = -4096, -2048, -4096, 4095, -1024


@frozen
class _Group:
    """One system's part of a mask."""

    system: int
    satellite: Ints
    cells: list[tuple[int, str]]
    """The satellites and signals that have biases."""
    is_legacy: bool
    """Whether it corrects LNAV or I/NAV, as all do so far."""


@dataclass
class _Gathering:
    since_ns: int
    size: int
    pages: dict[int, bytes] = field(default_factory=dict)


class HasDecoder:
    """Takes every satellite's pages, since they all send parts of the same messages."""

    def __init__(self) -> None:
        self.remarks: Counter[Remark] = Counter()
        self._ledger = Ledger(SERVICE, "GTRF", at_phase_centre=True)
        self._gatherings: dict[int, _Gathering] = {}
        self._masks: dict[int, list[_Group]] = {}
        self._early: tuple[bytes, int] | None = None  # the latest message whose mask is not known

    def add(self, page: bytes, heard_ns: int) -> None:
        """A C/NAV page, from its first bit on, with or without its tail."""
        spare = 8 * len(page) - _CHECKED_BITS
        checked = int.from_bytes(page) >> max(spare, 0)
        if spare < 0 or CRC24Q.calc(checked.to_bytes(_CHECKED_BYTES)):
            self.remarks[Remark.BAD_PAGE] += 1
            return
        own = checked.to_bytes(_CHECKED_BYTES)[2:-3]
        if own.startswith(DUMMY) or not checked:
            return
        header = Bits(own[:3])
        status, _, kind, name, size, number = map(header.take, (2, 2, 2, 5, 5, 8))
        if status == _DO_NOT_USE:
            self.remarks[Remark.WITHDRAWN] += 1
            self._ledger.withdraw(heard_ns)
            self._gatherings, self._masks, self._early = {}, {}, None
        elif kind != 1 or status not in (_TESTING, _OPERATIONAL):
            self.remarks[Remark.UNKNOWN] += 1
        elif number and not size + 1 < number <= 32:  # those pages are zeros, and are not sent
            self.remarks[Remark.TESTING] += status == _TESTING
            self._gather(name, size + 1, number, own[3:], heard_ns)

    def add_message(self, message: bytes, heard_ns: int) -> None:
        """A whole message of type 1."""
        early = self._early
        self._try(message, heard_ns, heard_ns)
        if early and early is self._early and heard_ns - early[1] < _GATHERING_NS:
            self._try(*early, heard_ns)

    def take(self) -> list[Corrections]:
        """The corrections since the last call."""
        return list(filter(None, [self._ledger.take()]))

    def _gather(self, name: int, size: int, number: int, page: bytes, heard_ns: int) -> None:
        own = self._gatherings.get(name)
        if not own or own.size != size or abs(heard_ns - own.since_ns) > _GATHERING_NS:
            own = self._gatherings[name] = _Gathering(heard_ns, size)
        if len(own.pages) == size:
            return
        own.pages[number] = page
        if len(own.pages) == size:
            if message := reed_solomon.decode(own.pages):
                self.add_message(message, heard_ns)
            else:
                del own.pages[number]

    def _try(self, message: bytes, came_ns: int, heard_ns: int) -> None:
        try:
            content = _Message(message, came_ns, self._masks)
        except MalformedError:
            self.remarks[Remark.DAMAGED] += 1
            return
        if content.groups is None:
            self._early = message, came_ns
            return
        if self._early and self._early[0] is message:
            self._early = None
        self._masks[content.mask_id] = content.groups
        self.remarks[Remark.PHASE_BIASES] += content.has_phase_biases
        content.enter(self._ledger, heard_ns)


class _Message:
    """A message is read whole before any of it is believed (section 5)."""

    def __init__(self, data: bytes, heard_ns: int, masks: dict[int, list[_Group]]) -> None:
        self._bits = bits = Bits(data)
        of_hour_s, blocks, _, self.mask_id = (
            bits.take(12),
            bits.flags(6),
            bits.take(4),
            bits.take(5),
        )
        if of_hour_s >= 3600:
            raise MalformedError
        latest_ns = heard_ns + _TAG_SLACK_NS
        self._epoch_ns = latest_ns - (latest_ns - of_hour_s * SECOND_NS) % HOUR_NS
        self._data_set = 32 * self.mask_id + bits.take(5)
        self._orbits: list[tuple[Ints, Stamp, Floats]] = []
        self._clocks: list[tuple[Ints, Stamp, Floats, int]] = []
        self._biases: list[tuple[int, str, float]] = []
        self.has_phase_biases = 5 in blocks
        self.groups = self._mask() if 0 in blocks else masks.get(self.mask_id)
        readers = self._read_orbits, self._read_clocks, self._read_some_clocks, self._read_biases
        for block, read in enumerate(readers, 1):
            if block in blocks and self.groups is not None:
                read(self.groups, self._stamp())

    def enter(self, ledger: Ledger, heard_ns: int) -> None:
        changed = set()
        for satellite, stamp, values in self._orbits:
            given = (values[:, 1:] != [_NO_RADIAL, _NO_OFFSET, _NO_OFFSET]).all(axis=1)
            orbit_m = np.pad(values[given, 1:] * [0.0025, 0.008, 0.008], ((0, 0), (0, 3)))
            issue = values[given, 0].astype(int)
            ledger.put_orbits(satellite[given], stamp, issue, orbit_m, stamp.expires_ns)
            changed.update(satellite[given].tolist())
        for satellite, stamp, values, multiplier in self._clocks:
            given = (values != _NO_CLOCK) & (values != _FORBIDDEN)
            clock_m = np.outer(values[given], [0.0025 * multiplier, 0, 0])
            ledger.put_clocks(satellite[given], stamp, clock_m)
            ledger.forbid(satellite[values == _FORBIDDEN], stamp, heard_ns)
            changed.update(satellite[given].tolist())
        ledger.put_biases(self._biases, heard_ns)
        ledger.publish(np.array(sorted(changed), int), heard_ns)

    def _stamp(self) -> Stamp:
        if (index := self._bits.take(4)) >= len(VALIDITY_S):
            raise MalformedError
        expires_ns = self._epoch_ns + VALIDITY_S[index] * SECOND_NS
        return Stamp(self._data_set, self._epoch_ns, self._epoch_ns, expires_ns)

    def _mask(self) -> list[_Group]:
        bits, groups = self._bits, []
        for _ in range(bits.take(4)):
            if (system := bits.take(4)) not in SIGNALS:
                raise MalformedError  # the width of its issue of data is not known
            satellites = [100 * system + place + 1 for place in bits.flags(40)]
            codes = [f"C{SIGNALS[system].split()[place]}" for place in bits.flags(16)]
            cells = [(satellite, code) for satellite in satellites for code in codes]
            if bits.take(1):
                cells = [cells[place] for place in bits.flags(len(cells))]
            groups.append(_Group(system, np.array(satellites, int), cells, bits.take(3) == 0))
        bits.take(6)
        return groups

    def _read_orbits(self, groups: list[_Group], stamp: Stamp) -> None:
        for group in groups:
            values = self._bits.table(len(group.satellite), ISSUE_BITS[group.system], -13, -12, -12)
            if group.is_legacy:
                self._orbits.append((group.satellite, stamp, values))

    def _read_clocks(self, groups: list[_Group], stamp: Stamp) -> None:
        multipliers = [self._bits.take(2) + 1 for _ in groups]
        for group, multiplier in zip(groups, multipliers, strict=True):
            self._add_clocks(group.satellite, stamp, multiplier)

    def _read_some_clocks(self, groups: list[_Group], stamp: Stamp) -> None:
        by_system = {group.system: group.satellite for group in groups}
        for _ in range(self._bits.take(4)):
            if (satellite := by_system.get(self._bits.take(4))) is None:
                raise MalformedError
            multiplier = self._bits.take(2) + 1
            self._add_clocks(satellite[self._bits.flags(len(satellite))], stamp, multiplier)

    def _add_clocks(self, satellite: Ints, stamp: Stamp, multiplier: int) -> None:
        values = self._bits.table(len(satellite), -13)[:, 0]
        self._clocks.append((satellite, stamp, values, multiplier))

    def _read_biases(self, groups: list[_Group], _: Stamp) -> None:
        for group in groups:
            values = self._bits.table(len(group.cells), -11)[:, 0].tolist()
            self._biases += [
                (satellite, code, 0.02 * value)
                for (satellite, code), value in zip(group.cells, values, strict=True)
                if value != _NO_BIAS and code != "C-"
            ]
