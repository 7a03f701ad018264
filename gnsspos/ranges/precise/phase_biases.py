"""The satellites' phase biases, which leave whole numbers of cycles in the ambiguities."""

from collections.abc import Iterator, Sequence

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints, Records
from gnsspos.geodesy.constants import L1_HZ, SPEED_OF_LIGHT
from gnsspos.geodesy.satellites import system_of
from gnsspos.geodesy.signals import frequency_hz
from gnsspos.geodesy.timescales import DAY_NS
from gnsspos.ranges.code_biases import Bias, BiasTable, listed
from gnsspos.ranges.group_delays import meant_for_clock
from gnsspos.ranges.messages import joined
from gnsspos.ranges.precise.choice import Choice
from gnsspos.ranges.precise.group_delays import Delays
from gnsspos.ranges.signals import CODES, SCALES
from gnsspos.ranges.sources import Query
from gnsspos.tables.products import BiasFile, ClockFile, OrbitFile, centre_of, series_of


class PhaseBiases:
    """From the bias files that go with the clocks, or else from the clock files' wide lanes."""

    def __init__(self, files: Sequence[BiasFile], choice: Choice) -> None:
        clocks: Sequence[ClockFile | OrbitFile] = choice.clocks or choice.orbits
        files = [file for file in files if len(_of_phases(file))]
        own = [file for file in files if any(_one_series(file, other) for other in clocks)]
        biases = [(s, f"C{c[1:]}", *rest) for f in own for s, c, *rest in listed(_of_phases(f))]
        self._wide_lanes = not biases
        lanes = [bias for file in choice.clocks for bias in _from_wide_lanes(file.wide_lanes)]
        self._table = BiasTable((biases or lanes) if choice.one_solution else [])  # type: ignore[arg-type]
        self.absence = ""
        """Why there are none, if so."""
        if not choice.one_solution:
            self.absence = "the clocks and the orbits are from different solutions"
        elif not len(self._table) and files:
            names = joined([file.name for file in files]), joined([file.name for file in clocks])
            self.absence = "the phase biases of {} were not made with the clocks of {}".format(
                *names
            )
        elif not len(self._table):
            self.absence = (
                "the products have no phase biases. CODE, CNES-CLS and Wuhan publish them with "
                "their clocks"
            )

    def at(self, query: Query, phase: Ints, delays: Delays) -> tuple[Floats, Bools]:
        """The biases (n, 2) of some phases, NaN where there is none; and whether their codes are
        on the same footing, so that the wide lane is whole."""
        system = system_of(query.satellite)[:, None]
        bias = self._table.at(query.satellite, phase, query.time_ns)
        # Where the codes' delays differ from those that the biases were made with, they differ as
        # an ionosphere would. The phases then take that ionosphere too.
        fitting = delays.tied
        shift = delays.shift_m - (0.0 if self._wide_lanes else np.nan_to_num(delays.filed_shift_m))
        if self._wide_lanes:  # these are for the clock's codes, with no bias at all
            fitting = fitting | meant_for_clock(system, query.code)
        return bias - SCALES[system, query.code] * shift[:, None], fitting


def _of_phases(file: BiasFile) -> Records:
    biases = file.biases
    return np.asarray(biases[(biases["code"].astype("U1") == "L") & (biases["station"] == "")])


def _one_series(biases: BiasFile, clocks: ClockFile | OrbitFile) -> bool:
    """Whether two files are one centre's and, as far as their names tell, one solution's."""
    names = {series_of(biases), series_of(clocks)} - {""}
    return centre_of(biases) == centre_of(clocks) and len(names) <= 1


def _from_wide_lanes(lanes: Records) -> Iterator[Bias]:
    """The clocks leave the ionosphere-free phase whole, so the two phases' biases are shaped like
    an ionosphere, of the size that gives the wide lane its bias."""
    for satellite, time_ns, bands, cycles in lanes.tolist():
        first, second = frequency_hz(satellite // 100, bands).tolist()
        if first > second:
            wide_lane_m = -cycles * SPEED_OF_LIGHT / (first - second)
            at_l1_m = -wide_lane_m * first * second / L1_HZ**2
            day = time_ns // DAY_NS * DAY_NS
            for band, frequency in zip(bands, (first, second), strict=True):
                bias_m = at_l1_m * (L1_HZ / frequency) ** 2
                on_band = (code for code in CODES if code[1:2] == str(band))
                yield from ((satellite, code, day, day + DAY_NS, bias_m) for code in on_band)
