"""`--reader georinex`: RINEX files with their numbers parsed by georinex.

georinex drops most of the header, and can stop or skip without a word. So the header and the
time tags come from our own reader, whose result also shows what georinex lost.
"""

import io
import logging
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import georinex
import numpy as np

from gnsspos.alerts import Alert
from gnsspos.arrays import Records
from gnsspos.errors import GnssposError
from gnsspos.geodesy.satellites import SATELLITE_IDS
from gnsspos.readers.ephemeris_table import merge, reference_times
from gnsspos.readers.notes import Notes
from gnsspos.readers.observation_table import TableBuilder
from gnsspos.readers.request import Parsed, Request
from gnsspos.readers.rinex import georinex_datasets
from gnsspos.readers.rinex import header as rinex_header
from gnsspos.readers.rinex import navigation as rinex_navigation
from gnsspos.readers.rinex import observations as rinex_observations
from gnsspos.tables.ephemerides import Ephemerides
from gnsspos.tables.observations import Observations

_WAY_OUT = "Use the default reader"
_ZERO = b" 0.000000000000E+00"


def read_observations(data: bytes, name: str, request: Request) -> Parsed:
    """Read a normalised observation file."""
    native = rinex_observations.read(data, name, request)
    if native.observations is None:
        return native
    _refuse_rinex4(native, name)
    notes, table = Notes(name), TableBuilder()
    lines, body = rinex_header.split(iter([data]), name)
    header = rinex_observations.read_header(lines, Notes(name))
    head = data[: len(data) - len(body)]
    for text in _epochs_by_system(body) if header.version >= 3 else [body]:
        system = {"use": text.split(b"\n")[1][:1].decode()} if header.version >= 3 else {}
        dataset = _load(head + text, name, fast=False, **system)
        if dataset.sizes.get("time"):
            table.add(georinex_datasets.piece(dataset, header, request))
    log = table.finish(native.observations.station, header.glonass_channels, Notes(name))
    if log is None:
        raise GnssposError(f"georinex finds no observations in {name}. {_WAY_OUT}.")
    _compare(_count(log), _count(native.observations), "values", notes)
    log = _with_epochs_of(native.observations, log, name)
    return replace(native, observations=log, warnings=native.warnings + notes.warnings())


def read_navigation(data: bytes, name: str, request: Request) -> Parsed:
    """Read a normalised navigation file."""
    native = rinex_navigation.read(data, name, request)
    assert native.ephemerides is not None
    expected, notes = len(reference_times(native.ephemerides)), Notes(name)
    if not expected:
        return native
    _refuse_rinex4(native, name)
    _, body = rinex_header.split(iter([data]), name)
    head = data[: len(data) - len(body)]
    texts = _records_by_satellite(body) if re.match(rb"\s*[A-Z][ \d]\d \d{4}", body) else [body]
    datasets = (_load(head + text, name) for text in texts)
    found = merge([georinex_datasets.ephemerides(d, notes) for d in datasets if "SVclockBias" in d])
    _compare(len(reference_times(found)), expected, "records", notes)
    _add_l2_delays(found.glonass, native.ephemerides.glonass)
    found = Ephemerides(found.kepler, found.glonass, native.ephemerides.klobuchar)
    return replace(native, ephemerides=found, warnings=native.warnings + notes.warnings())


def _add_l2_delays(records: Records, native: Records) -> None:
    """georinex does not read GLONASS's fourth line."""
    key = ["satellite", "toe_ns"]
    delays = dict(zip(native[key].tolist(), native["l2_delay_s"], strict=True))
    records["l2_delay_s"] = [delays.get(record, np.nan) for record in records[key].tolist()]


def _refuse_rinex4(native: Parsed, name: str) -> None:
    if str(native.details["format"]).startswith("RINEX 4"):
        raise GnssposError(f"{name} is RINEX 4, which georinex does not read. {_WAY_OUT}.")


def _with_epochs_of(native: Observations, log: Observations, name: str) -> Observations:
    """With whole time tags. georinex cuts them short, by up to a millisecond in RINEX 2."""
    same = np.searchsorted(native.time_ns[:-1], log.time_ns)
    cut_ns = native.time_ns[same] - log.time_ns
    if np.any((cut_ns < 0) | (cut_ns > 10**6)):
        raise GnssposError(f"georinex finds epochs that {name} does not have. {_WAY_OUT}.")
    log = replace(
        native, epoch=same[log.epoch].astype(np.int32), satellite=log.satellite, columns=log.columns
    )
    return _with_flags_of(native, log)


def _with_flags_of(native: Observations, log: Observations) -> Observations:
    """georinex keeps the indicators of some phases only, and no record of slips."""
    ours, theirs = (t.epoch * np.int64(SATELLITE_IDS) + t.satellite for t in (native, log))
    row, columns = np.searchsorted(ours[:-1], theirs), dict(log.columns)
    for code in native.columns.keys() & columns.keys():
        if code[0] == "F":
            columns[code] = columns[code] + np.nan_to_num(native.columns[code][row])
    return replace(log, columns=columns)


def _epochs_by_system(body: bytes) -> Iterator[bytes]:
    """georinex's time grows with the square of a file's length, and most of it goes in merging."""
    for found in re.finditer(rb"(?m)^(>.{30}[01]).*\n((?:[^>].*\n?)*)", body):
        rows: dict[bytes, list[bytes]] = {}
        for line in found[2].splitlines():
            if re.match(rb"[GRECJSI][ \d]\d", line):
                rows.setdefault(line[:1], []).append(line + b"\n")
        for lines in rows.values():
            yield b"%s%3d\n%s" % (found[1], len(lines), b"".join(lines))


def _records_by_satellite(body: bytes) -> Iterator[bytes]:
    """With blank fields as zeros, since one of those costs georinex the whole record."""
    records: dict[bytes, list[bytes]] = {}
    for found in re.finditer(rb"(?m)^([GRECJ][ \d]\d) .*\n(?: .*\n?)*", body):
        lines = [line.ljust(80) for line in found[0].splitlines() if line.strip()]
        for line in lines[: 4 if found[0].startswith(b"R") else 8]:
            fields = (line[at : at + 19] for at in range(4, 80, 19))
            filled = b"".join(field if field.strip() else _ZERO for field in fields)
            records.setdefault(found[1], []).append(line[:4] + filled + b"\n")
    return (b"".join(lines) for lines in records.values())


def _load(text: bytes, name: str, **options: Any) -> Any:
    quiet = logging.NullHandler()  # georinex logs to the root, which would otherwise print
    logging.root.addHandler(quiet)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return georinex.load(io.StringIO(re.sub(rb"[^ -~\n]", b"?", text).decode()), **options)
    except Exception as error:  # it raises errors of many kinds for files that it does not know
        cause = f"{type(error).__name__}: {error}"
        raise GnssposError(f"georinex cannot read {name} ({cause}). {_WAY_OUT}.") from None
    finally:
        logging.root.removeHandler(quiet)


def _count(log: Observations) -> int:
    return sum(int(np.isfinite(v).sum()) for code, v in log.columns.items() if code[0] != "F")


def _compare(count: int, expected: int, things: str, notes: Notes) -> None:
    if count != expected:
        notes.add(
            Alert(
                "georinex_differs",
                f"georinex gives {count} {things}, where the default reader gives {expected}",
            )
        )
