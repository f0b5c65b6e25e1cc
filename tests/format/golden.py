"""What the files in fixtures/format-* hold. Their content comes from a rule, not from a library."""

import hashlib
import os
from pathlib import Path

from tests.processes import WINDOWS

FOLDER = Path(__file__).parents[2] / "fixtures/format-1"
POOLS = FOLDER.with_name("format-2")
APPENDED = FOLDER.with_name("format-3")
LDPC = FOLDER.with_name("ldpc-1")
VOLUMES = FOLDER.with_name("volumes-1")
MTIME_NS = 1_700_000_000_123_456_789
TREE = {"a": 9000, "b": 1, "empty": 0, "inner/c": 5000, "inner/long": 30_000}


def content(size):
    return hashlib.shake_128(b"eccfile %d" % size).digest(size)


def make_file(path, size):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_bytes(content(size))
    os.chmod(path, 0o644)
    os.utime(path, ns=(MTIME_NS, MTIME_NS))


def make_tree():
    for name, size in TREE.items():
        make_file(f"tree/{name}", size)
    os.chmod("tree/inner", 0o755)
    if not (WINDOWS or os.path.islink("tree/link")):
        os.symlink("a", "tree/link")


def make_pool():
    """The folder of format 2: the same, with two files that are cut into pieces."""
    make_tree()
    make_file("tree/film", 60_001)
    make_file("tree/inner/longer", 200_000)


def change_once():
    """What the first update of format 3 has taken in."""
    os.rename("tree/inner", "tree/renamed")
    os.unlink("tree/b")
    make_file("tree/a", 2000)
    os.utime("tree/a", ns=(MTIME_NS, 1_750_000_000 * 10**9))
    make_file("tree/later", 3000)


def change_again():
    os.unlink("tree/later")
    make_file("tree/b", 700)
    os.chmod("tree/renamed/c", 0o444)
    os.utime("tree/renamed/long", ns=(MTIME_NS, 1_800_000_000 * 10**9))
