"""What the decoders of RTCM 3's measurements share: bit fields in, and signals out."""

from collections.abc import Sequence

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints, Records

NO_CHANNEL = 99

CELL = np.dtype(
    [
        ("offset", "i8"),  # of its message
        ("time_ns", "i8"),  # the decoders leave this to the stream
        ("satellite", "i2"),
        ("code", "S2"),  # empty for a signal that the standard has not assigned
        ("channel", "i1"),
        ("half_cycle", "?"),
        *((name, "f8") for name in ("range_m", "phase_m", "rate_mps")),  # NaN if missing
        *((name, "f4") for name in ("cn0_dbhz", "least_lock_s", "most_lock_s")),
        ("is_legacy", "?"),  # then the phase wraps, and `modulus_m` may be set
        ("modulus_m", "f8"),  # above 0 if the range and the phase lack a multiple of it
    ]
)


class BitReader:
    """Fields of up to 56 bits, at any bit offsets of one buffer."""

    def __init__(self, data: bytes) -> None:
        padded = data + bytes(64)
        self._words = np.ndarray((len(padded) - 7,), ">u8", padded, strides=(1,))

    def unsigned(self, offset: Ints, width: int) -> Ints:
        """The field that starts at each offset."""
        aligned = self._words[offset >> 3] << (offset & 7).astype(np.uint64)
        return np.asarray(aligned >> np.uint64(64 - width)).astype(np.int64)

    def mask(self, offset: Ints, width: int) -> Bools:
        """A row of `width` flags for each offset; `width` is a multiple of 8."""
        octets = self.unsigned(offset[:, None] + np.arange(0, width, 8), 8).astype(np.uint8)
        return np.unpackbits(octets, axis=1).astype(bool)


def signed(raw: Ints, width: int) -> Floats:
    """Two's complement, in which the most negative number means no value."""
    sign = 1 << (width - 1)
    return np.where(raw == sign, np.nan, (raw ^ sign) - sign)


def set_locks(cells: Records, indicator: Ints, least_s: Sequence[float]) -> None:
    """Bound the lock times, given the least for each indicator. The last one has no upper bound."""
    bounds, place = np.append(least_s, np.inf), np.minimum(indicator, len(least_s) - 1)
    cells["least_lock_s"], cells["most_lock_s"] = bounds[place], bounds[place + 1]
