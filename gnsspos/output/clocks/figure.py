"""The figure of a clock comparison: the offset and its stability."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from gnsspos.arrays import Floats, Ints
from gnsspos.clocks.comparison import Comparison, Prediction
from gnsspos.clocks.difference import Difference
from gnsspos.clocks.models import PRESETS
from gnsspos.clocks.series import ClockSeries
from gnsspos.clocks.stability import Deviation, Stability
from gnsspos.clocks.wording import NANOSECOND_M
from gnsspos.estimation.order_statistics import SIGMAS_95
from gnsspos.geodesy.constants import SPEED_OF_LIGHT
from gnsspos.geodesy.timescales import SECOND_NS, to_datetime64
from gnsspos.output.atomic import PathLike
from gnsspos.output.plots import style
from gnsspos.output.plots.marks import second_scale
from gnsspos.output.reference_errors import gaps
from gnsspos.output.text import counted
from gnsspos.tables.results import Jump

WIDTH_IN = 11.0
_ROOM = 2.5  # a factor, above and below the measured deviations
_LEAST_SPAN = 30.0  # of the deviations' axis, so that a flat curve looks flat
_PANELS: Any = [["offset", "allan"], ["detrended", "allan"]]
_UNITS = (("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9))


def write(comparison: Comparison, path: PathLike) -> None:
    """Write the figure in the format of the path's suffix."""
    style.save_figure(clock_figure(comparison), path)


def clock_figure(comparison: Comparison) -> Figure:
    """Draw the whole comparison."""
    record, difference = comparison.record, comparison.difference
    with style.styled():
        figure = style.new_figure(0.2 + 5.4 * (2 if difference else 1), WIDTH_IN)
        best = comparison.fits[0].name
        verdict = f"the clock is best modelled as {best}"
        if not comparison.recommendation.fits:
            verdict = f"no clock model fits well, and {best} scores best"
        figure.suptitle(style.literal(f"{record.name}: {verdict}"))
        parts = figure.subfigures(2 if difference else 1, squeeze=False)[:, 0]
        _clock(parts[0], comparison)
        if difference:
            _difference(parts[1], record.name, difference)
    return figure


def _clock(figure: SubFigure, comparison: Comparison) -> None:
    record, series, prediction = comparison.record, comparison.series, comparison.prediction
    span = np.concatenate([series.time_ns, *([prediction.time_ns] if prediction else [])])
    how = "" if series.source == "file" else f"By {series.source}. "
    figure.suptitle(style.literal(f"{how}Time scale: {record.time_scale}"), size=10)
    panels = figure.subplot_mosaic(_PANELS)
    _offset(panels["offset"], series, record.clock_m, record.steps.jumps, span)
    _detrended(panels["detrended"], series, span)
    if prediction:
        _prediction(panels["detrended"], comparison, prediction)
    _allan(panels["allan"], comparison.stability)


def _difference(figure: SubFigure, name: str, difference: Difference) -> None:
    series = difference.series
    how = "" if series.source == "file" else f", by {series.source}"
    figure.suptitle(style.literal(f"{name} less {difference.other.name}{how}"), size=10)
    panels = figure.subplot_mosaic(_PANELS)
    _offset(panels["offset"], series, difference.clock_m, (), series.time_ns)
    _detrended(panels["detrended"], series, series.time_ns)
    _allan(panels["allan"], difference.stability)


def _offset(
    axes: Axes, series: ClockSeries, clock_m: Floats, jumps: Sequence[Jump], span: Ints
) -> None:
    offset_s = clock_m / SPEED_OF_LIGHT
    unit, size = next((u for u in _UNITS if np.ptp(offset_s) >= u[1] / 2), _UNITS[-1])
    _line(axes, series.time_ns, offset_s / size, style.BLUE)
    if jumps:
        times = to_datetime64([jump.time_ns for jump in jumps])
        top = axes.get_xaxis_transform()
        axes.plot(times, np.full(len(times), 0.99), "|", color=style.VERMILION, transform=top)
        axes.margins(y=0.12)
    marked = f", with {counted(len(jumps), 'jump')} marked" if jumps else ""
    axes.set(title=f"Clock offset{marked}", ylabel=f"Offset ({unit})")
    style.time_axis(axes, span)
    axes.set_xlabel("")


def _detrended(axes: Axes, series: ClockSeries, span: Ints) -> None:
    _line(axes, series.time_ns, series.offset_m - _trend(series, series.time_ns), style.BLUE)
    axes.set(title="Less its jumps and a straight line", ylabel="Offset (m)")
    second_scale(axes, "(ns)", NANOSECOND_M)
    style.time_axis(axes, span)


def _prediction(axes: Axes, comparison: Comparison, prediction: Prediction) -> None:
    time_ns, asked = prediction.time_ns, prediction.asked
    rest_m = prediction.clock_m - comparison.record.steps_at(time_ns)
    rest_m -= _trend(comparison.series, time_ns)
    time, band_m = to_datetime64(time_ns), SIGMAS_95 * prediction.sd_clock_m
    colour = style.VERMILION
    if asked:
        axes.errorbar(
            time[:asked],
            rest_m[:asked],
            band_m[:asked],
            fmt=".",
            color=colour,
            label="asked for, 95%",
        )
    if prediction.horizon_s:
        low, high = (rest_m - band_m)[asked:], (rest_m + band_m)[asked:]
        axes.fill_between(time[asked:], low, high, color=colour, alpha=0.25, linewidth=0)
        axes.plot(time[asked:], rest_m[asked:], color=colour, label="predicted, 95%")
    axes.legend(loc="best")


