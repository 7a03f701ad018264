"""All that a user's program can depend on, as plain data.

At a release, `python tests/support/interface.py FILE.json` records it, with the manual's examples
and their results.
"""

import inspect
import json
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from click.testing import CliRunner
from manual import RELEASES, examples, put_sample, released_steps, results

import gnsspos
import gnsspos.simulation
from gnsspos.cli import main
from gnsspos.tables.results import PhaseUse, Status
from gnsspos.tables.rows import PhaseFlag, Reason

TRUTH = "--reference=header"
RUNS = {
    "solve": ["solve", "--motion=static"],
    "solve, with all columns": ["solve", "--motion=moving", "--bounds", TRUTH],
    "clocks": ["clocks", "--predict=10min", TRUTH],
}


def flags():
    """Each command's flags, with their choices."""
    return {
        name: {
            flag: list(getattr(option.type, "choices", []))
            for option in main.get_command(None, name).params
            for flag in option.opts + option.secondary_opts
            if flag.startswith("-")
        }
        for name in main.list_commands(None)
    }


def names():
    """Each public function, class and member, with its arguments."""
    found = {}
    for module in gnsspos, gnsspos.estimation, gnsspos.simulation:
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = arguments(item)
            if inspect.isclass(item) and not issubclass(item, Exception):
                members = {*dir(item), *getattr(item, "__dataclass_fields__", ())}
                for member in sorted(name for name in members if name[0] != "_"):
                    found[f"{path}.{member}"] = arguments(getattr(item, member, None))
    return found


def arguments(item):
    """Each is a name, how it is passed, and whether it must be."""
    try:
        parameters = inspect.signature(item).parameters.values()
    except (TypeError, ValueError):
        return []
    fixed = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    return [[p.name, p.kind != p.KEYWORD_ONLY, p.default is p.empty] for p in fixed]


def outputs(folder):
    """The CSV columns and JSON keys of some commands, and the variables of a saved solution."""
    log = put_sample(folder)
    columns, keys = {}, {"info": key_paths(printed(["info", *log]))}
    for name, words in RUNS.items():
        keys[name] = key_paths(printed([*words, *log, "-o", str(folder / "out.csv")]))
        columns[name] = (folder / "out.csv").read_text().splitlines()[0].split(",")
    solution = gnsspos.solve(log, motion="moving", bounds=True, reference="header")
    keys["to_xarray"] = sorted(solution.to_xarray().variables)
    return {"columns": columns, "keys": keys, "tables": tables(solution), "numbers": numbers()}


def tables(solution):
    """What each member of a solution's tables holds."""
    rows = solution.rows
    lengths = {len(rows.time_ns): "epochs", len(rows.epoch): "rows"}

    def form(value):
        if isinstance(value, np.ndarray):
            shape = ", ".join(str(lengths.get(length, length)) for length in value.shape)
            return f"{value.dtype.kind.replace('u', 'i')}({shape})"
        if isinstance(value, Mapping):
            return {key: form(item) for key, item in value.items()}
        return next(
            k.__name__ for k in (bool, int, float, str, tuple, object) if isinstance(value, k)
        )

    parts = {"rows": rows, "rows.phases": rows.phases, "track": solution.track}
    parts |= {"verdicts": solution.verdicts, "station": solution.station}
    return {
        name: {member: form(getattr(table, member)) for member in dir(table) if member[0] != "_"}
        for name, table in parts.items()
    }


def numbers():
    """The codes that those tables hold."""
    codes = Reason, Status, PhaseUse, PhaseFlag
    return {kind.__name__: {code.name: code.value for code in kind} for kind in codes}


def example_results():
    """By page, with the steps of earlier releases too."""
    current, found = examples(), {}
    for page in sorted({*current, *(page for r in RELEASES.values() for page in r["examples"])}):
        with tempfile.TemporaryDirectory() as scratch:
            found[page] = results(released_steps(page, current.get(page, ("", ""))), Path(scratch))
    return found


def printed(words):
    result = CliRunner().invoke(main, [*words, "--json"], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def key_paths(value):
    """But for the keys that are the data's own: satellites, and the names of counts."""
    if isinstance(value, list):
        return sorted({path for item in value for path in key_paths(item)})
    if not isinstance(value, dict):
        return []
    inner = {k: key_paths(item) for k, item in value.items() if k not in ("observations", "status")}
    return sorted([*value, *(f"{k}.{path}" for k, paths in inner.items() for path in paths)])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        whole = {"flags": flags(), "names": names(), **outputs(Path(scratch))}
    whole |= {"examples": examples(), "results": example_results()}
    Path(sys.argv[1]).write_text(json.dumps(whole, indent=1) + "\n")
