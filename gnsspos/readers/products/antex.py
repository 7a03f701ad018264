"""The calibrations of ANTEX 1.x files. A file holds hundreds, so each is parsed when needed."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from gnsspos.alerts import Alert
from gnsspos.arrays import Floats
from gnsspos.errors import GnssposError
from gnsspos.geodesy.satellites import BEIDOU
from gnsspos.geodesy.timescales import WEEK_NS
from gnsspos.readers.columns import fixed, number
from gnsspos.readers.notes import Notes
from gnsspos.readers.products.fields import NO_TIME, calendar_ns, nothing_usable, satellite_or_none
from gnsspos.readers.request import Parsed, Request
from gnsspos.readers.text import decode
from gnsspos.tables.products import FOREVER_NS, Antenna, AntennaFile, PhaseCentre

_LABEL = re.compile(
    rb"ANTEX VERSION|PCV TYPE|(?:START|END) OF (?:ANTENNA|FREQUENCY|FREQ RMS|HEADER)|TYPE / SERIAL"
    rb"|VALID (?:FROM|UNTIL)|SINEX CODE|NORTH / EAST|# OF FREQUENCIES|METH / BY|DAZI|ZEN1"
)
_START, _END, _BAND = b"START OF ANTENNA", b"END OF ANTENNA", b"START OF FREQUENCY"
_UNKNOWN = b"?"
_LARGEST_M = 10.0
_Record = tuple[bytes, bytes]


def read(data: bytes, name: str, request: Request) -> Parsed:
    """Every antenna whose name and dates are whole."""
    notes, antennas, codes = Notes(name), [], set()
    blocks = _blocks(data)
    version = _check(dict(_records(data[: max(data.find(_START), 0) or None][:200_000])), name)
    line, counted = 1, 0
    for start, end in blocks:
        head = list(_records(data[start : _line_of(data, _BAND, start, end)]))
        if antenna := _antenna(head, data, slice(start, end)):
            antennas.append(antenna)
            codes.update(
                re.findall(rb"(IGS(?:\d\d|R3))_(\d{4})", dict(head).get(b"SINEX CODE", b""))
            )
        else:
            line, counted = line + data.count(b"\n", counted, end), end
            cut = Alert("cut_off", "it is cut off within an antenna, which is skipped")
            notes.add(cut if end == len(data) else "a damaged antenna is skipped", line)
    if not antennas:
        raise nothing_usable(notes, "whole antenna calibration")
    model, week = max(codes, key=lambda code: code[::-1], default=(b"", b""))
    issued_ns = int(week) * WEEK_NS if week else None
    product = AntennaFile(name, model.decode(), issued_ns, tuple(antennas))
    return Parsed(
        "antennas", product=product, warnings=notes.warnings(), details={"version": version}
    )


def _blocks(data: bytes) -> Iterator[tuple[int, int]]:
    """From each antenna's first line to its last, or to the end of a file that is cut off."""
    after = 0
    while (start := _line_of(data, _START, after, len(data))) < len(data):
        after = _line_of(data, _END, start, len(data))
        yield start, after


def _starts(text: bytes, label: bytes) -> Iterator[int]:
    """Where each line with a label begins."""
    start = -81
    while (start := _line_of(text, label, start + 81, len(text))) < len(text):
        yield start


def _line_of(data: bytes, label: bytes, start: int, end: int) -> int:
    """Where the first line with a label begins, or `end`."""
    while (start := data.find(label, start, end)) >= 0:
        line = data.rfind(b"\n", 0, start) + 1
        if start - line >= 60:
            return line
        start += 1
    return end


def _records(text: bytes) -> Iterator[_Record]:
    """The label and content of each line but the comments."""
    for line in text.split(b"\n"):
        if (line := line.rstrip()) and not _is_comment(line):
            line = _one_byte_each(line)
            found = _LABEL.match(line, 60)
            yield (found[0], line[:60]) if found else (_UNKNOWN, line)


def _is_comment(line: bytes) -> bool:
    return line.endswith(b"COMMENT") or line.startswith(b"COMMENT", 60)


def _one_byte_each(line: bytes) -> bytes:
    """A UTF-8 letter takes one column but several bytes."""
    return line if line.isascii() else decode(line).encode("latin-1", "replace")


def _check(header: dict[bytes, bytes], name: str) -> str:
    version = decode(header.get(b"ANTEX VERSION", b"")[:8]).strip()
    if version.startswith("2") or header.get(b"PCV TYPE", b"").startswith(b"R"):
        raise GnssposError(
            f"{name} is not an ANTEX 1 file of absolute calibrations, which is what precise "
            "products go with. Give such a file, as igs20.atx is."
        )
    return version


