"""A station's position, day by day. This runs on the workers."""

from dataclasses import dataclass

import numpy as np

from gnsspos.batch.jobs import WRITING
from gnsspos.estimation.order_statistics import SIGMAS_95
from gnsspos.geodesy.frames import geodetic
from gnsspos.geodesy.timescales import from_datetime64, to_datetime64
from gnsspos.output.reference_errors import offsets_enu
from gnsspos.output.text import counted, place_name


@dataclass(frozen=True)
class Series:
    """Each log's span, final position and sigmas, and where to put their plot."""

    path: str
    station: str
    spans: list[list[str]]
    ecef_m: list[list[float]]
    sd_enu_m: list[list[float]]
    static: list[bool]
    frames: list[str]


def draw(series: Series) -> None:
    """Plot east, north and up from the median position, with 95% intervals."""
    from gnsspos.output.plots import style  # matplotlib, which the parent process does without

    span_ns = from_datetime64(series.spans)
    middle = to_datetime64(span_ns[:, 0] + (span_ns[:, 1] - span_ns[:, 0]) // 2)
    median_ecef_m = np.median(series.ecef_m, axis=0)
    latitude, longitude, height_m = geodetic(median_ecef_m)
    offsets_m = offsets_enu(np.array(series.ecef_m), median_ecef_m)
    place = place_name(float(np.degrees(latitude)), float(np.degrees(longitude)), 7)
    origin = f"{place}, {height_m:.2f} m"
    intervals_m, static = SIGMAS_95 * np.array(series.sd_enu_m, float), np.array(series.static)
    frames, names = np.array(series.frames), list(dict.fromkeys(series.frames))
    kinds = [
        (
            which & (frames == frame),
            mark,
            style.series_colour(2 * k + place),
            style.literal(label.format(frame)),
        )
        for k, frame in enumerate(names)
        for place, (which, mark, label) in enumerate(
            [
                (static, "o", "static in {}, with 95%"),
                (~static, "^", "last epoch in {}; not static"),
            ]
        )
    ]
    size = 5 if len(static) < 60 else 2.5
    with WRITING, style.styled():
        figure = style.new_figure(6.5)
        panels = figure.subplots(3, sharex=True)
        for axis, (panel, name) in enumerate(zip(panels, ("East", "North", "Up"), strict=True)):
            panel.axhline(0, color=style.GREY, linewidth=0.8)
            for these, mark, colour, label in kinds:
                if these.any():
                    values = middle[these], offsets_m[these, axis], intervals_m[these, axis]
                    look = {"color": colour, "ecolor": f"{colour}80", "markersize": size}
                    panel.errorbar(*values, fmt=mark, label=None if axis else label, **look)
            panel.set_ylabel(f"{name} (m)")
            if len(static) > 2 and len(names) == 1:
                panel.set_title(f"scatter {offsets_m[:, axis].std(ddof=1):.3f} m", loc="right")
        style.time_axis(panels[-1], span_ns)
        figure.legend(loc="outside lower center", ncols=2)
        logs = counted(len(static), "log")
        figure.suptitle(f"{style.literal(series.station)}: {logs}\nfrom the median, {origin}")
        style.save_figure(figure, series.path)
