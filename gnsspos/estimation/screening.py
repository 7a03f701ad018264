"""Find the wild observations of many small problems, each by itself."""

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation import kernel
from gnsspos.estimation.kalman import Innovations
from gnsspos.estimation.snooping import screen
from gnsspos.estimation.stacks import SparseDesign
from gnsspos.frozen import frozen


@frozen
class Problems:
    """Rows `y = a x + c + noise`, where the rows of one problem and `kind` share an unknown `c`."""

    starts: Ints
    """Each problem's first row, and the end."""
    a: Floats
    kind: Ints
    y: Floats
    variance: Floats
    P: Floats | None = None
    """For each problem: the covariance of `x` about zero, unless it is unknown."""

    def screened(self, critical: float) -> tuple[Floats, Bools, Bools]:
        """Each row's normalised residual, which rows are deleted, and which problems are
        inconsistent, all as `snooping.screen` has them."""
        statistic, deleted = np.zeros(len(self.y)), np.zeros(len(self.y), bool)
        inconsistent = np.zeros(len(self.starts) - 1, bool)
        left = list(range(len(inconsistent)))
        if left and kernel.in_use():
            left = self._screen_compiled(critical, statistic, deleted, inconsistent)
        for k in left:
            rows = slice(self.starts[k], self.starts[k + 1])
            found = screen(self._innovations(k, rows), critical)
            statistic[rows], inconsistent[k] = found.statistic, found.inconsistent
            deleted[rows][found.deleted] = True
        return statistic, deleted, inconsistent

    def _innovations(self, k: int, rows: slice) -> Innovations:
        kind, size = self.kind[rows], self.a.shape[1]
        A = np.hstack([self.a[rows], kind[:, None] == np.flatnonzero(np.bincount(kind))])
        P = np.zeros((A.shape[1], A.shape[1]))
        if self.P is not None:
            P[:size, :size] = self.P[k]
        unknown = range(0 if self.P is None else size, len(P))
        return Innovations.of(P, A, self.y[rows], np.diag(self.variance[rows]), unknown)

    def _screen_compiled(
        self, critical: float, statistic: Floats, deleted: Bools, inconsistent: Bools
    ) -> list[int]:
        """As the epochs of a filter that remembers nothing. Returns those that it hands back."""
        from gnsspos.estimation.kernel import compiled

        (rows, size), count = self.a.shape, len(inconsistent)
        states = size + int(self.kind.max(initial=0)) + 1
        none, nothing = np.full(rows, -1), np.zeros((count, states))
        P = np.zeros((count, 0, 0)) if self.P is None else self.P
        a, y, variance, P = kernel.plain(self.a.T, self.y, self.variance, P)
        unknown = np.arange(states) >= P.shape[1]
        offsets = np.arange(rows), size + self.kind.astype(np.intp), np.ones(rows)
        model = compiled.Model(
            starts=self.starts, design=SparseDesign(states, np.arange(size), a, *offsets),
            y=y, errors=np.zeros((rows, 0)), variance=variance,
            companion=none, shared=variance, slipping=none, pooled=none > 0,
            decay=nothing, noise=nothing, mixing=np.zeros_like(P), mixing_noise=P, shift=nothing,
            restart=np.tile(unknown, (count, 1)), mean=nothing,
            prior=np.where(unknown, np.inf, 0.0), leader=np.arange(states),
        )  # fmt: skip
        empty = np.zeros((count, 0, 0))
        estimates = compiled.Estimates(
            model, reported=none[:0], x=nothing.copy(), variance=nothing.copy(),
            across=np.zeros((count, 0, states)), P=empty, sensitivity=empty,
        )  # fmt: skip
        forward = compiled.Forward(
            estimates, None, critical=critical, anchor=size, fixable=np.ones(count, bool),
            watched=size, watch_limit=np.inf, no_information=0.0, group=none, one_in=1, sampled=0,
            statistic=statistic, noise_statistic=np.zeros(rows), deleted=deleted,
            inconsistent=inconsistent, watched_known=np.zeros(count, bool),
        )  # fmt: skip
        state = np.zeros(states), np.zeros((states, states)), np.zeros((states, 0)), unknown
        left, k = [], -1
        while (k := forward.run(k + 1, *state)) < count:
            left.append(k)
        return left
