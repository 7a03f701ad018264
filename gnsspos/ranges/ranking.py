"""The sources of orbits and clocks in their order: each serves what the better ones leave."""

from collections.abc import Callable, Mapping
from dataclasses import fields

import numpy as np

from gnsspos.arrays import Bools, Ints
from gnsspos.geodesy.satellites import SYSTEM_LETTERS, system_of
from gnsspos.options import Options
from gnsspos.ranges.code_biases import CodeBiases
from gnsspos.ranges.messages import Log
from gnsspos.ranges.precise.choice import choose_products
from gnsspos.ranges.precise.source import PreciseSource
from gnsspos.ranges.sources import BroadcastSource, Query, Transmitters
from gnsspos.readers import Inputs
from gnsspos.tables.products import BiasFile, of_kind
from gnsspos.tables.rows import Reason
from gnsspos.tables.slicing import cut

Source = Callable[[Query, Transmitters], None]
"""Fills in those rows of an absent table that it can serve."""


class Sources:
    """Precise products, then broadcast records, then the products' predictions."""

    def __init__(
        self, inputs: Inputs, marker: str, log: Log, options: Options, phase: bool
    ) -> None:
        self._selected = np.array([letter in options.systems for letter in SYSTEM_LETTERS])
        self.choice = choice = choose_products(inputs.products, log)
        self._biases = biases = CodeBiases(of_kind(inputs.products, BiasFile), marker)
        self.broadcast = BroadcastSource(inputs.ephemerides, biases.of_satellites)
        self.precise: PreciseSource | None = None
        self._order: list[Source] = [self.broadcast.fill]
        if choice.orbits:
            self.precise = PreciseSource(
                choice, inputs.products, biases, self.broadcast, log, phase
            )
            self._order.insert(0, self.precise.fill)
            if self.precise.has_predictions:
                self._order.append(self.precise.predict)

    def has_delays(self) -> Bools:
        """By satellite and code: whether any source gives a group delay."""
        filed = self._biases.of_satellites.has_any() & bool(self.precise)
        return np.asarray(self.broadcast.has_delays() | filed)

    def clock_codes(self) -> Mapping[int, tuple[str, str]]:
        """By system: the codes that its clocks refer to, where a bias file names them."""
        return self._biases.declared if self.precise else {}

    def fill(self, query: Query, out: Transmitters) -> None:
        """Fill in an absent table, but for the rows of systems that are not selected."""
        vacant: Bools = self._selected[system_of(query.satellite)]
        for source in self._order:
            if vacant.all():
                source(query, out)
            elif (rows := np.flatnonzero(vacant)).size:
                part = Transmitters.absent(len(rows))
                source(cut(query, rows), part)
                _put(part, rows, out)
            vacant &= out.reason == Reason.NO_ORBIT


def _put(part: Transmitters, rows: Ints, out: Transmitters) -> None:
    if not (placed := np.isfinite(part.clock_m)).all():
        part, rows = cut(part, np.flatnonzero(placed)), rows[placed]
    for field in fields(out):
        getattr(out, field.name)[rows] = getattr(part, field.name)
