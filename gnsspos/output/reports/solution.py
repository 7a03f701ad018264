"""The report of a solution: the answer first, then warnings, plots, data quality and origins."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from gnsspos.errors import GnssposError
from gnsspos.geodesy.satellites import SYSTEM_NAMES, system_of
from gnsspos.geodesy.timescales import SECOND_NS, iso
from gnsspos.output.atomic import PathLike
from gnsspos.output.plots import plot
from gnsspos.output.plots.marks import Z_95
from gnsspos.output.plots.scene import differences
from gnsspos.output.reference_errors import gap_ns, usual_step_ns
from gnsspos.output.reports.command_line import flags, solve_command
from gnsspos.output.reports.page import (
    Block,
    Command,
    Facts,
    Headline,
    Items,
    Paragraph,
    Picture,
    Section,
    Table,
    write_page,
)
from gnsspos.output.reports.summary import answer_facts, run_facts, summarise
from gnsspos.output.text import counted, duration, place_name, site_name, span_name
from gnsspos.tables.results import Result
from gnsspos.tables.rows import Reason

_MOST_ROWS = 1000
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
    sections = [Section(f"Position{tag}", _answer(summary)) for _, summary, tag in runs]
    sections += [
        Section("Warnings", [Items(warnings, warning=True)] if warnings else []),
        Section("Plots", list(_pictures(results, labels, kind, plot_options))),
        *(Section(f"Data quality{tag}", list(_quality(r, summary))) for r, summary, tag in runs),
        *(Section(f"Inputs and options{tag}", list(_origins(r, s))) for r, s, tag in runs),
    ]
    title = ", ".join(dict.fromkeys(map(site_name, results)))
    times = np.sort(np.concatenate([result.track.time_ns[[0, -1]] for result in results]))
    write_page(path, title, f"GNSS point positioning, {span_name(times)}", sections)


def _answer(summary: Mapping[str, Any]) -> list[Block]:
    facts = answer_facts(summary)
    notes: list[Block] = [Items(summary["notes"])] if summary["notes"] else []
    if summary["ecef_m"] is None:
        return [Facts(facts), *notes]
    east, north, up = (
        "uncertainty unknown" if sigma is None else f"± {Z_95 * sigma:.3f} m (95%)"
        for sigma in summary["sd_enu_m"]
    )
    latitude, longitude = place_name(summary["lat_deg"], summary["lon_deg"], 8).split(", ")
    figures = [
        ("Latitude", latitude, north),
        ("Longitude", longitude, east),
        ("Ellipsoidal height", f"{summary['height_m']:.3f} m", up),
        *_error_figure(summary),
    ]
    blocks: list[Block] = [Headline(figures), Facts([*facts[1:], run_facts(summary)[0]]), *notes]
    if summary["motion"] != "static":
        blocks.insert(
            0, Paragraph("The position may change from epoch to epoch. This is the last.")
        )
    return blocks


def _error_figure(summary: Mapping[str, Any]) -> Iterator[tuple[str, str, str]]:
    errors = summary["reference"]
    if errors and errors["epochs"] and summary["motion"] == "static":
        yield "Error", f"{errors['error_3d_m']:.3f} m", "in three dimensions"
    elif errors and errors["epochs"]:
        inside = f"{errors['inside_95']:.0%} inside the stated 95%"
        yield "3D RMS error", f"{errors['rms_3d_m']:.3f} m", inside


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


def _quality(result: Result, summary: Mapping[str, Any]) -> Iterator[Block]:
    time_ns = result.track.time_ns
    before = np.flatnonzero(np.diff(time_ns) > gap_ns(time_ns))
    gaps = list(
        zip(
            iso(time_ns[before]),
            iso(time_ns[before + 1]),
            np.diff(time_ns)[before] / SECOND_NS,
            strict=True,
        )
    )
    total = f", {duration(sum(seconds for *_, seconds in gaps))} in all" if gaps else ""
    yield Facts(
        [
            run_facts(summary)[1],
            ("Interval", duration(usual_step_ns(time_ns) / SECOND_NS)),
            ("Gaps", f"{counted(len(gaps), 'gap')}{total}" if gaps else "none"),
            ("Clock jumps", f"{len(result.jumps):,}" if result.jumps else "none"),
            ("Satellites used", f"{len(summary['satellites'])}"),
        ]
    )
    yield _reasons(result)
    if gaps:
        rows = [(str(start), str(end), duration(seconds)) for start, end, seconds in gaps]
        yield _shortened(("After (GPS time)", "Until", "Length"), rows, "Gaps")
    if jumps := summary["jumps"]:
        rows = [
            (jump["time"], f"{1e3 * (jump['size_s'] or 0):+.6g}", jump["kind"]) for jump in jumps
        ]
        yield _shortened(("GPS time", "Size (ms)", "Kind"), rows, "Clock jumps")


def _reasons(result: Result) -> Table:
    counts = np.zeros((max(Reason) + 1, len(SYSTEM_NAMES)), int)
    np.add.at(counts, (result.verdicts.reason, system_of(result.rows.satellite)), 1)
    systems = np.flatnonzero(counts.any(axis=0))
    rows = [
        (
            reason.label.replace("_", " "),
            f"{counts[reason].sum():,}",
            f"{counts[reason].sum() / counts.sum():.1%}",
            *(f"{count:,}" for count in counts[reason, systems]),
        )
        for reason in Reason
        if counts[reason].any()
    ]
    header = ("Reason", "All", "Share", *(SYSTEM_NAMES[system] for system in systems))
    return Table(header, rows, "Observations by reason")


def _shortened(header: Sequence[str], rows: Sequence[Sequence[str]], caption: str) -> Table:
    if len(rows) > _MOST_ROWS:
        caption = f"{caption}, the first of {len(rows):,}"
    return Table(header, rows[:_MOST_ROWS], caption)


def _origins(result: Result, summary: Mapping[str, Any]) -> Iterator[Block]:
    yield Command(solve_command(result))
    if dropped := summary["observations"].get(Reason.DROPPED.label):
        yield Paragraph(f"An edit then dropped {counted(dropped, 'observation')}.")
    station = result.station
    facts = [("Receiver", station.receiver.strip()), ("Antenna", station.antenna.strip())]
    facts += [("Ionosphere model", result.rows.ionosphere_model)]
    yield Facts([(label, text) for label, text in facts if text])
    files = [(file.name, file.kind, file.checksum) for file in result.inputs]
    yield Table(("File", "Kind", "Checksum"), files, "Files")
    yield Facts([("All options", " ".join(flags(result.options, defaults=True)))])
