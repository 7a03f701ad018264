"""The half of the range model that does not depend on where the receiver is."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints
from gnsspos.errors import GnssposError
from gnsspos.geodesy.constants import SPEED_OF_LIGHT
from gnsspos.geodesy.satellites import GLONASS, SATELLITE_IDS, SYSTEM_LETTERS, satellite_id
from gnsspos.geodesy.timescales import from_datetime64
from gnsspos.options import Options
from gnsspos.ranges.antennas import receiver_offsets_m
from gnsspos.ranges.code_biases import CodeBiases
from gnsspos.ranges.coverage import Coverage
from gnsspos.ranges.ephemeris_changes import PASS_GAP_NS, RecordChanges, find_changes
from gnsspos.ranges.ionosphere import IonosphereModel, choose_ionosphere
from gnsspos.ranges.messages import Log, joined, span
from gnsspos.ranges.phases import Carriers, choose_phases
from gnsspos.ranges.precise.choice import choose_products
from gnsspos.ranges.precise.source import PreciseSource
from gnsspos.ranges.signals import NO_CODE, Signals, choose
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
    satellite_offsets_m: Floats | None
    """By `Transmitters.antenna` and band: the phase centre in the satellite's frame."""
    receiver_offsets_m: Floats | None
    """By system and band: the phase centre, east, north and up of the antenna."""
    ionosphere: IonosphereModel
    frame: str
    warnings: tuple[str, ...]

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
    epochs = _selected_epochs(observations.time_ns, options, name)
    log = Log(name, observations.time_ns[epochs])
    biases = CodeBiases(of_kind(inputs.products, BiasFile), observations.station.marker)
    broadcast = BroadcastSource(inputs.ephemerides, biases.of_satellites)
    choice = choose_products(inputs.products, log)
    precise = (
        PreciseSource(choice, inputs.products, biases, broadcast, log) if choice.orbits else None
    )

    table = _Table(observations, epochs, options)
    everything = table.transmitters([broadcast, precise] if precise else [broadcast])
    changes = find_changes(table.satellite, everything, table.query, broadcast)
    rows = slice(table.lead_in, None)
    satellite, signals, sent = (
        table.satellite[rows],
        cut(table.signals, rows),
        cut(everything, rows),
    )
    epoch = (table.epoch[rows] - epochs.start).astype(np.int32, copy=False)
    reason = _reasons(satellite, sent.reason, options)

    coverage = Coverage(inputs, log, choice, epoch, satellite, reason, signals, sent)
    coverage.require_orbits()
    ionosphere = choose_ionosphere(inputs, log, options)
    offsets, remarks = receiver_offsets_m(
        of_kind(inputs.products, AntennaFile), observations.station.antenna
    )
    return Ranges(
        time_ns=log.time_ns,
        antenna_enu_m=observations.antenna_enu_m[epochs],
        clock_reset=np.isin(log.time_ns, observations.clock_resets_ns),
        new_site=np.isin(log.time_ns, observations.new_sites_ns),
        epoch=epoch,
        satellite=satellite,
        reason=reason,
        signals=signals,
        carriers=table.carriers,
        transmitters=sent,
        changes=changes.since(table.lead_in),
        channels=_channels(observations, inputs.ephemerides),
        satellite_offsets_m=precise.antennas.offsets_m if precise else None,
        receiver_offsets_m=offsets,
        ionosphere=ionosphere,
        frame=coverage.frame(),
        warnings=(*coverage.warnings(precise, ionosphere, options), *remarks),
    )


def chunks(count: int) -> Iterator[slice]:
    """Consecutive slices that cover `count` rows."""
    return (slice(start, min(start + _CHUNK, count)) for start in range(0, count, _CHUNK))


class _Table:
    """The rows of some epochs, after `lead_in` earlier rows that tell which records were in use.

    With those, and with codes chosen from the whole log, a row does not depend on the cut.
    """

    def __init__(self, observations: Observations, epochs: slice, options: Options) -> None:
        self._time_ns = observations.time_ns
        self._single_frequency = options.ionosphere in ("broadcast", "map")
        since = np.searchsorted(self._time_ns, self._time_ns[epochs.start] - PASS_GAP_NS)
        bounds = np.array([since, epochs.start, epochs.stop], observations.epoch.dtype)
        first, start, stop = np.searchsorted(observations.epoch, bounds).tolist()
        self.lead_in = start - first
        self.epoch = observations.epoch[first:stop]
        self.satellite = observations.satellite[first:stop].astype(np.int16, copy=False)
        signals = choose(observations)
        carriers = choose_phases(observations, signals.code, start) if options.uses_phase else None
        self.signals = cut(signals, slice(first, stop))
        self.carriers = carriers and cut(carriers, slice(start, stop))

    def query(self, rows: slice | Ints) -> Query:
        travel_s = self.signals.range_m[rows, 0] / SPEED_OF_LIGHT
        return Query(
            satellite=self.satellite[rows].astype(np.intp),
            time_ns=self._time_ns[self.epoch[rows]],
            travel_s=np.where(np.isnan(travel_s), _USUAL_TRAVEL_S, travel_s),
            code=self.signals.code[rows].astype(np.intp),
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


def _selected_epochs(time_ns: Ints, options: Options, name: str) -> slice:
    first = np.searchsorted(time_ns, from_datetime64(options.start)) if options.start else 0
    stop = np.searchsorted(time_ns, from_datetime64(options.end)) if options.end else len(time_ns)
    if first >= stop:
        raise GnssposError(
            f"{name} has observations for {span(time_ns)}, and none from "
            f"{options.start or 'its start'} to {options.end or 'its end'}. "
            "Change --start and --end, which are in GPS time."
        )
    return slice(int(first), int(stop))


def _reasons(satellite: Ints, otherwise: Ints, options: Options) -> Ints:
    by_satellite = np.zeros(SATELLITE_IDS, np.int8)
    by_satellite[[satellite_id(name) for name in options.exclude]] = Reason.EXCLUDED
    unselected = [letter not in options.systems for letter in SYSTEM_LETTERS]
    by_satellite.reshape(len(SYSTEM_LETTERS), -1)[unselected] = Reason.SYSTEM_NOT_SELECTED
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
