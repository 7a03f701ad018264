"""East, north and up against time, with their 95% bands."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from gnsspos.arrays import Floats, Ints
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.output.columns import ENU, covariance_enu, sigmas
from gnsspos.output.plots import marks, restarts
from gnsspos.output.plots.elapsed import elapsed_axis, settled_at, unit_of
from gnsspos.output.plots.scene import Caption, Key, Kind, Run, Scene, reference_name, truth_name
from gnsspos.output.plots.style import GREY, INK
from gnsspos.output.reference_errors import usual_step_ns
from gnsspos.output.text import duration, to_the_second
from gnsspos.tables.results import Reference

_EARLY_SHARE = 0.02  # of a static run: the part that may leave the scale
_BAND_CUT_PERCENT = 3


@dataclass(frozen=True)
class _Series:
    run: Run
    elapsed_s: Floats
    error_m: Floats
    radius_m: Floats
    bound_m: Floats


def draw(axes: Sequence[Axes], scene: Scene) -> Caption:
    """Each run against its reference or its final estimate; over restarts, the error's spread."""
    if all(restarts.count(run) > 1 for run in scene.runs):
        return restarts.draw(axes, scene)
    references = scene.references
    origins = references or [Reference("", run.final_ecef_m) for run in scene.runs]
    errors = [run.errors(origin) for run, origin in zip(scene.runs, origins, strict=True)]
    times = [_times_shown(*each) for each in zip(scene.runs, origins, errors, strict=True)]
    starts, since = _starts(times)
    series = [_series(*each) for each in zip(scene.runs, errors, starts, strict=True)]
    span_s = max(int(t[-1]) - start for t, start in zip(times, starts, strict=True)) / SECOND_NS
    step_s = min(usual_step_ns(run.result.track.time_ns) for run in scene.runs) / SECOND_NS or 1
    unit, unit_s = unit_of(span_s, scene.log_time)

    clipped = False
    for axis, panel in enumerate(axes):
        panel.axhline(0, color=INK, linewidth=0.9, gid="origin")
        for each in series:
            _draw_series(panel, each, axis, unit_s)
        clipped |= _limit(panel, series, axis, unit_s, scene.log_time)
        elapsed_axis(panel, span_s, step_s, scene.log_time)
        panel.set_ylabel(f"{ENU[axis].capitalize()}{' error' if references else ''} (m)")
    axes[-1].set_xlabel(f"Time since {since}" + ("" if scene.log_time else f" ({unit})"))

    travels = not references and any(run.result.motion == "moving" for run in scene.runs)
    keys = [marks.key(run.label or "estimate", color=run.colour) for run in scene.runs]
    keys += _other_keys(scene, clipped)
    if not travels:
        keys += [_mark_convergence(axes, each, scene.threshold_m, unit_s) for each in series]
    return Caption(f"{scene.subject}: {_headline(scene, travels)}", keys)


def _times_shown(run: Run, origin: Reference, errors: Floats) -> Ints:
    """A trajectory may cover only some of the log."""
    time_ns = run.result.track.time_ns
    return time_ns if origin.time_ns is None else time_ns[np.isfinite(errors[:, 0])]


def _starts(times: list[Ints]) -> tuple[list[int], str]:
    """Runs that overlap share a clock; others each count from their own start."""
    firsts = [int(time_ns[0]) for time_ns in times]
    if max(firsts) > min(time_ns[-1] for time_ns in times):
        return firsts, "each solution's first epoch"
    return [min(firsts)] * len(firsts), f"{to_the_second(min(firsts)).replace('T', ' ')} GPS time"


def _series(run: Run, errors: Floats, start_ns: int) -> _Series:
    track = run.result.track
    bounds = np.full_like(errors, np.nan) if track.bounds_m is None else track.bounds_m
    radii = marks.Z_95 * sigmas(covariance_enu(track))
    elapsed_s = (track.time_ns - start_ns) / SECOND_NS
    return _Series(run, *marks.broken(track.time_ns, elapsed_s, errors, radii, bounds))


