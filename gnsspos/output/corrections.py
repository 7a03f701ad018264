"""Which services' corrections a run used, for which satellites, and how old they were."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gnsspos.geodesy.satellites import satellite_name, system_of
from gnsspos.tables.results import Result
from gnsspos.tables.rows import OrbitSource, Reason


def services(result: Result) -> list[dict[str, Any]]:
    """The summary's `corrections`. Shares are of all the observations in use."""
    rows, used = result.rows, result.verdicts.reason == Reason.USED
    if rows.orbit_source is None:
        return []
    found = []
    for name in dict.fromkeys(filter(None, rows.correction_services)):
        systems = [k for k, own in enumerate(rows.correction_services) if own == name]
        own = used & np.isin(system_of(rows.satellite), systems)
        corrected = own & (rows.orbit_source == OrbitSource.CORRECTED)
        if not corrected.any():
            continue
        age_s = rows.orbit_age_s[corrected].astype(float)
        found.append(
            {
                "service": name,
                "satellites": list(
                    map(satellite_name, np.unique(rows.satellite[corrected]).tolist())
                ),
                "share": corrected.sum() / used.sum(),
                "lapsed_share": (own & (rows.orbit_source == OrbitSource.LAPSED)).sum()
                / used.sum(),
                "median_age_s": round(float(np.median(age_s)), 3),
                "max_age_s": round(float(age_s.max()), 3),
            }
        )
    return found


def facts(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    """A line of the terminal's summary and the report for each service."""
    return [
        (
            "Corrections",
            f"{own['service']}, for {own['share']:.0%} of the observations; "
            f"{own['median_age_s']:.0f} s old, and at most {own['max_age_s']:.0f} s; "
            f"for {' '.join(own['satellites'])}",
        )
        for own in summary["corrections"]
    ]
