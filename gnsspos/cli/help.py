"""What makes the commands easy to type and their help easy to read."""

from collections.abc import Sequence
from typing import Any

import click

from gnsspos.options.times import TIME_OF_DAY
from gnsspos.options.values import our_word

EXAMPLES = {
    "solve": (
        "solve site.obs site.nav -o site.csv -o site.html",
        "solve gnss_log.txt --fetch broadcast -o walk.gpx",
    ),
    "live": (
        "live serial:///dev/ttyACM0?baud=115200 --serve 8080 --until 0.5 --record base.ubx",
        "live tcp://receiver:28784 ntrip://caster:2101/SSRA00EUH0 -o base.csv",
    ),
    "plot": ("plot site.nc --kind sky -o sky.png",),
    "clocks": ("clocks site.obs site.nav --predict 10min",),
    "drop": ("drop site.nc", "drop site.nc --worst 10 -o edited.nc"),
    "restore": ("restore edited.nc -o again.nc",),
    "info": ("info site.obs site.nav",),
    "batch": ("batch logs -o results --motion static",),
    "simulate": ("simulate -o sample --duration 10min",),
    "demo": ("demo -o tour", "demo --live"),
}
COMMON = "Common options"


def examples(*lines: str) -> str:
    """The end of a help page. Click leaves a paragraph that starts with a backspace unwrapped."""
    title = "Examples:" if len(lines) > 1 else "Example:"
    return "\n".join(["\b", title, *(f"  gnsspos {line}" for line in lines)])


class GroupedOption(click.Option):
    """An option that `GroupedCommand` lists under a heading."""

    def __init__(self, *names: Any, heading: str = COMMON, **settings: Any) -> None:
        super().__init__(*names, **settings)
        self.heading = heading


class GroupedCommand(click.Command):
    """Lists its options under headings, and takes `--start DATE TIME` as RTKLIB does."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups: dict[str, list[tuple[str, str]]] = {COMMON: []}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx)):
                groups.setdefault(getattr(option, "heading", COMMON), []).append(record)
        for heading, records in groups.items():
            with formatter.section(heading if len(groups) > 1 else "Options"):
                formatter.write_dl(records, col_max=26)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        words: list[str] = []
        for word in args:
            after_date = words[-2:-1] in (["--start"], ["--end"]) and ":" not in words[-1]
            if after_date and TIME_OF_DAY.fullmatch(word):
                words[-1] += f" {word}"
            else:
                words.append(word)
        return super().parse_args(ctx, words)


class Words(click.Choice[str]):
    """An option's choices, in any letter case and under RTKLIB's names too."""

    def __init__(self, option: str, choices: Sequence[str]) -> None:
        super().__init__(choices)
        self._option = option

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        word = our_word(self._option, str(value))
        return super().convert(word if word in self.choices else value, param, ctx)
