"""The `.nc` file and the xarray Dataset: a whole `Result`, labelled, with nothing lost."""

from __future__ import annotations

import errno
import json
import shutil
import zlib
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gnsspos.alerts import Alert
from gnsspos.geodesy.satellites import SATELLITE_IDS, satellite_name
from gnsspos.geodesy.timescales import iso, to_datetime64
from gnsspos.output.atomic import PathLike, replacing
from gnsspos.output.columns import epoch_columns
from gnsspos.output.netcdf import layout
from gnsspos.output.netcdf.fields import flatten
from gnsspos.output.netcdf.layout import Variable
from gnsspos.output.netcdf.seal import seal
from gnsspos.output.reports.summary import alerts
from gnsspos.output.text import site_name
from gnsspos.tables.results import Result
from gnsspos.version import __version__

if TYPE_CHECKING:
    import xarray


_CHUNK_ROWS = 65_536
_SAMPLE_ROWS = 4096
_WORTH_PACKING = 0.3  # noisy floats shrink little, and take fifty times as long as a plain write
_ROW_LABELS = (layout.OBSERVATION_TIME.name, layout.SATELLITE.name)


def to_dataset(result: Result) -> xarray.Dataset:
    """Every epoch and observation, as `xarray.open_dataset` shows the `.nc` file."""
    import xarray

    variables, attributes = _contents(result)
    arrays = {}
    for name, variable in variables.items():
        values, labels, encoding = (
            variable.values,
            variable.place.attributes(variable.values.dtype),
            {},
        )
        if variable.place.units == layout.TIME_UNITS:
            encoding = {"units": labels.pop("units"), "calendar": labels.pop("calendar")}
            values = to_datetime64(values)
        # A copy, so that a change to the Dataset leaves the result as it was.
        arrays[name] = xarray.Variable(variable.dimensions, values.copy(), labels, encoding)
    return xarray.Dataset(arrays, attrs=attributes).set_coords(_ROW_LABELS)


def write(result: Result, path: PathLike) -> None:
    """Save a result, whole or not at all."""
    import netCDF4

    variables, attributes = _contents(result)
    with replacing(path) as draft:
        try:
            with netCDF4.Dataset(draft, "w") as file:
                file.setncatts(attributes)
                for variable in variables.values():
                    _store(file, variable)
        except (RuntimeError, OSError) as error:  # HDF5 does not pass the system's cause on
            full = shutil.disk_usage(draft.parent).free < 1 << 22
            raise OSError(errno.ENOSPC if full else errno.EIO, str(error)) from None
        seal(draft)


def _contents(result: Result) -> tuple[dict[str, Variable], dict[str, Any]]:
    track, rows = result.track, result.rows
    if not np.array_equal(track.time_ns, rows.time_ns):
        raise ValueError("a result's track and rows must have the same epochs")
    fields = dict(flatten(result))
    stored = {name: item for name, item in fields.items() if isinstance(item, Variable)}
    own = {place.name for place in layout.PLACES.values()}  # loading would take these for arrays
    names = np.array([satellite_name(satellite) for satellite in range(SATELLITE_IDS)])
    labels = [
        Variable(layout.column_place(name), values)
        for name, values in epoch_columns(result).items()
        if name not in own
    ]
    labels += [
        Variable(layout.SATELLITE, names[rows.satellite]),
        Variable(layout.OBSERVATION_TIME, rows.time_ns[rows.epoch]),
        *layout.label_variables({name for item in stored.values() for name in item.dimensions}),
    ]
    attributes = {
        "Conventions": "CF-1.11",
        "title": f"GNSS point positions of {site_name(result)}",
        "source": f"gnsspos {__version__}",
        layout.VERSION_ATTRIBUTE: np.int32(layout.FORMAT_VERSION),
        "time_coverage_start": str(iso(track.time_ns[0])),
        "time_coverage_end": str(iso(track.time_ns[-1])),
        layout.ALERTS_ATTRIBUTE: json.dumps([*alerts(result), *_typed(result.notes)]),
        **{name: item for name, item in fields.items() if isinstance(item, str)},
    }
    return {item.place.name: item for item in labels} | stored, attributes


def _store(file: Any, variable: Variable) -> None:
    name, values, dimensions = variable.place.name, variable.values, variable.dimensions
    attributes = variable.place.attributes(values.dtype)
    if values.dtype.kind == "b":
        values, attributes["dtype"] = values.view(np.int8), "bool"  # as xarray marks them
    if values.dtype.kind == "U":
        values = values.view(np.uint32).reshape(len(values), -1).astype(np.uint8).view("S1")
        dimensions, attributes["_Encoding"] = (*dimensions, f"string{values.shape[1]}"), "ascii"
    if dimensions[0] == "observation" and name not in _ROW_LABELS:
        attributes["coordinates"] = " ".join(_ROW_LABELS)
    for dimension, size in zip(dimensions, values.shape, strict=True):
        if dimension not in file.dimensions:
            file.createDimension(dimension, size)
    packed = _packs_well(values)
    stored = file.createVariable(
        name,
        values.dtype,
        dimensions,
        compression="zlib" if packed else None,
        complevel=1,
        shuffle=packed,
        fletcher32=True,
        chunksizes=(int(np.clip(len(values), 1, _CHUNK_ROWS)), *values.shape[1:]),
        fill_value=np.nan if values.dtype.kind == "f" else False,
        chunk_cache=1,  # or each variable would keep megabytes until the file closes
    )
    stored[:] = values
    stored.setncatts(attributes)


def _packs_well(values: NDArray[Any]) -> bool:
    sample = values[len(values) // 2 :][:_SAMPLE_ROWS].tobytes()
    return len(zlib.compress(sample, 1)) < _WORTH_PACKING * len(sample)


def _typed(notes: tuple[str, ...]) -> list[dict[str, Any]]:
    return [note.as_json() for note in notes if isinstance(note, Alert)]
