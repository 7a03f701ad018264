"""The alternatives to the model: what the measurements would show if it were wrong in some way.

Each is a block of states that sleep: their prior variance is too small to move anything. They go
through the same gains as the others, so each one's estimate is its prior times the weighted sum of
the innovations that it would explain, and what its variance has lost is the information in that
sum. That is Teunissen's recursive test, and Willsky and Jones's likelihood ratio.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import partial

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.positioning.blocks import ASLEEP, NO_STATES, Block, Own, States, Stretch, Test
from gnsspos.positioning.model import Model
from gnsspos.tables.findings import Fault, Finding

DRIFT_SPANS_S, STEP_SPAN_S, RAMP_SPAN_S = (600, 7200), 1200, 1800
# Weather and coarse clocks look like a moving antenna: sound stations reach 8 and 5 sigmas.
DRIFT_LIMIT, STEP_LIMIT = 12.0, 8.0
# With precise products, their slow drifts reach 6. Seams are few, and a step is likely there.
PRECISE_DRIFT_LIMIT, SEAM_LIMIT = 8.5, 6.5
LIKELY_DRIFT = 5.0  # sigmas, which few epochs of sound stations pass
CROWD = 16  # satellites
TAG_UNIT_S, _TAG_SIGMA = 1e-3, 1e4
# Orbits that all lag look like late tags: precise ones may by 4 cm, and broadcast ones by 0.4 m.
ALONG_TRACK_S = (1e-5, 1e-4)
TAG_SHIFT, HELD = "tag shift", [("held position", axis) for axis in range(3)]


def sleeping(stretch: Stretch, name: Hashable, design: Floats | Own, test: Test) -> States:
    """An alternative's states, which start again at each of its onsets."""
    keys = range(design.shape[1]) if isinstance(design, np.ndarray) else test.satellites.tolist()  # type: ignore[union-attr]
    one, restart = np.ones((len(stretch.dt), 1)), stretch.reaches(test.onset_ns)[:, None]
    labels = [(name, key) for key in keys]
    return States(labels, design, one, 0 * one, ASLEEP, restart=restart, test=test)


def antenna_drift(
    stretch: Stretch, span_s: int, limit: float, likely: float | None = None
) -> States:
    """A steady velocity."""
    if not stretch.timing.stay.any():
        return NO_STATES
    onset_ns, ramp = _spans(stretch, stretch.timing.start_ns, span_s)
    test = Test(Fault.MOVES, onset_ns, 1 / span_s, rate=True, limit=limit, likely=likely)
    return sleeping(stretch, ("drift", span_s), _antenna(stretch, ramp), test)


def antenna_step(stretch: Stretch) -> States:
    """Another place since some minutes ago."""
    if not stretch.timing.stay.any():
        return NO_STATES
    onset_ns, _ = _spans(stretch, stretch.timing.start_ns, STEP_SPAN_S)
    test = Test(Fault.STEP, onset_ns, limit=STEP_LIMIT, sudden=True)
    return sleeping(stretch, "step", _antenna(stretch, 1.0), test)


def step_at_seam(stretch: Stretch) -> States:
    """Another place since the last gap. New ambiguities may take an hour to show it."""
    timing = stretch.timing
    if not ((timing.stay > 0) & (timing.seam_ns > timing.start_ns)).any():
        return NO_STATES
    test = Test(Fault.STEP, timing.seam_ns, limit=SEAM_LIMIT)
    return sleeping(stretch, "seam", _antenna(stretch, timing.seam_ns > timing.start_ns), test)


def held_position(stretch: Stretch) -> States:
    """Another place all along."""
    test = Test(Fault.POSITION, stretch.timing.start_ns, sudden=True)
    return sleeping(stretch, HELD[0][0], _antenna(stretch, 1.0), test)


def shifted_tags(stretch: Stretch, floor_s: float) -> States:
    """A tag that is late shortens each misclosure by its range rate."""
    always = np.zeros(len(stretch.dt), np.int64)
    test = Test(Fault.TAGS, always, TAG_UNIT_S, sudden=True, floor=floor_s / TAG_UNIT_S)
    return sleeping(stretch, "tags", _late(stretch), test)


