"""The Kalman filter's loop over one stretch: predict, judge, update."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from gnsspos.arrays import Bools, Floats
from gnsspos.estimation.intervals import update_sensitivity
from gnsspos.estimation.kalman import Transition
from gnsspos.positioning.kalman.innovation_tests import Judge, Judgement
from gnsspos.positioning.kalman.state import State
from gnsspos.positioning.kalman.system import Epoch, System
from gnsspos.positioning.measurements import Kind

_SAMPLED_EPOCHS = 20  # the epochs of a stretch that tell the geometry-free noise


@dataclass(slots=True)
class Step:
    """What the backward pass needs of one epoch."""

    transition: Transition
    restarted: set[int]
    update: tuple[Floats, Floats, Floats, Floats] | None = None
    """`A`, `K`, the innovations' weight, and the innovations with their sensitivities."""
    across: Floats | None = None
    """The reported states' rows of `P`."""


class Pass:
    """The filter on one stretch. `run` fills in its results, which are NaN where unsolved."""

    def __init__(
        self,
        system: System,
        critical: float,
        fixable: Bools,
        systematics: Floats,
        extra: Sequence[Hashable],
    ) -> None:
        """`fixable` says which epochs' own ranges determine a position. `systematics` is
        (measurements, systematic errors): how each error would show in each measurement. The clock
        and the motion are reported, and then the `extra` states."""
        self.system, self._judge = system, Judge(system, critical)
        self._fixable, self._systematics = fixable.tolist(), systematics
        self.reported = np.array([system.clock[0], *system.motion, *system.places(extra)])
        self._square = self.reported[:, None] * len(system.labels) + self.reported
        epochs, measurements = len(fixable), len(system.design)
        self.x = np.full((epochs, len(system.labels)), np.nan)
        self.P = np.full((epochs, *self._square.shape), np.nan)
        self.sensitivity = np.full((epochs, 3, systematics.shape[1]), np.nan)
        self.statistic, self._geometry_free_statistic = np.full((2, measurements), np.nan)
        self.deleted: Bools = np.zeros(measurements, bool)
        self.inconsistent, self.clock_known, self.clock_restarted = np.zeros((3, epochs), bool)
        self.steps: list[Step] = []

    @property
    def own_statistic(self) -> Floats:
        """Normalised residuals that each tell of one kind of noise alone."""
        unmixed = (self.system.stretch.measurements.kind == Kind.GEOMETRY_FREE) & ~self.deleted
        return np.asarray(np.where(unmixed, self._geometry_free_statistic, self.statistic))

    def run(self, earlier: State, record: bool = False) -> State:
        """Filter the stretch, and return the state at its end. `record` keeps the `steps`."""
        system, state = self.system, earlier.laid_out_for(self.system)
        for k, fixable in enumerate(self._fixable):
            step = self._predict(state, k)
            if fixable or system.motion[0] not in state.unknown:
                state = self._correct(state, system.epoch(k), step if record else None)
            if record:
                self.steps.append(step)
        return state

    def _predict(self, state: State, k: int) -> Step:
        system = self.system
        transition = system.transition(k)
        state.x = transition.forward(state.x) + system.shift[k]
        state.P = transition.covariance(state.P)
        if state.sensitivity.size:
            state.sensitivity = transition.forward(state.sensitivity)
        # What is still unknown starts again, and takes its velocity or rate with it.
        restarted = state.unknown.union(system.restart[k].nonzero()[0].tolist())
        for group in system.motion, system.clock:
            if group[0] in restarted:
                restarted.update(group)
        state.restart(restarted, system.mean[k], system.prior)
        return Step(transition, restarted)

    def _correct(self, state: State, epoch: Epoch, step: Step | None) -> State:
        """Use an epoch's measurements, and report. Returns the state to carry on with."""
        after, k = state, epoch.k
        if len(epoch.y):
            found = self._judge.judge(state, epoch, self._fixable[k])
            self._note(found, epoch)
            state = found.state
            if step is not None:
                step.restarted |= found.released
            if found.screened.unresolved:
                step = None
            after = self._updated(found, epoch, step)
            if not found.screened.unresolved:  # a blunder with no name would poison what follows
                state = after
        self.x[k], self.P[k] = after.x, after.P.take(self._square)
        self.clock_known[k] = self.system.clock[0] not in after.unknown
        if after.sensitivity.size:
            self.sensitivity[k] = after.sensitivity[self.reported[1:4]]
        if step is not None:
            step.across = after.P[self.reported]
        slipped = epoch.slipping[self.deleted[epoch.own]]
        state.unknown.update(slipped[slipped >= 0].tolist())  # the next prediction restarts them
        return state

    def _updated(self, found: Judgement, epoch: Epoch, step: Step | None) -> State:
        state, innovations = found.state, found.screened.innovations
        x, P, K = innovations.update(state.x, state.P)
        sensitivity, G = state.sensitivity, self._systematics[epoch.own]
        if step is not None:
            v = np.column_stack([innovations.v, G - epoch.A @ sensitivity])
            step.update = epoch.A, K, innovations.weight, v
        if sensitivity.size:
            sensitivity = update_sensitivity(sensitivity, K, epoch.A, G)
        return State(state.labels, x, P, state.unknown.difference(found.observed), sensitivity)

    def _note(self, found: Judgement, epoch: Epoch) -> None:
        screened, k = found.screened, epoch.k
        self.statistic[epoch.own], self.inconsistent[k] = screened.statistic, screened.inconsistent
        self.clock_restarted[k] = self.system.clock[0] in found.released
        if screened.deleted:
            self.deleted[epoch.own][screened.deleted] = True
        if k < _SAMPLED_EPOCHS:
            differences, directions = self.system.geometry_free_noise(epoch)
            self._geometry_free_statistic[differences] = screened.innovations.along(directions)
