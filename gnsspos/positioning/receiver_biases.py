"""The delays that a receiver gives one system or signal and not another."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation.order_statistics import distinct
from gnsspos.frozen import frozen
from gnsspos.geodesy.satellites import GLONASS
from gnsspos.geodesy.signals import frequency_hz, ionosphere_scale
from gnsspos.positioning.blocks import Block, Own, States, Stretch
from gnsspos.positioning.weights import CONSTELLATIONS, constellation_of
from gnsspos.tables.rows import Rows

BIAS_SIGMA_M = 1000.0  # vague: most receivers' are tens of metres, but some phones' are kilometres
SYSTEM_WANDER_M = 0.1  # in an hour, between the time scales of broadcast clocks
SIGNAL_WANDER_M = 0.02  # of the receiver's own delays
CHANNEL_SIGMA_M = 1.0  # on each GLONASS code at channel 7, growing from channel 0

_CHANNEL_0, _CHANNEL_7 = ionosphere_scale(
    frequency_hz(np.array(GLONASS), np.array(1), np.array([0, 7]))
)


@frozen
class ReceiverBiases:
    """A code's delay is an inter-system bias, plus an inter-frequency bias that scales like the
    ionosphere. Each constellation has its own.

    That fixes the two codes that it mostly uses; any other has one more delay of its own. The first
    constellation has no inter-system bias, so the clock is that of its ionosphere-free range.
    """

    sources: Ints
    """Each constellation with each source of orbits that it has, the reference first."""
    dual_frequency: Bools
    """By constellation."""
    odd_code: Ints
    """By constellation, signals and code: a number for each code outside the usual two, else 0."""

    @classmethod
    def of(cls, rows: Rows, index: Ints, dual: Bools) -> ReceiverBiases:
        names = [[*name.split("+"), ""][:2] for name in rows.signal_names]
        numbers = {code: n for n, code in enumerate(sorted({*np.ravel(names)}), 1)}
        codes = np.array([[numbers[code] for code in pair] for pair in names])
        source, signals = _sources(rows, index), rows.signals[index]
        dual_frequency, odd = (
            np.zeros(len(CONSTELLATIONS), bool),
            np.zeros((len(CONSTELLATIONS), *codes.shape), int),
        )
        count = np.bincount(source)
        sources = np.flatnonzero(count)
        for constellation in distinct(sources // 2):
            own = source // 2 == constellation
            dual_frequency[constellation] = dual[own].any()
            commonest = np.bincount(
                signals[own & dual if dual_frequency[constellation] else own]
            ).argmax()
            usual = codes[commonest, : 1 + dual_frequency[constellation]]
            present = np.bincount(signals[own], minlength=len(codes))[:, None] > 0
            taken = present & (codes != numbers.get("")) & [True, dual_frequency[constellation]]
            unusual = taken & ~np.isin(codes, usual)
            odd[constellation] = unusual * (codes + constellation * (len(numbers) + 1))
        return cls(sources[np.lexsort((-count[sources], sources // 2))], dual_frequency, odd)

    def blocks(self) -> list[Block]:
        """Those that have states."""
        needed = (
            (self._inter_system, len(self.sources) > 1),
            (self._inter_frequency, self.dual_frequency.any()),
            (self._odd_codes, self.odd_code.any()),
            (_channels, GLONASS in self.sources // 2),
        )
        return [block for block, has_states in needed if has_states]

    def _inter_system(self, stretch: Stretch) -> States:
        source, biased = _sources(stretch.rows, stretch.measurements.row), np.sort(self.sources[1:])
        coefficient = stretch.measurements.geometry * (source != self.sources[:1])
        design = Own.of(biased, source, coefficient)
        hourly = np.where(biased & self.sources[:1] & 1, SIGNAL_WANDER_M, SYSTEM_WANDER_M)
        return _wandering(stretch, "inter-system", biased, design, BIAS_SIGMA_M, hourly)

    def _inter_frequency(self, stretch: Stretch) -> States:
        constellation, dual = (
            stretch.constellation,
            np.flatnonzero(self.dual_frequency),
        )
        design = Own.of(
            dual,
            constellation,
            stretch.measurements.code_ionosphere * self.dual_frequency[constellation],
        )
        return _wandering(stretch, "inter-frequency", dual, design, BIAS_SIGMA_M, SIGNAL_WANDER_M)

    def _odd_codes(self, stretch: Stretch) -> States:
        measured = stretch.measurements
        place = stretch.constellation * self.odd_code.shape[1] + stretch.rows.signals[measured.row]
        odd = self.odd_code.reshape(-1, 2).take(place, axis=0).ravel()
        coefficient = measured.codes.ravel() * (odd > 0)
        codes = distinct(odd[coefficient != 0])
        by_code = Own.of(codes, odd, coefficient)
        design = replace(by_code, measurement=by_code.measurement // 2)
        return _wandering(stretch, "code", codes, design, BIAS_SIGMA_M, SIGNAL_WANDER_M)


def _channels(stretch: Stretch) -> States:
    """GLONASS's satellites each have a frequency, and a receiver's delay changes with it."""
    measured = stretch.measurements
    scale = stretch.rows.ionosphere_scale[measured.row, 0]
    channel = (scale - _CHANNEL_0) / (_CHANNEL_7 - _CHANNEL_0)
    slope = np.where((stretch.constellation == GLONASS) & (np.abs(channel) < 2), channel, 0.0)
    design = np.multiply(measured.codes.T, slope, order="C").T
    return _wandering(stretch, "channel", np.arange(2), design, CHANNEL_SIGMA_M, 0.0)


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


def _sources(rows: Rows, index: Ints) -> Ints:
    """Broadcast and precise clocks keep different time, so each has its own biases."""
    return 2 * constellation_of(rows, index) + rows.precise[index]
