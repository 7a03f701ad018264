"""The filter's loop over many epochs, its backward pass, and a few other inner loops.

Arrays must be contiguous, and of float64, intp or bool. `TypeError` or `ValueError` refuses any
other, a wrong shape, or an index out of range. Results are written into the arrays that are given.
"""

import numpy as np
from numpy.typing import NDArray

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.estimation.kalman import Record
from gnsspos.estimation.mixture import Epochs, Followed, Learnt, Ranges
from gnsspos.estimation.stacks import SparseDesign

CHECKSUM: int

def instruction_sets() -> list[str]:
    """The vector instructions that this build can use on this processor, slowest first."""

def instructions() -> str: ...
def use_instructions(name: str) -> None: ...

class Model:
    """`y = A x + noise`, and the steps between its epochs.

    Its floats, but for the design's full columns, may be changed until its first epoch is run.
    """

    def __init__(
        self,
        *,
        starts: Ints,  # each epoch's first observation, and the end
        design: SparseDesign,
        y: Floats,
        errors: Floats,  # (observations, systematic errors)
        variance: Floats,
        companion: Ints,  # the place in its epoch of one that is deleted with it, or -1
        shared: Floats,  # for a companion: the covariance of the two
        slipping: Ints,  # the state that starts again if it is deleted, or -1
        pooled: Bools,  # a hint: those that all see the same few states
        decay: Floats,  # with the next three: each epoch's `kalman.Transition`
        noise: Floats,
        mixing: Floats,
        mixing_noise: Floats,
        shift: Floats,  # (epochs, states): added at each prediction
        restart: Bools,  # (epochs, states): where a state starts again, from the next two
        mean: Floats,
        prior: Floats,  # a variance, which may be infinite
        leader: Ints,  # for each state: itself, or one that takes it along when it starts again
    ) -> None: ...
    def products(self, x: Floats, part: Ints) -> Floats:
        """`SparseDesign.products`, once the model has been run."""

class Estimates:
    """Each epoch's `x` and `variance`, with `P` and the sensitivities of the `reported` states.

    `across` takes the first four of those states' whole rows of the covariance.
    """

    def __init__(
        self,
        model: Model,
        *,
        reported: Ints,
        x: Floats,
        variance: Floats,
        across: Floats,
        P: Floats,
        sensitivity: Floats,
    ) -> None: ...

class Forward:
    """The filter, which deletes outliers as `snooping.screen` does."""

    def __init__(
        self,
        estimates: Estimates,
        record: Record | None,
        *,
        critical: float,
        anchor: int,  # while this state is unknown, epochs that are not `fixable` are passed over
        fixable: Bools,
        watched: int,  # a state whose prediction is tested, against `watch_limit` sigmas
        watch_limit: float,
        no_information: float,  # with no more weight than this on it, there is no test
        group: Ints,  # for each observation: from 0 to 7, or -1
        one_in: int,  # a group may lose one in so many of its observations
        sampled: int,  # how many epochs give their companions a `noise_statistic`
        statistic: Floats,
        noise_statistic: Floats,
        deleted: Bools,
        inconsistent: Bools,
        watched_known: Bools,
    ) -> None: ...
    def run(self, k: int, x: Floats, P: Floats, sensitivity: Floats, unknown: Bools) -> int:
        """Carry a state from before epoch `k` to the end, or to an epoch that needs judgement.

        Returns that epoch, for which the state is then predicted, or else the number of epochs. It
        needs judgement if the watched state fails its test, if outliers are unresolved, if over
        two go and with them too many of a group, or if its equations are singular.
        """

def smooth(estimates: Estimates, record: Record, pull: Floats, information: Floats) -> None:
    """Smooth the estimates, and carry a `Hindsight` from the last epoch to before the first."""

def centred(starts: Ints, values: Floats, weight: Floats) -> Floats:
    """`stacks.Runs.centred`."""

def products(starts: Ints, columns: Floats, x: Floats) -> Floats:
    """`stacks.Runs.products`, for a transposed design."""

def normals(
    starts: Ints, columns: Floats, values: Floats, weight: Floats, offset: bool
) -> tuple[Floats, Floats]:
    """`stacks.Normals.of`, for a transposed design."""

def solve_path(
    dt: Floats,
    inverse: Floats,
    position_N: Floats,
    position_b: Floats,
    velocity_N: Floats,
    velocity_b: Floats,
) -> tuple[Floats, Floats, float]:
    """A `paths.Path` filtered and smoothed, and the logarithm of its equations' determinant."""

def follow(
    epochs: Epochs, ranges: Ranges, motion: int, learnt: Learnt, out: Followed, again: bool
) -> None:
    """`mixture.follow`."""

def swap_and_reduce(
    L: Floats, variances: Floats, Z: Floats, worth_a_swap: float, largest_factor: float
) -> bool:
    """`decorrelation._swap`, and then `_reduce`."""

def leading_winners(
    L: Floats, variances: Floats, z: Floats, radius: float, width: int
) -> tuple[Floats, Floats, Floats]:
    """The fields of `search.Winners`."""

def line_ends(data: bytes) -> Ints:
    """The places of the line feeds."""

def in_last_place(chars: NDArray[np.uint8], width: int, decimals: int) -> Floats:
    """The start of each row in Fortran's F format, read without its point; NaN if it is not."""

def fixed_fields(
    data: bytes, start: Ints, length: Ints, columns: Ints, width: int, decimals: int
) -> tuple[Floats, NDArray[np.uint8]]:
    """`columns.Lines.fixed`, for the lines that have these starts and lengths."""
