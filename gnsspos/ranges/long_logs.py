"""A long log through the range model in pieces, with its rows written over its used-up ranges."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from gnsspos.arrays import Bools
from gnsspos.errors import GnssposError
from gnsspos.options import Options
from gnsspos.ranges.first_fix import coarse_positions
from gnsspos.ranges.linearise import name_orbits, rows_and_mapped
from gnsspos.ranges.signals import name_pairs
from gnsspos.ranges.stage import cut_ranges
from gnsspos.ranges.transmission import Ranges
from gnsspos.tables.by_satellite import Array
from gnsspos.tables.rows import Reason, Rows
from gnsspos.tables.slicing import BY_EPOCH, arrays


def model_in_pieces(ranges: Ranges, options: Options, piece_rows: int) -> Rows:
    """What `model_ranges` gives for the whole log, in little more memory than `ranges` has.

    That is of no use afterwards. A column of nothing but NaN takes no memory, and is read-only.
    """
    signals, signal_names = name_pairs(ranges.signals.code)
    known = {"epoch": ranges.epoch, "satellite": ranges.satellite, "signals": signals}
    by_row = _Columns(len(ranges.epoch), _spare(ranges))
    by_epoch: list[dict[str, Array]] = []
    for rows, mapped in _pieces(ranges, options, piece_rows):
        own = {name: values for name, values in arrays(rows) if name not in known}
        by_epoch.append({name: own.pop(name) for name in BY_EPOCH & own.keys()})
        tables = {"rows": own, "effects": rows.effects_m, "ionosphere": {"mapped": mapped}}
        if phases := rows.phases:
            tables |= {"phases": dict(arrays(phases)), "phase effects": phases.effects_m}
        by_row.extend({(t, name): v for t in tables for name, v in tables[t].items()}, len(mapped))
    columns: dict[str, Any] = by_row.table("rows") | known
    columns |= {name: np.concatenate([own[name] for own in by_epoch]) for name in by_epoch[0]}
    used = columns["reason"] == Reason.USED
    if phases:
        phases = replace(phases, effects_m=by_row.table("phase effects"), **by_row.table("phases"))
    return replace(
        rows,
        effects_m=by_row.table("effects"),
        phases=phases,
        signal_names=signal_names,
        ionosphere_model=ranges.ionosphere.name(by_row.table("ionosphere")["mapped"][used]),
        orbits=name_orbits(ranges.transmitters.source[used]),
        **columns,
    )


def _pieces(ranges: Ranges, options: Options, piece_rows: int) -> Iterator[tuple[Rows, Bools]]:
    """Whole epochs at a time. The first piece grows until it has a fix."""
    memory: dict[str, Array] = {}
    edges = np.unique(ranges.epoch[piece_rows:-1:piece_rows]).tolist()
    start, count = 0, len(ranges.time_ns)
    edges, place = [*(edge for edge in edges if edge > ranges.epoch[0]), count], 0
    while start < count:
        stop = edges[min(place, len(edges) - 1)]
        piece = cut_ranges(ranges, slice(start, stop))
        try:
            point = coarse_positions(piece, memory)
        except GnssposError:
            if stop == count:
                raise
            place = 2 * place + 1
        else:
            yield rows_and_mapped(piece, point, options, memory)
            start, place = stop, place + 1


def _spare(ranges: Ranges) -> list[Array]:
    """The columns that nothing reads once their piece has been modelled."""
    tables = filter(None, (ranges.signals, ranges.carriers, ranges.transmitters))
    return [values for table in tables for name, values in arrays(table) if name != "source"]


class _Columns:
    """Columns that are filled from the top, each in a spare one whose rows are as wide.

    Freeing the spare ones piece by piece would leave it to the allocator to give them back.
    """

    def __init__(self, count: int, spare: list[Array]) -> None:
        self._count, self._spare, self._filled = count, spare, 0
        self._columns: dict[tuple[str, str], Array] = {}

    def extend(self, piece: dict[tuple[str, str], Array], count: int) -> None:
        piece = {key: values.copy() for key, values in piece.items()}  # some are parts of spares
        for key, values in piece.items():
            if key not in self._columns:
                blank = np.nan if values.dtype.kind == "f" and np.isnan(values).all() else 0
                shape = self._count, *values.shape[1:]
                self._columns[key] = np.broadcast_to(np.array(blank, values.dtype), shape)
            column = self._columns[key]
            if not column.flags.writeable:
                if np.isnan(values).all() if column.flat[0] else not values.any():
                    continue
                self._columns[key] = self._room(column)
                self._columns[key][: self._filled] = column[: self._filled]
            self._columns[key][self._filled : self._filled + count] = values
        self._filled += count

    def table(self, name: str) -> dict[str, Any]:
        """Zeros that are never written to take no memory either."""
        return {
            key[1]: own if own.flags.writeable or own.flat[0] else np.zeros(own.shape, own.dtype)
            for key, own in self._columns.items()
            if key[0] == name
        }

    def _room(self, like: Array) -> Array:
        for place, spare in enumerate(self._spare):
            if spare.nbytes == like.nbytes and spare.flags.c_contiguous:
                return self._spare.pop(place).reshape(-1).view(like.dtype).reshape(like.shape)
        return np.empty(like.shape, like.dtype)
