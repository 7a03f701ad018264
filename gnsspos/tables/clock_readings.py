"""One clock's offsets, as a file gives them."""

from dataclasses import dataclass

from gnsspos.arrays import Floats, Ints
from gnsspos.tables.results import InputFile


@dataclass(frozen=True)
class ClockReadings:
    """A station's, a satellite's or a laboratory's clock less some reference."""

    name: str
    time_ns: Ints
    offset_s: Floats
    sigma_s: Floats
    """NaN where the file gives none."""
    time_scale: str = "that of the file"
    notes: tuple[str, ...] = ()
    """How the file was understood, where it does not say."""
    warnings: tuple[str, ...] = ()
    inputs: tuple[InputFile, ...] = ()
