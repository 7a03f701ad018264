"""u-blox UBX logs: measurements from RXM-RAWX, and ephemerides from RXM-SFRBX.

pyubx2 takes about 4 s for a megabyte, so these two are read as arrays. Tests compare them with it.
"""

import struct
from bisect import bisect
from dataclasses import replace

import numpy as np

from gnsspos.arrays import Ints, Records
from gnsspos.errors import GnssposError
from gnsspos.geodesy.satellites import BEIDOU, GALILEO, GLONASS, GPS, NAVIC, QZSS, SBAS, system_of
from gnsspos.geodesy.timescales import SECOND_NS, WEEK_NS
from gnsspos.readers.receivers import frames
from gnsspos.readers.receivers.navigation.records import RecordBook
from gnsspos.readers.receivers.navigation.subframes import Assembler, Subframe
from gnsspos.readers.receivers.signal_table import LAST_WEEK, Signals, epochs_from, tabulate
from gnsspos.readers.request import Parsed, Request
from gnsspos.tables.observations import Observations, Station

_RAWX, _SFRBX, _VERSION = b"\x02\x15", b"\x02\x13", b"\x0a\x04"
_EPOCH = np.dtype(
    [("tow_s", "<f8"), ("week", "<u2"), ("leap", "i1"), ("count", "u1"), ("status", "<u4")]
)
_MEASUREMENT = np.dtype(
    [
        *(("range_m", "<f8"), ("phase", "<f8"), ("doppler_hz", "<f4")),
        *(("gnss", "u1"), ("sv", "u1"), ("signal", "u1"), ("slot", "u1"), ("lock_ms", "<u2")),
        *(("cn0", "u1"), ("range_sigma", "u1"), ("other_sigmas", "<u2"), ("tracking", "<u2")),
    ]
)
_RANGE_VALID, _PHASE_VALID, _CLOCK_RESET = 0b01, 0b10, 0b10
_CHANNEL_ZERO = 7

# By gnssId: the system, the svId before its first satellite, and the code of each sigId.
_SYSTEMS = {
    0: (GPS, 0, {0: "1C", 3: "2L", 4: "2S", 6: "5I", 7: "5Q"}),
    1: (SBAS, 100, {0: "1C"}),
    2: (GALILEO, 0, {0: "1C", 1: "1B", 3: "5I", 4: "5Q", 5: "7I", 6: "7Q", 8: "6B", 9: "6C"}),
    3: (BEIDOU, 0, {0: "2I", 1: "2I", 2: "7I", 3: "7I", 4: "6I", 10: "6I"}
        | {5: "1P", 6: "1D", 7: "5P", 8: "5D"}),
    5: (QZSS, 0, {0: "1C", 1: "1Z", 4: "2S", 5: "2L", 8: "5I", 9: "5Q", 12: "1E"}),
    6: (GLONASS, 0, {0: "1C", 2: "2C"}),
    7: (NAVIC, 0, {0: "5A"}),
}  # fmt: skip

Payloads = list[tuple[int, bytes]]
"""Messages of one kind: each one's offset in the file, and its payload."""


def read(data: bytes, name: str, request: Request) -> Parsed:
    """The observations of a log, and the ephemerides that the receiver heard."""
    found = frames.split(data)
    payloads: dict[bytes, Payloads] = {_RAWX: [], _SFRBX: [], _VERSION: []}
    for start, end in found.ubx:
        if (kind := data[start : start + 2]) in payloads:
            payloads[kind].append((start - 2, data[start + 4 : end]))
    if not payloads[_RAWX]:
        raise GnssposError(
            f"{name} is a u-blox log with no raw measurements in its {len(found.ubx)} whole "
            "messages. Turn on UBX-RXM-RAWX and UBX-RXM-SFRBX in the receiver, and log again."
        )
    timed = [message for message in payloads[_RAWX] if _is_timed(message[1])]
    epochs = np.frombuffer(b"".join(payload[:16] for _, payload in timed), _EPOCH)
    time_ns = epochs["week"].astype(np.int64) * WEEK_NS
    time_ns += np.rint(epochs["tow_s"] * SECOND_NS).astype(np.int64)
    rows = np.frombuffer(b"".join(payload[16:] for _, payload in timed), _MEASUREMENT)
    observations, unknown = _observations(rows, np.repeat(time_ns, epochs["count"]), request)
    if not len(observations.time_ns):
        raise GnssposError(
            f"{name} has {len(payloads[_RAWX])} RXM-RAWX messages, but none with both a time and "
            "a valid range. Log again with the antenna under open sky."
        )
    warnings = found.warnings(name) + _skipped(name, payloads[_RAWX], timed, unknown)
    observations = replace(
        observations,
        station=Station(receiver=_receiver(payloads[_VERSION])),
        clock_resets_ns=epochs_from(observations, time_ns[epochs["status"] & _CLOCK_RESET > 0]),
    )
    book = _records(payloads[_SFRBX], [at for at, _ in timed], time_ns)
    warnings += book.warnings(name)
    return Parsed("ubx", observations, book.ephemerides(), warnings=tuple(warnings))


