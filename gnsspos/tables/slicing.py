"""Cut, join and index the per-epoch and per-row tables."""

from collections.abc import Iterable, Sequence
from dataclasses import fields, replace
from functools import cache
from itertools import zip_longest
from typing import Any, TypeVar

import numpy as np

from gnsspos.arrays import Bools, Ints
from gnsspos.geodesy.satellites import SATELLITE_IDS
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.tables.results import Run, Verdicts
from gnsspos.tables.rows import Phases, Reason, Rows

_Table = TypeVar("_Table")
_Columns = TypeVar("_Columns", Rows, Phases)
# With fewer rows, two threads mostly wait for each other; more fall out of the cache.
_CHUNK = 32768
BY_EPOCH = {"time_ns", "point_ecef_m", "clock_reset", "zenith_delay_m", "new_site"}
BY_EPOCH |= {"antenna_enu_m", "stay"}


def cut_rows(rows: Rows, epochs: slice) -> Rows:
    """The rows of some consecutive epochs, sharing their memory."""
    if epochs.stop - epochs.start == len(rows.time_ns):
        return rows
    edges = np.array([epochs.start, epochs.stop], rows.epoch.dtype)  # or the column is converted
    part = _part(rows, epochs, slice(*rows.epoch.searchsorted(edges)))
    return replace(part, epoch=part.epoch - np.int32(epochs.start)) if epochs.start else part


def thin_rows(rows: Rows, epochs: Ints) -> Rows:
    """The rows of some epochs, which are in order."""
    part = _part(rows, epochs, np.flatnonzero(np.isin(rows.epoch, epochs)))
    return replace(part, epoch=np.searchsorted(epochs, part.epoch).astype(np.int32))


def join_rows(earlier: Rows, later: Rows) -> Rows:
    """Two tables as one. An effect that only one of them models is zero in the other."""
    names = tuple(dict.fromkeys(earlier.signal_names + later.signal_names))
    renamed = np.array([names.index(name) for name in later.signal_names], later.signals.dtype)
    later = replace(
        later, epoch=later.epoch + np.int32(len(earlier.time_ns)), signals=renamed[later.signals]
    )
    later = _wound_on(earlier, later)
    if earlier.correction_services or later.correction_services:
        pairs = zip_longest(earlier.correction_services, later.correction_services, fillvalue="")
        services = tuple(new or old for old, new in pairs)
        earlier, later = (
            rows if rows.orbit_source is not None else replace(rows, orbit_source=rows.time_scale)
            for rows in (replace(earlier, correction_services=services), later)
        )
    both = _end_to_end(earlier, later)
    if earlier.phases or later.phases:
        phases = _end_to_end(_phases(earlier, later), _phases(later, earlier))
        calibrated = all(rows.phases.antenna_calibrated for rows in (earlier, later) if rows.phases)
        both = replace(both, phases=replace(phases, antenna_calibrated=calibrated))
    orbits = earlier.orbits if earlier.orbits == later.orbits else "mixed"
    return replace(both, signal_names=names, orbits=orbits, antenna_height_m=later.antenna_height_m)


def cut_run(run: Run, rows: Rows, skipped: int) -> Run:
    """A run of these rows, less its first epochs."""
    if not skipped:
        return run
    restarts = run.clock_restarts[run.clock_restarts >= skipped] - skipped
    verdicts = cut(run.verdicts, slice(int(np.searchsorted(rows.epoch, skipped)), None))
    strained = None if run.strained is None else run.strained[skipped:]
    return Run(cut(run.track, slice(skipped, None)), verdicts, restarts, strained, run.findings)


def join_runs(runs: Sequence[Run]) -> Run:
    """End to end, with the last one's findings."""
    firsts = np.cumsum([0, *(len(run.track.time_ns) for run in runs[:-1])])
    counted = [
        replace(r, clock_restarts=r.clock_restarts + k) for r, k in zip(runs, firsts, strict=True)
    ]
    track, verdicts = joined([run.track for run in runs]), joined([run.verdicts for run in runs])
    return replace(joined(counted), track=track, verdicts=verdicts, findings=runs[-1].findings)


def gather_runs(runs: Iterable[Run], rows: int) -> Run:
    """`join_runs` of so many rows, as the runs come, so that the verdicts are never held twice."""
    whole: dict[str, Any] = {}
    rest, first, nothing = [], 0, Verdicts.untried(np.zeros(0, np.int8))
    for run in runs:
        for name, values in arrays(run.verdicts):
            if name not in whole:
                whole[name] = _blank(values, rows)
            whole[name][first : first + len(values)] = values
        first += len(run.verdicts.reason)
        rest.append(replace(run, verdicts=nothing))
    return replace(join_runs(rest), verdicts=Verdicts(**whole))


def with_blank_phases(rows: Rows) -> Rows:
    """With a table of phases, even if there are none yet."""
    if rows.phases:
        return rows
    pairs, one = np.full((len(rows.epoch), 2), np.nan), np.full(len(rows.epoch), np.nan, np.float32)
    flags, zero = np.zeros(pairs.shape, np.int8), np.zeros_like(one)
    return replace(rows, phases=Phases(pairs, pairs, flags, one, one, zero, {}, False))


def without(rows: Rows, which: Bools | Ints, why: Reason = Reason.DROPPED) -> Rows:
    """The rows as a run should see them that is to leave some out."""
    reason = rows.reason.copy()
    reason[which] = why
    return replace(rows, reason=reason)


