"""The look that all figures share, and how they are saved. Nothing here needs a display."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import matplotlib.dates as mdates
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from gnsspos.arrays import Floats, Ints
from gnsspos.geodesy.timescales import SECOND_NS, to_datetime64
from gnsspos.output.atomic import PathLike, replacing
from gnsspos.output.files import suffix_of
from gnsspos.output.plots.fonts import add_fallbacks
from gnsspos.output.text import printable

# Okabe and Ito's colours, which stay apart under each common colour blindness.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, YELLOW = "#CC79A7", "#56B4E9", "#F0E442"
INK, GREY, PALE = "#1A1A1A", "#777777", "#C8C8C8"
SERIES_COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, GREY)
SYSTEM_COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, YELLOW)  # as SYSTEM_LETTERS

WIDTH_IN = 8.0
DOTS_PER_INCH = 150
_COLUMNS = 2000  # more than an axis has pixels

_SETTINGS: Any = {
    "font.size": 10,
    "figure.titlesize": 12,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 8),
    "grid.color": "#E6E6E6",
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "text.usetex": False,
    "timezone": "UTC",  # so that GPS time is shown as it is
    "pdf.fonttype": 42,
    "svg.hashsalt": "gnsspos",
    "agg.path.chunksize": 10_000,
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw inside this. The caller's own matplotlib settings come back afterwards."""
    with mpl.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


class _NotebookFigure(Figure):
    """Shows in a notebook whose inline backend pyplot has never started."""

    def _repr_png_(self) -> bytes:
        return render(self)


def new_figure(height_in: float, width_in: float = WIDTH_IN) -> Figure:
    """A figure that pyplot does not know of, so that it is freed like any other object."""
    return _NotebookFigure((width_in, height_in), layout="constrained")


def literal(text: str) -> str:
    """A user's text as a label that matplotlib will neither read as mathematics nor hide."""
    return "\N{ZERO WIDTH SPACE}" * text.startswith("_") + printable(text).replace("$", r"\$")


def series_colour(place: int) -> str:
    """The colour of the first, second, ... of several things that are compared."""
    return SERIES_COLOURS[place % len(SERIES_COLOURS)]


def time_axis(axes: Axes, time_ns: Ints, most_ticks: int = 9) -> None:
    """Make x a GPS time axis over these times, for data given by `to_datetime64`."""
    first, last = int(time_ns.min()), int(time_ns.max())
    margin = max((last - first) // 200, SECOND_NS * (first == last))
    axes.set_xlim(*mdates.date2num(to_datetime64([first - margin, last + margin])))  # type: ignore[no-untyped-call]
    locator = mdates.AutoDateLocator(tz="UTC", minticks=3, maxticks=most_ticks)  # type: ignore[no-untyped-call]
    formats = ["%Y", "%Y-%m", "%m-%d", "%H:%M", "%H:%M", "%H:%M:%S"]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(
        mdates.ConciseDateFormatter(  # type: ignore[no-untyped-call]
            locator, "UTC", formats, zero_formats=formats, show_offset=False
        )
        if last - first > 4 * SECOND_NS
        else mdates.DateFormatter("%M:%S.%f", "UTC")  # type: ignore[no-untyped-call]
    )
    days = dict.fromkeys(str(day) for day in to_datetime64([first, last]).astype("datetime64[D]"))
    axes.set_xlabel(f"GPS time, {' to '.join(days)}")


def extremes(values: Floats) -> NDArray[np.intp]:
    """The places that draw like the whole series: each pixel's lowest, highest and first gap."""
    count = len(values)
    if count <= 4 * _COLUMNS:
        return np.arange(count)
    size = -(-count // _COLUMNS)
    bins = np.pad(values, (0, -count % size), "edge").reshape(-1, size)
    missing = np.isnan(bins)
    lowest = np.where(missing, np.inf, bins).argmin(axis=1)
    highest = np.where(missing, -np.inf, bins).argmax(axis=1)
    picks = np.stack([lowest, highest, missing.argmax(axis=1)]) + size * np.arange(len(bins))
    return np.unique(np.append(picks, count - 1).clip(max=count - 1))


def render(figure: Figure, kind: str = "png", dots_per_inch: int = DOTS_PER_INCH) -> bytes:
    """A figure as `png`, `svg` or `pdf`. The same figure always gives the same bytes."""
    undated: Any = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    buffer = io.BytesIO()
    with styled():
        add_fallbacks(figure)
        figure.savefig(buffer, format=kind, dpi=dots_per_inch, metadata=undated)
    return buffer.getvalue()


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write a figure in the format of its suffix, whole or not at all."""
    with replacing(path) as draft:
        draft.write_bytes(render(figure, suffix_of(path)[1:]))
