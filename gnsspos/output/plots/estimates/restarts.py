"""Convergence over many restarts: the error that 50%, 68% and 95% of them stay under."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gnsspos.arrays import Floats, Ints
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.output.columns import ENU
from gnsspos.output.geometry import travels
from gnsspos.output.plots import marks
from gnsspos.output.plots.estimates import error_axis, trust
from gnsspos.output.plots.estimates.elapsed import elapsed_axis, settled_at, unit_of
from gnsspos.output.plots.labels import reference_name
from gnsspos.output.plots.scene import Caption, Key, Run, Scene
from gnsspos.output.quality import solved
from gnsspos.output.reference_errors import usual_step_ns
from gnsspos.output.text import duration
from gnsspos.tables.results import Reference
from gnsspos.tables.slicing import restart_firsts

_LINE_STYLES = {50: ":", 68: "--", 95: "-"}


@dataclass(frozen=True)
class _Curves:
    run: Run
    elapsed_s: Floats
    error_m: dict[int, Floats]
    """By percentage, (times, 4): east, north, up and 3D."""
    stated_m: Floats


def count(run: Run) -> int:
    """How many of a run's intervals have a position. A moving receiver needs a reference."""
    result = run.result
    if run.foreign or not result.options.restart or (travels(result) and not result.reference):
        return 0
    return len(np.unique(_firsts(run)[solved(result.track)]))


def draw(axes: Sequence[Axes], scene: Scene) -> Caption:
    """The size of each error against the time since the restart."""
    references = scene.references
    origins = references or [_mean_of_finals(run) for run in scene.runs]
    curves = [_curves(run, origin) for run, origin in zip(scene.runs, origins, strict=True)]
    span_s = max(float(each.elapsed_s[-1]) for each in curves)
    unit, unit_s = unit_of(span_s, scene.log_time)
    sizes = [[_start_and_end_m(each, axis) for each in curves] for axis in range(len(axes))]
    starts_m, ends_m = np.max(sizes, axis=1).T
    log = scene.is_logarithmic(bool(np.any(starts_m > error_axis.CONVERGES * ends_m)))
    for axis, panel in enumerate(axes):
        for each in curves:
            x, half = each.elapsed_s / unit_s, each.stated_m[:, axis] / 2
            marks.band(panel, x, half, half, color=each.run.colour, gid="band")
            for share, style in _LINE_STYLES.items():
                y = each.error_m[share][:, axis]
                marks.line(panel, x, y, color=each.run.colour, linestyle=style, gid=f"{share}%")
        elapsed_axis(panel, span_s, scene.step_s, scene.log_time)
        top_m = max(_top(each, axis, scene.log_time or log) for each in curves) or 1
        if log:
            error_axis.logarithmic(panel, ends_m[axis], 0, top_m)
        else:
            panel.set_ylim(0, top_m)
        panel.set_ylabel(f"|{ENU[axis].capitalize()}{' error' if references else ''}| (m)")
    axes[-1].set_xlabel("GPS time since the restart" + ("" if scene.log_time else f" ({unit})"))

    colour = scene.colour
    keys = [marks.key(run.label, color=run.colour) for run in scene.runs if run.label]
    keys += [
        marks.key(f"{n}% of restarts", color=colour, linestyle=s) for n, s in _LINE_STYLES.items()
    ]
    keys.append(marks.band_key("stated 95% (median)", colour))
    keys += [_mark_convergence(axes, each, scene, unit_s) for each in curves if not each.run.flat]
    keys += trust.in_words(scene.runs) + trust.of_smoothing(scene.runs)
    keys += [marks.remark(error_axis.NOTE)] * log
    counts = " and ".join(dict.fromkeys(str(count(run)) for run in scene.runs))
    origin = reference_name(references) if references else "the mean of their final estimates"
    return Caption(f"{scene.subject}: {counts} restarts against {origin}", keys)


def _firsts(run: Run) -> Ints:
    return restart_firsts(run.track.time_ns, run.result.options.restart)


def _mean_of_finals(run: Run) -> Reference:
    known = solved(run.track)
    last = np.append(np.diff(_firsts(run)[known]) > 0, True)
    return Reference("", run.track.ecef_m[known][last].mean(axis=0))


def _curves(run: Run, origin: Reference) -> _Curves:
    track, errors = run.track, run.errors(origin)
    step_ns = usual_step_ns(track.time_ns)
    known = np.isfinite(errors).all(axis=1)
    slot = np.rint((track.time_ns - track.time_ns[_firsts(run)]) / step_ns).astype(int)[known]
    sizes = np.column_stack([abs(errors), np.linalg.norm(errors, axis=1)])[known]
    stated = marks.radii_95(track)[known]
    return _Curves(
        run,
        np.unique(slot) * step_ns / SECOND_NS,
        {share: marks.percentiles(slot, sizes, share) for share in _LINE_STYLES},
        marks.percentiles(slot, stated, 50),
    )


def _start_and_end_m(curves: _Curves, axis: int) -> tuple[float, float]:
    size_m = np.fmax(curves.error_m[95], np.pad(curves.stated_m, ((0, 0), (0, 1))))[:, axis]
    return float(size_m[0]), float(size_m[-1])


def _top(curves: _Curves, axis: int, log: bool) -> float:
    first = 0 if log else len(curves.elapsed_s) // 50
    stated = np.percentile(
        np.nan_to_num(curves.stated_m[first:, axis], posinf=0), 100 if log else 90
    )
    return 1.1 * float(max(curves.error_m[95][first:, axis].max(), stated))


def _mark_convergence(axes: Sequence[Axes], curves: _Curves, scene: Scene, unit_s: float) -> Key:
    """Marks the largest share of the restarts that converges."""
    near = f"{scene.threshold_m:g} m {'(3D)' if scene.references else 'of their mean'}"
    caution = "" if scene.references else ": agreement, not accuracy"
    for share in sorted(_LINE_STYLES, reverse=True):
        place = settled_at(curves.error_m[share][:, 3], scene.threshold_m)
        if place == 0:
            return marks.remark(curves.run.named(f"{share}% within {near} throughout{caution}"))
        if place is not None:
            style: dict[str, Any] = {"color": curves.run.colour, "linestyle": "-.", "lw": 0.9}
            for panel in axes:
                panel.axvline(curves.elapsed_s[place] / unit_s, gid="converged", **style)
            after = duration(curves.elapsed_s[place])
            return marks.key(f"{share}% within {near} after {after}{caution}", **style)
    return marks.remark(curves.run.named(f"under half stay within {near}"))
