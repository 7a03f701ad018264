"""`gnsspos info`: what files hold."""

import json
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import Any

import click

from gnsspos.cli.reporting import warn
from gnsspos.errors import GnssposError, OptionError
from gnsspos.options import READERS

_LABEL_WIDTH = 22
_IF_ANY = ("occupations", "events")
_OF_A_SOLUTION = (
    "epochs", "solved", "first", "last", "satellites", "marker", "motion", "errors", "clock",
    "orbits", "frame", "lat_deg", "lon_deg", "height_m",
)  # fmt: skip


@click.command("info", short_help="Say what files hold.")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--date", metavar="YYYY-MM-DD", help="The day of an RTCM 3 log, which has no week.")
@click.option("--reader", type=click.Choice(READERS), default="native", help="The RINEX reader.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def command(files: tuple[str, ...], date: str | None, reader: str, as_json: bool) -> None:
    """Say what each FILE holds: its kind, span, satellites and signals.

    Times are GPS time. A file that cannot be read gets a message, the others are still
    described, and the exit status is 1.
    """
    from gnsspos.readers import Request
    from gnsspos.readers.inputs import read_each
    from gnsspos.readers.notes import condensed
    from gnsspos.readers.summary import summarise

    refusals: list[str] = []

    def refused(error: GnssposError) -> None:
        if isinstance(error, OptionError):
            raise error
        refusals.append(str(error))

    solutions = [file for file in files if _is_saved_solution(file)]
    others = [file for file in files if file not in solutions]
    request = Request(date=date, reader=reader, any_week=True)
    contents, skipped = read_each(others, request, refused)
    described = [summarise(file, parsed) for file, parsed in contents]
    for file in solutions:
        try:
            described.append(_solution_facts(file))
        except GnssposError as error:
            refused(error)
    said = ((facts["name"], warning) for facts in described for warning in facts["warnings"])
    for warning in [*skipped, *condensed(said)]:
        warn(_printable(warning))
    if described and as_json:
        alone = len(described) == len(files) == 1
        click.echo(json.dumps(described[0] if alone else {"files": described}, indent=2))
    elif described:
        click.echo("\n\n".join("\n".join(_lines(facts)) for facts in described))
    if refusals:
        raise GnssposError("\n".join(refusals))


def _is_saved_solution(file: str) -> bool:
    with suppress(OSError, ValueError):
        if file != "-" and Path(file).is_file():  # a pipe can be read only once
            with Path(file).open("rb") as opened:
                return opened.read(4) == b"\x89HDF"
    return False


def _solution_facts(file: str) -> dict[str, Any]:
    from gnsspos.output.netcdf.loading import read
    from gnsspos.output.reports.summary import summarise

    summary = summarise(read(file))
    facts = {"name": file, "kind": "solution"} | {key: summary[key] for key in _OF_A_SOLUTION}
    inputs = [each["name"] for each in summary["inputs"]]
    return facts | {"inputs": inputs, "warnings": summary["warnings"]}


def _lines(facts: dict[str, Any]) -> Iterator[str]:
    yield _printable(facts["name"])
    for key, value in facts.items():
        if key in ("name", "checksum", "warnings") or (key in _IF_ANY and not value):
            continue
        label = f"  {key} ".ljust(_LABEL_WIDTH)
        for row in _rows(key, value):
            hanging = " " * (_LABEL_WIDTH + len("G: "))
            yield textwrap.fill(
                _printable(row), 100, initial_indent=label, subsequent_indent=hanging
            )
            label = " " * _LABEL_WIDTH


def _rows(key: str, value: Any) -> list[str]:
    if value in (None, "", [], {}):
        return [] if value == "" else ["none"]
    if key == "satellites":
        groups = groupby(value, key=lambda name: name[0])
        return [f"{system}: {' '.join(name[1:] for name in names)}" for system, names in groups]
    if key == "signals":
        return [f"{system}: {' '.join(codes)}" for system, codes in value.items()]
    if key == "occupations":
        line = "{name}: {first} to {last}, antenna height {antenna_height_m:g} m"
        return [line.format(name=stay["marker"] or "unnamed", **stay) for stay in value]
    if key == "corrections":
        return [row for service in value for row in _service_rows(service)]
    if key == "inputs":
        return list(value)
    if isinstance(value, dict):
        return [f"{name}: {item}" for name, item in value.items()]
    digits = 9 if key.endswith("_deg") else 4
    items = value if isinstance(value, list | tuple) else [value]
    return [
        " ".join(str(round(item, digits) if isinstance(item, float) else item) for item in items)
    ]


def _service_rows(service: dict[str, Any]) -> list[str]:
    told = (
        ("first", "from {first} to {last}"),
        ("interval_s", "every {interval_s:g} s"),
        ("latency_s", "{latency_s:g} s old when heard"),
    )
    timing = ", ".join(words.format(**service) for key, words in told if service[key])
    biases = f"code biases: {' '.join(service['code_biases']) or 'none'}"
    satellites = _rows("satellites", service["satellites"])
    return [service["service"], *(f"  {row}" for row in (timing, *satellites, biases) if row)]


def _printable(text: str) -> str:
    """A file's own text must not steer the terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
