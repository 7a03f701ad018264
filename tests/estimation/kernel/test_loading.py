"""Which kernel is used, in a copy of the package that can be spoilt."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gnsspos
from gnsspos.errors import GnssposError
from gnsspos.estimation import kernel


@pytest.fixture
def folder(compiled, tmp_path):
    package = Path(gnsspos.__file__).parent
    shutil.copytree(package, tmp_path / "gnsspos")
    return tmp_path / "gnsspos/estimation/kernel"


def described(folder, choice=""):
    code = "from gnsspos.estimation import kernel; print(kernel.description())"
    environment = os.environ | {"GNSSPOS_KERNEL": choice}
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, cwd=folder.parents[2], env=environment, capture_output=True, text=True
    )


def test_a_build_older_than_its_source_is_not_used(folder):
    assert described(folder).stdout.startswith("compiled kernel (")
    with (folder / "update.pxi").open("a") as source:
        source.write("# a change\n")
    done = described(folder)
    assert done.stdout == "NumPy kernel (the compiled one is out of date)\n"
    assert "source has changed" in done.stderr


def test_numpy_stands_in_for_a_damaged_or_absent_build(folder, compiled):
    built = folder / Path(compiled.__file__).name
    built.write_bytes(b"not a library")
    assert described(folder).stdout.startswith("NumPy kernel (the compiled one does not load")
    built.unlink()
    done = described(folder)
    assert (done.stdout, done.stderr) == ("NumPy kernel (the compiled one was not built)\n", "")
    assert "GNSSPOS_KERNEL is compiled, but" in described(folder, "compiled").stderr


def test_the_switch_is_obeyed_and_checked(monkeypatch):
    monkeypatch.setenv("GNSSPOS_KERNEL", "NumPy")
    assert not kernel.in_use()
    monkeypatch.setenv("GNSSPOS_KERNEL", "numba")
    with pytest.raises(GnssposError, match="Set it to numpy or compiled"):
        kernel.in_use()
