"""The report of a solution: the answer first, then warnings, plots, data quality and origins."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from gnsspos.errors import GnssposError
from gnsspos.output.atomic import PathLike
from gnsspos.output.plots import plot
from gnsspos.output.plots.scene import differences
from gnsspos.output.reports.answer import answer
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
from gnsspos.output.text import counted, site_name, span_name
from gnsspos.tables.results import Result
from gnsspos.tables.rows import Reason

_CAPTIONS = {
    "convergence": "East, north and up as the data comes in. Bands are the stated 95% intervals.",
    "track": "The path from above.",
    "scatter": "Each epoch's position from above.",
    "residuals": "Each range less what the solution predicts for it.",
    "sky": "The satellites' paths across the sky. Obstructions show as holes.",
    "satellites": "When each satellite was used, how many were, and how good their geometry was.",
    "clock": "The receiver clock's offset, and the same without its jumps and steady drift.",
    "influence": "How far the position would move without each satellite.",
}
_OF_ALL_RUNS = ("convergence", "track", "scatter", "clock")


def write(result: Result, path: PathLike, kind: str | None = None) -> None:
    """Save one solution's report."""
    write_report([result], path, kind)


def write_report(
    results: Sequence[Result], path: PathLike, kind: str | None = None, **plot_options: Any
) -> None:
    """Save a report of one solution or several. A `kind` of plot goes before the usual ones."""
    labels = plot_options.pop("labels", None) or differences(results)
    runs = [
        (result, summarise(result), f": {label}" if label else "")
        for result, label in zip(results, labels, strict=True)
    ]
    warnings = [
        f"{label}: {text}" if label else text
        for result, label in zip(results, labels, strict=True)
        for text in result.warnings
    ]
    sections = [Section(f"Position{tag}", list(answer(summary))) for _, summary, tag in runs]
    sections += [
        Section("Warnings", [Items(warnings, warning=True)] if warnings else []),
        Section("Plots", list(_pictures(results, labels, kind, plot_options))),
        *(Section(f"Data quality{tag}", list(data_quality(r, s))) for r, s, tag in runs),
        *(Section(f"Inputs and options{tag}", list(_origins(r, s))) for r, s, tag in runs),
    ]
    title = ", ".join(dict.fromkeys(map(site_name, results)))
    times = np.sort(np.concatenate([result.track.time_ns[[0, -1]] for result in results]))
    write_page(path, title, f"GNSS point positioning, {span_name(times)}", sections)


def _pictures(
    results: Sequence[Result], labels: Sequence[str], first: str | None, options: dict[str, Any]
) -> Iterator[Block]:
    moves = any(result.motion == "moving" for result in results)
    kinds = ["track", "convergence"] if moves else ["convergence"]
    if not moves or all(result.reference for result in results):
        kinds.append("scatter")
    kinds += ["residuals", "sky", "satellites", "clock"]
    for kind in dict.fromkeys([first, *kinds] if first else kinds):
        together = [(list(results), list(labels))]
        apart = [([result], [label]) for result, label in zip(results, labels, strict=True)]
        for chosen, names in together if kind in _OF_ALL_RUNS else apart:
            try:
                yield Picture(plot(chosen, kind, labels=names, **options), _CAPTIONS[kind])
            except GnssposError as error:
                yield Paragraph(f"There is no {kind} plot: {error}")


def _origins(result: Result, summary: Mapping[str, Any]) -> Iterator[Block]:
    yield Command(solve_command(result))
    if dropped := summary["observations"].get(Reason.DROPPED.label):
        yield Paragraph(f"An edit then dropped {counted(dropped, 'observation')}.")
    facts = [("Receiver", result.station.receiver.strip())]
    facts += [("Ionosphere model", result.rows.ionosphere_model)]
    yield Facts([(label, text) for label, text in facts if text])
    files = [(file.name, file.kind, file.checksum) for file in result.inputs]
    yield Table(("File", "Kind", "Checksum"), files, "Files")
    yield Facts([("All options", " ".join(flags(result.options, defaults=True)))])
