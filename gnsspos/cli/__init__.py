"""The command line. Each command is a thin module, loaded when it is asked for."""

import errno
import gc
import os
import re
import signal
import sys
from importlib import import_module
from typing import Any

import click

from gnsspos import heap
from gnsspos.cli.help import EXAMPLES, examples
from gnsspos.errors import GnssposError, OptionError
from gnsspos.version import __version__

_COMMANDS = "solve live plot clocks drop restore info batch simulate demo".split()  # noqa: SIM905
_WRITE_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EBADF)
_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = import_module(f"gnsspos.cli.{cmd_name}").command
        command.epilog = examples(*EXAMPLES[cmd_name])
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except OptionError as error:
            raise click.UsageError(self._with_flag(ctx, str(error))) from None
        except GnssposError as error:
            raise click.ClickException(str(error)) from None
        except MemoryError:
            raise click.ClickException(
                "out of memory. Solve a part of the log with --start and --end, or fewer --systems."
            ) from None

    def _with_flag(self, ctx: click.Context, message: str) -> str:
        """A message that starts with a keyword of the library, with the flag that was typed."""
        command = self.get_command(ctx, ctx.invoked_subcommand or "")
        options = [each for each in getattr(command, "params", ()) if each.opts[0][0] == "-"]
        flags = {option.name: max(option.opts, key=len) for option in options}
        return re.sub(r"^\w+(?= is |: )", lambda name: flags.get(name[0], name[0]), message)


def _print_version(ctx: click.Context, _: click.Parameter, asked: bool) -> None:
    if asked and not ctx.resilient_parsing:
        from gnsspos.estimation import kernel

        click.echo(f"gnsspos, version {__version__}")
        try:
            click.echo(kernel.description())
        except GnssposError as error:
            raise click.ClickException(str(error)) from None
        ctx.exit()


@click.group(
    cls=_Commands,
    epilog=examples("demo", EXAMPLES["solve"][0], "solve --help"),
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_print_version,
    help="Show the version and the kernel in use, and exit.",
)
def main() -> None:
    """GNSS point positioning from code and carrier phase, with error bars that are true."""
    # The matrices are small: a second thread costs more to wake than it saves.
    for name in _BLAS_THREADS:
        os.environ.setdefault(name, "1")


def program() -> None:
    """The `gnsspos` command, in a process of its own."""
    # Nearly every object made here is a module's or an array, so searching for cycles often, or
    # at exit, frees nothing and costs a tenth of a short run.
    gc.set_threshold(100_000)
    heap.reuse()
    # A thread that returns from the kernel should not wait the usual 5 ms for the interpreter.
    sys.setswitchinterval(3e-4)
    # As an exception, so that half-written files are removed and workers are stopped.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        main()
    except OSError as error:
        if error.errno not in _WRITE_FAULTS or error.filename:
            raise
        cause = str(error.strerror).lower()
        click.echo(f"Error: cannot write to standard output: {cause}.", err=True)
        sys.exit(1)
    finally:
        _drop_unwritten()
        gc.freeze()


def _drop_unwritten() -> None:
    """Python would flush a failed standard output again at exit, and print that failure too."""
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
