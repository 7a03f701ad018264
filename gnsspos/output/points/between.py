"""A smoothed track between its epochs.

Under white acceleration of density q, the path between two states is the cubic that joins their
positions and velocities, and departs from it with the variance q t³ (h - t)³ / (3 h³), at the time
t of a step h. The track's own changes of course give q, so it follows a drone into its turns.
"""

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.frozen import frozen
from gnsspos.geodesy.frames import local_axes_at
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.output.quality import solved
from gnsspos.output.reference_errors import LONGEST_STEP_NS, SAME_INSTANT_NS, gap_ns, reception_ns
from gnsspos.tables.results import Status, Track
from gnsspos.tables.slicing import cut

GAP, OUTSIDE = "gap", "outside"
_NEIGHBOURS = 2  # steps on each side that tell of q: ten numbers an axis, so it is good to a half
# From the best to the worst.
_SEVERITY = (Status.OK, Status.FEW_SATELLITES, Status.INCONSISTENT, Status.DOUBTFUL)


@frozen
class Instants:
    """Positions at some times, NaN where there is none."""

    ecef_m: Floats
    covariance_m2: Floats
    status: list[str]
    """The worse of the two epochs', or `GAP` or `OUTSIDE`. A short gap still has a position."""


def at_instants(track: Track, stay: Ints, time_ns: Ints) -> Instants:
    """At GPS times. `stay` numbers the epochs at which the antenna was held still."""
    known = np.flatnonzero(solved(track))
    longest_ns, epoch_ns = gap_ns(track.time_ns), reception_ns(track)[known]
    if len(known) < 2:  # a lone epoch is a stay of its own
        known, epoch_ns, stay = np.repeat(known, 2), epoch_ns + np.array([0, 1]), np.ones_like(stay)
    track, stay = cut(track, known), stay[known]
    step_ns = np.diff(epoch_ns).clip(min=1)
    is_still = (stay[:-1] > 0) & (stay[:-1] == stay[1:])
    is_gap = ~is_still & (step_ns > longest_ns)

    # An instant at the edge of a gap belongs to the step on its other side.
    step = (np.searchsorted(epoch_ns, time_ns) - 1).clip(0, len(step_ns) - 1)
    for shifted_ns in time_ns - SAME_INSTANT_NS, time_ns + SAME_INSTANT_NS:
        other = (np.searchsorted(epoch_ns, shifted_ns) - 1).clip(0, len(step_ns) - 1)
        step = np.where(is_gap[step] & ~is_gap[other], other, step)
    is_outside = np.maximum(epoch_ns[0] - time_ns, time_ns - epoch_ns[-1]) > SAME_INSTANT_NS
    share = np.where(is_outside, 0.0, (time_ns - epoch_ns[step]) / step_ns[step])

    ecef_m, covariance = _joined(track, step_ns / SECOND_NS, is_still, is_gap, step, share)
    is_lost = is_outside | (is_gap & (step_ns > LONGEST_STEP_NS))[step]
    ecef_m[is_lost], covariance[is_lost] = np.nan, np.nan
    pairs = zip(track.status[step].tolist(), track.status[step + 1].tolist(), strict=True)
    labels = [Status(max(pair, key=_SEVERITY.index)).label for pair in pairs]
    status = np.where(is_outside, OUTSIDE, np.where(is_gap[step], GAP, labels))
    return Instants(ecef_m, covariance, status.tolist())


def _joined(
    track: Track, step_s: Floats, is_still: Bools, is_gap: Bools, step: Ints, share: Floats
) -> tuple[Floats, Floats]:
    """The position and its covariance at a `share` of each `step`."""
    velocity, is_measured = _velocities(track, step_s)
    density = _density(track.ecef_m, velocity, step_s, is_still, is_gap)[step]
    s, h = share[:, None], (step_s * ~is_still)[step, None]
    rise, leaving, arriving = s * s * (3 - 2 * s), h * s * (1 - s) ** 2, -h * s * s * (1 - s)
    before, after = track.ecef_m[step], track.ecef_m[step + 1]
    ecef_m = before + rise * (after - before)
    ecef_m += leaving * velocity[step] + arriving * velocity[step + 1]

    # The two ends' errors are taken to add as badly as they can, since their link is not kept.
    weight = rise.clip(0, 1)[..., None]
    covariance = (1 - weight) * track.covariance_m2[step] + weight * track.covariance_m2[step + 1]
    axes = local_axes_at(before)
    density = axes.mT @ (density[..., None] * axes)
    reach = abs(leaving) + abs(arriving)
    for end, lever in (step, abs(leaving)), (step + 1, abs(arriving)):
        # A velocity from positions alone is off by the motion within its two steps.
        spread = density * h[..., None] / 3
        if track.velocity_covariance is not None:
            spread = np.where(is_measured[end, None, None], track.velocity_covariance[end], spread)
        covariance += (lever * reach)[..., None] * spread
    return ecef_m, covariance + density * (abs(h * s * (1 - s)) ** 3 / 3)[..., None]


def _velocities(track: Track, step_s: Floats) -> tuple[Floats, Bools]:
    """The filter's, or else the slopes of the positions; and which are the filter's."""
    slopes = np.gradient(track.ecef_m - track.ecef_m[0], np.append(0, step_s.cumsum()), axis=0)
    if track.velocity_mps is None or track.velocity_covariance is None:
        return slopes, np.zeros(len(slopes), bool)
    is_measured = np.isfinite(track.velocity_mps.sum(1) + track.velocity_covariance.sum((1, 2)))
    return np.where(is_measured[:, None], track.velocity_mps, slopes), is_measured


def _density(
    ecef_m: Floats, velocity: Floats, step_s: Floats, is_still: Bools, is_gap: Bools
) -> Floats:
    """For each step: q, east, north and up. Over a step, the cubic's squared acceleration sums to
    2 q on average. In a gap anything may have happened that did elsewhere in the log."""
    h, axes = step_s[:, None], local_axes_at(ecef_m[:-1])
    change = np.einsum("kij,kj->ki", axes, np.diff(velocity, axis=0))
    bulge = np.diff(ecef_m, axis=0) - h * (velocity[:-1] + velocity[1:]) / 2
    own = (change**2 / h + 12 * np.einsum("kij,kj->ki", axes, bulge) ** 2 / h**3) / 2
    own[:, :2] = own[:, :2].mean(axis=1, keepdims=True)
    own[is_still] = 0
    padded = np.pad(own, ((_NEIGHBOURS,) * 2, (0, 0)), "edge")
    near = np.lib.stride_tricks.sliding_window_view(padded, 2 * _NEIGHBOURS + 1, 0).mean(axis=-1)
    roughest = np.percentile(near, 95, axis=0)
    return np.asarray(np.maximum(np.maximum(own, near), is_gap[:, None] * roughest))
