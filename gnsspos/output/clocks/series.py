"""The measured clock as two plain columns, for allantools, Stable32 and the like."""

from collections.abc import Iterator

import numpy as np

from gnsspos.arrays import Floats
from gnsspos.clocks.comparison import Comparison
from gnsspos.clocks.jumps import local_rate
from gnsspos.clocks.series import ClockSeries
from gnsspos.clocks.stability import on_grid
from gnsspos.geodesy.constants import SPEED_OF_LIGHT
from gnsspos.geodesy.timescales import DAY_NS, GPS_ORIGIN_MJD, SECOND_NS
from gnsspos.output.atomic import PathLike, write_text
from gnsspos.output.text import counted, printable

_DAY_DIGITS = 12  # a tenth of a microsecond


def write(comparison: Comparison, path: PathLike) -> None:
    """Write evenly spaced phase data with no steps, since that is what those programs assume."""
    write_text(path, _lines(comparison))


def _lines(comparison: Comparison) -> Iterator[str]:
    record, difference = comparison.record, comparison.difference
    series = difference.series if difference else record.series
    first_m = (difference.clock_m if difference else record.clock_m)[0]
    phase_s, _, interval_s = on_grid(series)
    phase_s += (first_m - _resets_m(series, len(phase_s))) / SPEED_OF_LIGHT
    resets, gaps = len(np.unique(series.segment)) - 1, int(np.isnan(phase_s).sum())
    comments = [
        f"clock: {record.name}" + (f" less {difference.other.name}" if difference else ""),
        *[f"time scale: {record.time_scale}"] * (difference is None),
        f"Phase data, every {interval_s:.9g} s, tagged in GPS time. Millisecond jumps are removed.",
        *[f"The steps of {counted(resets, 'reset')} are closed at the clock's rate."]
        * bool(resets),
        *[f"There is no value at {counted(gaps, 'epoch')}, marked nan."] * bool(gaps),
        "mjd phase_s",
    ]
    yield from (f"# {printable(comment)}\n" for comment in comments)
    for k, phase in enumerate(phase_s.tolist()):
        time_ns = int(series.time_ns[0]) + round(k * interval_s * SECOND_NS)
        day, part = divmod((time_ns * 10**_DAY_DIGITS + DAY_NS // 2) // DAY_NS, 10**_DAY_DIGITS)
        yield f"{GPS_ORIGIN_MJD + day}.{part:0{_DAY_DIGITS}} {phase:.15e}\n"


def _resets_m(series: ClockSeries, size: int) -> Floats:
    """The sum of the resets' steps so far, at each multiple of the interval."""
    change_m, dt = np.diff(series.offset_m), np.diff(series.time_s)
    steps_m = (change_m - local_rate(change_m / dt) * dt) * (np.diff(series.segment) != 0)
    before = np.searchsorted(series.time_s, (np.arange(size) + 0.5) * series.interval_s) - 1
    return np.asarray(np.append(0, np.cumsum(steps_m))[before])
