"""The head of a report: the position, how well it is known, and what it is."""

from collections.abc import Iterator

from gnsspos.estimation.order_statistics import SIGMAS_95
from gnsspos.output.reports import coordinates, facts, point_facts
from gnsspos.output.reports.facts import Fact, Summary
from gnsspos.output.reports.page import Block, Facts, Headline, Items, Paragraph, Table


def answer(summary: Summary) -> Iterator[Block]:
    """Any reason to distrust the position comes before it."""
    if summary["ecef_m"] is None:
        yield Facts(facts.position_facts(summary))
    else:
        yield from _position(summary)
    if summary["notes"]:
        yield Items(summary["notes"])
    if "spans" in summary:
        yield Table(*facts.span_table(summary), "Each restart's last position")


def _position(summary: Summary) -> Iterator[Block]:
    if cautions := list(_cautions(summary)):
        yield Items(cautions, warning=True)
    if summary["motion"] != "static":
        yield Paragraph("The position may change from epoch to epoch. This is the last.")
    radii = [sigma and SIGMAS_95 * sigma for sigma in summary["sd_enu_m"]]
    east, north, up = map(coordinates.decimals_for, radii)
    plus_east, plus_north, plus_up = (_interval(summary, radius) for radius in radii)
    across = max(east, north)
    yield Headline(
        [
            ("Latitude", coordinates.degrees(summary["lat_deg"], across, "NS"), plus_north),
            ("Longitude", coordinates.degrees(summary["lon_deg"], across, "EW"), plus_east),
            ("Ellipsoidal height", f"{coordinates.metres(summary['height_m'], up)} m", plus_up),
            *_error_figure(summary),
        ]
    )
    meaning = [fact for fact in facts.meaning_facts(summary) if fact[0] != "Doubt"]
    yield Facts([*_other_forms(summary, across, up), *meaning, *facts.model_facts(summary)])


def _cautions(summary: Summary) -> Iterator[str]:
    if doubt := facts.doubt_text(summary):
        yield f"{doubt.capitalize()}. See the warnings."
    if facts.has_white_sigmas(summary):
        yield f"These intervals are {facts.WHITE_SIGMAS}."


def _interval(summary: Summary, radius_m: float | None) -> str:
    if summary["options"]["position"]:
        return "held as given"
    if radius_m is None:
        return "uncertainty unknown"
    doubt = ", doubtful" if summary["estimate"]["status"] == "doubtful" else ""
    return f"± {coordinates.metres(radius_m, coordinates.decimals_for(radius_m))} m (95%{doubt})"


def _other_forms(summary: Summary, across: int, up: int) -> list[Fact]:
    latitude, longitude = summary["lat_deg"], summary["lon_deg"]
    angles = (latitude, "NS"), (longitude, "EW")
    altitude = coordinates.metres(summary["altitude_m"], min(up, 2))
    sigmas = facts.enu(summary["sd_enu_m"], max(across, 0))
    return [
        ("Altitude", f"{altitude} m above sea level, by the EGM96 geoid (good to 0.5 to 1 m)"),
        ("Deg, min, sec", ", ".join(coordinates.sexagesimal(a, across, h) for a, h in angles)),
        ("ECEF", ", ".join(coordinates.metres(each, across) for each in summary["ecef_m"]) + " m"),
        facts.frame_fact(summary),
        ("Sigma", sigmas),
        *point_facts.crs_facts(summary, max(across, 0)),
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
