"""The engine for rows that come a few at a time."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gnsspos.options import Options
from gnsspos.positioning import engine
from gnsspos.positioning.blocks import ClockDynamics, ClockPlan
from gnsspos.positioning.engine import Carried, Inputs
from gnsspos.positioning.model import Model
from gnsspos.positioning.signals import Signals
from gnsspos.positioning.white_ranges import WhiteChoices
from gnsspos.tables.findings import Finding
from gnsspos.tables.results import Run
from gnsspos.tables.rows import Rows
from gnsspos.tables.slicing import cut_rows, cut_run, join_rows, join_runs, with_blank_phases

_STRETCH_EPOCHS = 16  # each push filters the open stretch again, so a long one makes rows late


class Engine:
    """It keeps the rows of one stretch at most, and the results are the same however they come."""

    def __init__(
        self, options: Options, clock: ClockDynamics | None = None, model: Model | None = None
    ) -> None:
        """With no `model` of a whole log, each choice is made at the first epoch that needs it.
        `auto` is then static until the antenna moves; with white errors, it is moving."""
        self._options, self._clock, self._chosen = options, clock, model is not None
        self.model = model
        self._carried: Carried | None = None
        self._open: Rows | None = None
        self.findings: tuple[Finding, ...] = ()

    def push(self, rows: Rows) -> Run:
        """The results of these rows' epochs, which must be later than all before."""
        rows = with_blank_phases(rows) if self._options.uses_phase and not self._chosen else rows
        shown = len(self._open.time_ns) if self._open else 0
        model, rows = self._model_for(rows), join_rows(self._open, rows) if self._open else rows
        count, carried = len(rows.time_ns), self._carried or Carried.nothing(model)
        plan = ClockPlan(self._clock, np.zeros(count), rows.clock_reset) if self._clock else None
        pieces = list(engine.pieces(model, Inputs(rows, plan), carried, ends=False))
        last = pieces[-1]
        self.model, self.findings = last.model, last.after.findings
        self._carried = last.after if last.whole else last.before
        self._open = None if last.whole else cut_rows(rows, last.epochs)
        return cut_run(join_runs([piece.run for piece in pieces]), rows, shown)

    def _model_for(self, rows: Rows) -> Model:
        options, model = self._options, self.model
        if model and self._chosen:
            return model
        if not (model and model.signals.sources):
            origin = model.origin_ecef_m if model else rows.point_ecef_m[0]
            white = WhiteChoices.none(origin) if options.errors == "white" else None
            motion, auto = options.motion, options.motion == "auto" and not options.position
            if motion == "auto":
                motion = "moving" if auto and white else "static"
            signals = Signals.of_stream(rows, options)
            model = Model(options, motion, signals, origin, (), white, auto and not white)
            model = replace(model, stretch_epochs=_STRETCH_EPOCHS)
        signals = model.signals.including(rows, options)
        white = model.white and model.white.including(rows, signals, options.ionosphere)
        return replace(model, signals=signals, white=white)