def _draw_series(panel: Axes, series: _Series, axis: int, unit_s: float) -> None:
    x, error, colour = series.elapsed_s / unit_s, series.error_m[:, axis], series.run.colour
    marks.band(panel, x, error, series.radius_m[:, axis], color=colour, gid="band")
    width = 1.4 if series.run.result.motion == "static" else 0.8
    marks.line(panel, x, error, color=colour, linewidth=width, gid="estimate")
    if series.run.result.track.bounds_m is not None:
        for edge in (error - series.bound_m[:, axis], error + series.bound_m[:, axis]):
            marks.line(panel, x, edge, color=colour, linewidth=0.8, linestyle="--", gid="bound")


def _limit(panel: Axes, series: list[_Series], axis: int, unit_s: float, log: bool) -> bool:
    """Fit all estimates but a static run's first, and most of the bands. Say if any is cut."""
    low = high = 0.0
    for each in series:
        known = np.flatnonzero(np.isfinite(each.error_m[:, axis]))
        static = each.run.result.motion == "static"
        cut = 0 if static and log else _BAND_CUT_PERCENT
        if static and not log:
            known = known[int(_EARLY_SHARE * len(known)) :]
        if len(known):
            error = each.error_m[known, axis]
            radius = np.nan_to_num(np.fmax(each.radius_m, each.bound_m)[known, axis], posinf=0)
            low = min(low, error.min(), np.percentile(error - radius, cut))
            high = max(high, error.max(), np.percentile(error + radius, 100 - cut))
    margin = 0.1 * (high - low) or 1.0
    low, high = low - margin, high + margin
    panel.set_ylim(low, high)

    clipped = False
    for each in series:
        error = each.error_m[:, axis]
        for beyond, edge, marker in ((error > high, high, "^"), (error < low, low, "v")):
            if beyond.any():
                x = each.elapsed_s[beyond] / unit_s
                style = {"marker": marker, "markersize": 5, "clip_on": False, "gid": "beyond"}
                marks.dots(panel, x, np.full(len(x), edge), color=each.run.colour, **style)
                clipped = True
    return clipped


def _other_keys(scene: Scene, clipped: bool) -> list[Key]:
    colour = scene.runs[0].colour if len(scene.runs) == 1 else GREY
    keys = [marks.band_key("stated 95% band", colour)]
    if any(run.result.track.bounds_m is not None for run in scene.runs):
        keys.append(marks.key("worst-case bounds", color=colour, linestyle="--", linewidth=0.8))
    origin = truth_name(scene.references[0]) if scene.references else "final estimate"
    keys.append(marks.key(origin, color=INK))
    if clipped:
        keys.append(marks.key("early epochs off the scale", color=colour, marker="^"))
    return keys


def _mark_convergence(axes: Sequence[Axes], series: _Series, limit_m: float, unit_s: float) -> Key:
    place = settled_at(np.linalg.norm(series.error_m, axis=1), limit_m)
    if place is None:
        return marks.key(
            f"does not stay within {limit_m:g} m (3D)", color=series.run.colour, marker="x"
        )
    for panel in axes:
        x = series.elapsed_s[place] / unit_s
        panel.axvline(x, color=series.run.colour, linestyle=":", gid="converged")
    taken_s = series.elapsed_s[place] - max(series.elapsed_s[0], 0)
    when = f"after {duration(taken_s)}" if taken_s else "throughout"
    text = f"within {limit_m:g} m (3D) {when}"
    return marks.key(text, color=series.run.colour, linestyle=":")


def _headline(scene: Scene, travels: bool) -> str:
    if scene.references:
        return f"error against {reference_name(scene.references)}"
    whose = "the" if len(scene.runs) == 1 else "each one's"
    remark = "the receiver moves" if travels else "no reference given"
    return f"offset from {whose} final estimate ({remark})"


def _lay_out(figure: FigureBase, _: Scene) -> Sequence[Axes]:
    return list(figure.subplots(3, sharex=True))


KIND = Kind(draw, _lay_out, lambda _: 6.2, panels=3, overlays=True)
