"""The delays that a receiver gives one system or signal and not another."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.frozen import frozen
from gnsspos.geodesy.satellites import GLONASS
from gnsspos.positioning.blocks import Block, Own, States, Stretch
from gnsspos.positioning.signals import SCALES, Signals
from gnsspos.positioning.weights import CONSTELLATIONS, channel_bias, constellation_of
from gnsspos.tables.rows import Rows

BIAS_SIGMA_M = 1000.0  # vague: most receivers' are tens of metres, but some phones' are kilometres
SYSTEM_WANDER_M = 0.1  # in an hour, between the time scales of broadcast clocks
SIGNAL_WANDER_M = 0.02  # of the receiver's own delays


@frozen
class ReceiverBiases:
    """A code's delay is an inter-system bias, plus an inter-frequency bias that scales like the
    ionosphere. Each constellation has its own.

    That fixes the two codes that it mostly uses; any other has one more delay of its own. The first
    constellation has no inter-system bias, so the clock is that of its ionosphere-free range.
    """

    sources: Ints
    """Each constellation with each time scale that it has, the reference first."""
    dual_frequency: Bools
    """By constellation."""
    odd_code: Ints
    """By constellation, signals and code: a number for each code outside the usual two, else 0."""

    @classmethod
    def of(cls, signals: Signals, names: tuple[str, ...]) -> ReceiverBiases:
        """For rows that have these `signal_names`."""
        dual_frequency = np.zeros(len(CONSTELLATIONS), bool)
        odd = np.zeros((len(CONSTELLATIONS), len(names), 2), np.intp)
        for constellation, usual in signals.usual.items():
            dual_frequency[constellation] = len(usual) > 1
            for place, name in enumerate(names):
                for side, code in enumerate(name.split("+")):
                    number = int(code[1:], 36) + 1 if code[0] == "C" and code not in usual else 0
                    odd[constellation, place, side] = number and number + constellation * 36**2
        return cls(np.array(signals.sources, np.intp), dual_frequency, odd)

    def blocks(self, codes_seen: Ints) -> list[Block]:
        """Those that have states, with one for each of the odd codes that have been seen."""
        needed: list[tuple[Block, object]] = [
            (self._inter_system, len(self.sources) > 1),
            (self._inter_frequency, self.dual_frequency.any()),
            (partial(self._odd_codes, codes_seen), len(codes_seen)),
            (_channels, GLONASS in self.sources // SCALES),
        ]
        return [block for block, has_states in needed if has_states]

    def odd_codes(self, rows: Rows, index: Ints) -> Ints:
        """(rows, 2)."""
        place = constellation_of(rows, index) * self.odd_code.shape[1] + rows.signals[index]
        return np.asarray(self.odd_code.reshape(-1, 2).take(place, axis=0))

    def _inter_system(self, stretch: Stretch) -> States:
        source = SCALES * stretch.constellation + stretch.rows.time_scale[stretch.measurements.row]
        coefficient = stretch.measurements.geometry * (source != self.sources[0])
        design = Own.of(biased := np.sort(self.sources[1:]), source, coefficient)
        one_time = (biased % SCALES > 0) & (biased % SCALES == self.sources[0] % SCALES)
        hourly = np.where(one_time, SIGNAL_WANDER_M, SYSTEM_WANDER_M)
        return _wandering(stretch, "inter-system", biased, design, BIAS_SIGMA_M, hourly)

    def _inter_frequency(self, stretch: Stretch) -> States:
        constellation, dual = stretch.constellation, np.flatnonzero(self.dual_frequency)
        coefficient = stretch.measurements.code_ionosphere * self.dual_frequency[constellation]
        design = Own.of(dual, constellation, coefficient)
        return _wandering(stretch, "inter-frequency", dual, design, BIAS_SIGMA_M, SIGNAL_WANDER_M)

    def _odd_codes(self, codes: Ints, stretch: Stretch) -> States:
        odd = self.odd_codes(stretch.rows, stretch.measurements.row).ravel()
        [seen] = (stretch.measurements.codes.ravel() * odd).nonzero()
        coefficient = stretch.measurements.codes.ravel()[seen]
        design = Own(seen // 2, codes.searchsorted(odd[seen]), coefficient)
        return _wandering(stretch, "code", codes, design, BIAS_SIGMA_M, SIGNAL_WANDER_M)


def _channels(stretch: Stretch) -> States:
    """One for each of GLONASS's two codes."""
    measured = stretch.measurements
    design = np.multiply(measured.codes.T, channel_bias(stretch.rows, measured.row), order="C").T
    return _wandering(stretch, "channel", np.arange(2), design, 1.0, 0.0)


def _wandering(
    stretch: Stretch,
    name: str,
    keys: Ints,
    design: Floats | Own,
    sigma_m: float,
    hourly_m: Floats | float,
) -> States:
    """Random walks."""
    labels: list[Hashable] = [(f"{name} bias", key) for key in keys.tolist()]
    noise = stretch.dt[:, None] * np.full(len(keys), hourly_m**2 / 3600)
    return States(labels, design, np.ones_like(noise), noise, sigma_m**2)
