"""The truth that `--reference` names: a point, the log's header, or a trajectory file."""

import json
import os
import re
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from gnsspos.alerts import Alert
from gnsspos.arrays import Floats
from gnsspos.errors import GnssposError, OptionError
from gnsspos.readers import text
from gnsspos.readers.archives.unpack import Unpacker
from gnsspos.readers.notes import Notes
from gnsspos.readers.references.nmea import is_nmea, nmea_samples
from gnsspos.readers.references.phones import phone_caveats, phone_header, phone_samples
from gnsspos.readers.references.trajectories import csv_samples, is_pos, pos_samples
from gnsspos.readers.references.values import Sample, ecef_or_nan
from gnsspos.readers.request import Limits
from gnsspos.tables.observations import Station
from gnsspos.tables.reference import Reference

HEADER_LABEL = "the header's position"

_FORMS = (
    "Give X,Y,Z in metres, latitude,longitude,height in degrees and metres, header, "
    "or a CSV, .pos, NMEA, GnssLogger or truth.json file."
)
_PATH_BESIDE_JSON = "reference.csv"


def read_reference(value: Any, station: Station, near_ns: int | None = None) -> Reference:
    """A reference from three numbers, their text, `header`, or a trajectory's path."""
    if isinstance(value, Reference):
        return value
    if isinstance(value, str) and value.strip().lower() == "header":
        return _from_header(station)
    if isinstance(value, os.PathLike) or (isinstance(value, str) and _names_a_file(value)):
        return read_trajectory(os.fspath(value), near_ns)
    return _point(value)


def read_trajectory(name: str, near_ns: int | None = None) -> Reference:
    """A file's trajectory, or point. `near_ns` dates an NMEA log that has no date of its own."""
    content = _content(name)
    if text.normalise(content[:100]).lstrip().startswith(b"{"):
        return _from_json(content, name)
    return parse_trajectory(content, name, near_ns)


def warnings_beside(warnings: Iterable[str], given: Any, reference: Reference) -> tuple[str, ...]:
    """A run's warnings and its reference's, less any that the reference's file was not used.

    The readers of logs say that of a reference which lies in an input folder.
    """
    own = [path for path in (given, reference.label) if isinstance(path, str | os.PathLike)]
    paths = {os.path.realpath(path) for path in own if os.path.isfile(path)}  # noqa: PTH113

    def is_of_reference(alert: Alert) -> bool:
        file = alert.numbers.get("file", "")
        return alert.kind == "file_not_used" and os.path.realpath(file) in paths

    kept = [warning for warning in warnings if not is_of_reference(Alert.of(warning))]
    return tuple(dict.fromkeys([*kept, *reference.caveats]))


def parse_trajectory(data: bytes, name: str, near_ns: int | None = None) -> Reference:
    """A trajectory from the content of a CSV, NMEA, RTKLIB `.pos` or GnssLogger file."""
    notes = Notes(name)
    content = b"".join(text.blocks([data], notes, Limits.from_environment()))
    lines = text.decode(content).split("\n")
    phone = phone_header(lines)  # before NMEA, whose sentences GnssLogger logs too
    nmea, pos = not phone and is_nmea(lines), is_pos(lines)
    if phone:
        geodetic, samples = True, phone_samples(lines, name, phone)
    elif nmea and not pos:
        geodetic, samples = True, nmea_samples(lines, name, near_ns)
    else:
        geodetic, samples = (pos_samples if pos else csv_samples)(lines, name)
    if not samples:
        raise GnssposError(f"{name} has no row with a position. Give a trajectory that has.")
    samples.sort(key=lambda sample: sample.time_ns)
    time_ns = np.array([sample.time_ns for sample in samples], np.int64)
    ecef_m = ecef_or_nan(np.array([sample.position for sample in samples]), geodetic)
    _check(samples, ecef_m, name)
    first = np.append(True, np.diff(time_ns) > 0)
    caveats = phone_caveats(name, phone) if phone else ()
    return Reference(name, ecef_m[first], time_ns[first], nmea or pos, caveats)


