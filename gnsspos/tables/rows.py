"""The linearised observations: all that any filter needs, so a saved solution needs no log."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum, IntFlag
from functools import cached_property

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints


class Labelled(IntEnum):
    """Codes that are stored as numbers and shown as words."""

    @property
    def label(self) -> str:
        """The name that users see."""
        return self.name.lower()


class Reason(Labelled):
    """What became of an observation. Saved files hold these numbers: add, never renumber."""

    USED = 0
    SYSTEM_NOT_SELECTED = 1
    EXCLUDED = 2
    NO_RANGE = 3
    NO_ORBIT = 4
    UNHEALTHY = 5
    BELOW_MASK = 6
    NO_SECOND_FREQUENCY = 7
    EPOCH_UNSOLVED = 8
    OUTLIER = 9
    DROPPED = 10
    WEAK_SIGNAL = 11
    NOT_SUPPORTED = 12


class OrbitSource(Labelled):
    """Where a row's orbit and clock come from. Saved files hold these numbers."""

    BROADCAST = 0
    PRECISE = 1
    CORRECTED = 2  # a broadcast record, with a correction that names it
    LAPSED = 3  # a broadcast record after its correction has expired, on the corrections' time


class PhaseFlag(IntFlag):
    """What is known of one phase. Saved files hold these bits: add, never renumber."""

    LOST_LOCK = 1  # since the satellite's previous usable row that has this phase
    HALF_CYCLE = 2  # its ambiguity may be half a cycle from a whole number
    INTEGER = 4  # the products' biases leave its ambiguity a whole number, but for the receiver's


@dataclass(frozen=True, eq=False)
class Phases:
    """The carrier phases of `Rows`, on the bands of each row's two codes:

    misclosure_m[f] = design @ (x - point_ecef_m[k]) + clock
                      - ionosphere_scale[f] * (the true delay at L1)
                      + wavelength_m[f] * ambiguity + errors
    """

    misclosure_m: Floats
    """(rows, 2): NaN where there is no phase."""
    wavelength_m: Floats
    """(rows, 2), in double precision."""
    flags: Ints
    """(rows, 2): `PhaseFlag`s."""
    reported_sigma_m: Floats
    """The receiver's own sigma for the first phase; NaN where the log has none."""
    orbit_sigma_m: Floats
    """Precise rows: the slow error of orbit, clock and satellite antenna. Unlike the like-named
    field of `Rows`, it holds no code bias and no interpolation. NaN for broadcast rows."""
    interpolation_sigma_m: Floats
    """Precise rows: the error of the clock between its nodes. Zero for broadcast rows."""
    effects_m: Mapping[str, Floats]
    """The effects on the first phase that are not its code's, or that replace them."""
    antenna_calibrated: bool
    """Whether the receiver's antenna has a calibration."""


