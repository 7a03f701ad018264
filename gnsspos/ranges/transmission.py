"""The half of the range model that does not depend on where the receiver is."""

from collections.abc import Iterator, MutableMapping
from dataclasses import replace

import numpy as np

from gnsspos import heap
from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.errors import GnssposError
from gnsspos.frozen import frozen
from gnsspos.geodesy.constants import SPEED_OF_LIGHT
from gnsspos.geodesy.satellites import (
    GLONASS,
    NAVIC,
    SATELLITE_IDS,
    SBAS,
    SYSTEM_LETTERS,
    satellite_id,
)
from gnsspos.options import Options
from gnsspos.ranges.antennas.receiver import ReceiverAntenna, antennas_of, find_receiver_antenna
from gnsspos.ranges.antennas.satellites import SatelliteAntennas
from gnsspos.ranges.beidou import allowed_codes, second_generation
from gnsspos.ranges.coverage import Coverage
from gnsspos.ranges.ephemeris_changes import RecordChanges, find_changes
from gnsspos.ranges.epochs import Selection
from gnsspos.ranges.ionosphere import IonosphereModel, choose_ionosphere
from gnsspos.ranges.messages import joined
from gnsspos.ranges.phases import Carriers, choose_phases
from gnsspos.ranges.precise.integers import integer_notes, keep_commonest
from gnsspos.ranges.ranking import Sources
from gnsspos.ranges.signals import NO_CODE, Signals, choose
from gnsspos.ranges.site_motion import SiteMotion, choose_site_motion
from gnsspos.ranges.sources import Query, Transmitters
from gnsspos.readers import Inputs
from gnsspos.tables.ephemerides import Ephemerides
from gnsspos.tables.observations import Observations
from gnsspos.tables.packed import PackedColumns
from gnsspos.tables.products import AntennaFile, of_kind
from gnsspos.tables.rows import Reason
from gnsspos.tables.slicing import chunks, cut
from gnsspos.threads import on_two_cores

NO_CHANNEL = 99
_USUAL_TRAVEL_S = 0.075


