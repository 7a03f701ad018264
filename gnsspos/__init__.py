"""GNSS point positioning from code and carrier phase, with error bars that are true.

Conventions, for the whole package:

- Units are SI and angles are radians, unless a name's suffix says otherwise (`mask_deg`).
- Time is GPS time: integer nanoseconds since 1980-01-06 inside, and ISO 8601 with no zone outside.
- Positions are of the marker, Earth-fixed in the orbits' frame, with ellipsoidal heights.
- The receiver's clock is in metres, and is positive when it is ahead.

Names load on first use, so that the command line starts without NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gnsspos.errors import GnssposError, OptionError
from gnsspos.version import __version__

if TYPE_CHECKING:
    from gnsspos.comparison import ClockComparison, compare_clocks
    from gnsspos.live.stream import Stream
    from gnsspos.output.plots import plot
    from gnsspos.positioning.blocks import ClockDynamics as ClockModel
    from gnsspos.solution import Solution, load
    from gnsspos.solution.solving import solve

__all__ = [
    "ClockComparison",
    "ClockModel",
    "GnssposError",
    "OptionError",
    "Solution",
    "Stream",
    "__version__",
    "compare_clocks",
    "load",
    "plot",
    "solve",
]

_HOMES = {
    "ClockComparison": "comparison.ClockComparison",
    "ClockModel": "positioning.blocks.ClockDynamics",
    "Solution": "solution.Solution",
    "Stream": "live.stream.Stream",
    "compare_clocks": "comparison.compare_clocks",
    "load": "solution.load",
    "plot": "output.plots.plot",
    "solve": "solution.solving.solve",
}


def __getattr__(name: str) -> Any:
    if name == "estimation":
        return import_module("gnsspos.estimation")
    if name not in _HOMES:
        raise AttributeError(f"module 'gnsspos' has no attribute {name!r}")
    module, _, attribute = _HOMES[name].rpartition(".")
    return getattr(import_module(f"gnsspos.{module}"), attribute)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
