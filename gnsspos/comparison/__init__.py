"""Which model a clock deserves: `compare_clocks` and what it returns."""

from __future__ import annotations

from dataclasses import replace
from datetime import timedelta
from importlib import import_module
from typing import Any

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.clocks.catalogue import candidates
from gnsspos.clocks.comparison import Comparison, compare, predict
from gnsspos.clocks.difference import difference
from gnsspos.comparison.inputs import Request, renamed, with_other
from gnsspos.errors import OptionError
from gnsspos.geodesy.timescales import from_datetime64
from gnsspos.options import Options, named, parse_duration, parse_time
from gnsspos.options.values import one_or_several
from gnsspos.output.atomic import PathLike
from gnsspos.output.clocks.series import write as write_series
from gnsspos.output.clocks.summary import summarise_clocks, summary_text
from gnsspos.output.files import FIGURE_SUFFIXES, check_outputs, suffix_of

_WRITERS = {
    ".csv": ("clocks.summary", "write_csv"),
    ".json": ("clocks.summary", "write_json"),
    **dict.fromkeys(FIGURE_SUFFIXES, ("clocks.figure", "write")),
    ".html": ("clocks.report", "write"),
    ".clk": ("clocks.rinex", "write_measured"),
}
SUFFIXES = tuple(_WRITERS)
_LONGEST_PREDICTION_S = 365 * 86_400.0


class ClockComparison:
    """Clock models ranked on one clock. `print` it for the table and the recommendation."""

    def __init__(self, comparison: Comparison) -> None:
        self._comparison = comparison

    @property
    def best(self) -> str:
        """The name of the model that scores best."""
        return self._comparison.trials[0].fit.name

    @property
    def flags(self) -> str | None:
        """The recommended options of `gnsspos solve`; None if the model is one of your own."""
        return self._comparison.recommendation.flags

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was wrong with the input, or left out of it."""
        return self._comparison.record.warnings

    def summary(self) -> dict[str, Any]:
        """The object that `gnsspos clocks --json` prints."""
        return summarise_clocks(self._comparison)

    def clock_at(self, times: Any) -> tuple[Floats, Floats]:
        """The clock and its sigma (m) by the best model, at one GPS time or several.

        Times are ISO 8601 text, datetimes or datetime64 values: in the log, in a gap or beyond.
        """
        prediction = predict(self._comparison.record, self._comparison.fits, _instants(times))
        return prediction.clock_m, prediction.sd_clock_m

    def save(self, *paths: PathLike) -> None:
        """Write `.csv` (the table), `.json`, `.png`, `.svg`, `.pdf`, `.html` or `.clk`."""
        check_outputs(paths, self._comparison.input_names, SUFFIXES)
        for path in paths:
            module, function = _WRITERS[suffix_of(path)]
            getattr(import_module(f"gnsspos.output.{module}"), function)(self._comparison, path)

    def save_series(self, path: PathLike) -> None:
        """Write the measured clock, or the difference of two, for allantools or Stable32."""
        check_outputs([path], self._comparison.input_names, [suffix_of(path)])
        write_series(self._comparison, path)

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
    name: str | None = None,
    against_name: str | None = None,
    date: str | None = None,
    reader: str = "native",
    **option_keywords: Any,
) -> ClockComparison:
    """Fit models to a clock and rank them. For a log, see what each does to the position.

    `files` are a log with its orbits, or else clock RINEX files or plain series, in which `name`
    chooses a station or a satellite. `models` holds names and `ClockModel` objects; the default
    is all the families. `predict` is a span after the end, such as `1h`, and `at` any other times
    at which to give the clock. `against` holds a second clock, which is subtracted: a log, whose
    marker may be held at `against_position` and which shares the orbits among `files`, or a file
    with the clock `against_name`. The rest are as for `solve`.
    """
    if option_keywords.pop("clock", Options.clock) != Options.clock:
        raise OptionError("--clock is for solve. Name the clocks to compare with --models.")
    options = Options.from_keywords(**option_keywords)
    families, at_ns, horizon_s = candidates(models, options), _instants(at), _horizon(predict)
    first = Request(_listed(files), options, name, date, reader, reference)
    second = first.second(_listed(against), against_name, against_position)
    record, pilot = first.measured()
    apart = None
    if second:
        other = second.beside(record).measured()[0]
        record, apart = with_other(record, other), difference(record, renamed(other, record))
    comparison = compare(record, pilot, families, horizon_s, at_ns)
    return ClockComparison(replace(comparison, difference=apart))


def _listed(files: Any) -> list[Any]:
    if files is None:
        return []
    return [files] if hasattr(files, "data_vars") else one_or_several(files)  # a Dataset is one log


def _horizon(predict: str | float | timedelta | None) -> float | None:
    horizon_s = None if predict is None else named("predict", parse_duration, predict)
    if horizon_s and horizon_s > _LONGEST_PREDICTION_S:
        raise OptionError(f"predict is {predict!r}; give a span of at most 365d.")
    return horizon_s


def _instants(times: Any) -> Ints:
    if isinstance(times, np.ndarray):
        times = times.ravel()
    return from_datetime64([parse_time(time) for time in one_or_several(times)])
