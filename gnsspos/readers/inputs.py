"""All of a run's inputs: opened, unpacked, recognised, read and joined."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any

from gnsspos.alerts import Alert
from gnsspos.errors import GnssposError, OptionError
from gnsspos.frozen import frozen
from gnsspos.geodesy.timescales import WEEK_NS
from gnsspos.options import READERS
from gnsspos.readers import ephemeris_table as broadcast
from gnsspos.readers import formats, text
from gnsspos.readers import observation_table as table
from gnsspos.readers.archives.unpack import Member
from gnsspos.readers.formats import Format, UnusableError
from gnsspos.readers.notes import condensed, explained
from gnsspos.readers.receivers import UnknownWeekError
from gnsspos.readers.request import Parsed, Request
from gnsspos.readers.sources import Source, folder_files
from gnsspos.tables import corrections
from gnsspos.tables.corrections import Corrections
from gnsspos.tables.ephemerides import Ephemerides
from gnsspos.tables.observations import Observations

Refused = Callable[[GnssposError], None]
_SOME_TIME_NS = 2300 * WEEK_NS


@frozen
class File:
    """One input, or one member of an archive, which is then named `archive:member`."""

    name: str
    kind: str
    checksum: str
    """Of the input as it was given."""
    first_ns: int | None
    last_ns: int | None


@frozen
class Inputs:
    """What a run's files hold between them."""

    observations: Observations | None
    ephemerides: Ephemerides
    products: tuple[object, ...]
    files: tuple[File, ...]
    warnings: tuple[str, ...]
    corrections: tuple[Corrections, ...] = ()
    """One for each service."""


@dataclass
class _Entry:
    """A file on its way through. A raw log may be read again, in the light of the others."""

    name: str
    parsed: Parsed | None
    warnings: tuple[str, ...] = ()
    """Of its unpacking."""
    checksum: str = ""
    held: tuple[Format, bytes] | None = None

    def read_held(self, request: Request) -> None:
        assert self.held
        self.parsed = self.held[0].read([self.held[1]], self.name, request)

    def read_undated(self, request: Request) -> None:
        try:
            self.read_held(request)
        except UnknownWeekError as error:
            if not request.any_week:
                raise
            self.read_held(replace(request, near_ns=_SOME_TIME_NS))
            assert self.parsed
            self.warnings += (Alert("week_unknown", str(error), file=self.name),)
            self.parsed = replace(self.parsed, is_dated=False, lacks_orbits=False)


