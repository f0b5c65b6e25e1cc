"""An update costs what has changed. The bytes are those that Linux counts for this process."""

import contextlib
import os
from pathlib import Path
from types import SimpleNamespace

import pytest

import eccfile
from tests.support import KiB, MiB, archive, bytes_read, bytes_written, edit, noise, snapshot

PHOTO = 200 * KiB
# The headers and names of all spans, or an appended span with no files and a log.
LITTLE = 150 * KiB


@contextlib.contextmanager
def counting():
    cost = SimpleNamespace(read=-bytes_read(), written=-bytes_written())
    yield cost
    cost.read += bytes_read()
    cost.written += bytes_written()


@pytest.fixture
def photos(as_if_large):
    """20 MB in three spans, with 8 MB of parity. A first update has imported all modules."""
    archive(100, PHOTO, span=8 * MiB)
    Path("a/first").touch()
    eccfile.update("a")
    eccfile.undo("a")
    os.unlink("a/first")
    return sorted(Path("a").iterdir())


def rename_all():
    names = os.listdir("a")
    os.mkdir("a/all")
    for name in names:
        os.rename(f"a/{name}", f"a/all/{name}")


CHANGES = {
    "a rename": (lambda: os.rename("a/7.jpg", "a/seven.jpg"), 0),
    "a move of all files": (rename_all, 0),
    "a new mode": (lambda: os.chmod("a/7.jpg", 0o600), 0),
    "a deletion": (lambda: os.unlink("a/7.jpg"), 0),
    "a new mtime": (lambda: os.utime("a/7.jpg", (5, 5)), PHOTO),
    "an edit": (lambda: edit(Path("a/7.jpg"), noise(PHOTO + 1)), PHOTO),
    "a new file": (lambda: Path("a/new").write_bytes(noise(PHOTO + 1)), PHOTO),
}


@pytest.mark.parametrize("name", CHANGES)
def test_an_update_and_its_undo_read_only_what_has_changed(photos, name):
    change, size = CHANGES[name]
    records = eccfile.info("a").files
    change()
    with counting() as update:
        assert eccfile.update("a").appended
    assert eccfile.verify("a").status == "intact"
    with counting() as undo:
        eccfile.undo("a")
    assert eccfile.info("a").files == records
    for cost in update, undo:
        assert cost.read < 2 * size + 4 * LITTLE
        assert cost.written < 1.2 * size + LITTLE


def test_with_nothing_to_do_no_checksums_are_read():
    archive(2, 20 * MiB)
    eccfile.update("a")
    with counting() as cost:
        assert not eccfile.update("a").written
    checksums = 8 * 40 * MiB // 4096
    assert cost.read < checksums / 2
    assert cost.written == 0


def test_a_missing_file_is_restored_with_one_reading(photos):
    before = snapshot("a")
    photos[50].unlink()
    with counting() as cost:
        eccfile.repair("a")
    assert snapshot("a") == before
    assert cost.read < 1.1 * (100 * PHOTO + os.path.getsize("a.parity"))
