"""Options as the command line spells them."""

import shlex
from dataclasses import fields

from gnsspos.geodesy.timescales import iso
from gnsspos.options import Options, flag_of
from gnsspos.output.text import EVENT_LIST, log_names
from gnsspos.tables.results import Result

_DURATIONS = ("restart", "window", "clock_tau", "interval")
_TIME_UNITS = (("d", 86_400), ("h", 3600), ("min", 60), ("s", 1))


def flag(option: str, value: object) -> str:
    """An option as a user would type it, with no digit lost; `no --flag` where it is unset."""
    if option == "reject" and value:
        return "--reject"
    if option == "position" and isinstance(value, tuple):
        return flag_of(option, ",".join(f"{metres:.4f}" for metres in value))
    if isinstance(value, tuple):
        return flag_of(option, ",".join(map(str, value)) or None)
    if not isinstance(value, float):
        return flag_of(option, value)
    if option not in _DURATIONS:
        return flag_of(option, f"{value:.15g}")
    unit, size = next(each for each in _TIME_UNITS if each[1] == 1 or value % each[1] == 0)
    return flag_of(option, f"{value / size:.15g}{unit}")


def flags(options: Options, defaults: bool = False) -> list[str]:
    """The flags that set these options; with `defaults`, also those that go without saying."""
    spelled = [
        flag(field.name, getattr(options, field.name))
        for field in fields(options)
        if defaults or getattr(options, field.name) != field.default
    ]
    return [text for text in spelled if text.startswith("--")]


def solve_command(result: Result) -> str:
    """The command that solves the same files in the same way."""
    listed = [file.name for file in result.inputs if file.kind == EVENT_LIST]
    words = ["gnsspos", "solve", *(name for name in log_names(result) if name not in listed)]
    words += [word for name in listed for word in ("--events", name)]
    words += [word for text in flags(result.options) for word in text.split(" ", 1)]
    if any("rtcm" in file.kind.lower() for file in result.inputs):
        words += ["--date", str(iso(result.track.time_ns[0]))[:10]]
    if (reference := result.reference) and reference.time_ns is not None:
        words += ["--reference", reference.label]
    elif reference:
        words.append(f"--reference={','.join(f'{value:.4f}' for value in reference.ecef_m)}")
    return shlex.join(words)
