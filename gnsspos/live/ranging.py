"""From a few epochs' observations to their `Ranges`, as `transmission.prepare` does for a log."""

from collections.abc import Callable
from dataclasses import fields, replace
from itertools import pairwise

import numpy as np

from gnsspos.arrays import Bools, Ints
from gnsspos.geodesy.orbits.broadcast import NO_RECORD
from gnsspos.geodesy.satellites import SATELLITE_IDS
from gnsspos.live.knowledge import Edition
from gnsspos.live.messages import Messages
from gnsspos.live.tracking import Tracking
from gnsspos.options import Options
from gnsspos.ranges import transmission
from gnsspos.ranges.antennas.receiver import ReceiverAntenna, find_receiver_antenna
from gnsspos.ranges.coverage import Coverage
from gnsspos.ranges.ephemeris_changes import PASS_GAP_NS, RecordChanges, find_changes
from gnsspos.ranges.phases import Carriers, choose_phases
from gnsspos.ranges.precise.integers import keep_commonest
from gnsspos.ranges.ranking import Sources
from gnsspos.ranges.signals import NO_CODE, choose
from gnsspos.ranges.site_motion import choose_site_motion
from gnsspos.ranges.sources import Query, Transmitters
from gnsspos.ranges.transmission import Ranges
from gnsspos.tables.observations import Observations
from gnsspos.tables.products import AntennaFile, ClockFile, OrbitFile, of_kind
from gnsspos.tables.rows import OrbitSource, Reason
from gnsspos.tables.slicing import cut, joined

_NO_STEP_M = 1e-6  # one record, evaluated by two editions
_MOST_ANTENNAS = 100  # their numbers are small


class Ranging:
    """It carries the signals' past, each satellite's last record, and the antenna."""

    def __init__(self, products: tuple[object, ...], options: Options, said: Messages) -> None:
        self._products, self._options, self._said = products, options, said
        self._tracking, self._records = Tracking(), _LastRecords()
        self._channels: dict[int, int] = {}
        self._antennas: list[tuple[str, str]] = []
        self._antenna: ReceiverAntenna | None = None
        self._unshown = [False, False]  # a clock's reset and a new site, at epochs not in use
        clocks, orbits = of_kind(products, ClockFile), of_kind(products, OrbitFile)
        self._seams_ns = np.sort([file.nodes["time_ns"].min() for file in clocks or orbits])
        self.coverage: Coverage | None = None
        """Of the last epochs."""

    def ranges(self, log: Observations, kept: Bools, edition: Edition) -> Ranges | None:
        """Those of the epochs that are `kept`. The others still count for locks and signals."""
        options, sources = self._options, edition.sources
        self._channels |= log.glonass_channels
        log, systems = self._tracking.add(replace(log, glonass_channels=self._channels))
        clock_reset = self._follows(log, kept, log.clock_resets_ns, 0)
        new_site = self._follows(log, kept, log.new_sites_ns, 1)
        if not kept.any():
            return None
        codes = edition.allowed, sources.clock_codes(), sources.preferred_codes()
        rows = np.flatnonzero(kept[log.epoch])
        signals, carriers = choose(log, *codes, systems), None
        if options.uses_phase:
            found = choose_phases(log, signals.code, 0, systems)
            carriers = cut(found or Carriers.absent(len(log.epoch)), rows)
        signals, satellite, time_ns = cut(signals, rows), log.satellite[rows], log.time_ns[kept]
        epoch = (np.cumsum(kept) - 1).astype(np.int32)[log.epoch[rows]]

        def query(own: slice | Ints) -> Query:
            asked = satellite[own], time_ns[epoch[own]], signals, carriers, own
            return transmission.query_of(*asked, options)

        sent = Transmitters.absent(len(rows))
        sources.fill(query(slice(None)), sent)
        sent.reason[signals.code[:, 0] == NO_CODE] = Reason.NO_RANGE
        if sources.precise and carriers:
            for a, b in pairwise(epoch.searchsorted(np.arange(len(time_ns) + 1)).tolist()):
                keep_commonest(
                    sent.integer[a:b], satellite[a:b], carriers.signal[a:b], signals.code[a:b]
                )
        reason = transmission.reasons_of(satellite, sent, signals, options)
        inputs, span = (
            replace(edition.inputs, observations=log),
            replace(edition.log, time_ns=time_ns),
        )
        self.coverage = Coverage(inputs, span, sources, epoch, satellite, reason, signals, sent)
        motion = choose_site_motion(self._products, log.station, span)
        self._said.warn(*motion.warnings)
        antenna = self._antenna_number(log)
        return Ranges(
            time_ns=time_ns,
            antenna_enu_m=transmission.antenna_offsets(log.antenna_enu_m[kept], options),
            antenna=np.full(len(time_ns), antenna, np.int8),
            clock_reset=clock_reset,
            new_site=new_site,
            clock_files=self._seams_ns.searchsorted(time_ns, "right"),
            epoch=epoch,
            satellite=satellite,
            reason=reason,
            signals=signals,
            carriers=carriers,
            transmitters=sent,
            changes=self._records.changes(satellite, time_ns[epoch], sent, query, sources),
            channels=transmission.channels_of(log, inputs.ephemerides),
            beidou_2=edition.log.beidou_2,
            satellite_antennas=sources.antennas,
            receiver_antenna=self._antenna,
            has_phase_biases=bool(sources.precise and not sources.precise.phase_biases.absence),
            site_motion=motion,
            ionosphere=edition.ionosphere,
            frame=edition.frame,
            clock_centre="",
            clock_reference="",
            correction_services=edition.services,
            warnings=(),
            notes=(),
        )

    def antenna_warnings(self, expected: bool) -> list[str]:
        """Of the antenna in use, which a stream may name only after some seconds."""
        files = of_kind(self._products, AntennaFile)
        return find_receiver_antenna(files, self._antennas[-1:], expected)[1]

    def _antenna_number(self, log: Observations) -> int:
        kind = self._options.antenna or log.station.antenna, log.station.antenna_serial
        if kind not in self._antennas[-1:]:
            # Until an antenna is named, no other has been in use.
            named = [own for own in self._antennas if own[0] and own[0] != kind[0]]
            self._antennas = [*named[: _MOST_ANTENNAS - 1], kind]
            files = of_kind(self._products, AntennaFile)
            self._antenna, _ = find_receiver_antenna(files, self._antennas, False)
        return len(self._antennas) - 1

    def _follows(self, log: Observations, kept: Bools, at_ns: tuple[int, ...], kind: int) -> Bools:
        """Whether each epoch in use is the first at or after an event."""
        counts = np.searchsorted(sorted(at_ns), log.time_ns, "right") + self._unshown[kind]
        shown = np.append(0, counts[kept])
        self._unshown[kind] = bool(counts[-1] > shown[-1])
        return np.diff(shown) > 0


