"""Ranges with white errors and a free clock: each epoch's normal equations and outlier tests."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation.kalman import MIN_CHECKED
from gnsspos.estimation.order_statistics import medians
from gnsspos.estimation.screening import Problems
from gnsspos.estimation.sequential import Estimate
from gnsspos.estimation.stacks import Centred, Normals, Runs, by_columns, products
from gnsspos.frozen import frozen

MAX_PDOP = 50.0  # beyond it, metres of range error are hundreds of metres of position


@frozen
class Snapshots:
    """Rows `y = design @ x + clock`, sorted by epoch, with a clock for each group of an epoch."""

    epochs: int
    epoch: Ints
    kind: Ints
    """Which of its epoch's clocks a row sees, as a small number."""
    design: Floats
    y: Floats
    variance: Floats

    @cached_property
    def group(self) -> Ints:
        """The row's clock, numbered through all epochs."""
        return self.epoch.astype(np.intp) * self.kinds + self.kind

    @cached_property
    def kinds(self) -> int:
        return int(self.kind.max(initial=0)) + 1

    @cached_property
    def runs(self) -> Runs:
        return Runs(self.epoch, self.epochs)

    @cached_property
    def whole(self) -> Fit:
        """The fit of every row."""
        # Of a copy, since a cycle of references would keep a long log's arrays alive.
        return replace(self).fit(np.ones(len(self.y), bool))

    def fit(self, used: Bools) -> Fit:
        """Eliminate the clocks, with only the `used` rows given any weight."""
        if "whole" in vars(self) and used.all():
            return self.whole
        weight = used / self.variance
        return Fit(self, weight, Centred.of(self.design, self.y, weight, self.group))

    def rows_of(self, epochs: Ints) -> Ints:
        """The rows of some epochs, which are in order."""
        counts = self.runs.counts[epochs]
        skipped = self.runs.starts[epochs] - np.cumsum(counts) + counts
        return np.asarray(np.arange(counts.sum()) + np.repeat(skipped, counts))

    def of_epochs(self, epochs: Ints) -> Snapshots:
        """Only some epochs, which are in order."""
        rows, epoch = (
            self.rows_of(epochs),
            np.repeat(np.arange(len(epochs)), self.runs.counts[epochs]),
        )
        own = self.kind[rows], by_columns(self.design, rows), self.y[rows], self.variance[rows]
        return Snapshots(len(epochs), epoch, *own)

    def problems(self, known: Estimate | None = None) -> Problems:
        """The epochs, each by itself or against a position that is `known`."""
        y = self.y if known is None else self.y - self.runs.products(self.design, known.x)
        y = y - medians(self.epoch, y, self.epochs)[self.epoch]  # a large clock would cost digits
        P = None if known is None else known.P
        return Problems(self.runs.starts, self.design, self.kind, y, self.variance, P)


