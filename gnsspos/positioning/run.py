"""One run of the filter over a log's rows, whole, restarted or through a sliding window."""

from dataclasses import replace

import numpy as np

from gnsspos.arrays import Ints
from gnsspos.estimation.order_statistics import distinct
from gnsspos.options import Options
from gnsspos.positioning.blocks import ClockPlan
from gnsspos.positioning.closed_form import WhiteModel, run_white
from gnsspos.positioning.white_ranges import WhiteRanges, white_ranges
from gnsspos.progress import progress
from gnsspos.tables.results import Run
from gnsspos.tables.rows import Rows
from gnsspos.tables.slicing import cut, cut_rows, joined, restart_firsts, window_firsts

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
    """Estimate. `motion` is never `auto`; with no `plan`, the clock is white.

    `ranges` are the rows' `white_ranges`, from a caller that has them already.
    """
    ranges = ranges or white_ranges(rows, options.ionosphere)
    if has_closed_form(options, motion, plan is None):
        return run_white(WhiteModel(rows, options, motion == "static", ranges))
    from gnsspos.positioning.kalman.filter import run_filter  # the closed form spares its import

    spans = _spans(rows.time_ns, options)
    plain = replace(options, restart=None, window=None)
    parts = []
    for first, shown in progress(spans, "filtering"):
        epochs = slice(first, shown.stop)
        own = cut_rows(rows, epochs)
        combined = ranges if own is rows else white_ranges(own, options.ionosphere)
        part = run_filter(own, combined, plain, motion, plan and cut(plan, epochs))
        parts.append(_tail(part, own, shown.start - first, first))
    return replace(
        joined(parts),
        track=joined([part.track for part in parts]),
        verdicts=joined([part.verdicts for part in parts]),
    )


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


def _tail(part: Run, rows: Rows, skipped: int, first: int) -> Run:
    """A run less its first epochs, with its restarts counted from the whole log's start."""
    restarts = part.clock_restarts[part.clock_restarts >= skipped] + first
    verdicts = cut(part.verdicts, slice(int(np.searchsorted(rows.epoch, skipped)), None))
    track = cut(part.track, slice(skipped, None))
    strained = None if part.strained is None else part.strained[skipped:]
    return Run(track, verdicts, restarts, strained)
