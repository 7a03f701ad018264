"""Systems, satellites, places and antennas, as people type them."""

import math
import re
from collections.abc import Iterable
from typing import Any

from gnsspos.errors import OptionError
from gnsspos.geodesy.constants import NEAR_EARTH_M

SYSTEMS = "GRECJ"

_SYSTEM_NAMES = {
    **dict.fromkeys(("GPS", "NAVSTAR"), "G"),
    **dict.fromkeys(("GLO", "GLONASS"), "R"),
    **dict.fromkeys(("GAL", "GALILEO"), "E"),
    **dict.fromkeys(("BDS", "BEIDOU", "CMP", "COMPASS"), "C"),
    **dict.fromkeys(("QZS", "QZSS"), "J"),
    "ALL": SYSTEMS,
}
_UNSUPPORTED = {"S", "SBS", "SBAS", "I", "IRN", "IRNSS", "NAVIC"}
_SYNONYMS = {
    "motion": {"kinematic": "moving"},
    "clock": {"cesium": "caesium"},
    "ionosphere": {"brdc": "broadcast", "dual-freq": "free", "iflc": "free", "ionex-tec": "map"},
}


def our_word(option: str, word: str) -> str:
    """A choice in our own spelling, from any letter case and from RTKLIB's words."""
    return _SYNONYMS.get(option, {}).get(word.lower(), word.lower())


def one_or_several(value: Any) -> list[Any]:
    """The items of a collection, or else the value alone. Text is one value."""
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def parse_systems(value: Any) -> str:
    """Letters in the usual order, from letters such as `GE` or names such as `GPS,GAL`."""
    words = re.findall(r"[^\s,+]+", _listed(value).upper())
    letters = set("".join(_SYSTEM_NAMES.get(word, word) for word in words))
    if not letters or letters - set(SYSTEMS):
        lack = "SBAS and NavIC are not supported. " if _UNSUPPORTED & set(words) else ""
        raise OptionError(
            f"{value!r} is not a list of systems. {lack}Give letters or names from G (GPS), "
            "R (GLONASS), E (Galileo), C (BeiDou) and J (QZSS), such as GE or GPS,GAL."
        )
    return "".join(letter for letter in SYSTEMS if letter in letters)


def parse_satellites(value: Any) -> tuple[str, ...]:
    """Sorted names such as `G05`, from one name, a comma-separated list or several of those."""
    names = set()
    for word in _listed(value).upper().replace(",", " ").split():
        if not re.fullmatch(r"[GRECJSI](0?[1-9]|[1-9]\d)", word):
            raise OptionError(f"{word!r} is not a satellite, such as G05 or E11.")
        names.add(f"{word[0]}{int(word[1:]):02d}")
    return tuple(sorted(names))


def parse_position(value: Any) -> tuple[float, float, float]:
    """An Earth-fixed point, from X, Y and Z or from latitude, longitude and ellipsoidal height."""
    forms = "Give X,Y,Z in metres, or latitude,longitude,height in degrees and metres."
    words = value
    if isinstance(value, str):
        words = re.split(r"\s*[,;]\s*|\s+", value.replace("\N{MINUS SIGN}", "-").strip("()[] "))
    try:
        x, y, z = map(float, words)
    except (TypeError, ValueError, OverflowError):
        raise OptionError(f"{value!r:.80} is not three numbers. {forms}") from None
    # A point on the axis, as at the South Pole, has small X and Y too.
    if abs(x) <= 90 and abs(y) <= 360 and abs(z) < NEAR_EARTH_M[1] - NEAR_EARTH_M[0]:
        import numpy as np

        from gnsspos.geodesy.frames import ecef_from_geodetic

        x, y, z = ecef_from_geodetic(np.radians(x), np.radians(y), np.array(z)).tolist()
    if not NEAR_EARTH_M[0] < math.hypot(x, y, z) < NEAR_EARTH_M[1]:
        raise OptionError(f"{value!r:.80} is no place on or near the Earth. {forms}")
    return x, y, z


def parse_antenna(value: Any) -> str:
    """In the 20 columns that RINEX and ANTEX give it: the model, then any radome."""
    match = re.fullmatch(r"([!-~]{1,16})(?: +([!-~]{4}))?", str(value).strip().upper())
    if not match:
        raise OptionError(
            f"{value!r:.80} is not an antenna's IGS name, such as 'TRM59800.00 SCIS' or "
            "TRM57971.00."
        )
    return f"{match[1]:16}{match[2] or ''}".strip()


def _listed(value: Any) -> str:
    return ",".join(map(str, one_or_several(value)))
