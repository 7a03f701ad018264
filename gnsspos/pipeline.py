"""From files to a result: read, model the ranges, choose the models, filter, and report."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gnsspos import readers
from gnsspos.arrays import Bools
from gnsspos.clocks.jumps import Steps, find_steps
from gnsspos.editing.resuming import check_log
from gnsspos.errors import GnssposError
from gnsspos.options import Options
from gnsspos.positioning.blocks import ClockDynamics
from gnsspos.positioning.movement import MotionChoice, choose_motion
from gnsspos.positioning.run import run
from gnsspos.positioning.white_ranges import white_ranges
from gnsspos.ranges import signals
from gnsspos.ranges.first_fix import coarse_positions, too_few_satellites
from gnsspos.ranges.linearise import linearise
from gnsspos.ranges.transmission import prepare
from gnsspos.tables.observations import Station
from gnsspos.tables.results import InputFile, Result, Run
from gnsspos.tables.rows import Reason, Rows
from gnsspos.tables.slicing import join_rows, without


@dataclass(frozen=True)
class Log:
    """A log, linearised."""

    rows: Rows
    station: Station
    inputs: tuple[InputFile, ...]
    warnings: tuple[str, ...]


def load_rows(
    files: Any, options: Options, *, date: str | None = None, reader: str = "native"
) -> Log:
    """Read the files, and linearise every range about its own epoch's position."""
    request = readers.Request(wanted=signals.wanted, date=date, reader=reader)
    inputs = readers.read(_sources(files), request)
    ranges = prepare(inputs, options)
    station = inputs.observations.station if inputs.observations else Station()
    warnings = inputs.warnings + ranges.warnings
    named = tuple(InputFile(file.name, file.kind, file.checksum) for file in inputs.files)
    del inputs  # the columns that were not chosen are a third of a long log's memory
    return Log(linearise(ranges, coarse_positions(ranges), options), station, named, warnings)


def estimate(
    log: Log, options: Options, clock: ClockDynamics | None = None, dropped: Bools | None = None
) -> Result:
    """Choose the models, and filter a log less any rows that the user has `dropped`."""
    rows = log.rows if dropped is None else without(log.rows, dropped)
    ranges = white_ranges(rows, options.ionosphere)
    motion = choose_motion(rows, ranges, options)
    white = run(rows, options, motion.model, ranges=ranges)
    steps = find_steps(white.track, rows.clock_reset)
    result = report(log, options, motion, white, steps)
    if clock is not None or not options.plain_clock:
        from gnsspos.clocks.pilot import Pilot  # fitting is slow to import
        from gnsspos.clocks.selection import with_clock_model

        pilot = Pilot(rows, ranges, options, motion.model, white, steps)
        result = with_clock_model(result, pilot, clock)
    require_position(result)
    return result


def report(log: Log, options: Options, motion: MotionChoice, white: Run, steps: Steps) -> Result:
    """A run with the white clock, and its origins."""
    return Result(
        options=options,
        motion=motion.model,
        clock="white",
        clock_parameters={},
        station=log.station,
        inputs=log.inputs,
        rows=log.rows,
        track=white.track,
        verdicts=white.verdicts,
        jumps=steps.jumps,
        notes=motion.notes,
    ).warning(*log.warnings, *motion.warnings)


def check_clock(options: Options, custom: ClockDynamics | None = None) -> None:
    """Raise `OptionError` for a wrong clock model or parameter, before any file is read."""
    if custom is not None or not options.plain_clock:
        from gnsspos.clocks import catalogue

        catalogue.check_clock(options, custom)


def estimate_again(result: Result, dropped: Bools, clock: ClockDynamics | None) -> Result:
    """Filter a result's stored rows with another set of them dropped."""
    check_clock(result.options, clock)
    log = Log(result.rows, result.station, result.inputs, result.warnings)
    again = estimate(log, result.options, clock, dropped)
    # `restore --worst` ranks dropped rows by the residuals that they had.
    again.verdicts.statistic[dropped] = result.verdicts.statistic[dropped]
    again.verdicts.residual_m[dropped] = result.verdicts.residual_m[dropped]
    edits = [note for note in result.notes if not note.startswith(("Motion:", "Clock:"))]
    return replace(again, notes=(*again.notes, *edits), reference=result.reference)


def resume(earlier: Result, log: Log, options: Options, clock: ClockDynamics | None) -> Result:
    """One solution for a saved one's rows and a later log's, as if they had come together."""
    check_log(earlier, log.rows, log.station)
    rows = join_rows(earlier.rows, log.rows)
    dropped = np.zeros(len(rows.epoch), bool)
    dropped[: len(earlier.rows.epoch)] = earlier.verdicts.reason == Reason.DROPPED
    inputs = tuple(dict.fromkeys(earlier.inputs + log.inputs))
    whole = Log(rows, log.station, inputs, earlier.warnings + log.warnings)
    result = estimate(whole, replace(options, start=earlier.options.start), clock, dropped)
    note = f"Resumed a solution of {len(earlier.rows.time_ns)} epochs, from its stored rows."
    return result.noting(note)


def require_position(result: Result) -> None:
    """Refuse a result with no solved epoch."""
    if np.isnan(result.track.ecef_m).all():
        reason = result.verdicts.reason
        most = np.bincount(result.rows.epoch[reason == Reason.EPOCH_UNSOLVED], minlength=1).max()
        raise GnssposError(too_few_satellites(reason, int(most)))


def _sources(files: Any) -> list[Any]:
    single = isinstance(files, str | os.PathLike) or hasattr(files, "data_vars")
    return [files] if single or not isinstance(files, Iterable) else list(files)
