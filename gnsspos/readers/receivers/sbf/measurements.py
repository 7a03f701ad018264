"""SBF's MeasEpoch: for each satellite one signal in full, and the others as differences from it."""

from dataclasses import replace

import numpy as np

from gnsspos.arrays import Floats, Ints, Records
from gnsspos.frozen import frozen
from gnsspos.geodesy.satellites import system_of
from gnsspos.readers.receivers.frames import SBF_MEAS_EPOCH, records_at
from gnsspos.readers.receivers.locks import LastPhases, Locks, counted_times_s, with_flags
from gnsspos.readers.receivers.sbf import blocks as sbf
from gnsspos.readers.receivers.sbf.blocks import Blocks, structure
from gnsspos.readers.receivers.signal_table import Signals, wavelengths_m

_EPOCH = "count:u1 first_size:u1 other_size:u1 flags:u1 _:2"
_FIRST = structure(
    "_:1 type:u1 svid:u1 range_high:u1 range_low:u4 doppler:i4 phase_low:u2 phase_high:i1 cn0:u1 "
    "lock:u2 info:u1 others:u1"
)
_OTHER = structure(
    "type:u1 lock:u1 cn0:u1 highs:u1 phase_high:i1 info:u1 range_low:u2 phase_low:u2 doppler_low:u2"
)
_BODY_AT = 20
_E6B_USED, _SCRAMBLED = 1 << 6, 1 << 7
_HALF_CYCLE = 1 << 2
_EXTENDED_SIGNAL = 31
_GLONASS_FDMA = (8, 9, 10, 11)
_SEMICODELESS = (1, 2)  # their strengths are counted from 0 dB-Hz, and the others' from 10
_LONGEST_LOCK_S = 254  # of the shorter counter: a signal may pass from one kind to the other


@frozen
class Measured:
    """What the blocks hold of the main antenna."""

    signals: Signals
    channels: dict[int, int]
    unknown: int
    """How many measurements are of an unknown satellite or signal."""
    scrambled: int
    """How many epochs a receiver without the permission for raw data has scrambled."""


def decode(blocks: Blocks, last: LastPhases | None = None) -> Measured:
    """All the measurements of a log, or of a piece of a stream."""
    epochs, start = blocks.take(SBF_MEAS_EPOCH, _EPOCH)
    is_open = epochs["flags"] & _SCRAMBLED == 0
    epochs, start = epochs[is_open], start[is_open]
    epoch, at = _first_offsets(blocks, epochs, start)
    first = records_at(blocks.data, at, _FIRST)
    parent = np.repeat(np.arange(len(first)), first["others"])
    nth, sizes = np.arange(len(parent)) - np.searchsorted(parent, parent), epochs[epoch[parent]]
    other_at = at[parent] + sizes["first_size"] + nth * sizes["other_size"]
    other = records_at(blocks.data, other_at, _OTHER)
    measured = _measured(first, other, parent, epochs[epoch], last)
    return replace(measured, scrambled=int(np.sum(~is_open)))


def _first_offsets(blocks: Blocks, epochs: Records, start: Ints) -> tuple[Ints, Ints]:
    """The epoch and offset of each satellite's sub-block, found for all the epochs at once."""
    octets = np.frombuffer(blocks.data, np.uint8)
    at, end = start + _BODY_AT, start + epochs["length"]
    first_size, other_size = (epochs[name].astype(int) for name in ("first_size", "other_size"))
    sound = (first_size >= _FIRST.itemsize) & (other_size >= _OTHER.itemsize)
    found = [np.zeros((2, 0), np.int64)]
    for nth in range(epochs["count"].max(initial=0)):
        active = np.flatnonzero(sound & (epochs["count"] > nth))
        found.append(np.array([active, at[active]]))
        others = octets.take(at[active] + _FIRST.itemsize - 1, mode="clip")
        at[active] += first_size[active] + others * other_size[active]
        sound &= at <= end
    blocks.malformed += start[~sound].tolist()
    epoch, offset = np.concatenate(found, axis=1)
    return epoch[sound[epoch]], offset[sound[epoch]]


