import json
import re
from pathlib import Path

import pytest

from tests.release.surface import surface
from tests.support import run

PINNED = (Path(__file__).parents[2] / "docs/surface.txt").read_text().splitlines()
LINES = [line for line in PINNED if line and not line.startswith(("#", "json "))]


def test_the_whole_surface_is_pinned():
    assert [line for line in surface() if line not in LINES] == []


def test_every_pinned_line_still_holds():
    """A line that has grown stays, and the longer line that holds today stands right below it."""
    today = set(surface())
    for line, following in zip(LINES, [*LINES[1:], ""], strict=True):
        if line not in today:
            old, new = (re.findall(r"[^\s(),]+", each) for each in (line, following))
            assert [word for word in new if word in old] == old, line
            assert new[:2] == old[:2], line


@pytest.mark.parametrize("line", [line for line in PINNED if line.startswith("json ")])
def test_the_workbench_has_the_pinned_json_keys(line):
    command, keys = line.removeprefix("json ").split(": ")
    first = run(*command.split(), "--json").stdout.splitlines()[0]
    assert list(json.loads(first)) == keys.split()
