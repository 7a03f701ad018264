"""A second core, for work that spends its time in the kernel or in NumPy's loops.

Those free the interpreter while they run. Results never depend on which thread finishes first.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import copy_context
from queue import SimpleQueue
from threading import Thread
from typing import Any, Self, TypeVar

_Item = TypeVar("_Item")
_Done = TypeVar("_Done")


class Worker:
    """One thread, which takes its calls in order. Leaving the `with` block waits for them,
    unless the program is being stopped.

    `concurrent.futures` would do, but it imports `logging`, which a run has no other use for.
    """

    def __init__(self, wanted: bool = True) -> None:
        """If it is not `wanted`, each call is made at once."""
        self._calls: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._thread = Thread(target=self._serve, daemon=True) if wanted else None

    def __enter__(self) -> Self:
        if self._thread:
            self._thread.start()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if self._thread:
            self._calls.put(None)
            if kind is None or issubclass(kind, Exception):
                self._thread.join()

    def begin(self, work: Callable[..., _Done], *arguments: Any) -> Callable[[], _Done]:
        """Returns a function, to be called once, that waits for the result or raises its error."""
        if not self._thread:
            done = work(*arguments)
            return lambda: done
        outcome: SimpleQueue[tuple[Any, BaseException | None]] = SimpleQueue()
        context = copy_context()  # NumPy's handling of errors is in it

        def call() -> None:
            try:
                outcome.put((context.run(work, *arguments), None))
            except BaseException as error:  # any that ended the thread would leave `result` waiting
                outcome.put((None, error))

        def result() -> Any:
            value, error = outcome.get()
            if error:
                raise error
            return value

        self._calls.put(call)
        return result

    def ahead(self, work: Callable[[_Item], _Done], items: Iterable[_Item]) -> Iterator[_Done]:
        """`map`, with the work one item ahead of what is asked for."""
        begun = []
        for item in items:
            begun.append(self.begin(work, item))
            if len(begun) > 1:
                yield begun.pop(0)()
        if begun:
            yield begun.pop()()

    def _serve(self) -> None:
        while call := self._calls.get():
            call()
            del call  # and with it the arguments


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
