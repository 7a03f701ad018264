"""The head of a report: the position, how well it is known, and what it is."""

import math
from collections.abc import Iterator

from gnsspos.estimation.order_statistics import SIGMAS_95
from gnsspos.output.reports import coordinates, facts, point_facts
from gnsspos.output.reports.facts import Fact, Summary
from gnsspos.output.reports.page import Block, Facts, Headline, Items, Paragraph, Table
from gnsspos.output.text import brief_times

LAST_OF_MANY = "The position may change from epoch to epoch. This is the last."
_NO_DATUM = (
    "These coordinates are in the orbits' global frame at the log's date. They are not a national "
    "datum's, which may differ by a metre or more: for those, solve with --crs and its EPSG code."
)
Figures = list[tuple[str, str, str]]


def answer(summary: Summary) -> Iterator[Block]:
    """Any reason to distrust the position comes before it."""
    if summary["ecef_m"] is None:
        yield Facts(facts.position_facts(summary))
    else:
        yield from _position(summary)
    if summary["notes"]:
        yield Items([brief_times(note) for note in summary["notes"]])
    if "spans" in summary:
        yield Table(*facts.span_table(summary), "Each restart's last position")


def _position(summary: Summary) -> Iterator[Block]:
    if said := list(cautions(summary)):
        yield Items(said, warning=True)
    if point_facts.is_round(summary):
        yield Table(*point_facts.stay_table(summary, SIGMAS_95), "Occupations")
        yield Paragraph("What follows is of the last epoch.")
    elif summary["motion"] != "static":
        yield Paragraph(LAST_OF_MANY)
    yield Headline(headline(summary))
    meaning = [fact for fact in facts.meaning_facts(summary) if fact[0] != "Doubt"]
    events = [point_facts.events_fact(summary)] if summary["events"] else []
    forms = dict(other_forms(summary))
    if summary["crs"]:
        forms["Frame"] += ", which the next three lines are in"
    pairs = [*forms.items(), *meaning, *facts.model_facts(summary), *events]
    yield Facts([(label, brief_times(text)) for label, text in pairs])


def headline(summary: Summary) -> Figures:
    """The three coordinates with their 95% intervals, in the user's system if there is one; then
    any error against a reference."""
    radii = _radii(summary)
    east, north, up = (_interval(summary, radius) for radius in radii)
    across, down = _decimals(summary)
    figures = [
        ("Latitude", coordinates.degrees(summary["lat_deg"], across, "NS"), north),
        ("Longitude", coordinates.degrees(summary["lon_deg"], across, "EW"), east),
        ("Ellipsoidal height", f"{coordinates.metres(summary['height_m'], down)} m", up),
    ]
    if crs := summary["crs"]:
        intervals = [east, north, up]
        if crs["axes"][0] == "X":  # no axis is worse than the sum of the variances
            widest = None if None in radii else math.hypot(*filter(None, radii))
            intervals, across, down = [_interval(summary, widest)] * 3, *[min(across, down)] * 2
        values = point_facts.crs_texts(crs, crs["coordinates"], max(across, 0))[:2]
        values += point_facts.crs_texts(crs, crs["coordinates"], max(down, 0))[2:]
        labels = (axis[0].upper() + axis[1:] for axis in crs["axes"])
        figures = list(zip(labels, values, intervals, strict=True))
    return [*figures, *_error_figure(summary)]


def cautions(summary: Summary) -> Iterator[str]:
    """The reasons to distrust the intervals."""
    if doubt := facts.doubt_text(summary):
        yield f"{doubt.capitalize()}. See the warnings."
    if facts.has_white_sigmas(summary):
        yield f"These intervals are {facts.WHITE_SIGMAS}."
    accuracy_m = summary["crs"]["accuracy_m"] if summary["crs"] else 0
    if accuracy_m > min(filter(None, _radii(summary)), default=math.inf):
        yield (
            f"The step to this datum is good to {accuracy_m:g} m, which the intervals leave out."
        )


def _radii(summary: Summary) -> list[float | None]:
    return [sigma and SIGMAS_95 * sigma for sigma in summary["sd_enu_m"]]


def _decimals(summary: Summary) -> tuple[int, int]:
    """Of a metre, across and up."""
    east, north, up = map(coordinates.decimals_for, _radii(summary))
    return max(east, north), up


def _interval(summary: Summary, radius_m: float | None) -> str:
    if summary["options"]["position"]:
        return "held as given"
    if radius_m is None:
        return "uncertainty unknown"
    doubt = ", doubtful" if summary["estimate"]["status"] == "doubtful" else ""
    return f"± {coordinates.metres(radius_m, coordinates.decimals_for(radius_m))} m (95%{doubt})"


def other_forms(summary: Summary) -> list[Fact]:
    """The datum, and the position as others may want it."""
    across, up = _decimals(summary)
    datum = [fact for fact in point_facts.crs_facts(summary, across) if fact[0] != "Coordinates"]
    latitude, longitude = summary["lat_deg"], summary["lon_deg"]
    angles = (latitude, "NS"), (longitude, "EW")
    altitude = coordinates.metres(summary["altitude_m"], min(up, 2))
    sigmas = facts.enu(summary["sd_enu_m"], max(across, 0))
    return [
        *(datum if summary["options"]["crs"] else [*datum, ("Datum", _NO_DATUM)]),
        facts.frame_fact(summary),
        ("Altitude", f"{altitude} m above sea level, by the EGM96 geoid (good to 0.5 to 1 m)"),
        ("Deg, min, sec", ", ".join(coordinates.sexagesimal(a, across, h) for a, h in angles)),
        ("ECEF", ", ".join(coordinates.metres(each, across) for each in summary["ecef_m"]) + " m"),
        ("Sigma", sigmas),
    ]


def _error_figure(summary: Summary) -> Iterator[tuple[str, str, str]]:
    errors = summary["reference"]
    if not errors or not errors["epochs"]:
        return
    if summary["motion"] == "static":
        side = "inside" if errors["last_inside_95"] else "outside"
        remark = "" if summary["options"]["position"] else f"{side} the stated 95%"
        label, size = "3D error", errors["error_3d_m"]
    else:
        remark = f"{errors['inside_95']:.0%} inside the stated 95%"
        label, size = "3D RMS error", errors["rms_3d_m"]
    yield label, f"{coordinates.metres(size, coordinates.decimals_for(size))} m", remark
