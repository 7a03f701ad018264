"""Coordinate systems, epochs, velocities and geoids, as people type them."""

import os
import re
from datetime import datetime
from pathlib import Path
from typing import Any

from gnsspos.errors import OptionError
from gnsspos.options.times import parse_time

# Those of the ITRF2020 plate motion model, with the other names that they go by.
PLATES = {
    "AMUR": ("amurian",),
    "ANTA": ("antarctica", "antarctic"),
    "ARAB": ("arabia", "arabian"),
    "AUST": ("australia", "australian"),
    "CARB": ("caribbean",),
    "EURA": ("eurasia", "eurasian"),
    "INDI": ("india", "indian"),
    "NAZC": ("nazca",),
    "NOAM": ("northamerica", "northamerican"),
    "NUBI": ("nubia", "nubian", "africa", "african"),
    "PCFC": ("pacific",),
    "SOAM": ("southamerica", "southamerican"),
    "SOMA": ("somalia", "somali"),
}
_YEARS = (1900, 2200)
_FASTEST_M = 1.0  # a year. The quickest plate does a quarter of this


def parse_crs(value: Any) -> str:
    """Text for PROJ to judge. A bare number is EPSG's, and a `pyproj.CRS` gives its own text."""
    text = str(value).strip()
    if not text or not text.replace("\n", "").replace("\t", "").isprintable():
        raise OptionError(f"{value!r:.80} is not a coordinate system, such as EPSG:25832.")
    return f"EPSG:{text}" if re.fullmatch(r"\d+(\+\d+)?", text) else text


def parse_epoch(value: Any) -> float:
    """A decimal year, from that or from a date."""
    text = str(value).strip()
    if re.fullmatch(r"\d{4}(\.\d*)?", text, re.ASCII) and _YEARS[0] <= float(text) <= _YEARS[1]:
        return float(text)
    try:
        moment = datetime.fromisoformat(parse_time(value))
    except OptionError:
        raise OptionError(f"{value!r:.80} is not a year or a date, such as 2010.0.") from None
    start, end = (datetime(moment.year + later, 1, 1) for later in (0, 1))
    return round(moment.year + (moment - start) / (end - start), 4)


def parse_velocity(value: Any) -> str | tuple[float, float, float]:
    """A plate's four letters, or east, north and up in metres a year."""
    words = value
    if isinstance(value, str):
        name = re.sub(r"[\s_-]", "", value).lower()
        for plate, others in PLATES.items():
            if name in (plate.lower(), *others):
                return plate
        words = re.split(r"\s*[,;]\s*|\s+", value.replace("\N{MINUS SIGN}", "-").strip("()[] "))
    try:
        east, north, up = map(float, words)
    except (TypeError, ValueError, OverflowError):
        raise OptionError(
            f"{value!r:.80} is not a velocity. Give east,north,up in metres a year, or a plate: "
            f"{', '.join(PLATES)}."
        ) from None
    if not all(abs(part) < _FASTEST_M for part in (east, north, up)):
        raise OptionError(f"{value!r:.80} is too fast for ground. Give metres a year, not mm.")
    return east, north, up


def parse_path(value: Any) -> str:
    """A whole path, so that a saved solution finds the file from any folder."""
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise OptionError(f"{value!r:.80} is not the path of a file.")
    return str(Path(value).absolute())