def _measured(
    first: Records, other: Records, parent: Ints, epochs: Records, last: LastPhases | None
) -> Measured:
    """`epochs` has an entry for each of `first`, and `parent` is each of the others' among them."""
    both = {name: np.append(first[name], other[name]) for name in ("type", "info", "cn0")}
    owner = np.append(np.arange(len(first)), parent)
    signal = both["type"] & 0x1F
    signal = np.where(signal == _EXTENDED_SIGNAL, 32 + (both["info"] >> 3), signal)
    satellite, code = sbf.SATELLITES[first["svid"][owner]], sbf.SIGNAL_CODES[signal]
    code[(code == b"6C") & (epochs["flags"][owner] & _E6B_USED > 0)] = b"6B"
    known = (satellite > 0) & (sbf.SIGNAL_SYSTEMS[signal] == system_of(satellite))
    told = np.flatnonzero((known & np.isin(signal, _GLONASS_FDMA))[: len(first)])
    channel = (first["info"][told] >> 3).astype(int) - sbf.CHANNEL_ZERO
    channels = dict(zip(satellite[told].tolist(), channel.tolist(), strict=True))
    channels = {number: channel for number, channel in channels.items() if -7 <= channel <= 13}

    wavelength_m = np.full(len(owner), np.nan)
    wavelength_m[known] = wavelengths_m(satellite[known], code[known], channels)
    values, lock_s = _values(first, other, parent, wavelength_m)
    strength = both["cn0"] / 4 + np.where(np.isin(signal, _SEMICODELESS), 0, 10)
    values["S"] = np.where(both["cn0"] == 255, np.nan, strength)
    is_main = both["type"] >> 5 == 0
    keep = known & is_main & np.isfinite(values["C"])
    values = {letter: column[keep] for letter, column in values.items()}
    signals = Signals(sbf.times_ns(epochs)[owner[keep]], satellite[keep], code[keep], values)
    times_s = counted_times_s(lock_s[keep], _LONGEST_LOCK_S, per_second=1)
    signals = with_flags(signals, Locks(*times_s, both["info"][keep] & _HALF_CYCLE > 0), last)
    return Measured(signals, channels, int(np.sum(is_main & ~known)), 0)


def _values(
    first: Records, other: Records, parent: Ints, wavelength_m: Floats
) -> tuple[dict[str, Floats], Floats]:
    """Measurements and lock times, of the first signals and then of the others."""
    range_m = ((first["range_high"] & 0x0F) * 2.0**32 + first["range_low"]) / 1000
    range_m[range_m == 0] = np.nan
    more_m = _joined(other["highs"], 3, other["range_low"]) / 1000
    range_m = np.append(range_m, range_m[parent] + more_m)

    doppler_hz = np.where(first["doppler"] == -(2**31), np.nan, first["doppler"] / 1e4)
    ratio = wavelength_m[parent] / wavelength_m[len(first) :]
    more_hz = _joined(other["highs"] >> 3, 5, other["doppler_low"]) / 1e4
    doppler_hz = np.append(doppler_hz, doppler_hz[parent] * ratio + more_hz)

    excess = np.concatenate([_joined(s["phase_high"], 8, s["phase_low"]) for s in (first, other)])
    lock_s = np.append(
        np.where(first["lock"] == 0xFFFF, np.nan, first["lock"]),
        np.where(other["lock"] == 0xFF, np.nan, other["lock"]),
    )
    phase = np.where(np.isnan(lock_s), np.nan, range_m / wavelength_m + excess / 1000)
    return {"C": range_m, "L": phase, "D": doppler_hz}, lock_s


def _joined(high: Ints, bits: int, low: Ints) -> Floats:
    """A signed number from its top bits and its low 16. The most negative one means no value."""
    sign = 1 << (bits - 1)
    top = ((high.astype(np.int64) & (2 * sign - 1)) ^ sign) - sign
    return np.where((top == -sign) & (low == 0), np.nan, top * 65536.0 + low)
