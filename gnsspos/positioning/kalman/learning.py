"""What a stretch's residuals and estimates say of the variance factors."""

from dataclasses import replace

import numpy as np

from gnsspos.positioning.kalman.recursion import Pass
from gnsspos.positioning.kalman.state import State
from gnsspos.positioning.measurements import Kind
from gnsspos.positioning.variance_factors import VarianceFactors


def learnt_factors(filtered: Pass, state: State) -> VarianceFactors:
    """The factors after a stretch, which ended in `state`."""
    system, stretch = filtered.system, filtered.system.stretch
    measured, statistic = stretch.measurements, filtered.own_statistic
    phase = measured.kind == Kind.PHASE.value
    [typical], [phases] = (measured.typical & ~phase).nonzero(), phase.nonzero()
    factors = system.factors.with_residuals(stretch.noise_group[typical], statistic[typical] ** 2)
    if len(phases):
        owners = stretch.satellite[phases], stretch.constellation[phases]
        factors = factors.with_phases(*owners, statistic[phases])
    variance = state.P.diagonal()
    if local := [label for label, family in system.families.items() if family == "ionosphere"]:
        own = np.array(system.places(local))
        model = system.decay.prod(axis=0)[own], system.prior[own]
        seconds = stretch.dt.sum()
        roughness = factors.roughness.after(seconds, local, *model, state.x[own], variance[own])
        factors = replace(factors, roughness=roughness)
    x, variance = state.x[system.in_families], variance[system.in_families]
    return factors.with_states(system.families, system.ceilings, x, variance)
