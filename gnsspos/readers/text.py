"""The one place where text is normalised: encodings, line ends, padding and line length.

Readers get blocks of whole lines that end in LF. Only a file's last line may lack one.
"""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from gnsspos.readers.notes import Notes
from gnsspos.readers.request import Limits

# Stands for a hole of NULs. It opens a record that no reader accepts, so that the lines
# after the hole are not taken for part of the record before it.
HOLE = b"\n> lost\n"
_LONG_RUN = 64


def peek(chunks: Iterable[bytes], size: int) -> tuple[bytes, Iterator[bytes]]:
    """The first bytes of a stream, and the stream with those bytes still in it."""
    rest, head = iter(chunks), b""
    while len(head) < size and (chunk := next(rest, None)) is not None:
        head += chunk
    return head[:size], chain([head], rest)


def normalise(data: bytes) -> bytes:
    """A piece of text as `blocks` would give it, with no limit and no remarks."""
    return b"".join(blocks([data], Notes(""), Limits(line_length=2 * len(data) + 80)))


def blocks(chunks: Iterable[bytes], notes: Notes, limits: Limits) -> Iterator[bytes]:
    """Normalised text, in blocks of whole lines."""
    carry, offset = b"", 0
    for chunk in _with_line_feeds(_without_nuls(_decoded(chunks), notes)):
        end = chunk.rfind(b"\n") + 1
        block = carry + memoryview(chunk)[: end or None]
        _check_lines(block, offset, notes.name, limits)
        carry = chunk[end:] if end else block
        if end:
            offset += len(block)
            yield _without_marks(block)
    _check_lines(carry, offset, notes.name, limits)
    if carry := _without_marks(carry):
        yield carry


def decode(text: bytes) -> str:
    """Names and comments, which are UTF-8 or else Latin-1."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("latin-1")


def _decoded(chunks: Iterable[bytes]) -> Iterator[bytes]:
    head, chunks = peek(chunks, 16)
    encoding = _wide_encoding(head)
    if encoding is None:
        return chunks
    return (text.encode() for text in codecs.iterdecode(chunks, encoding, "replace"))


def _wide_encoding(head: bytes) -> str | None:
    for encoding, mark in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    if len(head) == 16 and head.count(0) == 8:
        return "utf-16-le" if not any(head[1::2]) else "utf-16-be" if not any(head[::2]) else None
    return None


_BYTE_ORDER_MARKS = (
    ("utf-32-le", codecs.BOM_UTF32_LE),
    ("utf-32-be", codecs.BOM_UTF32_BE),
    ("utf-16-le", codecs.BOM_UTF16_LE),
    ("utf-16-be", codecs.BOM_UTF16_BE),
)


def _without_nuls(chunks: Iterable[bytes], notes: Notes) -> Iterator[bytes]:
    """Padding is dropped, a hole is marked, and a few NULs in a name become spaces."""
    held = b""
    for chunk in chunks:
        if not held and b"\0" not in chunk:
            yield chunk
            continue
        whole = held + chunk
        body = whole.rstrip(b"\0")
        held = whole[len(body) :][:_LONG_RUN]
        body, holes = re.subn(rb"\x00{%d,}" % _LONG_RUN, HOLE, body)
        if holes:
            notes.add("NUL bytes stand in place of some of its text, as after a broken download")
        yield body.replace(b"\0", b" ")
    if held:
        notes.add("it is padded with NUL bytes, as after a broken download, and may be incomplete")


def _with_line_feeds(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """CR CR LF, which comes of converting CRLF twice, is one line end too."""
    held = b""
    for chunk in chunks:
        if not held and b"\r" not in chunk:
            yield chunk
            continue
        whole = held + chunk
        end = len(whole) - (2 if whole.endswith(b"\r\r") else whole.endswith(b"\r"))
        held = whole[end:]
        yield _without_returns(whole[:end])
    yield b"\n" * len(held)


def _without_returns(text: bytes) -> bytes:
    chars = np.frombuffer(text, np.uint8)
    following = chars.take(np.flatnonzero(chars == ord("\r")) + 1, mode="clip")
    if (following == ord("\n")).all():  # a search for one byte is quicker
        return text.replace(b"\r", b"")
    return text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _without_marks(block: bytes) -> bytes:
    """Byte-order marks and Ctrl-Z, which also turn up between concatenated files."""
    if b"\xef" in block:
        block = block.replace(codecs.BOM_UTF8, b"")
    if b"\xc2" in block:  # no-break spaces, in text that was copied from a web page
        block = block.replace(b"\xc2\xa0", b" ")
    return block.replace(b"\x1a", b"") if b"\x1a" in block else block


def _check_lines(block: bytes, offset: int, name: str, limits: Limits) -> None:
    end = 0
    while (found := block.rfind(b"\n", end, end + limits.line_length + 1)) >= 0:
        end = found + 1
    if len(block) - end > limits.line_length:
        fault = f"has a line of over {limits.line_length} characters at byte {offset + end}"
        raise limits.exceeded("line_length", f"{name} {fault}")
