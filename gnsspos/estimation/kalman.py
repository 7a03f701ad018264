"""One Kalman update in which some states have no prior, and the backward pass through it.

With `S = A P A' + G`, and `B` the design columns of the unknown states, everything follows from

    M = inverse of [[S, B], [B', 0]]

This is Moritz's `x = AX + s + n` (eqs. 1-1, 1-2 and 2-1 to 2-3) with the unknown states as `X`,
so an infinite prior variance is taken exactly. The top left of `M` weighs the innovations, and an
observation is deleted by a downdate of `M`, with no new inversion.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.frozen import frozen

# Above this ratio of prior to noise variance, an explicit inverse loses digits that `P` needs.
_REFINE_ABOVE = 1e6
# Below this share of its own weight, nothing checks an observation.
MIN_CHECKED = 1e-7


@dataclass(slots=True)
class Innovations:
    """An epoch's observations, set against the prediction."""

    v: Floats
    """The observations less their prediction."""
    noise: Floats
    """The diagonal of the observations' own covariance."""
    cross: Floats
    """`A P`, and below it a row of the identity for each unknown state."""
    bordered: Floats
    M: Floats
    weight: Floats = field(init=False)
    """The inverse covariance of the innovations, once the unknown states are eliminated."""
    pull: Floats = field(init=False)
    """The innovations, weighted."""

    @classmethod
    def of(cls, P: Floats, A: Floats, v: Floats, G: Floats, unknown: Sequence[int]) -> Innovations:
        """`P` holds zeros for the `unknown` states, which `A` must determine."""
        m, size = len(v), len(v) + len(unknown)
        cross, half = np.zeros((size, len(P))), np.zeros((size, size))
        np.matmul(A, P, out=cross[:m])
        for row, state in enumerate(unknown, m):
            cross[row, state] = 1.0
        np.matmul(cross, A.T, out=half[:, :m])
        # Rounding leaves P a little asymmetric, and an asymmetric S would feed that back.
        half[:m, :m] = 0.5 * (half[:m, :m] + G)
        bordered = half + half.T
        return cls(v, G.diagonal(), cross, bordered, np.linalg.inv(bordered))

    def __post_init__(self) -> None:
        self.weight = self.M[: len(self.v), : len(self.v)]
        self.pull = self.weight @ self.v

    def normalised(self) -> Floats:
        """Each observation's residual over its sigma; zero where nothing checks it."""
        own = self.weight.diagonal()
        return self.pull / np.sqrt(np.where(own * self.noise > MIN_CHECKED, own, np.inf))

    def without(self, row: int) -> Innovations:
        """Delete an observation (Gainer 1962, eq. 45, for `M`)."""
        M = self.M - self.M[:, row, None] * (self.M[row] / self.M[row, row])
        M[row] = M[:, row] = 0.0
        return Innovations(self.v, self.noise, self.cross, self.bordered, M)

    def along(self, directions: Floats) -> Floats:
        """Normalised residuals for errors that fall on the observations as these rows do."""
        information, pull = self.misfit(directions)
        return np.asarray(pull / np.sqrt(np.maximum(information, 1e-30)))

    def misfit(self, directions: Floats) -> tuple[Floats, Floats]:
        """The normal equation for the size of an error in a direction, or in each of several."""
        return np.vecdot(directions @ self.weight, directions), directions @ self.pull

    def update(self, x: Floats, P: Floats) -> tuple[Floats, Floats, Floats]:
        """The new `x` and `P`, and the gain `K` (EESC 9945)."""
        m = len(self.v)
        gain = self.M @ self.cross
        if np.count_nonzero(self.bordered.diagonal()[:m] > _REFINE_ABOVE * self.noise):
            for _ in range(2):
                gain += self.M @ (self.cross - self.bordered @ gain)
        change = gain.T @ self.cross
        return x + self.v @ gain[:m], np.subtract(P, change, out=change), gain[:m].T


@dataclass(slots=True)
class Hindsight:
    """What later observations say about the state at one instant (Bryson and Frazier).

    The smoothed estimate is `x + P @ pull`, and its covariance is `P - P @ information @ P`.
    Unlike the Rauch-Tung-Striebel form, this inverts no `P`, so it holds for exact constraints.
    """

    pull: Floats
    """(states, columns): one column for each set of innovations."""
    information: Floats

    def before_update(self, A: Floats, K: Floats, weight: Floats, pull: Floats) -> Hindsight:
        """Step back through an update; `pull` is its weighted innovations, in columns."""
        through = self.information @ K
        half = A.T @ (0.5 * (weight + K.T @ through) @ A - through.T)
        return Hindsight(
            self.pull + A.T @ (pull - K.T @ self.pull), self.information + half + half.T
        )


@frozen
class Record:
    """What the backward pass needs of some epochs."""

    restarted: Bools
    """(epochs, states)."""
    updated: Bools
    """For each epoch: whether its observations' rows of `gain`, `weight` and `pull` are filled."""
    gain: Floats
    """`K'`: (observations, states)."""
    weight: Floats
    """(observations, the most in an epoch)."""
    pull: Floats
    """The weighted innovations, and then their sensitivities."""
    reported: Bools
    """For each epoch: whether `covariance` is filled."""
    covariance: Floats
    """(epochs, states, states)."""

    @classmethod
    def empty(cls, counts: Ints, states: int, systematics: int) -> Record:
        """`counts` are the epochs' numbers of observations."""
        epochs, rows = len(counts), int(counts.sum())
        return cls(
            restarted=np.zeros((epochs, states), bool),
            updated=np.zeros(epochs, bool),
            gain=np.empty((rows, states)),
            weight=np.empty((rows, counts.max(initial=0))),
            pull=np.empty((rows, 1 + systematics)),
            reported=np.zeros(epochs, bool),
            covariance=np.empty((epochs, states, states)),
        )


@dataclass(slots=True)
class Transition:
    """`S` and `Q` of one step, where only a few leading states mix and the rest just decay."""

    decay: Floats
    """The diagonal of `S`, with ones for the states that mix."""
    noise: Floats
    """The diagonal of `Q`, with zeros for the states that mix."""
    mixing: Floats | None
    mixing_noise: Floats | None

    def forward(self, x: Floats) -> Floats:
        """`S x`, for a vector or for columns."""
        moved = x * (self.decay if x.ndim == 1 else self.decay[:, None])
        if self.mixing is not None:
            moved[: len(self.mixing)] = self.mixing @ moved[: len(self.mixing)]
        return moved

    def covariance(self, P: Floats) -> Floats:
        """`S P S' + Q` (EESC 9945), in the place of `P`."""
        _sandwich(P, self.decay, self.mixing)
        P.ravel()[:: len(P) + 1] += self.noise
        if self.mixing_noise is not None:
            P[: len(self.mixing_noise), : len(self.mixing_noise)] += self.mixing_noise
        return P

    def backward(self, later: Hindsight) -> Hindsight:
        """Step back through the prediction. `later` is used up."""
        mixing = None if self.mixing is None else self.mixing.T
        transposed = Transition(self.decay, self.noise, mixing, None)
        return Hindsight(
            transposed.forward(later.pull), _sandwich(later.information, self.decay, mixing)
        )


def _sandwich(P: Floats, decay: Floats, mixing: Floats | None) -> Floats:
    P *= decay[:, None] * decay
    if mixing is not None:
        lead = len(mixing)
        P[:lead] = mixing @ P[:lead]
        P[:, :lead] = P[:, :lead] @ mixing.T
    return P
