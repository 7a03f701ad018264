"""The buildings beside the receiver, which hide satellites and reflect their signals.

The town is a grid of square plots. In each, a street runs the way that the receiver faces, with a
wall on either side. A satellite behind a wall is heard off a facade of its own, or not at all.
"""

from dataclasses import dataclass, replace

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.geodesy.satellites import SATELLITE_IDS
from gnsspos.geodesy.timescales import SECOND_NS, from_datetime64
from gnsspos.simulation.propagation import Arrivals
from gnsspos.simulation.receiver import Receiver
from gnsspos.simulation.scenario import Scenario

DIRECT, LOST = 0, -1
_PLOT_M, _HALF_STREET_M = 40.0, 15.0
_HEIGHT_SPREAD = 0.4  # of the logarithm
_UNBUILT = 0.15  # the share of walls that a side street replaces
_BURIED = 0.25  # no reflection gets in from below this share of the wall's height
_FACADE_M = (5.0, 25.0)  # its least distance from the plot's centre, and its mean beyond that
_FACADE_TURN = np.radians(60.0)  # the most that it is turned from facing the satellite
_LOSS_DB = (5.0, 18.0)
_PLOTS = 1 << 16  # along each axis


@dataclass(frozen=True)
class Reflections:
    """For each of some `Arrivals`. A direct signal has zeros."""

    route: Ints
    """`DIRECT`, `LOST`, or a number for the facade. The carrier loses lock when it changes."""
    excess_m: Floats
    rate_mps: Floats
    loss_db: Floats


def reflections(scenario: Scenario, receiver: Receiver, arrivals: Arrivals) -> Reflections:
    """How each signal gets to the receiver. In a gap, none does."""
    street = _among_walls(scenario, receiver, arrivals)
    return replace(street, route=np.where(receiver.logged[arrivals.epoch], street.route, LOST))


def _among_walls(scenario: Scenario, receiver: Receiver, arrivals: Arrivals) -> Reflections:
    epoch = arrivals.epoch
    if not (built_up := _built_up(scenario, receiver)).any():
        return Reflections(np.full(len(epoch), DIRECT), *np.zeros((3, len(epoch))))
    square = np.rint(receiver.local_m[:, :2] / _PLOT_M).astype(np.int64)
    plot = 1 + (square % _PLOTS) @ (_PLOTS, 1)
    walls, facades = _plots(scenario, plot, arrivals)
    cosine = np.sqrt(1 - arrivals.sin_elevation**2)
    across = cosine * np.sin(arrivals.azimuth - receiver.heading[epoch])
    wall_m = np.where(across > 0, walls[:, 0], walls[:, 1]) * built_up[epoch]
    ray_m = _HALF_STREET_M * arrivals.sin_elevation / np.maximum(np.abs(across), 1e-9)
    route = np.select([ray_m < _BURIED * wall_m, ray_m < wall_m], [LOST, plot[epoch]], DIRECT)

    # A mirror at distance d, with the normal n, lengthens a path from direction u by 2 d (n . u).
    turn = _FACADE_TURN * (2 * facades[:, 0] - 1)
    normal = np.column_stack([np.sin(arrivals.azimuth + turn), np.cos(arrivals.azimuth + turn)])
    off_centre = (receiver.local_m[:, :2] - square * _PLOT_M)[epoch]
    distance = _FACADE_M[0] - _FACADE_M[1] * np.log1p(-facades[:, 1])
    distance += np.vecdot(normal, off_centre)
    receding = np.vecdot(normal, receiver.local_mps[epoch, :2]) * np.sign(distance)
    gain = 2 * cosine * np.cos(turn) * (route > 0)
    loss_db = np.interp(facades[:, 2], (0, 1), _LOSS_DB) * (route > 0)
    return Reflections(route, gain * np.abs(distance), gain * receding, loss_db)


def _built_up(scenario: Scenario, receiver: Receiver) -> Bools:
    elapsed_s = (receiver.time_ns - from_datetime64(scenario.start)) / SECOND_NS
    exit_s = np.inf if scenario.canyon_exit is None else float(scenario.canyon_exit)
    return np.asarray((elapsed_s < exit_s) & (scenario.buildings_m > 0))


def _plots(scenario: Scenario, plot: Ints, arrivals: Arrivals) -> tuple[Floats, Floats]:
    """For each row, the heights of the walls to the right and left, and three uniform draws."""
    plots, place = np.unique(plot, return_inverse=True)
    walls, facades = np.empty((len(plots), 2)), np.empty((len(plots), SATELLITE_IDS, 3))
    for k, number in enumerate(plots.tolist()):
        rng = np.random.default_rng([4, scenario.seed, number])
        walls[k] = rng.lognormal(0, _HEIGHT_SPREAD, 2) * (rng.random(2) > _UNBUILT)
        facades[k] = rng.random((SATELLITE_IDS, 3))
    place = place[arrivals.epoch]
    return scenario.buildings_m * walls[place], facades[place, arrivals.satellite]
