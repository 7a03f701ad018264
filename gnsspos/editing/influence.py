"""How much each satellite matters to a solution."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.editing.downdates import edited, edits_exactly, in_use, series_of
from gnsspos.estimation import Estimate, NotRedundantError, reduce_rows
from gnsspos.geodesy.frames import local_axes_at
from gnsspos.geodesy.satellites import satellite_name
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.positioning.closed_form import WhiteModel
from gnsspos.positioning.run import run
from gnsspos.progress import progress
from gnsspos.tables.results import PhaseUse, Result
from gnsspos.tables.rows import PhaseFlag, Reason, Rows
from gnsspos.tables.slicing import restart_firsts, thin_rows, window_firsts, without

_EPOCH_BUDGET = 30_000  # epochs filtered over all satellites
_LONGEST_ARC_STEP_NS = 301 * SECOND_NS  # epochs further apart would break every phase's arc
_Changes = Iterator[tuple[Estimate, Estimate]]


@dataclass(frozen=True)
class Influence:
    """What leaving one satellite out would do.

    It is for the final position if the receiver stands still, and else for the epoch that would
    move most. It is NaN where no position could be had without the satellite.
    """

    satellite: str
    observations: int
    shift_enu_m: Floats
    sigma_growth_m: float
    """Of the three-dimensional sigma."""


def influence(result: Result) -> list[Influence]:
    """Every satellite in use, the one that moves the position most first."""
    used = result.rows.satellite[result.verdicts.reason == Reason.USED]
    satellites, counts = np.unique(used, return_counts=True)
    changes = (_by_downdate if edits_exactly(result) else _by_filtering)(result, satellites)
    axes = local_axes_at(np.nanmedian(result.track.ecef_m, axis=0))
    found = []
    for satellite, count, (before, after) in zip(satellites, counts, changes, strict=True):
        shift = after.x - before.x
        k = np.nan_to_num(np.linalg.norm(shift, axis=1), nan=-1.0).argmax()
        growth = np.sqrt(np.trace(after.P[k])) - np.sqrt(np.trace(before.P[k]))
        found.append(
            Influence(satellite_name(satellite), int(count), axes @ shift[k], float(growth))
        )
    return sorted(
        found, key=lambda one: -np.nan_to_num(np.linalg.norm(one.shift_enu_m), nan=np.inf)
    )


def influence_note(result: Result) -> str:
    """How `influence` finds its figures for this solution."""
    if edits_exactly(result):
        return "Exact, by downdate."
    step = _thinning(result)
    thinned = f", one epoch in {step}, so the figures are approximate" if step > 1 else ""
    return f"From filtering the stored rows again without each satellite{thinned}."


def _by_downdate(result: Result, satellites: Ints) -> _Changes:
    model = WhiteModel.of(result.rows, result.options, result.motion)
    rows, index = model.combined.snapshots, model.combined.index
    used = in_use(result.verdicts.reason[index])
    a, y, variance = reduce_rows(
        rows.design, rows.y, np.where(used, rows.variance, np.inf), rows.group
    )
    final, series = _final_epochs(result, result.rows), series_of(result, model)
    blank = np.full(rows.epochs, np.nan)
    blank[final] = 0.0
    before, of = Estimate(series.x + blank[:, None], series.P), result.rows.satellite[index]
    for satellite in satellites:
        own = used & (of == satellite)
        try:
            after = edited(model, before, (a[own], y[own], variance[own]), rows.epoch[own], True)
        except NotRedundantError:
            after = model.estimate(rows.fit(used & ~own).normals)
        yield before, after


def _by_filtering(result: Result, satellites: Ints) -> _Changes:
    """As `drop` would, but with a white clock."""
    rows = without(result.rows, result.verdicts.reason == Reason.DROPPED)
    first = 0
    if result.motion == "static" and result.options.window:
        first = int(window_firsts(rows.time_ns, result.options.window)[-1])
    epochs = np.arange(len(rows.time_ns) - 1, first - 1, -_thinning(result))[::-1]
    rows = thin_rows(_handed_on(rows, result.verdicts.phase_use, epochs), epochs)
    options = replace(result.options, bounds=False, window=None)
    options = replace(options, smooth=options.smooth and result.motion != "static")
    final = _final_epochs(result, rows)

    def estimate(rows: Rows) -> Estimate:
        track = run(rows, options, result.motion).track
        return Estimate(track.ecef_m[final], track.covariance_m2[final])

    before = estimate(rows)
    for satellite in progress(satellites.tolist(), "leaving out each satellite"):
        yield before, estimate(without(rows, rows.satellite == satellite))


def _thinning(result: Result) -> int:
    time_ns = result.rows.time_ns
    satellites = len(np.unique(result.rows.satellite[result.verdicts.reason == Reason.USED]))
    step = 1 + satellites * len(time_ns) // _EPOCH_BUDGET
    if step == 1 or result.verdicts.phase_use is None:
        return step
    return max(1, min(step, int(_LONGEST_ARC_STEP_NS / np.median(np.diff(time_ns)))))


def _handed_on(rows: Rows, phase_use: Ints | None, epochs: Ints) -> Rows:
    """With the new records and arcs of the other epochs at each satellite's next row in these."""
    if len(epochs) == len(rows.time_ns):
        return rows
    order = np.argsort(rows.satellite, kind="stable")
    kept = np.isin(rows.epoch[order], epochs)
    same = np.diff(rows.satellite[order[kept]], prepend=-1) == 0

    def gathered(values: Floats | Bools) -> Floats:
        total = np.zeros(len(order))
        total[order[kept]] = np.diff(np.cumsum(values[order], dtype=float)[kept], prepend=0) * same
        return total

    rows = replace(rows, orbit_step_m=gathered(np.nan_to_num(rows.orbit_step_m)))
    if rows.phases is None or phase_use is None:
        return rows
    anew = gathered((phase_use == PhaseUse.FIRST) | (phase_use == PhaseUse.SLIP)) > 0
    flags = rows.phases.flags | anew[:, None] * np.int8(PhaseFlag.LOST_LOCK)
    return replace(rows, phases=replace(rows.phases, flags=flags))


def _final_epochs(result: Result, rows: Rows) -> Ints:
    if result.motion != "static":
        return np.arange(len(rows.time_ns))
    return np.flatnonzero(np.diff(restart_firsts(rows.time_ns, result.options.restart), append=-1))
