"""What a measurement is, for every error model: a weighted sum of one row's two signals."""

from __future__ import annotations

from dataclasses import replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation.order_statistics import median
from gnsspos.estimation.stacks import Runs
from gnsspos.frozen import frozen
from gnsspos.positioning.weights import CODE_SIGMA_M, noise_factor, rate_variance
from gnsspos.tables.rows import Rows
from gnsspos.tables.slicing import cut, joined

FIRST, MEAN = np.array([1.0, 0.0]), np.array([0.5, 0.5])


class Kind(IntEnum):
    """What a measurement is made of."""

    RANGE = 0  # codes whose weights sum to one
    GEOMETRY_FREE = 1  # the two codes' difference, scaled to the ionosphere's delay at L1
    RATE = 2  # a Doppler shift
    PHASE = 3  # carrier phases whose weights sum to one


@frozen
class Measurements:
    """Linear measurements, sorted by epoch and then by kind."""

    row: Ints
    """The place in `Rows`."""
    kind: Ints
    y: Floats
    variance: Floats
    """Of its own noise, before the factor that the log's residuals give its kind."""
    extra_variance: Floats
    """What no such factor scales."""
    codes: Floats
    """(measurements, 2): the weights of the row's two codes."""
    ionosphere: Floats
    """How much of the row's delay at L1 it holds."""
    lever: Floats
    """For a geometry-free code: how much of it, and so of its noise, its row's range lacks."""
    typical: Bools
    """Whether its residual tells of the receiver's noise, as a reflection's does not."""

    @classmethod
    def of(cls, kind: Kind, row: Ints, y: Floats, variance: Floats) -> Measurements:
        """Measurements that are uncorrelated, and hold no code and no ionosphere."""
        zero, codes = np.zeros(len(row)), np.zeros((len(row), 2))
        kinds = np.full(len(row), kind.value, np.int8)
        return cls(row, kinds, y, variance, zero, codes, zero, zero, np.ones(len(row), bool))

    @classmethod
    def merged(cls, rows: Rows, parts: list[Measurements]) -> Measurements:
        """Parts of one kind each, in the order of `Kind`, as one table."""
        if len(parts) == 1:
            return parts[0]
        whole = joined(parts)
        return cut(whole, np.argsort(rows.epoch[whole.row], kind="stable"))

    @cached_property
    def geometry(self) -> Floats:
        """How much of the distance and clock it holds."""
        return self.code + self.phase

    @cached_property
    def code(self) -> Floats:
        """One for a range, and else zero."""
        return np.asarray(self.kind == Kind.RANGE.value, float)

    @cached_property
    def phase(self) -> Floats:
        """One for a phase, and else zero."""
        return np.asarray(self.kind == Kind.PHASE.value, float)

    @cached_property
    def rate(self) -> Floats:
        """One for a Doppler shift, and else zero."""
        return np.asarray(self.kind == Kind.RATE.value, float)

    @cached_property
    def ranges(self) -> Ints:
        """Their places."""
        return np.flatnonzero(self.kind == Kind.RANGE.value)

    @cached_property
    def code_ionosphere(self) -> Floats:
        """The codes' `ionosphere`, which their inter-frequency biases scale like."""
        return self.ionosphere * (1 - self.phase)

    def companions(self) -> Ints:
        """For each range, the place of its row's geometry-free code, or -1."""
        ranges, [others] = self.ranges, (self.kind == Kind.GEOMETRY_FREE.value).nonzero()
        companion = np.full(len(self.row), -1)
        companion[ranges[np.searchsorted(self.row[ranges], self.row[others])]] = others
        return companion

    def known(self, variance: Floats) -> Measurements:
        """With this whole variance, which no factor scales."""
        return replace(self, variance=np.zeros(len(variance)), extra_variance=variance)


def origin_of(rows: Rows) -> Floats:
    """The point that position states are offsets from."""
    return np.asarray(median(rows.point_ecef_m))


def geometry_free(rows: Rows, index: Ints) -> Floats:
    """The weights that leave the ionosphere's delay at L1 alone."""
    first, second = rows.ionosphere_scale.take(index, axis=0).astype(float).T
    return np.array([1 / (first - second), 1 / (second - first)]).T


def ionosphere_free(rows: Rows, index: Ints, dual: Bools) -> Floats:
    """The weights that cancel the ionosphere where `dual`, and elsewhere take the first signal."""
    first, second = rows.ionosphere_scale.take(index, axis=0).astype(float).T
    share = np.where(dual, first / (first - second), 0.0)
    return np.array([1 - share, share]).T


def combination(
    rows: Rows, kind: Kind, index: Ints, weights: Floats, noise: Floats,
    origin_ecef_m: Floats | None, phases_m: Floats | None = None,
) -> Measurements:  # fmt: skip
    """Weighted sums of the rows' codes, or of these phases, less the ionosphere model.

    `noise` is the variance of each signal. With no origin, each is about its epoch's own point.
    """
    signals = rows.misclosure_m.take(index, axis=0) if phases_m is None else phases_m
    y = _weighted(signals, weights, kind)
    ionosphere = _weighted(rows.ionosphere_scale.take(index, axis=0), weights, kind)
    ionosphere[np.abs(ionosphere) < 1e-9] = 0.0  # rounding, in an ionosphere-free combination
    if kind == Kind.PHASE:
        ionosphere = -ionosphere
    y -= ionosphere * rows.ionosphere_m[index]
    if kind != Kind.GEOMETRY_FREE and origin_ecef_m is not None:
        epoch, design = rows.epoch[index], rows.design.take(index, axis=0)
        span = slice(epoch[0], epoch[-1] + 1) if len(epoch) else slice(0, 0)
        runs = Runs(epoch - span.start, span.stop - span.start)
        y += runs.products(design, rows.point_ecef_m[span] - origin_ecef_m)
    measured = Measurements.of(kind, index, y, noise * (weights[:, 0] ** 2 + weights[:, 1] ** 2))
    codes = measured.codes if kind == Kind.PHASE else weights
    return replace(measured, codes=codes, ionosphere=ionosphere)


def code_variance(rows: Rows, index: Ints, blind: bool = False) -> Floats:
    """The nominal noise of one code."""
    return CODE_SIGMA_M**2 * noise_factor(rows, index, blind)


def rates(rows: Rows, index: Ints) -> Measurements:
    """The Doppler shifts of these rows."""
    index = index[np.isfinite(rows.rate_misclosure_mps[index])]
    y = rows.rate_misclosure_mps[index].astype(float)
    return Measurements.of(Kind.RATE, index, y, rate_variance(rows, index))


def _weighted(pairs: Floats, weights: Floats, kind: Kind) -> Floats:
    """By the signals' difference, which keeps the digits. One with no weight may be absent."""
    first, second = pairs.astype(float, copy=False).T
    part = np.where(weights[:, 1] != 0, weights[:, 1] * (second - first), 0.0)
    return part if kind == Kind.GEOMETRY_FREE else np.asarray(first + part)
