"""A solution's two tables, as pandas."""

from typing import Any

import pandas

from gnsspos.output.columns import table
from gnsspos.output.netcdf.dataset import to_dataset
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


def _in_words(variable: Any) -> Any:
    """Coded values, such as `reason`, by their meanings."""
    if "flag_meanings" not in variable.attrs:
        return variable.values
    coded = pandas.Categorical(variable.values, variable.attrs["flag_values"])
    return coded.rename_categories(variable.attrs["flag_meanings"].split())
