"""The real logs and public format files, which live beside the checkout."""

import json
import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"


def shared(relative):
    """A path in the shared data. Its absence skips the test, except in CI."""
    path = SHARED / relative
    if not path.exists():
        unavailable(f"{path} is absent")
    return path


def unavailable(reason):
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


def case(name):
    """One entry of cases.json, with its files as paths."""
    entry = json.loads(shared("logs/cases.json").read_text())[name]
    folder = shared("logs") / entry["folder"]
    return entry | {
        "folder": folder,
        "obs": folder / entry["obs"],
        "nav": [folder / file for file in entry["nav"]],
        "precise": [folder / file for file in entry.get("precise", [])],
    }