@frozen
class Fit:
    """`Snapshots` with their clocks eliminated."""

    rows: Snapshots
    weight: Floats
    centred: Centred

    @cached_property
    def normals(self) -> Normals:
        """Each epoch's equations for the position."""
        return Normals.of(self.centred.a, self.centred.y, self.weight, self.rows.runs)

    @cached_property
    def positions(self) -> Estimate:
        """Each epoch's own."""
        return self.normals.estimate()

    @cached_property
    def spare(self) -> Ints:
        """Each epoch's rows in use, less its unknowns."""
        rows = self.rows
        clocks = np.flatnonzero(self.centred.group_weight) // rows.kinds
        count = np.bincount(rows.epoch[self.weight > 0], minlength=rows.epochs)
        return np.asarray(count - 3 - np.bincount(clocks, minlength=rows.epochs))

    def residuals(self, x: Floats) -> Floats:
        """Against each epoch's position `x`; NaN where the row's clock is undetermined."""
        residual = self.centred.y - self.rows.runs.products(self.centred.a, x)
        residual[np.isnan(self._clock_variance)] = np.nan
        return residual

    def normalised(self, estimate: Estimate, fitted: bool = True) -> Floats:
        """Residuals of the rows in use over their sigmas; zero where nothing checks the row.

        `fitted` says whether those rows went into `estimate`.
        """
        rows = self.rows
        variance = rows.runs.quadratic_forms(self.centred.a, -estimate.P if fitted else estimate.P)
        variance += rows.variance - self._clock_variance
        unchecked = ~(variance > MIN_CHECKED * rows.variance)
        variance[unchecked] = 1.0
        w = self.residuals(estimate.x) / np.sqrt(variance)
        w[unchecked] = 0.0
        return w

    def clocks(self, estimate: Estimate) -> tuple[Floats, Floats]:
        """The first clock of each epoch and its sigma, given the epoch's position."""
        rows, centred = self.rows, self.centred
        group = np.flatnonzero(centred.group_weight)
        group = group[np.diff(group // rows.kinds, prepend=-1) > 0]
        epoch, a = group // rows.kinds, centred.mean_a[group]
        clock, variance = np.full((2, rows.epochs), np.nan)
        clock[epoch] = centred.mean_y[group] - products(a, estimate.x, epoch)
        position = np.einsum("ki,kij,kj->k", a, estimate.P[epoch], a)
        variance[epoch] = 1 / centred.group_weight[group] + position
        return clock, np.sqrt(variance)

    @cached_property
    def _clock_variance(self) -> Floats:
        total = self.centred.group_weight
        return (1 / np.where(total > 0, total, np.nan)).take(self.rows.group)


def pdop(design: Floats, used: Bools, runs: Runs) -> Floats:
    """Each epoch's position dilution of precision with one clock; NaN if it is infinite."""
    weight = used.astype(float)
    moments = Normals.of(design, weight, weight, runs)
    mean = moments.b / np.maximum(runs.sums(weight), 1)[:, None]
    centred = Normals(moments.N - mean[:, :, None] * moments.b[:, None, :], moments.b)
    return np.asarray(np.sqrt(centred.estimate().P.T.trace()))


@frozen
class Screening:
    """The outcome of testing every epoch."""

    rows: Snapshots
    used: Bools
    statistic: Floats
    inconsistent: Bools
    """For each epoch: whether it was inconsistent, with no one explanation."""

    @cached_property
    def fit(self) -> Fit:
        """Of the rows that passed."""
        return self.rows.fit(self.used)

    @cached_property
    def spoilt(self) -> tuple[Ints, Fit]:
        """The epochs that lost a row, and the fit of those alone."""
        epochs = np.flatnonzero(np.bincount(self.rows.epoch[~self.used]))
        return epochs, self.rows.of_epochs(epochs).fit(self.used[self.rows.rows_of(epochs)])

    @cached_property
    def normals(self) -> Normals:
        """Those of `fit`, for a fraction of its time and memory."""
        whole, (epochs, fit) = self.rows.whole.normals, self.spoilt
        N, b = whole.N.copy(), whole.b.copy()
        N[epochs], b[epochs] = fit.normals.N, fit.normals.b
        return Normals(N, b)


def screen_epochs(rows: Snapshots, critical: float, known: Estimate | None = None) -> Screening:
    """Test all epochs at once, and search those that fail."""
    whole = rows.whole
    if known is None:
        statistic = whole.normalised(whole.positions)
    else:
        statistic = whole.normalised(known, fitted=False)
    used = np.ones(len(rows.y), bool)
    inconsistent = np.zeros(rows.epochs, bool)
    failed = np.flatnonzero(np.bincount(rows.epoch[np.abs(statistic) > critical]))
    if len(failed):
        own, known = rows.rows_of(failed), known and Estimate(known.x[failed], known.P[failed])
        found = rows.of_epochs(failed).problems(known).screened(critical)
        statistic[own], used[own], inconsistent[failed] = found[0], ~found[1], found[2]
    return Screening(rows, used, statistic, inconsistent)
