"""What to simulate, checked once. Imports no NumPy."""

import math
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
    parse_satellites,
    parse_time,
)
from gnsspos.options.values import our_word

CHOICES = {
    "motion": ("static", "drive", "drive-off", "walk", "fly", "stop-and-go"),
    "jumps_in": ("both", "codes", "phases"),
    "ionosphere": ("smooth", "rough"),
    "errors": ("correlated", "white", "none"),
    "clock": (*CLOCK_FAMILIES, *CLOCK_PRESETS),
    "height_moves": ("antenna", "marker"),
    "phase_fault": ("none", "reversed", "metres", "half-cycles"),
    "corrections": ("none", "has", "ssr", "igs"),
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
    "events": (Integral, 0, 1_000_000),
    "antenna_height_m": (Real, 0, 100),
    "new_height_m": (Real, 0, 100),
    "satellite_bias_m": (Real, -1e6, 1e6),
    "satellite_ramp_mps": (Real, -10, 10),
    "fading_db": (Real, 0, 30),
}
_OPTIONAL = ("sky_seed", "new_height_m")
_SWITCHES = ("clock_jumps", "products", "doppler_reversed", "weak_jumps")
_LASTING = ("antenna_drift_m_per_h", "satellite_bias_m", "satellite_ramp_mps")
_SUDDEN = ("antenna_step_m", "gap", "new_height_m")
_STILL = (0.0, 0.0, 0.0)
_FARTHEST_M = 1000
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
    products: bool = False
    """Give the phases biases, and write precise orbits, clocks, biases and antennas."""
    stay: float | str = "5min"
    """How long each stay of `stop-and-go` lasts."""
    walk: float | str = "1min"
    """How long it takes from one stay to the next."""
    events: int = 0
    """How many event marks fall between the epochs."""
    antenna_height_m: float = 0.0
    """Above the marker, which is at `position`."""
    fault_at: float | str | None = None
    """How long after the start the faults below begin. By default a drift, bias or ramp is there
    from the start, and a step, gap or new height comes halfway."""
    antenna_drift_m_per_h: tuple[float, float, float] = _STILL
    """East, north and up. The log does not tell of it, and the marker moves too."""
    antenna_step_m: tuple[float, float, float] = _STILL
    """Likewise."""
    gap: float | str | None = None
    """How long the receiver logs nothing. Any step falls within it."""
    new_height_m: float | None = None
    """The antenna's height from an event record on."""
    height_moves: str = "antenna"
    """What the new height moves, while the other stays: `antenna` or `marker`."""
    faulty_satellite: str | None = None
    """The one with the bias or ramp. By default, the highest in the middle of the fault."""
    satellite_bias_m: float = 0.0
    """On codes and phases alike. No record or product knows of it."""
    satellite_ramp_mps: float = 0.0
    phase_fault: str = "none"
    """How every phase is miswritten."""
    doppler_reversed: bool = False
    fading_db: float = 0.0
    """Each signal is weaker by up to this, and noisier. Its loss changes within a minute."""
    weak_jumps: bool = False
    """Whether phases below 35 dB-Hz jump, with no flag."""
    clock_h1: float | None = None
    clock_hm1: float | None = None
    corrections: str = "none"
    """Write HAS's pages in SBF, RTCM's SSR messages, or the IGS's for the centres of mass."""
    corrections_gap: float | str | None = None
    """How long the corrections stop for, from halfway."""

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
            ("stay", parse_duration(self.stay)),
            ("walk", parse_duration(self.walk)),
            ("gap", None if self.gap is None else parse_duration(self.gap)),
            (
                "corrections_gap",
                None if self.corrections_gap is None else parse_duration(self.corrections_gap),
            ),
            ("fault_at", _parse_onset(self.fault_at)),
            ("faulty_satellite", _parse_satellite(self.faulty_satellite)),
            *((name, bool(getattr(self, name))) for name in _SWITCHES),
            *(
                (name, _parse_local(name, getattr(self, name)))
                for name in ("antenna_drift_m_per_h", "antenna_step_m")
            ),
        ):
            object.__setattr__(self, name, value)
        for name, (kind, low, high) in _RANGES.items():
            value = getattr(self, name)
            if name in _OPTIONAL and value is None:
                continue
            if not (isinstance(value, kind) and low <= float(value) <= high):
                number = "whole number" if kind is Integral else "number"
                raise OptionError(f"{name} is {value!r}; give a {number} from {low} to {high}.")
            object.__setattr__(self, name, int(value) if kind is Integral else float(value))
        self._check_whole()
        self._check_faults()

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
        if self.corrections_gap and self.corrections == "none":
            raise OptionError(
                "--corrections-gap needs corrections. Add --corrections, such as has."
            )
        if self.corrections == "has" and not {"G", "E"} & set(self.systems):
            raise OptionError("HAS corrects only GPS and Galileo. Add one to --systems.")
        if self.events and self.epochs < 2:
            raise OptionError("--events fall between epochs. Give a longer duration.")
        if self.motion != "stop-and-go":
            if (self.stay, self.walk) != tuple(map(parse_duration, (Scenario.stay, Scenario.walk))):
                raise OptionError("--stay and --walk need a round. Add --motion stop-and-go.")
        elif min(self.stay_ns, self.walk_ns) < self.interval_ns:
            raise OptionError("each --stay and --walk needs an epoch. Give a shorter --interval.")
        elif self.antenna_height_m or self.new_height_m is not None or self._displaced:
            raise OptionError(
                "stop-and-go has its own pole heights and fixed points. Leave out the antenna's "
                "height, drift and step."
            )

    def _check_faults(self) -> None:
        if self.faulty_satellite and not (self.satellite_bias_m or self.satellite_ramp_mps):
            raise OptionError("--faulty-satellite needs --satellite-bias or --satellite-ramp.")
        if self.height_moves != "antenna" and self.new_height_m is None:
            raise OptionError("--height-moves needs a change of height. Add --new-height.")
        if self.new_height_m == self.antenna_height_m:
            raise OptionError("--new-height is the same as --antenna-height. Give another.")
        if self.weak_jumps and not (self.fading_db or self.buildings_m):
            raise OptionError("--weak-jumps needs weak signals. Add --fading, such as 25.")
        if self.fault_at is not None and not self.timed_faults:
            raise OptionError("--fault-at needs a drift, step, gap, new height, bias or ramp.")
        last_ns = (self.epochs - 1) * self.interval_ns
        for name, since_ns in self.timed_faults.items():
            sudden = name in _SUDDEN
            if since_ns + self.gap_ns * sudden > last_ns or (sudden and not since_ns):
                raise OptionError(
                    f"{name} at {since_ns / 1e9:g} s does not fall between the first epoch and "
                    f"the last, at {last_ns / 1e9:g} s. Change --fault-at or --duration."
                )
        if self.gap and self.gap_ns < self.interval_ns:
            raise OptionError("--gap is shorter than --interval. Give a longer one.")

    @property
    def timed_faults(self) -> dict[str, int]:
        """The settings in use that have a time, with the nanoseconds from the start to each."""
        times = dict.fromkeys(_LASTING, self.onset_ns) | dict.fromkeys(_SUDDEN, self.step_ns)
        return {n: ns for n, ns in times.items() if getattr(self, n) != getattr(Scenario, n)}

    @property
    def has_antennas(self) -> bool:
        """Whether an ANTEX file is written, and the log names its antenna."""
        return self.products or self.corrections != "none"

    @property
    def marker_moves(self) -> bool:
        """Whether the truth is a path."""
        return self.motion != "static" or self._displaced or self.height_moves == "marker"

    @property
    def _displaced(self) -> bool:
        return any(self.antenna_drift_m_per_h + self.antenna_step_m)

    @property
    def onset_ns(self) -> int:
        """From the start to the beginning of a drift, bias or ramp."""
        return _rounded_ns(self.fault_at or 0)

    @property
    def step_ns(self) -> int:
        """From the start to a step, gap or new height."""
        return _rounded_ns(float(self.duration) / 2 if self.fault_at is None else self.fault_at)

    @property
    def gap_ns(self) -> int:
        """The gap's length, or zero."""
        return _rounded_ns(self.gap or 0)

    @property
    def stay_ns(self) -> int:
        """The length of a stay."""
        return _rounded_ns(self.stay)

    @property
    def walk_ns(self) -> int:
        """The length of a walk between stays."""
        return _rounded_ns(self.walk)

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
        return Options(**{name: getattr(self, name) for name in (*shared, "clock_h1", "clock_hm1")})


