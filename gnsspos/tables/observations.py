"""A receiver's measurements as one flat table, whichever file they came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from gnsspos.arrays import Floats, Ints
from gnsspos.frozen import frozen

LOST_LOCK, HALF_CYCLE = 1, 2  # the bits of a phase's flags


@dataclass(frozen=True)
class Occupation:
    """A stay of the antenna on one point, from its first epoch's tag to its last."""

    marker: str
    """Blank if the log does not name the point."""
    first_ns: int
    last_ns: int
    antenna_height_m: float


@dataclass(frozen=True)
class Event:
    """An instant that wants a position, such as a camera's exposure."""

    time_ns: int
    name: str = ""
    on_receiver_clock: bool = False
    """Whether the time has the receiver clock's offset in it, as the epochs' tags do."""
    offset_enu_m: tuple[float, float, float] | None = None
    """From the antenna to the camera."""


@frozen
class SiteChange:
    """From this time the antenna stands on a marker, or with None is on the move."""

    time_ns: int
    marker: str | None


@frozen
class Mounting:
    """An antenna, as `Station` names it, and the time from which it is in use."""

    since_ns: int
    model: str
    serial: str


@dataclass(frozen=True)
class Station:
    """What a log says about its receiver. The text is the user's: escape it on the way out."""

    marker: str = ""
    receiver: str = ""
    antenna: str = ""
    """The 20 columns of type and radome, as ANTEX spells them."""
    approximate_ecef_m: tuple[float, float, float] | None = None
    antenna_serial: str = ""
    marker_type: str = ""
    """RINEX's MARKER TYPE, such as GEODETIC or AIRBORNE."""
    occupations: tuple[Occupation, ...] = ()
    """The whole log's stays in order, if it says when the antenna sets off or arrives."""
    events: tuple[Event, ...] = ()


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
    site_changes: tuple[SiteChange, ...] = ()
    antennas: tuple[Mounting, ...] = ()
    """In order, if the log has more than the station's one. The first serves from the start."""

    @property
    def new_sites_ns(self) -> tuple[int, ...]:
        """The first epoch after each event that says that the antenna moves, or has been moved."""
        return tuple(change.time_ns for change in self.site_changes)
