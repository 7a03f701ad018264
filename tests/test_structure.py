"""The package's layers, public names and declared dependencies."""

import ast
import re
import sys
import tomllib
from collections import Counter
from importlib.metadata import packages_distributions

import pytest
from shared_data import ROOT

import gnsspos

LAYERS = (
    {"errors", "alerts", "arrays", "version", "progress", "threads", "frozen", "heap"},
    {"estimation"},
    {"geodesy"},
    {"options"},
    {"tables"},
    {"geodesy.orbits", "geodesy.atmosphere"},
    {"readers"},
    {"ranges", "fetch"},
    {"positioning"},
    {"editing", "clocks"},
    {"output"},
    {"pipeline", "idle_options"},
    {"solution", "comparison"},
    {"live"},
    {"__init__"},
    {"batch", "simulation"},
    {"cli"},
    {"__main__"},
)
RANK = {name: rank for rank, layer in enumerate(LAYERS) for name in layer}
MOST_IN_A_FOLDER = 20


def layer(parts):
    """That of a module, from the parts of its name after `gnsspos`."""
    return next((name for n in (2, 1) if (name := ".".join(parts[:n])) in RANK), "__init__")


def dependencies():
    """Each module's path and layer, with each other layer that it imports."""
    for path in (ROOT / "gnsspos").rglob("*.py"):
        own = layer(path.relative_to(ROOT / "gnsspos").with_suffix("").parts)
        for package, *parts in (name.split(".") for name in imports(path)):
            if package == "gnsspos" and layer(parts) != own:
                yield path, own, layer(parts)


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_one_way():
    assert not [(path, other) for path, own, other in dependencies() if RANK[other] >= RANK[own]]


@pytest.mark.parametrize(
    ("part", "strangers"),
    [
        ("ranges", {"positioning", "editing", "clocks"}),
        ("positioning", {"readers", "ranges", "geodesy.orbits"}),
        ("estimation", {"geodesy", "tables", "options"}),
    ],
)
def test_the_borders_hold(part, strangers):
    imported = {other for _, own, other in dependencies() if own == part}
    assert imported and not imported & strangers


def test_each_folder_can_be_taken_in_at_a_glance():
    files = [*(ROOT / "gnsspos").rglob("*.py"), *(ROOT / "tests").rglob("*.py")]
    counts = Counter(path.parent for path in files)
    assert not {folder for folder, count in counts.items() if count > MOST_IN_A_FOLDER}


def test_the_public_names_are_all_there():
    assert {"solve", "load", "plot", "compare_clocks", "Solution"} <= set(gnsspos.__all__)
    for module in gnsspos, gnsspos.estimation:
        assert all(hasattr(module, name) for name in module.__all__)


def undeclared(paths, requirements):
    declared = {re.match(r"[\w.-]+", line)[0].lower().replace("_", "-") for line in requirements}
    if "dask" in declared:
        declared.add("distributed")
    own = {"gnsspos", *(path.stem for path in (ROOT / "tests/support").glob("*.py"))}
    modules = {name.split(".")[0] for path in paths for name in imports(path)}
    homes = packages_distributions()
    return {
        module
        for module in modules - own - sys.stdlib_module_names
        if not declared & {home.lower().replace("_", "-") for home in homes.get(module, [module])}
    }


def test_every_dependency_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    needed, extras = project["dependencies"], project["optional-dependencies"]
    assert not undeclared((ROOT / "gnsspos").rglob("*.py"), needed + extras["cluster"])
    assert not undeclared((ROOT / "tests").rglob("*.py"), needed + extras["test"])
