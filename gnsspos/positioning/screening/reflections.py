"""Reflected signals: which rows have them, judged against a rough path.

That path has no state for any satellite, so it holds no reflection for long.
"""

from __future__ import annotations

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation import mixture
from gnsspos.estimation.mixture import Epochs, Followed, Learnt, Ranges
from gnsspos.estimation.paths import Dynamics, Path
from gnsspos.estimation.stacks import Normals, Runs, by_columns, sums
from gnsspos.frozen import frozen
from gnsspos.geodesy.frames import local_axes_at
from gnsspos.geodesy.single_point import Snapshots
from gnsspos.positioning import weights
from gnsspos.positioning.measurements import (
    FIRST,
    Kind,
    code_variance,
    combination,
    ionosphere_free,
)
from gnsspos.positioning.model import Model
from gnsspos.positioning.receiver_blocks import ACCELERATION_DENSITY
from gnsspos.positioning.screening.timing import Timing
from gnsspos.positioning.signals import SOURCES, is_dual, sources_of
from gnsspos.tables.by_satellite import Array, previous, running
from gnsspos.tables.rows import Reason, Rows
from gnsspos.tables.slicing import cut

STANDING_S, FACADE_M = 30.0, 30.0  # how long one reflection lasts, at rest and along the way
RATE_LASTS_S = 1.0  # how long the Doppler noise of a direct signal does
NEAR_M = 3.0  # a reflection this short passes for a direct signal
FLOOR_M = 1.0  # what the rough path's model leaves out of any range
# Where much of the ranges' weight has lately been reflected, some more pass for direct.
# They are alike, and look like a shift east, north and up by so many sigmas of a direct range.
MISJUDGED, ONSET, NEARBY_S = np.array([1.2, 1.2, 3.5]), 0.15, 200.0
OPEN_SKY = 0.01  # the share that noise alone seems to give
YOUNG = 1.0  # how much more of that variance there is until other walls have been seen
# Such signals' Doppler shifts are biased alike too, once the antenna moves. This is the random
# walk (m²/s) that they would give the path, over the square of their share.
DRIFT = np.array([3.0, 3.0, 30.0])
_MOVES_ON_S, _SKY_TURNS_S = 10.0, 1800.0  # until other reflections, on the move and at rest
_EVEN_ODDS = 5.0  # a weakness of 7 dB
_HOPELESS, _FAR_TOO_SHORT = 3e-3, -10.0  # a chance of being direct; a normalised residual
_BANDS, _GROUPS = 16, 2 * SOURCES
_EVERY, _ALL_UNTIL = 10, 4  # the epochs that say whether a still receiver has reflections
_BAD_FIT, _BAD_SHARE = 2.0, 1 / 3  # a mean square of normalised residuals; of those epochs
ROUNDS = 4  # of judging against a whole path
_SHORTEST_STEP_S, _BREAK = 0.005, 1e-7  # the latter on the weight of a step that may be a leap
_MOTIONS = {"moving": mixture.MOVING, "static": mixture.STILL, "free": mixture.FREE}


@frozen
class ByRow:
    """What the filter is told of each row."""

    variance_m2: Floats
    """To add to the first code's: none for a range that is surely direct."""
    near_m2: Floats
    """The variance of reflections too short to be told from direct signals."""
    rate_variance: Floats
    """The whole variance of the Doppler shift."""
    direct: Floats
    """The chance that the signal came straight."""
    residual_m: Floats
    statistic: Floats

    @property
    def wild(self) -> Ints:
        """The rows that are surely not direct."""
        return np.flatnonzero((self.direct < _HOPELESS) | (self.statistic < _FAR_TOO_SHORT))


@frozen
class ByEpoch:
    """And of each epoch."""

    noise_factor: Floats
    """How far direct ranges scatter about the path, as a factor on their nominal variance."""
    acceleration: Floats
    """(epochs, 3): the density of the receiver's, east, north and up."""
    speed_mps: Floats
    obstruction: Floats
    """The share of the ranges' weight that has lately been reflected."""
    misjudged_m2: Floats
    """(epochs, 3): the variance of the shift that reflections give, east, north and up. """
    drift: Floats
    """(epochs, 3): the density of the Doppler shifts' error of position."""


