"""A known position or path."""

from dataclasses import dataclass

from gnsspos.arrays import Floats, Ints


@dataclass(frozen=True)
class Reference:
    """A truth, to report errors against and never to estimate with."""

    label: str
    ecef_m: Floats
    """One point (3,), or a trajectory (n, 3)."""
    time_ns: Ints | None = None
    clock_removed: bool = False
    """Whether its times are free of the receiver clock's offset, or else to be met by the tags."""
    caveats: tuple[str, ...] = ()
    """Warnings about what is known to be wrong with it."""
