"""Find the UBX, RTCM 3 and SBF frames of a byte stream, whatever else lies between them."""

import re
from binascii import crc_hqx
from dataclasses import dataclass, field
from functools import cached_property

import anycrc
import numpy as np

from gnsspos.alerts import Alert
from gnsspos.arrays import Ints, Records

CRC24Q = anycrc.CRC(width=24, poly=0x864CFB, init=0, refin=False, refout=False, xorout=0)

# The messages that hold measurements, which also decide whose log a mixed stream is.
UBX_RAWX, UBX_RAW = b"\x02\x15", b"\x02\x10"
SBF_MEAS_EPOCH, SBF_MEAS3_RANGES = 4027, 4109

_SYNC = re.compile(rb"\xb5\x62|\xd3[\x00-\x03]|\$@")
_NOT_TEXT = re.compile(rb"[^\x20-\x7e\r\n\t]")
_CHUNK_LINE = re.compile(rb"(?:\A|\r\n)([0-9A-Fa-f]{1,6})\r\n")
_SHORT_BLOCK = 1024
LONGEST_AWAITED = 8200  # RXM-RAWX with 255 signals. A false length holds up a stream that long.

Spans = list[tuple[int, int]]


@dataclass
class Frames:
    """The frames whose checksums hold, as (start, end) offsets of their content."""

    data: bytes
    ubx: Spans = field(default_factory=list)
    """From the class byte to the end of the payload."""
    rtcm3: Spans = field(default_factory=list)
    sbf: Spans = field(default_factory=list)
    """Whole blocks, since Septentrio counts offsets from their start."""
    damaged: Spans = field(default_factory=list)
    """The stretches that are neither frames nor text."""
    rest: int = 0
    """In a stream: where a frame may begin that is not yet whole."""

    def warnings(self, name: str) -> list[str]:
        """What was skipped, said once."""
        inner = [span for span in self.damaged if span[1] < len(self.data)]
        said: list[str] = []
        if inner:
            said.append(
                Alert(
                    "file_damaged",
                    f"{name}: skipped {size_of(inner)} bytes of damaged or "
                    f"unknown frames in {len(inner)} place(s), the first at byte {inner[0][0]}.",
                    file=name,
                    bytes=size_of(inner),
                )
            )
        if len(inner) < len(self.damaged):
            said.append(
                Alert(
                    "cut_off",
                    f"{name} is cut off or damaged from byte {self.damaged[-1][0]} on. "
                    "All that comes before was read.",
                    file=name,
                )
            )
        return said


def size_of(spans: Spans) -> int:
    """The bytes in some spans."""
    return sum(end - start for start, end in spans)


def skipped_warnings(name: str, offsets: list[int], what: str) -> list[str]:
    """A warning if any whole frames, at these offsets, could not be used."""
    if not offsets:
        return []
    return [
        Alert(
            "file_damaged",
            f"{name}: skipped {len(offsets)} {what}, the first at byte {min(offsets)}.",
            file=name,
            count=len(offsets),
        )
    ]


def records_at(data: bytes, offset: Ints, kind: np.dtype[np.void]) -> Records:
    """The structure that starts at each offset, all of which must lie within the data."""
    count = max(len(data) - kind.itemsize + 1, 0)
    return np.ndarray(count, f"V{kind.itemsize}", data, strides=(1,))[offset].view(kind)


def split(data: bytes) -> Frames:
    """A stream's frames. A capture of NTRIP may have HTTP's chunk lines in the midst of them."""
    found = _walk(data)
    if found.damaged and (joined := _without_chunk_lines(data)):
        return min(found, _walk(joined), key=lambda frames: size_of(frames.damaged))
    return found


def split_so_far(data: bytes) -> Frames:
    """Those of a stream that goes on. Its next bytes belong after the `rest`."""
    return _walk(data, goes_on=True)


def _walk(data: bytes, goes_on: bool = False) -> Frames:
    """After a bad frame the search resumes at its second byte, not at its end."""
    frames, sums, blocks = Frames(data), _Fletcher(data), _BlockCheck(data)
    at, read_to, frames.rest = 0, 0, len(data) - (goes_on and data[-1:] in (b"\xb5", b"\xd3", b"$"))
    while found := _SYNC.search(data, at):
        start = found.start()
        if data[start] == 0xB5:
            end = start + 8 + int.from_bytes(data[start + 4 : start + 6], "little")
            whole = end <= len(data) and sums.of(start + 2, end - 2) == data[end - 2 : end]
            spans, content = frames.ubx, (start + 2, end - 2)
        elif data[start] == 0xD3:
            end = start + 6 + int.from_bytes(data[start + 1 : start + 3], "big")
            whole = end <= len(data) and CRC24Q.calc(data[start:end]) == 0
            spans, content = frames.rtcm3, (start + 3, end - 3)
        else:
            end = start + int.from_bytes(data[start + 6 : start + 8], "little")
            whole = end <= len(data) and blocks.holds(start, end)
            spans, content = frames.sbf, (start, end)
        if goes_on and end - start > LONGEST_AWAITED:
            whole = False
        elif goes_on and not whole and max(end, start + 8) > len(data):
            frames.rest = start
            break
        if not whole:
            at = start + 1
            continue
        if start > read_to and _is_damage(data, read_to, start):
            frames.damaged.append((read_to, start))
        spans.append(content)
        at = read_to = end
    frames.rest = max(frames.rest, read_to)
    if _is_damage(data, read_to, frames.rest):
        frames.damaged.append((read_to, frames.rest))
    return frames


def _is_damage(data: bytes, start: int, end: int) -> bool:
    """Text between frames is not, nor the one NUL that some casters send after a message."""
    return bool(_NOT_TEXT.search(data, start, end)) and (end - start, data[start]) != (1, 0)


def _without_chunk_lines(data: bytes) -> bytes | None:
    """A chunk's line gives its size, which leads to the next such line (RFC 9112, 7.1)."""
    pieces, at, expected = [], 0, -1
    for line in _CHUNK_LINE.finditer(data):
        end = line.end() + int(line[1], 16)
        if line.start() == expected or _CHUNK_LINE.match(data, end):
            pieces.append(data[at : line.start()])
            at, expected = line.end(), end
    return b"".join([*pieces, data[at:]]) if pieces else None


class _Fletcher:
    """UBX checksums from running sums, so that a false length of 64 kB costs no more time."""

    def __init__(self, data: bytes) -> None:
        self._data = data

    @cached_property
    def _running(self) -> tuple[memoryview, memoryview]:
        first = np.cumsum(np.frombuffer(self._data, np.uint8), dtype=np.uint8)
        return first.data, np.cumsum(first, dtype=np.uint8).data

    def of(self, start: int, end: int) -> bytes:
        first, second = self._running
        before = first[start - 1]
        a = first[end - 1] - before
        b = second[end - 1] - second[start - 1] - (end - start) * before
        return bytes((a % 256, b % 256))


class _BlockCheck:
    """SBF's CRC. False lengths may cost so much time, after which only short blocks are tried."""

    def __init__(self, data: bytes) -> None:
        self._data, self._spare_bytes = memoryview(data), 20 * len(data) + (1 << 20)

    def holds(self, start: int, end: int) -> bool:
        size = end - start
        if size < 16 or size % 4 or size > max(self._spare_bytes, _SHORT_BLOCK):
            return False
        stated = int.from_bytes(self._data[start + 2 : start + 4], "little")
        holds = crc_hqx(self._data[start + 4 : end], 0) == stated
        self._spare_bytes -= 0 if holds else size
        return holds
