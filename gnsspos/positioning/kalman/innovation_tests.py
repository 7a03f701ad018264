"""Which is wrong at an epoch: the clock's prediction, some measurements, or the motion's."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.estimation.kalman import Innovations
from gnsspos.estimation.snooping import Screened, screen
from gnsspos.frozen import frozen
from gnsspos.positioning.blocks import Test
from gnsspos.positioning.kalman.state import State
from gnsspos.positioning.kalman.system import Epoch, System
from gnsspos.positioning.measurements import Kind

_MANOEUVRE = 300.0  # times the usual variance of the acceleration: about 2 g
CLOCK_LIMIT = 5.0  # sigmas by which the ranges may differ from the clock's prediction
NO_INFORMATION = 1e-14
_SUDDEN = 50.0  # the chi-square by which an alternative must beat the outliers that it saves
_OVERRULING = 7  # ranges: fewer can agree on a reflection, and must not take the position away
_VAGUE = 1e6


class Sudden(NamedTuple):
    """An alternative that begins at an epoch, and explains it far better than outliers do."""

    test: Test
    size: Floats
    evidence: float


@dataclass(slots=True)
class Judgement:
    """A prediction, and the epoch's measurements that agree with it."""

    state: State
    screened: Screened
    observed: list[int]
    """The unknown states that the measurements determine."""
    released: frozenset[int] = frozenset()
    """The states whose prediction was given up."""
    sudden: Sudden | None = None


@frozen
class Judge:
    """The tests for one system."""

    system: System
    critical: float

    def judge(self, state: State, epoch: Epoch, fixable: bool) -> Judgement:
        """`fixable` says whether the epoch's own ranges determine a position."""
        system = self.system
        found = self._screened(state, epoch)
        if not state.unknown[system.clock[0]]:
            found = self._with_clock_tested(found, epoch)
        groups, deleted = self.groups()[epoch.own], found.screened.deleted
        count, lost = (np.bincount(own + 1, minlength=5)[1:] for own in (groups, groups[deleted]))
        if not (
            found.screened.unresolved or (len(deleted) > 2 and (self.one_in * lost > count).any())
        ):
            return found
        found.sudden = self._sudden(found, epoch)
        moves = len(system.motion) > 3 and not system.stretch.timing.still[epoch.k]
        if moves and not (found.sudden or state.unknown[system.motion[0]]):
            return self._with_motion_tested(found, epoch, fixable)
        return found

    @property
    def one_in(self) -> int:
        """How few of a group may be deleted before the model is in doubt: more, on the move."""
        return 3 if len(self.system.motion) > 3 else 6

    def groups(self) -> Ints:
        """For each measurement: its kind, if losing many of those casts doubt on the model."""
        stretch = self.system.stretch
        kind = stretch.measurements.kind.astype(np.intp)
        telling = (kind != Kind.PHASE.value) | stretch.timing.still[stretch.epoch]
        return np.where(telling & (kind != Kind.GEOMETRY_FREE.value), kind, -1)

    def _sudden(self, found: Judgement, epoch: Epoch) -> Sudden | None:
        """Each deletion costs as much as the least misfit that earns it."""

        def cost(screened: Screened) -> float:
            left = screened.innovations
            unnamed = (
                np.max(left.normalised() ** 2) - self.critical**2 if screened.unresolved else 0
            )
            return float(left.v @ left.pull + len(screened.deleted) * self.critical**2 - unnamed)

        best, code = None, epoch.kind != Kind.PHASE.value
        for test, own in self.system.tests:
            if not (test.sudden and epoch.A[:, own].any()):
                continue
            state, places = found.state.copy(), np.arange(own.start, own.stop)
            state.restart(places, 0 * state.x, np.full(len(state.x), _VAGUE))
            other = self._screened(state, epoch).screened
            gain, size = (
                cost(found.screened) - cost(other),
                other.innovations.pull @ epoch.A[:, own],
            )
            # It must save most of what was lost, unless that is phases which slipped as well.
            lost, left = found.screened.deleted, other.deleted
            saves = 3 * len(left) < len(lost) or 3 * code[left].sum() < code[lost].sum()
            sound = not other.unresolved and (saves or found.screened.unresolved)
            if sound and gain > (best.evidence if best else _SUDDEN):
                best = Sudden(test, _VAGUE * size, gain)
        return best

    def _screened(self, state: State, epoch: Epoch) -> Judgement:
        innovations, observed = _innovations(state, epoch)
        screened = screen(innovations, self.critical, epoch.companion, epoch.slipping >= 0)
        return Judgement(state, screened, observed)

    def _with_clock_tested(self, found: Judgement, epoch: Epoch) -> Judgement:
        """A clock that is off makes every range look wild, so ask it of the ranges without it."""
        clock, innovations = self.system.clock, found.screened.innovations
        afresh = None
        if found.screened.deleted or found.screened.unresolved:
            afresh = self._screened(self._released(found.state, epoch, clock), epoch)
            innovations = _innovations(found.state, epoch)[0]
            for row in afresh.screened.deleted:
                innovations = innovations.without(row)
        information, pull = map(float, innovations.misfit(epoch.A[:, clock[0]]))
        if information > NO_INFORMATION and pull**2 > CLOCK_LIMIT**2 * information:
            found = afresh or self._screened(self._released(found.state, epoch, clock), epoch)
            found.released = frozenset(clock)
        return found

    def _with_motion_tested(self, found: Judgement, epoch: Epoch, fixable: bool) -> Judgement:
        """Where the prediction is at fault, widening it saves most of what was deleted."""
        count, lost = np.bincount(epoch.kind, minlength=len(Kind)), _lost(found, epoch)
        if lost.sum() <= 2:
            return found
        motion, swerving = self.system.motion, found.state.copy()
        block = np.ix_(motion, motion)
        swerving.P[block] += _MANOEUVRE * self.system.mixing_noise[epoch.k][block]
        other, released = self._screened(swerving, epoch), found.released
        if 3 * _lost(other, epoch).sum() >= lost.sum():
            if not (fixable and 2 * lost[Kind.RANGE] > count[Kind.RANGE] >= _OVERRULING):
                return found
            other = self._screened(self._released(found.state, epoch, motion), epoch)
            if (
                3 * _lost(other, epoch)[Kind.RANGE] >= lost[Kind.RANGE]
                or other.screened.inconsistent
            ):
                return found
            released = released.union(motion)
        other.released = released
        return other

    def _released(self, state: State, epoch: Epoch, which: list[int]) -> State:
        """A copy in which these states start again, the first with no prior at all."""
        state, prior = state.copy(), self.system.prior.copy()
        prior[which[0]] = np.inf
        state.restart(which, self.system.mean[epoch.k], prior)
        return state


def _innovations(state: State, epoch: Epoch) -> tuple[Innovations, list[int]]:
    A = epoch.A
    observed = [i for i in np.flatnonzero(state.unknown).tolist() if np.count_nonzero(A[:, i])]
    return Innovations.of(state.P, A, epoch.y - A @ state.x, epoch.G, observed), observed


def _lost(found: Judgement, epoch: Epoch) -> Floats:
    """How many measurements of each kind were deleted."""
    return np.bincount(epoch.kind[found.screened.deleted], minlength=len(Kind)).astype(float)
