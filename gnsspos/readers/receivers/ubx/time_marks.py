"""UBX-TIM-TM2: the times of the edges of pulses on the receiver's EXTINT pins."""

import struct
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from gnsspos.alerts import Alert
from gnsspos.geodesy.timescales import MILLISECOND_NS, WEEK_NS, utc_to_gps
from gnsspos.readers.receivers.signal_table import LAST_WEEK
from gnsspos.tables.observations import Event

TIM_TM2 = b"\x0d\x03"
_LAYOUT = struct.Struct("<BBHHHIIIII")
_NEW_FALLING, _TIME_VALID, _NEW_RISING = 0x04, 0x40, 0x80
_RECEIVER_TIME, _UTC = 0, 2  # of `timeBase`


def events(payloads: Iterable[bytes], name: str) -> tuple[tuple[Event, ...], list[str]]:
    """An event for each pulse, and warnings."""
    edges: dict[int, dict[Event, bool]] = defaultdict(dict)  # by pin: whether each one rises
    counts: dict[int, list[int]] = defaultdict(list)
    untimed = 0
    for payload in payloads:
        if len(payload) != _LAYOUT.size or not payload[1] & _TIME_VALID:
            untimed += 1
            continue
        pin, flags, count, rise_week, fall_week, *parts, _ = _LAYOUT.unpack(payload)
        for bit, week, (ms, ns) in (
            (_NEW_RISING, rise_week, parts[:2]),
            (_NEW_FALLING, fall_week, parts[2:]),
        ):
            if flags & bit and 0 < week < LAST_WEEK:
                time_ns, base = week * WEEK_NS + ms * MILLISECOND_NS + ns, flags >> 3 & 3
                time_ns = int(utc_to_gps(time_ns)) if base == _UTC else time_ns
                event = Event(time_ns, on_receiver_clock=base == _RECEIVER_TIME)
                edges[pin][event] = bit == _NEW_RISING
        if flags & _NEW_RISING:
            counts[pin].append(count)
    found = sorted((e for own in edges.values() for e in _leading(own)), key=lambda e: e.time_ns)
    steps = np.concatenate([[], *(np.diff(own) for own in counts.values())])
    lost = int(np.sum(steps[steps > 1] - 1))
    warnings: list[str] = []
    if untimed:
        text = f"{name}: skipped {untimed} time mark(s) with no valid time."
        warnings.append(Alert("events_untimed", text, file=name, count=untimed))
    if lost:
        text = (
            f"{name}: the receiver counted {lost} more pulse(s) than it timed, so its events are "
            "out of step with the photos. It times one pulse between two epochs: log faster."
        )
        warnings.append(Alert("events_missed", text, file=name, count=lost))
    return tuple(found), warnings


def _leading(edges: dict[Event, bool]) -> list[Event]:
    """The edges that start the pulses. A pin rests for longer than it is pulsed, high or low."""
    if not edges:
        return []
    order = sorted(edges, key=lambda event: event.time_ns)
    rises = np.array([edges[event] for event in order])
    lasts_ns = np.diff([event.time_ns for event in order])
    high, low = lasts_ns[rises[:-1]], lasts_ns[~rises[:-1]]
    leads = np.median(high) < np.median(low) if len(high) and len(low) else rises[0]
    return [event for event in order if edges[event] == leads]
