"""A solution's tables, as pandas."""

from typing import Any

import numpy as np
import pandas

from gnsspos.geodesy.timescales import from_datetime64
from gnsspos.options import named, parse_time
from gnsspos.options.values import one_or_several
from gnsspos.output.columns import table
from gnsspos.output.netcdf.dataset import to_dataset
from gnsspos.output.points import datum, rows
from gnsspos.output.points.events import events
from gnsspos.tables.observations import Event
from gnsspos.tables.results import Result

_LABELS = {"observation_time": "time", "satellite": "satellite"}


def epochs(result: Result) -> pandas.DataFrame:
    """The CSV's columns, then any clock model's states. An unsolved epoch's counts are missing."""
    columns, states = table(result), result.track.clock_states
    if states is not None:
        columns |= {f"clock_state_{k}": values for k, values in enumerate(states.T)}
    frame = pandas.DataFrame(columns, copy=True)
    return frame.astype({name: "Int64" for name in frame if name.startswith("n_")})


def observations(result: Result) -> pandas.DataFrame:
    """The `.nc` file's variables for each observation, a second axis spread over columns."""
    data = to_dataset(result)
    columns = {ours: data[name].values for name, ours in _LABELS.items()}
    for name, variable in data.data_vars.items():
        if variable.dims == ("observation",):
            columns[str(name)] = _in_words(variable)
        elif variable.dims[0] == "observation":
            labels = data[variable.dims[1]].values
            columns |= {f"{name}_{at}": variable.values[:, k] for k, at in enumerate(labels)}
    return pandas.DataFrame(columns)


def as_events(times: Any) -> list[Event]:
    """One time or several, each as text, a datetime or a datetime64."""
    listed = one_or_several(np.atleast_1d(times) if hasattr(times, "dtype") else times)
    return [Event(int(from_datetime64(named("times", parse_time, time)))) for time in listed]


def at(result: Result, marks: list[Event]) -> pandas.DataFrame:
    """The events' table for some instants, which have no names."""
    own = datum.COLUMNS if result.options.converts else ()
    names = list(dict.fromkeys(["time", *rows.EVENT_COLUMNS[1:], *own]))
    frame = pandas.DataFrame(rows.in_columns(events(result, marks), names), columns=names)
    return frame.astype({"time": "datetime64[ns]"})


def _in_words(variable: Any) -> Any:
    """Coded values, such as `reason`, by their meanings."""
    if "flag_meanings" not in variable.attrs:
        return variable.values
    coded = pandas.Categorical(variable.values, variable.attrs["flag_values"])
    return coded.rename_categories(variable.attrs["flag_meanings"].split())
