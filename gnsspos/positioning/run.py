"""One run of the filter over a log's rows, whole, restarted or through a sliding window."""

from dataclasses import replace

from gnsspos.arrays import Ints
from gnsspos.estimation.order_statistics import distinct
from gnsspos.options import Options
from gnsspos.positioning.blocks import ClockPlan
from gnsspos.positioning.closed_form import WhiteModel, gross_errors, run_white
from gnsspos.positioning.white_ranges import WhiteRanges, white_ranges
from gnsspos.progress import progress
from gnsspos.tables.results import Run
from gnsspos.tables.rows import Reason, Rows
from gnsspos.tables.slicing import (
    cut,
    cut_rows,
    cut_run,
    join_runs,
    restart_firsts,
    window_firsts,
    without,
)

WINDOW_STEPS = 4  # a recursive filter's window moves on in this many steps of its length


def has_closed_form(options: Options, motion: str, white_clock: bool) -> bool:
    plain = white_clock and options.position is None
    return options.errors == "white" and motion != "moving" and plain


def run(
    rows: Rows,
    options: Options,
    motion: str,
    plan: ClockPlan | None = None,
    ranges: WhiteRanges | None = None,
) -> Run:
    """Estimate. With no `plan`, the clock is white.

    `ranges` are the rows' `white_ranges`, from a caller that has them already. Only correlated
    errors allow a `motion` of `auto`, which raises `MovesError` if the antenna moves.
    """
    if options.errors == "white":
        ranges = ranges or white_ranges(rows, options.ionosphere)
        if has_closed_form(options, motion, plan is None):
            return run_white(WhiteModel(rows, options, motion == "static", ranges))
    plain, parts = replace(options, restart=None, window=None), []
    for first, shown in progress(_spans(rows.time_ns, options), "filtering"):
        epochs = slice(first, shown.stop)
        own = cut_rows(rows, epochs)
        part = _recursion(
            own, plain, motion, plan and cut(plan, epochs), ranges if own is rows else None
        )
        parts.append(cut_run(part, own, shown.start - first))
    findings = tuple(one for part in parts for one in part.findings)
    return replace(join_runs(parts), findings=findings)


def _recursion(
    rows: Rows, options: Options, motion: str, plan: ClockPlan | None, ranges: WhiteRanges | None
) -> Run:
    from gnsspos.positioning.sweeps import model_of, sweep  # the closed form spares its import

    if options.errors != "white":
        return sweep(model_of(rows, options, motion), rows, plan)
    ranges = ranges or white_ranges(rows, options.ionosphere)
    model = model_of(rows, options, motion, ranges.choices)
    if not (options.reject and motion == "static"):
        return sweep(model, rows, plan)
    # The textbook filter looks back from a static position, in a recursion as in closed form.
    index, statistic, residual = gross_errors(WhiteModel(rows, options, True, ranges))
    result = sweep(model, without(rows, index, Reason.OUTLIER), plan)
    result.verdicts.statistic[index], result.verdicts.residual_m[index] = statistic, residual
    return result


def _spans(time_ns: Ints, options: Options) -> list[tuple[int, slice]]:
    """The filter's starts, each with the epochs that are reported from it.

    Where errors persist, the oldest epoch cannot be downdated, since the later ones have leant on
    its states. Overlapping runs give the window instead, and the last is exactly the last window.
    """
    if not options.window:
        starts = distinct(restart_firsts(time_ns, options.restart)).tolist()
        return [(a, slice(a, b)) for a, b in zip(starts, [*starts[1:], len(time_ns)], strict=True)]
    first = window_firsts(time_ns, options.window)
    recent = window_firsts(time_ns, options.window / WINDOW_STEPS)
    spans, stop = [], len(time_ns)
    while stop:
        shown = int(recent[stop - 1]) if first[stop - 1] else 0
        spans.append((int(first[stop - 1]), slice(shown, stop)))
        stop = shown
    return spans[::-1]
