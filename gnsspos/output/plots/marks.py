"""Lines, bands and dots that stay quick on a day at 1 Hz and keep every spike."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.colors import Normalize
from matplotlib.dates import date2num
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation.order_statistics import SIGMAS_95
from gnsspos.geodesy.satellites import SYSTEM_NAMES, system_of
from gnsspos.geodesy.timescales import SECOND_NS, to_datetime64
from gnsspos.output.columns import covariance_enu, sigmas
from gnsspos.output.plots.scene import Key
from gnsspos.output.plots.style import INK, SYSTEM_COLOURS, extremes
from gnsspos.output.reference_errors import gap_ns, gaps, usual_step_ns
from gnsspos.tables.results import Track

BAND_ALPHA = 0.22
OUTLIER: dict[str, Any] = {"color": INK, "marker": "x", "markersize": 4, "markeredgewidth": 0.8}

_CELLS = 700  # across a panel: finer than a dot
_EARLY = 4000  # samples that are always drawn, since a logarithmic axis spreads them out


def days(time_ns: Ints) -> Floats:
    """Times as the numbers of a `time_axis`."""
    return np.asarray(date2num(to_datetime64(time_ns)))  # type: ignore[no-untyped-call]


def radii_95(track: Track) -> Floats:
    """The half-widths of each epoch's east, north and up 95% intervals."""
    return SIGMAS_95 * sigmas(covariance_enu(track))


def broken(time_ns: Ints, *series: Floats) -> list[Floats]:
    """The series with NaN put in each gap of the times, so that no line crosses one."""
    after = np.flatnonzero(gaps(time_ns)) + 1
    return [np.insert(values.astype(float), after, np.nan, axis=0) for values in series]


def percentiles(group: Ints, values: Floats, share: float) -> Floats:
    """`np.percentile` of each column within each group, for thousands of groups at once."""
    _, sizes = np.unique(group, return_counts=True)
    ordered = np.column_stack([column[np.lexsort((column, group))] for column in values.T])
    place = np.cumsum(sizes) - sizes + (sizes - 1) * share / 100
    below, above = ordered[np.floor(place).astype(int)], ordered[np.ceil(place).astype(int)]
    return np.asarray(below + (place % 1)[:, None] * (above - below))


def spans(
    time_ns: Ints, epochs_ns: Ints, x_of: Callable[[Ints], Floats] = days
) -> list[tuple[float, float]]:
    """The start and length along x of each unbroken stretch of some of the epochs' times."""
    if not len(time_ns):
        return []
    half_ns = round(usual_step_ns(epochs_ns) / 2) or SECOND_NS // 2
    gap = np.diff(time_ns) > gap_ns(epochs_ns)
    starts = x_of(time_ns[np.append(True, gap)] - half_ns)
    ends = x_of(time_ns[np.append(gap, True)] + half_ns)
    return list(zip(starts.tolist(), (ends - starts).tolist(), strict=True))


def line(axes: Axes, x: Floats, y: Floats, **style: Any) -> None:
    """A series, with a dot for any sample that has no neighbour to be joined to."""
    keep = _thinned(y)
    x, y = x[keep], y[keep]
    known = np.pad(np.isfinite(y), 1)
    lone = known[1:-1] & ~known[:-2] & ~known[2:]
    axes.plot(x, y, marker="." if lone.any() else "", markersize=3, markevery=lone, **style)


def line_in_time(axes: Axes, time_ns: Ints, y: Floats, **style: Any) -> None:
    """A series on a `time_axis`, broken at its gaps."""
    line(axes, *broken(time_ns, days(time_ns), y), **style)


def band(axes: Axes, x: Floats, centre: Floats, radius: Floats, **style: Any) -> None:
    """The area within a radius of a series."""
    low, high = centre - radius, centre + radius
    keep = np.union1d(_thinned(low), _thinned(high))
    axes.fill_between(x[keep], low[keep], high[keep], alpha=BAND_ALPHA, linewidth=0, **style)


