"""The run checks itself: where the data contradict the sigmas, the epochs become doubtful."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gnsspos.arrays import Bools, Ints
from gnsspos.geodesy.timescales import iso
from gnsspos.positioning.integrity.findings import Finding
from gnsspos.positioning.integrity.positions import astray, not_still
from gnsspos.positioning.integrity.residuals import (
    mostly_deleted,
    mostly_large,
    wild_in_use,
    wild_systems,
)
from gnsspos.positioning.integrity.sample import Sample
from gnsspos.positioning.integrity.time_tags import shifted_tags
from gnsspos.positioning.white_ranges import WhiteRanges
from gnsspos.tables.results import Result, Status
from gnsspos.tables.rows import Rows

_DOUBT, _WILD = "Doubtful", "Wild ranges: "
WARNING_STARTS = (_DOUBT, _WILD, "The receiver seems to move")
"""Those of the warnings that are about one run, and not its log. Format 1 files have the last."""

_STRAINED = (
    "their errors are larger than the error model can allow for, so the sigmas may be too small. "
    "Look at the residuals plot, and leave out what is wrong with --exclude, --systems or --mask."
)


def checked(result: Result, rows: Rows, ranges: WhiteRanges, strained: Bools | None) -> Result:
    """With its doubtful epochs marked, and one warning that gives the likeliest cause.

    `rows` and `ranges` are the run's own, less what was dropped. `strained` is the `Run`'s.
    """
    track, solved = result.track, np.isfinite(result.track.ecef_m[:, 0])
    result = replace(
        result, warnings=tuple(w for w in result.warnings if not w.startswith(WARNING_STARTS))
    )
    findings = [
        Finding(found.doubtful & solved, found.cause)
        for found in _findings(result, rows, ranges, strained)
        if found and (found.doubtful & solved).any()
    ]
    doubtful = np.logical_or.reduce([np.zeros_like(solved), *(f.doubtful for f in findings)])
    if 2 * doubtful.sum() < solved.sum():  # or else the solution is no yardstick
        result = result.warning(*(_WILD + sentence for sentence in wild_systems(result)))
    if not findings:
        return result
    most = max(found.doubtful.sum() for found in findings)
    cause = next(found.cause for found in findings if 2 * found.doubtful.sum() >= most)
    status = np.where(doubtful, np.int8(Status.DOUBTFUL), track.status)
    result = replace(result, track=replace(track, status=status))
    return result.warning(f"{_DOUBT} {_where(track.time_ns, doubtful, solved)}: {cause}")


def _findings(
    result: Result, rows: Rows, ranges: WhiteRanges, strained: Bools | None
) -> Iterator[Finding | None]:
    """Causes come before their symptoms."""
    options, sample = result.options, Sample.of(rows, ranges)
    yield shifted_tags(rows, sample)
    if options.motion == "static" and not options.position:  # `auto` has looked already
        yield not_still(result, rows, ranges)
    yield wild_in_use(result)
    yield astray(result, sample)
    yield mostly_large(result)
    yield mostly_deleted(result)
    if strained is not None:
        yield Finding(strained, _STRAINED)


def _where(time_ns: Ints, doubtful: Bools, solved: Bools) -> str:
    if doubtful.sum() == solved.sum():
        return "at every epoch"
    first, last = iso(time_ns[np.flatnonzero(doubtful)[[0, -1]]])
    when = f"at {first}" if first == last else f"from {first} to {last}"
    return f"at {doubtful.sum():,} of {solved.sum():,} epochs, {when}"
