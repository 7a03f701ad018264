"""Losses of lock, from the times for which a receiver says that it has held each phase."""

from typing import NamedTuple

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.readers.receivers.signal_table import Signals
from gnsspos.tables.observations import HALF_CYCLE, LOST_LOCK


class Locks(NamedTuple):
    """What a receiver says of each signal's phase."""

    least_s: Floats
    most_s: Floats
    """The lock time is less than this, which is infinite where its counter is full."""
    half_cycle: Bools
    polarity: Ints | None = None
    """A change in this is a step in the phase."""


def counted_times_s(count: Floats, full: int, per_second: int) -> tuple[Floats, Floats]:
    """The least and most lock times, by a counter that stops at `full`."""
    most = np.where(count < full, count + 1, np.inf)
    return np.minimum(count, full) / per_second, most / per_second


class LastPhases:
    """What a stream carries from one piece to the next: the last phase of each signal."""

    def __init__(self) -> None:
        values = {letter: np.zeros(0) for letter in ("C", "L", "least", "polarity")}
        self.signals = Signals(np.zeros(0, np.int64), np.zeros(0, int), np.zeros(0, "S2"), values)

    def before(self, signals: Signals, **more: Floats) -> Signals:
        """Those and then some new signals, with their ranges, their phases and `more` values."""
        old, new = self.signals, {"C": signals.values["C"], "L": signals.values["L"], **more}
        return Signals(
            np.append(old.time_ns, signals.time_ns),
            np.append(old.satellite, signals.satellite),
            np.append(old.code, signals.code),
            {name: np.append(old.values[name], values) for name, values in new.items()},
        )

    def flags(self, signals: Signals, locks: Locks) -> Floats:
        """Those of the next piece, whose last phases are then the ones that are kept."""
        count = len(self.signals.time_ns)
        polarity = np.zeros(len(signals.time_ns)) if locks.polarity is None else locks.polarity
        both = self.before(signals, least=locks.least_s, polarity=polarity.astype(float))
        most_s, half_cycle = np.pad(locks.most_s, (count, 0)), np.pad(locks.half_cycle, (count, 0))
        locks = Locks(both.values["least"], most_s, half_cycle, both.values["polarity"].astype(int))
        rows, key = _phases_in_order(both)
        last = rows[np.diff(key, append=-1) != 0]
        values = {name: own[last] for name, own in both.values.items()}
        self.signals = Signals(both.time_ns[last], both.satellite[last], both.code[last], values)
        return _flags(both, locks)[count:]


def with_flags(signals: Signals, locks: Locks, last: LastPhases | None = None) -> Signals:
    """Lock was lost if its time fell, or if it cannot reach back to the phase before."""
    flags = last.flags(signals, locks) if last else _flags(signals, locks)
    return Signals(signals.time_ns, signals.satellite, signals.code, {**signals.values, "F": flags})


def _flags(signals: Signals, locks: Locks) -> Floats:
    now, before = successive_phases(signals)
    least_s, held_s = locks.least_s[now], locks.least_s[before]
    elapsed_s = (signals.time_ns[now] - signals.time_ns[before]) / SECOND_NS
    lost = locks.least_s == 0
    lost[now] = (least_s < elapsed_s) & (locks.most_s[now] <= held_s + elapsed_s)
    lost[now] |= least_s < held_s
    if locks.polarity is not None:
        lost[now] |= locks.polarity[now] != locks.polarity[before]
    return np.asarray(LOST_LOCK * lost + HALF_CYCLE * locks.half_cycle, np.float32)


def successive_phases(signals: Signals) -> tuple[Ints, Ints]:
    """The rows whose phase follows another of its signal, signal by signal, and those others."""
    rows, key = _phases_in_order(signals)
    follows = key[1:] == key[:-1]
    return rows[1:][follows], rows[:-1][follows]


def _phases_in_order(signals: Signals) -> tuple[Ints, Ints]:
    """The rows that have a phase, by signal and then by time; and a number for each signal."""
    rows = np.flatnonzero(np.isfinite(signals.values["L"]))
    key = signals.satellite[rows].astype(np.int64) << 16 | signals.code[rows].view(">u2")
    order = np.lexsort((signals.time_ns[rows], key))
    rows, key = rows[order], key[order]
    first = (np.diff(key, prepend=-1) != 0) | (np.diff(signals.time_ns[rows], prepend=0) != 0)
    return rows[first], key[first]
