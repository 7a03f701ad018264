"""A program written against a release keeps working. Never change a release's record."""

import interface
import pytest
from example_results import assert_agrees
from manual import RELEASES, released_steps, results

each_release = pytest.mark.parametrize("release", RELEASES.values(), ids=RELEASES)


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    return interface.outputs(tmp_path_factory.mktemp("outputs"))


@pytest.mark.parametrize("page", sorted({p for r in RELEASES.values() for p in r["examples"]}))
def test_its_examples_give_the_same_results(page, tmp_path):
    """A step that several releases have runs once. The first release recorded no results."""
    now = results(released_steps(page), tmp_path)
    recorded = [r["results"][page] for r in RELEASES.values() if page in r.get("results", {})]
    assert {step for then in recorded for step in then} == set(now)
    for then in recorded:
        assert_agrees(now, then, page)


@each_release
def test_its_flags_and_their_choices_remain(release):
    now = interface.flags()
    for command, flags in release["flags"].items():
        for flag, choices in flags.items():
            assert set(choices) <= set(now[command][flag]), (command, flag)


@each_release
def test_its_names_take_the_same_calls(release):
    now = interface.names()
    for name, arguments in release["names"].items():
        by_place = [argument for argument, positional, _ in arguments if positional]
        assert [a for a, positional, _ in now[name] if positional][: len(by_place)] == by_place
        assert {a for a, *_ in arguments} <= {a for a, *_ in now[name]}, name
        needed = {argument for argument, _, required in arguments if required}
        assert {a for a, _, required in now[name] if required} <= needed, name


@each_release
def test_its_columns_keep_their_places_and_its_keys_remain(release, outputs):
    for run, columns in release["columns"].items():
        assert outputs["columns"][run][: len(columns)] == columns
    for run, keys in release["keys"].items():
        assert not set(keys) - set(outputs["keys"][run]), run


@pytest.mark.parametrize("name", [name for name in RELEASES if "tables" in RELEASES[name]])
def test_its_tables_keep_their_members_shapes_and_codes(name, outputs):
    for part in "tables", "numbers":
        assert_agrees(outputs[part], RELEASES[name][part], part)
