"""How each epoch of a chunk follows on the one before."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.frozen import frozen
from gnsspos.geodesy.frames import local_axes_at
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.tables.by_satellite import Array, previous, running
from gnsspos.tables.rows import Reason, Rows

_GAP = 2.5  # times the step before


@frozen
class Timing:
    """For each epoch."""

    number: Ints
    """Counted from the run's first."""
    dt: Floats
    sampling_s: Floats
    """The step, or the one before if this is a gap."""
    elapsed_s: Floats
    before_ns: Ints
    """The time of the epoch before."""
    stay: Ints
    """The number of the antenna's stay, or 0 while it may move."""
    still: Bools
    """Whether the marker is where it was at the epoch before."""
    leaps: Bools
    """Whether one stay follows straight on another."""
    seam_ns: Ints
    """The last epoch before which the antenna could have been moved unseen, as in a gap."""
    start_ns: Ints
    """The first epoch of the stay, or of the walk."""
    rise_ecef_m: Floats
    """(epochs, 3): the change of the antenna's offset from the marker."""

    @classmethod
    def of(cls, rows: Rows, motion: str, memory: dict[str, Array], steps: int = 0) -> Timing:
        """A static antenna has taken so many `steps` so far."""
        count = len(rows.time_ns)
        number = running(memory, "epochs", np.ones(count, np.intp)) - 1
        before_ns = previous(memory, "time", rows.time_ns)
        step_ns = rows.time_ns - before_ns
        dt = step_ns / SECOND_NS
        before = previous(memory, "step", dt)
        sampling_s = np.where(before > 0, np.minimum(dt, before), np.where(dt > 0, dt, 1.0))
        stay = np.full(count, (1 + steps) * (motion == "static"), np.int32)
        if motion == "moving" and rows.stay is not None:
            stay = rows.stay.astype(np.int32)
        last, rise = previous(memory, "stay", stay), np.zeros((count, 3))
        if rows.antenna_enu_m is not None:
            change = rows.antenna_enu_m - previous(memory, "antenna", rows.antenna_enu_m)
            if len(at := np.flatnonzero(np.nan_to_num(change).any(axis=1))):
                rise[at] = (change[at, None] @ local_axes_at(rows.point_ecef_m[at]))[:, 0]
        seam = (dt > _GAP * sampling_s) | rise.any(axis=1) | _regained(rows, memory)
        elapsed_s = running(memory, "elapsed", step_ns) / SECOND_NS
        still, leaps = (stay > 0) & (stay == last), (stay > 0) & (last > 0) & (stay != last)
        start = (number == 0) | (stay != last)
        seam_ns = _latest(memory, "seam", rows.time_ns * (seam | start))
        start_ns = _latest(memory, "start", rows.time_ns * start)
        return cls(
            number,
            dt,
            sampling_s,
            elapsed_s,
            before_ns,
            stay,
            still,
            leaps,
            seam_ns,
            start_ns,
            rise,
        )

    def with_seams(self, time_ns: Ints, seam: Bools, memory: dict[str, Array]) -> Timing:
        """With more of them."""
        more_ns = _latest(memory, "other seam", time_ns * seam)
        return replace(self, seam_ns=np.maximum(self.seam_ns, more_ns))


def _latest(memory: dict[str, Array], name: str, time_ns: Ints) -> Ints:
    latest = np.maximum(np.maximum.accumulate(time_ns), memory.get(name, 0))
    memory[name] = latest[-1]
    return np.asarray(latest)


def _regained(rows: Rows, memory: dict[str, Array]) -> Bools:
    """The epochs with enough ranges after one with too few."""
    count = np.bincount(rows.epoch[rows.reason == Reason.USED], minlength=len(rows.time_ns))
    return np.asarray((previous(memory, "ranges", count) < 4) & (count >= 4))