@frozen
class Reflections:
    rows: ByRow
    epochs: ByEpoch

    def part(self, rows: Rows, epochs: slice) -> Reflections:
        """For some of the epochs of the rows that it is of."""
        own = slice(
            *rows.epoch.searchsorted(np.array([epochs.start, epochs.stop], rows.epoch.dtype))
        )
        return Reflections(cut(self.rows, own), cut(self.epochs, epochs))


def nothing_learnt() -> Learnt:
    return Learnt.nothing(_GROUPS, _BANDS, (ACCELERATION_DENSITY[0], ACCELERATION_DENSITY[2]))


def find_reflections(
    model: Model, rows: Rows, timing: Timing, learnt: Learnt, memory: dict[str, Array]
) -> Reflections | None:
    """Each epoch's from the path so far. `learnt` is brought up to date."""
    if not len(epochs := np.flatnonzero(_obstructed(model, rows, timing, memory))):
        return None
    search = _Search(model, rows, timing, epochs, memory)
    search.follow(learnt)
    return search.result(causal=True)


def in_hindsight(model: Model, rows: Rows) -> Reflections | None:
    """A whole log's, judged again and again against its smoothed path."""
    memory: dict[str, Array] = {}
    timing, learnt = Timing.of(rows, model.motion, memory), nothing_learnt()
    if not _obstructed(model, rows, timing, memory)[-1]:
        return None
    search = _Search(model, rows, timing, np.arange(len(rows.time_ns)), memory)
    search.follow(learnt)
    for _ in range(ROUNDS):
        search.smooth()
        search.follow(learnt, again=True)
    return search.result(causal=False)


def _obstructed(model: Model, rows: Rows, timing: Timing, memory: dict[str, Array]) -> Bools:
    """The epochs to search: all of a moving receiver's, and a still one's while they fit badly."""
    if model.motion == "moving":
        return np.ones(len(rows.time_ns), bool)
    sampled = (timing.number < _ALL_UNTIL) | (timing.number % _EVERY == 0)
    index = np.flatnonzero((rows.reason == Reason.USED) & sampled[rows.epoch])
    dual = is_dual(rows, index, model.options)
    signals, noise = ionosphere_free(rows, index, dual), code_variance(rows, index)
    ranges = combination(rows, Kind.RANGE, index, signals, noise, model.origin_ecef_m)
    variance = ranges.variance + _lasting(rows, index, ranges.ionosphere)
    epoch, design = rows.epoch[index].astype(np.intp), by_columns(rows.design, index)
    kind = 2 * _groups(rows, index) + dual
    fit = Snapshots(len(sampled), epoch, kind, design, ranges.y, variance).whole
    squares = np.minimum(np.nan_to_num(fit.normalised(fit.positions)) ** 2, 16.0)
    misfit, tested = fit.rows.runs.sums(squares), fit.rows.runs.sums((squares > 0) * 1.0)
    bad, seen = running(memory, "bad fits", np.c_[misfit > _BAD_FIT * tested, tested > 0]).T
    return np.asarray(bad > _BAD_SHARE * seen)


