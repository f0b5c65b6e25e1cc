"""Rules for the source that import-linter, which `make lint` runs, cannot state."""

import ast
import graphlib
import re
from pathlib import Path

import grimp
import pytest

ROOT = Path(__file__).parents[2] / "eccfile"
SOURCES = {path.relative_to(ROOT): ast.parse(path.read_text()) for path in ROOT.rglob("*.py")}
# What the `os` module has in the same form on every system.
PORTABLE = re.compile(
    "path|PathLike|fs(en|de)code|environ|strerror|urandom|devnull|SEEK_END|O_WRONLY|open|close|"
    "dup2?|stat_result|ftruncate|getcwd"
)
PORTABLE_PATHS = ("samestat", "expanduser", "splitext")


def nodes(kind, outside=None):
    for path, tree in SOURCES.items():
        if path.parts[0] != outside:
            yield from ((path, node) for node in ast.walk(tree) if isinstance(node, kind))


def test_no_modules_import_each_other_in_a_circle():
    graph = grimp.build_graph("eccfile", "eccfile_codes", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(imports) > 100


def test_only_the_command_line_prints_or_exits():
    for path, node in nodes(ast.Call, outside="cli"):
        assert ast.unparse(node.func) not in ("print", "sys.exit"), path


def test_only_the_platform_package_knows_the_operating_system():
    for path, node in nodes(ast.Attribute, outside="platform"):
        assert ast.unparse(node.value) != "os" or PORTABLE.fullmatch(node.attr), (path, node.attr)
        assert ast.unparse(node) != "sys.platform", path
        assert ast.unparse(node.value) != "os.path" or node.attr in PORTABLE_PATHS, (
            path,
            node.attr,
        )
    for path, node in nodes(ast.keyword, outside="platform"):
        assert not (node.arg or "").endswith("dir_fd"), path


def test_no_object_changes_its_set_of_attributes():
    def assigned(node):
        inner = (each for each in ast.walk(node) if isinstance(each, ast.Attribute))
        stores = (each for each in inner if not isinstance(each.ctx, ast.Load))
        return {each.attr for each in stores if ast.unparse(each.value) == "self"}

    def constructed(kind):
        own = [each for each in kind.body if getattr(each, "name", "") == "__init__"]
        bases = [classes[name] for name in map(ast.unparse, kind.bases) if name in classes]
        return set().union(*map(assigned, own), *map(constructed, bases))

    classes = {node.name: node for _, node in nodes(ast.ClassDef)}
    for path, kind in nodes(ast.ClassDef):
        assert assigned(kind) <= constructed(kind), (path, kind.name)
    for path, node in nodes(ast.Call):
        assert ast.unparse(node.func) not in ("vars", "setattr", "delattr"), path


@pytest.mark.parametrize("path", [path for path in SOURCES if path.name == "__init__.py"], ids=str)
def test_each_package_says_what_it_is_for(path):
    assert len(ast.get_docstring(SOURCES[path]).splitlines()) > 2
