"""The options that `solve` shares with other commands, under `gnsspos.solve`'s keyword names."""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Any

import click

from gnsspos import options
from gnsspos.cli.help import COMMON, GroupedOption, Words
from gnsspos.cli.stacking import Decorator, stacked

_Option = tuple[str, Callable[..., Decorator]]


def _option(flag: str, name: str, text: str, **settings: Any) -> _Option:
    default = getattr(options.Options, name, None)
    settings = {"default": default, "show_default": isinstance(default, str | float)} | settings
    return flag, partial(click.option, flag, name, help=text, cls=GroupedOption, **settings)


def _choice(name: str, choices: Sequence[str], text: str, **settings: Any) -> _Option:
    return _option(f"--{name}", name, text, type=Words(name, choices), **settings)


def _number(flag: str, name: str, unit: str, text: str) -> _Option:
    return _option(flag, name, text, type=float, metavar=unit)


_GROUPS = {
    COMMON: (
        _choice("fetch", options.FETCHES, "Download what the files lack: navigation data, or "
                "precise products too. Nothing else uses the network."),
        _choice("motion", options.MOTIONS, "static: one position for the whole log. moving (or "
                "kinematic): a path. free: a new position at each epoch. auto: static or moving."),
        _option("--smooth", "smooth", "Add a backward pass, so that each epoch uses all the data.",
                is_flag=True),
        _option("--reference", "reference", "A known position to report errors against: X,Y,Z, "
                "LAT,LON,HEIGHT, `header`, or a file.", metavar="TRUTH"),
        _option("--start", "start", "Begin at this GPS time, such as 2024-05-03T12:00, "
                "2024/05/03 12:00 or just 12:00.", metavar="TIME"),
        _option("--end", "end", "Stop just before this GPS time.", metavar="TIME"),
    ),
    "Which observations": (
        _option("--systems", "systems", "Names, such as GPS,GAL, or letters: G (GPS), R (GLONASS), "
                "E (Galileo), C (BeiDou), J (QZSS).", metavar="LIST"),
        _number("--mask", "mask_deg", "DEGREES", "Leave out satellites below this elevation."),
        _number("--strength-mask", "strength_mask_dbhz", "DBHZ", "Leave out weaker signals."),
        _option("--exclude", "exclude", "Leave out satellites, such as G05 or G05,E11.",
                multiple=True, metavar="SATELLITE"),
        _option("--interval", "interval", "Use only one epoch in this time, such as 30s.",
                metavar="DURATION"),
        _option("--reject/--no-reject", "reject", "Delete outliers (the default), or keep them."),
        _number("--false-alarm", "false_alarm", "RATE",
                "The chance that the outlier test deletes a good observation."),
    ),
    "The station": (
        _number("--antenna-height", "antenna_height_m", "METRES",
                "The antenna's height above the marker, in place of the header's."),
        _option("--antenna", "antenna", "The antenna's IGS name, such as 'TRM59800.00 SCIS', in "
                "place of the header's.", metavar="TYPE"),
        _option("--position", "position", "Hold the marker at X,Y,Z or LAT,LON,HEIGHT, and "
                "estimate the clock.", metavar="POINT"),
    ),
    "The filter": (
        _choice("phase", options.PHASES, "auto: use carrier phase, and fix its integers where the "
                "products allow. float: never fix them. off: use code alone."),
        _choice("corrections", options.CORRECTIONS, "auto: use the Galileo HAS or SSR "
                "corrections that the files hold. off: ignore them."),
        _choice("errors", options.ERROR_MODELS, "correlated: range errors last, as real ones do. "
                "white: the textbook filter, whose sigmas soon become too small."),
        _choice("ionosphere", options.IONOSPHERES, "free: combine two frequencies. broadcast, "
                "map: one frequency with that model. auto: all that the signals allow."),
        _option("--restart", "restart", "Start afresh at each whole interval, such as 1h.",
                metavar="DURATION"),
        _option("--window", "window", "Use only the latest data, such as 30min.",
                metavar="DURATION"),
    ),
    "The receiver's clock": (
        _choice("clock", options.CLOCKS, f"Its model: {', '.join(options.CLOCKS)}. white finds "
                "it anew at each epoch.", metavar="MODEL"),
        _number("--clock-sigma", "clock_sigma_m", "METRES",
                "A white or Gauss-Markov clock's sigma, or a flicker clock's white phase noise."),
        _option("--clock-tau", "clock_tau", "A Gauss-Markov clock's correlation time, or a flicker "
                "clock's longest.", metavar="DURATION"),
        _number("--clock-h1", "clock_h1", "H1", "Flicker phase noise, as Allan's h1."),
        _number("--clock-h0", "clock_h0", "H0", "White frequency noise, as Allan's h0."),
        _number("--clock-hm1", "clock_hm1", "H-1", "Flicker frequency noise, as Allan's h-1."),
        _number("--clock-hm2", "clock_hm2", "H-2", "Random-walk frequency noise, as Allan's h-2."),
    ),
    "Worst-case bounds": (
        _option("--bounds", "bounds", "Add bounds beside the sigmas, from the limits below.",
                is_flag=True),
        _number("--bound-range", "bound_range_m", "METRES", "On each satellite's range bias."),
        _number("--bound-zenith", "bound_zenith_m", "METRES", "On the zenith delay's error."),
        _number("--bound-ionosphere", "bound_ionosphere", "SHARE",
                "On the ionosphere model's error, as a share of its delay."),
    ),
    "Reading": (
        _option("--date", "date", "The day of a log with no week number, as RTCM 3 has none.",
                metavar="YYYY-MM-DD"),
        _choice("reader", options.READERS, "The RINEX reader.", default="native",
                show_default=True),
    ),
}  # fmt: skip


_COORDINATES = (
    _option("--crs", "crs", "Also give positions in this coordinate system: anything that PROJ "
            "takes, such as EPSG:25832 or EPSG:6342+5703.", metavar="SYSTEM"),
    _option("--epoch", "epoch", "Carry them to this date, such as 2010.0.", metavar="YEAR"),
    _option("--velocity", "velocity", "What carries them: E,N,U in metres a year, or a plate, such "
            "as EURA or NOAM.", metavar="E,N,U"),
    _option("--geoid", "geoid", "Give their heights above this grid, a GeoTIFF or GTX file.",
            metavar="FILE"),
)  # fmt: skip
SURVEY = "Datum and points"


def coordinate_options() -> Decorator:
    """Those that choose a coordinate system."""
    return stacked(*(option(heading=SURVEY) for _, option in _COORDINATES))


def solve_options(hidden: Collection[str] = ()) -> Decorator:
    """The options. The `hidden` flags are taken too, but the command's help leaves them out."""
    return stacked(
        *(
            option(heading=heading, hidden=flag in hidden)
            for heading, group in _GROUPS.items()
            for flag, option in group
        )
    )
