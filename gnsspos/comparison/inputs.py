"""From what a user names to a measured clock: a receiver's log, or a file of clocks."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from gnsspos import idle_options, pipeline
from gnsspos.alerts import Alert
from gnsspos.clocks.jumps import find_steps
from gnsspos.clocks.pilot import Pilot
from gnsspos.clocks.record import Record
from gnsspos.errors import GnssposError, OptionError
from gnsspos.geodesy.timescales import SECOND_NS, from_datetime64, iso
from gnsspos.options import Options, flag_of, named, parse_position
from gnsspos.output.text import LOG_KINDS, path_of, printable, site_name
from gnsspos.positioning import integrity
from gnsspos.positioning.movement import MotionChoice, choose_motion
from gnsspos.positioning.run import run
from gnsspos.positioning.white_ranges import white_ranges
from gnsspos.readers.clock_series import are_clock_files, read_clock
from gnsspos.readers.references.truth import read_reference, warnings_beside
from gnsspos.tables.clock_readings import ClockReadings
from gnsspos.tables.results import Result, Status
from gnsspos.tables.slicing import cut

_SHARED_KINDS = (
    "navigation",
    "orbits",
    "clocks",
    "biases",
    "antennas",
    "ionosphere",
    "loading",
    "rotation",
)
_FOR_FILES = ("start", "end", "interval", "clock")  # the options that a clock from a file heeds
_WRONG_PLACE_M = 10.0  # the median of a log's own fixes is nearer than this to its marker


@dataclass(frozen=True)
class Request:
    """One clock, as the user asks for it."""

    files: list[Any]
    options: Options
    name: str | None
    date: str | None
    reader: str
    reference: Any = None
    is_second: bool = False

    def second(self, files: list[Any], name: str | None, position: Any) -> Request | None:
        """The clock to subtract, with these options but for those of a marker and its antenna."""
        if position is not None and not files:
            raise OptionError(
                "--against-position is the second log's marker. Name that with --against."
            )
        if not files and name is None:
            return None
        held = None if position is None else named("against_position", parse_position, position)
        motion = "auto" if held else self.options.motion
        options = replace(
            self.options, position=held, motion=motion, antenna=None, antenna_height_m=None
        )
        return replace(
            self, files=files, options=options, name=name, reference=None, is_second=True
        )

    def beside(self, first: Record) -> Request:
        """With the first clock's orbits and products or, given only a name, its clock files."""
        if not self.files:
            if not (files := _paths(first, ("clock series", "clocks", "receiver clocks"))):
                raise OptionError(
                    "--against-name needs a clock RINEX file. Name it with --against."
                )
            return replace(self, files=files)
        if self._is_given:
            return self
        return replace(self, files=[*self.files, *_paths(first, _SHARED_KINDS)])

    def measured(self) -> tuple[Record, Pilot | None]:
        """The clock and, for a log, the run that gave it."""
        if self._is_given:
            given = read_clock(self.files, self.name, self.options.interval, self._flag("name"))
            given = replace(given, warnings=(*given.warnings, *self._idle_for_a_file()))
            return Record.of_file(_within(given, self.options)), None
        if self.name is not None:
            raise OptionError(
                f"{self._flag('name')} chooses a clock in a clock RINEX file. Give such files "
                "alone, with no log or orbits, or leave it out."
            )
        return self._of_log()

    @property
    def _is_given(self) -> bool:
        return are_clock_files(self.files, self.name is not None)

    def _flag(self, option: str) -> str:
        return f"--against-{option}" if self.is_second else f"--{option}"

    def _of_log(self) -> tuple[Record, Pilot]:
        log = pipeline.load_rows(self.files, self.options, date=self.date, reader=self.reader)
        truth = None
        if self.reference is not None:
            truth = read_reference(self.reference, log.station, int(log.rows.time_ns[0]))
            log = replace(log, warnings=warnings_beside(log.warnings, self.reference, truth))
        try:
            pilot, baseline = _pilot(log, self.options)
            idle = idle_options.warnings(
                baseline, date=self.date, reader=self.reader, comparing=True
            )
            baseline = pipeline.with_reference(baseline, truth).warning(
                *idle * (not self.is_second)
            )
            record = Record.of_log(site_name(baseline), pilot, baseline)
        except GnssposError:
            if wrong := self._misplaced(log):
                raise GnssposError(wrong) from None
            raise
        if (baseline.track.status != Status.OK).mean() > 0.5 and (wrong := self._misplaced(log)):
            record = replace(record, warnings=(*record.warnings, wrong))
        return record, pilot

    def _misplaced(self, log: pipeline.Log) -> Alert | None:
        """A marker that is held in the wrong place makes every epoch's ranges disagree."""
        if self.options.position is None:
            return None
        fixes = run(log.rows, Options(errors="white"), "free").track.ecef_m
        if np.isnan(fixes).all():
            return None
        own = np.nanmedian(fixes, axis=0)
        off_m = float(np.linalg.norm(own - self.options.position))
        name = next(file.name for file in log.inputs if file.kind in LOG_KINDS)
        text = (
            f"{self._flag('position')} is {off_m:,.0f} m from where the ranges of {name} put that "
            f"receiver, near {','.join(f'{x:.0f}' for x in own)}. Correct it, or leave it out."
        )
        return Alert("marker_misplaced", text, distance_m=off_m) if off_m > _WRONG_PLACE_M else None

    def _idle_for_a_file(self) -> list[Alert]:
        options = self.options
        changed = [f.name for f in fields(options) if getattr(options, f.name) != f.default]
        flags = [flag_of(name, True) for name in changed if not name.startswith(_FOR_FILES)]
        if self.is_second:  # its other options are the first clock's
            flags = ["--against-position"] * (options.position is not None)
        else:
            flags += ["--reference"] * (self.reference is not None)
        why = "has no effect: the clock comes from a file, not from a log."
        return [Alert("idle_option", f"{flag} {why}", option=flag) for flag in flags]


