"""The options of a run, checked once. Imports no NumPy, so that `--help` stays quick."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import Any, TypeVar

from gnsspos.errors import OptionError
from gnsspos.options.coordinates import parse_crs, parse_epoch, parse_path, parse_velocity
from gnsspos.options.times import dated, has_date, parse_limit
from gnsspos.options.times import parse_duration as parse_duration
from gnsspos.options.times import parse_time as parse_time
from gnsspos.options.values import SYSTEMS as SYSTEMS
from gnsspos.options.values import our_word, parse_antenna, parse_systems
from gnsspos.options.values import parse_position as parse_position
from gnsspos.options.values import parse_satellites as parse_satellites

MOTIONS = ("auto", "static", "moving", "free")
ERROR_MODELS = ("correlated", "white")
CLOCK_FAMILIES = ("white", "constant", "random-walk", "gauss-markov", "drift", "flicker")
CLOCK_PRESETS = ("tcxo", "ocxo", "rubidium", "caesium", "maser")
CLOCKS = (*CLOCK_FAMILIES, *CLOCK_PRESETS, "auto")
IONOSPHERES = ("auto", "free", "broadcast", "map")
PHASES = ("auto", "float", "off")
READERS = ("native", "georinex")
FETCHES = ("broadcast", "precise")
CORRECTIONS = ("auto", "off")

_Value = TypeVar("_Value")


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
    """This and the end may be only a time of day: see `for_log`."""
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
    fetch: str | None = None
    """What to download, of what the files lack. With None, nothing touches the network."""
    corrections: str = "auto"
    """Whether Galileo HAS or SSR corrections among the inputs are used."""
    clock_h1: float | None = None
    """Flicker phase noise, as Allan's coefficient h1 (s²)."""
    clock_hm1: float | None = None
    """Flicker frequency noise, as Allan's coefficient h-1."""
    crs: str | None = None
    """A coordinate system to give positions in too, as anything that PROJ takes."""
    epoch: float | None = None
    """The decimal year that those are carried to."""
    velocity: tuple[float, float, float] | str | None = None
    """What carries them: east, north and up in metres a year, or a plate's four letters."""
    geoid: str | None = None
    """The path of a grid that their heights refer to."""

    def __post_init__(self) -> None:
        for name in (*_CHOICES, *_PARSERS, *_RANGES):
            if getattr(self, name) is not None or getattr(Options, name) is not None:
                object.__setattr__(self, name, _checked(name, getattr(self, name)))
        if isinstance(self.clock, str) and our_word("clock", self.clock) in CLOCKS:
            object.__setattr__(self, "clock", our_word("clock", self.clock))
        self._refuse_contradictions()

    def _refuse_contradictions(self) -> None:
        start, end = self.start or "", self.end or ""
        if has_date(start) and has_date(end) and start >= end:
            raise OptionError(f"the start, {start}, is not before the end, {end}.")
        if self.position and self.motion in ("moving", "free"):
            raise OptionError(
                f"--position holds the receiver still, and --motion {self.motion} does not. "
                "Choose one."
            )
        if self.window and self.restart:
            raise OptionError("--window and --restart both limit the data in use. Choose one.")
        if (self.epoch is None) != (self.velocity is None):
            raise OptionError(
                "--epoch and --velocity go together: the one is a date, such as 2010.0, and the "
                "other carries the point there, as east,north,up in metres a year or as a plate."
            )

    @property
    def converts(self) -> bool:
        """Whether positions are wanted in another system, epoch or height than the orbits'."""
        return bool(self.crs or self.epoch or self.geoid)

    @property
    def uses_phase(self) -> bool:
        """The textbook filter never does."""
        return self.phase != "off" and self.errors != "white"

    @property
    def plain_clock(self) -> bool:
        """Whether the clock is white with an infinite variance, and so needs no model."""
        given = (getattr(self, f.name) for f in fields(self) if f.name.startswith("clock_"))
        return self.clock == "white" and all(value is None for value in given)

    def for_log(self, first: str, last: str) -> Options:
        """With dates for a start or end that is only a time of day, in a log of this span."""
        start, end = dated(self.start, self.end, first, last)
        return replace(self, start=start, end=end)

    @classmethod
    def from_keywords(cls, **keywords: Any) -> Options:
        """Options from a user's keywords, with a clear error for one that does not exist."""
        known = [field.name for field in fields(cls)]
        for name in keywords:
            if name not in known:
                from difflib import get_close_matches

                near = get_close_matches(name, known, 1)
                hint = f"Perhaps {near[0]!r}." if near else f"There are {', '.join(known)}."
                raise OptionError(f"there is no option {name!r}. {hint}")
        return cls(**keywords)


def named(name: str, parse: Callable[[Any], _Value], value: object) -> _Value:
    """Parse an option. An error starts with its name, which the command line spells as a flag."""
    try:
        return parse(value)
    except OptionError as error:
        raise OptionError(f"{name}: {error}") from None


def flag_of(name: str, value: object) -> str:
    """How the command line spells an option's value, in a message."""
    flag = "--" + re.sub("_(m|deg|dbhz)$", "", name).replace("_", "-")
    if name == "reject":
        flag, value = "--no-reject", not value
    if value is None or value is False:
        return f"no {flag}"
    return flag if value is True else f"{flag} {value}"


def _checked(name: str, value: Any) -> Any:
    """A value in its one spelling."""
    if name in _CHOICES:
        if (word := our_word(name, str(value))) not in _CHOICES[name]:
            raise OptionError(f"{name} is {value!r}; choose from {', '.join(_CHOICES[name])}.")
        return word
    if name in _RANGES:
        low, high = _RANGES[name]
        if not (isinstance(value, Real) and low <= float(value) <= high):
            raise OptionError(f"{name} is {value!r}; give a number from {low:g} to {high:g}.")
        return int(value) if isinstance(value, Integral) else float(value)
    return named(name, _PARSERS[name], value)


_CHOICES = {
    "motion": MOTIONS,
    "errors": ERROR_MODELS,
    "ionosphere": IONOSPHERES,
    "phase": PHASES,
    "fetch": FETCHES,
    "corrections": CORRECTIONS,
}
_PARSERS: dict[str, Any] = {
    "systems": parse_systems,
    "exclude": parse_satellites,
    "start": parse_limit,
    "end": parse_limit,
    "clock_tau": parse_duration,
    "restart": parse_duration,
    "window": parse_duration,
    "interval": parse_duration,
    "position": parse_position,
    "antenna": parse_antenna,
    "crs": parse_crs,
    "epoch": parse_epoch,
    "velocity": parse_velocity,
    "geoid": parse_path,
}
_RANGES = {
    "mask_deg": (0, 90),
    "strength_mask_dbhz": (0, 70),
    "antenna_height_m": (-1000, 1000),
    "false_alarm": (1e-15, 0.1),
    "clock_sigma_m": (1e-6, 1e9),
    "clock_h0": (0, 1e-6),
    "clock_hm2": (0, 1e-6),
    "clock_h1": (0, 1e-6),
    "clock_hm1": (0, 1e-6),
    "bound_range_m": (0, 1e6),
    "bound_zenith_m": (0, 1e6),
    "bound_ionosphere": (0, 1e6),
}
