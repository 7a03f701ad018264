"""Carrier phase in the filter: its measurements, its ambiguities, and the errors that only it is
fine enough to see. docs/error-model.md gives the reasons."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from gnsspos.arrays import Floats, Ints
from gnsspos.frozen import frozen
from gnsspos.positioning import weights
from gnsspos.positioning.blocks import Block, Own, States, Stretch, markov, numbered, of_satellites
from gnsspos.positioning.error_blocks import HOUR
from gnsspos.positioning.measurements import Kind, Measurements, combination, ionosphere_free
from gnsspos.positioning.phase.slips import Arcs
from gnsspos.positioning.variance_factors import VarianceFactors
from gnsspos.tables.results import PhaseUse
from gnsspos.tables.rows import Phases, Reason, Rows

GRADIENT_SIGMA_M, GRADIENT_TAU = 0.001, 12 * HOUR
# East, north and up: a calibration's error, and the offset of an antenna that has none.
CALIBRATED_M, UNCALIBRATED_M = np.array([0.003, 0.003, 0.008]), np.array([0.01, 0.01, 0.12])
BROADCAST_FRAME_M = 0.05  # the broadcast orbits of one day are shifted and turned as a whole
LOADING_M, LOADING_TAU = np.array([0.004, 0.004, 0.015]), 3 * HOUR
SHORTEST_WANDER_TAU = 600.0
INTERPOLATION_TAU, _NEGLIGIBLE_M = 300.0, 0.01


def ambiguity_label(satellite: int) -> tuple[str, int]:
    return ("ambiguity", satellite)


@frozen
class Carrier:
    """One log's phases."""

    rows: Rows
    phases: Phases
    arcs: Arcs
    origin_ecef_m: Floats

    def blocks(self) -> list[Block]:
        own: list[Block] = [self._ambiguities, self._wander, self._clock, self._antenna, _gradients]
        own += [] if "ocean_loading" in self.rows.effects_m else [_loading]
        coarse = np.nanmax(self.phases.interpolation_sigma_m[self.arcs.index]) > _NEGLIGIBLE_M
        return [*own, self._interpolation] if coarse else own

    @property
    def floor_m(self) -> Floats:
        """East, north and up: the sigma of what no log can tell from the position."""
        sigma = CALIBRATED_M if self.phases.antenna_calibrated else UNCALIBRATED_M
        return np.hypot(sigma, BROADCAST_FRAME_M) if self.rows.orbits == "broadcast" else sigma

    def measure(self, epochs: slice) -> Measurements:
        """Ionosphere-free where a row has two phases."""
        rows, part = self.rows, self.part(epochs)
        index = self.arcs.index[part]
        variance = weights.phase_variance(rows, index)
        variance = np.fmax(variance, self.phases.reported_sigma_m[index] ** 2)
        signals = ionosphere_free(rows, index, self.arcs.dual[part])
        phases = self.arcs.phases_m(self.phases, rows.epoch, part)
        return combination(rows, Kind.PHASE, index, signals, variance, self.origin_ecef_m, phases)

    def part(self, epochs: slice) -> slice:
        """The places in `arcs` of some epochs' rows."""
        return slice(self._starts[epochs.start], self._starts[epochs.stop])

    @cached_property
    def _starts(self) -> Ints:
        return np.searchsorted(
            self.rows.epoch[self.arcs.index], np.arange(len(self.rows.time_ns) + 1)
        )

    @cached_property
    def _steps(self) -> Floats:
        """`orbit_step_m`, with those of rows that are left out moved on to the next in use."""
        order = np.argsort(self.rows.satellite, kind="stable")
        total = np.cumsum(np.nan_to_num(self.rows.orbit_step_m[order]), dtype=float)
        used = self.rows.reason[order] == Reason.USED
        steps = np.zeros(len(order), np.float32)
        same = np.diff(self.rows.satellite[order[used]], prepend=-1) == 0
        steps[order[used]] = np.diff(total[used], prepend=0.0) * same
        return steps

    def _ambiguities(self, stretch: Stretch) -> States:
        """Constants with no prior, which start again with each arc."""
        part, phase = self.part(stretch.epochs), stretch.measurements.phase
        recent = self.arcs.index[self.part(stretch.recent)]
        satellites = np.flatnonzero(np.bincount(self.rows.satellite[recent]))
        design = Own.of(satellites, stretch.satellite, phase)
        restart = np.zeros((len(stretch.dt), len(satellites)), bool)
        restart[stretch.epoch[design.measurement], design.state] = (
            self.arcs.use[part] != PhaseUse.FLOAT.value
        )
        labels, one = list(map(ambiguity_label, satellites.tolist())), np.ones(restart.shape)
        return States(labels, design, one, 0 * one, np.inf, restart=restart, slips=True)

    def _wander(self, stretch: Stretch) -> States:
        """The part of a satellite's orbit and clock error that changes within a pass. Its rate is
        learnt for each, since their clocks differ a hundredfold. A new record is a known step."""
        measured, satellites = stretch.measurements, stretch.satellites
        design = Own.of(satellites, stretch.satellite, measured.geometry)
        seen, last = design.measurement, np.full(len(satellites), -1)
        last[design.state] = measured.row[seen]
        whole = weights.orbit_sigma(self.rows, last)
        sigma = np.where(last < 0, 0.0, weights.wander_sigma(self.rows, last, whole))
        least = np.where(last < 0, 0.0, weights.wander_density(self.rows, last))
        shift = np.zeros((len(stretch.dt), len(satellites)))
        shift[stretch.epoch[seen], design.state] = -self._steps[measured.row[seen]]

        def process(factors: VarianceFactors) -> tuple[Floats, Floats]:
            density = least * factors.wander[satellites]
            tau = np.maximum(2 * sigma**2 / np.maximum(density, 1e-30), SHORTEST_WANDER_TAU)
            tau[sigma == 0] = 1e3 * HOUR  # out of sight
            return tau, np.maximum(density * tau / 2, sigma**2)

        return of_satellites(
            stretch, "wander", satellites, design, np.inf, shift=shift, learnt=process
        )

    def _interpolation(self, stretch: Stretch) -> States:
        """A satellite's clock between the products' nodes."""
        measured = stretch.measurements
        sigma = self.phases.interpolation_sigma_m[measured.row] * measured.geometry
        return of_satellites(stretch, "interpolation", stretch.satellites, sigma, INTERPOLATION_TAU)

    def _clock(self, stretch: Stretch) -> States:
        """The phases' clock less the codes'."""
        noise = self.arcs.jump_variance[stretch.epochs, None]
        column = stretch.measurements.phase[:, None]
        return States(["phase clock"], column, np.ones_like(noise), noise, 0.0)

    def _antenna(self, stretch: Stretch) -> States:
        """The phase centre, and the frame of broadcast orbits."""
        design = stretch.sight_enu * stretch.measurements.phase[:, None]
        return markov(stretch, numbered("phase centre", 3), design, np.inf, self.floor_m**2)


def _loading(stretch: Stretch) -> States:
    """The ocean tide's, where no BLQ file gives it."""
    design = stretch.sight_enu * stretch.measurements.geometry[:, None]
    return markov(stretch, numbered("loading", 3), design, LOADING_TAU, LOADING_M**2)


def _gradients(stretch: Stretch) -> States:
    """The troposphere's tilt, east and north, with Chen and Herring's mapping (1997)."""
    sine, cosine = np.sin(stretch.elevation), np.cos(stretch.elevation)
    slope = stretch.measurements.geometry / (sine * sine + 0.0032 * cosine)
    design = stretch.sight_enu[:, :2] * slope[:, None]
    return markov(stretch, numbered("gradient", 2), design, GRADIENT_TAU, GRADIENT_SIGMA_M**2)