def with_other(record: Record, other: Record) -> Record:
    """With the second clock's files, notes and warnings."""
    name = renamed(other, record).name
    own = [Alert.of(text) for text in other.warnings if text not in record.warnings]
    warnings = [alert.reworded(f"In {name}: {alert}") for alert in own]
    if record.time_scale != other.time_scale:
        text = (
            f"The first clock's time scale is {record.time_scale}, and the second's is "
            f"{other.time_scale}. Unless they are the same, it does not cancel."
        )
        way_out = " Give both the same products and --systems." * bool(other.baseline)
        warnings.append(Alert("time_scales_differ", text + way_out))
    return replace(
        record,
        inputs=tuple(dict.fromkeys(record.inputs + other.inputs)),
        warnings=(*record.warnings, *warnings),
        notes=tuple(dict.fromkeys(record.notes + other.notes * (other.baseline is None))),
    )


def renamed(other: Record, first: Record) -> Record:
    """The second clock, with its file's name too if it has the first one's."""
    if other.name != first.name:
        return other
    file = next((f.name for f in other.inputs if f.kind in LOG_KINDS), other.inputs[0].name)
    return replace(other, name=printable(f"{other.name} ({PurePath(file).name})"))


def _paths(record: Record, kinds: tuple[str, ...]) -> list[str]:
    """Those of its files of these kinds, but for an archive that holds a log too."""
    paths = dict.fromkeys(path_of(f.name) for f in record.inputs if f.kind in kinds)
    logs = {path_of(f.name) for f in record.inputs if f.kind in LOG_KINDS}
    return [path for path in paths if path not in logs and Path(path).is_file()]


def _pilot(log: pipeline.Log, options: Options) -> tuple[Pilot, Result]:
    """A static position hardly feels its clock model, so `auto` leaves a still receiver free."""
    rows = log.rows
    ranges = white_ranges(rows, options.ionosphere)
    motion = choose_motion(rows, ranges, options)
    if options.position:
        motion = MotionChoice("static")
    elif options.motion == "auto" and motion.model == "static":
        note = "The receiver stands still. Its position is left free, to show what each model buys."
        motion = MotionChoice("free", (note,))
    white = run(rows, options, motion.model, ranges=ranges)
    steps = find_steps(white.track, rows.clock_reset)
    baseline = pipeline.report(log, options, motion, white, steps)
    pipeline.require_position(baseline)
    pilot = Pilot(rows, ranges, replace(options, motion=motion.model), motion.model, white, steps)
    return pilot, integrity.checked(baseline, rows, ranges, white.strained)


def _within(given: ClockReadings, options: Options) -> ClockReadings:
    """The epochs that --start, --end and --interval leave."""
    time_ns, span = given.time_ns, iso(given.time_ns[[0, -1]]).tolist()
    options, kept = options.for_log(*span), np.ones(len(time_ns), bool)
    if options.start:
        kept &= time_ns >= from_datetime64(options.start)
    if options.end:
        kept &= time_ns < from_datetime64(options.end)
    if not kept.any():
        raise GnssposError(
            f"{given.inputs[0].name} has {given.name} from {' to '.join(span)}, and --start and "
            "--end leave none of that. Choose times within it."
        )
    index = np.flatnonzero(kept)
    if options.interval:
        slot = (time_ns[index] - time_ns[index[0]]) / SECOND_NS / options.interval
        index = index[np.unique(np.floor(slot + 1e-3), return_index=True)[1]]
    return cut(given, index)
