import os

import pytest

from gnsspos.estimation import kernel


@pytest.fixture
def compiled(monkeypatch):
    """The compiled module, in use. With GNSSPOS_KERNEL=compiled, its absence is a failure."""
    if os.environ.get("GNSSPOS_KERNEL") == "numpy":
        monkeypatch.delenv("GNSSPOS_KERNEL")
    if not kernel.in_use():
        pytest.skip(kernel.description())
    from gnsspos.estimation.kernel import compiled

    best = compiled.instructions()
    yield compiled
    compiled.use_instructions(best)


@pytest.fixture
def both(compiled, monkeypatch):
    """Do some work with the kernel, and then with NumPy."""

    def results(work):
        for choice in "compiled", "numpy":
            monkeypatch.setenv("GNSSPOS_KERNEL", choice)
            yield work()

    return lambda work: list(results(work))
