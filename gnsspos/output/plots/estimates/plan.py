"""What the two views from above share."""

from matplotlib.axes import Axes

from gnsspos.output.plots import marks
from gnsspos.output.plots.scene import Key
from gnsspos.output.plots.style import INK

HEIGHT_IN = 6.4


def equal_axes(panel: Axes, quantity: str = "") -> None:
    """East to the right and north up, at one scale."""
    panel.set_aspect("equal", adjustable="datalim")
    panel.set_xlabel(f"East{quantity} (m)")
    panel.set_ylabel(f"North{quantity} (m)")


def mark_origin(panel: Axes, name: str) -> Key:
    """A cross at the point that the axes count from."""
    panel.plot(0, 0, "+", color=INK, markersize=14, markeredgewidth=1.5, zorder=4, gid="origin")
    return marks.key(name, color=INK, marker="+", markersize=10, markeredgewidth=1.5)
