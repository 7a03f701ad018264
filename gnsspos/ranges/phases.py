"""Which carrier phases each row uses."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.frozen import frozen
from gnsspos.ranges.signals import BANDS, CODES, NO_CODE, System, systems, tracked
from gnsspos.tables.observations import HALF_CYCLE, LOST_LOCK, Observations

_MOST_CYCLES = 1e12
_NEARLY_FULLEST = 0.9
_ABSENCE_MS = 120_000


@frozen
class Carriers:
    """Each row's phases, on the bands of its two codes. All but the sigma are (rows, 2)."""

    signal: Ints
    """A place in `CODES`: that of `C1C` stands for `L1C`."""
    cycles: Floats
    losses: Ints
    """How often the receiver has lost lock on this signal so far."""
    half_cycle: Bools
    reported_sigma_m: Floats

    @classmethod
    def absent(cls, count: int) -> "Carriers":
        """Rows with no phase, to be filled in."""
        return cls(
            signal=np.zeros((count, 2), np.int8),
            cycles=np.full((count, 2), np.nan),
            losses=np.zeros((count, 2), np.int32),
            half_cycle=np.zeros((count, 2), bool),
            reported_sigma_m=np.full(count, np.nan, np.float32),
        )


def choose_phases(
    observations: Observations, code: Ints, first_row: int, among: Iterable[System] | None = None
) -> Carriers | None:
    """On each band, a satellite's best signal among its fullest. None for a log with no phase.

    Losses of lock are counted from `first_row`. A stream gives its own `systems` as `among`.
    """
    carriers = Carriers.absent(len(code))
    for system in systems(observations) if among is None else among:
        band = BANDS.take(code.take(system.rows, axis=0))
        names = [name for name in tracked("L", system.letter) if name in system.columns]
        for digit in sorted({name[1] for name in names}):
            on_band = band == int(digit)
            if not on_band.any():
                continue
            for name, chosen in _signals(system, [name for name in names if name[1] == digit]):
                _take(carriers, system, name, on_band & chosen[:, None], first_row)
    return carriers if (carriers.signal != NO_CODE).any() else None


def _signals(system: System, names: list[str]) -> Iterator[tuple[str, Bools]]:
    """A band's signals, each with the rows that use it. A change costs an ambiguity, so another
    stands in only where the satellite's best is long absent."""
    values = np.array([system.columns[name].take(system.rows) for name in names])
    present = (values != 0) & (np.abs(values) < _MOST_CYCLES)
    chosen, found, others, substitute = system.best(names, present, _NEARLY_FULLEST)
    if others.size:
        found[others] = system.long_absent(names, chosen, others, found, _ABSENCE_MS)
        chosen[others] = substitute
    for place, name in enumerate(names):
        if (taken := found & (chosen == place)).any():
            yield name, taken


def _take(carriers: Carriers, system: System, name: str, taken: Bools, first_row: int) -> None:
    columns = system.columns
    flags = np.fmax(_column(columns, f"F{name[1:]}", system.rows), 0).astype(np.int8)
    lost = ((flags & LOST_LOCK) > 0) & (system.rows >= first_row)
    losses = system.losses(name, lost)
    for side in range(2):
        if not (own := np.flatnonzero(taken[:, side])).size:
            continue
        rows = system.rows[own]
        carriers.signal[:, side][rows] = CODES.index(f"C{name[1:]}")
        carriers.cycles[:, side][rows] = columns[name].take(rows)
        carriers.losses[:, side][rows] = losses[own]
        carriers.half_cycle[:, side][rows] = (flags[own] & HALF_CYCLE) > 0
        if side == 0 and f"V{name[1:]}" in columns:
            carriers.reported_sigma_m[rows] = columns[f"V{name[1:]}"].take(rows).clip(0, 1e3)


def _column(columns: Mapping[str, Floats], name: str, rows: Ints) -> Floats:
    return columns[name].take(rows) if name in columns else np.zeros(len(rows))
