"""The choice of each satellite's signals, by what it has had so far in its pass."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.frozen import frozen
from gnsspos.geodesy.satellites import SATELLITE_IDS
from gnsspos.geodesy.timescales import MILLISECOND_NS
from gnsspos.ranges.ephemeris_changes import PASS_GAP_NS
from gnsspos.ranges.signals import CODES, System, systems
from gnsspos.tables.observations import LOST_LOCK, Observations

_CANDIDATES = {f"{kind}{code[1:]}" for kind in "CL" for code in CODES[1:]}
# What is kept of each satellite's signal.
_COUNT, _SEEN_NS, _LOSSES = range(3)


@frozen
class SoFar(System):
    """Each row is a visit of its own, which counts the rows before it and none after."""

    past: Ints
    """(3, rows, signals), up to and including each row."""
    places: Mapping[str, int]

    def filled(self, names: Sequence[str], present: Bools) -> Floats:
        """A signal that a row has and may not use counts for nothing."""
        counts, seen_ns, _ = self.past[:, :, [self.places[name] for name in names]]
        return np.where((self.time_ns == seen_ns.T) & ~present, 0.0, counts.T)

    def long_absent(
        self, names: Sequence[str], chosen: Ints, which: Ints, present: Bools, within_ms: int
    ) -> Bools:
        """By when it was last seen."""
        place = np.array([self.places[name] for name in names])[chosen[which]]
        since_ns = self.time_ns[which] - self.past[_SEEN_NS, which, place]
        return np.asarray(since_ns > within_ms * MILLISECOND_NS)

    def losses(self, name: str, lost: Bools) -> Ints:
        """Since the stream began."""
        return self.past[_LOSSES, :, self.places[name]]


class Tracking:
    """Which signals each satellite has had, when it last had them, and how often it lost lock."""

    def __init__(self) -> None:
        self._places: dict[str, int] = {}
        self._past = np.zeros((3, SATELLITE_IDS, 0), np.int64)
        self._seen_ns = np.zeros(SATELLITE_IDS, np.int64)

    def add(self, log: Observations) -> tuple[Observations, list[System]]:
        """The next epochs, with a column for each signal so far; and their systems."""
        for name in sorted(log.columns.keys() & _CANDIDATES - self._places.keys()):
            self._places = self._places | {name: len(self._places)}
            self._past = np.pad(self._past, ((0, 0), (0, 0), (0, 1)))
        blank = np.full(len(log.epoch), np.nan)
        log = replace(log, columns=dict.fromkeys(self._places, blank) | dict(log.columns))
        shape = len(self._places), len(blank)
        values = np.reshape([log.columns[name] for name in self._places], shape).T
        flags = [log.columns.get(f"F{name[1:]}", blank) for name in self._places]
        lost = np.nan_to_num(np.reshape(flags, shape).T).astype(np.int8) & LOST_LOCK
        past = self._follow(log, np.isfinite(values) & (values != 0), lost)
        return log, [self._so_far(own, past[:, own.rows]) for own in systems(log)]

    def _so_far(self, system: System, past: Ints) -> SoFar:
        """Without the codes and phases that only other systems have had."""
        has = past[_COUNT].any(axis=0).tolist()
        absent = {name for name, place in self._places.items() if not has[place]}
        columns = {name: own for name, own in system.columns.items() if name not in absent}
        own = system.letter, system.rows, system.prn, np.arange(len(system.rows)), system.time_ns
        return SoFar(*own, columns, past, self._places)

    def _follow(self, log: Observations, present: Bools, lost: Ints) -> Ints:
        past = np.empty((3, *present.shape), np.int64)
        edges = pairwise(log.epoch.searchsorted(np.arange(len(log.time_ns) + 1)).tolist())
        for time_ns, (first, stop) in zip(log.time_ns.tolist(), edges, strict=True):
            satellite, has = log.satellite[first:stop], present[first:stop]
            own = self._past[:, satellite]
            own[_COUNT, np.abs(time_ns - self._seen_ns[satellite]) > PASS_GAP_NS] = 0
            own[_COUNT] += has
            own[_SEEN_NS][has] = time_ns
            own[_LOSSES] += lost[first:stop]
            past[:, first:stop] = self._past[:, satellite] = own
            self._seen_ns[satellite] = time_ns
        return past
