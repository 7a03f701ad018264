"""Galileo HAS and RTCM SSR. Each decoder takes a message at a time, and carries its own state.

They are imported only for a log that has corrections.
"""

from collections.abc import Sequence

from gnsspos.readers.receivers.dating import Clock
from gnsspos.readers.receivers.frames import Frames
from gnsspos.readers.request import Parsed

SSR_NUMBERS = frozenset({*range(1057, 1069), *range(1240, 1271), 1300, 4076})
"""The RTCM messages that `SsrDecoder` takes."""


def added(
    parsed: Parsed,
    found: Frames,
    name: str,
    clock: Clock,
    pages: Sequence[tuple[bytes, int]] = (),
) -> Parsed:
    """With the corrections of a log's RTCM messages, and of its E6-B pages, each with its time."""
    if not ((messages := _ssr_messages(found)) or pages):
        return parsed
    from gnsspos.readers.receivers.corrections.log import with_corrections

    return with_corrections(parsed, name, messages, pages, clock)


def clock_of(found: Frames) -> Clock | None:
    """For a stream that has no measurements: by the epochs of its orbits and clocks, if any."""
    if not (messages := _ssr_messages(found)):
        return None
    from gnsspos.readers.receivers.corrections.log import ssr_clock

    return ssr_clock(messages)


def _ssr_messages(found: Frames) -> dict[int, bytes]:
    """By their offsets."""
    data = found.data
    return {
        start: data[start:end]
        for start, end in found.rtcm3
        if end - start > 2 and data[start] << 4 | data[start + 1] >> 4 in SSR_NUMBERS
    }
