"""What the commands that end in a result share: their output options, and the last words."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import click

from gnsspos.cli.stacking import Decorator, stacked

_FORMATS = (
    ".csv .nc .pos .nmea .gpx .kml .geojson .clk .json .png .svg .pdf .html. With -, the CSV goes "
    "to standard output, and the summary to standard error"
)


class _Summarised(Protocol):
    def summary(self) -> dict[str, Any]: ...


class _Deliverable(_Summarised, Protocol):
    @property
    def warnings(self) -> Sequence[str]: ...

    @property
    def save(self) -> Callable[..., None]: ...


def output_options(formats: str = _FORMATS) -> Decorator:
    """`-o`, `--json` and `--quiet`."""
    text = f"A file to write; repeat it for more. Its suffix chooses the format: {formats}."
    return stacked(
        click.option("-o", "--output", "outputs", multiple=True, metavar="PATH", help=text),
        click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON."),
        click.option("--quiet", "-q", is_flag=True, help="Print no summary, warnings or progress."),
    )


def deliver(
    result: _Deliverable, outputs: Sequence[str], as_json: bool, quiet: bool, **saving: Any
) -> None:
    """Warn, write the files, and print the summary."""
    for warning in () if quiet else result.warnings:
        warn(warning)
    result.save(*outputs, **saving)
    print_summary(result, as_json, quiet, aside="-" in outputs)


def deliver_edit(result: _Deliverable, outputs: Sequence[str], as_json: bool, quiet: bool) -> None:
    """As `deliver`, for an edit that its user may think was made in place."""
    deliver(result, outputs, as_json, quiet)
    if not outputs and not quiet:
        warn("nothing was saved. Add -o NEW.nc to keep the edited solution.")


def print_summary(result: _Summarised, as_json: bool, quiet: bool, aside: bool = False) -> None:
    """Print a result for a program, or for a person; `aside` if standard output is taken."""
    if as_json:
        import json

        click.echo(json.dumps(result.summary(), indent=2), err=aside)
    elif not quiet:
        click.echo(result, err=aside)


def warn(text: str) -> None:
    """Print a warning. It may quote a file, whose text must not steer the terminal."""
    from gnsspos.output.text import printable

    click.echo(f"Warning: {printable(text)}", err=True)
