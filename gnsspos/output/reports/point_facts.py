"""The summary's datum, stays and events in words."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from gnsspos.output.points.datum import ANGLES
from gnsspos.output.reports.facts import Fact, Summary
from gnsspos.output.text import counted

_SHORT_UNITS = {"metre": "m", "degree": "deg", "foot": "ft", "US survey foot": "US ft"}
_DEGREE_DECIMALS = 5  # more than a metre's


def crs_facts(summary: Summary, places: int) -> Iterator[Fact]:
    """The position in the user's system, and how it got there."""
    if not (crs := summary["crs"]):
        return
    yield "System", f"{crs['name']}, at epoch {crs['epoch']:.2f}"
    if crs["coordinates"]:
        values = zip(crs["axes"], crs_texts(crs, crs["coordinates"], places), strict=True)
        yield "Coordinates", ", ".join(f"{axis} {text}" for axis, text in values)
    yield "Operation", operation_text(crs)


def operation_text(crs: Mapping[str, Any]) -> str:
    """The steps, and what they add to the solution's own uncertainty."""
    if crs["accuracy_m"]:
        return f"{crs['operation']}. Good to {crs['accuracy_m']:g} m, which the sigmas leave out"
    exact = "" if crs["operation"].startswith("none") else ". The datum's steps are exact"
    return f"{crs['operation']}{exact}"


def crs_texts(crs: Mapping[str, Any], values: Sequence[float | None], places: int) -> list[str]:
    """Three coordinates with their units, as fine as so many decimals of a metre."""
    return [
        "unknown"
        if value is None
        else f"{value:z.{max(places + _DEGREE_DECIMALS * (unit in ANGLES), 0)}f} {short_unit(unit)}"
        for value, unit in zip(values, crs["units"], strict=True)
    ]


def short_unit(unit: str) -> str:
    """Its symbol, if it has a usual one."""
    return _SHORT_UNITS.get(unit, unit)


def is_round(summary: Summary) -> bool:
    """Whether it has a stay that is not the whole log, and so not the summary's own position."""
    return any(stay["epochs"] < summary["epochs"] for stay in summary["occupations"])


def stay_table(summary: Summary, scale: float = 1.0) -> tuple[list[str], list[list[str]]]:
    """The header and a row for each stay. With a `scale`, 95% intervals stand for the sigmas."""
    crs = summary["crs"] or {"axes": ["latitude", "longitude", "height"]}
    units = crs.get("units", ["degree", "degree", "metre"])
    axes = [a if len(a) < 10 else "height" for a in crs["axes"]]
    header = [f"{a.capitalize()} ({short_unit(u)})" for a, u in zip(axes, units, strict=True)]
    spread = "Sigma" if scale == 1 else "95%"
    rows = []
    for stay in summary["occupations"]:
        cells = [""] * 4
        if stay["ecef_m"]:
            values = stay.get("crs") or [stay["lat_deg"], stay["lon_deg"], stay["height_m"]]
            cells = [text.split(" ")[0] for text in crs_texts({"units": units}, values, 3)]
            cells.append(" ".join(f"{scale * (sd or 0):.3f}" for sd in stay["sd_enu_m"]))
        height = "" if stay["antenna_height_m"] is None else f"{stay['antenna_height_m']:.3f}"
        remarks = [word for word in (stay["phase"], stay["status"]) if word not in ("off", "ok")]
        remark = ", ".join(remarks).replace("_", " ")
        rows.append([stay["marker"], stay["first"][11:19], height, *cells, remark])
    return ["Point", "From", "Pole (m)", *header, f"{spread} E N U (m)", "Remark"], rows


def events_fact(summary: Summary) -> Fact:
    """What became of the events."""
    events = summary["events"]
    placed = sum(event["ecef_m"] is not None for event in events)
    others = Counter(
        event["status"].replace("_", " ") for event in events if event["status"] != "ok"
    )
    listed = ", ".join(f"{count:,} {status}" for status, count in others.most_common())
    return "Events", (
        f"{placed:,} of {counted(len(events), 'event')} placed on the smoothed path"
        f"{f' ({listed})' if listed else ''}; --events-csv writes them"
    )
