"""A second core, for work that spends its time in the kernel or in NumPy's loops.

Those free the interpreter while they run. Results never depend on which thread finishes first.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from contextvars import copy_context
from typing import Any, Self, TypeVar

_Item = TypeVar("_Item")
_Done = TypeVar("_Done")


class Worker:
    """One thread, which takes its calls in order. Leaving the `with` block waits for them,
    unless the program is being stopped.

    Once the main thread has ended, `concurrent.futures` refuses both its import and any work with
    a `RuntimeError`. A user's thread may still be solving, so its calls are then made at once.
    """

    def __init__(self, wanted: bool = True) -> None:
        """If it is not `wanted`, each call is made at once."""
        self._pool = None
        if wanted:
            with suppress(RuntimeError):
                from concurrent.futures import ThreadPoolExecutor

                self._pool = ThreadPoolExecutor(1)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if self._pool:
            stopped = kind is not None and not issubclass(kind, Exception)
            self._pool.shutdown(wait=not stopped, cancel_futures=stopped)

    def begin(self, work: Callable[..., _Done], *arguments: Any) -> Callable[[], _Done]:
        """Returns a function that waits for the result, or raises its error."""
        if self._pool:
            context = copy_context()  # NumPy's handling of errors is in it
            with suppress(RuntimeError):
                return self._pool.submit(lambda: context.run(work, *arguments)).result
            self._pool.shutdown()  # the earlier calls come first
        done = work(*arguments)
        return lambda: done

    def ahead(self, work: Callable[[_Item], _Done], items: Iterable[_Item]) -> Iterator[_Done]:
        """`map`, with the work one item ahead of what is asked for."""
        begun = []
        for item in items:
            begun.append(self.begin(work, item))
            if len(begun) > 1:
                yield begun.pop(0)()
        if begun:
            yield begun.pop()()


def on_two_cores(work: Callable[[_Item], _Done], items: Sequence[_Item]) -> list[_Done]:
    """`map`, for items that are independent. Of several errors, the first item's is raised."""
    waiting, done = list(enumerate(items))[::-1], {}
    errors: dict[int, Exception] = {}

    def take_turns() -> None:
        while not errors:
            try:
                place, item = waiting.pop()
            except IndexError:
                return
            try:
                done[place] = work(item)
            except Exception as error:
                errors[place] = error

    with Worker(len(items) > 1) as worker:
        helped = worker.begin(take_turns)
        try:
            take_turns()
            helped()
        finally:
            waiting.clear()
    if errors:
        raise errors[min(errors)]
    return [done[place] for place in range(len(items))]
