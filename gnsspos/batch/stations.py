"""Which solved logs are of one station."""

import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import PurePosixPath

from gnsspos.batch.names import Names, station_name
from gnsspos.batch.outcome import Row
from gnsspos.readers.observation_table import same_marker

# Markers such as UNKNOWN are shared by strangers, and most raw logs have no marker at all.
_SAME_MARKER_M = 1000.0
_NO_MARKER_M = 30.0


def group(rows: Sequence[Row]) -> dict[str, list[Row]]:
    """The solved rows by station, each in the order of time. The names suit files."""
    solved = sorted((row for row in rows if row.facts), key=lambda row: row.facts["time"])
    near: dict[str, list[list[Row]]] = defaultdict(list)
    for row in solved:
        marker = _marker(row).upper()
        key = marker[:4] if len(marker) == 9 and marker[4:6].isdigit() else marker  # ESBC00DNK
        station = next((logs for logs in near[key] if _belongs(row, logs)), None)
        if station is None:
            near[key].append(station := [])
        station.append(row)
    names = Names()
    return {names.claim(station_name(_name(logs))): logs for at in near.values() for logs in at}


def _belongs(row: Row, logs: list[Row]) -> bool:
    reach_m = _SAME_MARKER_M if _marker(row) else _NO_MARKER_M
    close = math.dist(row.facts["ecef_m"], logs[0].facts["ecef_m"]) < reach_m
    return close and all(same_marker(_marker(row), other) for other in set(map(_marker, logs)))


def _marker(row: Row) -> str:
    return str(row.facts["marker"]).strip()


def _name(logs: list[Row]) -> str:
    """The fullest marker, or else the first log's name."""
    return max(map(_marker, logs), key=len) or PurePosixPath(logs[0].log).name.split(".")[0]
