"""Which clock model a receiver deserves: `compare_clocks` and what it returns."""

from __future__ import annotations

from dataclasses import replace
from datetime import timedelta
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from gnsspos import idle_options, pipeline
from gnsspos.alerts import Alert
from gnsspos.arrays import Floats, Ints
from gnsspos.clocks.catalogue import candidates
from gnsspos.clocks.comparison import Comparison, compare, with_prediction
from gnsspos.clocks.jumps import find_steps
from gnsspos.clocks.pilot import Pilot
from gnsspos.clocks.record import Record, difference
from gnsspos.clocks.time_scales import time_scale
from gnsspos.errors import OptionError
from gnsspos.geodesy.timescales import from_datetime64
from gnsspos.options import Options, named, parse_duration, parse_position, parse_time
from gnsspos.options.values import one_or_several
from gnsspos.output.atomic import PathLike
from gnsspos.output.clocks.summary import summarise_clocks, summary_text
from gnsspos.output.files import FIGURE_SUFFIXES, check_outputs, input_names, suffix_of
from gnsspos.output.text import LOG_KINDS, path_of, site_name
from gnsspos.positioning import integrity
from gnsspos.positioning.movement import MotionChoice, choose_motion
from gnsspos.positioning.run import run
from gnsspos.positioning.white_ranges import white_ranges
from gnsspos.readers.references.truth import read_reference
from gnsspos.tables.results import Result

_WRITERS = {
    ".csv": ("clocks.summary", "write_csv"),
    ".json": ("clocks.summary", "write_json"),
    **dict.fromkeys(FIGURE_SUFFIXES, ("clocks.figure", "write")),
    ".html": ("clocks.report", "write"),
    ".clk": ("clocks.rinex", "write_measured"),
}
SUFFIXES = tuple(_WRITERS)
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
_LONGEST_PREDICTION_S = 365 * 86_400.0


class ClockComparison:
    """Clock models ranked on one log. `print` it for the table and the recommendation."""

    def __init__(self, comparison: Comparison) -> None:
        self._comparison = comparison

    @property
    def best(self) -> str:
        """The name of the model that scores best."""
        return self._comparison.trials[0].fit.name

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was wrong with the input, or left out of it."""
        return self._comparison.baseline.warnings

    def summary(self) -> dict[str, Any]:
        """The object that `gnsspos clocks --json` prints."""
        return summarise_clocks(self._comparison)

    def clock_at(self, times: Any) -> tuple[Floats, Floats]:
        """The clock and its sigma (m) by the best model, at one GPS time or several.

        Times are ISO 8601 text, datetimes or datetime64 values: in the log, in a gap or beyond.
        """
        prediction = self._comparison.clock_at(_instants(times))
        return prediction.clock_m, prediction.sd_clock_m

    def save(self, *paths: PathLike) -> None:
        """Write `.csv` (the table), `.json`, `.png`, `.svg`, `.pdf`, `.html` or `.clk`."""
        check_outputs(paths, input_names(self._comparison.baseline), SUFFIXES)
        for path in paths:
            module, function = _WRITERS[suffix_of(path)]
            getattr(import_module(f"gnsspos.output.{module}"), function)(self._comparison, path)

    def __str__(self) -> str:
        return summary_text(self._comparison)

    def __repr__(self) -> str:
        names = ", ".join(trial.fit.name for trial in self._comparison.trials)
        return f"<ClockComparison, best first: {names}>"


def compare_clocks(
    files: Any,
    *,
    models: Any = None,
    predict: str | float | timedelta | None = None,
    at: Any = (),
    reference: Any = None,
    against: Any = None,
    against_position: Any = None,
    date: str | None = None,
    reader: str = "native",
    **option_keywords: Any,
) -> ClockComparison:
    """Fit clock models to a log, rank them, and see what each does to the position.

    `models` holds names and `ClockModel` objects; the default is the five families. `predict` is
    a span after the log's end, such as `1h`, and `at` any other times at which to give the clock.
    `against` is a second receiver's log, whose clock is subtracted, and `against_position` its
    marker. It shares the orbits and products among `files`. The rest are as for `solve`.
    """
    if option_keywords.pop("clock", Options.clock) != Options.clock:
        raise OptionError("--clock is for solve. Name the clocks to compare with --models.")
    options = Options.from_keywords(**option_keywords)
    families, at_ns, horizon_s = candidates(models, options), _instants(at), _horizon(predict)
    others = _listed(against)
    other_options = _other_options(options, others, against_position)
    log = pipeline.load_rows(files, options, date=date, reader=reader)
    first_ns = int(log.rows.time_ns[0])
    truth = None if reference is None else read_reference(reference, log.station, first_ns)
    pilot, baseline = _pilot(log, options)
    idle = idle_options.warnings(baseline, date=date, reader=reader, comparing=True)
    record = Record.of(pilot, pipeline.with_reference(baseline, truth).warning(*idle))
    apart = None
    if others:
        files = [*others, *_shared(log)]
        other_log = pipeline.load_rows(files, other_options, date=date, reader=reader)
        apart = difference(record, Record.of(*_pilot(other_log, other_options)))
        record = replace(record, baseline=_with_other(record.baseline, apart.other.baseline))
    comparison = replace(compare(pilot, record, families), difference=apart)
    return ClockComparison(with_prediction(comparison, families, horizon_s, at_ns))


def _shared(log: pipeline.Log) -> list[str]:
    """The paths of its orbits and products, but for an archive that holds a log too."""
    paths = dict.fromkeys(path_of(f.name) for f in log.inputs if f.kind in _SHARED_KINDS)
    logs = {path_of(f.name) for f in log.inputs if f.kind in LOG_KINDS}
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


def _listed(files: Any) -> list[Any]:
    if files is None:
        return []
    return [files] if hasattr(files, "data_vars") else one_or_several(files)  # a Dataset is one log


def _other_options(options: Options, others: list[Any], position: Any) -> Options:
    """The first log's, but for those that tell of its marker and antenna."""
    if position is not None and not others:
        raise OptionError(
            "--against-position is the second log's marker. Name that with --against."
        )
    held = None if position is None else named("against_position", parse_position, position)
    motion = "auto" if held else options.motion
    return replace(options, position=held, motion=motion, antenna=None, antenna_height_m=None)


def _with_other(baseline: Result, other: Result) -> Result:
    """With the second log's files and warnings."""
    name, scales = site_name(other), (time_scale(baseline), time_scale(other))
    own = [Alert.of(text) for text in other.warnings if text not in baseline.warnings]
    warnings = [alert.reworded(f"In {name}: {alert}") for alert in own]
    if scales[0] != scales[1]:
        text = (
            f"The first clock is measured against {scales[0]}, and the second against {scales[1]}, "
            "so the time scale does not cancel. Give both the same products and --systems."
        )
        warnings.append(Alert("time_scales_differ", text))
    inputs = tuple(dict.fromkeys(baseline.inputs + other.inputs))
    return replace(baseline, inputs=inputs).warning(*warnings)


def _horizon(predict: str | float | timedelta | None) -> float | None:
    horizon_s = None if predict is None else named("predict", parse_duration, predict)
    if horizon_s and horizon_s > _LONGEST_PREDICTION_S:
        raise OptionError(f"predict is {predict!r}; give a span of at most 365d.")
    return horizon_s


def _instants(times: Any) -> Ints:
    if isinstance(times, np.ndarray):
        times = times.ravel()
    return from_datetime64([parse_time(time) for time in one_or_several(times)])
