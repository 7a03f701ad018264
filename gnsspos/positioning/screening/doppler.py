"""Each epoch's own velocity, and whether its Doppler shifts or phases are to be believed at all."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation.order_statistics import medians
from gnsspos.estimation.stacks import Normals, Runs, by_columns
from gnsspos.frozen import frozen
from gnsspos.positioning.measurements import rates
from gnsspos.tables.by_satellite import Array, running
from gnsspos.tables.rows import Reason, Rows

_EVIDENCE = 50.0  # a chi-square of three degrees of freedom, far above chance
_SLOWEST_MPS, _EPOCHS = 0.2, 3
_WORST_MPS = 1.0  # shifts that disagree by more than this say nothing of a walker,
_NONSENSE_MPS = 30.0  # and by more than this are not spoilt by reflections, but wrong
_FEWEST, _EXPLAINED, _OFF_SCALE = 5, 0.98, 0.2


@frozen
class Velocities:
    """For each epoch."""

    speed_mps: Floats
    """Zero unless it has been beyond doubt for some epochs."""
    nonsense: Bools
    scale: Floats
    """Where they are nonsense by a common factor: the shifts over what they should be."""

    @classmethod
    def of(cls, rows: Rows, memory: dict[str, Array]) -> Velocities:
        shifts, count = rates(rows, np.flatnonzero(rows.reason == Reason.USED)), len(rows.time_ns)
        epoch, design = rows.epoch[shifts.row], by_columns(rows.design, shifts.row)
        runs, weight = Runs(epoch, count), 1 / shifts.variance
        normals = Normals.of(design, shifts.y, weight, runs, offset=True)
        velocity, spare = normals.estimate().x, np.where(runs.counts > 4, runs.counts - 4, np.nan)
        squares = runs.centred(shifts.y - runs.products(design, velocity), weight) ** 2
        plain, scatter = runs.sums(squares) / spare, runs.sums(squares * weight) / spare
        believed = plain < _WORST_MPS**2
        terms = np.column_stack([np.log(np.fmax(scatter, 1e-3)), np.ones(count)])
        total, seen = running(memory, "scatter", terms * believed[:, None])[believed].T
        usual = np.maximum(scatter[believed], np.maximum(2 * np.exp(total / seen), 1.0))
        size, speed = np.linalg.norm(velocity[believed], axis=1), np.zeros(count)
        evidence = np.vecdot(velocity, normals.b)[believed] / usual
        quick = (evidence > _EVIDENCE) & (size > _SLOWEST_MPS)
        speed[believed] = size * (streak(memory, "quick", quick) >= _EPOCHS)
        nonsense, scale = plain > _NONSENSE_MPS**2, np.full(count, np.nan)
        if nonsense.any():
            scale = scale_of(rows, shifts.row, shifts.y)
            # One wild shift spreads over the fit, so most must be far from the middle one too.
            apart = np.abs(shifts.y - medians(epoch, shifts.y, count)[epoch])
            nonsense &= medians(epoch, apart, count) > 2 * _NONSENSE_MPS
        return cls(speed, nonsense, np.where(nonsense, scale, np.nan))

    def sensible(self, rows: Rows) -> Rows:
        """The rows without the shifts that are nonsense."""
        if not self.nonsense.any():
            return rows
        rate = np.where(self.nonsense[rows.epoch], np.nan, rows.rate_misclosure_mps)
        return replace(rows, rate_misclosure_mps=rate)


def scale_of(rows: Rows, index: Ints, misfit_mps: Floats) -> Floats:
    """For each epoch whose misfits follow the range rates: the measured rates over the true ones,
    such as -1 for a wrong sign. Elsewhere NaN. The rows are in order of time."""
    runs, one = Runs(rows.epoch[index], len(rows.time_ns)), np.ones(len(index))
    if rows.range_rate_mps is None:
        return np.full(len(runs.counts), np.nan)
    rate, misfit = runs.centred(rows.range_rate_mps[index], one), runs.centred(misfit_mps, one)
    across, rates, misfits = (runs.sums(a) for a in (rate * misfit, rate**2, misfit**2))
    slope = across / np.maximum(rates, 1e-30)
    clear = (slope * across > _EXPLAINED * misfits) & (np.abs(slope) > _OFF_SCALE)
    return np.where(clear & (runs.counts >= _FEWEST), 1 + slope, np.nan)


def streak(memory: dict[str, Array], name: str, held: Bools) -> Ints:
    """For how many epochs in a row it has held."""
    place = np.arange(1, len(held) + 1)
    count = place - np.maximum.accumulate(np.where(held, -memory.get(name, 0), place))
    if len(count):
        memory[name] = count[-1]
    return np.asarray(count)
