"""Whether the positions are where the data, taken another way, say that they are."""

import numpy as np

from gnsspos.estimation.order_statistics import distinct, median
from gnsspos.estimation.stacks import Normals
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.positioning.integrity.doubts import FRESH_START, Doubt, mostly
from gnsspos.positioning.integrity.sample import Sample
from gnsspos.positioning.movement import textbook_movement
from gnsspos.positioning.white_ranges import WhiteRanges, white_ranges
from gnsspos.positioning.wording import KEEP_STILL
from gnsspos.tables.findings import Fault
from gnsspos.tables.results import Result
from gnsspos.tables.rows import Rows
from gnsspos.tables.slicing import cut_rows, restart_firsts

_EVIDENCE = 60.0  # a chi-square of three degrees of freedom
_SPARE = 3
_MOST_SPANS = 200


def not_still(result: Result, rows: Rows, ranges: WhiteRanges) -> Doubt | None:
    """A static solution of a receiver that moves. One between restarts may move as it likes."""
    options = result.options
    if not (evidence := textbook_movement(rows, ranges, options)):
        return None
    doubtful = np.ones(len(rows.time_ns), bool)
    if len(spans := _spans(result)) > 1:
        for drawn_on, shown in spans:
            own = cut_rows(rows, drawn_on)
            doubtful[shown] = bool(
                textbook_movement(own, white_ranges(own, options.ionosphere), options)
            )
    return Doubt(
        Fault.MOVES,
        doubtful,
        f"the receiver seems to move: {evidence}. {KEEP_STILL}",
    )


def astray(result: Result, sample: Sample) -> Doubt | None:
    """Positions that their epochs' own ranges keep contradicting, with one voice."""
    fit, track = sample.snapshots.whole, result.track
    own = fit.positions
    squares = sample.snapshots.runs.sums(fit.residuals(own.x) ** 2 * fit.weight)
    scatter = np.maximum(squares / np.maximum(fit.spare, 1), 1.0)
    offset = sample.origin_ecef_m + own.x - track.ecef_m[sample.epochs]
    P = own.P * scatter[:, None, None] + track.covariance_m2[sample.epochs]
    evidence = np.vecdot(offset, Normals(P, offset).estimate().x)
    tested = (fit.spare >= _SPARE) & np.isfinite(evidence)
    far = tested & (evidence > _EVIDENCE)
    if not (doubtful := mostly(sample.time_ns, far, np.ones(len(far), bool))).any():
        return None
    distance = median(np.linalg.norm(offset[far], axis=1))
    return Doubt(
        Fault.POSITION if result.options.position else "astray",
        sample.spread(doubtful),
        f"their own ranges agree on a position {distance:,.0f} m from the solution's. "
        + (
            "Check --position and the antenna's height." if result.options.position else FRESH_START
        ),
    )


def _spans(result: Result) -> list[tuple[slice, slice]]:
    """The epochs that each static position draws on, and those that it is shown at."""
    time_ns, window = result.rows.time_ns, result.options.window
    starts = distinct(restart_firsts(time_ns, window or result.options.restart)).tolist()
    starts = starts[:: 1 + len(starts) // _MOST_SPANS]  # very short spans are tested together
    shown = list(map(slice, starts, [*starts[1:], len(time_ns)]))
    firsts = np.searchsorted(time_ns, time_ns[starts] - round((window or 0) * SECOND_NS)).tolist()
    return [(slice(first, own.stop), own) for first, own in zip(firsts, shown, strict=True)]
