"""East, north and up against time, with their 95% bands."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from gnsspos.arrays import Floats, Ints
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.output.columns import ENU
from gnsspos.output.geometry import travels
from gnsspos.output.plots import marks
from gnsspos.output.plots.estimates import error_axis, restarts, trust
from gnsspos.output.plots.estimates.elapsed import elapsed_axis, settled_at, unit_of
from gnsspos.output.plots.labels import reference_name, truth_name
from gnsspos.output.plots.scene import Caption, Key, Kind, Run, Scene, stacked
from gnsspos.output.plots.style import GREY, INK
from gnsspos.output.quality import solved
from gnsspos.output.reference_errors import reception_ns
from gnsspos.output.text import counted, duration, to_the_second
from gnsspos.tables.results import Reference

_EARLY_SHARE = 0.02  # of a static run: the part that may leave the scale
_BAND_CUT_PERCENT = 3
_LEAST_LABEL_IN = 0.8  # a shorter panel, such as the sheet's, has no room for the word "error"


@dataclass(frozen=True)
class _Series:
    run: Run
    elapsed_s: Floats
    error_m: Floats
    radius_m: Floats
    bound_m: Floats


def draw(axes: Sequence[Axes], scene: Scene) -> Caption:
    """Each run against its reference or its final estimate; over restarts, the error's spread."""
    scene = scene.forward()
    if all(restarts.count(run) > 1 for run in scene.runs):
        return restarts.draw(axes, scene)
    references = scene.references
    origins, origin_name, headline = _origins(scene)
    errors = [run.errors(origin) for run, origin in zip(scene.runs, origins, strict=True)]
    times = [_times_shown(*each) for each in zip(scene.runs, origins, errors, strict=True)]
    starts, since = _starts(times)
    series = [_series(*each) for each in zip(scene.runs, errors, starts, strict=True)]
    span_s = max(int(t[-1]) - start for t, start in zip(times, starts, strict=True)) / SECOND_NS
    step_s = scene.step_s or 1
    unit, unit_s = unit_of(span_s, scene.log_time)

    ranges = [_linear_range(series, axis, scene.log_time) for axis in range(len(axes))]
    log = scene.is_logarithmic(any(_shrinks(series, *each) for each in enumerate(ranges)))
    clipped = False
    for axis, panel in enumerate(axes):
        panel.axhline(0, color=INK, linewidth=0.9, gid="origin")
        for each in series:
            _draw_series(panel, each, axis, unit_s)
        if log:
            error_axis.logarithmic(panel, _settled_m(series, axis), *_whole_range(series, axis))
        else:
            panel.set_ylim(ranges[axis])
        clipped |= _mark_beyond(panel, series, axis, unit_s)
        elapsed_axis(panel, span_s, step_s, scene.log_time)
        is_tall = panel.bbox.height > _LEAST_LABEL_IN * panel.figure.dpi
        panel.set_ylabel(f"{ENU[axis].capitalize()}{' error' * bool(references and is_tall)} (m)")
    axes[-1].set_xlabel(f"Time since {since}" + ("" if scene.log_time else f" ({unit})"))

    compared = any(run.foreign for run in scene.runs)
    keys = [_run_key(each, with_rms=compared) for each in series]
    keys += _other_keys(scene, origin_name, clipped)
    keys += trust.of_smoothing(scene.runs) + [marks.remark(error_axis.NOTE)] * log
    if references or not any(travels(run.result) for run in scene.runs):
        keys += [_mark_convergence(axes, s, scene, unit_s) for s in series if not s.run.flat]
    if len(set(starts)) == 1:
        keys += trust.along_time(axes, scene.runs, lambda t: (t - starts[0]) / SECOND_NS / unit_s)
    else:
        keys += trust.in_words(scene.runs)
    return Caption(f"{scene.subject}: {headline}", keys)


