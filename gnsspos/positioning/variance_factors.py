"""How large this log's errors are, learnt from what has been filtered so far.

Every factor is a real variance over the nominal one, so each starts at one.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import field, replace

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation.order_statistics import MEDIAN_OF_SQUARES
from gnsspos.estimation.stacks import sums
from gnsspos.frozen import frozen
from gnsspos.geodesy.satellites import SATELLITE_IDS
from gnsspos.positioning.kalman.roughness import Roughness
from gnsspos.positioning.measurements import Kind
from gnsspos.positioning.weights import CONSTELLATIONS

_SHAPE = (len(Kind), len(CONSTELLATIONS))
_PRIOR_COUNT = 10.0  # what the nominal noise is worth, in residuals
_RELUCTANCE = 20.0  # and how many more it is worth against narrowing, which a few could by chance
_MEMORY = 2000.0  # residuals; older ones fade
_WILD = 25.0  # squares this many times the typical one are outliers, not noise
_QUIETEST = 0.08  # smoothed codes hide their noise from one epoch to the next
_NOISIEST = 2000.0  # a strong code with 11 m of noise: the worst of phones
_NOISY = 4.0  # beyond any geodetic receiver
_LEAST_FAMILY = 0.02
_WORST_OWN = 25.0  # one satellite can be this much worse than its family's ceiling
_WANDER_START, _WANDER_LIMITS = 2.0, (1.0, 1e4)
_PHASE_LIMITS = (0.25, 2500.0)  # up to half a cycle, which is no phase at all
_WANDER_PRIOR = 20.0  # residuals

MULTIPATH_SHARE = 0.8  # of a code's nominal variance, where it has a state
GEODETIC = 2.0  # the most that a geodetic receiver's noise factor usually is
ORBIT_CEILING = 6.0  # the most that a constellation's orbits can be worse than the nominal
FAMILY_PRIOR = 4.0  # what a family's nominal size is worth, in well-observed states
TAIL_FREEDOM = 4.0  # Student's t: a few satellites are far worse than their constellation


@frozen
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
    wander: Floats = field(default_factory=lambda: np.full(SATELLITE_IDS, _WANDER_START))
    """By satellite: that of the random walk which its phase shows."""
    roughness: Roughness = field(default_factory=Roughness)

    def of_states(self, families: Mapping[Hashable, Hashable]) -> Floats:
        """For states, each given with its family. One that is new has its family's factor."""
        own, common = self.own.get, self.family.get
        return np.array([own(label) or common(kin, 1.0) for label, kin in families.items()])

    def with_residuals(self, group: Ints, squares: Floats) -> VarianceFactors:
        """With these squares of normalised residuals taken in: their mean should be one. `group`
        is each one's place in `noise`, flattened."""
        noise, count, tested = self.noise.copy(), self.count.copy(), squares > 0
        group, squares = group[tested], squares[tested]
        for place in np.bincount(group).nonzero()[0].tolist():
            own = squares[group == place]
            own.sort()
            size = int(
                own.searchsorted(_WILD * own.item(len(own) // 2) / MEDIAN_OF_SQUARES, "right")
            )
            total = float(own[:size].sum())
            weight = count.item(place) + _RELUCTANCE * (total < size)
            factor = noise.item(place) * (weight + total) / (weight + size)
            noise.flat[place] = min(max(factor, _QUIETEST), _NOISIEST)
            count.flat[place] = min(count.item(place) + size, _MEMORY)
        return replace(self, noise=noise, count=count)

    def with_phases(self, satellite: Ints, constellation: Ints, w: Floats) -> VarianceFactors:
        """With the phases' normalised residuals taken in, which are in order of time.

        Too little random walk leaves one residual like the next, and too little noise unlike it.
        """
        [order] = (np.abs(w) > 0).nonzero()
        order = order[satellite[order].astype(np.int16).argsort(kind="stable")]
        satellite, w = satellite[order], w[order].clip(-3.0, 3.0)
        alike = w[1:] * w[:-1] * (satellite[1:] == satellite[:-1])
        totals = np.array(
            [
                np.bincount(satellite, minlength=SATELLITE_IDS),
                sums(satellite, w * w, SATELLITE_IDS),
                sums(satellite[1:], alike, SATELLITE_IDS),
            ]
        )
        member = np.zeros((SATELLITE_IDS, len(CONSTELLATIONS)))
        member[satellite, constellation[order]] = 1.0

        def change(
            count: Floats, squares: Floats, products: Floats, prior: Floats | float
        ) -> Floats:
            excess = np.log((squares + 1e-3) / (count + 1e-3)) + 2 * products / (squares + 1e-3)
            return np.asarray(np.exp(excess * count / (count + prior)))

        noise, wander = self.noise.copy(), change(totals[0], totals[1], totals[2], _WANDER_PRIOR)
        count, squares, products = totals @ member
        # Phases far noisier than the nominal must be known for that soon, before they mislead.
        worth = np.where(squares > _NOISY * count / 2, _PRIOR_COUNT, _MEMORY / 4)
        factor = noise[Kind.PHASE.value] * change(count, squares, -products, worth)
        noise[Kind.PHASE.value] = factor.clip(*_PHASE_LIMITS)
        return replace(self, noise=noise, wander=(self.wander * wander).clip(*_WANDER_LIMITS))

    @property
    def noisy(self) -> Bools:
        """By constellation: whether the ranges are noisier than a geodetic receiver's."""
        return np.asarray(self.noise[Kind.RANGE] > GEODETIC)

    @property
    def strained(self) -> Bools:
        """By constellation: whether the ranges are noisier than any receiver's, or both noisy and
        steadily worse than any orbit."""
        noise = self.noise[Kind.RANGE]
        orbits = np.array([self.family.get(("orbit", kin), 1.0) for kin in range(len(noise))])
        # Multipath is scaled with the noise, and may have given much of that back.
        whole = noise * min(1 - MULTIPATH_SHARE * (1 - self.family.get("multipath", 1.0)), 1.0)
        return np.asarray((noise >= _NOISIEST) | ((whole > _NOISY) & (orbits >= ORBIT_CEILING)))

    def with_states(
        self, families: Mapping[Hashable, Hashable], ceilings: Floats, x: Floats, variance: Floats
    ) -> VarianceFactors:
        """With these estimates taken in: a square's mean should be the prior less `variance`."""
        names = {name: i for i, name in enumerate(dict.fromkeys(families.values()))}
        kin = np.array([names[name] for name in families.values()], np.intp)
        before = self.of_states(families)
        common = np.array([self.family.get(name, 1.0) for name in names])
        observed = np.bincount(kin, np.maximum(1 - variance / before, 0.0))
        squares = np.bincount(kin, x**2 * common[kin] / before)
        ceiling = np.zeros(len(names))
        ceiling[kin] = ceilings
        common = np.clip(
            (FAMILY_PRIOR + squares) / (FAMILY_PRIOR + observed), _LEAST_FAMILY, ceiling
        )
        own = (TAIL_FREEDOM * common[kin] + x**2 + variance) / (TAIL_FREEDOM + 1)
        own = np.minimum(own, _WORST_OWN * ceilings)
        return replace(
            self,
            family={**self.family, **dict(zip(names, common.tolist(), strict=True))},
            own=dict(zip(families, own.tolist(), strict=True)),
            rise=dict(zip(families, np.maximum(own - before, 0.0).tolist(), strict=True)),
        )

    def as_prior(self) -> VarianceFactors:
        """The same factors, held as loosely as the nominal ones."""
        return VarianceFactors(self.noise, family=self.family, own=self.own, wander=self.wander)

    def close_to(self, other: VarianceFactors) -> bool:
        """Whether no factor differs by a factor of two."""
        ratios = [factor / other.family.get(name, 1.0) for name, factor in self.family.items()]
        return bool(np.abs(np.log(np.append(self.noise / other.noise, ratios))).max() < np.log(2))