@dataclass(frozen=True, eq=False)
class Rows:
    """A row for each satellite and epoch, sorted by epoch and then by satellite.

    With `x` the marker, `k` the epoch and `f` one of the row's two codes:

        misclosure_m[f] = design @ (x - point_ecef_m[k]) + clock
                          + ionosphere_scale[f] * (the true delay at L1) + errors

    Where the second code is missing, its entries are NaN. Rows whose reason is not `USED` may
    hold NaN anywhere.
    """

    # For each epoch.
    time_ns: Ints
    point_ecef_m: Floats
    """The marker position that the epoch is linearised about."""
    clock_reset: Bools
    """Whether the receiver says that its clock is not continuous here."""

    # For each row.
    epoch: Ints
    satellite: Ints
    reason: Ints
    """`USED` for a row that a filter may take."""
    signals: Ints
    """The row's codes, as a place in `signal_names`."""
    misclosure_m: Floats
    """(rows, 2): the code less every modelled effect but the ionosphere and receiver clock."""
    design: Floats
    """(rows, 3): the modelled range's derivative by the position, troposphere included."""
    elevation_rad: Floats
    azimuth_rad: Floats
    wet_mapping: Floats
    """The derivative of the range by the zenith wet delay."""
    ionosphere_m: Floats
    """The modelled slant delay at L1; zero without a model."""
    ionosphere_scale: Floats
    """(rows, 2): (L1 / frequency) squared."""
    rate_misclosure_mps: Floats
    """Doppler's range rate less the model's for a receiver at rest; NaN without Doppler.

    It equals `design @ velocity + clock rate + errors`.
    """
    strength_dbhz: Floats
    """(rows, 2): NaN where the log has none."""
    reported_sigma_m: Floats
    """The receiver's own sigma for the first code; NaN where the log has none."""
    precise: Bools
    """Whether the orbit and clock come from precise products, or keep the time of corrections."""
    orbit_sigma_m: Floats
    """Broadcast: the record's URA or SISA, or NaN. Precise: the range error to expect."""
    orbit_age_s: Floats
    """The time since the reference time of the broadcast record, or of the clock's correction;
    zero for precise products."""
    orbit_step_m: Floats
    """Where the satellite's record differs from its previous row's, or its correction lapses or
    returns: the modelled range by the new less that by the old, at this instant. Zero elsewhere.
    With `phases` it leaves out the group delay, so that it holds for them."""
    bias_known: Bools
    """(rows, 2): whether the code is one that the clock and group delay refer to, or was carried
    to one by a bias file. GPS C1C against broadcast clocks is not."""
    split_known: Bools
    """Whether the satellite's delay between its two bands is modelled. GLONASS's never is, since
    it differs from one receiver to another."""
    effects_m: Mapping[str, Floats]
    """Each modelled effect on the first code by name, signed as it adds to the range."""

    # For the whole table.
    signal_names: tuple[str, ...]
    """Such as `C1W+C2W` or `C1C`."""
    ionosphere_model: str
    """`broadcast`, `map` or `none`."""
    orbits: str
    """`broadcast`, `precise`, `corrected` or `mixed`."""
    frame: str

    # What files of format 1 lack.
    phases: Phases | None = None
    zenith_delay_m: Floats | None = None
    """For each epoch: the troposphere model's, dry and wet."""
    new_site: Bools | None = None
    """For each epoch: whether the log says that the antenna has been moved."""
    range_rate_mps: Floats | None = None
    """For each row: the modelled rate, for a receiver at rest with a perfect clock."""
    antenna_height_m: float | None = None
    """How far the antenna was taken to be above the marker, at the last epoch."""
    clock_centre: str = ""
    """The analysis centre of the precise clocks in use, if any."""
    clock_reference: str = ""
    """The stations that it refers its clocks to, if its file says."""
    beidou_2: tuple[int, ...] = tuple(range(301, 319))
    """The satellites of BeiDou's second generation."""

    # What files of format 2 lack.
    orbit_source: Ints | None = None
    """For each row: an `OrbitSource`. None where there are no corrections: see `precise`."""
    correction_services: tuple[str, ...] = ()
    """By system: the service whose corrections are in use, or nothing."""
    antenna_enu_m: Floats | None = None
    """(epochs, 3): the antenna's offset from the marker."""
    stay: Ints | None = None
    """For each epoch: the number of a stay that holds a moving antenna still, or else 0."""

    @cached_property
    def time_scale(self) -> Ints:
        """For each row, whose time its clock keeps: `BROADCAST`, `PRECISE` or `CORRECTED`."""
        if self.orbit_source is None:
            return self.precise.view(np.int8)
        return np.asarray(np.minimum(self.orbit_source, np.int8(OrbitSource.CORRECTED)))

    @cached_property
    def strongest(self) -> float:
        """The greatest of the first codes' strengths, or 0."""
        return float(np.fmax.reduce(self.strength_dbhz[:, 0], initial=0.0))