@frozen
class Ranges:
    """A row for each satellite and epoch, as in `Rows`. Unusable rows may hold NaN."""

    # For each epoch.
    time_ns: Ints
    antenna_enu_m: Floats
    antenna: Ints
    """Which of the antennas of `receiver_antenna` is in use."""
    clock_reset: Bools
    new_site: Bools
    clock_files: Ints
    """How many clock files have begun since the first epoch."""

    # For each row.
    epoch: Ints
    satellite: Ints
    reason: Ints
    signals: Signals
    carriers: Carriers | None
    transmitters: Transmitters

    # For the whole table.
    changes: RecordChanges
    channels: Ints
    """By satellite: GLONASS's frequency channel, or `NO_CHANNEL`."""
    beidou_2: tuple[int, ...]
    satellite_antennas: SatelliteAntennas | None
    receiver_antenna: ReceiverAntenna | None
    has_phase_biases: bool
    site_motion: SiteMotion
    ionosphere: IonosphereModel
    frame: str
    clock_centre: str
    clock_reference: str
    correction_services: tuple[str, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def sat_ecef(self) -> Floats:
        """(rows, 3): at the time of transmission, in the Earth-fixed frame of that instant."""
        return self.transmitters.ecef_m

    @property
    def corrected_m(self) -> Floats:
        """The first code less the satellite's clock, relativity and group delay. Not stored."""
        return np.asarray(self.signals.range_m[:, 0] - self.transmitters.delay_m(slice(None)))


def prepare(inputs: Inputs, options: Options, use_up: bool = False) -> Ranges:
    """Choose each row's signals, and find its satellite's position and clock.

    With `use_up`, the log's columns are then freed, but for the codes, which warnings name.
    """
    observations, name = _observations(inputs)
    selection = Selection(observations, options, name)
    table, log = _Table(inputs, observations, selection, options), selection.log
    if use_up and isinstance(columns := observations.columns, MutableMapping):
        for code in [code for code in columns if code[0] != "C"]:
            del columns[code]
        if isinstance(columns, PackedColumns):
            heap.give_back()
    coverage, changes = table.transmit()
    coverage.require_orbits(options)
    precise, station, carriers = table.precise, observations.station, table.own_carriers()
    ionosphere = choose_ionosphere(inputs, log, options)
    expected = bool(carriers and (precise or coverage.correction_services()))
    mounted = antennas_of(observations, log.time_ns, options.antenna)
    antenna, remarks = find_receiver_antenna(
        of_kind(inputs.products, AntennaFile), mounted.kinds, expected=expected
    )
    motion = choose_site_motion(inputs.products, station, log)
    clock_files = coverage.choice.clocks or coverage.choice.orbits
    return Ranges(
        time_ns=log.time_ns,
        antenna_enu_m=antenna_offsets(observations.antenna_enu_m[selection.epochs], options),
        antenna=mounted.number,
        clock_reset=selection.follows(observations.clock_resets_ns),
        new_site=selection.follows(observations.new_sites_ns),
        clock_files=selection.counts(tuple(file.nodes["time_ns"].min() for file in clock_files)),
        epoch=coverage.epoch,
        satellite=coverage.satellite,
        reason=coverage.reason,
        signals=coverage.signals,
        carriers=carriers,
        transmitters=coverage.sent,
        changes=changes,
        channels=channels_of(observations, inputs.ephemerides),
        beidou_2=table.beidou_2,
        satellite_antennas=table.sources.antennas,
        receiver_antenna=antenna,
        has_phase_biases=bool(precise and not precise.phase_biases.absence),
        site_motion=motion,
        ionosphere=ionosphere,
        frame=coverage.frame(),
        clock_centre=coverage.clock_centre(),
        clock_reference=coverage.clock_reference(),
        correction_services=coverage.correction_services(),
        warnings=(*coverage.warnings(ionosphere, options), *remarks, *motion.warnings),
        notes=(*coverage.notes(), *mounted.notes(log.time_ns), *table.integer_notes(coverage)),
    )


class _Table:
    """The signals of a selection's rows, lead-in and all, and the sources that serve them."""

    def __init__(
        self, inputs: Inputs, observations: Observations, selection: Selection, options: Options
    ) -> None:
        self._inputs, self._selection, self._options = inputs, selection, options
        self._time_ns, self._own = observations.time_ns, slice(selection.lead_in, None)
        self.beidou_2 = second_generation(inputs.ephemerides.kepler, selection.log.time_ns)
        log = replace(selection.log, beidou_2=self.beidou_2)
        phase = options.uses_phase and any(code[0] == "L" for code in observations.columns)
        self.sources = sources = Sources(inputs, observations.station.marker, log, options, phase)
        allowed = allowed_codes(self.beidou_2, sources.has_delays())
        signals = choose(observations, allowed, sources.clock_codes(), sources.preferred_codes())
        self._signals, self._carriers = cut(signals, selection.rows), None
        self.precise = sources.precise
        if options.uses_phase:
            found = choose_phases(observations, signals.code, selection.first_row)
            self._carriers = cut(found, selection.rows) if found else None

    def own_carriers(self) -> Carriers | None:
        return cut(self._carriers, self._own) if self._carriers else None

    def transmit(self) -> tuple[Coverage, RecordChanges]:
        """What the sources give for the rows after the lead-in."""
        selection, own = self._selection, self._own
        sent = Transmitters.absent(len(selection.epoch))

        def fill(rows: slice) -> None:
            self.sources.fill(self._query(rows), cut(sent, rows))

        on_two_cores(fill, chunks(len(selection.epoch)))
        sent.reason[self._signals.code[:, 0] == NO_CODE] = Reason.NO_RANGE
        changes = find_changes(selection.satellite, sent, self._query, self.sources.as_before)
        satellite, signals, sent = selection.satellite[own], cut(self._signals, own), cut(sent, own)
        if self.precise and self._carriers:
            keep_commonest(sent.integer, satellite, self._carriers.signal[own], signals.code)
        epoch = np.searchsorted(selection.epochs, selection.epoch[own]).astype(np.int32)
        reason = reasons_of(satellite, sent, signals, self._options)
        files = self._inputs, selection.log, self.sources
        coverage = Coverage(*files, epoch, satellite, reason, signals, sent)
        return coverage, changes.since(selection.lead_in)

    def integer_notes(self, coverage: Coverage) -> Iterator[str]:
        if self.precise and self._options.phase == "auto" and (carriers := self.own_carriers()):
            yield from integer_notes(coverage, carriers, self.precise.phase_biases.absence)

    def _query(self, rows: slice | Ints) -> Query:
        satellite, epoch = self._selection.satellite[rows], self._selection.epoch[rows]
        measured = self._signals, self._carriers, rows
        return query_of(satellite, self._time_ns[epoch], *measured, self._options)


def query_of(
    satellite: Ints, time_ns: Ints, signals: Signals, carriers: Carriers | None, rows: slice | Ints,
    options: Options,
) -> Query:  # fmt: skip
    """That for some `rows` of the signals, which are of these satellites and times."""
    travel_s = signals.range_m[rows, 0] / SPEED_OF_LIGHT
    return Query(
        satellite=satellite.astype(np.intp),
        time_ns=time_ns,
        travel_s=np.where(np.isnan(travel_s), _USUAL_TRAVEL_S, travel_s),
        code=signals.code[rows].astype(np.intp),
        phase=carriers.signal[rows].astype(np.intp) if carriers else None,
        single_frequency=options.ionosphere in ("broadcast", "map"),
    )


def reasons_of(satellite: Ints, sent: Transmitters, signals: Signals, options: Options) -> Ints:
    """Each row's `Reason`, as far as the sources and the options tell it."""
    return _masked(_reasons(satellite, sent.reason, options), signals, options)


def _observations(inputs: Inputs) -> tuple[Observations, str]:
    """The log, which has to hold something, and its name."""
    if inputs.observations is None or not len(inputs.observations.satellite):
        names = ", ".join(file.name for file in inputs.files) or "the input"
        raise GnssposError(
            f"there are no observations in {names}. Add the receiver's log: a RINEX observation "
            "file, or a UBX, RTCM 3 or Android log."
        )
    time_ns = inputs.observations.time_ns  # a raw file may hold only ephemerides or corrections
    logs = [
        file.name
        for file in inputs.files
        if file.kind != "navigation" and time_ns[0] <= (file.first_ns or -1) <= time_ns[-1]
    ]
    return inputs.observations, joined(logs) or "the log"


def antenna_offsets(enu_m: Floats, options: Options) -> Floats:
    """A log's, with any height that the user has given."""
    if options.antenna_height_m is not None:
        enu_m[:, 2] = options.antenna_height_m
    return enu_m


def _masked(reason: Ints, signals: Signals, options: Options) -> Ints:
    """The mask is for the first code: an encrypted second one is weak by nature."""
    if options.strength_mask_dbhz is None:
        return reason
    weak = (signals.strength_dbhz[:, 0] < options.strength_mask_dbhz) & (reason == Reason.USED)
    return np.where(weak, np.int8(Reason.WEAK_SIGNAL), reason)


def _reasons(satellite: Ints, otherwise: Ints, options: Options) -> Ints:
    by_satellite = np.zeros(SATELLITE_IDS, np.int8)
    by_satellite[[satellite_id(name) for name in options.exclude]] = Reason.EXCLUDED
    unselected = [letter not in options.systems for letter in SYSTEM_LETTERS]
    by_satellite.reshape(len(SYSTEM_LETTERS), -1)[unselected] = Reason.SYSTEM_NOT_SELECTED
    by_satellite.reshape(len(SYSTEM_LETTERS), -1)[[SBAS, NAVIC]] = Reason.NOT_SUPPORTED
    reason = by_satellite[satellite]
    return np.where(reason == Reason.USED, otherwise, reason)


def channels_of(observations: Observations, ephemerides: Ephemerides) -> Ints:
    """As `Ranges.channels` has them."""
    channels = np.zeros(SATELLITE_IDS, np.int8)
    channels.reshape(len(SYSTEM_LETTERS), -1)[GLONASS] = NO_CHANNEL
    broadcast = ephemerides.glonass[["satellite", "channel"]].tolist()
    for satellite, channel in (*broadcast, *observations.glonass_channels.items()):
        if satellite // 100 == GLONASS and -7 <= channel <= 13:
            channels[satellite] = channel
    return channels
