"""A whole batch: survey, pair, solve what has changed, then write the table and the plots."""

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from gnsspos.alerts import Alert
from gnsspos.batch import combination, files, index, jobs, station_plot, stations
from gnsspos.batch.files import Source, stamp
from gnsspos.batch.journal import Journal
from gnsspos.batch.names import Names, solution_name
from gnsspos.batch.order import Order
from gnsspos.batch.outcome import (
    COMBINED,
    INDEX,
    SOLUTIONS,
    STATIONS,
    SUMMARY,
    Outcome,
    Row,
    write_combined,
    write_table,
)
from gnsspos.batch.pairing import Library
from gnsspos.batch.survey import LOG, OTHER, UNDATED_LOG, Entry, survey
from gnsspos.batch.workers import Failure, Workers
from gnsspos.errors import GnssposError
from gnsspos.fetch import may_improve
from gnsspos.output.atomic import check_writable, make_folder
from gnsspos.version import __version__

_JOURNAL = ".gnsspos-batch"

Progress = Callable[[Iterable[Any], str, int], Iterable[Any]]
"""Wraps the outcomes of a stage, given its name and their number."""


def run(order: Order, workers: Workers, progress: Progress = lambda items, *_: items) -> Outcome:
    """Do a batch. A log that fails costs only its row."""
    folder = order.folder.absolute()
    ours = [folder / name for name in (INDEX, SUMMARY, COMBINED, SOLUTIONS, STATIONS)]
    table = [Path(order.station_table.name)] if order.station_table else []
    sources = files.find(order.inputs, ours + table)
    batch = _Batch(order, workers, progress)
    entries, rows = batch.survey(sources)
    rows += batch.solve(sources, entries)
    if not rows:
        raise GnssposError(
            f"there is no receiver's log in {', '.join(order.inputs)}. Give folders or files that "
            "hold RINEX observations, or UBX, RTCM 3 or Android logs."
        )
    rows.sort(key=lambda row: row.log)
    by_station = stations.group(rows)
    for name, logs in by_station.items():
        for row in logs:
            row.station = name
    write_table(rows, folder / SUMMARY)
    combined, warnings = combination.combine(by_station, order.options)
    write_combined(combined, folder / COMBINED)
    ignored = [s.label for s in sources if s.path in entries and entries[s.path].role == OTHER]
    plot_errors = batch.plot(by_station)
    index_fault = batch.write_index(index.Index.of(folder, rows, by_station, combined, warnings))
    faults = plot_errors, index_fault
    return Outcome(order.folder, rows, sorted(by_station), ignored, *faults, combined, warnings)


