"""The clock as the sum of its changes, each a robust mean of the phases' changes.

Satellites' clocks differ a hundredfold in their noise, so each one's weight is learnt.
"""

from dataclasses import dataclass

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.clocks.offsets.codes import Setting
from gnsspos.clocks.offsets.epochs import Epochs
from gnsspos.clocks.offsets.noise import Atmosphere, phase_noise
from gnsspos.clocks.series import ClockSeries, Shares
from gnsspos.estimation.order_statistics import MAD_TO_SIGMA, medians
from gnsspos.geodesy.constants import MILLISECOND_M
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.positioning import weights
from gnsspos.positioning.measurements import Kind, combination, ionosphere_free
from gnsspos.positioning.phase.slips import Arcs, find_arcs
from gnsspos.tables.results import PhaseUse
from gnsspos.tables.rows import Phases
from gnsspos.tables.slicing import cut

LEAST_SHARE = 0.75  # of the epochs: if phases link fewer, the codes' series is the better one
OUTLIER_SIGMAS = 5.0
MOST_DELETED = 6  # at one epoch
WORST_LINK = 5.0  # times the usual sigma of a change
_LEARNING_ROUNDS = 3
_LEAST_WANDER = 0.02  # of the nominal, so that no satellite's weight feeds on itself
_IONOSPHERE_S = 3600.0  # the model's error changes by its own size in about this time


@dataclass(frozen=True)
class _Changes:
    """Each phase less its satellite's at the epoch before, sorted by epoch."""

    row: Ints
    epoch: Ints
    """Among the good ones."""
    satellite: Ints
    A: Floats
    y: Floats
    white_m2: Floats
    """The nominal variance of the receiver's noise."""
    wander_m2: Floats
    """That of the satellite's orbit and clock, and of any ionosphere."""
    ionosphere_m: Floats
    """The sigma of what the model leaves in the phase itself."""

    def solved(self, variance: Floats) -> Epochs:
        place = np.cumsum(np.diff(self.epoch, prepend=self.epoch[0]) > 0, dtype=np.intp)
        return Epochs.of(place, self.A, variance)


def phase_clock(setting: Setting, ionosphere: str) -> ClockSeries | None:
    """The series, with any origin in each arc. None if the phases link too few epochs."""
    changes = _changes(setting, ionosphere)
    if changes is None or not len(redundant := np.flatnonzero(_redundant(changes))):
        return None
    changes = cut(changes, redundant)
    variance = _learnt_variance(changes)
    kept = np.flatnonzero(_screened(changes, variance))
    good = setting.good
    linked = np.bincount(changes.epoch[kept], minlength=good.sum()) > 0
    if linked[1:].mean() < LEAST_SHARE:
        return None
    changes = cut(changes, kept)
    epochs = changes.solved(variance[kept])
    change_m, shares = np.zeros(len(linked)), np.zeros((len(linked), changes.satellite.max() + 1))
    change_m[linked], shares[changes.epoch, changes.satellite] = (
        epochs.clocks(changes.y),
        epochs.shares(changes.y),
    )
    offset_m = setting.offset_m + np.cumsum(change_m)
    held = linked | np.append(linked[1:], False)
    time_ns, arc = setting.rows.time_ns[good][held], np.cumsum(~linked[held], dtype=np.int64) - 1
    atmosphere = _atmosphere(setting, changes, epochs)
    time_s = (time_ns - time_ns[0]) / SECOND_NS
    shares, satellites = np.cumsum(shares, axis=0)[held], setting.rows.satellite[changes.row]
    noise, segment = phase_noise(time_s, shares, arc, atmosphere), setting.steps.segment[good][held]
    seen = shares[:, np.unique(changes.satellite)].astype(np.float32)
    own = Shares(time_ns, np.unique(satellites), seen)
    return ClockSeries(time_ns, offset_m[held], segment, noise, "phase", shares=own)


def _changes(setting: Setting, ionosphere: str) -> _Changes | None:
    rows, phases, use = setting.rows, setting.rows.phases, setting.white.verdicts.phase_use
    if phases is None or use is None or not use.any():
        return None
    arcs = find_arcs(rows, phases, np.flatnonzero(use != PhaseUse.NONE), ionosphere)
    index, (earlier, later) = arcs.index, _pairs(setting, arcs, use)
    y, variance, scale = _phases(setting, phases, arcs)
    row, epoch = index[later], rows.epoch[index]
    dt = (rows.time_ns[epoch[later]] - rows.time_ns[epoch[earlier]]) / SECOND_NS
    ionosphere_m = np.abs(scale[later]) * weights.ionosphere_sigma(rows, row)
    return _Changes(
        row,
        (np.cumsum(setting.good) - 1)[epoch[later]],
        np.unique(rows.satellite[row], return_inverse=True)[1],
        setting.design(row),
        y[later] - y[earlier],
        variance[later] + variance[earlier],
        weights.wander_density(rows, row) * dt + (ionosphere_m * dt / _IONOSPHERE_S) ** 2,
        ionosphere_m,
    )