class _LastRecords:
    """Each satellite's last row on each time scale, and the sources that served it."""

    def __init__(self) -> None:
        self._sent = Transmitters.absent(2 * SATELLITE_IDS)
        self._time_ns = np.zeros(2 * SATELLITE_IDS, np.int64)
        self._sources = np.full(2 * SATELLITE_IDS, None, object)

    def changes(
        self,
        satellite: Ints,
        time_ns: Ints,
        sent: Transmitters,
        query: Callable[[Ints], Query],
        sources: Sources,
    ) -> RecordChanges:
        """The steps within some rows, and those from the rows before them."""
        found = [find_changes(satellite, sent, query, sources.as_before)]
        rows = np.flatnonzero((sent.reason == Reason.USED) & (sent.record != NO_RECORD))
        every = (2 * satellite + sent.precise)[rows]
        self._sources[np.abs(time_ns[0] - self._time_ns) > PASS_GAP_NS] = None
        series, first = np.unique(every, return_index=True)
        new, old, served = rows[first], cut(self._sent, series), self._sources[series]
        differs = (served != sources) | (old.record != sent.record[new])
        differs |= (old.correction != sent.correction[new]) | (old.source != sent.source[new])
        differs &= (old.source != OrbitSource.CORRECTED) | (old.source != sent.source[new])
        differs &= time_ns[new] - self._time_ns[series] <= PASS_GAP_NS
        for own in dict.fromkeys(filter(None, served[differs])):
            some = np.flatnonzero(differs & (served == own))
            before = own.as_before(cut(old, some), query(new[some]))
            found.append(RecordChanges.between(before, sent, new[some]))
        last = rows[len(rows) - 1 - np.unique(every[::-1], return_index=True)[1]]
        for field in fields(sent):
            getattr(self._sent, field.name)[series] = getattr(sent, field.name)[last]
        self._time_ns[series], self._sources[series] = time_ns[last], sources
        steps = joined(found)
        size_m = np.abs(np.c_[steps.ecef_m, steps.clock_m, steps.group_delay_m]).max(axis=1)
        return cut(steps, np.flatnonzero(size_m > _NO_STEP_M))
