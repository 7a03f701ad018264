"""Phase earns its weight: how often it jumps with no flag is learnt by strength and motion.

A weak signal's loop may lose the carrier and go on counting its Doppler shift. Its phase then
agrees with that shift, and only the other satellites' phases show the fault.
"""

from __future__ import annotations

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.estimation.stacks import Normals, Runs, by_columns, sums
from gnsspos.positioning import weights
from gnsspos.tables.by_satellite import Array, running
from gnsspos.tables.rows import Rows

STEP_M = 0.01  # the sigma of a strong phase's change
JUMP_M, SIZE_M = 0.05, 1.0  # the least misfit that is a jump, and a jump's usual size
_BANDS, _BAND_DB = 10, 3.0
PRIOR_STEPS, _LEAST_CHECKED, _ON_THE_MOVE_MPS = 10.0, 0.3, 0.5
PASSES = 3


def unnoticed_jumps(
    rows: Rows, index: Ints, change_m: Floats, dt: Floats, memory: dict[str, Array]
) -> Floats:
    """The variance of the jump that each of some changes of phase may hide from the filter.

    The rows are in order of time. The filter's test names one jump, and usually two, so a jump is
    missed where two more come with it: the chance of that is about the cube of the chance of one.
    """
    count, epoch = len(rows.time_ns), rows.epoch[index].astype(np.intp)
    runs, design = Runs(epoch, count), by_columns(rows.design, index)
    weakness = np.fmax(weights.strength_factor(rows, index), 0.5)
    nominal = STEP_M**2 * np.maximum(weakness, 1.0)
    change_m, variance = runs.centred(change_m, 1 / nominal), nominal * weakness
    for _ in range(PASSES):
        weight = 1 / variance
        fit = Normals.of(design, change_m, weight, runs, offset=True).estimate()
        misfit = np.nan_to_num(runs.centred(change_m - runs.products(design, fit.x), weight))
        variance = nominal * weakness + misfit**2
    centred = np.array([runs.centred(axis, weight) for axis in design.T]).T
    spread = runs.quadratic_forms(centred, fit.P) + 1 / runs.spread(
        np.maximum(runs.sums(weight), 1e-9)
    )
    checked = np.nan_to_num(1 - weight * spread)
    tested = checked > _LEAST_CHECKED
    jumped = tested & (misfit**2 > checked * JUMP_M**2)
    moves = ~(runs.spread(np.linalg.norm(fit.x, axis=1)) < _ON_THE_MOVE_MPS * dt)
    band = (10 * np.log10(weakness / 0.5) / _BAND_DB).astype(np.intp).clip(0, _BANDS - 1)
    cell = (epoch * 2 + moves) * _BANDS + band
    seen, jumps = (
        running(
            memory, name, sums(cell, which * 1.0, count * 2 * _BANDS).reshape(count, -1)
        ).ravel()[cell]
        for name, which in (("phase steps", tested), ("phase jumps", jumped))
    )
    return np.asarray((SIZE_M * dt) ** 2 * (jumps / (seen + PRIOR_STEPS)) ** 3)
