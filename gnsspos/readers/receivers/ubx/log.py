"""u-blox UBX logs: their measurements, and the ephemerides that the receiver heard."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from gnsspos.errors import GnssposError
from gnsspos.readers.receivers import corrections
from gnsspos.readers.receivers.dating import Clock, date_warnings, set_clock
from gnsspos.readers.receivers.frames import UBX_RAW, UBX_RAWX, Frames, skipped_warnings
from gnsspos.readers.receivers.navigation.records import RecordBook
from gnsspos.readers.receivers.navigation.subframes import Assembler, Subframe
from gnsspos.readers.receivers.signal_table import epochs_from, tabulate, unidentified_warnings
from gnsspos.readers.receivers.ubx import measurements, navigation, time_marks
from gnsspos.readers.request import Parsed, Request
from gnsspos.tables.observations import Station

VERSION, SFRBX = b"\x0a\x04", b"\x02\x13"
SUBFRAMES = {SFRBX: navigation.from_sfrbx, b"\x02\x11": navigation.from_sfrb}
MEASUREMENTS = {
    UBX_RAWX: ("RXM-RAWX", measurements.rawx_time_ns, measurements.from_rawx),
    UBX_RAW: ("RXM-RAW", measurements.raw_time_ns, measurements.from_raw),
}

Payloads = dict[int, bytes]
"""The messages of one kind, by their offsets in the file."""


def read(found: Frames, name: str, request: Request) -> Parsed:
    """The observations, ephemerides and corrections of a log, any of which may be absent."""
    payloads: dict[bytes, Payloads] = defaultdict(dict)
    frames: dict[int, Subframe] = {}
    pages: Payloads = {}
    for start, end in found.ubx:
        kind, payload = found.data[start : start + 2], found.data[start + 4 : end]
        if kind in (UBX_RAWX, UBX_RAW, VERSION, time_marks.TIM_TM2):
            payloads[kind][start - 2] = payload
        elif kind == SFRBX and (page := navigation.e6_page(payload)):
            pages[start - 2] = page
        elif kind in SUBFRAMES and (frame := SUBFRAMES[kind](payload)):
            frames[start - 2] = frame
    if payloads[UBX_RAWX] or payloads[UBX_RAW]:
        parsed, clock = _observations(payloads, name, request)
    elif frames:
        clock = set_clock(navigation.stated_times(frames), name, "a u-blox log", request)
        parsed = Parsed("ubx", warnings=tuple(date_warnings(clock, name, request)))
    else:
        raise _no_measurements(found, name)
    book = _records(frames, clock)
    ephemerides = book.ephemerides()
    heard = zip(pages.values(), clock.at(np.array(list(pages), np.int64)).tolist(), strict=True)
    parsed = corrections.added(parsed, found, name, clock, list(heard))
    if parsed.observations is None and ephemerides is None and not pages:
        raise _no_measurements(found, name)
    warnings = (*found.warnings(name), *parsed.warnings, *book.warnings(name))
    return replace(parsed, ephemerides=ephemerides, warnings=warnings)


def _no_measurements(found: Frames, name: str) -> GnssposError:
    return GnssposError(
        f"{name} is a u-blox log with no raw measurements or whole ephemeris in its "
        f"{len(found.ubx)} messages. Turn on UBX-RXM-RAWX and UBX-RXM-SFRBX in the receiver "
        "(RXM-RAW and RXM-SFRB before u-blox 8), and log again."
    )


def _observations(
    payloads: dict[bytes, Payloads], name: str, request: Request
) -> tuple[Parsed, Clock]:
    kind = UBX_RAWX if payloads[UBX_RAWX] else UBX_RAW
    (label, time_of, decode), messages = MEASUREMENTS[kind], payloads[kind]
    tags = {at: tag for at, payload in messages.items() if (tag := time_of(payload))}
    clock = Clock(np.array(list(tags), np.int64), np.array(list(tags.values()), np.int64))
    measured = decode([messages[at] for at in tags], clock.time_ns)
    table = tabulate(measured.signals, request)
    if not len(table.time_ns):
        raise GnssposError(
            f"{name} has {len(messages)} {label} messages, but none with both a time and "
            "a valid range. Log again with the antenna under open sky."
        )
    untimed = [at for at in messages if at not in tags]
    what = f"{label} message(s) with no valid time or a wrong length"
    warnings = skipped_warnings(name, untimed, what) + unidentified_warnings(name, measured.unknown)
    events, of_events = time_marks.events(payloads[time_marks.TIM_TM2].values(), name)
    table = replace(
        table,
        station=Station(receiver=receiver_name(payloads[VERSION].values()), events=events),
        glonass_channels=measured.channels,
        clock_resets_ns=epochs_from(table, measured.resets_ns),
    )
    return Parsed("ubx", table, warnings=(*warnings, *of_events)), clock


def _records(frames: dict[int, Subframe], clock: Clock) -> RecordBook:
    """Subframes carry no time tag: each takes the next one in the file."""
    book = RecordBook()
    assembler, heard_ns = Assembler(book), clock.at(np.array(list(frames), np.int64))
    for frame, time_ns in zip(frames.values(), heard_ns.tolist(), strict=True):
        assembler.add(frame, time_ns)
    return book


def receiver_name(answers: Iterable[bytes]) -> str:
    """The module's name, if the log holds an answer to MON-VER."""
    for payload in answers:
        for start in range(40, len(payload), 30):
            text = payload[start : start + 30].split(b"\0")[0].decode("ascii", "replace")
            if text.startswith("MOD="):
                return f"u-blox {text[4:]}"
    return "u-blox"