def fitted_band(axes: Axes, x: Floats, centre: Floats, radius: Floats, **style: Any) -> None:
    """A band whose widest tenth may leave the scale."""
    known = np.isfinite(centre + radius)
    if known.any():
        before = axes.dataLim.frozen()
        band(axes, x, centre, radius, **style)
        axes.dataLim.set(before)
        usual = np.minimum(radius, np.percentile(radius[known], 90))
        for edge in centre - usual, centre + usual:
            axes.update_datalim(np.column_stack([x, edge])[known])


def dots(axes: Axes, x: Floats, y: Floats, **style: Any) -> None:
    """A cloud of points, less those that another would hide."""
    known = np.isfinite(x) & np.isfinite(y)
    x, y = x[known], y[known]
    keep = _unhidden(x, y)
    x, y = x[keep], y[keep]
    size = 1.5 if len(x) > 1000 else 3
    style = {"marker": "o", "markersize": size, "markeredgewidth": 0} | style
    axes.plot(x, y, linestyle="none", rasterized=len(x) > 1000, **style)


def coloured_dots(
    axes: Axes, x: Floats, y: Floats, values: Floats, label: str, scale: Normalize, area: float
) -> Colorbar:
    """Points in the colours of their values, and the bar that explains them."""
    keep = _unhidden(x, y)
    cloud = axes.scatter(
        x[keep], y[keep], area, values[keep], norm=scale, cmap="viridis", linewidths=0, zorder=2.2
    )
    cloud.set(rasterized=len(keep) > 1000, gid="coloured")
    return axes.figure.colorbar(cloud, ax=axes, label=label, shrink=0.8, aspect=28, pad=0.03)


def second_scale(axes: Axes, label: str, unit: float) -> None:
    """The right edge, in a unit of this many of the left's."""
    functions: Any = partial(np.multiply, 1 / unit), partial(np.multiply, unit)
    axes.secondary_yaxis("right", functions=functions).set_ylabel(label)


def crosses(chosen: Bools) -> dict[str, Any]:
    """The style of these outliers: finer where they are so many as to hide the rest."""
    many = np.count_nonzero(chosen) > 200
    return OUTLIER | ({"markersize": 2.5, "markeredgewidth": 0.35} if many else {"zorder": 2.5})


def systems_in(satellite: Ints, chosen: Bools) -> list[int]:
    """The constellations of the chosen rows."""
    return list(map(int, np.flatnonzero(np.bincount(system_of(satellite[chosen])))))


def system_keys(systems: Iterable[int]) -> list[Key]:
    """The constellations' legend."""
    return [(SYSTEM_NAMES[system], Patch(color=SYSTEM_COLOURS[system])) for system in systems]


def key(name: str, **style: Any) -> Key:
    """A legend entry for a line or, with a marker, for points."""
    style.setdefault("linestyle", "none" if "marker" in style else "-")
    return name, Line2D([], [], **style)


def remark(words: str) -> Key:
    """A legend entry for something that is not drawn."""
    return words, Line2D([], [], linestyle="none")


def corner_legend(axes: Axes, keys: Sequence[Key]) -> None:
    """A line of keys just above a panel's right end."""
    if keys:
        names, handles = zip(*keys, strict=True)
        tight: dict[str, Any] = {"borderpad": 0, "borderaxespad": 0.3, "handletextpad": 0}
        axes.legend(
            handles, names, loc="lower right", bbox_to_anchor=(1, 1), ncols=min(len(keys), 4),
            fontsize=8, columnspacing=0.6, **tight,
        ).set_in_layout(False)  # fmt: skip


def band_key(name: str, colour: str) -> Key:
    """A legend entry for a band."""
    return name, Patch(color=colour, alpha=BAND_ALPHA, linewidth=0)


def _thinned(values: Floats) -> NDArray[np.intp]:
    return np.union1d(np.arange(min(len(values), _EARLY)), extremes(values))


def _unhidden(x: Floats, y: Floats) -> NDArray[np.intp]:
    if len(x) <= _EARLY:
        return np.arange(len(x))
    holder = np.full((_CELLS + 1, _CELLS + 1), -1)
    holder[_cells(x), _cells(y)] = np.arange(len(x))
    return np.union1d(holder[holder >= 0], [y.argmin(), y.argmax()])


def _cells(values: Floats) -> NDArray[np.intp]:
    return np.asarray((values - values.min()) / (np.ptp(values) or 1) * _CELLS, np.intp)
