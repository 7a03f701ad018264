"""What a run gives: the estimate at each epoch, the fate of each observation, and its origins."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.options import Options
from gnsspos.tables.findings import Finding
from gnsspos.tables.observations import Station
from gnsspos.tables.reference import Reference as Reference
from gnsspos.tables.rows import Labelled, Rows


class Status(Labelled):
    """How an epoch ended. Saved files hold these numbers: add, never renumber."""

    OK = 0
    INCONSISTENT = 1  # solved, but the ranges disagree and are too few to say which is wrong
    FEW_SATELLITES = 2  # solved from the past, with under four satellites of its own
    TOO_FEW_SATELLITES = 3  # unsolved
    POOR_GEOMETRY = 4  # unsolved
    DOUBTFUL = 5  # solved, but the data contradict the stated sigmas


class PhaseUse(Labelled):
    """What became of a row's phase. Saved files hold these numbers: add, never renumber."""

    NONE = 0
    FLOAT = 1
    FIXED = 2
    FIRST = 3  # an arc starts, after a rise or a gap
    SLIP = 4  # an arc starts, after a cycle slip


@dataclass(frozen=True)
class Track:
    """The estimate at each epoch, NaN where it is unsolved."""

    time_ns: Ints
    status: Ints
    ecef_m: Floats
    covariance_m2: Floats
    """(epochs, 3, 3), Earth-fixed."""
    clock_m: Floats
    sd_clock_m: Floats
    n_used: Ints
    n_rejected: Ints
    pdop: Floats
    velocity_mps: Floats | None = None
    """(epochs, 3), Earth-fixed, where the motion model has it."""
    velocity_covariance: Floats | None = None
    bounds_m: Floats | None = None
    """(epochs, 3): worst-case east, north and up radii, where they were asked for."""
    n_phase: Ints | None = None
    """The satellites whose phase was used, if the run took any."""
    n_fixed: Ints | None = None
    """Those of them whose ambiguities are fixed to integers."""
    zenith_delay_m: Floats | None = None
    """The troposphere's whole delay, where the error model estimates it."""
    sd_zenith_delay_m: Floats | None = None
    clock_states: Floats | None = None
    """(epochs, n): each state of the clock model: the offset (m), then any rate (m/s)."""
    clock_rate_mps: Floats | None = None
    """The clock model's rate, or else that of a moving receiver's Doppler shifts."""
    forward_ecef_m: Floats | None = None
    """Of a smoothed solution: the position from the data so far, which shows how it converged."""
    forward_covariance_m2: Floats | None = None
    forward_n_fixed: Ints | None = None
    stay: Ints | None = None
    """The number, from 1, of the stay that held the antenna still; 0 where it was free to move.
    None stands for one stay if the motion is static, and else for none."""
    unnoticed_m: Floats | None = None
    """How far one faulty satellite could have moved the position, and still passed the tests."""

    def widened(self, factor: Floats) -> Self:
        """With each epoch's variances of position and clock so many times larger."""
        covariance, sd_clock = (
            self.covariance_m2 * factor[:, None, None],
            self.sd_clock_m * factor**0.5,
        )
        return replace(self, covariance_m2=covariance, sd_clock_m=sd_clock)


@dataclass(frozen=True)
class Verdicts:
    """What the filter made of each of the `Rows`."""

    reason: Ints
    residual_m: Floats
    """The range less the estimated position, clocks and modelled delays; NaN if never tried."""
    statistic: Floats
    """The normalised residual: for an outlier, the one that it was deleted with."""
    phase_use: Ints | None = None
    """Each row's `PhaseUse`, if the run took any phase."""
    phase_residual_m: Floats | None = None
    ionosphere_m: Floats | None = None
    """The slant delay at L1, where the filter estimates it: the model's, and what that missed."""

    @classmethod
    def untried(cls, reason: Ints) -> "Verdicts":
        """A table to fill in."""
        return cls(reason.astype(np.int8), *np.full((2, len(reason)), np.nan, np.float32))


@dataclass(frozen=True)
class Run:
    """One pass of a filter over the `Rows`."""

    track: Track
    verdicts: Verdicts
    clock_restarts: Ints
    """The epochs whose ranges rejected the clock's prediction."""
    strained: Bools | None = None
    """For each epoch: whether the learnt noise of most of its ranges had reached its limit."""
    findings: tuple[Finding, ...] = ()


@dataclass(frozen=True)
class Jump:
    """A step of the receiver's clock."""

    time_ns: int
    size_s: float
    kind: str
    """`ranges`, `tags` or `both` for whole milliseconds; `reset` for any other."""


@dataclass(frozen=True)
class InputFile:
    """One input, by the name that it was given under."""

    name: str
    kind: str
    checksum: str


@dataclass(frozen=True, repr=False)
class Result:
    """A whole run."""

    options: Options
    motion: str
    """The motion model in use: never `auto`."""
    clock: str
    """The clock model in use: never `auto`."""
    clock_parameters: Mapping[str, float]
    station: Station
    inputs: tuple[InputFile, ...]
    rows: Rows
    track: Track
    verdicts: Verdicts
    jumps: tuple[Jump, ...] = ()
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    """Choices and edits that the summary tells of, such as why `auto` chose its model."""
    reference: Reference | None = None
    smoothed: Track | None = None
    """For the events and stays of a run whose own track is not smoothed."""

    def rerun(self, run: Run, clock: str, parameters: Mapping[str, float]) -> Self:
        """With the run of another clock model."""
        values = {name: float(value) for name, value in parameters.items()}
        return replace(
            self, track=run.track, verdicts=run.verdicts, clock=clock, clock_parameters=values
        )

    def warning(self, *warnings: str) -> Self:
        """With more warnings, each said once."""
        return replace(self, warnings=tuple(dict.fromkeys([*self.warnings, *warnings])))

    def noting(self, *notes: str) -> Self:
        """With more notes."""
        return replace(self, notes=(*self.notes, *notes))
