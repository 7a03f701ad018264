"""The corrections among a binary log's frames."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from gnsspos.arrays import Ints
from gnsspos.geodesy.timescales import DAY_NS, SECOND_NS, WEEK_NS
from gnsspos.readers.receivers.corrections import ssr
from gnsspos.readers.receivers.corrections.has import HasDecoder
from gnsspos.readers.receivers.corrections.remarks import warnings
from gnsspos.readers.receivers.dating import Clock, running_clock
from gnsspos.readers.request import Parsed
from gnsspos.tables.corrections import Corrections, merge

_LATEST_NS = 600 * SECOND_NS  # messages that seem later than this were appended to the log


class Decoders:
    """All that one file or stream carries from one piece to the next."""

    def __init__(self) -> None:
        self.has, self.ssr = HasDecoder(), ssr.SsrDecoder()

    def take(self) -> tuple[Corrections, ...]:
        """The corrections since the last call, by service."""
        return merge([*self.has.take(), *self.ssr.take()])

    def warnings(self, name: str) -> list[str]:
        """Of all that has been skipped or doubted."""
        return warnings(name, self.has.remarks + self.ssr.remarks)


def with_corrections(
    parsed: Parsed,
    name: str,
    messages: dict[int, bytes],
    pages: Iterable[tuple[bytes, int]],
    clock: Clock,
) -> Parsed:
    """Add those of some E6-B pages, each with its time, and of RTCM messages by their offsets.

    Among measurements, a message is heard at the next one. Otherwise it is heard at its epoch.
    """
    decoders = Decoders()
    for page, heard_ns in pages:
        decoders.has.add(page, heard_ns)
    if messages:
        offset = np.array(list(messages))
        heard = clock.at(offset)
        if (sent := _sent_ns(messages, offset, heard)) is not None and (
            parsed.observations is None or abs(np.median(heard - sent)) > _LATEST_NS
        ):
            heard = sent
        for payload, heard_ns in zip(messages.values(), heard.tolist(), strict=True):
            decoders.ssr.add(payload, heard_ns)
    said = (*parsed.warnings, *decoders.warnings(name))
    return replace(parsed, corrections=decoders.take(), warnings=said)


def ssr_clock(messages: dict[int, bytes]) -> Clock | None:
    """By the epochs of the orbits and clocks among some messages."""
    headers = _timed(messages)
    of_week = {at: header for at, header in headers.items() if not header.is_of_day}
    if not (headers := of_week or headers):
        return None
    readings = np.array([header.reading_ns for header in headers.values()])
    return running_clock(np.array(list(headers)), readings, WEEK_NS if of_week else DAY_NS)


def _timed(messages: dict[int, bytes]) -> dict[int, ssr.Header]:
    return {at: header for at, body in messages.items() if (header := ssr.timed_header(body))}


def _sent_ns(messages: dict[int, bytes], offset: Ints, near_ns: Ints) -> Ints | None:
    """Each message's epoch, or else that of the latest orbits or clocks, or of the first."""
    if not (headers := _timed(messages)):
        return None
    timed = np.array(list(headers))
    near = near_ns[offset.searchsorted(timed)].tolist()
    epochs = np.array([h.epoch_ns(t) for h, t in zip(headers.values(), near, strict=True)])
    return np.asarray(epochs[np.maximum(timed.searchsorted(offset, "right") - 1, 0)])