def _from_json(content: bytes, name: str) -> Reference:
    """The simulator's `truth.json`, or the summary of a static solution."""
    try:
        facts = json.loads(content)
        moves = facts.get("scenario", facts)["motion"] != "static"
        moves |= _PATH_BESIDE_JSON in facts.get("files", ())  # as a marker that creeps has
        point = ecef_or_nan(np.array(facts["ecef_m"], float).reshape(1, 3), geodetic=False)[0]
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        point = np.full(3, np.nan)
    if np.isnan(point).any():
        raise GnssposError(
            f"{name} is not whole JSON with a motion and a position ecef_m. Give the simulator's "
            "truth.json, or a static solution's summary."
        )
    if not moves:
        return Reference(name, point)
    path = Path(name).with_name(_PATH_BESIDE_JSON)
    if "scenario" not in facts or not path.is_file():
        way_out = f"the {path.name} that was written with it" if "scenario" in facts else "its CSV"
        raise GnssposError(f"{name} has one position of a receiver that moves. Give {way_out}.")
    return parse_trajectory(_content(str(path)), str(path))


def _names_a_file(value: str) -> bool:
    looks_like_numbers = re.fullmatch(r"[\s\d,;.eE+\-\N{MINUS SIGN}()\[\]NSEW°'\"]*", value)
    return os.path.isfile(value) or not looks_like_numbers  # noqa: PTH113 (it never raises)


def _content(name: str) -> bytes:
    limits = Limits.from_environment()
    try:
        with Path(name).open("rb") as file:
            if os.fstat(file.fileno()).st_size > limits.unpacked_mb * 10**6:
                raise limits.exceeded("unpacked_mb", f"{name} is over {limits.unpacked_mb} MB")
            start = file.read(4)
            if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x89HDF")):
                raise GnssposError(
                    f"{name} is a workbook or other packed file, not text. Save it as plain CSV."
                )
            members = Unpacker(name, limits).members([start + file.read()])
            contents = [b"".join(member.chunks) for member in members]
    except (OSError, ValueError) as error:
        cause = str(getattr(error, "strerror", None) or error).lower()
        raise GnssposError(f"cannot read the reference {name}: {cause}. {_FORMS}") from None
    if len(contents) != 1:
        raise GnssposError(f"{name} is an archive of {len(contents)} files. Unpack the reference.")
    return contents[0]


def _from_header(station: Station) -> Reference:
    position = np.array([station.approximate_ecef_m or (0, 0, 0)], float)
    if np.isnan(ecef_or_nan(position, geodetic=False)).any():
        raise GnssposError(
            "the log's header gives no position to use as the reference. "
            "Give X,Y,Z or latitude,longitude,height instead."
        )
    return Reference(HEADER_LABEL, position[0])


def _point(value: Any) -> Reference:
    try:
        words = value
        if isinstance(value, str):
            words = re.split(r"\s*[,;]\s*|\s+", value.replace("\N{MINUS SIGN}", "-").strip("()[] "))
        numbers = np.array([float(word) for word in words]).reshape(1, 3)
    except (TypeError, ValueError, OverflowError):
        raise OptionError(f"the reference {value!r:.80} is not three numbers. {_FORMS}") from None
    label = ", ".join(f"{number:.12g}" for number in numbers[0])
    for geodetic in (False, True):
        if np.isfinite(point := ecef_or_nan(numbers, geodetic)[0]).all():
            return Reference(label, point)
    raise OptionError(f"the reference {label} is no place on or near the Earth. {_FORMS}")


def _check(samples: list[Sample], ecef_m: Floats, name: str) -> None:
    for place in np.flatnonzero(np.isnan(ecef_m).any(axis=1))[:1]:
        line, _, position = samples[place]
        raise GnssposError(
            f"{name}, line {line}: {', '.join(f'{number:.12g}' for number in position)} is no "
            "place on or near the Earth. Check the columns' order, and use degrees and metres."
        )
    for before, after in pairwise(samples):
        if before.time_ns == after.time_ns and before.position != after.position:
            raise GnssposError(
                f"{name}, lines {before.line} and {after.line}: one time has two positions. "
                "If a spreadsheet rounded the times, save them with their seconds and decimals."
            )
