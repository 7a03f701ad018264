"""From files to a result: read, model the ranges, choose the models, filter, and check."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gnsspos import heap, readers
from gnsspos.alerts import Alert, without_kinds
from gnsspos.arrays import Bools, Ints
from gnsspos.clocks.jumps import Steps, find_steps
from gnsspos.errors import GnssposError
from gnsspos.frozen import frozen
from gnsspos.geodesy.timescales import iso
from gnsspos.options import Options
from gnsspos.positioning import integrity
from gnsspos.positioning.blocks import ClockDynamics
from gnsspos.positioning.integrity import time_tags
from gnsspos.positioning.movement import MotionChoice, choose_motion
from gnsspos.positioning.run import run
from gnsspos.positioning.white_ranges import white_ranges
from gnsspos.positioning.wording import late_tags
from gnsspos.ranges import signals
from gnsspos.ranges.first_fix import too_few_satellites
from gnsspos.ranges.stage import model_ranges
from gnsspos.ranges.transmission import Ranges, prepare
from gnsspos.tables.observations import Station
from gnsspos.tables.results import InputFile, Reference, Result, Run
from gnsspos.tables.rows import Reason, Rows
from gnsspos.tables.slicing import join_rows, without

_DISAGREE = "no epoch's ranges agree on a position: "
_TAG_EPOCHS = 20
_LONG_ROWS, _PIECE_ROWS = 1 << 19, 1 << 16
_FAR_REFERENCE_M, _FAR_REFERENCE, _OF_THE_CLOCK = 1000.0, "far_reference", "clock_model"


@frozen
class Log:
    """A log, linearised."""

    rows: Rows
    station: Station
    inputs: tuple[InputFile, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()


def load_rows(
    files: Any, options: Options, *, date: str | None = None, reader: str = "native"
) -> Log:
    """Read the files, and linearise every range about its own epoch's position."""
    wanted = partial(signals.wanted, phase=options.uses_phase)
    request = readers.Request(wanted=wanted, date=date, reader=reader)
    inputs = readers.read(files, request)
    with readers.explained(inputs.warnings):
        if inputs.observations is not None and len(time_ns := inputs.observations.time_ns):
            options = options.for_log(*map(str, iso(time_ns[[0, -1]])))  # dates a bare time of day
        notes: tuple[str, ...] = ()
        if options.fetch:
            from gnsspos import fetch

            inputs, notes = fetch.complete(inputs, options, request)
        ranges = prepare(inputs, options, use_up=True)
        station = inputs.observations.station if inputs.observations else Station()
        warnings = inputs.warnings + ranges.warnings
        named = tuple(InputFile(file.name, file.kind, file.checksum) for file in inputs.files)
        del inputs
        _require_true_tags(ranges)
        rows, notes = _modelled(ranges, options), (*notes, *ranges.notes)
        del ranges
    _tidy_heap(rows)
    return Log(rows, station, named, warnings, notes)


def estimate(
    log: Log,
    options: Options,
    clock: ClockDynamics | None = None,
    dropped: Bools | None = None,
    before: Result | None = None,
) -> Result:
    """Filter a log less any rows that the user has `dropped`, and check the result.

    An edit gives the result `before` it, whose clock model is then fitted in the same way.
    """
    rows = log.rows if dropped is None else without(log.rows, dropped)
    ranges = white_ranges(rows, options.ionosphere) if options.errors == "white" else None
    motion = choose_motion(rows, ranges, options, log.station)
    if motion.stay is not None:
        rows, log = (
            replace(rows, stay=motion.stay),
            replace(log, rows=replace(log.rows, stay=motion.stay)),
        )
    white = motion.run or run(rows, options, motion.model, ranges=ranges)
    _tidy_heap(rows)
    steps = find_steps(white.track, rows.clock_reset)
    result = report(log, options, motion, white, steps)
    if clock is not None or not (_has_white_clock(before) if before else options.plain_clock):
        from gnsspos.clocks.pilot import Pilot  # fitting is slow to import
        from gnsspos.clocks.selection import with_clock_model

        ranges = ranges or white_ranges(rows, options.ionosphere)
        pilot = Pilot(rows, ranges, options, motion.model, white, steps)
        as_auto = before is not None and before.options.clock == "auto"
        result = with_clock_model(result, pilot, clock, as_auto)
    require_position(result)
    result = integrity.checked(result, rows, ranges, white.strained)
    _tidy_heap(rows)
    return result


def report(log: Log, options: Options, motion: MotionChoice, white: Run, steps: Steps) -> Result:
    """A run with the white clock, and its origins."""
    result = Result(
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
        notes=(*log.notes, *motion.notes),
    )
    return integrity.with_findings(result.warning(*log.warnings), white.findings)


