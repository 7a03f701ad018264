"""`gnsspos drop`."""

from typing import Any

import click

import gnsspos
from gnsspos.cli.help import GroupedCommand
from gnsspos.cli.reporting import deliver_edit, output_options, print_summary
from gnsspos.cli.selecting import selection_options
from gnsspos.progress import progress_shown


@click.command("drop", cls=GroupedCommand)
@selection_options
@output_options()
def command(
    path: str, outputs: tuple[str, ...], as_json: bool, quiet: bool, **selectors: Any
) -> None:
    """Take observations out of a saved solution.

    It drops those that meet every selector given. With none, it lists each satellite's
    influence instead, and -o takes a .csv.
    """
    from gnsspos.output.files import check_outputs

    with progress_shown(not quiet):
        if any(value not in (None, ()) for value in selectors.values()):
            check_outputs(outputs, [path])
            deliver_edit(gnsspos.load(path).drop(**selectors), outputs, as_json, quiet)
        else:
            _list_influence(path, outputs, as_json, quiet)


def _list_influence(path: str, outputs: tuple[str, ...], as_json: bool, quiet: bool) -> None:
    from gnsspos.output.files import check_outputs, suffix_of
    from gnsspos.output.reports.influence import InfluenceTable

    if any(suffix_of(output) != ".csv" for output in outputs):
        raise click.UsageError(
            "say what to drop, with --satellite, --start, --end or --worst. With none of them, "
            "each satellite's influence is listed, and can be written only as .csv."
        )
    check_outputs(outputs, [path])
    table = InfluenceTable.of(gnsspos.load(path))
    for output in outputs:
        table.write_csv(output)
    print_summary(table, as_json, quiet)
