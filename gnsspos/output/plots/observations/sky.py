"""Where the satellites were in the sky: north up, east to the right, the zenith in the middle."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.patheffects import withStroke
from matplotlib.projections.polar import PolarAxes

from gnsspos.arrays import Bools
from gnsspos.errors import OptionError
from gnsspos.geodesy.satellites import SYSTEM_NAMES, satellite_name, system_of
from gnsspos.output.plots import marks
from gnsspos.output.plots.scene import Caption, Kind, Scene
from gnsspos.output.plots.style import GREY, PALE, SYSTEM_COLOURS
from gnsspos.output.text import span_name
from gnsspos.tables.results import Result
from gnsspos.tables.rows import Reason, Rows

_MOST_NAMES = 45  # in one sky; with more, each constellation gets its own
_CROWDED_DEG = 8


def draw(axes: Sequence[Axes], scene: Scene) -> Caption:
    """Used observations in their constellation's colour, the rest pale, the outliers crossed."""
    result = scene.runs[0].result
    rows, reason, seen = result.rows, result.verdicts.reason, _seen(result)
    systems = marks.systems_in(rows.satellite, seen)
    for panel in axes:
        compass(panel)
        turn = np.linspace(0, 2 * np.pi, 181)
        panel.plot(turn, 0 * turn + result.options.mask_deg, "--", color=GREY, linewidth=0.8)
    for place, system in enumerate(systems):
        panel, ours = axes[place % len(axes)], seen & (system_of(rows.satellite) == system)
        used, outlier = ours & (reason == Reason.USED), ours & (reason == Reason.OUTLIER)
        size = 1.6 if len(axes) > 1 else 3
        for chosen, style in (
            (ours & ~used & ~outlier, {"color": PALE, "markersize": size, "gid": "unused"}),
            (used, {"color": SYSTEM_COLOURS[system], "markersize": size, "gid": "used"}),
            (outlier, marks.crosses(outlier) | {"gid": "outlier"}),
        ):
            elevation = np.degrees(rows.elevation_rad[chosen])
            marks.dots(panel, rows.azimuth_rad[chosen] % (2 * np.pi), elevation, **style)
        if len(axes) > 1:
            panel.set_title(SYSTEM_NAMES[system])
        if len(axes) > 1 or _count(result) <= _MOST_NAMES:
            _name_satellites(panel, rows, ours, 6 if len(axes) > 1 else 8)

    keys = marks.system_keys(systems)
    if np.any(seen & ~np.isin(reason, [Reason.USED, Reason.OUTLIER])):
        keys.append(marks.key("not used", color=PALE, marker="o"))
    if np.any(seen & (reason == Reason.OUTLIER)):
        keys.append(marks.key("outlier", **marks.OUTLIER))
    keys.append(marks.key(f"{result.options.mask_deg:g}° mask", color=GREY, linestyle="--"))
    return Caption(f"{scene.subject}: sky, {span_name(rows.time_ns)}", keys)


def _seen(result: Result) -> Bools:
    """The rows above the horizon, of the constellations that the solution uses."""
    rows = result.rows
    systems = marks.systems_in(rows.satellite, result.verdicts.reason == Reason.USED)
    return np.isin(system_of(rows.satellite), systems) & (rows.elevation_rad >= 0)


def _count(result: Result) -> int:
    return int(np.count_nonzero(np.bincount(result.rows.satellite[_seen(result)])))


def compass(panel: Axes) -> None:
    """Make polar axes a sky, for azimuths in radians and elevations in degrees."""
    if not isinstance(panel, PolarAxes):
        raise OptionError("a sky takes polar Axes: make them with projection='polar'.")
    panel.set_theta_zero_location("N")
    panel.set_theta_direction(-1)
    panel.set_ylim(90, 0)
    panel.set_yticks([30, 60], ["30°", "60°"], color=GREY, fontsize=8)
    panel.set_xticks(np.radians([0, 90, 180, 270]), ["N", "E", "S", "W"])
    panel.tick_params(axis="x", pad=-1)
    panel.set_rlabel_position(0)
    panel.spines["polar"].set_color(GREY)


def _name_satellites(panel: Axes, rows: Rows, chosen: Bools, size: float) -> None:
    """Each name stands at the point of its path that is farthest from the names so far."""
    places = np.flatnonzero(chosen)
    satellites = rows.satellite[places]
    counts, taken = np.bincount(satellites), list[complex]()
    for satellite in sorted(np.flatnonzero(counts).tolist(), key=lambda each: counts[each]):
        own = places[satellites == satellite]
        own = own[:: 1 + len(own) // 200]
        azimuth, elevation = rows.azimuth_rad[own], np.degrees(rows.elevation_rad[own])
        points = (90 - elevation) * np.exp(1j * azimuth)
        room = abs(points[:, None] - np.array(taken)).min(axis=1, initial=40)
        best = np.argmax(np.minimum(room, 2 * elevation))  # and clear of the horizon
        apart = np.array(taken) - points[best]  # north is the real part
        beneath = np.any((abs(apart) < _CROWDED_DEG) & (apart.real > 0))
        panel.annotate(
            satellite_name(satellite),
            (azimuth[best], elevation[best]),
            (0, -size - 2 if beneath else 3 + size / 2 * (room[best] < _CROWDED_DEG)),
            textcoords="offset points",
            ha="center",
            fontsize=size,
            path_effects=[withStroke(linewidth=2, foreground="white")],
        )
        taken.append(points[best])


def _grid(scene: Scene) -> tuple[int, int, int]:
    result = scene.runs[0].result
    systems = marks.systems_in(result.rows.satellite, _seen(result))
    count = len(systems) if _count(result) > _MOST_NAMES else 1
    columns = min(count, 2 if count <= 4 else 3)
    return count, -(-count // columns), columns


def _lay_out(figure: FigureBase, scene: Scene) -> Sequence[Axes]:
    count, rows, columns = _grid(scene)
    return [figure.add_subplot(rows, columns, n + 1, projection="polar") for n in range(count)]


def _height_in(scene: Scene) -> float:
    _, rows, columns = _grid(scene)
    return 1 + rows * min(scene.width_in / columns + 0.1, 0.75 * scene.width_in)


KIND = Kind(draw, _lay_out, _height_in, panels=1, overlays=False)
