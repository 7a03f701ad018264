"""The options that `solve` shares with other commands, under `gnsspos.solve`'s keyword names."""

from collections.abc import Callable, Collection
from functools import partial
from typing import Any

import click

from gnsspos.cli.stacking import Decorator, stacked
from gnsspos.options import (
    CLOCKS,
    ERROR_MODELS,
    FETCHES,
    IONOSPHERES,
    MOTIONS,
    PHASES,
    READERS,
    Options,
)

_Option = tuple[str, Callable[..., Decorator]]


def _option(flag: str, name: str, text: str, **settings: Any) -> _Option:
    default = getattr(Options, name, None)
    settings = {"default": default, "show_default": isinstance(default, str | float)} | settings
    return flag, partial(click.option, flag, name, help=text, **settings)


_OPTIONS = (
    _option("--motion", "motion", "How the receiver moves; `free` links no epoch to the last.",
            type=click.Choice(MOTIONS)),
    _option("--errors", "errors", "Whether range errors persist in time.",
            type=click.Choice(ERROR_MODELS)),
    _option("--fetch", "fetch", "Download what the files lack.", type=click.Choice(FETCHES)),
    _option("--phase", "phase", "`auto` uses any carrier phase; `float` fixes no integers.",
            type=click.Choice(PHASES)),
    _option("--position", "position", "Hold the marker at X,Y,Z or LAT,LON,HEIGHT.",
            metavar="POINT"),
    _option("--antenna-height", "antenna_height_m", "Above the marker; replaces the header's.",
            type=float, metavar="METRES"),
    _option("--antenna", "antenna", "Its IGS name and radome; replaces the header's.",
            metavar="TYPE"),
    _option("--strength-mask", "strength_mask_dbhz", "Leave out weaker signals.", type=float,
            metavar="DBHZ"),
    _option("--interval", "interval", "Thin the epochs to one in this time, such as 30s.",
            metavar="DURATION"),
    _option("--clock", "clock", "The receiver clock's model.", type=click.Choice(CLOCKS)),
    _option("--clock-sigma", "clock_sigma_m", "A white or Gauss-Markov clock's sigma.",
            type=float, metavar="METRES"),
    _option("--clock-tau", "clock_tau", "A Gauss-Markov clock's correlation time.",
            metavar="DURATION"),
    _option("--clock-h0", "clock_h0", "White frequency noise, as Allan's h0.", type=float),
    _option("--clock-hm2", "clock_hm2", "Random-walk frequency noise, as Allan's h-2.", type=float),
    _option("--systems", "systems", "GPS, GLONASS (R), Galileo (E), BeiDou (C), QZSS (J).",
            metavar="LETTERS"),
    _option("--mask", "mask_deg", "The lowest elevation.", type=float, metavar="DEGREES"),
    _option("--exclude", "exclude", "Leave out satellites, such as G05 or G05,E11.",
            multiple=True, metavar="SATELLITE"),
    _option("--start", "start", "The first time to use: ISO 8601, GPS time.", metavar="TIME"),
    _option("--end", "end", "The first time not to use.", metavar="TIME"),
    _option("--ionosphere", "ionosphere", "`auto` does the best that the signals allow.",
            type=click.Choice(IONOSPHERES)),
    _option("--reject/--no-reject", "reject", "Delete outliers (the default), or keep them."),
    _option("--false-alarm", "false_alarm", "The chance of deleting a good observation.",
            type=float, metavar="RATE"),
    _option("--restart", "restart", "Start afresh at each whole interval, such as 1h.",
            metavar="DURATION"),
    _option("--window", "window", "Use only the latest data, such as 30min.", metavar="DURATION"),
    _option("--smooth", "smooth", "Add a backward pass.", is_flag=True),
    _option("--bounds", "bounds", "Add worst-case bounds beside the sigmas.", is_flag=True),
    _option("--bound-range", "bound_range_m", "The limit on each satellite's range bias.",
            type=float, metavar="METRES"),
    _option("--bound-zenith", "bound_zenith_m", "The limit on the zenith delay's error.",
            type=float, metavar="METRES"),
    _option("--bound-ionosphere", "bound_ionosphere", "The limit on the ionosphere model's error.",
            type=float, metavar="SHARE"),
    _option("--reference", "reference",
            "A truth to report errors against: X,Y,Z or LAT,LON,HEIGHT, `header`, or a file.",
            metavar="TRUTH"),
    _option("--date", "date", "The day of an RTCM 3 log, which has no week number.",
            metavar="YYYY-MM-DD"),
    _option("--reader", "reader", "The RINEX reader.", type=click.Choice(READERS),
            default="native", show_default=True),
)  # fmt: skip


def solve_options(hidden: Collection[str] = ()) -> Decorator:
    """The options. The `hidden` flags are taken too, but the command's help leaves them out."""
    return stacked(*(option(hidden=flag in hidden) for flag, option in _OPTIONS))
