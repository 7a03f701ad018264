"""NMEA 0183: RMC, GGA and GST for each epoch, in UTC.

GGA's altitude is above sea level. That takes a geoid, so the field is left null.
"""

import math
from collections.abc import Iterator
from functools import reduce
from operator import xor

import numpy as np

from gnsspos.geodesy.satellites import BEIDOU, GALILEO, GLONASS, GPS, QZSS, system_of
from gnsspos.output.atomic import PathLike, write_text
from gnsspos.output.columns import covariance_enu
from gnsspos.output.formats.fixes import Fix, fixed, fixes
from gnsspos.output.geometry import error_ellipse, horizontal_dop, residual_rms
from gnsspos.tables.results import Result, Status
from gnsspos.tables.rows import Reason

_KNOT_MPS = 1852 / 3600
_MINUTE_STEPS = 10**7  # 0.2 mm
_TALKERS = {(GPS,): "GP", (GLONASS,): "GL", (GALILEO,): "GA", (BEIDOU,): "GB", (QZSS,): "GQ"}

# RMC's status and mode, and GGA's quality.
_AUTONOMOUS, _ESTIMATED, _NO_FIX = ("A", "A", "1"), ("V", "E", "6"), ("V", "N", "0")


def write(result: Result, path: PathLike) -> None:
    """Write every epoch; an unsolved one is marked as having no fix."""
    write_text(path, _sentences(result))


def _sentences(result: Result) -> Iterator[str]:
    systems = np.unique(system_of(result.rows.satellite[result.verdicts.reason == Reason.USED]))
    talker = _TALKERS.get(tuple(systems.tolist()), "GN")
    major, minor, azimuth = error_ellipse(covariance_enu(result.track))
    more = {"hdop": horizontal_dop(result), "rms": residual_rms(result)}
    more |= {"major": major, "minor": minor, "azimuth": np.degrees(azimuth)}
    for fix in fixes(result, more, unsolved=True):
        for fields in _fields(fix):
            body = talker + ",".join(fields)
            yield f"${body}*{reduce(xor, body.encode()):02X}\r\n"


def _fields(fix: Fix) -> Iterator[list[str]]:
    utc = fix["utc"]
    time, date = utc[11:].replace(":", "").removesuffix("0"), utc[8:10] + utc[5:7] + utc[2:4]
    if math.isnan(fix["lat_deg"]):
        (status, mode, quality), place = _NO_FIX, [""] * 4
    else:
        status, mode, quality = (
            _ESTIMATED if fix["status"] == Status.FEW_SATELLITES else _AUTONOMOUS
        )
        place = [*_angle(fix["lat_deg"], 2, "NS"), *_angle(fix["lon_deg"], 3, "EW")]
    count = fixed(fix["n_used"], 0).zfill(2)
    # RMC goes first, because it alone has the date.
    yield ["RMC", time, status, *place, *_speed_and_course(fix), date, "", "", mode]
    yield ["GGA", time, *place, quality, count, fixed(fix["hdop"], 1), "", "M", "", "M", "", ""]
    spreads = ("rms", "major", "minor", "azimuth", "sd_north_m", "sd_east_m", "sd_up_m")
    yield ["GST", time, *(fixed(fix[name], 1 if name == "azimuth" else 3) for name in spreads)]


def _angle(degrees: float, width: int, hemispheres: str) -> tuple[str, str]:
    """Rounded before it is split, so that the minutes never read 60."""
    whole, steps = divmod(round(abs(degrees) * 60 * _MINUTE_STEPS), 60 * _MINUTE_STEPS)
    return f"{whole:0{width}}{steps / _MINUTE_STEPS:010.7f}", hemispheres[degrees < 0]


def _speed_and_course(fix: Fix) -> tuple[str, str]:
    east, north = fix.get("vel_east_mps", math.nan), fix.get("vel_north_mps", math.nan)
    course = round(math.degrees(math.atan2(east, north)), 1) % 360
    return fixed(math.hypot(east, north) / _KNOT_MPS, 2), fixed(course, 1)
