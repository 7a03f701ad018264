"""The options of a run, checked once. Imports no NumPy, so that `--help` stays quick."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, fields
from datetime import datetime, timedelta
from typing import Any

from gnsspos.errors import OptionError

MOTIONS = ("auto", "static", "moving", "free")
ERROR_MODELS = ("correlated", "white")
CLOCK_FAMILIES = ("white", "constant", "random-walk", "gauss-markov", "drift")
CLOCK_PRESETS = ("tcxo", "ocxo", "rubidium", "caesium", "maser")
CLOCKS = (*CLOCK_FAMILIES, *CLOCK_PRESETS, "auto")
IONOSPHERES = ("auto", "free", "broadcast", "map")
PHASES = ("auto", "float", "off")
READERS = ("native", "georinex")
SYSTEMS = "GRECJ"

_SECONDS = {"s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "hr": 3600, "d": 86400}
_LONGEST_S = 100 * 365 * 86400
_RADII_M = (6.3e6, 8.4e6)  # below any sea floor, to above any low orbit


@dataclass(frozen=True, kw_only=True)
class Options:
    """What `solve` was asked for. Durations are seconds; times are ISO 8601 in GPS time."""

    motion: str = "auto"
    errors: str = "correlated"
    clock: str = "white"
    clock_sigma_m: float | None = None
    """White: the finite prior. Gauss-Markov: the steady-state sigma."""
    clock_tau: float | None = None
    """Gauss-Markov: the correlation time."""
    clock_h0: float | None = None
    """White frequency noise, as Allan's coefficient h0 (s)."""
    clock_hm2: float | None = None
    """Random-walk frequency noise, as Allan's coefficient h-2 (1/s)."""
    systems: str = SYSTEMS
    mask_deg: float = 10.0
    exclude: tuple[str, ...] = ()
    start: str | None = None
    end: str | None = None
    """The first instant that is left out, so that adjoining spans share no epoch."""
    ionosphere: str = "auto"
    reject: bool = True
    false_alarm: float = 1e-4
    """The chance that one good observation fails the outlier test."""
    restart: float | None = None
    window: float | None = None
    smooth: bool = False
    bounds: bool = False
    bound_range_m: float = 2.0
    bound_zenith_m: float = 0.2
    bound_ionosphere: float = 0.5
    """The limit on the ionosphere model's error, as a share of its delay."""
    phase: str = "auto"
    position: tuple[float, float, float] | None = None
    """Where the marker is held. It is kept Earth-fixed, however it was given."""
    antenna_height_m: float | None = None
    """Of the antenna's reference point above the marker, in place of the header's."""
    antenna: str | None = None
    """The IGS name of the antenna's model and of its radome, in place of the header's."""
    strength_mask_dbhz: float | None = None
    interval: float | None = None
    """The least time between the epochs that are used."""

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in choices:
                raise OptionError(
                    f"{name} is {getattr(self, name)!r}; choose from {', '.join(choices)}."
                )
        for name, parse in _PARSERS.items():
            if getattr(self, name) is not None:
                object.__setattr__(self, name, parse(getattr(self, name)))
        for name, (low, high) in _RANGES.items():
            value = getattr(self, name)
            if value is not None and not (isinstance(value, int | float) and low <= value <= high):
                raise OptionError(f"{name} is {value!r}; give a number from {low:g} to {high:g}.")
        if self.start and self.end and self.start >= self.end:
            raise OptionError(f"the start, {self.start}, is not before the end, {self.end}.")
        if self.position and self.motion in ("moving", "free"):
            raise OptionError(
                f"--position holds the receiver still, and --motion {self.motion} does not. "
                "Choose one."
            )
        if self.window and self.restart:
            raise OptionError("--window and --restart both limit the data in use. Choose one.")

    @property
    def uses_phase(self) -> bool:
        """The textbook filter never does."""
        return self.phase != "off" and self.errors != "white"

    @property
    def plain_clock(self) -> bool:
        """Whether the clock is white with an infinite variance, and so needs no model."""
        given = (self.clock_sigma_m, self.clock_tau, self.clock_h0, self.clock_hm2)
        return self.clock == "white" and all(value is None for value in given)

    @classmethod
    def from_keywords(cls, **keywords: Any) -> Options:
        """Options from a user's keywords, with a clear error for one that does not exist."""
        known = [field.name for field in fields(cls)]
        for name in keywords:
            if name not in known:
                raise OptionError(f"there is no option {name!r}; there are {', '.join(known)}.")
        return cls(**keywords)


