"""A whole log through the engine: one sweep forwards, and for `--smooth` a second one back."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gnsspos.arrays import Ints
from gnsspos.options import Options
from gnsspos.positioning import engine
from gnsspos.positioning.alternatives import adapting
from gnsspos.positioning.blocks import ClockPlan
from gnsspos.positioning.bounds import satellites_in_use
from gnsspos.positioning.engine import Carried, Inputs, Piece
from gnsspos.positioning.kalman import stretches
from gnsspos.positioning.kalman.filter import Checkpoint, build, filter_chunk
from gnsspos.positioning.kalman.recursion import Pass
from gnsspos.positioning.kalman.reporting import Reporter
from gnsspos.positioning.kalman.smoothing import smoothed
from gnsspos.positioning.kalman.state import State
from gnsspos.positioning.model import Model
from gnsspos.positioning.phase.fixing import WideLanes
from gnsspos.positioning.screening import reflections
from gnsspos.positioning.screening.doppler import Velocities
from gnsspos.positioning.signals import Signals
from gnsspos.positioning.white_ranges import WhiteChoices
from gnsspos.progress import counting, progress
from gnsspos.tables.findings import Fault, Finding, MovesError
from gnsspos.tables.results import Run, Status, Track
from gnsspos.tables.rows import Reason, Rows
from gnsspos.tables.slicing import cut, gather_runs, join_runs, joined, without

_ASTRAY = 2.0  # 3D sigmas
_MOST_CHECKPOINTS = 200  # each holds a covariance and measurements, of up to a megabyte


def model_of(rows: Rows, options: Options, motion: str, white: WhiteChoices | None = None) -> Model:
    """What is chosen from the whole log. `auto` is static until the antenna steps or moves."""
    origin = white.origin_ecef_m if white else rows.point_ecef_m[0]
    bounded = tuple(satellites_in_use(rows).tolist()) if options.bounds else ()
    signals, lets_go = Signals.of(rows, options), motion == "auto"
    return Model(options, "static" if lets_go else motion, signals, origin, bounded, white, lets_go)


def sweep(model: Model, rows: Rows, plan: ClockPlan | None) -> Run:
    """One run from the first epoch to the last."""
    if model.options.smooth:
        return _smooth(model, rows, plan)
    run = gather_runs((p.run for p in _forwards(model, Inputs(rows, plan))), len(rows.epoch))
    # A fault takes some epochs to show, and a whole log can doubt those too.
    track, findings = run.track, list(run.findings)
    for number, one in enumerate(findings):
        if one.doubt and one.fault != Fault.MOVES:  # whose onset is only that of a span
            unseen = (one.onset_ns <= rows.time_ns) & (rows.time_ns < one.time_ns)
            track.status[unseen & np.isfinite(track.ecef_m[:, 0])] = Status.DOUBTFUL
            findings[number] = replace(one, time_ns=max(one.onset_ns, int(rows.time_ns[0])))
        elif one.fault == Fault.SATELLITE and one.adapted:
            track.status[_misled(track, one)] = Status.DOUBTFUL
    return replace(run, findings=tuple(findings))


def _misled(track: Track, finding: Finding) -> Ints:
    """The epochs of a stay that a satellite led astray before it was found and left out."""
    first, now = np.searchsorted(track.time_ns, [finding.onset_ns, finding.time_ns])
    if track.stay is None or not track.stay[now]:
        return np.zeros(0, np.intp)
    own = first + np.flatnonzero(track.stay[first:now] == track.stay[now])
    move = track.ecef_m[own] - track.ecef_m[now]
    variance = np.einsum("kii->ki", track.covariance_m2[own] + track.covariance_m2[now])
    return np.asarray(own[np.vecdot(move, move) > _ASTRAY**2 * variance.sum(axis=1)])


def _forwards(model: Model, inputs: Inputs, start: Carried | None = None) -> Iterator[Piece]:
    with counting(len(inputs.rows.time_ns), "filtering") as done:
        for piece in engine.pieces(model, inputs, start or Carried.nothing(model), ends=True):
            if piece.model.motion != model.motion:
                moves = (one for one in piece.before.findings if one.fault == Fault.MOVES)
                raise MovesError(next(moves))
            done(piece.epochs.stop)
            yield piece


def _smooth(model: Model, rows: Rows, plan: ClockPlan | None) -> Run:
    """The second sweep knows the reflections from the whole path, the wide lanes from whole arcs,
    and each finding from its onset."""
    inputs = Inputs(rows, plan, judged=True)
    if model.options.reject and not model.white:
        sensible = model.signals.rated(Velocities.of(rows, {}).sensible(rows))
        inputs = replace(inputs, reflections=reflections.in_hindsight(model, sensible))
    long = len(rows.time_ns) > _MOST_CHECKPOINTS * stretches.EPOCHS

    def kept(every: Iterator[Piece]) -> list[Piece]:
        return [replace(p, checkpoints=p.checkpoints[:1], chunk=None) if long else p for p in every]

    pieces = kept(_forwards(model, inputs))
    forward, end = join_runs([piece.run for piece in pieces]), pieces[-1].after
    if any(one.adapted or one.doubt for one in end.findings):
        known = [one for one in end.findings if one.fault != Fault.FALSE_START]
        for one in set(end.findings) - set(known):
            early = (rows.time_ns < one.time_ns)[rows.epoch] & (rows.reason == Reason.USED)
            inputs = replace(inputs, rows=without(rows, early, Reason.OUTLIER))
        model, start = replace(model, tests=False), Carried.nothing(model)
        first = start.filter._replace(factors=end.filter.factors.as_prior())
        start = replace(start, filter=first, findings=adapting.in_hindsight(known), opening=False)
        pieces = kept(_forwards(model, inputs, start))
    run = _backwards(pieces, inputs)
    track = replace(
        _one_point_a_stay(run.track),
        forward_ecef_m=forward.track.ecef_m,
        forward_covariance_m2=forward.track.covariance_m2,
        forward_n_fixed=forward.track.n_fixed,
        unnoticed_m=forward.track.unnoticed_m,
    )
    return replace(run, track=track, findings=forward.findings)


def _backwards(pieces: Sequence[Piece], inputs: Inputs) -> Run:
    """Each stretch is filtered again from its checkpoint, so that few gains are in memory."""
    reporters: dict[int, Reporter] = {}
    runs: list[Run] = []
    lanes = _whole_arcs(pieces)

    def passes() -> Iterator[tuple[Pass, State]]:
        for piece, own in zip(progress(pieces[::-1], "smoothing"), lanes[::-1], strict=True):
            before, memory = piece.before, dict(piece.before.memory)
            part, path = inputs.part(piece.epochs), before.path.copy()
            chunk = (
                piece.chunk
                or engine.screen(piece.model, part, piece.stretches, before, path, memory)[0]
            )
            reporters[id(chunk.rows)] = Reporter(chunk, memory, own)
            starts: Sequence[Checkpoint] = piece.checkpoints
            if len(starts) < len(piece.stretches):
                starts = filter_chunk(chunk, starts[0], lambda *_: None).checkpoints
            for number in reversed(range(len(piece.stretches))):
                state, factors = starts[number]
                built = build(chunk, number, factors.noisy, recorded=True)
                built.system.apply(factors)
                yield built, state

    for filtered in smoothed(passes()):
        stretch = filtered.system.stretch
        reporters[id(stretch.rows)].report(filtered)
        if not stretch.epochs.start:
            runs.append(reporters.pop(id(stretch.rows)).run())
    return join_runs(runs[::-1])


def _whole_arcs(pieces: Sequence[Piece]) -> list[dict[int, WideLanes]]:
    """Each piece's wide lanes, as the ends of their arcs have them."""
    if not (parts := [lanes for piece in pieces for lanes in piece.lanes.values()]):
        return [{} for _ in pieces]
    whole, edges = joined(parts).of_whole_arcs(), np.cumsum([0, *(len(p.arc) for p in parts)])
    own = (cut(whole, slice(*edges[i : i + 2])) for i in range(len(parts)))
    return [{first: next(own) for first in piece.lanes} for piece in pieces]


def _one_point_a_stay(track: Track) -> Track:
    """Each stay's epochs get its last one's position, which the smoother gives but for rounding
    and for the integers that each happens to hold. A doubt about any is one about all."""
    solved = np.isfinite(track.ecef_m[:, 0])
    if track.stay is None or not len(own := np.flatnonzero(solved & (track.stay > 0))):
        return track
    stay = np.cumsum(np.diff(track.stay[own], prepend=0) != 0)
    last = own[np.searchsorted(stay, stay, "right") - 1]
    for column in track.ecef_m, track.covariance_m2, track.bounds_m, track.n_fixed:
        if column is not None:
            column[own] = column[last]
    track.status[own[track.status[last] == Status.DOUBTFUL]] = Status.DOUBTFUL
    return track
