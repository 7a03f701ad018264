"""What the filter is told of a log's reflections."""

from __future__ import annotations

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.estimation.order_statistics import median
from gnsspos.estimation.snooping import critical_value
from gnsspos.frozen import frozen
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.options import Options
from gnsspos.positioning.receiver_blocks import ACCELERATION_DENSITY
from gnsspos.positioning.reflections.mixture import LEAST_WEIGHT, Mixture
from gnsspos.positioning.reflections.rough_path import RoughPath
from gnsspos.positioning.white_ranges import WhiteRanges
from gnsspos.tables.rows import Reason, Rows

STANDING_S, FACADE_M = 60.0, 60.0  # how long one reflection lasts, at rest and along the way
RATE_LASTS_S = 1.0  # how long the Doppler noise of a direct signal does
NEAR_M = 3.0  # a reflection this short passes for a direct signal
# What misjudged ranges add to the position's variance, once the share of reflections nearby is
# well past the onset.
MISJUDGED, ONSET, _NEARBY_S = 3.5, 0.06, 200.0
# Sigmas start wide and shrink, so that no range is condemned by a path that is still far off.
_WIDENINGS = (*(8.0 ** np.linspace(1, 0.1, 10)).tolist(), *[1.0] * 5)
_HOPELESS, _FAR_TOO_SHORT = 3e-3, -10.0  # a chance of being direct; a normalised residual


@frozen
class Reflections:
    """What the filter is told, for each row."""

    variance_m2: Floats
    """To add to the first code's: none for a range that is surely direct."""
    near_m2: Floats
    """The variance of reflections too short to be told from direct signals."""
    noise_factor: float
    """How far direct ranges scatter about the path, as a factor on their nominal variance."""
    rate_variance: Floats
    """The whole variance of the Doppler shift."""
    acceleration: Floats
    """The density of the receiver's, east, north and up."""
    direct: Floats
    """The chance that the signal came straight."""
    wild: tuple[Ints, Floats, Floats]
    """The rows that are surely not direct, with their normalised and plain residuals."""
    widening: Floats
    """For each epoch, a factor on the covariance. The filter takes the variances above as known,
    but where reflections abound some have been misjudged, and alike."""


def find_reflections(rows: Rows, ranges: WhiteRanges, options: Options, motion: str) -> Reflections:
    """Reweigh every range against the path, and repeat. Without `--smooth`, the path is causal."""
    index, causal = np.flatnonzero(rows.reason == Reason.USED), not options.smooth
    fixes = ranges.screened(critical_value(options.false_alarm))
    suspect = np.isin(index, ranges.index[~fixes.used], kind="table")
    path = RoughPath(rows, index, fixes, motion, causal)
    del fixes
    ranges.forget_fits()  # the mixture is a long log's peak of memory
    mixture = Mixture(rows, index, path, suspect)
    acceleration = ACCELERATION_DENSITY
    for number, widening in enumerate(_WIDENINGS):
        if motion == "moving" and number == len(_WIDENINGS) - 3:
            acceleration = path.learn_acceleration(*mixture.observations())
        mixture.reweigh(path.fit(*mixture.observations()), widening)
    del path
    mixture.settle()
    z = mixture.residual / np.sqrt(mixture.variance)
    direct = mixture.direct
    wild = (direct < _HOPELESS) | (z < _FAR_TOO_SHORT) | (suspect & (direct < 0.5))
    variance, rate_variance = _variances(rows, mixture)
    tables = np.zeros((4, len(rows.epoch)), np.float32)
    tables[:, index] = variance, NEAR_M**2 * mixture.share * direct, rate_variance, direct
    square = _obstruction(rows, index, direct, causal) ** 2
    return Reflections(
        variance_m2=tables[0],
        near_m2=tables[1],
        rate_variance=tables[2],
        direct=tables[3],
        noise_factor=float(mixture.noise_factor),
        acceleration=acceleration,
        wild=(index[wild], z[wild], mixture.residual[wild]),
        widening=1 + MISJUDGED * square / (square + ONSET**2),
    )


def _variances(rows: Rows, mixture: Mixture) -> tuple[Floats, Floats]:
    """Samples of one error say no more than one does, so they share its weight."""
    steps = np.diff(rows.time_ns) / SECOND_NS
    per_second = 2 / median(steps) if len(steps) else 0.0
    samples = np.maximum(per_second / (1 / STANDING_S + mixture.speed_mps / FACADE_M), 1.0)
    odds = 1 / np.maximum(mixture.direct, LEAST_WEIGHT) - 1
    rate = mixture.rate_variance * max(1.0, RATE_LASTS_S * per_second)
    return (mixture.variance + mixture.doubt) * odds * samples, rate + mixture.swing * (samples - 1)


def _obstruction(rows: Rows, index: Ints, direct: Floats, causal: bool) -> Floats:
    """For each epoch: the share of the signals that are reflected, there and nearby."""
    time_ns, reach = rows.time_ns, round(_NEARBY_S * SECOND_NS)
    ends = np.searchsorted(time_ns, [time_ns - reach, time_ns + reach * (not causal)], "right")
    first, stop = np.searchsorted(rows.epoch[index], ends)
    total = np.append(0.0, np.cumsum(1 - direct, dtype=float))
    return np.asarray((total[stop] - total[first]) / np.maximum(stop - first, 1))