def _phases(setting: Setting, phases: Phases, arcs: Arcs) -> tuple[Floats, Floats, Floats]:
    """Each row's phase less all that is known of it, its variance, and its share of ionosphere.

    A new broadcast record is a step in the model and not in the phase, so it is taken back.
    """
    rows, index = setting.rows, arcs.index
    measured = combination(
        rows, Kind.PHASE, index, ionosphere_free(rows, index, arcs.dual),
        weights.phase_variance(rows, index), setting.origin_ecef_m,
        arcs.phases_m(phases, rows.epoch, slice(None)),
    )  # fmt: skip
    order, records_m = np.argsort(rows.satellite, kind="stable"), np.empty(len(rows.epoch))
    records_m[order] = np.cumsum(np.nan_to_num(rows.orbit_step_m[order]), dtype=float)
    y = measured.y + records_m[index] - setting.modelled_m(index)
    return y, measured.variance, measured.ionosphere


def _pairs(setting: Setting, arcs: Arcs, use: Ints) -> tuple[Ints, Ints]:
    """The places in `arcs` of one arc's phases at two good epochs in a row."""
    epoch, order = setting.rows.epoch[arcs.index], np.argsort(arcs.arc, kind="stable")
    slips = np.cumsum(use[arcs.index[order]] == PhaseUse.SLIP)
    slips, order = (values[setting.good[epoch[order]]] for values in (slips, order))
    earlier, later = order[:-1], order[1:]
    paired = (arcs.arc[earlier] == arcs.arc[later]) & (np.diff(slips) == 0)
    paired &= np.diff(np.cumsum(setting.good)[epoch[order]]) == 1
    # Only whole milliseconds between the phases' clock and the codes' are known exactly.
    jumps = np.diff(arcs.jumps_m[epoch[order]]) / MILLISECOND_M
    paired &= np.abs(jumps - np.rint(jumps)) < 1e-9
    by_epoch = np.argsort(later[paired])
    return earlier[paired][by_epoch], later[paired][by_epoch]


def _redundant(changes: _Changes, kept: Bools | bool = True) -> Bools:
    """The rows that are `kept`, at epochs that have one to spare."""
    some = np.broadcast_to(kept, len(changes.y))
    return np.asarray(some & (np.bincount(changes.epoch, some)[changes.epoch] > changes.A.shape[1]))


def _learnt_variance(changes: _Changes) -> Floats:
    """The quieter satellites show the receiver's noise. What each has beyond that is its own."""
    satellite, white, wander = changes.satellite, changes.white_m2, changes.wander_m2
    variance, size = white + wander, int(satellite.max()) + 1

    def typical(squares: Floats) -> Floats:
        return MAD_TO_SIGMA**2 * medians(satellite, squares, size)

    for _ in range(_LEARNING_ROUNDS):
        epochs = changes.solved(variance)
        squares = epochs.residuals(changes.y) ** 2 / epochs.redundancy
        noise = white * max(float(np.nanquantile(typical(squares / white), 0.25)), 1e-4)
        excess = typical(squares / variance)[satellite] * variance - noise
        factor = medians(satellite, excess / wander, size)
        variance = noise + wander * np.maximum(factor, _LEAST_WANDER)[satellite]
    return variance


def _screened(changes: _Changes, variance: Floats) -> Bools:
    """Delete each epoch's worst change until the rest agree, and then the weak epochs."""
    kept, doubted = np.ones((2, len(variance)), bool)
    for _ in range(MOST_DELETED + 1):
        if not len(some := np.flatnonzero(doubted)):
            break
        epochs = cut(changes, some).solved(variance[some])
        misfit = np.abs(epochs.residuals(changes.y[some])) / np.sqrt(
            variance[some] * epochs.redundancy
        )
        worst = np.maximum.reduceat(misfit, np.flatnonzero(np.diff(epochs.epoch, prepend=-1)))[
            epochs.epoch
        ]
        kept[some[(misfit == worst) & (worst > OUTLIER_SIGMAS)]] = False
        kept = _redundant(changes, kept)
        doubted[some] = (worst > OUTLIER_SIGMAS) & kept[some]
    kept &= ~doubted
    if len(some := np.flatnonzero(kept)):
        epochs = cut(changes, some).solved(variance[some])
        link_m2 = epochs.clock_variances(variance[some])
        kept[some] = (link_m2 <= WORST_LINK**2 * np.median(link_m2))[epochs.epoch]
    return kept


def _atmosphere(setting: Setting, changes: _Changes, epochs: Epochs) -> Atmosphere:
    zenith_m = setting.zenith_sigma_m * setting.rows.wet_mapping[changes.row]
    troposphere, ionosphere = (
        float(np.median(np.abs(epochs.clocks(each)))) for each in (zenith_m, changes.ionosphere_m)
    )
    return Atmosphere(float(np.hypot(troposphere, ionosphere)), ionosphere > troposphere)