def _is_timed(payload: bytes) -> bool:
    """Whether an RXM-RAWX message is well formed, and the receiver knew the week."""
    if len(payload) < 16:
        return False
    tow_s, week, _, count = struct.unpack_from("<dHbB", payload)
    return bool(len(payload) == 16 + 32 * count and 0 < week < LAST_WEEK and -1 < tow_s < 604_801)


def _identify(gnss: int, sv: int, signal: int) -> tuple[int, str]:
    """The satellite and the code. The code is empty if either is unknown."""
    system, offset, codes = _SYSTEMS.get(gnss, (GPS, 0, {}))
    return 100 * system + sv - offset, codes.get(signal, "") if 0 < sv - offset < 100 else ""


def _observations(rows: Records, time_ns: Ints, request: Request) -> tuple[Observations, int]:
    """The table, and the number of measurements whose satellite or signal is unknown."""
    keys = rows["gnss"].astype(np.int64) << 16 | rows["sv"].astype(np.int64) << 8 | rows["signal"]
    kinds, kind = np.unique(keys, return_inverse=True)
    identities = np.array(
        [_identify(*int(key).to_bytes(3, "big")) for key in kinds], [("id", "i8"), ("code", "S2")]
    )[kind]
    known = identities["code"] != b""
    with np.errstate(invalid="ignore"):
        keep = known & (rows["tracking"] & _RANGE_VALID > 0) & np.isfinite(rows["range_m"])
        keep &= rows["range_m"] != 0
        rows, satellite = rows[keep], identities["id"][keep]
        has_phase = (rows["tracking"] & _PHASE_VALID > 0) & (rows["phase"] != 0)
        values = {
            "C": rows["range_m"],
            "L": np.where(has_phase, rows["phase"], np.nan),
            "D": rows["doppler_hz"].astype(float),
            "S": rows["cn0"].astype(float),
            "U": 0.01 * 2.0 ** (rows["range_sigma"] & 0x0F).astype(float),
        }
    table = tabulate(Signals(time_ns[keep], satellite, identities["code"][keep], values), request)
    glonass = (system_of(satellite) == GLONASS) & (rows["slot"] <= 13)
    slots = dict(zip(satellite[glonass].tolist(), rows["slot"][glonass].tolist(), strict=True))
    channels = {number: slot - _CHANNEL_ZERO for number, slot in slots.items()}
    return replace(table, glonass_channels=channels), int(np.sum(~known))


def _skipped(name: str, messages: Payloads, timed: Payloads, unknown: int) -> list[str]:
    warnings = []
    if untimed := {at for at, _ in messages} - {at for at, _ in timed}:
        warnings.append(
            f"{name}: skipped {len(untimed)} RXM-RAWX message(s) with no valid time or a wrong "
            f"length, the first at byte {min(untimed)}."
        )
    if unknown:
        warnings.append(f"{name}: skipped {unknown} measurement(s) of unidentified signals.")
    return warnings


def _records(messages: Payloads, epoch_offsets: list[int], time_ns: Ints) -> RecordBook:
    """Subframes carry no time tag: each takes that of the next epoch in the file."""
    book = RecordBook()
    assembler = Assembler(book)
    for at, payload in messages:
        if len(payload) < 8 or len(payload) != 8 + 4 * payload[4]:
            continue
        satellite, code = _identify(*payload[:3])
        if code:
            heard_ns = int(time_ns[min(bisect(epoch_offsets, at), len(time_ns) - 1)])
            words = struct.unpack_from(f"<{payload[4]}I", payload, 8)
            assembler.add(Subframe(satellite, code, payload[3] - _CHANNEL_ZERO, words, heard_ns))
    return book


def _receiver(messages: Payloads) -> str:
    """The module's name, if the log holds an answer to MON-VER."""
    for _, payload in messages:
        for start in range(40, len(payload), 30):
            text = payload[start : start + 30].split(b"\0")[0].decode("ascii", "replace")
            if text.startswith("MOD="):
                return f"u-blox {text[4:]}"
    return "u-blox"