class _Batch:
    """The stages that use workers. Each does only what the journal does not already hold."""

    def __init__(self, order: Order, workers: Workers, progress: Progress) -> None:
        self._order, self._workers, self._progress = order, workers, progress
        self._folder = order.folder.absolute()
        make_folder(self._folder)
        for table in SUMMARY, COMBINED:
            check_writable(self._folder / table)
        self._journal = Journal(self._folder / _JOURNAL)

    def survey(self, sources: Sequence[Source]) -> tuple[dict[str, Entry], list[Row]]:
        """Entries by path, and a failed row for each file that cannot be read."""
        date = self._order.keywords.get("date")
        layout = [field.name for field in fields(Entry)]
        keys = {s.path: _digest(stamp(s.path), s.expected, date, layout) for s in sources}
        facts = {path: self._recall("survey", path, key) for path, key in keys.items()}
        new = [source for source in sources if facts[source.path] is None]
        failed = []
        for place, entry in self._stage("Reading", survey, [(source, date) for source in new]):
            source = new[place]
            if isinstance(entry, Failure):
                failed.append(Row(source.label, error=entry.message))
            else:
                facts[source.path] = asdict(entry)
                self._remember("survey", source.path, keys[source.path], facts[source.path])
        return {path: Entry(**found) for path, found in facts.items() if found}, failed

    def solve(self, sources: Sequence[Source], entries: Mapping[str, Entry]) -> list[Row]:
        """A row for each log."""
        labels = {source.path: source.label for source in sources}
        logs = [path for path, entry in entries.items() if entry.role in (LOG, UNDATED_LOG)]
        logs.sort(key=lambda path: entries[path].span_ns)  # the library keeps a few days at hand
        library = Library(entries)
        names = self._names({path: labels[path] for path in logs}, entries)
        keywords, settings = self._order.portable_keywords(), self._order.settings()
        rows, due = [], []
        for path in logs:
            inputs = (path, *library.companions(path, entries[path]))
            solutions = [f"{SOLUTIONS}/{names[path]}{suffix}" for suffix in self._order.suffixes]
            own, warnings = self._own_reference(labels[path], entries[path])
            outputs = tuple(str(self._folder / name) for name in solutions)
            job = jobs.Job(inputs, outputs, keywords | own, warnings)
            contents = [entries[file].checksum or stamp(file) for file in inputs]
            key = _digest(settings, own, contents, jobs.KEPT)
            facts = self._recall("solve", path, key, job.outputs)
            companions = [labels[file] for file in inputs[1:]]
            rows.append(
                Row(labels[path], companions, solutions, facts or {}, unchanged=bool(facts))
            )
            if not facts:
                due.append((job, key, rows[-1]))
        self._solve(due)
        return rows

    def _own_reference(self, label: str, log: Entry) -> tuple[dict[str, Any], tuple[str, ...]]:
        """A log's keyword from the table of stations, and a warning if it is not in there."""
        if (table := self._order.station_table) is None:
            return {}, ()
        point = table.point_of(label, log.marker)
        lack = f"{table.name} has no row for {log.marker.strip() or label}, so it has no reference."
        return {"reference": point}, () if point else (Alert("no_reference", lack),)

    def _solve(self, due: Sequence[tuple[jobs.Job, str, Row]]) -> None:
        fetch = self._order.keywords.get("fetch")
        for place, facts in self._stage("Solving", jobs.solve, [job for job, *_ in due]):
            job, key, row = due[place]
            if isinstance(facts, Failure):
                row.error = facts.message
                continue
            row.facts = facts
            if not (fetch and may_improve(fetch, facts["last"], row.warnings)):
                self._remember("solve", job.files[0], key, facts, job.outputs)

    def plot(self, by_station: Mapping[str, list[Row]]) -> list[str]:
        """Draw the stations' plots, and return the errors."""
        every = [_series(self._folder, name, logs) for name, logs in by_station.items()]
        due = [s for s in every if not self._recall("plot", s.station, _digest(vars(s)), [s.path])]
        if due:
            make_folder(self._folder / STATIONS)
        errors = []
        for place, failure in self._stage("Plotting", station_plot.draw, due):
            series = due[place]
            if failure:
                errors.append(f"the plot of {series.station}: {failure.message}")
            else:
                self._remember("plot", series.station, _digest(vars(series)), True, [series.path])
        return errors

    def write_index(self, page: index.Index) -> str:
        """Write the index page, or say why not."""
        plots = [stamp(self._folder / STATIONS / f"{name}.png") for name in page.stations]
        key, outputs = (
            _digest(asdict(page, dict_factory=_lasting), plots),
            [str(self._folder / INDEX)],
        )
        if not self._recall("index", INDEX, key, outputs):
            for _, failure in self._stage("Indexing", index.write_index, [page]):
                if failure:
                    return str(failure.message)
            self._remember("index", INDEX, key, True, outputs)
        return ""

    def _names(self, labels: Mapping[str, str], entries: Mapping[str, Entry]) -> dict[str, str]:
        """A log keeps its outputs' name for good, even if it moves, and no other log gets it."""
        given = {path: held for path, held in self._journal.section("name").items() if held}
        names = Names(name for name, _ in given.values())
        gone = {checksum: path for path, (_, checksum) in given.items() if not stamp(path)}
        for path in sorted(labels):
            checksum, held = entries[path].checksum, given.get(path)
            if not held and checksum and (old_path := gone.pop(checksum, None)):
                held = given[old_path]
                self._journal.note("name", old_path, None)
            named = [held[0] if held else names.claim(solution_name(labels[path])), checksum]
            if named != given.get(path):
                self._journal.note("name", path, named)
        return {path: self._journal.section("name")[path][0] for path in labels}

    def _stage(
        self, name: str, function: Callable[[Any], Any], items: Sequence[Any]
    ) -> Iterator[tuple[int, Any]]:
        if items:
            yield from self._progress(self._workers.map(function, items), name, len(items))

    def _recall(self, section: str, name: str, key: str, outputs: Sequence[str] = ()) -> Any:
        """A value made from the same inputs, if the files written with it are as they were."""
        check, value = self._journal.section(section).get(name, (None, None))
        return value if not self._order.force and check == _check(key, outputs) else None

    def _remember(
        self, section: str, name: str, key: str, value: Any, outputs: Sequence[str] = ()
    ) -> None:
        self._journal.note(section, name, (_check(key, outputs), value))


def _lasting(items: list[tuple[str, Any]]) -> dict[str, Any]:
    """Fields, but for the one that tells only of this run."""
    return {name: value for name, value in items if name != "unchanged"}


def _check(key: str, outputs: Sequence[str]) -> str:
    return _digest(key, [(Path(path).name, (stamp(path) or [])[:2]) for path in outputs])


def _digest(*values: Any) -> str:
    text = json.dumps([__version__, *values], sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _series(folder: Path, station: str, logs: list[Row]) -> station_plot.Series:
    return station_plot.Series(
        path=str(folder / STATIONS / f"{station}.png"),
        station=station,
        spans=[[row.facts["first"], row.facts["last"]] for row in logs],
        ecef_m=[row.facts["ecef_m"] for row in logs],
        sd_enu_m=[row.facts["sd_enu_m"] for row in logs],
        static=[row.facts["motion"] == "static" for row in logs],
        frames=[combination.datum_of(row) for row in logs],
    )
