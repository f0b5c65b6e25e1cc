"""Each `sh` and `python` block of the README and the manual runs, in order, as it stands."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import COMMAND, noise

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python|toml)(?: file=(\S+))?\n(.*?)^```$", re.MULTILINE | re.DOTALL)
# pip installs into the test's own folder, and builds with what is already here.
ENVIRONMENT = {
    "PATH": f"{Path(COMMAND[0]).parent}:{os.environ['PATH']}",
    "PIP_TARGET": "site",
    "PYTHONPATH": "site",
    "PIP_NO_BUILD_ISOLATION": "0",
    "PIP_NO_INDEX": "1",
}


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name
)
def test_the_examples_run(page):
    if page.name == "README.md":
        os.mkdir("photos")
        Path("photos/one.jpg").write_bytes(noise(99_000))
    for language, file, text in BLOCK.findall(page.read_text()):
        if file:
            Path(file).parent.mkdir(exist_ok=True)
            Path(file).write_text(text)
            continue
        program = ["bash", "-euo", "pipefail"] if language == "sh" else [sys.executable]
        result = subprocess.run(
            [*program, "-c", text], env=os.environ | ENVIRONMENT, capture_output=True, text=True
        )
        assert result.returncode == 0, text + result.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)(?:#([^)]*))?\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
