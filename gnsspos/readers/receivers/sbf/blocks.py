"""The blocks of an SBF log, and Septentrio's numbers for satellites and signals."""

from functools import cache

import numpy as np

from gnsspos.arrays import Ints, Records
from gnsspos.geodesy.satellites import SYSTEM_LETTERS, satellite_id
from gnsspos.geodesy.timescales import WEEK_NS
from gnsspos.readers.receivers.dating import Clock
from gnsspos.readers.receivers.frames import SBF_MEAS_EPOCH, Frames, records_at
from gnsspos.readers.receivers.signal_table import LAST_WEEK

CHANNEL_ZERO = 8
HEADER = "_:4 id:u2 length:u2 tow_ms:u4 week_now:u2"

# Runs of SVIDs: the first and the last, and the first one's satellite. 62 is an unknown slot.
_SVIDS = (
    (1, 37, "G01"), (38, 61, "R01"), (63, 68, "R25"), (71, 106, "E01"), (120, 140, "S20"),
    (141, 180, "C01"), (181, 190, "J01"), (191, 197, "I01"), (198, 215, "S41"),
    (216, 222, "I08"), (223, 245, "C41"),
)  # fmt: skip
_NAMED_SIGNALS = """
    G1C G1W G2W G2L G5Q G1L J1C J2L R1C R1P R2P R2C R3Q C1P C5P I5A - E1C - E6C E5Q E7Q E8Q -
    S1C S5I J5Q J6L C2I C7I C6I - J1L J1Z C7D - I9A I1P J1E J5P
"""
_SIGNALS = (_NAMED_SIGNALS + " -" * 24).split()  # to 64

SATELLITES = np.zeros(256, np.int64)
"""By SVID; 0 if it is unknown."""
for _first, _last, _name in _SVIDS:
    SATELLITES[_first : _last + 1] = satellite_id(_name) + np.arange(_last + 1 - _first)
SIGNAL_SYSTEMS = np.array([SYSTEM_LETTERS.find(signal[0]) for signal in _SIGNALS])
SIGNAL_CODES = np.array([signal[1:] for signal in _SIGNALS], "S2")


@cache
def structure(text: str) -> np.dtype[np.void]:
    """From fields in order, each as `name:type`. `_:n` skips so many bytes."""
    words = enumerate(word.split(":") for word in text.split())
    return np.dtype([(f"_{n}", f"V{t}") if f == "_" else (f, f"<{t}") for n, (f, t) in words])


class Blocks:
    """A log's blocks, in the order of the file."""

    def __init__(self, found: Frames) -> None:
        self.data = found.data
        self.start = np.array([start for start, _ in found.sbf], np.int64)
        headers = records_at(self.data, self.start, structure(HEADER))
        self.number, self._length = headers["id"] & 0x1FFF, headers["length"]
        self._is_timed = (headers["tow_ms"] < WEEK_NS // 10**6) & (headers["week_now"] < LAST_WEEK)
        self._time_ns = times_ns(headers[self._is_timed])
        self.malformed: list[int] = []

    def clock(self) -> Clock:
        """By the measurements' tags, or else by any block's."""
        measured = self.number[self._is_timed] == SBF_MEAS_EPOCH
        if not len(measured):
            return Clock(np.zeros(1, np.int64), np.zeros(1, np.int64))
        chosen = measured | ~measured.any()
        return Clock(self.start[self._is_timed][chosen], self._time_ns[chosen])

    def take(self, number: int, fields: str, *, timed: bool = True) -> tuple[Records, Ints]:
        """The blocks of one kind, and their offsets. Newer revisions only add fields at the end."""
        kind, chosen = structure(f"{HEADER} {fields}"), self.number == number
        is_short = self._length < kind.itemsize
        self.malformed += self.start[chosen & is_short].tolist()
        start = self.start[chosen & ~is_short & (self._is_timed | (not timed))]
        return records_at(self.data, start, kind), start


def times_ns(blocks: Records) -> Ints:
    """Each block's tag."""
    return blocks["week_now"].astype(np.int64) * WEEK_NS + blocks["tow_ms"].astype(np.int64) * 10**6
