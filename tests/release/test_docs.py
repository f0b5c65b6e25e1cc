"""The examples of the README and the docs run as they stand, and print what the pages show."""

import re
from pathlib import Path

import pytest

from release.picture import PICTURE, picture
from release.samples import BLOCK, PAGES, ROOT, with_real_output

WITH_EXAMPLES = [page for page in PAGES if BLOCK.search(page.read_text())]
USERS_PAGES = [ROOT / "README.md", *sorted((ROOT / "docs/user").glob("*.md"))]
# Only the developers' pages explain these.
PRIVATE_WORDS = r"(?<!-)\b(spans?|catalogs?|stripes?|manifests?|retired|take[sn]? in)\b"


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
@pytest.mark.slow
def test_the_examples_run_and_print_what_is_shown(page):
    text = page.read_text()
    assert with_real_output(text, Path.cwd()) == text, "run `make manual`"


def test_wrong_output_on_a_page_is_noticed():
    page = "```console\n$ echo right\nwrong\n```"
    assert with_real_output(page, Path.cwd()) == page.replace("wrong", "right")


def test_the_picture_shows_what_the_commands_print():
    assert PICTURE.read_text() == picture(), "run `make manual`"


@pytest.mark.parametrize("page", USERS_PAGES, ids=lambda page: page.name)
def test_a_user_needs_no_private_words(page):
    assert re.findall(PRIVATE_WORDS, page.read_text()) == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)(?:#([^)]*))?\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            plain = [re.sub(r"[^\w -]", "", heading.lower()) for heading in headings]
            assert anchor in [heading.replace(" ", "-") for heading in plain]
