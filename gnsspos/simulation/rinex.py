"""RINEX 3.04 text for simulated observations and navigation records."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from gnsspos.arrays import Floats, Ints, Records
from gnsspos.geodesy.satellites import SATELLITE_IDS, satellite_name
from gnsspos.geodesy.timescales import (
    BEIDOU_LAG_NS,
    BEIDOU_WEEK_ZERO,
    SECOND_NS,
    WEEK_NS,
    gps_to_utc,
    to_datetime64,
)
from gnsspos.readers.rinex.navigation_records import KEPLER_FIELDS
from gnsspos.simulation.journey import NO_STAY, stay_name
from gnsspos.simulation.measurements import KINDS, Measured
from gnsspos.simulation.receiver import Marks, Receiver
from gnsspos.simulation.scenario import Scenario
from gnsspos.simulation.signals import SIGNALS
from gnsspos.tables.ephemerides import Ephemerides

SIMULATED = "SIMULATED DATA: no receiver or satellite made this file."
ANTENNA = "SIMULATED       NONE"

_NAMES = np.array([list(satellite_name(k).encode()) for k in range(SATELLITE_IDS)], np.uint8)
_EPOCH_LINE = b"> %4d %02d %02d %02d %02d%11.7f  %d%3d\n"
_FIELD = 16  # F14.3, then the loss-of-lock and strength digits
_ELEMENTS = KEPLER_FIELDS[: KEPLER_FIELDS.index("sources")]  # the rest vary by system
_INAV_SOURCES = 0b10_0000_0101  # heard on E1-B and E5b, with the clock of that pair
_GLONASS_LEAD_S = 900
_MOVING, _NEW_SITE, _HEADER_FOLLOWS, _EXTERNAL = 2, 3, 4, 5  # the flags of event records


def observation_header(scenario: Scenario, receiver: Receiver, channels: dict[int, int]) -> bytes:
    """The header. Its position is rounded to 100 m, so that it gives the truth away to no one."""
    signals = {letter: SIGNALS[letter][: scenario.frequencies] for letter in scenario.systems}
    lines = [
        ("SIMULATED", "MARKER NAME"),
        ("NON_PHYSICAL", "MARKER TYPE"),
        ("", "OBSERVER / AGENCY"),
        (f"{'':20}SIMULATED", "REC # / TYPE / VERS"),
        (f"{'':20}{ANTENNA}" if scenario.has_antennas else "", "ANT # / TYPE"),
        ("".join(f"{x:14.4f}" for x in receiver.ecef_m[0].round(-2)), "APPROX POSITION XYZ"),
        _height(receiver.antenna_height_m[0]),
    ]
    for letter, own in signals.items():
        types = [kind + signal for signal in own for kind in KINDS]
        lines.append((f"{letter}{len(types):5d} {' '.join(types)}", "SYS / # / OBS TYPES"))
    lines += [("DBHZ", "SIGNAL STRENGTH UNIT"), (f"{scenario.interval:10.3f}", "INTERVAL")]
    ends = _calendar(receiver.time_ns[receiver.logged][[0, -1]] + scenario.tag_shift_ns)
    for which, moment in zip(("FIRST", "LAST"), ends, strict=True):
        *date, second = moment
        text = "".join(f"{part:6d}" for part in date) + f"{second:13.7f}     GPS"
        lines.append((text, f"TIME OF {which} OBS"))
    for letter, own in signals.items():
        lines += [(f"{letter} L{signal} {0:8.5f}", "SYS / PHASE SHIFT") for signal in own]
    if channels:
        slots = [f"{satellite_name(k)} {channel:2d}" for k, channel in channels.items()]
        for k in range(0, len(slots), 8):
            text = f"{'' if k else len(slots):>3} {' '.join(slots[k : k + 8])}"
            lines.append((text, "GLONASS SLOT / FRQ #"))
        biases = "".join(f" {code} {0:8.3f}" for code in ("C1C", "C1P", "C2C", "C2P"))
        lines.append((biases, "GLONASS COD/PHS/BIS"))
    return _header("OBSERVATION DATA", scenario, lines)


def event_records(scenario: Scenario, receiver: Receiver, marks: Marks) -> dict[int, bytes]:
    """The records that go before some of the epochs, by the epoch's number."""
    records: dict[int, bytes] = defaultdict(bytes)
    following = np.searchsorted(receiver.time_ns, marks.time_ns).tolist()
    tags = _calendar(marks.time_ns + scenario.tag_shift_ns)
    for epoch, tag in zip(following, tags, strict=True):
        records[epoch] += _EPOCH_LINE % (*tag, _EXTERNAL, 0)
    height = receiver.antenna_height_m
    for epoch in np.flatnonzero(np.diff(receiver.stay, prepend=NO_STAY)).tolist():
        if (stay := int(receiver.stay[epoch])) == NO_STAY:
            records[epoch] += _event(_MOVING)
        else:
            name = stay_name(stay), "MARKER NAME"
            records[epoch] += _event(_NEW_SITE, name, _height(height[epoch]))
    if scenario.new_height_m is not None:
        for epoch in (np.flatnonzero(np.diff(height)) + 1).tolist():
            records[epoch] += _event(_HEADER_FOLLOWS, _height(height[epoch]))
    return dict(records)


