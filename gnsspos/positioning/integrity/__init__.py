"""The run checks itself: where the data contradict the sigmas, the epochs become doubtful."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gnsspos.arrays import Bools, Ints
from gnsspos.geodesy.timescales import iso
from gnsspos.positioning.integrity.findings import CHECK_INPUTS, Finding
from gnsspos.positioning.integrity.positions import astray, not_still
from gnsspos.positioning.integrity.residuals import (
    mostly_deleted,
    mostly_large,
    not_white,
    wild_in_use,
    wild_systems,
)
from gnsspos.positioning.integrity.sample import Sample
from gnsspos.positioning.integrity.time_tags import shifted_tags
from gnsspos.positioning.white_ranges import WhiteRanges, white_ranges
from gnsspos.tables.results import Result, Status
from gnsspos.tables.rows import Reason, Rows

_DOUBT, _UNSOLVED, _WILD = "Doubtful", "Unsolved", "Wild ranges: "
# The warnings that are about one run, and not its log. Files of format 1 have the last.
_STARTS = (_DOUBT, _UNSOLVED, _WILD, "The receiver seems to move")

_STRAINED = (
    "their errors are larger than the error model can allow for, so the sigmas may be too small. "
    "Look at the residuals plot, and leave out what is wrong with --exclude, --systems or --mask."
)


def checked(result: Result, rows: Rows, ranges: WhiteRanges, strained: Bools | None) -> Result:
    """With its doubtful epochs marked, and one warning that gives the likeliest cause.

    `rows` and `ranges` are the run's own, less what was dropped. `strained` is the `Run`'s.
    """
    track, solved = result.track, np.isfinite(result.track.ecef_m[:, 0])
    kept = tuple(text for text in result.warnings if not text.startswith(_STARTS))
    result, sample = replace(result, warnings=kept), Sample.of(rows, ranges)
    tags = shifted_tags(rows, sample)
    findings = [
        Finding(found.doubtful & solved, found.cause)
        for found in (tags, *_findings(result, rows, ranges, sample, strained))
        if found and (found.doubtful & solved).any()
    ]
    doubtful = np.logical_or.reduce([np.zeros_like(solved), *(f.doubtful for f in findings)])
    if tags and not (tags.doubtful & solved).any():
        result = result.warning(f"{_UNSOLVED} {_when(track.time_ns, tags.doubtful)}: {tags.cause}")
    elif not tags and 2 * doubtful.sum() < solved.sum():  # or else the solution is no yardstick
        result = result.warning(*(_WILD + sentence for sentence in wild_systems(result)))
    if not findings:
        return result
    most = max(found.doubtful.sum() for found in findings)
    cause = next(found.cause for found in findings if 2 * found.doubtful.sum() >= most)
    status = np.where(doubtful, np.int8(Status.DOUBTFUL), track.status)
    result = replace(result, track=replace(track, status=status))
    return result.warning(f"{_DOUBT} {_where(track.time_ns, doubtful, solved)}: {cause}")


def why_unsolved(result: Result) -> str | None:
    """For a result with no position: the cause, unless that is a want of satellites."""
    rows, reason = result.rows, result.verdicts.reason
    deleted = np.count_nonzero(reason == Reason.OUTLIER)
    if deleted <= np.count_nonzero(reason == Reason.EPOCH_UNSOLVED):
        return None
    tags = shifted_tags(rows, Sample.of(rows, white_ranges(rows, result.options.ionosphere)))
    return tags.cause if tags else f"{deleted:,} were deleted as outliers. {CHECK_INPUTS}"


def _findings(
    result: Result, rows: Rows, ranges: WhiteRanges, sample: Sample, strained: Bools | None
) -> Iterator[Finding | None]:
    """Causes come before their symptoms."""
    options = result.options
    if options.motion == "static" and not options.position:  # `auto` has looked already
        yield not_still(result, rows, ranges)
    yield wild_in_use(result)
    if options.errors == "white" and result.motion == "moving":  # static ones always say so
        yield not_white(result)
    yield astray(result, sample)
    yield mostly_large(result)
    yield mostly_deleted(result)
    if strained is not None and options.errors != "white":  # whose weights are not learnt
        yield Finding(strained, _STRAINED)


def _where(time_ns: Ints, doubtful: Bools, solved: Bools) -> str:
    if doubtful.sum() == solved.sum():
        return "at every epoch"
    return f"at {doubtful.sum():,} of {solved.sum():,} epochs, {_when(time_ns, doubtful)}"


def _when(time_ns: Ints, chosen: Bools) -> str:
    first, last = iso(time_ns[np.flatnonzero(chosen)[[0, -1]]])
    return f"at {first}" if first == last else f"from {first} to {last}"
