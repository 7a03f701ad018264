"""A run in brief: the JSON object, and the few lines that the terminal shows."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from gnsspos.geodesy.frames import geodetic, local_axes
from gnsspos.geodesy.satellites import satellite_name
from gnsspos.geodesy.timescales import iso
from gnsspos.output.atomic import PathLike, write_text
from gnsspos.output.columns import covariance_enu, sigmas
from gnsspos.output.quality import solved
from gnsspos.output.reference_errors import errors_enu
from gnsspos.output.text import counted, labelled, place_name, site_name
from gnsspos.tables.results import Reference, Result, Status, Track
from gnsspos.tables.rows import Reason

CHI2_95_3D = 7.8147  # the 95% point of chi-square with three degrees of freedom


def summarise(result: Result) -> dict[str, Any]:
    """The answer and how it came about, in values that strict JSON can hold."""
    track, rows, reason = result.track, result.rows, result.verdicts.reason
    first, last = iso(track.time_ns[[0, -1]])
    in_use = np.flatnonzero(np.bincount(rows.satellite[reason == Reason.USED]))
    summary = {
        "marker": result.station.marker,
        "motion": result.motion,
        "errors": result.options.errors,
        "clock": result.clock,
        "clock_parameters": result.clock_parameters,
        **_last_estimate(track),
        "frame": rows.frame,
        "orbits": rows.orbits,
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
        "reference": result.reference and _against(track, result.reference),
        "notes": result.notes,
        "warnings": result.warnings,
        "inputs": [asdict(file) for file in result.inputs],
        "options": {f.name: getattr(result.options, f.name) for f in fields(result.options)},
    }
    return {name: plain(value) for name, value in summary.items()}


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
    write_text(path, json.dumps(summarise(result), indent=2) + "\n")


def summary_text(result: Result) -> str:
    """A few lines for a person. Warnings are not among them: they go to standard error."""
    return labelled(summary_facts(result))


def summary_facts(result: Result) -> list[tuple[str, str]]:
    """Those lines, each as its label and its text."""
    summary = summarise(result)
    facts = [("Station", site_name(result)), *answer_facts(summary), *run_facts(summary)]
    return facts + [("Note", note) for note in result.notes]


def answer_facts(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    """The position, its uncertainty and its error, as labelled lines."""
    if summary["ecef_m"] is None:
        return [("Position", "none: no epoch was solved")]
    place = place_name(summary["lat_deg"], summary["lon_deg"], 8)
    facts = [
        (
            "Position" if summary["motion"] == "static" else "Last position",
            f"{place}, ellipsoidal height {summary['height_m']:.3f} m",
        ),
        ("ECEF", ", ".join(f"{value:.3f}" for value in summary["ecef_m"]) + " m"),
        ("Frame", f"{summary['frame']}, at {summary['time']} GPS time"),
        ("Sigma", _enu(summary["sd_enu_m"])),
    ]
    if summary["bound_enu_m"]:
        facts.append(("Worst case", _enu(summary["bound_enu_m"])))
    return facts + _error_facts(summary)


def run_facts(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    """The models, and what became of the epochs and observations, as labelled lines."""
    observations = summary["observations"]
    facts = [
        (
            "Model",
            f"{summary['motion']}, {summary['errors']} errors, {summary['clock']} clock, "
            f"{summary['orbits']} orbits",
        ),
        (
            "Epochs",
            f"{summary['solved']:,} of {summary['epochs']:,} solved, "
            f"{summary['first']} to {summary['last']}{_others(summary['status'], 'ok')}",
        ),
        (
            "Observations",
            f"{observations.get('used', 0):,} of {sum(observations.values()):,} used, from "
            f"{counted(len(summary['satellites']), 'satellite')}{_others(observations, 'used')}",
        ),
    ]
    return facts + ([("Clock jumps", str(len(summary["jumps"])))] if summary["jumps"] else [])


def _last_estimate(track: Track) -> dict[str, Any]:
    if not solved(track).any():
        position = ("time", "ecef_m", "lat_deg", "lon_deg", "height_m")
        return dict.fromkeys([*position, "sd_enu_m", "bound_enu_m", "clock_m", "sd_clock_m"])
    last = np.flatnonzero(solved(track))[-1]
    latitude, longitude, height = geodetic(track.ecef_m[last])
    axes = local_axes(latitude, longitude)
    return {
        "time": iso(track.time_ns[last]),
        "ecef_m": track.ecef_m[last],
        "lat_deg": np.degrees(latitude),
        "lon_deg": np.degrees(longitude),
        "height_m": height,
        "sd_enu_m": sigmas(axes @ track.covariance_m2[last] @ axes.T),
        "bound_enu_m": None if track.bounds_m is None else track.bounds_m[last],
        "clock_m": track.clock_m[last],
        "sd_clock_m": track.sd_clock_m[last],
    }


def _against(track: Track, reference: Reference) -> dict[str, Any]:
    errors = errors_enu(track, reference)
    compared = np.isfinite(errors).all(axis=1)
    summary: dict[str, Any] = {"label": reference.label, "epochs": compared.sum()}
    if not compared.any():
        return summary
    errors = errors[compared]
    horizontal = np.hypot(errors[:, 0], errors[:, 1])
    weights = np.linalg.pinv(np.nan_to_num(covariance_enu(track)[compared]), hermitian=True)
    return summary | {
        "error_enu_m": errors[-1],
        "error_3d_m": np.linalg.norm(errors[-1]),
        "rms_enu_m": np.sqrt(np.mean(errors**2, axis=0)),
        "rms_3d_m": np.sqrt(np.mean(np.sum(errors**2, axis=1))),
        "horizontal_50_m": np.median(horizontal),
        "horizontal_95_m": np.percentile(horizontal, 95),
        "inside_95": np.mean(np.einsum("ki,kij,kj->k", errors, weights, errors) <= CHI2_95_3D),
    }


def _error_facts(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    errors = summary["reference"]
    if not errors:
        return []
    if not errors["epochs"]:
        return [("Error", f"unknown: {errors['label']} covers none of the solved epochs")]
    facts = [("Reference", errors["label"])]
    if summary["motion"] == "static":
        facts.append(("Error", f"{_enu(errors['error_enu_m'])}; 3D {errors['error_3d_m']:.3f} m"))
    if summary["motion"] != "static" or summary["options"]["restart"]:
        facts += [
            ("RMS error", f"{_enu(errors['rms_enu_m'])}; 3D {errors['rms_3d_m']:.3f} m"),
            (
                "Horizontal",
                f"median {errors['horizontal_50_m']:.3f}, 95% {errors['horizontal_95_m']:.3f} m, "
                f"over {counted(errors['epochs'], 'epoch')}",
            ),
        ]
    return facts


def _counts(codes: Any, kinds: type[Status] | type[Reason]) -> dict[str, int]:
    counts = np.bincount(codes, minlength=max(kinds) + 1)
    return {kind.label: counts[kind] for kind in kinds if counts[kind] or kind == 0}


def _others(counts: Mapping[str, int], usual: str) -> str:
    others = sorted(((n, name) for name, n in counts.items() if name != usual), reverse=True)
    listed = ", ".join(f"{n:,} {name.replace('_', ' ')}" for n, name in others)
    return f" ({listed})" if listed else ""


def _enu(values: list[float | None]) -> str:
    east, north, up = ("unknown" if value is None else f"{value:.3f}" for value in values)
    return f"east {east}, north {north}, up {up} m"
