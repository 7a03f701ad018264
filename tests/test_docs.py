"""The manual's examples run, and its links lead somewhere."""

import re

import pytest
from manual import PAGES, RELEASES, examples, is_released, run_examples

from gnsspos.cli import main

UNRELEASED = {page: each for page, each in examples().items() if not is_released(*each)}


@pytest.mark.parametrize("page", UNRELEASED)
def test_the_examples_run(page, tmp_path):
    """Those that a release has too are run by tests/promises."""
    run_examples(*UNRELEASED[page], tmp_path)


def test_only_the_very_examples_of_a_release_are_left_to_it():
    console, script = RELEASES["98e6b6c"]["examples"]["docs/plots.md"]
    assert is_released(f"{console}what it prints\n", script)
    assert not is_released(f"{console}$ gnsspos info site.obs\n", script)
    assert not is_released(console, f"{script}print()")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_every_option_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    for name in main.list_commands(None):
        for option in main.get_command(None, name).params:
            flags = [flag for flag in option.opts + option.secondary_opts if flag.startswith("-")]
            assert not flags or any(flag in manual for flag in flags), (name, flags)