class _Search:
    """Some epochs of a chunk, as the mixture takes them."""

    def __init__(
        self, model: Model, rows: Rows, timing: Timing, epochs: Ints, memory: dict[str, Array]
    ) -> None:
        self._model, self._rows, self._chosen, self._memory = model, rows, epochs, memory
        self._sampling_s, elapsed_s = timing.sampling_s[epochs], timing.elapsed_s[epochs]
        self._youth = np.exp(-elapsed_s / NEARBY_S)
        used = rows.reason == Reason.USED
        if len(epochs) < len(rows.time_ns):
            used &= np.isin(rows.epoch, epochs, kind="table")
        index = self._index = np.flatnonzero(used)
        self._runs = Runs(np.searchsorted(epochs, rows.epoch[index]), len(epochs))
        dt, moving = elapsed_s - previous(memory, "searched", elapsed_s), model.motion == "moving"
        worth = np.minimum(dt / (_MOVES_ON_S if moving else _SKY_TURNS_S), 1.0) + (dt == 0)
        turns = np.full(len(dt), float(not moving))
        if model.motion == "static":
            turns = running(memory, "turns", worth)
        point = rows.point_ecef_m[epochs]
        up = np.ascontiguousarray(local_axes_at(point)[:, 2])
        self._epochs = Epochs(self._runs.starts, dt, worth, turns, point - model.origin_ecef_m, up)
        self._ranges = self._measured()
        self._out = Followed.empty(len(index), len(epochs))

    def follow(self, learnt: Learnt, again: bool = False) -> None:
        motion = _MOTIONS[self._model.motion]
        mixture.follow(self._epochs, self._ranges, motion, learnt, self._out, again)

    def smooth(self) -> None:
        """Fit the whole path to the rows, with the weights that they have now."""
        out, epochs, motion = self._out, self._epochs, self._model.motion
        N, b = out.N[:, 0] + np.eye(3) / mixture.POINT_M2, out.b[:, 0].copy()
        b += epochs.point / mixture.POINT_M2
        if motion == "static":
            out.x[:, :3], epochs.turns[:] = np.linalg.solve(N.sum(0), b.sum(0)), epochs.turns[-1]
            return
        own = Normals(N, b), Normals(out.N[:, 1] + np.eye(3) / mixture.SPEED_M2_S2, out.b[:, 1])
        if motion == "free":
            out.x[:] = np.hstack([normals.solutions for normals in own])
            return
        vertical, density = epochs.up[1:, :, None] * epochs.up[1:, None], out.density[1:, :, None]
        inverse = (np.eye(3) - vertical) / density[:, :1] + vertical / density[:, 1:]
        inverse[out.broken[1:]] *= _BREAK
        out.x[:] = Path(
            Dynamics(np.maximum(epochs.dt[1:], _SHORTEST_STEP_S), inverse), *own
        ).smoothed()

    def result(self, causal: bool) -> Reflections:
        """Samples of one error say no more than one does, so they share its weight."""
        out, runs, rows = self._out, self._runs, self._rows
        speed, per_second = np.linalg.norm(out.x[:, 3:], axis=1), 2 / self._sampling_s
        samples = runs.spread(np.maximum(per_second / (1 / STANDING_S + speed / FACADE_M), 1.0))
        odds = 1 / np.maximum(out.direct, mixture.LEAST_WEIGHT) - 1
        rate = out.rate_variance * runs.spread(np.maximum(RATE_LASTS_S * per_second, 1.0))
        table = np.zeros((6, len(rows.epoch)), np.float32)
        table[3] = 1.0
        for column, values in enumerate(
            [
                (out.variance + out.doubt) * odds * samples,
                NEAR_M**2 * out.share * out.direct,
                rate + out.swing * (samples - 1),
                out.direct,
                out.residual,
                out.residual / np.sqrt(out.variance + out.doubt),
            ]
        ):
            table[column, self._index] = values
        weight, reflected, direct, direct_weight = self._lately(causal)
        share = np.maximum(reflected / weight - OPEN_SKY, 0.0)[:, None]
        size_m2 = (direct / direct_weight + NEAR_M**2 / 3) * (1 + YOUNG * self._youth * causal)
        misjudged = size_m2[:, None] * MISJUDGED**2 * share**2 / (share**2 + ONSET**2)
        drift = DRIFT * share**2 * np.minimum(speed, 1.0)[:, None]
        own = (
            out.noise_factor,
            out.density[:, [0, 0, 1]],
            speed,
            reflected / weight,
            misjudged,
            drift,
        )
        columns = [np.zeros((len(rows.time_ns), *values.shape[1:])) for values in own]
        for whole, values in zip(columns, own, strict=True):
            whole[self._chosen] = values
        return Reflections(ByRow(*table), ByEpoch(*columns))

    def _lately(self, causal: bool) -> Floats:
        """Sums that fade with the time to each epoch: of the ranges' weights, the reflected
        ones' weights, the direct ones, and their weights."""
        out, fade = self._out, np.exp(-self._epochs.dt / NEARBY_S)
        each = (
            1 / out.variance,
            (1 - out.direct) / out.variance,
            out.direct,
            out.direct / out.variance,
        )
        terms = np.column_stack([self._runs.sums(own) for own in each]) + 1e-9
        total = _faded(terms, fade, self._memory.get("lately", np.zeros(4)))
        self._memory["lately"] = total[-1]
        if not causal:
            total = total + _faded(terms[::-1], np.roll(fade, -1)[::-1], np.zeros(4))[::-1]
        return total.T

    def _measured(self) -> Ranges:
        rows, index = self._rows, self._index
        noise, first = code_variance(rows, index), np.broadcast_to(FIRST, (len(index), 2))
        ranges = combination(rows, Kind.RANGE, index, first, noise, None)
        rate = rows.rate_misclosure_mps[index].astype(float)
        # Rows whose nominal noise is alike, to about 4 dB, share a chance of being reflected.
        band = np.log(noise / weights.CODE_SIGMA_M**2).astype(np.intp).clip(0, _BANDS - 1)
        return Ranges(
            design=rows.design.take(index, axis=0).astype(float, copy=False),
            y=ranges.y,
            noise=noise,
            # Most of the ionosphere model's error is common to the satellites.
            lasting=_lasting(rows, index, 0.3 * ranges.ionosphere),
            rate=np.nan_to_num(rate),
            rate_noise=np.where(np.isnan(rate), np.inf, weights.rate_variance(rows, index)),
            prior_share=self._prior_share(),
            band=band,
            group=_groups(rows, index),
        )

    def _prior_share(self) -> Floats:
        """The chance of a reflection from a signal's weakness, against the strong ones so far."""
        rows, index, runs = self._rows, self._index, self._runs
        sine = np.sin(rows.elevation_rad[index].clip(0.1))
        weakness = weights.strength_factor(rows, index) * sine
        known, epoch = np.isfinite(weakness), np.repeat(np.arange(len(runs.counts)), runs.counts)
        # This mean of a negative power leans towards the strongest tenth.
        terms = [sums(epoch[known], a[known], len(runs.counts)) for a in (1 / weakness**2, sine**0)]
        total, count = running(self._memory, "strength", np.transpose(terms)).T
        strong = runs.spread(np.sqrt(count / np.maximum(total, 1e-300)))
        odds = np.where(known, weakness / np.maximum(strong, 1e-300) / _EVEN_ODDS, 0.0) ** 2
        return np.asarray(odds / (1 + odds))


def _lasting(rows: Rows, index: Ints, ionosphere: Floats) -> Floats:
    orbit, unmodelled = weights.orbit_sigma(rows, index), weights.ionosphere_sigma(rows, index)
    return np.asarray(orbit**2 + FLOOR_M**2 + (ionosphere * unmodelled) ** 2, float)


def _groups(rows: Rows, index: Ints) -> Ints:
    """Each source has a bias, and another for ranges that lack the first band."""
    return 2 * sources_of(rows, index) + (rows.ionosphere_scale[:, 0].take(index) > 1.2)


def _faded(terms: Floats, fade: Floats, start: Floats) -> Floats:
    """`total[k] = fade[k] * total[k - 1] + terms[k]`, by doubling the reach of each sum."""
    total, fade = np.vstack([start, terms]), np.append(0.0, fade)[:, None]
    for reach in (2**power for power in range(len(terms).bit_length())):
        total[reach:] += fade[reach:] * total[:-reach]
        fade[reach:] *= fade[:-reach]
    return total[1:]
