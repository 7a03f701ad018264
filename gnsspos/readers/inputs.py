"""All of a run's inputs: opened, unpacked, recognised, read and joined."""

import hashlib
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from threading import Thread
from typing import Any

from gnsspos.errors import GnssposError, OptionError
from gnsspos.options import READERS
from gnsspos.readers import ephemeris_table as broadcast
from gnsspos.readers import formats, text
from gnsspos.readers import observation_table as table
from gnsspos.readers.archives.unpack import Member, Unpacker
from gnsspos.readers.formats import Format, UnusableError
from gnsspos.readers.request import CHUNK_BYTES, Parsed, Request
from gnsspos.tables.ephemerides import Ephemerides
from gnsspos.tables.observations import Observations


@dataclass(frozen=True)
class File:
    """One input, or one member of an archive, which is then named `archive:member`."""

    name: str
    kind: str
    checksum: str
    """Of the input as it was given."""
    first_ns: int | None
    last_ns: int | None


@dataclass(frozen=True)
class Inputs:
    """What a run's files hold between them."""

    observations: Observations | None
    ephemerides: Ephemerides
    products: tuple[object, ...]
    files: tuple[File, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class _Waiting:
    """A file that is read once the others have told which week it is."""

    format: Format
    data: bytes
    warnings: tuple[str, ...]


def read(sources: Iterable[Any], request: Request | None = None) -> Inputs:
    """Read paths and georinex Datasets, in any order."""
    contents, skipped = read_each(sources, request or Request())
    _refuse_empty_kinds(contents)
    logs = [(file.name, p.observations) for file, p in contents if p.observations is not None]
    # In an order that the order of the arguments has no part in, since it may break ties.
    parts = [p for _, p in sorted(contents, key=lambda c: (c[0].first_ns or 0, c[0].checksum))]
    return Inputs(
        observations=table.join(logs) if logs else None,
        ephemerides=broadcast.merge([p.ephemerides for p in parts if p.ephemerides is not None]),
        products=tuple(p.product for p in parts if p.product is not None),
        files=tuple(file for file, _ in contents),
        warnings=tuple(dict.fromkeys([*skipped, *(w for _, p in contents for w in p.warnings)])),
    )


def read_each(
    sources: Iterable[Any], request: Request, refused: Callable[[GnssposError], None] | None = None
) -> tuple[list[tuple[File, Parsed]], list[str]]:
    """Each file's content apart, and warnings about the members of archives that were skipped.

    With `refused`, a file's error goes there, and the other files are still read.
    """
    if request.reader not in READERS:
        raise OptionError(f"reader is {request.reader!r}; choose from {', '.join(READERS)}.")
    if isinstance(sources, str | os.PathLike) or hasattr(sources, "data_vars"):
        sources = [sources]
    found, contents, skipped = [], [], list[str]()
    for source in sources:
        with _reported_to(refused):
            found += _read_source(source, request, skipped)
    known = [p.ephemerides for *_, p in found if isinstance(p, Parsed) and p.ephemerides]
    times = broadcast.reference_times(broadcast.merge(known))
    if request.near_ns is None and len(times):
        request = replace(request, near_ns=int(times[len(times) // 2]))
    for name, checksum, parsed in found:
        with _reported_to(refused):
            contents.append(_finished(name, checksum, parsed, request))
    return contents, skipped


@contextmanager
def _reported_to(refused: Callable[[GnssposError], None] | None) -> Iterator[None]:
    try:
        yield
    except GnssposError as error:
        if refused is None:
            raise
        refused(error)


def _finished(
    name: str, checksum: str, parsed: Parsed | _Waiting, request: Request
) -> tuple[File, Parsed]:
    if isinstance(parsed, _Waiting):
        parsed = _warned(parsed.format.read([parsed.data], name, request), parsed.warnings)
    if _is_empty(parsed):
        emptiness = f"{name} holds no {parsed.kind} records that gnsspos can use."
        parsed = replace(parsed, warnings=(*parsed.warnings, emptiness))
    return File(name, parsed.kind, checksum, *_span(parsed)), parsed


def _read_source(
    source: Any, request: Request, skipped: list[str]
) -> list[tuple[str, str, Parsed | _Waiting]]:
    if hasattr(source, "data_vars"):
        from gnsspos.readers.rinex.georinex_datasets import read_dataset

        return [read_dataset(source, request)]
    if not isinstance(source, str | os.PathLike):
        kind = type(source).__name__
        raise OptionError(f"an input is of type {kind}. Give paths or georinex Datasets.")
    name, digest = os.fspath(source), hashlib.sha256()
    unpacker = Unpacker(name, request.limits)
    chunks = _file_chunks(name, digest, unpacker)
    members = read_members(unpacker.members(chunks), request, skipped)
    if not members:
        raise GnssposError(
            f"{name} is an archive with no whole file that gnsspos reads. "
            "Check what it holds, or fetch it again."
        )
    for _ in chunks:  # what a reader left unread still counts in the checksum
        pass
    return [(member, f"sha256:{digest.hexdigest()}", parsed) for member, parsed in members]


def _file_chunks(name: str, digest: Any, unpacker: Unpacker) -> Iterator[bytes]:
    try:
        with Path(name).open("rb") as file:
            unpacker.check_size(os.fstat(file.fileno()).st_size)
            while chunk := file.read(CHUNK_BYTES):
                hashing = Thread(target=digest.update, args=[chunk])  # while the chunk is parsed
                hashing.start()
                yield chunk
                hashing.join()
    except FileNotFoundError:
        raise GnssposError(f"{name} does not exist. Check its name and its folder.") from None
    except IsADirectoryError:
        raise GnssposError(
            f"{name} is a folder. Name the files in it, or use `gnsspos batch`."
        ) from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise GnssposError(f"{name} cannot be read: {cause}. Check its name and rights.") from None


def read_members(
    members: Iterable[Member], request: Request, skipped: list[str]
) -> list[tuple[str, Parsed | _Waiting]]:
    """Read what one input unpacks to. An archive may hold other things too."""
    contents = []
    for member in members:
        try:
            kind = formats.recognise(member.head, member.name)
        except UnusableError as error:
            if not member.archived:
                raise
            skipped.append(f"{member.name} {error.what}, and is skipped.")
        else:
            contents.append((member.name, _read_member(member, kind, request)))
    return contents


def _read_member(member: Member, kind: Format, request: Request) -> Parsed | _Waiting:
    blocks = (
        text.blocks(member.chunks, member.notes, request.limits) if kind.text else member.chunks
    )
    if kind.needs_week:
        return _Waiting(kind, b"".join(blocks), member.notes.warnings())
    return _warned(kind.read(blocks, member.name, request), member.notes.warnings())


def _warned(parsed: Parsed, warnings: tuple[str, ...]) -> Parsed:
    return replace(parsed, warnings=(*warnings, *parsed.warnings))


def _span(parsed: Parsed) -> tuple[int | None, int | None]:
    if parsed.observations is not None:
        times = parsed.observations.time_ns
    else:
        times = broadcast.reference_times(parsed.ephemerides or Ephemerides())
    return (int(times[0]), int(times[-1])) if len(times) else (None, None)


def _is_empty(parsed: Parsed) -> bool:
    return parsed.product is None and _span(parsed)[0] is None


def _refuse_empty_kinds(contents: Sequence[tuple[File, Parsed]]) -> None:
    """An empty file costs a warning, unless nothing else gives what it should have."""
    has_log = any(parsed.observations is not None for _, parsed in contents)
    has_orbits = any(f.kind != "observation" and not _is_empty(parsed) for f, parsed in contents)
    for file, parsed in contents:
        if _is_empty(parsed) and not (has_orbits if file.kind == "navigation" else has_log):
            raise GnssposError(" ".join([*parsed.warnings[-4:], "Give a file that does."]))