def chunks(count: int) -> list[slice]:
    """Consecutive slices that cover `count` rows: one, or an even number of equal length."""
    parts = 2 * -(-count // (2 * _CHUNK)) if 2 * count > _CHUNK else 1
    return [slice(count * k // parts, count * (k + 1) // parts) for k in range(parts)]


def cut(table: _Table, part: slice | Ints) -> _Table:
    """A dataclass with each of its arrays cut alike."""
    values = (getattr(table, name) for name in _names(type(table)))  # type: ignore[arg-type]
    return type(table)(*(_cut(own, part) if isinstance(own, np.ndarray) else own for own in values))


def joined(tables: Sequence[_Table]) -> _Table:
    """Dataclasses of one kind, with their arrays end to end. The rest is the first one's.

    An array that only the later ones have, as a velocity after a rest, is blank in the earlier.
    """
    if len(tables) == 1:
        return tables[0]

    def part(table: _Table, name: str, like: Any) -> Any:
        own = getattr(table, name)
        return _blank(like, len(arrays(table)[0][1])) if own is None else own

    columns = {
        name: np.concatenate([part(table, name, like) for table in tables])
        for name, like in dict(arrays(tables[0]) + arrays(tables[-1])).items()
    }
    return replace(tables[0], **columns)  # type: ignore[type-var]


def restart_firsts(time_ns: Ints, restart: float | None) -> Ints:
    """For each epoch, the first of its whole interval of GPS time."""
    if restart is None:
        return np.zeros(len(time_ns), np.intp)
    interval = time_ns // round(restart * SECOND_NS)
    return np.searchsorted(interval, interval)


def window_firsts(time_ns: Ints, window: float) -> Ints:
    """For each epoch, the first that is less than `window` older."""
    return np.searchsorted(time_ns, time_ns - round(window * SECOND_NS), "right")


def _part(rows: Rows, epochs: slice | Ints, inside: slice | Ints) -> Rows:
    changes: dict[str, Any] = {
        name: values[epochs if name in BY_EPOCH else inside] for name, values in arrays(rows)
    }
    effects = {name: values[inside] for name, values in rows.effects_m.items()}
    if phases := rows.phases:
        own = {name: values[inside] for name, values in phases.effects_m.items()}
        changes["phases"] = replace(cut(phases, inside), effects_m=own)
    return replace(rows, effects_m=effects, **changes)


def _cut(values: Any, part: slice | Ints) -> Any:
    """`take` is quicker than indexing, for rows of a matrix."""
    return values[part] if isinstance(part, slice) or part.dtype == bool else values.take(part, 0)


@cache
def _names(kind: type) -> tuple[str, ...]:
    return tuple(field.name for field in fields(kind) if field.init)


def arrays(table: Any) -> list[tuple[str, Any]]:
    """Those of a dataclass, with their names."""
    columns = [(name, getattr(table, name)) for name in _names(type(table))]  # type: ignore[arg-type]
    return [(name, values) for name, values in columns if isinstance(values, np.ndarray)]


def _end_to_end(earlier: _Columns, later: _Columns) -> _Columns:
    """With blanks for the columns and effects that one of the two lacks."""

    def column(name: str, *parts: Any, blank: float = np.nan) -> Any:
        like: Any = next(part for part in parts if part is not None)
        sizes = (len(t.time_ns if name in BY_EPOCH else t.misclosure_m) for t in tables)
        pairs = zip(parts, sizes, strict=True)
        return np.concatenate([_blank(like, n, blank) if own is None else own for own, n in pairs])

    tables: tuple[Any, Any] = earlier, later
    names = dict(arrays(earlier) + arrays(later))
    columns = {name: column(name, *(getattr(t, name) for t in tables)) for name in names}
    effects = {
        name: column(name, *(t.effects_m.get(name) for t in tables), blank=0.0)
        for name in {**earlier.effects_m, **later.effects_m}
    }
    return replace(earlier, effects_m=effects, **columns)


def _phases(rows: Rows, other: Rows) -> Phases:
    """The rows' phases, or blanks that are shaped like the other's."""
    if rows.phases:
        return rows.phases
    blanks = {name: _blank(like, len(rows.epoch)) for name, like in arrays(other.phases)}
    return Phases(**blanks, effects_m={}, antenna_calibrated=True)


def _blank(like: Any, size: int, blank: float = np.nan) -> Any:
    return np.full((size, *like.shape[1:]), blank if like.dtype.kind == "f" else 0, like.dtype)


def _wound_on(earlier: Rows, later: Rows) -> Rows:
    """The later rows, with the whole turns of wind-up that the earlier ones had counted."""
    if not (earlier.phases and later.phases and "wind_up" in earlier.phases.effects_m):
        return later
    ends = np.full((2, SATELLITE_IDS), np.nan)
    for end, rows, phases, way in zip(
        ends, (earlier, later), (earlier.phases, later.phases), (-1, 1), strict=True
    ):
        cycles = phases.effects_m["wind_up"] / phases.wavelength_m[:, 0]
        known = np.flatnonzero(np.isfinite(cycles))[::way]
        satellites, nearest = np.unique(rows.satellite[known], return_index=True)
        end[satellites] = cycles[known[nearest]]
    turns = np.nan_to_num(np.rint(ends[0] - ends[1]))[later.satellite]
    shift_m = turns[:, None] * later.phases.wavelength_m
    wind_up = (later.phases.effects_m["wind_up"] + shift_m[:, 0]).astype(np.float32)
    effects, misclosure = {**later.phases.effects_m, "wind_up": wind_up}, later.phases.misclosure_m
    phases = replace(later.phases, misclosure_m=misclosure - shift_m, effects_m=effects)
    return replace(later, phases=phases)
