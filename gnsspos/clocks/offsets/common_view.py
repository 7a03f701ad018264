"""The level of two clocks' difference, from the codes of the satellites that both see at once.

Each receiver's filter allows for errors of orbits and satellite clocks, and so makes less of the
codes than they are worth. Between two receivers those errors cancel, satellite by satellite.
"""

from typing import NamedTuple

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.clocks.series import ClockSeries, Views
from gnsspos.geodesy.satellites import SATELLITE_IDS

_FEWEST_SATELLITES = 6  # fewer say little of their own errors
_MULTIPATH_S = 600.0  # a code's errors count as independent after this long
_WORTH = 5  # independent codes in that time, since multipath decays in a minute or two
_ROUNDS = 3  # in which the codes' variance factor is learnt
_LEAST_FACTOR = 1e-4


class Level(NamedTuple):
    """What to add to the difference of two series, and the sigma that it then has."""

    shift_m: float
    sigma_m: float


def common_view(a: ClockSeries, b: ClockSeries, apart: float) -> Level | None:
    """For series of the same epochs; None if they see too little together.

    The error of the line between them is estimated too, within what their positions' covariances
    allow. `apart` is the factor on the sigmas of their atmospheres.
    """
    if not (a.views and b.views) or a.views.ionosphere_free != b.views.ionosphere_free:
        return None
    ours, theirs = a.views, b.views
    (key, own), (other_key, other) = _keys(ours, a.time_ns), _keys(theirs, b.time_ns)
    key, first, second = np.intersect1d(key, other_key, return_indices=True)
    first, second, (epoch, satellite) = own[first], other[second], np.divmod(key, SATELLITE_IDS)
    design = (ours.design[first] + theirs.design[second]) / 2
    A = np.column_stack([np.ones(len(key)), design])
    if len(np.unique(satellite)) < _FEWEST_SATELLITES:
        return None
    spell = satellite + SATELLITE_IDS * (a.time_s[epoch] // _MULTIPATH_S).astype(np.int64)
    _, spell, count = np.unique(spell, return_inverse=True, return_counts=True)
    # Beside the prior, a spell's codes count as a few, however fast they were logged.
    worth, nominal_m2 = np.minimum(_WORTH / count[spell], 1), ours.variance_m2[first]
    nominal_m2 = nominal_m2 + theirs.variance_m2[second]
    prior = np.pad(np.linalg.inv(np.add(ours.position_m2, theirs.position_m2)), (1, 0))
    y, factor = ours.excess_m[first] - theirs.excess_m[second], 1.0
    for _ in range(_ROUNDS):
        weight = worth / (factor * nominal_m2)
        normal = (A.T * weight) @ A + prior
        inverse = np.linalg.inv(normal)
        gains = inverse @ (A.T * weight)
        residual = y - A @ (gains @ y)
        factor = max(float(np.mean(residual**2 / nominal_m2)), _LEAST_FACTOR)
    # An error may last for minutes, like multipath, or for a whole pass, like a signal's bias.
    variance = max(_jackknife(A, weight, residual, group, normal) for group in (spell, satellite))
    variance += inverse[0] @ prior @ inverse[0]
    air_m = gains[0] @ np.hypot(ours.atmosphere_m[first], theirs.atmosphere_m[second])
    return Level(float(gains[0] @ y), float(np.sqrt(variance + (apart * air_m) ** 2)))


def _keys(views: Views, time_ns: Ints) -> tuple[Ints, Ints]:
    """Of the views at these epochs: a number for each one's epoch and satellite, and its place."""
    places = np.flatnonzero(np.isin(views.time_ns, time_ns))
    epoch = np.searchsorted(time_ns, views.time_ns[places])
    return epoch * SATELLITE_IDS + views.satellite[places], places


def _jackknife(A: Floats, weight: Floats, residual: Floats, group: Ints, normal: Floats) -> float:
    """The first unknown's variance, from how far it moves when each group is left out."""
    labels, group = np.unique(group, return_inverse=True)
    own, pull = np.zeros((len(labels), 4, 4)), np.zeros((len(labels), 4))
    np.add.at(own, group, weight[:, None, None] * A[:, :, None] * A[:, None])
    np.add.at(pull, group, (weight * residual)[:, None] * A)
    moves = np.linalg.solve(normal - own, pull[..., None])[:, 0, 0]
    return float((len(labels) - 1) * np.var(moves))
