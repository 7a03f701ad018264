"""Receivers' clocks as clock RINEX 3.00, the version that most programs read."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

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


@dataclass(frozen=True)
class _Receiver:
    result: Result
    time_ns: Ints
    clock_m: Floats
    sd_clock_m: Floats
    method: str


def write(result: Result, path: PathLike) -> None:
    """Write the filter's clock."""
    track, method = result.track, f"the filter's estimate, with the {result.clock} clock model"
    own = _Receiver(result, track.time_ns, track.clock_m, track.sd_clock_m, method)
    write_text(path, _lines([own]))


def write_measured(comparison: Comparison, path: PathLike) -> None:
    """Write the measured clock, and that of any log that it was compared with."""
    others = [comparison.difference.other] if comparison.difference else []
    write_text(path, _lines([_measured(record) for record in (comparison.record, *others)]))


def _measured(record: Record) -> _Receiver:
    series, method = record.series, f"measured by {record.series.source}, with no clock model"
    return _Receiver(record.baseline, series.time_ns, record.clock_m, series.noise.total_m, method)


def _lines(receivers: Sequence[_Receiver]) -> Iterator[str]:
    names = [(re.sub("[^A-Z0-9]", "", site_name(r.result).upper()) + "XXXX")[:4] for r in receivers]
    if names[1:] == names[:1]:
        names = [f"{name[:3]}{place}" for place, name in enumerate(names, 1)]
    for content, label in _header(receivers, names):
        yield f"{content.encode('ascii', 'replace').decode():<60.60}{label}\n"
    records = [line for pair in zip(receivers, names, strict=True) for line in _records(*pair)]
    yield from (line for _, line in sorted(records, key=lambda record: record[0]))


def _header(receivers: Sequence[_Receiver], names: list[str]) -> Iterator[tuple[str, str]]:
    rows = receivers[0].result.rows
    yield f"{'3.00':>9}{'':11}{'CLOCK DATA':<20}M", "RINEX VERSION / TYPE"
    made = f"{datetime.now(UTC):%Y%m%d %H%M%S} UTC"
    yield f"{'gnsspos ' + __version__:<40}{made}", "PGM / RUN BY / DATE"
    for receiver, name in zip(receivers, names, strict=True):
        result = receiver.result
        text = f"{name}: {site_name(result)} less {time_scale(result)}; {receiver.method}."
        if doubt_notice(result.track):
            text += " Doubtful epochs are left out."
        yield from ((line, "COMMENT") for line in textwrap.wrap(text, 60))
    yield "The delays of antenna, cable and receiver are part of it.", "COMMENT"
    yield "   GPS", "TIME SYSTEM ID"
    yield f"{1:6}    AR", "# / TYPES OF DATA"
    yield "     gnsspos", "ANALYSIS CENTER"
    if references := re.findall(r"\w+", rows.clock_reference):
        yield f"{len(references):6}", "# OF CLK REF"
        yield from ((name[:4], "ANALYSIS CLK REF") for name in references)
    yield f"{len(receivers):6}    {rows.frame}", "# OF SOLN STA / TRF"
    for receiver, name in zip(receivers, names, strict=True):
        x, y, z = 1000 * np.nanmedian(receiver.result.track.ecef_m, axis=0)
        yield f"{name:<25}{x:11.0f} {y:11.0f} {z:11.0f}", "SOLN STA NAME / NUM"
    yield "", "END OF HEADER"


def _records(receiver: _Receiver, name: str) -> Iterator[tuple[datetime, str]]:
    """The format has no flag for doubt, so such epochs are left out."""
    track = receiver.result.track
    kept = np.isfinite(receiver.clock_m + receiver.sd_clock_m)
    kept &= track.status[np.searchsorted(track.time_ns, receiver.time_ns)] != Status.DOUBTFUL
    times = to_datetime64(receiver.time_ns[kept] + 500).astype("datetime64[us]").tolist()
    seconds = np.array([receiver.clock_m, receiver.sd_clock_m])[:, kept] / SPEED_OF_LIGHT
    for t, clock, sigma in zip(times, *seconds.tolist(), strict=True):
        epoch = (
            f"{t.year:4}{t.month:3}{t.day:3}{t.hour:3}{t.minute:3}{t.second:3}.{t.microsecond:06}"
        )
        yield t, f"AR {name} {epoch}  2   {clock:19.12E} {sigma:19.12E}\n"