def phase_clock(stretch: Stretch) -> States:
    """The phases' clock drifts from the codes'."""
    onset_ns, ramp = _spans(stretch, stretch.timing.start_ns, DRIFT_SPANS_S[0])
    column = stretch.measurements.phase * np.maximum(ramp, 0.01)[stretch.epoch]
    test = Test(Fault.PHASE_CLOCK, onset_ns, 1 / DRIFT_SPANS_S[0], rate=True, sudden=True)
    return sleeping(stretch, "phase drift", column[:, None], test)


def satellite_ramp(stretch: Stretch) -> States:
    """One satellite's clock or orbit runs off."""
    if _is_crowded(stretch):
        return NO_STATES
    onset_ns, ramp = _spans(stretch, 0, RAMP_SPAN_S)
    column = stretch.measurements.geometry * ramp[stretch.epoch]
    test = Test(Fault.SATELLITE, onset_ns, 1 / RAMP_SPAN_S, True, stretch.satellites)
    return sleeping(stretch, "ramp", Own.of(stretch.satellites, stretch.satellite, column), test)


def satellite_bias(stretch: Stretch) -> States:
    """One satellite has been off since it rose."""
    if _is_crowded(stretch):
        return NO_STATES
    test = Test(Fault.SATELLITE, np.zeros(len(stretch.dt), np.int64), satellites=stretch.satellites)
    design = Own.of(stretch.satellites, stretch.satellite, stretch.measurements.geometry)
    return sleeping(stretch, "satellite bias", design, test)


OF_ANY_LOG: list[Block] = [satellite_ramp, satellite_bias]
OF_A_STAY: list[Block] = [
    antenna_step,
    step_at_seam,
    partial(antenna_drift, span_s=DRIFT_SPANS_S[0], limit=DRIFT_LIMIT),
]


def blocks(model: Model, findings: Sequence[Finding], phase: bool) -> list[Block]:
    """Those that are to be tested."""
    if model.white or not model.tests:
        return []
    found = {one.fault for one in findings}
    own: list[Block] = [partial(shifted_tags, floor_s=ALONG_TRACK_S[model.signals.broadcast])]
    own += OF_ANY_LOG if model.options.reject else []
    own += [held_position] if model.options.position else []
    own += [phase_clock] if phase and Fault.PHASE_CLOCK not in found else []
    limit = DRIFT_LIMIT if model.signals.broadcast else PRECISE_DRIFT_LIMIT
    slow = partial(antenna_drift, span_s=DRIFT_SPANS_S[1], limit=limit, likely=LIKELY_DRIFT)
    return own + ([*OF_A_STAY, slow] if model.motion != "free" else [])


def tag_shift(stretch: Stretch, findings: Sequence[Finding]) -> States:
    """The shift as a part of the model, once it has been found."""
    onsets = [one.onset_ns for one in findings if one.fault == Fault.TAGS]
    if not onsets:
        return NO_STATES
    one, restart = np.ones((len(stretch.dt), 1)), np.any([*map(stretch.reaches, onsets)], axis=0)
    design = _late(stretch) * (stretch.time_ns >= onsets[0])[stretch.epoch, None]
    return States([TAG_SHIFT], design, one, 0 * one, _TAG_SIGMA**2, restart=restart[:, None])


def _is_crowded(stretch: Stretch) -> bool:
    """Among many satellites, one fault stands out for the outlier test, or else is learnt as a
    poor orbit and moves little. Their alternatives would double the filter's time for nothing."""
    return bool(np.searchsorted(stretch.epoch[stretch.measurements.ranges], 1) > CROWD)


def _spans(stretch: Stretch, since_ns: Ints | int, span_s: int) -> tuple[Ints, Floats]:
    """For each epoch: the start of its span, and how much of that has passed."""
    passed_ns = (stretch.time_ns - since_ns) % (span_s * SECOND_NS)
    return stretch.time_ns - passed_ns, passed_ns / (span_s * SECOND_NS)


def _antenna(stretch: Stretch, share: Floats | Bools | float) -> Floats:
    """A move by so much of each state, at the epochs where the antenna is held to be still."""
    return (stretch.by_position.T * (share * (stretch.timing.stay > 0)).take(stretch.epoch)).T


def _late(stretch: Stretch) -> Floats:
    measured, rate = stretch.measurements, stretch.rows.range_rate_mps
    column = 0.0 if rate is None else -TAG_UNIT_S * np.nan_to_num(rate[measured.row])
    return np.asarray(column * measured.geometry)[:, None]
