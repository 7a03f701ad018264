"""`Stream`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields, replace
from numbers import Real
from typing import Any, Self

import numpy as np

from gnsspos import pipeline, readers
from gnsspos.alerts import Alert
from gnsspos.errors import OptionError
from gnsspos.geodesy.timescales import iso
from gnsspos.live.decoding.epochs import Epoch
from gnsspos.live.fetching import Fetcher
from gnsspos.live.filtering import Filtered, Filtering, clock_of
from gnsspos.live.knowledge import Blend, Knowledge
from gnsspos.live.messages import Messages
from gnsspos.live.radius import radius_95_m
from gnsspos.live.ranging import Ranging
from gnsspos.live.roles import Roles
from gnsspos.live.rows import Columns, Row, with_every_column
from gnsspos.live.sequence import Sequence, Step
from gnsspos.live.tally import Tally, epochs_of, summary_text
from gnsspos.live.watch import Watch
from gnsspos.options import Options, parse_time
from gnsspos.output.reports.summary import plain
from gnsspos.ranges import signals
from gnsspos.readers.ephemeris_table import reference_times
from gnsspos.tables.observations import Station
from gnsspos.tables.results import InputFile, Reference, Result, Status
from gnsspos.tables.rows import Reason

RECEIVER = "the stream"
_ENOUGH = 8  # satellites, for a position and a clock of each system
_AT_ONCE = 100  # epochs, which bounds the memory that a backlog takes


class Stream:
    """Positions from a receiver's bytes, as they arrive.

    `files` are navigation data, products or corrections, and the options are those of `solve`
    that do not need the whole log. The stream ends by itself at `end`, or once the 3D 95% radius
    is no more than `until` metres. `sources` names several streams, the receiver's first.
    """

    def __init__(
        self,
        files: Any = (),
        *,
        until: float | None = None,
        reference: Any = None,
        date: str | None = None,
        sources: Iterable[str] = (RECEIVER,),
        **options: Any,
    ) -> None:
        clock = options.get("clock", Options.clock)
        custom = None if isinstance(clock, str) else clock
        self.options = own = Options.from_keywords(
            **options | {"clock": getattr(clock, "name", clock)}
        )
        self.until = _checked_radius(until, own)
        self.messages = said = Messages()
        self._filtering = Filtering(own, clock_of(own, custom), said)
        self._clock = getattr(custom, "parameters", {})
        request = readers.Request(wanted=self._wanted, date=date and parse_time(date)[:10])
        inputs = self._read(files, request)
        times_ns = reference_times(inputs.ephemerides)
        near_ns = int(times_ns[len(times_ns) // 2]) if len(times_ns) else None
        self._request, names = replace(request, near_ns=near_ns), list(sources) or [RECEIVER]
        self.roles = Roles(names, self._request, bool(own.fetch), said)
        self._knowledge = Knowledge(inputs, own, names[0])
        self._ranging = Ranging(inputs.products, own, said)
        self._fetcher = Fetcher(said) if own.fetch else None
        self._sequence, self._watch = Sequence(own, said), Watch(own, said)
        self.tally, self.columns = Tally(), Columns(own)
        self._truth, self._reference = reference, self._read_reference(reference, None)
        self._batch: list[Step] = []
        self.kind, self._station = "", Station()
        self._is_closed = self.has_converged = False
        self.listeners: list[Callable[[Result], None]] = []

    def push(self, data: bytes, source: str | None = None) -> list[Row]:
        """Take the next bytes of the receiver, or of another `source`, cut anywhere.

        Returns the epochs that they complete, each a mapping with the CSV's columns.
        """
        if not isinstance(data, bytes | bytearray | memoryview):
            raise OptionError(f"push takes bytes, and not {type(data).__name__}.")
        if self._is_closed:
            raise OptionError("the stream is closed. Make a new one.")
        name = next(iter(self.roles.decoders)) if source is None else source
        return self._rows(self.roles.feed(name, bytes(data)))

    def close(self) -> list[Row]:
        """End the stream. Returns any last epoch, which only the end shows to be whole."""
        if self._is_closed:
            return []
        self._is_closed = True
        rows = self._rows(self.roles.finish())
        if edition := self._knowledge.edition:
            self._watch.review(self._ranging, edition, self.kind, at_end=True)
        elif self.roles.first.size and (lack := self.roles.lack()):
            self.messages.warn(lack)
        return rows

    def reread(self, path: str) -> None:
        """Read a navigation file that is new, or has grown."""
        self._knowledge.read(path, readers.read([path], self._request))

    @property
    def done(self) -> bool:
        """Whether `until` or `end` has been reached. Further bytes then give no epoch."""
        return self.has_converged or self._sequence.has_ended

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those so far. Each is an alert, with a `kind`."""
        return self.messages.warnings

    @property
    def radius_m(self) -> float:
        """The last epoch's 3D 95% radius, or NaN."""
        last = self.tally.last
        return float(radius_95_m(last.track.covariance_m2[0])) if last else np.nan

    @property
    def interval_s(self) -> float:
        """The time between the receiver's epochs."""
        return self._sequence.interval_s

    @property
    def receiver(self) -> str:
        """The source that the positions are of."""
        return self.roles.first.name

    @property
    def waiting_for(self) -> str | None:
        """What stands between it and a position, or between that and `until`."""
        if not (last := self.tally.last):
            if self.roles.receiver:
                return f"the start, {self.options.start}" if self.options.start else "ranges"
            return "measurements" if self.roles.first.size else "data"
        if np.isfinite(last.track.ecef_m).all():
            return f"a 95% radius of {self.until:g} m" if self.until and not self.done else None
        counts = np.bincount(last.verdicts.reason, minlength=len(Reason))
        usable = counts[Reason.EPOCH_UNSOLVED] + counts[Reason.USED]
        if lacking := counts[Reason.NO_ORBIT] * (usable < _ENOUGH):
            return f"ephemerides: {lacking} satellites have none yet, and {usable} are usable"
        wanted = "more satellites" if usable < _ENOUGH else "ranges that agree on a position"
        return f"{wanted}: {usable} of {counts.sum()} are usable"

    def summary(self) -> dict[str, Any]:
        """The last position and how it came about, under the keys of `Solution.summary`."""
        more: dict[str, Any] = {"until_m": self.until, "converged": self.has_converged}
        more["waiting_for"] = self.waiting_for
        if result := self._standing():
            return self.tally.summary(result) | more
        unknown = "time ecef_m lat_deg lon_deg height_m sd_enu_m radius_95_m estimate first last"
        options = {field.name: getattr(self.options, field.name) for field in fields(Options)}
        said = {"notes": list(self.messages.notes), "warnings": self.warnings, "options": options}
        alerts = [Alert.of(warning).as_json() for warning in self.warnings]
        empty = dict.fromkeys(unknown.split()) | {"epochs": 0, "solved": 0, "alerts": alerts}
        return dict(plain(empty | said | more))

    def __str__(self) -> str:
        return summary_text(self.summary(), self._standing())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _wanted(self, system: str, declared: Iterable[str]) -> list[str]:
        """Any Doppler shift may be the only one that a later epoch has."""
        codes = signals.wanted(system, declared, self.options.uses_phase)
        return codes + signals.tracked("D", system)

    def _read(self, files: Any, request: readers.Request) -> readers.Inputs:
        inputs = readers.read(files, request)
        self.messages.warn(*inputs.warnings, again=True)
        if inputs.observations is not None:
            text = "The measurements in the files are not used: only a source's are."
            self.messages.warn(Alert("file_not_used", text))
        return replace(inputs, observations=None)

    def _read_reference(self, given: Any, time_ns: int | None) -> Reference | None:
        """A header's position is known only once there is an epoch."""
        if given is None or (time_ns is None and isinstance(given, str) and given == "header"):
            return None
        from gnsspos.readers.references.truth import read_reference

        return read_reference(given, self._station if time_ns else Station(), time_ns)

    def _rows(self, epochs: Iterator[Epoch]) -> list[Row]:
        rows: list[Row] = []
        for epoch in epochs:
            for step in () if self.done else self._sequence.add(epoch, self.receiver):
                rows += self._take(step)
        return rows + self._flush()

    def _take(self, step: Step) -> list[Row]:
        """A batch ends wherever anything changes, so that its epochs are as they would be alone."""
        epoch, knowledge, batch = step.epoch, self._knowledge, self._batch
        for decoder in self.roles.decoders.values():
            if heard := decoder.binary.broadcasts.hear(epoch.time_ns):
                knowledge.hear(heard.ephemerides, heard.corrections)
        if self._fetcher:
            coverage, known = self._ranging.coverage, knowledge.ephemerides
            in_view = (
                coverage.satellite[coverage.reason != Reason.NOT_SUPPORTED] if coverage else None
            )
            if fetched := self._fetcher.poll(epoch.time_ns, in_view, known):
                knowledge.read("", fetched)
        is_stale, rows = knowledge.is_stale(epoch.time_ns), []
        is_alike = batch and batch[0].epoch.setting is epoch.setting and step.restart is None
        if is_stale or not is_alike or len(batch) >= _AT_ONCE:
            rows = self._flush()
        if step.restart is not None:
            self._filtering.start_afresh(step.restart)
        if is_stale:
            self._renew(epoch.time_ns)
        self._batch.append(step)
        return rows

    def _renew(self, time_ns: int) -> None:
        filtering, marker = self._filtering, self.roles.first.marker
        model = self._knowledge.renew(time_ns, marker, not filtering.since_ns).ionosphere
        is_first = isinstance(model, Blend) and model.old and not len(model.old.coefficients)
        if is_first and filtering.has_one_frequency and not model.maps:
            filtering.start_afresh(f"at {iso(time_ns)}, with the ionosphere's coefficients")
            self._knowledge.renew(time_ns, marker, afresh=True)

    def _flush(self) -> list[Row]:
        steps, self._batch, edition = self._batch, [], self._knowledge.edition
        if not (steps and edition) or self.has_converged:
            return []
        receiver, request = (
            steps[0].epoch.receiver,
            replace(self._request, known=edition.inputs.ephemerides),
        )
        if not (log := receiver.tabulate([step.epoch for step in steps], request)):
            return []
        self.kind, self._station = receiver.kind, log.station
        self._watch.see_locks(log, self.receiver, self.interval_s)
        kept = np.isin(log.time_ns, [step.epoch.time_ns for step in steps if step.is_kept])
        if not (ranges := self._ranging.ranges(log, kept, edition)):
            return []
        if edition.services and self._ranging.coverage:
            self._watch.see_corrections(self._ranging.coverage)
        self._watch.review(self._ranging, edition, self.kind)
        rows: list[Row] = []
        for filtered in self._filtering.push(ranges):
            rows += self._report(filtered)
            if self.has_converged:
                break
        return rows

    def _report(self, filtered: Filtered) -> list[Row]:
        track = with_every_column(filtered.track, self.options)
        if self._truth is not None and not self._reference:
            self._reference = self._read_reference(self._truth, int(track.time_ns[0]))
        motion = filtered.motion
        given = self.options, motion, self.options.clock, self._clock, self._station, ()
        result = Result(*given, filtered.rows, track, filtered.verdicts, reference=self._reference)
        if self.until:
            is_near = (radius_95_m(track.covariance_m2) <= self.until) & (track.status == Status.OK)
            if is_near.any():
                result, self.has_converged = epochs_of(result, slice(0, is_near.argmax() + 1)), True
        self._watch.see_findings(filtered.findings, int(result.track.time_ns[-1]))
        if self._reference and not self.tally.solved:
            self.messages.warn(*pipeline.with_reference(result, self._reference).warnings)
        self.tally.add(result, filtered.since_ns)
        rows = self.columns.rows(result)
        self.messages.warn(*self.columns.warnings())
        for listener in self.listeners:
            listener(result)
        return rows

    def _standing(self) -> Result | None:
        """The epoch that the summary is of."""
        if not (result := self.tally.last_solved or self.tally.last):
            return None
        kinds = {
            own: self.kind * (own is self.roles.receiver) for own in self.roles.decoders.values()
        }
        inputs = [
            InputFile(d.name, k or "stream", f"sha256:{d.digest.hexdigest()}")
            for d, k in kinds.items()
        ]
        inputs += [
            InputFile(file.name, file.kind, file.checksum) for file in self._knowledge.inputs
        ]
        if not self.tally.last_solved:  # there is no place to convert at
            result = replace(result, options=self.columns.plain)
        said = self.messages
        return replace(
            result, inputs=tuple(inputs), warnings=said.warnings, notes=tuple(said.notes)
        )


def _checked_radius(until: Any, options: Options) -> float | None:
    if until is None:
        return None
    if not (isinstance(until, Real) and 0 < float(until) < np.inf):
        raise OptionError(f"until is {until!r}; give a radius in metres, above 0.")
    if options.position:
        raise OptionError("--until waits for a position, and --position gives it. Choose one.")
    return float(until)
