"""From a white-clock run to the clock series that models are fitted to.

Each epoch's clock is taken afresh from the ranges that the run kept, so that no two epochs share
an error through the filter. If the receiver stands still its position is held, which frees the
clock of the height's noise.
"""

from dataclasses import dataclass

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.clocks.jumps import Steps
from gnsspos.clocks.noise import measure_noise
from gnsspos.clocks.series import ClockSeries, Noise
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.positioning.weights import ionosphere_sigma
from gnsspos.positioning.white_ranges import WhiteRanges
from gnsspos.tables.results import Run, Status
from gnsspos.tables.rows import Reason, Rows

ZENITH_SIGMA_M = 0.1  # what a troposphere model with no weather data misses
MOST_LEVERAGE = 0.9
BIAS_EPOCHS = 500


@dataclass(frozen=True)
class _Epochs:
    """Weighted least squares on each epoch by itself. The first unknown is the clock."""

    epoch: Ints
    A: Floats
    gains: Floats
    """(rows, unknowns): what each row adds to its epoch's estimate, for each metre."""

    @classmethod
    def of(cls, epoch: Ints, A: Floats, variance: Floats) -> "_Epochs":
        weighted = A / variance[:, None]
        normal = np.stack([_by_epoch(epoch, weighted * a[:, None]) for a in A.T], axis=1)
        inverse = np.linalg.inv(normal + 1e-12 * normal[:, :1, :1] * np.eye(A.shape[1]))
        gains = [np.vecdot(weighted, inverse[epoch, j]) for j in range(A.shape[1])]
        return cls(epoch, A, np.column_stack(gains))

    def clocks(self, y: Floats) -> Floats:
        return _by_epoch(self.epoch, self.gains[:, 0] * y)

    def residuals(self, y: Floats) -> Floats:
        x = _by_epoch(self.epoch, self.gains * y[:, None])
        return np.asarray(y - np.vecdot(self.A, x[self.epoch]))

    def shares(self, y: Floats) -> Floats:
        """Each row's share of its epoch's clock error, as far as its residual shows it."""
        leverage = np.minimum(np.einsum("ri,ri->r", self.A, self.gains), MOST_LEVERAGE)
        return np.asarray(self.gains[:, 0] * self.residuals(y) / np.sqrt(1 - leverage))


def measure_clock(
    rows: Rows, combined: WhiteRanges, white: Run, steps: Steps, still: bool
) -> ClockSeries:
    """The clock at each epoch that has a range to spare, less its whole-millisecond steps."""
    ranges, track = combined.snapshots, white.track
    used = white.verdicts.reason[combined.index] == Reason.USED
    good = np.bincount(ranges.epoch[used], minlength=ranges.epochs) > (1 if still else 4)
    good &= np.isfinite(track.clock_m) & (track.status != Status.INCONSISTENT) & ~steps.stray
    if not good.any():
        return _empty()
    used &= good[ranges.epoch]
    index, design, variance = combined.index[used], ranges.design[used], ranges.variance[used]
    epoch = (np.cumsum(good) - 1)[ranges.epoch[used]]

    position = track.ecef_m[good] - combined.origin_ecef_m
    if still:
        position[:] = np.median(position, axis=0)
    y = ranges.y[used] - np.vecdot(design, position[epoch]) - track.clock_m[good][epoch]
    ones = np.ones((len(y), 1))
    A = ones if still else np.hstack([ones, design])
    y -= _receiver_biases(epoch, A, y, variance, ranges.kind[used])
    epochs = _Epochs.of(epoch, A, variance)

    satellite = np.unique(rows.satellite[index], return_inverse=True)[1]
    shares = np.zeros((int(good.sum()), satellite.max() + 1))
    shares[epoch, satellite] = epochs.shares(y)
    atmosphere_m = np.hypot(
        epochs.clocks(combined.ionosphere_scale[used] * ionosphere_sigma(rows, index)),
        epochs.clocks(ZENITH_SIGMA_M * rows.wet_mapping[index]),
    )
    time_ns, change_m = track.time_ns[good], epochs.clocks(y)
    geometry = np.sqrt(epochs.clocks(epochs.gains[:, 0] * variance))
    return ClockSeries(
        time_ns,
        (track.clock_m - steps.known_m)[good] + change_m - np.median(change_m),
        np.cumsum(steps.restart, dtype=np.int64)[good],
        measure_noise((time_ns - time_ns[0]) / SECOND_NS, shares, geometry, atmosphere_m),
    )


def _receiver_biases(epoch: Ints, A: Floats, y: Floats, variance: Floats, kind: Ints) -> Floats:
    """For each row, the constant by which its system and signals differ from the commonest."""
    kinds, kind, count = np.unique(kind, return_inverse=True, return_counts=True)
    others = np.delete(np.arange(len(kinds)), count.argmax())
    if not len(others):
        return np.zeros(len(y))
    sample = _sampled_epochs(epoch, kind)
    epochs = _Epochs.of(
        np.unique(epoch[sample], return_inverse=True)[1], A[sample], variance[sample]
    )
    columns = [(kind[sample] == other).astype(float) for other in others] + [y[sample]]
    reduced = np.column_stack([epochs.residuals(column) for column in columns])
    reduced /= np.sqrt(variance[sample, None])
    biases = np.zeros(len(kinds))
    biases[others] = np.linalg.lstsq(reduced[:, :-1], reduced[:, -1], rcond=1e-6)[0]
    return biases[kind]


def _sampled_epochs(epoch: Ints, kind: Ints) -> Bools:
    """The rows of epochs spread through the log, with at least one epoch of each kind."""
    chosen = np.zeros(epoch[-1] + 1, bool)
    chosen[:: 1 + len(chosen) // BIAS_EPOCHS] = True
    chosen[epoch[np.unique(kind, return_index=True)[1]]] = True
    return chosen[epoch]


def _by_epoch(epoch: Ints, values: Floats) -> Floats:
    return np.add.reduceat(values, np.flatnonzero(np.diff(epoch, prepend=-1)))


def _empty() -> ClockSeries:
    none = np.empty(0, np.int64)
    return ClockSeries(none, np.empty(0), none, Noise(np.empty(0), np.empty((0, 1)), np.ones(1)))
