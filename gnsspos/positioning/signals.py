"""What a log's signals and products are, as far as that decides which states the filter has."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation.order_statistics import median
from gnsspos.frozen import frozen
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.options import Options
from gnsspos.positioning.weights import CONSTELLATIONS, constellation_of
from gnsspos.tables.rows import Reason, Rows
from gnsspos.tables.slicing import chunks, cut_rows

SCALES = 3  # of time: broadcast clocks, products and corrections each keep their own
SOURCES = SCALES * len(CONSTELLATIONS)
MOSTLY_DUAL = 0.75  # with a smaller share of second signals, insisting on them costs too many
_CLOSE_SAMPLES_NS = 22 * SECOND_NS  # further apart, they share too little multipath for a state


@frozen
class Signals:
    """Chosen from a whole log, or as each constellation of a stream is first seen."""

    sources: tuple[int, ...]
    """Each constellation with each source of orbits that it has, the clock's own first."""
    usual: Mapping[int, tuple[str, ...]]
    """By constellation: the one or two codes that it mostly has."""
    one_frequency: bool
    """Whether most ranges rest on an ionosphere that nothing measures."""
    phase: bool
    close_samples: bool
    strongest: float
    broadcast: bool
    """Whether all orbits are."""

    @classmethod
    def of(cls, rows: Rows, options: Options) -> Signals:
        counts, phase = np.zeros((SOURCES, len(rows.signal_names), 2), int), False
        for some in chunks(len(rows.epoch)):
            index = some.start + np.flatnonzero(rows.reason[some] == Reason.USED)
            dual = is_dual(rows, index, options)
            key = (sources_of(rows, index) * counts.shape[1] + rows.signals[index]) * 2 + dual
            counts += np.bincount(key, minlength=counts.size).reshape(counts.shape)
            if rows.phases and options.uses_phase and not phase:
                phase = bool(np.isfinite(rows.phases.misclosure_m[index, 0]).any())
        total = counts.sum(axis=(1, 2))
        sources = sorted(
            np.flatnonzero(total).tolist(), key=lambda one: (one // SCALES, -total[one])
        )
        usual = {}
        for constellation in {source // SCALES for source in sources}:
            own = counts[SCALES * constellation :][:SCALES].sum(axis=0)
            second = int(own[:, 1].any())
            codes = rows.signal_names[own[:, second].argmax()].split("+")
            usual[constellation] = tuple(codes[: 1 + second])
        steps = np.diff(rows.time_ns)
        return cls(
            sources=tuple(sources),
            usual=usual,
            one_frequency=bool(2 * counts[..., 1].sum() < total.sum()),
            phase=phase,
            close_samples=bool(len(steps) and median(steps) < _CLOSE_SAMPLES_NS),
            strongest=rows.strongest,
            broadcast=not any(source % SCALES for source in sources),
        )

    @classmethod
    def of_stream(cls, rows: Rows, options: Options) -> Signals:
        """From its first epoch that has ranges, with room for what the later ones may bring."""
        k = int(rows.epoch[(rows.reason == Reason.USED).argmax()]) if len(rows.epoch) else 0
        first = cls.of(cut_rows(rows, slice(k, k + 1)), options)
        return replace(first, phase=options.uses_phase, close_samples=True, strongest=np.inf)

    def including(self, rows: Rows, options: Options) -> Signals:
        """With the sources that are new in these rows, each as its first epoch shows it."""
        index, known = np.flatnonzero(rows.reason == Reason.USED), self
        source = sources_of(rows, index)
        while len(new := index[~np.isin(source, known.sources)]):
            k = int(rows.epoch[new[0]])
            seen = Signals.of(cut_rows(rows, slice(k, k + 1)), options)
            sources = tuple(dict.fromkeys(known.sources + seen.sources))
            known = replace(known, sources=sources, usual={**seen.usual, **known.usual})
        return known

    def rated(self, rows: Rows) -> Rows:
        """The rows of a chunk, whose strengths are then in the units of the whole log's."""
        vars(rows)["strongest"] = self.strongest
        return rows


def is_dual(rows: Rows, index: Ints, options: Options) -> Bools:
    """Whether both of a row's codes are taken."""
    second: Floats = rows.misclosure_m[:, 1].take(index)
    return np.asarray(np.isfinite(second) & (options.ionosphere in ("auto", "free")))


def sources_of(rows: Rows, index: Ints) -> Ints:
    """A number for each constellation and time scale, each of which has its own biases."""
    return SCALES * constellation_of(rows, index) + rows.time_scale.take(index)
