"""All that is chosen before a run starts."""

from __future__ import annotations

import numpy as np

from gnsspos.arrays import Floats
from gnsspos.estimation.snooping import critical_value
from gnsspos.frozen import frozen
from gnsspos.options import Options
from gnsspos.positioning.signals import Signals
from gnsspos.positioning.white_ranges import WhiteChoices


@frozen
class Model:
    """It holds no epoch and no row, so it serves a stream as it does a log."""

    options: Options
    motion: str
    """`static`, `moving` or `free`."""
    signals: Signals
    origin_ecef_m: Floats
    """The point that position states are offsets from."""
    bounded: tuple[int, ...] = ()
    """The satellites whose biases `--bounds` allows for."""
    white: WhiteChoices | None = None
    """For `--errors white`."""
    lets_go: bool = False
    """Whether a static antenna may turn out to step or move, or else must be doubted."""
    tests: bool = True
    """Whether the alternatives are tested."""
    stretch_epochs: int | None = None
    """The most in a stretch, if not the usual number."""

    @property
    def critical(self) -> float:
        """The normalised residual that makes an outlier."""
        return critical_value(self.options.false_alarm) if self.options.reject else np.inf

    @property
    def tests_satellites(self) -> bool:
        return self.tests and self.options.reject and not self.white
