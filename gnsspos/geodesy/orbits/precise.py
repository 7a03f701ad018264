"""Orbits and clocks between the nodes of precise products."""

from dataclasses import fields

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints, Records
from gnsspos.estimation.order_statistics import MEDIAN_OF_SQUARES, median
from gnsspos.frozen import frozen
from gnsspos.geodesy.constants import EARTH_ROTATION
from gnsspos.geodesy.satellites import SATELLITE_IDS
from gnsspos.geodesy.timescales import SECOND_NS, timeline_key

_POINTS = 10
_MARGIN_NS = SECOND_NS  # a signal that arrives at the first node left just before it
_ORBIT_GAP = 2.1  # steps: one missing node is bridged
_CLOCK_GAP = 1.1
_SHORT_GAP_NS = 300 * SECOND_NS  # always bridged
_LONGEST_STEP_NS = 3600 * SECOND_NS


class _Arcs:
    """Nodes in order of satellite and time, split into arcs where they must not be joined."""

    def __init__(self, nodes: Records, breaks: Bools, gap: float, fewest: int) -> None:
        satellite, time_ns = nodes["satellite"].astype(np.int64), nodes["time_ns"].copy()
        step = np.diff(time_ns, prepend=0)
        starts = breaks | (np.diff(satellite, prepend=-1) != 0)
        # The local step, since files of different steps may be joined.
        beside = np.pad(np.where(starts, 0, step), 1)
        usual = np.maximum(beside[:-2], beside[2:])
        allowed = np.maximum(gap * usual, _SHORT_GAP_NS)
        starts |= (step > allowed) | (step > _LONGEST_STEP_NS)
        first = np.flatnonzero(starts)
        last = np.append(first[1:], len(nodes)) - 1
        arc = np.cumsum(starts) - 1
        self.first, self.last = first[arc], last[arc]
        self.time_ns, self._satellite = time_ns, satellite
        self._keys = timeline_key(satellite, time_ns)
        self._fewest = fewest

    def locate(self, satellite: Ints, time_ns: Ints) -> tuple[Ints, Ints]:
        """The queries that an arc covers, and the node that opens the interval of each."""
        if not len(self._keys):
            return np.zeros(0, np.intp), np.zeros(0, np.intp)
        keys = timeline_key(satellite, time_ns + _MARGIN_NS)
        node = np.maximum(np.searchsorted(self._keys, keys, "right") - 1, 0)
        first, last = self.first[node], self.last[node]
        covered = (self._satellite[node] == satellite) & (last - first + 1 >= self._fewest)
        covered &= (self._keys[node] <= keys) & (time_ns <= self.time_ns[last] + _MARGIN_NS)
        node -= (node == last) | ((time_ns < self.time_ns[node]) & (node > first))
        rows = np.flatnonzero(covered)
        return rows, node[rows]


@frozen
class Positions:
    """The answers to those queries, `rows`, that the nodes cover. Vectors are (3, n)."""

    rows: Ints
    ecef_m: Floats
    velocity_mps: Floats
    error_m: Floats
    """The last term of the polynomial in mid-interval, which a bad node makes large."""
    predicted: Bools

    def take(self, which: Ints) -> "Positions":
        """Some of the answers."""
        return Positions(*(getattr(self, field.name)[..., which] for field in fields(self)))


