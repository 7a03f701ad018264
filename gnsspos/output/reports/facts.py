"""The JSON summary in words: labelled lines for the terminal and the report."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from gnsspos.output import corrections
from gnsspos.output.text import counted, duration, place_name

Summary = Mapping[str, Any]
Fact = tuple[str, str]

WHITE_SIGMAS = (
    "far too small for a real log: --errors white averages every error away, though most last "
    "for hours"
)
_FINE_SIGMA_M = 0.005  # under this, millimetres are too coarse


def position_facts(summary: Summary) -> list[Fact]:
    """The position and its uncertainty."""
    if summary["ecef_m"] is None:
        return [("Position", "none: no epoch was solved")]
    places = decimals(summary)
    place = place_name(summary["lat_deg"], summary["lon_deg"], places + 5)
    doubt = " (doubtful)" if summary["estimate"]["status"] == "doubtful" else ""
    facts = [
        (
            "Position" if summary["motion"] == "static" else "Last position",
            f"{place}, ellipsoidal height {summary['height_m']:.{places}f} m{doubt}",
        ),
        ("Altitude", f"{summary['altitude_m']:.{places}f} m above sea level (EGM96)"),
        ("ECEF", ", ".join(f"{value:.{places}f}" for value in summary["ecef_m"]) + " m"),
        frame_fact(summary),
        ("Sigma", enu(summary["sd_enu_m"], places)),
    ]
    if has_white_sigmas(summary):
        facts.append(("", f"These are {WHITE_SIGMAS}."))
    return facts


def frame_fact(summary: Summary) -> Fact:
    """The frame and the epoch."""
    return "Frame", f"{summary['frame']}, at {summary['time']} GPS time"


def meaning_facts(summary: Summary) -> Iterator[Fact]:
    """What the position is of and from, how far it may be trusted, and its error."""
    if summary["ecef_m"] is None:
        return
    if summary["bound_enu_m"]:
        yield "Worst case", enu(summary["bound_enu_m"])
    if summary["unnoticed_m"] and not summary["options"]["position"]:
        size = f"{summary['unnoticed_m']:.{3 if summary['unnoticed_m'] < 1 else 1}f} m"
        yield "Reliability", f"one faulty satellite could have moved this by up to {size} unnoticed"
    if doubt := doubt_text(summary):
        yield "Doubt", doubt
    yield "Estimate", _origin(summary)
    yield "Antenna", _antenna(summary)
    yield from _errors(summary)


def model_facts(summary: Summary) -> Iterator[Fact]:
    """The models, and what the phase and the troposphere came to."""
    yield (
        "Model",
        f"{summary['motion']}, {summary['errors']} errors, {summary['clock']} clock, "
        f"{summary['orbits']} orbits",
    )
    yield from corrections.facts(summary)
    yield "Phase", _phase(summary)
    if summary["zenith_delay_m"] is not None and summary["sd_zenith_delay_m"] is not None:
        delay, sigma = summary["zenith_delay_m"], summary["sd_zenith_delay_m"]
        yield "Zenith delay", f"{delay:.3f} m, sigma {sigma:.3f} m"


def epochs_fact(summary: Summary) -> Fact:
    """What became of the epochs."""
    return (
        "Epochs",
        f"{summary['solved']:,} of {summary['epochs']:,} solved, "
        f"{summary['first']} to {summary['last']}{_others(summary['status'], 'ok')}",
    )


def observations_fact(summary: Summary) -> Fact:
    """What became of the observations."""
    observations = summary["observations"]
    return (
        "Observations",
        f"{observations.get('used', 0):,} of {sum(observations.values()):,} used, from "
        f"{counted(len(summary['satellites']), 'satellite')}{_others(observations, 'used')}",
    )


def span_table(summary: Summary) -> tuple[list[str], list[list[str]]]:
    """The header and the rows of each restart's last position."""
    errors = ["3D error (m)"] if summary["reference"] else []
    header = ["From", "Latitude", "Longitude", "Height (m)", "3D sigma (m)", *errors, "Remark"]
    places = decimals(summary)
    rows = []
    for span in summary["spans"]:
        cells = [""] * (len(header) - 2)
        if span["solved"]:
            sigma = sum((each or 0) ** 2 for each in span["sd_enu_m"]) ** 0.5
            metres = [span["height_m"], sigma, *([span["error_3d_m"]] if errors else [])]
            cells = [f"{span[angle]:.{places + 5}f}" for angle in ("lat_deg", "lon_deg")]
            cells += ["" if value is None else f"{value:.{places}f}" for value in metres]
        remarks = [word for word in (span["phase"], span["status"]) if word not in ("off", "ok")]
        rows.append([span["first"][:19], *cells, ", ".join(remarks).replace("_", " ")])
    return header, rows


