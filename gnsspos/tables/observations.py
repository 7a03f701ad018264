"""A receiver's measurements as one flat table, whichever file they came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from gnsspos.arrays import Floats, Ints
from gnsspos.frozen import frozen

LOST_LOCK, HALF_CYCLE = 1, 2  # the bits of a phase's flags


@dataclass(frozen=True)
class Station:
    """What a log says about its receiver. The text is the user's: escape it on the way out."""

    marker: str = ""
    receiver: str = ""
    antenna: str = ""
    """The 20 columns of type and radome, as ANTEX spells them."""
    approximate_ecef_m: tuple[float, float, float] | None = None
    antenna_serial: str = ""


@frozen
class Observations:
    """A row for each satellite and epoch, sorted by epoch and then by satellite."""

    time_ns: Ints
    """For each epoch: the receiver's tag in GPS time, strictly increasing."""
    antenna_enu_m: Floats
    """For each epoch: the antenna's offset from the marker, (epochs, 3)."""
    epoch: Ints
    satellite: Ints
    columns: Mapping[str, Floats]
    """Values for all rows by RINEX 3.04 code, NaN where missing.

    `C1C` is a range (m), `L1C` a phase (cycles), `D1C` a Doppler shift (Hz) and `S1C` a signal
    strength (dB-Hz). `U1C` is ours: the sigma (m) that the receiver reports for `C1C`. So are
    `V1C`, its sigma (m) for `L1C`, and `F1C`, that phase's flags as RINEX has them: 1 for a loss of
    lock since the satellite's last such phase, plus 2 for an unresolved half cycle. Flags are
    there exactly where their phase is.
    """
    station: Station = Station()
    glonass_channels: Mapping[int, int] = field(default_factory=dict)
    clock_resets_ns: tuple[int, ...] = ()
    """The epochs at which the receiver says that its clock is not continuous."""
    new_sites_ns: tuple[int, ...] = ()
    """The first epoch after each event that says that the antenna moves, or has been moved."""