def parse_duration(value: str | float | timedelta) -> float:
    """Seconds from `30min`, `1h`, `90s`, `1d`, a number of seconds or a timedelta."""
    if isinstance(value, timedelta):
        value = value.total_seconds()
    match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*([a-z]*)\s*", str(value).lower())
    seconds = float(match[1]) * _SECONDS.get(match[2] or "s", math.nan) if match else math.nan
    if not 1e-3 <= seconds <= _LONGEST_S:
        raise OptionError(f"{value!r} is not a positive duration, such as 90s, 30min, 1h or 1d.")
    return seconds


def parse_time(value: object) -> str:
    """An instant of GPS time in one spelling, from ISO 8601 text, a datetime or a datetime64."""
    try:
        moment = datetime.fromisoformat(str(value).strip())
    except ValueError:
        raise OptionError(
            f"{value!r} is not an ISO 8601 time, such as 2020-06-25T12:00:00."
        ) from None
    if moment.tzinfo is not None:
        raise OptionError(f"{value!r} has a time zone. Give GPS time, which has none.")
    if not 1980 <= moment.year <= 2200:
        raise OptionError(f"{value!r} is outside GPS time, which starts in 1980.")
    return moment.isoformat()


def parse_satellites(value: Any) -> tuple[str, ...]:
    """Sorted names such as `G05`, from one name, a comma-separated list or several of those."""
    text = value if isinstance(value, str) else ",".join(map(str, value))
    names = set()
    for word in text.upper().replace(",", " ").split():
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
    if abs(x) <= 90 and abs(y) <= 360 and abs(z) < _RADII_M[1] - _RADII_M[0]:
        import numpy as np

        from gnsspos.geodesy.frames import ecef_from_geodetic

        x, y, z = ecef_from_geodetic(np.radians(x), np.radians(y), np.array(z)).tolist()
    if not _RADII_M[0] < math.hypot(x, y, z) < _RADII_M[1]:
        raise OptionError(f"{value!r:.80} is no place on or near the Earth. {forms}")
    return x, y, z


def flag_of(name: str, value: object) -> str:
    """How the command line spells an option's value, in a message."""
    flag = "--" + re.sub("_(m|deg|dbhz)$", "", name).replace("_", "-")
    if name == "reject":
        flag, value = "--no-reject", not value
    if value is None or value is False:
        return f"no {flag}"
    return flag if value is True else f"{flag} {value}"


def _parse_systems(value: Any) -> str:
    letters = set("".join(value).upper()) - set(", ")
    if not letters or letters - set(SYSTEMS):
        raise OptionError(
            f"systems is {value!r}; give letters from G (GPS), R (GLONASS), E (Galileo), "
            "C (BeiDou) and J (QZSS)."
        )
    return "".join(letter for letter in SYSTEMS if letter in letters)


def _parse_antenna(value: Any) -> str:
    """In the 20 columns that RINEX and ANTEX give it: the model, then any radome."""
    match = re.fullmatch(r"([!-~]{1,16})(?: +([!-~]{4}))?", str(value).strip().upper())
    if not match:
        raise OptionError(
            f"{value!r:.80} is not an antenna's IGS name, such as 'TRM59800.00 SCIS' or "
            "TRM57971.00."
        )
    return f"{match[1]:16}{match[2] or ''}".strip()


_CHOICES = {"motion": MOTIONS, "errors": ERROR_MODELS, "ionosphere": IONOSPHERES, "phase": PHASES}
_PARSERS: dict[str, Any] = {
    "systems": _parse_systems,
    "exclude": parse_satellites,
    "start": parse_time,
    "end": parse_time,
    "clock_tau": parse_duration,
    "restart": parse_duration,
    "window": parse_duration,
    "interval": parse_duration,
    "position": parse_position,
    "antenna": _parse_antenna,
}
_RANGES = {
    "mask_deg": (0, 90),
    "strength_mask_dbhz": (0, 70),
    "antenna_height_m": (-1000, 1000),
    "false_alarm": (1e-15, 0.1),
    "clock_sigma_m": (1e-6, 1e9),
    "clock_h0": (0, 1e-6),
    "clock_hm2": (0, 1e-6),
    "bound_range_m": (0, 1e6),
    "bound_zenith_m": (0, 1e6),
    "bound_ionosphere": (0, 1e6),
}