def _rounded_ns(seconds: float | str) -> int:
    return 100 * round(float(seconds) * 1e7)


def _parse_onset(value: Any) -> float | None:
    if value is None:
        return None
    return 0.0 if value in (0, "0", "0s") else parse_duration(value)


def _parse_satellite(value: Any) -> str | None:
    if value is None:
        return None
    if len(names := parse_satellites(value)) != 1:
        raise OptionError(f"faulty_satellite is {value!r}; give one satellite, such as G05.")
    return names[0]


def _three(value: Any) -> tuple[float, float, float]:
    """NaN if it is not three numbers."""
    try:
        x, y, z = map(float, value.replace(",", " ").split() if isinstance(value, str) else value)
    except (TypeError, ValueError):
        return math.nan, math.nan, math.nan
    return x, y, z


def _parse_local(name: str, value: Any) -> tuple[float, float, float]:
    if all(abs(part) <= _FARTHEST_M for part in _three(value)):
        return _three(value)
    raise OptionError(
        f"{name} is {value!r}; give east, north and up, each within {_FARTHEST_M}, such as 0.5,0,0."
    )


def _parse_position(value: Any) -> tuple[float, float, float]:
    latitude, longitude, height = _three(value)
    if abs(latitude) <= 90 and abs(longitude) <= 360 and -500 <= height <= 20_000:
        return latitude, longitude, height
    raise OptionError(
        f"position is {value!r}; give latitude and longitude in degrees and a height from -500 "
        "to 20000 m, such as 52.0,4.4,75."
    )
