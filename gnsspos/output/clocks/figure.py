"""The figure of a clock comparison: the offset, its stability, and each model's heights."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from gnsspos.arrays import Floats, Ints
from gnsspos.clocks.comparison import Comparison, Prediction
from gnsspos.clocks.models import PRESETS
from gnsspos.clocks.record import Difference
from gnsspos.clocks.series import ClockSeries
from gnsspos.clocks.stability import Deviation, Stability
from gnsspos.clocks.time_scales import time_scale
from gnsspos.clocks.wording import NANOSECOND_M
from gnsspos.estimation.order_statistics import SIGMAS_95
from gnsspos.geodesy.constants import SPEED_OF_LIGHT
from gnsspos.geodesy.timescales import SECOND_NS, to_datetime64
from gnsspos.output.atomic import PathLike
from gnsspos.output.clocks.summary import BASELINE, heights_m, is_referenced
from gnsspos.output.plots import style
from gnsspos.output.plots.marks import second_scale
from gnsspos.output.reference_errors import gaps
from gnsspos.output.text import counted, site_name
from gnsspos.tables.results import Jump

WIDTH_IN = 11.0
_ACROSS = 5
_PANELS: Any = [["offset", "allan"], ["detrended", "allan"]]
_UNITS = (("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9))


def write(comparison: Comparison, path: PathLike) -> None:
    """Write the figure in the format of the path's suffix."""
    style.save_figure(clock_figure(comparison), path)


