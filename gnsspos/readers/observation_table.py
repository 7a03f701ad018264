"""The flat observation table, put together from pieces: sorted, and with each epoch once."""

from collections.abc import Mapping, MutableMapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gnsspos.alerts import Alert
from gnsspos.arrays import Floats, Ints
from gnsspos.errors import GnssposError
from gnsspos.geodesy.satellites import SATELLITE_IDS
from gnsspos.readers import antenna_changes, phase_flags
from gnsspos.readers.notes import Notes
from gnsspos.readers.occupations import occupations
from gnsspos.tables.observations import Mounting, Observations, SiteChange, Station
from gnsspos.tables.packed import Packed, PackedColumns

_SAME_RANGE_M = 0.1  # two conversions of one log differ by rounding; two receivers by more
_ROOM = 200_000  # rows: a day at 30 s
_LONG = 1 << 19  # rows, beyond which the columns are packed


def column_type(code: str) -> str:
    """Single precision keeps flags, a phase's sigma, and the three decimals of a strength."""
    return "f4" if code[0] in "FVS" else "f8"


class _Column:
    """An array with room to grow, so that a long log is never held twice. Room that is not yet
    written to takes no memory."""

    def __init__(self, dtype: DTypeLike) -> None:
        self._room, self._length = np.empty(0, dtype), 0

    def __len__(self) -> int:
        return self._length

    def extend(self, values: Any) -> None:
        self._next(np.size(values))[:] = np.ravel(values)

    def pad(self, length: int) -> None:
        self._next(max(length - self._length, 0))[:] = np.nan

    def array(self) -> NDArray[Any]:
        return self._room[: self._length]

    def _next(self, count: int) -> NDArray[Any]:
        length = self._length + count
        if length > len(self._room):
            room = np.empty(min(20 * length, 2 * length + _ROOM), self._room.dtype)
            room[: self._length], self._room = self.array(), room
        self._length = length
        return self._room[length - count : length]


class _PackedColumn:
    """A `_Column` that keeps no NaN."""

    def __init__(self, dtype: DTypeLike) -> None:
        self._present, self._values = _Column(bool), _Column(dtype)

    def extend(self, values: Floats) -> None:
        present = ~np.isnan(values)
        self._present.extend(present)
        self._values.extend(values[present])

    def pad(self, length: int) -> None:
        self._present.extend(np.zeros(max(length - len(self._present), 0), bool))

    def array(self) -> Packed:
        return Packed(self._present.array(), self._values.array())


