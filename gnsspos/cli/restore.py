"""`gnsspos restore`."""

from typing import Any

import click

import gnsspos
from gnsspos.cli.help import GroupedCommand
from gnsspos.cli.reporting import deliver_edit, output_options
from gnsspos.cli.selecting import selection_options
from gnsspos.progress import progress_shown


@click.command("restore", cls=GroupedCommand)
@selection_options
@output_options()
def command(
    path: str, outputs: tuple[str, ...], as_json: bool, quiet: bool, **selectors: Any
) -> None:
    """Put dropped observations back into a solution.

    It restores those that meet every selector given, or all of them if there is none.
    """
    from gnsspos.output.files import check_outputs

    check_outputs(outputs, [path])
    with progress_shown(not quiet):
        deliver_edit(gnsspos.load(path).restore(**selectors), outputs, as_json, quiet)
