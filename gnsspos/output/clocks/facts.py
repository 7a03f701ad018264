"""The labelled lines that come before a comparison's table."""

from collections.abc import Mapping
from typing import Any

from gnsspos.clocks.wording import in_both_units
from gnsspos.output.text import counted, duration

_Facts = list[tuple[str, str]]
_MOST_LISTED = 10
_SOURCES = {
    "code": "the codes",
    "phase": "carrier phase, levelled to the codes",
    "file": "another program",
}


def clock_facts(summary: Mapping[str, Any]) -> _Facts:
    """The log, its clock and jumps, and any prediction or difference."""
    kinds = [jump["kind"] for jump in summary["jumps"]]
    jumps = ", ".join(f"{kinds.count(kind)} {kind}" for kind in dict.fromkeys(kinds))
    motion = "held by --position" if summary["position_held"] else f"{summary['motion']} motion"
    latest, of_log = summary["latest"], summary["source"] != "file"
    method = [
        ("Positions", f"{motion}, {summary['errors']} errors"),
        ("Measured by", _SOURCES[summary["source"]]),
    ]
    facts = [
        ("Epochs", f"{summary['epochs']:,}, {summary['first']} to {summary['last']}"),
        *method * of_log,
        ("Time scale", summary["time_scale"]),
        ("Clock", summary["clock"]),
        ("Stability", _allan(summary["stability"])),
        ("Clock jumps", f"{len(kinds)} ({jumps})" if kinds else "none"),
        ("Last offset", _value(latest["time"], latest["clock_m"], latest["sd_clock_m"])),
    ]
    facts += _prediction(summary["prediction"], summary["best"]) if summary["prediction"] else []
    facts += _difference(summary["difference"]) if summary["difference"] else []
    delays = " Offsets include the antenna's and receiver's delays." * of_log
    has_sigmas = latest["sd_clock_m"] is not None or bool(summary["prediction"])
    return facts + [("Each ±", f"is one sigma.{delays}")] * has_sigmas


def _value(time: str, clock_m: float | None, sigma_m: float | None) -> str:
    value = "unknown, so soon after a reset" if clock_m is None else in_both_units(clock_m, sigma_m)
    return f"{time}: {value}"


def _value_at(table: Mapping[str, Any], k: int) -> str:
    return _value(table["time"][k], table["clock_m"][k], table["sd_clock_m"][k])


def _allan(stability: Mapping[str, Any]) -> str:
    if not stability["tau_s"]:
        return "unknown: too few epochs are evenly spaced"
    floor = stability["floor"]
    ends = (
        f"{stability['oadev'][k]:.1e} at {duration(stability['tau_s'][k])}"
        + ("" if floor[k] is None else f" (floor {floor[k]:.1e})")
        for k in dict.fromkeys([0, len(stability["tau_s"]) - 1])
    )
    return f"Allan deviation {', '.join(ends)}"


def _prediction(prediction: Mapping[str, Any], best: str) -> _Facts:
    horizon_s, tested = prediction["horizon_s"], prediction["backtest"]
    places = [*range(min(prediction["asked"], _MOST_LISTED)), *[-1] * bool(horizon_s)]
    facts = [("Clock at", _value_at(prediction, k)) for k in places]
    if prediction["model"] != best:
        facts.append(("Predicted by", f"{prediction['model']}, which does better that far ahead"))
    if tested:
        spans = f"{counted(tested['spans'], 'held-out span')} of {duration(horizon_s)}"
        facts.append(("Backtest", f"{tested['inside']:.0%} inside the 95% band, over {spans}"))
    elif horizon_s:
        facts.append(("Backtest", "none: half the log is too short to hold out such a span"))
    return facts


def _difference(difference: Mapping[str, Any]) -> _Facts:
    epochs = counted(len(difference["time"]), "epoch")
    source, level = difference["source"], "is from each clock's own, with independent errors"
    if difference["common_view"]:
        level = "is by common view, so the errors that the two share cancel"
    by = f", by {source}" * (source != "file")
    return [
        ("Difference", f"less {difference['against']}, at {epochs}{by}"),
        ("  first", _value_at(difference, 0)),
        ("  last", _value_at(difference, -1)),
        ("  stability", _allan(difference["stability"])),
        ("  level", level),
    ]
