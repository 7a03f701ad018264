"""A comparison of clock models as one HTML page."""

from collections.abc import Mapping
from typing import Any

from gnsspos.clocks.comparison import Comparison
from gnsspos.clocks.fitting import TIE
from gnsspos.output.atomic import PathLike
from gnsspos.output.clocks.facts import clock_facts
from gnsspos.output.clocks.figure import clock_figure
from gnsspos.output.clocks.summary import model_table, summarise_clocks
from gnsspos.output.reports.page import (
    Block,
    Facts,
    Items,
    Paragraph,
    Picture,
    Section,
    Table,
    write_page,
)

_COLUMNS = {
    "score": f"The Hannan-Quinn criterion less the best model's. Under {TIE:g} is a tie.",
    "innovation": "The RMS of prediction errors over their sigmas: 1 for the right model.",
    "white p": "The chance of so much pattern in those errors, if the model were right.",
    "scatter m": "The RMS change of height from one epoch to the next.",
    "sigma m": "The median 3D sigma of the position.",
    "error m": "The 3D RMS error against the reference.",
}
_CAPTION = (
    "The clock as the ranges measure it, with no clock model. Where its Allan deviation lies on "
    "the floor, the oscillator is better than this log can show. Above it, the time scale's own "
    "noise counts with the oscillator's."
)
_CAPTION_OF_A_FILE = (
    "The clock as the file gives it. The noise of its measurement and of the time scale counts "
    "with the oscillator's."
)


def write(comparison: Comparison, path: PathLike) -> None:
    """Write the report."""
    summary = summarise_clocks(comparison)
    jumps = [[j["time"], f"{j['size_s'] * 1e3:.6g}", j["kind"]] for j in summary["jumps"]]
    caption = _CAPTION if comparison.record.baseline else _CAPTION_OF_A_FILE
    sections = [
        Section("Recommendation", _recommendation(summary)),
        Section("Models", _models(summary)),
        Section("Clock", [Picture(clock_figure(comparison), caption), *_deviations(summary)]),
        Section("Jumps", [Table(["GPS time", "size (ms)", "kind"], jumps)] * bool(jumps)),
        Section("Inputs", [Items([f"{f['name']} ({f['kind']})" for f in summary["inputs"]])]),
    ]
    title = f"Clock of {summary['name']}"
    write_page(path, title, f"{summary['first']} to {summary['last']}, GPS time", sections)


def _recommendation(summary: Mapping[str, Any]) -> list[Block]:
    facts = clock_facts(summary) + [("Note", note) for note in summary["notes"]]
    warnings = [Items(summary["warnings"], warning=True)] * bool(summary["warnings"])
    return [Paragraph(summary["recommendation"]), Facts(facts), *warnings]


def _models(summary: Mapping[str, Any]) -> list[Block]:
    header, rows = model_table(summary)
    meanings = [(name, text) for name, text in _COLUMNS.items() if name in header]
    tight = [
        f"{model['name']} is too tight: {'; '.join(model['symptoms'])}."
        for model in summary["models"]
        if model["too_tight"]
    ]
    return [Table(header, rows), Facts(meanings), *[Items(tight)] * bool(tight)]


def _deviations(summary: Mapping[str, Any]) -> list[Block]:
    parts = {"Deviations": summary, "Deviations of the difference": summary["difference"]}
    return [_stability(part["stability"], title) for title, part in parts.items() if part]


def _stability(table: Mapping[str, Any], title: str) -> Table:
    columns = {
        "Allan": "oadev",
        "95% from": "oadev_low",
        "to": "oadev_high",
        "floor": "floor",
        "modified": "mdev",
        "time (s)": "tdev_s",
    }
    columns = {name: key for name, key in columns.items() if any(table[key])}
    rows = [
        [
            f"{tau:g}",
            *("" if table[c][k] is None else f"{table[c][k]:.2e}" for c in columns.values()),
        ]
        for k, tau in enumerate(table["tau_s"])
    ]
    return Table(["averaging time (s)", *columns], rows, title)
