"""The polar motion of the IGS's Earth rotation (ERP) files, version 2."""

import re

import numpy as np

from gnsspos.geodesy.timescales import DAY_NS
from gnsspos.readers.notes import Notes
from gnsspos.readers.products.fields import nothing_usable
from gnsspos.readers.request import Parsed, Request
from gnsspos.tables.products import PoleFile

_ROW = re.compile(rb" *([4-9]\d{4}\.\d+) +([-+]?\d{1,6}) +([-+]?\d{1,6}) +[-+]?\d")
_FIRST_DAY = 44_244  # the modified Julian date at which GPS time starts
_MICROARCSECOND = np.radians(1e-6 / 3600)


def read(data: bytes, name: str, request: Request) -> Parsed:
    """The date and the pole of each row. The time system is immaterial to so slow a motion."""
    notes, rows = Notes(name), []
    for line_number, line in enumerate(data.split(b"\n"), 1):
        if found := _ROW.match(line):
            rows.append([float(text) for text in found.groups()])
        elif line.strip() and (rows or re.match(rb" *\d{5}\.", line)):
            notes.add("a damaged row is skipped", line_number)
    if not rows:
        raise nothing_usable(notes, "positions of the pole")
    table = np.array(rows)
    time_ns = np.rint((table[:, 0] - _FIRST_DAY) * DAY_NS).astype(np.int64)
    product = PoleFile(name, time_ns, table[:, 1:] * _MICROARCSECOND)
    return Parsed("rotation", product=product, warnings=notes.warnings())
