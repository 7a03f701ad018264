"""Each epoch as a mapping with the CSV's columns, and as a line of text."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from gnsspos.geodesy.timescales import DAY_NS, iso
from gnsspos.live.tally import epochs_of
from gnsspos.options import Options
from gnsspos.output.columns import table
from gnsspos.output.formats import csv
from gnsspos.output.points import datum
from gnsspos.tables.results import Result, Track

Row = dict[str, Any]


def with_every_column(track: Track, options: Options) -> Track:
    """A stream's columns never change, so one that may come to move has velocities throughout."""
    if options.motion not in ("auto", "moving") or options.position:
        return track
    blank, velocity = np.nan * track.covariance_m2, track.velocity_mps
    covariance = blank if track.velocity_covariance is None else track.velocity_covariance
    velocity = blank[:, 0] if velocity is None else velocity
    return replace(track, velocity_mps=velocity, velocity_covariance=covariance)


class Columns:
    """It keeps the conversion to the user's coordinate system, for a day and a frame."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self.plain = replace(options, crs=None, epoch=None, velocity=None, geoid=None)
        self._key: tuple[str, int] | None = None
        self._conversion: Any = None
        self._decimals: dict[str, int] = {}

    def rows(self, result: Result) -> list[Row]:
        """A number is NaN where the CSV's field is empty."""
        track = result.track
        columns = table(replace(result, options=self.plain))
        if self._options.converts:
            columns |= self._converted(result)
        lists = {name: values.tolist() for name, values in columns.items()}
        lists["time"] = [str(iso(time_ns)) for time_ns in track.time_ns]
        for name in (name for name in lists if name.startswith("n_")):
            lists[name] = [own if math.isnan(own) else int(own) for own in lists[name]]
        return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]

    def line(self, row: Row) -> str:
        """That of the CSV."""
        return ",".join(self._field(name, value) for name, value in row.items()) + "\n"

    def warnings(self) -> list[str]:
        """Those of the conversion."""
        return list(self._conversion.warnings()) if self._conversion else []

    def _field(self, name: str, value: Any) -> str:
        if isinstance(value, str):
            return value
        if name not in self._decimals and not math.isnan(value):
            self._decimals[name] = csv.decimals(name)
        return "" if math.isnan(value) else f"{value:z.{self._decimals[name]}f}"

    def _converted(self, result: Result) -> dict[str, Any]:
        track = result.track
        if not len(known := np.flatnonzero(np.isfinite(track.ecef_m[:, 0]))):
            return dict.fromkeys(datum.COLUMNS, track.ecef_m[:, 0])
        if self._key != (key := (result.rows.frame, int(track.time_ns[0]) // DAY_NS)):
            first = epochs_of(result, slice(int(known[0]), int(known[0]) + 1))
            self._key, self._conversion = key, datum.conversion(first.rows, self._options)
            self._decimals |= datum.decimals(self._conversion)
        return datum.columns(self._conversion, track.ecef_m)
