"""A run's findings in words, each with its way out."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from gnsspos.alerts import Alert
from gnsspos.geodesy.satellites import satellite_name
from gnsspos.geodesy.timescales import BEIDOU_LAG_NS, SECOND_NS, gps_to_utc, iso
from gnsspos.tables.findings import Fault, Finding

KEEP_STILL = (
    "A static position and its sigmas mean nothing then. Use --motion moving, or solve each stay "
    "by itself with --start and --end."
)
_L1_M = 0.19


def alerts(findings: Sequence[Finding]) -> Iterator[Alert]:
    """One for each fault that the user should know of, however often it was found."""
    said: set[Any] = set()
    for one in findings:
        unsaid = (one.fault, one.satellites) not in said
        said.add((one.fault, one.satellites))
        if unsaid and (text := _sentence(one)):
            yield Alert(one.fault.value, text, **numbers(one))


def numbers(one: Finding) -> dict[str, Any]:
    """Those of its alert."""
    unit = {Fault.TAGS: "late_s", Fault.PHASE_SCALE: "scale", Fault.DOPPLER_SCALE: "scale"}
    size = unit.get(one.fault, "rate_mps" if one.rate else "size_m")
    found: dict[str, Any] = {"time": str(iso(one.time_ns)), size: one.size}
    found |= {"sigmas": one.sigmas} if one.sigmas else {}
    return found | (
        {"satellites": [*map(satellite_name, one.satellites)]} if one.satellites else {}
    )


def what_moves(one: Finding) -> str:
    """The evidence of a step or of movement."""
    if not one.sigmas:
        return f"its Doppler shifts show {one.size:.1f} m/s at {iso(one.time_ns)}"
    if one.rate:
        return f"its ranges and phases show a drift of {_size(one)} by {iso(one.time_ns)}"
    when = (
        f"just before {iso(one.onset_ns)}" if one.fault == Fault.STEP else f"by {iso(one.time_ns)}"
    )
    return f"its ranges and phases show a move of {_size(one)} {when}"


def late_tags(late_s: float, time_ns: int) -> str:
    """The cause and the way out."""
    rounded = float(f"{abs(late_s):.2g}")
    size = f"{rounded:g} s" if rounded >= 0.1 else f"{1000 * rounded:g} ms"
    cause = f"the time tags seem to be about {size} {'late' if late_s > 0 else 'early'}"
    lags_ns = {"GLO": time_ns - int(gps_to_utc(time_ns)), "BDT": BEIDOU_LAG_NS}
    for code, scale in ("GLO", "UTC"), ("BDT", "BeiDou time"):
        if abs(late_s + lags_ns[code] / SECOND_NS) < 0.5:
            return (
                f"{cause}, as if they were in {scale} and not GPS time. In RINEX, write {code} as "
                "the time system of TIME OF FIRST OBS; or convert the receiver's log again."
            )
    change = f"{size} {'earlier' if late_s > 0 else 'later'}"
    return f"{cause}: the ranges would fit tags {change}. Mend them, or convert the log again."


def _sentence(one: Finding) -> str | None:
    since, names = iso(one.time_ns), [*map(satellite_name, one.satellites)]
    match one.fault:
        case Fault.MOVES | Fault.STEP if one.doubt:
            cause = f"the receiver seems to move: {what_moves(one)}"
            return f"Doubtful from {since}: {cause}. {KEEP_STILL}"
        case Fault.POSITION:
            return (
                f"Doubtful: the ranges and phases put the marker {_size(one)} from "
                "where it is held. Check --position and the antenna's height."
            )
        case Fault.TAGS:
            when = f" from {since}" if one.onset_ns else ""
            return f"Doubtful{when}: {late_tags(one.size, one.time_ns)}"
        case Fault.SATELLITE:
            how = f"runs off by {_size(one)}" if one.rate else f"is {_size(one)} off"
            return (
                f"{names[0]} {how} by {since}, so it is left out while that lasts. "
                f"To leave it out of the whole log, give --exclude {names[0]}."
            )
        case Fault.SUSPECTS:
            which = f"one of {', '.join(names)}" if names[1:] else names[0]
            return (
                f"Doubtful from {since}: {which} seems to be faulty, but there are too few "
                "satellites to be sure of the cause. Use more --systems, or a lower --mask."
            )
        case Fault.PHASE_SCALE:
            how = _scale(one.size, "are in metres and not cycles")
            return f"The carrier phases {how}, so they are left out. Convert the log again."
        case Fault.DOPPLER_SCALE:
            how = _scale(one.size, "are in metres a second and not hertz")
            return f"The Doppler shifts {how}, so they are left out. Convert the log again."
    return None


def _size(one: Finding) -> str:
    size = abs(one.size)
    if one.rate:
        return f"{size:.2g} m/s" if size >= 0.01 else f"{size * 3600:.2g} m an hour"
    return f"{size:.2f} m" if size < 10 else f"{size:,.0f} m"


def _scale(scale: float, in_metres: str) -> str:
    if abs(scale + 1) < 0.1:
        return "have the wrong sign"
    if abs(abs(scale) - _L1_M) < 0.03:
        return in_metres
    if abs(scale) < 0.05:
        return "stand still while the satellites move"
    return f"are {scale:.2g} times what the codes allow"
