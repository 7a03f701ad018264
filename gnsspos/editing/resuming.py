"""Carry a saved solution on with a later log."""

from dataclasses import fields

import numpy as np

from gnsspos.errors import GnssposError
from gnsspos.geodesy.timescales import iso
from gnsspos.options import Options, flag_of
from gnsspos.positioning.measurements import origin_of
from gnsspos.readers.observation_table import same_marker
from gnsspos.tables.observations import Station
from gnsspos.tables.results import Result
from gnsspos.tables.rows import Rows

# What only selects data or adds to the report may differ from one log to the next.
_FREE_TO_DIFFER = {"motion", "start", "end", "exclude", "smooth", "bounds", "fetch"}
_FREE_TO_DIFFER |= {"crs", "epoch", "velocity", "geoid"}
_FIRST_EPOCHS = 5
_SAME_PLACE_M = 100.0  # the points of linearisation are good to a few tens of metres


def check_options(earlier: Result, options: Options) -> None:
    """Refuse a model other than the saved solution's."""
    saved = {
        field.name: getattr(earlier.options, field.name)
        for field in fields(options)
        if field.name not in _FREE_TO_DIFFER and not field.name.startswith("bound_")
    }
    if earlier.rows.phases is None and earlier.options.phase != "off":
        del saved["phase"]  # it had no effect, and format 1 did not have it
    differing = {name: value for name, value in saved.items() if getattr(options, name) != value}
    if options.motion not in (earlier.options.motion, earlier.motion):
        differing["motion"] = earlier.motion
    if differing:
        wanted = ", ".join(flag_of(name, value) for name, value in differing.items())
        raise GnssposError(
            f"the solution to resume was made with other options: {wanted}. Give the same ones, "
            "or solve both logs afresh."
        )


def check_log(earlier: Result, rows: Rows, station: Station) -> None:
    """Refuse another station, other products, or epochs that are not later."""
    old, new = earlier.station.marker.strip(), station.marker.strip()
    if not same_marker(old, new):
        raise GnssposError(
            f"the solution to resume is of station {old!r}, but this log is of {new!r}. "
            "Resume a station's own solution."
        )
    if rows.time_ns[0] <= earlier.rows.time_ns[-1]:
        raise GnssposError(
            f"the solution to resume ends at {iso(earlier.rows.time_ns[-1])}, but this log starts "
            f"at {iso(rows.time_ns[0])}, so their epochs overlap or are out of order. "
            "Give a later log, or a --start after that end."
        )
    start = np.median(rows.point_ecef_m[:_FIRST_EPOCHS], axis=0)
    apart = float(np.linalg.norm(start - origin_of(earlier.rows)))
    if earlier.motion == "static" and apart > _SAME_PLACE_M:
        raise GnssposError(
            f"this log starts {apart:.0f} m from the station of the solution to resume. "
            "Resume a station's own solution."
        )
    if rows.ionosphere_model != earlier.rows.ionosphere_model:
        raise GnssposError(
            f"the ionosphere model of the solution to resume is {earlier.rows.ionosphere_model!r}, "
            f"but this log's is {rows.ionosphere_model!r}. Give the same kinds of file for both."
        )
