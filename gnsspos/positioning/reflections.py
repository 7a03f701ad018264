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
from gnsspos.positioning.signals import SOURCES, is_dual, sources_of
from gnsspos.positioning.timing import Timing
from gnsspos.tables.by_satellite import Array, previous, running
from gnsspos.tables.rows import Reason, Rows
from gnsspos.tables.slicing import cut

STANDING_S, FACADE_M = 60.0, 60.0  # how long one reflection lasts, at rest and along the way
RATE_LASTS_S = 1.0  # how long the Doppler noise of a direct signal does
NEAR_M = 3.0  # a reflection this short passes for a direct signal
FLOOR_M = 1.0  # what the rough path's model leaves out of any range
MISJUDGED, ONSET, NEARBY_S = 3.5, 0.06, 100.0
_MOVES_ON_S, _SKY_TURNS_S = 10.0, 1800.0  # until other reflections, on the move and at rest
_EVEN_ODDS = 10.0  # a weakness of 10 dB
_HOPELESS, _FAR_TOO_SHORT = 3e-3, -10.0  # a chance of being direct; a normalised residual
_BANDS, _GROUPS = 16, 2 * SOURCES
_EVERY, _ALL_UNTIL = 10, 4  # the epochs that say whether a still receiver has reflections
_BAD_FIT, _BAD_SHARE = 2.0, 1 / 3  # a mean square of normalised residuals; of those epochs
WIDENINGS = (*(8.0 ** np.linspace(1, 0.1, 6)).tolist(), *[1.0] * 3)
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
    """The share of the signals that have lately been reflected."""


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
    for widening in WIDENINGS:
        search.smooth()
        search.follow(learnt, widening)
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

    def follow(self, learnt: Learnt, widening: float = 0.0) -> None:
        motion = _MOTIONS[self._model.motion]
        mixture.follow(self._epochs, self._ranges, motion, learnt, self._out, widening)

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
        factor, speeds, obstruction = np.zeros((3, len(rows.time_ns)))
        factor[self._chosen], speeds[self._chosen] = out.noise_factor, speed
        obstruction[self._chosen] = self._obstruction(causal)
        acceleration = np.tile(ACCELERATION_DENSITY, (len(factor), 1))
        acceleration[self._chosen] = out.density[:, [0, 0, 1]]
        return Reflections(ByRow(*table), ByEpoch(factor, acceleration, speeds, obstruction))

    def _obstruction(self, causal: bool) -> Floats:
        """A mean that fades with the time to each epoch."""
        terms = np.c_[self._runs.sums(1 - self._out.direct), self._runs.counts]
        fade = np.exp(-self._epochs.dt / NEARBY_S)
        total = _faded(terms, fade, self._memory.get("obstruction", np.zeros(2)))
        self._memory["obstruction"] = total[-1]
        if not causal:
            total = total + _faded(terms[::-1], np.roll(fade, -1)[::-1], np.zeros(2))[::-1]
        return np.asarray(total[:, 0] / np.maximum(total[:, 1], 1e-9))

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
    totals, (first, second) = [], start.tolist()
    for (one, other), factor in zip(terms.tolist(), fade.tolist(), strict=True):
        totals.append((first := first * factor + one, second := second * factor + other))
    return np.array(totals)
