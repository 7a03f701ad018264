"""The measurements of RXM-RAWX, and of the RXM-RAW of u-blox 4 to 7.

pyubx2 takes about 4 s for a megabyte, so they are read as arrays. Tests compare them with it.
"""

import struct
from collections.abc import Callable
from dataclasses import field

import numpy as np
from numpy.typing import NDArray

from gnsspos.arrays import Bools, Floats, Ints, Records
from gnsspos.frozen import frozen
from gnsspos.geodesy.satellites import GLONASS, system_of
from gnsspos.geodesy.timescales import SECOND_NS, WEEK_NS
from gnsspos.readers.receivers.locks import LastPhases, Locks, counted_times_s, with_flags
from gnsspos.readers.receivers.signal_table import LAST_WEEK, Signals, wavelengths_m
from gnsspos.readers.receivers.ubx import signals as numbering
from gnsspos.tables.observations import HALF_CYCLE, LOST_LOCK

_RAWX = np.dtype(
    [
        *(("range_m", "<f8"), ("phase", "<f8"), ("doppler_hz", "<f4")),
        *(("gnss", "u1"), ("sv", "u1"), ("signal", "u1"), ("slot", "u1"), ("lock_ms", "<u2")),
        *(("cn0", "u1"), ("range_sigma", "u1"), ("phase_sigma", "u1"), ("doppler_sigma", "u1")),
        ("tracking", "<u2"),
    ]
)
_RAW = np.dtype(
    [
        *(("phase", "<f8"), ("range_m", "<f8"), ("doppler_hz", "<f4")),
        *(("sv", "u1"), ("quality", "i1"), ("cn0", "i1"), ("flags", "u1")),
    ]
)
_RANGE_VALID, _PHASE_VALID, _HALF_CYCLE_RESOLVED, _HALF_CYCLE_TAKEN_OFF = 1, 2, 4, 8
_CLOCK_RESET = 0b10
_LONGEST_LOCK_MS = 64_500
_HAS_RANGE, _HAS_PHASE = 4, 5  # the least of RXM-RAW's quality indicator


@frozen
class Measured:
    """What some messages hold."""

    signals: Signals
    unknown: int
    """How many measurements are of an unknown satellite or signal."""
    channels: dict[int, int] = field(default_factory=dict)
    resets_ns: Ints = field(default_factory=lambda: np.zeros(0, np.int64))