def _trend(series: ClockSeries, time_ns: Ints) -> Floats:
    """The straight line fitted to the stretch between resets that each time is in."""
    segment = np.unique(series.segment, return_inverse=True)[1]
    count = np.bincount(segment)
    mean_s = np.bincount(segment, series.time_s) / count
    mean_m = np.bincount(segment, series.offset_m) / count
    t, y = series.time_s - mean_s[segment], series.offset_m - mean_m[segment]
    slope = np.bincount(segment, t * y) / np.bincount(segment, t * t).clip(1e-12)
    own = segment[(np.searchsorted(series.time_ns, time_ns, "right") - 1).clip(0)]
    since_s = (time_ns - series.time_ns[0]) / SECOND_NS - mean_s[own]
    return np.asarray(mean_m[own] + slope[own] * since_s)


def _allan(axes: Axes, stability: Stability) -> None:
    """On the scale of the measured curves. A preset shows only if it passes through that."""
    axes.set(title="Stability, with 95% intervals", xlabel="Averaging time (s)")
    axes.set_ylabel("Allan deviation")
    tau_s, allan, modified = stability.tau_s, stability.allan, stability.modified
    if not (allan.value > 0).any():
        why = "the offset is a straight line" if len(tau_s) else "too few evenly spaced epochs"
        axes.text(0.5, 0.5, why, ha="center", transform=axes.transAxes)
        return
    values = np.concatenate([allan.value, modified.value])
    low, high = values[values > 0].min() / _ROOM, np.nanmax(values) * _ROOM
    if (stability.floor > low / _ROOM).any():  # near enough to matter
        low = min(low, max(stability.floor.min() / 1.5, low / _ROOM))
    widening = max(_LEAST_SPAN * low / high, 1) ** 0.5
    low, high = low / widening, high * widening
    axes.set(xscale="log", yscale="log", xlim=(tau_s[0] / 1.5, tau_s[-1] * 1.5), ylim=(low, high))
    _presets(axes)
    _deviation(axes, tau_s, allan, ("overlapping", style.BLUE, "o-"))
    _deviation(axes, tau_s, modified, ("modified", style.GREEN, "s-"))
    if (stability.floor > low).any():
        label = "floor: a perfect clock reads this high"
        axes.fill_between(
            tau_s, low, stability.floor.clip(low), color=style.ORANGE, alpha=0.2, lw=0
        )
        axes.plot(tau_s, stability.floor, color=style.ORANGE, linewidth=2, label=label)
    elif np.isfinite(stability.floor).any():
        times = float(f"{np.min(allan.value / stability.floor):.1g}")
        axes.plot([], [], " ", label=f"the floor is {times:,.0f} times lower or more")
    keys = sorted(zip(*axes.get_legend_handles_labels(), strict=True), key=lambda key: len(key[1]))
    axes.legend(*zip(*keys, strict=True), loc="upper center", bbox_to_anchor=(0.5, -0.11), ncols=2)


def _presets(axes: Axes) -> None:
    """Each is named near its last point on the axes, with any other that passes there."""
    tau_s, (low, high) = np.geomspace(*axes.get_xlim(), 80), axes.get_ylim()
    names: dict[tuple[int, int], list[tuple[str, float, float]]] = {}
    for name, preset in PRESETS.items():
        curve = preset.allan_deviation(tau_s)
        height = np.log(curve / low) / np.log(high / low)
        if len(inside := np.flatnonzero((height > 0.04) & (height < 0.92))) > len(tau_s) / 8:
            axes.plot(tau_s, curve, color=style.GREY, linewidth=0.7, linestyle="--", gid=name)
            last = inside[-2]
            place = last // 10, round(height[last] * 15)
            names.setdefault(place, []).append((name, tau_s[last], curve[last]))
    for alike in names.values():
        words = ", ".join(name for name, _, _ in alike)
        axes.text(*alike[0][1:], words, color=style.GREY, size=9, ha="right", va="bottom")


def _deviation(axes: Axes, tau_s: Floats, deviation: Deviation, look: tuple[str, str, str]) -> None:
    label, colour, marks = look
    bars = np.abs([deviation.low - deviation.value, deviation.high - deviation.value])
    axes.errorbar(tau_s, deviation.value, bars, fmt=marks, color=colour, markersize=3, label=label)


def _line(axes: Axes, time_ns: Ints, values: Floats, colour: str) -> None:
    """A series, broken at its gaps."""
    after = np.flatnonzero(gaps(time_ns)) + 1
    time_ns, values = np.insert(time_ns, after, time_ns[after]), np.insert(values, after, np.nan)
    shown = style.extremes(values)
    axes.plot(to_datetime64(time_ns[shown]), values[shown], ".-", color=colour, lw=0.6, ms=0.8)
