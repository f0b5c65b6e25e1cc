import ast
import json
from pathlib import Path

import pytest

from tests.release.surface import surface
from tests.support import run

ROOT = Path(__file__).parents[2]
LAYERS = [
    *("__main__", "cli", "plugin", "conformance", "operations", "damage", "recovery", "registry"),
    *("storage", "format", "framer", "coding", "kernels"),
    *("work", "ranges", "text", "lazy", "arrays", "errors", "version"),
]
PINNED = (ROOT / "docs/surface.txt").read_text().splitlines()


def test_the_surface_is_the_pinned_list():
    assert surface() == [line for line in PINNED if line and not line.startswith(("#", "json "))]


@pytest.mark.parametrize("line", [line for line in PINNED if line.startswith("json ")])
def test_the_workbench_has_the_pinned_json_keys(line):
    command, keys = line.removeprefix("json ").split(": ")
    first = run(*command.split(), "--json").stdout.splitlines()[0]
    assert list(json.loads(first)) == keys.split()


def test_imports_point_down_and_only_the_command_line_prints_or_exits():
    for path in (ROOT / "eccfile").rglob("*.py"):
        layer = path.relative_to(ROOT / "eccfile").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())) if layer != "__init__" else ():
            if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == "eccfile":
                for name in node.names:
                    other = f"{node.module}.{name.name}".split(".")[1]
                    assert LAYERS.index(other) >= LAYERS.index(layer), f"{path} imports {other}"
            if isinstance(node, ast.Call) and layer != "cli":
                assert ast.unparse(node.func) not in ("print", "sys.exit"), path