def _origins(scene: Scene) -> tuple[list[Reference], str, str]:
    """What each run is measured from, and how the legend and the title speak of that."""
    if references := scene.references:
        return references, truth_name(references[0]), f"error against {reference_name(references)}"
    own = [run for run in scene.runs if not run.foreign]
    moves = any(travels(run.result) for run in own)
    if moves and len(own) < len(scene.runs):
        track, known, name = own[0].track, solved(own[0].track), own[0].label
        path = Reference(name, track.ecef_m[known], reception_ns(track)[known], clock_removed=True)
        return [path] * len(scene.runs), name, f"difference from {name} (no reference given)"
    whose = "the" if len(scene.runs) == 1 else "each one's" if len(own) > 1 else f"{own[0].label}'s"
    remark = "the receiver moves" if moves else "no reference given"
    finals = [Reference("", run.final_ecef_m) for run in scene.runs]
    return finals, "final estimate", f"offset from {whose} final estimate ({remark})"


def _times_shown(run: Run, origin: Reference, errors: Floats) -> Ints:
    """A trajectory may cover only some of the log."""
    time_ns = run.track.time_ns
    return time_ns if origin.time_ns is None else time_ns[np.isfinite(errors[:, 0])]


def _starts(times: list[Ints]) -> tuple[list[int], str]:
    """Runs that overlap share a clock; others each count from their own start."""
    firsts = [int(time_ns[0]) for time_ns in times]
    if max(firsts) > min(time_ns[-1] for time_ns in times):
        return firsts, "each solution's first epoch"
    return [min(firsts)] * len(firsts), f"{to_the_second(min(firsts)).replace('T', ' ')} GPS time"


def _series(run: Run, errors: Floats, start_ns: int) -> _Series:
    track = run.track
    bounds = np.full_like(errors, np.nan) if track.bounds_m is None else track.bounds_m
    radii = marks.radii_95(track)
    elapsed_s = (track.time_ns - start_ns) / SECOND_NS
    return _Series(run, *marks.broken(track.time_ns, elapsed_s, errors, radii, bounds))


def _draw_series(panel: Axes, series: _Series, axis: int, unit_s: float) -> None:
    x, error, colour = series.elapsed_s / unit_s, series.error_m[:, axis], series.run.colour
    marks.band(panel, x, error, series.radius_m[:, axis], color=colour, gid="band")
    width = 1.4 if series.run.static else 0.8
    marks.line(panel, x, error, color=colour, linewidth=width, gid="estimate")
    if series.run.track.bounds_m is not None:
        for edge in (error - series.bound_m[:, axis], error + series.bound_m[:, axis]):
            marks.line(panel, x, edge, color=colour, linewidth=0.8, linestyle="--", gid="bound")


def _linear_range(series: list[_Series], axis: int, log_time: bool) -> tuple[float, float]:
    """For all estimates but a static run's first, and most of the bands."""
    low = high = 0.0
    for each in series:
        known = np.flatnonzero(np.isfinite(each.error_m[:, axis]))
        static = each.run.static
        cut = 0 if static and log_time else _BAND_CUT_PERCENT
        if static and not log_time:
            known = known[int(_EARLY_SHARE * len(known)) :]
        if len(known):
            error = each.error_m[known, axis]
            radius = np.nan_to_num(np.fmax(each.radius_m, each.bound_m)[known, axis], posinf=0)
            low = min(low, error.min(), np.percentile(error - radius, cut))
            high = max(high, error.max(), np.percentile(error + radius, 100 - cut))
    margin = 0.1 * (high - low) or 1.0
    return low - margin, high + margin


def _whole_range(series: list[_Series], axis: int) -> tuple[float, float]:
    error = np.concatenate([each.error_m[:, axis] for each in series])
    radius = np.concatenate([np.fmax(each.radius_m, each.bound_m)[:, axis] for each in series])
    radius = np.nan_to_num(radius, posinf=0)
    return np.nanmin(error - radius, initial=0), np.nanmax(error + radius, initial=0)