def with_reference(result: Result, reference: Reference | None) -> Result:
    """With a truth to report errors against, and a warning if it is of some other place."""
    warnings = without_kinds(result.warnings, _FAR_REFERENCE)
    result = replace(result, reference=reference, warnings=warnings)
    if reference is None:
        return result
    from gnsspos.output.reference_errors import reference_at

    truth = reference_at(reference, result.track.time_ns)
    distance = np.linalg.norm(result.track.ecef_m - truth, axis=1)
    distance = distance[np.isfinite(distance)]
    if not len(distance) or np.median(distance) < _FAR_REFERENCE_M:
        return result
    text = (
        f"The reference is {np.median(distance) / 1000:,.1f} km from the solution, so the errors "
        "against it mean little. Check that it is this receiver's, and its signs and order: "
        "X,Y,Z in metres, or latitude,longitude,height."
    )
    return result.warning(Alert(_FAR_REFERENCE, text, distance_m=float(np.median(distance))))


def check_clock(options: Options, custom: ClockDynamics | None = None) -> None:
    """Raise `OptionError` for a wrong clock model or parameter, before any file is read."""
    if custom is not None or not options.plain_clock:
        from gnsspos.clocks import catalogue

        catalogue.check_clock(options, custom)


def edit_exactly(result: Result, changed: Ints, to: Reason) -> Result:
    """Downdate or update a closed-form result, and check it anew."""
    from gnsspos.editing.downdates import edit_white

    edited = edit_white(result, changed, to)
    after = replace(result, options=_settled(result), track=edited.track, verdicts=edited.verdicts)
    require_position(after)
    rows = without(result.rows, edited.verdicts.reason == Reason.DROPPED)
    after = integrity.checked(after, rows, white_ranges(rows, result.options.ionosphere), None)
    return replace(after, options=result.options)


def estimate_again(result: Result, dropped: Bools, clock: ClockDynamics | None) -> Result:
    """Filter a result's stored rows with another set of them dropped."""
    check_clock(result.options, clock)
    warnings = without_kinds(result.warnings, *[_OF_THE_CLOCK] * (not _has_white_clock(result)))
    log = Log(result.rows, result.station, result.inputs, warnings)
    again = estimate(log, _settled(result), clock, dropped, result)
    # `restore --worst` ranks dropped rows by the residuals that they had.
    again.verdicts.statistic[dropped] = result.verdicts.statistic[dropped]
    again.verdicts.residual_m[dropped] = result.verdicts.residual_m[dropped]
    anew = {note.kind for note in again.notes if isinstance(note, Alert)}
    notes = (*without_kinds(result.notes, *anew), *again.notes)
    return replace(again, options=result.options, notes=notes, reference=result.reference)


def resume(earlier: Result, log: Log, options: Options, clock: ClockDynamics | None) -> Result:
    """One solution for a saved one's rows and a later log's, as if they had come together."""
    from gnsspos.editing.resuming import check_log

    check_log(earlier, log.rows, log.station)
    rows = replace(join_rows(earlier.rows, log.rows), stay=None)
    dropped = np.zeros(len(rows.epoch), bool)
    dropped[: len(earlier.rows.epoch)] = earlier.verdicts.reason == Reason.DROPPED
    inputs = tuple(dict.fromkeys(earlier.inputs + log.inputs))
    whole = Log(
        rows,
        log.station,
        inputs,
        without_kinds(earlier.warnings, _OF_THE_CLOCK) + log.warnings,
        log.notes,
    )
    result = estimate(whole, replace(options, start=earlier.options.start), clock, dropped)
    note = f"Resumed a solution of {len(earlier.rows.time_ns)} epochs, from its stored rows."
    return result.noting(note)


def require_position(result: Result) -> None:
    """Refuse a result with no solved epoch."""
    if not np.isnan(result.track.ecef_m).all():
        return
    reason, why = result.verdicts.reason, integrity.why_unsolved(result)
    most = np.bincount(result.rows.epoch[reason == Reason.EPOCH_UNSOLVED], minlength=1).max()
    with readers.explained(result.warnings):
        raise GnssposError(_DISAGREE + why if why else too_few_satellites(reason, int(most)))


def _modelled(ranges: Ranges, options: Options) -> Rows:
    if len(ranges.epoch) < _LONG_ROWS:
        return model_ranges(ranges, options, {})
    from gnsspos.ranges.long_logs import model_in_pieces

    heap.give_back()
    return model_in_pieces(ranges, options, _PIECE_ROWS)


def _tidy_heap(rows: Rows) -> None:
    if len(rows.epoch) >= _LONG_ROWS:
        heap.give_back()


def _require_true_tags(ranges: Ranges) -> None:
    """Refuse tags that are seconds off, before a search for outliers that would take minutes."""
    step = 1 + len(ranges.time_ns) // _TAG_EPOCHS
    chosen = np.arange(len(ranges.time_ns)) % step == 0
    some = np.flatnonzero(chosen[ranges.epoch] & (ranges.reason == Reason.USED))
    sent = ranges.transmitters
    range_m = ranges.signals.range_m[some, 0] - sent.delay_m(some)
    epoch = ranges.epoch[some] // step
    if late_s := time_tags.gross_shift(epoch, sent.ecef_m[some], sent.velocity_mps[some], range_m):
        raise GnssposError(_DISAGREE + late_tags(late_s, int(ranges.time_ns[0])))


def _has_white_clock(result: Result) -> bool:
    from gnsspos.editing.downdates import has_white_clock

    return has_white_clock(result)


def _settled(result: Result) -> Options:
    """Its options, with the models that `auto` chose."""
    return replace(result.options, motion=result.motion, clock=result.clock)
