"""The compiled kernel, where it was built. NumPy gives the same results without it, more slowly."""

import os
import sys
from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np

from gnsspos.arrays import Floats
from gnsspos.errors import GnssposError
from gnsspos.estimation.kernel.checksum import checksum, sources

_SWITCH = "GNSSPOS_KERNEL"


def in_use() -> bool:
    """Whether `kernel.compiled` is to be imported and used."""
    return _why_not() is None


def plain(*arrays: Floats) -> list[Floats]:
    """As the kernel takes them: contiguous doubles. Those that already are so are not copied."""
    return [np.ascontiguousarray(array, float) for array in arrays]


def description() -> str:
    """Such as `compiled kernel (avx2)`, or `NumPy kernel` and the reason."""
    if reason := _why_not():
        return f"NumPy kernel ({reason})"
    from gnsspos.estimation.kernel import compiled

    return f"compiled kernel ({compiled.instructions()})"


def _why_not() -> str | None:
    choice = os.environ.get(_SWITCH, "").strip().lower()
    if choice == "numpy":
        return f"{_SWITCH}=numpy"
    if choice not in ("", "compiled"):
        raise GnssposError(f"{_SWITCH} is {choice!r}. Set it to numpy or compiled, or unset it.")
    if choice and _fault():
        raise GnssposError(f"{_SWITCH} is compiled, but {_fault()}. Install gnsspos again.")
    return _fault()


@cache
def _fault() -> str | None:
    try:
        built = import_module(f"{__name__}.compiled").CHECKSUM
    except ModuleNotFoundError:
        return "the compiled one was not built"
    except ImportError as error:
        return f"the compiled one does not load: {error}"
    present = sources(Path(__file__).parent)
    if present and checksum(present) != built:
        print(
            "Warning: the kernel's source has changed since it was built, so NumPy stands in. "
            "Install gnsspos again.",
            file=sys.stderr,
        )
        return "the compiled one is out of date"
    return None
