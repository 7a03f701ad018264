"""One clock's offsets from clock RINEX files or plain series, for `gnsspos clocks`."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from gnsspos.errors import GnssposError
from gnsspos.geodesy.timescales import iso
from gnsspos.readers import formats, text
from gnsspos.readers.archives.unpack import Member
from gnsspos.readers.clock_series import plain, rinex
from gnsspos.readers.request import Limits
from gnsspos.readers.sources import STANDARD_INPUT, Source
from gnsspos.tables.clock_readings import ClockReadings
from gnsspos.tables.results import InputFile


def are_clock_files(files: Sequence[Any], named: bool) -> bool:
    """Whether they hold clocks and nothing else. A pipe can be read only once, so a name tells."""
    if not files or not all(isinstance(file, str | os.PathLike) for file in files):
        return False
    with suppress(GnssposError):  # the readers of logs then say what is wrong
        return all(
            named if file == STANDARD_INPUT else _holds_clocks(Source(file, _limits()))
            for file in files
        )
    return False


def read_clock(
    files: Sequence[Any], name: str | None, interval_s: float | None, flag: str = "--name"
) -> ClockReadings:
    """The clock of this name, or the only one. `interval_s` spaces a series that has no times."""
    parts: list[ClockReadings] = []
    absent: list[rinex.AbsentError] = []
    for source in (Source(file, _limits()) for file in files):
        own = []
        for member in source.members():
            try:
                own.append((member.name, _read(member, name, interval_s, flag)))
            except rinex.AbsentError as error:
                absent.append(error)
        for file, part in own:
            inputs = (InputFile(file, "clock series", source.checksum()),)
            parts.append(replace(part, inputs=inputs))
    if not parts:
        raise absent[0]
    joined = _joined(sorted(parts, key=lambda part: int(part.time_ns.min())), flag)
    return replace(joined, warnings=(*joined.warnings, *(error.alert for error in absent)))


def _limits() -> Limits:
    return Limits.from_environment()


def _holds_clocks(source: Source) -> bool:
    kinds = (_kind(member) for member in source.members())
    return bool(next(kinds, None)) and all(kinds)


def _kind(member: Member) -> str | None:
    module = formats.recognise(member.head).module
    if module == "products.clock_rinex":
        return "rinex"
    unknown = module == formats.FORMATS[-1].module
    return "plain" if unknown and plain.is_series(text.normalise(member.head)) else None


def _read(member: Member, name: str | None, interval_s: float | None, flag: str) -> ClockReadings:
    blocks: Iterator[bytes] = text.blocks(member.chunks, member.notes, _limits())
    if _kind(member) == "rinex":
        part = rinex.read(blocks, member.notes, name, flag)
    else:
        part = plain.read(text.decode(b"".join(blocks)), member.notes, name, interval_s)
    return replace(part, warnings=member.notes.warnings())


def _joined(parts: list[ClockReadings], flag: str) -> ClockReadings:
    """In order of time. Daily files may share their midnight, and the later day's value serves."""
    if len(names := dict.fromkeys(part.name for part in parts)) > 1:
        raise GnssposError(
            f"the files hold different clocks: {', '.join(names)}. If they are one, name it with "
            f"{flag}. To subtract one from the other, give the second with --against."
        )
    for before, after in zip(parts, parts[1:], strict=False):  # noqa: RUF007
        if after.time_ns.min() < before.time_ns.max():
            raise GnssposError(
                f"{before.inputs[0].name} and {after.inputs[0].name} both give {after.name} from "
                f"{iso(after.time_ns.min())}. Give one of them, or the second with --against."
            )
    time_ns = np.concatenate([part.time_ns for part in parts])
    kept = len(time_ns) - 1 - np.unique(time_ns[::-1], return_index=True)[1]

    def gathered(field: str) -> tuple[Any, ...]:
        return tuple(dict.fromkeys(item for part in parts for item in getattr(part, field)))

    return ClockReadings(
        parts[0].name,
        time_ns[kept],
        np.concatenate([part.offset_s for part in parts])[kept],
        np.concatenate([part.sigma_s for part in parts])[kept],
        ", then ".join(dict.fromkeys(part.time_scale for part in parts)),
        *map(gathered, ("notes", "warnings", "inputs")),
    )
