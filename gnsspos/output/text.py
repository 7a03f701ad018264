"""Wording that the summary, the plots and the report share."""

import re
from collections.abc import Iterable, Sequence
from pathlib import PurePath

from gnsspos.arrays import Ints
from gnsspos.geodesy.timescales import MILLISECOND_NS, SECOND_NS, from_datetime64, iso
from gnsspos.tables.results import Result

LOG_KINDS = ("observation", "ubx", "sbf", "rtcm3", "android")
EVENT_LIST = "event list"  # the kind of an input that was given as `--events`
_FINE_TIME = r"\b(?:19[89]|2[01]\d)\d-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3,9}\b"
_ARCHIVE_SUFFIX = r"(\.(?:zip|tar|tgz|tbz|txz|tzst)[.\w]*)"


def printable(text: str) -> str:
    """A log's text on one line, without the control codes that a terminal or XML would choke on."""
    if text.isprintable():
        return text
    return "".join(
        letter if letter.isprintable() else " " if letter.isspace() else "\ufffd" for letter in text
    )


def labelled(facts: Iterable[tuple[str, str]]) -> str:
    """Lines for the terminal, each a label and its text."""
    return "\n".join(f"{label:<14}{printable(text)}" for label, text in facts)


def aligned(table: Sequence[Sequence[str]]) -> list[str]:
    """Lines for the terminal, each a name, numbers that are set to the right, and a remark."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return [
        "  ".join([name.ljust(widths[0]), *map(str.rjust, numbers, widths[1:]), remark]).rstrip()
        for name, *numbers, remark in table
    ]


def log_names(result: Result) -> list[str]:
    """The input files. An archive is named once, and not by its members (`day.zip:site.obs`)."""
    return list(dict.fromkeys(path_of(file.name) for file in result.inputs))


def path_of(name: str) -> str:
    """An input's own path, or that of the archive which it is in."""
    return re.sub(f"(?i){_ARCHIVE_SUFFIX}:.*", r"\1", name)


def marker_name(result: Result) -> str:
    """That of the one stay which was solved alone, or else the header's."""
    if not (stays := result.station.occupations):
        return result.station.marker
    first_ns, last_ns = result.track.time_ns[[0, -1]]
    alone = (stay.marker for stay in stays if stay.first_ns <= first_ns and last_ns <= stay.last_ns)
    return next(alone, result.station.marker)


def site_name(result: Result) -> str:
    """The marker's name, or else the log's."""
    logs = [file.name for file in result.inputs if file.kind in LOG_KINDS]
    stem = PurePath(logs[0]).name.split(".")[0] if logs else ""
    return printable(marker_name(result).strip() or stem or "receiver")


def place_name(latitude_deg: float, longitude_deg: float, decimals: int) -> str:
    """Such as `55.4936 N, 8.4568 E`."""
    return (
        f"{abs(latitude_deg):.{decimals}f} {'NS'[latitude_deg < 0]}, "
        f"{abs(longitude_deg):.{decimals}f} {'EW'[longitude_deg < 0]}"
    )


def to_the_second(time_ns: int) -> str:
    """ISO 8601 text of the nearest second, since a tag may be a millisecond early."""
    return str(iso((time_ns + SECOND_NS // 2) // SECOND_NS * SECOND_NS))


def brief_times(text: str) -> str:
    """With the times in it to the millisecond: a tag's last digits are the receiver clock's."""

    def rounded(found: re.Match[str]) -> str:
        try:
            time_ns = int(from_datetime64(found[0])) + MILLISECOND_NS // 2
        except ValueError:  # a name that only looks like a time
            return found[0]
        return str(iso(time_ns - time_ns % MILLISECOND_NS))

    return re.sub(_FINE_TIME, rounded, text)


def span_name(time_ns: Ints) -> str:
    """Such as `2020-06-25 00:00 to 23:59 GPS time`."""
    first, last = (to_the_second(time)[:16].replace("T", " ") for time in time_ns[[0, -1]])
    return f"{first} to {last.removeprefix(first[:11])} GPS time"


def duration(seconds: float) -> str:
    """A span such as `45 s`, `12.5 min` or `3 h`."""
    for unit, size, least in (("d", 86_400, 2), ("h", 3600, 1), ("min", 60, 1)):
        if seconds >= least * size:
            return f"{round(seconds / size, 1):g} {unit}"
    return f"{round(seconds, 3):g} s"


def counted(count: int, noun: str) -> str:
    """Such as `1 epoch` or `2,880 epochs`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
