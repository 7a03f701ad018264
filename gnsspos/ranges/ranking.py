"""The sources of orbits and clocks in their order: each serves what the better ones leave."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from gnsspos.arrays import Bools, Ints
from gnsspos.geodesy.satellites import SYSTEM_LETTERS, system_of
from gnsspos.options import Options
from gnsspos.ranges.antennas.satellites import SatelliteAntennas
from gnsspos.ranges.code_biases import CodeBiases
from gnsspos.ranges.messages import Log
from gnsspos.ranges.precise.choice import choose_products
from gnsspos.ranges.precise.conventions import by_satellite
from gnsspos.ranges.sources import BroadcastSource, Query, Transmitters
from gnsspos.readers import Inputs
from gnsspos.tables.products import BiasFile, of_kind
from gnsspos.tables.rows import OrbitSource, Reason
from gnsspos.tables.slicing import cut

if TYPE_CHECKING:
    from gnsspos.ranges.corrected.source import CorrectedSource
    from gnsspos.ranges.precise.source import PreciseSource

Source = Callable[[Query, Transmitters], None]
"""Fills in those rows of an absent table that it can serve."""


class Sources:
    """Precise products, corrected records, broadcast records, and the products' predictions.

    An answer depends on the inputs and the query alone, so rows may be asked for in any pieces.
    """

    def __init__(
        self,
        inputs: Inputs,
        marker: str,
        log: Log,
        options: Options,
        phase: bool,
        antennas: SatelliteAntennas | None = None,
    ) -> None:
        """A stream gives the `antennas` that its corrections had before, which are slow to read."""
        self._selected = np.array([letter in options.systems for letter in SYSTEM_LETTERS])
        products = inputs.products
        self.choice = choose_products(products, log)
        self._biases = biases = CodeBiases(of_kind(products, BiasFile), marker)
        self.broadcast = BroadcastSource(inputs.ephemerides, biases.of_satellites)
        self.precise: PreciseSource | None = None
        self.corrected: CorrectedSource | None = None
        self.antennas: SatelliteAntennas | None = None
        self._order: list[Source] = []
        if self.choice.orbits:
            from gnsspos.ranges.precise import source as precise

            given = self.choice, products, biases, self.broadcast
            self.precise = precise.PreciseSource(*given, log, phase)
            self.antennas = self.precise.antennas
            self._order.append(self.precise.fill)
        if inputs.corrections and options.corrections != "off":
            from gnsspos.ranges.corrected import source

            antennas = self.antennas or antennas
            antennas = antennas or SatelliteAntennas(products, None, by_satellite({}, ()), log)
            self.corrected = source.CorrectedSource(
                inputs.corrections, self.broadcast, antennas, log
            )
            self.antennas = antennas
            self._order.append(self.corrected.fill)
        self._order.append(self.broadcast.fill)
        if self.precise and self.precise.has_predictions:
            self._order.append(self.precise.predict)

    def has_delays(self) -> Bools:
        """By satellite and code: whether any source gives a group delay."""
        found = self.broadcast.has_delays()
        if self.precise:
            found |= self._biases.of_satellites.has_any()
            np.put_along_axis(found, self.precise.by_satellite, True, axis=1)
        return found | self.corrected.delays.covered if self.corrected else found

    def clock_codes(self) -> Mapping[int, tuple[str, str]]:
        """By system: the codes that its clocks refer to, where they are not the usual ones."""
        return self.precise.clock_codes if self.precise else {}

    def preferred_codes(self) -> Bools | None:
        """By system and code: those that corrections have biases for, unless products serve."""
        return self.corrected.delays.by_system if self.corrected and not self.precise else None

    def fill(self, query: Query, out: Transmitters) -> None:
        """Fill in an absent table, but for the rows of systems that are not selected."""
        vacant: Bools = self._selected[system_of(query.satellite)]
        for source in self._order:
            if vacant.all():
                source(query, out)
            elif (rows := np.flatnonzero(vacant)).size:
                part = Transmitters.absent(len(rows))
                source(cut(query, rows), part)
                out.put(rows, part)
            vacant &= out.reason == Reason.NO_ORBIT

    def as_before(self, earlier: Transmitters, query: Query) -> Transmitters:
        """What the records and corrections of some earlier rows say of later ones."""
        out = Transmitters.absent(len(earlier.record))
        self.broadcast.fill_from(earlier.record, query, out)
        rows: Ints = np.flatnonzero(earlier.source >= OrbitSource.CORRECTED)
        if self.corrected and rows.size:
            own, part = cut(earlier, rows), Transmitters.absent(len(rows))
            lapsed = own.source == OrbitSource.LAPSED
            self.corrected.fill_from(own.record, own.correction, lapsed, cut(query, rows), part)
            out.put(rows, part)
        return out
