"""Does the receiver move? The Doppler shifts say so first, and the positions if they cannot."""

from dataclasses import dataclass, replace

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation.snooping import critical_value
from gnsspos.estimation.stacks import by_columns
from gnsspos.geodesy.single_point import Snapshots
from gnsspos.geodesy.timescales import iso
from gnsspos.options import Options
from gnsspos.positioning.measurements import rates
from gnsspos.positioning.weights import ionosphere_sigma
from gnsspos.positioning.white_ranges import WhiteRanges
from gnsspos.tables.rows import Reason, Rows

# Evidence is a chi-square of three degrees of freedom that stays above a level for some epochs.
# Errors persist, so the levels are far above those that independent epochs would call for.
_SPEED_EVIDENCE = ((50.0, 3),)
_PLACE_EVIDENCE = ((100.0, 3), (40.0, 20))
_STORM = 3.0  # an ionosphere this many times worse than usual must not look like movement
_SLOWEST_MPS = 0.2
_WORST_RATE_MPS = 1.0  # Doppler shifts that disagree by more than this are not to be believed


@dataclass(frozen=True)
class MotionChoice:
    """The motion model, which is never `auto`, and what there is to say of it."""

    model: str
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def choose_motion(rows: Rows, ranges: WhiteRanges, options: Options) -> MotionChoice:
    """Decide `auto` from the data, and check `static` against them."""
    if options.motion not in ("auto", "static"):
        return MotionChoice(options.motion)
    evidence = movement(rows, ranges, options)
    if options.motion == "static":
        warning = (
            f"The receiver seems to move: {evidence}. A static position and its sigmas mean "
            "nothing then; use --motion moving."
        )
        return MotionChoice("static", warnings=(warning,) if evidence else ())
    if evidence:
        return MotionChoice("moving", (f"Motion: moving, since {evidence}.",))
    return MotionChoice("static", ("Motion: static, since nothing in the log shows movement.",))


def movement(rows: Rows, ranges: WhiteRanges, options: Options) -> str | None:
    """What shows that the receiver moves, or None if it stands still."""
    speed, evidence = _speeds(rows)
    if (k := _first_sustained(evidence, _SPEED_EVIDENCE)) is not None:
        return f"its Doppler shifts show {speed[k]:.1f} m/s at {iso(rows.time_ns[k])}"
    distance, evidence = _distances(rows, ranges, options)
    if (k := _first_sustained(evidence, _PLACE_EVIDENCE)) is not None:
        return f"it is {distance[k]:.0f} m from its median position at {iso(rows.time_ns[k])}"
    return None


def _speeds(rows: Rows) -> tuple[Floats, Floats]:
    shifts = rates(rows, np.flatnonzero(rows.reason == Reason.USED))
    epoch, epochs = rows.epoch[shifts.row].astype(np.intp), len(rows.time_ns)
    design, kind = by_columns(rows.design, shifts.row), np.zeros(len(epoch), np.int8)
    fit = Snapshots(epochs, epoch, kind, design, shifts.y, shifts.variance).whole
    velocity = fit.positions.x
    squares = fit.residuals(velocity) ** 2
    spare = fit.rows.runs.counts - 4.0
    spare[spare < 1] = np.nan
    believed = fit.rows.runs.sums(squares) / spare < _WORST_RATE_MPS**2
    speed = np.linalg.norm(velocity, axis=1)
    if not believed.any():
        return speed, np.full(epochs, np.nan)
    scatter = fit.rows.runs.sums(squares * fit.weight) / spare
    scatter = np.maximum(scatter, max(1.0, 2 * np.median(scatter[believed])))
    evidence = np.vecdot(velocity, fit.normals.b) / scatter
    return speed, np.where(believed, evidence * (speed > _SLOWEST_MPS), np.nan)


def _distances(table: Rows, combined: WhiteRanges, options: Options) -> tuple[Floats, Floats]:
    if combined.ionosphere_scale.any():
        storm = _STORM * combined.ionosphere_scale * ionosphere_sigma(table, combined.index)
        variance = combined.snapshots.variance + storm**2
        combined = replace(combined, snapshots=replace(combined.snapshots, variance=variance))
    rows, screening = combined.snapshots, combined.screened(critical_value(options.false_alarm))
    normals, position = screening.normals, screening.normals.estimate().x
    trusted = np.isfinite(position[:, 0]) & ~screening.inconsistent
    # An epoch with no spare range may hide a blunder, so it counts only where most are such.
    checked = trusted & (rows.runs.sums(screening.used * screening.statistic**2) > 0)
    if 2 * checked.sum() > trusted.sum():
        trusted = checked
    if not trusted.any():
        return position[:, 0], np.full(rows.epochs, np.nan)
    offset = position - np.median(position[trusted], axis=0)
    evidence = np.einsum("ki,kij,kj->k", offset, normals.N, offset)
    return np.linalg.norm(offset, axis=1), np.where(trusted, evidence, np.nan)


def _first_sustained(evidence: Floats, tests: tuple[tuple[float, int], ...]) -> int | None:
    """The last epoch of the first run that passes a test. Epochs without evidence are skipped."""
    epochs: Ints = np.flatnonzero(np.isfinite(evidence))
    for level, length in tests:
        above: Bools = evidence[epochs] > level
        total = np.append(0, np.cumsum(above))
        runs = np.flatnonzero(total[length:] - total[:-length] == length)
        if len(runs):
            return int(epochs[runs[0] + length - 1])
    return None
