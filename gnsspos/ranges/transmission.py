"""The half of the range model that does not depend on where the receiver is."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.errors import GnssposError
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
from gnsspos.ranges.antennas.receiver import ReceiverAntenna, find_receiver_antenna
from gnsspos.ranges.antennas.satellites import SatelliteAntennas
from gnsspos.ranges.beidou import second_generation
from gnsspos.ranges.code_biases import CodeBiases
from gnsspos.ranges.coverage import Coverage
from gnsspos.ranges.ephemeris_changes import PASS_GAP_NS, RecordChanges, find_changes
from gnsspos.ranges.epochs import carried_to, on_interval, select_span
from gnsspos.ranges.ionosphere import IonosphereModel, choose_ionosphere
from gnsspos.ranges.messages import Log, joined
from gnsspos.ranges.phases import Carriers, choose_phases
from gnsspos.ranges.precise.choice import choose_products
from gnsspos.ranges.precise.integers import integer_notes, keep_commonest
from gnsspos.ranges.precise.source import PreciseSource
from gnsspos.ranges.signals import NO_CODE, Signals, choose
from gnsspos.ranges.site_motion import SiteMotion, choose_site_motion
from gnsspos.ranges.sources import BroadcastSource, Query, Source, Transmitters
from gnsspos.readers import Inputs
from gnsspos.tables.ephemerides import Ephemerides
from gnsspos.tables.observations import Observations
from gnsspos.tables.products import AntennaFile, BiasFile, of_kind
from gnsspos.tables.rows import Reason
from gnsspos.tables.slicing import cut

NO_CHANNEL = 99
_CHUNK = 8192  # rows whose temporary arrays stay in the cache
_USUAL_TRAVEL_S = 0.075


@dataclass(frozen=True)
class Ranges:
    """A row for each satellite and epoch, as in `Rows`. Unusable rows may hold NaN."""

    # For each epoch.
    time_ns: Ints
    antenna_enu_m: Floats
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


def prepare(inputs: Inputs, options: Options) -> Ranges:
    """Choose each row's codes, and find its satellite's position and clock."""
    observations, name = _observations(inputs)
    table = _Table(observations, select_span(observations.time_ns, options, name), options)
    station, products = observations.station, inputs.products
    seen = np.flatnonzero(np.bincount(table.satellite)).tolist()
    wanted = frozenset(one for one in seen if SYSTEM_LETTERS[one // 100] in options.systems)
    log = Log(name, observations.time_ns[table.epochs], wanted)
    biases = CodeBiases(of_kind(products, BiasFile), station.marker)
    broadcast = BroadcastSource(inputs.ephemerides, biases.of_satellites)
    choice, precise = choose_products(products, log), None
    table.choose_signals(observations, options)
    carriers = table.carriers and cut(table.carriers, slice(table.lead_in, None))
    if choice.orbits:
        precise = PreciseSource(choice, products, biases, broadcast, log, bool(carriers))

    everything = table.transmitters([broadcast, precise] if precise else [broadcast])
    changes = find_changes(table.satellite, everything, table.query, broadcast)
    rows = slice(table.lead_in, None)
    satellite, signals, sent = (
        table.satellite[rows],
        cut(table.signals, rows),
        cut(everything, rows),
    )
    epoch = np.searchsorted(table.epochs, table.epoch[rows]).astype(np.int32)
    reason = _reasons(satellite, sent.reason, options)

    coverage = Coverage(inputs, log, choice, epoch, satellite, reason, signals, sent)
    coverage.require_orbits(options)
    ionosphere = choose_ionosphere(inputs, log, options)
    antenna, remarks = find_receiver_antenna(
        of_kind(products, AntennaFile),
        options.antenna or station.antenna,
        station.antenna_serial,
        expected=bool(precise and carriers),
    )
    site_motion = choose_site_motion(products, station, log)
    warnings = (*coverage.warnings(precise, ionosphere, options), *remarks, *site_motion.warnings)
    notes: tuple[str, ...] = ()
    if precise and carriers:
        keep_commonest(sent.integer, satellite, carriers.signal, signals.code)
        if options.phase == "auto":
            notes = tuple(integer_notes(coverage, carriers, precise.phase_biases.absence))
    starts = np.array([file.nodes["time_ns"].min() for file in choice.clocks], np.int64)
    since_ns = int(observations.time_ns[table.span.start])
    return Ranges(
        time_ns=log.time_ns,
        antenna_enu_m=_antenna_offsets(observations.antenna_enu_m[table.epochs], options),
        clock_reset=carried_to(log.time_ns, observations.clock_resets_ns, since_ns),
        new_site=carried_to(log.time_ns, observations.new_sites_ns, since_ns),
        clock_files=np.searchsorted(starts[starts >= since_ns], log.time_ns, "right"),
        epoch=epoch,
        satellite=satellite,
        reason=_masked(reason, signals, options),
        signals=signals,
        carriers=carriers,
        transmitters=sent,
        changes=changes.since(table.lead_in),
        channels=_channels(observations, inputs.ephemerides),
        beidou_2=second_generation(inputs.ephemerides.kepler, log.time_ns),
        satellite_antennas=precise.antennas if precise else None,
        receiver_antenna=antenna,
        has_phase_biases=bool(precise and not precise.phase_biases.absence),
        site_motion=site_motion,
        ionosphere=ionosphere,
        frame=coverage.frame(),
        clock_centre=coverage.clock_centre(),
        clock_reference=", ".join(dict.fromkeys(r for f in choice.clocks for r in f.references)),
        warnings=warnings,
        notes=notes,
    )


def chunks(count: int) -> Iterator[slice]:
    """Consecutive slices that cover `count` rows."""
    return (slice(start, min(start + _CHUNK, count)) for start in range(0, count, _CHUNK))


class _Table:
    """The rows of some epochs, after `lead_in` earlier rows that tell which records were in use.

    With those, and with codes chosen from the whole log, a row does not depend on the cut.
    """

    def __init__(self, observations: Observations, span: slice, options: Options) -> None:
        self._time_ns, self.span = observations.time_ns, span
        self._single_frequency = options.ionosphere in ("broadcast", "map")
        kept = on_interval(self._time_ns, options.interval)
        self.epochs = span.start + np.flatnonzero(kept[span])
        since = np.searchsorted(self._time_ns, self._time_ns[span.start] - PASS_GAP_NS)
        bounds = np.array([since, span.start, span.stop], observations.epoch.dtype)
        first, self._start, stop = np.searchsorted(observations.epoch, bounds).tolist()
        self._rows: slice | Ints = slice(first, stop)
        if not kept.all():
            self._rows = first + np.flatnonzero(kept[observations.epoch[first:stop]])
        self.epoch = observations.epoch[self._rows]
        self.lead_in = int(np.searchsorted(self.epoch, bounds[1]))
        self.satellite = observations.satellite[self._rows].astype(np.int16, copy=False)

    def choose_signals(self, observations: Observations, options: Options) -> None:
        signals = choose(observations)
        self.signals, self.carriers = cut(signals, self._rows), None
        if options.uses_phase and (found := choose_phases(observations, signals.code, self._start)):
            self.carriers = cut(found, self._rows)

    def query(self, rows: slice | Ints) -> Query:
        travel_s = self.signals.range_m[rows, 0] / SPEED_OF_LIGHT
        return Query(
            satellite=self.satellite[rows].astype(np.intp),
            time_ns=self._time_ns[self.epoch[rows]],
            travel_s=np.where(np.isnan(travel_s), _USUAL_TRAVEL_S, travel_s),
            code=self.signals.code[rows].astype(np.intp),
            phase=self.carriers.signal[rows].astype(np.intp) if self.carriers else None,
            single_frequency=self._single_frequency,
        )

    def transmitters(self, sources: list[Source]) -> Transmitters:
        sent = Transmitters.absent(len(self.epoch))
        for rows in chunks(len(self.epoch)):
            query = self.query(rows)
            for source in sources:
                source.fill(query, cut(sent, rows))
        sent.reason[self.signals.code[:, 0] == NO_CODE] = Reason.NO_RANGE
        return sent


def _observations(inputs: Inputs) -> tuple[Observations, str]:
    """The log, which has to hold something, and its name."""
    if inputs.observations is None or not len(inputs.observations.satellite):
        names = ", ".join(file.name for file in inputs.files) or "the input"
        raise GnssposError(
            f"there are no observations in {names}. Add the receiver's log: a RINEX observation "
            "file, or a UBX, RTCM 3 or Android log."
        )
    logs = [f.name for f in inputs.files if f.kind != "navigation" and f.first_ns is not None]
    return inputs.observations, joined(logs) or "the log"


def _antenna_offsets(enu_m: Floats, options: Options) -> Floats:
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


def _channels(observations: Observations, ephemerides: Ephemerides) -> Ints:
    channels = np.zeros(SATELLITE_IDS, np.int8)
    channels.reshape(len(SYSTEM_LETTERS), -1)[GLONASS] = NO_CHANNEL
    broadcast = ephemerides.glonass[["satellite", "channel"]].tolist()
    for satellite, channel in (*broadcast, *observations.glonass_channels.items()):
        if satellite // 100 == GLONASS and -7 <= channel <= 13:
            channels[satellite] = channel
    return channels
