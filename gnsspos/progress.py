"""A progress bar for long loops: on standard error, on a terminal, and only where asked for."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

_Item = TypeVar("_Item")
_PATIENCE_S = 1.0  # a shorter loop is not worth importing tqdm for
_SHOWN = ContextVar("shown", default=False)


@contextmanager
def progress_shown(shown: bool) -> Iterator[None]:
    """Within this, loops show their progress if standard error is a terminal."""
    token = _SHOWN.set(shown and sys.stderr is not None and sys.stderr.isatty())
    try:
        yield
    finally:
        _SHOWN.reset(token)


@contextmanager
def counting(total: int, label: str) -> Iterator[Callable[[int], None]]:
    """Gives a function to tell how much is done, which shows a bar once that has taken a while."""
    deadline = time.monotonic() + _PATIENCE_S
    with ExitStack() as stack:
        bars: list[Any] = []

        def tell(done: int) -> None:
            if not bars and _SHOWN.get() and time.monotonic() > deadline:
                from tqdm import tqdm

                layout = "{desc}: {percentage:3.0f}%|{bar}| {remaining} left"
                bar = tqdm(desc=label, total=total, leave=False, initial=done, bar_format=layout)
                bars.append(stack.enter_context(bar))
            for bar in bars:
                bar.update(done - bar.n)

        yield tell


def progress(items: Sequence[_Item], label: str) -> Iterator[_Item]:
    """The items, with a bar once they have taken a while."""
    with counting(len(items), label) as tell:
        for done, item in enumerate(items):
            tell(done)
            yield item


def bytes_progress(chunks: Iterable[bytes], label: str, total: int | None) -> Iterator[bytes]:
    """A download's chunks, with a bar."""
    from tqdm import tqdm

    settings = {"unit": "B", "unit_scale": True, "leave": False, "disable": not _SHOWN.get()}
    with tqdm(desc=label, total=total, **settings) as bar:
        for chunk in chunks:
            yield chunk
            bar.update(len(chunk))
