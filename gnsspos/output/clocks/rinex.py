"""Clocks as clock RINEX 3.00, the version that most programs read."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import PurePath

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.clocks.comparison import Comparison
from gnsspos.clocks.record import Record
from gnsspos.clocks.time_scales import time_scale
from gnsspos.geodesy.constants import SPEED_OF_LIGHT
from gnsspos.geodesy.timescales import to_datetime64
from gnsspos.output.atomic import PathLike, write_text
from gnsspos.output.quality import doubt_notice
from gnsspos.output.text import site_name
from gnsspos.tables.results import Result, Status
from gnsspos.version import __version__

_SECOND_NAMES = ("REF1", "REF2")  # for the clock that is subtracted, if it has the first one's


@dataclass(frozen=True)
class _Receiver:
    name: str
    time_scale: str
    result: Result | None
    """None for a clock that came from a file."""
    time_ns: Ints
    clock_m: Floats
    sd_clock_m: Floats
    method: str


def write(result: Result, path: PathLike) -> None:
    """Write the filter's clock."""
    track, method = result.track, f"the filter's estimate, with the {result.clock} clock model"
    values = track.time_ns, track.clock_m, track.sd_clock_m
    own = _Receiver(site_name(result), time_scale(result), result, *values, method)
    write_text(path, _lines([own]))


def write_measured(comparison: Comparison, path: PathLike) -> None:
    """Write the measured clock, and that of any log that it was compared with."""
    others = [comparison.difference.other] if comparison.difference else []
    write_text(path, _lines([_measured(record) for record in (comparison.record, *others)]))


def _measured(record: Record) -> _Receiver:
    series, method = record.series, f"measured by {record.series.source}, with no clock model"
    values = series.time_ns, record.clock_m, record.sd_clock_m
    method = method if record.baseline else f"as in {PurePath(record.inputs[0].name).name}"
    return _Receiver(record.name, record.time_scale, record.baseline, *values, method)


def _lines(receivers: Sequence[_Receiver]) -> Iterator[str]:
    names = [_short_name(receiver) for receiver in receivers]
    if names[1:] == names[:1]:  # a changed letter could make it another station's name
        names[1] = next(name for name in _SECOND_NAMES if name != names[0])
    for content, label in _header(receivers, names):
        yield f"{content.encode('ascii', 'replace').decode():<60.60}{label}\n"
    records = [line for pair in zip(receivers, names, strict=True) for line in _records(*pair)]
    yield from (line for _, line in sorted(records, key=lambda record: record[0]))


def _short_name(receiver: _Receiver) -> str:
    """Four letters for a station, or a satellite's own three."""
    if receiver.result is None and re.fullmatch(r"[A-Z]\d\d", receiver.name):
        return receiver.name
    return (re.sub("[^A-Z0-9]", "", receiver.name.upper()) + "XXXX")[:4]


def _record_type(name: str) -> str:
    return "AS" if len(name) == 3 else "AR"


def _header(receivers: Sequence[_Receiver], names: list[str]) -> Iterator[tuple[str, str]]:
    logs = {name: r.result for r, name in zip(receivers, names, strict=True) if r.result}
    yield f"{'3.00':>9}{'':11}{'CLOCK DATA':<20}M", "RINEX VERSION / TYPE"
    made = f"{datetime.now(UTC):%Y%m%d %H%M%S} UTC"
    yield f"{'gnsspos ' + __version__:<40}{made}", "PGM / RUN BY / DATE"
    for receiver, name in zip(receivers, names, strict=True):
        text = f"{name}: {receiver.name} less {receiver.time_scale}; {receiver.method}."
        if receiver.result and doubt_notice(receiver.result.track):
            text += " Doubtful epochs are left out."
        yield from ((line, "COMMENT") for line in textwrap.wrap(text, 60))
    if logs:
        yield "The delays of antenna, cable and receiver are part of it.", "COMMENT"
    yield "   GPS", "TIME SYSTEM ID"
    types = sorted(set(map(_record_type, names)))
    yield f"{len(types):6}" + "".join(f"{each:>6}" for each in types), "# / TYPES OF DATA"
    yield "     gnsspos", "ANALYSIS CENTER"
    yield from _stations(logs) if logs else ()
    yield "", "END OF HEADER"


def _stations(logs: dict[str, Result]) -> Iterator[tuple[str, str]]:
    rows = next(iter(logs.values())).rows
    if references := re.findall(r"\w+", rows.clock_reference):
        yield f"{len(references):6}", "# OF CLK REF"
        yield from ((name[:4], "ANALYSIS CLK REF") for name in references)
    yield f"{len(logs):6}    {rows.frame}", "# OF SOLN STA / TRF"
    for name, result in logs.items():
        x, y, z = 1000 * np.nanmedian(result.track.ecef_m, axis=0)
        yield f"{name:<25}{x:11.0f} {y:11.0f} {z:11.0f}", "SOLN STA NAME / NUM"


def _records(receiver: _Receiver, name: str) -> Iterator[tuple[datetime, str]]:
    """The format has no flag for doubt, so such epochs are left out."""
    kept = np.isfinite(receiver.clock_m)
    if receiver.result:
        track = receiver.result.track
        kept &= track.status[np.searchsorted(track.time_ns, receiver.time_ns)] != Status.DOUBTFUL
    times = to_datetime64(receiver.time_ns[kept] + 500).astype("datetime64[us]").tolist()
    seconds = np.array([receiver.clock_m, receiver.sd_clock_m])[:, kept] / SPEED_OF_LIGHT
    for t, clock, sigma in zip(times, *seconds.tolist(), strict=True):
        epoch = (
            f"{t.year:4}{t.month:3}{t.day:3}{t.hour:3}{t.minute:3}{t.second:3}.{t.microsecond:06}"
        )
        values = (
            f"2   {clock:19.12E} {sigma:19.12E}" if np.isfinite(sigma) else f"1   {clock:19.12E}"
        )
        yield t, f"{_record_type(name)} {name:<4} {epoch}  {values}\n"
