"""Which ITRF an orbit's frame is, and dates as geodesists write them. Imports no PROJ."""

import re

import numpy as np

from gnsspos.geodesy.timescales import to_datetime64

_ITRFS = (
    "88",
    "89",
    "90",
    "91",
    "92",
    "93",
    "94",
    "96",
    "97",
    "2000",
    "2005",
    "2008",
    "2014",
    "2020",
)
_BY_DIGITS = {year[-2:]: f"ITRF{year}" for year in _ITRFS}
_LATEST = f"ITRF{_ITRFS[-1]}"
_REALISATION = re.compile(r"(?i)(?:IG[SBCR]|ITRF?|IGSR) ?(?:19|20)?(\d\d)")
# Their operators keep these within a few centimetres of the ITRF of the day.
_ALIGNED = re.compile(r"(?i)WGS ?-?84|GTRF.*|ITRF|IGS")


def itrf_of(frame: str) -> str | None:
    """Such as ITRF2014 for IGb14; None if it is unknown. Of a list of frames, the latest."""
    found = []
    for name in map(str.strip, frame.split(",")):
        digits = _REALISATION.fullmatch(name)
        aligned = _LATEST if _ALIGNED.fullmatch(name) else None
        if not (itrf := _BY_DIGITS.get(digits[1]) if digits else aligned):
            return None
        found.append(itrf)
    return max(found, key=list(_BY_DIGITS.values()).index)


def decimal_year(time_ns: int) -> float:
    """Such as 2020.5 for the middle of 2020."""
    moment = to_datetime64(time_ns)
    year = moment.astype("datetime64[Y]")
    start, end = np.array([year, year + 1]).astype("datetime64[ns]")
    return 1970 + int(year.astype(int)) + float((moment - start) / (end - start))
