"""Signal strength against time and elevation, and on the sky."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import FigureBase

from gnsspos.arrays import Bools, Floats
from gnsspos.errors import GnssposError
from gnsspos.geodesy.satellites import SYSTEM_NAMES, system_of
from gnsspos.output.plots import marks
from gnsspos.output.plots.observations.sky import compass
from gnsspos.output.plots.scene import Caption, Key, Kind, Scene
from gnsspos.output.plots.style import INK, SYSTEM_COLOURS, series_colour, time_axis
from gnsspos.output.text import site_name
from gnsspos.tables.rows import Rows

_LABEL = "C/N0 (dB-Hz)"
_BIN_DEG = 5


def draw(axes: Sequence[Axes], scene: Scene) -> Caption:
    """The axes are time, elevation and the sky. The dots are of each satellite's first signal."""
    result = scene.runs[0].result
    rows, strength = result.rows, result.rows.strength_dbhz[:, 0]
    known = np.isfinite(strength) & (rows.elevation_rad >= 0)
    if not known.any():
        raise GnssposError(f"the log of {site_name(result)} has no signal strengths to plot.")
    groups = _groups(scene, rows, known)
    known = np.any([chosen for _, chosen, _ in groups], axis=0)
    elevation = np.degrees(rows.elevation_rad)
    for panel, x in zip(axes, (marks.days(rows.time_ns)[rows.epoch], elevation), strict=False):
        for _, chosen, colour in groups:
            marks.dots(panel, x[chosen], strength[chosen], color=colour, alpha=0.5, gid="strength")
        panel.set_ylabel(_LABEL)
    keys = [marks.key(name, color=colour, marker="o") for name, _, colour in groups]
    keys += _draw_medians(axes[1], elevation[known], rows.strength_dbhz[known])
    _draw_median_by_epoch(axes[0], rows, known)
    time_axis(axes[0], rows.time_ns)
    axes[1].set(xlim=(0, 90), xticks=range(0, 91, 15), xlabel="Elevation (°)")

    compass(axes[2])
    low, high = np.percentile(strength[known], [1, 99])
    where = rows.azimuth_rad[known] % (2 * np.pi), elevation[known]
    marks.coloured_dots(
        axes[2], *where, strength[known], _LABEL, Normalize(low, max(high, low + 5)), 5
    )
    return Caption(f"{scene.subject}: signal strength", keys)


def _groups(scene: Scene, rows: Rows, known: Bools) -> list[tuple[str, Bools, str]]:
    """The satellites asked for, or else the constellations: names, rows and colours."""
    if wanted := scene.picked(rows.satellite[known], "signal strengths"):
        return [
            (name, known & (rows.satellite == satellite), series_colour(place))
            for place, (name, satellite) in enumerate(zip(scene.satellites, wanted, strict=True))
        ]
    return [
        (
            SYSTEM_NAMES[system],
            known & (system_of(rows.satellite) == system),
            SYSTEM_COLOURS[system],
        )
        for system in marks.systems_in(rows.satellite, known)
    ]


def _draw_median_by_epoch(panel: Axes, rows: Rows, known: Bools) -> None:
    epoch, strength = rows.epoch[known], rows.strength_dbhz[known, 0]
    median = np.full(len(rows.time_ns), np.nan)
    median[np.unique(epoch)] = marks.percentiles(epoch, strength[:, None], 50)[:, 0]
    marks.line_in_time(panel, rows.time_ns, median, color=INK, linewidth=0.7, gid="first")


def _draw_medians(panel: Axes, elevation_deg: Floats, strengths: Floats) -> list[Key]:
    keys = []
    for name, style, values in zip(("first", "second"), ("-", "--"), strengths.T, strict=True):
        known = np.isfinite(values)
        if known.any():
            points = np.column_stack([elevation_deg, values])[known]
            medians = marks.percentiles((points[:, 0] // _BIN_DEG).astype(int), points, 50)
            panel.plot(*medians.T, color=INK, linestyle=style, gid=name)
            keys.append(marks.key(f"median, {name} signal", color=INK, linestyle=style))
    return keys


def _lay_out(figure: FigureBase, _: Scene) -> Sequence[Axes]:
    grid = figure.add_gridspec(2, 2, height_ratios=(2, 3))
    return [
        figure.add_subplot(grid[0, :]),
        figure.add_subplot(grid[1, 0]),
        figure.add_subplot(grid[1, 1], projection="polar"),
    ]


KIND = Kind(draw, _lay_out, lambda _: 6.8, panels=3, overlays=False)
