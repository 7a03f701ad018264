"""The ephemerides, corrections and products that a stream has at hand, as sources of orbits."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from gnsspos.arrays import Bools, Floats, Ints, Records
from gnsspos.frozen import frozen
from gnsspos.geodesy.atmosphere.klobuchar import Sight
from gnsspos.geodesy.satellites import SYSTEM_LETTERS, system_of
from gnsspos.geodesy.timescales import DAY_NS, HOUR_NS, SECOND_NS
from gnsspos.options import Options
from gnsspos.ranges.beidou import allowed_codes, second_generation
from gnsspos.ranges.ionosphere import IonosphereModel, choose_ionosphere
from gnsspos.ranges.messages import Log
from gnsspos.ranges.ranking import Sources
from gnsspos.readers import File, Inputs
from gnsspos.readers.ephemeris_table import merge
from gnsspos.tables import corrections
from gnsspos.tables.corrections import LAPSE_NS, Corrections
from gnsspos.tables.ephemerides import Ephemerides

_REACH_NS = 5 * HOUR_NS  # no record serves this far from its reference time
_MOST_RECORDS = 5000
_MOST_AHEAD = 200_000  # corrections of a stream that runs ahead of the receiver's
_OLD_ISSUE_NS = 600 * SECOND_NS  # a new record is at hand long before this
_BLEND_NS = 1800 * SECOND_NS
_NEVER_NS = np.iinfo(np.int64).max


@frozen
class Blend(IonosphereModel):
    """New coefficients take over gradually, since a step in the model is a step in every phase."""

    old: IonosphereModel | None = None
    since_ns: int = 0

    def name(self, mapped: Bools) -> str:
        """The old model's errors hold until the end."""
        assert self.old
        return self.old.name(mapped)

    def delay_m(self, sight: Sight) -> tuple[Floats, Bools]:
        """As `IonosphereModel` has it."""
        assert self.old
        (old_m, _), (new_m, mapped) = self.old.delay_m(sight), IonosphereModel.delay_m(self, sight)
        share = np.clip((sight.time_ns - self.since_ns) / _BLEND_NS, 0, 1)
        return old_m + share * (new_m - old_m), mapped


@frozen
class Edition:
    """All that serves from one piece of news to the next."""

    inputs: Inputs
    log: Log
    sources: Sources
    allowed: Bools
    """By satellite and code."""
    ionosphere: IonosphereModel
    services: tuple[str, ...]
    frame: str