def _event(flag: int, *lines: tuple[str, str]) -> bytes:
    return f">{flag:31d}{len(lines):3d}\n{labelled(*lines)}".encode()


def _height(height_m: float) -> tuple[str, str]:
    return f"{height_m:14.4f}{0:14.4f}{0:14.4f}", "ANTENNA: DELTA H/E/N"


def labelled(*lines: tuple[str, str]) -> str:
    """Header lines, from the text and the label of each."""
    return "".join(f"{text:60}{label}\n" for text, label in lines)


def observation_epochs(time_ns: Ints, measured: Measured) -> Iterator[bytes]:
    """The text of each epoch."""
    rows, frequencies, kinds = measured.values.shape
    fields = np.full((rows, frequencies, kinds, _FIELD), ord(" "), np.uint8)
    fields[..., :14] = fixed_point(measured.values)
    strength = np.clip(measured.values[..., KINDS.index("S")] // 6, 1, 9)
    fields[:, :, KINDS.index("L"), -1] = strength + ord("0")
    fields[measured.lost_lock, :, KINDS.index("L"), -2] = ord("1")
    body = fields.reshape(rows, frequencies * kinds * _FIELD)[:, :-1]
    lines = np.hstack([_NAMES[measured.satellite], body])
    lines[:, -1] = ord("\n")
    bounds = pairwise(np.searchsorted(measured.epoch, np.arange(len(time_ns) + 1)).tolist())
    for tag, (first, stop) in zip(_calendar(time_ns), bounds, strict=True):
        yield _EPOCH_LINE % (*tag, 0, stop - first) + lines[first:stop].tobytes()


def fixed_point(values: Floats) -> NDArray[np.uint8]:
    """The characters of Fortran's F14.3 along a new last axis, for whole arrays at once."""
    left = np.rint(np.abs(values) * 1000).astype(np.int64)
    pad = np.where((values < 0) & (left > 0), np.uint8(ord("-")), np.uint8(ord(" ")))
    text = np.full((14, *values.shape), ord("."), np.uint8)
    for place in (13, 12, 11, *range(9, -1, -1)):
        spent = (left == 0) & (place < 9)
        left, digit = np.divmod(left, 10)
        text[place] = np.where(spent, pad, digit.astype(np.uint8) + ord("0"))
        pad[spent] = ord(" ")
    if left.any() or (pad == ord("-")).any():
        raise ValueError("a value is too long for its RINEX field")
    return np.moveaxis(text, 0, -1)


def navigation_file(scenario: Scenario, ephemerides: Ephemerides) -> Iterator[bytes]:
    """The header, then each record."""
    model = ephemerides.klobuchar[0]
    lines = [
        (f"{label} " + "".join(f"{value:12.4E}" for value in model[name]), "IONOSPHERIC CORR")
        for label, name in (("GPSA", "alpha"), ("GPSB", "beta"))
    ]
    leap_s = (model["time_ns"] - gps_to_utc(model["time_ns"])) // SECOND_NS
    yield _header("N: GNSS NAV DATA", scenario, [*lines, (f"{leap_s:6d}", "LEAP SECONDS")])
    yield from map(_kepler_record, ephemerides.kepler)
    yield from map(_glonass_record, ephemerides.glonass)


def _kepler_record(record: Records) -> bytes:
    name = satellite_name(int(record["satellite"]))
    lag_ns = BEIDOU_LAG_NS * (name[0] == "C")
    week, toe_ns = divmod(int(record["toe_ns"]) - lag_ns, WEEK_NS)
    sent = (int(record["sent_ns"]) - lag_ns - week * WEEK_NS) / SECOND_NS
    quality = record["accuracy_m"], record["health"]
    delays, issue = record["group_delay_s"], record["issue"]
    tail = {
        "G": (1, week, 0, *quality, delays[0], issue, sent, 4),
        "J": (2, week, 1, *quality, delays[0], issue, sent, 0),
        "E": (_INAV_SOURCES, week, 0, *quality, *delays, sent),
        "C": (0, week - BEIDOU_WEEK_ZERO, 0, *quality, *delays, sent, 1),
    }[name[0]]
    values = {field: record[field] for field in _ELEMENTS if field != "toe"}
    values["toe"] = np.asarray(toe_ns / SECOND_NS)
    if name[0] == "C":  # BeiDou gives the data's age in place of an issue number
        values["issue"] = np.asarray(1)
    head = [values[field] for field in _ELEMENTS]
    return _record(name, int(record["toc_ns"]) - lag_ns, np.array([*head, *tail], float))


def _glonass_record(record: Records) -> bytes:
    utc_ns = int(gps_to_utc(record["toe_ns"]))
    frame_s = (utc_ns // SECOND_NS - _GLONASS_LEAD_S) % (WEEK_NS // SECOND_NS)
    motion = [record[name] / 1000 for name in ("position_m", "velocity_mps", "acceleration_mps2")]
    lines = np.column_stack([*motion, [record["health"], record["channel"], 0]])
    values = np.array([record["clock_s"], record["clock_rate"], frame_s, *lines.ravel()])
    return _record(satellite_name(int(record["satellite"])), utc_ns, values)


def _record(name: str, time_ns: int, values: Floats) -> bytes:
    moment = to_datetime64(time_ns).astype("datetime64[s]").item()
    fields = [f"{moment:%Y %m %d %H %M %S}", *(f"{value:19.12E}" for value in values.tolist())]
    lines = ("".join(fields[k : k + 4]) for k in range(0, len(fields), 4))
    return (f"{name} " + "\n    ".join(lines) + "\n").encode()


def _header(kind: str, scenario: Scenario, lines: list[tuple[str, str]]) -> bytes:
    # The date is the scenario's, so that one seed always gives the same bytes.
    date = scenario.start[:19].replace("-", "").replace(":", "").replace("T", " ")
    lines = [
        (f"{'3.04':>9}{'':11}{kind:20}M: MIXED", "RINEX VERSION / TYPE"),
        (f"{'gnsspos simulate':40}{date} GPS", "PGM / RUN BY / DATE"),
        (SIMULATED, "COMMENT"),
        *lines,
        ("", "END OF HEADER"),
    ]
    return labelled(*lines).encode()


def _calendar(time_ns: Ints) -> Iterator[tuple[int, int, int, int, int, float]]:
    minutes = to_datetime64(time_ns).astype("datetime64[m]").tolist()
    seconds = (time_ns % (60 * SECOND_NS) / SECOND_NS).tolist()
    for moment, second in zip(minutes, seconds, strict=True):
        yield moment.year, moment.month, moment.day, moment.hour, moment.minute, second
