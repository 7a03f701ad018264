"""The report of a solution: the answer first, then warnings, plots, data quality and origins."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from gnsspos.errors import GnssposError
from gnsspos.output.atomic import PathLike
from gnsspos.output.geometry import travels
from gnsspos.output.kinds import SHEET, TAKE_TRAJECTORIES
from gnsspos.output.plots import plot
from gnsspos.output.plots.labels import differences
from gnsspos.output.plots.scene import Source
from gnsspos.output.plots.style import render
from gnsspos.output.quality import grades
from gnsspos.output.reports.answer import answer
from gnsspos.output.reports.assurance import basis_facts, checks
from gnsspos.output.reports.command_line import flags, solve_command
from gnsspos.output.reports.data_quality import data_quality
from gnsspos.output.reports.page import (
    Block,
    Command,
    Facts,
    Items,
    Paragraph,
    Picture,
    Section,
    Table,
    write_page,
)
from gnsspos.output.reports.summary import summarise
from gnsspos.output.text import brief_times, counted, site_name, span_name
from gnsspos.tables.results import Result
from gnsspos.tables.rows import Reason

_CAPTIONS = {
    "convergence": "East, north and up as the data comes in. Bands are the stated 95% intervals.",
    "track": "The path from above.",
    "speed": "Speed over the ground, and height above sea level.",
    "scatter": "Each epoch's position from above.",
    "residuals": "Each range less what the solution predicts for it.",
    "phase": "Each carrier phase less what the solution predicts for it.",
    "arcs": "Unbroken carrier phase. Each start and slip brings a new ambiguity to estimate.",
    "strength": "Signal strength. Weak signals high in the sky point to obstructions.",
    "sky": "The satellites' paths across the sky. Obstructions show as holes.",
    "satellites": "When each satellite was used, how many were, and how good their geometry was.",
    "clock": "The receiver clock's offset, and the same without its jumps and steady drift.",
    "zenith": "The delay that the neutral atmosphere gives a signal from straight above.",
    "influence": "How far the position would move without each satellite.",
}
_FIGURE_IN = 6.2  # narrow, so that its lettering can be read on a phone
_MOST_LANES = 60  # more cannot be read, and the table of satellites has their figures
_Labelled = Sequence[tuple[Source, str]]


def write(result: Result, path: PathLike, kind: str | None = None) -> None:
    """Save one solution's report."""
    write_report([result], path, kind)


def write_report(
    sources: Sequence[Source], path: PathLike, kind: str | None = None, **plot_options: Any
) -> None:
    """Save a report of one solution or several. A `kind` of plot goes before the usual ones.

    On paper, all down to the first plot is the sheet.
    """
    labels = plot_options.pop("labels", None) or differences(sources)
    labelled = list(zip(sources, labels, strict=True))
    own = [(source, label) for source, label in labelled if isinstance(source, Result)]
    runs = [(result, summarise(result), f": {label}" if label else "") for result, label in own]
    warnings = [
        brief_times(f"{label}: {text}" if label else text)
        for result, label in own
        for text in result.warnings
    ]
    sections = [Section(f"Position{tag}", [*answer(s), *_basis(r, s)]) for r, s, tag in runs]
    sections += [
        Section("Warnings", [Items(warnings, warning=True)] if warnings else []),
        Section("Plots", list(_pictures(labelled, None if kind == SHEET else kind, plot_options))),
        *(Section(f"Data quality{tag}", list(data_quality(r, s))) for r, s, tag in runs),
        *(Section(f"Inputs and options{tag}", list(_origins(r, s))) for r, s, tag in runs),
    ]
    title = ", ".join(dict.fromkeys(site_name(result) for result, _ in own))
    times = np.sort(np.concatenate([result.track.time_ns[[0, -1]] for result, _ in own]))
    write_page(path, title, f"GNSS point positioning, {span_name(times)}", sections)


def _basis(result: Result, summary: Mapping[str, Any]) -> Iterator[Block]:
    if summary["ecef_m"] is not None:
        found = [check.as_fact() for check in checks(result, summary)]
        yield Facts([*basis_facts(result, summary), *found])


def _pictures(labelled: _Labelled, first: str | None, options: dict[str, Any]) -> Iterator[Block]:
    results = [source for source, _ in labelled if isinstance(source, Result)]
    if not any(map(travels, results)):
        kinds = ["convergence", "scatter"]
    elif all(result.reference for result in results):
        kinds = ["track", "speed", "convergence", "scatter"]
    else:  # only another program's path gives a journey something to be measured from
        kinds = ["track", "speed", *(["convergence"] if len(results) < len(labelled) else [])]
    kinds += ["residuals", "phase", "arcs", "strength", "sky", "satellites", "clock", "zenith"]
    for kind in dict.fromkeys([first, *kinds] if first else kinds):
        for group in _groups(labelled, kind, asked=kind == first):
            sources, names = zip(*group, strict=True)
            try:
                figure = plot(sources, kind, labels=names, width_in=_FIGURE_IN, **options)
                yield Picture(render(figure, dots_per_inch=170), _CAPTIONS[kind])
            except GnssposError as error:
                yield Paragraph(f"There is no {kind} plot: {error}")


def _groups(labelled: _Labelled, kind: str, asked: bool) -> list[_Labelled]:
    """What goes into each picture of a kind."""
    if kind in TAKE_TRAJECTORIES:
        return [labelled]
    own = [
        (s, label) for s, label in labelled if isinstance(s, Result) and (asked or _has(s, kind))
    ]
    return [own] if own and kind in ("clock", "zenith") else [[each] for each in own]


def _has(result: Result, kind: str) -> bool:
    has_phase = bool(grades(result.track).any())
    if kind in ("arcs", "satellites"):  # each has a lane for every satellite, and one is enough
        lanes = len(np.unique(result.rows.satellite[result.verdicts.reason == Reason.USED]))
        return lanes <= _MOST_LANES and has_phase == (kind == "arcs")
    if kind == "phase":
        return has_phase
    if kind == "strength":
        return result.rows.strongest > 0
    return kind != "zenith" or result.track.zenith_delay_m is not None


def _origins(result: Result, summary: Mapping[str, Any]) -> Iterator[Block]:
    yield Command(solve_command(result))
    if dropped := summary["observations"].get(Reason.DROPPED.label):
        yield Paragraph(f"An edit then dropped {counted(dropped, 'observation')}.")
    if receiver := result.station.receiver.strip():
        yield Facts([("Receiver", receiver)])
    files = [(file.name, file.kind, file.checksum) for file in result.inputs]
    yield Table(("File", "Kind", "Checksum"), files, "Files")
    yield Facts([("All options", " ".join(flags(result.options, defaults=True)))])
