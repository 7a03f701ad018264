"""The sheet: one page for a client, with the point, its datum, its basis and its checks."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from textwrap import shorten
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gnsspos.errors import OptionError
from gnsspos.estimation.order_statistics import SIGMAS_95
from gnsspos.geodesy.timescales import SECOND_NS
from gnsspos.output.geometry import travels
from gnsspos.output.plots import plot
from gnsspos.output.plots.fonts import add_fallbacks
from gnsspos.output.plots.style import literal, styled
from gnsspos.output.quality import solved
from gnsspos.output.reference_errors import offsets_enu
from gnsspos.output.reports import answer, assurance, facts, point_facts
from gnsspos.output.reports.facts import Fact, Summary
from gnsspos.output.reports.paper import Paper
from gnsspos.output.reports.summary import summarise
from gnsspos.output.text import brief_times, counted, duration, site_name, span_name
from gnsspos.tables.results import Result
from gnsspos.version import __version__

_SIZES_PT = (8.5, 8.0, 7.5, 7.0, 6.5, 6.0, 5.0)  # the first at which all fits is used
_PLOT_IN = (2.5, 3.8)  # the least and the most
_MOST_STAYS, _MOST_WARNINGS, _LONGEST_TEXT = 15, 5, 420


def sheet(sources: Sequence[Any]) -> Figure:
    """The page of one solution."""
    if len(sources) != 1 or not isinstance(result := sources[0], Result):
        raise OptionError("a sheet is of one solution. Make one for each, or use the .html report.")
    summary = summarise(result)
    with styled():
        for size_pt in _SIZES_PT:
            paper = Paper(size_pt)
            _write(paper, result, summary)
            if paper.room_in >= _PLOT_IN[0]:
                break
        _draw(paper, result, summary)
        paper.footer(f"Made by gnsspos {__version__}. Times are GPS time. Intervals hold 95%.")
        add_fallbacks(paper.figure)
    return paper.figure


def _write(paper: Paper, result: Result, summary: Summary) -> None:
    paper.title(site_name(result), f"GNSS point positioning, {span_name(result.track.time_ns)}")
    for caution in answer.cautions(summary):
        paper.caution(caution)
    if point_facts.is_round(summary):
        header, rows = point_facts.stay_table(summary, SIGMAS_95)
        paper.table(header, rows[:_MOST_STAYS])
        if more := len(rows[_MOST_STAYS:]):
            paper.facts([("", f"And {more} more, which --occupations-csv lists.")])
    else:
        if summary["motion"] != "static":
            paper.caution(answer.LAST_OF_MANY)
        paper.headline(answer.headline(summary)[:3])
    sections = {
        "Datum and epoch": _datum(summary),
        "Observations": _observations(result, summary),
        "Processing": assurance.basis_facts(result, summary),
        "Checks": _checks(result, summary),
    }
    for heading, pairs in sections.items():
        paper.heading(heading)
        paper.facts([(label, shorten(brief_times(text), _LONGEST_TEXT)) for label, text in pairs])


def _datum(summary: Summary) -> Iterator[Fact]:
    known, is_one = dict(answer.other_forms(summary)), not point_facts.is_round(summary)
    yield from (
        (label, known[label]) for label in ("System", "Operation", "Datum") if label in known
    )
    if not is_one:
        axes = (
            summary["crs"]["axes"]
            if summary["crs"]
            else ["latitude", "longitude", "ellipsoidal height"]
        )
        yield "Axes", ", ".join(axes)
    if summary["crs"]:
        yield "Solved in", known["Frame"] + f": X, Y, Z {known['ECEF']}" * is_one
    else:
        labels = ["Frame", *(["Deg, min, sec", "ECEF", "Altitude"] if is_one else [])]
        yield from ((label, known[label]) for label in labels)


def _observations(result: Result, summary: Summary) -> Iterator[Fact]:
    span = duration(float(result.track.time_ns[-1] - result.track.time_ns[0]) / SECOND_NS)
    epochs = counted(summary["epochs"], "epoch")
    satellites = counted(len(summary["satellites"]), "satellite")
    yield "Span", f"{span}, from {summary['first']} to {summary['last']}: {epochs}, {satellites}"
    if receiver := result.station.receiver.strip():
        yield "Receiver", receiver
    known = dict([*facts.meaning_facts(summary), *facts.model_facts(summary)])
    if point_facts.is_round(summary):
        yield "Antenna", f"{facts.antenna_name(summary)}; each point is the marker under the pole"
        yield "Estimate", "each point is from the whole log, smoothed"
    else:
        yield from ((label, known[label]) for label in ("Antenna", "Estimate", "Phase"))


def _checks(result: Result, summary: Summary) -> Iterator[Fact]:
    yield from (check.as_fact() for check in assurance.checks(result, summary))
    yield from (
        fact
        for fact in facts.meaning_facts(summary)
        if fact[0] == "Reliability" and not point_facts.is_round(summary)
    )
    yield from (("Warning", warning) for warning in result.warnings[:_MOST_WARNINGS])
    if more := len(result.warnings[_MOST_WARNINGS:]):
        yield "", f"The .html report has {counted(more, 'more warning')}."


def _draw(paper: Paper, result: Result, summary: Summary) -> None:
    is_path = travels(result) or point_facts.is_round(summary)
    kind, panels = ("track", 1) if is_path else ("convergence", 3)
    paper.heading("Path" if is_path else "Convergence")
    axes = paper.panels(panels, _PLOT_IN[1])
    if is_path:  # the plot's origin is then the last position
        result = replace(result, track=result.smoothed or result.track, reference=None)
    plot(result, kind, axes=axes)
    last_m = result.track.ecef_m[solved(result.track)][-1]
    for stay in summary["occupations"][:_MOST_STAYS] if is_path else ():
        if stay["ecef_m"]:
            east, north, _ = offsets_enu(np.array(stay["ecef_m"]), last_m)
            axes[0].annotate(
                literal(stay["marker"]), (east, north), (5, 4), textcoords="offset points"
            )
    paper.finish_panels(axes)