class PreciseOrbits:
    """A polynomial through the ten nearest nodes, in a frame that does not turn."""

    def __init__(self, nodes: Records) -> None:
        nodes = in_order(nodes.compress(np.isfinite(nodes["ecef_m"][:, 0])))
        self._arcs = _Arcs(nodes, nodes["manoeuvre"], _ORBIT_GAP, _POINTS)
        self._ecef, self._predicted = np.ascontiguousarray(nodes["ecef_m"].T), nodes["predicted"]

    def at(self, satellite: Ints, time_ns: Ints, offset_s: Floats) -> Positions:
        """The centres of mass at `offset_s` after `time_ns`."""
        arcs = self._arcs
        rows, node = arcs.locate(satellite, _moved(time_ns, offset_s))
        opening, window = np.unique(node, return_inverse=True)
        nodes_s, terms, error = self._newton_terms(opening)
        t = (time_ns[rows] - arcs.time_ns[node]) / SECOND_NS + offset_s[rows]
        position, velocity = terms[-1].take(window, axis=1), np.zeros((3, len(rows)))
        for k in range(_POINTS - 2, -1, -1):  # Horner's rule, and its derivative
            since = t - nodes_s[k].take(window)
            velocity = velocity * since + position
            position = position * since + terms[k].take(window, axis=1)
        position, velocity = turned(np.array([position, velocity]), -EARTH_ROTATION * t)
        velocity[0] += EARTH_ROTATION * position[1]
        velocity[1] -= EARTH_ROTATION * position[0]
        return Positions(rows, position, velocity, error[window], self._predicted[node + 1])

    def _newton_terms(self, opening: Ints) -> tuple[Floats, Floats, Floats]:
        """For the intervals that some nodes open: node times, divided differences and error."""
        arcs = self._arcs
        latest = arcs.last[opening] - _POINTS + 1
        first = np.clip(opening - _POINTS // 2 + 1, arcs.first[opening], latest)
        members = first + np.arange(_POINTS)[:, None]
        nodes_s = (arcs.time_ns[members] - arcs.time_ns[opening]) / SECOND_NS
        terms = turned(self._ecef[:, members].swapaxes(0, 1), EARTH_ROTATION * nodes_s)
        for k in range(1, _POINTS):
            terms[k:] = (terms[k:] - terms[k - 1 : -1]) / (nodes_s[k:] - nodes_s[:-k])[:, None]
        middle = (arcs.time_ns[opening + 1] - arcs.time_ns[opening]) / (2 * SECOND_NS)
        factors = np.sort(np.abs(middle - nodes_s), axis=0)[:-1]
        return nodes_s, terms, np.linalg.norm(terms[-1], axis=0) * factors.prod(axis=0)


@frozen
class Readings:
    """The answers to those queries, `rows`, that the nodes cover."""

    rows: Ints
    clock_s: Floats
    rate: Floats
    sigma_s: Floats
    """The error of interpolation to expect, over the interval as a whole."""
    local_sigma_s: Floats
    """The same at this instant, which is zero at a node."""


class PreciseClocks:
    """Straight lines between the nodes, which suit a clock's random walk."""

    def __init__(self, nodes: Records) -> None:
        nodes = in_order(nodes.compress(np.isfinite(nodes["clock_s"])))
        flagged = "clock_event" in (nodes.dtype.names or ())
        breaks = nodes["clock_event"] if flagged else np.zeros(len(nodes), bool)
        self._arcs = _Arcs(nodes, breaks, _CLOCK_GAP, 2)
        self._clock_s = nodes["clock_s"].copy()
        self._walk = self._walk_rates(nodes["satellite"])

    def at(self, satellite: Ints, time_ns: Ints, offset_s: Floats) -> Readings:
        """The clocks at `offset_s` after `time_ns`."""
        rows, node = self._arcs.locate(satellite, _moved(time_ns, offset_s))
        opening_ns = self._arcs.time_ns[node]
        step_s = (self._arcs.time_ns[node + 1] - opening_ns) / SECOND_NS
        rate = (self._clock_s[node + 1] - self._clock_s[node]) / step_s
        t = (time_ns[rows] - opening_ns) / SECOND_NS + offset_s[rows]
        # A random walk that is pinned at both ends has a mean variance of a sixth of its step's.
        walk = self._walk[satellite[rows]]
        sigmas = np.sqrt([walk * step_s / 6, _FLICKER**2 * walk * np.abs(t * (1 - t / step_s))])
        return Readings(rows, self._clock_s[node] + rate * t, rate, *sigmas)

    def _walk_rates(self, satellite: Ints) -> Floats:
        """By satellite: the variance that its clock gains in a second, from the changes of rate."""
        arcs, walk = self._arcs, np.full(SATELLITE_IDS, _TYPICAL_WALK)
        inside = arcs.first[1:] == arcs.first[:-1]
        inner = inside[1:] & inside[:-1]
        per_s = SECOND_NS / np.where(inside, np.diff(arcs.time_ns), 1)
        samples = (np.diff(np.diff(self._clock_s) * per_s) ** 2 / (per_s[1:] + per_s[:-1]))[inner]
        owner = satellite[1:-1][inner]
        starts = np.flatnonzero(np.diff(owner, prepend=-1))
        for one, own in zip(owner[starts], np.split(samples, starts[1:]), strict=False):
            walk[one] = median(own) / MEDIAN_OF_SQUARES
        return walk


_FLICKER = 1.3  # real clocks are this much rougher between their nodes than a random walk
_TYPICAL_WALK = 1e-22  # s2/s: an older rubidium clock


def in_order(nodes: Records) -> Records:
    """By satellite and time. Of two nodes at one instant, the later in the table stays."""
    keys = timeline_key(nodes["satellite"], nodes["time_ns"])
    order = np.argsort(nodes["satellite"], kind="stable")  # quick, and it leaves little to do
    order = order[np.argsort(keys[order], kind="stable")]
    return np.asarray(nodes.take(order[np.diff(keys[order], append=-1) != 0]))


def _moved(time_ns: Ints, offset_s: Floats) -> Ints:
    return time_ns + np.rint(offset_s * SECOND_NS).astype(np.int64)


def turned(vectors: Floats, angle: Floats) -> Floats:
    """Vectors (m, 3, n) turned eastward about the pole."""
    sin, cos = np.sin(angle), np.cos(angle)
    x, y, z = vectors.swapaxes(0, 1)
    return np.stack([cos * x - sin * y, sin * x + cos * y, z], axis=1)
