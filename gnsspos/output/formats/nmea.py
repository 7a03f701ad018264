"""NMEA 0183: RMC, GGA and GST for each epoch, in UTC."""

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
from gnsspos.output.quality import Grade
from gnsspos.tables.results import Result, Status
from gnsspos.tables.rows import Reason

_KNOT_MPS = 1852 / 3600
_MINUTE_DECIMALS = 7  # 0.2 mm
_MOST_LETTERS = 74  # of a sentence's fields: 82, less its talker, checksum and delimiters
_TALKERS = {(GPS,): "GP", (GLONASS,): "GL", (GALILEO,): "GA", (BEIDOU,): "GB", (QZSS,): "GQ"}

# RMC's status and mode, and GGA's quality.
_NOT_VALID = "V", "N", "0"
_BY_STATUS = {Status.FEW_SATELLITES: ("V", "E", "6"), Status.DOUBTFUL: _NOT_VALID}
_BY_GRADE = {
    Grade.CODE: ("A", "A", "1"),
    Grade.FLOAT: ("A", "F", "5"),
    Grade.FIXED: ("A", "R", "4"),
}


def write(result: Result, path: PathLike) -> None:
    """Write every epoch; an unsolved one is marked as having no fix."""
    write_text(path, sentences(result))


def sentences(result: Result) -> Iterator[str]:
    """Each with its line end."""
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
    status, mode, quality = _BY_STATUS.get(fix["status"], _BY_GRADE[fix["grade"]])
    if math.isnan(fix["lat_deg"]):
        status, mode, quality = _NOT_VALID
    # RMC goes first, because it alone has the date.
    place = _place(fix, _MINUTE_DECIMALS)
    yield ["RMC", time, status, *place, *_speed_and_course(fix), date, "", "", mode]
    rest = [
        quality,
        fixed(fix["n_used"], 0).zfill(2),
        fixed(fix["hdop"], 1),
        *_heights(fix),
        "",
        "",
    ]
    if (excess := len(",".join(["GGA", time, *place, *rest])) - _MOST_LETTERS) > 0:
        place = _place(fix, _MINUTE_DECIMALS - min(math.ceil(excess / 2), 3))
    yield ["GGA", time, *place, *rest]
    spreads = ("rms", "major", "minor", "azimuth", "sd_north_m", "sd_east_m", "sd_up_m")
    yield ["GST", time, *(fixed(fix[name], 1 if name == "azimuth" else 3) for name in spreads)]


def _place(fix: Fix, decimals: int) -> list[str]:
    if math.isnan(fix["lat_deg"]):
        return [""] * 4
    return [*_angle(fix["lat_deg"], 2, decimals, "NS"), *_angle(fix["lon_deg"], 3, decimals, "EW")]


def _angle(degrees: float, width: int, decimals: int, hemispheres: str) -> tuple[str, str]:
    """Rounded before it is split, so that the minutes never read 60."""
    whole, steps = divmod(round(abs(degrees) * 60 * 10**decimals), 60 * 10**decimals)
    minutes = f"{steps / 10**decimals:0{decimals + 3}.{decimals}f}"
    return f"{whole:0{width}}{minutes}", hemispheres[degrees < 0]


def _heights(fix: Fix) -> tuple[str, ...]:
    """The geoid's is rounded first, so that the two add up to the ellipsoidal height."""
    geoid_m = round(fix["geoid_m"], 2)
    return fixed(fix["height_m"] - geoid_m, 3), "M", fixed(geoid_m, 2), "M"


def _speed_and_course(fix: Fix) -> tuple[str, str]:
    east, north = fix.get("vel_east_mps", math.nan), fix.get("vel_north_mps", math.nan)
    course = round(math.degrees(math.atan2(east, north)), 1) % 360
    return fixed(math.hypot(east, north) / _KNOT_MPS, 2), fixed(course, 1)
