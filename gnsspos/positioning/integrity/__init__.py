"""Say what a run has found, and check what no filter can see in its own innovations."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gnsspos.alerts import Alert, without_kinds
from gnsspos.arrays import Bools, Ints
from gnsspos.geodesy.timescales import iso
from gnsspos.positioning import wording
from gnsspos.positioning.integrity.doubts import CHECK_INPUTS, Doubt
from gnsspos.positioning.integrity.positions import astray, not_still
from gnsspos.positioning.integrity.residuals import (
    many_too_short,
    mostly_large,
    not_white,
    wild_in_use,
    wild_systems,
)
from gnsspos.positioning.integrity.sample import Sample
from gnsspos.positioning.integrity.time_tags import shifted_tags
from gnsspos.positioning.white_ranges import WhiteRanges, white_ranges
from gnsspos.tables.findings import Fault, Finding
from gnsspos.tables.results import Result, Status
from gnsspos.tables.rows import Reason, Rows

_WILD, _STRAINED = "wild_system", "errors_beyond_model"
_MISFIT_M, _FEW = 5.0, 0.005
# The kinds of warning that are about one run, and not its log.
_OF_RESIDUALS = ["doubtful", _WILD, _STRAINED, "astray", "reflections", "wild_ranges_used"]
_OF_RESIDUALS += ["large_residuals", "ranges_too_short"]
_OF_A_RUN = [*_OF_RESIDUALS, *Fault]
_BEYOND = (
    "their errors are larger than the error model can allow for, so the sigmas may be too small. "
    "Look at the residuals plot, and leave out what is wrong with --exclude, --systems or --mask."
)


def with_findings(result: Result, findings: Sequence[Finding]) -> Result:
    """With an alert for each, in the place of any earlier run's."""
    result = replace(result, warnings=without_kinds(result.warnings, *_OF_A_RUN))
    return result.warning(*wording.alerts(findings))


def checked(
    result: Result, rows: Rows, ranges: WhiteRanges | None, strained: Bools | None
) -> Result:
    """With the further epochs that are doubtful, and one warning that gives the likeliest cause.

    `rows` and `ranges` are the run's own, less what was dropped. `strained` is the `Run`'s.
    """
    track, textbook = result.track, result.options.errors == "white"
    # A shift of many milliseconds looks like noise and reflections before any filter sees it.
    misfits = np.count_nonzero(np.abs(result.verdicts.residual_m) > _MISFIT_M)
    sample = tags = None
    if textbook or misfits > _FEW * len(rows.epoch) or (track.status == Status.INCONSISTENT).any():
        sample = Sample.of(rows, result.options.ionosphere, ranges)
        tags = shifted_tags(rows, sample, slight=textbook)
    stale = _OF_A_RUN if textbook else _OF_RESIDUALS + [Fault.TAGS] * bool(tags)
    result = replace(result, warnings=without_kinds(result.warnings, *stale))
    if textbook and sample:
        ranges = ranges or white_ranges(rows, result.options.ionosphere)
        every = [tags, *_of_the_textbook_filter(result, rows, ranges, sample)]
    else:
        beyond = None if strained is None else Doubt(_STRAINED, strained, _BEYOND)
        every = [tags, wild_in_use(result), beyond]
    solved, known = np.isfinite(track.ecef_m[:, 0]), track.status == Status.DOUBTFUL
    doubts = [
        replace(found, doubtful=found.doubtful & solved)
        for found in (*every, mostly_large(result), many_too_short(result))
        if found and (found.doubtful & solved).any()
    ]
    doubtful = np.logical_or.reduce([np.zeros_like(solved), *(one.doubtful for one in doubts)])
    if tags and not (tags.doubtful & solved).any():
        text = f"Unsolved {_when(track.time_ns, tags.doubtful)}: {tags.cause}"
        result = result.warning(Alert(str(tags.kind), text))
    elif not tags and 2 * (doubtful | known).sum() < solved.sum():  # or it is no yardstick
        result = result.warning(*(Alert(_WILD, f"Wild ranges: {s}") for s in wild_systems(result)))
    if not doubts:
        return result
    status = np.where(doubtful, np.int8(Status.DOUBTFUL), track.status)
    result = replace(result, track=replace(track, status=status))
    if not (textbook or tags) and 2 * (doubtful & known).sum() > doubtful.sum():
        return result  # the symptoms of a cause that the filter has named
    most = max(one.doubtful.sum() for one in doubts)
    first = next(one for one in doubts if 2 * one.doubtful.sum() >= most)
    text = f"Doubtful {_where(track.time_ns, doubtful, solved)}: {first.cause}"
    return result.warning(Alert(str(first.kind), text, epochs=int(doubtful.sum())))


def why_unsolved(result: Result) -> str | None:
    """For a result with no position: the cause, unless that is a want of satellites."""
    rows, reason = result.rows, result.verdicts.reason
    deleted = np.count_nonzero(reason == Reason.OUTLIER)
    if deleted <= np.count_nonzero(reason == Reason.EPOCH_UNSOLVED):
        return None
    tags = shifted_tags(rows, Sample.of(rows, result.options.ionosphere))
    return tags.cause if tags else f"{deleted:,} were deleted as outliers. {CHECK_INPUTS}"


def _of_the_textbook_filter(
    result: Result, rows: Rows, ranges: WhiteRanges, sample: Sample
) -> Iterator[Doubt | None]:
    """Its sigmas are too small to test by, so the epochs' own fixes are asked. Causes come before
    their symptoms."""
    options = result.options
    if options.motion == "static" and not options.position:  # `auto` has looked already
        yield not_still(result, rows, ranges)
    yield wild_in_use(result)
    if result.motion == "moving":  # static ones always say so
        yield not_white(result)
    yield astray(result, sample)


def _where(time_ns: Ints, doubtful: Bools, solved: Bools) -> str:
    if doubtful.sum() == solved.sum():
        return "at every epoch"
    return f"at {doubtful.sum():,} of {solved.sum():,} epochs, {_when(time_ns, doubtful)}"


def _when(time_ns: Ints, chosen: Bools) -> str:
    first, last = iso(time_ns[np.flatnonzero(chosen)[[0, -1]]])
    return f"at {first}" if first == last else f"from {first} to {last}"
