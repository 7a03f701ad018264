"""The Kalman filter's loop over one stretch: predict, judge, update.

The compiled kernel runs the same loop, and leaves to this one the epochs that need judgement.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gnsspos.arrays import Bools, Floats
from gnsspos.estimation import kernel
from gnsspos.estimation.intervals import update_sensitivity
from gnsspos.estimation.kalman import Record
from gnsspos.estimation.sequential import symmetric
from gnsspos.positioning.kalman.innovation_tests import (
    CLOCK_LIMIT,
    NO_INFORMATION,
    Judge,
    Judgement,
    Sudden,
)
from gnsspos.positioning.kalman.state import State
from gnsspos.positioning.kalman.system import Epoch, System
from gnsspos.positioning.measurements import Kind

if TYPE_CHECKING:
    from gnsspos.estimation.kernel.compiled import Estimates, Forward, Model

_SAMPLED_EPOCHS = 20  # the epochs of a stretch that tell the geometry-free noise


class Pass:
    """The filter on one stretch. `run` fills in its results, which are NaN where unsolved."""

    def __init__(
        self,
        system: System,
        critical: float,
        fixable: Bools,
        systematics: Floats,
        extra: Sequence[Hashable],
        recorded: bool = False,
    ) -> None:
        """`fixable` says which epochs' own ranges determine a position. `systematics` is
        (measurements, systematic errors): how each error would show in each measurement. The clock
        and the motion are reported, and then the `extra` states. Smoothing needs it `recorded`."""
        self.system, self._judge = system, Judge(system, critical)
        self._fixable, self._systematics = fixable, systematics
        self.reported = np.array([system.clock[0], *system.motion, *system.places(extra)])
        epochs, measurements, reported = len(fixable), len(systematics), len(self.reported)
        self.x = np.full((epochs, len(system.labels)), np.nan)
        self.P = np.full((epochs, reported, reported), np.nan)
        self.variance = self.x.copy()
        self.across = np.zeros((epochs, 4, len(system.labels)))
        """The covariances of the clock and the position with every state."""
        self.sudden: dict[int, Sudden] = {}
        """By epoch."""
        self.reported_sensitivity = np.full((epochs, reported, systematics.shape[1]), np.nan)
        self.sensitivity = self.reported_sensitivity[:, 1:4]
        """The position's."""
        self.statistic, self._geometry_free_statistic = np.full((2, measurements), np.nan)
        self.deleted: Bools = np.zeros(measurements, bool)
        self.inconsistent, self.clock_known, self.clock_restarted = np.zeros((3, epochs), bool)
        self.record: Record | None = None
        if recorded:
            sizes = len(system.labels), systematics.shape[1]
            self.record = Record.empty(np.diff(system.starts), *sizes)
        self._model: Model | None = None
        self._forward = self._compiled_filter() if kernel.in_use() else None

    @property
    def own_statistic(self) -> Floats:
        """Normalised residuals that each tell of one kind of noise alone."""
        kind = self.system.stretch.measurements.kind
        unmixed = (kind == Kind.GEOMETRY_FREE.value) & ~self.deleted
        return np.asarray(np.where(unmixed, self._geometry_free_statistic, self.statistic))

    def explained(self) -> tuple[Floats, Floats]:
        """Each measurement's residual, and what the ionosphere's states add to it. A satellite's
        private states stay in its range's residual."""
        system, measured = self.system, self.system.stretch.measurements
        part = system.private + 2 * system.ionospheric.astype(np.intp)
        if self._model:
            parts = self._model.products(self.x, part).T
        else:
            parts = system.sparse_design.products(self.x, system.stretch.epoch, part).T
        private = (parts[1] + parts[3]) * (1 - measured.code)
        return measured.y - parts[0] - parts[2] - private, parts[2] + parts[3]

    def run(self, state: State) -> State:
        """Filter the stretch, once, from a state that is laid out for it and is used up."""
        system, forward, self._forward = self.system, self._forward, None
        if forward:
            return self._run_compiled(forward, state)
        for k in range(len(self.x)):
            self._predict(state, k)
            if self._fixable[k] or not state.unknown[system.motion[0]]:
                state = self._correct(state, system.epoch(k))
        state.P = symmetric(state.P)
        return state

    def _run_compiled(self, forward: Forward, state: State) -> State:
        k = -1
        while True:
            k = forward.run(k + 1, state.x, state.P, state.sensitivity, state.unknown)
            if k == len(self.x):
                return state
            state = self._correct(state, self.system.epoch(k))
            state.P = symmetric(state.P)

    def _predict(self, state: State, k: int) -> None:
        system = self.system
        transition = system.transition(k)
        state.x = transition.forward(state.x) + system.shift[k]
        state.P = transition.covariance(state.P)
        if state.sensitivity.size:
            state.sensitivity = transition.forward(state.sensitivity)
        # What is still unknown starts again, and takes its velocity or rate with it.
        restarted = state.unknown | system.restart[k]
        restarted |= restarted[system.leader]
        state.restart(np.flatnonzero(restarted), system.mean[k], system.prior)
        if self.record:
            self.record.restarted[k] = restarted

    def _correct(self, state: State, epoch: Epoch) -> State:
        """Use an epoch's measurements, and report. Returns the state to carry on with."""
        after, k, record = state, epoch.k, self.record
        if len(epoch.y):
            found = self._judge.judge(state, epoch, bool(self._fixable[k]))
            self._note(found, epoch)
            state = found.state
            if record:
                record.restarted[k, list(found.released)] = True
            if found.screened.unresolved:
                record = None
            after = self._updated(found, epoch, record)
            if not found.screened.unresolved:  # a blunder with no name would poison what follows
                state = after
        across = after.P[self.reported]
        self.x[k], self.P[k] = after.x, across[:, self.reported]
        self.variance[k], self.across[k] = after.P.diagonal(), across[:4]
        self.reported_sensitivity[k] = after.sensitivity[self.reported]
        self.clock_known[k] = not after.unknown[self.system.clock[0]]
        if record:
            record.reported[k], record.covariance[k] = True, after.P
        slipped = epoch.slipping[self.deleted[epoch.own]]
        state.unknown[slipped[slipped >= 0]] = True  # the next prediction restarts them
        return state

    def _updated(self, found: Judgement, epoch: Epoch, record: Record | None) -> State:
        state, innovations, own = found.state, found.screened.innovations, epoch.own
        x, P, K = innovations.update(state.x, state.P)
        sensitivity, G, unknown = state.sensitivity, self._systematics[own], state.unknown.copy()
        if record:
            v = np.column_stack([innovations.v, G - epoch.A @ sensitivity])
            record.updated[epoch.k], record.gain[own] = True, K.T
            record.weight[own, : len(v)] = innovations.weight
            record.pull[own] = innovations.weight @ v
        if sensitivity.size:
            sensitivity = update_sensitivity(sensitivity, K, epoch.A, G)
        unknown[found.observed] = False
        return State(state.labels, x, P, unknown, sensitivity)

    def _note(self, found: Judgement, epoch: Epoch) -> None:
        screened, k = found.screened, epoch.k
        self.statistic[epoch.own], self.inconsistent[k] = screened.statistic, screened.inconsistent
        self.clock_restarted[k] = self.system.clock[0] in found.released
        if found.sudden:
            self.sudden[k] = found.sudden
        if screened.deleted:
            self.deleted[epoch.own][screened.deleted] = True
        if k < _SAMPLED_EPOCHS:
            differences = epoch.companion[epoch.companion >= 0]
            along = screened.innovations.along(epoch.G[differences])
            self._geometry_free_statistic[epoch.own][differences] = along

    @cached_property
    def compiled(self) -> Estimates:
        """The system and these estimates, as the kernel takes them."""
        from gnsspos.estimation.kernel import compiled

        system, measured = self.system, self.system.stretch.measurements
        y, errors = kernel.plain(measured.y, self._systematics)
        model = self._model = compiled.Model(
            starts=system.starts,
            design=system.sparse_design,
            y=y,
            errors=errors,
            variance=system.variance,
            companion=system.companion,
            shared=system.shared,
            slipping=system.slipping,
            pooled=measured.kind == Kind.RATE.value,
            decay=system.decay,
            noise=system.noise,
            mixing=system.mixing,
            mixing_noise=system.mixing_noise,
            shift=system.shift,
            restart=system.restart,
            mean=system.mean,
            prior=system.prior,
            leader=system.leader,
        )
        return compiled.Estimates(
            model,
            reported=self.reported,
            x=self.x,
            variance=self.variance,
            across=self.across,
            P=self.P,
            sensitivity=self.reported_sensitivity,
        )

    def _compiled_filter(self) -> Forward:
        from gnsspos.estimation.kernel import compiled

        return compiled.Forward(
            self.compiled,
            self.record,
            critical=self._judge.critical,
            anchor=self.system.motion[0],
            fixable=self._fixable,
            watched=self.system.clock[0],
            watch_limit=CLOCK_LIMIT,
            no_information=NO_INFORMATION,
            group=self._judge.groups(),
            one_in=self._judge.one_in,
            sampled=_SAMPLED_EPOCHS,
            statistic=self.statistic,
            noise_statistic=self._geometry_free_statistic,
            deleted=self.deleted,
            inconsistent=self.inconsistent,
            watched_known=self.clock_known,
        )
