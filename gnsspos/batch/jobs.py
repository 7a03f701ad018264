"""Solve one log and write its files. This runs on the workers."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gnsspos
from gnsspos.output.atomic import make_folder

WRITING = threading.Lock()
"""A Dask worker may have several threads, and neither matplotlib nor NetCDF allows that."""

KEPT = (
    "marker", "first", "last", "epochs", "solved", "motion", "orbits", "frame", "phase", "alerts",
    "time", "ecef_m", "lat_deg", "lon_deg", "height_m", "sd_enu_m", "crs",
    "zenith_delay_m", "sd_zenith_delay_m",
)  # fmt: skip


@dataclass(frozen=True)
class Job:
    """The log and its companions, the files to write, and the keywords of `gnsspos.solve`."""

    files: tuple[str, ...]
    outputs: tuple[str, ...]
    keywords: Mapping[str, Any]
    warnings: tuple[str, ...] = ()
    """The batch's own, about this log."""


def solve(job: Job) -> dict[str, Any]:
    """The part of the solution's summary that the table and the plots need."""
    solution = gnsspos.solve(list(job.files), **job.keywords).warning(*job.warnings)
    summary = solution.summary()
    make_folder(Path(job.outputs[0]).parent)
    with WRITING:
        solution.save(*job.outputs)
    facts = {name: summary[name] for name in KEPT}
    stays, estimate = summary["occupations"], summary["estimate"]
    is_one_stay = len(stays) == 1 and stays[0]["epochs"] == summary["epochs"]
    is_measured = estimate["status"] != "doubtful" and not solution.options.position
    facts["is_point"] = is_one_stay and is_measured
    facts["span"] = [estimate["first"], summary["time"]]
    if job.keywords.get("fetch"):
        names = (file.name for file in solution.inputs if not file.name.startswith(job.files))
        facts["fetched"] = [Path(name).name for name in names]
    return facts | {"error_3d_m": (summary["reference"] or {}).get("error_3d_m")}
