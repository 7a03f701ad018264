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


def with_flags(signals: Signals, locks: Locks) -> Signals:
    """Lock was lost if its time fell, or if it cannot reach back to the phase before."""
    now, before = successive_phases(signals)
    least_s, held_s = locks.least_s[now], locks.least_s[before]
    elapsed_s = (signals.time_ns[now] - signals.time_ns[before]) / SECOND_NS
    lost = locks.least_s == 0
    lost[now] = (least_s < elapsed_s) & (locks.most_s[now] <= held_s + elapsed_s)
    lost[now] |= least_s < held_s
    if locks.polarity is not None:
        lost[now] |= locks.polarity[now] != locks.polarity[before]
    flags = np.asarray(LOST_LOCK * lost + HALF_CYCLE * locks.half_cycle, np.float32)
    return Signals(signals.time_ns, signals.satellite, signals.code, {**signals.values, "F": flags})


def successive_phases(signals: Signals) -> tuple[Ints, Ints]:
    """The rows whose phase follows another of its signal, signal by signal, and those others."""
    rows = np.flatnonzero(np.isfinite(signals.values["L"]))
    key = signals.satellite[rows].astype(np.int64) << 16 | signals.code[rows].view(">u2")
    order = np.lexsort((signals.time_ns[rows], key))
    rows, key = rows[order], key[order]
    first = (np.diff(key, prepend=-1) != 0) | (np.diff(signals.time_ns[rows], prepend=0) != 0)
    rows, key = rows[first], key[first]
    follows = key[1:] == key[:-1]
    return rows[1:][follows], rows[:-1][follows]
