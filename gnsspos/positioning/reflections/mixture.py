"""Each range is either direct or reflected: a mixture, fitted by expectation-maximisation.

A direct range errs to either side. A reflected one is only too long, by tens of metres, and the
log itself says how often that happens at each signal strength. See the error model's page.
"""

from __future__ import annotations

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation.order_statistics import MEDIAN_OF_SQUARES, median, medians
from gnsspos.estimation.stacks import sums
from gnsspos.positioning import weights
from gnsspos.positioning.measurements import FIRST, Kind, code_variance, combination, origin_of
from gnsspos.positioning.reflections.rough_path import Fitted, Piece, RoughPath
from gnsspos.tables.rows import Rows

DETOUR_M = 30.0  # a reflection's mean extra path: twice the way to a wall across a street
SWING = 0.3  # a reflection's Doppler error, as a share of the speed: it comes from elsewhere
FLOOR_M = 1.0  # what the rough path's model leaves out of any range
_RANGE_FREEDOM, _RATE_FREEDOM = 8.0, 3.0  # of Student's t
_T_PEAK = 0.387  # its density at zero, with eight degrees of freedom
_NOISE_LIMITS, _RATE_LIMITS = (0.3, 2000.0), (0.02, 1e10)
_NONSENSE = 1e4  # Doppler shifts this noisy are not spoilt by reflections, but wrong
_SPARE_RATES = 6  # an epoch needs more than these for its residuals to tell of their noise
_BLUNDER = 6.0  # a normalised residual that tells nothing of the noise
_EVEN_ODDS, _PRIOR_WORTH = 10.0, 5.0  # a weakness of 10 dB; in independent signals
_BEYOND_WALLS_M = 300.0  # no reflection is this long
_LEAST_CHECKED = 0.01  # a redundancy number
_SHARE_LIMITS = (0.002, 0.98)
LEAST_WEIGHT = 1e-6
_FARTHEST, _TOO_SHORT = 1e4, -22.0  # normalised residuals; single precision fails beyond them