@dataclass
class _Reading:
    request: Request
    entries: list[_Entry] = field(default_factory=list)
    skipped: list[tuple[str, str]] = field(default_factory=list)
    """Warnings about what archives and folders hold beside, each after its file's name."""

    def add(self, source: Any) -> None:
        """Read a path or a georinex Dataset."""
        if hasattr(source, "data_vars"):
            from gnsspos.readers.rinex.georinex_datasets import read_dataset

            name, checksum, parsed = read_dataset(source, self.request)
            self.entries.append(_Entry(name, parsed, checksum=checksum))
        elif not isinstance(source, str | os.PathLike):
            kind = type(source).__name__
            raise OptionError(f"an input is of type {kind}. Give paths or georinex Datasets.")
        elif (files := folder_files(source, self.request.limits)) is None:
            self._add_file(Source(source, self.request.limits))
        else:
            self._add_folder(os.fspath(source), files)

    def skip(self, error: UnusableError) -> None:
        text = f"{error.name} {error.what}, and is skipped."
        self.skipped.append((error.name, Alert("file_not_used", text, file=error.name)))

    def _add_folder(self, name: str, files: list[str]) -> None:
        count = len(self.entries)
        for file in files:
            try:
                self._add_file(Source(file, self.request.limits))
            except UnusableError as error:
                self.skip(error)
        if len(self.entries) == count:
            remedy = "Name the folder that holds the files, or use `gnsspos batch` for a tree."
            raise UnusableError(name, "is a folder with no file that gnsspos reads", remedy)

    def _add_file(self, source: Source) -> None:
        entries = []
        for member in source.members():
            try:
                entries.append(_read_member(member, self.request))
            except UnusableError as error:
                if not member.archived:
                    raise
                self.skip(error)
        self.skipped += [(n.name, w) for n in source.unpacker.archives for w in n.warnings()]
        if not entries:
            what = "is an archive with no whole file that gnsspos reads"
            raise UnusableError(source.name, what, "Check what it holds, or fetch it again.")
        checksum = source.checksum()
        self.entries += [replace(entry, checksum=checksum) for entry in entries]

    def finish(self, refused: Refused | None) -> list[tuple[File, Parsed]]:
        """Undated logs take their week from the others. Then all share their orbits."""
        undated = [entry for entry in self.entries if entry.parsed is None]
        request = self._informed() if undated else self.request
        for entry in undated:
            with _reported_to(refused):
                entry.read_undated(request)
        lacking = [entry for entry in self.entries if entry.parsed and entry.parsed.lacks_orbits]
        if lacking and len(self.entries) > 1:
            request = self._informed()
            for entry in lacking:
                with _reported_to(refused):
                    entry.read_held(request)
        return [_finished(entry, entry.parsed) for entry in self.entries if entry.parsed]

    def _informed(self) -> Request:
        parts = [entry.parsed for entry in self.entries if entry.parsed]
        known = broadcast.merge([part.ephemerides for part in parts if part.ephemerides])
        logs = [part.observations.time_ns for part in parts if part.observations]
        times = [some for some in (broadcast.reference_times(known), *logs) if len(some)]
        if self.request.near_ns is not None or not times:
            return replace(self.request, known=known)
        return replace(self.request, known=known, near_ns=int(times[0][len(times[0]) // 2]))


def read(sources: Iterable[Any], request: Request | None = None) -> Inputs:
    """Read files, folders and georinex Datasets, in any order. `-` is standard input.

    A file of no use is skipped, unless there is no log: then it is likely the one that was meant.
    """
    reading, strays = _Reading(_checked(request or Request())), []
    for source in _listed(sources):
        try:
            reading.add(source)
        except UnusableError as error:
            strays.append(error)
    if strays and not any(_is_log(entry) for entry in reading.entries):
        with explained(condensed(reading.skipped)):
            raise strays[0]
    for stray in strays:
        reading.skip(stray)
    with explained(condensed(reading.skipped)):
        contents = reading.finish(None)
        _refuse_empty_kinds(contents)
    said = [(file.name, warning) for file, parsed in contents for warning in parsed.warnings]
    return _joined(contents, condensed([*reading.skipped, *said]))


def read_each(
    sources: Iterable[Any], request: Request, refused: Refused | None = None
) -> tuple[list[tuple[File, Parsed]], list[str]]:
    """Each file's content apart, and warnings about what was skipped in archives and folders.

    With `refused`, a file's error goes there, and the other files are still read.
    """
    reading = _Reading(_checked(request))
    for source in _listed(sources):
        with _reported_to(refused):
            reading.add(source)
    return reading.finish(refused), list(condensed(reading.skipped))


def _checked(request: Request) -> Request:
    if request.reader not in READERS:
        raise OptionError(f"reader is {request.reader!r}; choose from {', '.join(READERS)}.")
    return request


def _listed(sources: Any) -> Iterable[Any]:
    is_single = isinstance(sources, str | os.PathLike) or hasattr(sources, "data_vars")
    return [sources] if is_single or not isinstance(sources, Iterable) else sources


def _is_log(entry: _Entry) -> bool:
    parsed = entry.parsed
    return parsed is None or parsed.observations is not None or parsed.lacks_orbits


def _joined(contents: Sequence[tuple[File, Parsed]], warnings: tuple[str, ...]) -> Inputs:
    logs = [(file.name, p.observations) for file, p in contents if p.observations is not None]
    # In an order that the order of the arguments has no part in, since it may break ties.
    parts = [p for _, p in sorted(contents, key=lambda c: (c[0].first_ns or 0, c[0].checksum))]
    log = table.join(logs) if logs else None
    if log is not None and (lists := [p.product for p in parts if p.kind == "events"]):
        from gnsspos.readers.event_lists import with_lists

        log = replace(log, station=with_lists(log.station, lists))
    return Inputs(
        observations=log,
        ephemerides=broadcast.merge([p.ephemerides for p in parts if p.ephemerides is not None]),
        products=tuple(p.product for p in parts if p.product is not None),
        files=tuple(file for file, _ in contents),
        warnings=warnings,
        corrections=corrections.merge(own for p in parts for own in p.corrections),
    )


@contextmanager
def _reported_to(refused: Refused | None) -> Iterator[None]:
    try:
        yield
    except GnssposError as error:
        if refused is None:
            raise
        refused(error)


def _read_member(member: Member, request: Request) -> _Entry:
    try:
        return replace(_parsed_member(member, request), warnings=member.notes.warnings())
    except GnssposError:
        with explained(member.notes.warnings()):
            raise


def _parsed_member(member: Member, request: Request) -> _Entry:
    kind = formats.recognise(member.head)
    blocks = member.chunks
    if kind.text:
        blocks = text.blocks(blocks, member.notes, request.limits)
    entry = _Entry(member.name, None)
    if kind.needs_others:
        entry.held = kind, b"".join(blocks)
        with suppress(UnknownWeekError):
            entry.read_held(request)
        if entry.parsed and not entry.parsed.lacks_orbits:
            entry.held = None
    else:
        entry.parsed = kind.read(blocks, member.name, replace(request, packed=member.packed))
    return entry


def _finished(entry: _Entry, parsed: Parsed) -> tuple[File, Parsed]:
    warnings = (*entry.warnings, *parsed.warnings)
    is_told = any(Alert.of(warning).kind == "file_not_used" for warning in warnings)
    if _is_empty(parsed) and not is_told:
        text = f"{entry.name} holds no {parsed.kind} records that gnsspos can use."
        warnings += (Alert("file_not_used", text, file=entry.name),)
    file = File(entry.name, parsed.kind, entry.checksum, *_span(parsed))
    return file, replace(parsed, warnings=warnings)


def _span(parsed: Parsed) -> tuple[int | None, int | None]:
    if parsed.observations is not None:
        times = parsed.observations.time_ns
    else:
        times = broadcast.reference_times(parsed.ephemerides or Ephemerides())
    return (int(times[0]), int(times[-1])) if len(times) else (None, None)


def _is_empty(parsed: Parsed) -> bool:
    return parsed.product is None and _span(parsed)[0] is None and not parsed.corrections


def _refuse_empty_kinds(contents: Sequence[tuple[File, Parsed]]) -> None:
    """An empty file costs a warning, unless nothing else gives what it should have."""
    has_log = any(parsed.observations is not None for _, parsed in contents)
    has_orbits = any(f.kind != "observation" and not _is_empty(parsed) for f, parsed in contents)
    for file, parsed in contents:
        if _is_empty(parsed) and not (has_orbits if file.kind == "navigation" else has_log):
            raise GnssposError(" ".join([*parsed.warnings[-4:], "Give a file that does."]))
