"""From a file's bytes to the streams of the files packed in it. Nothing is written to disk."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from gnsspos.frozen import frozen
from gnsspos.readers import text
from gnsspos.readers.notes import Notes
from gnsspos.readers.request import FREE_EXPANSION_MB, Limits

HEAD_BYTES = 1 << 16
_COMPRESSED = (
    b"\x1f\x8b\x08",
    b"BZh",
    b"\xfd7zXZ\0",
    b"\x1f\x9d",
    b"\x28\xb5\x2f\xfd",
    b"\x50\x2a\x4d\x18",
)


@frozen
class Member:
    """A file's content, which must be read before the next member is asked for."""

    name: str
    chunks: Iterable[bytes]
    notes: Notes
    head: bytes = b""
    archived: bool = False
    """Whether it came from an archive, which may hold other things beside it."""
    packed: bool = False
    """Whether its chunks are unpacked as they are asked for."""


class Unpacker:
    """Opens one input, and holds all that comes out of it to the limits."""

    def __init__(self, name: str, limits: Limits) -> None:
        self._name, self._limits = name, limits
        self._bytes_at_depth: dict[int, int] = {}
        self._members = 0
        self.archives: list[Notes] = []
        """The remarks on each archive as a whole."""

    def members(self, chunks: Iterable[bytes]) -> Iterator[Member]:
        """The plain files in the input: just itself if it is not packed."""
        return self._open(Member(self._name, chunks, Notes(self._name)), depth=0)

    def check_size(self, size: int) -> None:
        """Refuse a size that is past the limit."""
        if size > self._limits.unpacked_mb * 10**6:
            fault = f"{self._name} holds more than {self._limits.unpacked_mb} MB"
            raise self._limits.exceeded("unpacked_mb", fault)

    def _open(self, member: Member, depth: int) -> Iterator[Member]:
        if depth > self._limits.nesting:
            fault = f"{self._name} is packed more than {self._limits.nesting} times over"
            raise self._limits.exceeded("nesting", fault)
        head, chunks = text.peek(self._metered(member.chunks, depth), HEAD_BYTES)
        member = replace(member, head=head, chunks=chunks, packed=depth > 0)
        contents = self._contents(member, depth + 1)
        if contents is None:
            yield member
        for inner in contents or ():
            yield from self._open(inner, depth + 1)

    def _contents(self, member: Member, depth: int) -> Iterable[Member] | None:
        """What one layer of packing holds. Plain text, the usual case, imports no codec."""
        if member.head.startswith(b"PK\x03\x04") or _is_tar(member.head):
            return self._archived(member)
        if member.head.startswith(_COMPRESSED):
            from gnsspos.readers.archives.compression import decompress

            chunks = decompress(
                member.head, member.chunks, member.notes, lambda size: self._check(size, depth)
            )
            return [replace(member, chunks=chunks)]
        if re.match(rb".{0,40}COMPACT RINEX", text.normalise(member.head[:400])):
            from gnsspos.readers.archives.compact_rinex import expand

            blocks = text.blocks(member.chunks, member.notes, self._limits)
            return [replace(member, chunks=expand(blocks, member.notes))]
        return None

    def _archived(self, archive: Member) -> Iterator[Member]:
        from gnsspos.readers.archives.compression import zip_members
        from gnsspos.readers.archives.tar import tar_members

        self.archives.append(archive.notes)
        if _is_tar(archive.head):
            entries = tar_members(archive.chunks, archive.notes)
        else:
            entries = zip_members(b"".join(archive.chunks), archive.notes)
        for notes, size, chunks in entries:
            self.check_size(size)
            self._members += 1
            if self._members > self._limits.members:
                fault = f"{self._name} holds more than {self._limits.members} files"
                raise self._limits.exceeded("members", fault)
            yield Member(notes.name, chunks, notes, archived=True)

    def _metered(self, chunks: Iterable[bytes], depth: int) -> Iterator[bytes]:
        for chunk in chunks:
            self._check(len(chunk), depth)
            self._bytes_at_depth[depth] = self._bytes_at_depth.get(depth, 0) + len(chunk)
            yield chunk

    def _check(self, more: int, depth: int) -> None:
        size = self._bytes_at_depth.get(depth, 0) + more
        self.check_size(size)
        allowed = self._limits.expansion * self._bytes_at_depth.get(0, 0)
        if depth and size > max(allowed, FREE_EXPANSION_MB * 10**6):
            fault = f"{self._name} unpacks to more than {self._limits.expansion} times its size"
            raise self._limits.exceeded("expansion", fault)


def _is_tar(head: bytes) -> bool:
    """By its first header's checksum, since the oldest kind has no magic word."""
    stated = re.fullmatch(rb" *([0-7]+)[ \0]+", head[148:156]) if b"\0" in head[:512] else None
    return stated is not None and int(stated[1], 8) == sum(head[:148] + head[156:512]) + 8 * 32
