"""How fast this log's ionosphere changes. At the poles and the equator it can be patchy.

Each satellite's local state is left to coast for some minutes, and is then compared with the
filter's. If that has moved further than the model allows, the model's pace is raised.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import field

import numpy as np

from gnsspos.arrays import Floats
from gnsspos.frozen import frozen

_LAG_S = 590.0
_PRIOR = 4.0  # what the pace so far is worth, in well-observed states
_CALMING = 0.8  # patches come and go, so the pace falls no faster than this
_FASTEST = 60.0  # a correlation time of two minutes


@frozen
class Roughness:
    """`pace` divides the local ionosphere's correlation time."""

    pace: float = 1.0
    coasting: Mapping[Hashable, tuple[float, float]] = field(default_factory=dict)
    """By state: its estimate and variance, had there been no measurements for `elapsed_s`."""
    elapsed_s: float = 0.0

    def after(
        self, seconds: float, labels: Sequence[Hashable], decay: Floats, prior: Floats,
        x: Floats, variance: Floats,
    ) -> Roughness:  # fmt: skip
        """With a stretch taken in, over which the states decayed by `decay` towards `prior`."""
        mean, spread = np.reshape([self.coasting.get(s, (np.nan,) * 2) for s in labels], (-1, 2)).T
        mean, spread = mean * decay, spread * decay**2 + prior * (1 - decay**2)
        pace, elapsed = self.pace, self.elapsed_s + seconds
        if elapsed >= _LAG_S or not self.coasting:
            learnt = spread - variance  # the variance that the estimate's move should have
            seen = learnt > 0.1 * spread
            weight, squares = (learnt / spread)[seen], ((x - mean) ** 2 / spread)[seen]
            ratio = (_PRIOR + np.minimum(squares, 16).sum()) / (_PRIOR + weight.sum())
            pace, elapsed = float(np.clip(pace * max(ratio, _CALMING), 1.0, _FASTEST)), 0.0
            mean, spread = x, variance
        pairs = zip(mean.tolist(), spread.tolist(), strict=True)
        return Roughness(pace, dict(zip(labels, pairs, strict=True)), elapsed)