def clock_figure(comparison: Comparison) -> Figure:
    """Draw the whole comparison."""
    baseline, difference = comparison.baseline, comparison.difference
    height_rows = 0 if baseline.options.position else -(-len(comparison.trials) // _ACROSS)
    heights_in = [5.4] * (2 if difference else 1) + [2.6 * height_rows] * bool(height_rows)
    with style.styled():
        figure = style.new_figure(0.2 + sum(heights_in), WIDTH_IN)
        name, best = site_name(baseline), comparison.trials[0].fit.name
        figure.suptitle(style.literal(f"{name}: the receiver clock is best modelled as {best}"))
        grid = figure.add_gridspec(len(heights_in), 1, height_ratios=heights_in)
        parts = [figure.add_subfigure(grid[k]) for k in range(len(heights_in))]
        _clock(parts[0], comparison)
        if difference:
            _difference(parts[1], name, difference)
        if height_rows:
            _heights(parts[-1], comparison, height_rows)
    return figure


def _clock(figure: SubFigure, comparison: Comparison) -> None:
    series, prediction = comparison.series, comparison.prediction
    span = np.concatenate([series.time_ns, *([prediction.time_ns] if prediction else [])])
    scale = time_scale(comparison.baseline)
    figure.suptitle(style.literal(f"By {series.source}, against {scale}"), size=10)
    panels = figure.subplot_mosaic(_PANELS)
    _offset(panels["offset"], series, comparison.record.clock_m, comparison.baseline.jumps, span)
    _detrended(panels["detrended"], series, span)
    if prediction:
        _prediction(panels["detrended"], comparison, prediction)
    _allan(panels["allan"], comparison.stability, "floor: a perfect clock reads this high")


def _difference(figure: SubFigure, name: str, difference: Difference) -> None:
    series, other = difference.series, site_name(difference.other.baseline)
    figure.suptitle(style.literal(f"{name} less {other}, by {series.source}"), size=10)
    panels = figure.subplot_mosaic(_PANELS)
    _offset(panels["offset"], series, difference.clock_m, (), series.time_ns)
    _detrended(panels["detrended"], series, series.time_ns)
    _allan(panels["allan"], difference.stability, "floor, if the two share no error")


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


def _allan(axes: Axes, stability: Stability, label: str) -> None:
    axes.set(title="Stability, with 95% intervals", xlabel="Averaging time (s)")
    axes.set_ylabel("Allan deviation")
    if not len(stability.tau_s):
        axes.text(0.5, 0.5, "too few evenly spaced epochs", ha="center", transform=axes.transAxes)
        return
    axes.set(xscale="log", yscale="log")
    tau_s = np.geomspace(stability.tau_s[0] / 1.5, stability.tau_s[-1] * 1.5, 60)
    curves = {name: preset.allan_deviation(tau_s) for name, preset in PRESETS.items()}
    for name, curve in curves.items():
        axes.plot(tau_s, curve, color=style.GREY, linewidth=0.7, linestyle="--")
        lift = {"rubidium": "bottom", "caesium": "top"}.get(name, "center")  # they may coincide
        axes.text(tau_s[-1] * 1.08, curve[-1], name, color=style.GREY, size=9, va=lift)
    bottom = min(curves["maser"].min(), stability.floor.min()) / 3
    axes.fill_between(stability.tau_s, bottom, stability.floor, color=style.ORANGE, alpha=0.2, lw=0)
    axes.plot(stability.tau_s, stability.floor, color=style.ORANGE, linewidth=2, label=label)
    _deviation(axes, stability.tau_s, stability.allan, ("overlapping", style.BLUE, "o-"))
    _deviation(axes, stability.tau_s, stability.modified, ("modified", style.GREEN, "s-"))
    decades = np.log10(tau_s[-1] / tau_s[0])
    axes.set_xlim(tau_s[0], tau_s[-1] * 10 ** (0.2 * decades))
    axes.set_ylim(bottom, axes.get_ylim()[1] * 30)  # room for the legend
    axes.legend(loc="upper left")


def _deviation(axes: Axes, tau_s: Floats, deviation: Deviation, look: tuple[str, str, str]) -> None:
    label, colour, marks = look
    bars = np.abs([deviation.low - deviation.value, deviation.high - deviation.value])
    axes.errorbar(tau_s, deviation.value, bars, fmt=marks, color=colour, markersize=3, label=label)


def _heights(figure: SubFigure, comparison: Comparison, rows: int) -> None:
    """A panel for each model, on the scale of the baseline that lies behind it."""
    baseline, trials = comparison.baseline, comparison.trials
    time_ns, behind = baseline.track.time_ns, heights_m(baseline)
    across = -(-len(trials) // rows)
    panels = figure.subplots(rows, across, sharey=True, squeeze=False)
    for axes, trial in zip(panels.flat, trials, strict=False):
        _line(axes, time_ns, behind, style.PALE)
        _line(
            axes,
            time_ns,
            heights_m(trial.result),
            style.VERMILION if trial.symptoms else style.BLUE,
        )
        axes.set_title(style.literal(trial.fit.name) + " (too tight)" * bool(trial.symptoms))
        style.time_axis(axes, time_ns[np.isfinite(behind)])
        axes.tick_params("x", labelsize=8, labelrotation=90 * (across > 2))
        label = axes.get_xlabel()
        axes.set_xlabel("")
    for axes in panels.flat[len(trials) :]:
        axes.remove()
    low, high = np.nanpercentile(behind, [0.1, 99.9])
    margin = 0.3 * (high - low) + 0.01
    panels[0, 0].set_ylim(low - margin, high + margin)
    for axes in panels[:, 0]:
        axes.set_ylabel("Height error (m)" if is_referenced(baseline) else "Height (m)")
    figure.suptitle(f"Height by each model, best first, over that with {BASELINE} (grey)", size=10)
    figure.supxlabel(label, size=10)


def _line(axes: Axes, time_ns: Ints, values: Floats, colour: str) -> None:
    """A series, broken at its gaps."""
    after = np.flatnonzero(gaps(time_ns)) + 1
    time_ns, values = np.insert(time_ns, after, time_ns[after]), np.insert(values, after, np.nan)
    shown = style.extremes(values)
    axes.plot(to_datetime64(time_ns[shown]), values[shown], ".-", color=colour, lw=0.6, ms=0.8)
