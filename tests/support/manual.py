"""Run a page's examples beside the sample log."""

import gzip
import os
import re
import shlex
import subprocess
import sys
from contextlib import chdir

from click.testing import CliRunner
from shared_data import ROOT

from gnsspos.cli import main


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def run_examples(console, script, folder):
    for name in "site.obs", "site.nav":
        (folder / name).write_bytes(gzip.decompress((ROOT / f"data/{name}.gz").read_bytes()))
    (folder / "data").symlink_to(ROOT / "data")
    for line in console.replace("\\\n", " ").splitlines():
        if line.startswith("$ "):
            program, *words = shlex.split(line[2:], comments=True)
            assert program == "gnsspos"
            with chdir(folder):
                result = CliRunner().invoke(main, words, catch_exceptions=False)
            assert result.exit_code == 0, f"{line}\n{result.output}"
    if script:
        environment = os.environ | {"MPLBACKEND": "Agg"}
        command = [sys.executable, "-c", script]
        done = subprocess.run(command, capture_output=True, env=environment, cwd=folder)
        assert done.returncode == 0, done.stderr.decode()
