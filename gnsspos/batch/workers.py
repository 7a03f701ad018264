"""Run tasks in local processes, so that a task which kills its process costs only itself.

`concurrent.futures` would fail every pending task when one process dies.
"""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from typing import Any, Protocol, TypeVar

from gnsspos.errors import GnssposError

T = TypeVar("T")
_GRACE_S = 3
_MOST_WAITED = 60  # Windows waits for at most 63 handles in one call
_POLL_S = 0.02


@dataclass(frozen=True)
class Failure:
    """Why a task gave nothing."""

    message: str


class Workers(Protocol):
    """Somewhere to run tasks."""

    def map(
        self, function: Callable[[Any], T], items: Sequence[Any]
    ) -> Iterator[tuple[int, T | Failure]]:
        """Each item's place and outcome, in the order in which they finish."""

    def close(self) -> None:
        """Abandon what is unfinished."""


def attempt(function: Callable[[Any], T], item: Any) -> T | Failure:
    """A task's result, or its error as a message."""
    try:
        return function(item)
    except GnssposError as error:
        return Failure(str(error))
    except MemoryError:
        return Failure("its worker ran out of memory. Use fewer workers, or --start and --end.")
    except Exception as error:
        return Failure(f"gnsspos failed on it, which is a bug: {type(error).__name__}: {error}")


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


class LocalWorkers:
    """Up to `count` processes, started as they are needed, with one task each at a time."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._processes: dict[Any, multiprocessing.process.BaseProcess] = {}

    def map(
        self, function: Callable[[Any], T], items: Sequence[Any]
    ) -> Iterator[tuple[int, T | Failure]]:
        """Each item's place and outcome, in the order in which they finish."""
        busy: dict[Any, int] = {}
        for place, item in enumerate(items):
            if len(busy) == self._count:
                yield from self._finished(busy)
            pipe = self._idle(busy)
            busy[pipe] = place
            with suppress(OSError):  # a worker that has just died shows as the pipe's end
                pipe.send((function, item))
        while busy:
            yield from self._finished(busy)

    def close(self) -> None:
        """Stop the processes, giving each the time to remove its unfinished files."""
        for process in self._processes.values():
            process.terminate()
        for pipe in list(self._processes):
            self._bury(pipe)

    def _idle(self, busy: dict[Any, int]) -> Any:
        for pipe in [pipe for pipe in self._processes if pipe not in busy]:
            if self._processes[pipe].is_alive():
                return pipe
            self._bury(pipe)
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        with theirs, _interrupts_ignored():
            process = context.Process(target=_serve, args=(theirs,), daemon=True)
            process.start()
            self._processes[ours] = process
        return ours

    def _finished(self, busy: dict[Any, int]) -> Iterator[tuple[int, Any]]:
        for pipe in ready(list(busy)):
            try:
                outcome = pipe.recv()
            except (EOFError, OSError):
                outcome = Failure(
                    f"its worker died ({self._bury(pipe)}), perhaps for lack of memory. "
                    "Run again, with fewer --jobs."
                )
            yield busy.pop(pipe), outcome

    def _bury(self, pipe: Any) -> str:
        """Wait for a process to end, and say how it did."""
        process = self._processes.pop(pipe)
        process.join(_GRACE_S)
        process.kill()
        process.join()
        pipe.close()
        code = process.exitcode or 0
        return f"signal {-code}" if code < 0 else f"exit status {code}"


def ready(pipes: list[Any]) -> list[Any]:
    """Wait until some of the pipes can be read, however many there are."""
    groups = [pipes[at : at + _MOST_WAITED] for at in range(0, len(pipes), _MOST_WAITED)]
    timeout_s = None if len(groups) == 1 else _POLL_S / len(groups)
    while True:
        if found := [pipe for group in groups for pipe in wait(group, timeout_s)]:
            return found


@contextmanager
def _interrupts_ignored() -> Iterator[None]:
    """A process started in here ignores Ctrl-C from its first instant: its parent stops it."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    with suppress(EOFError, OSError):  # the parent has gone
        while True:
            pipe.send(attempt(*pipe.recv()))