class TableBuilder:
    """Collects pieces of one receiver's log, which may be out of order and may overlap."""

    def __init__(self) -> None:
        self._time, self._line, self._antenna = _Column("i8"), _Column("i8"), _Column("f8")
        self._epoch, self._satellite = _Column("i4"), _Column("i2")
        self._columns: dict[str, Any] = {}
        self._kind: type[_Column | _PackedColumn] = _Column
        self._mountings: list[tuple[int, str, str]] = []  # from each place in `_time`
        self._resets: set[int] = set()
        self.site_changes: dict[int, SiteChange] = {}
        self.slips: list[phase_flags.Slips] = []

    def add(self, piece: Observations, lines: Sequence[int] | None = None) -> None:
        """Append a piece, with the line of each of its epochs if it is from text."""
        if self._kind is _Column and len(self._epoch) + len(piece.epoch) > _LONG:
            self._pack()
        for code, values in piece.columns.items():
            if np.isnan(values).all():
                continue
            if (column := self._columns.get(code)) is None:
                column = self._columns[code] = self._kind(column_type(code))
            column.pad(len(self._epoch))
            column.extend(values)
        self._epoch.extend(piece.epoch + len(self._time))
        self._satellite.extend(piece.satellite)
        only = Mounting(0, piece.station.antenna, piece.station.antenna_serial)
        for number, own in enumerate(piece.antennas or [only]):
            place = len(self._time) + int(piece.time_ns.searchsorted(own.since_ns)) * (number > 0)
            self._mountings.append((place, own.model, own.serial))
        self._time.extend(piece.time_ns)
        self._line.extend(np.zeros(len(piece.time_ns)) if lines is None else lines)
        self._antenna.extend(piece.antenna_enu_m)
        self._resets.update(piece.clock_resets_ns)
        self.site_changes |= {change.time_ns: change for change in piece.site_changes}

    def finish(
        self, station: Station, channels: Mapping[int, int], notes: Notes
    ) -> Observations | None:
        """The table, or None if it has no rows. Of repeated values, the first is kept."""
        if not len(self._epoch):
            return None
        time, epoch, satellite = self._time.array(), self._epoch.array(), self._satellite.array()
        antenna, columns = self._antenna.array().reshape(-1, 3), self._take_columns()
        distinct, first, place = np.unique(time, return_index=True, return_inverse=True)
        key = place[epoch] * SATELLITE_IDS + satellite
        self._note_disorder(first, key, notes)
        if np.any(key[1:] <= key[:-1]):
            key, row = np.unique(key, return_inverse=True)
            for code in columns:
                columns[code] = _first_values(columns[code], row, len(key))
                if isinstance(columns, PackedColumns):
                    columns.pack(code)
        changes = tuple(change for _, change in sorted(self.site_changes.items()))
        stays = occupations(changes, station, distinct, antenna[first, 2])
        log = Observations(
            time_ns=distinct,
            antenna_enu_m=antenna[first],
            epoch=(key // SATELLITE_IDS).astype(np.int32),
            satellite=(key % SATELLITE_IDS).astype(np.int16),
            columns=columns,
            station=replace(station, occupations=stays),
            glonass_channels=dict(channels),
            clock_resets_ns=tuple(sorted(self._resets)),
            site_changes=changes,
            antennas=self._antennas(distinct, first),
        )
        for code in {slips.code for slips in self.slips if slips.code in columns}:
            columns[code] = np.require(columns[code], requirements="W")
        for slips in self.slips:
            phase_flags.mark(log, slips)
        return log

    def _antennas(self, time_ns: Ints, first: Ints) -> tuple[Mounting, ...]:
        own = np.searchsorted([place for place, _, _ in self._mountings], first, "right") - 1
        starts = np.flatnonzero(np.diff(own, prepend=-1)).tolist()
        return antenna_changes.changes(
            Mounting(int(time_ns[k]), *self._mountings[own[k]][1:]) for k in starts
        )

    def _pack(self) -> None:
        self._kind = _PackedColumn
        for code, column in self._columns.items():
            self._columns[code] = _PackedColumn(column_type(code))
            self._columns[code].extend(column.array())

    def _take_columns(self) -> MutableMapping[str, Floats]:
        for column in self._columns.values():
            column.pad(len(self._epoch))
        columns = {code: self._columns.pop(code).array() for code in sorted(self._columns)}
        return columns if self._kind is _Column else PackedColumns(columns)

    def _note_disorder(self, first: Ints, key: Ints, notes: Notes) -> None:
        time, line, epoch = self._time.array(), self._line.array(), self._epoch.array()
        repeated = np.ones(len(time), bool)
        repeated[first] = False
        early = (time < np.maximum.accumulate(time)) & ~repeated
        twice = epoch[1:][(key[1:] == key[:-1]) & (epoch[1:] == epoch[:-1])]
        for cause, lines in (
            (Alert("epochs_disordered", "a repeated epoch is used once"), line[repeated]),
            (
                Alert("epochs_disordered", "an epoch that is out of order is put in its place"),
                line[early],
            ),
            (
                Alert(
                    "epochs_disordered", "a satellite that is repeated within an epoch is used once"
                ),
                line[twice],
            ),
        ):
            if len(lines):
                notes.add(cause, int(lines[0]), len(lines))


def _first_values(values: Floats, row: Ints, rows: int) -> Floats:
    filled = np.flatnonzero(~np.isnan(values))
    target, first = np.unique(row[filled], return_index=True)
    merged = np.full(rows, np.nan, values.dtype)
    merged[target] = values[filled[first]]
    return merged


def join(logs: Sequence[tuple[str, Observations]]) -> Observations:
    """One table from the named logs of one receiver, whatever their order."""
    if len(logs) == 1:
        return logs[0][1]
    logs = sorted(logs, key=lambda log: (log[1].time_ns[:1].tolist(), -len(log[1].epoch), log[0]))
    visited = [stay.marker for _, log in logs for stay in log.station.occupations]
    for (name, one), (other_name, other) in combinations(logs, 2):
        if reason := _difference(one, other, visited):
            raise GnssposError(
                f"{name} and {other_name} are from different receivers: {reason}. "
                "Solve them one at a time, or with `gnsspos batch`. "
                "To compare their clocks, give the second as `gnsspos clocks --against`."
            )
    table, channels = TableBuilder(), dict[int, int]()
    for _, log in logs:
        table.add(log)
        channels = {**log.glonass_channels, **channels}
    station = next((log.station for _, log in logs if log.station.marker), logs[0][1].station)
    events = dict.fromkeys(event for _, log in logs for event in log.station.events)
    station = replace(station, events=tuple(sorted(events, key=lambda event: event.time_ns)))
    return table.finish(station, channels, Notes("")) or replace(logs[0][1], station=station)


def same_marker(one: str, other: str) -> bool:
    """Whether two names may be one station's, such as ESBC and ESBC00DNK, or a blank."""
    short, long = sorted((one.upper(), other.upper()), key=len)
    return short in ("", long) or (len(long) == 9 and short == long[:4])


def _difference(one: Observations, other: Observations, visited: Sequence[str]) -> str | None:
    """A later file of a round may have a point that was `visited` in its header."""
    is_round = other.station.marker in visited and one.station.receiver == other.station.receiver
    if not (is_round or same_marker(one.station.marker, other.station.marker)):
        return f"their markers are {one.station.marker!r} and {other.station.marker!r}"
    receivers = (one.station.receiver, other.station.receiver)
    if (
        not (one.station.marker and other.station.marker)
        and all(receivers)
        and len({*receivers}) > 1
    ):
        return "no marker links {!r} to {!r}".format(*receivers)
    times = np.intersect1d(one.time_ns, other.time_ns, assume_unique=True)
    if not len(times):
        return None
    first, second = _ranges_at(one, times[0]), _ranges_at(other, times[0])
    gaps = [abs(first[key] - second[key]) for key in first.keys() & second.keys()]
    if gaps and np.median(gaps) > _SAME_RANGE_M:
        return "they give different ranges for the same epoch"
    return None


def _ranges_at(log: Observations, time_ns: int) -> dict[tuple[int, str], float]:
    rows = np.flatnonzero(log.epoch == np.searchsorted(log.time_ns, time_ns))
    return {
        (int(log.satellite[row]), code): float(values[row])
        for code, values in log.columns.items()
        for row in rows
        if code[0] == "C" and not np.isnan(values[row])
    }
