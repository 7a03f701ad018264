"""When glibc gives freed memory back to the system. Other allocators are left as they are."""

import sys
from contextlib import suppress

# M_TRIM_THRESHOLD, M_MMAP_THRESHOLD and M_ARENA_MAX, with their values.
_SETTINGS = ((-1, 64 << 20), (-3, 16 << 20), (-8, 1))


def reuse() -> None:
    """Keep what is freed, in one heap for all threads, instead of having the system clear fresh
    pages for each array."""
    for setting in _SETTINGS:
        _call("mallopt", *setting)


def give_back() -> None:
    """Release the heap's holes. A long log's columns are too large to go into them."""
    _call("malloc_trim", 0)


def _call(function: str, *arguments: int) -> None:
    if sys.platform == "linux":
        with suppress(ImportError, OSError, AttributeError):
            from ctypes import CDLL

            getattr(CDLL(None), function)(*arguments)
