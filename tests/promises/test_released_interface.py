"""A program written against a release keeps working. Never change a release's record."""

import interface
import pytest
from manual import RELEASES, run_examples

each_release = pytest.mark.parametrize("release", RELEASES.values(), ids=RELEASES)


@pytest.mark.parametrize(
    ("release", "page"), [(name, page) for name in RELEASES for page in RELEASES[name]["examples"]]
)
def test_its_examples_run(release, page, tmp_path):
    run_examples(*RELEASES[release]["examples"][page], tmp_path)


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
def test_its_columns_keep_their_places_and_its_keys_remain(release, tmp_path):
    now = interface.outputs(tmp_path)
    for run, columns in release["columns"].items():
        assert now["columns"][run][: len(columns)] == columns
    for run, keys in release["keys"].items():
        assert not set(keys) - set(now["keys"][run]), run
