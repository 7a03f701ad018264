"""A message's fields, read in order."""

from functools import cache

import numpy as np

from gnsspos.arrays import Floats


class MalformedError(Exception):
    """A message does not fit its layout."""


class Bits:
    """A cursor. A negative width is that of a field in two's complement."""

    def __init__(self, data: bytes) -> None:
        self._data, self._whole, self.at = data, int.from_bytes(data), 0

    @property
    def left(self) -> int:
        """The bits that have not been read."""
        return 8 * len(self._data) - self.at

    def take(self, width: int) -> int:
        """The next field."""
        size = abs(width)
        self._pass(size)
        value = self._whole >> self.left & ((1 << size) - 1)
        return value - (value >> (size - 1) << size) if width < 0 else value

    def flags(self, count: int) -> list[int]:
        """The places of the ones among the next bits."""
        mask = self.take(count)
        return [k for k in range(count) if mask >> (count - 1 - k) & 1]

    def table(self, count: int, *widths: int) -> Floats:
        """(count, fields): some repeats of a run of fields."""
        weights, start = _weights(widths), self.at
        self._pass(count * len(weights))
        bits = np.unpackbits(np.frombuffer(self._data, np.uint8))[start : self.at]
        return np.asarray(bits.reshape(count, len(weights)) @ weights)

    def _pass(self, size: int) -> None:
        if size > self.left:
            raise MalformedError
        self.at += size


@cache
def _weights(widths: tuple[int, ...]) -> Floats:
    """(bits, fields): what each bit is worth."""
    weights, start = np.zeros((sum(map(abs, widths)), len(widths))), 0
    for field, width in enumerate(widths):
        weights[start : start + abs(width), field] = 2.0 ** np.arange(abs(width))[::-1]
        if width < 0:
            weights[start, field] *= -1
        start += abs(width)
    return weights
