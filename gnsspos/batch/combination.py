"""Each station's coordinate from all its logs, and its velocity where they span long enough."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from gnsspos.alerts import Alert
from gnsspos.batch import trend
from gnsspos.batch.outcome import Combined, Row
from gnsspos.errors import GnssposError
from gnsspos.geodesy.datums.orbit_frames import decimal_year, itrf_of
from gnsspos.geodesy.frames import geodetic, local_axes_at
from gnsspos.geodesy.timescales import DAY_NS, from_datetime64
from gnsspos.options import Options
from gnsspos.output.text import counted

_YEAR_NS = 365.25 * DAY_NS
_SHORTEST_YEARS = 0.5  # for a velocity
_SEASONS_M = (0.0015, 0.0015, 0.004)  # east, north and up: waves of 2 and 6 mm, by loading and heat
_DISAGREEMENT = 3.0


def combine(
    by_station: Mapping[str, Sequence[Row]], options: Options
) -> tuple[list[Combined], list[Alert]]:
    """A row for each station and frame that has static logs, and warnings."""
    rows, warnings = [], list[Alert]()
    for station, logs in sorted(by_station.items()):
        by_frame = defaultdict(list)
        for log in logs:
            by_frame[datum_of(log)].append(log)
        if len(by_frame) > 1:
            text = f"{station} has logs in the frames {_frames(logs)}, which are combined apart."
            warnings.append(Alert("frames_differ", text, station=station))
        for own in by_frame.values():
            if usable := [log for log in own if _is_a_point(log)]:
                rows.append(row := _combined(station, usable))
                warnings += [*_doubts(row), *_convert(row, options)]
    return rows, warnings


def datum_of(log: Row) -> str:
    """Frames that realise one ITRF are alike. The broadcast one is only close to them."""
    frame = str(log.facts["frame"])
    return frame if log.facts["orbits"] == "broadcast" else itrf_of(frame) or frame


def _is_a_point(log: Row) -> bool:
    return bool(log.facts["is_point"] and all(log.facts["sd_enu_m"]))


def _frames(logs: Sequence[Row]) -> str:
    return ", ".join(dict.fromkeys(name for log in logs for name in log.facts["frame"].split(", ")))


def _combined(station: str, logs: Sequence[Row]) -> Combined:
    span_ns = from_datetime64([log.facts["span"] for log in logs])
    middle_ns = span_ns[:, 0] + (length_ns := np.diff(span_ns)[:, 0]) // 2
    year, length = middle_ns / _YEAR_NS, length_ns.clip(min=10**9) / _YEAR_NS
    ecef_m, sigma_m = (np.array([log.facts[key] for log in logs]) for key in ("ecef_m", "sd_enu_m"))
    axes = local_axes_at(origin := np.median(ecef_m, axis=0))
    enu_m = (ecef_m - origin) @ axes.T
    series = [trend.Series(year, length, enu_m[:, k], sigma_m[:, k]) for k in range(3)]
    kept = ~trend.wild(series)
    epoch = float(np.average(year[kept], weights=1 / np.sum(sigma_m[kept] ** 2, axis=1)))
    has_velocity = bool(np.ptp(year[kept]) >= _SHORTEST_YEARS)
    # A few days' logs give the coordinate of those days, and a year's that of all its seasons.
    trends = [
        trend.fit(each.only(kept), epoch, seasons_m * has_velocity, has_velocity)
        for each, seasons_m in zip(series, _SEASONS_M, strict=True)
    ]
    point = origin + np.array([each.value_m for each in trends]) @ axes
    latitude, longitude, height = geodetic(point)
    used = [log for log, is_kept in zip(logs, kept, strict=True) if is_kept]
    return {
        "station": station,
        "frame": _frames(used),
        "epoch": round(decimal_year(round(epoch * _YEAR_NS)), 4),
        "logs": len(used),
        "first": min(log.facts["first"] for log in used),
        "last": max(log.facts["last"] for log in used),
        "ecef_m": point.tolist(),
        "lat_deg": float(np.degrees(latitude)),
        "lon_deg": float(np.degrees(longitude)),
        "height_m": float(height),
        "sd_enu_m": [each.sigma_m for each in trends],
        "velocity_enu_m_per_year": [each.rate_m for each in trends] if has_velocity else None,
        "sd_velocity_enu_m_per_year": [t.sigma_rate_m for t in trends] if has_velocity else None,
        "scatter": max(each.scatter for each in trends),
        "left_out": [log.log for log, is_kept in zip(logs, kept, strict=True) if not is_kept],
        "crs": None,
    }


def _doubts(row: Combined) -> Iterator[Alert]:
    station, left_out = row["station"], row["left_out"]
    if left_out:
        yield Alert(
            "logs_left_out",
            f"The combination of {station} leaves out {counted(len(left_out), 'log')} far from "
            f"the rest: {', '.join(left_out[:3])}{', ...' * (len(left_out) > 3)}",
            station=station,
            logs=len(left_out),
        )
    if row["scatter"] > _DISAGREEMENT:
        yield Alert(
            "logs_disagree",
            f"The logs of {station} disagree {row['scatter']:.0f} times as much as their sigmas "
            "allow, and its own are widened to match. Look at its plot for a move or a wrong "
            "antenna height.",
            station=station,
            scatter=row["scatter"],
        )


def _convert(row: dict[str, Any], options: Options) -> Iterator[Alert]:
    """Give a row its `crs`, or say why not."""
    if not options.converts:
        return
    from gnsspos.geodesy.datums.conversion import Conversion
    from gnsspos.output.points.datum import describe
    from gnsspos.output.reports.summary import plain

    asked, point = (options.crs, options.epoch, options.velocity, options.geoid), row["ecef_m"]
    try:
        row["crs"] = plain(
            describe(Conversion(row["frame"], row["epoch"], np.array(point), *asked), point)
        )
    except GnssposError as error:  # a cluster's workers may have a grid that this machine lacks
        yield Alert("crs_unavailable", f"{row['station']} has no combined --crs position: {error}")
