"""Each epoch's clock from its own codes, so that no two share an error through the filter."""

from dataclasses import dataclass

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.clocks.jumps import Steps
from gnsspos.clocks.offsets.epochs import Epochs
from gnsspos.clocks.offsets.noise import code_noise
from gnsspos.clocks.series import ClockSeries, Shares, Views
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.positioning.weights import constellations, ionosphere_sigma
from gnsspos.positioning.white_ranges import WhiteRanges
from gnsspos.tables.results import Run
from gnsspos.tables.rows import Reason, Rows

BIAS_EPOCHS = 500
ZENITH_SIGMA_M = 0.1  # what a troposphere model with no weather data misses


@dataclass(frozen=True)
class Setting:
    """What a white-clock run found of all but the clock. The arrays are for each epoch."""

    rows: Rows
    white: Run
    steps: Steps
    good: Bools
    """The epochs to measure."""
    still: bool
    position_m: Floats
    """Less `origin_ecef_m`. Unless the receiver is `still`, each epoch mends its own."""
    origin_ecef_m: Floats
    zenith_m: Floats
    """What the troposphere's model lacks, if that is known."""
    zenith_sigma_m: float

    @property
    def offset_m(self) -> Floats:
        """The run's clock at the good epochs, less its whole-millisecond steps."""
        return (self.white.track.clock_m - self.steps.known_m)[self.good]

    def modelled_m(self, index: Ints) -> Floats:
        """What the position, the troposphere and the run's clock add to these rows."""
        rows, epoch = self.rows, self.rows.epoch[index]
        geometry = np.vecdot(rows.design[index], self.position_m[epoch])
        troposphere = rows.wet_mapping[index] * self.zenith_m[epoch]
        return np.asarray(geometry + troposphere + self.white.track.clock_m[epoch])

    def design(self, index: Ints) -> Floats:
        """By an epoch's unknowns: its clock, and its position if that moves."""
        ones = np.ones((len(index), 1))
        return ones if self.still else np.hstack([ones, self.rows.design[index]])


def code_clock(setting: Setting, combined: WhiteRanges) -> ClockSeries:
    """The clock at each good epoch, from the ranges that the run kept."""
    rows, good, ranges = setting.rows, setting.good, combined.snapshots
    used = (setting.white.verdicts.reason[combined.index] == Reason.USED) & good[ranges.epoch]
    index, variance = combined.index[used], ranges.variance[used]
    epoch, A = (np.cumsum(good) - 1)[ranges.epoch[used]], setting.design(index)
    y = ranges.y[used] - setting.modelled_m(index)
    biases_m = _receiver_biases(epoch, A, y, variance, ranges.kind[used])
    y -= biases_m
    epochs = Epochs.of(epoch, A, variance)

    satellites, satellite = np.unique(rows.satellite[index], return_inverse=True)
    shares = np.zeros((int(good.sum()), len(satellites)))
    shares[epoch, satellite] = epochs.shares(y)
    atmosphere_m = np.hypot(
        epochs.clocks(combined.ionosphere_scale[used] * ionosphere_sigma(rows, index)),
        epochs.clocks(setting.zenith_sigma_m * rows.wet_mapping[index]),
    )
    time_ns, change_m = rows.time_ns[good], epochs.clocks(y)
    change_m -= np.median(change_m)
    geometry = np.sqrt(epochs.clock_variances(variance))
    excess_m = y + biases_m - change_m[epoch]
    return ClockSeries(
        time_ns,
        setting.offset_m + change_m,
        setting.steps.segment[good],
        code_noise((time_ns - time_ns[0]) / SECOND_NS, shares, geometry, atmosphere_m),
        shares=Shares(time_ns, satellites, shares.astype(np.float32)),
        views=_views(setting, combined, used, excess_m) if setting.still else None,
    )


def _views(setting: Setting, combined: WhiteRanges, used: Bools, excess_m: Floats) -> Views:
    """Those of the first constellation's commonest signals, whose delays are in the clock."""
    rows, index, kind = setting.rows, combined.index[used], combined.snapshots.kind[used]
    constellation = constellations(rows)[rows.satellite[index]]
    first = constellation == constellation.min()
    own = first & (kind == np.bincount(kind[first]).argmax())
    index, scale = index[own], combined.ionosphere_scale[used][own]
    epoch, mapping = rows.epoch[index], rows.wet_mapping[index]
    atmosphere_m = np.hypot(scale * ionosphere_sigma(rows, index), ZENITH_SIGMA_M * mapping)
    return Views(
        rows.time_ns[epoch],
        rows.satellite[index],
        excess_m[own] + mapping * setting.zenith_m[epoch],
        combined.snapshots.variance[used][own],
        rows.design[index],
        atmosphere_m,
        bool(np.abs(scale).max() < 0.5),
        tuple(setting.white.track.covariance_m2[setting.good][-1]),
    )


def _receiver_biases(epoch: Ints, A: Floats, y: Floats, variance: Floats, kind: Ints) -> Floats:
    """For each row, the constant by which its system and signals differ from the commonest."""
    kinds, kind, count = np.unique(kind, return_inverse=True, return_counts=True)
    others = np.delete(np.arange(len(kinds)), count.argmax())
    if not len(others):
        return np.zeros(len(y))
    sample = _sampled_epochs(epoch, kind)
    epochs = Epochs.of(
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
