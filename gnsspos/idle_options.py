"""Warnings for the options that were given and changed nothing."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gnsspos.alerts import Alert, without_kinds
from gnsspos.geodesy.satellites import satellite_id
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.options import Options, flag_of
from gnsspos.tables.results import Result

_BOUND_LIMITS = ("bound_range_m", "bound_zenith_m", "bound_ionosphere")
KIND = "idle_option"
_Idle = Iterator[tuple[str, str]]  # a flag, and why it has no effect


def warnings(
    result: Result, *, date: str | None, reader: str, comparing: bool = False
) -> list[str]:
    """A sentence for each. `comparing` is for a comparison of clocks."""
    idle = (
        *_among_options(result.options, comparing),
        *_on_files(result, date, reader),
        *_on_rows(result),
    )
    return [Alert(KIND, f"{flag} has no effect: {why}.") for flag, why in idle]


def without_warnings(result: Result) -> Result:
    """A saved solution less these warnings, which a longer log may make untrue."""
    return replace(result, warnings=without_kinds(result.warnings, KIND))


def _among_options(options: Options, comparing: bool) -> _Idle:
    def changed(*names: str) -> list[str]:
        given = [name for name in names if getattr(options, name) != getattr(Options, name)]
        return [flag_of(name, True) for name in given]

    if comparing:
        for flag in changed("bounds", *_BOUND_LIMITS):
            yield flag, "a comparison of clocks has no bounds"
        for flag in changed("crs", "epoch", "velocity", "geoid"):
            yield flag, "a comparison of clocks gives no coordinates"
    elif not options.bounds:
        for flag in changed(*_BOUND_LIMITS):
            yield flag, "it is a limit for --bounds, which was not given"
    if not options.reject and changed("false_alarm"):
        yield "--false-alarm", "--no-reject keeps every outlier"
    if options.phase == "float" and not options.uses_phase:
        yield "--phase float", "--errors white never uses phase"


def _on_files(result: Result, date: str | None, reader: str) -> _Idle:
    kinds = {file.kind for file in result.inputs}
    if date is not None and not kinds & {"rtcm3", "ubx"}:
        yield "--date", "the log states its own. --start and --end choose a part of it"
    if reader != "native" and not kinds & {"observation", "navigation"}:
        yield f"--reader {reader}", "no file is RINEX"
    if result.options.antenna and "antennas" not in kinds:
        yield "--antenna", "no file has calibrations. Add an ANTEX file, or --fetch precise"


def _on_rows(result: Result) -> _Idle:
    options, rows = result.options, result.rows
    if absent := [name for name in options.exclude if satellite_id(name) not in rows.satellite]:
        yield f"--exclude {','.join(absent)}", "the log has no such satellite"
    if options.strength_mask_dbhz and np.isnan(rows.strength_dbhz).all():
        yield "--strength-mask", "the log has no signal strengths"
    if options.phase == "float" and options.uses_phase and rows.phases is None:
        yield "--phase float", "the log has no carrier phase"
    first_s, last_s = rows.time_ns[[0, -1]] / SECOND_NS
    if options.window and options.window > last_s - first_s:
        yield "--window", "the log is shorter"
    if options.restart and first_s // options.restart == last_s // options.restart:
        yield "--restart", "the log lies within one interval"
    steps_s = np.diff(rows.time_ns) / SECOND_NS
    if options.interval and len(steps_s) and steps_s.min() >= 2 * options.interval:
        yield "--interval", f"the log's epochs are {steps_s.min():.3g} s apart already"
    independent = result.motion == "free" and options.errors == "white" and options.plain_clock
    if options.smooth and independent:
        yield "--smooth", "with --motion free and --errors white, no epoch tells of another"
