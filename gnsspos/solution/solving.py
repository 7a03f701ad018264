"""`solve`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import fields, replace
from datetime import date as Date
from datetime import time, timedelta
from typing import Any, Never

import numpy as np

from gnsspos import idle_options, pipeline
from gnsspos.options import Options
from gnsspos.positioning.blocks import ClockDynamics
from gnsspos.solution import PathLike, Solution, as_solution, load
from gnsspos.solution.surveying import Survey, finished
from gnsspos.tables.results import Result

Duration = str | float | timedelta
Moment = str | Date | time | np.datetime64


def solve(
    files: Any,
    *,
    fetch: str | None = None,
    motion: str = Options.motion,
    reference: Any = None,
    start: Moment | None = None,
    end: Moment | None = None,
    smooth: bool = False,
    systems: str | Iterable[str] = Options.systems,
    mask_deg: float = Options.mask_deg,
    strength_mask_dbhz: float | None = None,
    exclude: str | Iterable[str] = (),
    interval: Duration | None = None,
    antenna_height_m: float | None = None,
    antenna: str | None = None,
    position: str | Iterable[float] | None = None,
    phase: str = Options.phase,
    corrections: str = Options.corrections,
    errors: str = Options.errors,
    ionosphere: str = Options.ionosphere,
    reject: bool = True,
    false_alarm: float = Options.false_alarm,
    restart: Duration | None = None,
    window: Duration | None = None,
    resume: PathLike | Solution | None = None,
    clock: str | ClockDynamics = Options.clock,
    clock_sigma_m: float | None = None,
    clock_tau: Duration | None = None,
    clock_h0: float | None = None,
    clock_hm2: float | None = None,
    clock_h1: float | None = None,
    clock_hm1: float | None = None,
    bounds: bool = False,
    bound_range_m: float = Options.bound_range_m,
    bound_zenith_m: float = Options.bound_zenith_m,
    bound_ionosphere: float = Options.bound_ionosphere,
    date: str | None = None,
    reader: str = "native",
    crs: Any = None,
    epoch: float | Moment | None = None,
    velocity: str | Iterable[float] | None = None,
    geoid: PathLike | None = None,
    events: PathLike | None = None,
    **unknown: Never,
) -> Solution:
    """Positions from a log, its navigation data and any precise products.

    `files` are paths or georinex Datasets, in any order. The keywords are the options of
    `gnsspos solve`, whose `--help` explains them. A duration is text such as `30min`, seconds or
    a timedelta. Times are GPS time.
    """
    given = locals() | {"clock": getattr(clock, "name", clock)}
    options = Options.from_keywords(**{f.name: given[f.name] for f in fields(Options)}, **unknown)
    own = None if isinstance(clock, str) else clock
    pipeline.check_clock(options, own)
    earlier = resume if resume is None or isinstance(resume, Result) else load(resume)
    if earlier is not None:
        from gnsspos.editing.resuming import check_options

        check_options(earlier, options)
    survey = Survey(options, events)
    log = survey.prepared(pipeline.load_rows(files, options, date=date, reader=reader), earlier)
    truth = None
    if reference is not None:
        from gnsspos.readers.references.truth import read_reference, warnings_beside

        truth = read_reference(reference, log.station, int(log.rows.time_ns[0]))
        log = replace(log, warnings=warnings_beside(log.warnings, reference, truth))
    if earlier is None:
        result = pipeline.estimate(log, options, own)
    else:
        result = pipeline.resume(idle_options.without_warnings(earlier), log, options, own)
    result = result.warning(*idle_options.warnings(result, date=date, reader=reader))
    return as_solution(pipeline.with_reference(finished(result, own), truth))