def _settled_m(series: list[_Series], axis: int) -> float:
    """How far from zero the widest of the bands reaches, over its run's second half."""
    reaches = [
        abs(each.error_m[:, axis]) + np.nan_to_num(each.radius_m[:, axis]) for each in series
    ]
    known = [reach[np.isfinite(reach)] for reach in reaches]
    return max((float(np.median(each[len(each) // 2 :])) for each in known if len(each)), default=0)


def _shrinks(series: list[_Series], axis: int, linear: tuple[float, float]) -> bool:
    """Whether a linear axis would lose either the start of a run, or its end."""
    settled_m = _settled_m(series, axis)
    radii = [each.radius_m[np.isfinite(each.radius_m[:, axis]), axis] for each in series]
    start_m = max((each[0] for each in radii if len(each)), default=0)
    # A moving receiver's large errors are not its start, but what its plot is for.
    settles = all(each.run.static or each.run.track.bounds_m is not None for each in series)
    squeezed = settles and max(map(abs, linear)) > error_axis.SQUEEZED * settled_m
    return bool(settled_m and (squeezed or start_m > error_axis.CONVERGES * settled_m))


def _mark_beyond(panel: Axes, series: list[_Series], axis: int, unit_s: float) -> bool:
    """Mark the estimates that are off the scale, and say if there are any."""
    (low, high), clipped = panel.get_ylim(), False
    for each in series:
        error = each.error_m[:, axis]
        for beyond, edge, marker in ((error > high, high, "^"), (error < low, low, "v")):
            if beyond.any():
                x = each.elapsed_s[beyond] / unit_s
                style = {"marker": marker, "markersize": 5, "clip_on": False, "gid": "beyond"}
                marks.dots(panel, x, np.full(len(x), edge), color=each.run.colour, **style)
                clipped = True
    return clipped


def _run_key(series: _Series, with_rms: bool) -> Key:
    """Programs solve different epochs, so an RMS comes with its count."""
    name, squares = series.run.label or "estimate", np.sum(series.error_m**2, axis=1)
    squares = squares[np.isfinite(squares)]
    if with_rms and len(squares) and (rms := np.sqrt(squares.mean())) > 1e-6:
        name += f", 3D RMS {rms:,.{2 if rms > 0.3 else 3}f} m in {counted(len(squares), 'epoch')}"
    return marks.key(name, color=series.run.colour)


def _other_keys(scene: Scene, origin_name: str, clipped: bool) -> list[Key]:
    own = [run for run in scene.runs if not run.foreign]
    colour = own[0].colour if len(own) == 1 else GREY
    keys = []
    if any(np.any(run.track.covariance_m2 > 0) for run in own):
        keys.append(marks.band_key("stated 95% band", colour))
    if any(run.track.bounds_m is not None for run in own):
        keys.append(marks.key("worst-case bounds", color=colour, linestyle="--", linewidth=0.8))
    if origin_name != own[0].label:
        keys.append(marks.key(origin_name, color=INK))
    if clipped:
        keys.append(marks.key("early epochs off the scale", color=colour, marker="^"))
    return keys


def _mark_convergence(axes: Sequence[Axes], series: _Series, scene: Scene, unit_s: float) -> Key:
    """Every run ends at its final estimate, however wrong: that must not read as accuracy."""
    place = settled_at(np.linalg.norm(series.error_m, axis=1), scene.threshold_m)
    near = f"{scene.threshold_m:g} m (3D)"
    if not scene.references:
        near = f"{scene.threshold_m:g} m of the final estimate"
    if place is None:
        return marks.remark(series.run.named(f"does not stay within {near}"))
    taken_s = series.elapsed_s[place] - max(series.elapsed_s[0], 0)
    text = f"within {near} " + (f"after {duration(taken_s)}" if taken_s else "throughout")
    text = text if scene.references else f"{text}: steadiness, not accuracy"
    if not taken_s:
        return marks.remark(series.run.named(text))
    for panel in axes:
        x = series.elapsed_s[place] / unit_s
        panel.axvline(x, color=series.run.colour, linestyle=":", gid="converged")
    return marks.key(text, color=series.run.colour, linestyle=":")


KIND = Kind(draw, stacked(3), lambda _: 6.2, panels=3, overlays=True)
