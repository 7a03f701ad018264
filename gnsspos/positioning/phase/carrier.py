"""Carrier phase in the filter: its measurements, its ambiguities, and the errors that only it is
fine enough to see. docs/error-model.md gives the reasons."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.frozen import frozen
from gnsspos.positioning import weights
from gnsspos.positioning.blocks import Block, Own, States, Stretch, markov, numbered, of_satellites
from gnsspos.positioning.error_blocks import HOUR
from gnsspos.positioning.measurements import Kind, Measurements, combination, ionosphere_free
from gnsspos.positioning.model import Model
from gnsspos.positioning.phase.slips import JUMP_SIGMA_M, Arcs
from gnsspos.positioning.variance_factors import VarianceFactors
from gnsspos.tables.results import PhaseUse
from gnsspos.tables.rows import OrbitSource, Phases, Rows

GRADIENT_SIGMA_M, GRADIENT_TAU = 0.001, 12 * HOUR
# East, north and up: a calibration's error, and the offset of an antenna that has none.
CALIBRATED_M, UNCALIBRATED_M = np.array([0.003, 0.003, 0.008]), np.array([0.01, 0.01, 0.12])
BROADCAST_FRAME_M = 0.05  # the broadcast orbits of one day are shifted and turned as a whole
LOADING_M, LOADING_TAU = np.array([0.004, 0.004, 0.015]), 3 * HOUR
SHORTEST_WANDER_TAU = 600.0
INTERPOLATION_TAU, NEGLIGIBLE_M = 300.0, 0.01
CORRECTION_TAU = 15.0  # each new correction steps the model by centimetres, which is no slip
WIND_UP_DENSITY = 1e-4  # m²/s: a wavelength, for a turn in about five minutes
PHASE_CLOCK = "phase clock"


def ambiguity_label(satellite: int) -> tuple[str, int]:
    return ("ambiguity", satellite)


@frozen
class Carrier:
    """One chunk's phases."""

    rows: Rows
    phases: Phases
    arcs: Arcs
    model: Model
    steps_m: Floats
    """`orbit_step_m`, with those of rows that are left out moved on to the next in use."""
    renewed: Floats
    """For each row: the share of its changing error's variance that is new with it."""
    loose: Bools
    """For each epoch: whether the phases' clock is free of the codes'."""

    def blocks(self) -> list[Block]:
        own: list[Block] = [self._ambiguities, self._wander, self._clock, self._antenna, _gradients]
        own += [] if "ocean_loading" in self.rows.effects_m else [_loading]
        return [*own, self._interpolation]

    @property
    def floor_m(self) -> Floats:
        """East, north and up: the sigma of what no log can tell from the position."""
        sigma = CALIBRATED_M if self.phases.antenna_calibrated else UNCALIBRATED_M
        return np.hypot(sigma, BROADCAST_FRAME_M) if self.model.signals.broadcast else sigma

    @property
    def mostly_new(self) -> Bools:
        """For each epoch: whether most of its arcs start there, as they do in a new file."""
        epoch, count = self.rows.epoch[self.arcs.index], len(self.rows.time_ns)
        new = np.bincount(epoch[self.arcs.use != PhaseUse.FLOAT.value], minlength=count)
        return np.asarray(2 * new > np.maximum(np.bincount(epoch, minlength=count), 4))

    def measure(self) -> Measurements:
        """Ionosphere-free where a row has two phases."""
        rows, index, origin = self.rows, self.arcs.index, self.model.origin_ecef_m
        variance = weights.phase_variance(rows, index)
        variance = np.fmax(variance, self.phases.reported_sigma_m[index] ** 2)
        signals = ionosphere_free(rows, index, self.arcs.dual)
        phases = self.arcs.phases_m(self.phases, rows.epoch, slice(None))
        return combination(rows, Kind.PHASE, index, signals, variance, origin, phases)

    def part(self, epochs: slice) -> slice:
        """The places in `arcs` of some epochs' rows."""
        return slice(self._starts[epochs.start], self._starts[epochs.stop])

    @cached_property
    def _starts(self) -> Ints:
        return np.searchsorted(
            self.rows.epoch[self.arcs.index], np.arange(len(self.rows.time_ns) + 1)
        )

    def _ambiguities(self, stretch: Stretch) -> States:
        """They have no prior, start again with each arc, and are constant but for hidden jumps."""
        part, satellites = self.part(stretch.epochs), stretch.with_phase
        design = Own.of(satellites, stretch.satellite, stretch.measurements.phase)
        restart = np.zeros((len(stretch.dt), len(satellites)), bool)
        place, noise = (stretch.epoch[design.measurement], design.state), np.zeros(restart.shape)
        restart[place] = self.arcs.use[part] != PhaseUse.FLOAT.value
        noise[place] = self.arcs.hidden_m2[part]
        labels, one = list(map(ambiguity_label, satellites.tolist())), np.ones(restart.shape)
        return States(labels, design, one, noise, np.inf, restart=restart, slips=True)

    def _wander(self, stretch: Stretch) -> States:
        """The part of a satellite's orbit and clock error that changes within a pass. Its rate is
        learnt for each, since their clocks differ a hundredfold. A new record is a known step."""
        measured, satellites, rows = stretch.measurements, stretch.satellites, self.rows
        design = Own.of(satellites, stretch.satellite, measured.geometry)
        row, own = measured.row[measured.ranges], stretch.of_ranges(np.zeros(0)).state
        place = stretch.epoch[measured.ranges], own
        shift, renewed, sigma, least = np.zeros((4, len(stretch.dt), len(satellites)))
        shift[place], renewed[place] = -self.steps_m[row], self.renewed[row]
        sigma[place] = weights.wander_sigma(rows, row, weights.orbit_sigma(rows, row))
        least[place] = weights.wander_density(rows, row)
        # Nothing sees a state between its rows, so it may take the next one's process there.
        seen = np.where(sigma > 0, np.arange(len(sigma))[:, None], len(sigma) - 1)
        following = np.minimum.accumulate(seen[::-1])[::-1], np.arange(len(satellites))
        variance, least = sigma[following] ** 2, least[following]

        def process(factors: VarianceFactors) -> tuple[Floats, Floats, Floats]:
            density = least * factors.wander[satellites]
            tau = np.maximum(2 * variance / np.maximum(density, 1e-30), SHORTEST_WANDER_TAU)
            whole = np.maximum(density * tau / 2, variance)
            decay = np.exp(-stretch.dt[:, None] / tau * (variance > 0)) * (renewed < 1)
            return decay, whole * np.maximum(1 - decay**2, renewed), whole[0]

        return of_satellites(
            stretch, "wander", satellites, design, np.inf, shift=shift, learnt=process
        )

    def _interpolation(self, stretch: Stretch) -> States:
        """A satellite's clock between the products' nodes, or from one correction to the next."""
        measured, satellites = stretch.measurements, stretch.interpolated
        sigma = self.phases.interpolation_sigma_m[measured.row] if len(satellites) else 0.0
        sigma = sigma * (sigma > NEGLIGIBLE_M) * measured.geometry
        design = Own.of(satellites, stretch.satellite, sigma)
        tau = np.full((len(stretch.dt), len(satellites)), INTERPOLATION_TAU)
        corrected = self.rows.time_scale[measured.row[design.measurement]] == OrbitSource.CORRECTED
        tau[stretch.epoch[design.measurement[corrected]], design.state[corrected]] = CORRECTION_TAU
        return of_satellites(stretch, "interpolation", satellites, design, tau)

    def _clock(self, stretch: Stretch) -> States:
        """The phases' clock less the codes'. An antenna that turns winds all phases up alike."""
        noise = (self.arcs.jumped | self.loose)[stretch.epochs, None] * JUMP_SIGMA_M**2
        if self.model.motion == "moving":
            noise = noise + (WIND_UP_DENSITY * stretch.dt * ~stretch.timing.still)[:, None]
        column = stretch.measurements.phase[:, None]
        return States([PHASE_CLOCK], column, np.ones_like(noise), noise, 0.0)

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