def _antenna(head: list[_Record], data: bytes, block: slice) -> Antenna | None:
    """None if anything that would change the calibration's meaning is damaged."""
    said = dict(head)
    start = calendar_ns(said[b"VALID FROM"]) if b"VALID FROM" in said else 0
    end = calendar_ns(said[b"VALID UNTIL"]) if b"VALID UNTIL" in said else FOREVER_NS
    if start == NO_TIME and re.match(rb" *19[78]\d ", said[b"VALID FROM"]):
        start = 0  # launched before GPS time began
    types = [decode(content) for label, content in head if label == b"TYPE / SERIAL"]
    if len(types) != 1 or NO_TIME in (start, end) or _UNKNOWN in said or block.stop == len(data):
        return None
    model, serial, vehicle = (types[0][at:to].rstrip() for at, to in ((0, 20), (20, 40), (40, 50)))
    satellite = satellite_or_none(serial)
    if satellite is not None and b"VALID FROM" not in said:
        return None
    place = -1 if satellite is None else satellite
    return Antenna(model, serial, place, vehicle, start, end, partial(_centres, data, block))


def _centres(data: bytes, block: slice) -> dict[tuple[int, int], PhaseCentre]:
    """By system and band; empty if one is damaged."""
    text = data[block]
    starts = list(_starts(text, _BAND))
    said, centres = dict(_records(text[: starts[0]] if starts else b"")), {}
    try:
        for start, stop in zip(starts, [*starts[1:], len(text)], strict=False):
            end = _line_of(text, b"END OF FREQUENCY", start, stop)
            lines = [line for line in map(bytes.rstrip, text[start:end].split(b"\n")) if line]
            name = decode(lines[0][3:6])
            band = satellite_or_none(name[:1].replace(" ", "G") + name[1:].replace(" ", "0"))
            if band is not None and end < stop:
                if text.find(b"COMMENT", start, end) >= 0:
                    lines[1:] = [line for line in lines[1:] if not _is_comment(line)]
                centres[divmod(band, 100)] = _centre(lines[1:], said)
    except (ValueError, KeyError):
        return {}
    if len(centres) != len(starts) or text.count(b"ZEN1 /") != 1:  # two have run together
        return {}
    if (BEIDOU, 1) in centres:
        centres.setdefault((BEIDOU, 2), centres[BEIDOU, 1])  # older files call B1I band 1
    return centres


def _centre(lines: list[bytes], said: dict[bytes, bytes]) -> PhaseCentre:
    """One band's offset and variations, or `ValueError`."""
    offset, *rows = lines
    x, y, z = (number(offset[at : at + 10]) / 1e3 for at in (0, 10, 20))
    first, last, step = (number(said[b"ZEN1"][at : at + 6]) for at in (2, 8, 14))
    variations = _variations(rows, number(said[b"DAZI"][:8])) / 1e3
    fits = first < last and abs(first + step * (variations.shape[1] - 1) - last) < 1e-6
    small = (np.abs([x, y, z]) < _LARGEST_M).all() and (np.abs(variations) < _LARGEST_M).all()
    if not offset.startswith(b"NORTH / EAST", 60) or not (fits and small):
        raise ValueError
    return PhaseCentre((x, y, z), variations, (np.radians(first), np.radians(last)))


def _variations(rows: list[bytes], azimuth_step: float) -> Floats:
    """The rows by azimuth if there are any, or else the mean row at both ends of the circle."""
    mean, *by_azimuth = rows
    if not by_azimuth:
        return np.array([mean[8:].split()] * 2, float)
    text = np.frombuffer(b"".join(by_azimuth), np.uint8)
    table = np.full((1, 1), np.nan)
    if set(map(len, by_azimuth)) == {len(mean)} and len(mean) % 8 == 0:
        fields = np.where(text == ord("+"), np.uint8(ord(" ")), text).reshape(
            len(by_azimuth), -1, 8
        )
        table = np.hstack([fixed(fields[:, :1], 1), fixed(fields[:, 1:], 2)])
    if np.isnan(table).any():
        table = np.loadtxt(by_azimuth, comments=None, ndmin=2, encoding="latin-1")
    if (
        np.abs(table[:, 0] - np.arange(len(table)) * azimuth_step).max() < 0.1
        and table[-1, 0] == 360
    ):
        return table[:, 1:]
    raise ValueError