class Knowledge:
    """It makes a new edition when something is heard, and on each hour. None grows with time."""

    def __init__(self, files: Inputs, options: Options, name: str) -> None:
        self.files, self._options, self.name = files, options, name
        self._heard, self._given = Ephemerides(), Ephemerides()
        self._ahead = files.corrections if options.corrections != "off" else ()
        self._current: tuple[Corrections, ...] = ()
        self._owners: dict[int, tuple[str, int]] = {}
        self._renewed: dict[str, Inputs] = {}
        self._hour, self._due_ns = -1, 0
        self.edition: Edition | None = None

    def hear(self, ephemerides: Ephemerides | None, new: Iterable[Corrections] = ()) -> None:
        """What a stream has just brought."""
        if ephemerides:
            self._heard, self._due_ns = merge([self._heard, ephemerides]), 0
        if self._options.corrections != "off" and new:
            self._ahead = tuple(
                replace(own, records=own.records[:_MOST_AHEAD], biases=own.biases[:_MOST_AHEAD])
                for own in corrections.merge([*self._ahead, *new])
            )
            self._due_ns = min(self._due_ns, self._next_ns())

    def read(self, label: str, files: Inputs) -> None:
        """Navigation files that are fetched or still grow, in the place of their older selves."""
        self._renewed[label] = files
        self._hour, self._due_ns = -1, 0

    @property
    def ephemerides(self) -> Ephemerides:
        """Those in use."""
        return (self.edition.inputs if self.edition else self.files).ephemerides

    @property
    def inputs(self) -> tuple[File, ...]:
        """Every file that has been read."""
        every = (self.files, *self._renewed.values())
        return tuple({file.name: file for own in every for file in own.files}.values())

    def is_stale(self, time_ns: int) -> bool:
        """Whether an epoch needs a new edition."""
        return time_ns >= self._due_ns or time_ns // HOUR_NS != self._hour

    def renew(self, time_ns: int, marker: str, afresh: bool) -> Edition:
        """The edition for this epoch and the following ones.

        For a filter that starts `afresh`, the best ionosphere model serves at once.
        """
        hour, options, before = time_ns // HOUR_NS, self._options, self.edition
        if hour != self._hour:
            given = (own.ephemerides for own in (self.files, *self._renewed.values()))
            self._hour, self._given = hour, merge([_near(own, time_ns, None) for own in given])
        self._heard = _near(self._heard, time_ns, _MOST_RECORDS)
        self._take_corrections(time_ns)
        known = merge([self._given, replace(self._heard, klobuchar=_latest_sets(self._heard))])
        inputs = replace(self.files, ephemerides=known, corrections=self._current)
        span_ns = np.array([hour, hour + 1]) * HOUR_NS
        beidou_2 = second_generation(known.kepler, span_ns)
        log = Log(self.name, span_ns, _satellites(options), beidou_2)
        same_day = before and before.log.time_ns[0] // DAY_NS == time_ns // DAY_NS
        antennas = before.sources.antennas if before and same_day else None
        sources = Sources(inputs, marker, log, options, options.uses_phase, antennas)
        services = sources.corrected.table.services if sources.corrected else []
        frames = [file.frame or "unnamed" for file in sources.choice.orbits]
        frames += [own.frame for own in services if own]
        self.edition = Edition(
            inputs,
            log,
            sources,
            allowed_codes(beidou_2, sources.has_delays()),
            self._ionosphere(choose_ionosphere(inputs, log, options), time_ns, afresh),
            tuple(own.service if own else "" for own in services) if any(services) else (),
            ", ".join(dict.fromkeys(frames)) or "WGS 84",
        )
        self._due_ns = self._next_ns()
        return self.edition

    def _ionosphere(self, best: IonosphereModel, time_ns: int, afresh: bool) -> IonosphereModel:
        if afresh or not self.edition:
            return best
        old = self.edition.ionosphere
        if isinstance(old, Blend):
            if time_ns < old.since_ns + _BLEND_NS:
                return old
            old = IonosphereModel(old.coefficients, old.maps, old.warnings)
        if old.coefficients.tobytes() == best.coefficients.tobytes():
            return best
        return Blend(best.coefficients, best.maps, best.warnings, old, time_ns)

    def _next_ns(self) -> int:
        tables = (table for own in self._ahead for table in (own.records, own.biases))
        return min((int(table["heard_ns"][0]) for table in tables if len(table)), default=_NEVER_NS)

    def _take_corrections(self, time_ns: int) -> None:
        due, ahead = [], []
        for own in self._ahead:
            records, biases = (
                np.split(table, [table["heard_ns"].searchsorted(time_ns, "right")])
                for table in (own.records, own.biases)
            )
            ahead.append(replace(own, records=records[1], biases=biases[1]))
            mine = self._is_owner(own.service, records[0], time_ns)
            due.append(replace(own, records=records[0][mine], biases=biases[0]))
        self._ahead = tuple(own for own in ahead if len(own.records) or len(own.biases))
        every = (_in_use(own, time_ns) for own in corrections.merge([*self._current, *due]))
        self._current = tuple(own for own in every if len(own.records) or len(own.biases))

    def _is_owner(self, service: str, records: Records, time_ns: int) -> Bools:
        """Each service keeps its own time, so a system stays with its first until that is gone."""
        system = system_of(records["satellite"])
        mine = np.zeros(len(SYSTEM_LETTERS), bool)
        for one in set(system.tolist()):
            owner, last_ns = self._owners.get(one, (service, time_ns))
            if owner == service or abs(time_ns - last_ns) > LAPSE_NS:
                self._owners[one], mine[one] = (service, time_ns), True
        return np.asarray(mine[system])


def _satellites(options: Options) -> frozenset[int]:
    systems = (SYSTEM_LETTERS.index(letter) for letter in options.systems)
    return frozenset(
        one for system in systems for one in range(100 * system + 1, 100 * system + 64)
    )


def _near(known: Ephemerides, time_ns: int, most: int | None) -> Ephemerides:
    """The records that may serve within the hour."""
    near = {
        name: table[np.abs(table["toe_ns"] - time_ns) <= _REACH_NS][-(most or len(table)) :]
        for name in ("kepler", "glonass", "cnav")
        for table in [getattr(known, name)]
    }
    return replace(known, klobuchar=known.klobuchar[-(most or len(known.klobuchar)) :], **near)


def _latest_sets(known: Ephemerides) -> Records:
    return np.asarray(known.klobuchar[_lasts(known.klobuchar["system"])])


def _lasts(key: Ints | Records) -> Ints:
    """The last place of each value, in order."""
    return np.sort(len(key) - 1 - np.unique(key[::-1], return_index=True)[1])


def _in_use(service: Corrections, time_ns: int) -> Corrections:
    """Each satellite's last correction for each of its recent records, with those that came at the
    same moment, which tell the service's time; and its last biases."""
    records, biases = service.records.copy(), service.biases
    satellite, heard_ns = records["satellite"].astype(np.int64), records["heard_ns"]
    latest_ns = np.zeros(100 * len(SYSTEM_LETTERS), np.int64)
    latest_ns[satellite] = heard_ns
    last = _lasts(satellite << 16 | records["issue"])
    last = last[heard_ns[last] >= latest_ns[satellite[last]] - _OLD_ISSUE_NS]
    records["expires_ns"][~np.isin(heard_ns, heard_ns[last])] = 0
    code = np.unique(biases["code"], return_inverse=True)[1]
    biases = biases[_lasts(code << 16 | biases["satellite"])]
    return replace(service, records=records, biases=biases).since(time_ns)
