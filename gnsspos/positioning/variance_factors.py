"""How large this log's errors are, learnt from what has been filtered so far.

Every factor is a real variance over the nominal one, so each starts at one.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.positioning.measurements import Kind
from gnsspos.positioning.weights import CONSTELLATIONS

_SHAPE = (len(Kind), len(CONSTELLATIONS))
_PRIOR_COUNT = 10.0  # what the nominal noise is worth, in residuals
_MEMORY = 2000.0  # residuals; older ones fade
_MEDIAN_OF_SQUARES = 0.455  # of a standard normal variable
_WILD = 25.0  # squares this many times the typical one are outliers, not noise
_QUIETEST = 0.08  # smoothed codes hide their noise from one epoch to the next
_LIMITS = (0.02, 1e5)

FAMILY_PRIOR = 4.0  # what a family's nominal size is worth, in well-observed states
TAIL_FREEDOM = 4.0  # Student's t: a few satellites are far worse than their constellation


@dataclass(frozen=True)
class VarianceFactors:
    """The factors of the measurements' noise, and of the persistent errors' states."""

    noise: Floats = field(default_factory=lambda: np.ones(_SHAPE))
    """By kind of measurement and constellation."""
    count: Floats = field(default_factory=lambda: np.full(_SHAPE, _PRIOR_COUNT))
    family: Mapping[Hashable, float] = field(default_factory=dict)
    own: Mapping[Hashable, float] = field(default_factory=dict)
    """By state."""
    rise: Mapping[Hashable, float] = field(default_factory=dict)
    """By state: how much its factor has just gone up."""

    def of_states(self, labels: Sequence[Hashable], families: Sequence[Hashable]) -> Floats:
        """A state that is new has its family's factor."""
        pairs = zip(labels, families, strict=True)
        return np.array([self.own.get(own, self.family.get(kin, 1.0)) for own, kin in pairs])

    def with_residuals(self, kind: Ints, constellation: Ints, squares: Floats) -> VarianceFactors:
        """With these squares of normalised residuals taken in: their mean should be one."""
        noise, count = self.noise.copy(), self.count.copy()
        group, tested = kind.astype(np.intp) * len(CONSTELLATIONS) + constellation, squares > 0
        for place in np.flatnonzero(np.bincount(group[tested])):
            own = np.sort(squares[tested & (group == place)])
            own = own[own <= _WILD * own[len(own) // 2] / _MEDIAN_OF_SQUARES]
            weight = count.flat[place]
            noise.flat[place] *= (weight + own.sum()) / (weight + len(own))
            count.flat[place] = min(weight + len(own), _MEMORY)
        return replace(self, noise=np.clip(noise, _QUIETEST, _LIMITS[1]), count=count)

    def with_states(
        self, labels: Sequence[Hashable], families: Sequence[Hashable], x: Floats, variance: Floats
    ) -> VarianceFactors:
        """With these estimates taken in: a square's mean should be the prior less `variance`."""
        names = {name: i for i, name in enumerate(dict.fromkeys(families))}
        kin = np.array([names[name] for name in families], np.intp)
        before = self.of_states(labels, families)
        common = np.array([self.family.get(name, 1.0) for name in names])
        observed = np.bincount(kin, np.maximum(1 - variance / before, 0.0))
        squares = np.bincount(kin, x**2 * common[kin] / before)
        common = np.clip((FAMILY_PRIOR + squares) / (FAMILY_PRIOR + observed), *_LIMITS)
        own = (TAIL_FREEDOM * common[kin] + x**2 + variance) / (TAIL_FREEDOM + 1)
        own = np.minimum(own, _LIMITS[1])
        return replace(
            self,
            family={**self.family, **dict(zip(names, common.tolist(), strict=True))},
            own=dict(zip(labels, own.tolist(), strict=True)),
            rise=dict(zip(labels, np.maximum(own - before, 0.0).tolist(), strict=True)),
        )

    def as_prior(self) -> VarianceFactors:
        """The same factors, held as loosely as the nominal ones."""
        return VarianceFactors(self.noise, family=self.family, own=self.own)

    def close_to(self, other: VarianceFactors) -> bool:
        """Whether no factor differs by a factor of two."""
        ratios = [factor / other.family.get(name, 1.0) for name, factor in self.family.items()]
        return bool(np.abs(np.log(np.append(self.noise / other.noise, ratios))).max() < np.log(2))
