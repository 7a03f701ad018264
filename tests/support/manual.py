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
from hashlib import sha256
from pathlib import Path

import example_results
from click.testing import CliRunner
from shared_data import ROOT

from gnsspos.cli import main

PAGES = [ROOT / "README.md", ROOT / "data/README.md", *sorted((ROOT / "docs").rglob("*.md"))]
RELEASES = {
    path.stem: json.loads(path.read_text())
    for path in sorted((ROOT / "tests/promises/released").glob("*.json"))
}
_ONE_EPOCH_IN = 6
_EPILOGUE = """
import json, sys
sys.path.append({support!r})
import example_results
print("\\n" + json.dumps(example_results.of_variables(globals())), end="")
"""
# What follows a script that has this text, to show that its extension took effect.
_PROOFS = {
    "OF_RANGES.append(north_gradient)": """
_with = gnsspos.solve(["site.obs", "site.nav"])
error_blocks.OF_RANGES.remove(north_gradient)
_without = gnsspos.solve(["site.obs", "site.nav"])
assert _with.sd_enu_m[1] > 1.0005 * _without.sd_enu_m[1], "the block is ignored"
del _with, _without
""",
    "clock=Wander()": """
assert "wander" in str(comparison.summary()), "the clock model is not compared"
from tempfile import TemporaryDirectory
from gnsspos.simulation import Scenario, simulate
Wander.parameters = {"density": 1e-8}
with TemporaryDirectory() as _folder:
    _log = simulate(_folder, Scenario(clock="constant", systems="G", duration="10min")).files
    _own, _white = (
        gnsspos.solve(_log, clock=model, motion="free", phase="off").sd_enu_m[2]
        for model in (Wander(), "white")
    )
assert _own < 0.99 * _white, "the clock model is ignored"
""",
}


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


def steps(*versions):
    """The commands and then the scripts of some versions of a page, each once, by a name."""
    found = {shlex.join(words): words for console, _ in versions for words in commands(console)}
    scripts = (script for _, script in versions if script)
    return found | {f"script {sha256(s.encode()).hexdigest()[:8]}": s for s in scripts}


def released_steps(page, *more):
    """Those of every release that has the page."""
    return steps(*(r["examples"][page] for r in RELEASES.values() if page in r["examples"]), *more)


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
    for _ in run_steps(steps((console, script)), folder):
        pass


def results(named_steps, folder):
    """By step: what it prints, the files that it writes, and the solutions that it makes."""
    found = {}
    for name, text, written, variables in run_steps(named_steps, folder):
        files = {p.relative_to(folder).as_posix(): example_results.of_file(p) for p in written}
        found[name] = example_results.of_text(text) | {"files": files, "variables": variables}
    return found


def run_steps(named_steps, folder):
    put_sample(folder)
    (folder / "data").symlink_to(ROOT / "data")
    for name, step in named_steps.items():
        before = _stamps(folder)
        text, variables = (_run_script if isinstance(step, str) else _run_command)(step, folder)
        yield name, text, sorted(path for path, _ in _stamps(folder) - before), variables


def _stamps(folder):
    paths = (Path(parent, name) for parent, _, names in os.walk(folder) for name in names)
    return {(path, path.stat().st_mtime_ns) for path in paths if path.name[0] != "."}


def _run_command(words, folder):
    assert words[0] == "gnsspos"
    assert "--fetch" not in " ".join(words), "an example that runs is offline"
    with chdir(folder):
        result = CliRunner().invoke(main, words[1:], catch_exceptions=False)
    assert result.exit_code == 0, f"{words}\n{result.output}"
    return result.stdout, {}


def _run_script(script, folder):
    assert "fetch=" not in script, "an example that runs is offline"
    script += "".join(proof for text, proof in _PROOFS.items() if text in script)
    script += _EPILOGUE.format(support=str(ROOT / "tests/support"))
    environment = os.environ | {"MPLBACKEND": "Agg"}
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, capture_output=True, env=environment, cwd=folder, text=True)
    assert done.returncode == 0, done.stderr
    text, _, variables = done.stdout.rpartition("\n")
    return text, json.loads(variables)
