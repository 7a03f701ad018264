"""Find the UBX and RTCM 3 frames of a byte stream, which may hold both, and NMEA text too."""

import re
from dataclasses import dataclass, field
from functools import cached_property

import anycrc
import numpy as np

CRC24Q = anycrc.CRC(width=24, poly=0x864CFB, init=0, refin=False, refout=False, xorout=0)

_SYNC = re.compile(rb"\xb5\x62|\xd3[\x00-\x03]")
_NOT_TEXT = re.compile(rb"[^\x20-\x7e\r\n\t]")


@dataclass
class Frames:
    """The frames whose checksums hold, as (start, end) offsets of their content."""

    ubx: list[tuple[int, int]] = field(default_factory=list)
    """From the class byte to the end of the payload."""
    rtcm3: list[tuple[int, int]] = field(default_factory=list)
    damaged: list[tuple[int, int]] = field(default_factory=list)
    """The stretches that are neither frames nor text."""
    size: int = 0

    def warnings(self, name: str) -> list[str]:
        """What was skipped, said once."""
        inner = [span for span in self.damaged if span[1] < self.size]
        said = []
        if inner:
            said.append(
                f"{name}: skipped {sum(end - start for start, end in inner)} bytes of damaged or "
                f"unknown frames in {len(inner)} place(s), the first at byte {inner[0][0]}."
            )
        if len(inner) < len(self.damaged):
            said.append(
                f"{name} is cut off or damaged from byte {self.damaged[-1][0]} on. "
                "All that comes before was read."
            )
        return said


def split(data: bytes) -> Frames:
    """Walk the stream. After a bad frame the search resumes at its second byte, not at its end."""
    frames, sums = Frames(size=len(data)), _Fletcher(data)
    at = read_to = 0
    while found := _SYNC.search(data, at):
        start = found.start()
        if data[start] == 0xB5:
            end = start + 8 + int.from_bytes(data[start + 4 : start + 6], "little")
            whole = end <= len(data) and sums.of(start + 2, end - 2) == data[end - 2 : end]
            spans, content = frames.ubx, (start + 2, end - 2)
        else:
            end = start + 6 + int.from_bytes(data[start + 1 : start + 3], "big")
            whole = end <= len(data) and CRC24Q.calc(data[start:end]) == 0
            spans, content = frames.rtcm3, (start + 3, end - 3)
        if not whole:
            at = start + 1
            continue
        if start > read_to and _NOT_TEXT.search(data, read_to, start):
            frames.damaged.append((read_to, start))
        spans.append(content)
        at = read_to = end
    if _NOT_TEXT.search(data, read_to):
        frames.damaged.append((read_to, len(data)))
    return frames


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
