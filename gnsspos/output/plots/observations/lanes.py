"""A panel with a lane for each satellite, along time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from gnsspos.arrays import Bools, Ints
from gnsspos.geodesy.satellites import satellite_name
from gnsspos.output.plots import marks
from gnsspos.tables.rows import Rows

PANEL_IN = 1.3
_CROWDED = 45


def listed(rows: Rows, chosen: Bools) -> Ints:
    """The satellites of the chosen rows."""
    return np.flatnonzero(np.bincount(rows.satellite[chosen]))


def height_in(satellites: Ints) -> float:
    """What their lanes need."""
    return max(PANEL_IN, len(satellites) * (0.085 if len(satellites) > _CROWDED else 0.125))


def bars(
    panel: Axes, rows: Rows, satellites: Ints, chosen: Bools, colours: Sequence[str], gid: str
) -> None:
    """A bar over each stretch of the chosen rows. `colours` go by system."""
    owner, time_ns = rows.satellite[chosen], rows.time_ns[rows.epoch[chosen]]
    for level, satellite in enumerate(satellites.tolist()):
        spans = marks.spans(time_ns[owner == satellite], rows.time_ns)
        colour = colours[satellite // 100]
        panel.broken_barh(spans, (level - 0.36, 0.72), color=colour, linewidth=0, gid=gid)


def events(panel: Axes, rows: Rows, satellites: Ints, chosen: Bools, **style: Any) -> None:
    """A mark at each chosen row."""
    levels = np.searchsorted(satellites, rows.satellite[chosen]).astype(float)
    marks.dots(panel, marks.days(rows.time_ns)[rows.epoch[chosen]], levels, **style)


def name(panel: Axes, satellites: Ints) -> None:
    """Label the lanes."""
    names = [satellite_name(satellite) for satellite in satellites.tolist()]
    panel.set_yticks(range(len(names)), names, fontsize=6 if len(names) > _CROWDED else 8)
    panel.set(ylim=(len(names), -1), ylabel="Satellite")
    panel.tick_params(axis="y", length=0)
    panel.grid(False, axis="y")


def counts(panel: Axes, rows: Rows, groups: Sequence[tuple[Bools, str]], label: str) -> None:
    """For the panel beneath: how many of each group's rows each epoch has, in its colour."""
    for chosen, colour in groups:
        count = np.bincount(rows.epoch[chosen], minlength=len(rows.time_ns)).astype(float)
        marks.line_in_time(
            panel,
            rows.time_ns,
            count,
            color=colour,
            linewidth=0.9,
            drawstyle="steps-mid",
            gid="count",
        )
    panel.set(ylim=(0, None), ylabel=label)
    panel.yaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