def rawx_time_ns(payload: bytes) -> int | None:
    """The tag of a well-formed message, if the receiver knew the week."""
    if len(payload) < 16 or (len(payload) - 16) % _RAWX.itemsize:
        return None
    tow_s, week, _, count = struct.unpack_from("<dHbB", payload)
    # Some firmware sets the top bit of the count.
    return _time_ns(week, tow_s) if (len(payload) // _RAWX.itemsize - count) % 128 == 0 else None


def raw_time_ns(payload: bytes) -> int | None:
    """Likewise for RXM-RAW."""
    if len(payload) < 8 or len(payload) != 8 + _RAW.itemsize * payload[6]:
        return None
    tow_ms, week = struct.unpack_from("<ih", payload)
    return _time_ns(week, tow_ms / 1000)


def _time_ns(week: int, tow_s: float) -> int | None:
    is_known = 0 < week < LAST_WEEK and -1 < tow_s < 604_801
    return week * WEEK_NS + round(tow_s * SECOND_NS) if is_known else None


def from_rawx(payloads: list[bytes], tags_ns: Ints, last: LastPhases | None = None) -> Measured:
    """The measurements of messages that have these tags."""
    rows, time_ns = _rows(payloads, tags_ns, 16, _RAWX)
    keys = rows["gnss"].astype(np.int64) << 16 | rows["sv"].astype(np.int64) << 8 | rows["signal"]
    satellite, code = _identities(keys, lambda key: numbering.identify(*key.to_bytes(3, "big")))
    unknown = int(np.sum(code == b""))
    keep = (code != b"") & (rows["tracking"] & _RANGE_VALID > 0) & _is_number(rows["range_m"])
    rows, satellite, code = rows[keep], satellite[keep], code[keep]
    glonass = (system_of(satellite) == GLONASS) & (rows["slot"] <= 13)
    slots = dict(zip(satellite[glonass].tolist(), rows["slot"][glonass].tolist(), strict=True))
    channels = {number: slot - numbering.CHANNEL_ZERO for number, slot in slots.items()}

    has_phase = (rows["tracking"] & _PHASE_VALID > 0) & (rows["phase"] != -0.5)
    values = _common_values(rows, has_phase)
    # Receivers differ on the sign of the D2 message's bits. RTKLIB turns u-blox's phase round to
    # agree with the others', and so does every RINEX file that it has converted.
    values["L"] += 0.5 * _is_geostationary(rows)
    values["U"] = 0.01 * 2.0 ** (rows["range_sigma"] & 0x0F).astype(float)
    sigma_cycles = 0.004 * np.maximum(rows["phase_sigma"] & 0x0F, 1)
    values["V"] = sigma_cycles * wavelengths_m(satellite, code, channels)
    signals = with_flags(Signals(time_ns[keep], satellite, code, values), _locks(rows), last)
    is_reset = [payload[12] & _CLOCK_RESET > 0 for payload in payloads]
    return Measured(signals, unknown, channels, tags_ns[np.array(is_reset, bool)])


def from_raw(payloads: list[bytes], tags_ns: Ints, last: LastPhases | None = None) -> Measured:
    """Likewise for RXM-RAW, whose flags are RINEX's and so need no `last` phases."""
    rows, time_ns = _rows(payloads, tags_ns, 8, _RAW)
    satellite, code = _identities(rows["sv"].astype(np.int64), numbering.identify_prn)
    keep = (code != b"") & (rows["quality"] >= _HAS_RANGE) & _is_number(rows["range_m"])
    values = _common_values(rows[keep], rows["quality"][keep] >= _HAS_PHASE)
    values["F"] = (rows["flags"][keep] & (LOST_LOCK | HALF_CYCLE)).astype(np.float32)
    signals = Signals(time_ns[keep], satellite[keep], code[keep], values)
    return Measured(signals, int(np.sum(code == b"")))


def _rows(
    payloads: list[bytes], tags_ns: Ints, head: int, kind: np.dtype[np.void]
) -> tuple[Records, Ints]:
    counts = np.array([(len(payload) - head) // kind.itemsize for payload in payloads], int)
    rows = np.frombuffer(b"".join(payload[head:] for payload in payloads), kind)
    return rows, np.repeat(tags_ns, counts)


def _identities(
    keys: Ints, identify: Callable[[int], tuple[int, str]]
) -> tuple[Ints, NDArray[np.bytes_]]:
    kinds, kind = np.unique(keys, return_inverse=True)
    found = np.array([identify(key) for key in kinds.tolist()], [("id", "i8"), ("code", "S2")])
    return found["id"][kind], found["code"][kind]


def _is_number(values: Floats) -> Bools:
    with np.errstate(invalid="ignore"):
        return np.asarray(np.isfinite(values) & (values != 0))


def _common_values(rows: Records, has_phase: Bools) -> dict[str, Floats]:
    with np.errstate(invalid="ignore"):
        return {
            "C": rows["range_m"],
            "L": np.where(has_phase & _is_number(rows["phase"]), rows["phase"], np.nan),
            "D": rows["doppler_hz"].astype(float),
            "S": rows["cn0"].astype(float),
        }


def _is_geostationary(rows: Records) -> Bools:
    """By the signal, or by the number in the logs of u-blox 8, which names no signal."""
    by_signal = np.isin(rows["signal"], numbering.D2_SIGNALS)
    by_number = (rows["sv"] <= 5) | (rows["sv"] >= 59)
    is_beidou = rows["gnss"] == numbering.BEIDOU_ID
    return np.asarray(is_beidou & (by_signal if rows["signal"].any() else by_number))


def _locks(rows: Records) -> Locks:
    return Locks(
        *counted_times_s(rows["lock_ms"].astype(float), _LONGEST_LOCK_MS, per_second=1000),
        half_cycle=rows["tracking"] & _HALF_CYCLE_RESOLVED == 0,
        polarity=rows["tracking"] & _HALF_CYCLE_TAKEN_OFF,
    )
