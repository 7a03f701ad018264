"""What to simulate, checked once. Imports no NumPy."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from gnsspos.errors import OptionError
from gnsspos.options import (
    CLOCK_FAMILIES,
    CLOCK_PRESETS,
    SYSTEMS,
    Options,
    parse_duration,
    parse_time,
)
from gnsspos.options.values import our_word

CHOICES = {
    "motion": ("static", "drive", "drive-off", "walk", "fly"),
    "jumps_in": ("both", "codes", "phases"),
    "ionosphere": ("smooth", "rough"),
    "errors": ("correlated", "white", "none"),
    "clock": (*CLOCK_FAMILIES, *CLOCK_PRESETS),
}
_RANGES: dict[str, tuple[Any, float, float]] = {
    "duration": (Real, 0.01, 31 * 86400),
    "interval": (Real, 0.01, 86400),
    "frequencies": (Integral, 1, 2),
    "clock_drift_ppm": (Real, -100, 100),
    "noise_m": (Real, 0, 100),
    "system_bias_m": (Real, 0, 10_000),
    "blunders": (Integral, 0, 1_000_000),
    "seed": (Integral, 0, 2**63),
    "sky_seed": (Integral, 0, 2**63),
    "slips": (Integral, 0, 1_000_000),
    "hidden_slips": (Integral, 0, 1_000_000),
    "buildings_m": (Real, 0, 500),
    "tag_shift_s": (Real, -3600, 3600),
}
_MOST_EPOCHS = 3_000_000
_FIRST_START = "2006-01-02"  # BeiDou has no week numbers before 2006


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A receiver and what befalls it. Durations are seconds, or text such as `30min`."""

    position: tuple[float, float, float] = (35.4, 137.2, 100.0)
    """Latitude and longitude in degrees, and ellipsoidal height. The default sees every system."""
    start: str = "2024-05-03T00:00:00"
    duration: float | str = "4h"
    interval: float | str = "30s"
    systems: str = SYSTEMS
    frequencies: int = 2
    motion: str = "static"
    clock: str = "tcxo"
    clock_sigma_m: float | None = None
    clock_tau: float | str | None = None
    clock_h0: float | None = None
    clock_hm2: float | None = None
    clock_drift_ppm: float = 0.0
    """A frequency offset on top of the clock model."""
    clock_jumps: bool = False
    """Keep the clock within half a millisecond of GPS time, by jumps of whole milliseconds."""
    errors: str = "correlated"
    noise_m: float = 0.3
    """The sigma of a code's white noise at the zenith, and of its multipath."""
    system_bias_m: float = 3.0
    """The sigma from which each inter-system bias is drawn."""
    blunders: int = 0
    seed: int = 0
    sky_seed: int | None = None
    """The seed of the satellites' errors and the air's, if it is not `seed`."""
    ionosphere: str = "smooth"
    slips: int = 0
    """How many cycle slips the receiver flags."""
    hidden_slips: int = 0
    jumps_in: str = "both"
    """Which observations the clock's jumps show in."""
    buildings_m: float = 0.0
    """The median height of the walls on either side of the street."""
    canyon_exit: float | str | None = None
    """How long after the start the buildings end."""
    tag_shift_s: float = 0.0
    """What is wrongly added to every time tag."""

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if (word := our_word(name, str(getattr(self, name)))) not in choices:
                raise OptionError(
                    f"{name} is {getattr(self, name)!r}; choose from {', '.join(choices)}."
                )
            object.__setattr__(self, name, word)
        options = self.as_options()
        for name, value in (
            ("position", _parse_position(self.position)),
            ("start", parse_time(self.start)),
            ("duration", parse_duration(self.duration)),
            ("interval", parse_duration(self.interval)),
            ("systems", options.systems),
            ("clock_tau", options.clock_tau),
            ("canyon_exit", None if self.canyon_exit is None else parse_duration(self.canyon_exit)),
            ("clock_jumps", bool(self.clock_jumps)),
        ):
            object.__setattr__(self, name, value)
        for name, (kind, low, high) in _RANGES.items():
            value = getattr(self, name)
            if name == "sky_seed" and value is None:
                continue
            if not (isinstance(value, kind) and low <= float(value) <= high):
                number = "whole number" if kind is Integral else "number"
                raise OptionError(f"{name} is {value!r}; give a {number} from {low} to {high}.")
            object.__setattr__(self, name, int(value) if kind is Integral else float(value))
        self._check_whole()

    def _check_whole(self) -> None:
        if self.start < _FIRST_START:
            raise OptionError(f"the start is {self.start}; give one from {_FIRST_START} on.")
        if self.epochs > _MOST_EPOCHS:
            raise OptionError(
                f"that makes {self.epochs:,} epochs, and the most is {_MOST_EPOCHS:,}. "
                "Give a shorter duration or a longer interval."
            )
        if self.canyon_exit and not self.buildings_m:
            raise OptionError("--canyon-exit needs a canyon. Add --buildings, such as 25.")
        if self.jumps_in != "both" and not self.clock_jumps:
            raise OptionError("--jumps-in needs jumps. Add --clock-jumps.")

    @property
    def tag_shift_ns(self) -> int:
        """The shift, to the 100 ns of a RINEX time tag."""
        return _rounded_ns(self.tag_shift_s)

    @property
    def interval_ns(self) -> int:
        """The interval, to the 100 ns of a RINEX time tag."""
        return _rounded_ns(self.interval)

    @property
    def epochs(self) -> int:
        """How many epochs fall before the end of the duration."""
        return -(-_rounded_ns(self.duration) // self.interval_ns)

    def as_options(self) -> Options:
        """The settings that `solve` also has, under the same names."""
        shared = ("systems", "clock", "clock_sigma_m", "clock_tau", "clock_h0", "clock_hm2")
        return Options(**{name: getattr(self, name) for name in shared})


def _rounded_ns(seconds: float | str) -> int:
    return 100 * round(float(seconds) * 1e7)


def _parse_position(value: Any) -> tuple[float, float, float]:
    try:
        parts = value.replace(",", " ").split() if isinstance(value, str) else value
        latitude, longitude, height = map(float, parts)
        if abs(latitude) <= 90 and abs(longitude) <= 360 and -500 <= height <= 20_000:
            return latitude, longitude, height
    except (TypeError, ValueError):
        pass
    raise OptionError(
        f"position is {value!r}; give latitude and longitude in degrees and a height from -500 "
        "to 20000 m, such as 52.0,4.4,75."
    )
