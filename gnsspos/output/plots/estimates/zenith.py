"""The troposphere's zenith delay, beside the model's that it started from."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gnsspos.errors import GnssposError
from gnsspos.estimation.order_statistics import SIGMAS_95
from gnsspos.output.geometry import travels
from gnsspos.output.plots import marks
from gnsspos.output.plots.estimates import trust
from gnsspos.output.plots.scene import Caption, Key, Kind, Run, Scene, stacked
from gnsspos.output.plots.style import GREY, time_axis

_MODEL: dict[str, Any] = {"color": GREY, "linestyle": "--", "linewidth": 0.9}


def draw(axes: Sequence[Axes], scene: Scene) -> Caption:
    """Dry and wet together."""
    panel, first = axes[0], scene.runs[0]
    keys = [_draw_run(panel, run) for run in scene.runs]
    keys.append(marks.band_key("stated 95% band", scene.colour))
    if (model := first.result.rows.zenith_delay_m) is not None:
        if not travels(first.result):  # it follows each epoch's rough height, which is noise here
            model = np.full(len(model), np.nanmedian(model))
        marks.line_in_time(panel, first.track.time_ns, model, gid="model", **_MODEL)
        keys.append(marks.key("model, with no weather data", **_MODEL))
    time_axis(panel, scene.ends_ns)
    panel.set_ylabel("Zenith delay (m)")
    keys += trust.along_time(axes, scene.runs)
    return Caption(f"{scene.subject}: the troposphere's total zenith delay", keys)


def _draw_run(panel: Axes, run: Run) -> Key:
    track = run.track
    if track.zenith_delay_m is None or track.sd_zenith_delay_m is None:
        raise GnssposError(
            f"{run.label or 'this solution'} has no estimate of the zenith delay. "
            "Solve the log again, without --errors white."
        )
    series = marks.days(track.time_ns), track.zenith_delay_m, SIGMAS_95 * track.sd_zenith_delay_m
    x, delay, radius = marks.broken(track.time_ns, *series)
    marks.fitted_band(panel, x, delay, radius, color=run.colour, gid="band")
    marks.line(panel, x, delay, color=run.colour, gid="estimate")
    return marks.key(run.label or "estimate", color=run.colour)


KIND = Kind(draw, stacked(1), lambda _: 3.8, panels=1, overlays=True)
