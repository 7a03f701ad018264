"""The manual's examples run, and its links lead somewhere."""

import re

import pytest
from manual import blocks, run_examples
from shared_data import ROOT

from gnsspos.cli import main

PAGES = [ROOT / "README.md", ROOT / "data/README.md", *sorted((ROOT / "docs").glob("*.md"))]


WITH_EXAMPLES = [page for page in PAGES if blocks(page, "(?:console|python)")]


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path):
    run_examples("".join(blocks(page, "console")), "\n".join(blocks(page, "python")), tmp_path)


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
