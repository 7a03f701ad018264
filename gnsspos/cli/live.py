"""`gnsspos live`."""

from typing import TYPE_CHECKING, Any

import click

from gnsspos.cli.help import GroupedCommand, GroupedOption
from gnsspos.cli.reporting import output_options, print_summary
from gnsspos.cli.solve_options import coordinate_options, solve_options
from gnsspos.cli.stacking import Decorator
from gnsspos.errors import OptionError
from gnsspos.options import named, parse_duration

if TYPE_CHECKING:
    from gnsspos.live.session import Session

_FORMATS = (
    ".csv and .nmea get each epoch at once, and .json the summary. The others of `solve` are made "
    "at the end, from --record. With -, the rows go to standard output, and the summary to "
    "standard error"
)
# They are taken, so that the refusal can say why and what to do.
_OF_A_WHOLE_LOG = (
    "--smooth --window --bounds --bound-range --bound-zenith --bound-ionosphere --reader"
)


def _option(flag: str, text: str, **settings: Any) -> Decorator:
    return click.option(flag, cls=GroupedOption, heading="The stream", help=text, **settings)


@click.command(
    "live", cls=GroupedCommand, short_help="Watch a receiver converge, as its data come."
)
@click.argument("words", nargs=-1, required=True, metavar="SOURCE... [FILE...]")
@output_options(_FORMATS)
@_option("--until", "End once the 3D 95% radius is this small.", type=float, metavar="METRES")
@_option("--serve", "Show a page on this port. It is for this computer alone, unless a host such "
         "as 0.0.0.0 is given.", metavar="[HOST:]PORT")  # fmt: skip
@_option("--record", "Keep every byte, for `solve` to do better with later.", metavar="FILE")
@_option("--follow", "The logs among the files still grow: wait for more.", is_flag=True)
@_option("--timeout", "End when the receiver has sent nothing for this long.", metavar="DURATION")
@_option("--nmea", "Print NMEA on standard output, in place of the CSV.", is_flag=True)
@solve_options(hidden=_OF_A_WHOLE_LOG.split())
@coordinate_options()
def command(words: tuple[str, ...], follow: bool, as_json: bool, **options: Any) -> None:
    """Find a receiver's position from its stream, an epoch at a time.

    A SOURCE is - for standard input, a growing file with --follow,
    serial:///dev/ttyACM0?baud=115200, tcp://HOST:PORT, or ntrip://USER:PASSWORD@HOST:PORT/MOUNT
    (ntrips:// for TLS). Give the receiver first, and then any streams of ephemerides or
    corrections. FILE... are navigation data, corrections or calibrations. Ctrl-C ends the run.
    """
    from gnsspos.live.session import Plan, Session
    from gnsspos.live.sources import sort_out

    if options.pop("reader") != "native":
        raise OptionError("--reader georinex needs whole files. Leave it out.")
    own = {name: options.pop(name) for name in ("outputs", "nmea", "record", "serve", "quiet")}
    own["outputs"] += ("-",) * own["nmea"]
    if (timeout := options.pop("timeout")) is not None:
        own["timeout_s"] = named("timeout", parse_duration, timeout)
    sources, files, growing = sort_out(words, follow)
    session = Session(sources, files, Plan(growing=growing, **own), options)
    conduct(session, as_json, own["quiet"], aside="-" in own["outputs"])


def conduct(session: "Session", as_json: bool, quiet: bool, aside: bool) -> None:
    """Run it, print the summary and write the files. Only then is a fault an error."""
    session.run()
    if session.stream.tally.epochs or not session.failure:
        print_summary(session.stream, as_json, quiet, aside)
        session.save()
    if failure := session.failure:
        raise failure
