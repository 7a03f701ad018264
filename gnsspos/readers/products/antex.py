"""The phase centre offsets of ANTEX 1.x files.

The variations about those offsets are calibrated for carrier phase, and are not read.
"""

import re
from collections.abc import Sequence

from gnsspos.errors import GnssposError
from gnsspos.geodesy.satellites import BEIDOU
from gnsspos.geodesy.timescales import WEEK_NS
from gnsspos.readers.columns import number
from gnsspos.readers.notes import Notes
from gnsspos.readers.products.fields import NO_TIME, calendar_ns, nothing_usable, satellite_or_none
from gnsspos.readers.request import Parsed, Request
from gnsspos.readers.text import decode
from gnsspos.tables.products import FOREVER_NS, Antenna, AntennaFile

_LABEL = re.compile(
    rb"ANTEX VERSION|PCV TYPE|(?:START|END) OF (?:ANTENNA|FREQUENCY)|TYPE / SERIAL"
    rb"|VALID (?:FROM|UNTIL)|SINEX CODE|NORTH / EAST|# OF FREQUENCIES|METH / BY|DAZI|ZEN1"
)
_VARIATIONS = re.compile(rb"   NOAZI| *\d+\.\d |.{60}(?:START|END) OF FREQ RMS")
_UNKNOWN = b"?"
_LARGEST_M = 10.0
_Record = tuple[bytes, bytes]


def read(data: bytes, name: str, request: Request) -> Parsed:
    """Every whole calibration."""
    notes, antennas, codes = Notes(name), [], set()
    records: list[_Record] = []
    header: dict[bytes, bytes] = {}
    for line_number, line in enumerate(map(_one_byte_each, data.split(b"\n")), 1):
        if line.rstrip().endswith(b"COMMENT"):
            continue
        found = _LABEL.match(line, 60)
        if not found:
            if records and line.strip() and not _VARIATIONS.match(line):
                records.append((_UNKNOWN, line))
            continue
        label, content = found[0], line[:60]
        if label in (b"ANTEX VERSION", b"PCV TYPE"):
            header.setdefault(label, content)
        elif label == b"SINEX CODE":
            codes.update(re.findall(rb"(IGS\d\d)_(\d{4})", content))
        elif label in (b"START OF ANTENNA", b"END OF ANTENNA"):
            if antenna := _antenna(records) if label.startswith(b"END") else None:
                antennas.append(antenna)
            elif records:
                notes.add("a damaged antenna is skipped", line_number)
            records = []
        else:
            records.append((label, content))
    version = _check(header, name)
    if records:
        notes.add("it is cut off within an antenna, which is skipped", line_number)
    if not antennas:
        raise nothing_usable(notes, "whole antenna calibration")
    model, week = max(codes, key=lambda code: code[::-1], default=(b"", b""))
    issued_ns = int(week) * WEEK_NS if week else None
    product = AntennaFile(name, model.decode(), issued_ns, tuple(antennas))
    return Parsed(
        "antennas", product=product, warnings=notes.warnings(), details={"version": version}
    )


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


def _antenna(records: Sequence[_Record]) -> Antenna | None:
    """None if anything that would change the offsets' meaning is damaged."""
    said = dict(records)
    offsets = _offsets(records)
    start = calendar_ns(said[b"VALID FROM"]) if b"VALID FROM" in said else 0
    end = calendar_ns(said[b"VALID UNTIL"]) if b"VALID UNTIL" in said else FOREVER_NS
    if start == NO_TIME and re.match(rb" *19[78]\d ", said[b"VALID FROM"]):
        start = 0  # launched before GPS time began
    types = [decode(content) for label, content in records if label == b"TYPE / SERIAL"]
    if len(types) != 1 or not offsets or NO_TIME in (start, end) or _UNKNOWN in said:
        return None
    model, serial, vehicle = (types[0][at:to].rstrip() for at, to in ((0, 20), (20, 40), (40, 50)))
    satellite = satellite_or_none(serial)
    if satellite is not None and b"VALID FROM" not in said:
        return None
    return Antenna(
        model, serial, -1 if satellite is None else satellite, vehicle, start, end, offsets
    )


def _offsets(records: Sequence[_Record]) -> dict[tuple[int, int], tuple[float, float, float]]:
    """By system and band; empty if one is damaged. Those outside a frequency are sigmas."""
    offsets, band = {}, None
    labels = [label for label, _ in records]
    if labels.count(b"START OF FREQUENCY") != labels.count(b"END OF FREQUENCY"):
        return {}
    for label, content in records:
        if label == b"START OF FREQUENCY":
            name = decode(content[3:6])
            band = satellite_or_none(name[:1].replace(" ", "G") + name[1:].replace(" ", "0"))
        elif label == b"NORTH / EAST" and band is not None:
            x, y, z = (number(content[at : at + 10]) / 1e3 for at in (0, 10, 20))
            if not all(abs(value) < _LARGEST_M for value in (x, y, z)):
                return {}
            offsets[divmod(band, 100)], band = (x, y, z), None
    if (BEIDOU, 1) in offsets:
        offsets.setdefault((BEIDOU, 2), offsets[BEIDOU, 1])  # older files call B1I band 1
    return offsets
