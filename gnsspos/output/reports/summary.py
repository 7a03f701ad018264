"""A run in brief: the JSON object, and the few lines that the terminal shows."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from gnsspos.alerts import Alert
from gnsspos.geodesy.satellites import satellite_name
from gnsspos.geodesy.timescales import iso
from gnsspos.output import corrections
from gnsspos.output.atomic import PathLike, write_text
from gnsspos.output.quality import solved
from gnsspos.output.reports import estimates, facts
from gnsspos.output.text import aligned, brief_times, labelled, marker_name, site_name
from gnsspos.tables.results import Result, Status
from gnsspos.tables.rows import Reason

_MOST_SPANS = 150  # in the terminal: a day of ten-minute restarts


def summarise(result: Result) -> dict[str, Any]:
    """The answer and how it came about, in values that strict JSON can hold."""
    from gnsspos.output.points import datum
    from gnsspos.output.points.events import events
    from gnsspos.output.points.stays import occupations

    summary, convert = _of_the_run(result), datum.conversion(result.rows, result.options)
    return summary | {
        "crs": convert and plain(datum.describe(convert, summary["ecef_m"])),
        "occupations": plain(occupations(result)),
        "events": plain(events(result)),
    }


def _of_the_run(result: Result) -> dict[str, Any]:
    track, rows, reason = result.track, result.rows, result.verdicts.reason
    first, last = iso(track.time_ns[[0, -1]])
    in_use = np.flatnonzero(np.bincount(rows.satellite[reason == Reason.USED]))
    summary = {
        "marker": marker_name(result),
        "motion": result.motion,
        "errors": result.options.errors,
        "clock": result.clock,
        "clock_parameters": result.clock_parameters,
        **estimates.last_estimate(result),
        **estimates.phase_use(result),
        **_antenna(result),
        "frame": rows.frame,
        "orbits": rows.orbits,
        "corrections": corrections.services(result),
        "first": first,
        "last": last,
        "epochs": len(track.time_ns),
        "solved": solved(track).sum(),
        "status": _counts(track.status, Status),
        "observations": _counts(reason, Reason),
        "satellites": [satellite_name(satellite) for satellite in in_use.tolist()],
        "jumps": [
            {"time": str(iso(jump.time_ns)), "size_s": jump.size_s, "kind": jump.kind}
            for jump in result.jumps
        ],
        "reference": result.reference and estimates.against(track, result.reference),
        "notes": result.notes,
        "warnings": result.warnings,
        "alerts": alerts(result),
        "inputs": [asdict(file) for file in result.inputs],
        "options": {f.name: getattr(result.options, f.name) for f in fields(result.options)},
    }
    if result.options.restart:
        summary["spans"] = estimates.spans(result)
    return {name: plain(value) for name, value in summary.items()}


def alerts(result: Result) -> list[dict[str, Any]]:
    """Each warning's kind, text and numbers."""
    return [plain(Alert.of(warning).as_json()) for warning in result.warnings]


def plain(value: Any) -> Any:
    """A value in JSON's own types, with null for NaN and a name for a user's own model."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {name: plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    return str(getattr(value, "name", value))


def write_json(result: Result, path: PathLike) -> None:
    """Save what `--json` prints."""
    import json  # a run that only prints is spared it

    write_text(path, json.dumps(summarise(result), indent=2) + "\n")


def summary_text(result: Result) -> str:
    """A few lines for a person. Warnings are not among them: they go to standard error."""
    return labelled(summary_facts(result))


def summary_facts(result: Result) -> list[tuple[str, str]]:
    """Those lines, each as its label and its text."""
    stay = result.track.stay
    has_stays = stay is not None and bool((stay != stay[0]).any())
    is_survey = has_stays or result.options.converts or result.station.events
    summary = summarise(result) if is_survey else _of_the_run(result)
    lines = [
        ("Station", site_name(result)),
        *facts.position_facts(summary),
        *(_survey_lines(summary, has_stays) if is_survey else ()),
        *facts.meaning_facts(summary),
        *facts.model_facts(summary),
        facts.epochs_fact(summary),
        facts.observations_fact(summary),
    ]
    if result.jumps:
        lines.append(("Clock jumps", str(len(result.jumps))))
    if "spans" in summary:
        lines += _table_lines("Restarts", *facts.span_table(summary))
    lines += [("Note", note) for note in result.notes]
    return [(label, brief_times(text)) for label, text in lines]


def _survey_lines(summary: facts.Summary, has_stays: bool) -> Iterator[facts.Fact]:
    from gnsspos.output.reports import point_facts

    yield from point_facts.crs_facts(summary, facts.decimals(summary))
    if has_stays:
        yield from _table_lines("Occupations", *point_facts.stay_table(summary))
    if summary["events"]:
        yield point_facts.events_fact(summary)


def _table_lines(label: str, header: list[str], rows: list[list[str]]) -> list[tuple[str, str]]:
    lines = aligned([header, *rows[:_MOST_SPANS]])
    if len(rows) > _MOST_SPANS:
        lines.append(f"and {len(rows) - _MOST_SPANS:,} more, which --json lists")
    return [("" if place else label, line) for place, line in enumerate(lines)]


def _antenna(result: Result) -> dict[str, Any]:
    rows = result.rows
    return {
        "antenna": (result.options.antenna or result.station.antenna).strip() or None,
        "antenna_height_m": rows.antenna_height_m,
        "antenna_calibrated": rows.phases.antenna_calibrated if rows.phases else None,
    }


def _counts(codes: Any, kinds: type[Status] | type[Reason]) -> dict[str, int]:
    counts = np.bincount(codes, minlength=max(kinds) + 1)
    return {kind.label: counts[kind] for kind in kinds if counts[kind] or kind == 0}
