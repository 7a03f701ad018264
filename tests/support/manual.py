"""Run a page's examples beside the sample log."""

import gzip
import json
import os
import re
import shlex
import subprocess
import sys
from contextlib import chdir
from functools import cache

from click.testing import CliRunner
from shared_data import ROOT

from gnsspos.cli import main

PAGES = [ROOT / "README.md", ROOT / "data/README.md", *sorted((ROOT / "docs").rglob("*.md"))]
RELEASES = {
    path.stem: json.loads(path.read_text())
    for path in sorted((ROOT / "tests/promises/released").glob("*.json"))
}
_ONE_EPOCH_IN = 6


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def examples():
    """By page: its console's text, and its Python."""
    return {
        page.relative_to(ROOT).as_posix(): [
            "".join(blocks(page, "console")),
            "\n".join(blocks(page, "python")),
        ]
        for page in PAGES
        if blocks(page, "(?:console|python)")
    }


def commands(console):
    lines = console.replace("\\\n", " ").splitlines()
    return [shlex.split(line[2:], comments=True) for line in lines if line.startswith("$ ")]


def is_released(console, script):
    """Whether a release's record has just these examples, which its own test then runs."""
    return any(
        (commands(console), script) == (commands(old_console), old_script)
        for release in RELEASES.values()
        for old_console, old_script in release["examples"].values()
    )


@cache
def _sample():
    """The sample's whole span, with few enough epochs that a page takes seconds."""
    log, navigation = (
        gzip.decompress((ROOT / f"data/site.{kind}.gz").read_bytes()) for kind in ("obs", "nav")
    )
    header, *epochs = re.split(rb"(?m)^(?=> )", log)
    return {"site.obs": b"".join([header, *epochs[::_ONE_EPOCH_IN]]), "site.nav": navigation}


def put_sample(folder):
    for name, content in _sample().items():
        (folder / name).write_bytes(content)
    return [str(folder / name) for name in _sample()]


def run_examples(console, script, folder):
    assert "--fetch" not in console and "fetch=" not in script, "an example that runs is offline"
    put_sample(folder)
    (folder / "data").symlink_to(ROOT / "data")
    for program, *words in commands(console):
        assert program == "gnsspos"
        with chdir(folder):
            result = CliRunner().invoke(main, words, catch_exceptions=False)
        assert result.exit_code == 0, f"{words}\n{result.output}"
    if script:
        environment = os.environ | {"MPLBACKEND": "Agg"}
        command = [sys.executable, "-c", script]
        done = subprocess.run(command, capture_output=True, env=environment, cwd=folder)
        assert done.returncode == 0, done.stderr.decode()