class Mixture:
    """The model's parameters, and each row's chance of being `direct`.

    Variances and chances are in single precision, to save time and memory.
    """

    def __init__(self, rows: Rows, index: Ints, path: RoughPath, suspect: Bools) -> None:
        """It starts without the `suspect` rows, which their own epochs condemn."""
        first = np.broadcast_to(FIRST, (len(index), 2))
        self._path, self._noise = path, _single(code_variance(rows, index))
        ranges = combination(rows, Kind.RANGE, index, first, self._noise, origin_of(rows))
        self._y, ionosphere = ranges.y, ranges.ionosphere
        del ranges
        self._lasting = _single(weights.orbit_sigma(rows, index) ** 2 + FLOOR_M**2)
        # Most of the ionosphere model's error is common to the satellites.
        self._lasting += (0.3 * ionosphere * weights.ionosphere_sigma(rows, index)) ** 2
        rate = rows.rate_misclosure_mps[index]
        self._rate, self._has_rate = np.nan_to_num(rate).astype(float), np.isfinite(rate)
        self._rate_noise = _single(weights.rate_variance(rows, index))
        self.noise_factor, self._rate_factor = 4.0, 1.0
        self._rate_residual = path.rate_misfit(self._rate, self._has_rate / self._rate_noise)
        self._learn_rate_noise([self._rate_squares(p, self._has_rate[p.rows]) for p in path.pieces])
        if self._rate_factor < _NONSENSE:
            self._rate_factor = 1.0
        self.rate_variance = self._rate_noise * self._rate_factor
        # Rows whose nominal noise is alike, to about 4 dB, share a chance of being reflected.
        self._band = np.log(self._noise / self._noise.min()).astype(np.intp)
        self._in_band = np.bincount(self._band)
        self._prior_share, self._independent = _prior_share(rows, index), path.independence
        self.share, self.direct = np.maximum(self._prior_share, 0.2), np.ones_like(self._noise)
        self.doubt, self.swing, self.speed_mps = (0 * self.direct for _ in range(3))
        """The variance of what the other ranges say; the Doppler's extra variance; the speed."""
        self.variance = self._lasting + self._noise * self.noise_factor
        self._weight = np.where(suspect, LEAST_WEIGHT, 1.0) / self.variance
        self._signal = _signals(rows, index)
        self._signal_count = int(self._signal.max()) + 1
        self._y -= self._first_biases()
        # One range kilometres too short would make all the others look reflected.
        self.residual = apart = path.about_points(self._y, self._weight)
        apart -= medians(rows.epoch[index], apart, len(rows.time_ns))[rows.epoch[index]]
        self._weight[np.abs(apart) > _BEYOND_WALLS_M] *= LEAST_WEIGHT
        self._first_weight, self._blunder = _single(self._weight), np.zeros(len(index), bool)
        self._rate_weight = (self._has_rate / self.rate_variance).astype(float)

    def observations(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The ranges and their weights, then the Doppler shifts and theirs."""
        return self._y, self._weight, self._rate, self._rate_weight

    def reweigh(self, fitted: Fitted, widening: float) -> None:
        """Two steps, since each moves the clocks that the residuals are taken from."""
        pieces = self._path.pieces
        for piece in pieces:
            self._take_residuals(piece, fitted)
        for _ in range(2):
            covariance = self._path.covariance(self._weight)
            totals = [self._judge(piece, covariance, widening) for piece in pieces]
            misfit, weight, direct = (np.sum(each, axis=0) for each in zip(*totals, strict=True))
            worth = self._in_band * self._independent
            trust, seen = worth / (worth + _PRIOR_WORTH), 1 - direct / np.maximum(self._in_band, 1)
            shares = _single(trust * seen), _single(1 - trust)
            for piece in pieces:
                self._adjust(piece, misfit / weight, shares, widening)
            if widening < 1.5:
                self._learn_noise()
        for piece in pieces if fitted.astray.any() else ():
            own, astray = piece.rows, piece.runs.spread(fitted.astray[piece.epochs])
            np.copyto(self._weight[own], self._first_weight[own], where=astray)

    def settle(self) -> None:
        """Free what only reweighing needs."""
        del self._path, self._y, self._weight, self._first_weight, self._noise, self._lasting
        del self._rate, self._rate_noise, self._prior_share, self._band, self._signal
        del self._rate_residual, self._rate_weight

    def _take_residuals(self, piece: Piece, fitted: Fitted) -> None:
        own, epochs, runs = piece.rows, piece.epochs, piece.runs
        ranges = piece.misfit(self._y[own], self._weight[own], fitted.position_m)
        self.residual[own] = np.where(runs.spread(fitted.astray[epochs]), 0.0, ranges)
        rates = self._rate[own], self._rate_weight[own]
        self._rate_residual[own] = piece.misfit(*rates, fitted.velocity_mps)
        self.speed_mps[own] = runs.spread(np.linalg.norm(fitted.velocity_mps[epochs], axis=1))

    def _judge(self, piece: Piece, covariance: Floats | None, widening: float) -> list[Floats]:
        """Returns each signal's weighted residuals and its weight, and each band's direct rows."""
        own, signals = piece.rows, self._signal_count
        residual, weight, signal = self.residual[own], self._weight[own], self._signal[own]
        self._judge_ranges(own, _single(residual), piece.spread(weight, covariance), widening)
        direct = sums(self._band[own], self.direct[own], len(self._in_band))
        return [sums(signal, weight * residual, signals), sums(signal, weight, signals), direct]

    def _adjust(
        self, piece: Piece, bias: Floats, shares: tuple[Floats, Floats], widening: float
    ) -> None:
        """Take out the new biases and clocks. `shares` are each band's own share of reflections,
        and what it leaves to the prior."""
        own, band = piece.rows, self._band[piece.rows]
        self._y[own] -= (each := bias.take(self._signal[own]))
        self.residual[own] = piece.runs.centred(self.residual[own] - each, self._weight[own])
        share = shares[0].take(band) + shares[1].take(band) * self._prior_share[own]
        share.clip(*_SHARE_LIMITS, out=self.share[own])
        self._reweigh_rates(piece, widening)

    def _judge_ranges(self, own: slice, residual: Floats, spread: Floats, widening: float) -> None:
        """A range is judged against what the others say, which may be little."""
        variance, share = self._lasting[own] + self._noise[own] * self.noise_factor, self.share[own]
        checked = np.maximum(1 - _single(self._weight[own]) * spread, _LEAST_CHECKED)
        doubt = np.minimum(spread / checked, 2 * DETOUR_M**2)
        sigma, apart = np.sqrt(variance * widening**2 + doubt), residual / checked
        z, detour = (apart / sigma).clip(-_FARTHEST, _FARTHEST), DETOUR_M + sigma
        tail = 1 / (1 + z * z / _RANGE_FREEDOM)
        direct = (1 - share) * _T_PEAK * np.square(tail * tail) * np.sqrt(tail)
        # An exponential detour, whose edge at zero the noise blurs. Its tail is kept long, so that
        # a range kilometres too long does not pass for a direct one.
        edge = (z > _TOO_SHORT) / (1 + np.exp(-1.7 * z.clip(_TOO_SHORT, -_TOO_SHORT)))
        long = 1 + np.maximum(z, 0) * (ratio := sigma / detour) / 4
        direct /= direct + share * edge * ratio / (np.square(long * long) * long)
        robust = np.maximum(direct * tail * (1 + 1 / _RANGE_FREEDOM), LEAST_WEIGHT)
        self._weight[own] = robust / (variance + doubt * (1 - direct))
        self.variance[own], self.doubt[own], self.direct[own] = variance, doubt, direct
        self._blunder[own] = ~(np.abs(z) < _BLUNDER)

    def _reweigh_rates(self, piece: Piece, widening: float) -> None:
        own, residual = piece.rows, self._rate_residual[piece.rows]
        if widening < 3:
            self.swing[own] = (SWING * self.speed_mps[own] * (1 - self.direct[own])) ** 2
        variance = self._rate_noise[own] * self._rate_factor + self.swing[own]
        squares = _single(residual / widening) ** 2
        self.rate_variance[own] = (_RATE_FREEDOM * variance + squares) / (_RATE_FREEDOM + 1)
        self._rate_weight[own] = self._has_rate[own] / self.rate_variance[own]
        residual[:] = piece.runs.centred(residual, self._rate_weight[own])

    def _learn_noise(self) -> None:
        squares, count, rates = 0.0, 1e-300, []
        for piece in self._path.pieces:
            own = piece.rows
            part = self._noise[own] / self.variance[own] * ~self._blunder[own]
            squares += float((self._weight[own] * self.residual[own] ** 2) @ part)
            count += float((self.direct[own] * part).sum())
            rates.append(self._rate_squares(piece, self._has_rate[own] & (self.direct[own] > 0.8)))
        factor = self.noise_factor * np.square(1.15 * squares / count)
        self.noise_factor = float(np.clip(factor, *_NOISE_LIMITS))
        self._learn_rate_noise(rates)

    def _rate_squares(self, piece: Piece, clear: Bools) -> Floats:
        """The `clear` rows' squared normalised residuals, in epochs that have enough of them."""
        own, spare = piece.rows, piece.runs.sums(clear * 1.0) > _SPARE_RATES
        squares = _single(self._rate_residual[own] ** 2) / self._rate_noise[own]
        return np.asarray(squares[clear & piece.runs.spread(spare)])

    def _learn_rate_noise(self, squares: list[Floats]) -> None:
        """From the median square, with an allowance for what the fit has taken up."""
        if np.isfinite(typical := median(np.concatenate(squares))):
            self._rate_factor = float(np.clip(1.3 * typical / MEDIAN_OF_SQUARES, *_RATE_LIMITS))

    def _first_biases(self) -> Floats:
        """Each signal's median against the commonest, since a phone's can be kilometres apart."""
        commonest = self._signal == np.bincount(self._signal).argmax()
        weight = (commonest + 1e-9) * self._weight
        residual = self._path.about_points(self._y, weight)
        biases = []
        for signal in range(self._signal_count):
            own = self._signal == signal
            biases.append(median(residual[own & (self._noise <= median(self._noise[own]))]))
        return np.array(biases)[self._signal]


def _single(values: Floats) -> Floats:
    return values.astype(np.float32, copy=False)


def _prior_share(rows: Rows, index: Ints) -> Floats:
    """The chance of a reflection from a signal's weakness alone, against the log's strong ones."""
    weakness = weights.strength_factor(rows, index) * np.sin(rows.elevation_rad[index].clip(0.1))
    if not len(known := weakness[~np.isnan(weakness)]):
        return np.full(len(index), _SHARE_LIMITS[0], np.float32)
    strong = np.partition(known, len(known) // 10)[len(known) // 10]
    odds = np.nan_to_num(weakness / strong / _EVEN_ODDS) ** 2
    return _single(odds / (1 + odds)).clip(*_SHARE_LIMITS)


def _signals(rows: Rows, index: Ints) -> Ints:
    """A number for each constellation, first code and source of orbits: each has a bias."""
    first = np.unique([name.split("+")[0] for name in rows.signal_names], return_inverse=True)[1]
    key = 2 * first[rows.signals[index]] + rows.precise[index]
    key = key * len(weights.CONSTELLATIONS) + weights.constellation_of(rows, index)
    return np.asarray((np.cumsum(np.bincount(key) > 0) - 1)[key])