def doubt_text(summary: Summary) -> str:
    """How much of the run is doubtful, if any is."""
    count = summary["status"].get("doubtful")
    if not count or not summary["estimate"]:
        return ""
    among = "among them" if summary["estimate"]["status"] == "doubtful" else "but not"
    which = f"{count:,} of {summary['solved']:,} positions are doubtful, {among} the last"
    if count == summary["solved"]:
        which = "every position is doubtful"
    return f"{which}: the data contradict the sigmas"


def has_white_sigmas(summary: Summary) -> bool:
    """Whether the sigmas shrink as if no error outlasted its epoch."""
    averaged = summary["motion"] == "static" and summary["estimate"]["epochs"] > 1
    return bool(averaged and summary["errors"] == "white" and not summary["options"]["position"])


def decimals(summary: Summary) -> int:
    """How many a length in metres gets in the terminal."""
    return 4 if any(0 < (sigma or 0) < _FINE_SIGMA_M for sigma in summary["sd_enu_m"] or ()) else 3


def enu(values: Sequence[float | None], places: int = 3) -> str:
    """Three lengths by name."""
    east, north, up = ("unknown" if value is None else f"{value:z.{places}f}" for value in values)
    return f"east {east}, north {north}, up {up} m"


def _origin(summary: Summary) -> str:
    options, estimate = summary["options"], summary["estimate"]
    if options["position"]:
        return "none: the position is held as given, and the clock is estimated"
    data = f"{counted(estimate['epochs'], 'epoch')} from {estimate['first']}"
    if options["restart"]:
        number = max(n for n, span in enumerate(summary["spans"], 1) if span["solved"])
        data = f"restart {number} of {len(summary['spans'])} alone, {data}"
    elif options["window"]:
        data = f"the last {duration(options['window'])} window alone, {data}"
    elif summary["motion"] == "free" and summary["errors"] == "white":
        data = "the last epoch alone"
    else:
        data = f"the whole log, {counted(estimate['epochs'], 'epoch')}"
    return f"from {data}; {'smoothed' if estimate['smoothed'] else 'not smoothed'}"


def antenna_name(summary: Summary) -> str:
    """Its type, and whether that has a calibration."""
    name = " ".join((summary["antenna"] or "type unknown").split())
    calibration = {True: " (calibrated)", False: " (no calibration)", None: ""}
    return name + calibration[summary["antenna_calibrated"] if summary["antenna"] else None]


def _antenna(summary: Summary) -> str:
    name, height_m = antenna_name(summary), summary["antenna_height_m"]
    if height_m is None:
        return f"{name}; the position is the marker's"
    if not height_m:
        return f"{name}, height 0 m: the position is the marker's and the antenna's"
    return f"{name}, {height_m:.4f} m above the marker; the position is the marker's"


def _phase(summary: Summary) -> str:
    counts, estimate = summary["phase_epochs"], summary["estimate"]
    if summary["phase"] == "off":
        return "not used"
    satellites = counted(estimate["n_phase"], "satellite")
    text = f"float, on {satellites}" if estimate["n_phase"] else "none at the last epoch"
    if summary["phase"] == "fixed":
        text = f"fixed, on {estimate['n_fixed']} of {satellites}"
    if counts["fixed"]:
        first = summary["first_fix_s"]
        text += f"; {counts['fixed']:,} of {summary['solved']:,} epochs fixed"
        text += "" if first is None else f", first after {duration(first)}"
    if counts["code"]:
        text += f"; {counted(counts['code'], 'epoch')} with code alone"
    return text


def _errors(summary: Summary) -> Iterator[Fact]:
    errors, places = summary["reference"], decimals(summary)
    if not errors:
        return
    if not errors["epochs"]:
        yield "Error", f"unknown: {errors['label']} covers none of the solved epochs"
        return
    yield "Reference", errors["label"]
    if summary["motion"] == "static":
        error = f"{enu(errors['error_enu_m'], places)}; 3D {errors['error_3d_m']:.{places}f} m"
        yield "Error", error
    if summary["motion"] != "static" or summary["options"]["restart"]:
        yield "RMS error", f"{enu(errors['rms_enu_m'])}; 3D {errors['rms_3d_m']:.3f} m"
        median, most = errors["horizontal_50_m"], errors["horizontal_95_m"]
        yield "Horizontal", f"median {median:.3f}, 95% {most:.3f} m"
    if not summary["options"]["position"]:
        share = f"{errors['inside_95']:.1%} of {counted(errors['epochs'], 'epoch')}"
        yield "Inside", f"{share} have the reference inside their stated 95% region"


def _others(counts: Mapping[str, int], usual: str) -> str:
    others = sorted(((n, name) for name, n in counts.items() if name != usual), reverse=True)
    listed = ", ".join(f"{n:,} {name.replace('_', ' ')}" for n, name in others)
    return f" ({listed})" if listed else ""
